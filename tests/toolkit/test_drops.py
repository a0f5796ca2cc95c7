"""Random networks on the sites of a snapshot."""

import dataclasses

import numpy as np
import pytest

import duderan
from duderan_toolkit import load, save
from duderan_toolkit.experiments.drops import Sites
from tests.processes import EXAMPLES, in_process, study_rows
from tests.snapshots import numbered
from tests.whole_model import with_devices


def sites_of(**scenario):
    return Sites.of(numbered(duderan.Scenario(devices=30, small_cells=6, **scenario).generate(1)))


def drawn(sites, seed=0, **changes):
    return sites.generate(dataclasses.replace(sites.scenario(), **changes), seed)


def indices(nodes):
    return [int(name[2:]) for name in nodes.ids]


def test_a_drop_is_a_part_of_the_snapshot_and_of_any_larger_drop():
    sites = Sites.of(with_devices(sites_of().network, forbidden_stations=[[device % 7] for device in range(30)]))
    whole, part, larger = sites.network, drawn(sites, devices=8, small_cells=3), drawn(sites, devices=20, small_cells=5)
    devices, stations = indices(part.devices), indices(part.stations)
    assert (part.shape, part.stations.is_macro.sum()) == ((8, 4, 25), 1)
    assert set(devices) < set(indices(larger.devices))
    assert set(stations) < set(indices(larger.stations))
    assert devices != indices(drawn(sites, 1, devices=8).devices)
    np.testing.assert_equal(part.devices.cpu_cycles, whole.devices.cpu_cycles[devices])
    gain = whole.channel.dl_gain[whole.channel.link_of][np.ix_(devices, stations)]
    np.testing.assert_equal(part.channel.dl_gain[part.channel.link_of], gain)
    forbidden = [[stations[at] for at in row] for row in part.devices.forbidden_stations]
    assert forbidden == [[device % 7] * (device % 7 in stations) for device in devices]


@pytest.mark.parametrize(("own_db", "added_db"), [(0, 4), (4, 0)])
def test_shadowing_and_fading_are_drawn_only_where_the_snapshot_has_none(own_db, added_db):
    sites = sites_of(shadowing_db=own_db, fading=False)
    channel = drawn(sites).channel
    assert (channel.path_loss_db - sites.network.channel.path_loss_db).std() == pytest.approx(added_db, abs=0.6)
    fades = channel.ul_gain[:-1] * 10 ** (channel.path_loss_db[:, None] / 10)
    assert (fades.mean(), fades.std()) == pytest.approx((1, 1), abs=0.06)


@pytest.mark.usefixtures("no_figures")
def test_a_study_sweeps_a_snapshots_devices_and_keeps_its_settings(capsys, tmp_path):
    network = duderan.Scenario(devices=12, radio=duderan.Radio(subchannels=4), backhaul_bps=1e5).generate()
    save(network, path := tmp_path / "sites.json")
    study = "study", "--snapshot", path, "--scheme=spa-fpc", "--drops=1", "--workers=1", "--out", tmp_path
    in_process(capsys, *study)
    rows = study_rows(tmp_path)
    assert [int(row["devices"]) for row in rows] == [2, 4, 6, 8, 10, 12]
    assert float(rows[-1]["sum_latency_s"]) == pytest.approx(duderan.solve(network, "spa-fpc").sum_latency_s)
    save(load(EXAMPLES / "minimal.json"), path)
    assert "other settings" in in_process(capsys, *study, status=2)[1]


@pytest.mark.parametrize(
    ("flag", "words"), [("--values=99", "so 99 cannot be drawn"), ("--subchannels=7", "the snapshot's gains are for")]
)
def test_what_a_snapshot_cannot_give_is_refused(capsys, tmp_path, flag, words):
    study = "study", "--snapshot", EXAMPLES / "dense.json", "--out", tmp_path
    assert words in in_process(capsys, *study, flag, status=2)[1]
