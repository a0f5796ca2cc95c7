"""What a decision says of itself: settings that had no effect, and time that was too short."""

import math
from collections.abc import Iterator

import numpy as np

from duderan.annealing.budget import SearchOptions
from duderan.model.evaluation import Evaluation, Load
from duderan.model.network import Network
from duderan.model.solution import Notice, Scheme, Solution, StopReason
from duderan.paper.allocator import PowerMethod

# Steps for each device. On generated networks, a longer search then gains only a few percent, and few deadlines.
_ENOUGH_STEPS, _ENOUGH_STEPS_FOR_DEADLINES = 100, 1000
_RESOURCE_NAMES = {"ul": "uplink", "dl": "downlink", "cpu": "CPU"}


def find_notices(
    network: Network, solution: Solution, options: SearchOptions, power_method: PowerMethod
) -> tuple[Notice, ...]:
    scheme = solution.scheme
    ignored = [] if scheme is Scheme.JOINT else [*_options_of_joint(network, solution, options), *_fields(network)]
    obeyed = {"max_subchannels"} if scheme is Scheme.STRONGEST or network.control == "cells" else set()
    if network.control != "grants":
        obeyed |= {"locked", "coupled"} if scheme is Scheme.STRONGEST else {"locked"}
    ignored = [(name, what) for name, what in ignored if name not in obeyed]
    found = [Notice("ignored", name, f"{scheme} ignores {what}; joint obeys it") for name, what in ignored]
    if power_method is PowerMethod.PAPER and scheme is not Scheme.SPA_SM_OPA:
        found.append(Notice("ignored", "power_method", f"{scheme} ignores power_method; spa-sm-opa obeys it"))
    if scheme is Scheme.JOINT and options.coupled and (decoupled := np.count_nonzero(solution.allocation.decoupled)):
        found.append(Notice("overruled", "coupled", f"locks on two stations keep {_devices(decoupled)} decoupled"))
    if not options.energy_cost_s_per_j and np.count_nonzero(network.devices.energy_weight != 1):
        found.append(Notice("ignored", "energy_weight", "energy_weight has no effect while energy_cost_s_per_j is 0"))
    has_server = network.servers is not None or np.count_nonzero(network.stations.cpu_hz)
    if len(network.devices) and len(network.stations) and not has_server:
        found.append(Notice("no_server", "cpu_hz", "every station's cpu_hz is 0, so no task can be offloaded"))
    if (shortfall := _shortfall(network, solution)) is not None:
        name = _binding_limit(scheme, options)
        found.append(Notice("more_time", name, f"the budget left {scheme} {shortfall}; raise {name}"))
    return (*found, *overload_notices(network, solution.evaluation))


def overload_notices(network: Network, evaluation: Evaluation) -> tuple[Notice, ...]:
    """One, if any device is unstable. It names the most loaded resource."""
    if not evaluation.bottlenecks:
        return ()
    node, resource, offered = max(evaluation.loads, key=lambda load: load.offered, default=Load(0, "cpu", 0.0))
    cause = "their own CPUs are too slow"
    if offered >= 1:
        nodes, stations = network.stations if node < len(network.stations) else network.servers, len(network.stations)
        assert nodes is not None
        default = f"bs{node}" if node < stations else f"server{node - stations}"
        name = default if nodes.ids is None else nodes.ids[node if node < stations else node - stations]
        cause = (
            f"the bottleneck is the {_RESOURCE_NAMES[resource]} of {name}, offered {offered:.2f} times what it can do"
        )
    return (
        Notice("unstable", "rate_hz", f"the queues of {_devices(len(evaluation.bottlenecks))} cannot keep up: {cause}"),
    )


def _options_of_joint(network: Network, solution: Solution, options: SearchOptions) -> Iterator[tuple[str, str]]:
    """`seed` and `max_steps` are not among them, since a scheme without a search has nothing for them to change."""
    if options.coupled:
        yield "coupled", f"coupled, and decouples {_devices(np.count_nonzero(solution.allocation.decoupled))}"
    if options.handover_cost_s and network.current is not None:
        yield "handover_cost_s", "handover_cost_s, and hands devices over as if that were free"
    if options.energy_cost_s_per_j:
        yield "energy_cost_s_per_j", "energy_cost_s_per_j, and spends energy as if that were free"
    if options.budget_ms is not None and solution.elapsed_ms > options.budget_ms:
        yield "budget_ms", "budget_ms, and took longer, which period_ms would prevent"


def _fields(network: Network) -> Iterator[tuple[str, str]]:
    """Those that the paper's schemes report on, but do not decide by."""
    devices, current, locked = network.devices, network.current, network.locked
    if devices.most_subchannels(network.radio).max(initial=1) > 1:
        yield "max_subchannels", "max_subchannels, and gives each device one subchannel in each direction"
    if current is not None and locked is not None and (current._has_several("ul") or current._has_several("dl")):
        ul, dl = current.ul_subchannels, current.dl_subchannels
        if any(len(ul[device]) > 1 or len(dl[device]) > 1 for device in np.flatnonzero(locked).tolist()):
            yield "locked", "all but the first subchannel of a lock on several"
    if (devices.deadline_s > 0).any():
        yield "deadline_s", "deadline_s when it chooses slots and powers"
    if np.count_nonzero(devices.weight != devices.weight[:1]):
        yield "weight", "weight when it chooses slots and powers"
    if (devices.local_cpu_hz > 0).any():
        yield "local_cpu_hz", "local_cpu_hz unless it cannot serve the device"


def _shortfall(network: Network, solution: Solution) -> str | None:
    """A search always runs until its time is up, so that alone says nothing. The steps that it made do."""
    if solution.stop_reason not in (StopReason.BUDGET, StopReason.PIPELINE_OVER_BUDGET):
        return None
    if solution.scheme is not Scheme.JOINT:
        return "no time to finish"
    if not solution.steps:
        return "no time to search"
    evaluation, devices = solution.evaluation, network.devices
    steps = solution.steps / max(len(devices) - len(evaluation.unserved), 1)
    # No search keeps a deadline that is too short even for the fastest CPU alone.
    fastest_hz = np.fmax(devices.local_cpu_hz, max(network.stations.cpu_hz.max(), 1.0))
    fastest_hz = fastest_hz if network.servers is None else np.fmax(fastest_hz, network.servers.cpu_hz.max())
    late = (evaluation.late & (devices.cpu_cycles / fastest_hz < devices.deadline_s)).any()
    if steps >= (_ENOUGH_STEPS_FOR_DEADLINES if late else _ENOUGH_STEPS):
        return None
    gain = "keep more deadlines" if late else "lower the latency"
    return f"only {solution.steps} steps, and more time is likely to {gain}"


def _binding_limit(scheme: Scheme, options: SearchOptions) -> str:
    budget_ms = options.budget_ms if scheme is Scheme.JOINT and options.budget_ms is not None else math.inf
    return "period_ms" if options.period_ms is not None and options.period_ms <= budget_ms else "budget_ms"


def _devices(count: int | np.integer) -> str:
    return "1 device" if count == 1 else f"{count} devices"
