import dataclasses

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import duderan
from duderan.compiler.clock import NEVER
from duderan.joint.slots.annealer import Annealer
from duderan.joint.slots.assignment import augment, clear_assignment, new_assignment
from duderan.model.solution import Stopwatch
from tests.oracle import Model, city, slots_of


def tiny(seed):
    """Mostly 4 x 2 x 3; then full networks, a single subchannel, a slow backhaul and a cap."""
    devices, small_cells, subchannels = [(4, 1, 3), (4, 1, 3), (4, 1, 3), (4, 1, 2), (3, 2, 1), (3, 2, 2)][seed % 6]
    capped = {"snr_gap_db": 3, "max_spectral_efficiency": 6} if seed % 10 == 9 else {}
    radio = duderan.Radio(subchannels=subchannels, **capped)
    return duderan.Scenario(
        devices=devices, small_cells=small_cells, radio=radio, backhaul_bps=1e6 if seed % 7 == 6 else 1e7
    ).generate(seed)


@pytest.mark.parametrize("seed", range(90))
def test_equals_exhaustive_search_on_tiny_networks(seed):
    network = tiny(seed)
    solution = duderan.solve(network, "joint", max_steps=200_000)
    optimum_s = Model(network).optimum_s(np.flatnonzero(solution.allocation.served).tolist())
    assert solution.sum_latency_s == pytest.approx(optimum_s, rel=1e-6)


@pytest.mark.parametrize("subchannels", [25, 80])
def test_beats_the_paper_and_ends_with_optimal_powers(subchannels):
    network = duderan.Scenario(
        small_cells=10, devices=2 * subchannels, radio=duderan.Radio(subchannels=subchannels)
    ).generate(1)
    solution, model = duderan.solve(network, "joint", max_steps=200_000), Model(network)
    model.assert_sound(solution)
    assert solution.sum_latency_s < 0.85 * duderan.solve(network).sum_latency_s
    assert solution.evaluation.latency_s.ul.sum() == pytest.approx(
        model.least_ul_s(slots_of(solution.allocation, "ul")), rel=1e-6
    )
    assert [stage.name for stage in solution.stages] == ["spa", "swap", "power", "search"]


def test_steps_and_seed_repeat_exactly():
    network = duderan.Scenario().generate(2)
    first, again, other = (duderan.solve(network, "joint", max_steps=30_050, seed=seed) for seed in (7, 7, 8))
    assert (first.stop_reason, first.steps) == ("max_steps", 30_050)
    np.testing.assert_equal(vars(first.allocation), vars(again.allocation))
    assert other.sum_latency_s != first.sum_latency_s


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_task_size_does_not_change_the_quality(scale):
    def mean_s(factor):
        total_s = 0
        for seed in range(4):
            network = duderan.Scenario(small_cells=10).generate(seed)
            tasks = (factor * getattr(network.devices, name) for name in ("input_bits", "output_bits", "cpu_cycles"))
            total_s += duderan.solve(
                dataclasses.replace(network, devices=duderan.Devices(*tasks)), "joint", max_steps=100_000
            ).sum_latency_s
        return total_s / factor

    assert mean_s(scale) == pytest.approx(mean_s(1), rel=0.015)


def test_a_slow_backhaul_moves_both_directions_together():
    slow = duderan.Scenario(small_cells=10, backhaul_bps=1e4).generate(0)
    solution = duderan.solve(slow, "joint", max_steps=300_000)
    assert not solution.allocation.decoupled.any()
    assert (
        solution.sum_latency_s
        < 1.1 * duderan.solve(dataclasses.replace(slow, backhaul_bps=1e7), "joint", max_steps=300_000).sum_latency_s
    )


class TestBudget:
    """On a clock that counts readings and rounds, so that the machine's speed plays no part."""

    @pytest.fixture(autouse=True)
    def _steady_clock(self, monkeypatch):
        duderan.warm_up()
        ticks, cool = [], Annealer.cool

        def elapsed_ms(_watch):
            ticks.append(0.01)
            return sum(ticks)

        def counted_cool(annealer, progress, progress_per_round, rounds):
            ticks.append(0.03 * rounds)
            cool(annealer, progress, progress_per_round, rounds)

        monkeypatch.setattr(Stopwatch, "elapsed_ms", elapsed_ms)
        monkeypatch.setattr(Stopwatch, "deadline", lambda *_: NEVER)
        monkeypatch.setattr(Annealer, "cool", counted_cool)

    @pytest.mark.parametrize(("budget_ms", "expected_ms"), [(1, 1), (3, 3), (None, 10)])
    def test_is_used_and_kept(self, budget_ms, expected_ms):
        solution = duderan.solve(duderan.Scenario().generate(), "joint", budget_ms=budget_ms)
        assert solution.stop_reason == "budget"
        assert expected_ms - 0.5 < solution.elapsed_ms <= expected_ms

    def test_overrun_on_a_small_network_returns_the_papers_result_and_says_so(self):
        network = duderan.Scenario().generate()
        solution = duderan.solve(network, "joint", budget_ms=0.01)
        assert solution.stop_reason == "pipeline_over_budget"
        np.testing.assert_equal(vars(solution.allocation), vars(duderan.solve(network).allocation))

    @pytest.mark.parametrize(("options", "expected_ms"), [({}, 20), ({"budget_ms": 4}, 4), ({"budget_ms": 50}, 20)])
    def test_a_period_is_used_unless_a_budget_is_shorter(self, options, expected_ms):
        solution = duderan.solve(duderan.Scenario().generate(), "joint", period_ms=20, **options)
        assert expected_ms - 0.5 < solution.elapsed_ms <= expected_ms

    def test_regions_keep_it_too(self):
        solution = duderan.solve(city(), "joint", budget_ms=30)
        assert 29 < solution.elapsed_ms <= 30
        assert solution.sum_latency_s < 0.85 * solution.stages[-2].latency_s

    def test_steps_end_it_first(self):
        assert (
            duderan.solve(duderan.Scenario().generate(), "joint", budget_ms=1e6, max_steps=900).stop_reason
            == "max_steps"
        )


def test_the_linear_assignment_equals_scipys(uncached):
    @uncached
    def assign_all(assignment, agents):
        clear_assignment(assignment)
        for agent in range(agents):
            assignment.row[agent] = agent
            augment(assignment, agent, np.inf)

    rng = np.random.default_rng(0)
    for agents in rng.integers(1, 33, 100).tolist():
        assignment = new_assignment(agents)
        costs = assignment.costs
        costs[:] = np.where(rng.random((agents, 32)) < 0.3, np.inf, rng.integers(-5, 40, (agents, 32)))
        assign_all(assignment, agents)
        assert len(set(assignment.column[:agents])) == agents
        assert costs[range(agents), assignment.column[:agents]].sum() == costs[linear_sum_assignment(costs)].sum()
