"""The rate of a link: R = B min(cap, efficiency log2(1 + SINR / gap)).

`rate_bps` is the exact form. The search takes the cheaper `fast_inverse_nats` and `lanes_nats`, and both power
solvers take `inverse_nats_slopes`. `mean_rate` averages the same formula over fading.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from duderan.arrays import Values
from duderan.compiler.fast_math import fast_log1p, lanes_fine_log1p, lanes_log1p, lesser
from duderan.compiler.jit import formula, inline
from duderan.compiler.lanes import Lanes, sqrt

# On reports the formula is fitted under two interferers, each of which is this share of the floor.
FITTED_SHARE = 0.45
FITTED_SQUARES = 2 * FITTED_SHARE**2
# The fast form rounds the cap over at least this share of it, so that one power at a time can be tuned across it.
FAST_CAP_ROUNDING = 0.02

Level = TypeVar("Level", float, Lanes)


class Air(NamedTuple):
    """One direction's constants of the rate formula.

    Spectral efficiency is in nats, which saves a factor throughout. `bps_per_nat` holds the bandwidth efficiency.
    """

    noise_w: float
    min_signal_w: float
    snr_gap: float
    max_nats: float
    bps_per_nat: float
    cap_rounding: float  # in 1 / nats; above 0 where the SINR is uncertain, which blurs the cap's kink
    fading_relief: float  # how much less one fading interferer costs than a steady floor of its mean; see `relieved`
    tolerance: float  # the least relative gain in latency that is worth having


@inline
def rate_bps(air: Air, sinr: float) -> float:
    return air.bps_per_nat * capped_nats(air, shannon_nats(sinr / air.snr_gap))


@inline
def transfer_s(air: Air, bits: float, sinr: float) -> float:
    return bits / rate_bps(air, sinr)


@inline
def shannon_nats(sinr: float) -> float:
    return math.log(1 + sinr) if sinr > 0.1 else math.log1p(sinr)  # log is the faster, log1p the more exact


@formula
def capped_nats(air: Air, nats: Values) -> Values:
    if air.cap_rounding > 0:
        return 1 / rounded_cap(1 / nats, air.max_nats, air.cap_rounding)[0]
    capped: Values = np.minimum(nats, air.max_nats)
    return capped


@formula
def has_hard_cap(air: Air) -> bool:
    """Whether more SINR is worth nothing past some point. Under a rounded cap it always helps a little."""
    return air.max_nats < math.inf and not air.cap_rounding


@formula
def rounded_cap(inverse_nats: Values, max_nats: float, width: float) -> tuple[Values, Values, Values]:
    """A hyperbola in place of max(inverse_nats, 1 / max_nats), with its two derivatives. It rises and is convex.

    max(x, c) = x + (|x - c| - (x - c)) / 2, and sqrt((x - c)^2 + width^2) stands in for |x - c|.
    """
    excess = inverse_nats - 1 / max_nats
    spread: Values = np.sqrt(excess * excess + width**2)
    weight = (1 + excess / spread) / 2
    return inverse_nats + (spread - excess) / 2, weight, 2 * weight * (1 - weight) / spread


@inline
def inverse_nats_slopes(saturation: float, inverse_nats: float, weight: float, bend: float) -> tuple[float, float]:
    """Minus the first derivative of a capped 1 / nats by the log SINR, and the second.

    With u = 1 / log(1 + e^z) and the saturation s = e^z / (1 + e^z), u' = -s u^2 and s' = s (1 - s), so
    u'' = s u^2 (2 s u - 1 + s). The cap's own derivatives by u, `weight` and `bend`, enter by the chain rule.
    """
    fall = saturation * inverse_nats * inverse_nats
    return weight * fall, weight * fall * (2 * saturation * inverse_nats - 1 + saturation) + bend * fall * fall


@inline
def fast_inverse_nats(air: Air, sinr: float) -> float:
    """One over the spectral efficiency, from a SINR that is divided by the gap. Away from a cap, to six digits."""
    return _fast_cap(air, 1 / fast_log1p(sinr))[0]


@inline
def fast_slopes(air: Air, signal: float, floor: float) -> tuple[float, float]:
    """The `inverse_nats_slopes` of `fast_inverse_nats`."""
    inverse_nats = 1 / fast_log1p(signal / floor)
    _, weight, bend = _fast_cap(air, inverse_nats)
    return inverse_nats_slopes(signal / (signal + floor), inverse_nats, weight, bend)


@inline
def _fast_cap(air: Air, inverse_nats: float) -> tuple[float, float, float]:
    if air.max_nats < math.inf:
        return rounded_cap(inverse_nats, air.max_nats, max(air.cap_rounding, FAST_CAP_ROUNDING / air.max_nats))
    return inverse_nats, 1.0, 0.0


@inline
def lanes_nats(air: Air, sinr: Lanes) -> Lanes:
    """The spectral efficiency, to about three digits, from SINRs that are divided by the gap."""
    return _lanes_capped(air, lanes_log1p(sinr))


@inline
def lanes_fine_nats(air: Air, sinr: Lanes) -> Lanes:
    """To about six digits, which deadlines need."""
    return _lanes_capped(air, lanes_fine_log1p(sinr))


@inline
def _lanes_capped(air: Air, nats: Lanes) -> Lanes:
    if air.cap_rounding > 0:
        # The inverse of `rounded_cap`, multiplied through by the nats to spare a division.
        used, blur = nats * (1 / air.max_nats), nats * air.cap_rounding
        rounded: Lanes = 2 * nats / (1 + used + sqrt((1 - used) * (1 - used) + blur * blur))
        return rounded
    return lesser(nats, air.max_nats)


@inline
def relieved(air: Air, floor: Level, squares: Level) -> Level:
    """The floor as the search counts it, from the sum of its interferers' squared powers.

    One interferer's fades leave gaps that a crowd fills, so at one mean SINR the mean rate is higher under few. The
    result is scaled to leave two equal interferers, to which the rate formula is fitted, as they are.
    """
    counted: Level = (floor - air.fading_relief * squares / floor) * (1 / (1 - air.fading_relief * FITTED_SQUARES))
    return counted
