"""How near `joint` comes to the best known objectives of generated networks of real sizes.

Another processor rounds differently and so takes another path, as another seed does. Each bound is therefore on a
geometric mean over networks, and lies about four standard deviations above its mean over twelve seeds.
"""

import numpy as np
import pytest

import duderan
from duderan import Radio, Scenario

SCENARIOS = {
    "paper": Scenario(small_cells=10),
    "capped": Scenario(small_cells=10, radio=Radio(snr_gap_db=3, max_spectral_efficiency=5)),
    "weights": Scenario(small_cells=10, priority_share=0.2),
    "slow backhaul": Scenario(small_cells=10, backhaul_bps=1e5),
    "dense": Scenario(macros=10, small_cells=100, devices=500, strongest_links=9, fading=False),
    "city": Scenario(macros=25, small_cells=275, devices=1000, strongest_links=9),
}
# For the networks of seeds 0, 1 and so on, from searches of 20 to 40 times the steps below.
BEST_KNOWN_S = {
    "paper": [306.381, 313.655, 291.547, 302.269, 288.738, 309.923],
    "capped": [447.84, 478.152, 451.18, 468.786],
    "weights": [721.232, 495.758, 465.284, 546.322],
    "slow backhaul": [312.799, 321.718, 297.765, 307.392],
    "dense": [2609.436, 2822.082],
    "city": [4286.466],
}


@pytest.mark.parametrize(
    ("name", "max_steps", "most_excess"),
    [
        ("paper", 100_000, 0.027),
        ("capped", 50_000, 0.005),
        ("weights", 100_000, 0.035),
        ("slow backhaul", 100_000, 0.029),
        ("dense", 100_000, 0.04),
        ("city", 200_000, 0.028),
    ],
)
def test_comes_near_the_best_known_objective(name, max_steps, most_excess):
    ratios = [
        duderan.solve(SCENARIOS[name].generate(seed), "joint", max_steps=max_steps).objective_s / best_s
        for seed, best_s in enumerate(BEST_KNOWN_S[name])
    ]
    # Far below the best known, the networks or the objective have changed, and the stored values say nothing.
    assert -0.01 < np.exp(np.log(ratios).mean()) - 1 < most_excess
