"""Where each device is likely to be, given the cells that it reports and those that it does not.

A device is tried at 32 places around its nearest station, one to a lane. Each place is weighted by the likelihood of
the reported path losses, times the chance that every other station is too weak to be listed.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.fast_math import greater, lanes_exp, lanes_log, lesser
from duderan.compiler.jit import inline, inner, kernel
from duderan.compiler.lanes import WIDTH, Lanes, LaneTable, fill, least, load, store, total, where
from duderan.estimate.survey import LEAST_SQUARED_DISTANCE, Propagation, Survey
from duderan.radio.links import NOBODY
from duderan.units import NATS_PER_DB

# A logistic variable's standard deviation, over its scale.
DEVIATION_PER_SCATTER = math.pi / math.sqrt(3)

# The places lie on a spiral: normal quantiles of the log distance, a golden angle apart.
_ANGLES = np.arange(WIDTH) * math.pi * (3 - math.sqrt(5))
_SPIRAL = np.array(
    [[NormalDist().inv_cdf((lane + 0.5) / WIDTH) for lane in range(WIDTH)], np.cos(_ANGLES), np.sin(_ANGLES)],
    np.float32,
)
_QUANTILE, _COSINE, _SINE = range(3)
# An unreported station is passed over if the law puts it this many scatters under the weakest reported one.
_OUT_OF_RANGE = 2.5


class Fix(NamedTuple):
    """Posterior means. A score is a derivative of the log-likelihood."""

    xy: Floats  # K x 2
    variance: Floats  # K; of the position, summed over both axes
    device_score: Floats  # K x 4; by the intercept, the exponent, the log scatter and the macros' own intercept
    link_score: Floats  # L; by the law's path loss, in 1 / dB
    station_score: Floats  # M x 3; by x and by y, then the sum of their squares over devices


def new_fix(survey: Survey) -> Fix:
    (devices, stations), links = survey.link_of.shape, len(survey.station)
    return Fix(*(np.zeros(shape) for shape in ((devices, 2), devices, (devices, 4), links, (stations, 3))))


class _Scratch(NamedTuple):
    reach: Floats  # M; each station's factor in the distance out to which it matters
    near: Ints  # the stations that matter to the device at hand
    score: LaneTable  # beside `near`


@kernel
def locate_devices(survey: Survey, law: Propagation, devices: Ints, known_xy: Floats, fix: Fix) -> None:
    """Fill in `fix` for these devices, each of which reports a path loss. `known_xy` is K x 2, or has no rows."""
    stations = len(law.intercept_db)
    scratch = _Scratch(np.empty(stations), np.empty(stations + 1, np.int64), np.empty((stations, WIDTH), np.float32))
    for station in range(stations):
        scratch.reach[station] = _distance(law, survey.reference_dbm[station] - law.intercept_db[station])
        fix.station_score[station, 0] = fix.station_score[station, 1] = fix.station_score[station, 2] = 0.0
    for device in devices:
        _locate(survey, law, device, known_xy, fix, scratch)


@inner
def _locate(survey: Survey, law: Propagation, device: int, known_xy: Floats, fix: Fix, scratch: _Scratch) -> None:
    if len(known_xy):
        centre_x, centre_y, radius = known_xy[device, 0], known_xy[device, 1], 0.0
    else:
        centre_x, centre_y, radius = _nearest_station(survey, law, device)
    quantile = load(_SPIRAL, _QUANTILE, 0)
    log_stretch = quantile * (DEVIATION_PER_SCATTER * law.scatter_db * NATS_PER_DB / law.exponent)
    ring = radius * lanes_exp(lesser(log_stretch, 10.0))
    x, y = ring * load(_SPIRAL, _COSINE, 0), ring * load(_SPIRAL, _SINE, 0)
    # A place stands for an area that grows as its distance squared, over the spiral's density there.
    log_weight = 2 * log_stretch + 0.5 * quantile * quantile
    # Without a bound on where devices are, the fit could explain any reports by moving them all far away.
    log_weight -= (x * (x + 2 * centre_x) + y * (y + 2 * centre_y)) * (0.5 / law.extent)
    by_exponent, by_log_scatter = fill(0.0), fill(0.0)
    count = _list_near(survey, law, device, centre_x, centre_y, radius, scratch)
    for entry in range(count):
        station = scratch.near[entry]
        east, north = x - (law.station_xy[station, 0] - centre_x), y - (law.station_xy[station, 1] - centre_y)
        distance_db = lanes_log(east * east + north * north + LEAST_SQUARED_DISTANCE) * (0.5 / NATS_PER_DB)
        loss_db, is_reported = _loss_or_bound_db(survey, device, station)
        residual = (loss_db - law.intercept_db[station] - law.exponent * distance_db) * (1 / law.scatter_db)
        below, above = _logistic(residual)
        score = below - above if is_reported else below
        log_weight += lanes_log(above * below if is_reported else above)
        by_exponent += score * distance_db
        by_log_scatter += score * residual - 1.0 * is_reported
        store(scratch.score, entry, 0, score)
    weight = lanes_exp(log_weight + least(0.0 - log_weight))
    weight *= 1 / total(weight)
    mean_x, mean_y = total(weight * x), total(weight * y)
    fix.xy[device, 0], fix.xy[device, 1] = centre_x + mean_x, centre_y + mean_y
    fix.variance[device] = total(weight * ((x - mean_x) * (x - mean_x) + (y - mean_y) * (y - mean_y)))
    fix.device_score[device, 1] = total(weight * by_exponent) / law.scatter_db
    fix.device_score[device, 2] = total(weight * by_log_scatter)
    _score_stations(survey, law, device, weight, count, fix, scratch)


@inline
def _nearest_station(survey: Survey, law: Propagation, device: int) -> tuple[float, float, float]:
    """Its position, and the distance at which the law gives the reported path loss."""
    nearest, least_db = NOBODY, math.inf
    for link in range(survey.first[device], survey.first[device + 1]):
        excess_db = survey.path_loss_db[link] - law.intercept_db[survey.station[link]]
        if excess_db < least_db:
            nearest, least_db = survey.station[link], excess_db
    return law.station_xy[nearest, 0], law.station_xy[nearest, 1], _distance(law, least_db)


@inline
def _list_near(
    survey: Survey, law: Propagation, device: int, x: float, y: float, radius: float, scratch: _Scratch
) -> int:
    """The stations with a reported path loss, and the unreported ones within range. Return how many they are."""
    reach, count = _distance(law, _OUT_OF_RANGE * law.scatter_db - survey.weakest_dbm[device]), 0
    for link in range(survey.first[device], survey.first[device + 1]):
        scratch.near[count] = survey.station[link]
        count += survey.path_loss_db[link] < math.inf
    for station in survey.listed:
        squared = (law.station_xy[station, 0] - x) ** 2 + (law.station_xy[station, 1] - y) ** 2
        is_unreported = survey.link_of[device, station] == len(survey.station)
        scratch.near[count] = station
        count += is_unreported & (squared < (radius + reach * scratch.reach[station]) ** 2)
    return count


@inline
def _score_stations(
    survey: Survey, law: Propagation, device: int, weight: Lanes, count: int, fix: Fix, scratch: _Scratch
) -> None:
    fix.device_score[device, 0] = fix.device_score[device, 3] = 0.0
    for entry in range(count):
        station = scratch.near[entry]
        score = total(weight * load(scratch.score, entry, 0)) / law.scatter_db
        fix.device_score[device, 0] += score
        fix.device_score[device, 3] += score * survey.is_macro[station]
        link = survey.link_of[device, station]
        if link < len(survey.station):
            fix.link_score[link] = score
        east, north = law.station_xy[station, 0] - fix.xy[device, 0], law.station_xy[station, 1] - fix.xy[device, 1]
        squared = east * east + north * north + fix.variance[device] + LEAST_SQUARED_DISTANCE
        outwards = score * law.exponent / (NATS_PER_DB * squared)
        fix.station_score[station, 0] += outwards * east
        fix.station_score[station, 1] += outwards * north
        fix.station_score[station, 2] += outwards * outwards * squared


@inline
def _loss_or_bound_db(survey: Survey, device: int, station: int) -> tuple[float, bool]:
    link = survey.link_of[device, station]
    if link < len(survey.station):
        return survey.path_loss_db[link], True
    return survey.reference_dbm[station] - survey.weakest_dbm[device], False


@inline
def _logistic(z: Lanes) -> tuple[Lanes, Lanes]:
    """The chances of lying below and above z. A short series stands in for exp(|z|), which thickens the far tails."""
    quarter = lesser(greater(z, 0.0 - z), 400.0) * 0.25
    odds = 1 + quarter * (1 + 0.5 * quarter)
    odds *= odds
    odds *= odds
    tail = 1 / (1 + odds)
    return where(z > 0, odds * tail, tail), where(z > 0, tail, odds * tail)


@inline
def _distance(law: Propagation, excess_db: float) -> float:
    """Bounded, so that its square stays within single precision."""
    return math.exp(min(max(excess_db * NATS_PER_DB / law.exponent, -15.0), 15.0))
