"""Every scheme and control against the oracles, briefly enough to run uncompiled. `make coverage` does that."""

import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Scheme
from duderan.scenarios.measurement import realistic_report
from tests.solver.traffic.test_properties import assert_sound, running
from tests.traffic_model import awkward_traffic
from tests.whole_model import WholeModel, mixed_network


def assert_as_the_oracle_scores_it(network, solution):
    evaluation, audit = solution.evaluation, duderan.evaluate(network, solution.allocation)
    assert audit.violations == ()
    assert audit.evaluation.objective_s == pytest.approx(solution.objective_s, rel=1e-6)
    if network.reports is None:
        total_s = WholeModel(network).checked_latency_s(solution.allocation, evaluation.cpu_hz)
        np.testing.assert_allclose(evaluation.latency_s.total, np.nan_to_num(total_s, posinf=0), rtol=1e-9)


@pytest.mark.parametrize("seed", range(18))
def test_grants_with_any_optional_parts(seed):
    network, options = mixed_network(seed)
    for scheme in Scheme:
        assert_as_the_oracle_scores_it(network, duderan.solve(network, scheme, max_steps=600, **options))


@pytest.mark.parametrize(("devices", "subchannels"), [(10, 6), (24, 4), (12, 40)])
@pytest.mark.parametrize("strongest_links", [None, 2])
def test_one_subchannel_for_each_device(devices, subchannels, strongest_links):
    radio = duderan.Radio(subchannels=subchannels)
    network = duderan.Scenario(devices=devices, small_cells=3, radio=radio, strongest_links=strongest_links).generate()
    joint = duderan.solve(network, "joint", max_steps=2000)
    assert_as_the_oracle_scores_it(network, joint)
    assert joint.objective_s <= duderan.solve(network).objective_s


def test_a_city_region_by_region():
    radio = duderan.Radio(subchannels=2)
    network = duderan.Scenario(macros=9, small_cells=250, devices=60, strongest_links=3, radio=radio).generate()
    joint = duderan.solve(network, "joint", max_steps=1000)
    assert_as_the_oracle_scores_it(network, joint)
    assert joint.objective_s < duderan.solve(network).objective_s


def test_both_methods_find_the_same_powers_on_a_crowded_subchannel():
    network = duderan.Scenario(devices=8, small_cells=9, radio=duderan.Radio(subchannels=1)).generate()
    newton, paper = (duderan.solve(network, power_method=method) for method in ("newton", "paper"))
    assert newton.objective_s == pytest.approx(paper.objective_s, rel=1e-2)
    report = realistic_report(network, 0, 3)  # its powers are found by conjugate gradients
    assert duderan.solve(report).objective_s < duderan.solve(report, "spa-sm-fpc").objective_s


@pytest.mark.parametrize("seed", range(12))
def test_traffic_under_any_control(seed):
    network, options = awkward_traffic(seed)
    network = running(network, seed, options["coupled"])
    for scheme in (Scheme.JOINT, Scheme.STRONGEST, Scheme.SPA_SM_OPA):
        assert_sound(network, duderan.solve(network, scheme, max_steps=200, **options))


@pytest.mark.parametrize("control", ["grants", "bands", "cells"])
def test_under_a_light_load_tasks_take_about_as_long_as_predicted(control):
    radio = duderan.Radio(subchannels=6, control=control)
    network = duderan.Scenario(devices=4, small_cells=2, radio=radio, task_rate_hz=1e-4).generate()
    solution = duderan.solve(network, "joint", max_steps=200)
    played = duderan.simulate(dataclasses.replace(network, current=solution.allocation), tasks=1000)
    np.testing.assert_allclose(played.mean_latency_by_device_s, solution.evaluation.latency_s.total, rtol=0.2)
