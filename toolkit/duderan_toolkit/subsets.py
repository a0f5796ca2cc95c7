"""Some of a network's stations, devices or servers."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from duderan import Devices, Servers, Stations
from duderan.arrays import Ints

Nodes = TypeVar("Nodes", Stations, Devices, Servers)


def only(nodes: Nodes, kept: Ints) -> Nodes:
    columns: dict[str, Any] = {
        name: column[kept] if isinstance(column, np.ndarray) else [column[row] for row in kept]
        for name, column in vars(nodes).items()
        if column is not None
    }
    return dataclasses.replace(nodes, **columns)


def only_among(devices: Devices, stations: Ints) -> Devices:
    """For a network that has only these stations."""
    if devices.forbidden_stations is None:
        return devices
    forbidden = [np.isin(stations, row).nonzero()[0].tolist() for row in devices.forbidden_stations]
    return dataclasses.replace(devices, forbidden_stations=forbidden)
