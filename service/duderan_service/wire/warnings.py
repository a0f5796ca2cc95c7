"""Warnings in a request's own terms: the library's, at the place where the request had the value, and the format's."""

from collections.abc import Iterator, Sequence

from duderan import InputWarning, Network
from duderan.plausibility import find_warnings
from duderan_service.problems import Path, pointer
from duderan_service.wire import snapshot as wire
from duderan_service.wire.arrays import index_as_written
from duderan_service.wire.channels import dense_arrays, has_links, has_positions
from duderan_service.wire.dialects import is_unset
from duderan_service.wire.explain import unknown_station


def warnings_for(
    snapshot: wire.Snapshot, network: Network, found: Sequence[InputWarning] | None = None
) -> tuple[InputWarning, ...]:
    """`network` was read from the snapshot. `found` are the library's warnings about it, if they are known already."""
    found = find_warnings(network) if found is None else found
    return (*_hidden_positions(snapshot), *(_as_written(snapshot, network, warning) for warning in found))


def _hidden_positions(snapshot: wire.Snapshot) -> Iterator[InputWarning]:
    """An empty list beside other devices' links is how a device says that it hears nothing, and gets no warning."""
    devices = snapshot.devices
    if not (snapshot.base_stations and has_links(snapshot)):
        return
    if not any(device.links for device in devices):
        if has_positions(snapshot):
            index = next(index for index, device in enumerate(devices) if device.links is not None)
            yield InputWarning(
                "links_hide_positions",
                f"/devices/{index}/links",
                "the empty links hide the positions: they say that no station is heard, so no device is served. "
                "Leave links out, to have the channel worked out from the positions",
            )
    elif hidden := [index for index, device in enumerate(devices) if device.links is None and device.position_m]:
        yield InputWarning(
            "links_hide_positions",
            f"/devices/{hidden[0]}/position_m",
            f"other devices' links hide the positions of the {len(hidden)} without any, which so hear no station. "
            "Give links for every device, or for none",
        )


def _as_written(snapshot: wire.Snapshot, network: Network, warning: InputWarning) -> InputWarning:
    match warning.pointer.split("/")[1:]:
        case ["channel", name, device, station]:
            return warning._replace(pointer=pointer(_channel_path(snapshot, network, name, int(device), int(station))))
        case ["devices", device, "current", way, "bs"]:
            named = getattr(snapshot.devices[int(device)].current, way).bs
            cause = unknown_station(named, (str(station.id) for station in snapshot.base_stations))
            return warning._replace(detail=f"the lock is dropped, because {cause}")
    return warning


def _channel_path(snapshot: wire.Snapshot, network: Network, name: str, device: int, station: int) -> Path:
    """A path loss that was not given came from an RSRP, from `ul_gain` or from positions."""
    if arrays := dense_arrays(snapshot):
        name = name if name in arrays else "ul_gain" if "ul_gain" in arrays else "path_loss_db"
        return "channel", name, *index_as_written(arrays[name], (device, station), network.shape)
    for position, link in enumerate(snapshot.devices[device].links or ()):
        if str(link.bs) == str(snapshot.base_stations[station].id):
            given = [field for field in (name, "rsrp_dbm", "ul_gain") if not is_unset(getattr(link, field))]
            return "devices", device, "links", position, *given[:1]
    return "devices", device, "position_m"
