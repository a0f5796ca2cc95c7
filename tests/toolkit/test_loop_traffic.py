"""Tasks that arrive in the closed loop, and the one rule that scores every RAN."""

import csv
import dataclasses
import json

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import duderan
from duderan_toolkit import Delivery, load, load_recording
from duderan_toolkit.emulator.config import Config, layered, read_toml
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.rans.builtin import BuiltinRan, Trace
from duderan_toolkit.emulator.scoring import delivered
from duderan_toolkit.emulator.session import Session
from duderan_toolkit.emulator.traffic import Ledger, task_figures
from duderan_toolkit.emulator.world import trace
from duderan_toolkit.gym import OffloadingEnv, TrafficEnv
from examples.own_ran import NoisyRan
from tests.oracle import network_from_loss
from tests.processes import EXAMPLES, ROOT, in_process
from tests.whole_model import with_devices

FACTORY, FORMATS = EXAMPLES / "factory.json", ROOT / "tests/formats"
LIGHT = {"devices": 6, "small_cells": 2, "task_scale": 0.01, "task_rate_hz": 10}


def play(config, frames, decide):
    """Every period as it was scored, and every task."""
    shared, ledger, periods = Trace(config, frames), Ledger(), []
    ran = BuiltinRan(shared)
    for step, frame in zip(range(config.steps), shared, strict=False):
        session = Session(ran, config, frame.network)
        periods.append(session.play(decide(step, session.report())))
        ledger.add(periods[-1].traffic)
    return periods, ledger.tasks()


def strongest(_step, report):
    return duderan.solve(report, "strongest").allocation


def emulate(capsys, server, *flags):
    common = "emulate", "--url", server.url, "--deadline-ms=60000", "--json"
    return json.loads(in_process(capsys, *common, *flags)[0])


def test_periods_add_up_to_one_simulation():
    network = load(FACTORY)
    allocation = strongest(0, network)
    periods, tasks = play(Config(steps=20, seed=4), [Frame(network)] * 20, lambda step, _: None if step else allocation)
    whole = duderan.simulate(network, allocation, seconds=2, seed=4)
    np.testing.assert_allclose(tasks["arrival_s"], whole.arrival_s)
    for part in ("ul", "compute", "backhaul", "dl"):
        np.testing.assert_allclose(tasks[f"{part}_s"], getattr(whole.latency_s, part), rtol=1e-4, atol=1e-9)
    loads = np.mean([[each["load"] for each in period.traffic.loads] for period in periods], axis=0)
    np.testing.assert_allclose(loads, [each.load for each in whole.loads], rtol=1e-4)
    assert np.count_nonzero(~tasks["finished"]) == np.count_nonzero(whole.arrival_s + whole.latency_s.total > 2) > 0


def test_a_lone_server_meets_the_closed_form_of_m_d_1():
    """Service takes 10 ms at a load of a half, so a task takes 15 ms."""
    network = with_devices(network_from_loss([[60]]), input_bits=[0], output_bits=0, rate_hz=50)
    network = with_devices(network, cpu_cycles=network.stations.cpu_hz[0] / 100)
    periods, tasks = play(Config(steps=40, period_s=10), [Frame(network)] * 40, strongest)
    assert task_figures(tasks)["task_latency_s"]["mean"] == pytest.approx(0.015, rel=0.03)
    assert np.mean([period.latency_s.total for period in periods]) == pytest.approx(0.015, rel=0.04)


def test_tasks_wait_out_an_outage_and_losing_service_never_pays():
    def run(**outage):
        outages = [{"station": f"bs{index}"} | outage for index in range(3) if outage]
        config = layered(LIGHT | {"steps": 12, "task_deadline_s": 0.25, "mean_stay_s": 0, "outages": outages})
        return play(config, trace(config), strongest)[1]

    steady, mended, lost = run(), run(from_step=2, to_step=6), run(from_step=2)
    assert steady["arrival_s"].tolist() == mended["arrival_s"].tolist() == lost["arrival_s"].tolist()
    meanwhile = mended[(mended["arrival_s"] > 0.2) & (mended["arrival_s"] < 0.6)]
    assert meanwhile["finished"].all()
    assert (meanwhile["arrival_s"] + meanwhile["latency_s"] > 0.6).all()
    assert (lost["latency_s"] >= mended["latency_s"]).all()
    figures = [task_figures(tasks) for tasks in (steady, mended, lost)]
    assert figures[0]["satisfied_share"] == 1 > figures[1]["satisfied_share"] >= figures[2]["satisfied_share"] == 0
    assert figures[2]["unfinished"] >= np.count_nonzero(lost["arrival_s"] > 0.2) > 30


def test_no_task_is_lost_or_repeated_as_devices_come_and_go():
    settings = {"steps": 25, "devices": 2, "mean_stay_s": 0.3, "task_rate_hz": 30, "task_arrivals": "periodic"}
    config = layered(LIGHT | settings)
    (periods, served), (_, unserved) = (play(config, trace(config), each) for each in (strongest, lambda *_: None))
    counts = [len(period.network.devices) for period in periods]
    assert 0 in counts
    assert len(served) == len(set(served["arrival_s"])) == 3 * sum(counts)
    assert served[["device", "arrival_s"]].tolist() == unserved[["device", "arrival_s"]].tolist()
    assert not unserved["finished"].any()
    assert (unserved["latency_s"] > served["latency_s"]).all()


def test_the_command_sums_up_writes_and_draws_the_tasks(capsys, server, tmp_path):
    flags = "--snapshot", FACTORY, "--steps=20", "--scheme=strongest", "--scheme=joint", "--max-steps=3000"
    run = emulate(capsys, server, *flags, "--tasks", tmp_path / "tasks.csv", "--plot", tmp_path / "run.png")
    rows = list(csv.DictReader((tmp_path / "tasks.csv").read_text().splitlines()))
    for scheme, summary in run["summary"].items():
        latency_s = [float(row["latency_s"]) for row in rows if row["scheme"] == scheme]
        assert summary["tasks"] == len(latency_s) == len(rows) / 2 == pytest.approx(2 * (12 * 30 + 3 * 5), abs=20)
        expected_s = np.mean(latency_s), *np.percentile(latency_s, (50, 95, 99))
        assert summary["task_latency_s"] == pytest.approx(
            dict(zip(("mean", "p50", "p95", "p99"), expected_s, strict=True))
        )
    rival, joint = run["summary"].values()
    assert joint["task_latency_s"]["mean"] == pytest.approx(joint["predicted_task_latency_s"], rel=0.25)
    assert joint["task_latency_s"]["mean"] < rival["task_latency_s"]["mean"]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["recording-v1-traffic.jsonl", "recording-v1-servers.jsonl"])
def test_a_stored_recording_with_traffic_replays(capsys, server, name):
    for now, then in zip(
        emulate(capsys, server, "--replay", FORMATS / name)["steps"], load_recording(FORMATS / name), strict=True
    ):
        assert now["schemes"]["strongest"]["realised_parts_s"] == pytest.approx(
            then.outcomes["strongest"]["realised_parts_s"], rel=1e-3
        )
        assert not duderan.evaluate(then.network, then.allocations["strongest"]).violations


def test_still_devices_stay_put_and_a_snapshots_devices_stay():
    frames = trace(layered(read_toml(FORMATS / "settings-v1-traffic.toml")))
    first, second = next(frames).network, next(frames).network
    assert (first.devices.position_m != second.devices.position_m).any(axis=1).tolist() == [False, True, False, False]
    assert [layered({"snapshot": FACTORY} | told).mean_stay_s for told in ({}, {"mean_stay_s": 5})] == [0, 5]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (f"--snapshot={FACTORY} --devices=50", "devices: is for a random network"),
        (f"--snapshot={FACTORY} --task-deadline-s=1", "task_deadline_s: is for a random network"),
        (f"--replay={FORMATS}/recording-v1.jsonl --task-rate-hz=1", "task_rate_hz: cannot change in a replay"),
        ("--task-arrivals=periodic", "needs task_rate_hz"),
        ("--task-rate-hz=1 --phy=ns3", "task.rate_hz: is not played by ns-3"),
        ("--control=cells --ran=examples.own_ran:NoisyRan", "radio.control: is not played by examples"),
        ("--still=camera", "still[0]: 'camera' matches no device"),
        ("--tasks=tasks.csv --devices=2 --scheme=examples.own_scheme:greedy", "--tasks: needs tasks that arrive"),
    ],
)
def test_a_setting_that_would_be_dropped_is_refused(capsys, flags, words):
    assert words in in_process(capsys, "emulate", *flags.split(), status=2)[1]


def test_every_ran_scores_an_allocation_alike():
    settings = {"devices": 6, "small_cells": 2, "fading": False}
    config, env = layered(settings), OffloadingEnv(**settings)
    env.reset(seed=0)
    rows = env.baseline("spa-sm-opa").reshape(5, -1)
    rows[0, :2] = 3  # no station, which is masked
    info = env.step(rows.ravel())[4]
    stations = np.where(np.arange(6) < 2, -1, rows[:4])
    allocation = duderan.Allocation(*stations, 23.0 - rows[4])
    network = next(shared := Trace(config, trace(config))).network
    for ran in (BuiltinRan(shared), NoisyRan(network, config.period_s, 0)):
        np.testing.assert_allclose(
            Session(ran, config, network).play(allocation).latency_s.total, info["latency_s"], rtol=1e-5
        )
    assert (info["unserved"], info["broken_rules"]) == (2, 2)
    assert info["latency_s"][:2].min() > info["latency_s"][2:].max()


@pytest.mark.parametrize(("shares", "seconds"), [([0.1, 0.4], [10, 2.5]), ([0.4, 1.6], [5, 1.25])])
def test_cpu_shares_hold_unless_they_overbook(shares, seconds):
    network = dataclasses.replace(network_from_loss([[90]] * 2), cpu_sharing="optimal")
    cpu_hz, ones, station = network.stations.cpu_hz[0], np.ones(2), np.zeros(2, int)
    delivery = Delivery(ones, ones, station, station, 0)
    played = delivered(with_devices(network, cpu_cycles=cpu_hz), delivery, 1, cpu_hz * np.array(shares))
    np.testing.assert_allclose(played.latency_s.compute, seconds)


@pytest.mark.parametrize(
    "settings", [{"devices": 5}, {"snapshot": FACTORY, "outages": [{"station": "north", "from_step": 1}]}]
)
def test_the_traffic_environment_passes_gymnasiums_checker(settings):
    check_env(gymnasium.make("duderan_toolkit.gym:DuderanTraffic-v0", **settings).unwrapped)


def test_steering_cells_and_servers_beats_chance_within_the_masks():
    env = TrafficEnv(snapshot=FACTORY, outages=[{"station": "south", "from_step": 3, "to_step": 6}])
    env.action_space.seed(0)

    def total(choose):
        _, info = env.reset(seed=1)
        rewards = []
        for _ in range(8):
            action = choose(info)
            assert all(mask[choice] for mask, choice in zip(info["action_mask"], action, strict=True))
            observation, reward, _, _, info = env.step(action)
            assert observation in env.observation_space
            assert observation["server"].min() >= 4
            rewards.append(reward)
        return sum(rewards)

    steered = total(lambda _: env.baseline("joint", max_steps=2000))
    assert total(lambda info: env.action_space.sample(info["action_mask"])) < steered
    action = env.baseline("strongest")
    action[0], action[31] = 4, 0  # no station, and a station that has no server
    _, reward, _, _, info = env.step(action)
    assert (info["broken_rules"], info["unserved"]) == (2, 2)
    assert reward < steered
