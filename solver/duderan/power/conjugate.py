"""Newton's step by conjugate gradients, for a component in which everyone hears everyone else.

Its Hessian is dense, and would cost the cube of the group's size to form and solve. With S the interferers' shares
of each floor, C the curvatures and G the slopes, it is (I - S)' C (I - S) + diag(S' G) - S' G S, so a product with it
costs two with S. Those run in single precision, which a coarse tolerance allows.
"""

from duderan.arrays import Floats
from duderan.compiler.jit import inline, inner
from duderan.compiler.lanes import WIDTH, LaneTable, fill, load, store
from duderan.power.cochannel import Component
from duderan.power.iterate import Iterate

_RIDGE, _PRECONDITIONER, _SOLUTION, _RESIDUAL, _DIRECTION, _PRODUCT, _FLOOR_RISE, _PULL = range(8)
_MOST_ITERATIONS = 40
_SQUARED_FALL = 1e-3  # of the residual; an inexact step does as well
_SINGLE_ROUNDING = 1e-5
_LEAST_SHARE = 1e-12  # less would end in subnormal numbers, which are slow


@inner
def step_by_conjugate_gradients(group: Component, size: int, at: Iterate, free_count: int, damping: float) -> None:
    """Overwrite `at.step`, over the free members. `damping` times the gradient is added to the diagonal."""
    vectors = at.vectors
    preconditioner, solution = vectors[_PRECONDITIONER], vectors[_SOLUTION]
    residual, direction, product = vectors[_RESIDUAL], vectors[_DIRECTION], vectors[_PRODUCT]
    _prepare(group, size, at, damping)
    norm = 0.0
    for member in range(size):
        solution[member], residual[member] = 0.0, -at.gradient[member]
        direction[member] = preconditioner[member] * residual[member]
        norm += direction[member] * residual[member]
    enough = _SQUARED_FALL * norm
    for _ in range(_MOST_ITERATIONS):
        bend = _multiply(size, at)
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
    for row in range(free_count):
        at.step[row] = solution[at.free[row]]


@inline
def _prepare(group: Component, size: int, at: Iterate, damping: float) -> None:
    """The shares, the Hessian's diagonal terms, and a preconditioner that is 0 for members that a bound holds."""
    ridge, preconditioner = at.vectors[_RIDGE], at.vectors[_PRECONDITIONER]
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
    for member in range(size):
        harm = at.gradient[member] + at.slope[member]  # its entry of S' G
        ridge[member] = harm + damping * abs(at.gradient[member]) + _SINGLE_ROUNDING * (harm + at.curvature[member])
        is_free = at.row_of[member] < size
        preconditioner[member] = is_free / (at.curvature[member] + ridge[member] + 1e-300)


@inline
def _multiply(size: int, at: Iterate) -> float:
    """The Hessian's product with the direction. Return the curvature along it."""
    direction, product = at.vectors[_DIRECTION], at.vectors[_PRODUCT]
    floor_rise, pull = at.vectors[_FLOOR_RISE], at.vectors[_PULL]
    _combine_rows(at.shares_by_sender, size, direction, floor_rise)
    for member in range(size):
        product[member] = at.curvature[member] * (direction[member] - floor_rise[member])
        pull[member] = product[member] + at.slope[member] * floor_rise[member]
    _combine_rows(at.shares, size, pull, pull)
    bend = 0.0
    for member in range(size):
        product[member] += at.vectors[_RIDGE, member] * direction[member] - pull[member]
        bend += product[member] * direction[member]
    return bend


@inline
def _combine_rows(table: LaneTable, size: int, weights: Floats, result: Floats) -> None:
    """The weighted sum of the first `size` rows. `result` may be `weights`."""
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
