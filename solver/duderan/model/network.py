"""Everything that one decision depends on."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import get_args

from duderan.arrays import Bools
from duderan.errors import InvalidInputError
from duderan.model.allocation import Allocation
from duderan.model.array_input import as_flags, check_shape
from duderan.model.channel import Channel
from duderan.model.frozen import Frozen
from duderan.model.ids import Id, as_id
from duderan.model.nodes import Devices, Servers, Stations
from duderan.model.parameters import Control, CpuSharing, Matching, Placement, Radio, Reports
from duderan.model.ranges import check_number, check_type, check_word

BACKHAUL_BPS = 10e6

_PARTS = {
    "stations": Stations,
    "devices": Devices,
    "channel": Channel,
    "radio": Radio,
    "matching": Matching,
    "current": Allocation,
    "reports": Reports,
    "servers": Servers,
}


@dataclass(frozen=True, eq=False)
class Network(Frozen):
    """A snapshot of a radio network, which is all that one decision depends on.

    The axes of its arrays are device, station and subchannel, in that order.

    `current` is the allocation that the devices hold now. `joint` starts from it, and handovers are counted from it.
    Devices that are marked in `locked` keep their current slots under every scheme, as long as those slots are usable.

    With `reports`, the channel is taken as a measurement. The schemes then decide for the network that is most likely
    behind it, and return expected latencies.

    A task runs at its uplink station's server, or at one of the `servers`. With `placement="any"` it may also run at
    another station. `backhaul_delay_s` is the time one way between two stations. With `cpu_sharing="optimal"`, each
    server is split first to meet deadlines, and then to minimise the weighted latency.
    """

    stations: Stations
    devices: Devices
    channel: Channel
    _: KW_ONLY
    radio: Radio = field(default_factory=Radio)
    matching: Matching = field(default_factory=Matching)
    backhaul_bps: float = BACKHAUL_BPS
    current: Allocation | None = None
    locked: Bools | None = None
    reports: Reports | None = None
    cpu_sharing: CpuSharing = "equal"
    id: Id | None = None  # of its snapshot
    servers: Servers | None = None
    placement: Placement = "uplink"
    backhaul_delay_s: float = 0.0

    def __post_init__(self) -> None:
        for name, kind in _PARTS.items():
            if getattr(self, name) is not None or name not in ("current", "reports", "servers"):
                check_type(name, getattr(self, name), kind)
        check_number("backhaul_bps", self.backhaul_bps)
        check_shape("channel", self.channel.shape, self.shape)
        check_word("cpu_sharing", self.cpu_sharing, get_args(CpuSharing))
        check_word("placement", self.placement, get_args(Placement))
        check_number("backhaul_delay_s", self.backhaul_delay_s)
        if self.servers is not None and not len(self.servers):
            self._set(servers=None)
        self._check_control()
        self._check_server_ids()
        if self.id is not None:
            self._set(id=as_id("id", self.id))
        for device, forbidden in enumerate(self.devices.forbidden_stations or ()):
            if forbidden and not 0 <= forbidden[0] <= forbidden[-1] < len(self.stations):
                detail = f"must be indices of stations, below {len(self.stations)}"
                raise InvalidInputError("devices.forbidden_stations", detail, (device,))
        if self.reports is None and self.channel.is_rsrp:
            self._set(reports=Reports())
        if self.reports is not None:
            # A link with no measurement is one that was not reported, and not one that is known to be silent.
            self._set(channel=self.channel._without_dead_links())
        if self.current is not None:
            check_shape("current", (len(self.current),), (len(self.devices),))
        if self.locked is not None:
            if self.current is None:
                raise InvalidInputError("locked", "needs the current allocation")
            self._set(locked=as_flags("locked", self.locked))
            check_shape("locked", self.locked.shape, (len(self.devices),))

    @property
    def control(self) -> Control:
        """`radio.control`, or its default: `bands` if the tasks have rates, and otherwise `grants`."""
        return self.devices._control(self.radio)

    def _check_control(self) -> None:
        # The default follows the devices' rates, so a network without devices has none to conflict with.
        if self.radio.control is None and not len(self.devices):
            return
        control, cure = self.control, "set radio.control to bands or cells"
        if control == "grants":
            if self.servers is not None:
                raise InvalidInputError("servers", f"under grants each task runs at its uplink station; {cure}")
            if self.placement == "any":
                raise InvalidInputError("placement", f"under grants each task runs at its uplink station; {cure}")
        if self.cpu_sharing == "optimal" and (control != "grants" or self.devices._have_rates):
            cause = "with rate_hz" if self.devices._have_rates else f"under {control}"
            detail = f"must be equal {cause}, since a server is then shared equally by the devices that have work"
            raise InvalidInputError("cpu_sharing", detail)
        if control == "cells" and (is_limited := self.devices.most_subchannels(self.radio) < self.shape[2]).any():
            detail = "has no meaning under cells, where every device has the whole carrier; leave it out, or use bands"
            if math.isnan(self.devices.max_subchannels[device := int(is_limited.argmax())]):
                raise InvalidInputError("radio.max_subchannels", detail)
            raise InvalidInputError("devices.max_subchannels", detail, (device,))

    def _check_server_ids(self) -> None:
        if self.servers is None or self.servers.ids is None:
            return
        ids = self.stations.ids
        taken = {f"bs{index}" for index in range(len(self.stations))} if ids is None else set(map(str, ids))
        for index, name in enumerate(self.servers.ids):
            if str(name) in taken:
                detail = "is a station's id, which names that station's own server; choose another"
                raise InvalidInputError("servers.ids", detail, (index,))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of devices, stations and subchannels."""
        return len(self.devices), len(self.stations), self.radio.subchannels


def check_network(network: object) -> None:
    cure = "; a snapshot in the API's format goes to duderan_toolkit.Client, and duderan_toolkit.load reads a file"
    check_type("network", network, Network, cure)
