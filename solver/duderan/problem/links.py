"""A network as the kernels see it, and the formulas that they share."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from duderan.arrays import Floats, Ints, LinkTable
from duderan.compiler.fast_math import lanes_log1p, lesser
from duderan.compiler.jit import inline
from duderan.compiler.lanes import Lanes, LaneTable, sqrt

NOBODY = -1
# The rate formula is fitted under two interferers, each of which is this share of the floor.
FITTED_SHARE = 0.45
FITTED_SQUARES = 2 * FITTED_SHARE**2

Level = TypeVar("Level", float, Lanes)


class Air(NamedTuple):
    """The constants of the rate formula. Spectral efficiency is in nats, which saves a factor throughout."""

    noise_w: float
    min_signal_w: float
    snr_gap: float
    max_nats: float
    bps_per_nat: float
    cap_rounding: float  # in 1 / nats; above 0 where the SINR is uncertain, which blurs the cap's kink
    fading_relief: float  # how much less one fading interferer costs than a steady floor of its mean; see `relieved`
    tolerance: float  # the least relative gain in latency that is worth having


class Links(NamedTuple):
    """One direction of the L heard links, sorted by device."""

    of: LinkTable  # K x M; L where not heard
    first: Ints  # K + 1; device k's links are first[k] up to first[k + 1]
    device: Ints  # L
    station: Ints  # L
    gain: Floats  # (L + 1) x N
    # K x (M and some zeros): the estimated flat gain of each pair without a link. No rows if those are silent.
    unreported_gain: LaneTable
    full_power_w: Floats  # L + 1; what usability is judged at
    default_power_w: Floats  # L + 1; fractional power control, or the station's share for one subchannel
    bits: Floats  # K
    is_uplink: bool
    air: Air


class Uncertainty(NamedTuple):
    """What a report leaves unknown. The gains in `Links` are then means, and its `air` is fitted to the mean rate."""

    is_present: bool
    air: Air  # the radio's own
    diffuse_gain: Floats  # 2 x (L + 1); the part of each link's gain that fades, on the uplink and the downlink
    unreported_fade: bool
    link_variance: float  # of the natural logarithm of a link's mean gain
    unreported_variance: float


class Problem(NamedTuple):
    ul: Links
    dl: Links
    min_power_w: Floats  # K
    max_power_w: Floats  # K
    cpu_cycles: Floats  # K
    cpu_hz: Floats  # M
    backhaul_s: Floats  # K; paid when decoupled
    uncertainty: Uncertainty


@inline
def link_between(links: Links, device: int, station: int) -> int:
    """Widened to 64 bits, like every other link index, so that no function is compiled twice."""
    link: int = links.of[device, station] + 0
    return link


@inline
def is_usable(links: Links, link: int, subchannel: int) -> bool:
    return bool(links.gain[link, subchannel] * links.full_power_w[link] >= links.air.min_signal_w)


@inline
def has_unreported(links: Links) -> bool:
    return len(links.unreported_gain) > 0


@inline
def has_hard_cap(air: Air) -> bool:
    """Whether more SINR is worth nothing past some point. Under a rounded cap it always helps a little."""
    return air.max_nats < math.inf and not air.cap_rounding


@inline
def gain_between(links: Links, device: int, station: int, subchannel: int) -> float:
    """Of any pair, with a link or without."""
    gain: float = links.gain[links.of[device, station], subchannel]
    if has_unreported(links):
        gain += links.unreported_gain[device, station]
    return gain


@inline
def received_w(links: Links, device: int, station: int, subchannel: int, power_w: float) -> float:
    """What arrives between a device and a station, whichever of them sends."""
    return gain_between(links, device, station, subchannel) * power_w


@inline
def shannon_nats(sinr: float) -> float:
    return math.log(1 + sinr) if sinr > 0.1 else math.log1p(sinr)  # log is the faster, log1p the more exact


@inline
def rate_bps(air: Air, sinr: float) -> float:
    nats = shannon_nats(sinr / air.snr_gap)
    if air.cap_rounding > 0:
        return air.bps_per_nat / rounded_cap(1 / nats, air.max_nats, air.cap_rounding)[0]
    return air.bps_per_nat * min(air.max_nats, nats)


@inline
def relieved(air: Air, floor: Level, squares: Level) -> Level:
    """The floor as the search counts it, from the sum of its interferers' squared powers.

    One interferer's fades leave gaps that a crowd fills, so at one mean SINR the mean rate is higher under few. The
    result is scaled to leave two equal interferers, to which the rate formula is fitted, as they are.
    """
    counted: Level = (floor - air.fading_relief * squares / floor) * (1 / (1 - air.fading_relief * FITTED_SQUARES))
    return counted


@inline
def lanes_nats(air: Air, sinr: Lanes) -> Lanes:
    """The spectral efficiency of `rate_bps`, to about three digits, from SINRs that are divided by the gap."""
    nats = lanes_log1p(sinr)
    if air.cap_rounding > 0:
        # The inverse of `rounded_cap`, multiplied through by the nats to spare a division.
        used, blur = nats * (1 / air.max_nats), nats * air.cap_rounding
        rounded: Lanes = 2 * nats / (1 + used + sqrt((1 - used) * (1 - used) + blur * blur))
        return rounded
    return lesser(nats, air.max_nats)


@inline
def rounded_cap(inverse_nats: float, max_nats: float, width: float) -> tuple[float, float, float]:
    """A hyperbola in place of max(inverse_nats, 1 / max_nats), with its two derivatives. It rises and is convex."""
    excess = inverse_nats - 1 / max_nats
    spread = math.sqrt(excess * excess + width**2)
    weight = (1 + excess / spread) / 2
    return inverse_nats + (spread - excess) / 2, weight, 2 * weight * (1 - weight) / spread


def rounded_caps(inverse_nats: Floats, max_nats: float, width: float) -> tuple[Floats, Floats]:
    """`rounded_cap` and its first derivative, for arrays in Python."""
    excess = inverse_nats - 1 / max_nats
    spread = np.hypot(excess, width)
    return inverse_nats + (spread - excess) / 2, (1 + excess / spread) / 2
