"""The most load at which a network holds, and the most devices."""

import math
from itertools import cycle
from typing import NamedTuple

import numpy as np

from duderan import Allocation, Network, Scheme
from duderan.arrays import Ints
from duderan_toolkit.planning.causes import Place, bottleneck_of, loads_of
from duderan_toolkit.planning.changes import with_more_devices
from duderan_toolkit.planning.trials import Rules, at_factor, decide, play, settle

RESOLUTION = 0.02  # of a factor, as a share of it
LEAST_FACTOR, MOST_FACTOR = 0.01, 1000.0
_FIRST_STRIDE, _BRACKET = 1.05, 1.06
# A decision is sought for a load this far beyond the best so far.
_REACHES = 1.1, 1.25, 1.04
_FRESH = 1 << 32  # added to a seed, for arrivals that no decision was chosen on


class Limit(NamedTuple):
    allocation: Allocation
    factor: float
    bottleneck: Place | None = None
    loads: dict[Place, float] | None = None


def climb(network: Network, scheme: Scheme, rules: Rules, seed: int, start: Limit, failures: int) -> Limit:
    """A single search is noisy, so decisions for ever more load are tried until so many have failed.

    The best is then measured on other arrivals, or its luck would count.
    """
    allocation = (
        start.allocation
        if scheme is Scheme.JOINT
        else decide(at_factor(network, max(start.factor, 1)), scheme, rules, seed)
    )
    factor, reaches = own_limit(network, allocation, rules, seed, start.factor), cycle(_REACHES)
    reach = next(reaches)
    for attempt in range(3 * failures):
        aim = at_factor(network, max(factor, LEAST_FACTOR) * reach)
        rival = decide(aim, scheme, rules, 1000 * seed + attempt, None if attempt % 4 == 3 else allocation)
        higher = max(factor * (1 + RESOLUTION / 2), LEAST_FACTOR)
        if factor < MOST_FACTOR and play(at_factor(network, higher), rival, rules, seed).holds:
            allocation, factor = rival, own_limit(network, rival, rules, seed, higher)
        elif failures := failures - 1:
            reach = next(reaches)
        else:
            break
    factor = own_limit(network, allocation, rules, seed + _FRESH, factor)
    beyond = at_factor(network, max(factor, LEAST_FACTOR) * _BRACKET)
    trial = play(beyond, allocation, rules, seed + _FRESH)
    return Limit(allocation, factor, bottleneck_of(beyond, allocation, trial, is_idle=not factor), loads_of(trial))


def own_limit(network: Network, allocation: Allocation, rules: Rules, seed: int, guess: float) -> float:
    """Of one decision that stays as it is. It is 0 if that is late even on a nearly idle network."""
    sides: dict[bool, tuple[float, float]] = {}  # the nearest factor and its strain, by whether it holds
    factor, stride = max(guess, LEAST_FACTOR), _FIRST_STRIDE
    while len(sides) < 2 or sides[False][0] > sides[True][0] * _BRACKET:
        trial = play(at_factor(network, factor), allocation, rules, seed)
        sides[trial.holds] = factor, trial.strain
        if len(sides) == 2:
            factor = math.sqrt(sides[False][0] * sides[True][0])
        elif factor == (MOST_FACTOR if trial.holds else LEAST_FACTOR):
            return factor * trial.holds
        else:
            factor = min(max(factor * (stride if trial.holds else 1 / stride), LEAST_FACTOR), MOST_FACTOR)
            stride *= stride
    (low, low_strain), (high, high_strain) = sides[True], sides[False]
    return float(np.interp(1, (low_strain, min(high_strain, 1e9)), (low, high)))


def more_devices(
    network: Network, scheme: Scheme, rules: Rules, seed: int, start: Allocation, members: Ints, most: int
) -> int:
    """How many copies of these devices fit, to within a tenth. The network must hold without them."""
    fitting, failing = 0, most + 1
    # Each repeat copies them in another order, since where they stand matters.
    copied = np.resize(np.random.default_rng(seed).permutation(members), most)
    while failing - fitting > max(1, fitting / 10):
        count = min(max(3 * fitting, len(members) // 2, 1), most) if failing > most else (fitting + failing) // 2
        larger, warm = with_more_devices(network, start, copied[:count])
        # The devices that were there keep their number of tasks.
        longer = rules._replace(
            tasks=min(
                round(rules.tasks * larger.devices.rate_hz.sum() / network.devices.rate_hz.sum()), 10 * rules.tasks
            )
        )
        if scheme is Scheme.JOINT:
            allocation, trial = settle(larger, longer, seed, warm, tries=2)
        else:
            trial = play(larger, allocation := decide(larger, scheme, rules, seed), longer, seed)
        fitting, failing, start = (count, failing, allocation) if trial.holds else (fitting, count, start)
    return fitting
