"""The whole snapshot, checked by the service's own reader."""

from collections.abc import Collection, Mapping

from duderan import InputWarning, InvalidInputError, Network, Radio
from duderan_service import limits
from duderan_service.problems import ProblemError
from duderan_service.wire import snapshot as wire
from duderan_service.wire.arrays import pack
from duderan_service.wire.channels import check_size
from duderan_service.wire.dialects import validate_any_dialect
from duderan_service.wire.explain import describe
from duderan_service.wire.reader import network_in
from duderan_service.wire.warnings import warnings_for
from duderan_service.wire.writer import Document
from duderan_toolkit.files import follows_from_positions
from duderan_toolkit.sites import coordinates, grids
from duderan_toolkit.sites.arrays import Arrays
from duderan_toolkit.sites.channel import read_channel
from duderan_toolkit.sites.distances import check_distances
from duderan_toolkit.sites.headers import DEVICES, STATIONS, columns_named
from duderan_toolkit.sites.loading import CUT_DOWN, load_table
from duderan_toolkit.sites.masts import merge_sectors, warn_of_sectors
from duderan_toolkit.sites.nodes import read_devices, read_stations
from duderan_toolkit.sites.options import ChannelFile, Findings, RsrpFile, TableFile, Tier
from duderan_toolkit.sites.positions import choose_unit, on_plane_m, read_points
from duderan_toolkit.sites.rsrp import add_links
from duderan_toolkit.sites.summary import check_tasks
from duderan_toolkit.sites.table import Table

_FEWER = f"lower --subchannels, or {CUT_DOWN}"


def imported_snapshot(
    station_file: TableFile,
    device_file: TableFile,
    channel_file: ChannelFile | None,
    *,
    rsrp_file: RsrpFile | None = None,
    trust_channel: bool = False,
    radio: Document,
    station_defaults: Mapping[str, float],
    settings: Document,
    tasks: Document,
    tier: Tier | None,
    macros: Collection[str],
    seed: int,
    merges_sectors: bool,
    findings: Findings,
) -> tuple[Document, Network, tuple[InputWarning, ...]]:
    """Raises `InvalidInputError`, or a group of them for bad cells.

    Flags set the fields in `radio`, the snapshot's own in `settings`, and those in `tasks` where a cell is empty.
    A preset gives `station_defaults`.
    """
    note = findings.note
    stations, devices = load_table(station_file, STATIONS, note), load_table(device_file, DEVICES, note)
    for name in station_file.ignored:
        if not any(columns_named(name, table.header) for table in (stations, devices)):
            raise InvalidInputError("--ignore-column", f"neither table has a column {describe(name)}")
    is_workbook = devices.separator is None and devices.row_noun == "row"
    if stations.name == devices.name and is_workbook and device_file.sheet is None:
        raise InvalidInputError(devices.name, "would give both stations and devices; give --device-sheet")
    tables, counts = {"base_stations": stations, "devices": devices}, (len(devices), len(stations))
    measured = channel_file or rsrp_file
    if measured is None:
        _check_size(counts, radio.get("subchannels", Radio().subchannels))
    for table in tables.values():
        coordinates.assemble(table)
    grids.convert([stations, devices])
    nodes = {"base_stations": read_stations(stations, tier, macros, station_defaults)}
    nodes["devices"] = read_devices(devices, {station["id"] for station in nodes["base_stations"]}, seed, tasks)
    _add_positions(nodes, tables, findings, are_needed=measured is None)
    channel: Arrays = {}
    if channel_file is not None:
        ids = [node["id"] for node in nodes["devices"]], [node["id"] for node in nodes["base_stations"]]
        channel, subchannels = read_channel(channel_file, ids, radio.get("subchannels"), note)
        radio = radio | {"subchannels": subchannels}
        _check_size(counts, subchannels, sum(array.nbytes for array in channel.values()))
    if rsrp_file is not None:
        settings = settings | {"reports": add_links(rsrp_file, nodes["devices"], nodes["base_stations"], note)}
    parts = {"radio": radio, **nodes, "channel": {name: pack(array) for name, array in channel.items()}}
    document: Document = {"version": wire.VERSION} | settings | {name: part for name, part in parts.items() if part}
    network, warnings = _checked(document, tables)
    if measured is not None and not trust_channel:
        check_distances(network, str(measured.path), is_rsrp=rsrp_file is not None, note=findings.warn)
    if merges_sectors:
        document["base_stations"] = merge_sectors(nodes["base_stations"], nodes["devices"], findings)
        network, warnings = _checked(document, tables)
    elif follows_from_positions(network):
        warn_of_sectors(nodes["base_stations"], findings)
    check_tasks(network, findings)
    return document, network, warnings


def _add_positions(
    nodes: Mapping[str, list[Document]], tables: Mapping[str, Table], findings: Findings, *, are_needed: bool
) -> None:
    """These are the last cells to be read, so all bad ones are known here."""
    unit = choose_unit(list(tables.values()), are_needed=are_needed)
    placed = {}
    for name, table in tables.items():
        if (points := read_points(table, unit, are_needed=are_needed)) is not None:
            placed[name] = table, points
        table.note_columns()
    for table in tables.values():
        table.raise_faults()
    if placed:
        for name, positions_m in zip(placed, on_plane_m(list(placed.values()), unit, findings), strict=True):
            for node, position_m in zip(nodes[name], positions_m, strict=True):
                node["position_m"] = position_m


def _check_size(counts: tuple[int, int], subchannels: int, channel_bytes: int = 0) -> None:
    try:
        check_size(*counts, subchannels)
    except ProblemError as error:  # its own advice is for those who write snapshots
        raise InvalidInputError("the snapshot", f"{str(error).partition(';')[0]}; {_FEWER}") from None
    if (packed_bytes := channel_bytes * 4 // 3) > limits.BODY_BYTES:
        sizes = f"{packed_bytes / limits.MEBIBYTE:,.0f} MiB, over the limit of {limits.BODY_BYTES // limits.MEBIBYTE}"
        raise InvalidInputError("the snapshot", f"its channel would take {sizes}; {_FEWER}")


def _checked(document: Document, tables: Mapping[str, Table]) -> tuple[Network, tuple[InputWarning, ...]]:
    """What the service refuses in a station or device is named by its row."""
    try:
        snapshot = validate_any_dialect(wire.Snapshot, document)
        network, _ = network_in(snapshot)
    except ProblemError as error:
        for fault in error.problem.errors:
            match fault.pointer.split("/")[1:]:
                case [name, index, *_, field] if name in tables:
                    detail = fault.detail if field in tables[name].columns else f"{field} {fault.detail}"
                    tables[name].reject(int(index), field, detail)
        for table in tables.values():
            table.raise_faults()
        raise
    return network, warnings_for(snapshot, network)
