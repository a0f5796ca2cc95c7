"""The closed loop through ns-3's whole LTE stack. What was sent is read from its channel, not from its scheduler."""

import contextlib
import dataclasses
import json

import numpy as np
import psutil
import pytest

import duderan
from duderan_toolkit import Client
from duderan_toolkit.emulator import loop
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.emulator.rans.ns3 import Ns3Ran, Run
from duderan_toolkit.ns3 import build
from duderan_toolkit.ns3.rivals import RIVALS, CellPlan
from duderan_toolkit.ns3.settings import STACK_RADIO, STACK_SETTING
from tests.processes import free_port, in_process, interrupted, needs, slow

pytestmark = needs(build.is_installed(), "duderan install-ns3")

RADIO = duderan.Radio(**STACK_RADIO, **STACK_SETTING)
RUN = Run(period_s=0.1, seed=0, bounds_m=np.array([[0, 0], [100, 100]]))
SMALL = {"ran": "ns3", "devices": 5, "small_cells": 2, "period_s": 0.2, "max_steps": 5000, "deadline_ms": 60_000}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]
STOCK = RUN._replace(is_stock=True, is_decoupled=False, speed_mps=0)
# Grants are made this many subframes ahead, at most.
GRANT_LEAD = 7


def started(run=RUN, station_m=((20, 50), (80, 50)), device_m=((40, 40), (50, 60), (60, 45)), radio=RADIO, macros=0):
    stations, devices = duderan.Stations(np.arange(len(station_m)) < macros, position_m=station_m), len(device_m)
    network = duderan.Network(
        stations,
        duderan.Devices([4e6] * devices, 8e5, 1e9, position_m=device_m),
        duderan.Channel.from_positions(device_m, station_m, radio),
        radio=radio,
    )
    return contextlib.closing(Ns3Ran(network, run))


def allocation(ul_station, ul_subchannels, dl_station, dl_subchannels):
    power_dbm = [23, 17, 20][: len(ul_station)]
    return duderan.Allocation(ul_station, None, dl_station, None, power_dbm, ul_subchannels, dl_subchannels)


def granted_blocks(rows, senders, subchannels):
    granted = np.zeros((rows, 25), bool)
    for sender, held in zip(senders, subchannels, strict=True):
        granted[sender, list(held)] = True
    return granted.repeat(4, axis=1)


@pytest.mark.parametrize("is_decoupled", [True, False], ids=["decoupled", "coupled"])
def test_handovers_complete_and_data_flows_on_the_granted_blocks_alone(is_decoupled):
    """Every link changes its station and its subchannels, and uplinks of unlike widths share a cell."""
    first = allocation([0, 0, 1], [[0], range(3, 20), [21, 22]], [0, 0, 1], [[1, 5, 24], [2], [7, 8]])
    second = allocation([1, 1, 0], [range(9, 14), [24], [0, 1]], [1, 1, 0], [[0], [9, 11], range(12, 25)])
    if is_decoupled:
        first, second = (dataclasses.replace(each, dl_station=1 - each.dl_station) for each in (first, second))
    with started(RUN._replace(is_decoupled=is_decoupled)) as ran:
        for decision in (first, second):
            ul = granted_blocks(3, range(3), decision.ul_subchannels)
            dl = granted_blocks(2, decision.dl_station, decision.dl_subchannels)
            delivery = ran.play(decision)
            assert np.array_equal(delivery[2:4], (decision.ul_station, decision.dl_station))
            assert max(ran.ul_subframes[~ul].max(), ran.dl_subframes[~dl].max()) <= GRANT_LEAD
            delivery = ran.play(None)
            assert np.array_equal(ran.ul_subframes, 100 * ul)
            assert np.array_equal(ran.dl_subframes, 100 * dl)
            assert min(*delivery.ul_bits, *delivery.dl_bits) > 0
            np.testing.assert_allclose(10 * np.log10(delivery.ul_power_w) + 30, decision.ul_power_dbm, atol=0.01)


def test_more_handovers_than_a_cell_has_preambles_complete_within_a_period():
    crowd = range(14)
    with started(RUN._replace(is_decoupled=False), device_m=[(10 + each, 45) for each in crowd]) as ran:
        target = np.ones(len(crowd), int)
        assert np.sum(ran.report().current.ul_station != target) > 12
        delivery = ran.play(duderan.Allocation(target, crowd, target, crowd, 23 * target))
    assert np.array_equal(delivery.ul_station, target)
    assert min(*delivery.ul_bits, *delivery.dl_bits) > 0


@pytest.mark.parametrize("is_stock", [True, False], ids=["stock", "granted"])
def test_a_lone_device_by_its_cell_gets_ltes_peak_rate(is_stock):
    """TS 36.213: the largest block on 100 resource blocks has 75,376 bits. UDP, IP and PDCP add 30 bytes to 1,400."""
    run = RUN._replace(is_stock=is_stock, is_decoupled=False, speed_mps=0)
    with started(run, station_m=[(20, 50)], device_m=[(30, 50)]) as ran:
        # TR 38.901's street canyon in sight, 13.1 m away: 32.4 + 21 log10(13.1) + 20 log10(2), and 4 dB of shadowing.
        assert ran.report().channel.path_loss_db == pytest.approx([61.9], abs=10)
        ran.play(None if is_stock else allocation([0], [range(25)], [0], [range(25)]))
        delivery = ran.play(None)
    assert delivery.dl_bits == pytest.approx([7_537_600 * 1400 / 1430], rel=0.005)
    assert is_stock or delivery.ul_bits == pytest.approx(delivery.dl_bits, rel=0.005)


@pytest.mark.parametrize(
    ("devices", "plan", "blocks"),
    [
        (26, RIVALS["stock"], 100),
        (14, RIVALS["stock-reuse"], 52),
        pytest.param(40, CellPlan(macro_subchannels=2), 8, marks=slow),
    ],
    ids=["three blocks each", "in a band", "turns that outlast a cqi"],
)
def test_every_uplink_of_a_crowded_cell_gets_its_share(devices, plan, blocks):
    """TS 36.213: three blocks carry 56 bits at the lowest MCS, and 2,216 at the highest."""
    run = STOCK._replace(plan=plan, period_s=0.4, bounds_m=np.array([[0, 0], [3000, 100]]))
    with started(run, [(20, 50), (3000, 50)], [(40 + each, 45) for each in range(devices)], macros=1) as ran:
        delivery = ran.play(None)
    assert set(delivery.ul_station) == {0}
    turns = 400 * min(1, blocks // 3 / devices)
    assert min(delivery.ul_bits) > 0.4 * turns * 2216


def test_under_reuse_each_cell_sends_and_hears_on_its_own_band_alone():
    station_m = [(0, 50), (1500, 50), (3000, 50)]
    run = STOCK._replace(plan=RIVALS["stock-reuse"], bounds_m=np.array([[0, 0], [3100, 100]]))
    with started(run, station_m, [(x + 15, y) for x, y in station_m], macros=1) as ran:
        assert list(ran.play(None).ul_station) == [0, 1, 2]
    bands = granted_blocks(3, range(3), [range(13), range(13, 19), range(19, 25)])
    assert np.array_equal(ran.dl_subframes > 0, bands)
    assert np.array_equal(ran.ul_subframes > 0, bands)


def test_a_bias_keeps_walking_devices_on_a_weaker_small_cell():
    run = STOCK._replace(plan=CellPlan(small_bias_db=15), speed_mps=30, period_s=0.24)
    with started(run, device_m=[(x, 30) for x in range(40, 100, 10)], macros=1) as ran:
        stations, margins_db = [], []
        for _ in range(5):
            stations.append(ran.play(None).ul_station)
            report = ran.report()
            arriving_dbm = report.stations.max_power_dbm - report.channel.path_loss_db.reshape(-1, 2)
            margins_db.append(arriving_dbm[:, 0] - arriving_dbm[:, 1])
    is_small, margins_db = np.array(stations) == 1, np.array(margins_db)
    assert (is_small[0] != is_small[-1]).any()
    assert (is_small & (margins_db > 1)).any()
    assert is_small[margins_db < 14].all()
    assert not is_small[margins_db > 16].any()


@pytest.mark.parametrize(("speed_mps", "carrier_hz"), [(0, 2e9), (1e-9, 2e9), (200, 28e9)])
def test_fading_runs_at_any_speed(speed_mps, carrier_hz):
    run, radio = RUN._replace(has_fading=True, speed_mps=speed_mps), dataclasses.replace(RADIO, carrier_hz=carrier_hz)
    with started(run, station_m=[(20, 50)], device_m=[(30, 50)], radio=radio) as ran:
        delivery = ran.play(allocation([0], [range(4)], [0], [range(4)]))
    assert min(*delivery.ul_bits, *delivery.dl_bits) > 0


def test_the_worst_subchannel_sets_a_links_rate():
    """Another cell's loud uplink covers one of its ten subchannels."""
    with started(RUN._replace(speed_mps=0)) as ran:
        decision = allocation([0, 1, -1], [range(10), [4], []], [0, 1, -1], [[0], [1], []])
        report = dataclasses.replace(ran.report(), current=None, reports=duderan.Reports(error_db=0, fading="none"))
        decision = dataclasses.replace(decision, ul_power_dbm=[23, 18, np.nan])
        ran.play(decision)
        delivered_bps = ran.play(None).ul_bits[0] / RUN.period_s
    summed = dataclasses.replace(report, radio=dataclasses.replace(RADIO, link_adaptation="per_subchannel"))
    worst_bps, summed_bps = (duderan.evaluate(each, decision).evaluation.ul_rate_bps[0] for each in (report, summed))
    assert delivered_bps == pytest.approx(worst_bps, rel=0.2)
    assert delivered_bps < 0.7 * summed_bps


def test_the_controller_is_told_only_rsrps_and_its_last_decision_outlasts_it(server):
    bodies = []
    with loop.prepared(layered(SMALL | {"schemes": "joint"})) as prepared, Client(server.url) as client:
        decide, steps = client.decide, prepared(client)
        client.decide = lambda body, *given, **named: bodies.append(json.loads(body)) or decide(body, *given, **named)
        first = next(steps).record["schemes"]["joint"]
        with Client(f"127.0.0.1:{free_port()}") as nobody:
            client.decide = nobody.decide
            second = next(steps).record["schemes"]["joint"]
    assert "channel" not in bodies[0]
    assert {key for device in bodies[0]["devices"] for key in device} == {"id", "task", "links", "current"}
    assert {key for device in bodies[0]["devices"] for link in device["links"] for key in link} == {"bs", "rsrp_dbm"}
    assert (second["controller"], second["handovers"], second["unserved"]) == ("down", 0, 0)
    assert second["realised_latency_s"] == pytest.approx(first["realised_latency_s"], rel=0.2)


@pytest.mark.parametrize("flags", [[], pytest.param(["--coupled"], marks=slow)], ids=["decoupled", "coupled"])
def test_the_command_sets_joint_beside_stock(server, capsys, tmp_path, flags):
    arguments = *FLAGS, *flags, "--steps=3", "--json", "--plot", tmp_path / "run.png", "--url", server.url
    run = json.loads(in_process(capsys, "emulate", *arguments)[0])
    stock, joint = run["summary"]["stock"], run["summary"]["joint"]
    assert joint["realised_latency_s"] == pytest.approx(joint["predicted_latency_s"], rel=0.15)
    assert joint["realised_latency_s"] < stock["realised_latency_s"]
    assert (joint["dead_links"], stock["missed_decisions"], stock["predicted_latency_s"]) == (0, 0, None)
    assert not flags or all(step["schemes"]["joint"]["realised_parts_s"]["backhaul"] == 0 for step in run["steps"])
    assert (tmp_path / "run.png").exists()


def test_the_command_runs_each_rival_without_asking_the_controller(capsys):
    schemes = (f"--scheme={name}" for name in RIVALS)
    output, _ = in_process(capsys, "emulate", *FLAGS, *schemes, "--steps=1", "--json", f"--url=127.0.0.1:{free_port()}")
    summary = json.loads(output)["summary"]
    assert list(summary) == ["stock", "stock-reuse", "stock-bias"]
    assert summary["stock-reuse"]["realised_latency_s"] != summary["stock"]["realised_latency_s"]
    assert not any(each["missed_decisions"] for each in summary.values())


def test_a_fatal_error_in_ns3_is_quoted():
    with started(device_m=[(500, 500)]) as ran, pytest.raises(build.Ns3Error, match=r"ns-3 was killed by .*bounds"):
        ran.play(allocation([0], [[0]], [0], [[0]]))


def test_a_killed_ns3_is_a_clear_error():
    with started() as ran:
        ran.report()
        (process,) = (child for child in psutil.Process().children() if child.name().startswith("ns3-stack"))
        process.kill()
        with pytest.raises(build.Ns3Error, match="ns-3 was killed by signal 9"):
            ran.play(None)


@slow
def test_ctrl_c_keeps_the_steps_so_far(server):
    run = json.loads(interrupted("emulate", *FLAGS, "--steps=100000", "--json", "--url", server.url))
    assert run["summary"]["stock"]["realised_latency_s"] > 0
