"""A channel that is a table, as an array."""

import numpy as np

from duderan import InvalidInputError
from duderan_toolkit.sites.arrays import Arrays
from duderan_toolkit.sites.options import ChannelFile, Note
from duderan_toolkit.sites.pairs import Ids, Pairs, Sheet, read_sheets
from duderan_toolkit.sites.table import listed


def load_matrix(file: ChannelFile, ids: Ids, note: Note) -> tuple[Arrays, bool]:
    """One array, and whether ids have put it in the order of devices by stations."""
    name = str(file.path)
    sheets = {title: rows for title, rows in read_sheets(file.path, file.encoding, ids, note).items() if rows}
    if len(sheets) > 1 and file.array not in sheets:
        raise InvalidInputError(name, f"has the sheets {listed(list(sheets))}; name the channel with --array")
    sheet = Sheet(name, sheets.get(file.array or "") or next(iter(sheets.values()), []), ids, note)
    title, at = file.array if file.array in sheets else file.path.name.partition(".")[0], sheet.header_at()
    if at is not None and (pairs := sheet.pairs(at)).entries:
        if file.axes is not None:
            raise InvalidInputError("--axes", f"is not for {name}, whose ids show its layout")
        if any(word in pairs.title.lower() for word in ("loss", "gain", "db", "rsrp")):
            title = pairs.title
        values = np.array(_by_id(pairs, ids))
        note(f"{name}: is matched to the devices and stations by their ids")
    elif (bare := sheet.bare_matrix()) is not None:
        values = np.array(bare)
    else:
        table = "nor a table of numbers that is bare or has the devices' and stations' ids"
        raise InvalidInputError(name, f"is not an .npz, .npy or .mat file, nor HDF5, {table}")
    if "rsrp" in str(title).lower() and file.values is None:
        raise InvalidInputError(name, "holds RSRPs, by its name; give it as --rsrp")
    return {str(title).replace(".", "_"): values if values.imag.any() else values.real}, at is not None


def _by_id(pairs: Pairs, ids: Ids) -> list[list[complex]]:
    values = [[complex(np.nan)] * len(ids[1]) for _ in ids[0]]
    seen: dict[tuple[int, int], int] = {}
    for entry in pairs.entries:
        if (pair := (entry.device, entry.station)) in seen:
            detail = f"repeats the pair of row {seen[pair]}; a table has one value for each, so save more as .npz"
            raise InvalidInputError(pairs.place(entry), detail)
        seen[pair], values[entry.device][entry.station] = entry.row, entry.value
    for side, noun in enumerate(("devices", "stations")):
        present = {pair[side] for pair in seen}
        if pairs.is_matrix and (missing := [text for index, text in enumerate(ids[side]) if index not in present]):
            raise InvalidInputError(pairs.name, f"lacks the {noun} {listed(missing)}; empty cells mean not heard")
    return values
