"""The library's front door: one call for every scheme."""

import dataclasses
from enum import StrEnum
from typing import TypeVar

from duderan.annealing.budget import SearchOptions
from duderan.annealing.ranking import energy_cost_s
from duderan.controls import Order, decide
from duderan.errors import InvalidInputError
from duderan.loading.warm import load_for
from duderan.model.network import Network, check_network
from duderan.model.solution import Scheme, Solution, Stopwatch
from duderan.notices import find_notices
from duderan.paper.allocator import PowerMethod
from duderan.plausibility import find_warnings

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
    period_ms: float | None = None,
    coupled: bool = False,
    energy_cost_s_per_j: float = 0.0,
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
    options = SearchOptions(budget_ms, max_steps, seed, handover_cost_s, period_ms, coupled, energy_cost_s_per_j)
    checking, is_joint = Stopwatch(), scheme is Scheme.JOINT
    warnings = find_warnings(network, strict=strict)
    end_ms = options.end_ms(scheme, checking.elapsed_ms())
    load_for(network, scheme, coupled=options.coupled)
    watch = Stopwatch()
    decided = decide(network, Order(scheme, power_method, options, end_ms, watch))
    handovers = () if network.current is None else decided.evaluation.allocation.list_handovers(network.current)
    solution = Solution(
        scheme=scheme,
        **decided._asdict(),
        handovers=len(handovers),
        handover_cost_s=float(len(handovers) * options.handover_cost_s) if is_joint else 0.0,
        energy_cost_s=energy_cost_s(network, options, decided.evaluation._outcome) if is_joint else 0.0,
        elapsed_ms=watch.elapsed_ms(),
        warnings=warnings,
        handover_list=handovers,
    )
    return dataclasses.replace(solution, notices=find_notices(network, solution, options, power_method))


def _choose(field: str, choices: type[Choice], name: str) -> Choice:
    try:
        return choices(name)
    except ValueError:
        raise InvalidInputError(field, f"must be one of {', '.join(choices)}") from None
