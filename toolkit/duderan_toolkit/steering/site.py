"""What the snapshot tells the bridge: the stations, the servers, and the tasks of the devices that it knows."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from duderan import Devices, InvalidInputError, Network, Reports
from duderan.model.columns import properties
from duderan_service.wire import snapshot as wire
from duderan_service.wire.reader import Names, network_in

_COLUMNS = tuple(name for name in properties(Devices) if name not in ("local_cpu_hz", "max_subchannels"))
_ROW = np.dtype([*((name, np.float64) for name in _COLUMNS), ("arrivals", object)])
# For a snapshot without devices: a camera's frame, once a second.
_ANY_TASK = Devices([4e5], 4e4, 4e8, rate_hz=1)

Row = tuple[Any, ...]  # a device's properties


class Site:
    """`network` has no devices. A RAN cannot be told to leave a task on its device, so their own CPUs are left out."""

    def __init__(self, snapshot: wire.Snapshot) -> None:
        if not snapshot.base_stations:
            raise InvalidInputError("base_stations", "must list the cells to steer between")
        self.notes = _overridden(snapshot)
        radio = (snapshot.radio or wire.Radio.model_validate({})).model_copy(
            update={"control": "cells", "max_subchannels": None}
        )
        bare = [
            device.model_copy(update={"links": [], "current": None, "max_subchannels": None})
            for device in snapshot.devices
        ]
        known, names = network_in(
            snapshot.model_copy(update={"devices": bare, "radio": radio, "channel": None, "cpu_sharing": None})
        )
        self.network: Network = known
        self.reports = known.reports or Reports()
        self.names = Names.of(known)
        self.stations = {str(name): index for index, name in enumerate(names.stations)}
        self.reference_dbm: list[float] = known.stations.reference_power_dbm(known.radio).tolist()
        ids, devices = list(map(str, names.devices)), known.devices
        self.rows = dict(zip(ids, _rows(devices), strict=True))
        self.forbidden = dict(zip(ids, devices.forbidden_stations or (), strict=False))
        self.locked = {str(device.id) for device in snapshot.devices if device.current and device.current.locked}
        self.default_row = _typical(devices) if ids else _rows(_ANY_TASK)[0]
        self._by_pci: dict[int, list[int]] = defaultdict(list)
        for station in np.flatnonzero(known.stations.pci >= 0).tolist():
            self._by_pci[int(known.stations.pci[station])].append(station)

    def with_task(self, row: Row, task: wire.Task) -> Row:
        """A task without a rate keeps the device's. Its other fields go back to their defaults."""
        own = dict(zip(_ROW.names or (), row, strict=True))
        if task.rate_hz is not None and math.isnan(own["rate_hz"]):  # type: ignore[attr-defined]
            raise InvalidInputError("task.rate_hz", "is given, but the snapshot's tasks have no rates")
        given = {name: value for name, value in vars(task).items() if value is not None}
        return tuple((own | _TASK_DEFAULTS | given).values())

    def station_with(self, pci: int, serving: int) -> int | None:
        """A PCI is unique only locally, so of several it is the one nearest to the serving cell."""
        others, position_m = (
            [each for each in self._by_pci.get(pci, ()) if each != serving],
            self.network.stations.position_m,
        )
        if len(others) > 1 and position_m is not None:
            return others[int(np.linalg.norm(position_m[others] - position_m[serving], axis=1).argmin())]
        return others[0] if len(others) == 1 else None


def devices_of(rows: list[Row], **more: Any) -> Devices:
    table = np.array(rows, _ROW)
    columns: dict[str, Any] = {name: table[name] for name in _ROW.names or ()}
    return Devices(**columns, **more)


def _rows(devices: Devices) -> list[Row]:
    return list(zip(*(getattr(devices, name).tolist() for name in _ROW.names or ()), strict=True))


def _typical(devices: Devices) -> Row:
    """That of the device which sends the median number of bits."""
    bits = devices.input_bits * np.nan_to_num(devices.rate_hz, nan=1)
    return _rows(devices)[int(bits.argsort(kind="stable")[len(bits) // 2])]


def _overridden(snapshot: wire.Snapshot) -> list[str]:
    radio, devices = snapshot.radio, snapshot.devices
    is_set = {
        "radio.control": radio is not None and radio.control not in (None, "cells"),
        "max_subchannels": any(getattr(each, "max_subchannels", None) for each in (radio, *devices)),
        "local_cpu_hz": any(getattr(device, "local_cpu_hz", None) for device in devices),
        "cpu_sharing": snapshot.cpu_sharing == "optimal",
    }
    return [f"{name} is not used, since a RAN takes only handovers" for name in filter(is_set.get, is_set)]


_TASK_DEFAULTS = {
    name: getattr(_ANY_TASK, name).tolist()[0] for name in ("weight", "deadline_s", "on_time", "arrivals")
}
