"""From the layouts that need no search to the best that the time allows."""

import math
from typing import Any, NamedTuple

import numpy as np

from duderan.joint.budget import STEPS_PER_ROUND, Allowance, SearchOptions, spend
from duderan.joint.candidates import rank
from duderan.model.solution import Stage, StopReason, Stopwatch
from duderan.traffic.judge import Judge, Scored
from duderan.traffic.search.annealer import LayoutAnnealer
from duderan.traffic.search.bands import search_edges, separated, snapped
from duderan.traffic.search.rounds import Cooling
from duderan.traffic.starts import Starts

P: Any = {"miss": 30.0, "cooling": Cooling(), "warm": 0.25, "sep": 1}
# In units of the time for scoring one layout: setting a search up, and handing its result back.
_SETTING_UP, _WRAPPING_UP = 2.0, 3.0


class Searched(NamedTuple):
    best: Scored
    stages: tuple[Stage, ...]
    stop_reason: StopReason
    steps: int


def search_layouts(judge: Judge, starts: Starts, options: SearchOptions, end_ms: float, watch: Stopwatch) -> Searched:
    def standing(scored: Scored) -> tuple[int, int, float]:
        return rank(judge.network, options.handover_cost_s, scored.outcome)

    layout, began_ms = starts.strongest(), watch.elapsed_ms()
    best = strongest = judge.score(layout)
    scoring_ms, stage = watch.elapsed_ms() - began_ms, Stage("strongest", best.outcome.sum_latency_s, watch.lap_ms())
    if starts.current is not None:
        best = min(judge.score(starts.resumed()), best, key=standing)
    stop_reason, rounds, end_ms = StopReason.BUDGET, 0, end_ms - _WRAPPING_UP * scoring_ms
    if not starts.covered.any():
        stop_reason = StopReason.CONVERGED
    elif watch.elapsed_ms() + _SETTING_UP * scoring_ms < end_ms:
        edges, cooling, start = search_edges(starts), P["cooling"], best.layout
        if best is not strongest:
            start, cooling = snapped(starts, start, edges), cooling._replace(hot=cooling.hot * P["warm"])
        else:
            start = separated(starts, start, edges) if len(edges) > 2 and P["sep"] else snapped(starts, start, edges)
        annealer = LayoutAnnealer(
            starts, start, edges, options.handover_cost_s, _miss_s(judge, strongest), options.seed, cooling
        )
        rounds = spend(annealer, Allowance(options.most_rounds, end_ms), watch)
        stop_reason = StopReason.MAX_STEPS if rounds >= options.most_rounds else StopReason.BUDGET
        best = min(best, judge.score(annealer.best_layout()), key=standing)
    steps = int(min(rounds * STEPS_PER_ROUND, math.inf if options.max_steps is None else options.max_steps))
    return Searched(best, (stage, Stage("search", best.outcome.sum_latency_s, watch.lap_ms())), stop_reason, steps)


def _miss_s(judge: Judge, strongest: Scored) -> float:
    """A late device costs many typical latencies, but less than it would to overload the others for its sake."""
    scene, (layout, outcome) = judge.scene, strongest
    tasks, offloads = scene.tasks[layout.offloads], layout.offloads
    alone_s = (tasks["bits"].T / outcome.rate_bps[:, offloads]).sum(axis=0) + sum(outcome.access_s)
    alone_s += tasks["cycles"] / scene.servers["cpu_hz"][layout.server[offloads]]
    return P["miss"] * (float(np.sqrt(tasks["weight"] * alone_s).sum()) / max(len(tasks), 1)) ** 2
