"""The tasks that ns-3 runs: when they arrive, where they compute, and the moments of their way on its clock."""

import functools
from typing import Any

import numpy as np

from duderan import Allocation, Network
from duderan.arrays import Bools, Floats, Ints, Records
from duderan.model.allocation import NO_STATION
from duderan.traffic.scene import CPU, DL, UL, Scene
from duderan.traffic.servers import with_default_servers
from duderan.traffic.simulation.backlog import ARRIVED, COMPUTING, DONE, RETURNING, SENDING, Backlog, Passages
from duderan.traffic.simulation.events import draw_arrivals
from duderan.traffic.simulation.run import busy_shares, new_sources
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.rans.account import Account, check_arrivals_fit
from duderan_toolkit.emulator.traffic import Traffic

# The moments at which a task joins the uplink's, the server's and the downlink's queue. It leaves each at the next.
_JOINING = np.array([SENDING, COMPUTING, RETURNING])
_PEAK_BPS = 75.376e6  # the largest transport block on this carrier, in every subframe (TS 36.213)


class Ns3Tasks:
    """A period is `announce`, ns-3's run, and `played`. The arrivals are those of the built-in RAN at that seed."""

    def __init__(self, network: Network, scene: Scene, period_s: float, seed: int) -> None:
        check_arrivals_fit(network, period_s)
        self._network, self._scene, self._period_s, self._step = network, scene, period_s, 0
        devices = len(network.devices)
        self._sources, self._backlog = new_sources(scene, np.arange(devices), seed), Backlog(devices)
        self._numbers, self._announced = np.zeros(0, np.int64), 0  # as ns-3 counts the tasks
        # For each queue and device: the tasks that have passed, the time that they took, and when the last one left.
        self._passed, self._worked_s, self._left_at_s = np.zeros((3, 3, devices))

    def announce(self, in_force: Allocation) -> list[Any]:
        """What ns-3 is told of the next period."""
        station = np.where(in_force.served, [in_force.ul_station, in_force.dl_station], NO_STATION)
        named = np.full(len(in_force), NO_STATION) if in_force.server is None else np.array(in_force.server)
        named[~np.isin(named, np.flatnonzero(self._scene.servers["cpu_hz"]))] = NO_STATION
        server = with_default_servers(self._scene, station, named)
        self._served: Bools = server != NO_STATION
        device, arrival_s = draw_arrivals(self._sources, (self._step + 1) * self._period_s)
        self._backlog.add(device, arrival_s)
        self._backlog.waiting.at_s[SENDING] = self._backlog.waiting.at_s[ARRIVED]
        self._numbers = np.append(self._numbers, self._announced + np.arange(len(device)))
        self._announced += len(device)
        arrivals = zip(device.tolist(), arrival_s.tolist(), strict=True)
        return [*server.tolist(), len(device), *(word for arrival in arrivals for word in arrival)]

    def played(self, period: dict[str, Any], power_w: float) -> Played:
        """From what ns-3 says of the period."""
        tasks, self._step = self._backlog.waiting, self._step + 1
        account = Account(self._network, self._served, (self._step - 1) * self._period_s, self._step * self._period_s)
        number, moment, at_s = np.reshape(period["passages"], (-1, 3)).T
        self._pass(tasks, np.searchsorted(self._numbers, number), moment.astype(np.int64), at_s)
        self._numbers = self._numbers[tasks.at_s[DONE] == np.inf]
        ended, waiting = account.finished(self._backlog.take_finished()), self._backlog.waiting
        paces = self._passed.copy(), self._worked_s.copy(), self._left_at_s.copy()
        unfinished = functools.partial(_unfinished, account, waiting.only(np.arange(len(waiting.device))), *paces)
        traffic = Traffic(ended, account.counts(waiting), account.loads(self._busy_shares(period)), unfinished)
        return account.played(tasks, power_w, traffic)

    def _pass(self, tasks: Passages, task: Ints, moment: Ints, at_s: Floats) -> None:
        tasks.at_s[moment, task] = at_s
        for queue, joining in enumerate(_JOINING):
            for each in task[moment == joining + 1].tolist():
                place, (joined_s, left_s) = (queue, tasks.device[each]), tasks.at_s[joining : joining + 2, each]
                self._worked_s[place] += left_s - max(joined_s, self._left_at_s[place])
                self._passed[place], self._left_at_s[place] = self._passed[place] + 1, left_s

    def _busy_shares(self, period: dict[str, Any]) -> Floats:
        """A cell is as busy as its busiest resource block."""
        busy_s, stations = np.zeros((3, len(self._scene.servers))), len(self._network.stations)
        busy_s[[UL, DL], :stations] = np.max([period["cell_ul_subframes"], period["dl_subframes"]], axis=2) / 1000
        busy_s[CPU] = period["cpu_busy_s"]
        return busy_shares(self._scene, busy_s, self._period_s)


def _unfinished(account: Account, waiting: Passages, passed: Floats, worked_s: Floats, left_at_s: Floats) -> Records:
    """Each goes on at the pace that its device has had in each queue, with no credit for what is partly done.

    The wait of the task at the head counts in that pace. A device that has yet to finish one is taken to be no quicker
    than the mean of all, nor than the carrier and the fastest server allow.
    """
    (device, at_s), now_s = waiting, account.until_s
    at_s, least_s = at_s.copy(), _least_s(account)
    for queue, joining in enumerate(_JOINING):
        head_s = np.full(len(account.served), now_s)
        np.minimum.at(head_s, device, np.where(at_s[joining + 1] == np.inf, at_s[joining], now_s))
        pace_s = (worked_s[queue] + now_s - np.maximum(head_s, left_at_s[queue])) / np.maximum(passed[queue], 1)
        mean_s = worked_s[queue].sum() / max(passed[queue].sum(), 1)
        pace_s = np.where(passed[queue] > 0, pace_s, np.maximum(pace_s, least_s[queue].clip(mean_s)))
        pace_s[~account.served & ~account.is_local] = np.inf
        is_coming = at_s[joining] == np.inf
        at_s[joining, is_coming] = np.maximum(at_s[joining - 1, is_coming], now_s)
        free_s = np.full(len(pace_s), now_s)
        for task in np.flatnonzero(at_s[joining + 1] == np.inf).tolist():
            own = device[task]
            at_s[joining + 1, task] = free_s[own] = max(free_s[own], at_s[joining, task]) + pace_s[own]
    return account.unfinished(waiting, Passages(device, at_s))


def _least_s(account: Account) -> Floats:
    network, devices = account.network, account.network.devices
    fastest_hz = np.append(network.stations.cpu_hz, () if network.servers is None else network.servers.cpu_hz).max()
    compute_s = devices.cpu_cycles / np.where(account.is_local, devices.local_cpu_hz, fastest_hz or np.inf)
    ul_s, dl_s = np.array([devices.input_bits, devices.output_bits]) * account.served / _PEAK_BPS
    return np.array([ul_s, compute_s, dl_s])
