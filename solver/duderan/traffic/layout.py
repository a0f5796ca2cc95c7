"""A decision under traffic: who sends where, on which subchannels and how loudly, and where the tasks run."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, IndexLists, Ints
from duderan.compiler.jit import kernel
from duderan.model.allocation import DIRECTIONS, Allocation
from duderan.radio.links import NOBODY
from duderan.traffic.scene import UL, Scene, fpc_power_dbm, pair_between


class Layout(NamedTuple):
    """A device without stations runs its tasks itself, if it can."""

    station: Ints  # 2 x K
    server: Ints  # K
    held: Bools  # 2 x K x N
    power_dbm: Floats  # K; over all of its subchannels

    @property
    def offloads(self) -> Bools:
        return np.asarray(self.station[UL] != NOBODY)

    def band_edges(self) -> Ints:
        """The first subchannel of each run in which no device's holding changes, and the carrier's end."""
        held = self.held[:, self.offloads]
        changes = (held[..., 1:] != held[..., :-1]).any(axis=(0, 1))
        return np.flatnonzero(np.concatenate(([True], changes, [True])))

    def allocation(self) -> Allocation:
        first, lists = np.where(self.offloads, self.held.argmax(axis=2), NOBODY), dict[str, IndexLists]()
        for direction, held in zip(DIRECTIONS, self.held & self.offloads[:, None], strict=True):
            if np.count_nonzero(held) > np.count_nonzero(self.offloads):
                lists[f"{direction}_subchannels"] = _listed(held)
        power_dbm, (ul, dl) = np.where(self.offloads, self.power_dbm, np.nan), self.station
        return Allocation._unchecked(ul, first[0], dl, first[1], power_dbm, server=self.server, **lists)


def fpc_powers_dbm(scene: Scene, station: Ints, held: Bools) -> Floats:
    """NaN for a device without an uplink."""
    pair, power_dbm = find_pairs(scene, station)[UL], np.full(station.shape[1], np.nan)
    has = (pair != NOBODY) & held[UL].any(axis=1)
    power_dbm[has] = fpc_power_dbm(scene.tasks[has], scene.pairs[pair[has]], 10 * np.log10(held[UL, has].sum(axis=1)))
    return power_dbm


@kernel
def find_pairs(scene: Scene, station: Ints) -> Ints:
    """2 x K, with NOBODY where a device does not hear its station."""
    pair = np.empty(station.shape, np.int64)
    for direction in range(2):
        for device in range(station.shape[1]):
            pair[direction, device] = pair_between(scene, device, station[direction, device])
    return pair


def _listed(held: Bools) -> IndexLists:
    """Devices with the same subchannels share one tuple."""
    rows, known = [row.tobytes() for row in held], dict[bytes, tuple[int, ...]]()
    for row in set(rows):
        known[row] = tuple(np.flatnonzero(np.frombuffer(row, np.bool_)).tolist())
    return tuple(known[row] for row in rows)
