"""The library's front door: one call for every scheme."""

import dataclasses
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple, TypeVar

import numpy as np

from duderan.admission.servers import with_missing_servers, with_servers_out_of_reach
from duderan.annealing.budget import SearchOptions
from duderan.annealing.ranking import rank
from duderan.arrays import Bools
from duderan.audit.scoring import evaluate
from duderan.compiler.clock import NEVER
from duderan.errors import InvalidInputError
from duderan.joint.construct.rules import is_general
from duderan.joint.construct.start import Opening
from duderan.joint.pipeline import search
from duderan.loading.warm import load_for
from duderan.model.allocation import DIRECTIONS
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network, check_network
from duderan.model.solution import Scheme, Solution, Stage, StopReason, Stopwatch
from duderan.notices import find_notices
from duderan.objective.latency import Outcome
from duderan.paper.allocator import PowerMethod
from duderan.paper.association import Association
from duderan.paper.pipeline import run_paper_scheme
from duderan.paper.strongest import dealt_out
from duderan.plausibility import find_warnings
from duderan.radio.links import NOBODY
from duderan.traffic.granted import as_granted, score_granted
from duderan.traffic.judge import Judge, Scored, needs_queues
from duderan.traffic.search.pipeline import search_layouts
from duderan.traffic.starts import Starts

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
    """Decide every device's stations, subchannels, power and server, as far as `network.control` allows.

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
    shares_bands = network.control != "grants" and scheme in (Scheme.JOINT, Scheme.STRONGEST)
    general = scheme is Scheme.JOINT and not shares_bands and is_general(network, coupled=options.coupled)
    load_for(network, scheme, coupled=options.coupled)
    watch = Stopwatch()
    if shares_bands:
        decided = _share_bands(network, scheme, options, end_ms, watch)
    elif needs_queues(network):
        decided = _grant_under_traffic(Judge(network), scheme, power_method, options, general, end_ms, watch)
    else:
        decided = _grant(network, scheme, power_method, options, general, end_ms, watch)
    handovers = () if network.current is None else decided.evaluation.allocation.list_handovers(network.current)
    solution = Solution(
        scheme=scheme,
        **decided._asdict(),
        handovers=len(handovers),
        handover_cost_s=float(len(handovers) * options.handover_cost_s) if scheme is Scheme.JOINT else 0.0,
        elapsed_ms=watch.elapsed_ms(),
        warnings=warnings,
        handover_list=handovers,
    )
    return dataclasses.replace(solution, notices=find_notices(network, solution, options, power_method))


class _Decided(NamedTuple):
    evaluation: Evaluation
    stages: tuple[Stage, ...]
    stop_reason: StopReason
    steps: int
    power_gap: float | None = None


def _grant(
    network: Network,
    scheme: Scheme,
    power_method: PowerMethod,
    options: SearchOptions,
    general: bool,
    end_ms: float,
    watch: Stopwatch,
) -> _Decided:
    is_timed = len(network.channel.device) > _UNTIMED_LINKS or (scheme, power_method) == _SLOW_AT_ANY_SIZE
    deadline = watch.deadline(end_ms) if is_timed else NEVER
    if scheme is Scheme.JOINT:
        opening = Opening(network, options, watch, deadline)
        association = opening.association
        (plan, outcome, power_gap), stages, stop_reason, steps = search(opening, options, general, end_ms, watch)
    else:
        association, paper_scheme = (
            Association(network, deadline),
            Scheme.CUDA if scheme is Scheme.STRONGEST else scheme,
        )
        result, steps = run_paper_scheme(association, paper_scheme, power_method, watch, deadline), 0
        plan, outcome, power_gap, stages = result.plan, result.outcome, result.power_gap, result.stages
        stop_reason = StopReason.PIPELINE_OVER_BUDGET if result.is_cut_short else StopReason.CONVERGED
        if scheme is Scheme.STRONGEST:
            plan = dealt_out(association.problem, result.plan, network.devices.most_subchannels(network.radio))
            outcome = plan.outcome(association.problem)
            stages = (Stage("strongest", outcome.sum_latency_s, watch.elapsed_ms()),)
    is_coupled, unserved = scheme is Scheme.JOINT and options.coupled, _unserved(association.covered, outcome)
    unserved = with_missing_servers(network, association.problem, unserved, coupled=is_coupled)
    evaluation = Evaluation(plan.allocation(network.devices, outcome), unserved, outcome)
    return _Decided(evaluation, stages, stop_reason, steps, power_gap)


def _grant_under_traffic(
    judge: Judge,
    scheme: Scheme,
    power_method: PowerMethod,
    options: SearchOptions,
    general: bool,
    end_ms: float,
    watch: Stopwatch,
) -> _Decided:
    """The stages' latencies are those of links that are always busy, by which the scheme chose."""
    network = judge.network
    end_ms -= watch.elapsed_ms()  # scoring takes about as long as preparing for it did
    rivals = list(_rivals_of_joint(judge, options, end_ms, watch)) if scheme is Scheme.JOINT else []
    granted = _grant(as_granted(network), scheme, power_method, options, general, end_ms, watch)
    layout, outcome = min(
        [score_granted(judge, granted.evaluation.allocation), *rivals],
        key=lambda scored: rank(network, options.handover_cost_s, scored.outcome),
    )
    if network.control == "grants":
        reasons = granted.evaluation.unserved
        unserved = {each: reasons.get(each, UnservedReason.NO_CAPACITY) for each in judge.unserved(outcome)}
    elif judge.unserved(outcome):
        covered = Starts(network, judge.scene, coupled=False).covered
        unserved = with_servers_out_of_reach(network, _unserved(covered, outcome))
    else:
        unserved = {}
    stages = *granted.stages, Stage("queues", outcome.sum_latency_s, watch.lap_ms())
    return _Decided(Evaluation(layout.allocation(), unserved, outcome), stages, granted.stop_reason, granted.steps)


def _rivals_of_joint(judge: Judge, options: SearchOptions, end_ms: float, watch: Stopwatch) -> Iterator[Scored]:
    """Its search of grants sees no queues, so the running network or the strongest cell may score better with them."""
    network, current, allocations = judge.network, judge.network.current, []
    is_free = np.ones(len(network.devices), np.bool_) if network.locked is None else ~network.locked
    if current is not None:
        audit = evaluate(network)
        if not audit.violations and (audit.evaluation.served == current.served).all():
            allocations.append(audit.evaluation.allocation)
    # The strongest cell keeps only the first subchannel of a lock.
    if current is None or is_free.all() or not any(map(current._has_several, DIRECTIONS)):
        strongest = _grant(network, Scheme.STRONGEST, PowerMethod.NEWTON, options, False, end_ms, watch)
        allocations.append(strongest.evaluation.allocation)
    for allocation in allocations:
        if not (options.coupled and (allocation.decoupled & is_free).any()):
            yield score_granted(judge, allocation)


def _share_bands(network: Network, scheme: Scheme, options: SearchOptions, end_ms: float, watch: Stopwatch) -> _Decided:
    judge = Judge(network)
    starts = Starts(network, judge.scene, coupled=options.coupled)
    if scheme is Scheme.JOINT:
        (layout, outcome), stages, stop_reason, steps = search_layouts(judge, starts, options, end_ms, watch)
    else:
        (layout, outcome), stop_reason, steps = judge.score(starts.strongest()), StopReason.CONVERGED, 0
        stages = (Stage("strongest", outcome.sum_latency_s, watch.lap_ms()),)
    unserved = with_servers_out_of_reach(network, _unserved(starts.covered, outcome), coupled=options.coupled)
    return _Decided(Evaluation(layout.allocation(), unserved, outcome), stages, stop_reason, steps)


def _unserved(covered: Bools, outcome: Outcome) -> dict[int, UnservedReason]:
    return {
        device: UnservedReason.NO_CAPACITY if covered[device] else UnservedReason.NO_COVERAGE
        for device in ((outcome.station[0] == NOBODY) > outcome.is_local).nonzero()[0].tolist()
    }


def _choose(field: str, choices: type[Choice], name: str) -> Choice:
    try:
        return choices(name)
    except ValueError:
        raise InvalidInputError(field, f"must be one of {', '.join(choices)}") from None
