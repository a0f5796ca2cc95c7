"""What a constant of the slot search earns: python special_cases.py [--first-seed N] [--family NAME] NAME=VALUE ...

It solves freshly drawn networks twice: as the source stands, and in a copy with these constants of
`joint/slots/tuning.py` changed. To judge a change to the code, give `--against` the other checkout's `solver` folder.
Solves end at `max_steps`, so the objectives repeat exactly, however busy the machine is.

A special case stays only if some family is about 0.5% worse without it, at equal CPU time.
"""

import dataclasses
import json
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from variation import before_and_after, new_parser

import duderan
from duderan import Radio, Scenario
from duderan.scenarios.measurement import realistic_report


class Family(NamedTuple):
    draw: Callable[[int], duderan.Network]  # from a seed
    networks: int
    max_steps: int
    handover_cost_s: float = 0.0


def paper(seed, **changes):
    return Scenario(small_cells=(5, 10, 20)[seed % 3], **changes).generate(seed)


def dense(seed):
    return Scenario(macros=10, small_cells=100, devices=500, strongest_links=9, fading=seed % 2 == 0).generate(seed)


def crowded(seed):
    return Scenario(macros=2, small_cells=20, devices=100, radio=Radio(subchannels=8)).generate(seed)


def reported(seed):
    scenario = Scenario(macros=3, small_cells=30, devices=150) if seed % 2 else Scenario(small_cells=20)
    return realistic_report(scenario.generate(seed), seed)


def running(seed):
    """A well-ordered network whose tasks have since changed hands."""
    network = paper(seed)
    current = duderan.solve(network, "joint", max_steps=50_000, seed=seed).allocation
    tasks = (np.roll(getattr(network.devices, name), 1) for name in ("input_bits", "output_bits", "cpu_cycles"))
    return dataclasses.replace(network, devices=duderan.Devices(*tasks), current=current)


def lopsided(seed, input_share, output_share):
    """Tasks that send little or nothing one way, over a backhaul with a delay."""
    network = paper(seed, backhaul_delay_s=0.1 * (seed % 2))
    tasks = network.devices
    devices = duderan.Devices(input_share * tasks.input_bits, output_share * tasks.output_bits, tasks.cpu_cycles)
    return dataclasses.replace(network, devices=devices)


def tiny(seed):
    devices, small_cells, subchannels = [(4, 1, 3), (4, 1, 2), (3, 2, 1), (3, 2, 2), (6, 2, 2), (5, 4, 1)][seed % 6]
    radio, backhaul_bps = Radio(subchannels=subchannels), 1e6 if seed % 5 == 0 else 1e7
    return Scenario(devices=devices, small_cells=small_cells, radio=radio, backhaul_bps=backhaul_bps).generate(seed)


def city(seed):
    return Scenario(macros=40, small_cells=400, devices=2000, strongest_links=9, fading=False).generate(seed)


CAPPED = Radio(snr_gap_db=3, max_spectral_efficiency=5)
FAMILIES = {
    "paper": Family(paper, 24, 30_000),
    "hurried": Family(paper, 24, 3_000),
    "patient": Family(paper, 6, 200_000),
    "dense": Family(dense, 6, 40_000),
    "crowded": Family(crowded, 12, 60_000),
    "reports": Family(reported, 8, 30_000),
    "capped": Family(lambda seed: paper(seed, radio=CAPPED), 12, 30_000),
    "weights": Family(lambda seed: paper(seed, priority_share=0.2), 12, 30_000),
    "backhaul": Family(lambda seed: paper(seed, backhaul_bps=1e5), 12, 30_000),
    "compute": Family(lambda seed: paper(seed, cpu_scale=0.1), 9, 30_000),
    "uploads": Family(lambda seed: lopsided(seed, 1, 0), 12, 30_000),
    "replies": Family(lambda seed: lopsided(seed, 1, 1e-3), 12, 30_000),
    "downloads": Family(lambda seed: lopsided(seed, 1e-3, 5), 12, 30_000),
    "warm": Family(running, 12, 30_000, handover_cost_s=0.05),
    "tiny": Family(tiny, 60, 100_000),
    "city": Family(city, 3, 120_000),
}


def trial(family, network, max_steps, seed):
    """The objective, and the CPU seconds that it took."""
    began_s = time.process_time()
    solution = duderan.solve(network, "joint", max_steps=max_steps, seed=seed, handover_cost_s=family.handover_cost_s)
    cpu_s = time.process_time() - began_s
    handovers = 0 if network.current is None else solution.allocation.handovers_from(network.current)
    return solution.objective_s + family.handover_cost_s * handovers, cpu_s


def measure(family, first_seed, times):
    """Trials by network, at the family's steps and then at half as many."""
    seeds = range(first_seed, first_seed + times * family.networks)
    trial(family, family.draw(first_seed), family.max_steps, 0)  # so that no trial pays for loading the kernels
    return [
        [trial(family, network, family.max_steps // divisor, seed) for divisor in (1, 2)]
        for seed, network in zip(seeds, map(family.draw, seeds), strict=True)
    ]


def report(name, before, after):
    """From logarithms, by network, steps and measure. What halving the steps costs is the price of CPU time."""
    change, slowing = (after - before)[:, 0].T
    loss, saving = (before[:, 1] - before[:, 0]).mean(axis=0)
    error, at_equal_time = change.std(ddof=1) / np.sqrt(len(change)), change.mean() - slowing.mean() * loss / saving
    print(f"{name:9} {change.mean():+8.2%} {error:7.2%} {np.exp(slowing.mean()):9.2f} {at_equal_time:+14.2%}")


def compare(options):
    before, after = before_and_after("slots", options)
    print("family    objective   error  CPU time  at equal time")
    for name in options.family:
        report(name, np.log(before[name]), np.log(after[name]))


if __name__ == "__main__":
    parser = new_parser(__doc__, FAMILIES)
    parser.add_argument("--times", type=int, default=1, help="draw this many times more networks, for a smaller error")
    options = parser.parse_args()
    options.family = options.family or list(FAMILIES)
    if options.raw:
        print(json.dumps({name: measure(FAMILIES[name], options.first_seed, options.times) for name in options.family}))
    else:
        compare(options)
