"""Fit the SNR gap and the cap to ns-3 on some seeds, and test the LTE setting on others."""

import dataclasses
import itertools

import numpy as np

import duderan
from duderan_toolkit.emulator.ns3 import LTE_SETTING
from duderan_toolkit.emulator.scoring import realise

FITTING_SEEDS, TESTING_SEEDS = range(8), range(100, 112)
SMALL_CELLS = (5, 10, 20)
STEPS = 100_000


def networks(seeds):
    return [duderan.Scenario(small_cells=count).generate(seed) for count in SMALL_CELLS for seed in seeds]


def with_setting(network, setting):
    return dataclasses.replace(network, radio=duderan.Radio(**setting))


def play(some_networks, scheme, setting):
    """A row for each network: predicted and ns-3's sum latency, summed power, and devices with no throughput."""
    rows = []
    for network in some_networks:
        solution = duderan.solve(with_setting(network, setting), scheme, max_steps=STEPS)
        realised = realise(network, solution.allocation, "ns3")
        predicted_s = solution.evaluation.latency_s.total[realised.served].sum()
        rows.append(
            (
                predicted_s,
                realised.latency_s.total.sum(),
                realised.ul_power_w,
                (solution.allocation.served & ~realised.served).sum(),
            )
        )
    return np.array(rows)


def fit():
    """The least ns-3 latency that is well predicted. Each pair gets its own decisions, since powers follow the cap."""
    print("Fitting, with joint: gap dB, cap, predicted / ns-3, ns-3 latency s, power W")
    results, fitting = {}, networks(FITTING_SEEDS)
    for gap_db, cap in itertools.product((6, 7, 8, 9, 10), (3.5, 3.95)):
        setting = {"snr_gap_db": gap_db, "max_spectral_efficiency": cap}
        predicted_s, realised_s, power_w, _ = play(fitting, "joint", setting).T
        ratio = np.mean(predicted_s / realised_s)
        print(f"{gap_db:5g} {cap:5g} {ratio:6.3f} {realised_s.mean():7.1f} {power_w.mean():6.3f}")
        if abs(ratio - 1) < 0.05:
            results[gap_db, cap] = realised_s.mean()
    print("Best:", min(results, key=results.get), "\n")


def test():
    print(f"Testing {LTE_SETTING}: predicted / ns-3 (mean, least, most), ns-3 latency s, power W, silent devices")
    testing = networks(TESTING_SEEDS)
    for scheme, (name, setting) in itertools.product(duderan.Scheme, {"shannon": {}, "lte": LTE_SETTING}.items()):
        predicted_s, realised_s, power_w, silent = play(testing, scheme, setting).T
        ratio = predicted_s / realised_s
        print(f"{scheme:13} {name:8} {ratio.mean():6.3f} {ratio.min():6.3f} {ratio.max():6.3f}", end=" ")
        print(f"{realised_s.mean():7.1f} {power_w.mean():7.3f} {silent.sum():4.0f}")


if __name__ == "__main__":
    fit()
    test()
