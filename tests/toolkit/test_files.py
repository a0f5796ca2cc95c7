"""Snapshots and recordings, from Python."""

import dataclasses
import json

import numpy as np
import pytest

import duderan
import duderan_toolkit
from duderan_toolkit import Client, ProblemError, load, load_recording, save
from tests.oracle import Model
from tests.processes import EXAMPLES, ROOT
from tests.snapshots import POSITIONS, changed, numbered
from tests.whole_model import mixed_network, with_devices, with_stations

FORMATS = ROOT / "tests/formats"


def assert_same(one, other):
    for part in ("stations", "devices", "radio", "matching"):
        np.testing.assert_equal(vars(getattr(one, part)), vars(getattr(other, part)))
    for name in ("id", "backhaul_bps", "cpu_sharing", "reports"):
        assert getattr(one, name) == getattr(other, name)
    np.testing.assert_allclose(one.channel.dense_path_loss_db(), other.channel.dense_path_loss_db(), rtol=1e-12)
    for direction in ("ul", "dl"):
        np.testing.assert_allclose(Model(one).gain[direction], Model(other).gain[direction], rtol=1e-12)
    assert duderan.solve(one).objective_s == pytest.approx(duderan.solve(other).objective_s)


def test_the_toolkit_exports_these_names():
    assert duderan_toolkit.__all__ == [
        *("AsyncClient", "Client", "Decision", "Delivery", "Evaluation", "Plan", "ProblemError", "Ran", "RecordedStep"),
        *("UnreachableError", "bound", "load", "load_recording", "plan", "plot", "save", "study"),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_network_survives_the_round_trip(tmp_path, seed):
    network, path = mixed_network(seed)[0], tmp_path / "new" / ("n.json.gz" if seed % 2 else "n.json")
    save(network, str(path))
    assert_same(load(path), numbered(network))
    assert path.read_bytes().startswith(b"\x1f\x8b" if seed % 2 else b"{")


@pytest.mark.parametrize(
    "path",
    [
        *(EXAMPLES / f"{name}.json" for name in ("minimal", "running", "dense", "reports")),
        *sorted(FORMATS.glob("snapshot-*")),
    ],
    ids=lambda p: p.name,
)
def test_a_snapshot_survives_it_with_its_ids(tmp_path, path):
    save(network := load(path), tmp_path / "again.json")
    assert_same(load(tmp_path / "again.json"), network)
    before, after = (json.loads(each.read_text()) for each in (path, tmp_path / "again.json"))
    for nodes in ("base_stations", "devices"):
        assert [node["id"] for node in after[nodes]] == [node["id"] for node in before[nodes]]


def test_ids_keep_their_type_and_name_the_controllers_answer(server, tmp_path):
    network = duderan.Scenario(devices=4, small_cells=1).generate()
    network = with_stations(with_devices(network, ids=["007", np.int64(7), "Zoë", "=1+1"]), ids=[0, "00"])
    save(dataclasses.replace(network, id="run 1"), tmp_path / "n.json")
    loaded = load(tmp_path / "n.json")
    assert (loaded.id, loaded.stations.ids.tolist()) == ("run 1", [0, "00"])
    with Client(server.url) as client:
        assert [row.device for row in client.decide(loaded).assignments] == ["007", 7, "Zoë", "=1+1"]


@pytest.mark.parametrize(("ids", "index"), [([7, "7"], (1,)), (["a", ""], (1,)), ([1.5, 2], (0,)), (["a"], ())])
def test_bad_ids_are_named(ids, index):
    with pytest.raises(duderan.InvalidInputError) as caught:
        duderan.Stations([True, False], ids=ids)
    assert (caught.value.field, caught.value.index) == ("stations.ids", index)


def test_positions_are_saved_without_a_channel_so_that_an_edit_counts(tmp_path):
    save(load(EXAMPLES / "minimal.json"), tmp_path / "n.json")
    assert "channel" not in json.loads((tmp_path / "n.json").read_text())


@pytest.mark.parametrize(
    ("text", "words"), [("{", "bad.json"), (json.dumps(changed(POSITIONS, "/devices/0/task", 1)), "/devices/0/task")]
)
def test_a_fault_is_named(tmp_path, text, words):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ProblemError, match=words):
        load(tmp_path / "bad.json")


@pytest.mark.parametrize("path", sorted(FORMATS.glob("recording-*")), ids=lambda path: path.stem)
def test_a_stored_recording_is_read_step_by_step(path):
    for step, line in zip(load_recording(path), map(json.loads, path.read_text().splitlines()[1:]), strict=True):
        assert (step.step, step.time_s, step.outcomes) == (line["step"], line["time_s"], line["schemes"])
        station_ids, device_ids = step.network.stations.ids, step.network.devices.ids
        for scheme, allocation in step.allocations.items():
            held = zip(
                device_ids[allocation.served], station_ids[allocation.ul_station[allocation.served]], strict=True
            )
            assert dict(held) == {row["device"]: row["ul_bs"] for row in line["applied"][scheme]}


def test_a_recorded_step_scores_as_it_did():
    for step in load_recording(FORMATS / "recording-v1.jsonl"):
        latency_s = sum(Model(step.network).parts_s(step.allocations["spa-sm-opa"]))
        assert latency_s == pytest.approx(step.outcomes["spa-sm-opa"]["realised_latency_s"], rel=1e-6)


def test_steps_before_a_damaged_one_are_read(tmp_path):
    text = (FORMATS / "recording-v1.jsonl").read_text()
    (tmp_path / "run").write_text(text.replace('{"step":1,', "{"))
    steps = load_recording(tmp_path / "run")
    assert next(steps).step == 0
    with pytest.raises(duderan.InvalidInputError, match="line 3: lacks 'step'"):
        next(steps)
