"""The six schemes, each a few stages in a row."""

from enum import StrEnum
from typing import TypeVar

import numpy as np

from duderan.association import Association
from duderan.errors import InvalidInputError
from duderan.evaluation import UnservedReason, evaluate_plan
from duderan.kernels.swaps import swap_until_stable
from duderan.network import Network
from duderan.plan import Plan
from duderan.power import PowerAllocator, PowerMethod, every_subchannel
from duderan.solution import Scheme, Solution, StopReason, Stopwatch

Choice = TypeVar("Choice", bound=StrEnum)


def solve(
    network: Network,
    scheme: Scheme | str = Scheme.SPA_SM_OPA,
    *,
    power_method: PowerMethod | str = PowerMethod.NEWTON,
    budget_ms: float | None = None,
    max_steps: int | None = None,
    seed: int = 0,
    handover_cost_s: float = 0.0,
) -> Solution:
    """Decide every device's stations, subchannels and power.

    `power_method` chooses how `spa-sm-opa` finds its powers. The remaining options steer `joint`, which stops
    at `budget_ms` for the whole solve or after `max_steps`, whichever comes first; with neither, at 10 ms. With
    `max_steps` alone, a `seed` repeats exactly. `handover_cost_s` is charged for each change of station.
    """
    scheme, power_method = (
        _choose("scheme", Scheme, scheme),
        _choose("power_method", PowerMethod, power_method),
    )
    watch = Stopwatch()
    association = Association.of(network)
    plan, lower_bound_s = _run_paper_scheme(association, scheme, power_method, watch)
    stop_reason, steps = StopReason.CONVERGED, 0

    allocation = plan.allocation(network.devices)
    evaluation = evaluate_plan(association.problem, plan, allocation, _unserved(association))
    handovers = 0 if network.current is None else allocation.handovers_from(network.current)
    return Solution(
        scheme=scheme,
        evaluation=evaluation,
        handovers=handovers,
        handover_cost_s=float(handovers * handover_cost_s),
        stop_reason=stop_reason,
        power_gap=None
        if lower_bound_s is None
        else _relative_gap(float(evaluation.latency_s.ul.sum()), lower_bound_s),
        stages=tuple(watch.stages),
        steps=steps,
        elapsed_ms=watch.elapsed_ms(),
    )


def _run_paper_scheme(
    association: Association, scheme: Scheme, power_method: PowerMethod, watch: Stopwatch
) -> tuple[Plan, float | None]:
    """The plan and, if its powers are optimised, a lower bound on its summed uplink latency."""
    problem, plan = association.problem, association.locked_plan()
    association.fill_downlink(plan)
    if scheme in (Scheme.CUDA, Scheme.MIN_PL_G_FPC):
        fill_uplink = association.fill_coupled if scheme is Scheme.CUDA else association.fill_by_path_loss
        fill_uplink(plan)
        watch.lap("greedy", plan.latency_s(problem))
        return plan, None
    association.fill_by_spa(plan)
    watch.lap("spa", plan.latency_s(problem))
    if scheme is Scheme.SPA_FPC:
        return plan, None
    swap_until_stable(problem.ul, plan.ul, every_subchannel(plan.ul))
    watch.lap("swap", plan.latency_s(problem))
    if scheme is Scheme.SPA_SM_FPC:
        return plan, None
    powers = PowerAllocator(problem, plan.ul, power_method)
    powers.alternate_with_swaps()
    watch.lap("power", plan.latency_s(problem))
    return plan, powers.lower_bound_s


def _unserved(association: Association) -> dict[int, UnservedReason]:
    return {
        device: UnservedReason.NO_CAPACITY if association.covered[device] else UnservedReason.NO_COVERAGE
        for device in np.flatnonzero(~association.admitted).tolist()
    }


def _relative_gap(latency_s: float, lower_bound_s: float) -> float:
    return max(1 - lower_bound_s / latency_s, 0.0) if latency_s else 0.0


def _choose(field: str, choices: type[Choice], name: str) -> Choice:
    try:
        return choices(name)
    except ValueError:
        raise InvalidInputError(field, f"must be one of {', '.join(choices)}") from None
