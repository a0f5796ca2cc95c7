"""`duderan steer`: how it settles on noisy reports, how it does on ns-3, and how many reports it takes.

Name the parts to run, of settle, ns3 and stream. The default is all three.
"""

import itertools
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import ns3_traffic
import numpy as np

import duderan
from duderan_service.server import serving_in_background
from duderan_service.wire.reader import Names, parse_snapshot
from duderan_toolkit import Client, save
from duderan_toolkit.emulator import loop
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.emulator.traffic import Ledger
from duderan_toolkit.steering.bridge import Bridge, Policy
from duderan_toolkit.steering.controllers import own_controller
from duderan_toolkit.steering.site import Site

CELLS, ERROR_DB, SETTLED_S, END_S, STEPS = 3, 2, 20, 60, 40_000
BIASES_DB = range(0, 16, 3)
NS3_STEPS, NS3_FIRST_S = 24, 2
STREAM_DEVICES, STREAM_HZ = 1000, 10


def network_of(devices, seed, rate_hz):
    family = {"devices": devices, "macros": max(devices // 100, 1), "small_cells": max(devices // 10, 10)}
    tasks = {"task_rate_hz": rate_hz, "task_scale": 0.1, "cpu_scale": 5}
    return duderan.Scenario(**family, **tasks, radio=duderan.Radio(control="cells"), fading=False).generate(seed=seed)


def ids_of(network):
    names = Names.of(network)
    return list(names.devices), list(names.stations)


def rsrp_dbm_of(network):
    return network.stations.reference_power_dbm(network.radio) - network.channel.dense_path_loss_db()


def mean_latency_s(network, serving):
    simulated = duderan.simulate(network, duderan.Allocation(serving, None, serving, None), tasks=30_000)
    return np.nanmean(simulated.mean_latency_by_device_s)


def measured_loads(network, serving, seed):
    """Over a run that is long enough for the queues to fill."""
    loads = duderan.simulate(network, duderan.Allocation(serving, None, serving, None), seconds=30, seed=seed).loads
    return np.reshape([min(each.load, 1) for each in loads], (-1, 3))


def biased_stations(network, rsrp_dbm):
    return [(rsrp_dbm + bias_db * ~network.stations.is_macro).argmax(axis=1) for bias_db in BIASES_DB]


def busy_network(seed):
    """With 90% of the load at which the best bias first overloads a resource."""
    network = network_of(50, seed, 1)
    biased = biased_stations(network, rsrp_dbm_of(network))
    allocations = [duderan.Allocation(serving, None, serving, None) for serving in biased]

    def is_overloaded(rate_hz):
        evaluations = [duderan.evaluate(network_of(50, seed, rate_hz), each).evaluation for each in allocations]
        return min(max(load.offered for load in each.loads) for each in evaluations) >= 1

    return network_of(50, seed, 0.9 * next(filter(is_overloaded, np.geomspace(0.05, 20, 100))))


def settle(seed, errors_persist, has_loads):
    network, rng = busy_network(seed), np.random.default_rng(seed)
    true_dbm, devices, stations = rsrp_dbm_of(network), *ids_of(network)
    errors_db, sent_s = rng.normal(0, ERROR_DB, true_dbm.shape), []
    serving = (true_dbm + errors_db).argmax(axis=1)

    def obey(command):
        sent_s.append(command.time_s)
        serving[devices.index(command.device)] = stations.index(command.target)

    with tempfile.TemporaryDirectory() as folder:
        save(network, path := Path(folder, "site.json"))
        bridge = Bridge(Site(parse_snapshot(path.read_bytes())), own_controller(max_steps=STEPS), Policy(), obey)
    for time_s in range(END_S + 1):
        errors_db = errors_db if errors_persist else rng.normal(0, ERROR_DB, true_dbm.shape)
        for device, levels in enumerate((true_dbm + errors_db).round()):
            heard = {stations[each]: levels[each] for each in np.argsort(-levels)[:CELLS]}
            line = {"time_s": time_s, "device": devices[device], "serving": stations[serving[device]]}
            bridge.feed(json.dumps(line | {"rsrp_dbm": heard}).encode())
        if has_loads:
            for station, (ul, dl, _) in zip(stations, measured_loads(network, serving, time_s), strict=True):
                bridge.feed(json.dumps({"time_s": time_s, "station": station, "ul_load": ul, "dl_load": dl}).encode())
        if time_s == SETTLED_S:
            settled_s = mean_latency_s(network, serving)
    # The rival's bias is chosen in hindsight, and it averages away all errors that can be.
    biased = biased_stations(network, true_dbm + errors_persist * errors_db)
    informed = duderan.solve(network, "joint", coupled=True, max_steps=10 * STEPS).allocation.ul_station
    rivals_s = mean_latency_s(network, informed), min(mean_latency_s(network, each) for each in biased)
    return *(settled_s / each for each in rivals_s), sum(each >= SETTLED_S for each in sent_s) / (END_S - SETTLED_S)


def show_settling():
    for persist, has_loads in itertools.product((False, True), repeat=2):
        with ProcessPoolExecutor() as pool:
            runs = pool.map(settle, range(10), itertools.repeat(persist), itertools.repeat(has_loads))
            informed, biased, per_s = np.array(list(runs)).T
        print(
            f"Errors that {'persist' if persist else 'are fresh in each report'}, with{'out' * (not has_loads)} loads:"
        )
        for name, ratios in ("joint on the true channel", informed), ("the best bias", biased):
            print(f"  over {name}: {ns3_traffic.text(ratios)}, each:", *np.sort(ratios).round(2))
        print(f"  later handovers a second: {per_s.mean():.2f}, worst {per_s.max():.2f}", flush=True)


def on_ns3(url, family, seed):
    """The mean latency through the stream, and with whole snapshots."""
    network = {key: getattr(family, key) for key in ("devices", "small_cells", "handover_cost_s")}
    tasks = {"task_scale": family.kbit / ns3_traffic.PAPER_KBIT, "task_rate_hz": 0.6 * family.first_rate_hz}
    run = {"seed": seed, "schemes": "joint", "radio": {"control": "cells"}, "steps": NS3_STEPS}
    config, ledger = layered(ns3_traffic.SETTINGS | network | tasks | run), Ledger()
    with Client(url, timeout_s=60) as client:
        for step in loop.run(config, None, client):
            ledger.add(step.played["joint"].traffic)
    streamed = runpy.run_path(str(Path(__file__).parents[1] / "examples/steer_ns3.py"))["run"](config)
    return [each["latency_s"][each["arrival_s"] >= NS3_FIRST_S].mean() for each in (streamed, ledger.tasks())]


def show_ns3():
    with serving_in_background() as url, ThreadPoolExecutor(os.cpu_count()) as pool:
        for family in ns3_traffic.FAMILIES[2:]:
            runs = pool.map(on_ns3, itertools.repeat(url), itertools.repeat(family), ns3_traffic.SEEDS)
            ratios = np.divide(*np.array(list(runs)).T)
            print(f"ns-3, {family}: over --control cells {ns3_traffic.text(ratios)},", *ratios.round(2), flush=True)


def stream(hz, seconds):
    """The reports that the command takes in a second, and its memory in MB every tenth part."""
    network, rng = network_of(STREAM_DEVICES, 0, 0.2), np.random.default_rng(0)
    true_dbm, devices, stations, rounds = rsrp_dbm_of(network), *ids_of(network), []
    for _ in range(16):
        rounds.append([])
        for device, levels in zip(devices, true_dbm + rng.normal(0, ERROR_DB, true_dbm.shape), strict=True):
            heard = {stations[each]: round(levels[each]) for each in np.argsort(-levels)[:CELLS]}
            serving = stations[true_dbm[len(rounds[-1])].argmax()]
            rounds[-1].append(json.dumps({"device": device, "serving": serving, "rsrp_dbm": heard})[1:] + "\n")
    with tempfile.TemporaryDirectory() as folder:
        save(network, path := Path(folder, "site.json"))
        command, samples = [sys.executable, "-m", "duderan_toolkit", "steer", path], []
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as bridge:
            for step in range(hz * seconds):
                start = f'{{"time_s": {step / hz}, '
                bridge.stdin.write(start + start.join(rounds[rng.integers(len(rounds))]))
                if (step + 1) % (hz * seconds // 10) == 0:
                    pages = int(Path(f"/proc/{bridge.pid}/statm").read_text().split()[1])
                    samples.append((time.perf_counter(), pages * os.sysconf("SC_PAGE_SIZE") / 1e6))
    clock_s, memory_mb = np.array(samples).T
    return 0.9 * hz * seconds * STREAM_DEVICES / np.ptp(clock_s), memory_mb


def show_stream():
    per_s, memory_mb = stream(STREAM_HZ, 3600)
    print(f"An hour at {STREAM_HZ * STREAM_DEVICES:,} reports a second: it takes {per_s:,.0f} a second")
    print("  memory, MB:", *memory_mb.round().astype(int), flush=True)


if __name__ == "__main__":
    parts = {"settle": show_settling, "ns3": show_ns3, "stream": show_stream}
    for name in sys.argv[1:] or parts:
        parts[name]()
