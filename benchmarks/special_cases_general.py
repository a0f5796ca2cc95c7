"""What a constant of the general search earns: python special_cases_general.py [--family NAME] NAME=VALUE ...

It solves freshly drawn networks twice: as the source stands, and in a copy with these constants of
`joint/general/tuning.py` changed. To judge a change to the code, give `--against` the other checkout's `solver` folder.
Solves end at `max_steps`, so the results repeat exactly, however busy the machine is.

A special case stays only if some family is about 0.5% worse without it, or misses more deadlines. One that buys speed
is judged with `--steps-factor`, set so that both sides take the same CPU time.
"""

import dataclasses
import json
import time

import numpy as np
from variation import before_and_after, new_parser

import duderan
from duderan import Radio, Scenario
from duderan.scenarios.measurement import realistic_report
from duderan_toolkit.ns3.settings import LTE_SETTING

SIZES, STEPS = [(50, 10), (30, 4), (80, 14), (50, 6)], [25_000, 25_000, 120_000]  # devices and small cells
WIDE = Radio(subchannels=100, max_subchannels=100)
CAPPED = dataclasses.replace(WIDE, **LTE_SETTING)
CONTIGUOUS = dataclasses.replace(CAPPED, contiguous_uplink=True)
SMALL_TASKS = {"task_scale": 0.01, "cpu_scale": 5, "task_deadline_s": 0.02, "local_cpu_hz": 1e9}
FAMILIES = {
    "wide": {"radio": Radio(subchannels=273, max_subchannels=273)},
    "capped": {"radio": CAPPED},
    "contiguous-reports": {"radio": CONTIGUOUS},
    "worst-subchannel": {"radio": dataclasses.replace(CONTIGUOUS, link_adaptation="worst_subchannel")},
    "deadlines": {"task_deadline_s": 4, "deadline_share": 0.25},
    "wide-deadlines": {"radio": WIDE, "task_deadline_s": 2.5, "deadline_share": 0.5, "cpu_sharing": "optimal"},
    "local": {"local_cpu_hz": 6e8},
    "wide-local": {"radio": WIDE, "local_cpu_hz": 5e8},
    "everything-reports": {"radio": CONTIGUOUS, "cpu_sharing": "optimal", **SMALL_TASKS},
    "coupled": {},
    "warm": {"radio": WIDE},
    "full": {"radio": Radio(subchannels=4), "task_deadline_s": 1e3},
}


def draw(name, seed):
    devices, small_cells = SIZES[seed % len(SIZES)]
    devices = 5 * (small_cells + 1) if name == "full" else devices
    network = Scenario(devices=devices, small_cells=small_cells, **FAMILIES[name]).generate(seed)
    if name == "warm":  # a well-ordered network whose tasks have since changed hands
        current = duderan.solve(network, "joint", max_steps=40_000).allocation
        tasks = (np.roll(getattr(network.devices, each), 1) for each in ("input_bits", "output_bits", "cpu_cycles"))
        return dataclasses.replace(network, devices=duderan.Devices(*tasks), current=current)
    return realistic_report(network, seed) if name.endswith("reports") else network


def trial(name, seed, steps_factor):
    """The objective's logarithm, the missed deadlines and the CPU seconds."""
    network, steps = draw(name, seed), int(steps_factor * STEPS[seed % len(STEPS)])
    began_s = time.process_time()
    solution = duderan.solve(network, "joint", max_steps=steps, seed=seed, coupled=name == "coupled")
    return np.log(solution.objective_s), int(solution.evaluation.missed_deadlines), time.process_time() - began_s


def measure(name, options):
    trial(name, options.first_seed, 1)  # so that no trial pays for loading the kernels
    return [trial(name, options.first_seed + number, options.steps_factor) for number in range(options.networks)]


def compare(options):
    before, after = before_and_after("general", options, ["--steps-factor=1"])
    print("family             objective   error  missed  error  CPU time")
    for name in options.family:
        changes = np.subtract(after[name], before[name])
        mean, error = changes.mean(axis=0), changes.std(axis=0, ddof=1) / np.sqrt(len(changes))
        slowing = 1 + mean[2] / np.mean(before[name], axis=0)[2]
        print(f"{name:19} {mean[0]:+8.2%} {error[0]:7.2%} {mean[1]:+7.2f} {error[1]:6.2f} {slowing:9.2f}")


if __name__ == "__main__":
    parser = new_parser(__doc__, FAMILIES)
    parser.add_argument("--networks", type=int, default=24, help="in each family")
    parser.add_argument("--steps-factor", type=float, default=1.0, help="for the changed side")
    options = parser.parse_args()
    options.family = options.family or list(FAMILIES)
    if options.raw:
        print(json.dumps({name: measure(name, options) for name in options.family}))
    else:
        compare(options)
