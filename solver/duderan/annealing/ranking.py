"""The order in which a search prefers decisions."""

import numpy as np

from duderan.annealing.budget import SearchOptions
from duderan.arrays import Floats
from duderan.model.network import Network
from duderan.objective.handovers import is_handover
from duderan.objective.latency import Outcome
from duderan.radio.links import NOBODY


def energy_prices_s_per_j(network: Network, options: SearchOptions) -> Floats:
    """By device."""
    return float(options.energy_cost_s_per_j) * network.devices.energy_weight


def energy_cost_s(network: Network, options: SearchOptions, outcome: Outcome) -> float:
    return float(energy_prices_s_per_j(network, options) @ outcome.energy_j) if options.energy_cost_s_per_j else 0.0


def rank(network: Network, options: SearchOptions, outcome: Outcome) -> tuple[int, int, float]:
    """Unserved devices count first, then missed deadlines, and then the objective with its energy and handovers."""
    current, charged_s = network.current, energy_cost_s(network, options, outcome)
    is_served = outcome.station[0] != NOBODY
    if current is not None and options.handover_cost_s:
        held = np.array([current.ul_station, current.dl_station])
        charged_s += options.handover_cost_s * int((is_handover(held, outcome.station) & is_served).sum())
    unserved = len(is_served) - np.count_nonzero(is_served | outcome.is_local)
    return int(unserved), int(np.count_nonzero(outcome.is_late)), outcome.objective_s + charged_s
