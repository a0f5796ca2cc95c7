"""Finding the rules that an allocation breaks. A device breaks each at most once in a direction."""

from collections.abc import Iterator

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.audit.claims import Claims
from duderan.model.allocation import NO_STATION, Allocation
from duderan.model.network import Network
from duderan.model.ranges import exact
from duderan.model.violation import Rule, Violation
from duderan.radio.usable import is_loud_enough
from duderan.units import db_from_ratio

_POWER_TOLERANCE_DB = _SHARE_TOLERANCE = 1e-6


def lacks_server(network: Network, uplinks: Claims) -> Bools:
    lacks = uplinks.station_exists.copy()
    lacks[lacks] = network.stations.cpu_hz[uplinks.station[lacks]] == 0
    return lacks


def station_violations(network: Network, claims: Claims, needs_slot: Bools) -> Iterator[Violation]:
    yield from _each(claims, Rule.UNASSIGNED, claims.is_missing & needs_slot, "has no slot in this direction")
    is_unknown = ~claims.is_missing & ~claims.station_exists
    yield from _each(claims, Rule.UNKNOWN_STATION, is_unknown, "names a station that is not in the network")
    for device, forbidden in enumerate(network.devices.forbidden_stations or ()):
        if claims.station[device] in forbidden:
            yield Violation(Rule.FORBIDDEN_STATION, device, claims.direction, "is at one of its forbidden_stations")
    if claims.direction == "ul":
        yield from _each(claims, Rule.NO_SERVER, lacks_server(network, claims), "is at a station whose cpu_hz is 0")


def slot_violations(network: Network, claims: Claims) -> Iterator[Violation]:
    radio, direction = network.radio, claims.direction
    for device in np.flatnonzero(claims.station_exists & ~claims.all_exist).tolist():
        cause = "" if claims.count[device] else "names no subchannel; "
        detail = f"{cause}subchannels run from 0 to {radio.subchannels - 1}"
        yield Violation(Rule.SUBCHANNEL_OUT_OF_RANGE, device, direction, detail)
    for device, slot in _first_of_each(claims, ~is_loud_enough(claims.signal_w, claims.links.air.min_signal_w)):
        snr_db = db_from_ratio(claims.signal_w[slot] / claims.links.air.noise_w)
        found = f"has an SNR of {snr_db:.1f} dB" if np.isfinite(snr_db) else "is not heard"
        name = "the slot" if claims.count[device] == 1 else f"subchannel {claims.subchannel[slot]}"
        yield Violation(Rule.UNUSABLE_SLOT, device, direction, f"{name} {found}; min_snr_db is {radio.min_snr_db:g}")
    slots = claims.station[claims.device] * radio.subchannels + claims.subchannel
    _, first_claim, slot_of = np.unique(slots, return_index=True, return_inverse=True)
    holder = claims.device[first_claim[slot_of]]
    for device, slot in _first_of_each(claims, holder != claims.device):
        detail = f"shares its slot with the device at index {holder[slot]}"
        yield Violation(Rule.SLOT_COLLISION, device, direction, detail)


def limit_violations(network: Network, claims: Claims) -> Iterator[Violation]:
    direction, load = claims.direction, np.zeros(len(network.stations), np.int64)
    most, is_apart = network.devices.most_subchannels(network.radio), np.diff(claims.subchannel, prepend=0) > 1
    for device in np.unique(claims.device).tolist():
        station = claims.station[device]
        load[station] += 1
        if load[station] > (limit := network.stations.max_devices[station]):
            yield Violation(Rule.MAX_DEVICES, device, direction, f"exceeds its station's max_devices of {limit}")
        if claims.count[device] > most[device]:
            detail = f"holds {claims.count[device]} subchannels, and may hold {most[device]}"
            yield Violation(Rule.MAX_SUBCHANNELS, device, direction, detail)
    if direction == "ul" and network.radio.contiguous_uplink:
        for device, slot in _first_of_each(claims, is_apart & (np.diff(claims.device, prepend=-1) == 0)):
            detail = f"has a gap below subchannel {claims.subchannel[slot]}, and contiguous_uplink is set"
            yield Violation(Rule.NOT_CONTIGUOUS, device, direction, detail)


def power_violations(network: Network, allocation: Allocation) -> Iterator[Violation]:
    power_dbm, low_dbm, high_dbm = allocation.ul_power_dbm, network.devices.min_power_dbm, network.devices.max_power_dbm
    outside = (power_dbm < low_dbm - _POWER_TOLERANCE_DB) | (power_dbm > high_dbm + _POWER_TOLERANCE_DB)
    for device in np.flatnonzero(outside & (allocation.ul_station != NO_STATION)).tolist():
        detail = f"{exact(power_dbm[device])} dBm is outside {exact(low_dbm[device])} to {exact(high_dbm[device])} dBm"
        yield Violation(Rule.POWER_OUT_OF_RANGE, device, "ul", detail)


def server_violations(allocation: Allocation) -> Iterator[Violation]:
    server, station = allocation.server, allocation.ul_station
    for device in () if server is None else np.flatnonzero((server != NO_STATION) & (server != station)).tolist():
        yield Violation(Rule.PLACEMENT, device, "ul", "names a server that is not its uplink station's, under grants")


def share_violations(network: Network, server: Ints, cpu_hz: Floats) -> Iterator[Violation]:
    """Of the tasks as they were scored."""
    device = np.flatnonzero(server >= 0)
    booked_hz, own_hz = np.bincount(server[device], cpu_hz[device], len(network.stations)), network.stations.cpu_hz
    for each in device[(booked_hz > own_hz * (1 + _SHARE_TOLERANCE))[server[device]]].tolist():
        detail = f"the shares at its server sum to {booked_hz[server[each]]:g} Hz, of {own_hz[server[each]]:g}"
        yield Violation(Rule.SERVER_OVERBOOKED, each, "ul", detail)


def _each(claims: Claims, rule: Rule, devices: Bools, detail: str) -> Iterator[Violation]:
    return (Violation(rule, device, claims.direction, detail) for device in np.flatnonzero(devices).tolist())


def _first_of_each(claims: Claims, marked: Bools) -> Iterator[tuple[int, int]]:
    """Each device that has a marked slot, with the first of those."""
    slots = np.flatnonzero(marked)
    devices, first = np.unique(claims.device[slots], return_index=True)
    return zip(devices.tolist(), slots[first].tolist(), strict=True)
