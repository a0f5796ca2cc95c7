"""An allocation from elsewhere as a layout, and the rules that it breaks under `bands` or `cells`."""

from collections.abc import Iterator

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.model.allocation import DIRECTIONS, NO_STATION, NO_SUBCHANNEL, Allocation
from duderan.model.array_input import flattened
from duderan.model.network import Network
from duderan.model.ranges import exact
from duderan.model.violation import Rule, Violation
from duderan.problem.running import is_index
from duderan.radio.links import NOBODY
from duderan.traffic.layout import Layout, find_pairs, fpc_powers_dbm
from duderan.traffic.scene import DL, UL, Scene
from duderan.traffic.servers import with_default_servers

_POWER_TOLERANCE_DB = 1e-6


class GivenLayout:
    """Under `cells` only the stations and servers count. A link that names no subchannel is left to its station."""

    def __init__(self, network: Network, scene: Scene, allocation: Allocation) -> None:
        self._network, self._scene, self._allocation = network, scene, allocation
        self.named = np.array([allocation.ul_station, allocation.dl_station])
        self.station = np.where(is_index(self.named, len(network.stations)), self.named, NOBODY)
        self.pair = find_pairs(scene, self.station)
        self.is_usable = self.pair != NOBODY
        self.is_usable[self.is_usable] = scene.pairs["is_usable"][
            self.pair[self.is_usable], self.is_usable.nonzero()[0]
        ]
        self.held, self.names_subchannels, self.in_range = _holdings(network, scene, allocation)
        self.named_server = np.full(len(allocation), NOBODY) if allocation.server is None else allocation.server
        self.server_exists = is_index(self.named_server, len(scene.servers))
        self.server_works = self.server_exists.copy()
        self.server_works[self.server_exists] = scene.servers["cpu_hz"][self.named_server[self.server_exists]] > 0
        has_links = ((self.pair != NOBODY) & self.in_range).all(axis=0)
        station = np.where(has_links & (self.server_works | (self.named_server == NOBODY)), self.station, NOBODY)
        server = with_default_servers(scene, station, np.where(self.server_works, self.named_server, NOBODY))
        self._lacks_server = (station[UL] != NOBODY) & (server == NOBODY) | self.server_exists & ~self.server_works
        station = np.where(server != NOBODY, station, NOBODY)
        self.layout = Layout(station, server, self.held, self._powers_dbm(station))

    def _powers_dbm(self, station: Ints) -> Floats:
        default_dbm, given_dbm = fpc_powers_dbm(self._scene, station, self.held), self._allocation.ul_power_dbm
        return (
            default_dbm if self._network.control == "cells" else np.where(np.isnan(given_dbm), default_dbm, given_dbm)
        )

    def has_lawful_bands(self) -> Bools:
        """2 x K."""
        return np.asarray(self.in_range & ~self._is_too_wide() & ~self._has_gap())

    def has_lawful_server(self, ul_station: Ints) -> Bools:
        """Whether each names a server that its tasks may run at, from these stations."""
        server, network = self.named_server, self._network
        is_in_reach = (server >= len(network.stations)) | (server == ul_station) | (network.placement == "any")
        return np.asarray(self.server_works & is_in_reach & ~self._is_forbidden(server))

    def _is_too_wide(self) -> Bools:
        return np.asarray(self.held.sum(axis=2) > self._scene.tasks["most_subchannels"])

    def _has_gap(self) -> Bools:
        """In an uplink that may have none."""
        has_gap, held = np.zeros(self.named.shape, np.bool_), self.held[UL]
        if self._network.radio.contiguous_uplink:
            has_gap[UL] = held[:, 0] + (held[:, 1:] > held[:, :-1]).sum(axis=1) > 1
        return has_gap

    def violations(self, needs_slot: Bools) -> Iterator[Violation]:
        """`needs_slot` marks the devices for which having no station at all is one."""
        for direction in (UL, DL):
            for rule, devices, detail in self._broken(direction, needs_slot):
                if np.count_nonzero(devices):
                    yield from (
                        Violation(rule, each, DIRECTIONS[direction], detail) for each in devices.nonzero()[0].tolist()
                    )
        tasks, power_dbm = self._scene.tasks, self.layout.power_dbm
        low_dbm, high_dbm = tasks["min_power_dbm"], tasks["max_power_dbm"]
        is_outside = (power_dbm < low_dbm - _POWER_TOLERANCE_DB) | (power_dbm > high_dbm + _POWER_TOLERANCE_DB)
        for each in np.flatnonzero(is_outside & (self.named[UL] != NO_STATION)).tolist():
            detail = f"{exact(power_dbm[each])} dBm is outside {exact(low_dbm[each])} to {exact(high_dbm[each])} dBm"
            yield Violation(Rule.POWER_OUT_OF_RANGE, each, "ul", detail)

    def _broken(self, direction: int, needs_slot: Bools) -> Iterator[tuple[Rule, Bools, str]]:
        network, station = self._network, self.station[direction]
        is_missing, exists = self.named == NO_STATION, station != NOBODY
        is_forbidden = self._is_forbidden(station)
        is_half = ~is_missing[1 - direction]
        yield Rule.UNASSIGNED, is_missing[direction] & (needs_slot | is_half), "has no station in this direction"
        yield Rule.UNKNOWN_STATION, ~is_missing[direction] & ~exists, "names a station that is not in the network"
        yield Rule.FORBIDDEN_STATION, is_forbidden, "is at one of its forbidden_stations"
        is_weak = exists & ~self.is_usable[direction] & ~is_forbidden & ~(self._lacks_server & (direction == UL))
        yield Rule.UNUSABLE_SLOT, is_weak, f"the link is not heard, or under min_snr_db, {network.radio.min_snr_db:g}"
        detail = f"subchannels run from 0 to {network.radio.subchannels - 1}"
        yield Rule.SUBCHANNEL_OUT_OF_RANGE, exists & ~self.in_range[direction], detail
        yield Rule.MAX_DEVICES, _is_beyond_room(station, self._scene.max_devices), "exceeds its station's max_devices"
        yield (
            Rule.MAX_SUBCHANNELS,
            exists & self._is_too_wide()[direction],
            "holds more subchannels than its max_subchannels",
        )
        if direction == UL:
            yield Rule.NOT_CONTIGUOUS, exists & self._has_gap()[UL], "has a gap, and contiguous_uplink is set"
            yield from self._broken_by_servers(exists, is_forbidden)

    def _broken_by_servers(self, has_uplink: Bools, is_forbidden: Bools) -> Iterator[tuple[Rule, Bools, str]]:
        server, network = self.named_server, self._network
        is_unknown = has_uplink & (server != NOBODY) & ~self.server_exists
        yield Rule.UNKNOWN_SERVER, is_unknown, "names a server that is not in the network"
        yield Rule.NO_SERVER, has_uplink & self._lacks_server, "runs at a station whose cpu_hz is 0"
        is_elsewhere = has_uplink & self.server_works & (server < len(network.stations)) & (server != self.station[UL])
        if network.placement == "uplink":
            yield Rule.PLACEMENT, is_elsewhere, "runs at another station's server, which needs a placement of any"
        is_barred = is_elsewhere & self._is_forbidden(server) & ~is_forbidden
        yield Rule.FORBIDDEN_STATION, is_barred, "runs at the server of one of its forbidden_stations"

    def _is_forbidden(self, station: Ints) -> Bools:
        scene, is_forbidden = self._scene, np.zeros(len(station), np.bool_)
        if len(scene.forbidden):
            device = np.repeat(np.arange(len(station)), np.diff(scene.first_forbidden))
            is_forbidden[device[station[device] == scene.forbidden]] = True
        return is_forbidden


def read_layout(network: Network, scene: Scene, allocation: Allocation) -> Layout:
    return GivenLayout(network, scene, allocation).layout


def first_subchannels(scene: Scene) -> Bools:
    """K x N: as much of the carrier as each device may hold."""
    return np.asarray(np.arange(scene.subchannels) < scene.tasks["most_subchannels"][:, None])


def _holdings(network: Network, scene: Scene, allocation: Allocation) -> tuple[Bools, Bools, Bools]:
    """What each link holds, whether it names that itself, and whether all that it names exists."""
    held, shape = np.array([first_subchannels(scene)] * 2), (2, len(allocation))
    names, in_range = np.zeros(shape, np.bool_), np.ones(shape, np.bool_)
    for row, direction in enumerate(DIRECTIONS if network.control != "cells" else ()):
        subchannel = getattr(allocation, f"{direction}_subchannel")
        names[row] = subchannel != NO_SUBCHANNEL
        device, subchannel = names[row].nonzero()[0], subchannel[names[row]]
        if allocation._has_several(direction):
            device, subchannel = flattened(getattr(allocation, f"{direction}_subchannels"))
        exists = is_index(subchannel, scene.subchannels)
        held[row, names[row]], in_range[row, device[~exists]] = False, False
        held[row, device[exists], subchannel[exists]] = True
    return held, names, in_range & names if network.control == "grants" else in_range


def _is_beyond_room(station: Ints, max_devices: Ints) -> Bools:
    """A station's later devices, once its earlier ones fill it."""
    is_beyond, count = np.zeros(len(station), np.bool_), np.bincount(station + 1, minlength=len(max_devices) + 1)[1:]
    for full in np.flatnonzero(count > max_devices).tolist():
        is_beyond[np.flatnonzero(station == full)[max_devices[full] :]] = True
    return is_beyond
