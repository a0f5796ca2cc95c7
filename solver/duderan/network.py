"""Everything that one decision depends on."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from duderan.allocation import Allocation
from duderan.arrays import Bools
from duderan.channel import Channel
from duderan.errors import InvalidInputError
from duderan.nodes import Devices, Stations
from duderan.parameters import Matching, Radio
from duderan.ranges import check_number, check_shape

BACKHAUL_BPS = 10e6


@dataclass(frozen=True, eq=False)
class Network:
    """A snapshot of a radio network. Axes are device, station, subchannel throughout.

    `current` is what the devices hold now: a warm start for `joint`, and what handovers are counted from.
    Devices marked in `locked` keep their current slots in every scheme, as long as those are usable.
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

    def __post_init__(self) -> None:
        check_number("backhaul_bps", self.backhaul_bps)
        check_shape("channel", self.channel.shape, self.shape)
        if self.current is not None:
            check_shape("current", (len(self.current),), (len(self.devices),))
        if self.locked is not None:
            if self.current is None:
                raise InvalidInputError("locked", "needs the current allocation")
            vars(self)["locked"] = locked = np.array(self.locked, np.bool_)
            check_shape("locked", locked.shape, (len(self.devices),))

    @property
    def shape(self) -> tuple[int, int, int]:
        """Devices, stations, subchannels."""
        return len(self.devices), len(self.stations), self.radio.subchannels
