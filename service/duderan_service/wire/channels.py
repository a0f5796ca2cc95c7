"""A snapshot's channel, from whichever of its three forms it takes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from duderan import Channel, InvalidInputError, Radio, Stations
from duderan.arrays import Floats
from duderan.model.array_input import in_range
from duderan.model.rsrp import path_loss_from_rsrp
from duderan.units import db_from_ratio, gain_from_loss
from duderan_service import limits
from duderan_service.problems import Path, refusal
from duderan_service.wire import snapshot as wire
from duderan_service.wire.arrays import Axes, index_as_written, read_array
from duderan_service.wire.dialects import is_unset
from duderan_service.wire.explain import unknown_station

_GAINS = ("ul_gain", "dl_gain")


def read_channel(snapshot: wire.Snapshot, radio: Radio, stations: Stations, station_index: dict[str, int]) -> Channel:
    shape = len(snapshot.devices), len(snapshot.base_stations), radio.subchannels
    if has_links(snapshot):
        return _from_links(snapshot.devices, shape, station_index, stations.reference_power_dbm(radio))
    with_links = next((index for index, device in enumerate(snapshot.devices) if device.links), None)
    if with_links is not None:
        raise refusal(422, f"cannot be given together with links, as at /devices/{with_links}/links", ("channel",))
    check_size(*shape)
    arrays = dense_arrays(snapshot)
    if not arrays and 0 in shape:
        return Channel.from_links(shape, [], [], [])
    if arrays or (snapshot.channel is not None and not has_positions(snapshot)):
        return _from_dense(arrays, shape)
    return Channel.from_positions(
        _required_positions(snapshot.devices, "devices"),
        _required_positions(snapshot.base_stations, "base_stations"),
        radio,
    )


def dense_arrays(snapshot: wire.Snapshot) -> dict[str, Any]:
    given = {} if snapshot.channel is None else vars(snapshot.channel)
    return {name: value for name, value in given.items() if not is_unset(value)}


def has_links(snapshot: wire.Snapshot) -> bool:
    """Whether the channel is read from links. Beside a dense channel, an empty list of them is one that is unset."""
    return any(device.links is not None for device in snapshot.devices) and not dense_arrays(snapshot)


def has_positions(snapshot: wire.Snapshot) -> bool:
    return all(node.position_m is not None for nodes in (snapshot.base_stations, snapshot.devices) for node in nodes)


def positions_m(nodes: Sequence[wire.Device | wire.BaseStation]) -> list[list[float]] | None:
    """With a height each; None unless every node has a position."""
    positions = [[*node.position_m, 0.0][:3] for node in nodes if node.position_m is not None]
    return positions if len(positions) == len(nodes) else None


def check_size(devices: int, stations: int, subchannels: int, links: int | None = None) -> None:
    """Without `links`, every pair of device and station is one."""
    name = "devices x stations" if links is None else "links"
    advice = "; give each device's strongest stations as links" if links is None else ""
    links = devices * stations if links is None else links
    for what, size, limit, remedy in (
        ("devices", devices, limits.DEVICES, ""),
        ("stations", stations, limits.STATIONS, ""),
        ("subchannels", subchannels, limits.SUBCHANNELS, ""),
        (name, links, limits.LINKS, advice),
        (f"{name} x subchannels", links * subchannels, limits.LINK_SUBCHANNELS, advice),
    ):
        if size > limit:
            raise refusal(413, f"the number of {what} is {size:,}, over the limit of {limit:,}{remedy}")


def _required_positions(nodes: Sequence[wire.Device | wire.BaseStation], key: str) -> list[list[float]]:
    positions = positions_m(nodes)
    if positions is None:
        index = next(index for index, node in enumerate(nodes) if node.position_m is None)
        raise refusal(422, "is required when the snapshot has neither channel nor links", (key, index, "position_m"))
    return positions


def _from_dense(given: dict[str, Any], shape: tuple[int, int, int]) -> Channel:
    axes: Axes = tuple(zip(("devices", "base stations", "subchannels"), shape, strict=True))
    arrays = {
        name: read_array(
            value, axes[: 3 if name in _GAINS else 2], ("channel", name), not_heard=0 if name in _GAINS else math.inf
        )
        for name, value in given.items()
    }
    try:
        return Channel.from_dense(shape, **arrays)
    except InvalidInputError as error:
        path: Path = tuple(error.field.split("."))
        value = given.get(str(path[-1]))
        if error.index and isinstance(value, dict):
            raise refusal(422, f"at index {list(error.index)}: {error.detail}", path) from None
        raise refusal(422, error.detail, (*path, *index_as_written(value, error.index, shape))) from None


def _from_links(
    devices: list[wire.Device], shape: tuple[int, int, int], station_index: dict[str, int], reference_dbm: Floats
) -> Channel:
    check_size(*shape, links=sum(len(device.links or ()) for device in devices))
    links = [
        (("devices", index, "links", position), link)
        for index, device in enumerate(devices)
        for position, link in enumerate(device.links or ())
    ]
    stations = [station_index.get(str(link.bs), -1) for _, link in links]
    if -1 in stations:
        path, link = links[stations.index(-1)]
        raise refusal(422, unknown_station(link.bs, station_index), (*path, "bs"))
    loss_db, is_rsrp = _link_losses_db(links, reference_dbm[stations])
    ul_gain = _link_gains(links, "ul_gain", shape[2])
    for index in np.flatnonzero(np.isnan(loss_db)).tolist():
        path, link = links[index]
        if ul_gain is not None and not is_unset(link.ul_gain):
            loss_db[index] = -db_from_ratio(ul_gain[index].mean())
        elif link.model_fields_set & {"path_loss_db", "rsrp_dbm"}:
            loss_db[index] = math.inf
        else:
            raise refusal(422, "is required, unless the link has rsrp_dbm or ul_gain", (*path, "path_loss_db"))
    ul_gain, dl_gain = (_filled(gain, loss_db) for gain in (ul_gain, _link_gains(links, "dl_gain", shape[2])))
    try:
        channel = Channel.from_links(
            shape, [path[1] for path, _ in links], stations, loss_db, ul_gain=ul_gain, dl_gain=dl_gain
        )
    except InvalidInputError as error:  # all else is checked above, so it is a repeated station
        raise refusal(422, error.detail, (*links[error.index[0]][0], "bs")) from None
    return channel._as_rsrp() if is_rsrp else channel


def _link_losses_db(links: Sequence[tuple[Path, wire.Link]], reference_dbm: Floats) -> tuple[Floats, bool]:
    """NaN where a link gives neither a path loss nor an RSRP; and whether any gives an RSRP."""
    loss_db = np.array([link.path_loss_db for _, link in links], np.float64)
    given_dbm = [link.rsrp_dbm for _, link in links]
    if given_dbm.count(None) == len(links):
        return loss_db, False
    rsrp_dbm = np.array(given_dbm, np.float64)
    if (has_both := ~np.isnan(loss_db + rsrp_dbm)).any():
        path, _ = links[int(has_both.argmax())]
        raise refusal(422, "cannot be given together with path_loss_db", (*path, "rsrp_dbm"))
    try:
        return np.where(np.isnan(rsrp_dbm), loss_db, path_loss_from_rsrp(rsrp_dbm, reference_dbm)), True
    except InvalidInputError as error:
        raise refusal(422, error.detail, (*links[error.index[0]][0], "rsrp_dbm")) from None


def _link_gains(links: Sequence[tuple[Path, wire.Link]], name: str, subchannels: int) -> Floats | None:
    """A row for each link, of NaN where it gives none; None if no link gives any."""
    given = [
        (index, value)
        for index, (_, link) in enumerate(links)
        if (value := getattr(link, name)) is not None and not is_unset(value)  # most are None, and need no call
    ]
    if not given:
        return None
    gains = np.full((len(links), subchannels), np.nan)
    for index, value in given:
        path = (*links[index][0], name)
        try:
            gains[index] = in_range(
                f"channel.{name}", read_array(value, (("subchannels", subchannels),), path, not_heard=0)
            )
        except InvalidInputError as error:
            raise refusal(422, error.detail, (*path, *index_as_written(value, error.index, (subchannels,)))) from None
    return gains


def _filled(gains: Floats | None, loss_db: Floats) -> Floats | None:
    return None if gains is None else np.where(np.isnan(gains), gain_from_loss(loss_db)[:, None], gains)
