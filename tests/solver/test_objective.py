"""Each formula against its closed form, and its fast forms against it."""

import itertools

import numpy as np
import pytest

from duderan.compiler.fast_math import fast_log1p, lanes_fine_log1p
from duderan.compiler.lanes import fill, first_set, least
from duderan.objective import compute
from duderan.radio import rate
from duderan.radio.usable import is_loud_enough, lanes_usable, least_signal_w

PLAIN = rate.Air(1e-15, 1e-16, 2.0, np.inf, 1e5, 0.0, 0.0, 1e-9)
AIRS = PLAIN, PLAIN._replace(max_nats=3.0), PLAIN._replace(max_nats=3.0, cap_rounding=0.05)
SINRS = np.logspace(-12, 12, 241).tolist()


def test_every_form_of_the_rate_agrees(uncached):
    @uncached
    def nats(air, sinr):
        exact, per_gap = rate.rate_bps(air, sinr) / air.bps_per_nat, sinr / air.snr_gap
        return exact, 1 / rate.fast_inverse_nats(air, per_gap), least(rate.lanes_nats(air, fill(per_gap)))

    shannon = np.log1p(np.array(SINRS) / 2)
    for air in AIRS:
        exact, fast, lanes = np.transpose([nats(air, sinr) for sinr in SINRS])
        np.testing.assert_allclose(exact, np.minimum(shannon, air.max_nats), rtol=0.08 if air.cap_rounding else 1e-14)
        np.testing.assert_allclose(rate.capped_nats(air, shannon), exact, rtol=1e-14)
        np.testing.assert_allclose(fast, exact, rtol=rate.FAST_CAP_ROUNDING / 2 if rate.has_hard_cap(air) else 5e-6)
        np.testing.assert_allclose(lanes, exact, rtol=1e-3)


def test_slopes_are_the_derivatives_by_log_sinr(uncached):
    slopes, step = uncached(lambda air, sinr: rate.fast_slopes(air, sinr, 1.0)), 1e-3
    for air, sinr in itertools.product(AIRS[::2], np.logspace(-3, 4, 15).tolist()):
        lower, middle, upper = 1 / rate.capped_nats(air, np.log1p(sinr * np.exp([-step, 0, step])))
        expected = (lower - upper) / (2 * step), (lower - 2 * middle + upper) / step**2
        assert slopes(air, sinr) == pytest.approx(expected, rel=1e-3)


def test_fast_logarithm(uncached):
    logarithm, values = uncached(lambda x: fast_log1p(x)), np.logspace(-30, 30, 2001)
    in_lanes = uncached(lambda x: least(lanes_fine_log1p(fill(x))))
    for form in (logarithm, in_lanes):
        np.testing.assert_allclose([form(x) for x in values.tolist()], np.log1p(values), rtol=5e-6)


def test_changes_in_compute_are_differences_of_its_sum(uncached):
    @uncached
    def changes_s(leaver, joiner, server):
        joining_s = compute.joining_s(joiner[0], joiner[1], server[0], server[1], 2e9)
        leaving_s = compute.leaving_s(leaver[0], leaver[1], server[0], server[1], 2e9)
        crossed = leaver[0] * joiner[1] + joiner[0] * leaver[1]
        return joining_s, -leaving_s, joining_s - leaving_s + compute.overlap_s(crossed, -1, 2e9)

    def summed_s(tasks):
        claim, work = tasks.T
        return (claim * work / (2e9 * claim / claim.sum())).sum()

    for size, is_equal in itertools.product(range(1, 6), (True, False)):
        cycles = np.random.default_rng(size).uniform(1e8, 1e10, size + 1)
        tasks = np.column_stack([np.ones(size + 1), cycles] if is_equal else [np.sqrt(cycles)] * 2)
        expected = np.array([summed_s(tasks), summed_s(tasks[1:-1]), summed_s(tasks[1:])]) - summed_s(tasks[:-1])
        assert changes_s(tasks[0], tasks[-1], tasks[:-1].sum(axis=0)) == pytest.approx(expected)


def test_lanes_admit_what_is_usable_and_nothing_less(uncached):
    admits = uncached(lambda air, snr: first_set(lanes_usable(air, fill(snr))) == 0)
    for min_snr_db, excess in itertools.product((-60, -6.3, 0, 17), (-1e-3, -1e-12, 1e-5)):
        air = PLAIN._replace(min_signal_w=least_signal_w(min_snr_db, PLAIN.noise_w))
        snr = 10 ** (min_snr_db / 10) * (1 + excess)
        assert admits(air, snr) == is_loud_enough(snr * air.noise_w, air.min_signal_w) == (excess > 0)
