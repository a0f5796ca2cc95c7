"""Where Newton's method stands on one component, and its scratch space."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import allocating
from duderan.compiler.lanes import WIDTH, LaneTable


class Iterate(NamedTuple):
    log_power: Floats
    power_w: Floats
    floor: Floats
    logit: Floats  # of the multiplier, which is the weight at an excess of 0
    weight: Floats
    excess: Floats
    slope: Floats  # minus the derivative of a member's term by its log SINR
    curvature: Floats  # the second derivative
    # A member's energy adds to those two, and also depends on its own log power at a fixed SINR:
    drain: Floats  # its derivative by that
    drain_slope: Floats  # minus the mixed derivative
    drain_curvature: Floats  # the second derivative
    gradient: Floats
    origin: Floats  # where the line search starts
    step: Floats  # over the free members
    free: Ints
    row_of: Ints  # each member's place among the free, or one past them
    matrix: Floats
    # For conjugate gradients:
    shares: LaneTable  # each interferer's share of each floor, a row for each receiver; then a row of scratch space
    shares_by_sender: LaneTable  # the transpose
    vectors: Floats


@allocating
def new_iterate(size: int) -> Iterate:
    """Room for `size` devices."""
    return Iterate(
        log_power=np.empty(size),
        power_w=np.empty(size),
        floor=np.empty(size),
        logit=np.empty(size),
        weight=np.empty(size),
        excess=np.empty(size),
        slope=np.empty(size),
        curvature=np.empty(size),
        drain=np.empty(size),
        drain_slope=np.empty(size),
        drain_curvature=np.empty(size),
        gradient=np.empty(size),
        origin=np.empty(size),
        step=np.empty(size),
        free=np.empty(size, np.int64),
        row_of=np.empty(size, np.int64),
        matrix=np.empty((size + 1, size + 1)),
        shares=np.empty((size + 1, size + WIDTH), np.float32),
        shares_by_sender=np.empty((size + 1, size + WIDTH), np.float32),
        vectors=np.empty((9, size)),
    )
