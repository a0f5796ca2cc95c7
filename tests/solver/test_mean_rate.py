"""Expected rates and latencies, against closed forms and sampling."""

import dataclasses

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import exp1

import duderan
from duderan import Reports
from duderan.problem.build import build_problem
from duderan.scenarios.measurement import over_fading
from tests.oracle import Model, network_from_loss, sampled_latency_s

EXACT = Reports(unreported_cells="silent", error_db=0)
LTE = {"snr_gap_db": 9, "max_spectral_efficiency": 3.95}
RADIOS = pytest.mark.parametrize("radio", [{}, LTE], ids=["shannon", "lte"])
ALONE = duderan.Allocation([0], [0], [0], [0], [23])


def uplink(network, allocation=ALONE):
    """The first device's SINR over the gap, and its spectral efficiency in nats."""
    evaluation = duderan.evaluate(network, allocation).evaluation
    sinr = 10 ** ((evaluation.ul_sinr_db[0] - network.radio.snr_gap_db) / 10)
    return sinr, evaluation.ul_rate_bps[0] / 180e3 * np.log(2)


@RADIOS
@pytest.mark.parametrize("loss_db", [60, 100, 120, 135, 150])
def test_a_lone_rayleigh_link_has_the_ergodic_capacity(radio, loss_db):
    snr, nats = uplink(network_from_loss([[loss_db]], radio=radio, reports=EXACT))
    beyond_cap = exp1(2**3.95 / snr) if radio else 0
    assert nats == pytest.approx(np.exp(1 / snr) * (exp1(1 / snr) - beyond_cap), rel=2e-3)


@pytest.mark.parametrize("ratio_db", [-25, -5, 3, 20, 45])
def test_one_rayleigh_interferer_far_above_the_noise(ratio_db):
    network = network_from_loss([[50, 90], [50 + ratio_db, 50]], reports=EXACT)
    sir, nats = uplink(network, duderan.Allocation([0, 1], [0, 0], [0, 1], [0, 0], [23, 23]))
    assert nats == pytest.approx(sir * np.log(sir) / (sir - 1), rel=3e-3)


@pytest.mark.parametrize(("radio", "tolerance"), [({}, 0.002), (LTE, 0.03)], ids=["shannon", "lte"])
@pytest.mark.parametrize("loss_db", [110, 124, 140])
def test_latency_and_not_the_rate_is_averaged_over_the_error(radio, tolerance, loss_db):
    reports = Reports(unreported_cells="silent", error_db=3, fading="none")
    snr, nats = uplink(network_from_loss([[loss_db]], radio=radio, reports=reports))
    cap = 3.95 * np.log(2) if radio else np.inf
    inverse = integrate.quad(lambda db: stats.norm.pdf(db, 0, 3) / min(np.log1p(snr * 10 ** (db / 10)), cap), -25, 25)
    assert 1 / nats == pytest.approx(inverse[0], rel=tolerance)


@RADIOS
@pytest.mark.parametrize(("correlation", "tolerance"), [(0, 0.03), (0.5, 0.08), (0.9, 0.1), (0.99, 0.03), (1, 1e-9)])
def test_aged_gains_in_a_crowded_network_equal_sampled_fading(radio, correlation, tolerance):
    network = duderan.Scenario(devices=12, small_cells=5, radio=duderan.Radio(subchannels=4, **radio)).generate(3)
    network = dataclasses.replace(network, reports=dataclasses.replace(EXACT, fading_correlation=correlation))
    solution = duderan.solve(network)
    expected_s, sampled_s = (
        np.array(solution.evaluation.latency_s)[[0, 3]],
        sampled_latency_s(network, solution.allocation),
    )
    np.testing.assert_allclose(expected_s, sampled_s, rtol=tolerance)
    assert expected_s.sum() == pytest.approx(sampled_s.sum(), rel=min(tolerance, 0.02))


def test_gains_that_no_longer_hold_count_for_nothing():
    network = duderan.Scenario().generate(1)
    stale = dataclasses.replace(network, reports=dataclasses.replace(EXACT, fading_correlation=0))
    assert duderan.solve(stale).sum_latency_s == pytest.approx(duderan.solve(over_fading(network)).sum_latency_s)


def test_devices_that_share_a_slot_interfere():
    network = network_from_loss([[90], [100]], reports=EXACT)
    shared = duderan.Allocation([0, 0], [0, 0], [0, 0], [0, 0], [23, 23])
    latency_s = np.array(duderan.evaluate(network, shared).evaluation.latency_s)
    np.testing.assert_allclose(latency_s[[0, 3]], sampled_latency_s(network, shared, 200_000), rtol=0.02)


@pytest.mark.parametrize("cap", [None, 0.5, 3.95, 7.4])
@pytest.mark.parametrize("fading", ["rayleigh", "none"])
def test_the_optimisers_formula_follows_the_expected_rate(cap, fading):
    """Between two equal interferers, at the SINRs where decisions are made."""
    for ratio_db in (10, 15, 20, 30):
        losses_db = [[60, 99, 99], [60 + ratio_db, 60, 99], [60 + ratio_db, 99, 60]]
        reports = Reports(unreported_cells="silent", fading=fading)
        network = network_from_loss(losses_db, radio={"max_spectral_efficiency": cap}, reports=reports)
        sinr, nats = uplink(network, duderan.Allocation([0, 1, 2], [0] * 3, [0, 1, 2], [0] * 3, [23] * 3))
        air = build_problem(network).ul.air
        inverse, least = 1 / np.log1p(sinr / air.snr_gap), 1 / air.max_nats
        fitted_bps = air.bps_per_nat * 2 / (inverse + least + np.hypot(inverse - least, air.cap_rounding))
        assert fitted_bps == pytest.approx(nats * 180e3 / np.log(2), rel=0.05)


@pytest.mark.parametrize("scheme", list(duderan.Scheme))
def test_reports_that_claim_to_be_exact_change_nothing(scheme):
    network = duderan.Scenario(strongest_links=3, radio=duderan.Radio(**LTE)).generate(2)
    plain, declared = (
        duderan.solve(dataclasses.replace(network, reports=reports), scheme, max_steps=5000)
        for reports in (None, EXACT)
    )
    Model(network).assert_sound(declared)
    np.testing.assert_equal(vars(declared.allocation), vars(plain.allocation))
    assert declared.power_gap == plain.power_gap
