"""From the moments of each task's way to what a period comes to. Every RAN with queues is read by these rules."""

import math
from typing import NamedTuple

import numpy as np

from duderan import InvalidInputError, Network
from duderan.arrays import Bools, Floats, Ints, Records
from duderan.model.evaluation import list_loads
from duderan.traffic.simulation.backlog import ARRIVED, DONE, Passages
from duderan_service.wire.reader import Names
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.scoring import as_latency
from duderan_toolkit.emulator.traffic import PARTS, TASK, Load, Traffic
from duderan_toolkit.enforcement import charges_s

_MOST_TASKS_A_PERIOD = 1e6


def check_arrivals_fit(network: Network, period_s: float) -> None:
    if (expected := network.devices.rate_hz.sum() * period_s) > _MOST_TASKS_A_PERIOD:
        detail = f"brings {expected:.3g} tasks in a period, and at most {_MOST_TASKS_A_PERIOD:g} fit"
        raise InvalidInputError("task.rate_hz", detail)


class Account(NamedTuple):
    """Of one period."""

    network: Network
    served: Bools
    from_s: float
    until_s: float
    dl_access_s: float = 0.0  # that passed before each result's `RETURNING`

    @property
    def is_local(self) -> Bools:
        return np.asarray(~self.served & (self.network.devices.local_cpu_hz > 0))

    def played(self, tasks: Passages, power_w: float, traffic: Traffic) -> Played:
        """A device's latency is by Little's law: the time that its tasks spent under way, over those to be expected.

        `tasks` are all that were under way at any time in the period.
        """
        devices, (device, at_s) = self.network.devices, tasks
        spent_s = self._parts_s(tasks, self.from_s, self.until_s)
        summed_s = np.array([np.bincount(device, row, len(devices)) for row in spent_s])
        expected = devices.rate_hz * (self.until_s - self.from_s)
        parts_s = np.divide(summed_s, expected, out=np.zeros(summed_s.shape), where=expected > 0)
        is_late = np.minimum(at_s[DONE], self.until_s) - at_s[ARRIVED] > devices.deadline_s[device]
        late, latency_s = np.isin(np.arange(len(devices)), device[is_late]), as_latency(parts_s[:-1], parts_s[-1])
        return Played(self.network, self.served, self.is_local, late, latency_s, power_w, traffic=traffic)

    def loads(self, busy_shares: Floats) -> list[Load]:
        ids = Names.of(self.network).all_servers
        return [Load(id=ids[load.node], resource=load.resource, load=load.load) for load in list_loads(busy_shares)]

    def counts(self, tasks: Passages) -> Ints:
        return np.bincount(tasks.device, minlength=len(self.served))

    def finished(self, tasks: Passages) -> Records:
        return self._records(tasks, self._parts_s(tasks), finished=True)

    def unfinished(self, waiting: Passages, drained: Passages) -> Records:
        """The tasks under way, with the latencies that they get in `drained`, where no more arrive and nothing changes.

        Those of a device without service would never end. They are late, and take its charge each, one after another.
        No other task counts as slower than that, so that losing a device does not pay.
        """
        charged_s = self._parts_s(waiting, until_s=self.until_s)
        charged_s[:-1] += charges_s(self.network)[:, waiting.device] * _places(waiting.device)
        is_charged = drained.at_s[DONE] - waiting.at_s[ARRIVED] > charged_s.sum(axis=0)
        is_charged &= ~self.is_local[waiting.device]
        ending = np.flatnonzero(~is_charged)
        charged_s[:, ending] = self._parts_s(drained.only(ending))
        records = self._records(waiting, charged_s, finished=False)
        records["late"] |= is_charged
        return records

    def _parts_s(self, tasks: Passages, from_s: float = 0.0, until_s: float = math.inf) -> Floats:
        """A row for each of `PARTS`: the time that each task spent there, between these two moments."""
        return tasks.spent_s(self.dl_access_s, self.is_local[tasks.device], from_s, until_s)

    def _records(self, tasks: Passages, parts_s: Floats, *, finished: bool) -> Records:
        devices, records = self.network.devices, np.empty(len(tasks.device), TASK)
        records["device"] = np.array(Names.of(self.network).devices, object)[tasks.device]
        records["arrival_s"], records["latency_s"] = tasks.at_s[ARRIVED], parts_s.sum(axis=0)
        for part, part_s in zip(PARTS, parts_s, strict=True):
            records[f"{part}_s"] = part_s
        records["finished"], records["on_time"] = finished, devices.on_time[tasks.device]
        records["late"] = records["latency_s"] > devices.deadline_s[tasks.device]
        return records


def _places(device: Ints) -> Ints:
    """Each task's place among its device's, from 1."""
    order, place = device.argsort(kind="stable"), np.empty_like(device)
    place[order] = np.arange(1, len(device) + 1) - np.searchsorted(device[order], device[order])
    return place
