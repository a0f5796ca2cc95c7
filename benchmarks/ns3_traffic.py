"""Tasks that arrive, in ns-3's whole LTE stack and over real HTTP: latency against load, for each control and rival.

With the name of a JSON file, it keeps its runs there, and does not repeat them.
"""

import itertools
import json
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from duderan_service.server import serving_in_background
from duderan_toolkit import Client
from duderan_toolkit.emulator import loop
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.emulator.traffic import Ledger
from duderan_toolkit.ns3.rivals import RIVALS
from duderan_toolkit.output import charts
from duderan_toolkit.writing import write_whole


class Family(NamedTuple):
    devices: int
    small_cells: int
    kbit: int  # a task's mean input
    steps: int
    deadline_s: float
    handover_cost_s: float
    first_rate_hz: float  # where the search for the heavy load starts

    def __str__(self):
        return f"{self.devices} devices, {self.kbit} kbit"


FAMILIES = (
    Family(12, 3, 50, 6, 0.1, 0.001, 40),
    Family(30, 5, 50, 5, 0.1, 0.001, 25),
    Family(12, 3, 750, 16, 0.5, 0.015, 3),
    Family(30, 5, 750, 12, 0.5, 0.015, 2),
)
SEEDS, CONTROLS, PAPER_KBIT = range(5), ("cells", "bands", "grants"), 4500
# Steps of search in place of a budget, so that the figures repeat on a busy machine.
SETTINGS = {"ran": "ns3", "cpu_scale": 5, "max_steps": 50_000, "deadline_ms": 60_000}
# Loads are multiples of the heavy one, at which the best rival's busiest resource is 80% busy.
LOADS, OVERLOADS, HEAVY_BUSY = (0.2, 0.6, 1, 1.4), (2, 2.8, 4), 0.8
PICTURE = Path(__file__).parents[1] / "docs/images/ns3_traffic.png"


def run(url, family, seed, name, rate_hz):
    """The first step is left out, in which `joint` takes the network over."""
    scheme, radio = (name, {}) if name in RIVALS else ("joint", {"control": name})
    network = {key: getattr(family, key) for key in ("devices", "small_cells", "steps", "handover_cost_s")}
    tasks = {"task_scale": family.kbit / PAPER_KBIT, "task_rate_hz": rate_hz}
    config = layered(SETTINGS | network | tasks | {"seed": seed, "schemes": scheme, "radio": radio})
    ledger, steps = Ledger(), []
    with Client(url, timeout_s=60) as client:
        for step in loop.run(config, None, client):
            ledger.add(step.played[scheme].traffic)
            steps.append(step.record["schemes"][scheme])
    tasks, steps = ledger.tasks(), steps[1:]
    tasks = tasks[tasks["arrival_s"] >= config.period_s]
    tails_s = [np.quantile(tasks["latency_s"][tasks["device"] == each], 0.99) for each in set(tasks["device"])]
    return {
        "mean_s": tasks["latency_s"].mean(),
        "predicted_s": np.mean([step["predicted_task_latency_s"] or np.nan for step in steps]),
        "tail_s": np.quantile(tails_s, 0.9, method="inverted_cdf"),  # the deadline that satisfies 90% of the devices
        "busy": np.mean([[load["load"] for load in step["loads"]] for step in steps], axis=0).max(),
        "handovers_hz": np.mean([step["handovers"] for step in steps]) / config.period_s,
        "power_w": np.mean([step["ul_power_w"] for step in steps]),
    }


class Runs:
    def __init__(self, url, path):
        self._url, self._path, self._lock = url, path, threading.Lock()
        self._done = json.loads(path.read_text()) if path and path.exists() else {}

    def __call__(self, family, seed, name, rate_hz):
        if (key := f"{family}, seed {seed}, {name}, {rate_hz:.4g} Hz") not in self._done:
            figures = run(self._url, family, seed, name, rate_hz)
            with self._lock:
                self._done[key] = figures
                if self._path:
                    write_whole(self._path, json.dumps(self._done, indent=1).encode())
        return self._done[key]


def heavy_rate_hz(runs, family, seed):
    """Interference makes a load grow faster than its rate. The first rounds ask only the likeliest best rival."""
    rate_hz = family.first_rate_hz
    for rivals, rounds in ((["stock-bias"], 3), (RIVALS, 2)):
        for _ in range(rounds):
            busy = min((runs(family, seed, name, rate_hz) for name in rivals), key=lambda it: it["mean_s"])["busy"]
            if abs(busy - HEAVY_BUSY) < 0.04:
                break
            rate_hz *= 0.7 if busy > 0.97 else (HEAVY_BUSY / busy) ** 0.8
    return rate_hz


def measure(runs, family, seed):
    """By scheme and load. Past the overload a scheme runs while it holds, and `bands` and `grants` one load more."""
    heavy_hz, figures = heavy_rate_hz(runs, family, seed), {}
    for name in (*RIVALS, *CONTROLS):
        figures[name] = curve = {}
        for load in LOADS + OVERLOADS:
            is_due = load in LOADS or (load == OVERLOADS[0] and name in ("bands", "grants"))
            if is_due or curve[max(curve)]["tail_s"] <= family.deadline_s:
                curve[load] = runs(family, seed, name, load * heavy_hz)
    print(f"{family}, seed {seed}: heavy is {heavy_hz:.3g} tasks a second for each device", flush=True)
    return figures


def capacity(curve, deadline_s):
    """The most load at which 90% of the devices are satisfied, between the loads that were run."""
    loads, tails_s = np.log([(load, each["tail_s"]) for load, each in curve.items()]).T
    if not len(holding := np.flatnonzero(tails_s <= np.log(deadline_s))):
        return LOADS[0]
    around = slice(holding[-1], holding[-1] + 2)
    return np.exp(np.interp(np.log(deadline_s), tails_s[around], loads[around]))


def interval(values):
    """The geometric mean, and its 95% interval by Student's t."""
    logs = np.log(values)
    return np.exp(logs.mean() + np.array([0, -1, 1]) * stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs))


def text(ratios):
    return "{:.2f} ({:.2f} to {:.2f})".format(*interval(ratios))


def column(networks, names, load, key="mean_s"):
    """For each network, that of whichever scheme had the least latency, in hindsight."""
    return np.array([min((each[name][load] for name in names), key=lambda it: it["mean_s"])[key] for each in networks])


def show(title, networks, deadlines_s):
    print(f"\n{title}, at loads of", *LOADS)
    for name in (*RIVALS, *CONTROLS):
        means = (f"{1000 * interval(column(networks, [name], load))[0]:.0f}" for load in LOADS)
        cost = (f"{key} {column(networks, [name], 1, key).mean():.2f}" for key in ("busy", "handovers_hz", "power_w"))
        print(f"  {name}, ms:", *means, "| heavy:", *cost)
    print("  the best rival's busiest:", *(f"{column(networks, RIVALS, load, 'busy').mean():.2f}" for load in LOADS))
    pairs = ("bands", RIVALS), ("bands", ["grants"]), ("cells", ["stock"]), ("cells", ["stock", "stock-bias"])
    for name, rivals in pairs:
        loads = LOADS + OVERLOADS[:1] * (rivals == ["grants"])
        ratios = [column(networks, [name], load) / column(networks, rivals, load) for load in loads]
        print(f"  {name} over {' or '.join(rivals)}:", " | ".join(f"{text(it)} worst {it.max():.2f}" for it in ratios))
    for name in CONTROLS:
        ratios = [column(networks, [name], load, "predicted_s") / column(networks, [name], load) for load in LOADS[:3]]
        print(f"  {name}, predicted over measured:", " | ".join(map(text, ratios)))
    carried = {
        name: np.array([capacity(each[name], due_s) for each, due_s in zip(networks, deadlines_s, strict=True)])
        for name in (*RIVALS, *CONTROLS)
    }
    best = np.max([carried[name] for name in RIVALS], axis=0)
    print("  capacity over the best rival's:", *(f"{name} {text(carried[name] / best)}" for name in CONTROLS))


def draw(results):
    figure, panels = charts.new_figure("Tasks that arrive, in ns-3's whole LTE stack", columns=2, rows=2)
    styles = charts.scheme_styles([*RIVALS, "cells", "joint", "grants"]).values()
    for panel, (family, networks) in zip(panels, results.items(), strict=True):
        for name, style in zip((*RIVALS, *CONTROLS), styles, strict=True):
            mean, low, high = 1000 * np.array([interval(column(networks, [name], load)) for load in LOADS]).T
            panel.plot(LOADS, mean, label=name if name in RIVALS else f"joint, {name}", **style)
            if name in ("bands", "stock-bias"):
                panel.fill_between(LOADS, low, high, color=style["color"], alpha=0.12, linewidth=0)
        charts.use_log_scale(panel)
        panel.set(title=str(family), xticks=LOADS, ylabel="Mean task latency (ms)")
        panel.set(xlabel="Load (1 keeps the best rival 80% busy)")
    charts.save(figure, PICTURE)


if __name__ == "__main__":
    with serving_in_background() as url, ThreadPoolExecutor(os.cpu_count()) as pool:
        runs, jobs = Runs(url, Path(sys.argv[1]) if sys.argv[1:] else None), list(itertools.product(SEEDS, FAMILIES))
        measured = list(pool.map(lambda job: measure(runs, job[1], job[0]), jobs))
    results = {family: measured[index :: len(FAMILIES)] for index, family in enumerate(FAMILIES)}
    for family, networks in results.items():
        show(family, networks, [family.deadline_s] * len(networks))
    show("All", measured, [family.deadline_s for _, family in jobs])
    draw(results)
