"""The paper's stages on a clock that counts its own readings, so that the machine's speed plays no part."""

import ctypes
import itertools

import pytest

import duderan
from duderan.compiler.clock import Clock, Deadline
from duderan.model.solution import Stopwatch
from tests.oracle import city


@pytest.fixture
def solve_within(monkeypatch):
    """Also gives how often the clock was read after the deadline."""
    duderan.warm_up()
    monkeypatch.setattr(Stopwatch, "elapsed_ms", lambda _: 0.0)

    def solve(readings, network, scheme="spa-sm-opa", **options):
        ticks = itertools.count()
        clock = Clock(lambda: float(next(ticks)))
        deadline = Deadline(float(readings), ctypes.cast(clock, ctypes.c_void_p).value)
        monkeypatch.setattr(Stopwatch, "deadline", lambda *_: deadline)
        return duderan.solve(network, scheme, **options), next(ticks) - readings

    return solve


@pytest.mark.parametrize("full", [False, True])
def test_every_cut_gives_a_complete_decision_and_says_so(solve_within, full):
    network = city(subchannels=2 if full else 10)
    whole, spare = solve_within(10**6, network)
    assert whole.stop_reason == "converged"
    for share in (0, 0.02, 0.1, 0.3, 0.6, 0.9):
        solution, late = solve_within(int(share * (10**6 + spare)), network)
        if solution.stop_reason == "converged":  # a full network saved its time in admission
            assert full
            continue
        assert (solution.stop_reason, solution.power_gap) == ("pipeline_over_budget", None)
        assert solution.allocation.served.sum() == whole.allocation.served.sum()
        assert not duderan.evaluate(network, solution.allocation).violations
        assert late < 20


def test_more_time_is_never_worse(solve_within):
    solutions = [solve_within(readings, city())[0] for readings in (5, 20, 80, 200, 300, 10**6)]
    latency_s = [solution.sum_latency_s for solution in solutions]
    assert latency_s == sorted(latency_s, reverse=True)
    assert len(set(latency_s)) > 3


def test_with_no_time_for_swaps_min_pl_decides(solve_within):
    solution, _ = solve_within(0, city(), "joint", max_steps=100)
    assert (solution.stop_reason, [stage.name for stage in solution.stages]) == ("pipeline_over_budget", ["greedy"])
    assert solution.sum_latency_s == solve_within(10**6, city(), "min-pl-g-fpc")[0].sum_latency_s


def test_a_period_binds_every_scheme_and_a_budget_only_joint():
    assert duderan.solve(city(), period_ms=0).stop_reason == "pipeline_over_budget"
    assert duderan.solve(city(), budget_ms=0).stop_reason == "converged"
    assert duderan.solve(city(), "cuda", period_ms=0).stop_reason == "converged"
    assert duderan.solve(duderan.Scenario().generate(), power_method="paper", period_ms=0).power_gap is None
