"""The waits after an install, on one core and on two, and what the pass for unsigned indices earns."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from subprocess import PIPE

import numpy as np

MINIMAL = Path(__file__).parents[1] / "examples" / "minimal.json"
TURNS = 200
# For each line of input, it prints the times of the same few solves.
SOLVER = """
import sys
import duderan
from duderan.compiler import indexing

if sys.argv[1] == "signed":
    indexing._unsigned = lambda index: index
paper = duderan.Scenario(small_cells=10).generate()
city = duderan.Scenario(macros=10, small_cells=100, devices=500, strongest_links=9).generate()
for _ in sys.stdin:
    solutions = [duderan.solve(network, "joint", max_steps=20_000) for network in (paper, city)]
    print(*(solution.elapsed_ms for solution in solutions), duderan.solve(city).elapsed_ms, flush=True)
"""
SOLVES = "joint, 50 devices", "joint, 500 devices", "spa-sm-opa, 500 devices"


def start(cache, cores, *arguments):
    return subprocess.Popen(
        [sys.executable, *arguments],
        env={**os.environ, "DUDERAN_CACHE_DIR": cache},
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
        stdin=PIPE,
        stdout=PIPE,
        text=True,
    )


def command_s(cache, cores, *arguments):
    started_s = time.perf_counter()
    command = start(cache, cores, "-m", "duderan_toolkit", *arguments)
    command.communicate()
    if command.returncode:
        sys.exit(f"duderan {arguments[0]} failed")
    return time.perf_counter() - started_s


def solve_times_ms(solver):
    print(file=solver.stdin, flush=True)
    return np.array(solver.stdout.readline().split(), float)


if __name__ == "__main__":
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        print(f"The first answer: {command_s(f'{folder}/first', cores[:2], 'solve', MINIMAL):.1f} s")
        one_s, two_s = (command_s(f"{folder}/{count}", cores[:count], "compile") for count in (1, 2))
        print(f"Compiling: {one_s:.1f} s on one core, and {two_s:.1f} s on two: {two_s / one_s:.2f} x")
        # They take short turns on one core, so that a noisy neighbour slows both alike.
        with (
            start(f"{folder}/2", cores[:1], "-c", SOLVER, "unsigned") as unsigned,
            start(f"{folder}/signed", cores[:1], "-c", SOLVER, "signed") as signed,
        ):
            ratios = [solve_times_ms(signed) / solve_times_ms(unsigned) for _ in range(TURNS)]
        for name, ratio in zip(SOLVES, np.median(ratios, axis=0), strict=True):
            print(f"{name}: {ratio:.2f} x as long without the pass")
