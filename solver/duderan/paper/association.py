"""Choosing stations and subchannels: biased RSRP, Min-PL and SPA."""

import numpy as np

from duderan.admission.augment import place_remaining
from duderan.admission.feasibility import find_covered
from duderan.admission.policy import admit_devices, standing_of
from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.clock import NEVER, Deadline
from duderan.model.network import Network
from duderan.paper.greedy import assign_greedily, recouple
from duderan.paper.spa import Preferences, match_stably, place_unmatched
from duderan.problem.build import build_problem
from duderan.problem.pins import with_station_locks
from duderan.problem.plan import Plan
from duderan.problem.running import locked_plan
from duderan.radio.links import Links, Problem
from duderan.radio.slots import Slots

# Far beyond any real difference in signal strength, so that it sorts links into classes.
_PRECEDENCE_DB = 1e5


class Association:
    """Admits a network's devices, and then fills plans with them by each of the paper's rules."""

    def __init__(
        self, network: Network, deadline: Deadline = NEVER, problem: Problem | None = None, need: Ints | None = None
    ) -> None:
        """`problem` may allow less than the network's own does. For `need`, see `standing_of`."""
        self.network = network
        self.problem, self.is_pinned = with_station_locks(network, problem or build_problem(network))
        self.covered = find_covered(self.problem)
        self._heaviest_first = (-self.problem.cpu_cycles).argsort(kind="stable")
        self._rsrp_weakness_db = self._weakness_db(network.stations.max_power_dbm + network.stations.dl_bias_db)
        locks = locked_plan(network, self.problem, self.covered)
        standing = standing_of(network, locks, self.is_pinned, need)
        self.admitted = admit_devices(
            network, self.problem, self.covered, locks, standing, self._rsrp_weakness_db, deadline
        )
        self._unused_plan = locks if network.locked is None else None

    def new_plan(self) -> Plan:
        """Empty but for the locks of admitted devices."""
        plan, self._unused_plan = self._unused_plan, None
        return plan or locked_plan(self.network, self.problem, self.admitted)

    def fill_downlink(self, plan: Plan, devices: Bools | None = None) -> None:
        self._fill_greedily(self.problem.dl, plan.dl, self._rsrp_weakness_db, devices)

    def fill_at(self, links: Links, slots: Slots, station: Ints, devices: Bools) -> None:
        """Greedy subchannels for these devices, at these stations while they have room."""
        weakness_db = self._rsrp_weakness_db - _PRECEDENCE_DB * (links.station == station[links.device])
        assign_greedily(links, slots, devices, weakness_db)

    def fill_coupled(self, plan: Plan) -> None:
        """CUDA: the downlink's station, or else the next by RSRP."""
        links = self.problem.ul
        self.fill_at(links, plan.ul, plan.dl.station, self.admitted)
        place_remaining(links, plan.ul, self.admitted)
        recouple(links, plan.ul, plan.dl.station)

    def fill_by_path_loss(self, plan: Plan) -> None:
        self._fill_greedily(self.problem.ul, plan.ul, self._weakness_db(self.network.stations.ul_bias_db))

    def fill_by_spa(self, plan: Plan) -> None:
        self.match_stably(plan)
        self.fill_cheapest(plan)

    def match_stably(self, plan: Plan) -> None:
        network = self.network
        matching = network.matching
        preferences = Preferences(
            np.where(self.problem.ul.is_allowed[:-1], network.channel.path_loss_db, np.inf),
            network.stations.is_macro,
            self.problem.cpu_cycles.argsort(kind="stable"),
            self._heaviest_first,
            int(min(matching.candidate_stations, len(network.stations))),
            float(matching.small_quota_factor),
            float(matching.macro_quota_factor),
        )
        match_stably(self.problem.ul, plan.ul, self.admitted, preferences)

    def fill_cheapest(self, plan: Plan, devices: Bools | None = None) -> None:
        """Each device without an uplink slot, most cycles first, goes where it adds the least latency."""
        devices = self.admitted if devices is None else devices
        place_unmatched(self.problem, plan.ul, devices, self._heaviest_first)
        place_remaining(self.problem.ul, plan.ul, devices)

    def _fill_greedily(self, links: Links, slots: Slots, weakness_db: Floats, devices: Bools | None = None) -> None:
        devices = self.admitted if devices is None else devices
        assign_greedily(links, slots, devices, weakness_db)
        place_remaining(links, slots, devices)

    def _weakness_db(self, station_advantage_db: Floats) -> Floats:
        channel = self.network.channel
        return channel.path_loss_db - station_advantage_db.take(channel.station)
