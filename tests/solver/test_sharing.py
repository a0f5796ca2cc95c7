"""Optimal shares of one server, against cvxpy and against trying every set of deadlines."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import duderan
from tests.oracle import network_from_loss
from tests.whole_model import WholeModel, with_devices


def one_server(seed, tightness):
    """Deadlines leave about `tightness` times the compute latency of an equal share."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 8))
    network = network_from_loss(rng.uniform(70, 110, (count, 1)), subchannels=count, cpu_sharing="optimal")
    network = with_devices(network, cpu_cycles=rng.uniform(1e9, 9e9, count), weight=rng.choice([0.2, 1, 8], count))
    latency_s = duderan.solve(dataclasses.replace(network, cpu_sharing="equal")).evaluation.latency_s
    elsewhere_s = latency_s.ul + latency_s.dl
    slack_s = latency_s.compute * tightness * rng.uniform(0.8, 1.2, count)
    return with_devices(
        network, deadline_s=np.where(rng.random(count) < 0.7, elsewhere_s + slack_s, np.nan)
    ), elsewhere_s


@pytest.mark.parametrize("tightness", [np.nan, 1.3])
@pytest.mark.parametrize("seed", range(15))
def test_shares_equal_cvxpys(seed, tightness):
    network, elsewhere_s = one_server(seed, tightness)
    devices, cpu_hz = network.devices, network.stations.cpu_hz[0]
    share, has_deadline = cp.Variable(len(devices)), devices.deadline_s > 0
    compute_s = cp.multiply(devices.cpu_cycles / cpu_hz, cp.inv_pos(share))
    deadlines = [
        compute_s[task] <= devices.deadline_s[task] - elsewhere_s[task] for task in np.flatnonzero(has_deadline)
    ]
    least_s = cp.Problem(cp.Minimize(devices.weight @ compute_s), [cp.sum(share) <= 1, *deadlines]).solve(cp.CLARABEL)
    evaluation = duderan.solve(network).evaluation
    assert evaluation.cpu_hz == pytest.approx(share.value * cpu_hz, rel=1e-3)
    assert evaluation.latency_s.compute @ devices.weight == pytest.approx(least_s, rel=1e-6)
    assert evaluation.missed_deadlines == 0


@pytest.mark.parametrize("seed", range(40))
def test_an_overloaded_server_misses_the_fewest_deadlines_at_the_least_cost(seed):
    network, elsewhere_s = one_server(seed, 0.55)
    devices, evaluation = network.devices, duderan.solve(network).evaluation
    choices_s = WholeModel(network).compute_choices_s(dict.fromkeys(range(len(devices)), 0), elsewhere_s)
    missed, least_s = min(
        ((elsewhere_s + each > devices.deadline_s).sum(), each @ devices.weight) for each in choices_s
    )
    assert evaluation.missed_deadlines == missed
    assert evaluation.latency_s.compute @ devices.weight == pytest.approx(least_s)


def test_on_reports_a_share_leaves_a_margin_before_the_deadline():
    network = network_from_loss([[90], [90]], subchannels=2, cpu_cycles=9e9, cpu_sharing="optimal")
    network = with_devices(network, deadline_s=[6, np.nan])
    known, reported = (
        duderan.solve(dataclasses.replace(network, reports=reports)).evaluation.latency_s.total[0]
        for reports in (None, duderan.Reports(fading="none"))
    )
    assert known == pytest.approx(6)
    assert 5 < reported < 5.8
