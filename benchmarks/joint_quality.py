"""Latency against time budget for `joint`, beside the paper's schemes: python joint_quality.py [PLOT]"""

import sys
from pathlib import Path

import numpy as np

import duderan
from duderan import Scenario, Scheme
from duderan_toolkit.output import charts
from duderan_toolkit.plugins.own_scheme import COMPARED

CITY = Scenario(macros=10, small_cells=100, devices=500, strongest_links=9, fading=False)
# Networks, budgets in ms, and the budget of each of the two long runs.
FAMILIES = {
    "50 devices, 5 to 20 small cells": (
        # Latencies are heavy-tailed: in a small sample, one bad network for the paper flatters `joint`.
        [Scenario(small_cells=count).generate(seed) for count in (5, 10, 20) for seed in range(20)],
        (1, 3, 10, 30, 100, 300, 1000),
        3000,
    ),
    "500 devices, 110 stations": ([CITY.generate(seed) for seed in range(2)], (10, 30, 100, 300, 1000, 3000), 12000),
}


def runs(networks, scheme, repeats, first_seed=0, **options):
    """Sum latency and elapsed milliseconds, each by network and repeat."""
    seeds = range(first_seed, first_seed + repeats)
    solutions = [[duderan.solve(network, scheme, seed=seed, **options) for seed in seeds] for network in networks]
    return np.array([[(each.sum_latency_s, each.elapsed_ms) for each in row] for row in solutions]).transpose(2, 0, 1)


def measure(panel, networks, budgets_ms, long_ms):
    paper = {scheme: runs(networks, scheme, 5) for scheme in COMPARED if scheme != Scheme.JOINT}
    joint = {budget: runs(networks, Scheme.JOINT, 5 if budget < 100 else 1, budget_ms=budget) for budget in budgets_ms}
    long_s, _ = runs(networks, Scheme.JOINT, 2, first_seed=100, budget_ms=long_ms)
    best_s = np.hstack([long_s, *(latency_s for latency_s, _ in joint.values())]).min(axis=1, keepdims=True)

    def report(name, latency_s, elapsed_ms):
        ratio = np.exp(np.log(latency_s / best_s).mean())
        print(f"  {name:15} {ratio:6.3f} x best, in {np.median(elapsed_ms):8.2f} ms (most {elapsed_ms.max():.2f})")
        return np.median(elapsed_ms), ratio

    for scheme, results in paper.items():
        elapsed_ms, ratio = report(scheme, *results)
        panel.plot(
            [elapsed_ms, budgets_ms[-1]], [ratio] * 2, label=scheme, markevery=[0], **charts.scheme_style(scheme)
        )
    curve = [report(f"joint, {budget} ms", *results) for budget, results in joint.items()]
    panel.plot(*zip(*curve, strict=True), label="joint", **charts.scheme_style(Scheme.JOINT))
    panel.axhline(1, color="grey", linewidth=1, label="best of long runs")
    panel.set(xscale="log", xlabel="Time (ms)")


if __name__ == "__main__":
    figure, panels = charts.new_figure("Sum latency over the best value found, geometric mean", columns=2)
    for panel, (name, family) in zip(panels, FAMILIES.items(), strict=True):
        print(name)
        panel.set_title(name)
        measure(panel, *family)
        charts.use_log_scale(panel)
    charts.save(figure, Path(sys.argv[1] if len(sys.argv) > 1 else "out/joint_quality.png"))
