"""The wait after an install, on one core and on two, and what the pass for unsigned indices earns."""

import os
import subprocess
import sys
import tempfile
import time

ROUNDS = """
import sys, time
from duderan.compiler import indexing
if sys.argv[1] == "signed":
    indexing._unsigned = lambda index: index
import duderan
duderan.solve(duderan.Scenario().generate(), "joint")
networks = [duderan.Scenario(small_cells=10).generate(seed) for seed in range(10)]
print(sum(duderan.solve(network, "joint", max_steps=200_000).elapsed_ms for network in networks))
"""


def run(cache, *arguments, cores=None):
    """The seconds that it took, and what it printed."""
    started_s = time.perf_counter()
    printed = subprocess.run(
        [sys.executable, *arguments],
        env={**os.environ, "DUDERAN_CACHE_DIR": cache},
        preexec_fn=cores and (lambda: os.sched_setaffinity(0, cores)),
        check=True,
        capture_output=True,
    ).stdout
    return time.perf_counter() - started_s, printed


if __name__ == "__main__":
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        one_s, two_s = (
            run(f"{folder}/{count}", "-m", "duderan_toolkit", "compile", cores=cores[:count])[0] for count in (1, 2)
        )
        print(f"Compiling: {one_s:.1f} s on one core, and {two_s:.1f} s on two: {two_s / one_s:.2f} x")
        caches = {"unsigned": f"{folder}/2", "signed": f"{folder}/signed"}
        turns = [[float(run(cache, "-c", ROUNDS, kind)[1]) for kind, cache in caches.items()] for _ in range(5)]
        unsigned_ms, signed_ms = map(min, zip(*turns, strict=True))
        print(f"The same steps of joint take {signed_ms / unsigned_ms:.2f} x as long with signed indices")
