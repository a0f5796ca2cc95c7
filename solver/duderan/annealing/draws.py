"""Cheap random numbers."""

import numpy as np

from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, Lanes, load

_EXPONENTIAL_QUANTILES = -np.log((np.arange(512) + 0.5) / 512)
_GUMBEL_PERIOD = 4096
_GUMBEL = (np.euler_gamma - np.random.default_rng(0).gumbel(size=(1, _GUMBEL_PERIOD + WIDTH))).astype(np.float32)

FIELD_BITS = 15
FIELD = 1 << FIELD_BITS


@inline
def random_bits(counter: int) -> int:
    """SplitMix64: 63 random bits for each value of a counter, so there is no state to carry."""
    mixed = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits: int = np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1))  # type: ignore[assignment]
    return bits


@inline
def next_32_bits(bits: int) -> int:
    """A linear congruential step, where a loop needs many draws and their quality matters little."""
    return ((bits & 0xFFFFFFFF) * 1664525 + 1013904223) & 0xFFFFFFFF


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
def lanes_gumbel(bits: int) -> Lanes:
    """A Gumbel term on every cost turns the cheapest choice into a draw at a temperature."""
    return load(_GUMBEL, 0, bits & (_GUMBEL_PERIOD - 1))


@inline
def uniform(bits: int, field: int) -> float:
    return (below(bits, field, FIELD) + 0.5) / FIELD
