"""What `joint` promises, on networks too large for its mode for tiny ones, with its decisions pasted back."""

import dataclasses
import json

import numpy as np
import pytest

import duderan
from duderan import Allocation
from duderan.scenarios.measurement import realistic_report
from duderan_service.jobs import Evaluate, Job, run_job
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.writer import Form, snapshot_document
from tests.oracle import network_from_loss
from tests.whole_model import with_devices, with_radio, with_stations


def crowded_network(seed):
    """13 to 40 devices, in about half of the networks more than fit, with dead subchannels and every optional part."""
    rng = np.random.default_rng([seed, 2])

    def has(share=0.5):
        return rng.random() < share

    def some(values):
        return np.where(rng.random(devices) < 0.5, values, np.nan)

    devices, stations, subchannels = (int(rng.integers(*bounds)) for bounds in ((13, 41), (2, 8), (2, 13)))
    radio = duderan.Radio(subchannels=subchannels)
    network = duderan.Scenario(devices=devices, small_cells=stations - 1, radio=radio, task_scale=0.02).generate(seed)
    if has():
        shape = devices, stations, subchannels
        ul, dl = (gain[:-1].reshape(shape) for gain in (network.channel.ul_gain, network.channel._dl_rows))
        ul, dl = (gain * (rng.random(shape) < rng.choice([0.15, 0.6])) for gain in (ul, dl))
        channel = duderan.Channel.from_dense(
            shape, path_loss_db=network.channel.dense_path_loss_db(), ul_gain=ul, dl_gain=dl
        )
        network = dataclasses.replace(network, channel=channel)
    network = with_radio(network, max_subchannels=int(rng.choice([1, 2, 4])), contiguous_uplink=has())
    network = with_stations(network, max_devices=rng.integers(1, 9, stations) if has(0.3) else None)
    network = with_devices(
        network,
        weight=rng.choice([0.2, 1, 8], devices) if has() else 1,
        deadline_s=some(rng.uniform(0.05, 1, devices)) if has() else None,
        local_cpu_hz=some(10 ** rng.uniform(8, 9.7, devices)) if has() else None,
        forbidden_stations=[np.flatnonzero(row) for row in rng.random((devices, stations)) < 0.2 * has()],
    )
    network = dataclasses.replace(network, cpu_sharing="optimal" if has() else "equal")
    options = {"coupled": has(0.4), "handover_cost_s": 0.1 * has()}
    return (realistic_report(network, seed, cells=3) if has(0.25) else network), options, rng


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def post(snapshot, order):
    reply = run_job(Job(order, json.dumps(snapshot).encode()))
    assert reply.status == 200, reply.crash or reply.body
    return json.loads(reply.body, parse_constant=refuse)


def pasted(snapshot, decision, locked):
    rows = {row["device"]: row for row in decision["assignments"]}

    def current(name):
        return {part: rows[name][part] for part in ("ul", "dl", "cpu_hz")} | {"locked": name in locked}

    devices = [
        device | {"current": current(device["id"]) if device["id"] in rows else None} for device in snapshot["devices"]
    ]
    return snapshot | {"devices": devices}


def slots(decision, names):
    rows = [row for row in decision["assignments"] if row["device"] in names]
    return [(row["device"], way, row[way]["bs"], row[way]["subchannels"]) for row in rows for way in ("ul", "dl")]


def standing(answer, charged_s=0.0, slack=0.0):
    summary = answer["summary"]
    return len(answer["unserved"]), summary["missed_deadlines"], (summary["objective_s"] + charged_s) * (1 + slack)


@pytest.mark.parametrize("seed", range(60))
def test_a_decision_pasted_back_is_lawful_keeps_its_locks_and_gets_no_worse(seed):
    network, options, rng = crowded_network(seed)
    snapshot, locked = snapshot_document(network, form=Form.NESTED), set()
    decision = post(snapshot, DecisionOptions(scheme="joint", max_steps=20_000, **options))
    for limit in ({"max_steps": 300}, {"max_steps": 5000}, {"budget_ms": 0}):
        held = post(pasted(snapshot, decision, locked), Evaluate())
        assert held["violations"] == []
        assert standing(held) == pytest.approx(standing(decision), rel=1e-6)
        locked |= {row["device"] for row in decision["assignments"] if rng.random() < 0.25 * (seed % 2)}
        order = DecisionOptions(scheme="joint", seed=seed, **limit, **options)
        before, decision = decision, post(pasted(snapshot, decision, locked), order)
        assert slots(decision, locked) == slots(before, locked)
        assert not (options["coupled"] and any(row["decoupled"] for row in decision["assignments"]))
        charged_s = options["handover_cost_s"] * len(decision["handovers"])
        assert standing(decision, charged_s) <= standing(held, slack=1e-9)


def test_a_locked_device_does_not_work_locally_although_that_is_faster():
    network = network_from_loss(
        [[110, 80], [80, 110]], subchannels=4, current=Allocation([0, -1], [1, -1], [0, -1], [2, -1])
    )
    network = with_devices(dataclasses.replace(network, locked=[True, False]), local_cpu_hz=1e12)
    evaluation = duderan.solve(network, "joint", max_steps=20_000).evaluation
    assert evaluation.local.tolist() == [False, True]
    assert (evaluation.allocation.ul_subchannel[0], evaluation.allocation.dl_subchannel[0]) == (1, 2)


@pytest.mark.parametrize(("is_locked", "reason"), [(True, "no_capacity"), (False, "unassigned")])
def test_further_subchannels_count_as_room_unless_they_are_locked(is_locked, reason):
    held = [[0, 1], []]
    current = Allocation([0, -1], None, [0, -1], None, None, held, held)
    network = network_from_loss(
        [[80], [80]], subchannels=2, radio={"max_subchannels": 2}, current=current, locked=[is_locked, False]
    )
    audit = duderan.evaluate(network)
    assert (audit.evaluation.unserved, bool(audit.violations)) == ({1: reason}, not is_locked)


def test_only_an_allocation_that_decouples_owes_a_place_at_two_stations():
    """The second station is too faint to be heard, and the first has no server."""
    network = network_from_loss([[80, 80]] * 2, subchannels=2)
    network = with_stations(network, cpu_hz=[0, 1e9], max_power_dbm=[30, -60])
    decision = duderan.solve(network, "joint", coupled=True)
    assert list(decision.evaluation.unserved) == [0, 1]
    assert duderan.evaluate(network, decision.allocation).violations == ()
    half = duderan.evaluate(network, Allocation([1, -1], [0, -1], [0, -1], [0, -1]))
    assert [(each.rule, each.device) for each in half.violations] == [("unassigned", 1)] * 2


def test_a_full_network_leaves_out_the_device_that_a_forbidden_station_drowns():
    network = network_from_loss([[60, 85], [120, 95], [70, 120]], subchannels=1)
    network = with_devices(network, forbidden_stations=[[0], [], []])
    assert list(duderan.solve(network, "joint", max_steps=2000).evaluation.unserved) == [0]


@pytest.mark.parametrize("steps", [2000, 200_000])
def test_a_deadline_that_a_drowned_device_cannot_meet_does_not_keep_it_in_a_full_network(steps):
    network = network_from_loss([[60, 85], [120, 95], [70, 120]], subchannels=1)
    network = with_devices(network, forbidden_stations=[[0], [], []], deadline_s=[30, np.nan, np.nan])
    network = with_stations(network, max_power_dbm=[46, 30])
    evaluation = duderan.solve(network, "joint", max_steps=steps).evaluation
    assert (list(evaluation.unserved), evaluation.missed_deadlines) == ([0], 1)
