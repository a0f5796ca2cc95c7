"""How fast `spa-sm-opa` is, how it scales, and how Newton's method compares with the paper's on cvxpy."""

import itertools
import time

import numpy as np
from peak_memory import peaks_mb

import duderan
from duderan.compiler.clock import NEVER
from duderan.paper.allocator import PowerAllocator
from duderan.paper.association import Association
from duderan.paper.cvxpy_power import PowerProblem, rounds
from duderan.paper.swaps import swap_until_stable
from duderan.radio.marks import all_marked

SIZES = {
    "50 x 11 x 25": duderan.Scenario(small_cells=10),
    "500 x 110 x 25, nine links": duderan.Scenario(macros=10, small_cells=100, devices=500, strongest_links=9),
}
SEEDS, REPEATS = range(10), 30


def seconds(function, *arguments):
    started_s = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started_s


def solve_times_ms():
    """The median of whole calls. Sizes take turns, so that a noisy neighbour slows both alike."""
    times_s = {size: [] for size in SIZES}
    for seed, (size, scenario) in itertools.product(SEEDS, SIZES.items()):
        network = scenario.generate(seed)
        times_s[size] += [seconds(duderan.solve, network) for _ in range(REPEATS)]
    return [1000 * np.median(values) for values in times_s.values()]


def power_times_s(seed):
    """From the same swap-stable matching at FPC powers: Newton to its certificate, and cvxpy to within 0.1%."""
    association = Association(SIZES["50 x 11 x 25"].generate(seed))
    problem, start = association.problem, association.new_plan()
    association.fill_by_spa(start)
    swap_until_stable(problem.ul, start.ul, all_marked(len(start.ul.room)), NEVER)
    plans = [start.copy() for _ in range(200)]
    newton_s = np.median([seconds(PowerAllocator(problem, plan.ul).optimise) for plan in plans])

    started_s = time.perf_counter()
    q5 = PowerProblem.of(problem, start.ul, np.ones(start.ul.holder.shape[1], np.bool_))
    good_enough = 1.001 * q5.terms(np.log(plans[0].ul.power_w)).sum()
    attempts = enumerate(rounds(q5, np.log(start.ul.power_w)), 1)
    solves = next(count for count, log_power in attempts if q5.terms(log_power).sum() <= good_enough)
    return newton_s, time.perf_counter() - started_s, solves


if __name__ == "__main__":
    memory_mb = peaks_mb(SIZES.values())
    duderan.warm_up()
    times_ms = solve_times_ms()
    for size, time_ms, peak_mb in zip(SIZES, times_ms, memory_mb, strict=True):
        print(f"spa-sm-opa, {size}: {time_ms:.3f} ms, process peak {peak_mb:.0f} MB")
    print(f"Ten times the network: {times_ms[1] / times_ms[0]:.1f} x the time, {memory_mb[1] - memory_mb[0]:+.0f} MB")

    power_times_s(0)  # cvxpy's first solve is slower
    newton_s, cvxpy_s, solves = np.transpose([power_times_s(seed) for seed in SEEDS])
    print(
        f"Newton {1e6 * np.median(newton_s):.0f} us; cvxpy {np.median(cvxpy_s):.3f} s in {np.median(solves):g} solves"
    )
    ratios = cvxpy_s / newton_s
    print(f"Newton is {np.median(ratios):.0f} x faster (least {ratios.min():.0f}, most {ratios.max():.0f})")
