"""Setting the compiled search up for one network. Every temperature is scaled from the network's own latencies."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.lanes import WIDTH
from duderan.joint.construct.rules import held_stations
from duderan.joint.slots import tuning
from duderan.joint.slots.rounds import DRAWS_PER_ROUND, LEAST_CHANGE, Cooling, Record, anneal
from duderan.joint.slots.state import Direction, new_direction
from duderan.joint.slots.station_costs import new_station_costs
from duderan.model.network import Network
from duderan.objective.latency import Outcome, weighted_parts_s
from duderan.problem.build import weighted, with_link_table
from duderan.problem.plan import Plan
from duderan.radio.links import NOBODY, Links, Problem
from duderan.radio.slots import Slots, move_together

_EVEN_SHARE = 1 / 2  # of the rounds, for each of the two directions


class Start(NamedTuple):
    """What a search starts from: a whole network, or one region of it."""

    problem: Problem
    plan: Plan
    held_station: Ints  # 2 x K: uplink and downlink stations in the running network
    handover_cost_s: float
    latency_s: Floats  # 4 x K; as in `Outcome`
    typical_s: tuple[float, ...]  # see `typical_latency_s`
    is_open: Bools  # M; the stations that devices may move to


def start_from(network: Network, problem: Problem, plan: Plan, outcome: Outcome, handover_cost_s: float) -> Start:
    """The search minimises a plain sum, so the weights and the price of energy go into the problem."""
    latency_s, is_open = weighted_parts_s(problem, outcome), np.ones(len(network.stations), np.bool_)
    typical_s = typical_latency_s(latency_s[:, plan.ul.station != NOBODY])
    return Start(weighted(problem), plan, held_stations(network), handover_cost_s, latency_s, typical_s, is_open)


def typical_latency_s(latency_s: Floats) -> tuple[float, ...]:
    """Each part's mean over the served devices, without the highest few."""
    kept = latency_s.shape[1] - int(latency_s.shape[1] * tuning.OUTLIER_SHARE)
    return tuple((np.sort(latency_s)[:, :kept].sum(axis=1) / max(kept, 1)).tolist())


class Annealer:
    def __init__(self, start: Start, seed: int) -> None:
        problem = with_link_table(start.problem)
        self.plan, devices = start.plan.copy(), len(problem.cpu_cycles)
        ul_s, compute_s, backhaul_s, dl_s = start.typical_s
        station_s = max(ul_s, compute_s)

        def direction(
            links: Links, slots: Slots, opposite: Slots, held: Ints, latency_s: Floats, unit_s: float
        ) -> Direction:
            costs = new_station_costs(problem, links, slots, opposite, held, start.handover_cost_s)
            return new_direction(problem, links, slots, costs, start.is_open, latency_s, unit_s)

        self._ul = direction(
            problem.ul, self.plan.ul, self.plan.dl, start.held_station[0], start.latency_s[:2].sum(axis=0), station_s
        )
        self._dl = direction(
            problem.dl, self.plan.dl, self.plan.ul, start.held_station[1], start.latency_s[2:].sum(axis=0), dl_s
        )
        self.record = Record(np.zeros(3), np.zeros(3, np.int64), np.empty((4, devices), np.int64), np.empty(devices))
        # The roots keep the direction with less of the latency from being starved of rounds.
        ul_weight, dl_weight = math.sqrt(ul_s + compute_s), math.sqrt(dl_s + backhaul_s)
        self.cooling = Cooling(
            ul_perturbation_s=tuning.TEMPERATURE * ul_s,
            ul_temperature_s=tuning.TEMPERATURE * station_s,
            dl_temperature_s=tuning.TEMPERATURE * dl_s,
            backhaul_cap_s=tuning.BACKHAUL_CAP * dl_s,
            dl_share=dl_weight / (ul_weight + dl_weight) if ul_weight and dl_weight else _EVEN_SHARE,
        )
        self._counter = int(seed) * 0x2545F4914F6CDD1D % 2**62  # so that neighbouring seeds share no draws

    @property
    def movable_devices(self) -> int:
        return max(len(self._ul.movable), len(self._dl.movable))

    @property
    def has_improved(self) -> bool:
        return bool(self.record.objective_s[LEAST_CHANGE] < 0)

    def plan_cooling(self, rounds: float) -> None:
        """Start no hotter than there is time to cool from."""
        devices = self.movable_devices
        # With that many rounds to spare, neither direction is favoured.
        if (repeats := int(rounds / (tuning.ROUNDS_PER_CUBED_DEVICE * devices**3))) > 1:
            self.cooling = self.cooling._replace(span=tuning.REPEATED_SPAN, repeats=repeats, dl_share=_EVEN_SHARE)
        else:
            visits = rounds * min(len(self._ul.groups.row), WIDTH, devices) / devices
            self.cooling = self.cooling._replace(span=math.log(max(visits, math.e)))

    def descend(self, rounds: int) -> None:
        """Rounds that take only gains."""
        self.cool(1.0, 0.0, rounds)

    def cool(self, progress: float, progress_per_round: float, rounds: int) -> None:
        pace = float(progress), float(progress_per_round)
        anneal(self._ul, self._dl, self.record, self.cooling, *pace, rounds, self._counter)
        self._counter += rounds * DRAWS_PER_ROUND

    def write_best(self, problem: Problem, plan: Plan, device_of: Ints, station_of: Ints) -> None:
        """Into a plan that may be a larger network's, whose numbers for this one's devices and stations are given."""
        if not self.has_improved:
            return
        best_ul, best_dl = self.record.slots[:2], self.record.slots[2:]
        for links, slots, movable, (station, subchannel) in (
            (problem.ul, plan.ul, self._ul.movable, best_ul),
            (problem.dl, plan.dl, self._dl.movable, best_dl),
        ):
            move_together(links, slots, device_of[movable], station_of[station[movable]], subchannel[movable])
        plan.ul.power_w[device_of] = self.record.ul_power_w
