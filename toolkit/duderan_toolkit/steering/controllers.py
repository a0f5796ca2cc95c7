"""Who decides: the solver in this process, or a controller over HTTP."""

from collections.abc import Callable
from typing import Any

import duderan
from duderan import Allocation, Network, Scheme
from duderan_service.wire.reader import Names
from duderan_toolkit.client import Client
from duderan_toolkit.emulator.holdings import as_allocation, decided

# From a network, a handover's cost in seconds and a seed. It raises a `DuderanError` if it has no answer.
Controller = Callable[[Network, float, int], Allocation]


def own_controller(**search: Any) -> Controller:
    def decide(network: Network, handover_cost_s: float, seed: int) -> Allocation:
        return duderan.solve(
            network, Scheme.JOINT, coupled=True, handover_cost_s=handover_cost_s, seed=seed, **search
        ).allocation

    return decide


def remote_controller(client: Client, **search: Any) -> Controller:
    def decide(network: Network, handover_cost_s: float, seed: int) -> Allocation:
        decision = client.decide(
            network, Scheme.JOINT, coupled=True, handover_cost_s=handover_cost_s, seed=seed, **search
        )
        return as_allocation(decided(decision, has_shares=False), Names.of(network))

    return decide
