"""`joint` beside ns-3's own control, in ns-3's whole LTE stack and over real HTTP.

With --all, also what each part of the agreement is worth, `stock` under other power controls, and fading.
"""

import functools
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from duderan_service.server import serving_in_background
from duderan_toolkit import Client, charts
from duderan_toolkit.emulator.attached import Attached
from duderan_toolkit.emulator.config import layered

# Steps in place of a budget, so that the figures repeat and runs can share the cores.
SETTINGS = {"ran": "ns3", "max_steps": 200_000, "deadline_ms": 60_000}
SEEDS, SMALL_CELLS = range(3), {12: 3, 30: 5, 50: 10}  # by the number of devices
POWER_CONTROLS = ((1, -84), (0.8, -66), (0.7, -58))  # alpha and P0
PICTURE = Path(__file__).parents[1] / "docs/images/ns3_stack.png"
PARTS = {"ul": "Uplink", "dl": "Downlink", "compute": "Compute", "backhaul": "Backhaul"}


def run(url, settings):
    with Attached(layered(SETTINGS | settings)) as attached, Client(url, timeout_s=60) as client:
        return [step.record["schemes"] for step in attached.steps(client)]


def measure(url, **settings):
    """For each scheme, its outcomes by size, seed and step."""
    sizes = [{"devices": devices, "small_cells": small_cells} for devices, small_cells in SMALL_CELLS.items()]
    jobs = [settings | size | {"seed": seed} for size in sizes for seed in SEEDS]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        steps = [step for steps in pool.map(functools.partial(run, url), jobs) for step in steps]
    return {name: np.reshape([step[name] for step in steps], (len(sizes), len(SEEDS), -1)) for name in steps[0]}


def seconds(outcomes, parts=PARTS, kind="realised"):
    """By size and seed, as a mean over the steps."""
    return np.vectorize(lambda outcome: sum(outcome[f"{kind}_parts_s"][part] for part in parts))(outcomes).mean(axis=2)


def show(name, outcomes, stock):
    for size, devices in enumerate(SMALL_CELLS):
        total_s, radio_s = seconds(outcomes)[size], seconds(outcomes, ("ul", "dl"))[size]
        stock_s, stock_radio_s = seconds(stock)[size], seconds(stock, ("ul", "dl"))[size]
        line = f"{name:22} {devices} devices: {total_s.mean():6.1f} s, {total_s.sum() / stock_s.sum():.2f} of stock's"
        line += f" (at most {max(total_s / stock_s):.2f}), radio {radio_s.sum() / stock_radio_s.sum():.2f}"
        if outcomes[size, 0, 0]["predicted_parts_s"]:
            predicted_s = seconds(outcomes, ("ul", "dl"), "predicted")[size]
            line += f"; radio predicted over delivered {predicted_s.sum() / radio_s.sum():.2f}"
            line += f" ({min(predicted_s / radio_s):.2f} to {max(predicted_s / radio_s):.2f})"
        for key in ("dead_links", "unserved", "handovers"):
            line += f"; {key} {sum(outcome[key] for outcome in outcomes[size].flat)}"
        print(line, f"; {np.mean([each['ul_power_w'] for each in outcomes[size].flat]):.1f} W", sep="", flush=True)


def draw(results):
    figure, (bars, scatter) = charts.new_figure("In ns-3's whole LTE stack, at walking speed", columns=2)
    rows = np.add.outer(np.arange(len(SMALL_CELLS)) * (len(results) + 0.7), np.arange(len(results))).T
    left_s, devices = np.zeros(rows.shape), np.array(list(SMALL_CELLS))
    colours = charts.BLUE, charts.SKY, charts.ORANGE, charts.BLACK
    for (part, label), colour in zip(PARTS.items(), colours, strict=True):
        part_s = np.array([seconds(outcomes, [part]).mean(axis=1) for outcomes in results.values()]) / devices
        drawn = bars.barh(rows.ravel(), part_s.ravel(), left=left_s.ravel(), label=label, color=colour)
        left_s += part_s
    bars.bar_label(drawn, [f"{value:.1f}" for value in left_s.flat], padding=3)
    bars.set_yticks(rows.ravel(), [f"{name}, {count}" for name in results for count in devices])
    bars.set(xlabel="Latency that a device got (s)", ylabel="Scheme and devices", xlim=(0, 1.1 * left_s.max()))
    bars.invert_yaxis()
    bars.grid(axis="y", visible=False)
    steps = results["joint"].reshape(1, -1, 1)
    predicted_s, delivered_s = (seconds(steps, ("ul", "dl"), kind)[0] for kind in ("predicted", "realised"))
    ends_s = np.array([0, 1.05 * delivered_s.max()])
    scatter.fill_between(ends_s, 0.85 * ends_s, 1.15 * ends_s, color="0.9")
    scatter.plot(ends_s, ends_s, color="0.5", linewidth=1)
    scatter.plot(delivered_s, predicted_s, "o", color=charts.VERMILION, markersize=4)
    scatter.set(
        xlabel="Delivered (s)", ylabel="Predicted (s)", title="joint's radio latency at each step, and 15% either way"
    )
    charts.save(figure, PICTURE)


def show_others(url, stock):
    coarse = {"snr_gap_db": 9, "bandwidth_efficiency": 1}
    for name, radio in (("rates summed", {"link_adaptation": "per_subchannel"}), ("one gap of 9 dB", coarse)):
        show(name, measure(url, schemes="joint", radio=radio)["joint"], stock)
    show("one subchannel each", measure(url, schemes="joint", radio={"max_subchannels": 1})["joint"], stock)
    show("spa-sm-opa", measure(url, schemes="spa-sm-opa")["spa-sm-opa"], stock)
    radios = [{"fpc_alpha": alpha, "fpc_p0_dbm": p0_dbm} for alpha, p0_dbm in POWER_CONTROLS]
    stocks = np.array([stock, *(measure(url, schemes="stock", radio=radio)["stock"] for radio in radios)])
    best = np.argmin([seconds(each) for each in stocks], axis=0)
    show("stock at its best", np.take_along_axis(stocks, best[None, ..., None], axis=0)[0], stock)
    faded = measure(url, fading=True)
    for scheme, outcomes in faded.items():
        show(f"{scheme}, fading", outcomes, faded["stock"])


if __name__ == "__main__":
    with serving_in_background() as url:
        results = measure(url) | {"coupled": measure(url, schemes="joint", coupled=True)["joint"]}
        for name, outcomes in results.items():
            show(name, outcomes, results["stock"])
        draw(results)
        if "--all" in sys.argv:
            show_others(url, results["stock"])
