"""Who sends where, and how loudly."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from duderan.arrays import Bools, Floats, IndexLists, Ints
from duderan.errors import InvalidInputError
from duderan.model.array_input import as_floats, as_index_lists, as_integers, check_shape, in_range
from duderan.model.frozen import Frozen
from duderan.objective.handovers import is_handover

NO_STATION = NO_SUBCHANNEL = -1
GONE_STATION = -2

DirectionName = Literal["ul", "dl"]
DIRECTIONS: tuple[DirectionName, ...] = "ul", "dl"


class Handover(NamedTuple):
    """One device's change of station in one direction. The device and the stations are given by their indices."""

    device: int
    direction: DirectionName
    from_station: int
    to_station: int


class _OneEach(IndexLists):
    """Lists that only repeat the first subchannels, so that `dataclasses.replace` may change those alone."""


class _Subchannels:
    """A field's value in an allocation that stores none, because no device has more than one subchannel."""

    def __set_name__(self, _kind: type, name: str) -> None:
        self._first = name.removesuffix("s")

    def __get__(self, allocation: object, _kind: type) -> Any:
        firsts = () if allocation is None else getattr(allocation, self._first).tolist()
        return _OneEach(() if first == NO_SUBCHANNEL else (first,) for first in firsts)


@dataclass(frozen=True, init=False, eq=False)
class Allocation(Frozen):
    """A decision: the stations, subchannels, power and server of every device.

    Each argument has one entry for each device. Stations are given by their indices, and -1 means that the device has
    none. Any other index outside the network stands for a station that no longer exists.

    `ul_subchannel` is a device's one subchannel, or -1 if only its station is known. To give it several, pass
    `ul_subchannels`, with an ascending list for each device. Either may be None when the other is given, and afterwards
    `ul_subchannel` is the first of each list. The downlink works in the same way.

    `ul_power_dbm` is the total over a device's subchannels. Where it is NaN, fractional power control sets the power.

    `cpu_hz` is each task's share of its server under optimal sharing. Where it is None or NaN, the network's
    `cpu_sharing` decides the share.

    `server` says where each device's tasks run. A station's own server has that station's index, and the network's
    `servers` are numbered after the last station. Where it is None or -1, tasks run at the uplink station, or at the
    quickest server if that station has none.
    """

    ul_station: Ints
    ul_subchannel: Ints
    dl_station: Ints
    dl_subchannel: Ints
    ul_power_dbm: Floats
    ul_subchannels: IndexLists = _Subchannels()  # type: ignore[assignment]
    dl_subchannels: IndexLists = _Subchannels()  # type: ignore[assignment]
    cpu_hz: Floats | None = None
    server: Ints | None = None

    def __init__(
        self,
        ul_station: ArrayLike,
        ul_subchannel: ArrayLike | None,
        dl_station: ArrayLike,
        dl_subchannel: ArrayLike | None,
        ul_power_dbm: ArrayLike | None = None,
        ul_subchannels: Iterable[Iterable[int] | None] | None = None,
        dl_subchannels: Iterable[Iterable[int] | None] | None = None,
        cpu_hz: ArrayLike | None = None,
        server: ArrayLike | None = None,
    ) -> None:
        stations = as_integers("allocation.ul_station", ul_station)
        count = stations.size
        self._set(ul_station=stations)
        self._set_subchannels("ul", ul_subchannel, ul_subchannels, count)
        self._set(dl_station=as_integers("allocation.dl_station", dl_station))
        self._set_subchannels("dl", dl_subchannel, dl_subchannels, count)
        for direction in DIRECTIONS:
            check_shape(f"allocation.{direction}_station", getattr(self, f"{direction}_station").shape, (count,))
        power_dbm = np.full(count, np.nan) if ul_power_dbm is None else ul_power_dbm
        self._set(ul_power_dbm=_known_or_nan("allocation.ul_power_dbm", power_dbm, count))
        if cpu_hz is not None and not np.isnan(shares_hz := _known_or_nan("allocation.cpu_hz", cpu_hz, count)).all():
            self._set(cpu_hz=shares_hz)
        if server is not None:
            servers = as_integers("allocation.server", server)
            check_shape("allocation.server", servers.shape, (count,))
            self._set(server=servers if (servers != NO_STATION).any() else None)

    def _set_subchannels(
        self, direction: str, first: ArrayLike | None, lists: Iterable[Iterable[int] | None] | None, count: int
    ) -> None:
        field = f"allocation.{direction}_subchannel"
        firsts = np.full(count, NO_SUBCHANNEL) if first is None else as_integers(field, first)
        check_shape(field, firsts.shape, (count,))
        if lists is not None and (first is None or not isinstance(lists, _OneEach)):
            held = as_index_lists(f"{field}s", lists, count)
            listed = np.array([row[0] if row else NO_SUBCHANNEL for row in held], np.int64)
            if first is not None and (differs := firsts != listed).any():
                raise InvalidInputError(
                    field, f"must be the lowest of {direction}_subchannels", (int(differs.argmax()),)
                )
            firsts = listed
            if any(len(row) > 1 for row in held):
                self._set(**{f"{direction}_subchannels": held})
        self._set(**{f"{direction}_subchannel": firsts})

    @classmethod
    def _unchecked(cls, *arrays: Ints | Floats, **others: IndexLists | Floats | Ints) -> Self:
        """For the solver's own output, where checking would cost a tenth of a decision."""
        allocation = cls.__new__(cls)
        allocation._set(**{name: array.view() for name, array in zip(cls.__dataclass_fields__, arrays, strict=False)})
        allocation._set(**others)
        return allocation

    def __len__(self) -> int:
        return len(self.ul_station)

    def _has_several(self, direction: str) -> bool:
        """Whether any device has more than one subchannel."""
        return f"{direction}_subchannels" in vars(self)

    @property
    def served(self) -> Bools:
        """Whether each device has a station in both directions."""
        return (self.ul_station >= 0) & (self.dl_station >= 0)

    @property
    def decoupled(self) -> Bools:
        """Whether each device is served by different stations in the two directions."""
        return self.served & np.not_equal(self.ul_station, self.dl_station)

    def handovers_from(self, before: "Allocation") -> int:
        """Count the changes of station since an earlier allocation.

        Each direction counts by itself. Only devices that had a station then, and are served now, are counted.
        """
        return int(self._is_handed_over(before).sum())

    def list_handovers(self, before: "Allocation") -> tuple[Handover, ...]:
        """List the changes that `handovers_from` counts, ordered by device and then by direction."""
        old, new = ((each.ul_station.tolist(), each.dl_station.tolist()) for each in (before, self))
        return tuple(
            Handover(device, DIRECTIONS[row], old[row][device], new[row][device])
            for device, row in np.argwhere(self._is_handed_over(before).T).tolist()
        )

    def _is_handed_over(self, before: "Allocation") -> Bools:
        old, new = (np.array([each.ul_station, each.dl_station]) for each in (before, self))
        is_handed_over: Bools = self.served & is_handover(old, new)
        return is_handed_over


def _known_or_nan(field: str, values: ArrayLike, count: int) -> Floats:
    array = as_floats(field, values)
    check_shape(field, array.shape, (count,))
    in_range(field, np.where(np.isnan(array), 1.0, array))
    return array
