"""From a snapshot to a `Network`."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from duderan import Allocation, Devices, InvalidInputError, Matching, Network, Radio, Reports, Servers, Stations
from duderan.model.allocation import GONE_STATION, NO_STATION, NO_SUBCHANNEL
from duderan.model.network import BACKHAUL_BPS
from duderan_service.problems import Path, refusal
from duderan_service.wire import snapshot as wire
from duderan_service.wire.channels import positions_m, read_channel
from duderan_service.wire.dialects import validate_any_dialect
from duderan_service.wire.explain import describe, unknown_station
from duderan_service.wire.fields import Id, Strict
from duderan_service.wire.properties import read_properties
from duderan_service.wire.text import parse_json

# Where the fields stand that only the library can find fault with. An index follows the first part.
_PATHS: dict[str, Path] = {
    "devices.min_power_dbm": ("devices", "min_power_dbm"),
    "devices.max_subchannels": ("devices", "max_subchannels"),
    "devices.rate_hz": ("devices", "task", "rate_hz"),
    "allocation.ul_power_dbm": ("devices", "current", "ul", "power_dbm"),
    "allocation.ul_subchannel": ("devices", "current", "ul", "subchannel"),
    "allocation.dl_subchannel": ("devices", "current", "dl", "subchannel"),
    "current.ul": ("devices", "current", "ul"),
    "current.dl": ("devices", "current", "dl"),
    "radio.max_subchannels": ("radio", "max_subchannels"),
    "servers": ("servers",),
    "servers.ids": ("servers", "id"),
    "placement": ("placement",),
    "cpu_sharing": ("cpu_sharing",),
}


class Names(NamedTuple):
    """The ids that a snapshot or a decision is written with."""

    stations: Sequence[Id]
    devices: Sequence[Id]
    snapshot: Id | None = None
    gone_stations: Mapping[tuple[int, str], Id] = {}  # those that only `current` names, by device and direction
    servers: Sequence[Id] = ()  # those that are no station
    gone_servers: Mapping[int, Id] = {}  # those that only `current` names, by device

    @classmethod
    def of(cls, network: Network) -> "Names":
        """Stations, servers or devices without ids are numbered."""
        stations, devices = _ids("bs", network.stations), _ids("md", network.devices)
        servers = [] if network.servers is None else _ids("server", network.servers)
        if taken := servers and set(stations):
            servers = [unlike(name, taken) for name in servers]
        gone_stations, gone_servers = (
            getattr(network.current, f"_gone_{kind}", {}) for kind in ("stations", "servers")
        )
        return cls(stations, devices, network.id, gone_stations, servers, gone_servers)

    @property
    def all_servers(self) -> Sequence[Id]:
        """Numbered as in `Allocation`: the stations' own come first."""
        return [*self.stations, *self.servers] if self.servers else self.stations


def unlike(name: Id, taken: Container[Id]) -> Id:
    """A name that was made up must not stand for a node that has it as its id."""
    while name in taken:
        name = f"{name}-"
    return name


def _ids(prefix: str, nodes: Stations | Servers | Devices) -> list[Id]:
    return [f"{prefix}{index}" for index in range(len(nodes))] if nodes.ids is None else list(nodes.ids.tolist())


def read_snapshot(body: bytes, charset: str | None = None) -> tuple[Network, Names]:
    """Raises `ProblemError`, which points at the field."""
    return network_in(parse_snapshot(body, charset))


def network_of(document: Any) -> tuple[Network, Names]:
    """From a snapshot that is already parsed."""
    return network_in(validate_any_dialect(wire.Snapshot, document))


def parse_snapshot(body: bytes, charset: str | None = None) -> wire.Snapshot:
    """As it was written, which warnings point into."""
    return validate_any_dialect(wire.Snapshot, parse_json(body, charset))


def network_in(snapshot: wire.Snapshot) -> tuple[Network, Names]:
    station_index = _index(snapshot.base_stations, "base_stations")
    _index(snapshot.devices, "devices")
    server_index = _index(snapshot.servers or (), "servers")
    radio, stations = Radio(**_given(snapshot.radio)), _stations(snapshot.base_stations)
    channel = read_channel(snapshot, radio, stations, station_index)
    with pointing_into_snapshot():
        current = _current(snapshot.devices, station_index, server_index)
        network = Network(
            stations,
            _devices(snapshot.devices, station_index),
            channel,
            radio=radio,
            matching=Matching(**_given(snapshot.matching)),
            backhaul_bps=snapshot.backhaul_bps or BACKHAUL_BPS,
            current=current,
            locked=None
            if current is None
            else np.array([bool(device.current and device.current.locked) for device in snapshot.devices]),
            reports=None if snapshot.reports is None else Reports(**_given(snapshot.reports)),
            cpu_sharing=snapshot.cpu_sharing or "equal",
            id=snapshot.id,
            servers=_servers(snapshot.servers) if snapshot.servers else None,
            placement=snapshot.placement or "uplink",
            backhaul_delay_s=snapshot.backhaul_delay_s or 0.0,
        )
    # The ids are checked already.
    network.devices._set(ids=np.array([device.id for device in snapshot.devices], object))
    if current is not None and (gone := _gone_stations(snapshot.devices, current)):
        current._set(_gone_stations=gone)
    if current is not None and (gone_servers := _gone_servers(snapshot.devices, current)):
        current._set(_gone_servers=gone_servers)
    return network, Names.of(network)


@contextmanager
def pointing_into_snapshot() -> Iterator[None]:
    """Turn the library's complaints into ones about a place in the snapshot."""
    try:
        yield
    except InvalidInputError as error:
        if error.field not in _PATHS:
            raise refusal(422, str(error)) from None
        first, *rest = _PATHS[error.field]
        raise refusal(422, error.detail, (first, *error.index, *rest)) from None


def _index(nodes: Sequence[wire.BaseStation | wire.Server | wire.Device], key: str) -> dict[str, int]:
    """By id as text, so that 7 and "7" are one id."""
    index: dict[str, int] = {}
    for position, node in enumerate(nodes):
        first = index.setdefault(str(node.id), position)
        if first != position:
            raise refusal(
                422, f"duplicate id: {describe(node.id)} is also the id of /{key}/{first}", (key, position, "id")
            )
    return index


def _given(section: Strict | None) -> dict[str, Any]:
    return {} if section is None else {name: value for name, value in vars(section).items() if value is not None}


def _stations(stations: list[wire.BaseStation]) -> Stations:
    is_macro = np.array([station.tier == "macro" for station in stations], np.bool_)
    read = Stations(is_macro, position_m=positions_m(stations), **read_properties(Stations, stations, is_macro))
    read._set(ids=np.array([station.id for station in stations], object))  # they are checked already
    return read


def _servers(servers: list[wire.Server]) -> Servers:
    return Servers(ids=[server.id for server in servers], **read_properties(Servers, servers))


def _devices(devices: list[wire.Device], station_index: dict[str, int]) -> Devices:
    forbidden = _forbidden(devices, station_index) if any(device.forbidden_stations for device in devices) else None
    columns = read_properties(Devices, devices)
    if any(device.task.arrivals for device in devices):
        columns["arrivals"] = [device.task.arrivals or "poisson" for device in devices]
    return Devices(position_m=positions_m(devices), forbidden_stations=forbidden, **columns)


def _forbidden(devices: list[wire.Device], station_index: dict[str, int]) -> list[list[int]]:
    """An unknown id is refused, since a misspelt one would silently lift a rule."""
    for index, device in enumerate(devices):
        for position, name in enumerate(device.forbidden_stations or ()):
            if str(name) not in station_index:
                path = "devices", index, "forbidden_stations", position
                raise refusal(422, unknown_station(name, station_index), path)
    return [[station_index[str(name)] for name in device.forbidden_stations or ()] for device in devices]


def _current(
    devices: list[wire.Device], station_index: dict[str, int], server_index: dict[str, int]
) -> Allocation | None:
    if all(device.current is None for device in devices):
        return None
    uplinks = [device.current.ul if device.current else None for device in devices]
    downlinks = [device.current.dl if device.current else None for device in devices]

    def indices(slots: list[wire.HeldSlot | None]) -> tuple[list[int], list[int]]:
        stations = [station_index.get(str(slot.bs), GONE_STATION) if slot else NO_STATION for slot in slots]
        return stations, [_first_subchannel(slot) for slot in slots]

    power_dbm = [slot.power_dbm if slot and slot.power_dbm is not None else math.nan for slot in uplinks]
    cpu_hz = [(device.current and device.current.cpu_hz) or math.nan for device in devices]
    lists = _subchannels(uplinks), _subchannels(downlinks)
    servers = _held_servers(devices, station_index, server_index)
    return Allocation(*indices(uplinks), *indices(downlinks), power_dbm, *lists, cpu_hz, servers)


def _held_servers(
    devices: list[wire.Device], station_index: dict[str, int], server_index: dict[str, int]
) -> list[int] | None:
    named = [device.current.server if device.current else None for device in devices]
    if named.count(None) == len(named):
        return None
    index = station_index | {name: len(station_index) + position for name, position in server_index.items()}
    return [NO_STATION if name is None else index.get(str(name), GONE_STATION) for name in named]


def _gone_servers(devices: list[wire.Device], current: Allocation) -> dict[int, Id]:
    gone = [] if current.server is None else np.flatnonzero(current.server == GONE_STATION).tolist()
    return {device: held.server for device in gone if (held := devices[device].current) and held.server is not None}


def _gone_stations(devices: list[wire.Device], current: Allocation) -> dict[tuple[int, str], Id]:
    return {
        (device, direction): getattr(devices[device].current, direction).bs
        for direction, station in (("ul", current.ul_station), ("dl", current.dl_station))
        for device in np.flatnonzero(station == GONE_STATION).tolist()
    }


def _first_subchannel(slot: wire.HeldSlot | None) -> int:
    if slot is None:
        return NO_SUBCHANNEL
    return min(slot.subchannels or [NO_SUBCHANNEL]) if slot.subchannel is None else slot.subchannel


def _subchannels(slots: list[wire.HeldSlot | None]) -> list[list[int]] | None:
    """None if they say no more than the first ones do."""
    if all(not slot or not slot.subchannels or slot.subchannels == [slot.subchannel] for slot in slots):
        return None
    return [_listed(slot) if slot else [] for slot in slots]


def _listed(slot: wire.HeldSlot) -> list[int]:
    return slot.subchannels or ([] if slot.subchannel is None else [slot.subchannel])
