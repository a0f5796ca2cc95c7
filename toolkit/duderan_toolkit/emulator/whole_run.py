"""Latency at the rates of a whole run.

A mean of each period's latency counts against a link whose rate fluctuates, though a task that outlasts a period meets
only the mean rate.
"""

import numpy as np

from duderan.arrays import Floats
from duderan.model.evaluation import Latency
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.scoring import as_latency
from duderan_toolkit.enforcement import LEAST_RATE_BPS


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
        return as_latency(np.array([ul_s, compute_s, backhaul_s, dl_s]), local_s)


def at_least_rate(played: Played) -> Latency:
    """With no link slower than LTE's lowest rate, which also stands for a dead link and for one that is missing."""
    devices, parts_s = played.network.devices, np.array(played.latency_s)
    slowest_s = np.array([devices.input_bits, devices.output_bits]) / LEAST_RATE_BPS
    is_missing = played.unserved & np.isfinite(parts_s).all(axis=0)
    parts_s[[0, 3]] = np.where(is_missing, slowest_s, np.minimum(parts_s[[0, 3]], slowest_s))
    return as_latency(parts_s, played.latency_s.local)
