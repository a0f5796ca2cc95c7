"""What devices hold between decisions. It goes by id, since indices shift as devices and stations come and go."""

import math
from typing import Any, NamedTuple

import numpy as np

from duderan import Allocation
from duderan.model.allocation import GONE_STATION, NO_STATION
from duderan_service.wire.decision import Decision
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names


class Holding(NamedTuple):
    """A row of a recording. The first subchannels stand apart, for readers of the first format."""

    ul_bs: Id
    ul_subchannel: int
    dl_bs: Id
    dl_subchannel: int
    ul_power_dbm: float
    ul_subchannels: tuple[int, ...]
    dl_subchannels: tuple[int, ...]
    cpu_hz: float  # NaN where the server's own rule decides
    server: Id | None = None  # None is the uplink station's


Holdings = dict[Id, Holding]


def decided(decision: Decision, has_shares: bool) -> Holdings:
    return {
        row.device: Holding(
            row.ul.bs,
            row.ul.subchannel,
            row.dl.bs,
            row.dl.subchannel,
            row.ul.power_dbm,
            tuple(row.ul.subchannels),
            tuple(row.dl.subchannels),
            row.cpu_hz if has_shares and row.cpu_hz else math.nan,
            None if row.server == row.ul.bs else row.server,
        )
        for row in decision.assignments
    }


def recorded(rows: list[dict[str, Any]]) -> Holdings:
    """Null is NaN, and the first format has no lists of subchannels, no shares and no servers."""
    return {
        row["device"]: Holding(
            row["ul_bs"],
            row["ul_subchannel"],
            row["dl_bs"],
            row["dl_subchannel"],
            math.nan if row["ul_power_dbm"] is None else row["ul_power_dbm"],
            tuple(row.get("ul_subchannels", [row["ul_subchannel"]])),
            tuple(row.get("dl_subchannels", [row["dl_subchannel"]])),
            row.get("cpu_hz") or math.nan,
            row.get("server"),
        )
        for row in rows
    }


def held_in(current: Allocation | None, names: Names) -> Holdings:
    if current is None:
        return {}
    ul_subchannels, dl_subchannels = current.ul_subchannels, current.dl_subchannels
    servers, server = (
        dict(enumerate(names.all_servers)),
        current.ul_station if current.server is None else current.server,
    )
    return {
        names.devices[device]: Holding(
            names.stations[current.ul_station[device]],
            int(current.ul_subchannel[device]),
            names.stations[current.dl_station[device]],
            int(current.dl_subchannel[device]),
            float(current.ul_power_dbm[device]),
            ul_subchannels[device],
            dl_subchannels[device],
            math.nan if current.cpu_hz is None else float(current.cpu_hz[device]),
            servers.get(server[device]) if server[device] != current.ul_station[device] else None,
        )
        for device in np.flatnonzero(current.served).tolist()
    }


def as_allocation(holdings: Holdings, names: Names) -> Allocation:
    index = {name: position for position, name in enumerate(names.all_servers)}
    rows = [holdings.get(device) for device in names.devices]
    return Allocation(
        [index.get(held.ul_bs, GONE_STATION) if held else NO_STATION for held in rows],
        None,
        [index.get(held.dl_bs, GONE_STATION) if held else NO_STATION for held in rows],
        None,
        [held.ul_power_dbm if held else math.nan for held in rows],
        [held.ul_subchannels if held else () for held in rows],
        [held.dl_subchannels if held else () for held in rows],
        [held.cpu_hz if held else math.nan for held in rows],
        [index.get(held.server, GONE_STATION) if held and held.server is not None else NO_STATION for held in rows],
    )
