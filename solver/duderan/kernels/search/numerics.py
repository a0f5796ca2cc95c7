"""A cheap logarithm and cheap random numbers."""

import math

import numpy as np

from duderan.kernels.jit import inline
from duderan.kernels.search.lanes import Lanes, split_float, where

_MANTISSA = (1 << 52) - 1
_ONE = 1023 << 52
_LN_2 = math.log(2)


def _log_series(degree: int) -> list[float]:
    """Coefficients of a polynomial close to log(1 + x) / x on [0, 1]."""
    fit = np.polynomial.Chebyshev.interpolate(lambda x: np.log1p(x) / x, degree, (0, 1))
    return [float(coefficient) for coefficient in fit.convert(kind=np.polynomial.Polynomial).coef]


_C0, _C1, _C2, _C3, _C4, _C5, _C6 = _log_series(6)
_R0, _R1, _R2, _R3 = _log_series(3)

_EXPONENTIAL_QUANTILES = -np.log((np.arange(512) + 0.5) / 512)

FIELD_BITS = 15
FIELD = 1 << FIELD_BITS


@inline
def fast_log1p(x: float) -> float:
    """log(1 + x) for x >= 0, to a relative 2e-6."""
    bits = np.float64(1 + x).view(np.int64)
    fraction = x if x < 1 else float(np.int64((bits & _MANTISSA) | _ONE).view(np.float64)) - 1
    square = fraction * fraction
    series = (_C0 + _C1 * fraction) + square * ((_C2 + _C3 * fraction) + square * (_C4 + _C5 * fraction + _C6 * square))
    logarithm: float = ((bits >> 52) - 1023) * _LN_2 + fraction * series
    return logarithm


@inline
def random_bits(counter: int) -> int:
    """SplitMix64: 63 random bits for each value of a counter, so there is no state to carry."""
    mixed = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits: int = np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1))  # type: ignore[assignment]
    return bits


@inline
def below(bits: int, field: int, limit: int) -> int:
    """One of four independent draws (`field` 0 to 3) from 0 up to `limit`."""
    return (((bits >> (FIELD_BITS * field)) & (FIELD - 1)) * limit) >> FIELD_BITS


@inline
def pick(bits: int, limit: int) -> int:
    """As `below`, for a limit of any size. It uses up fields 2 and 3."""
    return ((bits >> 32) * limit) >> 31


@inline
def exponential(bits: int, field: int) -> float:
    """What Metropolis's rule lets a move cost at a temperature of 1."""
    draw: float = _EXPONENTIAL_QUANTILES[below(bits, field, len(_EXPONENTIAL_QUANTILES))]
    return draw


@inline
def uniform(bits: int, field: int) -> float:
    return (below(bits, field, FIELD) + 0.5) / FIELD


@inline
def lesser(first: Lanes, second: Lanes | float) -> Lanes:
    """`second` where `first` is NaN."""
    return where(first < second, first, second)


@inline
def greater(first: Lanes, second: Lanes | float) -> Lanes:
    """`second` where `first` is NaN."""
    return where(first > second, first, second)


@inline
def lanes_log1p(x: Lanes) -> Lanes:
    """log(1 + x) for x >= 0, to about three digits."""
    exponent, mantissa = split_float(1 + x)
    fraction = where(x < 1, x, mantissa - 1)
    return exponent * _LN_2 + fraction * (_R0 + fraction * (_R1 + fraction * (_R2 + fraction * _R3)))
