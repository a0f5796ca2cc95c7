"""Spectrum, tasks and servers on the wire."""

import json

import numpy as np
import pytest

import duderan
from duderan_service.wire.decision import Decision
from duderan_service.wire.reader import network_of
from duderan_service.wire.writer import Form, snapshot_document
from duderan_toolkit import Client
from tests.processes import EXAMPLES
from tests.snapshots import GONE, answer, changed, numbered
from tests.whole_model import mixed_network

TASKS = json.loads((EXAMPLES / "tasks.json").read_text())


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_is_decided_as_in_the_library_and_evaluates_to_itself(seed, server):
    network, options = mixed_network(seed)
    snapshot = json.loads(json.dumps(snapshot_document(network, form=Form.NESTED), allow_nan=False))
    read, _ = network_of(snapshot)
    for part in ("stations", "radio"):
        np.testing.assert_equal(vars(getattr(read, part)), vars(getattr(numbered(network), part)))
    solution = duderan.solve(network, "joint", max_steps=500, **options)
    status, decision = answer(snapshot, scheme="joint", max_steps=500, **options)
    summary = decision["summary"]
    assert (status, summary["missed_deadlines"]) == (200, solution.evaluation.missed_deadlines)
    assert summary["objective_s"] == pytest.approx(solution.objective_s)
    assert Decision.model_validate(decision).model_dump(mode="json") == decision
    rows = [row for name in ("assignments", "local", "unserved") for row in decision[name]]
    assert sorted(row["device"] for row in rows) == sorted(device["id"] for device in snapshot["devices"])
    assert sum(row["late"] for row in rows) == summary["missed_deadlines"]
    assert len(decision["handovers"]) == summary["handovers"] == solution.handovers

    held = {row["device"]: {name: row[name] for name in ("ul", "dl", "cpu_hz")} for row in decision["assignments"]}
    for device in snapshot["devices"]:
        device["current"] = held.get(device["id"])
    with Client(server.url) as client:
        evaluation = client.evaluate(snapshot)
    assert evaluation.violations == []
    assert evaluation.summary.objective_s == pytest.approx(summary["objective_s"], rel=1e-6)


def test_the_example_names_its_late_task_its_local_device_and_its_handovers(server):
    with Client(server.url) as client:
        decision = client.decide(TASKS, "joint", max_steps=20_000, coupled=True)
    assert [(row.device, row.late, row.decoupled) for row in decision.assignments] == [
        ("robot", False, False),
        ("camera", True, False),
    ]
    assert [(row.device, row.latency_s.total) for row in decision.local] == [("scanner", 1e7 / 2e9)]
    assert [change.model_dump() for change in decision.handovers] == [
        {"device": "camera", "direction": way, "from": "hall", "to": "tower"} for way in ("ul", "dl")
    ]
    assert decision.solver.power_gap is None


def test_a_handover_from_a_station_that_is_gone_keeps_its_name():
    _, decision = answer(changed(TASKS, "/devices/1/current/ul/bs", 404))
    assert decision["handovers"][0] == {"device": "camera", "direction": "ul", "from": 404, "to": "tower"}


def test_a_lock_without_subchannels_keeps_the_station():
    _, decision = answer(changed(TASKS, "/devices/1/current/locked", True), scheme="joint", max_steps=2000)
    assert [decision["assignments"][1][way]["bs"] for way in ("ul", "dl")] == ["hall", "hall"]


def test_a_device_without_a_server_in_reach_is_unserved_and_late():
    snapshot = changed(changed(TASKS, "/base_stations/1/cpu_hz", 0), "/devices/0/current", GONE)
    for scheme in duderan.Scheme:
        assert answer(snapshot, scheme=scheme)[1]["unserved"] == [
            {"device": "robot", "reason": "no_server", "late": True}
        ]


@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("/radio/max_subchannels", 0),
        ("/radio/max_subchannels", 2.5),
        ("/radio/contiguous_uplink", "adjacent"),
        ("/radio/link_adaptation", "worst"),
        ("/radio/bandwidth_efficiency", 75),
        ("/radio/ul_snr_gap_db", -1),
        ("/cpu_sharing", "fair"),
        ("/base_stations/1/cpu_hz", -1),
        ("/devices/0/task/weight", 0),
        ("/devices/0/task/deadline_s", 0),
        ("/devices/0/task/deadline_s", -0.01),
        ("/devices/0/local_cpu_hz", 0),
        ("/devices/0/max_subchannels", 0),
        ("/devices/0/forbidden_stations/0", "towr"),
        ("/devices/0/current/cpu_hz", 0),
        ("/devices/0/current/ul/subchannels", [-1]),
        ("/devices/0/current/ul/subchannel", 7),
    ],
)
def test_a_bad_value_is_refused_by_name(pointer, value):
    status, problem = answer(changed(TASKS, pointer, value), scheme="joint")
    assert status == 422
    assert problem["errors"][0]["pointer"].startswith(pointer.removesuffix("/subchannel"))
