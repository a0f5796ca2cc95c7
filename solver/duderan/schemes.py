"""The library's front door: one call for all six schemes."""

import dataclasses
import functools
from enum import StrEnum
from typing import TypeVar

import numpy as np

from duderan.errors import InvalidInputError
from duderan.joint.search import SearchOptions, search
from duderan.model.allocation import Allocation
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network, check_network
from duderan.model.nodes import Stations
from duderan.model.solution import Scheme, Solution, StopReason, Stopwatch
from duderan.paper.association import Association
from duderan.paper.pipeline import Result, run_paper_scheme
from duderan.plausibility import InputWarning, find_warnings
from duderan.power.allocate import trim_powers
from duderan.power.allocator import PowerMethod
from duderan.scenarios.generator import Scenario
from duderan.scenarios.measurement import realistic_report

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
    strict: bool = False,
) -> Solution:
    """Decide every device's stations, subchannels and power.

    `power_method` chooses how `spa-sm-opa` finds its powers. The remaining options steer `joint`, which stops
    at `budget_ms` for the whole solve or after `max_steps`, whichever comes first; with neither, at 10 ms. With
    `max_steps` alone, a `seed` repeats exactly. `handover_cost_s` is charged for each change of station.
    With `strict`, a warning about the network is an error.
    """
    check_network(network)
    scheme, power_method = (_choose("scheme", Scheme, scheme), _choose("power_method", PowerMethod, power_method))
    options = SearchOptions(budget_ms, max_steps, seed, handover_cost_s)
    warnings = find_warnings(network, strict=strict)
    load_kernels(scheme, network.reports is not None)
    return _solve(network, scheme, power_method, options, warnings)


@functools.cache
def load_kernels(scheme: Scheme, for_reports: bool) -> None:
    """Compile a scheme's kernels, or load them from disk, so that no budget or timing includes it."""
    network = Scenario(devices=6, small_cells=2).generate()
    if for_reports:
        # Without positions, so that the stations' layout is estimated too.
        network = realistic_report(dataclasses.replace(network, stations=Stations(network.stations.is_macro)), 0, 2)
    current = Allocation(*np.tile([np.zeros(6), np.arange(6)], (2, 1)))
    running = dataclasses.replace(network, current=current, locked=np.arange(6) == 0)
    _solve(running, scheme, PowerMethod.NEWTON, SearchOptions(None, 1000, 0, 0.0), ())
    full = Association(dataclasses.replace(network, stations=Stations(network.stations.is_macro, max_devices=1)))
    if scheme is Scheme.SPA_SM_OPA:
        trim_powers(full.problem, full.new_plan().ul)  # only the paper's power method runs it


def _solve(
    network: Network,
    scheme: Scheme,
    power_method: PowerMethod,
    options: SearchOptions,
    warnings: tuple[InputWarning, ...],
) -> Solution:
    watch = Stopwatch()
    association = Association(network)
    if scheme is Scheme.JOINT:
        paper = run_paper_scheme(association, Scheme.SPA_SM_OPA, PowerMethod.NEWTON, watch)
        result, stop_reason, steps = search(association, paper, options, watch)
    else:
        result, stop_reason, steps = (
            run_paper_scheme(association, scheme, power_method, watch),
            StopReason.CONVERGED,
            0,
        )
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


def warm_up() -> None:
    """Compile every kernel, or load it from the disk cache, so that no later call has to."""
    for scheme in Scheme:
        load_kernels(scheme, False)
        load_kernels(scheme, True)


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
