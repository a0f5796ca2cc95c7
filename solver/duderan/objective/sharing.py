"""Splitting one server optimally: the least sum of weight * cycles / share, with as many deadlines kept as can be.

A task that keeps its deadline demands a share of cycles / (deadline - its other latency). By the KKT conditions each
task gets the larger of its demand and level * sqrt(weight * cycles), at the one level that uses the server up. Where
the demands do not fit, giving up the largest first keeps the most deadlines.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duderan.arrays import Values
from duderan.compiler.jit import formula, inline, inner
from duderan.objective.deadlines import Penalty, lateness_cost_s

TASK = np.dtype(
    [
        ("device", np.int64),
        ("cycles", np.float64),
        ("weight", np.float64),
        ("root", np.float64),  # of weight * cycles
        ("deadline_s", np.float64),
        ("elsewhere_s", np.float64),  # its latency outside the server
        ("margin_s", np.float64),  # by how much that may well be longer, where it is only expected
        ("demand_hz", np.float64),  # 0 without a deadline, or once that is given up
        ("cpu_hz", np.float64),
    ]
)
Tasks = NDArray[np.void]
Task = Any

_LEAST_CYCLES = 1e-9  # so that a task without work has a share to divide by
_ROUNDING = 1e-9  # a demand ends this share of its deadline early, so that rounding does not make it late
_MOST_TO_TRADE = 16  # tasks at a server, up to which other sets of deadlines to give up are tried
_SPARE_FOR_MARGINS = 0.7  # of what the demands leave of a server


@inline
def describe_task(task: Task, device: int, cycles: float, weight: float, deadline_s: float) -> None:
    task["device"], task["cycles"], task["weight"], task["deadline_s"] = device, cycles, weight, deadline_s
    task["root"] = root_of(weight, cycles)


@formula
def root_of(weight: Values, cycles: Values) -> Values:
    root: Values = np.sqrt(weight * np.maximum(cycles, _LEAST_CYCLES))
    return root


@inner
def share_exactly(tasks: Tasks, count: int, cpu_hz: float) -> None:
    """Set each task's `cpu_hz`, for the fewest misses whatever they cost."""
    keep_deadlines(tasks, count, cpu_hz, Penalty(math.inf, 0.0))
    while count <= _MOST_TO_TRADE and _trade_deadlines(tasks, count, cpu_hz):
        pass
    grant_shares(tasks, count, cpu_hz)


@inline
def keep_deadlines(tasks: Tasks, count: int, cpu_hz: float, penalty: Penalty) -> None:
    """Set the demands of the tasks whose deadlines fit, and are worth what they take from the others."""
    for index in range(count):
        demand_hz = _demand_hz(tasks[index], 0.0)
        tasks[index]["demand_hz"] = demand_hz if demand_hz < cpu_hz else 0.0
    while True:
        level, worst, most = _level(tasks, count, cpu_hz), 0, 0.0
        for index in range(count):
            task = tasks[index]
            if task["demand_hz"] > task["root"] * level:
                excess = _excess_cost_s(task, level, penalty) if level > 0 else task["demand_hz"]
                if excess > most:
                    worst, most = index, excess
        if most == 0:
            return
        tasks[worst]["demand_hz"] = 0.0


@inline
def grant_shares(tasks: Tasks, count: int, cpu_hz: float) -> float:
    """Set each task's `cpu_hz` from the demands, raised for their margins as far as there is room. Return the level."""
    spare_hz, wanted_hz = cpu_hz, 0.0
    for index in range(count):
        task = tasks[index]
        has_margin = task["demand_hz"] > 0 and task["margin_s"] > 0
        task["cpu_hz"] = min(_demand_hz(task, task["margin_s"]), cpu_hz) - task["demand_hz"] if has_margin else 0.0
        spare_hz, wanted_hz = spare_hz - task["demand_hz"], wanted_hz + task["cpu_hz"]
    for index in range(count if wanted_hz > 0 else 0):
        tasks[index]["demand_hz"] += tasks[index]["cpu_hz"] * min(_SPARE_FOR_MARGINS * spare_hz / wanted_hz, 1.0)
    level = _level(tasks, count, cpu_hz)
    for index in range(count):
        tasks[index]["cpu_hz"] = max(tasks[index]["demand_hz"], tasks[index]["root"] * level)
    return level


@inline
def _demand_hz(task: Task, margin_s: float) -> float:
    """Infinite if no share would do, or if there is no deadline."""
    slack_s = task["deadline_s"] * (1 - _ROUNDING) - task["elsewhere_s"] - margin_s
    return float(task["cycles"] / slack_s) if slack_s > 0 else math.inf


@inline
def _level(tasks: Tasks, count: int, cpu_hz: float) -> float:
    """0 if the demands do not fit. Each pass finds more tasks whose demand binds, and lowers the level."""
    level = math.inf
    while True:
        free_hz, free_roots = cpu_hz, 0.0
        for index in range(count):
            task = tasks[index]
            binds = task["demand_hz"] > task["root"] * level
            free_hz, free_roots = free_hz - task["demand_hz"] * binds, free_roots + task["root"] * (not binds)
        if free_hz <= 0 or free_roots == 0:
            return 0.0
        if not free_hz / free_roots < level:
            return level
        level = free_hz / free_roots


@inline
def _excess_cost_s(task: Task, level: float, penalty: Penalty) -> float:
    """How much more its demand costs than being late would, at the server's price of 1 / level^2 for a hertz."""
    unforced_hz = task["root"] * level
    keeping_s = ((task["demand_hz"] - unforced_hz) / level) ** 2 / task["demand_hz"]
    latency_s = task["elsewhere_s"] + task["cycles"] / unforced_hz
    if penalty.miss_s == math.inf or latency_s <= task["deadline_s"]:
        return 0.0
    return float(keeping_s - lateness_cost_s(penalty, latency_s, task["deadline_s"]))


@inline
def _trade_deadlines(tasks: Tasks, count: int, cpu_hz: float) -> bool:
    """Keep a deadline that was given up in place of another, if that lowers the weighted latency."""
    before_s = _weighted_compute_s(tasks, count, cpu_hz)
    for taken in range(count):
        if tasks[taken]["demand_hz"] == 0 and 0 < _demand_hz(tasks[taken], 0.0) < cpu_hz:
            for dropped in range(count):
                kept_hz = tasks[dropped]["demand_hz"]
                if kept_hz > 0:
                    tasks[taken]["demand_hz"], tasks[dropped]["demand_hz"] = _demand_hz(tasks[taken], 0.0), 0.0
                    if _weighted_compute_s(tasks, count, cpu_hz) < before_s * (1 - _ROUNDING):
                        return True
                    tasks[taken]["demand_hz"], tasks[dropped]["demand_hz"] = 0.0, kept_hz
    return False


@inner
def _weighted_compute_s(tasks: Tasks, count: int, cpu_hz: float) -> float:
    level, summed_s = _level(tasks, count, cpu_hz), 0.0
    for index in range(count):
        task = tasks[index]
        summed_s += task["root"] ** 2 / max(task["demand_hz"], task["root"] * level)
    return summed_s if level > 0 else math.inf
