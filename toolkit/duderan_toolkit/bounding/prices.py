"""The Lagrangian relaxation: prices stand in for the rules that tie subchannels and servers together.

At any prices, what they collect plus the least reduced cost of every subchannel and server is a lower bound.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from duderan.arrays import Floats, Ints
from duderan_toolkit.bounding.instance import Instance
from duderan_toolkit.bounding.pricing import Groups, check_time

_POOL = 600  # groups kept for each subchannel
_STEPS = 200
_MOMENTUM = 0.8
_GROWTH = 1.3


class Prices(NamedTuple):
    ul_s: Floats  # K x 1, for having one uplink
    dl_s: Floats  # K x 1, for having one downlink
    server_s: Floats  # K x M, paid by an uplink to its station's server
    coupling_s: Floats  # K x M, paid by an uplink to the downlink there; from 0 to the device's backhaul time
    room_s: Floats  # M, paid by a downlink for its station's limit; not negative

    def of_links(self) -> Floats:
        """2 x links: what a subchannel earns for each uplink and downlink."""
        earned_s = self.ul_s - self.server_s - self.coupling_s, self.dl_s + self.coupling_s - self.room_s
        return np.reshape(earned_s, (2, -1))

    def towards(self, other: "Prices", share: float) -> "Prices":
        return Prices(*(own + share * (theirs - own) for own, theirs in zip(self, other, strict=True)))


class Scales:
    """How far each price may move in a turn. A price that keeps running one way is given ever more room."""

    def __init__(self, least: Prices) -> None:
        self.now = self._least = least
        self._last = Prices(*map(np.zeros_like, least))

    def learn(self, before: Prices, after: Prices, radius: float) -> None:
        moves = zip(before, after, self.now, strict=True)
        runs = Prices(*(np.sign(new - old) * (abs(new - old) > radius * scale / 2) for old, new, scale in moves))
        ways = zip(runs, self._last, self.now, self._least, strict=True)
        self.now = Prices(
            *(
                np.where(run * last > 0, now * _GROWTH, np.maximum(now / _GROWTH, least))
                for run, last, now, least in ways
            )
        )
        self._last = runs


def beside_subchannels(instance: Instance, prices: Prices) -> tuple[float, Floats]:
    """The bound but for the subchannels' terms, and which devices each server would take, as K x M."""
    loads = np.arange(instance.most_devices.max() + 1)
    reduced_s = loads[:, None, None] * instance.compute_s.T - prices.server_s.T
    # With a given load, a server takes that many of the devices that are cheapest at that load.
    sums_s = np.sort(reduced_s).cumsum(2)[loads, :, loads - 1]
    sums_s[0], sums_s[loads[:, None] > instance.most_devices] = 0, np.inf
    load = sums_s.argmin(0)
    rank = reduced_s[load, np.arange(len(load))].argsort().argsort()
    collected_s = prices.ul_s.sum() + prices.dl_s.sum() - prices.room_s @ instance.most_devices
    return float(collected_s + sums_s.min(0).sum()), (load > rank.T) * 1.0


class Pool:
    """The most promising groups of each subchannel. They steer the prices, and no bound rests on them."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._none = instance, instance.compute_s.size
        shape = 2, len(instance.directions[0].snr), _POOL
        self._links = np.full((*shape, min(instance.compute_s.shape)), self._none)
        self._cost_s = np.zeros(shape)  # a row without links is the empty group

    def add(self, way: int, subchannel: int, found: list[Groups], price_s: Floats) -> None:
        width = self._links.shape[3]
        links: Ints = np.full((_POOL + sum(len(each.links) for each in found), width), self._none)
        links[:_POOL], at = self._links[way, subchannel], _POOL
        for each in found:
            links[at : at + len(each.links), : each.links.shape[1]] = each.links
            at += len(each.links)
        cost_s = np.concatenate([self._cost_s[way, subchannel], *(each.cost_s for each in found)])
        distinct = np.unique(links.view(f"V{links.itemsize * width}").ravel(), return_index=True)[1]
        reduced_s = cost_s[distinct] - np.append(price_s, 0)[links[distinct]].sum(1)
        kept = distinct[np.argsort(reduced_s)[: _POOL - 1]]
        self._links[way, subchannel], self._cost_s[way, subchannel] = self._none, 0
        self._links[way, subchannel, : len(kept)], self._cost_s[way, subchannel, : len(kept)] = (
            links[kept],
            cost_s[kept],
        )

    def ascend(self, prices: Prices, scales: Prices, radius: float, end_s: float) -> Prices:
        """The best prices met on a run of ever shorter subgradient steps, within `radius` scales of the given ones."""
        instance, links = self._instance, self._links
        way, subchannel, row, _ = held = np.nonzero(links < self._none)
        rows = np.ravel_multi_index((way, subchannel, row), self._cost_s.shape)
        shape = self._cost_s.size, 2 * self._none
        holds = csr_array((np.ones(len(rows)), (rows, way * self._none + links[held])), shape=shape)
        best_s, best, heading = -np.inf, prices, Prices(*map(np.zeros_like, prices))
        # Far from here the pool lacks the groups that would hold the prices down.
        box = [(at - radius * scale, at + radius * scale) for at, scale in zip(prices, scales, strict=True)]
        for length in np.geomspace(radius / 3, radius / 30, _STEPS):
            check_time(end_s)
            reduced_s = self._cost_s - np.asarray(holds @ prices.of_links().ravel()).reshape(self._cost_s.shape)
            value_s, hosted = beside_subchannels(instance, prices)
            if (value_s := value_s + reduced_s.min(2).sum()) > best_s:
                best_s, best = value_s, prices
            ul, dl = (
                np.bincount(groups[range(len(groups)), chosen].ravel(), minlength=self._none + 1)[:-1].reshape(
                    hosted.shape
                )
                for groups, chosen in zip(links, reduced_s.argmin(2), strict=True)
            )
            lacking = (1.0 - each.sum(1, keepdims=True) for each in (ul, dl))
            slopes = *lacking, ul - hosted, ul - dl, dl.sum(0) - instance.most_devices
            heading = heading.towards(Prices(*(np.clip(slope, -2.0, 2.0) for slope in slopes)), 1 - _MOMENTUM)
            ways = zip(prices, scales, heading, box, strict=True)
            moved = Prices(*(np.clip(at + length * scale * by, *ends) for at, scale, by, ends in ways))
            prices = moved._replace(
                coupling_s=np.clip(moved.coupling_s, 0, instance.backhaul_s[:, None]),
                room_s=np.maximum(moved.room_s, 0),
            )
        return best
