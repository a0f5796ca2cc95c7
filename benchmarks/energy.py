"""`joint` with a price on energy, beside `joint` under the best uniform cap on power: python energy.py [FAMILY ...]"""

import dataclasses
import sys
from pathlib import Path

import numpy as np
from scipy import stats
from traffic import TOWN

import duderan
from duderan import Radio, Scenario
from duderan.scenarios.measurement import realistic_report
from duderan_toolkit.ns3.settings import LTE_SETTING
from duderan_toolkit.output import charts

PAPER, BUDGET_MS = Scenario(small_cells=10), 100
FAMILIES = {  # each with its number of networks
    "paper": (PAPER, 30),
    "reports": (dataclasses.replace(PAPER, radio=Radio(**LTE_SETTING)), 10),
    "wide": (dataclasses.replace(PAPER, radio=Radio(subchannels=100, max_subchannels=100)), 10),
    "bands": (dataclasses.replace(TOWN, task_rate_hz=0.5), 10),
}
PRICES_S_PER_J, CAPS_DBM = np.array([0.1, 1, 10, 100, 1e3, 1e4, 1e5]), np.arange(23, -32, -3)
PICTURE = Path(__file__).parents[1] / "docs/images/energy.png"


def capped(network, cap_dbm):
    """The least usable SNR falls with the cap, so that the rival keeps every link."""
    lower_db = network.devices.max_power_dbm.max() - cap_dbm
    devices = dataclasses.replace(network.devices, max_power_dbm=cap_dbm)
    radio = dataclasses.replace(network.radio, min_snr_db=network.radio.min_snr_db - lower_db)
    return dataclasses.replace(network, devices=devices, radio=radio)


def solved(network, price=0.0):
    solution = duderan.solve(network, "joint", budget_ms=BUDGET_MS, energy_cost_s_per_j=price)
    return solution.sum_latency_s, solution.sum_energy_j


def measure(name):
    """Latency and energy, by network and price, and by network and cap."""
    family, count = FAMILIES[name]
    networks = [family.generate(seed) for seed in range(count)]
    if name == "reports":
        reported = (realistic_report(network, seed) for seed, network in enumerate(networks))
        networks = [dataclasses.replace(each, reports=duderan.Reports()) for each in reported]
    priced = [[solved(network, price) for price in PRICES_S_PER_J] for network in networks]
    return np.array(priced), np.array([[solved(capped(network, cap)) for cap in CAPS_DBM] for network in networks])


def show(name, priced, caps):
    ours = np.log(priced[..., 0] + PRICES_S_PER_J * priced[..., 1])
    theirs = np.log(caps[..., :1] + PRICES_S_PER_J * caps[..., 1:])
    print(f"{name}: with no price, {caps[:, 0, 0].mean():.4g} s and {caps[:, 0, 1].mean():.3g} J")
    for index, price in enumerate(PRICES_S_PER_J):
        best = theirs[:, :, index].mean(axis=0).argmin()
        logs, own = ours[:, index] - theirs[:, best, index], ours[:, index] - theirs[:, :, index].min(axis=1)
        margin = stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs)
        print(
            f"  {price:g} s/J: {priced[:, index, 0].mean():.4g} s and {priced[:, index, 1].mean():.3g} J; over a cap "
            f"of {CAPS_DBM[best]} dBm {np.exp(logs.mean()):.4f} +- {margin:.4f}, over each network's own best cap "
            f"{np.exp(own.mean()):.4f}",
            flush=True,
        )


def draw(priced, caps):
    figure, (panel,) = charts.new_figure("Energy against latency, for 50 devices")
    for points, label, colour in (
        (caps, "joint under a uniform cap", charts.ORANGE),
        (priced, "joint with a price", charts.BLUE),
    ):
        panel.plot(*points.mean(axis=0).T[::-1], "o-", label=label, color=colour, markersize=4)
    for price, (latency_s, energy_j) in zip(PRICES_S_PER_J, priced.mean(axis=0), strict=True):
        panel.annotate(f"{price:g} s/J", (energy_j, latency_s), (0, 9), textcoords="offset points", ha="left", size=8)
    panel.set(xscale="log", xlabel="Mean summed energy (J)", ylabel="Mean sum latency (s)")
    charts.use_log_scale(panel)
    charts.save(figure, PICTURE)


if __name__ == "__main__":
    for name in sys.argv[1:] or FAMILIES:
        results = measure(name)
        show(name, *results)
        if name == "paper":
            draw(*results)
