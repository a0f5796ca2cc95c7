"""How time, memory and the search's gain change with the size of a city, and whether budgets hold there."""

import time

import numpy as np
from peak_memory import peaks_mb

import duderan

SMALL, LARGE, TURNS = 1000, 10_000, 15
# By the number of devices.
STATIONS = {500: 110, SMALL: 200, LARGE: 2000}
BUDGETS_MS = {500: (3, 10, 100), SMALL: (10, 100), LARGE: (10, 100, 1000)}


def city(devices):
    macros = devices // 50
    small_cells = STATIONS[devices] - macros
    return duderan.Scenario(macros=macros, small_cells=small_cells, devices=devices, strongest_links=9)


def timed_ms(network):
    started_s = time.perf_counter()
    solution = duderan.solve(network)
    return 1000 * (time.perf_counter() - started_s), solution


def compare_memory():
    small_mb, large_mb = peaks_mb([city(SMALL), city(LARGE)])
    print(f"Process peak: {small_mb:.0f} MB for {SMALL}, and {large_mb - small_mb:.0f} MB more for {LARGE}")


def compare_time():
    """Sizes take turns. Ten small cities stand against each large one, so that neither stays in the CPU's cache."""
    smalls = [city(SMALL).generate(seed) for seed in range(10)]
    larges = [city(LARGE).generate(seed) for seed in range(3)]
    times_ms, gaps = [], []
    for turn in range(TURNS):
        large_ms, solution = timed_ms(larges[turn % len(larges)])
        small_ms = np.mean([timed_ms(network)[0] for network in smalls])
        repeated_ms = np.median([timed_ms(smalls[turn % len(smalls)])[0] for _ in smalls])
        times_ms.append((small_ms, repeated_ms, large_ms))
        gaps.append(solution.power_gap)
    small_ms, repeated_ms, large_ms = np.transpose(times_ms)
    print(f"spa-sm-opa: {np.median(small_ms):.2f} ms for {SMALL}, {np.median(large_ms):.1f} ms for {LARGE}")
    print(f"  {np.median(large_ms / small_ms):.1f} x; power_gap at most {max(gaps):.1g}")
    print(f"  {np.median(large_ms / repeated_ms):.1f} x if the same small city is solved again and again")


def compare_budgets(devices, budgets_ms):
    networks = [city(devices).generate(seed) for seed in range(3 if devices == LARGE else 30)]
    unhurried_s = [duderan.solve(network).sum_latency_s for network in networks]
    for budget_ms in budgets_ms:
        solutions = [duderan.solve(network, "joint", budget_ms=budget_ms) for network in networks]
        times_ms = [solution.elapsed_ms for solution in solutions]
        ratios = np.array([solution.sum_latency_s for solution in solutions]) / unhurried_s
        print(
            f"joint, {devices} devices, {budget_ms} ms: {np.median(ratios):.3f} x spa-sm-opa"
            f" (worst {ratios.max():.3f}), in {np.median(times_ms):.1f} ms (worst {max(times_ms):.1f})"
        )


if __name__ == "__main__":
    compare_memory()
    duderan.warm_up()
    compare_time()
    for devices, budgets_ms in BUDGETS_MS.items():
        compare_budgets(devices, budgets_ms)
