"""An action is five rows of choices, each with one for every device, laid end to end."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duderan import Allocation, InvalidInputError, Network
from duderan.arrays import Bools, Ints
from duderan.model.allocation import NO_STATION, NO_SUBCHANNEL
from duderan.model.array_input import as_integers, check_shape, flattened

POWER_LEVELS = 64  # whole dB below a device's maximum, which spans the usual 23 to -40 dBm

Masks = Sequence[Bools]  # five, each K x choices


class Actions:
    """Of one network. The station after the last stands for none."""

    def __init__(self, network: Network) -> None:
        self._devices, (count, stations, subchannels) = network.devices, network.shape
        self._sizes = np.array([stations + 1, subchannels, stations + 1, subchannels, POWER_LEVELS])
        self.counts = self._sizes.repeat(count)  # of each entry's choices
        self._places = np.minimum(network.stations.max_devices, subchannels)
        self._server_places = self._places * (network.stations.cpu_hz > 0)
        self._has_cpu = network.devices.local_cpu_hz > 0
        may_serve = np.tile(self._places > 0, (count, 1))
        may_serve[flattened(network.devices.forbidden_stations or ())] = False
        self._may_serve = np.array([may_serve & (network.stations.cpu_hz > 0), may_serve])
        # The first level at or under the least power stands for that power.
        span_db = network.devices.max_power_dbm - network.devices.min_power_dbm
        self._levels = np.arange(POWER_LEVELS) < span_db[:, None] + 1
        self._subchannels = np.broadcast_to(np.True_, (count, subchannels))

    def masks(self, is_reported: Bools, is_up: Bools) -> Masks:
        """None is open to a device that has a CPU or no station, and to all if there are too few places."""
        is_open = np.empty((2, len(is_reported), self._sizes[0]), np.bool_)
        is_open[..., :-1] = may_serve = self._may_serve & is_reported
        is_full = len(is_reported) > self._server_places @ is_up
        is_open[..., -1] = is_full or self._has_cpu | ~may_serve[0].any(axis=1)
        return is_open[0], self._subchannels, is_open[1], self._subchannels, self._levels

    def granted(self, action: Any, masks: Masks) -> tuple[Allocation, int]:
        """With the count of broken rules. Earlier devices come first, and a taken subchannel gives way to the next."""
        rows = rows_of(action, self.counts, len(self._sizes))
        devices, asked = np.arange(rows.shape[1]), rows[0:4:2]
        offloads = np.maximum(*asked) < len(self._places)
        is_granted = offloads & masks[0][devices, asked[0]] & masks[2][devices, asked[1]]
        self._refuse_beyond_places(asked, is_granted)
        station = np.where(is_granted, asked, NO_STATION)
        subchannel = np.array([self._first_free(station[0], rows[1]), self._first_free(station[1], rows[3])])
        power_dbm = np.maximum(self._devices.max_power_dbm - rows[4], self._devices.min_power_dbm)
        allocation = Allocation._unchecked(station[0], subchannel[0], station[1], subchannel[1], power_dbm)
        return allocation, int(np.count_nonzero(~is_granted & (offloads | ~masks[0][:, -1])))

    def encoded(self, allocation: Allocation, stations: Ints) -> NDArray[np.int64]:
        """`stations` has the index here of each of the allocation's. Powers go to the nearest level."""
        index, served = np.append(stations, self._sizes[0] - 1), allocation.served
        levels = np.where(served, self._devices.max_power_dbm - allocation.ul_power_dbm, 0).round()
        rows = (
            index[allocation.ul_station],
            served * allocation.ul_subchannel,
            index[allocation.dl_station],
            served * allocation.dl_subchannel,
            levels.clip(0, POWER_LEVELS - 1),
        )
        return np.concatenate(rows).astype(np.int64)

    def _refuse_beyond_places(self, station: Ints, is_granted: Bools) -> None:
        loads = (np.bincount(row[is_granted], minlength=len(self._places)) for row in station)
        if not np.count_nonzero(np.maximum(*loads) > self._places):
            return
        ul_left, dl_left = self._places.tolist(), self._places.tolist()
        for device in is_granted.nonzero()[0].tolist():
            ul, dl = station[:, device].tolist()
            is_granted[device] = has_room = ul_left[ul] > 0 and dl_left[dl] > 0
            ul_left[ul] -= has_room
            dl_left[dl] -= has_room

    def _first_free(self, stations: Ints, wanted: Ints) -> list[int]:
        subchannels, taken, granted = int(self._sizes[1]), [0] * len(self._places), []  # a bit for each subchannel
        for station, subchannel in zip(stations.tolist(), wanted.tolist(), strict=True):
            if station == NO_STATION:
                granted.append(NO_SUBCHANNEL)
                continue
            while taken[station] >> subchannel & 1:
                subchannel = (subchannel + 1) % subchannels
            taken[station] |= 1 << subchannel
            granted.append(subchannel)
        return granted


def rows_of(action: Any, counts: Ints, rows: int) -> Ints:
    """`counts` has the number of choices of each entry."""
    is_whole = isinstance(action, np.ndarray) and action.dtype == np.int64
    numbers: Ints = action if is_whole else as_integers("action", action)
    check_shape("action", numbers.shape, counts.shape)
    if np.count_nonzero(is_outside := (numbers < 0) | (numbers >= counts)):
        index = int(is_outside.argmax())
        raise InvalidInputError("action", f"must be from 0 to {counts[index] - 1}", (index,))
    return numbers.reshape(rows, -1)
