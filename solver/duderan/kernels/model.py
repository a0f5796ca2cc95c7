"""A network as the kernels see it, and the formulas that they share."""

import math
from typing import NamedTuple

from duderan.arrays import Floats, Indices, Ints
from duderan.kernels.jit import inline

NOBODY = -1


class Air(NamedTuple):
    """The constants of the rate formula. Spectral efficiency is in nats, which saves a factor throughout."""

    noise_w: float
    min_signal_w: float
    snr_gap: float
    max_nats: float
    bps_per_nat: float


class Links(NamedTuple):
    """One direction of the L heard links, sorted by device."""

    of: Indices  # K x M; L where not heard
    first: Ints  # K + 1; device k's links are first[k] up to first[k + 1]
    device: Ints  # L
    station: Ints  # L
    gain: Floats  # (L + 1) x N
    full_power_w: Floats  # L + 1; what usability is judged at
    default_power_w: Floats  # L + 1; fractional power control, or the station's share for one subchannel
    bits: Floats  # K
    is_uplink: bool
    air: Air


class Problem(NamedTuple):
    ul: Links
    dl: Links
    min_power_w: Floats  # K
    max_power_w: Floats  # K
    cpu_cycles: Floats  # K
    cpu_hz: Floats  # M
    backhaul_s: Floats  # K; paid when decoupled


@inline
def link_between(links: Links, device: int, station: int) -> int:
    """As a signed integer, like every other link index, so that no function is compiled twice."""
    link: int = links.of[device, station] + 0
    return link


@inline
def is_usable(links: Links, link: int, subchannel: int) -> bool:
    return bool(links.gain[link, subchannel] * links.full_power_w[link] >= links.air.min_signal_w)


@inline
def rate_bps(air: Air, sinr: float) -> float:
    return air.bps_per_nat * min(air.max_nats, math.log1p(sinr / air.snr_gap))


@inline
def cross_link(links: Links, device: int, station: int, other_device: int, other_station: int) -> int:
    """The link over which the other pair's transmitter reaches the first pair's receiver."""
    link: int = links.of[other_device, station] if links.is_uplink else links.of[device, other_station]
    return link
