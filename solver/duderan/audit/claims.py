"""The slots that an allocation asks for in one direction, whether they exist or not."""

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.model.allocation import NO_STATION, Allocation, DirectionName
from duderan.problem.running import held_station, held_subchannels, is_index
from duderan.radio.links import Links, links_between
from duderan.radio.slots import Grants

# Below this SNR a slot counts as silent, and its latency as too long to state.
_SILENT_SNR = 1e-30


class Claims:
    """`station`, `link` and `count` have an entry for each device, and the other arrays one for each slot."""

    def __init__(self, links: Links, allocation: Allocation) -> None:
        self.links, self.station = links, held_station(links, allocation)
        self.direction: DirectionName = "ul" if links.is_uplink else "dl"
        self.station_exists = is_index(self.station, links.of.shape[1])
        self.link = np.full(len(allocation), len(links.device))
        self.link[self.station_exists] = links_between(
            links, np.flatnonzero(self.station_exists), self.station[self.station_exists]
        )
        device, subchannel = held_subchannels(links, allocation)
        self.count = np.bincount(device, minlength=len(allocation))
        exists = self.station_exists[device] & is_index(subchannel, links.gain.shape[1])
        self.device, self.subchannel = device[exists], subchannel[exists]
        self.all_exist = (self.count > 0) & ~self.any_of(device[~exists])
        link = self.link[self.device]
        self.signal_w = links.gain[link, self.subchannel] * links.full_power_w[link]  # at full power

    @property
    def is_missing(self) -> Bools:
        return np.asarray(self.station == NO_STATION)

    def carries_data(self, adapts_to_worst: bool) -> Bools:
        """Where the worst subchannel sets the rate of all, one that is silent stops the link."""
        is_heard = self.signal_w / self.links.air.noise_w > _SILENT_SNR
        has_rate = ~self.any_of(self.device[~is_heard]) if adapts_to_worst else self.any_of(self.device[is_heard])
        return self.all_exist & has_rate

    def any_of(self, devices: Ints) -> Bools:
        return np.bincount(devices, minlength=len(self.station)) > 0

    def default_power_w(self) -> Floats:
        """On each of a device's subchannels."""
        return np.asarray(self.links.default_power_w[self.link])

    def grants(self, scored: Bools, power_w: Floats) -> Grants:
        """`power_w` is each device's on one subchannel."""
        device = self.device[scored[self.device]]
        return Grants(device, self.station[device], self.subchannel[scored[self.device]], power_w[device])
