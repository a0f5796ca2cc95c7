import dataclasses
import json

import numpy as np
import pytest

import duderan
from duderan_toolkit.emulator.scoring import realise, score
from duderan_toolkit.emulator.whole_run import at_least_rate
from duderan_toolkit.ns3 import build
from duderan_toolkit.ns3.phy import play
from duderan_toolkit.ns3.settings import LTE_SETTING
from tests.oracle import network_from_loss
from tests.processes import duderan as run_command
from tests.processes import needs

pytestmark = needs(build.is_installed(), "duderan install-ns3")


@pytest.mark.parametrize("direction", ["ul", "dl"])
@pytest.mark.parametrize("strongest_links", [None, 3])
def test_ns3s_sinr_equals_ours_on_a_decoupled_network(direction, strongest_links):
    network = duderan.Scenario(small_cells=10, devices=70, strongest_links=strongest_links).generate(1)
    evaluation = duderan.solve(network).evaluation
    assert evaluation.allocation.decoupled.sum() > 10
    np.testing.assert_allclose(
        play(network, evaluation, direction).sinr,
        10 ** (getattr(evaluation, f"{direction}_sinr_db") / 10),
        rtol=1e-6,
    )


def test_a_strong_link_carries_ltes_largest_block_and_a_dead_one_nothing():
    # 3GPP TS 36.213: the largest transport block on one resource block is 712 bits a millisecond.
    network = network_from_loss([[70], [165]], subchannels=2, radio={"min_snr_db": -60})
    realised = realise(network, duderan.solve(network).allocation, "ns3")
    assert realised.served.tolist() == [True, False]
    assert (realised.latency_s.ul[0], realised.latency_s.dl[0]) == pytest.approx((4e6 / 712e3, 8e5 / 712e3))
    assert (realised.dead_links, score(realised).latency_s.ul[1]) == (2, 4e6 / 16e3)


@pytest.mark.parametrize(("sinr_db", "ul_bits", "dl_bits"), [(20.6, 440, 712), (24.0, 584, 712), (24.1, 712, 712)])
def test_each_direction_adapts_by_its_own_rule(sinr_db, ul_bits, dl_bits):
    """The uplink's CQI 15 needs 5.55 bit/s/Hz of log2(1 + SINR / 5.53), which is 24.04 dB."""
    network = network_from_loss([[121.447 - sinr_db]], station_options={"max_power_dbm": 0})
    evaluation = duderan.evaluate(network, duderan.Allocation([0], [0], [0], [0], [0])).evaluation
    assert [play(network, evaluation, each).rate_bps[0] for each in ("ul", "dl")] == [ul_bits * 1000, dl_bits * 1000]


def test_the_lte_setting_predicts_ns3_and_saves_power_at_no_cost():
    results = np.zeros((2, 3))
    for seed in range(200, 204):
        network = duderan.Scenario(small_cells=10).generate(seed)
        for row, setting in zip(results, ({}, LTE_SETTING), strict=True):
            solution = duderan.solve(
                dataclasses.replace(network, radio=duderan.Radio(**setting)), "joint", max_steps=100_000
            )
            realised = realise(network, solution.allocation, "ns3")
            realised = realised._replace(latency_s=at_least_rate(realised))
            radio_s = (each.latency_s.ul.sum() + each.latency_s.dl.sum() for each in (solution.evaluation, realised))
            row += *radio_s, realised.ul_power_w
    (_, shannon_s, shannon_w), (predicted_s, lte_s, lte_w) = results
    assert predicted_s == pytest.approx(lte_s, rel=0.05)
    assert lte_s <= shannon_s
    assert lte_w <= shannon_w / 2


def test_unknown_fading_is_played_as_a_mean():
    """At an SNR of 25 dB, where a steady link carries the largest block."""
    network = network_from_loss([[126.5]], radio=LTE_SETTING, reports=duderan.Reports(error_db=0))
    evaluation = duderan.solve(network).evaluation
    played = play(network, evaluation, "dl")
    assert played.sinr == pytest.approx(10 ** (evaluation.dl_sinr_db / 10), rel=0.02)
    assert played.rate_bps == pytest.approx(evaluation.dl_rate_bps, rel=0.05)
    assert played.rate_bps < 0.95 * 712e3


def test_emulator_scores_with_it(server):
    (record,) = json.loads(
        run_command("emulate", "--phy=ns3", "--steps=1", "--json", "--deadline-ms=60000", "--url", server.url)[0]
    )["steps"]
    outcome = record["schemes"]["spa-sm-opa"]
    assert outcome["realised_latency_s"] > 1.3 * outcome["predicted_latency_s"]
