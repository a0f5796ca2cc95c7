"""A user's own RAN in the closed loop."""

import dataclasses
import json
import sys

import numpy as np
import pytest

import duderan
from duderan.model.evaluation import Latency
from duderan_toolkit import Client, Delivery
from duderan_toolkit.emulator import loop
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.emulator.scoring import delivered, score
from duderan_toolkit.emulator.whole_run import WholeRun
from examples.own_ran import NoisyRan
from tests.oracle import network_from_loss
from tests.processes import ROOT, free_port, in_process
from tests.whole_model import mixed_network, with_devices

SMALL = "--devices=6", "--steps=2", "--deadline-ms=60000"


@pytest.fixture
def own(monkeypatch):
    """Makes a class importable, and returns its name for --ran."""

    def install(kind):
        monkeypatch.setattr(sys.modules["examples.own_ran"], "Mine", kind, raising=False)
        return "examples.own_ran:Mine"

    return install


def test_the_example_runs_from_the_working_folder(server, capsys, monkeypatch, tmp_path):
    (tmp_path / "my_simulator.py").write_bytes((ROOT / "examples/own_ran.py").read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    flags = "--ran=my_simulator:NoisyRan", "--scheme=joint", "--scheme=cuda", "--steps=3", "--deadline-ms=60000"
    output, _ = in_process(
        capsys, "emulate", *flags, "--max-steps=5000", "--json", "--plot=run.png", "--url", server.url
    )
    joint, cuda = json.loads(output)["summary"].values()
    assert joint["realised_latency_s"] == pytest.approx(joint["predicted_latency_s"], rel=0.1)
    assert joint["realised_latency_s"] < 0.8 * cuda["realised_latency_s"]
    assert (tmp_path / "run.png").exists()


@pytest.mark.parametrize("seed", range(12))
def test_delivering_the_models_rates_realises_the_models_latency(seed):
    network = mixed_network(seed)[0]
    radio = dataclasses.replace(
        network.radio, ul_access_delay_s=0, dl_access_delay_s=0
    )  # an attached RAN refuses delays
    network = dataclasses.replace(network, radio=radio, backhaul_delay_s=0, reports=None)
    evaluation = duderan.solve(network, "joint", max_steps=500).evaluation
    allocation, rates_bps = evaluation.allocation, np.array([evaluation.ul_rate_bps, evaluation.dl_rate_bps])
    delivery = Delivery(*rates_bps / 4, allocation.ul_station, allocation.dl_station, 0)
    realised = delivered(network, delivery, 0.25, allocation.cpu_hz)
    has_latency = evaluation.local | (rates_bps >= 16e3).all(axis=0)
    np.testing.assert_allclose(realised.latency_s.total[has_latency], evaluation.latency_s.total[has_latency])
    assert (realised.late == evaluation.late)[has_latency].all()


def test_a_whole_run_scores_a_link_by_its_mean_rate():
    """A task of 4 Mbit at 1 and then 3 Mbit/s takes 2 s, and not the mean of 4 and 1.33. The other goes local."""
    run = WholeRun()
    run.add(Latency(*np.array([[4, 6], [1, 2], [0, 0], [1, 2]], float)))
    second = Latency(*np.array([[4 / 3, 0], [2, 0], [1, 0], [1, 0]]))
    second.local = np.array([0, 20.0])
    run.add(second)
    np.testing.assert_allclose(run.latency_s(), [[2, 3], [1.5, 1], [0.5, 0], [1, 1]])
    np.testing.assert_allclose(run.latency_s().total, [5, 15])


def test_a_transfer_that_delivers_nothing_costs_no_less_than_any_other():
    """The devices are served well, barely, with a dead downlink, not at all, and by their own CPU."""
    network = with_devices(network_from_loss([[90]] * 5, cpu_cycles=0), local_cpu_hz=[np.nan] * 4 + [1e9])
    station = np.array([0, 0, 0, -1, -1])
    delivery = Delivery(np.array([4e6, 1, 4e6, 0, 0]), np.array([8e5, 1, 0, 0, 0]), station, station, 0)
    realised = score(delivered(network, delivery, 1.0, None))
    assert realised.latency_s.total.tolist() == [2, 250 + 50, 250 + 50, 250 + 50, 0]
    assert (realised.dead_links, realised.served.tolist()) == (1, [True, True, False, False, False])


def test_a_controller_that_goes_down_leaves_the_last_decision_in_force(server, own):
    calls = []

    class Watched(NoisyRan):
        def play(self, allocation):
            calls.append(allocation)
            return super().play(allocation)

        def close(self):
            calls.append("closed")

    config = layered({"ran": own(Watched), "devices": 6, "steps": 2, "deadline_ms": 60_000})
    with loop.prepared(config) as run, Client(server.url) as client, Client(f"127.0.0.1:{free_port()}") as nobody:
        steps = run(client)
        first = next(steps).record["schemes"]["spa-sm-opa"]
        client.decide = nobody.decide
        second = next(steps).record["schemes"]["spa-sm-opa"]
    assert (second["controller"], second["realised_latency_s"]) == ("down", first["realised_latency_s"])
    assert calls[1:] == [None, "closed"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda delivery: None, "ran.play(): must return a Delivery"),
        (lambda delivery: delivery._replace(ul_bits=[1, 2]), "delivery.ul_bits"),
        (lambda delivery: delivery._replace(dl_bits=[0, np.nan, 0, 0, 0, 0]), "delivery.dl_bits[1]"),
        (lambda delivery: delivery._replace(ul_power_w=[-3] * 6), "delivery.ul_power_w[0]"),
        (lambda delivery: delivery._replace(dl_station=[11] * 6), "a station from 0 to 10"),
    ],
)
def test_a_bad_delivery_is_refused_by_name(server, capsys, own, change, words):
    class Faulty(NoisyRan):
        def play(self, allocation):
            return change(super().play(allocation))

    assert words in in_process(capsys, "emulate", "--ran", own(Faulty), *SMALL, "--url", server.url, status=2)[1]


def test_a_report_of_other_devices_is_refused(server, capsys, own):
    class Faulty(NoisyRan):
        def report(self):
            return duderan.Scenario().generate()

    errors = in_process(capsys, "emulate", "--ran", own(Faulty), *SMALL, "--url", server.url, status=2)[1]
    assert "must be a Network of 6 devices and 11 stations" in errors


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--ran=ns-3", "must be builtin, ns3, or your own as module:name"),
        ("--ran=nowhere:Ran", "there is no module nowhere"),
        ("--ran=examples.own_ran.py:NoisyRan", "leave out the .py"),
        ("--ran=examples.own_ran:Noisy", "has no class or function Noisy"),
        ("--ran=builtins:slice", "has no method report"),
        ("--ran=examples.own_ran:NoisyRan --speed-mps=3", "speed_mps: is a setting of the built-in RAN"),
        ("--scheme=stock", "needs --ran ns3"),
        ("--scheme=Stock-Reuse", "stock-reuse is ns-3's own control, so it needs --ran ns3"),
        ("--scheme=stock-bias", "needs --ran ns3"),
        ("--scheme=best", "must be one of cuda"),
        ("--ran=ns3 --realistic", "realistic: is a setting of the built-in RAN"),
        ("--ran=ns3 --record=run.jsonl", "--record: needs the built-in RAN"),
        ("--ran=ns3 --subchannels=50", "radio.subchannels: must be 25"),
        ("--ran=ns3 --no-contiguous-uplink", "radio.contiguous_uplink: must be true"),
        ("--ran=ns3 --devices=151", "devices: ns-3 takes from 1 to 150"),
        ("--ran=ns3 --period-s=0.0005", "period_s: must be whole milliseconds"),
        (f"--ran=ns3 --snapshot={ROOT}/examples/dense.json", "needs a position_m"),
    ],
)
def test_what_a_ran_cannot_do_is_refused_at_once(capsys, flags, words):
    assert words in in_process(capsys, "emulate", *flags.split(), status=2)[1]
