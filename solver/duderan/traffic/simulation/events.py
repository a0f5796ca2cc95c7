"""Tasks that arrive, and their way through one kind of queue."""

import math
from typing import NamedTuple

import numpy as np

from duderan.annealing.draws import random_bits
from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.radio.links import NOBODY
from duderan.traffic.air import Air, toggle

_LEAST_WORK = 1e-30


class Sources(NamedTuple):
    """A device's n-th task depends on its key and n alone, so variants of a network meet the same arrivals."""

    key: Ints
    rate_hz: Floats
    is_periodic: Bools
    drawn: Ints  # how many tasks so far
    last_s: Floats  # when the last of those arrives; for a periodic one, when its period ends


class Stage(NamedTuple):
    """One of a task's three queues, for every device."""

    place: Ints  # K; the cell or server, or NOBODY for a device whose tasks must wait
    cpu_hz: Floats  # of each place; empty for a radio
    work: Floats  # K; bits or cycles of one task
    left: Floats  # K; the share of its first task that is still to be done
    busy_s: Floats  # of each place: the time for which it has had work


@kernel
def draw_arrivals(sources: Sources, until_s: float) -> tuple[Ints, Floats]:
    """The device and time of each task that arrives before then, and has not been drawn yet."""
    total, device, arrival_s = 0, np.empty(0, np.int64), np.empty(0)
    for is_counting in (True, False):
        if not is_counting:
            device, arrival_s, total = np.empty(total, np.int64), np.empty(total), 0
        for source in range(len(sources.key)):
            count, last_s, rate_hz = sources.drawn[source], sources.last_s[source], sources.rate_hz[source]
            while rate_hz > 0:
                chance = (random_bits(sources.key[source] + count) + 0.5) / 2.0**63
                at_s = last_s + (chance if sources.is_periodic[source] else -math.log(chance)) / rate_hz
                if at_s >= until_s:
                    break
                if not is_counting:
                    device[total], arrival_s[total] = source, at_s
                count, total = count + 1, total + 1
                last_s = last_s + 1 / rate_hz if sources.is_periodic[source] else at_s
            if not is_counting:
                sources.drawn[source], sources.last_s[source] = count, last_s
    return device, arrival_s


@kernel
def pass_through(stage: Stage, air: Air, device: Ints, ready_s: Floats, now_s: float, until_s: float) -> Floats:
    """When each task leaves, or infinity if it is still there at the end. They come in order of `ready_s`."""
    devices, tasks = len(stage.place), len(device)
    following, head, tail = np.full(tasks, NOBODY), np.full(devices, NOBODY), np.full(devices, NOBODY)
    done_s, speed, left = np.full(tasks, np.inf), np.zeros(devices), np.empty(devices)
    busy, sharers, count, arrived = np.empty(devices, np.int64), np.zeros(len(stage.busy_s), np.int64), 0, 0
    for source in range(devices):
        left[source] = stage.left[source] * max(stage.work[source], _LEAST_WORK)
    while True:
        # Time is kept relative to now, so that a short task at a late hour keeps its digits.
        step_s, ending = max(min(ready_s[arrived] if arrived < tasks else np.inf, until_s) - now_s, 0.0), NOBODY
        for index in range(count):
            if left[busy[index]] <= step_s * speed[busy[index]]:
                step_s, ending = max(left[busy[index]] / speed[busy[index]], 0.0), index
        if step_s == np.inf:
            break
        for source in busy[:count]:
            left[source] -= speed[source] * step_s
            stage.busy_s[stage.place[source]] += step_s / sharers[stage.place[source]]
        now_s += step_s
        if ending != NOBODY:
            source = busy[ending]
            done_s[head[source]], head[source] = now_s, following[head[source]]
            left[source] = max(stage.work[source], _LEAST_WORK)
            if head[source] == NOBODY:
                _share(stage, air, busy, count, source, -1, sharers, speed)
                busy[ending], count = busy[count - 1], count - 1
        elif arrived < tasks and ready_s[arrived] < until_s:
            source = device[arrived]
            if head[source] != NOBODY:
                following[tail[source]] = arrived
            elif stage.place[source] != NOBODY:
                head[source], busy[count], count = arrived, source, count + 1
                _share(stage, air, busy, count, source, 1, sharers, speed)
            tail[source], arrived = arrived, arrived + 1
        else:
            break
    for source in range(devices):
        stage.left[source] = left[source] / max(stage.work[source], _LEAST_WORK)
    return done_s


@inline
def _share(
    stage: Stage, air: Air, busy: Ints, count: int, source: int, sign: int, sharers: Ints, speed: Floats
) -> None:
    """A device gets work or runs out of it, and the speeds of the busy ones change."""
    place = stage.place[source]
    sharers[place] += sign
    if not len(stage.cpu_hz):
        toggle(air, busy, count, source, float(sign), speed)
        return
    for other in busy[:count]:
        if stage.place[other] == place:
            speed[other] = stage.cpu_hz[place] / max(sharers[place], 1)
