"""A first map of the stations, and a first propagation law on it. Both are then fitted to the reports."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats
from duderan.estimate.hops import nearest_two, shortest_paths
from duderan.estimate.survey import Survey
from duderan.model.network import Network
from duderan.units import NATS_PER_DB

_USUAL_SPACING_M = 100.0
# A device is a little nearer to its second station than its first station is.
_SECOND_STATION_DB = 2.4
# Groups of stations that no device connects are put this much further apart than any others.
_APART = 1.5
_PIVOTS = 16
_SAME_SITE_M, _SAME_SITE = 1e-9, 1e-6  # the second is a share of the network's width
_FURTHEST = 1e7  # squared distances must fit single precision


class Layout(NamedTuple):
    """In units of the usual distance between neighbouring stations."""

    station_xy: Floats  # M x 2
    device_xy: Floats  # K x 2, or no rows if not known
    intercept_db: float  # the path loss at that distance
    is_surveyed: bool  # whether the stations' positions were given


def first_layout(network: Network, survey: Survey) -> Layout | None:
    """From the stations' positions, or else from the reports. None if neither says which cells are neighbours."""
    nearest, second = nearest_two(survey)
    station_m, device_m = network.stations.position_m, network.devices.position_m
    is_surveyed = station_m is not None and bool(np.ptp(station_m[survey.listed, :2], axis=0).max() > _SAME_SITE_M)
    if not is_surveyed and not len(second):
        return None
    exponent = network.radio.path_loss_exponent
    station_xy = station_m[:, :2] if station_m is not None and is_surveyed else _embed(survey, exponent)
    spacing = np.hypot(*(station_xy[survey.station[nearest]] - station_xy[survey.station[second]]).T)
    apart = spacing > _SAME_SITE * np.ptp(station_xy[survey.listed], axis=0).max()  # the sectors of one site are not
    if apart.any():
        unit = _median(spacing[apart])
        further_db = exponent / NATS_PER_DB * np.log(spacing[apart] / unit)
        intercept_db = _median(survey.path_loss_db[second[apart]] - further_db) + _SECOND_STATION_DB
    elif is_surveyed:
        unit, intercept_db = _USUAL_SPACING_M, float(network.radio.path_loss_db(np.array(_USUAL_SPACING_M)))
    else:
        return None
    centre = station_xy[survey.listed].mean(axis=0)
    device_xy = device_m[:, :2] if device_m is not None and is_surveyed else np.zeros((0, 2))
    station_xy, device_xy = (np.clip((xy - centre) / unit, -_FURTHEST, _FURTHEST) for xy in (station_xy, device_xy))
    return Layout(station_xy, device_xy, intercept_db, is_surveyed)


def _embed(survey: Survey, exponent: float) -> Floats:
    """Pivot multidimensional scaling (Brandes and Pich) of the shortest ways from station to device to station."""
    listed, loss_db = survey.listed, survey.path_loss_db
    pivots = listed[np.linspace(0, len(listed) - 1, min(len(listed), _PIVOTS)).astype(np.int64)]
    length = np.exp(np.minimum((loss_db - loss_db.min()) * NATS_PER_DB / exponent, 30.0))
    paths = shortest_paths(survey, np.where(np.isinf(loss_db), np.inf, length), pivots)[listed, : len(pivots)]
    squared = np.minimum(paths, _APART * paths[np.isfinite(paths)].max()).astype(np.float64) ** 2
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1)[:, None]
    strength, axes = np.linalg.eigh(squared.T @ squared)
    station_xy = np.zeros((len(survey.reference_dbm), 2))
    station_xy[listed] = squared @ axes[:, -2:] / np.maximum(strength[-2:], 1e-12 * strength[-1] + 1e-300) ** 0.25
    return station_xy


def _median(values: Floats) -> float:
    """The upper one, at a tenth of np.median's cost."""
    return float(np.sort(values)[len(values) // 2])
