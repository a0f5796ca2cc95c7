"""Latency at the rates of a whole run.

A mean of each period's latency counts against a link whose rate fluctuates, though a task that outlasts a period meets
only the mean rate.
"""

import numpy as np

from duderan.arrays import Floats
from duderan.model.evaluation import Latency


class WholeRun:
    """It keeps only sums, so a run may be of any length. The tasks must stay the same."""

    def __init__(self) -> None:
        self._periods = 0
        self._sums: Floats | float = 0.0

    def add(self, latency_s: Latency) -> None:
        radio_s = np.array([latency_s.ul, latency_s.dl])
        tasks_per_s = np.divide(1, radio_s, out=np.zeros_like(radio_s), where=radio_s > 0)
        other_s = latency_s.compute, latency_s.backhaul, latency_s.local
        self._sums = self._sums + np.vstack([tasks_per_s, radio_s > 0, *other_s])
        self._periods += 1

    def latency_s(self) -> Latency:
        """A link counts for the share of the periods in which its device offloaded. The other parts are means."""
        tasks_per_s, share, (compute_s, backhaul_s, local_s) = np.split(np.divide(self._sums, self._periods), [2, 4])
        ul_s, dl_s = np.divide(share**2, tasks_per_s, out=np.zeros_like(share), where=share > 0)
        latency_s = Latency(ul_s, compute_s, backhaul_s, dl_s)
        latency_s.local = local_s
        return latency_s
