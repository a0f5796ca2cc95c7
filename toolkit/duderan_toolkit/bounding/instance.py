"""Which networks the bound covers, and such a network as plain arrays. A link is `device * stations + station`."""

from typing import NamedTuple

import numpy as np

from duderan import InvalidInputError, Network
from duderan.arrays import Bools, Floats, Ints
from duderan.problem.build import airs_of
from duderan.units import NATS_PER_DB, watts_from_dbm

_MOST_LINKS, _MOST_SLOT_CHOICES = 5000, 500_000
_ROUNDING = 1e-12  # a slot right at the threshold counts as usable, which can only lower the bound


class Direction(NamedTuple):
    """The uplink or the downlink. A transfer costs `work_s / log(1 + SINR / gap)`, with its weight."""

    is_uplink: bool
    snr: Floats  # N x K x M, at full power
    is_usable: Bools  # N x links
    work_s: Floats  # K
    gap: float
    least_log_power: Floats  # K, relative to full power


class Instance(NamedTuple):
    """Only the served devices. Every time in it is already multiplied by its device's weight."""

    directions: tuple[Direction, Direction]
    compute_s: Floats  # K x M, alone on the server
    backhaul_s: Floats  # K
    most_devices: Ints  # M


def check_covered(network: Network) -> None:
    devices, radio = network.devices, network.radio
    links = network.shape[0] * network.shape[1]
    uncovered = {
        "reports": (network.reports is not None, "a channel that is only reported"),
        "devices.rate_hz": (not np.isnan(devices.rate_hz).all(), "tasks that arrive over time"),
        "radio.control": (network.control != "grants", f"control by {network.control}"),
        "devices.deadline_s": (not np.isnan(devices.deadline_s).all(), "deadlines"),
        "devices.local_cpu_hz": (not np.isnan(devices.local_cpu_hz).all(), "local work"),
        "devices.max_subchannels" if (devices.max_subchannels > 1).any() else "radio.max_subchannels": (
            (devices.most_subchannels(radio) > 1).any(),
            "several subchannels for one device",
        ),
        "cpu_sharing": (network.cpu_sharing != "equal", "optimal shares of a server"),
        "locked": (network.locked is not None and network.locked.any(), "locked devices"),
        "radio.max_spectral_efficiency": (radio.max_spectral_efficiency is not None, "a cap on the rate"),
        "radio.ul_access_delay_s": (radio.ul_access_delay_s > 0, "access delays"),
        "radio.dl_access_delay_s": (radio.dl_access_delay_s > 0, "access delays"),
        "backhaul_delay_s": (network.backhaul_delay_s > 0, "a delay on the backhaul"),
        "devices": (
            links > _MOST_LINKS or links * radio.subchannels > _MOST_SLOT_CHOICES,
            f"over {_MOST_LINKS:,} devices times stations, or over {_MOST_SLOT_CHOICES:,} devices times slots",
        ),
    }
    if found := [(field, what) for field, (is_present, what) in uncovered.items() if is_present]:
        (field, what), *others = found
        more = "".join(f", nor {other} ({name})" for name, other in others)
        raise InvalidInputError(field, f"the bound does not cover {what}{more}")


def instance_of(network: Network, served: Ints) -> Instance:
    devices, stations, radio, channel = network.devices, network.stations, network.radio, network.channel
    weight, has_server = devices.weight[served], stations.cpu_hz > 0
    ul_air, dl_air = airs_of(radio)
    is_allowed = np.tile(stations.max_devices > 0, (len(devices), 1))
    for device, forbidden in enumerate(devices.forbidden_stations or ()):
        is_allowed[device, list(forbidden)] = False

    def direction(is_uplink: bool) -> Direction:
        gain = (channel.ul_gain if is_uplink else channel.dl_gain)[channel.link_of[served]].transpose(2, 0, 1)
        if is_uplink:
            power_w = watts_from_dbm(devices.max_power_dbm[served, None])
            bits, air = devices.input_bits, ul_air
        else:
            power_w = watts_from_dbm(stations.max_power_dbm) / radio.subchannels
            bits, air = devices.output_bits, dl_air
        snr = np.ascontiguousarray(gain * power_w / radio.noise_w)
        is_usable = (snr >= 10 ** (radio.min_snr_db / 10) * (1 - _ROUNDING)) & is_allowed[served]
        return Direction(
            is_uplink,
            snr,
            (is_usable & has_server if is_uplink else is_usable).reshape(radio.subchannels, -1),
            weight * bits[served] / air.bps_per_nat,
            air.snr_gap,
            (devices.min_power_dbm - devices.max_power_dbm)[served] * NATS_PER_DB,
        )

    return Instance(
        (direction(is_uplink=True), direction(is_uplink=False)),
        (weight * devices.cpu_cycles[served])[:, None] / np.where(has_server, stations.cpu_hz, np.inf),
        weight * devices.output_bits[served] / network.backhaul_bps,
        np.minimum(stations.max_devices, min(radio.subchannels, len(served))),
    )
