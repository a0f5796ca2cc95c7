"""Tasks that arrive: latency against load for each control, growth with size, and the speed of the simulation.

Run it with `load`, `size` or `speed` for one part alone.
"""

import dataclasses
import resource
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import duderan
from duderan import Radio, Scenario
from duderan.scenarios.measurement import realistic_report
from duderan_toolkit.ns3.settings import LTE_SETTING

RADIO = Radio(
    subchannel_bandwidth_hz=720e3,
    **LTE_SETTING,
    noise_density_dbm_hz=-167,
    fpc_p0_dbm=-76,
    fpc_alpha=0.9,
    contiguous_uplink=True,
    ul_access_delay_s=0.008,
    dl_access_delay_s=0.003,
)
TOWN = Scenario(
    small_cells=10, fading=False, task_scale=0.1, cpu_scale=5, radio=RADIO, backhaul_bps=1e9, backhaul_delay_s=0.002
)
RATES_HZ, SEEDS, BIASES_DB = (0.05, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4), range(7), range(0, 19, 3)
STEPS_PER_DEVICE = 10, 20, 40, 80, 400
PICTURE = Path(__file__).parents[1] / "docs/images/traffic.png"


def under(network, **radio):
    return dataclasses.replace(network, radio=dataclasses.replace(network.radio, **radio))


def biased(network, bias_db):
    stations = dataclasses.replace(network.stations, dl_bias_db=bias_db * ~network.stations.is_macro)
    return dataclasses.replace(network, stations=stations)


def truth_and_report(seed, rate_hz):
    truth = dataclasses.replace(TOWN, task_rate_hz=rate_hz).generate(seed)
    return truth, dataclasses.replace(realistic_report(truth, seed), reports=duderan.Reports())


def play(truth, report, scheme, radio, **options):
    """The mean and p99 of the tasks' latency in ms, and the mean over the predicted one."""
    solution = duderan.solve(under(report, **radio), scheme, budget_ms=100, **options)
    latency_s = duderan.simulate(under(truth, **radio), solution.allocation, tasks=40_000).latency_s.total
    predicted_s = solution.evaluation.latency_s.total.mean()
    return 1000 * latency_s.mean(), 1000 * np.quantile(latency_s, 0.99), latency_s.mean() / predicted_s


def contenders(truth, report):
    return {
        "strongest, best bias": min(play(truth, biased(report, bias), "strongest", {}) for bias in BIASES_DB),
        "joint, grants": play(truth, report, "joint", {"control": "grants", "max_subchannels": 25}),
        "joint, cells": play(truth, report, "joint", {"control": "cells"}, coupled=True),
        "joint, bands": play(truth, report, "joint", {}),
    }


def load():
    runs = [[contenders(*truth_and_report(seed, rate_hz)) for seed in SEEDS] for rate_hz in RATES_HZ]
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained", sharey=True)
    print("Tasks a second for each device:", *RATES_HZ)
    for name, marker in zip(runs[0][0], "s^Do", strict=True):
        figures = np.array([[run[name] for run in row] for row in runs])
        medians = np.median(figures, axis=1)
        print(f"{name}, mean / p99 ms:", " | ".join(f"{mean:.0f} / {tail:.0f}" for mean, tail, _ in medians))
        print("  realised over predicted:", medians[:, 2].round(2), "overloaded:", (figures[..., 0] > 1000).sum(axis=1))
        for axis, column in zip(axes, medians.T, strict=False):
            axis.semilogy(RATES_HZ, column, marker=marker, label=name)
    for axis, title in zip(axes, ("Mean", "99th percentile"), strict=True):
        axis.set(title=title, xlabel="Tasks a second for each device", ylim=(30, 10_000))
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("Task latency (ms)")
    axes[1].legend(loc="lower right")
    figure.savefig(PICTURE, dpi=110)
    busy = [under(Scenario(small_cells=10).generate(seed), control="cells") for seed in SEEDS]
    ratios = [
        duderan.solve(network, "joint", budget_ms=100, coupled=True).sum_latency_s
        / min(duderan.solve(biased(network, bias), "strongest").sum_latency_s for bias in BIASES_DB)
        for network in busy
    ]
    print("Always busy, cells over the best bias:", np.round(sorted(ratios), 2))


def size():
    for control, rate_hz in (("bands", 0.7), ("cells", 0.4)):
        for macros in (10, 100):
            family = dataclasses.replace(TOWN, macros=macros, small_cells=10 * macros, devices=50 * macros)
            network = dataclasses.replace(family, strongest_links=9, task_rate_hz=rate_hz).generate(0)
            before_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            runs = [
                duderan.solve(under(network, control=control), "joint", max_steps=steps * len(network.devices))
                for steps in STEPS_PER_DEVICE
            ]
            grown_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000 - before_mb
            qualities = (f"{run.elapsed_ms:.0f} ms {run.objective_s / runs[-1].objective_s:.3f}" for run in runs)
            print(f"{control}, {len(network.devices)} devices, {grown_mb:.0f} MB more:", ", ".join(qualities))


def speed():
    for rate_hz in (0.25, 2):
        truth, report = truth_and_report(0, rate_hz)
        allocation, began_s = duderan.solve(report, "joint", budget_ms=100).allocation, time.perf_counter()
        tasks = len(duderan.simulate(truth, allocation, tasks=1_000_000))
        print(f"Simulation at {rate_hz} Hz: {tasks / (time.perf_counter() - began_s):,.0f} tasks a second")
    running = under(truth_and_report(0, 0.5)[1], control="cells")
    running = dataclasses.replace(
        running, current=duderan.solve(running, "joint", budget_ms=100, coupled=True).allocation
    )
    options = {"period_ms": 10, "coupled": True, "handover_cost_s": 0.005}
    solutions = [duderan.solve(running, "joint", seed=seed, **options) for seed in range(300)]
    print(
        f"Warm cells, period_ms=10: {np.mean([each.elapsed_ms <= 10 for each in solutions]):.1%} within it, "
        f"{np.median([each.steps for each in solutions]):.0f} steps, "
        f"{sum(each.handovers for each in solutions)} handovers"
    )


if __name__ == "__main__":
    duderan.warm_up()
    for part in (size, speed, load):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
