"""From a file to a `Table`: its format, its sheet, its header and its rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, islice, pairwise
from typing import NamedTuple

from duderan import InvalidInputError
from duderan_service import limits
from duderan_service.wire.explain import describe
from duderan_toolkit.sites import delimited, maps, workbook
from duderan_toolkit.sites.cutting import kept_rows
from duderan_toolkit.sites.headers import (
    OPENCELLID,
    TENTATIVE,
    TOTALS,
    Kind,
    column_letters,
    columns_named,
    is_opencellid_row,
    key,
    matching_columns,
    named_columns,
)
from duderan_toolkit.sites.numbers import is_empty
from duderan_toolkit.sites.opening import ZIP_MAGIC, opened
from duderan_toolkit.sites.options import Note, TableFile
from duderan_toolkit.sites.table import Row, Table, listed
from duderan_toolkit.sites.units import spellings

CUT_DOWN = "keep only one area with --area LAT,LON,KM, or one operator and radio with --station-filter COLUMN=VALUE"
_MOST_ROWS = {"station": limits.STATIONS, "device": limits.DEVICES}
_UNITS = {
    *(unit for ending in ("m", "hz", "s", "bits", "cycles", "db", "dbm", "latitude") for unit in spellings(ending)),
    *("min", "%", "1/s", "fps"),
}

_KnownColumns = Callable[[Sequence[str]], int]


class _Sheet(NamedTuple):
    title: str  # empty unless the file has several
    header: list[str]
    known_columns: int
    rows: Iterator[Row]  # below the header


def load_table(file: TableFile, kind: Kind, note: Note) -> Table:
    name, named = "standard input" if str(file.path) == "-" else str(file.path), named_columns(kind, file.columns)

    def known_columns(cells: Sequence[str]) -> int:
        found = matching_columns(kind, named, cells).keys()
        # Words as common as "location" count only beside others, or a title above the header would pass for it.
        return len(OPENCELLID) if is_opencellid_row(cells) else len(found - {*TENTATIVE}) + bool(found & {"point"})

    with opened(name, file.path) as stream:
        data, separator, row_noun = stream.read(limits.BODY_BYTES + 1), None, "row"
        if (is_large := len(data) > limits.BODY_BYTES) and not file.is_cut:
            raise InvalidInputError(name, f"is over {limits.BODY_BYTES // limits.MEBIBYTE} MiB; {CUT_DOWN}")
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InvalidInputError(name, "is an old xls workbook, or has a password; save it as plain xlsx or CSV")
        if data.startswith(ZIP_MAGIC):
            sheet = _choose_sheet(name, data + stream.read(), file, kind, known_columns)
            if sheet.title and file.sheet is None:
                note(
                    f"{name}: the {kind.noun}s are read from the sheet {describe(sheet.title)}; see --{kind.noun}-sheet"
                )
            name += f", sheet {describe(sheet.title)}" if sheet.title else ""
        elif file.sheet is not None:
            raise InvalidInputError(f"--{kind.noun}-sheet", f"{name} is not a workbook")
        else:
            lines = delimited.stream_lines(name, stream, data, file.encoding, note) if is_large else iter(())
            text = "".join(islice(lines, delimited.HEADER_ROWS)) or delimited.decode(name, data, file.encoding, note)
            if maps.is_map(text):
                (header, *features), row_noun = maps.read_features(name, text + "".join(lines)), "feature"
                sheet = _Sheet("", header, 0, map(Row, count(1), features))
            else:
                separator, rows = delimited.read_rows(name, text, known_columns, lines)
                sheet = _find_header("", rows, known_columns)
        table = Table(name, kind, sheet.header, {}, set(named), [], separator, file, note, row_noun)
        rows_below = _take_units(table, sheet.rows)
        table.columns = _columns(table, named)
        _add_rows(table, rows_below)
    return table


def _choose_sheet(name: str, data: bytes, file: TableFile, kind: Kind, known_columns: _KnownColumns) -> _Sheet:
    """By default the one that is named for the kind, or else the first with a header."""

    def is_named(title: str) -> bool:
        return re.search(kind.sheet_names, key(title)) is not None

    def rank(sheet: _Sheet) -> tuple[bool, int]:
        # A sheet of notes may have one known word by chance.
        return sheet.known_columns > 0 and is_named(sheet.title), min(sheet.known_columns, 2)

    wanted, most_rows = file.sheet, _MOST_ROWS[kind.noun] + 2 * delimited.HEADER_ROWS
    is_over = workbook.sheets_over(name, data, most_rows, with_hidden=wanted is not None)
    titles = [title for title in is_over if wanted is None or title.strip().casefold() == wanted.strip().casefold()]
    if not titles:
        raise InvalidInputError(name, f"has no sheet {describe(wanted or '')}; its sheets are {listed(list(is_over))}")
    if not file.is_cut and all(is_over[title] for title in list(filter(is_named, titles)) or titles):
        raise _too_many(name, kind)
    sheets = workbook.read_sheets(name, data, with_hidden=wanted is not None)
    return max(
        (_find_header(title if len(sheets) > 1 else "", sheets[title], known_columns) for title in titles), key=rank
    )


def _find_header(title: str, lines: Iterable[list[str]], known_columns: _KnownColumns) -> _Sheet:
    """It is the row with the most known names. What stands above it is a title."""
    rows = (Row(number, cells) for number, cells in enumerate(lines, 1) if any(cells))
    top = list(islice(rows, delimited.HEADER_ROWS))
    if not top:
        return _Sheet(title, [], 0, rows)
    known = [known_columns(row.cells) for row in top]
    if any(is_opencellid_row(row.cells) for row in top[:1]):
        return _Sheet(title, list(OPENCELLID), known[0], chain(top, rows))
    # Below a header, a row of OpenCelliD's is data like any other.
    known = [0 if is_opencellid_row(row.cells) else count for count, row in zip(known, top, strict=True)]
    at = max(range(len(top)), key=lambda index: (known[index], min(sum(map(bool, top[index].cells)), 2)))
    return _Sheet(title, top[at].cells, known[at], chain(top[at + 1 :], rows))


def _take_units(table: Table, rows: Iterator[Row]) -> Iterator[Row]:
    """A row of units right below the header is taken in. The other rows are returned."""
    if (first := next(rows, None)) is None:
        return rows
    cells = dict(enumerate(text.strip("()[] ") for text in first.cells[: len(table.header)]))
    # A header's cell may be merged with the one below it.
    units = {column: text for column, text in cells.items() if not is_empty(text) and text != table.header[column]}
    is_unit = [text.casefold() in _UNITS for text in units.values()]
    if table.row_noun != "row" or not any(is_unit) or re.search(r"\d", "".join(units.values()).replace("1/", "")):
        return chain([first], rows)
    if not all(is_unit) and sum(is_unit) < 2:
        return chain([first], rows)
    table.units = units
    for column, unit in units.items():  # so that "CPU" above "GHz" is found
        if not matching_columns(table.kind, {}, [title := table.header[column]]):
            table.header[column] = f"{title} ({unit})" if title else unit
    table.note(f"{table.name}: row {first.number} is read as the units of its columns")
    return rows


def _columns(table: Table, named: dict[str, str]) -> dict[str, int]:
    name, kind, header = table.name, table.kind, table.header
    if not header:
        raise InvalidInputError(name, "is empty")
    # An id may be joined from several columns, as in id=Site+Cell.
    parts = [columns_named(part, header) for part in named.get("id", "").split("+")]
    if len(parts) > 1 and all(len(columns) == 1 for columns in parts) and named["id"] not in header:
        table.id_parts, named = [column for (column,) in parts], named | {"id": ""}
    is_open = [column in table.open_columns() for column in range(len(header))]
    found = matching_columns(kind, named, [title * keeps for title, keeps in zip(header, is_open, strict=True)])
    names = listed([title for title in header if title])
    for field, column in named.items():
        if column and field not in found:
            raise InvalidInputError(kind.flag, f"{name} has no column {describe(column)} for {field}; it has {names}")
    if not found and not table.id_parts and not re.search("lat", "".join(header).casefold()):
        cure = f"add one, such as id,latitude,longitude, or name the columns with {kind.flag} FIELD=NAME"
        raise InvalidInputError(name, f"has no header with a known name, and starts with {names}; {cure}")
    for field, columns in found.items():
        if len(columns) > 1 and field not in TENTATIVE:
            both = " and ".join(map(column_letters, columns[:2]))
            raise InvalidInputError(name, f"columns {both} are both {field}; rename one")
    return {field: columns[0] for field, columns in found.items()}


def _add_rows(table: Table, rows: Iterator[Row]) -> None:
    most, rows = _MOST_ROWS[table.kind.noun], _whole_rows(table, rows)
    table.rows += islice(kept_rows(table, rows) if table.file.is_cut else rows, most + 1)
    if len(table) > most:
        raise _too_many(table.name, table.kind)
    if not table.rows:
        raise InvalidInputError(table.name, "has no rows below its header")


def _whole_rows(table: Table, rows: Iterator[Row]) -> Iterator[Row]:
    """As wide as the header, and without a last one of totals."""
    width = len(table.header)
    # Files that are joined end to end repeat their header, and one copied from a page may end with its code fence.
    rows = (row for row in rows if row.cells not in (table.header, ["```"]))
    for row, following in pairwise(chain(rows, [None])):
        assert row is not None
        if following is None and key(word := next(filter(None, row.cells), "")) in TOTALS:
            table.note(f"{table.name}, row {row.number}: is left out, since it starts with {describe(word)}")
            return
        if table.separator and any(row.cells[width:]):
            cure = f"put quotes around a cell that has {describe(table.separator)} in it"
            detail = f"has {len(row.cells)} cells, but the header has {width}; {cure}"
            raise InvalidInputError(f"{table.name}, row {row.number}", detail)
        row.cells.extend([""] * (width - len(row.cells)))
        yield row


def _too_many(name: str, kind: Kind) -> InvalidInputError:
    return InvalidInputError(name, f"has over {_MOST_ROWS[kind.noun]:,} {kind.noun}s, a snapshot's limit; {CUT_DOWN}")
