"""The library's front door: one call for all six schemes."""

import dataclasses
from enum import StrEnum
from typing import TypeVar

from duderan.admission.servers import with_missing_servers
from duderan.compiler.clock import NEVER
from duderan.errors import InvalidInputError
from duderan.joint.budget import SearchOptions
from duderan.joint.rules import is_general
from duderan.joint.search import search
from duderan.joint.start import Opening
from duderan.loading.parts import load_kernels
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network, check_network
from duderan.model.solution import Scheme, Solution, StopReason, Stopwatch
from duderan.notices import find_notices
from duderan.objective.latency import Outcome
from duderan.paper.association import Association
from duderan.paper.pipeline import run_paper_scheme
from duderan.plausibility import find_warnings
from duderan.power.allocator import PowerMethod
from duderan.problem.links import NOBODY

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
    coupled: bool = False,
) -> Solution:
    """Decide every device's stations, subchannels and power.

    `power_method` chooses how `spa-sm-opa` finds its powers. The remaining options steer `joint`, which stops
    at `budget_ms` for the whole solve or after `max_steps`, whichever comes first; with neither, at 10 ms. With
    `max_steps` alone, a `seed` repeats exactly. `handover_cost_s` is charged for each change of station, and
    `coupled` gives each device one station for both directions.
    `period_ms` bounds the whole call in every scheme, and `joint` then uses all of it unless it is told to stop sooner.
    With `strict`, a warning about the network is an error. The solution's `notices` name the settings that the scheme
    ignored, and say if more time would help.
    """
    check_network(network)
    scheme, power_method = (_choose("scheme", Scheme, scheme), _choose("power_method", PowerMethod, power_method))
    options, checking = SearchOptions(budget_ms, max_steps, seed, handover_cost_s, period_ms, coupled), Stopwatch()
    warnings = find_warnings(network, strict=strict)
    end_ms = options.end_ms(scheme, checking.elapsed_ms())
    general = scheme is Scheme.JOINT and is_general(network, coupled=options.coupled)
    load_kernels(scheme, network.reports is not None, general)
    watch = Stopwatch()
    is_timed = len(network.channel.device) > _UNTIMED_LINKS or (scheme, power_method) == _SLOW_AT_ANY_SIZE
    deadline = watch.deadline(end_ms) if is_timed else NEVER
    if scheme is Scheme.JOINT:
        opening = Opening(network, options, watch, deadline)
        association = opening.association
        (plan, outcome, power_gap), stages, stop_reason, steps = search(opening, options, general, end_ms, watch)
    else:
        association = Association(network, deadline)
        result, steps = run_paper_scheme(association, scheme, power_method, watch, deadline), 0
        plan, outcome, power_gap, stages = result.plan, result.outcome, result.power_gap, result.stages
        stop_reason = StopReason.PIPELINE_OVER_BUDGET if result.is_cut_short else StopReason.CONVERGED
    allocation = plan.allocation(network.devices, outcome)
    handovers = () if network.current is None else allocation.list_handovers(network.current)
    is_coupled = scheme is Scheme.JOINT and options.coupled
    unserved = with_missing_servers(network, association.problem, _unserved(association, outcome), coupled=is_coupled)
    solution = Solution(
        scheme=scheme,
        evaluation=Evaluation(allocation, unserved, outcome),
        handovers=len(handovers),
        handover_cost_s=float(len(handovers) * options.handover_cost_s) if scheme is Scheme.JOINT else 0.0,
        stop_reason=stop_reason,
        power_gap=power_gap,
        stages=stages,
        steps=steps,
        elapsed_ms=watch.elapsed_ms(),
        warnings=warnings,
        handover_list=handovers,
    )
    return dataclasses.replace(solution, notices=find_notices(network, solution, options, power_method))


def _unserved(association: Association, outcome: Outcome) -> dict[int, UnservedReason]:
    return {
        device: UnservedReason.NO_CAPACITY if association.covered[device] else UnservedReason.NO_COVERAGE
        for device in ((outcome.station[0] == NOBODY) > outcome.is_local).nonzero()[0].tolist()
    }


def _choose(field: str, choices: type[Choice], name: str) -> Choice:
    try:
        return choices(name)
    except ValueError:
        raise InvalidInputError(field, f"must be one of {', '.join(choices)}") from None
