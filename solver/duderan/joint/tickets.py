"""Which stations are worth trying for each device."""

import math

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import kernel
from duderan.problem.links import Links

TICKETS = 64


@kernel
def deal_tickets(links: Links, appeal: Floats, evenness: float) -> Ints:
    """K x TICKETS stations, to draw from at random.

    A usable station's share goes with the root of its signal times its `appeal`, but a share of `evenness` is
    dealt equally, so that no station is out of reach where there is time to try it.
    """
    tickets, weight = np.zeros((len(links.bits), TICKETS), np.int64), np.empty(len(appeal))
    for device in range(len(links.bits)):
        first, total, usable = links.first[device], 0.0, 0
        count = links.first[device + 1] - first
        for index in range(count):
            strongest = 0.0
            for subchannel in range(links.gain.shape[1]):
                strongest = max(strongest, links.gain[first + index, subchannel])
            signal_w = strongest * links.full_power_w[first + index]
            weight[index] = (
                math.sqrt(signal_w) * appeal[links.station[first + index]] * (signal_w >= links.air.min_signal_w)
            )
            total += weight[index]
            usable += weight[index] > 0
        dealt, share = 0, 0.0
        for index in range(count):
            if weight[index] > 0:
                share += (1 - evenness) * weight[index] / total + evenness / usable
                while dealt < TICKETS and dealt + 0.5 < share * TICKETS:
                    tickets[device, dealt] = links.station[first + index]
                    dealt += 1
    return tickets
