import dataclasses
import json

import numpy as np
import pytest

import duderan
from duderan_service.jobs import Evaluate, Job, perform
from duderan_service.problems import ProblemError
from duderan_service.wire.decision import Decision, Evaluation
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.reader import network_of
from duderan_service.wire.writer import Form, snapshot_document
from tests.oracle import awkward_network
from tests.processes import EXAMPLES, ROOT
from tests.snapshots import changed, fields, leaves, numbered


def answer(order, snapshot):
    return json.loads(perform(Job(order, json.dumps(snapshot, allow_nan=False).encode()), {}))


@pytest.mark.parametrize("form", [Form.PACKED, Form.NESTED, Form.LINKS, Form.AUTO])
@pytest.mark.parametrize("seed", range(15))
def test_every_form_carries_the_whole_network(seed, form):
    network = awkward_network(seed)
    current = duderan.solve(network, "cuda").allocation
    network = dataclasses.replace(network, current=current, locked=current.served & (np.arange(len(current)) % 2 == 0))
    read, _ = network_of(json.loads(json.dumps(snapshot_document(network, form=form), allow_nan=False)))
    for part in ("stations", "devices", "radio", "matching"):
        np.testing.assert_equal(vars(getattr(read, part)), vars(getattr(numbered(network), part)))
    np.testing.assert_equal(vars(duderan.solve(read).allocation), vars(duderan.solve(network).allocation))


def test_positions_alone_equal_their_path_loss():
    network = duderan.Scenario(shadowing_db=0, fading=False).generate()
    by_positions, by_loss = (
        answer(DecisionOptions(), snapshot_document(network, form=form)) for form in (Form.POSITIONS, Form.NESTED)
    )
    assert by_positions["assignments"] == by_loss["assignments"]


@pytest.mark.parametrize("seed", range(15))
def test_a_decision_pasted_back_evaluates_to_itself(seed):
    snapshot = snapshot_document(awkward_network(seed))
    decision = answer(DecisionOptions(scheme="joint", max_steps=500), snapshot)
    slots = {row["device"]: {"ul": row["ul"], "dl": row["dl"]} for row in decision["assignments"]}
    for device in snapshot["devices"]:
        device["current"] = slots.get(device["id"])
    evaluation = answer(Evaluate(), snapshot)
    assert evaluation["violations"] == []
    assert evaluation["unserved"] == decision["unserved"]
    assert evaluation["summary"]["latency_s"] == pytest.approx(decision["summary"]["latency_s"])
    # The encoder builds plain dictionaries; the models must describe exactly those.
    assert Decision.model_validate(decision).model_dump(mode="json") == decision
    assert Evaluation.model_validate(evaluation).model_dump(mode="json") == evaluation


def test_violations_point_into_the_snapshot():
    (violation,) = answer(Evaluate(), json.loads((EXAMPLES / "running.json").read_text()))["violations"]
    assert violation == {
        "rule": "power_out_of_range",
        "device": "headset",
        "direction": "ul",
        "pointer": "/devices/1/current/ul",
        "detail": "26 dBm is outside -40 to 23 dBm",
    }


def stored(name):
    """The files in tests/formats are never regenerated."""
    return json.loads((ROOT / "tests/formats" / name).read_text())


@pytest.mark.parametrize(
    ("snapshot", "decision", "tolerance"),
    [
        ("snapshot-v1.json", "decision-v1.json", 1e-6),
        ("snapshot-v1-reports.json", "decision-v1-warnings.json", 0.01),
        ("snapshot-v1-tasks.json", "decision-v1-tasks.json", 0.01),
        ("snapshot-v1-energy.json", "decision-v1-energy.json", 0.01),
    ],
)
def test_stored_decisions_open_whole_and_fresh_ones_have_all_their_fields(snapshot, decision, tolerance):
    decision = stored(decision)
    assert leaves(decision).items() <= leaves(Decision.model_validate(decision).model_dump(mode="json")).items()
    fresh = answer(DecisionOptions(scheme=decision["scheme"], max_steps=100_000), stored(snapshot))
    assert fields(decision) <= fields(fresh)
    assert fresh["summary"]["latency_s"] == pytest.approx(
        {"local": 0} | decision["summary"]["latency_s"], rel=tolerance
    )
    assert {warning["code"] for warning in decision.get("warnings", ())} <= {w["code"] for w in fresh["warnings"]}


def test_a_nested_field_that_vanishes_is_noticed():
    decision = stored("decision-v1.json")
    for row in (lesser := stored("decision-v1.json"))["assignments"]:
        del row["ul"]["sinr_db"]
    assert fields(decision) - fields(lesser) == {"/assignments/*/ul/sinr_db"}


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "tests/formats").glob("snapshot-*.json")))
def test_every_number_in_a_stored_snapshot_is_still_read(name):
    def as_read(snapshot):
        try:
            network = network_of(snapshot)[0]
        except ProblemError as error:
            return error.problem.detail
        return snapshot_document(network, form=Form.NESTED)

    snapshot = stored(name)
    numbers = {pointer: value for pointer, value in leaves(snapshot).items() if type(value) in (int, float)}
    unread = [
        pointer
        for pointer, value in numbers.items()
        if as_read(changed(snapshot, pointer, value + 1 if isinstance(value, int) else value / 2)) == as_read(snapshot)
    ]
    # Positions count only if every station or every device has one.
    assert [pointer for pointer in unread if "position_m" not in pointer] == []
    assert isinstance(as_read(snapshot), dict)
