"""Fit the rate formula to single links in ns-3's physical layer, and test the LTE setting on whole networks."""

import dataclasses
import itertools

import numpy as np
from scipy.optimize import least_squares

import duderan
from duderan_toolkit.emulator.scoring import realise
from duderan_toolkit.emulator.whole_run import at_least_rate
from duderan_toolkit.ns3.phy import play
from duderan_toolkit.ns3.settings import LTE_SETTING, RESOURCE_BLOCK_HZ
from duderan_toolkit.plugins.own_scheme import COMPARED

SINRS_DB = np.arange(0, 30, 0.125)
SEEDS, SMALL_CELLS, STEPS = range(100, 112), (5, 10, 20), 100_000
SETTINGS = {"none": {}, "one gap": {"snr_gap_db": 12.5, "max_spectral_efficiency": 3.95}, "lte": LTE_SETTING}
NEAR_CAP = 0.99


def efficiencies(direction):
    """Of one link at each SINR, in bit/s/Hz. Each has a subchannel to itself, and is sent at 0 dBm."""
    count, radio = len(SINRS_DB), duderan.Radio(subchannels=len(SINRS_DB))
    loss_db = -10 * np.log10(radio.noise_w * 1000) - SINRS_DB
    network = duderan.Network(
        duderan.Stations([True], max_power_dbm=10 * np.log10(count)),
        duderan.Devices(np.ones(count), 1, 1),
        duderan.Channel.from_dense((count, 1, count), path_loss_db=loss_db[:, None]),
        radio=radio,
    )
    slots = duderan.Allocation([0] * count, range(count), [0] * count, range(count), np.zeros(count))
    return play(network, duderan.evaluate(network, slots).evaluation, direction).rate_bps / RESOURCE_BLOCK_HZ


def fit():
    """By least squares in the logarithm, since a latency's error is relative."""
    measured = np.array([efficiencies("ul"), efficiencies("dl")])

    def misfit(values):
        shannon = np.log2(1 + 10 ** ((SINRS_DB - values[1:, None]) / 10))
        return np.log(np.minimum(values[0] * shannon, measured.max()) / measured).ravel()

    found = least_squares(misfit, np.array([0.75, 8.0, 4.0]))
    print("Efficiency {:.2f}, uplink gap {:.1f} dB, downlink gap {:.1f} dB,".format(*found.x), end=" ")
    print(f"cap {measured.max():.3f}; a link is off by {np.std(found.fun):.1%}, as a root mean square\n")


def measure(network, scheme, setting):
    """Predicted and delivered seconds by direction and device, without the dead; which are at the cap; and totals."""
    solution = duderan.solve(dataclasses.replace(network, radio=duderan.Radio(**setting)), scheme, max_steps=STEPS)
    evaluation, realised = solution.evaluation, realise(network, solution.allocation, "ns3")
    realised = realised._replace(latency_s=at_least_rate(realised))
    radio_s = np.array([[each.latency_s.ul, each.latency_s.dl] for each in (evaluation, realised)])
    predicted_s, delivered_s = radio_s * realised.served
    cap_bps = setting.get("max_spectral_efficiency", np.inf) * RESOURCE_BLOCK_HZ
    is_capped = np.array([evaluation.ul_rate_bps, evaluation.dl_rate_bps]) >= NEAR_CAP * cap_bps
    return predicted_s, delivered_s, is_capped, realised.latency_s.total.sum(), realised.ul_power_w, realised.dead_links


def test():
    print(
        f"Testing {LTE_SETTING}\nPredicted over ns-3's radio latency: up, down, least and most in a network;", end=" "
    )
    print("links at the cap, and the ratio for the others; sum latency s, power W, dead links")
    networks = [duderan.Scenario(small_cells=count).generate(seed) for count in SMALL_CELLS for seed in SEEDS]
    for scheme, (name, setting) in itertools.product(COMPARED, SETTINGS.items()):
        results = zip(*(measure(network, scheme, setting) for network in networks), strict=True)
        predicted_s, delivered_s, is_capped, latency_s, power_w, dead = map(np.array, results)
        each = predicted_s.sum(axis=(1, 2)) / delivered_s.sum(axis=(1, 2))
        ratios = [*predicted_s.sum(axis=(0, 2)) / delivered_s.sum(axis=(0, 2)), each.min(), each.max()]
        print(f"{scheme:13} {name:8}", *(f"{ratio:6.3f}" for ratio in ratios), end=" ")
        print(f"{is_capped.mean():5.0%} {predicted_s[~is_capped].sum() / delivered_s[~is_capped].sum():6.3f}", end=" ")
        print(f"{latency_s.mean():7.1f} {power_w.mean():7.3f} {dead.sum():4}")


if __name__ == "__main__":
    fit()
    test()
