"""Where a new station might help."""

import numpy as np

from duderan import Network
from duderan.arrays import Floats
from duderan_toolkit.planning.changes import typical_station

_MOST_PLACES, _ROUNDS = 12, 10
_LEAST_GAP_M = 5.0


def candidate_places_m(network: Network) -> list[Floats]:
    """The middles of clusters of devices, weighted by their bits, at several scales and away from the stations."""
    devices, station_m = network.devices, network.stations.position_m
    assert devices.position_m is not None
    assert station_m is not None
    point_m, weight = devices.position_m[:, :2], devices.rate_hz * (devices.input_bits + devices.output_bits + 1)
    gap_m = max(_LEAST_GAP_M, float(np.ptp(point_m, axis=0).max()) / 20)
    taken_m, places_m = list(station_m[:, :2]), list[Floats]()
    for clusters in (3, 5, 7):
        for middle_m in _middles_m(point_m, weight, station_m[:, :2], clusters):
            if len(places_m) < _MOST_PLACES and np.linalg.norm(np.subtract(taken_m, middle_m), axis=1).min() > gap_m:
                taken_m.append(middle_m)
                places_m.append(np.append(middle_m.round(), station_m[typical_station(network.stations), 2]))
    return places_m


def _middles_m(point_m: Floats, weight: Floats, station_m: Floats, count: int) -> Floats:
    """Weighted k-means, in which the stations stay where they are. New middles start where most is sent from far."""
    middles_m = station_m.copy()
    for _ in range(count):
        distance_m = np.linalg.norm(point_m[:, None] - middles_m, axis=2).min(axis=1)
        middles_m = np.vstack([middles_m, point_m[(weight * distance_m**2).argmax()]])
    for _ in range(_ROUNDS):
        nearest = np.linalg.norm(point_m[:, None] - middles_m, axis=2).argmin(axis=1)
        for index in range(len(station_m), len(middles_m)):
            if weight[is_own := nearest == index].any():
                middles_m[index] = np.average(point_m[is_own], axis=0, weights=weight[is_own])
    return middles_m[len(station_m) :]
