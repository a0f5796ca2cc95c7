"""The library's front door: one call for all six schemes."""

from enum import StrEnum
from typing import TypeVar

from duderan.compiler.clock import NEVER
from duderan.errors import InvalidInputError
from duderan.joint.budget import SearchOptions
from duderan.joint.search import search
from duderan.loading.parts import load_kernels
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network, check_network
from duderan.model.solution import Scheme, Solution, StopReason, Stopwatch
from duderan.paper.association import Association
from duderan.paper.pipeline import Result, run_paper_scheme
from duderan.plausibility import find_warnings
from duderan.power.allocator import PowerMethod

Choice = TypeVar("Choice", bound=StrEnum)

# Up to here the paper's stages take about a millisecond. Stopping them would save little, and cost much.
_UNTIMED_LINKS = 2000
_SLOW_AT_ANY_SIZE = Scheme.SPA_SM_OPA, PowerMethod.PAPER


def solve(
    network: Network,
    scheme: Scheme | str = Scheme.SPA_SM_OPA,
    *,
    power_method: PowerMethod | str = PowerMethod.NEWTON,
    budget_ms: float | None = None,
    max_steps: int | None = None,
    seed: int = 0,
    handover_cost_s: float = 0.0,
    strict: bool = False,
    period_ms: float | None = None,
) -> Solution:
    """Decide every device's stations, subchannels and power.

    `power_method` chooses how `spa-sm-opa` finds its powers. The remaining options steer `joint`, which stops
    at `budget_ms` for the whole solve or after `max_steps`, whichever comes first; with neither, at 10 ms. With
    `max_steps` alone, a `seed` repeats exactly. `handover_cost_s` is charged for each change of station.
    `period_ms` bounds the whole call in every scheme, and `joint` then uses all of it unless it is told to stop sooner.
    With `strict`, a warning about the network is an error.
    """
    check_network(network)
    scheme, power_method = (_choose("scheme", Scheme, scheme), _choose("power_method", PowerMethod, power_method))
    options, checking = SearchOptions(budget_ms, max_steps, seed, handover_cost_s, period_ms), Stopwatch()
    warnings = find_warnings(network, strict=strict)
    end_ms = options.end_ms(scheme, checking.elapsed_ms())
    load_kernels(scheme, network.reports is not None)
    watch = Stopwatch()
    is_timed = len(network.channel.device) > _UNTIMED_LINKS or (scheme, power_method) == _SLOW_AT_ANY_SIZE
    deadline = watch.deadline(end_ms) if is_timed else NEVER
    association = Association(network, deadline)
    if scheme is Scheme.JOINT:
        paper = run_paper_scheme(association, Scheme.SPA_SM_OPA, PowerMethod.NEWTON, watch, deadline)
        result, stop_reason, steps = search(association, paper, options, end_ms, watch)
    else:
        result, steps = run_paper_scheme(association, scheme, power_method, watch, deadline), 0
        stop_reason = StopReason.PIPELINE_OVER_BUDGET if result.is_cut_short else StopReason.CONVERGED
    allocation = result.plan.allocation(network.devices)
    handovers = 0 if network.current is None else allocation.handovers_from(network.current)
    return Solution(
        scheme=scheme,
        evaluation=Evaluation(allocation, _unserved(association), result.outcome, result.plan.dl.power_w),
        handovers=handovers,
        handover_cost_s=float(handovers * options.handover_cost_s) if scheme is Scheme.JOINT else 0.0,
        stop_reason=stop_reason,
        power_gap=_power_gap(result),
        stages=result.stages,
        steps=steps,
        elapsed_ms=watch.elapsed_ms(),
        warnings=warnings,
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
