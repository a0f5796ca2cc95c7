"""A subchannel's mean spectral efficiency at each SINR, and the tables that average it over bursts of interference.

A mean over fading is a smooth function of the floor F, the noise and interference, so it is a sum of exponentials:
nats(S / F) = sum over q of w(z_q S) exp(-z_q F). The mean of exp(-z F) over independent interferers is a product with
one factor for each (Hamdi, IEEE Trans. Commun. 58(2), 2010). So a rate averaged over every on and off of every
interferer costs one vector operation for each of them. The 32 lanes are the z_q, in steps of 4 dB.

A burst lasts about as long as a transfer, and two links that jam each other both stay on for longer. So the plain mean
of the rate is too hopeful. What is averaged is nats / (nats + knee), which gives a mean between that and the harmonic
one, and is still exact under steady interference. The knee was fitted to event simulations.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, Lanes, LaneTable, load
from duderan.units import NATS_PER_DB

# Powers over the noise are tabled between these bounds, in levels of a quarter of a dB.
LEAST_DB, _MOST_DB, LEVELS_PER_DB = -60, 100, 4
_LEVELS = (_MOST_DB - LEAST_DB) * LEVELS_PER_DB + 1
_LANE_DB, _LEVELS_PER_LANE = 4, 16
_FIRST_LANE_DB = 10 - _LANE_DB * (WIDTH - 1)  # of z times the noise. At the last lane the noise alone leaves nothing

# z times a power, at each level's row and first column, from which its 32 lanes follow.
_COLUMN_DB = _FIRST_LANE_DB + LEAST_DB + _LANE_DB * np.arange(_LEVELS // _LEVELS_PER_LANE + WIDTH)
_ROW_DB = np.arange(_LEVELS_PER_LANE)[:, None] / LEVELS_PER_DB
_NEGLIGIBLE = 1e-9  # smaller entries are 0, since products of them would be subnormal numbers, which are slow
_SHADE = -np.expm1(-(10 ** ((_COLUMN_DB + _ROW_DB) / 10)))
_SHADE = np.where(_SHADE < _NEGLIGIBLE, 0, _SHADE).astype(np.float32)
_NOISE = np.exp(-(10 ** ((_FIRST_LANE_DB + _LANE_DB * np.arange(WIDTH)[None]) / 10))).astype(np.float32)

_MARGIN_DB = 70  # the curve is worked out this far beyond the tables, for the means over fading and errors
_RIDGE = 1e-4
_KNEE_NATS = 0.4


class Curve(NamedTuple):
    """For one direction. SINRs are divided by the gap."""

    nats: Floats  # at each level, and once more at the end
    weights: LaneTable  # w, laid out as `_SHADE` is
    per_clean: Floats  # at each level, one over the weighted sum without interference


@functools.lru_cache(maxsize=64)
def curve_of(max_nats: float, fades: bool, error_db: float) -> Curve:
    """Fading passes during a transfer, so rates average over it. An error in a path loss lasts, so latencies do."""
    sinr_db = (
        np.arange((LEAST_DB - _MARGIN_DB) * LEVELS_PER_DB, (_MOST_DB + _MARGIN_DB) * LEVELS_PER_DB) / LEVELS_PER_DB
    )
    nats = np.minimum(np.log1p(10 ** (sinr_db / 10)), max_nats)
    offset_db = np.arange(-_MARGIN_DB * LEVELS_PER_DB // 2, _MARGIN_DB * LEVELS_PER_DB // 2 + 1) / LEVELS_PER_DB
    if fades:
        fade = 10 ** (offset_db / 10)
        nats = _mean_over(nats, fade * np.exp(-fade))
    if error_db:
        nats = 1 / _mean_over(1 / nats, np.exp(-0.5 * (offset_db / error_db) ** 2))
    tabled = nats[_MARGIN_DB * LEVELS_PER_DB :][: _LEVELS + 1].copy()
    weights = _fit_weights(sinr_db, nats / (nats + _KNEE_NATS))
    level = np.arange(_LEVELS)[:, None]
    clean = weights[level % _LEVELS_PER_LANE, level // _LEVELS_PER_LANE + np.arange(WIDTH)] @ _NOISE[0].astype(float)
    return Curve(tabled, weights, 1 / clean)


def _mean_over(values: Floats, density: Floats) -> Floats:
    """Of each value's neighbours, with these odds for the offsets."""
    return np.correlate(np.pad(values, len(density) // 2, "edge"), density / density.sum())


def _fit_weights(sinr_db: Floats, nats: Floats) -> LaneTable:
    """Least squares on the relative error. Shifting z and the SINR alike changes nothing, so rows share a matrix."""
    fitted_db = np.arange(LEAST_DB - 10, _MOST_DB + 10)
    wanted = np.interp(fitted_db + _ROW_DB, sinr_db, nats)
    scale = np.minimum(10 ** (_COLUMN_DB / 10), 1)
    terms = np.exp(-(10 ** ((_COLUMN_DB - fitted_db[:, None]) / 10))) * scale / wanted[0, :, None]
    normal = np.einsum("ij,ik->jk", terms, terms) + _RIDGE * np.eye(len(scale))
    weights = np.linalg.solve(normal, np.einsum("ij,ri->jr", terms, wanted / wanted[0])).T * scale
    return np.ascontiguousarray(np.where(np.abs(weights) < _NEGLIGIBLE**2, 0, weights), np.float32)


def rounded_error_db(error_db: float) -> float:
    """So that a running network finds its curve in the cache."""
    return round(error_db * 4) / 4


@inline
def level_of(power_db: float) -> int:
    """From a power over the noise."""
    return int(_position(power_db) + 0.5)


@inline
def nats_at(curve: Curve, sinr_db: float) -> float:
    position = _position(sinr_db)
    level = int(position)
    nats: float = curve.nats[level] + (position - level) * (curve.nats[level + 1] - curve.nats[level])
    return nats


@inline
def noise_lanes() -> Lanes:
    """exp(-z F) where the floor is the noise alone."""
    return load(_NOISE, 0, 0)


@inline
def shade_lanes(power_db: float) -> Lanes:
    """1 - exp(-z x): the share of each lane that an interferer of this power takes while it sends."""
    level = level_of(power_db)
    return load(_SHADE, level & (_LEVELS_PER_LANE - 1), level // _LEVELS_PER_LANE)


@inline
def weight_lanes(curve: Curve, snr_db: float) -> Lanes:
    """Its sum with the mean of exp(-z F) is the `share` of `kept_rate`."""
    level = level_of(snr_db)
    weights = load(curve.weights, level & (_LEVELS_PER_LANE - 1), level // _LEVELS_PER_LANE)
    return weights * float(curve.per_clean[level])


@inline
def kept_rate(share: float, clean_nats: float) -> tuple[float, float]:
    """The share of its clean rate that a signal keeps, and the slope of that one's logarithm by the averaged share."""
    steepness = 1 + (1 - share) * clean_nats / _KNEE_NATS
    return share / steepness, (1 + clean_nats / _KNEE_NATS) / (share * steepness)


@inline
def decibels(ratio: float) -> float:
    return math.log(ratio) / NATS_PER_DB


@inline
def _position(power_db: float) -> float:
    return min(max((power_db - LEAST_DB) * LEVELS_PER_DB, 0.0), _LEVELS - 1.0)
