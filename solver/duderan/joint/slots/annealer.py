"""Setting the compiled search up for one network. Every temperature is scaled from the network's own latencies."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.lanes import WIDTH
from duderan.joint.construct.rules import held_stations
from duderan.joint.slots import tuning
from duderan.joint.slots.rounds import DRAWS_PER_ROUND, LEAST_CHANGE, Cooling, Record, anneal
from duderan.joint.slots.state import Direction, group_size, new_direction
from duderan.joint.slots.station_costs import new_station_costs
from duderan.model.network import Network
from duderan.objective.latency import Outcome
from duderan.problem.build import weighted, with_link_table
from duderan.problem.plan import Plan
from duderan.radio.links import NOBODY, Links, Problem, has_unreported
from duderan.radio.slots import Slots, move_together


class Start(NamedTuple):
    """What a search starts from: a whole network, or one region of it."""

    problem: Problem
    plan: Plan
    held_station: Ints  # 2 x K: uplink and downlink stations in the running network
    handover_cost_s: float
    latency_s: Floats  # 4 x K; as in `Outcome`
    typical_s: tuple[float, ...]  # see `typical_latency_s`
    is_open: Bools  # M; the stations that devices may move to
    is_warm: bool


def start_from(network: Network, problem: Problem, plan: Plan, outcome: Outcome, handover_cost_s: float) -> Start:
    """A cold one. The search minimises a plain sum, so the weights go into the problem."""
    latency_s, is_open = outcome.latency_s * problem.weight, np.ones(len(network.stations), np.bool_)
    typical_s = typical_latency_s(latency_s[:, plan.ul.station != NOBODY])
    return Start(weighted(problem), plan, held_stations(network), handover_cost_s, latency_s, typical_s, is_open, False)


def typical_latency_s(latency_s: Floats) -> tuple[float, ...]:
    """Each part's mean over the served devices, without the highest few."""
    kept = latency_s.shape[1] - int(latency_s.shape[1] * tuning.OUTLIER_SHARE)
    return tuple((np.sort(latency_s)[:, :kept].sum(axis=1) / max(kept, 1)).tolist())


class Annealer:
    def __init__(self, start: Start, seed: int) -> None:
        problem, self._is_warm = with_link_table(start.problem), start.is_warm
        self.plan, devices = start.plan.copy(), len(problem.cpu_cycles)
        ul_s, compute_s, backhaul_s, dl_s = start.typical_s
        station_s = max(ul_s, tuning.COMPUTE_WEIGHT * compute_s)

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
        perturbation = tuning.UL_PERTURBATION_ON_REPORTS if has_unreported(problem.ul) else tuning.UL_PERTURBATION
        dl_factor = tuning.DL_SHARE_FACTOR[group_size(problem.dl) >= tuning.LARGE_GROUP]
        dl_share = dl_factor * (dl_s + backhaul_s) / (sum(start.typical_s) or 1)
        self.cooling = Cooling(
            ul_perturbation_s=perturbation * ul_s,
            ul_temperature_s=tuning.UL_TEMPERATURE * station_s,
            dl_temperature_s=tuning.DL_TEMPERATURE * dl_s,
            backhaul_cap_s=tuning.BACKHAUL_CAP * dl_s,
            dl_share=min(max(dl_share, tuning.LEAST_DL_SHARE), tuning.MOST_DL_SHARE),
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
        cooling, devices = self.cooling, self.movable_devices
        one_cooling = tuning.ROUNDS_PER_CUBED_DEVICE * max(devices**3, tuning.LEAST_CUBED_DEVICES)
        if (repeats := int(min(rounds / one_cooling, tuning.MOST_REPEATS))) > 1:
            dl_temperature_s = max(
                tuning.REPEATED_DL_WARMING * cooling.dl_temperature_s,
                tuning.REPEATED_DL_PER_UL_TEMPERATURE * cooling.ul_temperature_s,
            )
            self.cooling = cooling._replace(
                span=tuning.REPEATED_SPAN,
                repeats=repeats,
                dl_temperature_s=dl_temperature_s,
                dl_share=tuning.REPEATED_DL_SHARE,
            )
            return
        visits = rounds * min(len(self._ul.groups.row), WIDTH, devices) / devices
        span = min(
            tuning.SPAN * visits / tuning.VISITS_FOR_FULL_SPAN, tuning.WARM_SPAN if self._is_warm else tuning.SPAN
        )
        self.cooling = cooling._replace(span=max(span, 1.0))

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
