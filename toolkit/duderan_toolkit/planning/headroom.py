"""The most load at which a network holds, and the most devices."""

import math
from typing import NamedTuple

import numpy as np

from duderan import Allocation, Network, Scheme
from duderan.arrays import Ints
from duderan_toolkit.planning.causes import Place, bottleneck_of, loads_of
from duderan_toolkit.planning.changes import with_more_devices
from duderan_toolkit.planning.trials import Rules, at_factor, decide, play, settle, solved

RESOLUTION = 0.02  # of a factor, as a share of it
LEAST_FACTOR, MOST_FACTOR = 0.01, 1000.0
_STRIDE, _BRACKET, _BEYOND = 1.05, 1.06, 1.08
_FRESH = 1 << 32  # added to a seed, for arrivals that no decision was chosen on


class Limit(NamedTuple):
    allocation: Allocation
    factor: float
    bottleneck: Place | None = None
    loads: dict[Place, float] | None = None
    reach: float = 0.9  # the load at which to ask `joint`, over that which its best decision carries


def climb(network: Network, rules: Rules, seed: int, start: Limit, attempts: int) -> Limit:
    """A single search is noisy, so `joint` is asked several times, and the decision that carries most is kept.

    Its model fears lateness sooner than the simulation finds it, and then gives some devices up. So it is mostly asked
    at the load where it gives up as many as may be late, and otherwise just beyond the best so far.
    """
    quick, spare = (
        rules._replace(tasks=math.ceil(rules.tasks / 2)),
        (1 - rules.share) * np.sum(network.devices.deadline_s > 0),
    )
    allocation, reach = start.allocation, start.reach
    factor = own_limit(network, allocation, quick, seed, start.factor)
    for attempt in range(attempts):
        is_beyond = attempt % 3 == 1
        aim = at_factor(network, max(factor, LEAST_FACTOR) * (_BEYOND if is_beyond else reach))
        rival = solved(aim, rules, 1000 * seed + attempt, None if attempt % 3 == 2 else allocation)
        if not is_beyond:
            reach *= _STRIDE if rival.missed_deadlines <= spare + 1e-9 else 1 / _STRIDE
        higher = max(factor * (1 + RESOLUTION / 2), LEAST_FACTOR)
        if factor < MOST_FACTOR and play(at_factor(network, higher), rival.allocation, quick, seed).holds:
            allocation, factor = rival.allocation, own_limit(network, rival.allocation, quick, seed, higher * _STRIDE)
    return _measured(network, allocation, rules, seed, factor)._replace(reach=reach)


def unaided_limit(network: Network, rules: Rules, seed: int, guess: float) -> Limit:
    """Of `strongest`, whose choice of servers depends a little on the load."""
    return _measured(
        network, decide(at_factor(network, max(guess, LEAST_FACTOR)), Scheme.STRONGEST, rules, seed), rules, seed, guess
    )


def _measured(network: Network, allocation: Allocation, rules: Rules, seed: int, factor: float) -> Limit:
    """On other arrivals than those that the decision was chosen on, or its luck would count."""
    factor = own_limit(network, allocation, rules, seed + _FRESH, factor, 1 + RESOLUTION)
    beyond = at_factor(network, max(factor, LEAST_FACTOR) * _BRACKET)
    trial = play(beyond, allocation, rules, seed + _FRESH)
    return Limit(allocation, factor, bottleneck_of(beyond, allocation, trial, is_idle=not factor), loads_of(trial))


def own_limit(
    network: Network, allocation: Allocation, rules: Rules, seed: int, guess: float, bracket: float = _BRACKET
) -> float:
    """Of one decision that stays as it is. It is 0 if that is late even on a nearly idle network."""
    sides: dict[bool, tuple[float, float]] = {}  # the nearest factor and its strain, by whether it holds
    factor, stride = max(guess, LEAST_FACTOR), _STRIDE
    while len(sides) < 2 or sides[False][0] > sides[True][0] * bracket:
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
