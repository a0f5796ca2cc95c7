"""Large sparse networks: what is done locally must equal what would be done on the whole."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

import duderan
from duderan.compiler.clock import NEVER
from duderan.joint.pipeline import start_from
from duderan.joint.slots.annealer import Annealer
from duderan.joint.slots.regions import has_regions, split_into_regions
from duderan.joint.slots.rounds import LEAST_CHANGE
from duderan.joint.slots.subproblem import LinkIndex, cut_out
from duderan.model.solution import Scheme, Stopwatch
from duderan.paper.allocator import PowerMethod
from duderan.paper.association import Association
from duderan.paper.pipeline import run_paper_scheme
from duderan.problem import build
from tests.oracle import Model, city, network_from_loss, slots_of
from tests.processes import slow

LTE_LIKE = {"snr_gap_db": 4, "max_spectral_efficiency": 4}


@pytest.mark.parametrize("radio", [{}, LTE_LIKE])
@pytest.mark.parametrize("subchannels", [6, 70])
def test_local_swaps_and_powers_end_stable_and_optimal(subchannels, radio):
    network = city(devices=12 * subchannels if subchannels < 10 else 150, subchannels=subchannels, links=9, **radio)
    solution, model = duderan.solve(network), Model(network)
    model.assert_sound(solution)
    assert model.blocking_swap(solution.allocation) is None
    assert solution.power_gap < 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_components_reach_the_optimum_of_the_whole_subchannel(seed):
    radio = duderan.Radio(subchannels=2)
    network = duderan.Scenario(macros=4, small_cells=50, devices=30, strongest_links=4, radio=radio).generate(seed)
    solution = duderan.solve(network)
    least_s = Model(network).least_ul_s(slots_of(solution.allocation, "ul"))
    assert solution.evaluation.latency_s.ul.sum() == pytest.approx(least_s, rel=1e-6)


@pytest.mark.parametrize("radio", [{}, LTE_LIKE])
def test_the_certificate_holds_on_a_full_city_that_is_one_component(radio):
    assert duderan.solve(city(devices=600, subchannels=2, **radio)).power_gap < 1e-7


@slow
def test_the_certificate_holds_on_components_of_a_thousand_under_a_cap():
    radio = duderan.Radio(subchannels=10, snr_gap_db=3, max_spectral_efficiency=5.5)
    scenario = duderan.Scenario(macros=200, small_cells=1800, devices=10_000, strongest_links=9, radio=radio)
    assert duderan.solve(scenario.generate()).power_gap < 1e-7


def test_expected_rates_by_link_equal_those_by_pair():
    sparse = dataclasses.replace(
        city(devices=100, subchannels=2), reports=duderan.Reports(unreported_cells="silent", fading_correlation=0.5)
    )
    channel, allocation = sparse.channel, duderan.solve(sparse).allocation
    gains = {name: getattr(channel, name)[channel.link_of] for name in ("ul_gain", "dl_gain")}
    faint = duderan.Channel.from_dense(
        sparse.shape, path_loss_db=np.minimum(channel.dense_path_loss_db(), 290), **gains
    )
    # Some share a slot, and one is not served.
    changed = dataclasses.replace(
        allocation, ul_subchannel=np.zeros(100), dl_station=np.append(allocation.dl_station[:-1], -1)
    )
    by_link, by_pair = (
        duderan.evaluate(dataclasses.replace(sparse, channel=given), changed).evaluation for given in (channel, faint)
    )
    np.testing.assert_allclose(by_link.latency_s, by_pair.latency_s, rtol=1e-4)


def test_a_loud_interferer_that_leaves_takes_no_digits_with_it():
    network = network_from_loss([[60, 5, np.inf], [130, 125, np.inf], [np.inf, np.inf, 90]], subchannels=3)
    network = dataclasses.replace(network, stations=duderan.Stations([False] * 3, max_devices=1))
    solution = duderan.solve(network, "spa-sm-fpc")
    assert solution.stages[-1].latency_s == pytest.approx(solution.sum_latency_s, rel=1e-13)
    assert solution.stages[-1].latency_s < solution.stages[0].latency_s


@pytest.mark.parametrize("scheme", ["cuda", "spa-sm-opa", "joint"])
def test_a_table_of_links_changes_nothing(scheme, monkeypatch):
    without = duderan.solve(city(), scheme, max_steps=5000)
    monkeypatch.setattr(build, "_MOST_PAIRS_PER_LINK", 10**6)
    np.testing.assert_equal(vars(duderan.solve(city(), scheme, max_steps=5000).allocation), vars(without.allocation))


def test_nothing_is_held_for_every_pair_of_device_and_station():
    scenario = duderan.Scenario(
        macros=100, small_cells=1900, devices=4000, strongest_links=3, radio=duderan.Radio(subchannels=4)
    )
    duderan.warm_up()
    tracemalloc.start()
    try:
        network = scenario.generate()
        duderan.evaluate(network, duderan.solve(network, "joint", max_steps=2000).allocation)
        assert tracemalloc.get_traced_memory()[1] < 4000 * 2000 * 4  # the smallest such table
    finally:
        tracemalloc.stop()


def running_city(seed):
    network = city(seed)
    current = duderan.solve(network, "min-pl-g-fpc").allocation
    gone = dataclasses.replace(current, dl_station=np.where(np.arange(len(current)) % 7, current.dl_station, 10**6))
    return dataclasses.replace(network, current=gone, locked=np.arange(len(current)) % 11 == 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_in_a_region_costs_what_it_does_in_the_whole(seed):
    network = running_city(seed)
    association = Association(network)
    paper = run_paper_scheme(association, Scheme.SPA_SM_OPA, PowerMethod.NEWTON, Stopwatch(), NEVER)
    start = start_from(network, association.problem, paper.plan, paper.outcome, 0.2)
    region, index = split_into_regions(start.problem.ul, np.random.default_rng(seed)), LinkIndex(start.problem.ul)

    def objective_s():
        allocation = start.plan.copy().allocation(network.devices)
        audit = duderan.evaluate(network, allocation)
        assert not audit.violations
        return audit.evaluation.sum_latency_s + 0.2 * allocation.handovers_from(network.current)

    for number in np.unique(region):
        part, before_s = cut_out(start, index, region == number), objective_s()
        annealer = Annealer(part.start, seed)
        annealer.cool(0.0, 0.01, 100)
        annealer.write_best(start.problem, start.plan, part.device_of, part.station_of)
        assert len(part.device_of) < len(network.devices)
        assert objective_s() - before_s == pytest.approx(annealer.record.objective_s[LEAST_CHANGE], rel=1e-4)
        assert annealer.has_improved


@pytest.mark.parametrize("links", [1, 2, 6])
def test_regions_keep_locks_beat_the_paper_and_repeat(links):
    network = city(links=links)
    current = duderan.solve(network, "cuda").allocation
    network = dataclasses.replace(network, current=current, locked=current.served & (np.arange(len(current)) % 5 == 0))
    assert has_regions(Association(network).problem.ul)
    solution, again = (duderan.solve(network, "joint", max_steps=50_050) for _ in range(2))
    assert (solution.stop_reason, solution.steps) == ("max_steps", 50_050)
    assert not duderan.evaluate(network, solution.allocation).violations
    assert solution.sum_latency_s < duderan.solve(network).sum_latency_s * (1 if links < 6 else 0.85)
    assert solution.power_gap < 1e-7
    for name in ("ul_station", "ul_subchannel", "dl_station", "dl_subchannel"):
        np.testing.assert_equal(
            getattr(solution.allocation, name)[network.locked], getattr(current, name)[network.locked]
        )
    np.testing.assert_equal(vars(again.allocation), vars(solution.allocation))
