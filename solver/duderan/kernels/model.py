"""A network as the kernels see it, and the formulas that they share."""

import math
from typing import NamedTuple

from duderan.arrays import Floats, Ints, LinkTable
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

    of: LinkTable  # K x M; L where not heard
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
    """Widened to 64 bits, like every other link index, so that no function is compiled twice."""
    link: int = links.of[device, station] + 0
    return link


@inline
def is_usable(links: Links, link: int, subchannel: int) -> bool:
    return bool(links.gain[link, subchannel] * links.full_power_w[link] >= links.air.min_signal_w)


@inline
def received_w(links: Links, device: int, station: int, subchannel: int, power_w: float) -> float:
    """What arrives between a device and a station, whichever of them sends."""
    arriving_w: float = links.gain[links.of[device, station], subchannel] * power_w
    return arriving_w


@inline
def shannon_nats(sinr: float) -> float:
    return math.log(1 + sinr) if sinr > 0.1 else math.log1p(sinr)  # log is the faster, log1p the more exact


@inline
def rate_bps(air: Air, sinr: float) -> float:
    return air.bps_per_nat * min(air.max_nats, shannon_nats(sinr / air.snr_gap))
