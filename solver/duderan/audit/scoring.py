"""An allocation's latencies as it is given, and why any device has none."""

from dataclasses import dataclass

import numpy as np

from duderan.admission.feasibility import find_covered
from duderan.admission.servers import with_missing_servers
from duderan.arrays import Bools
from duderan.audit.given import Given
from duderan.audit.room import Room
from duderan.audit.shared import audit_shared
from duderan.model.allocation import NO_STATION, Allocation
from duderan.model.array_input import check_shape
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network, check_network
from duderan.model.ranges import check_type
from duderan.model.violation import Violation
from duderan.plausibility import InputWarning, find_warnings
from duderan.problem.build import build_problem
from duderan.radio.links import Problem
from duderan.traffic.granted import score_granted
from duderan.traffic.judge import Judge


@dataclass(frozen=True, eq=False)
class Audit:
    """What `evaluate` returns: the allocation's score, the rules that it breaks, and warnings about the network."""

    evaluation: Evaluation
    violations: tuple[Violation, ...]
    warnings: tuple[InputWarning, ...] = ()


def evaluate(network: Network, allocation: Allocation | None = None, *, strict: bool = False) -> Audit:
    """Score an allocation with the model that the schemes use, and list the rules that it breaks.

    By default it scores the network's `current` allocation. It is scored as it is given, even if it breaks rules. For
    example, two devices that share a slot interfere with each other.

    A device is left out if one of its slots does not exist or carries no data, or if its station has no server. It then
    runs its task itself if it has a CPU, and is otherwise unserved. An unserved device adds no latency, so compare sums
    only when there are no violations.

    With `strict`, a warning about the network raises `InvalidInputError`.
    """
    check_network(network)
    count, warnings = len(network.devices), find_warnings(network, strict=strict)
    if allocation is None:
        allocation = network.current if network.current is not None else Allocation(*np.full((4, count), NO_STATION))
    check_type("allocation", allocation, Allocation)
    check_shape("allocation", (len(allocation),), (count,))
    if network.control != "grants":
        return Audit(*audit_shared(network, allocation), warnings)
    problem = build_problem(network)
    given = Given(network, problem, allocation)
    as_scored = given.schedule.allocation(network.devices, given.outcome)
    as_scored._set(ul_power_dbm=np.where(given.has_power, allocation.ul_power_dbm, as_scored.ul_power_dbm))
    unserved, is_owed_room = _reasons(network, problem, as_scored, ~given.is_scored & ~given.outcome.is_local)
    unserved = with_missing_servers(network, problem, unserved)
    violations = sorted(given.violations(is_owed_room), key=lambda violation: violation.device)
    if not network.devices._have_rates:
        return Audit(Evaluation(as_scored, unserved, given.outcome), tuple(violations), warnings)
    layout, outcome = score_granted(Judge(network), as_scored)
    return Audit(Evaluation(layout.allocation(), unserved, outcome), tuple(violations), warnings)


def _reasons(
    network: Network, problem: Problem, scored: Allocation, unserved: Bools
) -> tuple[dict[int, UnservedReason], Bools]:
    """Also return the devices that it was wrong to leave out."""
    if not unserved.any():
        return {}, unserved
    covered, room = find_covered(problem), Room(network, problem, scored)
    has_room = room.fits(covered & unserved)
    reasons = UnservedReason.NO_COVERAGE, UnservedReason.NO_CAPACITY, UnservedReason.UNASSIGNED
    return {
        device: reasons[int(covered[device]) + int(has_room[device])] for device in np.flatnonzero(unserved).tolist()
    }, room.is_owed(has_room)
