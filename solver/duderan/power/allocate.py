"""Optimal powers across subchannels."""

import math

import numpy as np

from duderan.arrays import Floats
from duderan.compiler.clock import Deadline, has_passed
from duderan.compiler.jit import allocating, inline, kernel
from duderan.power.cochannel import Component, gather, new_cochannel, take_component
from duderan.power.iterate import Iterate, new_iterate
from duderan.power.newton import minimise
from duderan.power.trim import trim_to_cap
from duderan.radio.links import NOBODY, Problem
from duderan.radio.marks import Marks, bit_of, mark_around, marked_anywhere, marked_around
from duderan.radio.rate import Air, has_hard_cap
from duderan.radio.slots import Slots


@kernel
def optimise_powers(
    problem: Problem, slots: Slots, unsettled: Marks, lower_bound_s: Floats, deadline: Deadline, only_trim: bool
) -> Marks:
    """Set optimal powers in each component that is near an `unsettled` slot. Return the slots that this touches.

    A component's certified bound on its summed uplink cost is spread over its devices in `lower_bound_s`.
    `only_trim` finishes another method's powers as Newton's are: scaled up to the box, and trimmed to any cap.
    """
    links, touched, marked = problem.ul, np.zeros(len(unsettled), np.int64), marked_anywhere(unsettled)
    largest = _largest_subchannel(slots)
    (cochannel, group), at = new_cochannel(links, largest), new_iterate(largest)
    for subchannel in range(slots.holder.shape[1]):
        bit = bit_of(subchannel)
        members = gather(links, slots, subchannel, cochannel) if marked & bit and not has_passed(deadline) else 0
        for seed in range(members):
            if cochannel.rank[seed] != NOBODY or not marked_around(links, unsettled, cochannel.device[seed]) & bit:
                continue
            size = take_component(problem, slots, cochannel, members, seed, group)
            bound_s = _solve(group, size, at, slots, links.air, deadline, only_trim)
            for member in range(size):
                device = group.device[member]
                slots.power_w[device], lower_bound_s[device] = at.power_w[member], bound_s / size
                mark_around(links, touched, device, bit)
    return touched


@allocating
def _largest_subchannel(slots: Slots) -> int:
    sizes, largest = np.zeros(slots.holder.shape[1], np.int64), 0
    for device in range(len(slots.station)):
        if slots.station[device] != NOBODY:
            sizes[slots.subchannel[device]] += 1
            largest = max(largest, sizes[slots.subchannel[device]])
    return largest


@inline
def _solve(
    group: Component, size: int, at: Iterate, slots: Slots, air: Air, deadline: Deadline, only_trim: bool
) -> float:
    """Leave the powers in `at.power_w`, and return the bound."""
    _start(group, size, at, slots)
    objective = gap = 0.0
    if only_trim:
        for member in range(size):
            at.power_w[member] = math.exp(at.log_power[member])
    else:
        objective, gap = minimise(group, size, at, air, deadline)
    if has_hard_cap(air):
        trim_to_cap(group, size, at, air.max_nats)
    return max(objective - gap, 0.0) / air.bps_per_nat


@inline
def _start(group: Component, size: int, at: Iterate, slots: Slots) -> None:
    """Raising all powers by one factor raises every SINR, so begin as high as the box allows, if energy is free."""
    headroom = math.inf
    for member in range(size):
        at.log_power[member] = math.log(slots.power_w[group.device[member]])
        headroom = min(headroom, group.high[member] - at.log_power[member])
        headroom = min(headroom, 0.0) if group.surcharge_per_w[member] > 0 else headroom
    for member in range(size):
        raised = max(at.log_power[member] + headroom, group.low[member])
        at.log_power[member] = raised if raised < group.high[member] - 1e-9 else group.high[member]
        if group.bits[member] == 0:
            at.log_power[member] = group.low[member]
