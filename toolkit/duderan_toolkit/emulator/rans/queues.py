"""The built-in RAN's tasks, in the solver's event simulation. Queues carry over from one period to the next."""

import copy
import math
from typing import NamedTuple

import numpy as np

from duderan import Allocation, InvalidInputError, Network
from duderan.arrays import Bools, Floats, Ints, Records
from duderan.compiler.lanes import LaneTable
from duderan.model.evaluation import list_loads
from duderan.traffic.air import dense_gains
from duderan.traffic.given import read_layout
from duderan.traffic.layout import Layout
from duderan.traffic.scene import Scene, build_scene, likely_channel, without_error
from duderan.traffic.simulation.backlog import ARRIVED, DONE, Backlog, Passages
from duderan.traffic.simulation.events import Sources, draw_arrivals
from duderan.traffic.simulation.run import busy_shares, new_sources
from duderan.units import watts_from_dbm
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.scoring import as_latency
from duderan_toolkit.emulator.traffic import PARTS, TASK, Load, Traffic
from duderan_toolkit.enforcement import charges_s

_MOST_TASKS_A_PERIOD = 1e6


class _Period(NamedTuple):
    """The network and the decision of one period, and the queues as it ends."""

    network: Network
    scene: Scene
    gain: LaneTable
    layout: Layout
    backlog: Backlog

    @property
    def is_local(self) -> Bools:
        return np.asarray(~self.layout.offloads & (self.network.devices.local_cpu_hz > 0))

    def parts_s(self, tasks: Passages, from_s: float = 0.0, until_s: float = math.inf) -> Floats:
        """A row for each of `PARTS`: the time that each task spent there, between these two moments."""
        return tasks.spent_s(self.scene.dl.access_s, self.is_local[tasks.device], from_s, until_s)

    def records(self, tasks: Passages, parts_s: Floats, *, finished: bool) -> Records:
        devices, records = self.network.devices, np.empty(len(tasks.device), TASK)
        records["device"] = np.array(Names.of(self.network).devices, object)[tasks.device]
        records["arrival_s"], records["latency_s"] = tasks.at_s[ARRIVED], parts_s.sum(axis=0)
        for part, part_s in zip(PARTS, parts_s, strict=True):
            records[f"{part}_s"] = part_s
        records["finished"], records["on_time"] = finished, devices.on_time[tasks.device]
        records["late"] = records["latency_s"] > devices.deadline_s[tasks.device]
        return records

    def unfinished(self) -> Records:
        """The tasks under way, with the latencies that they would get if no more arrived and nothing changed.

        Those of a device without service would never end. They are late, and take its charge each, one after another.
        No other task counts as slower than that, so that losing a device does not pay.
        """
        waiting, drained = self.backlog.waiting, copy.deepcopy(self.backlog)
        drained.advance(self.scene, self.gain, self.layout, math.inf)
        charged_s = self.parts_s(waiting, until_s=self.backlog.now_s)
        charged_s[:-1] += charges_s(self.network)[:, waiting.device] * _places(waiting.device)
        is_charged = drained.waiting.at_s[DONE] - waiting.at_s[ARRIVED] > charged_s.sum(axis=0)
        is_charged &= ~self.is_local[waiting.device]
        ending = np.flatnonzero(~is_charged)
        charged_s[:, ending] = self.parts_s(drained.waiting.only(ending))
        records = self.records(waiting, charged_s, finished=False)
        records["late"] |= is_charged
        return records


class Queues:
    """A device's arrivals depend only on the seed and on when it appeared, so all schemes meet the same ones."""

    def __init__(self, config: Config, step: int) -> None:
        self._seed, self._period_s, self._step = config.seed, config.period_s, step
        self._rows: dict[Id, int] = {}  # of the devices in the last period
        self._devices_seen = 0
        self._sources: Sources | None = None
        self._last: _Period | None = None

    def play(self, network: Network, allocation: Allocation) -> Played:
        """A device's latency is by Little's law: the time that its tasks spent under way, over those to be expected."""
        from_s, until_s = self._step * self._period_s, (self._step + 1) * self._period_s
        devices, names, likely = network.devices, Names.of(network), likely_channel(network)
        if (expected := devices.rate_hz * self._period_s).sum() > _MOST_TASKS_A_PERIOD:
            detail = f"brings {expected.sum():.3g} tasks in a period, and at most {_MOST_TASKS_A_PERIOD:g} fit"
            raise InvalidInputError("task.rate_hz", detail)
        scene = build_scene(network, without_error(likely))
        former = np.array([self._rows.get(name, -1) for name in names.devices], np.int64)
        abandoned = self._abandoned(former)
        backlog = Backlog(len(devices), from_s) if self._last is None else self._last.backlog.for_devices(former)
        period = _Period(network, scene, dense_gains(network, likely), read_layout(network, scene, allocation), backlog)
        backlog.add(*self._arrivals(scene, former, from_s, until_s))
        busy_s = backlog.advance(scene, period.gain, period.layout, until_s)
        spent_s, present = period.parts_s(backlog.waiting, from_s, until_s), backlog.waiting.device
        summed_s = np.array([np.bincount(present, row, len(devices)) for row in spent_s])
        parts_s = np.divide(summed_s, expected, out=np.zeros(summed_s.shape), where=expected > 0)
        done = backlog.take_finished()
        finished = period.records(done, period.parts_s(done), finished=True)
        loads = [
            Load(id=names.all_servers[load.node], resource=load.resource, load=load.load)
            for load in list_loads(busy_shares(scene, busy_s, self._period_s))
        ]
        device, at_s = backlog.waiting
        is_overdue = until_s - at_s[ARRIVED] > devices.deadline_s[device]
        late = np.isin(np.arange(len(devices)), np.append(done.device[finished["late"]], device[is_overdue]))
        waiting, served = np.bincount(device, minlength=len(devices)), period.layout.offloads
        traffic = Traffic(np.concatenate([abandoned, finished]), waiting, loads, period.unfinished)
        self._step, self._last = self._step + 1, period
        self._rows = {name: row for row, name in enumerate(names.devices)}
        power_w = float(watts_from_dbm(period.layout.power_dbm[served]).sum())
        latency_s = as_latency(parts_s[:-1], parts_s[-1])
        return Played(network, served, period.is_local, late, latency_s, power_w, traffic=traffic)

    def _abandoned(self, former: Ints) -> Records:
        """The tasks of the devices that have left."""
        if self._last is None or not (is_left := ~np.isin(self._last.backlog.waiting.device, former)).any():
            return np.empty(0, TASK)
        return self._last.unfinished()[is_left]

    def _arrivals(self, scene: Scene, former: Ints, from_s: float, until_s: float) -> tuple[Ints, Floats]:
        is_new, before = former < 0, self._sources
        self._sources = sources = new_sources(scene, self._devices_seen + is_new.cumsum() - 1, self._seed, from_s)
        self._devices_seen += int(is_new.sum())
        for name in () if before is None else ("key", "drawn", "last_s"):
            getattr(sources, name)[~is_new] = getattr(before, name)[former[~is_new]]
        return draw_arrivals(sources, until_s)


def _places(device: Ints) -> Ints:
    """Each task's place among its device's, from 1."""
    order, places = device.argsort(kind="stable"), np.empty_like(device)
    places[order] = np.arange(1, len(device) + 1) - np.searchsorted(device[order], device[order])
    return places
