"""Tasks that arrive, shared bands and servers on the wire."""

import copy
import dataclasses
import json

import numpy as np
import pytest

import duderan
from duderan_service import limits
from duderan_service.jobs import Evaluate, Job, Measure, Normalise, perform
from duderan_service.wire.decision import Decision, Evaluation
from duderan_service.wire.reader import network_of
from duderan_service.wire.writer import Form, snapshot_document
from duderan_toolkit import Client, load, save
from duderan_toolkit.decisions import as_decision
from tests.processes import ROOT
from tests.snapshots import GONE, POSITIONS, TRAFFIC, answer, changed, fields, leaves

CELLS = changed(changed(TRAFFIC, "/radio/control", "cells"), "/radio/max_subchannels", GONE)
NO_SERVERS = changed(changed(TRAFFIC, "/servers", GONE), "/placement", GONE)
GRANTS = changed(NO_SERVERS, "/radio/control", "grants")


def performed(order, snapshot):
    return json.loads(perform(Job(order, json.dumps(snapshot).encode()), {}))


def rewritten(network):
    return snapshot_document(network, form=Form.LINKS)


def test_every_field_is_written_as_it_was_read(tmp_path):
    save(network_of(TRAFFIC)[0], tmp_path / "factory.json")
    assert leaves(TRAFFIC).items() <= leaves(rewritten(load(tmp_path / "factory.json"))).items()


@pytest.mark.parametrize(
    ("order", "part"), [(Normalise(), "snapshot"), (Measure(), "report"), (Measure(), "truth")], ids=str
)
def test_the_pages_routes_keep_every_field(order, part):
    given = {pointer: value for pointer, value in leaves(TRAFFIC).items() if "/links" not in pointer}
    assert given.items() <= leaves(performed(order, TRAFFIC)[part]).items()


@pytest.mark.parametrize(("given", "most"), [(1, 1), (GONE, 4)])
def test_a_limit_of_one_subchannel_is_not_taken_for_the_default(given, most):
    snapshot = rewritten(network_of(changed(TRAFFIC, "/radio/max_subchannels", given))[0])
    _, decision = answer(changed(snapshot, "/devices/0/current", GONE), scheme="strongest")
    assert len(decision["assignments"][0]["ul"]["subchannels"]) == most


@pytest.mark.parametrize(("station", "ids"), [("tower", ["server0", "server1"]), ("server0", ["server0-", "server1"])])
def test_servers_without_ids_are_numbered(station, ids):
    network = network_of(TRAFFIC)[0]
    stations = dataclasses.replace(network.stations, ids=[station, "hall"])
    network = dataclasses.replace(network, stations=stations, servers=duderan.Servers([5e10, 1e12]))
    snapshot = rewritten(network)
    assert [server["id"] for server in snapshot["servers"]] == ids
    assert network_of(snapshot)[0].current.server.tolist() == [2, 0, -1]
    assert as_decision(network, duderan.evaluate(network)).assignments[0].server == ids[0]


def test_a_server_may_have_the_id_that_a_station_without_one_would_get():
    assert answer(changed(TRAFFIC, "/servers/1/id", "bs0"), scheme="strongest")[0] == 200


def test_a_server_that_is_gone_keeps_its_name_and_is_replaced():
    snapshot = changed(TRAFFIC, "/devices/0/current/server", 404)
    network = network_of(snapshot)[0]
    assert network.current.server[0] == -2
    assert rewritten(network)["devices"][0]["current"]["server"] == 404
    _, decision = answer(snapshot, scheme="joint", max_steps=200)
    assert decision["assignments"][0]["server"] in ("tower", "rack", "cloud")


@pytest.mark.parametrize(
    ("pointer", "value", "rule", "device"),
    [("/devices/0/current/server", "rak", "unknown_server", 0), ("/placement", "uplink", "placement", 1)],
)
def test_a_broken_rule_points_at_the_server(pointer, value, rule, device):
    (violation,) = performed(Evaluate(), changed(TRAFFIC, pointer, value))["violations"]
    assert (violation["rule"], violation["pointer"]) == (rule, f"/devices/{device}/current/server")


def test_an_evaluation_has_the_loads_and_transport_that_follow_from_the_snapshot():
    evaluation = performed(Evaluate(), TRAFFIC)
    cpus = {row["id"]: row["load"] for row in evaluation["loads"] if row["resource"] == "cpu"}
    assert cpus == pytest.approx({"tower": 10 * 5e7 / 4e9, "rack": 30 * 2e8 / 5e10, "cloud": 0})
    camera, robot = evaluation["assignments"]
    assert (camera["server"], robot["server"]) == ("rack", "tower")
    assert camera["latency_s"]["backhaul"] == pytest.approx(2 * 0.0005 + 2.1e5 / 1e9)
    assert robot["latency_s"]["backhaul"] == pytest.approx(2 * 0.002 + 7e4 / 1e8)
    assert robot["on_time"] is None


def test_overload_is_no_error_and_names_its_bottleneck():
    snapshot = changed(changed(TRAFFIC, "/servers/0/cpu_hz", 3e9), "/devices/0/current/ul/power_dbm", 23)
    evaluation = performed(Evaluate(), snapshot)
    assert {"id": "rack", "resource": "cpu", "load": 1, "offered_load": pytest.approx(2)} in evaluation["loads"]
    rows = evaluation["assignments"] + evaluation["local"]
    assert [(row["unstable"], row["bottleneck"]) for row in rows] == [(True, "cpu"), (False, None), (True, "cpu")]
    assert (rows[0]["late"], rows[0]["on_time"]) == (True, pytest.approx(0, abs=0.01))
    (notice,) = evaluation["notices"]
    assert notice["code"] == "unstable"
    assert "CPU of rack" in notice["detail"]


@pytest.mark.parametrize("snapshot", [TRAFFIC, CELLS, GRANTS], ids=["bands", "cells", "grants"])
@pytest.mark.parametrize("scheme", ["joint", "strongest", "spa-sm-opa"])
def test_a_decision_is_the_librarys_and_evaluates_to_itself(snapshot, scheme):
    _, decision = answer(snapshot, scheme=scheme, max_steps=500)
    solution = duderan.solve(network_of(snapshot)[0], scheme, max_steps=500)
    assert decision["summary"]["objective_s"] == pytest.approx(solution.objective_s)
    held = {row["device"]: {name: row[name] for name in ("ul", "dl", "server")} for row in decision["assignments"]}
    snapshot = copy.deepcopy(snapshot)
    for device in snapshot["devices"]:
        device["current"] = held.get(device["id"])
    evaluation = performed(Evaluate(), snapshot)
    assert evaluation["violations"] == []
    for part in ("assignments", "local", "loads"):
        assert leaves(evaluation[part]) == pytest.approx(leaves(decision[part]))
    assert Decision.model_validate(decision).model_dump(mode="json") == decision
    assert Evaluation.model_validate(evaluation).model_dump(mode="json") == evaluation


def test_the_client_sends_a_network_whole(server):
    network = network_of(TRAFFIC)[0]
    with Client(server.url) as client:
        decision = client.decide(network, "strongest")
    expected = as_decision(network, duderan.solve(network, "strongest"))
    assert (decision.assignments, decision.local, decision.loads) == (
        expected.assignments,
        expected.local,
        expected.loads,
    )


def test_a_result_with_more_servers_is_of_another_network():
    with pytest.raises(duderan.InvalidInputError, match="more servers"):
        as_decision(network_of(NO_SERVERS)[0], duderan.evaluate(network_of(TRAFFIC)[0]))


@pytest.mark.parametrize("scheme", duderan.Scheme)
def test_without_traffic_tasks_run_at_their_uplinks_and_nothing_queues(scheme):
    _, decision = answer(POSITIONS, scheme=scheme)
    assert decision["loads"] == []
    for row in decision["assignments"]:
        assert [row[name] for name in ("server", "on_time", "unstable", "bottleneck")] == [
            row["ul"]["bs"],
            None,
            False,
            None,
        ]


def test_stored_decisions_open_with_and_without_the_fields_of_traffic():
    old, new = (json.loads((ROOT / f"tests/formats/decision-v1{name}.json").read_text()) for name in ("", "-traffic"))
    servers = [row.server for row in Decision.model_validate(old).assignments]
    assert servers == [row["ul"]["bs"] for row in old["assignments"]]
    assert leaves(new).items() <= leaves(Decision.model_validate(new).model_dump(mode="json")).items()
    assert fields(new) <= fields(answer(TRAFFIC, scheme=new["scheme"], max_steps=500)[1])


def test_one_server_may_be_written_as_matlab_writes_it():
    snapshot = changed(TRAFFIC, "/servers", {"id": "rack", "cpu_hz": [5e10], "link_bps": []})
    network = network_of(changed(snapshot, "/devices/0/task/arrivals", ["Periodic"]))[0]
    assert (network.servers.ids.tolist(), network.devices.arrivals[0]) == (["rack"], "periodic")
    assert np.isnan(network.servers.link_bps).all()


@pytest.mark.parametrize(
    ("snapshot", "pointer", "value", "words"),
    [
        (GRANTS, "/servers", TRAFFIC["servers"], "set radio.control to bands or cells"),
        (GRANTS, "/placement", "any", "set radio.control to bands or cells"),
        (TRAFFIC, "/placement", "anywhere", '"uplink" or "any"'),
        (TRAFFIC, "/cpu_sharing", "optimal", "must be equal with rate_hz"),
        (TRAFFIC, "/servers/1/id", "hall", "is a station's id"),
        (TRAFFIC, "/servers/1/id", "rack", "also the id of /servers/0"),
        (TRAFFIC, "/servers/1/cpu_hz", GONE, "is required"),
        (TRAFFIC, "/servers/1/cpu_hz", 3.6, "cycles per second"),
        (TRAFFIC, "/servers/1/delay_s", 20, "in seconds"),
        (TRAFFIC, "/servers/1/delay", 0.02, 'did you mean "delay_s"'),
        (TRAFFIC, "/backhaul_delay_s", -1, "in seconds"),
        (TRAFFIC, "/radio/control", "handovers", '"grants", "bands" or "cells"'),
        (TRAFFIC, "/radio/ul_time_share", 23, "share of the time"),
        (TRAFFIC, "/radio/dl_access_delay_s", 40, "in seconds"),
        (CELLS, "/radio/max_subchannels", 1, "no meaning under cells"),
        (CELLS, "/devices/1/max_subchannels", 2, "no meaning under cells"),
        (TRAFFIC, "/devices/1/task/rate_hz", GONE, "Give it for every device"),
        (TRAFFIC, "/devices/1/task/rate_hz", limits.TASK_RATE_HZ + 1, "tasks a second"),
        (TRAFFIC, "/devices/1/task/on_time", 99, "not a percentage"),
        (TRAFFIC, "/devices/1/task/arrivals", "bursty", '"poisson" or "periodic"'),
        (TRAFFIC, "/devices/1/current/server", 1.5, "or an integer"),
    ],
)
def test_a_bad_value_is_refused_at_its_place_with_the_cure(snapshot, pointer, value, words):
    status, problem = answer(changed(snapshot, pointer, value), scheme="joint")
    assert (status, problem["errors"][0]["pointer"]) == (422, pointer)
    assert words in problem["errors"][0]["detail"]


@pytest.mark.parametrize(("extra", "status"), [(0, 200), (1, 413)])
def test_the_limit_on_servers(extra, status):
    servers = [{"id": index, "cpu_hz": 1e10} for index in range(limits.SERVERS + extra)]
    assert answer(changed(TRAFFIC, "/servers", servers), scheme="strongest")[0] == status


@pytest.mark.parametrize(
    ("snapshot", "pointer", "value", "code"),
    [
        (TRAFFIC, "/devices/0/task/rate_hz", 1800, "rate_not_hertz"),
        (TRAFFIC, "/servers/1/delay_s", 5, "delay_not_seconds"),
        (TRAFFIC, "/radio/dl_time_share", 0.9, "time_shares_exceed_one"),
        (TRAFFIC, "/devices/0/links/1/ul_gain", [1e-8, 0, 1e-8, 1e-8], "gains_averaged"),
        (POSITIONS, "/devices/1/task/arrivals", "periodic", "needs_rate"),
    ],
)
def test_a_likely_slip_gets_a_warning_at_its_place(snapshot, pointer, value, code):
    _, decision = answer(changed(snapshot, pointer, value), scheme="strongest")
    assert [(warning["code"], warning["pointer"]) for warning in decision["warnings"]] == [(code, pointer)]


@pytest.mark.parametrize("snapshot", [TRAFFIC, CELLS], ids=["bands", "cells"])
@pytest.mark.parametrize("scheme", ["joint", "strongest"])
def test_a_lock_keeps_the_server_that_it_names(snapshot, scheme):
    snapshot = changed(changed(snapshot, "/devices/1/current/server", "cloud"), "/devices/1/current/locked", True)
    assert answer(snapshot, scheme=scheme, max_steps=500)[1]["assignments"][1]["server"] == "cloud"
