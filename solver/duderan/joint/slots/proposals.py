"""Which stations are worth trying for each device."""

import math

import numpy as np

from duderan.annealing.draws import below
from duderan.arrays import Bools, Floats, LinkTable
from duderan.compiler.fast_math import greater
from duderan.compiler.jit import inline, kernel
from duderan.compiler.lanes import WIDTH, LaneTable, fill, least, load, where
from duderan.radio.links import Links, Problem
from duderan.radio.usable import lanes_usable

_PROPOSALS = 64  # the length of each device's table of stations to try


def propose_stations(problem: Problem, links: Links, snr: LaneTable, is_open: Bools, devices: int) -> LinkTable:
    """For a search among this many devices. The fewer they are, the more time there is to try unlikely stations."""
    appeal = is_open * problem.cpu_hz ** float(links.is_uplink)
    return _list_proposals(links, snr, appeal, 1 / math.sqrt(max(devices, 1)))


@kernel
def _list_proposals(links: Links, snr: LaneTable, appeal: Floats, even_share: float) -> LinkTable:
    """K x `_PROPOSALS` stations, to draw from at random.

    A usable station's share goes with the root of (its SNR times its `appeal`), but `even_share` of the entries are
    spread equally, so that no station is out of reach where there is time to try it.
    """
    proposals, weight = np.zeros((len(links.bits), _PROPOSALS), np.int32), np.empty(len(appeal))
    for device in range(len(links.bits)):
        first, summed, usable = links.first[device], 0.0, 0
        count = links.first[device + 1] - first
        for index in range(count):
            weight[index] = math.sqrt(_best_snr(links, snr, first + index) * appeal[links.station[first + index]])
            weight[index] *= links.is_allowed[first + index]
            summed += weight[index]
            usable += weight[index] > 0
        listed, share = 0, 0.0
        for index in range(count):
            # With none usable, its links are listed all the same, since a proposal must have a link.
            if weight[index] > 0 or not usable:
                share += (1 - even_share) * weight[index] / summed + even_share / usable if usable else 1.0
                end = min(int(share * _PROPOSALS + 0.5), _PROPOSALS)
                for entry in range(listed, end):
                    proposals[device, entry] = links.station[first + index]
                listed = end
    return proposals


@inline
def proposal(proposals: LinkTable, device: int, bits: int, field: int) -> int:
    station: int = proposals[device, below(bits, field, _PROPOSALS)] + 0
    return station


@inline
def _best_snr(links: Links, snr: LaneTable, link: int) -> float:
    """0 if no subchannel is usable."""
    best = fill(0.0)
    for start in range(0, snr.shape[1], WIDTH):
        lanes = load(snr, link, min(start, snr.shape[1] - WIDTH))
        best = greater(where(lanes_usable(links.air, lanes), lanes, 0.0), best)
    return -least(0.0 - best)
