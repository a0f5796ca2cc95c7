"""The general search at real sizes, beside the results of searches with ten or more times the steps."""

import numpy as np
import pytest

import duderan
from duderan import Radio, Scenario

WIDE = {"subchannels": 100, "max_subchannels": 100}
FAMILIES = {
    "wide": {"radio": Radio(**WIDE)},
    "capped and contiguous": {"radio": Radio(**WIDE, contiguous_uplink=True, max_spectral_efficiency=4)},
    "local": {"local_cpu_hz": 6e8},
    "coupled": {},
    "deadlines": {"task_deadline_s": 5, "deadline_share": 0.25},
}
# By seed, the best known objectives in seconds. Then the bound on the geometric mean of the ratios to those, and on all
# the missed deadlines. Other rounding sends a search down another path, so the bounds hold for other search seeds too.
STORED = {
    "wide": ([194.53, 205.69, 187.93, 192.92], 1.018, 0),
    "capped and contiguous": ([234.11, 247.43, 220.62, 228.6], 1.06, 0),
    "local": ([209.58, 231.32, 204.18, 215.41], 1.011, 0),
    "coupled": ([310.91, 321.92, 298.67, 308.07], 1.035, 0),
    "deadlines": ([368.05, 328.69, 304.14, 370.63], 1.25, 6),  # meeting one more can cost much latency
}


def solve(name, network_seed, **options):
    network = Scenario(small_cells=10, **FAMILIES[name]).generate(network_seed)
    return duderan.solve(network, "joint", coupled=name == "coupled", **options).evaluation


@pytest.mark.parametrize("name", FAMILIES)
def test_a_short_search_comes_close_to_the_best_known(name):
    best_s, most_ratio, most_missed = STORED[name]
    found = [solve(name, seed, max_steps=100_000) for seed in range(len(best_s))]
    assert sum(each.missed_deadlines for each in found) <= most_missed
    assert np.exp(np.log([each.objective_s for each in found]).mean() - np.log(best_s).mean()) < most_ratio
