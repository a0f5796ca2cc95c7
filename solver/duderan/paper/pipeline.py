"""The paper's five schemes (Table II), each a few stages in a row.

The first stage makes a complete decision, and always runs. Swaps and powers improve it, and stop at the deadline.
"""

from typing import NamedTuple

from duderan.compiler.clock import Deadline
from duderan.model.solution import Scheme, Stage, Stopwatch
from duderan.objective.latency import Outcome
from duderan.paper.allocator import PowerAllocator, PowerMethod, relative_gap
from duderan.paper.association import Association
from duderan.paper.swaps import swap_until_stable
from duderan.problem.plan import Plan
from duderan.radio.links import Problem, has_unreported
from duderan.radio.marks import all_marked

_WITH_SWAPS = Scheme.SPA_SM_FPC, Scheme.SPA_SM_OPA
# Times, in units of the greedy downlink's: to evaluate a plan, and for SPA and the swaps that mend the worst of it.
_WRAPPING_UP, _WRAPPING_UP_ON_REPORTS, _SWAPS_AT_LEAST, _SWAPS_AT_MOST = 0.7, 2.0, 2.0, 7.0
_GROUP_PER_DEARER_SWAP = 12  # where unreported pairs interfere, a swap costs more with every device on its subchannels


class Result(NamedTuple):
    plan: Plan
    outcome: Outcome
    stages: tuple[Stage, ...]
    power_gap: float | None = None  # certified for the plan's slots, if its powers are optimised
    power_pass_ms: float = 0.0  # what optimising every subchannel's powers took
    is_cut_short: bool = False
    evaluating_ms: float = 0.0


def run_paper_scheme(
    association: Association, scheme: Scheme, power_method: PowerMethod, watch: Stopwatch, deadline: Deadline
) -> Result:
    plan, began_ms = association.new_plan(), watch.elapsed_ms()
    association.fill_downlink(plan)
    greedy_s = (watch.elapsed_ms() - began_ms) / 1000
    wrapping_up = _WRAPPING_UP_ON_REPORTS if association.problem.uncertainty.is_present else _WRAPPING_UP
    deadline = deadline._replace(at_s=deadline.at_s - wrapping_up * greedy_s)
    swaps_s, links = greedy_s, association.problem.ul
    if has_unreported(links):
        swaps_s *= max(len(links.bits) / links.gain.shape[1] / _GROUP_PER_DEARER_SWAP, 1)
    # SPA ignores interference, and is far worse than Min-PL until swaps mend it. If they may lack the time for that,
    # Min-PL decides first, and its decision stands unless theirs is better.
    if scheme not in _WITH_SWAPS or deadline.left_s() > _SWAPS_AT_MOST * swaps_s:
        return _decide_uplink(association, plan, scheme, power_method, watch, deadline)
    greedy = _decide_uplink(association, plan.copy(), Scheme.MIN_PL_G_FPC, power_method, watch, deadline)
    if deadline.left_s() > _SWAPS_AT_LEAST * swaps_s:
        result = _decide_uplink(association, plan, scheme, power_method, watch, deadline)
        if not result.is_cut_short or result.outcome.sum_latency_s <= greedy.outcome.sum_latency_s:
            return result
    return greedy._replace(is_cut_short=True)


def _decide_uplink(
    association: Association,
    plan: Plan,
    scheme: Scheme,
    power_method: PowerMethod,
    watch: Stopwatch,
    deadline: Deadline,
) -> Result:
    problem = association.problem
    if scheme is Scheme.CUDA:
        association.fill_coupled(plan)
    elif scheme is Scheme.MIN_PL_G_FPC:
        association.fill_by_path_loss(plan)
    else:
        association.fill_by_spa(plan)
    if scheme not in _WITH_SWAPS:
        outcome = plan.outcome(problem)
        name = "spa" if scheme is Scheme.SPA_FPC else "greedy"
        return Result(plan, outcome, (Stage(name, outcome.sum_latency_s, watch.lap_ms()),))

    spa_ms = watch.lap_ms()
    spa_ul_s, swap_ul_s = _swap(problem, plan, deadline)
    swap_ms, swapped_ms, lower_bound_s, power_pass_ms = watch.lap_ms(), watch.elapsed_ms(), None, 0.0
    if scheme is Scheme.SPA_SM_OPA:
        powers = PowerAllocator(problem, plan.ul, power_method, deadline)
        powers.optimise()
        power_pass_ms = watch.elapsed_ms() - swapped_ms
        powers.alternate_with_swaps()
        lower_bound_s = powers.lower_bound_s
    is_cut_short = deadline.left_s() <= 0
    decided_ms, outcome = watch.elapsed_ms(), plan.outcome(problem)
    evaluating_ms = watch.elapsed_ms() - decided_ms
    # Swaps and powers change the uplink alone, so one measurement of the rest serves every stage.
    stages = [
        Stage("spa", spa_ul_s + outcome.beyond_ul_s, spa_ms),
        Stage("swap", swap_ul_s + outcome.beyond_ul_s, swap_ms),
    ]
    if scheme is Scheme.SPA_SM_OPA:
        stages.append(Stage("power", outcome.sum_latency_s, watch.lap_ms()))
    return Result(
        plan,
        outcome,
        tuple(stages),
        None if is_cut_short else relative_gap(lower_bound_s, outcome.summed_ul_s),
        power_pass_ms,
        is_cut_short,
        evaluating_ms,
    )


def _swap(problem: Problem, plan: Plan, deadline: Deadline) -> tuple[float, float]:
    """Return the summed uplink latency before and after."""
    if not problem.uncertainty.is_present:
        return swap_until_stable(problem.ul, plan.ul, all_marked(len(plan.ul.room)), deadline)[1:]
    # The swaps' own figures are those of the fitted rate formula, and stages report what is expected.
    before_s = plan.expected_ul_s(problem)
    swap_until_stable(problem.ul, plan.ul, all_marked(len(plan.ul.room)), deadline)
    return before_s, plan.expected_ul_s(problem)
