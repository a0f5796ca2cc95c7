"""The order in which a search prefers decisions."""

import numpy as np

from duderan.model.network import Network
from duderan.objective.handovers import is_handover
from duderan.objective.latency import Outcome
from duderan.radio.links import NOBODY


def rank(network: Network, handover_cost_s: float, outcome: Outcome) -> tuple[int, int, float]:
    """Unserved devices count first, then missed deadlines, and then the objective with its handovers."""
    current, charged_s = network.current, 0.0
    is_served = outcome.station[0] != NOBODY
    if current is not None and handover_cost_s:
        held = np.array([current.ul_station, current.dl_station])
        charged_s = handover_cost_s * int((is_handover(held, outcome.station) & is_served).sum())
    unserved = len(is_served) - np.count_nonzero(is_served | outcome.is_local)
    return int(unserved), int(np.count_nonzero(outcome.is_late)), outcome.objective_s + charged_s
