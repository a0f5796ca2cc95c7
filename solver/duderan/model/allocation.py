"""Who sends where, and how loudly."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from duderan.arrays import Bools, Floats, Ints
from duderan.model.array_input import as_floats, as_integers, check_shape, in_range
from duderan.model.frozen import Frozen
from duderan.objective.handovers import is_handover

NO_STATION = -1
GONE_STATION = -2


@dataclass(frozen=True, init=False, eq=False)
class Allocation(Frozen):
    """Each device's slot (station and subchannel) in both directions, and its uplink power.

    A station of `NO_STATION` (-1) means no slot. Any other index outside the network, such as `GONE_STATION`,
    is a station that no longer exists. A power of NaN means none: fractional power control applies.
    """

    ul_station: Ints
    ul_subchannel: Ints
    dl_station: Ints
    dl_subchannel: Ints
    ul_power_dbm: Floats

    def __init__(
        self,
        ul_station: ArrayLike,
        ul_subchannel: ArrayLike,
        dl_station: ArrayLike,
        dl_subchannel: ArrayLike,
        ul_power_dbm: ArrayLike | None = None,
    ) -> None:
        stations = as_integers("allocation.ul_station", ul_station)
        power_dbm = np.full(stations.size, np.nan) if ul_power_dbm is None else ul_power_dbm
        self._set(
            ul_station=stations,
            ul_subchannel=as_integers("allocation.ul_subchannel", ul_subchannel),
            dl_station=as_integers("allocation.dl_station", dl_station),
            dl_subchannel=as_integers("allocation.dl_subchannel", dl_subchannel),
            ul_power_dbm=as_floats("allocation.ul_power_dbm", power_dbm),
        )
        for name, array in vars(self).items():
            check_shape(f"allocation.{name}", array.shape, (stations.size,))
        in_range("allocation.ul_power_dbm", np.where(np.isnan(self.ul_power_dbm), 0.0, self.ul_power_dbm))

    @classmethod
    def _unchecked(cls, *arrays: Ints | Floats) -> Self:
        """For the solver's own output, where checking would cost a tenth of a decision."""
        allocation = cls.__new__(cls)
        allocation._set(**{name: array.view() for name, array in zip(cls.__dataclass_fields__, arrays, strict=True)})
        return allocation

    def __len__(self) -> int:
        return len(self.ul_station)

    @property
    def served(self) -> Bools:
        """Devices with a station in both directions."""
        return (self.ul_station >= 0) & (self.dl_station >= 0)

    @property
    def decoupled(self) -> Bools:
        """Served devices whose two stations differ."""
        return self.served & np.not_equal(self.ul_station, self.dl_station)

    def handovers_from(self, before: "Allocation") -> int:
        """Changes of station, counted per direction, among devices that had one and are served now."""
        pairs = (self.ul_station, before.ul_station), (self.dl_station, before.dl_station)
        return sum(int((self.served & is_handover(old, new)).sum()) for new, old in pairs)
