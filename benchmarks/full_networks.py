"""What choosing whom to serve by cost gains over choosing by RSRP, and how long it takes."""

import time
from unittest import mock

import numpy as np

import duderan
from duderan.admission import policy
from duderan.paper.association import Association

SEEDS = range(20)
SCHEMES = ("cuda", "spa-sm-opa", "joint")
# Macros, small cells, subchannels, devices and links a device.
SIZES = [(1, 9, 5, 60, None), (1, 9, 5, 100, None), (1, 10, 12, 300, None), (10, 100, 4, 1000, 9)]


def measure(network):
    """Each scheme's sum latency, the number served, and the least time that admission and its set-up took."""
    solutions = [duderan.solve(network, scheme, max_steps=2000 * len(network.devices)) for scheme in SCHEMES]
    times_ms = []
    for _ in range(3):
        started_s = time.perf_counter()
        Association(network)
        times_ms.append(1000 * (time.perf_counter() - started_s))
    return *(solution.sum_latency_s for solution in solutions), solutions[0].allocation.served.sum(), min(times_ms)


if __name__ == "__main__":
    for macros, small_cells, subchannels, devices, links in SIZES:
        radio = duderan.Radio(subchannels=subchannels)
        family = duderan.Scenario(
            macros=macros, small_cells=small_cells, devices=devices, strongest_links=links, radio=radio
        )
        networks = [family.generate(seed) for seed in SEEDS]
        by_cost = np.array([measure(network) for network in networks])
        with mock.patch.object(policy, "_cheapest_first", lambda *given: given[-2]):
            by_rsrp = np.array([measure(network) for network in networks])
        ratios = by_cost / by_rsrp
        print(f"{devices} x {macros + small_cells} x {subchannels}; fewer served in {(ratios[:, -2] < 1).sum()}")
        for scheme, column in zip(SCHEMES, ratios.T, strict=False):
            print(f"  {scheme}: median {np.median(column):.2g} x by RSRP, at worst {column.max():.2g}")
        print(f"  {np.median(by_cost[:, -1]):.2f} ms, {np.median(ratios[:, -1]):.1f} x by RSRP")
