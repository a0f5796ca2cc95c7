import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import duderan
from duderan.paper.allocator import PowerAllocator, PowerMethod
from duderan.paper.association import Association
from tests.oracle import Model, awkward_network, network_from_loss, slots_of

LTE_LIKE = duderan.Radio(ul_snr_gap_db=4, bandwidth_efficiency=0.9, max_spectral_efficiency=3.6)


@pytest.mark.parametrize("loss_db", [(60, 80), (80, 120), (120, 160), (60, 160)])
@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_newton_equals_scipy_and_its_certificate_holds(seed, capped, loss_db):
    network = awkward_network(seed, loss_db=loss_db, capped=capped)
    network = dataclasses.replace(network, radio=dataclasses.replace(network.radio, min_snr_db=-60))
    solution = duderan.solve(network)
    found_s, least_s = (
        solution.evaluation.latency_s.ul.sum(),
        Model(network).least_ul_s(slots_of(solution.allocation, "ul")),
    )
    assert found_s == pytest.approx(least_s, rel=1e-6)
    assert solution.power_gap < 1e-7
    assert found_s * (1 - solution.power_gap) <= least_s * (1 + 1e-12)


@pytest.mark.parametrize("radio", [duderan.Radio(), LTE_LIKE])
@pytest.mark.parametrize("seed", range(5))
def test_certificate_is_tight_on_crowded_subchannels(seed, radio):
    links = 9 if seed % 2 else None
    network = duderan.Scenario(macros=4, small_cells=60, devices=400, strongest_links=links, radio=radio).generate(seed)
    assert duderan.solve(network).power_gap < 1e-7


@pytest.mark.parametrize("radio", [duderan.Radio(), LTE_LIKE])
def test_papers_method_comes_within_a_thousandth_of_newton(radio):
    association = Association(duderan.Scenario(small_cells=10, radio=radio).generate(3))
    plan = association.new_plan()
    association.fill_downlink(plan)
    association.fill_by_spa(plan)
    uplink_s = {}
    for method in PowerMethod:
        trial = plan.copy()
        PowerAllocator(association.problem, trial.ul, method).optimise()
        uplink_s[method] = trial.outcome(association.problem).summed_ul_s
    assert uplink_s["newton"] * (1 - 1e-8) <= uplink_s["paper"] <= uplink_s["newton"] * 1.001


@pytest.mark.parametrize("seed", range(6))
def test_papers_method_runs_the_whole_scheme(seed):
    network = awkward_network(seed)
    solution = duderan.solve(network, power_method="paper")
    Model(network).assert_sound(solution)
    assert solution.power_gap < 1e-3


def test_cvxpy_is_imported_only_when_used():
    program = "import sys, duderan as d, duderan_toolkit.cli; d.solve(d.Scenario().generate());"
    program += "sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_lone_device_sends_at_full_power():
    assert duderan.solve(network_from_loss([[100]])).allocation.ul_power_dbm[0] == 23


def test_under_a_cap_a_lone_device_sends_just_enough():
    # The cap of 4 bit/s/Hz needs an SNR of 15, or 11.761 dB, plus the gap, over noise of -121.447 dBm.
    network = network_from_loss([[100]], radio={"snr_gap_db": 4, "max_spectral_efficiency": 4})
    for scheme in ("spa-sm-opa", "joint"):
        assert duderan.solve(network, scheme).allocation.ul_power_dbm[0] == pytest.approx(
            11.761 + 4 - 121.447 + 100, abs=1e-3
        )


@pytest.mark.parametrize("scheme", ["spa-sm-opa", "joint"])
@pytest.mark.parametrize("seed", range(10))
def test_no_device_above_its_least_power_exceeds_the_cap(seed, scheme):
    evaluation = duderan.solve(
        duderan.Scenario(small_cells=10, radio=LTE_LIKE).generate(seed), scheme, max_steps=3000
    ).evaluation
    could_lower = evaluation.allocation.ul_power_dbm > -40
    assert (evaluation.ul_sinr_db[could_lower] <= 10 * np.log10(15) + 4 + 1e-6).all()
