"""Cheap logarithms and exponentials, for single numbers and for lanes."""

import math
from typing import Any

import numpy as np

from duderan.compiler.jit import inline
from duderan.compiler.lanes import Lanes, split_float, where

_MANTISSA = (1 << 52) - 1
_ONE = 1023 << 52
_LN_2 = math.log(2)


def _log_series(degree: int) -> list[float]:
    """Coefficients of a polynomial close to log(1 + x) / x on [0, 1]."""
    fit = np.polynomial.Chebyshev.interpolate(lambda x: np.log1p(x) / x, degree, (0, 1))
    return [float(coefficient) for coefficient in fit.convert(kind=np.polynomial.Polynomial).coef]


_C0, _C1, _C2, _C3, _C4, _C5, _C6 = _log_series(6)
_R0, _R1, _R2, _R3 = _log_series(3)


@inline
def fast_log1p(x: float) -> float:
    """log(1 + x) for x >= 0, to a relative 2e-6."""
    bits = np.float64(1 + x).view(np.int64)
    fraction = x if x < 1 else float(np.int64((bits & _MANTISSA) | _ONE).view(np.float64)) - 1
    logarithm: float = ((bits >> 52) - 1023) * _LN_2 + _log1p_of_fraction(fraction)
    return logarithm


@inline
def _log1p_of_fraction(fraction: Any) -> Any:
    square = fraction * fraction
    series = (_C0 + _C1 * fraction) + square * ((_C2 + _C3 * fraction) + square * (_C4 + _C5 * fraction + _C6 * square))
    return fraction * series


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
    return _log_of_parts(exponent, where(x < 1, x, mantissa - 1))


@inline
def lanes_fine_log1p(x: Lanes) -> Lanes:
    """`fast_log1p`, for lanes."""
    exponent, mantissa = split_float(1 + x)
    logarithm: Lanes = exponent * _LN_2 + _log1p_of_fraction(where(x < 1, x, mantissa - 1))
    return logarithm


@inline
def lanes_log(x: Lanes) -> Lanes:
    """For x > 0, to an absolute 4e-4."""
    exponent, mantissa = split_float(x)
    return _log_of_parts(exponent, mantissa - 1)


@inline
def _log_of_parts(exponent: Lanes, fraction: Lanes) -> Lanes:
    """log(2^exponent (1 + fraction)), for a fraction from 0 to 1."""
    return exponent * _LN_2 + fraction * (_R0 + fraction * (_R1 + fraction * (_R2 + fraction * _R3)))


@inline
def lanes_exp(x: Lanes) -> Lanes:
    """To a relative 1e-4, as a short series raised to the power 128. Arguments are clipped to +-80."""
    small = greater(lesser(x, 80.0), -80.0) * (1 / 128)
    value = 1 / 720 + small * (1 / 5040)
    for coefficient in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        value = coefficient + small * value
    for _ in range(7):
        value *= value
    return value
