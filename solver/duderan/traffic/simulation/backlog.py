"""The tasks that are under way, carried from one stretch of time to the next while the layout may change."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.lanes import LaneTable
from duderan.traffic.air import new_air
from duderan.traffic.layout import Layout
from duderan.traffic.scene import CPU, DL, UL, Scene, transport_s
from duderan.traffic.simulation.events import Stage, pass_through

# The moments of a task's way. It has passed a moment once its time is finite.
ARRIVED, SENDING, SENT, COMPUTING, COMPUTED, RETURNING, DONE = range(7)


class Passages(NamedTuple):
    """A column for each task."""

    device: Ints
    at_s: Floats  # 7 rows, one for each moment. A local task passes those of the radio at once

    def only(self, tasks: Ints) -> "Passages":
        return Passages(self.device[tasks], self.at_s[:, tasks])

    def spent_s(self, dl_access_s: float, is_local: Bools, from_s: float, until_s: float) -> Floats:
        """Each task's time between two moments, in five rows: uplink, compute, backhaul, downlink and local work."""
        at_s = self.at_s
        at_station_s = np.maximum(at_s[RETURNING] - dl_access_s, at_s[COMPUTED])
        edges_s = np.array([*at_s[[ARRIVED, SENT, COMPUTING, COMPUTED]], at_station_s, at_s[DONE]])
        ul_s, there_s, compute_s, back_s, dl_s = np.diff(edges_s.clip(from_s, until_s), axis=0)
        parts_s = np.array([ul_s, compute_s, there_s + back_s, dl_s])
        return np.vstack([parts_s * ~is_local, parts_s.sum(axis=0) * is_local])


class Backlog:
    """Nothing is lost in a handover or an outage: a task waits, and goes on where its device is served next."""

    def __init__(self, devices: int, now_s: float = 0.0) -> None:
        self.now_s, self.waiting = now_s, Passages(np.zeros(0, np.int64), np.zeros((DONE + 1, 0)))
        self._left = np.ones((3, devices))

    def for_devices(self, former: Ints) -> "Backlog":
        """A copy for other devices. `former` has each one's index here, or -1. Leavers take their tasks along."""
        backlog, stayers = Backlog(len(former), self.now_s), np.flatnonzero(former >= 0)
        index = np.full(self._left.shape[1], -1)
        index[former[stayers]], backlog._left[:, stayers] = stayers, self._left[:, former[stayers]]
        device = index[self.waiting.device]
        backlog.waiting = Passages(device, self.waiting.at_s).only(np.flatnonzero(device >= 0))
        return backlog

    def add(self, device: Ints, arrival_s: Floats) -> None:
        """Each device's tasks must come in order."""
        at_s = np.full((DONE + 1, len(device)), np.inf)
        at_s[ARRIVED] = arrival_s
        if len(self.waiting.device):
            device, at_s = np.append(self.waiting.device, device), np.hstack((self.waiting.at_s, at_s))
        self.waiting = Passages(device, at_s)

    def advance(self, scene: Scene, gain: LaneTable, layout: Layout, until_s: float) -> Floats:
        """Play the layout until then. Return the time for which each uplink, downlink and server was busy."""
        tasks, offloads, nodes, until_s = scene.tasks, layout.offloads, len(scene.servers), float(until_s)
        is_local = ~offloads & (tasks["local_s"] >= 0)
        # A device's own CPU is one more server, with nobody else at it, whose work is counted in seconds.
        cpu_place = np.where(is_local, nodes + np.arange(len(tasks)), layout.server)
        cpu_hz, busy_s = np.append(scene.servers["cpu_hz"], np.ones(len(tasks))), np.zeros((3, nodes + len(tasks)))
        transports_s = np.zeros((2, len(tasks)))
        is_remote = layout.station[:, offloads] != layout.server[offloads]
        transports_s[:, offloads] = transport_s(
            scene.servers[layout.server[offloads]], is_remote, tasks["bits"][offloads].T
        )
        ul_air, dl_air = (new_air(scene, gain, layout, direction) for direction in (UL, DL))
        (ul_bits, dl_bits), no_cpu = tasks["bits"].T.copy(), np.zeros(0)
        cycles = np.where(is_local, tasks["local_s"], tasks["cycles"])
        for moment, queue, air, place, speeds, work, delay_s in (
            (SENDING, UL, ul_air, ul_air.station, no_cpu, ul_bits, scene.ul.access_s * offloads),
            (COMPUTING, CPU, ul_air, cpu_place, cpu_hz, cycles, transports_s[UL]),
            (RETURNING, DL, dl_air, dl_air.station, no_cpu, dl_bits, transports_s[DL] + scene.dl.access_s * offloads),
        ):
            device, at_s = self.waiting
            is_coming = (at_s[moment - 1] < np.inf) & (at_s[moment] == np.inf)
            np.copyto(at_s[moment], at_s[moment - 1] + delay_s[device], where=is_coming)
            is_here = (at_s[moment] < np.inf) & (at_s[moment + 1] == np.inf)
            if queue != CPU and is_local.any():
                skips = is_here & is_local[device]
                np.copyto(at_s[moment + 1], np.maximum(at_s[moment], self.now_s), where=skips)
                is_here &= ~skips
                self._left[queue, is_local] = 1.0
            here = np.flatnonzero(is_here)
            here = here[at_s[moment, here].argsort(kind="stable")]
            stage = Stage(place, speeds, work, self._left[queue], busy_s[queue])
            at_s[moment + 1, here] = pass_through(stage, air, device[here], at_s[moment, here], self.now_s, until_s)
        self.now_s = until_s
        return busy_s[:, :nodes]

    def take_finished(self) -> Passages:
        is_done = self.waiting.at_s[DONE] < np.inf
        finished, self.waiting = (self.waiting.only(np.flatnonzero(tasks)) for tasks in (is_done, ~is_done))
        return finished
