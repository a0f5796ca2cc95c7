"""A rate formula that the optimisers can work with, fitted to the mean rate.

The mean rate is an integral over every interferer's fading: too slow for a search. In its place the optimisers use
the usual formula of the mean SINR, with a gap, a scale and a rounded cap chosen to follow it. That keeps the power
problem convex. The latencies in a decision come from the integral.
"""

import functools
import math

import numpy as np

from duderan.arrays import Floats
from duderan.objective.expectation import expected_curve
from duderan.radio.rate import Air, rounded_cap
from duderan.units import NATS_PER_DB

# The SINRs over the gap that are fitted: the range in which optimised links mostly lie.
_LOWEST_DB, _HIGHEST_DB, _UNDER_CAP_DB, _POINTS = 4.0, 32.0, 10.0, 14
# A pull towards the radio's own values, which settles any that the points leave free.
_PULL = 0.003
_FIRST_ROUNDING = 0.15


def fit_air(air: Air, diffuse_share: float, deviation: float) -> Air:
    """For links whose signal has this diffuse share, and whose log SINR has an error of this deviation."""
    # Rounded, so that a running network finds its fit in the cache.
    gap, scale, cap, rounding = _fit(air.max_nats, round(diffuse_share * 20) / 20, round(deviation, 1))
    return air._replace(
        snr_gap=air.snr_gap * gap,
        bps_per_nat=air.bps_per_nat * scale,
        max_nats=air.max_nats * cap,
        cap_rounding=rounding / air.max_nats,
    )


@functools.lru_cache(maxsize=256)
def _fit(max_nats: float, diffuse_share: float, deviation: float) -> list[float]:
    """Factors on the gap, the rate and the cap, and the rounding as a share of the cap's inverse."""
    from scipy.optimize import leastsq  # only networks with reports pay for the import

    cap_db = (max_nats + math.log(-math.expm1(-max_nats))) / NATS_PER_DB  # of e^nats - 1, which would overflow
    sinr = 10 ** (np.linspace(min(_LOWEST_DB, cap_db - _UNDER_CAP_DB), _HIGHEST_DB, _POINTS) / 10)
    plain = Air(1.0, 0.0, 1.0, max_nats, 1.0, cap_rounding=0.0, fading_relief=0.0, tolerance=0.0)
    nats = expected_curve(plain, sinr, diffuse_share, deviation)
    start = np.log([1, 1, 1, _FIRST_ROUNDING])

    def misfit(logs: Floats) -> Floats:
        gap, scale, cap, rounding = np.exp(np.clip(logs, -30, 30)).tolist()
        inverse_nats = rounded_cap(1 / np.log1p(sinr / gap), cap * max_nats, rounding / max_nats)[0]
        return np.concatenate([np.log(inverse_nats * nats / scale), _PULL * (logs - start)])

    found = leastsq(misfit, start, full_output=True, ftol=1e-3, epsfcn=1e-10)[0]
    factors: list[float] = np.exp(np.clip(found, -30, 30)).tolist()
    return factors
