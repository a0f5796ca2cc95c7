"""One queue, at which a device's tasks keep their order and the devices that have work share equally."""

import math
from typing import NamedTuple

from duderan.arrays import Record
from duderan.compiler.fast_math import fast_log1p
from duderan.compiler.jit import inline

# Beyond this load a queue's growth is continued along its tangent, so that an overload is large but finite.
_KNEE = 0.98
# A task waits for this share less of its own device's load: half under Poisson arrivals, as in M/D/1.
_POISSON_RELIEF, _PERIODIC_RELIEF = 0.5, 0.9
# The mean over an uncertain load is taken at two points: the load itself, and so many deviations above it.
# This is the margin from saturation. Its lower knee makes it a slope that a search can descend, and not a wall.
_UNLUCKY_SHARE, _UNLUCKY_DEVIATIONS, _UNLUCKY_KNEE = 0.05, 2.0, 0.9
_VARIANCE_PER_SERVICE = 2 / 3
# Fitted to simulations of 1 to 24 equal periodic devices at loads from 0.1 to 0.97.
_CALM, _LEAST_IDLE = 0.75, 0.1


class Crowd(NamedTuple):
    """What a device meets at a queue, itself included."""

    load: float  # where every link is always busy, the number of devices that take turns
    doubt: float  # the variance of that
    calm: float
    sharers: int


@inline
def own_relief(task: Record, own_load: float) -> float:
    return own_load * (_PERIODIC_RELIEF if task["is_periodic"] else _POISSON_RELIEF)


@inline
def growth(load: float, calm: float) -> float:
    """1 / (1 - load) under Poisson arrivals."""
    return _continued(load, calm, _KNEE)


@inline
def _continued(load: float, calm: float, knee: float) -> float:
    return 1 / (1 + calm - min(load, knee)) + max(load - knee, 0.0) * (1 / (1 - knee) ** 2)


@inline
def calm_of(periodic_squares: float) -> float:
    """Periodic tasks cannot bunch up over more than a period, so a queue of a few large ones acts as if less loaded."""
    return _CALM * math.sqrt(periodic_squares) if periodic_squares > 0 else 0.0


@inline
def overlap(queued: float, calm: float, sharers: int) -> float:
    """The share of the `queued` tasks that are served side by side, and not behind their own device's.

    Under processor sharing that is all of them. The correction for periodic tasks already allows for it.
    """
    return sharers / (sharers + queued * max(1 - calm / _LEAST_IDLE, 0.0))


@inline
def _waits(load: float, relief: float, crowd: Crowd, knee: float) -> float:
    factor = _continued(load, crowd.calm, knee)
    return factor * (load / 2 + (load / 2 - relief) * overlap(load * factor, crowd.calm, max(crowd.sharers, 1)))


@inline
def stretch(task: Record, own_load: float, crowd: Crowd) -> float:
    """A task's mean time in the queue, over its time alone.

    Under Poisson arrivals it is 1 + (load + overlap (load - own)) / (2 (1 - load)), which is exact both for a lone
    device (M/D/1) and for many light ones (processor sharing). However busy the others are, a device gets its turn.
    """
    load, doubt, _, sharers = crowd
    relief = own_relief(task, own_load)
    shared = 1 + _waits(load, relief, crowd, _KNEE)
    if doubt > 0:
        unlucky = load + _UNLUCKY_DEVIATIONS * math.sqrt(doubt)
        shared += _UNLUCKY_SHARE * max(1 + _waits(unlucky, relief, crowd, _UNLUCKY_KNEE) - shared, 0.0)
    if shared > sharers > 1:
        return min(shared, sharers * (1 + sharers * (own_load - relief) * growth(sharers * own_load, 0.0)))
    return shared


@inline
def cannot_keep_up(own_load: float, crowd: Crowd) -> bool:
    return crowd.load >= 1 and own_load * crowd.sharers >= 1


@inline
def variance_s2(least_s: float, mean_s: float, crowd: Crowd) -> float:
    """Of the time in one queue, from its least and its mean. It is exact for M/D/1."""
    idle = max(1 - crowd.load, _LEAST_IDLE)
    return (mean_s - least_s) * (mean_s - least_s + _VARIANCE_PER_SERVICE * least_s) * idle / (idle + crowd.calm)


@inline
def late_share(wait_s: float, wait_s2: float, slack_s: float) -> float:
    """How often a wait of this mean and variance exceeds the slack. Its tail is taken to be exponential."""
    if slack_s < 0 or wait_s <= 0:
        return 1.0 if slack_s < 0 else 0.0
    scale_s, offset = _tail(wait_s, wait_s2)
    return min(math.exp(offset - slack_s / scale_s), 1.0)


@inline
def wait_quantile_s(wait_s: float, wait_s2: float, late: float) -> float:
    """The slack at which `late_share` is `late`."""
    if wait_s <= 0:
        return 0.0
    scale_s, offset = _tail(wait_s, wait_s2)
    return max(scale_s * (offset + fast_log1p(1 / late - 1)), 0.0)


@inline
def _tail(wait_s: float, wait_s2: float) -> tuple[float, float]:
    """P(wait > t) = exp(offset - t / scale). A wait that varies much is often 0, and any other is shifted."""
    if wait_s2 > wait_s * wait_s:
        scale_s = (wait_s2 / wait_s + wait_s) / 2
        return scale_s, -fast_log1p(scale_s / wait_s - 1)
    scale_s = max(math.sqrt(wait_s2), 1e-9 * wait_s)
    return scale_s, wait_s / scale_s - 1
