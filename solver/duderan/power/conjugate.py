"""Newton's step by conjugate gradients, where forming and solving the Hessian would cost too much.

With S the interferers' shares of each floor, C the curvatures and G the slopes, the Hessian is
(I - S)' C (I - S) + diag(S' G) - S' G S, so a product with it costs two with S. Those follow the links, or for a dense
S and a coarse tolerance run in lanes of single precision.

Energy adds D - X (I - S) - (I - S)' X, where D and X are diagonal.
"""

from duderan.arrays import Floats
from duderan.compiler.jit import inline, inner
from duderan.compiler.lanes import WIDTH, LaneTable, fill, load, store
from duderan.power.cochannel import Component
from duderan.power.iterate import Iterate

_RIDGE, _PRECONDITIONER, _SOLUTION, _RESIDUAL, _DIRECTION, _PRODUCT, _FLOOR_RISE, _PULL, _HARM = range(9)
_SQUARED_FALL = 1e-3  # of the residual; an inexact step does as well
_SINGLE_ROUNDING, _DOUBLE_ROUNDING = 1e-5, 1e-13
_LEAST_SHARE = 1e-12  # less would end in subnormal numbers, which are slow


@inner
def step_by_conjugate_gradients(
    group: Component, size: int, at: Iterate, damping: float, iterations: int, in_lanes: bool
) -> bool:
    """Set `at.step` over the free members, and say whether it converged.

    `damping` times the gradient is added to the diagonal.
    """
    vectors = at.vectors
    preconditioner, solution = vectors[_PRECONDITIONER], vectors[_SOLUTION]
    residual, direction, product = vectors[_RESIDUAL], vectors[_DIRECTION], vectors[_PRODUCT]
    _prepare(size, at, damping, _SINGLE_ROUNDING if in_lanes else _DOUBLE_ROUNDING)
    if in_lanes:
        _fill_shares(group, size, at)
    norm = 0.0
    for member in range(size):
        solution[member], residual[member] = 0.0, -at.gradient[member]
        direction[member] = preconditioner[member] * residual[member]
        norm += direction[member] * residual[member]
    enough = _SQUARED_FALL * norm
    for _ in range(iterations):
        bend = _multiply(group, size, at, in_lanes)
        if not bend > 0:
            break
        length, before, norm = norm / bend, norm, 0.0
        for member in range(size):
            solution[member] += length * direction[member]
            residual[member] -= length * product[member]
            norm += preconditioner[member] * residual[member] ** 2
        if norm <= enough:
            break
        for member in range(size):
            direction[member] = preconditioner[member] * residual[member] + norm / before * direction[member]
    for member in range(size):
        if at.row_of[member] < size:
            at.step[at.row_of[member]] = solution[member]
    return norm <= enough


@inline
def _fill_shares(group: Component, size: int, at: Iterate) -> None:
    for member in range(size):
        for first in range(0, size, WIDTH):
            store(at.shares, member, first, 0.0)
            store(at.shares_by_sender, member, first, 0.0)
    for member in range(size):
        per_floor = 1 / at.floor[member]
        for entry in range(group.first[member], group.first[member + 1]):
            other = group.interferer[entry]
            share = group.cross_gain[entry] * at.power_w[other] * per_floor
            at.shares[member, other] = at.shares_by_sender[other, member] = share if share > _LEAST_SHARE else 0.0


@inline
def _prepare(size: int, at: Iterate, damping: float, rounding: float) -> None:
    """The Hessian's diagonal terms, and a preconditioner that is 0 for members that a bound holds."""
    ridge, preconditioner = at.vectors[_RIDGE], at.vectors[_PRECONDITIONER]
    for member in range(size):
        harm = at.gradient[member] + at.slope[member] - at.drain[member]  # its entry of S' G
        ridge[member] = harm + damping * abs(at.gradient[member]) + rounding * (harm + at.curvature[member])
        ridge[member] += at.drain_curvature[member]
        diagonal = at.curvature[member] + ridge[member] - 2 * at.drain_slope[member]
        is_free = at.row_of[member] < size
        preconditioner[member] = is_free / (diagonal + 1e-300)


@inline
def _multiply(group: Component, size: int, at: Iterate, in_lanes: bool) -> float:
    """The Hessian's product with the direction. Return the curvature along it."""
    direction, product = at.vectors[_DIRECTION], at.vectors[_PRODUCT]
    floor_rise, pull, harm = at.vectors[_FLOOR_RISE], at.vectors[_PULL], at.vectors[_HARM]
    if in_lanes:
        _combine_rows(at.shares_by_sender, size, direction, floor_rise)
    else:
        _times_shares(group, size, at, direction, floor_rise)
    for member in range(size):
        sinr_rise = direction[member] - floor_rise[member]
        product[member] = at.curvature[member] * sinr_rise - at.drain_slope[member] * direction[member]
        pull[member] = product[member] + at.slope[member] * floor_rise[member]
        product[member] -= at.drain_slope[member] * sinr_rise
    if in_lanes:
        _combine_rows(at.shares, size, pull, harm)
    else:
        _times_transposed_shares(group, size, at, pull, harm)
    bend = 0.0
    for member in range(size):
        product[member] += at.vectors[_RIDGE, member] * direction[member] - harm[member]
        bend += product[member] * direction[member]
    return bend


@inline
def _times_shares(group: Component, size: int, at: Iterate, vector: Floats, result: Floats) -> None:
    for member in range(size):
        summed = 0.0
        for entry in range(group.first[member], group.first[member + 1]):
            other = group.interferer[entry]
            summed += group.cross_gain[entry] * at.power_w[other] * vector[other]
        result[member] = summed / at.floor[member]


@inline
def _times_transposed_shares(group: Component, size: int, at: Iterate, vector: Floats, result: Floats) -> None:
    for member in range(size):
        result[member] = 0.0
    for member in range(size):
        weight = vector[member] / at.floor[member]
        for entry in range(group.first[member], group.first[member + 1]):
            result[group.interferer[entry]] += group.cross_gain[entry] * weight
    for member in range(size):
        result[member] *= at.power_w[member]


@inline
def _combine_rows(table: LaneTable, size: int, weights: Floats, result: Floats) -> None:
    """The weighted sum of the first `size` rows."""
    largest = 1e-300
    for row in range(size):
        largest = max(largest, abs(weights[row]))
    per_largest = 1 / largest
    for first in range(0, size, WIDTH):
        summed = fill(0.0)
        for row in range(size):
            summed += load(table, row, first) * (weights[row] * per_largest)
        store(table, size, first, summed)
    for column in range(size):
        result[column] = largest * table[size, column]
