"""From a `Network` to a snapshot."""

import math
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from duderan import Allocation, Channel, Matching, Network, Radio, Reports
from duderan.arrays import Floats
from duderan.model.allocation import NO_STATION, NO_SUBCHANNEL
from duderan.model.network import BACKHAUL_BPS
from duderan.units import gain_from_loss
from duderan_service.wire.arrays import pack
from duderan_service.wire.fields import Id
from duderan_service.wire.properties import write_properties
from duderan_service.wire.reader import Names, unlike
from duderan_service.wire.snapshot import VERSION

Document = dict[str, Any]


class Form(StrEnum):
    """How the channel is written."""

    AUTO = "auto"  # packed, or links if most pairs are not heard
    PACKED = "packed"
    NESTED = "nested"
    LINKS = "links"
    POSITIONS = "positions"  # not at all, which loses shadowing and fading


def snapshot_document(
    network: Network,
    names: Names | None = None,
    form: Form = Form.AUTO,
    gain_dtype: DTypeLike = np.float64,
    *,
    as_rsrp: bool = False,
) -> Document:
    """JSON-ready, with defaults left out. `gain_dtype` applies to packed gains. `as_rsrp` writes links, with RSRPs."""
    names, channel = names or Names.of(network), network.channel
    if as_rsrp:
        form = Form.LINKS
    elif form is Form.AUTO:
        is_sparse = 2 * len(channel.device) < len(network.devices) * len(network.stations)
        form = Form.LINKS if is_sparse and np.isfinite(channel.path_loss_db).all() else Form.PACKED
    document: Document = {"version": VERSION}
    document |= _changed(
        {"id": names.snapshot, "backhaul_bps": network.backhaul_bps, "cpu_sharing": network.cpu_sharing},
        {"backhaul_bps": BACKHAUL_BPS, "cpu_sharing": "equal"},
    )
    document |= _changed(
        {"placement": network.placement, "backhaul_delay_s": network.backhaul_delay_s},
        {"placement": "uplink", "backhaul_delay_s": 0.0},
    )
    document |= _changed(
        {
            "radio": _radio(network),
            "matching": _changed(vars(network.matching), vars(Matching())),
        },
        {"radio": {}, "matching": {}},
    )
    if network.reports is not None:
        document["reports"] = _changed(vars(network.reports), vars(Reports()))
    document["base_stations"] = [_station(network, names, index) for index in range(len(network.stations))]
    if network.servers is not None:
        document["servers"] = [{"id": name} for name in names.servers]
        write_properties(network.servers, document["servers"])
    document["devices"] = [_device(network, names, index) for index in range(len(network.devices))]
    write_properties(network.stations, document["base_stations"])
    write_properties(network.devices, document["devices"])
    for index in np.flatnonzero(network.devices.arrivals != "poisson").tolist():
        document["devices"][index]["task"]["arrivals"] = str(network.devices.arrivals[index])
    if form is Form.LINKS:
        _add_links(document["devices"], network, names, as_rsrp)
    elif form is not Form.POSITIONS:
        arrays = {"path_loss_db": channel.dense_path_loss_db()}
        dtype = gain_dtype if form is Form.PACKED else np.float64
        arrays |= {name: gain.astype(dtype)[channel.link_of] for name, gain in _faded_gains(channel).items()}
        document["channel"] = {
            name: pack(array) if form is Form.PACKED else nested(array) for name, array in arrays.items()
        }
    return document


def nested(array: NDArray[Any]) -> Any:
    """Lists, with null for infinity."""
    return np.where(np.isposinf(array), np.array(None), array).tolist()


def _changed(values: Document, defaults: Document) -> Document:
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in values.items()
        if value != defaults.get(name)
    }


def _radio(network: Network) -> Document:
    """A `max_subchannels` of 1 is the default only under grants."""
    defaults = vars(Radio())
    if network.radio._limits_subchannels and network.control != "grants":
        del defaults["max_subchannels"]
    return _changed(vars(network.radio), defaults)


def _position(position_m: Floats | None, index: int) -> list[float] | None:
    if position_m is None:
        return None
    point: list[float] = position_m[index].tolist()
    return point if point[2] else point[:2]


def _station(network: Network, names: Names, index: int) -> Document:
    values = {
        "id": names.stations[index],
        "tier": "macro" if network.stations.is_macro[index] else "small",
        "position_m": _position(network.stations.position_m, index),
    }
    return _changed(values, {})


def _device(network: Network, names: Names, index: int) -> Document:
    forbidden = () if network.devices.forbidden_stations is None else network.devices.forbidden_stations[index]
    values = {
        "id": names.devices[index],
        "position_m": _position(network.devices.position_m, index),
        "task": {},
        "forbidden_stations": [names.stations[station] for station in forbidden] or None,
        "current": _current(network, names, index),
    }
    return _changed(values, {})


def _current(network: Network, names: Names, index: int) -> Document | None:
    if network.current is None:
        return None
    held: Document = {}
    for direction in ("ul", "dl"):
        station = getattr(network.current, f"{direction}_station")[index]
        if station != NO_STATION:
            is_known = 0 <= station < len(names.stations)
            name = names.stations[station] if is_known else _gone_name(names, index, direction)
            held[direction] = {"bs": name, **_subchannels(network.current, direction, index)}
    if "ul" in held and not math.isnan(power_dbm := network.current.ul_power_dbm[index]):
        held["ul"]["power_dbm"] = float(power_dbm)
    if network.locked is not None and network.locked[index]:
        held["locked"] = True
    if network.current.cpu_hz is not None and not math.isnan(network.current.cpu_hz[index]):
        held["cpu_hz"] = float(network.current.cpu_hz[index])
    if network.current.server is not None and (server := network.current.server[index]) != NO_STATION:
        held["server"] = _server_name(names, index, server)
    return held or None


def _subchannels(current: Allocation, direction: str, index: int) -> Document:
    first = int(getattr(current, f"{direction}_subchannel")[index])
    if current._has_several(direction) and len(held := getattr(current, f"{direction}_subchannels")[index]) > 1:
        return {"subchannel": first, "subchannels": list(held)}
    return {} if first == NO_SUBCHANNEL else {"subchannel": first}


def _gone_name(names: Names, device: int, direction: str) -> Id:
    return unlike(names.gone_stations.get((device, direction), "gone"), names.stations)


def _server_name(names: Names, device: int, server: int) -> Id:
    if 0 <= server < len(names.stations):
        return names.stations[server]
    if 0 <= (beyond := server - len(names.stations)) < len(names.servers):
        return names.servers[beyond]
    return unlike(names.gone_servers.get(device, "gone"), names.all_servers)


def _faded_gains(channel: Channel) -> dict[str, Floats]:
    """The gain arrays that say more than the path loss does."""
    flat = gain_from_loss(channel.path_loss_db)[:, None]
    return {
        name: gain
        for name, gain in (("ul_gain", channel.ul_gain), ("dl_gain", channel._dl_rows))
        if (gain[:-1] != flat).any()
    }


def _add_links(devices: list[Document], network: Network, names: Names, as_rsrp: bool) -> None:
    channel = network.channel
    gains, key, levels = _faded_gains(channel), "path_loss_db", channel.path_loss_db
    if as_rsrp:
        key, levels = "rsrp_dbm", network.stations.reference_power_dbm(network.radio)[channel.station] - levels
    for device in devices:
        device["links"] = []
    links = zip(channel.device.tolist(), channel.station.tolist(), nested(levels), strict=True)
    for link, (device, station, level) in enumerate(links):
        entry = {"bs": names.stations[station], key: level}
        devices[device]["links"].append(entry | {name: gain[link].tolist() for name, gain in gains.items()})
