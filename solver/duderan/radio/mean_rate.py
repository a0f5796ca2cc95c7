"""One link's spectral efficiency as a mean over fading, and over what is not known of its path losses.

Powers are in any one unit. Each that arrives has a steady part, and a diffuse part that fades as Rayleigh's does.
"""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats
from duderan.compiler.fast_math import fast_log1p, greater, lanes_exp
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, Lanes, fill, load, total
from duderan.radio.rate import Air, capped_nats, lanes_nats, shannon_nats


class Reception(NamedTuple):
    signal: float
    diffuse_signal: float
    steady_floor: float  # the noise, and the interferers' steady parts
    diffuse_floor: float  # the sum of `interferers`
    interferers: Floats  # each one's diffuse part
    leader: float  # the interferer whose power varies the most
    diffuse_leader: float
    rest_variance: float  # of the others' sum


def _quadrature_rules() -> np.ndarray:
    """A row each: Gauss-Legendre nodes and weights on [0, 1], then |w|^2, Re w and weights for a complex Gaussian w."""
    nodes, weights = np.polynomial.legendre.leggauss(WIDTH)
    # Rings of equal steps in log |w|^2 follow a deep fade better than Gauss-Laguerre's do.
    edges = np.array([0, *np.geomspace(0.04, 3.2, WIDTH // 4 - 1), 60])
    mass = -np.diff(np.exp(-edges))
    power = -np.diff((1 + edges) * np.exp(-edges)) / mass
    cosine = np.cos((np.arange(4) + 0.5) * np.pi / 4)
    gaussian = np.repeat(power, 4), np.outer(np.sqrt(power), cosine).ravel(), np.repeat(mass / 4, 4)
    return np.array([(nodes + 1) / 2, weights / 2, *gaussian], np.float32)


_RULES = _quadrature_rules()
_NODE, _WEIGHT, _FADE_POWER, _FADE_IN_PHASE, _FADE_WEIGHT = range(5)
# The integrand is cut where it has fallen by this factor.
_TAIL = 1000.0
_MOST_SINR = 1e20


@inline
def expected_nats(air: Air, reception: Reception, shift: float, deviation: float) -> float:
    """The efficiency that gives the expected latency, if the log SINR has a normal error of mean `shift`.

    Fading passes during a transfer, so rates average over it. An error in a path loss lasts, so latencies do.
    """
    factor, capped_sinr = math.exp(shift) / air.snr_gap, math.exp(air.max_nats) - 1
    # Gauss-Hermite's rule of three nodes.
    stretch, inverse_nats = math.exp(math.sqrt(3) * deviation), 0.0
    for error, weight in ((1.0, 2 / 3), (1 / stretch, 1 / 6), (stretch, 1 / 6)):
        nats = _mean_nats(air, reception, factor * error, capped_sinr)
        if deviation == 0:
            return nats
        inverse_nats += weight / nats
    return 1 / inverse_nats


@inline
def _mean_nats(air: Air, reception: Reception, factor: float, capped_sinr: float) -> float:
    """The mean of min(cap, log(1 + factor SINR))."""
    sinr = factor * reception.signal / (reception.steady_floor + reception.diffuse_floor)
    is_steady = reception.diffuse_signal == 0 and reception.diffuse_floor == 0
    if is_steady or not 1 / _MOST_SINR < sinr < _MOST_SINR:  # beyond, single precision fails and fading is moot
        return capped_nats(air, shannon_nats(sinr))
    if reception.diffuse_signal >= reception.signal * (1 - 1e-6):
        return _rayleigh_nats(reception, factor * reception.signal, sinr, capped_sinr)
    return _rician_nats(air, reception, sinr)


@inline
def _rayleigh_nats(reception: Reception, signal: float, sinr: float, capped_sinr: float) -> float:
    """The integral of P(SINR > x) / (1 + x) up to the cap, taken in log x.

    For a Rayleigh signal S, P(SINR > x) = exp(-x steady_floor / S) / prod(1 + x interferer / S).
    """
    lowest = min(sinr, capped_sinr, 1.0) / _TAIL
    highest = min(max(sinr, 1.0) * _TAIL, (math.log(_TAIL) + 2) * signal / reception.steady_floor, capped_sinr)
    span = fast_log1p(highest / lowest - 1)
    x = lowest * lanes_exp(span * load(_RULES, _NODE, 0))
    divisor, per_signal = 1 + x, 1 / signal
    for interferer in reception.interferers:
        divisor *= 1 + x * (interferer * per_signal)  # a ratio fits single precision where a power may not
    integrand = lanes_exp(x * (-reception.steady_floor / signal)) * x / divisor
    return lowest + span * total(integrand * load(_RULES, _WEIGHT, 0))


@inline
def _rician_nats(air: Air, reception: Reception, sinr: float) -> float:
    """A sum over the fades of the signal and of the leading interferer.

    The rest of the floor stands still, a little under its mean, since the rate is convex in the floor. The second
    derivative over the first, which sets how far under, goes as (2 + SINR) / (1 + SINR).
    """
    mean, leader = reception.steady_floor + reception.diffuse_floor, reception.leader
    rest = max(mean - leader, 1e-12 * mean)
    rest *= math.exp(-min((2 + sinr) / (1 + sinr) * reception.rest_variance / (rest * (2 * rest + leader)), 1.0))
    floor = rest / mean + leader / mean * _fades(reception.diffuse_leader / leader if leader else 0.0)
    sinrs, diffuse = sinr / floor, reception.diffuse_signal / reception.signal
    if diffuse == 0:
        return total(lanes_nats(air, sinrs) * load(_RULES, _FADE_WEIGHT, 0))
    nats, in_phase = fill(0.0), 2 * math.sqrt(diffuse * (1 - diffuse))
    for node in range(WIDTH):
        fade = max(1 - diffuse + in_phase * _RULES[_FADE_IN_PHASE, node] + diffuse * _RULES[_FADE_POWER, node], 0.0)
        nats += lanes_nats(air, sinrs * fade) * _RULES[_FADE_WEIGHT, node]
    return total(nats * load(_RULES, _FADE_WEIGHT, 0))


@inline
def _fades(diffuse: float) -> Lanes:
    """|sqrt(1 - diffuse) + sqrt(diffuse) w|^2 at the nodes of the complex Gaussian w."""
    in_phase = 2 * math.sqrt(diffuse * (1 - diffuse)) * load(_RULES, _FADE_IN_PHASE, 0)
    return greater(1 - diffuse + in_phase + diffuse * load(_RULES, _FADE_POWER, 0), 0.0)
