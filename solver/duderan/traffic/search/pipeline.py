"""From the layouts that need no search to the best that the time allows."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from duderan.annealing.budget import STEPS_PER_ROUND, Allowance, SearchOptions, spend
from duderan.annealing.ranking import rank
from duderan.arrays import Floats
from duderan.model.solution import Stage, StopReason, Stopwatch
from duderan.traffic.judge import Judge, Scored
from duderan.traffic.layout import Layout
from duderan.traffic.scene import UL
from duderan.traffic.search.annealer import LayoutAnnealer
from duderan.traffic.search.bands import search_edges, separated, snapped
from duderan.traffic.search.cooling import Cooling
from duderan.traffic.starts import Starts

# In units of the time for scoring one layout: setting a search up, and handing its result back.
_SETTING_UP, _WRAPPING_UP = 2.0, 4.0
_MISS = 30.0  # what a late device costs, in typical latencies
_CALM_LOAD = 0.6  # up to here, the strongest cell on the whole carrier is a good start
# A running network is well ordered already, and its deadlines count in full from the start.
_COLD, _WARM = Cooling(), Cooling(hot=0.05, first_miss=0.5, first_softness=0.2)
# A busy network has many local optima, so a small one is first searched briefly from several starts.
_MOST_TRIALS, _MOST_DEVICES_FOR_TRIALS, _FEW_DEVICES = 4, 200, 16
_ROUNDS_PER_DEVICE_AND_TRIAL, _ROUNDS_WITHOUT_BANDS = 2.0, 0.4
_TRIALS_SHARE, _TRIAL_COOLING = 0.5, 0.1
_ROUNDS_PER_MS = 8  # roughly


class Searched(NamedTuple):
    best: Scored
    stages: tuple[Stage, ...]
    stop_reason: StopReason
    steps: int


def search_layouts(judge: Judge, starts: Starts, options: SearchOptions, end_ms: float, watch: Stopwatch) -> Searched:
    def standing(scored: Scored) -> tuple[int, bool, int, float]:
        """Overloading one cell may spare the others' deadlines, but it starves that cell's devices."""
        unserved, late, objective_s = rank(judge.network, options, scored.outcome)
        return unserved, not _is_stable(scored), late, objective_s

    began_ms = watch.elapsed_ms()
    best = strongest = judge.score(starts.strongest())
    scoring_ms, stage = watch.elapsed_ms() - began_ms, Stage("strongest", best.outcome.sum_latency_s, watch.lap_ms())
    if starts.current is not None:
        best = min(judge.score(starts.resumed()), best, key=standing)
    stop_reason, rounds, end_ms = StopReason.BUDGET, 0, end_ms - _WRAPPING_UP * scoring_ms
    if not starts.covered.any():
        stop_reason = StopReason.CONVERGED
    elif watch.elapsed_ms() + _SETTING_UP * scoring_ms < end_ms:
        annealing = _Annealing(
            starts, options, _miss_s(judge, strongest), Allowance(options.most_rounds, end_ms), watch
        )
        best = min(best, judge.score(annealing.run(best, is_running=best is not strongest)), key=standing)
        rounds = annealing.rounds
        stop_reason = StopReason.MAX_STEPS if rounds >= options.most_rounds else StopReason.BUDGET
    steps = int(min(rounds * STEPS_PER_ROUND, math.inf if options.max_steps is None else options.max_steps))
    return Searched(best, (stage, Stage("search", best.outcome.sum_latency_s, watch.lap_ms())), stop_reason, steps)


class _Annealing:
    """Each cooling takes a share of what is left of the allowance."""

    def __init__(
        self, starts: Starts, options: SearchOptions, miss_s: float, allowance: Allowance, watch: Stopwatch
    ) -> None:
        self._starts, self._options, self._miss_s = starts, options, miss_s
        self._allowance, self._watch = allowance, watch
        self._edges, self.rounds = search_edges(starts), 0

    def run(self, start: Scored, *, is_running: bool) -> Layout:
        firsts = list(islice(self._firsts(start, is_running), self._trials()))
        trials = len(firsts)
        layout, cooling = firsts[0]
        if trials > 1:
            tried = [
                self._cool(first, pace._replace(cold=pace.hot * _TRIAL_COOLING), 1 / (trials / _TRIALS_SHARE - trial))
                for trial, (first, pace) in enumerate(firsts)
            ]
            winner = min(range(trials), key=lambda trial: tried[trial].best_cost_s)
            layout, cooling = tried[winner].best_layout(), firsts[winner][1]
        return self._cool(layout, cooling, 1.0).best_layout()

    def _firsts(self, start: Scored, is_running: bool) -> Iterator[tuple[Layout, Cooling]]:
        """Layouts to search from, the most promising first."""
        starts, edges, load = self._starts, self._edges, _uplink_loads(start)
        if _is_stable(start) if is_running else load.max() < _CALM_LOAD:
            yield snapped(starts, start.layout, edges), _WARM if is_running else _COLD
        nearest = starts.nearest()
        if len(edges) > 2:
            yield from ((separated(starts, nearest, edges, variant), _COLD) for variant in range(_MOST_TRIALS))
            return
        yield nearest, _COLD
        # Two cells that jam each other may do far better as one, but no move of one device leads there.
        busiest = np.argsort(-load, kind="stable")[:_MOST_TRIALS]
        yield from ((starts.nearest(station), _COLD) for station in busiest[load[busiest] >= _CALM_LOAD / 2].tolist())

    def _trials(self) -> int:
        devices = len(self._starts.covered)
        if devices > _MOST_DEVICES_FOR_TRIALS:
            return 1
        rounds = min(self._allowance.rounds, (self._allowance.end_ms - self._watch.elapsed_ms()) * _ROUNDS_PER_MS)
        per_device = _ROUNDS_PER_DEVICE_AND_TRIAL if len(self._edges) > 2 else _ROUNDS_WITHOUT_BANDS
        return max(int(rounds / (per_device * max(devices, _FEW_DEVICES))), 1)

    def _cool(self, start: Layout, cooling: Cooling, share: float) -> LayoutAnnealer:
        part = self._allowance._replace(rounds=self._allowance.rounds - self.rounds).share(share, self._watch)
        if len(start.server) > _MOST_DEVICES_FOR_TRIALS:
            # A large network's review is too dear to spend on one move, and its tables outgrow the processor's cache.
            cooling = cooling._replace(trial_share=0.0, remembers_from=cooling.frozen_from, steps_per_visit=4)
        seed = self._options.seed + self.rounds
        annealer = LayoutAnnealer(self._starts, start, self._edges, self._options, self._miss_s, seed, cooling)
        self.rounds += spend(annealer, part, self._watch)
        return annealer


def _is_stable(scored: Scored) -> bool:
    return scored.outcome.queues is None or not (scored.outcome.queues.bottleneck >= 0).any()


def _uplink_loads(scored: Scored) -> Floats:
    """By station and server. It is 1 at all of them where every link is always busy."""
    assert scored.outcome.queues is not None
    load: Floats = scored.outcome.queues.offered_load[UL]
    return np.nan_to_num(load, nan=float(np.isnan(load).all()))


def _miss_s(judge: Judge, strongest: Scored) -> float:
    """A late device costs many typical latencies, but less than it would to overload the others for its sake."""
    scene, (layout, outcome) = judge.scene, strongest
    tasks, offloads = scene.tasks[layout.offloads], layout.offloads
    alone_s = (tasks["bits"].T / outcome.rate_bps[:, offloads]).sum(axis=0) + sum(outcome.access_s)
    alone_s += tasks["cycles"] / scene.servers["cpu_hz"][layout.server[offloads]]
    return _MISS * (float(np.sqrt(tasks["weight"] * alone_s).sum()) / max(len(tasks), 1)) ** 2
