"""`joint` beside the best of ns-3's own controls, in ns-3's whole LTE stack and over real HTTP.

With --all, also what each part of the agreement is worth, and fading.
"""

import sys
from pathlib import Path

import numpy as np

from duderan_service.server import serving_in_background
from duderan_toolkit import Client
from duderan_toolkit.emulator import loop
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.emulator.whole_run import WholeRun, at_least_rate
from duderan_toolkit.ns3.rivals import RIVALS
from duderan_toolkit.output import charts

# Steps of search in place of a budget, so that the figures repeat on a busy machine.
SETTINGS = {"ran": "ns3", "steps": 4, "max_steps": 200_000, "deadline_ms": 60_000}
SEEDS, SMALL_CELLS = range(3), {12: 3, 30: 5, 50: 10}  # by the number of devices
PICTURE = Path(__file__).parents[1] / "docs/images/ns3_stack.png"
PARTS = {"ul": "Uplink", "dl": "Downlink", "compute": "Compute", "backhaul": "Backhaul"}


def run(url, scheme, settings):
    """Latencies are at each link's rate over the whole run, and the rest are means over its steps."""
    config = layered(SETTINGS | settings | {"schemes": scheme})
    whole_run, steps = WholeRun(), []
    with Client(url, timeout_s=60) as client:
        for step in loop.run(config, None, client):
            whole_run.add(at_least_rate(step.played[scheme]))
            steps.append(step.record["schemes"][scheme])
    latency_s = whole_run.latency_s()
    figures = {part: getattr(latency_s, part).sum() for part in PARTS}
    figures |= {"sum": latency_s.total.sum(), "median": np.median(latency_s.total)}
    figures["radio"] = figures["ul"] + figures["dl"]
    predictions = [step["predicted_parts_s"] or {"ul": np.nan, "dl": np.nan} for step in steps]
    figures["predicted"] = np.mean([parts_s["ul"] + parts_s["dl"] for parts_s in predictions])
    keys = "realised_latency_s", "dead_links", "unserved", "handovers", "ul_power_w"
    return figures | {key: np.mean([step[key] for step in steps]) for key in keys}


def measure(url, scheme, **settings):
    """Each figure, by size and seed."""
    runs = [
        run(url, scheme, settings | {"devices": devices, "small_cells": small_cells, "seed": seed})
        for devices, small_cells in SMALL_CELLS.items()
        for seed in SEEDS
    ]
    return {key: np.reshape([each[key] for each in runs], (len(SMALL_CELLS), -1)) for key in runs[0]}


def best_of(rivals):
    """For each network and each figure, whichever rival did best, in hindsight."""
    return {key: np.min([each[key] for each in rivals], axis=0) for key in ("sum", "median", "radio")}


def show(name, figures, best=None):
    for size, devices in enumerate(SMALL_CELLS):
        mean = {key: values[size].mean() for key, values in figures.items()}
        print(f"{name}, {devices} devices:", ", ".join(f"{key} {value:.4g}" for key, value in mean.items()), flush=True)
        for key in best or ():
            savings = 1 - figures[key][size] / best[key][size]
            saving = 1 - mean[key] / best[key][size].mean()
            print(f"  {key}: {saving:.0%} less than the best rival's ({min(savings):.0%} to {max(savings):.0%})")
        if not np.isnan(mean.get("predicted", np.nan)):
            print(f"  radio, predicted over delivered: {mean['predicted'] / mean['radio']:.2f}")


def draw(results):
    figure, (sums, medians) = charts.new_figure("In ns-3's whole LTE stack, with links that are always busy", columns=2)
    rows = np.add.outer(np.arange(len(SMALL_CELLS)) * (len(results) + 0.7), np.arange(len(results))).T
    left_s, devices = np.zeros(rows.shape), np.array(list(SMALL_CELLS))
    colours = charts.BLUE, charts.SKY, charts.ORANGE, charts.BLACK
    for (part, label), colour in zip(PARTS.items(), colours, strict=True):
        part_s = np.array([figures[part].mean(axis=1) for figures in results.values()]) / devices
        sums.barh(rows.ravel(), part_s.ravel(), left=left_s.ravel(), label=label, color=colour)
        left_s += part_s
    median_s = np.array([figures["median"].mean(axis=1) for figures in results.values()])
    medians.barh(rows.ravel(), median_s.ravel(), color="0.6")
    for axes, ends_s, label in ((sums, left_s, "Mean latency"), (medians, median_s, "The median device's latency")):
        axes.bar_label(axes.containers[-1], [f"{value:.1f}" for value in ends_s.flat], padding=3)
        axes.set_yticks(rows.ravel(), [f"{name}, {count}" for name in results for count in devices])
        axes.set(xlabel=f"{label} (s)", xlim=(0, 1.1 * max(left_s.max(), median_s.max())))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    sums.set(ylabel="Scheme and devices")
    charts.save(figure, PICTURE)


def show_others(url, best):
    coarse = {"snr_gap_db": 9, "bandwidth_efficiency": 1}
    show("coupled", measure(url, "joint", coupled=True), best)
    show("rates summed", measure(url, "joint", radio={"link_adaptation": "per_subchannel"}), best)
    show("one gap of 9 dB", measure(url, "joint", radio=coarse), best)
    show("one subchannel each", measure(url, "joint", radio={"max_subchannels": 1}), best)
    show("spa-sm-opa", measure(url, "spa-sm-opa"), best)
    faded = best_of([measure(url, rival, fading=True) for rival in RIVALS])
    show("joint, fading", measure(url, "joint", fading=True), faded)


if __name__ == "__main__":
    with serving_in_background() as url:
        results = {}
        for rival in RIVALS:
            results[rival] = measure(url, rival)
            show(rival, results[rival])
        best = best_of(results.values())
        show("the best rival", best)
        results["joint"] = measure(url, "joint")
        show("joint", results["joint"], best)
        draw(results)
        if "--all" in sys.argv:
            show_others(url, best)
