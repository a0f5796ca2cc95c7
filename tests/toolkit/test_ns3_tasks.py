"""Tasks that arrive, through ns-3's whole LTE stack."""

import contextlib
import csv
import dataclasses
import json

import numpy as np
import pytest

import duderan
from duderan_toolkit import save
from duderan_toolkit.emulator.rans.ns3 import Ns3Ran, Run
from duderan_toolkit.emulator.traffic import Ledger
from duderan_toolkit.enforcement import charges_s
from duderan_toolkit.ns3 import build
from duderan_toolkit.ns3.settings import STACK_DELAYS, STACK_SETTING, STACK_TRAFFIC_RADIO
from tests.processes import in_process, needs

pytestmark = needs(build.is_installed(), "duderan install-ns3")

RADIO = duderan.Radio(**STACK_TRAFFIC_RADIO, **STACK_SETTING, **STACK_DELAYS)
RUN = Run(period_s=0.25, seed=0, bounds_m=np.array([[0, 0], [100, 100]]), speed_mps=0, is_decoupled=False)
STATION_M, WHOLE = ((20, 50), (80, 50)), range(25)
PEAK_BPS = 75_376_000 * 1400 / 1430  # TS 36.213's largest block, less the packets' headers


def network_of(device_m, rate_hz, bits=(2e5, 4e4), cycles=0, control="bands", devices=None, **more):
    radio = dataclasses.replace(RADIO, control=control)
    return duderan.Network(
        duderan.Stations([False, False], position_m=STATION_M, cpu_hz=1e9),
        duderan.Devices(
            [bits[0]] * len(device_m), bits[1], cycles, position_m=device_m, rate_hz=rate_hz, **devices or {}
        ),
        duderan.Channel.from_positions(device_m, STATION_M, radio),
        radio=radio,
        **more,
    )


def at(stations, ul=None, dl=None, power_dbm=23, server=None):
    ul, dl = (held or [WHOLE if station >= 0 else () for station in stations] for held in (ul, dl))
    return duderan.Allocation(stations, None, stations, None, [power_dbm] * len(stations), ul, dl, server=server)


def play(network, decisions, run=RUN):
    """All the tasks, the last period, and the RAN."""
    ledger = Ledger()
    with contextlib.closing(Ns3Ran(network, run)) as ran:
        for decision in decisions:
            ledger.add((played := ran.play(decision)).traffic)
    return ledger.tasks(), played, ran


def test_a_small_task_takes_the_access_delays_of_the_setting():
    tasks, *_ = play(network_of([(30, 50)], 40, (800, 800), devices={"arrivals": "periodic"}), [at([0])] * 4)
    for way in ("ul", "dl"):
        assert tasks[f"{way}_s"][1:].mean() == pytest.approx(STACK_DELAYS[f"{way}_access_delay_s"], abs=3e-4)


@pytest.mark.parametrize("bits", [7.5e5, 8e6], ids=["one buffer report", "more than a report can tell"])
def test_a_lone_task_goes_up_at_ltes_peak_rate(bits):
    network = network_of([(30, 50)], 2, (bits, 800), devices={"arrivals": "periodic"})
    tasks, *_ = play(network, [at([0])] * 10)
    alone_s = tasks["ul_s"][tasks["finished"]].min() - RADIO.ul_access_delay_s
    assert alone_s == pytest.approx(bits / PEAK_BPS, abs=2e-3)


def test_servers_and_backhaul_follow_the_event_simulation():
    """The same tasks arrive, and the radio only delays them, so the servers' queues are alike."""
    rack = duderan.Servers([2e9], delay_s=0.004, link_bps=1e6)
    network = network_of([(25, 50), (30, 50), (35, 50)], 10, (800, 400), [3e7, 4e7, 2e7], servers=rack)
    tasks, played, _ = play(network, [decision := at([0, 0, 0], server=[0, 0, 2])] * 8)
    simulated = duderan.simulate(network, decision, seconds=2)
    np.testing.assert_allclose(tasks["arrival_s"], simulated.arrival_s)
    done = tasks["finished"]
    assert tasks["compute_s"][done].mean() == pytest.approx(simulated.latency_s.compute[done].mean(), rel=0.02)
    np.testing.assert_allclose(tasks["backhaul_s"][done], simulated.latency_s.backhaul[done], atol=1e-8)
    assert [load["id"] for load in played.traffic.loads if load["resource"] == "cpu"] == ["bs0", "bs1", "server0"]


def test_a_cells_devices_share_their_subchannels_and_send_on_no_others():
    ul, dl = [range(4, 16), range(4, 16), range(10, 20)], [[2, 3, 9], [2, 3, 9], [9, 20]]
    network = network_of([(25, 50), (30, 50), (35, 50)], 200, (2e5, 2e5))
    _, _, ran = play(network, [at([0, 0, 0], ul, dl, power_dbm=10)] * 2)
    for subframes, held in zip([*ran.ul_subframes, ran.dl_subframes[0]], [*ul, [2, 3, 9, 20]], strict=True):
        assert np.flatnonzero(subframes[::4]).tolist() == list(held)
    # One device sends on a block at a time, none stays idle, and all three have equal turns on those that they share.
    assert set(ran.ul_subframes.sum(axis=0)[16:80]) == {250}
    assert ran.ul_subframes[:, 50] == pytest.approx([250 / 3] * 3, abs=2)
    assert not ran.dl_subframes[1].any()


def test_a_device_that_gets_part_of_its_band_keeps_its_power_on_each_block():
    network = network_of([(25, 50), (30, 50)], 400)
    _, played, ran = play(network, [at([0, 0], [WHOLE, range(5)], power_dbm=20)] * 2)
    assert 0 < ran.ul_subframes[0, 0] < ran.ul_subframes[0, -1]
    assert played.ul_power_w == pytest.approx(0.1 * (ran.ul_subframes.sum(axis=1) / [100, 20]).sum() / 250, rel=1e-6)


def test_under_cells_the_same_stations_give_exactly_what_stock_gets():
    network = network_of([(15, 50), (25, 45), (75, 50)], 30, control="cells")
    stock, _, ran = play(network, [None] * 3, RUN._replace(is_stock=True))
    cells, *_ = play(network, [at(ran.report().current.ul_station, power_dbm=-20)] * 3)
    assert len(stock) > 50
    np.testing.assert_array_equal(cells["latency_s"], stock["latency_s"])


@pytest.mark.parametrize("control", ["bands", "cells"])
def test_no_task_is_lost_in_a_handover(control):
    network = network_of([(50, 50)], 30, (4e5, 4e5), control=control)
    decisions = [at([step % 2]) for step in range(8)] + [None] * 4
    tasks, played, _ = play(network, decisions, RUN._replace(period_s=0.1))
    assert tasks["finished"][tasks["arrival_s"] < 1].all()
    assert played.handovers == 0


def test_packets_that_the_radio_loses_are_sent_again():
    """For one period the device is far too quiet to be heard. On a wide band ns-3 would let a retransmission pass."""
    network = network_of([(50, 50)], 20, (2e4, 800), devices={"min_power_dbm": -60})
    tasks, *_ = play(network, [at([0], [range(2)], power_dbm=dbm) for dbm in (23, -60, 23, 23, 23)])
    drowned = tasks[(tasks["arrival_s"] > 0.25) & (tasks["arrival_s"] < 0.4)]
    assert len(drowned) > 0
    assert drowned["finished"].all()
    assert (drowned["arrival_s"] + drowned["ul_s"] > 0.5).all()


def test_unfinished_tasks_count_with_the_time_that_their_queue_still_needs():
    network = network_of([(30, 50)], 20, (800, 800), 1e8)
    tasks, *_ = play(network, [at([0])] * 4)
    assert np.count_nonzero(~tasks["finished"]) > 3
    true_s = duderan.simulate(network, at([0]), seconds=1).latency_s.total
    assert true_s.mean() < tasks["latency_s"].mean() < 1.3 * true_s.mean()


def test_a_task_that_outlasts_the_run_counts_with_all_its_bits():
    tasks, *_ = play(network_of([(30, 50)], 4, (1e9, 800), devices={"arrivals": "periodic"}), [at([0])])
    assert tasks["latency_s"] == pytest.approx([1e9 / PEAK_BPS], rel=0.03)


def test_without_a_station_a_device_works_by_itself_or_is_charged():
    own = {"local_cpu_hz": [1e9, np.nan], "arrivals": "periodic"}
    network = network_of([(30, 50), (35, 50)], 8, cycles=1e6, devices=own)
    tasks, played, _ = play(network, [at([-1, -1])] * 2)
    local, unserved = (tasks[tasks["device"] == name] for name in ("md0", "md1"))
    assert (played.local.tolist(), played.unserved.tolist()) == ([True, False], [False, True])
    assert local["local_s"] == pytest.approx([1e-3] * 4)
    assert unserved["late"].all()
    assert (unserved["latency_s"] > charges_s(network)[:, 1].sum()).all()


def test_line_of_sight_comes_and_goes_on_a_walk():
    """At 60 m from a small cell TR 38.901's two losses differ by 15 dB, far more than shadowing drifts in a metre."""
    run = RUN._replace(speed_mps=40, period_s=0.12, bounds_m=np.array([[45, 105], [55, 115]]), is_stock=True)
    with contextlib.closing(Ns3Ran(network_of([(50, 110)] * 4, 0), run)) as ran:
        losses_db = [ran.play(None) and ran.report().channel.dense_path_loss_db() for _ in range(72)]
    means_db = np.reshape(losses_db, (6, 12, -1)).mean(axis=1)
    assert np.median(np.ptp(means_db, axis=0)) > 11


@pytest.mark.parametrize("control", ["grants", "bands", "cells"])
def test_the_command_runs_tasks_under_each_control(server, capsys, tmp_path, control):
    flags = "--ran=ns3 --devices=5 --small-cells=2 --task-rate-hz=20 --task-scale=0.01 --cpu-scale=5 --steps=3"
    flags += f" --control={control} --period-s=0.3 --max-steps=5000 --deadline-ms=60000 --json --url={server.url}"
    output, _ = in_process(capsys, "emulate", *flags.split(), "--tasks", tmp_path / "tasks.csv")
    stock, joint = json.loads(output)["summary"].values()
    assert joint["task_latency_s"]["p50"] == pytest.approx(joint["predicted_task_latency_s"], rel=0.2)
    assert stock["tasks"] == joint["tasks"] > 50
    assert len(list(csv.DictReader((tmp_path / "tasks.csv").read_text().splitlines()))) == 2 * joint["tasks"]


@pytest.mark.parametrize(
    ("field", "setting"), [("servers", {"servers": duderan.Servers([1e10])}), ("placement", {"placement": "any"})]
)
def test_other_servers_need_rates(capsys, tmp_path, field, setting):
    family = duderan.Scenario(devices=3, radio=duderan.Radio(control="bands"), **setting)
    save(family.generate(), path := tmp_path / "snapshot.json")
    errors = in_process(capsys, "emulate", "--ran=ns3", "--snapshot", path, status=2)[1]
    assert f"{field}: is not played by ns-3" in errors
    assert "give the tasks rates" in " ".join(errors.split())
