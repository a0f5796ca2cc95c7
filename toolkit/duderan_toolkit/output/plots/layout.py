"""Where to draw stations and devices, also those whose positions are not known."""

import numpy as np

from duderan import Network
from duderan.arrays import Floats

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_PULL_DB = 10  # a station that is this much weaker draws a device a tenth as hard


def ground_positions(network: Network) -> tuple[Floats, Floats, bool]:
    """Of the stations and of the devices, and whether any are made up."""
    station_m, device_m = network.stations.position_m, network.devices.position_m
    stations = _spiral(len(network.stations)) if station_m is None else station_m[:, :2]
    if station_m is not None and device_m is not None:
        return stations, device_m[:, :2], False
    return stations, _among(stations, network), True


def _among(stations: Floats, network: Network) -> Floats:
    """Each device near the stations that it hears best, and a little aside, so that none hides another."""
    channel, count = network.channel, len(network.devices)
    pull = 10 ** (-channel.path_loss_db / _PULL_DB)
    summed = np.bincount(channel.device, pull, count)
    places = np.array([np.bincount(channel.device, pull * axis, count) for axis in stations[channel.station].T]).T
    centre, extent = (stations.mean(axis=0), np.ptp(stations, axis=0).max()) if len(stations) else (np.zeros(2), 0)
    places = np.divide(places, summed[:, None], out=np.tile(centre, (count, 1)), where=summed[:, None] > 0)
    angle, spacing = _GOLDEN_ANGLE * np.arange(count), (extent or 1) / np.sqrt(max(len(stations), 1))
    return np.asarray(places + 0.3 * spacing * np.column_stack([np.cos(angle), np.sin(angle)]))


def _spiral(count: int) -> Floats:
    turn = np.arange(count)
    return np.asarray(
        np.sqrt(turn)[:, None] * np.column_stack([np.cos(_GOLDEN_ANGLE * turn), np.sin(_GOLDEN_ANGLE * turn)])
    )
