"""Projected Newton's method for one component's powers, with a certificate of optimality.

In log powers q the objective f = sum(bits / log(1 + SINR)) is convex, so its tangent plane bounds it below:
f(q) - f* <= max over the box of grad f(q) . (q - y).

A cap on spectral efficiency turns each term into bits * (1 / cap + max(0, excess)), where
excess = 1 / log(1 + SINR) - 1 / cap. The exponential method of multipliers rounds that kink ever more
tightly. The rounded slope is a weight between 0 and 1, and weight * excess <= max(0, excess) extends the
certificate. Without a cap every weight is 1. A cap that is rounded already needs no multipliers.

A price on energy multiplies each term by 1 + surcharge * e^q. The logarithm of a term is convex, so the product is too.
"""

import math

from duderan.compiler.clock import Deadline, has_passed
from duderan.compiler.jit import inline
from duderan.power.cochannel import Component, bandwidth, floor_at
from duderan.power.conjugate import step_by_conjugate_gradients
from duderan.power.iterate import Iterate
from duderan.power.linear import clear_band, solve_in_place
from duderan.radio.rate import Air, has_hard_cap, inverse_nats_slopes, rounded_cap, shannon_nats

_MAX_STEPS = 200
_MAX_ROUNDS = 30
_MAX_HALVINGS = 40
_SUFFICIENT_FALL = 1e-4
_ROUNDING = 1e-14
# Adding this share of the gradient to the Hessian's diagonal bounds steps along flat directions.
_DAMPING = 0.02
# Far above a cap a power barely matters, and its step is rounding error of any size. This is 65 dB.
_LONGEST_STEP = 15.0
# From this tolerance up, single precision will do. From this size up, conjugate gradients in it are the faster.
_COARSE_TOLERANCE, _LEAST_DENSE_SIZE = 1e-5, 6
_ITERATIONS_IN_LANES = 40
_LEAST_ITERATIONS = 30  # that conjugate gradients must have time for. If they then fail, elimination follows
_LEAST_TIMED_SIZE = 16  # a smaller component is solved in about the time of a few looks at the clock
_MAX_LOGIT = 30.0
_FIRST_STIFFNESS, _STIFFNESS_GROWTH, _MAX_STIFFNESS = 3.0, 8.0, 1e6


@inline
def minimise(group: Component, size: int, at: Iterate, air: Air, deadline: Deadline) -> tuple[float, float]:
    """Move `at.log_power` to the optimum. Return the objective, and how far above the optimum it can be.

    At the deadline it stops where it is, and that gap is still true.
    """
    max_nats = air.max_nats
    for member in range(size):
        at.logit[member] = 0.0
    stiffness = _FIRST_STIFFNESS * (max_nats if max_nats < math.inf else 1.0)
    max_stiffness = stiffness * _MAX_STIFFNESS
    objective = gap = 0.0
    for _ in range(_MAX_ROUNDS):
        value, tangent_gap = _descend(group, size, at, air, stiffness, deadline)
        if air.cap_rounding > 0:
            return value, tangent_gap
        objective = kink_gap = 0.0
        for member in range(size):
            above_cap = max(at.excess[member], 0.0)
            energy = group.bits[member] * group.surcharge_per_w[member] * at.power_w[member]
            objective += (group.bits[member] + energy) * (1 / max_nats + above_cap)
            kink_gap += (group.bits[member] + energy) * (above_cap - at.weight[member] * at.excess[member])
            # The tangent must be that of the weighted excess, whose drain differs a little from the rounded one's.
            drain = energy * (1 / max_nats + at.weight[member] * at.excess[member])
            kink_gap += abs(drain - at.drain[member]) * (group.high[member] - group.low[member])
            at.logit[member] = min(max(at.logit[member] + stiffness * at.excess[member], -_MAX_LOGIT), _MAX_LOGIT)
        gap = tangent_gap + kink_gap
        if gap <= air.tolerance * objective or max_nats == math.inf or _is_late(size, deadline):
            break
        stiffness = min(stiffness * _STIFFNESS_GROWTH, max_stiffness)
    return objective, gap


@inline
def _is_late(size: int, deadline: Deadline) -> bool:
    return size >= _LEAST_TIMED_SIZE and has_passed(deadline)


@inline
def _descend(
    group: Component, size: int, at: Iterate, air: Air, stiffness: float, deadline: Deadline
) -> tuple[float, float]:
    """Newton steps on the rounded objective. Return its value, and the gap to its tangent plane's minimum."""
    value = _evaluate(group, size, at, air, stiffness)
    gap = _differentiate(group, size, at)
    for _ in range(_MAX_STEPS):
        if gap <= air.tolerance / 2 * value or _is_late(size, deadline):
            break
        free_count = _choose_step(group, size, at, air.tolerance >= _COARSE_TOLERANCE)
        length, before = 1.0, value
        for _halving in range(_MAX_HALVINGS):
            promised = _move(group, at, free_count, length)
            value = _evaluate(group, size, at, air, stiffness)
            if value <= before * (1 + _ROUNDING) + _SUFFICIENT_FALL * min(promised, 0.0):
                break
            length /= 2
        gap = _differentiate(group, size, at)
    return value, gap


@inline
def _evaluate(group: Component, size: int, at: Iterate, air: Air, stiffness: float) -> float:
    least_inverse_nats = 1 / air.max_nats
    for member in range(size):
        at.power_w[member] = math.exp(at.log_power[member])
    value = 0.0
    for member in range(size):
        floor = at.floor[member] = floor_at(group, at.power_w, member)
        signal = group.own_gain[member] * at.power_w[member]
        sinr = signal / floor
        inverse_nats = 1 / shannon_nats(sinr)
        excess = at.excess[member] = inverse_nats - least_inverse_nats
        rounded, weight, bend = excess, 1.0, 0.0
        if air.cap_rounding > 0:
            rounded, weight, bend = rounded_cap(inverse_nats, air.max_nats, air.cap_rounding)
            rounded -= least_inverse_nats
        elif least_inverse_nats > 0:
            rounded, weight, bend = _round_kink(excess, at.logit[member], stiffness)
        bits, at.weight[member] = group.bits[member], weight
        value += bits * (least_inverse_nats + rounded)
        slope, curvature = inverse_nats_slopes(signal / (signal + floor), inverse_nats, weight, bend)
        at.slope[member], at.curvature[member] = bits * slope, bits * curvature
        at.drain[member] = at.drain_slope[member] = at.drain_curvature[member] = 0.0
        if group.surcharge_per_w[member] > 0:
            if has_hard_cap(air):
                # A constant in the rounding would pull at the power here, so the rounding must pass through the kink.
                rounded -= _round_kink(0.0, at.logit[member], stiffness)[0]
            value += _add_energy(group, at, member, bits * (least_inverse_nats + rounded))
    return value


@inline
def _add_energy(group: Component, at: Iterate, member: int, term: float) -> float:
    """Add a member's energy to the derivatives of its term, and return it."""
    surcharge = group.surcharge_per_w[member] * at.power_w[member]
    at.drain[member], at.drain_slope[member] = surcharge * term, surcharge * at.slope[member]
    at.slope[member] *= 1 + surcharge
    at.curvature[member] *= 1 + surcharge
    # A rounded kink may spoil the convexity, and this much curvature restores it.
    at.drain_curvature[member] = max(at.drain[member], at.drain_slope[member] ** 2 / (at.curvature[member] + 1e-300))
    return float(surcharge * term)


@inline
def _round_kink(excess: float, logit: float, stiffness: float) -> tuple[float, float, float]:
    """A softplus in place of max(0, excess), with its two derivatives.

    Its curvature shrinks with the multiplier, which matters: multipliers range over many orders of magnitude.
    """
    shifted = logit + stiffness * excess
    tail = math.exp(-abs(shifted))
    rounded = (max(shifted, 0.0) + math.log1p(tail)) / stiffness
    return rounded, (1.0 if shifted > 0 else tail) / (1 + tail), stiffness * tail / (1 + tail) ** 2


@inline
def _differentiate(group: Component, size: int, at: Iterate) -> float:
    """Fill the gradient, and return the most that the tangent plane falls within the box."""
    for member in range(size):
        at.gradient[member] = at.drain[member] - at.slope[member]
    for member in range(size):
        harm_per_w = at.slope[member] / at.floor[member]
        for entry in range(group.first[member], group.first[member + 1]):
            other = group.interferer[entry]
            at.gradient[other] += harm_per_w * group.cross_gain[entry] * at.power_w[other]
    gap = 0.0
    for member in range(size):
        downhill_bound = group.low[member] if at.gradient[member] > 0 else group.high[member]
        gap += at.gradient[member] * (at.log_power[member] - downhill_bound)
    return gap


@inline
def _choose_step(group: Component, size: int, at: Iterate, is_coarse: bool) -> int:
    """Newton's step over the members that no bound holds. Return how many those are."""
    free_count = 0
    for member in range(size):
        log_power, gradient = at.log_power[member], at.gradient[member]
        at.origin[member], at.row_of[member] = log_power, size
        if log_power > group.low[member] if gradient > 0 else log_power < group.high[member]:
            at.free[free_count], at.row_of[member] = member, free_count
            free_count += 1
    band = bandwidth(group, size)
    in_lanes = is_coarse and _LEAST_DENSE_SIZE <= size <= 2 * band
    iterations = _ITERATIONS_IN_LANES if in_lanes else _iterations_per_elimination(size, group.first[size], band)
    if iterations >= _LEAST_ITERATIONS:
        has_converged = step_by_conjugate_gradients(group, size, at, _DAMPING, iterations, in_lanes)
        if has_converged or in_lanes:
            return free_count
    for row in range(free_count):
        at.step[row] = -at.gradient[at.free[row]]
    clear_band(at.matrix, free_count, band)
    for member in range(size):
        _add_hessian(group, at, member)
    for row in range(free_count):
        at.matrix[row, row] += _DAMPING * abs(at.step[row]) + _ROUNDING * at.matrix[row, row] + 1e-300
    solve_in_place(at.matrix, at.step, free_count, band)
    return free_count


@inline
def _iterations_per_elimination(size: int, entries: int, band: int) -> int:
    """How many of conjugate gradients cost as much as forming and solving the Hessian."""
    return int((size * band * band / 4 + entries * entries / size) / (4 * entries + 12 * size))


@inline
def _add_hessian(group: Component, at: Iterate, member: int) -> None:
    """One member's term: with s the interferers' shares of its floor, C (e - s)(e - s)' + G (diag(s) - s s').

    C is its curvature, G its slope and e picks its own power. Its energy adds D e e' - X (e (e - s)' + (e - s) e'),
    with D its `drain_curvature` and X its `drain_slope`. Entries of held members land in a spare row and column, which
    saves a test.
    """
    slope, curvature, own = at.slope[member], at.curvature[member], at.row_of[member]
    per_floor, entries = 1 / at.floor[member], range(group.first[member], group.first[member + 1])
    mixed = curvature - at.drain_slope[member]
    at.matrix[own, own] += mixed + (at.drain_curvature[member] - at.drain_slope[member])
    for entry in entries:
        other = group.interferer[entry]
        row, share = at.row_of[other], group.cross_gain[entry] * at.power_w[other] * per_floor
        at.matrix[own, row] -= mixed * share
        at.matrix[row, own] -= mixed * share
        at.matrix[row, row] += slope * share
        scale = (curvature - slope) * share * per_floor
        for second in entries:
            another = group.interferer[second]
            at.matrix[row, at.row_of[another]] += scale * group.cross_gain[second] * at.power_w[another]


@inline
def _move(group: Component, at: Iterate, free_count: int, length: float) -> float:
    """Go along the step, within the box. Return the change that the gradient promises."""
    promised = 0.0
    for row in range(free_count):
        member = at.free[row]
        target = at.origin[member] + length * min(max(at.step[row], -_LONGEST_STEP), _LONGEST_STEP)
        at.log_power[member] = min(max(target, group.low[member]), group.high[member])
        promised += at.gradient[member] * (at.log_power[member] - at.origin[member])
    return promised
