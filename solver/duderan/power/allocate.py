"""Optimal powers across subchannels."""

import math

from duderan.arrays import Bools, Floats
from duderan.compiler.jit import allocating, inline, kernel
from duderan.power.cochannel import Cochannel, gather, new_cochannel
from duderan.power.iterate import Iterate, new_iterate
from duderan.power.newton import minimise
from duderan.power.trim import trim_to_cap
from duderan.problem.links import Problem, has_hard_cap
from duderan.problem.slots import Slots


@kernel
def optimise_powers(problem: Problem, slots: Slots, chosen: Bools, lower_bound_s: Floats) -> None:
    """Set optimal powers on the chosen subchannels, and certified bounds on their summed uplink latency."""
    (group, at), air = _new_workspace(slots), problem.ul.air
    for subchannel in range(len(chosen)):
        if chosen[subchannel]:
            size = gather(problem, slots, subchannel, group)
            _start(group, size, at, slots)
            objective, gap = minimise(group, size, at, air)
            lower_bound_s[subchannel] = max(objective - gap, 0.0) / air.bps_per_nat
            _store(problem, group, size, at, slots)


@kernel
def trim_powers(problem: Problem, slots: Slots) -> None:
    """Finish another method's powers as Newton's are: scaled up to the box, and trimmed to any cap."""
    group, at = _new_workspace(slots)
    for subchannel in range(slots.holder.shape[1]):
        size = gather(problem, slots, subchannel, group)
        _start(group, size, at, slots)
        for member in range(size):
            at.power_w[member] = math.exp(at.log_power[member])
        _store(problem, group, size, at, slots)


@allocating
def _new_workspace(slots: Slots) -> tuple[Cochannel, Iterate]:
    size = min(len(slots.room), len(slots.station))
    return new_cochannel(size, len(slots.room)), new_iterate(size)


@inline
def _start(group: Cochannel, size: int, at: Iterate, slots: Slots) -> None:
    """Raising all powers by one factor raises every SINR, so begin as high as the box allows."""
    headroom = math.inf
    for member in range(size):
        at.log_power[member] = math.log(slots.power_w[group.device[member]])
        headroom = min(headroom, group.high[member] - at.log_power[member])
    for member in range(size):
        raised = max(at.log_power[member] + headroom, group.low[member])
        at.log_power[member] = raised if raised < group.high[member] - 1e-9 else group.high[member]
        if group.bits[member] == 0:
            at.log_power[member] = group.low[member]


@inline
def _store(problem: Problem, group: Cochannel, size: int, at: Iterate, slots: Slots) -> None:
    if has_hard_cap(problem.ul.air):
        trim_to_cap(group, size, at, problem.ul.air.max_nats)
    for member in range(size):
        slots.power_w[group.device[member]] = at.power_w[member]
