"""A network as the kernels see it."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints, LinkTable
from duderan.compiler.jit import formula, inline
from duderan.compiler.lanes import LaneTable
from duderan.radio.rate import Air

NOBODY = -1


class Links(NamedTuple):
    """One direction of the L heard links, sorted by device."""

    of: LinkTable  # K x M; L where not heard. No rows in a large sparse network: see `link_between`
    first: Ints  # K + 1; device k's links are first[k] up to first[k + 1]
    device: Ints  # L
    station: Ints  # L
    gain: Floats  # (L + 1) x N
    # K x (M and some zeros): the estimated flat gain of each pair without a link. No rows if those are silent.
    unreported_gain: LaneTable
    full_power_w: Floats  # L + 1; what usability is judged at
    default_power_w: Floats  # L + 1; fractional power control, or the station's share for one subchannel
    is_allowed: Bools  # L + 1; false where the station may not serve the device, though they still interfere
    bits: Floats  # K
    is_uplink: bool
    air: Air
    surcharge_per_w: Floats  # K; see `objective.energy`. Empty unless `weighted` has put a price on an uplink's energy


class Uncertainty(NamedTuple):
    """What a report leaves unknown. The gains in `Links` are then means, and its `air` is fitted to the mean rate."""

    is_present: bool
    ul_air: Air  # the radio's own
    dl_air: Air
    diffuse_gain: Floats  # 2 x (L + 1); the part of each link's gain that fades, on the uplink and the downlink
    unreported_fade: bool
    link_variance: float  # of the natural logarithm of a link's mean gain
    unreported_variance: float
    radio_margin: float  # the share by which a radio latency may well exceed the expected one


class Problem(NamedTuple):
    ul: Links
    dl: Links
    min_power_w: Floats  # K
    max_power_w: Floats  # K
    cpu_cycles: Floats  # K
    cpu_hz: Floats  # M; 1 at a station without a server, none of whose uplinks is allowed
    relay_s: Floats  # K; over the backhaul, if decoupled
    access_s: tuple[float, float]  # added to each transfer on the uplink and on the downlink
    weight: Floats  # K
    deadline_s: Floats  # K; NaN if there is none
    local_s: Floats  # K; on the device's own CPU, or NaN if it has none
    local_j: Floats  # K; likewise
    circuit_w: Floats  # K
    energy_s_per_j: Floats  # K; the price of each device's energy
    shares_optimally: bool
    adapts_to_worst: bool  # all of a link's subchannels have the rate of its worst
    uncertainty: Uncertainty


@formula
def has_unreported(links: Links) -> bool:
    return len(links.unreported_gain) > 0


@formula
def has_energy_price(links: Links) -> bool:
    return len(links.surcharge_per_w) > 0


@inline
def surcharge_of(links: Links, device: int) -> float:
    return float(links.surcharge_per_w[device]) if has_energy_price(links) else 0.0


@formula
def is_sparse(links: Links) -> bool:
    """Whether some devices and stations do not hear each other at all."""
    return not has_unreported(links) and len(links.device) < len(links.bits) * links.of.shape[1]


@inline
def link_between(links: Links, device: int, station: int) -> int:
    """L if there is none. Without a table, the device's few links are searched."""
    if len(links.of):
        tabled: int = links.of[device, station] + 0  # widened like every other index, so that nothing is compiled twice
        return tabled
    for link in range(links.first[device], links.first[device + 1]):
        if links.station[link] == station:
            return link
    return len(links.device)


def links_between(links: Links, device: Ints, station: Ints) -> Ints:
    """`link_between`, for arrays in Python."""
    if len(links.of):
        return links.of[device, station].astype(np.int64)
    stations = links.of.shape[1]
    pairs, wanted = np.append(links.device * stations + links.station, NOBODY), device * stations + station
    link = np.searchsorted(pairs[:-1], wanted)
    return np.where(pairs[link] == wanted, link, len(links.device))


@inline
def pair_gain(links: Links, link: int, device: int, station: int, subchannel: int) -> float:
    """Of any pair, whose link may be L."""
    gain: float = links.gain[link, subchannel]
    if has_unreported(links):
        gain += links.unreported_gain[device, station]
    return gain


@inline
def tabled_gain(links: Links, device: int, station: int, subchannel: int) -> float:
    """For hot loops that are sure of the table: the search's, and those on unreported pairs."""
    return pair_gain(links, links.of[device, station] + 0, device, station, subchannel)


@inline
def received_w(links: Links, device: int, station: int, subchannel: int, power_w: float) -> float:
    """What arrives between a device and a station, whichever of them sends."""
    return pair_gain(links, link_between(links, device, station), device, station, subchannel) * power_w
