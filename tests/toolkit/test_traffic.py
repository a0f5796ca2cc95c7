"""Tasks that arrive, in the commands and in all that copies a network."""

import csv
import dataclasses
import io
import json

import numpy as np
import pytest

import duderan
from duderan_service.wire.reader import network_of
from duderan_toolkit import load, plot, save
from duderan_toolkit.emulator import loop
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.enforcement import enforce
from duderan_toolkit.experiments.drops import Sites
from duderan_toolkit.gym.environment import OffloadingEnv
from tests.processes import EXAMPLES, in_process, study_rows

FACTORY = EXAMPLES / "factory.json"
SMALL = "scenario", "--devices=3", "--small-cells=1"
CROWDED = ", ".join(f"camera-{number}" for number in range(1, 8))


def drawn(capsys, *flags):
    return network_of(json.loads(in_process(capsys, *SMALL, *flags)[0]))[0]


def test_scenario_writes_every_flag(capsys):
    network = drawn(
        capsys,
        *("--task-rate-hz=0.5", "--task-arrivals=Periodic", "--task-deadline-s=9", "--task-on-time=0.9"),
        *("--control=CELLS", "--ul-time-share=0.2", "--dl-time-share=0.7", "--placement=any"),
        *("--ul-access-delay-s=0.004", "--dl-access-delay-s=0.001", "--backhaul-delay-s=0.002", "--backhaul-bps=1e8"),
        *("--server", "id=007, cpu_hz=4e10", "--server", "link-bps=1e9,delay_s=0.01,id=cloud,cpu_hz=1e11"),
    )
    devices, radio, servers = network.devices, network.radio, network.servers
    assert set(zip(devices.rate_hz, devices.arrivals, devices.on_time, strict=True)) == {(0.5, "periodic", 0.9)}
    assert (radio.control, radio.ul_time_share, radio.dl_time_share) == ("cells", 0.2, 0.7)
    assert (radio.ul_access_delay_s, radio.dl_access_delay_s) == (0.004, 0.001)
    assert (network.placement, network.backhaul_delay_s, network.backhaul_bps) == ("any", 0.002, 1e8)
    assert servers.ids.tolist() == ["007", "cloud"]
    np.testing.assert_equal(
        [servers.cpu_hz, servers.delay_s, servers.link_bps], [[4e10, 1e11], [0, 0.01], [np.nan, 1e9]]
    )


@pytest.mark.parametrize(
    ("flags", "most"), [((), 1), (("--control=bands",), 25), (("--control=bands", "--max-subchannels=1"), 1)]
)
def test_only_a_given_limit_narrows_a_band(capsys, flags, most):
    network = drawn(capsys, *flags)
    assert set(network.devices.most_subchannels(network.radio)) == {most}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--task-arrivals=periodic"], "needs --task-rate-hz"),
        (["--task-rate-hz=1", "--task-on-time=0.9"], "needs --task-deadline-s"),
        (["--control=slices"], "grants, bands, cells"),
        (["--server=id=a,cpu_hz=1e9"], "bands or cells"),
        (["--server=rack"], "must be like id=rack"),
        (["--server=id=a"], "needs cpu_hz"),
        (["--server=id=a,cpu_hz=4GHz"], "without a unit"),
        (["--server=id=a,cpu_hz=40"], 'cpu_hz of "a" must be'),
        (["--server=id=a,cpu_hz=1e9,delay_ms=1"], "delay_s"),
        (["--server=id=a,cpu_hz=1e9,id=b"], "id twice"),
        (["--server=id=a,cpu_hz=1e9"] * 2, 'id of "a"'),
        (["--control=bands", "--server=id=bs0,cpu_hz=1e9"], "station's id"),
    ],
)
def test_scenario_names_a_bad_flag(capsys, flags, words):
    assert words in in_process(capsys, *SMALL, *flags, status=2)[1]


def test_solve_names_the_unstable_devices_and_their_bottleneck(capsys):
    output, _ = in_process(capsys, "solve", FACTORY, "--scheme=strongest")
    header, _, first, *_ = output.splitlines()
    assert "server" in header
    assert header.endswith("on time")
    assert first.split()[:4] == ["camera-1", "north", "0-23", "+6"]
    assert f"Missed deadlines: {CROWDED}" in output
    assert f"Unstable: {CROWDED}. The bottleneck is the uplink of north" in output
    assert "offered load" in output


def test_a_table_without_traffic_has_none_of_its_columns(capsys):
    output, _ = in_process(capsys, "solve", EXAMPLES / "minimal.json")
    assert not any(word in output for word in ("server", "on time", "offered", "+n"))


def test_the_csv_has_each_device_s_server_and_loads(capsys):
    rows = list(csv.DictReader(io.StringIO(in_process(capsys, "solve", FACTORY, "--scheme=strongest", "--csv")[0])))
    network = load(FACTORY)
    assert list(rows[0]).index("server") == list(rows[0]).index("broken_rules") + 1
    work_hz = network.devices.rate_hz * network.devices.cpu_cycles
    cpu_hz = dict(zip(network.servers.ids, network.servers.cpu_hz, strict=True))
    for row in rows:
        is_beside = [other["server"] == row["server"] for other in rows]
        assert float(row["cpu_load"]) == pytest.approx(work_hz[is_beside].sum() / cpu_hz[row["server"]])
        assert int(row["ul_shared_with"]) == [other["ul_station"] for other in rows].count(row["ul_station"]) - 1
        is_crowded = row["ul_station"] == "north"
        assert (row["unstable"], row["bottleneck"]) == (("1", "ul") if is_crowded else ("0", ""))
        assert (row["on_time"] == "") == row["device"].startswith("sensor")


def test_the_plot_counts_the_holders_of_a_band():
    network = load(FACTORY)
    solution = duderan.solve(network, "strongest")
    panels = {panel.get_title(): panel for panel in plot(network, solution).axes}
    holders = panels["Uplink bands"].images[0].get_array()
    np.testing.assert_array_equal(holders, np.tile([[7], [2], [3], [3]], 24))
    heights = sorted(bar.get_height() for bar in panels["Offered load"].patches)
    assert heights == pytest.approx(sorted(each.offered for each in solution.evaluation.loads))
    assert sum(len(dots.get_offsets()) for dots in panels["Tasks within their deadline"].collections[:-1]) == 12


def test_a_drop_keeps_the_traffic_of_its_sites():
    sites = Sites.of(dataclasses.replace(load(FACTORY), placement="any", backhaul_delay_s=0.003))
    drop = sites.generate(dataclasses.replace(sites.scenario(), devices=14, cpu_scale=2), 0)
    assert (drop.placement, drop.backhaul_delay_s, drop.radio) == ("any", 0.003, sites.network.radio)
    assert drop.servers.cpu_hz.tolist() == [6e10, 4e10, 4e11]
    assert set(zip(drop.devices.rate_hz, drop.devices.arrivals, strict=True)) == {(30, "periodic"), (5, "poisson")}


def test_a_study_takes_strongest_and_tells_a_limit_of_one_from_none(capsys, tmp_path):
    flags = "study", "--snapshot", FACTORY, "--scheme=strongest", "--drops=1", "--values=5", "--workers=1"
    in_process(capsys, *flags, "--out", tmp_path)
    assert [(row["scheme"], row["served"]) for row in study_rows(tmp_path)] == [("strongest", "5")]
    assert "other settings" in in_process(capsys, *flags, "--max-subchannels=1", "--out", tmp_path, status=2)[1]


def test_a_broken_rule_leaves_the_others_their_servers():
    network = load(FACTORY)
    lawful = duderan.solve(network, "strongest").allocation
    power_dbm = np.where(np.arange(15) == 0, 40, lawful.ul_power_dbm)
    audit, is_charged, latency_s = enforce(
        network, dataclasses.replace(lawful, ul_power_dbm=power_dbm, server=[5] * 15)
    )
    assert is_charged.nonzero()[0].tolist() == [0]
    assert audit.evaluation.server.tolist() == [-1, *[5] * 14]
    assert latency_s.compute[0] == pytest.approx(1e8 * 15 / 2e10)


@pytest.mark.parametrize(
    ("family", "field"),
    [
        (duderan.Scenario(task_rate_hz=0.1), "task.rate_hz"),
        (duderan.Scenario(radio=duderan.Radio(control="cells")), "radio.control"),
        (duderan.Scenario(radio=duderan.Radio(control="bands"), servers=duderan.Servers([1e10])), "servers"),
    ],
)
def test_ns3s_physical_layer_and_the_environment_of_grants_refuse_what_they_cannot_play(
    capsys, tmp_path, family, field
):
    save(dataclasses.replace(family, devices=3).generate(), path := tmp_path / "snapshot.json")
    assert field in in_process(capsys, "emulate", "--phy=ns3", "--snapshot", path, status=2)[1]
    with pytest.raises(duderan.InvalidInputError, match=field):
        OffloadingEnv(snapshot=path)


@pytest.mark.parametrize(
    ("ran", "name"), [("ns3", "ul_time_share"), ("ns3", "dl_access_delay_s"), ("mine:Ran", "ul_access_delay_s")]
)
def test_an_attached_ran_refuses_timing_that_it_would_drop(ran, name):
    with pytest.raises(duderan.InvalidInputError, match=name):
        next(loop.run(layered({"ran": ran, "devices": 3, "radio": {name: 0.5}}), None, None))


def test_gymnasium_plays_time_shares_and_delays():
    def latency_s(action=None, **radio):
        env = OffloadingEnv(devices=4, radio=radio)
        env.reset(seed=0)
        action = env.baseline("strongest") if action is None else action
        return action, env.step(action)[4]["latency_s"]

    action, plain_s = latency_s()
    assert latency_s(action, ul_access_delay_s=0.25, dl_access_delay_s=0.5)[1] == pytest.approx(plain_s + 0.75)
    halved_s, quartered_s = (latency_s(action, ul_time_share=share)[1] for share in (0.5, 0.25))
    assert (halved_s > plain_s).all()
    assert quartered_s - plain_s == pytest.approx(3 * (halved_s - plain_s))


def test_the_emulator_plays_delays(capsys, server, tmp_path):
    def outcome(*flags):
        common = "emulate", "--url", server.url, "--steps=1", "--devices=4", "--scheme=strongest", "--json"
        return json.loads(in_process(capsys, *common, *flags)[0])["steps"][0]["schemes"]["strongest"]

    (settings := tmp_path / "delay.toml").write_text("[radio]\nul_access_delay_s = 0.25")
    plain, delayed = outcome(), outcome("--config", settings)
    assert delayed["realised_latency_s"] == pytest.approx(plain["realised_latency_s"] + 4 * 0.25)
