"""Every scheme's proven gap at the paper's size, and the time to prove a small network's optimum."""

import argparse
import time

import duderan
from duderan_toolkit import bound

PAPER_SCHEMES = "cuda", "min-pl-g-fpc", "spa-fpc", "spa-sm-fpc", "spa-sm-opa"


def report(name: str, network: duderan.Network, seconds: float) -> float:
    started_s = time.process_time()
    result = bound(network, seconds)
    print(
        f"{name}: {result.lower_bound_s:.2f} s to {result.best.objective_s:.2f} s, gap {result.gap:.2%},",
        f"{result.stop_reason} after {result.elapsed_s:.1f} s, {time.process_time() - started_s:.1f} s of CPU",
        flush=True,
    )
    return result.lower_bound_s


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    small = duderan.Scenario(small_cells=3, devices=8, radio=duderan.Radio(subchannels=4))
    for seed in options.seeds:
        report(f"8 devices, seed {seed}", small.generate(seed), options.seconds)
    for seed in options.seeds:
        network = duderan.Scenario(small_cells=10).generate(seed)
        lower_bound_s = report(f"50 devices, seed {seed}", network, options.seconds)
        solutions = {scheme: duderan.solve(network, scheme) for scheme in PAPER_SCHEMES}
        solutions |= {f"joint, {ms} ms": duderan.solve(network, "joint", budget_ms=ms) for ms in (10, 100)}
        for name, solution in solutions.items():
            print(f"  {name}: {1 - lower_bound_s / solution.objective_s:.1%}", flush=True)
