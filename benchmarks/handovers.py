"""What warm starts and `handover_cost_s` buy at walking speed, in the emulator over real HTTP."""

import numpy as np

from duderan_service.server import serving_in_background
from duderan_toolkit import Client
from duderan_toolkit.emulator import loop, world
from duderan_toolkit.emulator.config import Config

SEEDS, STEPS = range(3), 100
POLICIES = {
    "afresh": {"afresh": True},
    "warm start": {},
    **{f"cost {cost_s:g} s": {"handover_cost_s": cost_s} for cost_s in (0.2, 0.5, 1, 2)},
}
WORLDS = {
    "steps of 0.1 s": {},
    "steps of 1 s": {"period_s": 1},
    "steps of 1 s, no fading": {"period_s": 1, "fading": False},
}


def measure(client, settings):
    """Handovers a step and realised sum latency, averaged over seeds."""
    outcomes = []
    for seed in SEEDS:
        config = Config(seed=seed, steps=STEPS, schemes=["joint"], budget_ms=10, cap_at_charge=False, **settings)
        outcomes += [step.record["schemes"]["joint"] for step in loop.run(config, world.trace(config), client)]
    return np.mean([(outcome["handovers"], outcome["realised_latency_s"]) for outcome in outcomes], axis=0)


if __name__ == "__main__":
    with serving_in_background() as url, Client(url) as client:
        for name, surroundings in WORLDS.items():
            print(f"{name}: handovers a step, sum latency s")
            results = {policy: measure(client, surroundings | settings) for policy, settings in POLICIES.items()}
            for policy, (handovers, latency_s) in results.items():
                fewer, slower = results[policy] / results["afresh"] - 1
                print(f"  {policy:11} {handovers:5.1f} ({fewer:+6.1%}) {latency_s:6.1f} ({slower:+5.1%})")
