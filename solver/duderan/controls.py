"""Running a scheme under the network's control: exclusive grants, with or without queues, or shared bands."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from duderan.admission.servers import with_missing_servers, with_servers_out_of_reach
from duderan.annealing.budget import SearchOptions
from duderan.annealing.ranking import rank
from duderan.arrays import Bools
from duderan.audit.scoring import evaluate
from duderan.compiler.clock import NEVER
from duderan.joint.construct.rules import is_general
from duderan.joint.construct.start import Opening
from duderan.joint.pipeline import search
from duderan.model.allocation import DIRECTIONS
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network
from duderan.model.solution import Scheme, Stage, StopReason, Stopwatch
from duderan.objective.latency import Outcome
from duderan.paper.allocator import PowerMethod
from duderan.paper.association import Association
from duderan.paper.pipeline import run_paper_scheme
from duderan.paper.strongest import dealt_out
from duderan.traffic.granted import as_granted, score_granted
from duderan.traffic.judge import Judge, Scored, needs_queues, unserved_in
from duderan.traffic.search.pipeline import search_layouts
from duderan.traffic.starts import Starts

# Up to here the paper's stages take about a millisecond. Stopping them would save little, and cost much.
_UNTIMED_LINKS = 2000
_SLOW_AT_ANY_SIZE = Scheme.SPA_SM_OPA, PowerMethod.PAPER


class Order(NamedTuple):
    scheme: Scheme
    power_method: PowerMethod
    options: SearchOptions
    end_ms: float  # on the watch
    watch: Stopwatch


class Decided(NamedTuple):
    evaluation: Evaluation
    stages: tuple[Stage, ...]
    stop_reason: StopReason
    steps: int
    power_gap: float | None = None


def decide(network: Network, order: Order) -> Decided:
    if network.control != "grants" and order.scheme in (Scheme.JOINT, Scheme.STRONGEST):
        return _share_bands(network, order)
    return _grant_under_traffic(Judge(network), order) if needs_queues(network) else _grant(network, order)


def _grant(network: Network, order: Order) -> Decided:
    scheme, power_method, options, end_ms, watch = order
    is_timed = len(network.channel.device) > _UNTIMED_LINKS or (scheme, power_method) == _SLOW_AT_ANY_SIZE
    deadline = watch.deadline(end_ms) if is_timed else NEVER
    if scheme is Scheme.JOINT:
        opening = Opening(network, options, watch, deadline)
        association, general = opening.association, is_general(network, coupled=options.coupled)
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
    return Decided(evaluation, stages, stop_reason, steps, power_gap)


def _grant_under_traffic(judge: Judge, order: Order) -> Decided:
    """The stages' latencies are those of links that are always busy, by which the scheme chose."""
    network, options, watch = judge.network, order.options, order.watch
    order = order._replace(end_ms=order.end_ms - watch.elapsed_ms())  # scoring takes about as long as preparing did
    rivals = list(_rivals_of_joint(judge, order)) if order.scheme is Scheme.JOINT else []
    granted = _grant(as_granted(network), order)
    layout, outcome = min(
        [score_granted(judge, granted.evaluation.allocation), *rivals],
        key=lambda scored: rank(network, options, scored.outcome),
    )
    if network.control == "grants":
        reasons = granted.evaluation.unserved
        unserved = {each: reasons.get(each, UnservedReason.NO_CAPACITY) for each in unserved_in(outcome)}
    elif unserved_in(outcome):
        covered = Starts(network, judge.scene, coupled=False).covered
        unserved = with_servers_out_of_reach(network, _unserved(covered, outcome))
    else:
        unserved = {}
    stages = *granted.stages, Stage("queues", outcome.sum_latency_s, watch.lap_ms())
    return Decided(Evaluation(layout.allocation(), unserved, outcome), stages, granted.stop_reason, granted.steps)


def _rivals_of_joint(judge: Judge, order: Order) -> Iterator[Scored]:
    """Its search of grants sees no queues, so the running network or the strongest cell may score better with them."""
    network, current, allocations = judge.network, judge.network.current, []
    is_free = np.ones(len(network.devices), np.bool_) if network.locked is None else ~network.locked
    if current is not None:
        audit = evaluate(network)
        if not audit.violations and (audit.evaluation.served == current.served).all():
            allocations.append(audit.evaluation.allocation)
    # The strongest cell keeps only the first subchannel of a lock.
    if current is None or is_free.all() or not any(map(current._has_several, DIRECTIONS)):
        strongest = _grant(network, order._replace(scheme=Scheme.STRONGEST))
        allocations.append(strongest.evaluation.allocation)
    for allocation in allocations:
        if not (order.options.coupled and (allocation.decoupled & is_free).any()):
            yield score_granted(judge, allocation)


def _share_bands(network: Network, order: Order) -> Decided:
    judge, (scheme, _, options, end_ms, watch) = Judge(network), order
    starts = Starts(network, judge.scene, coupled=options.coupled)
    if scheme is Scheme.JOINT:
        (layout, outcome), stages, stop_reason, steps = search_layouts(judge, starts, options, end_ms, watch)
    else:
        (layout, outcome), stop_reason, steps = judge.score(starts.strongest()), StopReason.CONVERGED, 0
        stages = (Stage("strongest", outcome.sum_latency_s, watch.lap_ms()),)
    unserved = with_servers_out_of_reach(network, _unserved(starts.covered, outcome), coupled=options.coupled)
    return Decided(Evaluation(layout.allocation(), unserved, outcome), stages, stop_reason, steps)


def _unserved(covered: Bools, outcome: Outcome) -> dict[int, UnservedReason]:
    return {
        device: UnservedReason.NO_CAPACITY if covered[device] else UnservedReason.NO_COVERAGE
        for device in unserved_in(outcome)
    }
