"""Means over repeats, and whether a difference stands out of their noise."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from duderan_toolkit.planning.answers import Effect, Estimate


def estimate(values: ArrayLike, least: float = 0.0, most: float = math.inf) -> Estimate:
    """By Student's t, with the interval held to the values that are possible."""
    samples = np.asarray(values, np.float64)
    mean, margin = samples.mean(), stdtrit(len(samples) - 1, 0.975) * samples.std(ddof=1) / math.sqrt(len(samples))
    return Estimate(value=mean, low=max(mean - margin, least), high=min(mean + margin, most))


def finite_estimate(values: ArrayLike, most: float = math.inf) -> Estimate | None:
    return estimate(values, most=most) if np.isfinite(values).all() else None


def difference(values: ArrayLike, others: ArrayLike) -> Estimate:
    """Paired, since both met the same arrivals in each repeat."""
    return estimate(np.subtract(values, others), -math.inf)


def effect_of(gain: Estimate, resolution: float = 0.0) -> Effect:
    if gain.low <= 0 <= gain.high or abs(gain.value) <= resolution:
        return "no difference"
    return "better" if gain.value > 0 else "worse"
