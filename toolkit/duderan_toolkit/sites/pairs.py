"""A CSV or xlsx table with a number for pairs of device and station: a row for each pair, or a matrix."""

import cmath
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from duderan import InvalidInputError
from duderan_service import limits
from duderan_service.wire.explain import describe
from duderan_toolkit.sites import delimited, workbook
from duderan_toolkit.sites.headers import TOTALS, column_letters, key
from duderan_toolkit.sites.opening import ZIP_MAGIC, opened
from duderan_toolkit.sites.options import Note
from duderan_toolkit.sites.table import listed

Ids = tuple[Sequence[str], Sequence[str]]  # of devices, and of stations
_Row = tuple[int, list[str]]  # with its number in a spreadsheet

_NOUNS = "device", "station"
_TITLES = (
    r"(device|ue|user|md|terminal|phone|imsi|imei|rx|receiver)s?(id|name)?",
    r"(cell|(base)?station|bs|site|[eg]nb|[eg]nodeb|pci|eci|nci|tx|transmitter)s?(id|name)?",
)
_VALUE_TITLE = r".*(rsrp|loss|gain).*|pl(db)?|dbm?|h|amplitude|value"
_OTHER_TITLE = r"|time.*|date.*|lat(itude)?|lon(g|gitude)?|lng|[xyz]m?|heightm?|serving.*|notes?|comments?|remarks?"
_EMPTY = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_UNITS = {"", "-", "db", "dbm"}
_PLAIN = str.maketrans("\u2212\u2013,", "--.", " \xa0\u202f()")


class Entry(NamedTuple):
    device: int
    station: int
    value: complex  # NaN for an empty cell
    row: int
    column: int


@dataclass
class Pairs:
    name: str
    title: str  # of the values, if the table gives one
    entries: list[Entry]
    is_matrix: bool

    def place(self, entry: Entry) -> str:
        return _place(self.name, entry.row, entry.column)


@dataclass
class Sheet:
    """`skip_flag` is the flag that would leave out unknown ids, if there is one."""

    name: str
    rows: list[_Row]
    ids: Ids
    note: Note
    skips_unknown: bool = False
    skip_flag: str | None = None

    def __post_init__(self) -> None:
        self._index = [{text: index for index, text in enumerate(ids)} for ids in self.ids]
        self._respell_ids()

    def header_at(self) -> int | None:
        """The first row that names the columns of a list of pairs, or that holds ids as a matrix's header does."""
        for at, (_, cells) in enumerate(islice(self.rows, delimited.HEADER_ROWS)):
            if self._pair_columns(cells) or self._is_pair(cells) or self._sides(cells):
                return at
        return None

    def pairs(self, at: int) -> Pairs:
        header = self.rows[at][1]
        body = [row for row in self.rows[at + 1 :] if row[1] != header]  # joined files repeat their header
        if columns := self._pair_columns(header):
            return self._listed(header, columns, body)
        if self._is_pair(header) and all(self._is_pair(cells) for _, cells in body[:1]):
            return self._listed(["", "", ""], [[0], [1], [2]], self.rows[at:])
        return self._matrix(self.rows[at], body)

    def bare_matrix(self) -> list[list[complex]] | None:
        """The numbers of a matrix without ids, and without the row and column that count from 0, as pandas writes."""
        rows = [(row, list(enumerate(cells))) for row, cells in self.rows if not cells[0].startswith("#")]
        while rows and len(rows[0][1]) == 1 and _number(rows[0][1][0][1]) is None:  # a title
            rows.pop(0)
        if not rows:
            return None
        first = [text for _, text in rows[0][1]]
        if _counts_up(first[1:]) and not first[0] and _counts_up([cells[0][1] for _, cells in rows[1:]]):
            rows = [(row, cells[1:]) for row, cells in rows[1:]]
        elif _counts_up(first):
            rows = rows[1:]
        if not rows or any(_number(text) is None for _, text in rows[0][1]):
            return None
        width = max(len(cells) for _, cells in rows)
        return [
            [self._value(text, row, column) for column, text in cells] + [cmath.nan] * (width - len(cells))
            for row, cells in rows
        ]

    def _respell_ids(self) -> None:
        """A cell that differs from just one id, and only in case or in Unicode's form, stands for it."""
        known = {*self.ids[0], *self.ids[1]}
        alike: dict[str, list[str]] = {}
        for text in known:
            alike.setdefault(_folded(text), []).append(text)
        titles, respelt = "|".join((*_TITLES, _VALUE_TITLE, _OTHER_TITLE)), {}
        for _, cells in self.rows:
            for at, cell in enumerate(cells):
                found = () if cell in known else alike.get(_folded(cell), ())
                if len(found) == 1 and not re.fullmatch(titles, key(cell) or cell):
                    cells[at] = respelt[cell] = found[0]
        if respelt:
            readings = listed([f"{describe(cell)} as {describe(text)}" for cell, text in respelt.items()])
            self.note(f"{self.name}: reads the ids {readings}")

    def _data_rows(self, body: list[_Row], side: int, id_column: int) -> list[_Row]:
        """Without a first row of units and a last one of totals."""

        def lacks_id(cells: list[str]) -> bool:
            return _cell(cells, id_column) not in self._index[side]

        if body and lacks_id(cells := body[0][1]) and all(cell.lower().strip("()[]") in _UNITS for cell in cells):
            body = body[1:]
        if body and lacks_id(cells := body[-1][1]) and any(key(cell) in TOTALS for cell in cells):
            self.note(f"{self.name}: leaves out row {body[-1][0]}, as one of totals")
            body = body[:-1]
        return body

    def _pair_columns(self, cells: list[str]) -> list[list[int]] | None:
        keys = ["" if cell in self._index[1] else key(cell) for cell in cells]
        found = [[at for at, text in enumerate(keys) if re.fullmatch(title, text)] for title in _TITLES]
        if not (found[0] and found[1]):
            return None
        rest = [at for at, text in enumerate(keys) if text and at not in found[0] + found[1]]
        values = [at for at in rest if re.fullmatch(_VALUE_TITLE, keys[at])]
        return [*found, values or rest] if rest else None

    def _is_pair(self, cells: list[str]) -> bool:
        is_known = len(cells) == 3 and cells[0] in self._index[0] and cells[1] in self._index[1]
        return is_known and cells[2] not in self._index[1] and _number(cells[2]) is not None

    def _label(self, cell: str, side: int) -> str:
        """The id in a header such as "RSRP a (dBm)"."""
        words = r"^(ss[-_ ]?)?(rsrp|cell|pci)([-_ ]?dbm)?[-_ :]*|[-_ ]*(rsrp)?[-_ ]*[(\[]?(dbm?)?[)\]]?$"
        bare = re.sub(words, "", cell, flags=re.IGNORECASE)
        return bare if cell not in self._index[side] and bare in self._index[side] else cell

    def _sides(self, cells: list[str]) -> list[int]:
        """Whose ids a row may hold. A row of numbers is a header only if all of them are ids."""
        labels = [cell for cell in cells if cell]
        has_text = not cells[0] or _number(cells[0]) is None
        if len(labels) > 1 and has_text and not _counts_up(labels) and all(map(_is_measured, labels[1:])):
            return []
        known = [sum(self._label(cell, side) in self._index[side] for cell in labels) for side in (0, 1)]
        return [side for side in (1, 0) if known[side] >= (1 if has_text else len(labels))]

    def _listed(self, header: list[str], columns: list[list[int]], body: list[_Row]) -> Pairs:
        for noun, found in zip((*_NOUNS, "value"), columns, strict=True):
            if len(found) > 1:
                titles = listed([header[at] for at in found])
                raise InvalidInputError(self.name, f"has several columns for the {noun}: {titles}; keep one of them")
        used = [found[0] for found in columns]
        body = self._data_rows(body, 0, used[0])
        self._note_ignored([title for at, title in enumerate(header) if title and at not in used])
        for row, cells in body:
            if len(cells) > len(header):
                raise InvalidInputError(f"{self.name}, row {row}", "has more cells than the header")
        devices, stations = (
            self._indices(side, [(_cell(cells, used[side]), row, used[side]) for row, cells in body]) for side in (0, 1)
        )
        entries = [
            Entry(device, station, self._value(_cell(cells, used[2]), row, used[2]), row, used[2])
            for device, station, (row, cells) in zip(devices, stations, body, strict=True)
            if device is not None and station is not None
        ]
        return Pairs(self.name, header[used[2]], entries, is_matrix=False)

    def _matrix(self, top: _Row, body: list[_Row]) -> Pairs:
        number, header = top
        width = max((len(cells) for _, cells in body), default=0)
        across = self._across(header, body)
        down = 1 - across
        has_corner = self._label(header[0], across) not in self._index[across]
        if not has_corner and width == len(header) + 1:  # R leaves the corner out
            header, has_corner = ["", *header], True
        for row, cells in body:
            if len(cells) > len(header):
                raise InvalidInputError(f"{self.name}, row {row}", "has more cells than the header")
        titled = [at for at, title in enumerate(header) if re.fullmatch(f"{_TITLES[down]}|id", key(title))]
        titled = [at for at in titled if header[at] not in self._index[across]]
        id_column = titled[0] if titled else 0 if has_corner else None
        labels = {at: self._label(title, across) for at, title in enumerate(header) if at != id_column}
        ignored = [
            at
            for at, label in labels.items()
            if label not in self._index[across] and re.fullmatch(_OTHER_TITLE, key(label))
        ]
        self._note_ignored([header[at] or column_letters(at) for at in ignored])
        columns = [at for at in labels if at not in ignored]
        tops = self._indices(across, [(labels[at], number, at) for at in columns])
        sides: Sequence[int | None] = range(len(body))
        if id_column is not None:
            body = self._data_rows(body, down, id_column)
            sides = self._indices(down, [(_cell(cells, id_column), row, id_column) for row, cells in body])
        elif len(body) == len(self.ids[down]):
            self.note(f"{self.name}: its rows have no ids, and are taken in the order of the {_NOUNS[down]}s")
        else:
            detail = f"has {len(body):,} rows for {len(self.ids[down]):,} {_NOUNS[down]}s; add a first column of ids"
            raise InvalidInputError(self.name, detail)
        entries = [
            Entry(*((side, own) if across else (own, side)), self._value(_cell(cells, at), row, at), row, at)
            for side, (row, cells) in zip(sides, body, strict=True)
            for own, at in zip(tops, columns, strict=True)
            if side is not None and own is not None
        ]
        return Pairs(self.name, header[0] if has_corner else "", entries, is_matrix=True)

    def _across(self, header: list[str], body: list[_Row]) -> int:
        """1 if the columns are stations, and 0 if they are devices."""
        sides = self._sides(header)
        if len(sides) == 1:
            return sides[0]
        for side in sides:
            if re.fullmatch(_TITLES[1 - side], key(header[0])):
                return side
        known = [
            sum(cell in self._index[side] for cell in header) + sum(row[0] in self._index[1 - side] for _, row in body)
            for side in (0, 1)
        ]
        if known[0] == known[1]:
            cure = 'write "device" or "station" above the first column, to say which its rows are'
            raise InvalidInputError(self.name, f"has ids that devices and stations share; {cure}")
        return int(known[1] > known[0])

    def _indices(self, side: int, cells: list[tuple[str, int, int]]) -> list[int | None]:
        """Each cell has its text, row and column."""
        noun, index = _NOUNS[side], self._index[side]
        if unknown := [cell for cell in cells if cell[0] not in index]:
            texts = listed([describe(text) for text in dict.fromkeys(text for text, _, _ in unknown)])
            if not self.skips_unknown:
                cure = f"add them there, or give {self.skip_flag}" if self.skip_flag else "ids must be written alike"
                detail = f"the table of {noun}s has no {texts}, but ids such as {describe(self.ids[side][0])}; {cure}"
                raise InvalidInputError(_place(self.name, *unknown[0][1:]), detail)
            self.note(f"{self.name}: leaves out the unknown {noun}s {texts}")
        return [index.get(text) for text, _, _ in cells]

    def _value(self, text: str, row: int, column: int) -> complex:
        if (value := _number(text)) is None:
            raise InvalidInputError(_place(self.name, row, column), f"must be a number, not {describe(text)}")
        return value

    def _note_ignored(self, titles: list[str]) -> None:
        if titles:
            self.note(f"{self.name}: ignores the columns {listed(titles)}")


def read_sheets(path: Path, encoding: str | None, ids: Ids, note: Note) -> dict[str, list[_Row]]:
    """The rows that are not empty, by the sheet's title. That of a CSV file is empty."""
    name, known = str(path), {*ids[0], *ids[1]}

    def known_columns(cells: Sequence[str]) -> int:
        return sum(cell.strip() in known or re.fullmatch("|".join(_TITLES), key(cell)) is not None for cell in cells)

    with opened(name, path) as file:
        if len(data := file.read(limits.BODY_BYTES + 1)) > limits.BODY_BYTES:
            raise InvalidInputError(name, f"is over {limits.BODY_BYTES // limits.MEBIBYTE} MiB")
    if data.startswith(ZIP_MAGIC):
        return {title: _filled(rows) for title, rows in workbook.read_sheets(name, data, with_hidden=False).items()}
    text = delimited.decode(name, data, encoding, note)
    data_lines = re.sub(r"(?m)^#.*", "", text[:100_000])
    if not re.search(r"[,;\t|]", data_lines):  # NumPy's savetxt sets cells apart with spaces
        return {"": _filled([line] if line.startswith("#") else line.split() for line in text.splitlines())}
    if not re.match(r'"?sep=', text, re.IGNORECASE) and (mark := re.search(r"[;\t]", data_lines.strip()[-200:])):
        # Decimal commas may outnumber the separators, but a header with commas shows that the mark is a cell's text.
        lines = (line for line in data_lines.splitlines()[: delimited.HEADER_ROWS] if mark[0] not in line)
        if not any(known_columns(line.replace('"', "").split(",")) > 1 for line in lines):
            text = f"sep={mark[0]}\n{text}"
    return {"": _filled(delimited.read_rows(name, text, known_columns)[1])}


def _filled(rows: Iterable[list[str]]) -> list[_Row]:
    """Without the empty cells at a row's end."""
    filled = [(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]
    for _, cells in filled:
        while not cells[-1]:
            cells.pop()
    return filled


def _number(text: str) -> complex | None:
    """NaN if the cell is empty. No level has thousands, so a comma is a decimal mark."""
    text = _folded(text)
    if text in _EMPTY:
        return cmath.nan
    try:
        return complex(re.sub(r"(?<=\d)i$", "j", text.translate(_PLAIN).removesuffix("dbm").removesuffix("db")))
    except ValueError:
        return None


def _folded(text: str) -> str:
    """In lower case, with accents composed and full-width characters plain."""
    if text.isascii():
        return text.lower()
    plain = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return unicodedata.normalize("NFC", plain).casefold()


def _is_measured(text: str) -> bool:
    """A number that is no id, since it has a sign or a fraction."""
    return not text.isdecimal() and _number(text) is not None


def _counts_up(cells: list[str]) -> bool:
    return bool(cells) and cells == [str(count) for count in range(len(cells))]


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _place(name: str, row: int, column: int) -> str:
    return f"{name}, row {row}, column {column_letters(column)}"
