"""Compiling ahead of the first real decision."""

from dataclasses import replace

import numpy as np

from duderan.audit import evaluate
from duderan.scenario import Scenario
from duderan.schemes import solve
from duderan.solution import Scheme


def warm_up() -> None:
    """Compile every kernel, or load it from the disk cache, so that no later call has to."""
    network = Scenario(devices=6, small_cells=2).generate()
    current = solve(network).allocation
    network = replace(network, current=current, locked=np.arange(6) == 0)
    for scheme in Scheme:
        solve(network, scheme, max_steps=100)
    evaluate(replace(network, current=None, locked=None))
