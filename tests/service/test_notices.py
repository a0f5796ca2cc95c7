"""A decision says what its scheme ignored, why nobody is served, and whether more time would help."""

import dataclasses
import json

import numpy as np
import pytest

import duderan
from duderan import PowerMethod, Scheme, StopReason
from duderan.annealing.budget import SearchOptions
from duderan.notices import find_notices
from duderan_service.wire.decision import Decision
from duderan_service.wire.writer import snapshot_document
from tests.oracle import network_from_loss
from tests.processes import ROOT, in_process
from tests.snapshots import POSITIONS, answer, changed, fields, leaves

INF = np.inf
PAPERS = [scheme for scheme in Scheme if scheme not in (Scheme.JOINT, Scheme.STRONGEST)]
NETWORK = duderan.Scenario(devices=20, small_cells=4).generate(1)
SLOT = {"bs": "tower", "subchannel": 0}
RUNNING = changed(POSITIONS, "/devices/0/current", {"ul": SLOT, "dl": SLOT})
NO_SERVERS = changed(changed(POSITIONS, "/base_stations/0/cpu_hz", 0), "/base_stations/1/cpu_hz", 0)


def noticed(snapshot, **options):
    status, decision = answer(snapshot, strict=True, **options)
    assert (status, decision["warnings"]) == (200, [])
    return [(notice["code"], notice["setting"]) for notice in decision["notices"]]


@pytest.mark.parametrize("scheme", PAPERS)
def test_a_scheme_that_ignores_coupled_says_how_many_it_decouples(scheme):
    status, decision = answer(snapshot_document(NETWORK), scheme=scheme, coupled=True, strict=True)
    (notice,) = decision["notices"]
    assert (status, notice["code"], notice["setting"]) == (200, "ignored", "coupled")
    assert f"decouples {sum(row['decoupled'] for row in decision['assignments'])} device" in notice["detail"]


@pytest.mark.parametrize(
    ("setting", "snapshot", "options"),
    [
        ("coupled", POSITIONS, {"coupled": True}),
        ("handover_cost_s", RUNNING, {"handover_cost_s": 1}),
        ("max_subchannels", changed(POSITIONS, "/radio/max_subchannels", 2), {}),
        ("max_subchannels", changed(POSITIONS, "/devices/1/max_subchannels", 2), {}),
        ("deadline_s", changed(POSITIONS, "/devices/1/task/deadline_s", 1), {}),
        ("weight", changed(POSITIONS, "/devices/1/task/weight", 2), {}),
        ("local_cpu_hz", changed(POSITIONS, "/devices/1/local_cpu_hz", 1e9), {}),
    ],
)
def test_what_only_joint_obeys_is_named_by_the_others(setting, snapshot, options):
    for scheme in PAPERS:
        assert noticed(snapshot, scheme=scheme, **options) == [("ignored", setting)]
    ignored = [] if setting == "max_subchannels" else [("ignored", setting)]
    assert noticed(snapshot, scheme="strongest", **options) == ignored
    assert noticed(snapshot, scheme="joint", max_steps=100, **options) == []


def test_a_scheme_that_cuts_a_lock_to_one_subchannel_says_so():
    wide = changed(changed(RUNNING, "/radio/max_subchannels", 2), "/devices/0/current/ul", {"bs": "tower"})
    wide = changed(wide, "/devices/0/current/ul/subchannels", [0, 1])
    locked = changed(wide, "/devices/0/current/locked", True)
    assert noticed(locked) == [*noticed(wide), ("ignored", "locked")]
    assert noticed(locked, scheme="joint", max_steps=100) == []


def test_an_option_is_named_only_where_it_would_have_mattered():
    assert noticed(POSITIONS, handover_cost_s=1, budget_ms=60_000, seed=1, max_steps=1) == []
    assert noticed(POSITIONS, budget_ms=0) == [("ignored", "budget_ms")]
    assert noticed(POSITIONS, scheme="joint", max_steps=100, power_method="paper") == [("ignored", "power_method")]


def test_joint_says_when_a_lock_overrules_coupled():
    locked = changed(
        changed(RUNNING, "/devices/0/current/locked", True), "/devices/0/current/ul", SLOT | {"bs": "kiosk"}
    )
    assert noticed(locked, scheme="joint", max_steps=100, coupled=True) == [("overruled", "coupled")]


@pytest.mark.parametrize("scheme", Scheme)
def test_without_any_server_that_is_the_reason(scheme):
    assert noticed(NO_SERVERS, scheme=scheme, max_steps=100, budget_ms=60_000) == [("no_server", "cpu_hz")]
    assert [row["reason"] for row in answer(NO_SERVERS, scheme=scheme)[1]["unserved"]] == ["no_server"] * 2


@pytest.mark.parametrize("scheme", Scheme)
def test_no_server_is_the_reason_only_where_a_server_would_help(scheme):
    losses_db = [[90, 90], [INF, 90], [INF, 250], [90, 90], [INF, 90]]
    network = network_from_loss(losses_db, subchannels=4, station_options={"cpu_hz": [1e9, 0]})
    devices = dataclasses.replace(network.devices, forbidden_stations=[[], [], [], [0], [1]])
    network = dataclasses.replace(network, devices=devices)
    solution = duderan.solve(network, scheme, max_steps=100)
    assert solution.evaluation.unserved == {1: "no_server", 2: "no_coverage", 3: "no_server", 4: "no_coverage"}
    assert duderan.evaluate(network, solution.allocation).evaluation.unserved == solution.evaluation.unserved
    assert solution.notices == ()


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        ({"scheme": "joint", "budget_ms": 0}, "budget_ms"),
        ({"scheme": "joint", "budget_ms": 0, "period_ms": 60_000}, "budget_ms"),
        ({"scheme": "joint", "budget_ms": 60_000, "period_ms": 0}, "period_ms"),
        ({"scheme": "spa-sm-opa", "period_ms": 0}, "period_ms"),
    ],
)
def test_the_limit_that_left_no_time_is_named(options, setting):
    large = duderan.Scenario(devices=100, small_cells=24, fading=False).generate()
    assert noticed(snapshot_document(large), **options) == [("more_time", setting)]


@pytest.mark.parametrize(
    ("deadline_s", "steps", "gain"),
    [
        (None, 400, "lower the latency"),
        (None, 10_000, None),
        (3.0, 10_000, "keep more deadlines"),
        (3.0, 100_000, None),
        (1e-6, 10_000, None),
    ],
)
def test_a_search_that_time_ended_early_asks_for_more(deadline_s, steps, gain):
    network = duderan.Scenario(devices=20, small_cells=4, task_deadline_s=deadline_s).generate(1)
    solution = duderan.solve(network, "joint", max_steps=steps)
    assert solution.notices == ()
    assert bool(solution.evaluation.missed_deadlines) == bool(deadline_s)
    # The same search, as if the clock had ended it.
    timed = dataclasses.replace(solution, stop_reason=StopReason.BUDGET)
    details = [notice.detail for notice in find_notices(network, timed, SearchOptions(), PowerMethod.NEWTON)]
    expected = f"the budget left joint only {steps} steps, and more time is likely to {gain}; raise budget_ms"
    assert details == [expected] * bool(gain)


def test_the_command_prints_each_notice_once(capsys, tmp_path):
    (path := tmp_path / "snapshot.json").write_text(json.dumps(changed(NO_SERVERS, "/devices/0/task/weight", 2)))
    output, errors = in_process(capsys, "solve", path, "--coupled", "--strict")
    assert "Not served: camera (no_server)" in output
    assert [line for line in errors.splitlines() if "Compiling" not in line] == [
        "warning: --coupled is ignored without --scheme joint",
        "warning: spa-sm-opa ignores weight when it chooses slots and powers; joint obeys it",
        "warning: every station's cpu_hz is 0, so no task can be offloaded",
    ]


def test_a_stored_decision_with_notices_opens_whole():
    stored = json.loads((ROOT / "tests/formats/decision-v1-notices.json").read_text())
    assert leaves(stored).items() <= leaves(Decision.model_validate(stored).model_dump(mode="json")).items()
    _, fresh = answer(NO_SERVERS, coupled=True)
    assert fields(stored) <= fields(fresh)
    assert fresh["unserved"] == stored["unserved"]
    assert noticed(NO_SERVERS, coupled=True) == [(notice["code"], notice["setting"]) for notice in stored["notices"]]
