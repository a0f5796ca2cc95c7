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

    These options apply to every scheme:

    - `period_ms` limits the whole call. `joint` uses all of it, unless another limit ends its search sooner.
    - `strict` turns a warning about the network into an `InvalidInputError`.

    `power_method` chooses how `spa-sm-opa` finds its powers. The remaining options are for `joint`:

    - `budget_ms` limits the time of the whole solve, and `max_steps` the steps of the search. It stops at whichever
      comes first, or after 10 ms if no limit is given.
    - `seed` sets its random choices. With `max_steps` and no limit on time, the same seed gives the same decision.
    - `handover_cost_s` is charged for each change of station from the network's `current`, in each direction.
    - `energy_cost_s_per_j` is charged for each joule that a device spends on a task, times its `energy_weight`.
    - `coupled` gives each device one station for both directions.

    The solution's `notices` name any setting that the scheme ignored, and say if more time would help.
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
