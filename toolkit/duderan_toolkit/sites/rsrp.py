"""Devices' links, from a table of the RSRPs that they measured."""

import cmath
import statistics
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from duderan import InvalidInputError
from duderan.model.rsrp import LEAST_LTE_INDEX, path_loss_from_rsrp
from duderan_service.wire.explain import describe
from duderan_service.wire.writer import Document
from duderan_toolkit.sites.options import Note, Repeats, RsrpFile, RsrpUnit
from duderan_toolkit.sites.pairs import Entry, Ids, Pairs, Sheet, read_sheets
from duderan_toolkit.sites.table import listed

# The middle of index 0's step in dBm, and the first and last index (TS 36.133, 9.1.4; TS 38.133, 10.1.6).
_INDICES = {RsrpUnit.LTE_INDEX: (-140.5, LEAST_LTE_INDEX, 97), RsrpUnit.NR_INDEX: (-156.5, 0, 126)}
_JOINS: dict[Repeats, Callable[[list[float]], float]] = {
    Repeats.MEAN: statistics.fmean,
    Repeats.MEDIAN: statistics.median,
    Repeats.LAST: lambda levels_dbm: levels_dbm[-1],
}


def add_links(file: RsrpFile, devices: list[Document], stations: list[Document], note: Note) -> Document:
    """Gives each device its `links`, strongest first, and returns the snapshot's `reports`."""
    ids = [device["id"] for device in devices], [station["id"] for station in stations]
    pairs = _read_pairs(file, ids, note)
    entries = [entry for entry in pairs.entries if not cmath.isnan(entry.value) and entry.value != -cmath.inf]
    if empty := len(pairs.entries) - len(entries):
        note(f"{pairs.name}: {empty:,} of its cells are empty, and are taken as not reported")
    if not entries:
        raise InvalidInputError(pairs.name, "has no RSRP of these devices and stations")
    measured: dict[tuple[int, int], list[float]] = defaultdict(list)
    for entry, level_dbm in zip(entries, _levels_dbm(pairs, entries, file.unit, note), strict=True):
        levels_dbm = measured[entry.device, entry.station]
        if levels_dbm and level_dbm != levels_dbm[0] and file.repeats is None:
            pair = f"{describe(ids[0][entry.device])} has another RSRP of {describe(ids[1][entry.station])}"
            cure = " or ".join(f"--rsrp-repeats {each}" for each in Repeats)
            raise InvalidInputError(pairs.place(entry), f"{pair} before this one; give {cure}")
        levels_dbm.append(level_dbm)
    if file.repeats and (repeated := sum(len(levels_dbm) > 1 for levels_dbm in measured.values())):
        note(f"{pairs.name}: {repeated:,} of its pairs are measured again, and take the {file.repeats} of their dBm")
    joined = {pair: _JOINS[file.repeats or Repeats.LAST](levels_dbm) for pair, levels_dbm in measured.items()}
    for device in devices:
        device["links"] = []
    for (index, station), level_dbm in sorted(joined.items(), key=lambda item: (-item[1], item[0])):
        devices[index]["links"].append({"bs": ids[1][station], "rsrp_dbm": level_dbm})
    if deaf := [device["id"] for device in devices if not device["links"]]:
        note(f"{pairs.name}: has no RSRP for the devices {listed(deaf)}, which no station can serve")
    if unset := sum("reference_signal_power_dbm" not in station for station in stations):
        assumed = "so path losses assume that max_power_dbm is spread evenly over the carrier"
        note(f"{pairs.name}: {unset:,} of the stations have no reference_signal_power_dbm, {assumed}")
    note(f"{pairs.name}: a station that a device does not report is taken as weaker than those it does, and interferes")
    return {"unreported_cells": "estimate"}


def _read_pairs(file: RsrpFile, ids: Ids, note: Note) -> Pairs:
    rows = read_sheets(file.path, file.encoding, ids, note)
    titles = [title for title in rows if file.sheet is None or title.casefold() == file.sheet.casefold()]
    if not titles:
        raise InvalidInputError("--rsrp-sheet", f"{file.path} has no sheet {describe(file.sheet)}")
    found = {}
    for title in [title for title in titles if "rsrp" in title.lower()] or titles:
        name = f"{file.path}, sheet {describe(title)}" if len(rows) > 1 else str(file.path)
        sheet = Sheet(name, rows[title], ids, note, file.skip_unknown, "--rsrp-skip-unknown")
        if (at := sheet.header_at()) is not None:
            found[title] = sheet, at
    if len(found) > 1:
        raise InvalidInputError(str(file.path), f"has the sheets {listed(list(found))}; name one with --rsrp-sheet")
    if not found:
        wide = f"or a column of devices and one for each station's id, such as {describe(ids[1][0])}"
        raise InvalidInputError(str(file.path), f"needs the columns device, cell and rsrp_dbm, {wide}")
    sheet, at = next(iter(found.values()))
    pairs = sheet.pairs(at)
    title = pairs.title.lower()
    if not pairs.is_matrix and title and not any(word in title for word in ("rsrp", "dbm", "value")):
        raise InvalidInputError(pairs.name, f"has {describe(pairs.title)}, but no column rsrp_dbm")
    if not pairs.is_matrix and any(word in title for word in ("rssi", "rsrq", "sinr")):
        raise InvalidInputError(pairs.name, f"has {describe(pairs.title)}, which is not an RSRP")
    return pairs


def _levels_dbm(pairs: Pairs, entries: list[Entry], unit: RsrpUnit, note: Note) -> list[float]:
    for entry in entries:
        if entry.value.imag:
            raise InvalidInputError(pairs.place(entry), "must be a real number")
    values = np.array([entry.value.real for entry in entries])
    if unit in _INDICES:
        zero_dbm, first, last = _INDICES[unit]
        for entry, value in zip(entries, values.tolist(), strict=True):
            if not (first <= value <= last and value.is_integer()):
                detail = f"must be a whole number from {first} to {last} for --rsrp-unit {unit}, not {value:g}"
                raise InvalidInputError(pairs.place(entry), detail)
        note(f"{pairs.name}: index k is read as k - {-zero_dbm:g} dBm, the middle of its step")
        values += zero_dbm
    try:
        path_loss_from_rsrp(values, np.array(np.inf))
    except InvalidInputError as error:
        detail = error.detail.replace("leave the link out, or give null", "empty the cell")
        if "index" in detail:
            detail += "; for indices give " + " or ".join(f"--rsrp-unit {each}" for each in _INDICES)
        raise InvalidInputError(pairs.place(entries[error.index[0]]), detail) from None
    return [float(value) for value in values]
