"""Running the search from one layout, in the rounds that `budget` hands out."""

import math

import numpy as np

from duderan.annealing.budget import STEPS_PER_ROUND, SearchOptions
from duderan.annealing.ranking import energy_prices_s_per_j
from duderan.arrays import Bools, Ints, Records
from duderan.compiler.lanes import WIDTH, new_table
from duderan.objective.energy import most_for_deadline_j
from duderan.radio.links import NOBODY
from duderan.traffic.layout import Layout
from duderan.traffic.model.state import new_state
from duderan.traffic.scene import DL, UL, Scene
from duderan.traffic.search.cooling import Cooling
from duderan.traffic.search.draft import RIGHTS, STATUS, Search
from duderan.traffic.search.rounds import anneal_layout
from duderan.traffic.starts import Starts
from duderan.units import watts_from_dbm

# Prices for each pair of stations are finer, but beyond this much memory they cost more time than they save.
_MOST_PRICE_BYTES = 16_000_000
_STEPS_FOR_FULL_HEAT = 200  # for each device
_MOST_DEFICIT_DB = 6.0
_SERVER_DRAWS = 4  # entries for each server, on average


class LayoutAnnealer:
    def __init__(
        self,
        starts: Starts,
        start: Layout,
        edges: Ints,
        options: SearchOptions,
        miss_s: float,
        seed: int,
        cooling: Cooling,
    ) -> None:
        scene, self._start, self._steps, self.cooling = starts.scene, start, 0, cooling
        devices, stations, bands = len(scene.tasks), len(scene.station_dbm), len(edges) - 1
        blocks = min(stations * (stations - 1), len(scene.pairs))
        blocks *= blocks * 4 * WIDTH * (bands + 1) <= _MOST_PRICE_BYTES
        state, listed = new_state(scene, start, edges, blocks), 2 * max(devices, stations)
        members = np.bincount((2 * start.station + [[0], [1]])[:, start.offloads].ravel(), minlength=2 * stations)
        prices, tasks = energy_prices_s_per_j(starts.network, options), scene.tasks
        most_w = watts_from_dbm(tasks["max_power_dbm"])
        most_j = most_for_deadline_j(most_w, tasks["circuit_power_w"], tasks["local_j"], tasks["deadline_s"])
        self.search = search = Search(
            state=state,
            rights=_rights(starts),
            is_open=_safe_pairs(starts),
            server_choices=_server_choices(scene),
            chooses_bands=starts.network.control == "bands",
            energy_s_per_j=prices,
            energy_miss_s=prices * most_j,
            status=np.zeros(1, STATUS),
            room=scene.max_devices.repeat(2) - members,
            cost_s=np.zeros((2, devices)),
            harm_s=np.zeros((2, 2 * stations)),
            urgency=np.zeros(devices),
            claims=np.zeros((2, len(scene.servers))),
            dl_price=np.zeros((stations, bands + 1)),
            dl_lanes=new_table(stations * bands),
            edited=np.zeros((4, listed), np.int64),
            edited_in=np.zeros((4, listed), np.int64),
            old_bearers=state.bearers.copy(),
            old_devices=state.devices.copy(),
            reviewed_bearers=state.bearers.copy(),
            reviewed_devices=state.devices.copy(),
            reviewed_cost_s=np.zeros(devices),
            rise_s=np.zeros(stations),
            best_bearers=state.bearers.copy(),
            best_devices=state.devices.copy(),
        )
        status = search.status
        status["draws"] = int(seed) * 0x2545F4914F6CDD1D % 2**62  # so that neighbouring seeds share no draws
        status["draft"], status["best_s"], status["handover_cost_s"] = 1, math.inf, options.handover_cost_s
        status["last_miss_s"] = miss_s
        self._movable = np.flatnonzero(start.offloads | starts.covered & (scene.tasks["local_s"] >= 0))
        # Neighbours take their turns together, which keeps a large network's tables in the processor's cache.
        self._movable = self._movable[start.station[UL, self._movable].argsort(kind="stable")]
        self.review()

    @property
    def movable_devices(self) -> int:
        return len(self._movable)

    @property
    def best_cost_s(self) -> float:
        return float(self.search.status["best_s"][0])

    def plan_cooling(self, rounds: float) -> None:
        """Start no hotter than there is time to cool from."""
        share = min(rounds * STEPS_PER_ROUND / (_STEPS_FOR_FULL_HEAT * self.movable_devices), 1.0)
        self.cooling = self.cooling._replace(hot=max(self.cooling.hot * share, self.cooling.cold))

    def descend(self, rounds: int) -> None:
        cooling, self.cooling = self.cooling, self.cooling._replace(frozen_from=0.0)
        self.cool(0.0, 0.0, rounds)
        self.cooling = cooling

    def cool(self, progress: float, progress_per_round: float, rounds: int) -> None:
        steps, pace = rounds * STEPS_PER_ROUND, (float(progress), progress_per_round / STEPS_PER_ROUND)
        anneal_layout(self.search, self._movable, self.cooling, *pace, self._steps, steps)
        self._steps += steps

    def review(self) -> None:
        if self.movable_devices:
            self.cool(0.0, 0.0, 0)

    def best_layout(self) -> Layout:
        self.review()
        state, bearers = self.search.state, self.search.best_bearers.reshape(-1, 2).T
        subchannel = np.arange(state.scene.subchannels)
        held = (state.edges[bearers["low"], None] <= subchannel) & (subchannel < state.edges[bearers["end"], None])
        held = np.where(self.search.rights["keeps_bands"].T[..., None] > 0, self._start.held, held)
        station, server = np.ascontiguousarray(bearers["cell"] >> 1), self.search.best_devices["server"].copy()
        return Layout(station, server, np.ascontiguousarray(held), bearers["power_dbm"][UL].copy())


def _safe_pairs(starts: Starts) -> Bools:
    """`is_open`, less the downlinks that could lock up.

    If each of two stations drowns a downlink of the other, neither ever finishes once both send. The model's
    independent bursts cannot show that. It cannot happen while every downlink's station is near the device's best,
    either by received power or by path loss.
    """
    scene, is_open = starts.scene, starts.is_open.copy()
    if scene.has_rates:
        first, count = scene.first_pair[:-1], np.diff(scene.first_pair)
        is_near, gain_db = np.zeros(len(scene.pairs), np.bool_), scene.pairs["gain_db"]
        for level_db in (gain_db, gain_db + scene.station_dbm[scene.pairs["station"]]):
            best_db = np.maximum.reduceat(level_db, first[count > 0]).repeat(count[count > 0])
            is_near |= level_db >= best_db - _MOST_DEFICIT_DB
        is_open[DL] &= is_near
    return is_open


def _rights(starts: Starts) -> Records:
    rights = np.zeros(len(starts.scene.tasks), RIGHTS)
    rights["held_station"] = NOBODY if starts.current is None else starts.current.named.T
    rights["keeps_bands"], rights["keeps_server"] = starts.keeps_bands.T, starts.keeps_server
    rights["is_coupled"] = starts.is_coupled
    rights["may_go_local"] = (starts.scene.tasks["local_s"] >= 0) & (starts.pinned == NOBODY).all(axis=0)
    return rights


def _server_choices(scene: Scene) -> Ints:
    """Empty if every task must run at its uplink station."""
    appeal = np.sqrt(scene.servers["cpu_hz"])
    appeal[: len(scene.station_dbm)] *= scene.any_placement
    if not appeal.any():
        return np.zeros(0, np.int64)
    entries = np.ceil(_SERVER_DRAWS * appeal / appeal[appeal > 0].mean()).astype(np.int64)
    return np.repeat(np.arange(len(appeal)), entries)
