"""Channel gains, stored per heard link so that sparse networks stay small."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from duderan.arrays import Floats, Ints, LinkTable
from duderan.errors import InvalidInputError
from duderan.model.array_input import as_floats, as_integers, as_positions, check_shape, in_range
from duderan.model.frozen import Frozen, read_only
from duderan.model.nodes import Stations
from duderan.model.parameters import Radio
from duderan.model.ranges import check_number, check_type
from duderan.model.rsrp import path_loss_from_rsrp
from duderan.units import db_from_ratio, gain_from_loss

Shape = tuple[int, int, int]


@dataclass(frozen=True, init=False, eq=False)
class Channel(Frozen):
    """The radio channel between K devices and M stations, on N subchannels.

    Build one with `from_positions`, `from_dense`, `from_links` or `from_rsrp`. A gain is a linear ratio of received to
    sent power, so it includes the path loss.

    It stores only the L links that are heard, sorted by device and then by station. Each gain array has a row for each
    link, and a last row of zeros for all pairs that are not heard. So ``ul_gain[link_of]`` is the full K x M x N array.
    """

    first_link: Ints  # K + 1; device k has the links from first_link[k] up to first_link[k + 1]
    device: Ints  # L
    station: Ints  # L
    path_loss_db: Floats  # L
    ul_gain: Floats  # (L + 1) x N
    # What the solver reads for the downlink. In a flat channel it is `ul_gain`, which halves the memory.
    _dl_rows: Floats
    _stations: int
    is_rsrp: bool = False  # whether path losses came from RSRPs, which makes the channel a report
    _extent_m: float | None = None  # of the positions that it was made from, if any

    def __init__(self) -> None:
        # Kernels trust these arrays to fit each other.
        raise TypeError("build a Channel with from_positions, from_dense, from_links or from_rsrp")

    @property
    def shape(self) -> Shape:
        """The numbers of devices, stations and subchannels."""
        return len(self.first_link) - 1, self._stations, self.ul_gain.shape[1]

    @cached_property
    def link_of(self) -> LinkTable:
        """The number of the link between each device and each station, or L if they do not hear each other.

        This K x M table is made when it is first read, because in a large network it takes more memory than the gains.
        """
        return read_only(link_table(self.shape[:2], self.device, self.station))

    @property
    def _is_complete(self) -> bool:
        """Whether every pair is heard."""
        return len(self.device) == self.shape[0] * self._stations

    @cached_property
    def dl_gain(self) -> Floats:
        """The downlink gains, with a row for each link and a last row of zeros.

        They never share memory with `ul_gain`, since not every library heeds a read-only flag.
        """
        return read_only(self._dl_rows.copy()) if self._is_flat else self._dl_rows

    @property
    def _is_flat(self) -> bool:
        """Whether no gains were given."""
        return self._dl_rows is self.ul_gain

    def dense_path_loss_db(self) -> Floats:
        """Return the K x M path losses, with infinity for a pair that is not heard."""
        return np.append(self.path_loss_db, np.inf)[self.link_of]

    @classmethod
    def from_positions(cls, device_position_m: ArrayLike, station_position_m: ArrayLike, radio: Radio) -> Self:
        """Make a channel from distances alone, by the paper's equation 2. It has no shadowing and no fading."""
        check_type("radio", radio, Radio)
        devices_m = as_positions("devices.position_m", device_position_m)
        stations_m = as_positions("stations.position_m", station_position_m)
        loss_db = radio.path_loss_db(unchecked_distances_m(devices_m, stations_m))
        channel = cls.from_dense((len(devices_m), len(stations_m), radio.subchannels), path_loss_db=loss_db)
        channel._set(_extent_m=extent_m(np.vstack((devices_m, stations_m))))
        return channel

    @classmethod
    def from_dense(
        cls,
        shape: Shape,
        *,
        path_loss_db: ArrayLike | None = None,
        ul_gain: ArrayLike | None = None,
        dl_gain: ArrayLike | None = None,
    ) -> Self:
        """Make a channel from K x M path losses, K x M x N gains, or both.

        Without gains, each subchannel has the gain of the path loss. A gain that is 0 or masked is not heard.

        A path loss that is missing, infinite, NaN or masked is taken from the mean of that pair's `ul_gain`. If there
        are no gains either, the pair is not heard.
        """
        check_number("radio.subchannels", shape[2], whole=True)
        ul, dl = _checked_gains(shape, ul_gain, dl_gain)
        if path_loss_db is not None:
            loss_db = _checked("channel.path_loss_db", path_loss_db, shape[:2])
        elif ul is not None:
            loss_db = np.full(shape[:2], np.inf)
        else:
            raise InvalidInputError("channel", "needs path_loss_db or ul_gain")
        heard = np.isfinite(_fill_from_gains(loss_db, ul))
        # With every pair heard, the gains are in link order already, and need no copy here.
        if not heard.all():
            for gain in (ul, dl):
                if gain is not None:
                    heard |= gain.any(axis=2)
            ul, dl = _rows(ul, heard), _rows(dl, heard)
        device, station = np.divmod(np.flatnonzero(heard), max(shape[1], 1))
        return cls._assemble(shape, device, station, loss_db[heard], ul, dl)

    @classmethod
    def from_links(
        cls,
        shape: Shape,
        device: ArrayLike,
        station: ArrayLike,
        path_loss_db: ArrayLike,
        *,
        ul_gain: ArrayLike | None = None,
        dl_gain: ArrayLike | None = None,
    ) -> Self:
        """Make a channel from a list of L links, in any order. Pairs that are not listed are not heard.

        The L path losses and the L x N gains are read as in `from_dense`.
        """
        check_number("radio.subchannels", shape[2], whole=True)
        count = as_integers("channel.device", device).size
        devices = _checked_indices("channel.device", device, count, shape[0])
        stations = _checked_indices("channel.station", station, count, shape[1])
        loss_db = _checked("channel.path_loss_db", path_loss_db, (count,))
        ul, dl = _checked_gains((count, shape[2]), ul_gain, dl_gain)
        _fill_from_gains(loss_db, ul)
        pairs = devices * shape[1] + stations
        order = np.argsort(pairs, kind="stable")
        repeats = order[1:][np.diff(pairs[order]) == 0]
        if repeats.size:
            raise InvalidInputError("channel.station", "is listed twice for one device", (int(repeats.min()),))
        return cls._assemble(shape, devices[order], stations[order], loss_db[order], _rows(ul, order), _rows(dl, order))

    @classmethod
    def from_rsrp(cls, rsrp_dbm: ArrayLike, stations: Stations, radio: Radio) -> Self:
        """Make a channel from K x M measured RSRPs in dBm. Give NaN for a cell that a device does not report.

        A `Network` treats such a channel as a report, so its `reports` defaults to `Reports()`.
        """
        check_type("stations", stations, Stations)
        check_type("radio", radio, Radio)
        measured_dbm = as_floats("channel.rsrp_dbm", rsrp_dbm)
        devices = len(measured_dbm) if measured_dbm.ndim else 1
        if not devices:
            measured_dbm = np.empty((0, len(stations)))
        check_shape("channel.rsrp_dbm", measured_dbm.shape, (devices, len(stations)))
        loss_db = path_loss_from_rsrp(measured_dbm, stations.reference_power_dbm(radio))
        return cls.from_dense((devices, len(stations), radio.subchannels), path_loss_db=loss_db)._as_rsrp()

    def _without_dead_links(self) -> Self:
        """Less the links that have neither a path loss nor any gain, which the dense form never has."""
        is_live = np.isfinite(self.path_loss_db)
        if is_live.all():
            return self
        is_live |= self.ul_gain[:-1].any(axis=1) | self._dl_rows[:-1].any(axis=1)
        ul, dl = (None, None) if self._is_flat else (self.ul_gain[:-1][is_live], self._dl_rows[:-1][is_live])
        live = self._assemble(
            self.shape, self.device[is_live], self.station[is_live], self.path_loss_db[is_live], ul, dl
        )
        return live._as_rsrp() if self.is_rsrp else live

    def _as_rsrp(self) -> Self:
        self._set(is_rsrp=True)
        return self

    @classmethod
    def _assemble(
        cls, shape: Shape, device: Ints, station: Ints, loss_db: Floats, ul: Floats | None, dl: Floats | None
    ) -> Self:
        count = len(device)

        def with_silent_row(gain: Floats | None) -> Floats:
            rows = np.empty((count + 1, shape[2]))
            rows[:count] = gain_from_loss(loss_db)[:, None] if gain is None else gain.reshape(count, shape[2])
            rows[count] = 0
            return rows

        ul_rows = with_silent_row(ul)
        dl_rows = ul_rows if ul is None and dl is None else with_silent_row(dl)
        channel = cls.__new__(cls)
        channel._set(
            _stations=int(shape[1]),
            first_link=np.searchsorted(device, np.arange(shape[0] + 1)),
            device=device,
            station=station,
            path_loss_db=loss_db,
            ul_gain=ul_rows,
            _dl_rows=dl_rows,
        )
        return channel


def link_table(shape: tuple[int, int], device: Ints, station: Ints) -> LinkTable:
    table = np.full(shape, len(device), np.int32)
    table[device, station] = np.arange(len(device))
    return table


def distances_m(device_position_m: ArrayLike, station_position_m: ArrayLike) -> Floats:
    """K x M distances between points of 2 or 3 coordinates."""
    return unchecked_distances_m(
        as_positions("devices.position_m", device_position_m), as_positions("stations.position_m", station_position_m)
    )


def extent_m(position_m: Floats) -> float:
    """The diagonal of the rectangle on the ground that holds these points."""
    return math.hypot(*np.ptp(position_m[:, :2], axis=0)) if len(position_m) else 0.0


def unchecked_distances_m(devices: Floats, stations: Floats) -> Floats:
    """Between rows of 3 coordinates."""
    squared = np.zeros((len(devices), len(stations)))
    for axis in range(3):
        squared += (devices[:, axis, None] - stations[:, axis]) ** 2
    return np.sqrt(squared)


def _fill_from_gains(loss_db: Floats, ul_gain: Floats | None) -> Floats:
    """In place, where there is no path loss."""
    if ul_gain is not None and (is_missing := np.isinf(loss_db)).any():
        loss_db[is_missing] = -db_from_ratio(ul_gain.mean(axis=-1)[is_missing])
    return loss_db


def _checked(field: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = in_range(field, values)
    if array.size == 0 and 0 in shape:  # an empty nested list has lost its other axes
        return array.reshape(shape)
    check_shape(field, array.shape, shape)
    return array


def _checked_gains(
    shape: tuple[int, ...], ul_gain: ArrayLike | None, dl_gain: ArrayLike | None
) -> tuple[Floats | None, Floats | None]:
    return (
        None if ul_gain is None else _checked("channel.ul_gain", ul_gain, shape),
        None if dl_gain is None else _checked("channel.dl_gain", dl_gain, shape),
    )


def _checked_indices(field: str, values: ArrayLike, count: int, limit: int) -> Ints:
    indices = as_integers(field, values)
    check_shape(field, indices.shape, (count,))
    outside = (indices < 0) | (indices >= limit)
    if outside.any():
        raise InvalidInputError(field, f"must be an index below {limit}", (int(outside.argmax()),))
    return indices


def _rows(gain: Floats | None, selection: np.ndarray) -> Floats | None:
    return None if gain is None else gain[selection]
