"""The queueing model against closed forms and the event simulation, and the search against its rivals."""

import dataclasses
import itertools

import numpy as np
import pytest

import duderan
from duderan import Allocation, Channel, Devices, Network, Radio, Scenario, Stations
from duderan.scenarios.measurement import realistic_report
from tests.whole_model import with_devices, with_radio, with_stations

LTE = Radio(
    subchannel_bandwidth_hz=720e3,
    bandwidth_efficiency=0.6,
    snr_gap_db=3,
    ul_snr_gap_db=7,
    max_spectral_efficiency=4,
    noise_density_dbm_hz=-167,
    fpc_p0_dbm=-76,
    fpc_alpha=0.9,
    contiguous_uplink=True,
    ul_access_delay_s=0.008,
    dl_access_delay_s=0.003,
)


def town(seed, rate_hz, control="bands", **changes):
    radio = dataclasses.replace(LTE, control=control)
    settings = {"small_cells": 10, "fading": False, "task_scale": 0.1, "cpu_scale": 4.5, "backhaul_bps": 1e9} | changes
    return Scenario(radio=radio, task_rate_hz=rate_hz, **settings).generate(seed)


def at_one_server(devices, load, **task):
    """Each task takes 1 s alone, and none on the radio."""
    channel = Channel.from_dense((devices, 1, 25), path_loss_db=np.full((devices, 1), 80.0))
    tasks = Devices([0] * devices, 0, 1e9, rate_hz=load / devices, **task)
    current = Allocation([0] * devices, None, [0] * devices, None)
    return Network(Stations([True], cpu_hz=1e9), tasks, channel, current=current)


def realised_s(network, allocation):
    return duderan.simulate(network, allocation, tasks=20_000).mean_latency_by_device_s.sum()


def with_best_bias(network, score):
    biased = (with_stations(network, dl_bias_db=bias_db * ~network.stations.is_macro) for bias_db in range(0, 19, 3))
    return min(score(duderan.solve(each, "strongest")) for each in biased)


@pytest.mark.parametrize("load", [0.1, 0.5, 0.9])
def test_a_lone_device_is_m_d_1_and_many_are_processor_sharing(load):
    lone, many = (duderan.evaluate(at_one_server(devices, load)).evaluation for devices in (1, 10_000))
    assert lone.latency_s.total == pytest.approx([1 + load / (2 * (1 - load))])
    assert many.latency_s.total.mean() == pytest.approx(1 / (1 - load), rel=1e-3)
    assert many.loads[-1] == (0, "cpu", pytest.approx(load))


@pytest.mark.parametrize(
    ("arrivals", "devices", "load"), list(itertools.product(["poisson", "periodic"], [3, 12], [0.3, 0.7]))
)
def test_the_mean_and_the_tail_of_one_queue_follow_the_simulation(arrivals, devices, load):
    network = at_one_server(devices, load, arrivals=arrivals)
    latency_s = duderan.simulate(network, tasks=60_000).latency_s.total
    expected = duderan.evaluate(with_devices(network, deadline_s=np.quantile(latency_s, 0.99))).evaluation
    assert expected.latency_s.total.mean() == pytest.approx(latency_s.mean(), rel=0.2)
    assert 0.003 < 1 - expected.on_time[0] < 0.05


@pytest.mark.parametrize("devices", [2, 3, 8])
def test_a_few_heavy_devices_wait_less_than_under_processor_sharing(devices):
    network = at_one_server(devices, 0.85)
    played_s = duderan.simulate(network, tasks=300_000).latency_s.total.mean()
    assert duderan.evaluate(network).evaluation.latency_s.total.mean() == pytest.approx(played_s, rel=0.07)


def test_an_overload_is_large_finite_and_growing():
    evaluations = [duderan.evaluate(at_one_server(4, load)).evaluation for load in (0.9, 1.01, 1.5, 3)]
    latencies_s = [each.sum_latency_s for each in evaluations]
    assert [each.unstable.all() for each in evaluations] == [False, True, True, True]
    assert latencies_s == sorted(set(latencies_s))
    assert 5 * latencies_s[0] < latencies_s[1] < latencies_s[-1] < np.inf


def test_a_light_device_keeps_up_beside_one_that_overloads_their_server():
    network = with_devices(at_one_server(2, 1), rate_hz=[0.01, 2])
    expected, played = duderan.evaluate(network).evaluation, duderan.simulate(network, tasks=60_000)
    assert expected.unstable.tolist() == [False, True]
    assert expected.latency_s.total[0] == pytest.approx(played.mean_latency_by_device_s[0], rel=0.05)


def test_an_uncertain_report_costs_most_near_saturation():
    network = with_devices(at_one_server(1, 1), input_bits=[1e6], cpu_cycles=0, max_power_dbm=-10)
    alone_s = 1e6 / duderan.evaluate(network).evaluation.ul_rate_bps[0]

    def margin(load):
        loaded = with_devices(network, rate_hz=load / alone_s)
        reported = dataclasses.replace(loaded, reports=duderan.Reports(unreported_cells="silent", error_db=2))
        return duderan.evaluate(reported).evaluation.sum_latency_s / duderan.evaluate(loaded).evaluation.sum_latency_s

    assert 1 < margin(0.1) < 1.1 < 1.3 < margin(0.8)


@pytest.mark.parametrize(
    ("control", "rate_hz"), [("bands", 0.3), ("bands", 0.8), ("bands", 1.5), ("cells", 0.3), ("cells", 0.6)]
)
def test_on_reports_joint_gets_what_it_predicts_and_beats_the_best_bias(control, rate_hz):
    over_predicted, over_rival = [], []
    for seed in range(3):
        truth = town(seed, rate_hz, control)
        report = dataclasses.replace(realistic_report(truth, seed), reports=duderan.Reports())
        joint = duderan.solve(report, "joint", max_steps=30_000, coupled=control == "cells")
        latency_s = realised_s(truth, joint.allocation)
        over_predicted.append(latency_s / joint.sum_latency_s)
        over_rival.append(
            latency_s / with_best_bias(report, lambda rival, truth=truth: realised_s(truth, rival.allocation))
        )
    assert 0.85 < np.median(over_predicted) < 1.15
    assert np.median(over_rival) < 1.0


@pytest.mark.parametrize("seed", range(3))
def test_with_links_that_are_always_busy_cells_beats_the_best_bias(seed):
    network = with_radio(Scenario(small_cells=10).generate(seed), control="cells")
    joint = duderan.solve(network, "joint", max_steps=20_000, coupled=True)
    assert joint.sum_latency_s < 0.97 * with_best_bias(network, lambda rival: rival.sum_latency_s)


@pytest.mark.parametrize("rate_hz", [3, None])
def test_cells_mostly_finds_the_best_stations_of_a_tiny_network(rate_hz):
    """It may miss them, since it shuns downlinks that could lock up, and only estimates links that are always busy."""
    over_least = []
    for seed in range(6):
        network = town(seed, rate_hz, "cells", devices=5, small_cells=2, area_km2=0.03)
        choices = (Allocation(each, None, each, None) for each in itertools.product(range(3), repeat=5))
        least_s = min(duderan.evaluate(network, choice).evaluation.objective_s for choice in choices)
        over_least.append(duderan.solve(network, "joint", max_steps=20_000, coupled=True).objective_s / least_s)
    assert sorted(over_least)[-2] < 1.02
    assert max(over_least) < 1.2


def test_a_city_is_searched_as_well_as_its_parts():
    def mean_s(macros):
        network = town(0, 0.5, macros=macros, small_cells=10 * macros, devices=50 * macros, strongest_links=9)
        return duderan.solve(network, "joint", max_steps=300 * len(network.devices)).evaluation.latency_s.total.mean()

    assert mean_s(12) < 1.15 * mean_s(3)
