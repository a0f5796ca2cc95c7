"""The paper's five schemes (Table II), each a few stages in a row."""

from typing import NamedTuple

from duderan.model.solution import Scheme, Stage, Stopwatch
from duderan.objective.latency import Outcome
from duderan.paper.association import Association
from duderan.paper.swaps import swap_until_stable
from duderan.power.allocator import PowerAllocator, PowerMethod, every_subchannel
from duderan.problem.links import Problem
from duderan.problem.plan import Plan


class Result(NamedTuple):
    plan: Plan
    outcome: Outcome
    stages: tuple[Stage, ...]
    ul_lower_bound_s: float | None = None  # certified for the plan's slots, if its powers are optimised
    power_pass_ms: float = 0.0  # what optimising every subchannel's powers took


def run_paper_scheme(association: Association, scheme: Scheme, power_method: PowerMethod, watch: Stopwatch) -> Result:
    problem, plan = association.problem, association.new_plan()
    association.fill_downlink(plan)
    if scheme is Scheme.CUDA:
        association.fill_coupled(plan)
    elif scheme is Scheme.MIN_PL_G_FPC:
        association.fill_by_path_loss(plan)
    else:
        association.fill_by_spa(plan)
    if scheme not in (Scheme.SPA_SM_FPC, Scheme.SPA_SM_OPA):
        outcome = plan.outcome(problem)
        name = "spa" if scheme is Scheme.SPA_FPC else "greedy"
        return Result(plan, outcome, (Stage(name, outcome.sum_latency_s, watch.lap_ms()),))

    spa_ms = watch.lap_ms()
    spa_ul_s, swap_ul_s = _swap(problem, plan)
    swap_ms, lower_bound_s, power_pass_ms = watch.lap_ms(), None, 0.0
    if scheme is Scheme.SPA_SM_OPA:
        powers = PowerAllocator(problem, plan.ul, power_method)
        powers.optimise(every_subchannel(plan.ul))
        power_pass_ms = watch.elapsed_ms() - spa_ms - swap_ms
        powers.alternate_with_swaps()
        lower_bound_s = powers.lower_bound_s
    outcome = plan.outcome(problem)
    # Swaps and powers change the uplink alone, so one measurement of the rest serves every stage.
    stages = [
        Stage("spa", spa_ul_s + outcome.beyond_ul_s, spa_ms),
        Stage("swap", swap_ul_s + outcome.beyond_ul_s, swap_ms),
    ]
    if scheme is Scheme.SPA_SM_OPA:
        stages.append(Stage("power", outcome.sum_latency_s, watch.lap_ms()))
    return Result(plan, outcome, tuple(stages), lower_bound_s, power_pass_ms)


def _swap(problem: Problem, plan: Plan) -> tuple[float, float]:
    """Return the summed uplink latency before and after."""
    if not problem.uncertainty.is_present:
        return swap_until_stable(problem.ul, plan.ul, every_subchannel(plan.ul))[1:]
    # The swaps' own figures are those of the fitted rate formula, and stages report what is expected.
    before_s = plan.expected_ul_s(problem)
    swap_until_stable(problem.ul, plan.ul, every_subchannel(plan.ul))
    return before_s, plan.expected_ul_s(problem)
