"""The rows of an xlsx workbook's sheets, as text."""

import contextlib
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from duderan import InvalidInputError

_BLOCK_BYTES = 1 << 20
_FILLED_ROW = re.compile(rb"<(?:\w+:)?(?:v|t)(?: [^>]*)?>[^<]")
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_MERGED = re.compile(rb"mergeCell ref=.([A-Z]+\d+:[A-Z]+\d+)")


class StoredNumber(str):
    """A cell that is held as a number, so that its point is a decimal point whatever the locale."""


def read_sheets(name: str, data: bytes, *, with_hidden: bool) -> dict[str, Iterator[list[str]]]:
    """Rows are read only as they are asked for."""

    @functools.cache
    def book(data_only: bool) -> Any:
        import openpyxl

        with _reading(name):
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)

    with _reading(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
        return {title: _rows(name, archive, path, title, book) for title, path in _paths(data, with_hidden).items()}


def sheets_over(name: str, data: bytes, most_rows: int, *, with_hidden: bool) -> dict[str, bool]:
    """Whether each has more rows than that. openpyxl would first read all of a workbook's texts, which is slow."""
    with _reading(name):
        archive, is_over = zipfile.ZipFile(io.BytesIO(data)), {}
        for title, path in _paths(data, with_hidden).items():
            rows = filter(
                _FILLED_ROW.search, (row for block in _blocks(archive, path) for row in _ROW_END.split(block))
            )
            is_over[title] = next(itertools.islice(rows, most_rows, None), None) is not None
        return is_over


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            yield
    except Exception:  # zip, XML and openpyxl each have errors of their own
        raise InvalidInputError(name, "is damaged, or is not an xlsx workbook; save it as xlsx or CSV") from None


def _paths(data: bytes, with_hidden: bool) -> dict[str, str]:
    """Of each sheet's XML, by its title."""
    from openpyxl.reader.excel import ExcelReader

    reader: Any = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    return {
        sheet.name: link.target
        for sheet, link in reader.parser.find_sheets()
        if link.Type.endswith("worksheet") and (with_hidden or sheet.state == "visible")
    }


def _blocks(archive: zipfile.ZipFile, path: str) -> Iterator[bytes]:
    """Each ends before a tag, so that none is cut in two."""
    with archive.open(path) as file:
        rest = b""
        while block := file.read(_BLOCK_BYTES):
            whole, start, rest = (rest + block).rpartition(b"<")
            rest = start + rest
            yield whole


def _rows(
    name: str, archive: zipfile.ZipFile, path: str, title: str, book: Callable[[bool], Any]
) -> Iterator[list[str]]:
    with _reading(name):
        scanned = [(_FORMULA.search(block) is not None, _MERGED.findall(block)) for block in _blocks(archive, path)]
        merges = _Merges([area.decode() for _, areas in scanned for area in areas])
        # XlsxWriter stores 0 for every formula, and asks the spreadsheet to work them out when it opens the file.
        settings = b"".join(archive.read(each) for each in archive.namelist() if each.endswith("workbook.xml"))
        is_unworked = re.search(rb"fullCalcOnLoad=.(1|true)", settings) is not None
        sheets = [book(data_only)[title] for data_only in (True, False)[: 1 + any(has for has, _ in scanned)]]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs declare too few rows
        rows = zip(*(sheet.iter_rows() for sheet in sheets), strict=True)
    for number in itertools.count(1):
        with _reading(name):
            if (row := next(rows, None)) is None:
                return
            cells = [_text(cell, formula, is_unworked) for cell, formula in zip(row[0], row[-1], strict=True)]
        yield merges.filled(number, cells)


class _Merges:
    """A merged cell counts for all of its rows. A number also counts for all of its columns, but a title does not."""

    def __init__(self, areas: list[str]) -> None:
        from openpyxl.utils import range_boundaries

        bounds: list[Any] = [range_boundaries(area) for area in areas]
        self._coming = sorted(((top, bottom, left - 1, right) for left, top, right, bottom in bounds), reverse=True)
        self._open: list[tuple[int, int, list[str]]] = []

    def filled(self, number: int, cells: list[str]) -> list[str]:
        while self._coming and self._coming[-1][0] <= number:
            _, bottom, left, end = self._coming.pop()
            if left < len(cells):
                self._open.append(
                    (bottom, left, [cells[left]] * (end - left if isinstance(cells[left], StoredNumber) else 1))
                )
        self._open = [merge for merge in self._open if merge[0] >= number]
        for _, left, texts in self._open if any(cells) else ():
            cells += [""] * (left + len(texts) - len(cells))
            cells[left : left + len(texts)] = texts
        return cells


def _text(cell: Any, formula: Any, is_unworked: bool) -> str:
    value = cell.value
    # A formula that no spreadsheet has worked out must not pass for an empty cell, or for 0.
    if formula.data_type == "f" and cell.data_type == "n" and (value is None or (is_unworked and value == 0)):
        return str(getattr(formula.value, "text", formula.value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
    return StoredNumber(f"{int(value):0{digits}}" if value % 1 == 0 else value)
