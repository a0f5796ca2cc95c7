"""ns-3 under `duderan steer`. They are two processes, and only lines of JSON pass between them."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from duderan import Allocation
from duderan_toolkit import save
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.emulator.rans.attached import attached
from duderan_toolkit.emulator.traffic import Ledger


def report_lines(report, time_s):
    """What each device hears, and which cell serves it."""
    stations = report.stations.ids
    rsrp_dbm = report.stations.reference_power_dbm(report.radio) - report.channel.dense_path_loss_db()
    for device, serving, levels in zip(report.devices.ids, report.current.ul_station, rsrp_dbm, strict=True):
        heard = {station: level for station, level in zip(stations, levels, strict=True) if np.isfinite(level)}
        yield {"time_s": time_s, "device": device, "serving": stations[serving], "rsrp_dbm": heard}


def commands(bridge, lines, end_s):
    """A line of the time alone ends the period. With --ticks the bridge ends its answer with such a line too."""
    print(*map(json.dumps, [*lines, {"time_s": end_s}]), sep="\n", file=bridge.stdin, flush=True)
    while "device" in (command := json.loads(bridge.stdout.readline())):
        yield command


def run(config):
    """Every task of the run."""
    with attached(config) as (_, rans), tempfile.TemporaryDirectory() as folder:
        ran, ledger = rans["joint"], Ledger()
        save(report := ran.report(), snapshot := Path(folder, "site.json"))
        devices, stations = list(report.devices.ids), list(report.stations.ids)
        server = np.full(len(devices), -1)
        flags = ["--ticks", f"--period-s={config.period_s}", f"--max-steps={config.max_steps}"]
        command = [sys.executable, "-m", "duderan_toolkit", "steer", snapshot, *flags]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as bridge:
            for step in range(config.steps):
                report, time_s = ran.report(), step * config.period_s
                station = report.current.ul_station.copy()
                for each in commands(bridge, report_lines(report, time_s), time_s + config.period_s):
                    device = devices.index(each["device"])
                    station[device], server[device] = stations.index(each["to"]), stations.index(each["server"])
                ledger.add(ran.play(Allocation(station, None, station, None, server=server)).traffic)
    return ledger.tasks()


if __name__ == "__main__":
    network = {"devices": 8, "small_cells": 2, "task_rate_hz": 3, "task_scale": 0.15, "cpu_scale": 5}
    settings = {"ran": "ns3", "schemes": "joint", "radio": {"control": "cells"}, "steps": 6, "max_steps": 20_000}
    tasks = run(layered(network | settings))
    print(f"{len(tasks)} tasks took {1000 * tasks['latency_s'].mean():.0f} ms on average.")
