"""`joint` with the optional parts of the model: quality for time, whether budgets hold, and growth with size."""

import dataclasses

import numpy as np

import duderan
from duderan import Radio, Scenario
from duderan.scenarios.measurement import realistic_report
from duderan_toolkit.ns3.settings import LTE_SETTING

SEEDS, BUDGETS_MS, LONG_MS = range(100, 110), (10, 100), 2000
WIDE = Radio(subchannels=273, max_subchannels=273)
WIDE_LTE = dataclasses.replace(WIDE, contiguous_uplink=True, **LTE_SETTING)
BASE = Scenario(small_cells=10)
SMALL_TASKS = {"task_scale": 0.01, "cpu_scale": 5, "task_deadline_s": 0.02, "local_cpu_hz": 1e9}
# A scenario's changes, and whether the controller is given only a report of it.
FAMILIES = {
    "273 subchannels": ({"radio": WIDE}, False),
    "The same, contiguous LTE, reported": ({"radio": WIDE_LTE}, True),
    "The same, deadlines and local work": ({"radio": WIDE_LTE, "cpu_sharing": "optimal", **SMALL_TASKS}, True),
    "Deadlines": ({"task_deadline_s": 4, "deadline_share": 0.25}, False),
    "Weights, optimal shares": ({"priority_share": 0.2, "cpu_sharing": "optimal"}, False),
    "Local work": ({"local_cpu_hz": 6e8}, False),
}
GROWTH_BUDGETS_MS = {50: (10, 20), 500: (50, 75, 100, 150, 200, 300, 450)}


def solve_all(networks, budget_ms, repeats=1):
    """Objective, missed deadlines and elapsed milliseconds, each by repeat and network."""
    runs = [[duderan.solve(each, "joint", budget_ms=budget_ms, seed=n) for each in networks] for n in range(repeats)]
    return np.moveaxis([[(s.objective_s, s.evaluation.missed_deadlines, s.elapsed_ms) for s in r] for r in runs], 2, 0)


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean())


def compare_budgets(name, changes, is_reported):
    networks = [dataclasses.replace(BASE, **changes).generate(seed) for seed in SEEDS]
    if is_reported:
        networks = [realistic_report(network, seed) for network, seed in zip(networks, SEEDS, strict=True)]
    long_s, long_missed, _ = solve_all(networks, LONG_MS)
    paper = [duderan.solve(network).evaluation for network in networks]
    ratio = geometric_mean([each.objective_s for each in paper] / long_s)
    print(f"{name}: a long search misses {long_missed.mean():.1f} deadlines")
    print(f"  spa-sm-opa {ratio:.3f} x, {np.mean([each.missed_deadlines for each in paper]):.1f} missed")
    for budget_ms in BUDGETS_MS:
        objective_s, missed, elapsed_ms = solve_all(networks, budget_ms, repeats=200 // budget_ms)
        print(
            f"  {budget_ms:3} ms {geometric_mean(objective_s / long_s):.3f} x, {missed.mean():.1f} missed,"
            f" in {np.median(elapsed_ms):.1f} ms (p99 {np.percentile(elapsed_ms, 99):.1f})"
        )


def quality_by_budget(devices):
    """Over a long search that has the same time for each device."""
    macros = devices // 50
    city = Scenario(macros=macros, small_cells=10 * macros, devices=devices, strongest_links=9, radio=WIDE)
    networks = [city.generate(seed) for seed in SEEDS[: 10 if macros == 1 else 3]]
    long_s = solve_all(networks, LONG_MS * macros)[0]
    return [geometric_mean(solve_all(networks, ms, repeats=3)[0] / long_s) for ms in GROWTH_BUDGETS_MS[devices]]


def compare_growth():
    small, large = (quality_by_budget(devices) for devices in GROWTH_BUDGETS_MS)
    print("500 devices:", *(f"{ms} ms {ratio:.3f} x," for ms, ratio in zip(GROWTH_BUDGETS_MS[500], large, strict=True)))
    for budget_ms, ratio in zip(GROWTH_BUDGETS_MS[50], small, strict=True):
        same_ms = np.interp(-ratio, -np.minimum.accumulate(large), GROWTH_BUDGETS_MS[500], right=np.inf)
        print(f"50 devices, {budget_ms} ms: {ratio:.3f} x. 500 devices need {same_ms / budget_ms:.1f} x the time")


if __name__ == "__main__":
    duderan.warm_up()
    for name, family in FAMILIES.items():
        compare_budgets(name, *family)
    compare_growth()
