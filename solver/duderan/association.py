"""Choosing stations and subchannels: admission, biased RSRP, Min-PL and SPA."""

from dataclasses import dataclass

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.kernels.admission import admit, find_covered
from duderan.kernels.augment import new_paths, place_remaining
from duderan.kernels.greedy import assign_greedily, recouple
from duderan.kernels.model import Links, Problem
from duderan.kernels.slots import Slots
from duderan.kernels.spa import Preferences, match_stably, place_unmatched
from duderan.network import Network
from duderan.plan import Plan
from duderan.problem import build_problem
from duderan.running import locked_plan


@dataclass(frozen=True)
class Association:
    """What all schemes share: who is served, and the links from strongest to weakest biased RSRP."""

    network: Network
    problem: Problem
    covered: Bools
    admitted: Bools
    by_rsrp: Ints

    @classmethod
    def of(cls, network: Network) -> "Association":
        problem = build_problem(network)
        covered = find_covered(problem)
        by_rsrp = _strongest_first(network, network.stations.max_power_dbm + network.stations.dl_bias_db)
        trial = locked_plan(network, problem, covered)
        order = _admission_order(network, trial, covered, by_rsrp)
        admitted = admit(problem, order, trial.ul, trial.dl, new_paths(len(covered)), new_paths(len(covered)))
        return cls(network, problem, covered, admitted, by_rsrp)

    def locked_plan(self) -> Plan:
        return locked_plan(self.network, self.problem, self.admitted)

    def fill_downlink(self, plan: Plan) -> None:
        self._fill_greedily(self.problem.dl, plan.dl, self.by_rsrp)

    def fill_coupled(self, plan: Plan) -> None:
        """CUDA: the downlink's station, or else the next by RSRP."""
        links = self.problem.ul
        is_coupled = links.station[self.by_rsrp] == plan.dl.station[links.device[self.by_rsrp]]
        self._fill_greedily(links, plan.ul, np.concatenate((self.by_rsrp[is_coupled], self.by_rsrp)))
        recouple(links, plan.ul, plan.dl.station)

    def fill_by_path_loss(self, plan: Plan) -> None:
        self._fill_greedily(
            self.problem.ul, plan.ul, _strongest_first(self.network, self.network.stations.ul_bias_db)
        )

    def fill_by_spa(self, plan: Plan) -> None:
        match_stably(self.problem.ul, plan.ul, self.admitted, self.preferences(plan.ul))
        self.fill_cheapest(plan)

    def fill_cheapest(self, plan: Plan) -> None:
        """Each device without an uplink slot, most cycles first, goes where it adds the least latency."""
        place_unmatched(
            self.problem, plan.ul, self.admitted, (-self.problem.cpu_cycles).argsort(kind="stable")
        )
        self._make_room(self.problem.ul, plan.ul)

    def preferences(self, locked: Slots) -> Preferences:
        """Macros prefer heavy tasks and small cells light ones. Locked devices count towards the quotas."""
        network, cycles = self.network, self.problem.cpu_cycles
        rank = np.empty((2, len(cycles)), np.int64)
        rank[0, cycles.argsort(kind="stable")] = rank[1, (-cycles).argsort(kind="stable")] = np.arange(
            len(cycles)
        )
        taken = np.bincount(locked.station[locked.locked], minlength=len(locked.room))
        return Preferences(
            path_loss_db=network.channel.path_loss_db,
            candidate_stations=int(min(network.matching.candidate_stations, len(network.stations))),
            rank=rank,
            tier=network.stations.is_macro.astype(np.int64),
            quota=np.minimum(np.maximum(_quotas(network, int(self.admitted.sum())) - taken, 0), locked.room),
        )

    def _fill_greedily(self, links: Links, slots: Slots, order: Ints) -> None:
        assign_greedily(links, slots, self.admitted, order)
        self._make_room(links, slots)

    def _make_room(self, links: Links, slots: Slots) -> None:
        place_remaining(links, slots, self.admitted, new_paths(len(self.admitted)))


def _strongest_first(network: Network, station_advantage_db: Floats) -> Ints:
    channel = network.channel
    return (channel.path_loss_db - station_advantage_db[channel.station]).argsort(kind="stable")


def _admission_order(network: Network, locks: Plan, covered: Bools, by_rsrp: Ints) -> Ints:
    """Locked devices, then others that are served now, then the rest; each from the strongest down."""
    priority = np.empty(len(covered), np.int64)
    priority.fill(len(by_rsrp))
    np.minimum.at(priority, network.channel.device[by_rsrp], np.arange(len(by_rsrp)))
    if network.current is not None:
        priority -= len(by_rsrp) * (network.current.served + 2 * (locks.ul.locked | locks.dl.locked))
    order = priority.argsort()
    return order[covered[order]]


def _quotas(network: Network, devices: int) -> Ints:
    """nu K / M for each station, scaled up until there is a place for every device."""
    matching = network.matching
    factor = np.where(network.stations.is_macro, matching.macro_quota_factor, matching.small_quota_factor)
    share = factor * devices / min(len(factor), factor.sum())
    # The allowance keeps 4.000000000000001 from becoming 5.
    return np.maximum(np.ceil(share - 1e-9), 1).astype(np.int64)
