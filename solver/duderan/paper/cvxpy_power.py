"""Power allocation by the paper's Algorithms 3 and 4, on cvxpy.

As printed they diverge: Q7 is a weighted sum rate, whose optimum switches weak devices off. Here each round
refreshes lambda and tau, solves Q8 once, and moves towards its solution only as far as Q5 improves,
on each subchannel by itself. A second line search, along two rounds' net move, ends their zigzag.
"""

import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.clock import Deadline
from duderan.errors import SolverError
from duderan.radio.links import Problem, has_unreported, links_between
from duderan.radio.rate import Air, capped_nats, has_hard_cap, rounded_cap
from duderan.radio.slots import Slots

_MAX_ROUNDS = 400
_ONWARD_REACH = 10
_LINE_SEARCH_STEPS = 30
# The rounds zigzag, so progress is judged over several of them.
_WINDOW_ROUNDS = 10
_LEAST_PROGRESS = 1e-5


@dataclass(frozen=True)
class PowerProblem:
    """Q5 in log powers. Gains are divided by the noise: in watts, Clarabel calls wrong answers optimal."""

    device: Ints
    subchannel: Ints
    bits: Floats
    own_gain: Floats
    cross_gain: csr_array  # a row for each receiver
    low: Floats
    high: Floats
    air: Air

    @classmethod
    def of(cls, problem: Problem, slots: Slots, subchannels: Bools) -> "PowerProblem":
        links = problem.ul
        device = np.flatnonzero((slots.station >= 0) & subchannels[slots.subchannel])
        station, subchannel = slots.station[device], slots.subchannel[device]
        receiver, sender = np.nonzero(subchannel[:, None] == subchannel)
        gain = links.gain[links_between(links, device[sender], station[receiver]), subchannel[receiver]]
        if has_unreported(links):
            gain += links.unreported_gain[device[sender], station[receiver]]
        gain /= links.air.noise_w
        cross = (receiver != sender) & (gain > 0)
        return cls(
            device=device,
            subchannel=subchannel,
            bits=links.bits[device],
            own_gain=gain[receiver == sender] / links.air.snr_gap,
            cross_gain=csr_array((gain[cross], (receiver[cross], sender[cross])), shape=(len(device), len(device))),
            low=np.log(problem.min_power_w[device]),
            high=np.log(problem.max_power_w[device]),
            air=links.air,
        )

    def sinr(self, log_power: Floats) -> Floats:
        power_w = np.exp(log_power)
        return np.asarray(self.own_gain * power_w / (1 + self.cross_gain @ power_w))

    def terms(self, log_power: Floats) -> Floats:
        """Each device's uplink latency, up to a common factor."""
        return self.bits / capped_nats(self.air, np.log1p(self.sinr(log_power)))


def optimise_powers_as_in_paper(problem: Problem, slots: Slots, subchannels: Bools, deadline: Deadline) -> None:
    q5 = PowerProblem.of(problem, slots, subchannels)
    if not q5.bits.any() or deadline.left_s() <= 0:
        return
    recent: deque[float] = deque(maxlen=_WINDOW_ROUNDS + 1)
    for log_power in islice(rounds(q5, np.log(slots.power_w[q5.device])), _MAX_ROUNDS):
        slots.power_w[q5.device] = np.exp(log_power)
        recent.append(q5.terms(log_power).sum())
        has_settled = len(recent) == recent.maxlen and recent[-1] >= recent[0] * (1 - _LEAST_PROGRESS)
        if has_settled or deadline.left_s() <= 0:
            return


def rounds(q5: PowerProblem, log_power: Floats) -> Iterator[Floats]:
    """The log powers after each round, without end."""
    q8, before = _Q8(q5), log_power
    while True:
        found = _line_search(q5, log_power, q8.solve_at(log_power))
        # Q8's solutions lie on alternate sides of a valley. Carrying on along two rounds' net move follows it.
        onward = np.clip(found + _ONWARD_REACH * (found - before), q5.low, q5.high)
        before, log_power = log_power, _line_search(q5, found, onward)
        yield log_power


class _Q8:
    """Maximise the weighted lower bounds on the rates (equations 42 and 43), which are concave in log power."""

    def __init__(self, q5: PowerProblem) -> None:
        self._q5 = q5
        size = len(q5.device)
        self._log_power = cp.Variable(size)
        self._slope, self._headroom = cp.Parameter(size, nonneg=True), cp.Parameter(size)
        log_floor = cp.hstack([self._log_floor(receiver) for receiver in range(size)])
        log_sinr = self._log_power + np.log(q5.own_gain) - log_floor
        weighted_rate = cp.multiply(self._slope, log_sinr)
        if has_hard_cap(q5.air):
            weighted_rate = cp.minimum(weighted_rate, self._headroom)
        bounds = [self._log_power >= q5.low, self._log_power <= q5.high]
        self._problem = cp.Problem(cp.Maximize(cp.sum(weighted_rate)), bounds)

    def _log_floor(self, receiver: int) -> cp.Expression:
        cross = self._q5.cross_gain
        row = slice(cross.indptr[receiver], cross.indptr[receiver + 1])
        if row.start == row.stop:
            return cp.Constant(0.0)
        return cp.log_sum_exp(cp.hstack([self._log_power[cross.indices[row]] + np.log(cross.data[row]), 0.0]))

    def solve_at(self, log_power: Floats) -> Floats:
        """Q8's solution, with the bounds made tight at these powers."""
        q5 = self._q5
        sinr = q5.sinr(log_power)
        nats = np.log1p(sinr)
        lambda_tau = q5.bits / np.minimum(nats, q5.air.max_nats) ** 2  # equations 34 and 35
        if q5.air.cap_rounding:
            lambda_tau = q5.bits / nats**2 * rounded_cap(1 / nats, q5.air.max_nats, q5.air.cap_rounding)[1]
        mu_1 = sinr / (1 + sinr)  # equation 40
        mu_2 = nats - mu_1 * np.log(sinr)  # equation 41
        # Subchannels are independent, so each may be scaled on its own for the solver's sake.
        scale = np.bincount(q5.subchannel, lambda_tau * mu_1)[q5.subchannel]
        weight = lambda_tau / np.maximum(scale, np.finfo(float).tiny)
        self._slope.value = weight * mu_1
        self._headroom.value = weight * (q5.air.max_nats - mu_2) if has_hard_cap(q5.air) else np.zeros(len(sinr))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the line search makes an inexact solution harmless
            for solver in (cp.CLARABEL, cp.SCS):
                try:
                    self._problem.solve(solver=solver)
                except cp.SolverError:
                    continue
                if self._log_power.value is not None:
                    return np.clip(np.asarray(self._log_power.value, np.float64), q5.low, q5.high)
        raise SolverError("cvxpy could not solve Q8 on this network; use the newton power method")


def _line_search(q5: PowerProblem, start: Floats, end: Floats) -> Floats:
    """The best point between the two for Q5's own objective, by ternary search on all subchannels at once."""

    def point(length: Floats) -> Floats:
        return start + length[q5.subchannel] * (end - start)

    def objective(length: Floats) -> Floats:
        return np.bincount(q5.subchannel, q5.terms(point(length))).astype(np.float64)

    stay = low = np.zeros(q5.subchannel.max() + 1)
    high = low + 1
    for _ in range(_LINE_SEARCH_STEPS):
        near, far = (2 * low + high) / 3, (low + 2 * high) / 3
        is_nearer = objective(near) < objective(far)
        low, high = np.where(is_nearer, low, near), np.where(is_nearer, far, high)
    return point(np.where(objective(high) < objective(stay), high, stay))
