import dataclasses
import math

import numpy as np
import pytest

import duderan
from tests.oracle import network_from_loss


def test_one_link_worked_out_on_paper():
    # Noise is -174 + 10 log10(180e3) = -121.447 dBm. FPC sends 0.7 * 100 - 80 = -10 dBm, so the uplink SNR is
    # 11.447 dB = 13.955 and the rate 180e3 log2(14.955) = 702.46 kbit/s. The cell sends 30 - 10 log10(25) =
    # 16.021 dBm, so the downlink SNR is 37.468 dB = 5582.0 and the rate 2240.43 kbit/s.
    evaluation = duderan.solve(network_from_loss([[100]], subchannels=25), "cuda").evaluation
    assert evaluation.allocation.ul_power_dbm[0] == pytest.approx(-10)
    assert evaluation.ul_sinr_db[0] == pytest.approx(11.447, abs=1e-3)
    assert evaluation.dl_power_dbm[0] == pytest.approx(16.021, abs=1e-3)
    assert evaluation.dl_sinr_db[0] == pytest.approx(37.468, abs=1e-3)
    assert np.ravel(evaluation.latency_s) == pytest.approx([4e6 / 702.46e3, 1 / 3.6, 0, 8e5 / 2240.43e3], rel=1e-4)
    assert evaluation.ul_energy_efficiency_bpj == pytest.approx(702.46e3 / 1e-4, rel=1e-4)


def test_gap_and_cap_worked_out_on_paper():
    network = network_from_loss([[100]], subchannels=25, radio={"snr_gap_db": 3, "max_spectral_efficiency": 4})
    evaluation = duderan.solve(network, "cuda").evaluation
    assert evaluation.ul_rate_bps[0] == pytest.approx(180e3 * math.log2(1 + 13.955 / 1.9953), rel=1e-4)
    assert evaluation.dl_rate_bps[0] == pytest.approx(720e3)


def test_a_gap_for_each_direction_and_a_bandwidth_efficiency_worked_out_on_paper():
    radio = {"snr_gap_db": 10, "ul_snr_gap_db": 3, "bandwidth_efficiency": 0.5, "max_spectral_efficiency": 4.6}
    network = network_from_loss([[100]], subchannels=25, radio=radio)
    for reports in (None, duderan.Reports(error_db=0.001, fading="none")):
        evaluation = duderan.solve(dataclasses.replace(network, reports=reports), "cuda").evaluation
        assert evaluation.ul_rate_bps[0] == pytest.approx(90e3 * math.log2(1 + 13.955 / 1.9953), rel=1e-3)
        assert evaluation.dl_rate_bps[0] == pytest.approx(90e3 * math.log2(1 + 558.20), rel=1e-3)


def test_decoupled_device_pays_backhaul_and_computes_at_its_uplink_station():
    solution = duderan.solve(network_from_loss([[100, 90]], is_macro=[True, False]), "min-pl-g-fpc")
    assert (solution.allocation.ul_station[0], solution.allocation.dl_station[0]) == (1, 0)
    assert solution.evaluation.latency_s.backhaul[0] == pytest.approx(0.08)
    assert solution.evaluation.latency_s.compute[0] == pytest.approx(1 / 3.6)


def test_fairness_and_percentiles():
    network = network_from_loss([[80], [90], [100], [110]], subchannels=4, cpu_cycles=[1e9, 1e9, 1e9, 5e9])
    evaluation = duderan.solve(network).evaluation
    assert evaluation.jain_compute_latency == pytest.approx(8**2 / (4 * 28))
    uplink_s = evaluation.latency_s.ul
    assert evaluation.jain_ul_latency == pytest.approx(1 / (1 + uplink_s.var() / uplink_s.mean() ** 2))
    ranks = [10, 20, 50, 80, 90]
    assert evaluation.ul_rate_percentiles_bps == pytest.approx(
        dict(zip(ranks, np.percentile(evaluation.ul_rate_bps, ranks), strict=True))
    )
