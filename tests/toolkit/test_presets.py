"""Presets against their sources' closed forms, and through both commands."""

# ruff: noqa: F811

import json
from pathlib import Path

import numpy as np
import pytest

import duderan
from duderan import Radio
from duderan_service.wire.reader import network_of
from duderan_toolkit.ns3.settings import STACK_DELAYS, STACK_SETTING, STACK_TRAFFIC_RADIO
from duderan_toolkit.presets import PRESETS
from tests.toolkit.test_import import in_process, run  # noqa: F401

EXAMPLES = Path(__file__).parents[2] / "examples"
HALL = "--preset=nr-100mhz-dddsu", "--preset=indoor-hall"
SITES = {"stations": "id,x,y,max_power_dbm\na,0,0,\nb,60,0,20", "devices": "id,x,y\nu,10,5"}


@pytest.mark.parametrize("pattern", ["dddsu", "dsuuu"])
def test_an_nr_carrier_follows_from_its_pattern(pattern):
    radio = Radio(**PRESETS[f"nr-100mhz-{pattern}"].radio)
    symbols = "".join({"d": "d" * 14, "s": "d" * 10 + "--uu", "u": "u" * 14}[slot] for slot in pattern)
    assert (radio.ul_time_share, radio.dl_time_share) == (symbols.count("u") / 70, symbols.count("d") / 70)
    assert (radio.subchannels, radio.subchannel_bandwidth_hz) == (17, 16 * 360e3)
    # TS 38.306's peak rate for one layer of 64-QAM on all 273 blocks.
    peak_bps = 6 * 948 / 1024 * 273 * 12 / (1e-3 / 28) * (1 - 0.14)
    most_bps = radio.subchannels * radio.subchannel_bandwidth_hz * radio.max_spectral_efficiency
    assert most_bps == pytest.approx(peak_bps * 272 / 273, rel=1e-3)
    moments = (np.arange(5000) + 0.5) / 1000
    starts = np.array([at for at, slot in enumerate(2 * pattern) if slot != "u"])
    wait_s = 0.5e-3 * np.mean(starts[np.searchsorted(starts, moments)] - moments)
    assert radio.dl_access_delay_s == pytest.approx(wait_s + 1.5e-3)


@pytest.mark.parametrize("carrier_ghz", [2, 3.75, 28])
def test_the_hall_has_the_indoor_factorys_path_loss(carrier_ghz):
    distance_m = np.geomspace(1, 150)
    loss_db = Radio(**PRESETS["indoor-hall"].radio, carrier_hz=1e9 * carrier_ghz).path_loss_db(distance_m)
    for at_one_metre_db, slope_db, within_db in ((32.4, 23, 0.1), (33.63, 21.9, 1.3)):
        true_db = at_one_metre_db + slope_db * np.log10(distance_m) + 20 * np.log10(carrier_ghz)
        np.testing.assert_allclose(loss_db, true_db, atol=within_db, rtol=0)


def test_lte_is_the_carrier_of_ns3s_stack(run):
    radio = run("--preset=lte-20mhz", "--max-subchannels=25", **SITES)[0]["radio"]
    assert radio == STACK_TRAFFIC_RADIO | STACK_SETTING | STACK_DELAYS


def test_flags_and_cells_override_a_preset_and_the_summary_says_so(run):
    snapshot, summary = run(*HALL, "--subchannels=8", **SITES)
    assert (snapshot["radio"]["subchannels"], snapshot["radio"]["path_loss_exponent"]) == (8, 2.3)
    assert [station["max_power_dbm"] for station in snapshot["base_stations"]] == [24, 20]
    for words in ("flags override its subchannels", "sets path_loss_exponent 2.3", "--preset gives them 24"):
        assert words in summary


def test_presets_that_disagree_or_are_unknown_are_refused(run):
    assert "nr-100mhz-dddsu sets ul_time_share" in run(*HALL, "--preset=nr-100mhz-dsuuu", **SITES, status=2)[1]
    assert "indoor-hall" in run("--preset=hall", **SITES, status=2)[1]


@pytest.mark.parametrize("flags", [[], ["--task-rate-hz=0.1", "--control=cells"]])
def test_a_scenario_takes_presets(capsys, flags):
    output, _ = in_process(capsys, "scenario", *HALL, "--devices=3", "--dl-time-share=0.5", *flags)
    network = network_of(json.loads(output))[0]
    assert (network.radio.subchannels, network.radio.dl_time_share, network.radio.path_loss_exponent) == (17, 0.5, 2.3)
    assert network.stations.max_power_dbm.tolist() == [24] * 5
    assert network.stations.position_m.max() < 85


def test_the_example_hall_meets_its_deadlines_at_about_half_load(run):
    racks = [
        f"--server=id=rack-{name},cpu_hz={hz},delay_s=0.0005,link_bps=1e10" for name, hz in (("a", 6e10), ("b", 3e10))
    ]
    snapshot, summary = run(*HALL, *racks, **{name: (EXAMPLES / f"hall-{name}.csv").read_text() for name in SITES})
    assert "warning" not in summary
    network = network_of(snapshot)[0]
    played = duderan.simulate(network, duderan.solve(network, "joint", max_steps=50_000).allocation, seconds=60)
    assert played.on_time_by_device[:22].min() >= 0.99
    assert 0.4 < max(load.offered for load in played.loads) < 0.6
