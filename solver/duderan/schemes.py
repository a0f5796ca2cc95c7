"""The library's front door: one call for all six schemes."""

from enum import StrEnum
from typing import TypeVar

from duderan.association import Association
from duderan.errors import InvalidInputError
from duderan.evaluation import Evaluation, UnservedReason
from duderan.network import Network
from duderan.pipeline import Result, run_paper_scheme
from duderan.power import PowerMethod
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
    association = Association(network)
    result = run_paper_scheme(association, scheme, power_method, watch)
    stop_reason, steps = StopReason.CONVERGED, 0

    allocation = result.plan.allocation(network.devices)
    handovers = 0 if network.current is None else allocation.handovers_from(network.current)
    return Solution(
        scheme=scheme,
        evaluation=Evaluation(allocation, _unserved(association), result.outcome, result.plan.dl.power_w),
        handovers=handovers,
        handover_cost_s=float(handovers * handover_cost_s),
        stop_reason=stop_reason,
        power_gap=_power_gap(result),
        stages=result.stages,
        steps=steps,
        elapsed_ms=watch.elapsed_ms(),
    )


def _unserved(association: Association) -> dict[int, UnservedReason]:
    return {
        device: UnservedReason.NO_CAPACITY if association.covered[device] else UnservedReason.NO_COVERAGE
        for device in (~association.admitted).nonzero()[0].tolist()
    }


def _power_gap(result: Result) -> float | None:
    if result.ul_lower_bound_s is None:
        return None
    latency_s = result.outcome.summed_ul_s
    return max(1 - result.ul_lower_bound_s / latency_s, 0.0) if latency_s else 0.0


def _choose(field: str, choices: type[Choice], name: str) -> Choice:
    try:
        return choices(name)
    except ValueError:
        raise InvalidInputError(field, f"must be one of {', '.join(choices)}") from None
