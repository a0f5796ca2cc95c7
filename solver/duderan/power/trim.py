"""Of powers that are equally good, the lowest."""

import math

from duderan.compiler.jit import inner
from duderan.power.cochannel import Component, bandwidth, floor_at
from duderan.power.iterate import Iterate
from duderan.power.linear import clear_band, solve_in_place

# The optimiser leaves a device at the cap to within its tolerance, on either side.
_NEAR_CAP = 1 - 1e-5


@inner
def trim_to_cap(group: Component, size: int, at: Iterate, max_nats: float) -> None:
    """Lower `at.power_w` of the devices at the cap to the least that keeps their rates. Nobody's rate falls.

    They all drop to their minimum. Those that fall short are then raised together, by solving for their exact
    SINR targets, until none is short. Powers only rise on the way, so this ends at the least solution.
    """
    capped_sinr = math.expm1(max_nats)
    target, ceiling_w = at.excess, at.origin
    for member in range(size):
        sinr = group.own_gain[member] * at.power_w[member] / floor_at(group, at.power_w, member)
        target[member] = min(sinr, capped_sinr) if sinr >= capped_sinr * _NEAR_CAP else 0.0
        ceiling_w[member], at.row_of[member] = at.power_w[member], size
    for member in range(size):
        if target[member] > 0:
            at.power_w[member] = math.exp(group.low[member])
    raised = 0
    while True:
        before, raised = raised, 0
        for member in range(size):
            needed = target[member] * floor_at(group, at.power_w, member)
            if at.row_of[member] < size or group.own_gain[member] * at.power_w[member] < needed:
                at.free[raised], at.row_of[member] = member, raised
                raised += 1
        if raised == before:
            return
        _solve_for_targets(group, at, raised, bandwidth(group, size))
        for row in range(raised):
            member = at.free[row]
            # Rounding can leave the solution just above where it began.
            at.power_w[member] = at.step[row] if 0 < at.step[row] < ceiling_w[member] else ceiling_w[member]


@inner
def _solve_for_targets(group: Component, at: Iterate, raised: int, band: int) -> None:
    target = at.excess
    clear_band(at.matrix, raised, band)
    for row in range(raised):
        member = at.free[row]
        at.matrix[row, row], at.step[row] = group.own_gain[member] / target[member], 1.0
        for entry in range(group.first[member], group.first[member + 1]):
            other = group.interferer[entry]
            if at.row_of[other] < raised:
                at.matrix[row, at.row_of[other]] = -group.cross_gain[entry]
            else:
                at.step[row] += group.cross_gain[entry] * at.power_w[other]
    solve_in_place(at.matrix, at.step, raised, band)
