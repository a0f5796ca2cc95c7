"""Setting the compiled search up for one network. Every temperature is scaled from the network's own latencies."""

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.lanes import WIDTH
from duderan.joint.anneal import DRAWS_PER_ROUND, Best, Cooling, anneal
from duderan.joint.board import new_board
from duderan.joint.cohort import PowerRange
from duderan.joint.ledger import Ledger
from duderan.joint.side import new_side
from duderan.joint.tickets import deal_tickets
from duderan.joint.way import Way, new_bids
from duderan.model.allocation import NO_STATION
from duderan.paper.association import Association
from duderan.paper.pipeline import Result
from duderan.problem.links import Links, Problem
from duderan.problem.plan import Plan
from duderan.problem.slots import Slots, claim

ROUNDS_TO_CALIBRATE = 3

# Temperatures at the cold end, as shares of a typical device's latency in that direction.
_UL_NOISE, _UL_HEAT, _DL_HEAT = 0.022, 0.024, 0.006
_UL_NOISE_ON_REPORTS = 0.009  # where everyone interferes, subchannels differ less
_COMPUTE_WEIGHT = 0.6
# How much hotter a cooling starts. A running network is already well ordered, and should not be melted.
_SPAN, _WARM_SPAN = 8.0, 3.0
_VISITS_FOR_FULL_SPAN = 80
# A network this small for its rounds is cooled many times over, each time from far hotter.
_ROUNDS_PER_CUBED_DEVICE, _MOST_REPEATS, _REPEATED_SPAN = 2, 200, 60.0
_EVENNESS, _TINY_EVENNESS, _TINY_DEVICES = 0.1, 0.6, 12


class Annealer:
    def __init__(
        self, association: Association, start: Result, seed: int, handover_cost_s: float, *, is_warm: bool
    ) -> None:
        problem, current = association.problem, association.network.current
        self._association, self._is_warm = association, is_warm
        plan, devices = start.plan.copy(), len(association.admitted)
        ul_s, compute_s, backhaul_s, dl_s = _typical(start.outcome.latency_s[:, association.admitted])
        station_s = max(ul_s, _COMPUTE_WEIGHT * compute_s)
        nobody = np.full(devices, NO_STATION)
        held = (nobody, nobody) if current is None else (current.ul_station, current.dl_station)
        self._ul = _new_way(problem, problem.ul, plan.ul, plan.dl, held[0], float(handover_cost_s), station_s)
        self._dl = _new_way(problem, problem.dl, plan.dl, plan.ul, held[1], float(handover_cost_s), dl_s)
        self._best = Best(np.zeros(2), np.empty((4, devices), np.int64), np.empty(devices))
        dl_share = min(max(1.6 * (dl_s + backhaul_s) / (ul_s + compute_s + dl_s + backhaul_s or 1), 0.17), 0.7)
        noise = _UL_NOISE_ON_REPORTS if len(problem.ul.unreported_gain) else _UL_NOISE
        self._cooling = Cooling(noise * ul_s, _UL_HEAT * station_s, _DL_HEAT * dl_s, 1.0, 1, dl_share, dl_s / 2)
        self._counter = int(seed) * 0x2545F4914F6CDD1D % 2**62

    @property
    def can_move(self) -> bool:
        return bool(len(self._ul.movable) or len(self._dl.movable))

    @property
    def has_improved(self) -> bool:
        return bool(self._best.objective_s[1] < 0)

    def plan_cooling(self, rounds: float) -> None:
        """Start no hotter than there is time to cool from."""
        devices = max(len(self._ul.movable), len(self._dl.movable))
        repeats = int(min(rounds / (_ROUNDS_PER_CUBED_DEVICE * max(devices, 3) ** 3), _MOST_REPEATS))
        if repeats > 1:
            dl_heat_s = max(4 * self._cooling.dl_heat_s, self._cooling.ul_heat_s / 8)
            self._cooling = self._cooling._replace(
                span=_REPEATED_SPAN, repeats=repeats, dl_heat_s=dl_heat_s, dl_share=0.4
            )
            return
        visits = rounds * min(len(self._ul.side.row), WIDTH, devices) / devices
        span = min(_SPAN * visits / _VISITS_FOR_FULL_SPAN, _WARM_SPAN if self._is_warm else _SPAN)
        self._cooling = self._cooling._replace(span=max(span, 1.0))

    def descend(self, rounds: int) -> None:
        """Rounds that take only gains."""
        self.cool(1.0, 0.0, rounds)

    def cool(self, progress: float, progress_per_round: float, rounds: int) -> None:
        anneal(
            self._ul,
            self._dl,
            self._best,
            self._cooling,
            float(progress),
            float(progress_per_round),
            rounds,
            self._counter,
        )
        self._counter += rounds * DRAWS_PER_ROUND

    def best_plan(self) -> Plan:
        """Only if it `has_improved`."""
        association, slots = self._association, self._best.slots
        problem, plan = association.problem, association.new_plan()
        claim(problem.ul, plan.ul, association.admitted, slots[0], slots[1])
        claim(problem.dl, plan.dl, association.admitted, slots[2], slots[3])
        plan.ul.power_w[:] = self._best.ul_power_w
        return plan


def _typical(latency_s: Floats) -> list[float]:
    """Each row's mean without its top tenth, since one barely covered device can outweigh all the others."""
    kept = latency_s.shape[1] - latency_s.shape[1] // 10
    typical_s: list[float] = (np.sort(latency_s)[:, :kept].sum(axis=1) / max(kept, 1)).tolist()
    return typical_s


def _new_way(
    problem: Problem, links: Links, slots: Slots, opposite: Slots, held: Ints, handover_cost_s: float, unit_s: float
) -> Way:
    stations, served = len(problem.cpu_hz), slots.station >= 0
    station = slots.station[served]
    ledger = Ledger(
        cycles=problem.cpu_cycles,
        seconds_per_cycle=links.is_uplink / problem.cpu_hz,
        load=np.bincount(station, minlength=stations).astype(np.float64),
        summed_cycles=np.bincount(station, problem.cpu_cycles[served], stations).astype(np.float64),
        backhaul_s=problem.backhaul_s,
        opposite_station=opposite.station,
        held_station=held,
        handover_cost_s=handover_cost_s,
    )
    appeal = problem.cpu_hz ** (0.6 * links.is_uplink)
    tickets = deal_tickets(links, appeal, _TINY_EVENNESS if len(station) <= _TINY_DEVICES else _EVENNESS)
    side = new_side(links, slots, PowerRange(problem.min_power_w, problem.max_power_w))
    return Way(
        side, new_board(links, unit_s or 1.0), ledger, new_bids(links), tickets, (served & ~slots.locked).nonzero()[0]
    )
