"""Whom a full network serves."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import duderan
from duderan.admission import policy
from duderan.admission.transportation import CANDIDATES, Costs, assign_at_least_cost
from duderan.compiler.clock import NEVER
from duderan.problem.build import build_problem
from duderan.scenarios.measurement import realistic_report
from tests.oracle import Model, awkward_network, network_from_loss

INF = np.inf


def served(network):
    return duderan.solve(network, "cuda").allocation.served


@pytest.fixture
def by_rsrp(monkeypatch):
    """Calls a function with admission from the strongest RSRP down."""

    def call(function, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(policy, "_cheapest_first", lambda *given: given[-2])
            return function(*arguments)

    return call


@pytest.mark.parametrize("seed", range(40))
def test_the_assignment_to_stations_costs_what_scipys_does(seed):
    rng = np.random.default_rng(seed)
    devices, stations = rng.integers(1, 60), rng.integers(1, CANDIDATES + 1)
    links = build_problem(network_from_loss(np.full((devices, stations), 90), subchannels=4)).ul
    cost_s = rng.integers(0, 5, (devices, stations)) if seed % 2 else rng.lognormal(0, 2, (devices, stations))
    cost_s = np.where(rng.random(cost_s.shape) < 0.4, INF, cost_s)
    costs = Costs(cost_s.ravel(), rng.choice([3.0, 1e3], devices), rng.integers(0, 5, stations))
    link, _ = assign_at_least_cost(links, costs, rng.permutation(devices), NEVER)
    table = np.hstack([np.repeat(cost_s, costs.capacity, axis=1), np.where(np.eye(devices), costs.refusal_s, INF)])
    assert (np.bincount(links.station[link[link >= 0]], minlength=stations) <= costs.capacity).all()
    assert (links.device[link[link >= 0]] == np.flatnonzero(link >= 0)).all()
    total_s = np.where(link >= 0, costs.link_s[link], costs.refusal_s).sum()
    assert total_s == pytest.approx(table[linear_sum_assignment(table)].sum())


@pytest.mark.parametrize("scheme", duderan.Scheme)
def test_a_small_cell_serves_its_own_neighbour_and_not_the_macros(scheme):
    network = network_from_loss([[75, 118], [78, 117], [119, 70]], is_macro=[True, False])
    solution = duderan.solve(network, scheme, max_steps=1000)
    assert solution.allocation.ul_station.tolist() == [0, -1, 1]


def test_of_two_in_one_place_the_lighter_task_is_served():
    assert served(network_from_loss([[90], [91]], cpu_cycles=[9e9, 1e9])).tolist() == [False, True]


def test_tiny_flat_networks_come_close_to_the_best_set():
    scenario, ratios = duderan.Scenario(small_cells=1, devices=5, fading=False, radio=duderan.Radio(subchannels=1)), []
    for seed in range(12):
        network = scenario.generate(seed)
        model = Model(network)
        best_s = min(model.optimum_s(pair) for pair in itertools.combinations(range(5), 2))
        ratios.append(duderan.solve(network, "joint", max_steps=3000).sum_latency_s / best_s)
    assert min(ratios) > 1 - 1e-6
    assert np.mean(ratios) < 1.02


@pytest.mark.parametrize("seed", range(6))
def test_generated_networks_cost_less_than_by_rsrp(seed, by_rsrp):
    network = duderan.Scenario(small_cells=6, devices=70, radio=duderan.Radio(subchannels=4)).generate(seed)
    network = realistic_report(network, seed, cells=4) if seed % 2 else network

    def latency_s():
        return duderan.solve(network, "joint", max_steps=30_000).sum_latency_s

    assert latency_s() < 0.8 * by_rsrp(latency_s)


@pytest.mark.parametrize("seed", range(100))
def test_no_class_is_served_less_than_by_rsrp(seed, by_rsrp):
    network, rng = awkward_network(seed, most_devices=30, loss_db=(100, 160)), np.random.default_rng(seed)
    devices = len(network.devices)
    is_running = rng.random(devices) < 0.4
    network = dataclasses.replace(network, current=duderan.Allocation(*np.tile(is_running - 1, (4, 1))))
    new, old = served(network), by_rsrp(served, network)
    assert (new[is_running].sum(), new.sum()) >= (old[is_running].sum(), old.sum())


def test_a_cheap_device_is_not_served_in_place_of_two():
    # The last device needs the first one's uplink slot, and the second one's downlink slot.
    ul, dl = np.eye(2)[[0, 1, 0], :, None] * 1e-9, np.eye(2)[[0, 1, 1], :, None] * [[[1e-9]], [[1e-9]], [[1e-10]]]
    channel = duderan.Channel.from_dense((3, 2, 1), path_loss_db=[[90, 99], [99, 90], [95, 95]], ul_gain=ul, dl_gain=dl)
    network = dataclasses.replace(network_from_loss(np.ones((3, 2)), cpu_cycles=[1e12, 1e12, 1]), channel=channel)
    assert served(network).tolist() == [True, True, False]


def test_locked_devices_come_before_served_ones_and_those_before_cheaper_newcomers():
    network = network_from_loss([[70], [100], [110], [120]], subchannels=2)
    current = duderan.Allocation(*np.tile([[-1, 0, 0, 0], [-1, 0, 0, 1]], (2, 1)))
    running = dataclasses.replace(network, current=current, locked=[False, False, False, True])
    assert served(running).tolist() == [False, True, False, True]
