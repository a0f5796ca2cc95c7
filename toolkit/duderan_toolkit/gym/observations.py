"""What an agent sees: the report, the tasks and stations, and who serves whom. Units keep the numbers near 1."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from duderan import Allocation, Network
from duderan.arrays import Floats
from duderan.model.columns import properties

Observation = dict[str, NDArray[Any]]

UNREPORTED_DB = 200.0

# Each entry's nodes and property, and what its unit is of the property's.
_PROPERTIES = {
    "input_mbit": ("devices", "input_bits", 1e6),
    "output_mbit": ("devices", "output_bits", 1e6),
    "cpu_gcycles": ("devices", "cpu_cycles", 1e9),
    "weight": ("devices", "weight", 1),
    "deadline_s": ("devices", "deadline_s", 1),
    "local_cpu_ghz": ("devices", "local_cpu_hz", 1e9),
    "max_power_dbm": ("devices", "max_power_dbm", 1),
    "station_cpu_ghz": ("stations", "cpu_hz", 1e9),
    "station_power_dbm": ("stations", "max_power_dbm", 1),
}


def observation_space(network: Network, **others: spaces.Space[Any]) -> spaces.Space[Any]:
    devices, stations, _ = network.shape
    entries: dict[str, spaces.Space[Any]] = {
        "path_loss_db": spaces.Box(0, UNREPORTED_DB, (devices, stations)),
        "ul_station": spaces.MultiDiscrete([stations + 1] * devices),
        "dl_station": spaces.MultiDiscrete([stations + 1] * devices),
    }
    for key, (part, name, unit) in _PROPERTIES.items():
        nodes = getattr(network, part)
        allowed = properties(type(nodes))[name].allowed
        entries[key] = spaces.Box(min(allowed.low, 0) / unit, allowed.high / unit, (len(nodes),))
    return spaces.Dict(entries | others)


class Observer:
    def __init__(self, network: Network) -> None:
        self._constants = {
            key: np.nan_to_num(getattr(getattr(network, part), name) / unit).astype(np.float32)
            for key, (part, name, unit) in _PROPERTIES.items()
        }

    def observe(self, reported_db: Floats, held: Allocation) -> Observation:
        """New arrays each time, since agents keep them."""
        ul_station, dl_station = np.array([held.ul_station, held.dl_station]) % (reported_db.shape[1] + 1)
        loss_db = np.minimum(reported_db, UNREPORTED_DB, dtype=np.float32)
        constants = {key: values.copy() for key, values in self._constants.items()}
        return {"path_loss_db": loss_db, "ul_station": ul_station, "dl_station": dl_station, **constants}
