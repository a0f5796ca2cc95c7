"""The built-in RAN's tasks, in the solver's event simulation. Queues carry over from one period to the next."""

import copy
import math
from typing import NamedTuple

import numpy as np

from duderan import Allocation, Network
from duderan.arrays import Floats, Ints, Records
from duderan.compiler.lanes import LaneTable
from duderan.traffic.air import dense_gains
from duderan.traffic.given import read_layout
from duderan.traffic.layout import Layout
from duderan.traffic.scene import Scene, build_scene, likely_channel, without_error
from duderan.traffic.simulation.backlog import Backlog
from duderan.traffic.simulation.events import Sources, draw_arrivals
from duderan.traffic.simulation.run import busy_shares, new_sources
from duderan.units import watts_from_dbm
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.rans.account import Account, check_arrivals_fit
from duderan_toolkit.emulator.traffic import TASK, Traffic


class _Period(NamedTuple):
    """The network and the decision of one period, and the queues as it ends."""

    account: Account
    scene: Scene
    gain: LaneTable
    layout: Layout
    backlog: Backlog

    def unfinished(self) -> Records:
        drained = copy.deepcopy(self.backlog)
        drained.advance(self.scene, self.gain, self.layout, math.inf)
        return self.account.unfinished(self.backlog.waiting, drained.waiting)


class Queues:
    """A device's arrivals depend only on the seed and on when it appeared, so all schemes meet the same ones."""

    def __init__(self, config: Config, step: int) -> None:
        self._seed, self._period_s, self._step = config.seed, config.period_s, step
        self._rows: dict[Id, int] = {}  # of the devices in the last period
        self._devices_seen = 0
        self._sources: Sources | None = None
        self._last: _Period | None = None

    def play(self, network: Network, allocation: Allocation) -> Played:
        check_arrivals_fit(network, self._period_s)
        from_s, until_s = self._step * self._period_s, (self._step + 1) * self._period_s
        names, likely = Names.of(network), likely_channel(network)
        scene = build_scene(network, without_error(likely))
        former = np.array([self._rows.get(name, -1) for name in names.devices], np.int64)
        abandoned, layout = self._abandoned(former), read_layout(network, scene, allocation)
        backlog = Backlog(len(former), from_s) if self._last is None else self._last.backlog.for_devices(former)
        account = Account(network, layout.offloads, from_s, until_s, scene.dl.access_s)
        period = _Period(account, scene, dense_gains(network, likely), layout, backlog)
        backlog.add(*self._arrivals(scene, former, from_s, until_s))
        loads = account.loads(busy_shares(scene, backlog.advance(scene, period.gain, layout, until_s), self._period_s))
        tasks, ended = backlog.waiting, np.concatenate([abandoned, account.finished(backlog.take_finished())])
        self._step, self._last = self._step + 1, period
        self._rows = {name: row for row, name in enumerate(names.devices)}
        power_w = float(watts_from_dbm(layout.power_dbm[layout.offloads]).sum())
        return account.played(tasks, power_w, Traffic(ended, account.counts(backlog.waiting), loads, period.unfinished))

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
