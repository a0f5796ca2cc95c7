"""One decision, played through the event simulation, and how near that comes to the deadlines."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

import duderan
from duderan import Allocation, Evaluation, Network, Scheme, Simulation
from duderan.arrays import Floats, Ints
from duderan.model.ranges import TASK_RATE

# Tasks of a typical device in one simulation, for each that it may have late. Fewer would make its verdict a lottery.
_TASKS_PER_LATE_ONE = 10
_LEAST_TASKS, _MOST_TASKS = 10_000, 300_000
_STEPS_PER_DEVICE, _LEAST_STEPS, _MOST_STEPS = 1000, 30_000, 500_000


class Rules(NamedTuple):
    """What all trials of a plan have in common."""

    share: float  # of the devices with a deadline, that must be satisfied
    steps: int
    tasks: int
    coupled: bool

    @classmethod
    def fitting(cls, network: Network, share: float, effort: float, coupled: bool) -> "Rules":
        devices = network.devices
        is_timed = (devices.deadline_s > 0) & (devices.rate_hz > 0)
        late_hz = np.median((devices.rate_hz * (1 - devices.on_time))[is_timed])
        tasks = np.clip(_TASKS_PER_LATE_ONE * devices.rate_hz.sum() / max(late_hz, 1e-12), _LEAST_TASKS, _MOST_TASKS)
        steps = np.clip(_STEPS_PER_DEVICE * len(devices), _LEAST_STEPS, _MOST_STEPS)
        return cls(share, math.ceil(steps * effort), math.ceil(tasks * effort), coupled)


class Trial(NamedTuple):
    """A strain is the latency that must meet the deadline, over that deadline. So up to 1 is satisfied."""

    simulation: Simulation
    strains: Floats  # by device; NaN without a deadline, or without tasks
    strain: float  # of the worst among the devices that must be satisfied

    @property
    def holds(self) -> bool:
        return self.strain <= 1

    @property
    def satisfied_share(self) -> float:
        return int((self.strains <= 1).sum()) / max(int((self.strains >= 0).sum()), 1)

    @property
    def mean_latency_s(self) -> float:
        latency_s = self.simulation.latency_s.total
        return float(ending_s.mean()) if len(ending_s := latency_s[latency_s < np.inf]) else math.inf

    @property
    def rank(self) -> tuple[bool, float, float]:
        """The lower, the better."""
        return not self.holds, -self.satisfied_share, self.mean_latency_s


def at_factor(network: Network, factor: float) -> Network:
    rate_hz = np.minimum(network.devices.rate_hz * factor, TASK_RATE.high)
    return dataclasses.replace(network, devices=dataclasses.replace(network.devices, rate_hz=rate_hz))


def solved(network: Network, rules: Rules, seed: int, start: Allocation | None) -> Evaluation:
    """By `joint`. `start` is a warm start in place of the network's `current`, whose locks it must keep."""
    network = network if start is None else dataclasses.replace(network, current=start)
    return duderan.solve(network, Scheme.JOINT, max_steps=rules.steps, seed=seed, coupled=rules.coupled).evaluation


def decide(network: Network, scheme: Scheme, rules: Rules, seed: int, start: Allocation | None = None) -> Allocation:
    return (
        solved(network, rules, seed, start) if scheme is Scheme.JOINT else duderan.solve(network, scheme)
    ).allocation


def play(network: Network, allocation: Allocation, rules: Rules, seed: int) -> Trial:
    """A seed gives the same tasks at any factor on the rates, only closer together."""
    simulation, devices = duderan.simulate(network, allocation, tasks=rules.tasks, seed=seed), network.devices
    latency_s, count = simulation.latency_s.total, np.bincount(simulation.device, minlength=len(devices))
    order = np.lexsort((latency_s, simulation.device))
    place = count.cumsum() - count + _needed(devices.on_time, count) - 1
    strains = np.full(len(devices), np.nan)
    strains[count > 0] = latency_s[order[place[count > 0]]] / devices.deadline_s[count > 0]
    timed = np.sort(strains[strains >= 0])
    return Trial(simulation, strains, float(timed[_needed(rules.share, len(timed)) - 1]) if len(timed) else 0.0)


def settle(network: Network, rules: Rules, seed: int, start: Allocation | None, tries: int) -> tuple[Allocation, Trial]:
    """The best of a few decisions of `joint`, or the first that holds. Every second one begins afresh."""
    best: tuple[Allocation, Trial] | None = None
    for attempt in range(tries):
        allocation = decide(network, Scheme.JOINT, rules, seed * tries + attempt, None if attempt % 2 else start)
        trial = play(network, allocation, rules, seed)
        best = (allocation, trial) if best is None or trial.rank < best[1].rank else best
        if trial.holds:
            break
    assert best is not None
    return best


def _needed(share: Floats | float, count: Ints | int) -> Ints:
    """The least number of `count` that makes this share."""
    return np.maximum(np.ceil(np.multiply(share, count) - 1e-9), 1).astype(np.int64)
