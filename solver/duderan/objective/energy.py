"""The energy that a device spends on one task. `joint` is charged a price for it, which is no part of any latency.

A device that offloads pays for its uplink alone, and not for waiting or receiving. One that works locally pays
kappa f^2 for each cycle, which is the dynamic power of CMOS logic whose voltage rises with its clock f.
"""

import math

import numpy as np

from duderan.arrays import Floats, Values
from duderan.compiler.fast_math import greater, lanes_log1p, lesser
from duderan.compiler.jit import formula, inline
from duderan.compiler.lanes import Lanes, sqrt
from duderan.radio.rate import Air

_MOST_NATS = 40.0  # so that single precision holds the SINR


@formula
def sending_j(power_w: Values, circuit_w: Values, sending_s: Values) -> Values:
    """`sending_s` is its time on the air, without any time in a queue."""
    return (power_w + circuit_w) * sending_s


def local_work_j(kappa: Floats, cpu_hz: Floats, cycles: Floats) -> Floats:
    return kappa * cpu_hz**2 * cycles


def most_for_deadline_j(max_power_w: Floats, circuit_w: Floats, local_j: Floats, deadline_s: Floats) -> Floats:
    """The most that a task can take while it keeps its deadline, or 0 without one.

    A search adds the cost of this to that of a miss, so that no price makes it worth missing a deadline to save energy.
    """
    return np.where(deadline_s > 0, np.fmax(sending_j(max_power_w, circuit_w, deadline_s), local_j), 0.0)


def sending_weights(weight: Floats, price_s_per_j: Floats, circuit_w: Floats) -> tuple[Floats, Floats]:
    """A second on the air at p watts costs `base * (1 + surcharge_per_w * p)`. Return those two.

    This is `sending_j` at its price plus the weighted latency, in the form that the power solvers take.
    """
    base = weight + price_s_per_j * circuit_w
    return base, price_s_per_j / base


@inline
def thrifty_power(air: Air, balanced: Lanes, sinr: Lanes, surcharge: float) -> Lanes:
    """An estimate of the best power, from the one that would be best if energy were free.

    Powers are shares of the full power, at which the link has this SINR and surcharge. Alone, the link's best SINR x
    solves (1 + x) log(1 + x) - x = a, with a = sinr / surcharge, and is no higher than any cap needs. The harm to
    others grows as the square of the power over `balanced`, and the energy in proportion to it. That gives a quadratic.
    """
    reach = sinr * (1 / surcharge) + 1e-20
    guess = reach / lanes_log1p(sqrt(reach * 0.5))
    best = lesser((reach + guess) / lanes_log1p(guess) - 1, guess)  # one step of Newton's method
    per_alone = sinr / lesser(greater(best, sqrt(2 * reach)), math.expm1(min(air.max_nats, _MOST_NATS)))
    power: Lanes = 2 / (per_alone + sqrt(per_alone * per_alone + 4 / (balanced * balanced)))
    return power
