"""Layouts that need no search: what a RAN does unaided, and the running network. Both keep every hard rule."""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.errors import InvalidInputError
from duderan.model.allocation import DIRECTIONS
from duderan.model.network import Network
from duderan.radio.links import NOBODY
from duderan.traffic.association import Choices, associate
from duderan.traffic.given import GivenLayout, first_subchannels
from duderan.traffic.layout import Layout, fpc_powers_dbm
from duderan.traffic.scene import DL, UL, Scene
from duderan.traffic.servers import with_default_servers


class Starts:
    """A lock holds a device's stations, and the subchannels and server that it names, as far as those are lawful."""

    def __init__(self, network: Network, scene: Scene, *, coupled: bool) -> None:
        self.network, self.scene, self._coupled, devices = network, scene, coupled, len(scene.tasks)
        self.current = None if network.current is None else GivenLayout(network, scene, network.current)
        self._device = np.repeat(np.arange(devices), np.diff(scene.first_pair))
        self.pinned, self.keeps_bands = np.full((2, devices), NOBODY), np.zeros((2, devices), np.bool_)
        self.keeps_server, self.is_coupled = np.zeros(devices, np.bool_), np.full(devices, coupled)
        self.is_open = np.ascontiguousarray(scene.pairs["is_usable"].T, np.bool_)
        if self.current is not None and network.locked is not None and network.locked.any():
            self._lock(self.current, network.locked)
        self.is_open &= self.is_open[::-1] | ~self.is_coupled[self._device]
        self.covered = self._has_any(self.is_open[UL]) & self._has_any(self.is_open[DL])

    def _lock(self, current: GivenLayout, locked: Bools) -> None:
        holds = locked & current.is_usable
        self.pinned = np.where(holds, current.station, NOBODY)
        self.is_coupled &= ~(holds.all(axis=0) & (self.pinned[UL] != self.pinned[DL]))
        pinned = self.pinned[:, self._device]
        self.is_open &= (pinned == NOBODY) | (pinned == self.scene.pairs["station"])
        self.keeps_bands = holds & current.names_subchannels & current.has_lawful_bands()
        self.keeps_server = holds[UL] & current.has_lawful_server(current.station[UL])
        for direction, station in zip(DIRECTIONS, self.pinned, strict=True):
            count = np.bincount(station + 1, minlength=len(self.scene.max_devices) + 1)[1:]
            if len(full := np.flatnonzero(count > self.scene.max_devices)):
                device = int(np.flatnonzero(station == full[0])[self.scene.max_devices[full[0]]])
                detail = "is one lock more than the station's max_devices allows"
                raise InvalidInputError(f"current.{direction}", detail, (device,))

    def _has_any(self, pairs: Bools) -> Bools:
        return np.bincount(self._device[pairs], minlength=len(self.scene.tasks)) > 0

    def strongest(self) -> Layout:
        """The strongest cell, the whole carrier, fractional power control and the default server."""
        station = self._associate(np.full(self.pinned.shape, NOBODY), self.covered)
        return self.finished(station, np.array([self._unaided_bands(each) for each in station]))

    def nearest(self, shunned: int = NOBODY) -> Layout:
        """Like `strongest`, but with uplinks at the station of least path loss, other than a `shunned` one."""
        pairs, wanted = self.scene.pairs, np.full(self.pinned.shape, NOBODY)
        gain_db = np.where(self.is_open[UL] & (pairs["station"] != shunned), pairs["gain_db"], -np.inf)
        best_db = np.full(len(self.covered), -np.inf)
        np.maximum.at(best_db, self._device, gain_db)
        is_best = (gain_db == best_db[self._device]) & (gain_db > -np.inf)
        wanted[UL, self._device[is_best]] = pairs["station"][is_best]
        station = self._associate(wanted, self.covered)
        return self.finished(station, np.array([self._unaided_bands(each) for each in station]))

    def resumed(self) -> Layout:
        """The running network, as far as it is lawful. Newcomers get their strongest cells."""
        current, tasks = self.current, self.scene.tasks
        assert current is not None
        stays_local = (current.named == NOBODY).all(axis=0) & (tasks["local_s"] >= 0)
        station = self._associate(current.station, self.covered & ~stays_local)
        stays = station == current.station
        keeps = stays & current.names_subchannels & current.has_lawful_bands()
        held = np.where(keeps[..., None], current.held, [self._unaided_bands(each) for each in station])
        layout = self.finished(station, held, current.has_lawful_server(station[UL]))
        power_dbm = np.clip(current.layout.power_dbm, tasks["min_power_dbm"], tasks["max_power_dbm"])
        return layout._replace(power_dbm=np.where(stays[UL] & (power_dbm < np.inf), power_dbm, layout.power_dbm))

    def completed(self, chosen: Layout) -> Layout:
        """A choice of exclusive grants, with the locks, and with those devices that only shared bands have room for."""
        station = self._associate(chosen.station, self.covered)
        stays = station == chosen.station
        held = np.where(stays[..., None], chosen.held, [self._unaided_bands(each) for each in station])
        layout = self.finished(station, held)
        keeps_power = stays[UL] & (layout.held[UL] == chosen.held[UL]).all(axis=1)
        return layout._replace(power_dbm=np.where(keeps_power, chosen.power_dbm, layout.power_dbm))

    def finished(self, station: Ints, held: Bools, keeps_server: Bools | None = None) -> Layout:
        """With the locks' subchannels and servers, default servers for the others, and fractional power control."""
        given = np.full(len(self.scene.tasks), NOBODY)
        if self.current is not None:
            held = np.where(self.keeps_bands[..., None], self.current.held, held)
            given = np.where(
                self.keeps_server if keeps_server is None else keeps_server, self.current.named_server, given
            )
        server = with_default_servers(self.scene, station, given)
        station = np.where(server == NOBODY, NOBODY, station)
        return Layout(station, server, held, fpc_powers_dbm(self.scene, station, held))

    def _associate(self, wanted: Ints, devices: Bools) -> Ints:
        """Where not all fit, the order is: locked, without a CPU, wanted somewhere, in service, and the strongest."""
        scene, room = self.scene, np.array([self.scene.max_devices] * 2)
        # Locks on two stations take their room beforehand, so that one matching serves both directions under `coupled`.
        is_placed = (self.pinned != NOBODY).all(axis=0)
        for direction in (UL, DL):
            room[direction] -= np.bincount(self.pinned[direction, is_placed], minlength=room.shape[1])
        order = np.flatnonzero(devices & ~is_placed)
        if room.min(initial=len(order)) < len(order):
            best_db = np.full(len(devices), -np.inf)
            np.maximum.at(best_db, self._device, np.where(self.is_open[DL], scene.pairs["rsrp_db"], -np.inf))
            is_new = np.ones_like(devices) if self.current is None else (self.current.station == NOBODY).any(axis=0)
            keys = (
                -best_db,
                is_new,
                wanted[UL] == NOBODY,
                scene.tasks["local_s"] >= 0,
                (self.pinned == NOBODY).all(axis=0),
            )
            order = order[np.lexsort([key[order] for key in keys])]
        if self._coupled:
            room[UL], wanted = room.min(axis=0), np.where(wanted == NOBODY, wanted[::-1], wanted)
        return np.where(
            is_placed, self.pinned, associate(scene, Choices(self.is_open, wanted, room, order, self._coupled))
        )

    def _unaided_bands(self, station: Ints) -> Bools:
        """K x N. Where devices may not hold the whole carrier, those of one cell take its parts in turn."""
        most, subchannels = self.scene.tasks["most_subchannels"], self.scene.subchannels
        if most.min(initial=subchannels) == subchannels:
            return first_subchannels(self.scene)
        order = station.argsort(kind="stable")
        turn = np.empty_like(order)
        turn[order] = np.arange(len(order)) - np.searchsorted(station[order], station[order])
        offset = np.arange(subchannels) - ((turn + station) % (subchannels // most) * most)[:, None]
        return np.asarray((offset >= 0) & (offset < most[:, None]))
