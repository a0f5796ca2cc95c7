"""The search of one subchannel for the group of least reduced cost, which is its cost less its links' prices.

A group never costs less than its parts. So if some part of a group has no negative reduced cost, the rest alone is at
least as good, and the search need only grow groups of which every part is negative.
"""

import time
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan_toolkit.bounding.groups import least_costs
from duderan_toolkit.bounding.instance import Direction

_BATCH = 4000  # groups that are costed at once, which fits the processor's cache
_TOLERANCE = 1e-3


class OutOfTimeError(Exception):
    pass


class Groups(NamedTuple):
    links: Ints  # one row for each group, all of one size
    cost_s: Floats


def check_time(end_s: float) -> None:
    if time.perf_counter() > end_s:
        raise OutOfTimeError


def singles(direction: Direction, subchannel: int) -> Groups:
    links = np.flatnonzero(direction.is_usable[subchannel])[:, None]
    return Groups(links, least_costs(direction, subchannel, links)[0])


def can_follow(links: Ints, stations: int) -> Bools:
    """Whether one link may come after another in a group. Stations ascend, so that each group is met once."""
    device, station = np.divmod(links, stations)
    follows: Bools = (device[:, None] != device) & (station[:, None] < station)
    return follows


class Search:
    """`least_s` is a lower bound on every group's reduced cost, unless `most_links` left links out."""

    def __init__(
        self, direction: Direction, subchannel: int, price_s: Floats, end_s: float, most_links: int | None = None
    ) -> None:
        check_time(end_s)
        self._direction, self._subchannel, self._price_s, self._end_s = direction, subchannel, price_s, end_s
        stations = direction.snr.shape[2]
        alone = singles(direction, subchannel)
        reduced_s = alone.cost_s - price_s[alone.links[:, 0]]
        chosen = np.argsort(reduced_s)[: np.count_nonzero(reduced_s < 0)][:most_links]
        chosen = chosen[np.argsort(alone.links[chosen, 0] % stations, kind="stable")]
        self._links, self._alone_s = alone.links[chosen, 0], reduced_s[chosen]
        self._station_starts = np.unique(self._links % stations, return_index=True)[1]
        self._follows = can_follow(self._links, stations)
        self.least_s = float(reduced_s.min(initial=0))
        self.found = [Groups(alone.links[chosen], alone.cost_s[chosen])]
        if len(chosen):
            self._grow(np.arange(len(chosen))[:, None], self._alone_s, self._follows.copy())

    def _grow(self, members: Ints, reduced_s: Floats, candidates: Bools) -> None:
        """Try each group with each of its candidates. Members and candidates are indices into `_links`."""
        # Each further station can at best add its best candidate, free of interference.
        gains_s = np.minimum.reduceat(candidates * self._alone_s, self._station_starts, axis=1).sum(1)
        hopeful = np.flatnonzero((reduced_s + gains_s < self.least_s) & (gains_s < 0))
        if not len(hopeful):
            return
        batches = np.cumsum(candidates[hopeful].sum(1)) // _BATCH
        # Later stations come first, so that their pairs are known when an earlier station's groups grow.
        for rows in reversed(np.split(hopeful, np.flatnonzero(np.diff(batches)) + 1)):
            check_time(self._end_s)
            open_to = candidates[rows]
            parent, added = np.nonzero(open_to)
            grown = np.column_stack((members[rows[parent]], added))
            links = self._links[grown]
            paid_s = self._price_s[links].sum(1)
            cost_s, _ = least_costs(self._direction, self._subchannel, links, paid_s, _TOLERANCE)
            grown_s = cost_s - paid_s
            self.least_s = min(self.least_s, float(grown_s.min()))
            open_to[parent, added] = is_negative = grown_s < 0
            if members.shape[1] == 1:
                self._follows[members[rows, 0]] = open_to
            is_good = grown_s < self.least_s / 2
            self.found.append(Groups(links[is_good], cost_s[is_good]))
            further = open_to[parent[is_negative]] & self._follows[added[is_negative]]
            self._grow(grown[is_negative], grown_s[is_negative], further)
