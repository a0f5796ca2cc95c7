"""An allocation's latencies as it is given, and why any device has none."""

from dataclasses import dataclass

import numpy as np

from duderan.admission.feasibility import admit, find_covered
from duderan.admission.servers import with_missing_servers
from duderan.arrays import Bools
from duderan.audit import rules
from duderan.audit.claims import Claims
from duderan.model.allocation import NO_STATION, Allocation
from duderan.model.array_input import check_shape
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network, check_network
from duderan.model.ranges import check_type
from duderan.plausibility import InputWarning, find_warnings
from duderan.problem.build import build_problem, free_slots
from duderan.problem.links import Problem
from duderan.problem.plan import Plan
from duderan.problem.running import resume
from duderan.problem.schedule import Schedule
from duderan.units import watts_from_dbm


@dataclass(frozen=True, eq=False)
class Audit:
    evaluation: Evaluation
    violations: tuple[rules.Violation, ...]
    warnings: tuple[InputWarning, ...] = ()


def evaluate(network: Network, allocation: Allocation | None = None, *, strict: bool = False) -> Audit:
    """Score an allocation, by default the network's `current`, with the model that the schemes minimise.

    It is scored as given, broken rules and all: devices that share a slot interfere with each other. A device is left
    out only if in one direction a slot does not exist or the link has no rate, or if its station has no server. It
    then works locally if it can, as one without slots does, and is otherwise unserved.
    With `strict`, a warning about the network is an error.
    """
    check_network(network)
    count, warnings = len(network.devices), find_warnings(network, strict=strict)
    if allocation is None:
        allocation = network.current if network.current is not None else Allocation(*np.full((4, count), NO_STATION))
    check_type("allocation", allocation, Allocation)
    check_shape("allocation", (len(allocation),), (count,))
    problem = build_problem(network)
    ul, dl = Claims(problem.ul, allocation), Claims(problem.dl, allocation)
    worst = problem.adapts_to_worst
    scored = ul.carries_data(worst) & dl.carries_data(worst) & ~rules.lacks_server(network, ul)
    is_given, subchannels = scored & ~np.isnan(allocation.ul_power_dbm), np.maximum(ul.count, 1)
    default_w = np.minimum(ul.default_power_w(), problem.max_power_w / subchannels)
    power_w = np.where(is_given, watts_from_dbm(allocation.ul_power_dbm) / subchannels, default_w)
    schedule = Schedule(ul.grants(scored, power_w), dl.grants(scored, dl.default_power_w()))
    outcome = schedule.outcome(problem, allocation.cpu_hz)
    as_scored = schedule.allocation(network.devices, outcome)
    as_scored._set(ul_power_dbm=np.where(is_given, allocation.ul_power_dbm, as_scored.ul_power_dbm))
    unserved = _reasons(network, problem, as_scored, ~scored & ~outcome.is_local)

    has_room = np.zeros(count, np.bool_)
    has_room[[device for device, reason in unserved.items() if reason is UnservedReason.UNASSIGNED]] = True
    violations: list[rules.Violation] = []
    for claims, opposite in ((ul, dl), (dl, ul)):
        violations += rules.station_violations(network, claims, has_room | ~opposite.is_missing)
        violations += rules.slot_violations(network, claims)
        violations += rules.limit_violations(network, claims)
    violations += rules.power_violations(network, allocation)
    violations += rules.share_violations(network, outcome.station[0], outcome.cpu_hz)
    violations.sort(key=lambda violation: violation.device)
    unserved = with_missing_servers(network, problem, unserved)
    return Audit(Evaluation(as_scored, unserved, outcome), tuple(violations), warnings)


def _reasons(network: Network, problem: Problem, scored: Allocation, unserved: Bools) -> dict[int, UnservedReason]:
    if not unserved.any():
        return {}
    covered = find_covered(problem)
    held = Plan(free_slots(network), free_slots(network))
    resume(problem, held, scored, scored.served)
    if network.locked is not None:
        held.ul.locked[:] = held.dl.locked[:] = network.locked
    has_room = admit(problem, np.flatnonzero(covered & unserved), held.ul, held.dl, True)
    reasons = UnservedReason.NO_COVERAGE, UnservedReason.NO_CAPACITY, UnservedReason.UNASSIGNED
    return {
        device: reasons[int(covered[device]) + int(has_room[device])] for device in np.flatnonzero(unserved).tolist()
    }
