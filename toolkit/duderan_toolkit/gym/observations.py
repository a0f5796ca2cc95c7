"""What an agent sees: the report, the tasks and stations, and who serves whom. Units keep the numbers near 1."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from duderan import Allocation, Network
from duderan.arrays import Floats
from duderan.scenarios import generator
from duderan_toolkit.emulator.config import Config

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


def observation_space(network: Network, config: Config, **others: spaces.Space[Any]) -> spaces.Space[Any]:
    """Its bounds fit every network that these settings draw, and no more, since wrappers scale by them."""
    devices, stations, _ = network.shape
    entries: dict[str, spaces.Space[Any]] = {
        "path_loss_db": spaces.Box(0, UNREPORTED_DB, (devices, stations)),
        "ul_station": spaces.MultiDiscrete([stations + 1] * devices),
        "dl_station": spaces.MultiDiscrete([stations + 1] * devices),
    }
    largest = _largest_draws(config) if config.snapshot is None else {}
    for key, (part, name, unit) in _PROPERTIES.items():
        entries[key] = box_around(getattr(getattr(network, part), name) / unit, largest.get(name, 0) / unit)
    return spaces.Dict(entries | others)


def box_around(values: Floats, largest: float = 0) -> spaces.Box:
    """It includes 0, and always has a width to divide by."""
    known = np.nan_to_num(values)
    low, high = np.float32(known.min(initial=0)), np.float32(known.max(initial=largest))
    return spaces.Box(low, high if high > low else 1, values.shape)


def _largest_draws(config: Config) -> dict[str, float]:
    """Of the properties that differ from seed to seed."""
    input_bits = round(max(generator._INPUT_BITS) * config.task_scale)
    return {
        "input_bits": input_bits,
        "output_bits": round(input_bits * generator._OUTPUT_PER_INPUT_BIT),
        "cpu_cycles": input_bits * max(generator._CYCLES_PER_BIT),
        "weight": generator._PRIORITY_WEIGHT if config.priority_share else 0,
        "deadline_s": config.task_deadline_s or 0,
    }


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
