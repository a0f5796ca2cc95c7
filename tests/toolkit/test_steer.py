"""The bridge, on two cells. Each device keeps a server 20% busy, so six of them overload one cell and fit into two."""

import io
import itertools
import json
import runpy
import sys

import numpy as np
import pytest
from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions

import duderan
from duderan_service.wire.reader import parse_snapshot
from duderan_toolkit import UnreachableError, load
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.ns3 import build
from duderan_toolkit.steering import rrc
from duderan_toolkit.steering.bridge import Bridge, Policy
from duderan_toolkit.steering.controllers import own_controller
from duderan_toolkit.steering.levels import Levels, remaining_error_db
from duderan_toolkit.steering.site import Site
from tests.processes import EXAMPLES, ROOT, in_process, needs, slow

SITE = ROOT / "tests/formats/snapshot-v1-pci.json"
DEVICES = [f"d{number}" for number in range(6)]
SOLVER = own_controller(max_steps=3000)


class Ran:
    """Every device starts at `a`, and hears it 1 dB better than `b`."""

    def __init__(self, controller=SOLVER, *, obeys=True, noise_db=0, serving="aaaaaa", **policy):
        self.serving, self.commands, self.notes, self.time_s = dict(zip(DEVICES, serving, strict=False)), [], [], 0
        self._obeys, self._noise_db, self._rng = obeys, noise_db, np.random.default_rng(0)
        self._settings = Site(parse_snapshot(SITE.read_bytes())), controller, Policy(**policy)
        self.restart()

    def restart(self):
        self.bridge = Bridge(*self._settings, self._obey, self.notes.append)

    def _obey(self, command):
        self.commands.append(command)
        if self._obeys:
            self.serving[command.device] = command.target

    def feed(self, **line):
        self.bridge.feed(json.dumps(line).encode())

    def report(self, device):
        a, b = self._rng.normal([-80, -81], self._noise_db)
        return {"time_s": self.time_s, "device": device, "serving": self.serving[device], "rsrp_dbm": {"a": a, "b": b}}

    def run(self, seconds, each_second=lambda: None):
        for _ in range(seconds):
            self.feed(time_s=self.time_s)
            for device in self.serving:
                self.feed(**self.report(device))
            each_second()
            self.time_s += 1
        return self

    @property
    def at_b(self):
        return list(self.serving.values()).count("b")


def lte_report(serving, neighbours):
    cells = [{"physCellId": pci, "measResult": {"rsrpResult": index}} for pci, index in neighbours]
    results = {"measId": 1, "measResultPCell": {"rsrpResult": serving, "rsrqResult": 20}}
    results["measResultNeighCells"] = "measResultListEUTRA", cells
    report = {"criticalExtensions": ("c1", ("measurementReport-r8", {"measResults": results}))}
    return EUTRA_RRC_Definitions.UL_DCCH_Message.to_uper({"message": ("c1", ("measurementReport", report))}).hex()


def test_a_stored_pci_is_read():
    assert load(SITE).stations.pci.tolist() == [11, 503]


@pytest.mark.parametrize("noise_db", [0, 2])
def test_it_halves_an_overloaded_cell_and_comes_to_rest(noise_db):
    ran = Ran(noise_db=noise_db).run(40)
    assert ran.at_b == 3
    assert max(command.time_s for command in ran.commands) < 10
    assert ran.bridge.counts["done"] == len(ran.commands)
    assert (ran.bridge.status.in_force.overloaded_devices, ran.bridge.counts["unknown_devices"]) == (0, 6)


def test_it_leaves_a_sound_network_alone():
    assert Ran(noise_db=2, serving="aaabbb").run(30).commands == []


def test_a_restart_rebuilds_the_state_from_the_stream():
    ran = Ran().run(5)
    commands, before = list(ran.commands), ran.bridge.status
    ran.restart()
    assert ran.run(5).commands == commands
    assert ran.bridge.status.cells == before.cells


def test_an_ignored_command_is_retried_with_a_back_off_and_then_given_up():
    ran = Ran(obeys=False).run(33)
    assert [each.time_s for each in ran.commands if each.device == ran.commands[0].device] == [1, 3, 7, 15]
    assert (ran.bridge.counts["done"], ran.bridge.counts["given_up"] >= 2) == (0, True)


@pytest.mark.parametrize("obeys", [True, False])
def test_commands_keep_to_the_rate_limit(obeys):
    ran = Ran(obeys=obeys, handovers_per_s=0.25).run(30)
    assert min(np.diff([each.time_s for each in ran.commands])) >= 4
    assert ran.at_b == 3 * obeys


def test_nothing_is_sent_while_the_controller_is_down():
    is_up = [True]

    def controller(*question):
        if not is_up:
            raise UnreachableError("no answer")
        return SOLVER(*question)

    ran = Ran(controller, obeys=False).run(2)
    sent = len(ran.commands)
    is_up.clear()
    assert (len(ran.run(10).commands), ran.bridge.status.controller, len(ran.notes)) == (sent, "down", 1)
    is_up.append(True)
    assert len(ran.run(1).commands) > sent > 0


def test_a_dry_run_tells_the_gain_and_sends_nothing():
    ran = Ran(is_dry_run=True).run(4)
    status = ran.bridge.status
    assert (ran.commands, status.proposed_moves) == ([], 2)
    assert (status.in_force.overloaded_devices, status.proposed.overloaded_devices) == (6, 0)


def test_late_and_repeated_reports_change_nothing():
    noisy, seen = Ran(noise_db=2), []

    def echo():
        seen.extend({"time_s": max(noisy.time_s - 2, 0), "device": device, "serving": "a"} for device in DEVICES)
        for line in seen[-18:]:
            noisy.feed(**line, rsrp_dbm={"a": -60, "b": -120})

    clean = Ran(noise_db=2).run(12)
    assert noisy.run(12, echo).commands == clean.commands
    assert noisy.bridge.status == clean.bridge.status


def test_one_wrong_time_does_not_stop_the_clock_but_a_restarted_ran_is_followed():
    ran = Ran().run(50)
    ran.feed(**ran.report("d0") | {"time_s": 1e9})
    assert ran.run(2).bridge.status.time_s == 51
    ran.time_s, ran.serving = 0, dict.fromkeys(DEVICES, "a")
    assert (ran.run(15).at_b, ran.bridge.status.time_s) == (3, 14)


def test_reports_are_merged_and_then_forgotten():
    ran = Ran(stale_s=3, silent_s=5, is_dry_run=True)
    moves = []
    for time_s in range(7):
        for device in DEVICES:
            ran.feed(time_s=time_s, device=device, serving="a", rsrp_dbm={"a": -80} if time_s else {"b": -81})
        moves.append(ran.bridge.status.proposed_moves)
    assert moves == [0, 0, 2, 2, 0, 0, 0]
    for time_s in range(7, 13):
        ran.feed(time_s=time_s)
    assert ran.bridge.status.devices == 0


def test_an_unknown_cell_is_counted_and_left_out():
    ran = Ran()
    for time_s in range(3):
        ran.feed(time_s=time_s, device="known", serving="a", rsrp_dbm={"a": -80, "elsewhere": -50})
    assert (ran.bridge.counts["unknown_cells"], len(ran.notes), ran.commands) == (3, 1, [])
    assert ran.bridge.status.cells[0].cpu_load == pytest.approx(0.2)


def test_a_reported_task_replaces_the_snapshots():
    ran, task = Ran(), {"input_bits": 1e3, "output_bits": 1e3, "cpu_cycles": 1e8, "rate_hz": 5}
    ran.feed(time_s=0, device="known", serving="a", rsrp_dbm={"a": -80}, task=task)
    ran.feed(time_s=1)
    assert ran.bridge.status.cells[0].cpu_load == pytest.approx(0.05)


def test_measured_loads_correct_the_model():
    ran = Ran(serving="aaabbb", is_dry_run=True)
    task = {"input_bits": 2e4, "output_bits": 1e3, "cpu_cycles": 1e6}
    for device in DEVICES:
        ran.feed(**ran.report(device), task=task)
    modelled = ran.run(2).bridge.status.cells[0].ul_load
    ran.run(25, lambda: ran.feed(time_s=ran.time_s, station="a", ul_load=2 * modelled))
    assert ran.bridge.status.cells[0].ul_load == pytest.approx(2 * modelled, rel=0.05)


@pytest.mark.parametrize(("load_after", "taken_back"), [(0.2, False), (1, True)])
def test_a_move_that_fills_a_cell_is_taken_back(load_after, taken_back):
    ran = Ran(serving="aaaa")

    def loads():
        ran.feed(time_s=ran.time_s, station="a", ul_load=0.1)
        ran.feed(time_s=ran.time_s, station="b", ul_load=load_after if ran.at_b else 0)

    ran.run(20, loads)
    assert (ran.at_b, ran.bridge.counts["taken_back"]) == ((0, 2) if taken_back else (2, 0))


@pytest.mark.parametrize(
    ("line", "field"),
    [
        (b"{", "not JSON"),
        (b"[]", "one JSON object"),
        ({"serving": None}, "serving"),
        ({"time_s": 1.7e12}, "time_s"),
        ({"rsrp_dbm": {"a": 61}}, "rsrp_dbm"),
        ({"rsrp": {"a": -80}}, "rsrp"),
        ({"rsrp_dbm": None, "rrc": "00"}, "rrc"),
        ({"rsrp_dbm": None, "rrc": "zz", "rat": "nr"}, "rrc"),
        ({"task": {"input_bits": -1}}, "input_bits"),
        (b'{"time_s": 0, "station": "a", "ul_load": 80}', "ul_load"),
    ],
)
def test_a_bad_line_is_named_and_changes_nothing(line, field):
    ran = Ran()
    with pytest.raises(duderan.DuderanError, match=field):
        ran.bridge.feed(
            line if isinstance(line, bytes) else json.dumps(ran.report("d0") | {"device": "x"} | line).encode()
        )
    assert ran.run(5).commands == Ran().run(5).commands
    assert (ran.bridge.counts["bad_lines"], ran.bridge.status.devices) == (1, 6)


def test_rrc_gives_the_same_commands_as_levels():
    """TS 36.133 has index 61 for -80 to -79 dBm."""
    message = lte_report(61, [(503, 60), (7, 40)])
    assert rrc.decode("lte", message) == (61, [(503, 60), (7, 40)])
    assert (rrc.dbm_from_index("lte", 61), rrc.dbm_from_index("nr", 77)) == (-79.5, -79.5)
    coded, plain = Ran(), Ran()
    for time_s, device in itertools.product(range(2), DEVICES):
        coded.feed(time_s=time_s, device=device, serving="a", rat="lte", rrc=message)
        plain.feed(time_s=time_s, device=device, serving="a", rsrp_dbm={"a": -79.5, "b": -80.5})
    assert coded.commands == plain.commands != []
    assert coded.notes == ["the snapshot has no one cell with pci 7, so it is left out"]


@pytest.mark.parametrize(("persists", "least_db", "most_db"), [(False, 0.3, 1.2), (True, 1.99, 2.01)])
def test_only_fresh_errors_average_out(persists, least_db, most_db):
    rng, devices = np.random.default_rng(0), [Levels(2) for _ in range(50)]
    for levels, offset_db in zip(devices, rng.normal(0, 2, 50), strict=True):
        for time_s in range(40):
            levels.hear(time_s, {0: -80 + (offset_db if persists else rng.normal(0, 2))})
    assert np.std([levels[0].rsrp_dbm for levels in devices]) == pytest.approx(
        remaining_error_db(devices, devices, 2), abs=0.35
    )
    assert least_db < remaining_error_db(devices, devices, 2) < most_db


def test_the_filter_follows_a_device_that_drives():
    levels, rng = Levels(2), np.random.default_rng(0)
    for time_s in range(40):
        levels.hear(time_s, {0: -60 - time_s + rng.normal(0, 2)})
    assert levels[0].rsrp_dbm == pytest.approx(-99, abs=3)


@pytest.mark.parametrize("is_remote", [False, True])
def test_the_command_reads_lines_and_writes_commands(server, capsys, monkeypatch, is_remote):
    lines = [*(json.dumps(Ran().report(device)) for device in DEVICES), "oops", "", '{"time_s": 1}']
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("\r\n".join(lines).encode())))
    output, errors = in_process(capsys, "steer", SITE, "--max-steps=3000", *[f"--url={server.url}"] * is_remote)
    commands = list(map(json.loads, output.splitlines()))
    assert [each | {"device": 0} for each in commands] == [
        {"time_s": 1, "device": 0, "from": "a", "to": "b", "server": "b"}
    ] * 2
    assert "line 7 is skipped" in errors


@slow
@needs(build.is_installed(), "duderan install-ns3")
def test_ns3_is_steered_through_the_stream_alone(capfd):
    network = {"devices": 8, "small_cells": 2, "task_rate_hz": 3, "task_scale": 0.15, "cpu_scale": 5}
    settings = {"ran": "ns3", "schemes": "joint", "radio": {"control": "cells"}, "steps": 4, "max_steps": 5000}
    tasks = runpy.run_path(str(EXAMPLES / "steer_ns3.py"))["run"](layered(network | settings))
    assert tasks["finished"][tasks["arrival_s"] < 1].all()
    assert ", done " in capfd.readouterr().err
