"""Numbers as people write them: with either decimal mark, with thousands set apart, and with a unit."""

import functools
import math
import re
from collections.abc import Iterable

import numpy as np

from duderan import InvalidInputError
from duderan.arrays import Floats
from duderan.model.ranges import Range
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.angles import SIGNS, degrees
from duderan_toolkit.sites.options import DecimalMark
from duderan_toolkit.sites.table import Table
from duderan_toolkit.sites.units import Conversion, conversion, unit_in, why_not
from duderan_toolkit.sites.workbook import StoredNumber

_EMPTY = {"", "-", "na", "n/a", "nan", "null", "none"}
# Typographic minus signs, spaces and primes, and full-width marks.
_PLAIN = str.maketrans(
    "\u2212\u2013\uff0d\xa0\u202f\u2009\u2019\u2032\u2033\u201d\xba\uff0e\uff0c", "---   ''\"\"\xb0.,"
)
_MARKS = {DecimalMark.POINT: (".", ","), DecimalMark.COMMA: (",", ".")}  # before decimals, and between thousands
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+([{point}]\d*)?|[{point}]\d+)(e[+-]?\d+)?|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+([{point}]\d*)?)"
    )
    for mark, (point, thousands) in _MARKS.items()
}
_PLAIN_DECIMAL = re.compile(r"-?\d{1,3}\.\d+", re.ASCII)
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([^\W\d_]+)\.?")


def is_empty(text: str) -> bool:
    return text.casefold() in _EMPTY


def read_numbers(table: Table, field: str, allowed: Range, *, is_whole: bool = False) -> Floats:
    """In the field's own unit. NaN where a cell is empty, or is rejected."""
    numbers, usual_unit = np.full(len(table), np.nan), _column_unit(table, field)
    usual_mark = functools.cache(lambda: _usual_mark(table, field))
    for index, text in enumerate(table.texts(field)):
        if is_empty(text):
            continue
        number, unit = _split(field, text)
        if (convert := conversion(field, unit) if unit else usual_unit) is None:
            table.reject(index, field, f"must be a number, not {describe(text)}; {why_not(field, unit)}")
            continue
        readings = {mark: convert(value) for mark, value in _readings(field, number, table.file.decimal).items()}
        values = list(dict.fromkeys(readings.values()))
        if len(values) > 1 and (mark := usual_mark()):
            values = [readings[mark]]
        if not values:
            table.reject(index, field, f"must be a number, not {describe(text)}{_cause(table, text)}")
        elif len(values) > 1:
            cure = "say which with --decimal point or --decimal comma"
            table.reject(index, field, f"{describe(text)} may be {min(values):g} or {max(values):g}; {cure}")
        elif not (allowed.low <= values[0] <= allowed.high or (allowed.or_zero and values[0] == 0)):
            table.reject(index, field, allowed.complaint(values[0]))
        elif is_whole and values[0] % 1:
            table.reject(index, field, f"must be a whole number, not {describe(text)}")
        else:
            numbers[index] = values[0]
    return numbers


def _column_unit(table: Table, field: str) -> Conversion:
    """From the row of units, or else from the header. Those of rates and shares are `traffic`'s to read."""
    if field not in table.columns or field in table.derived or field in (*SIGNS, "rate_hz", "on_time"):
        return float
    unit = table.units.get(table.columns[field]) or unit_in(field, table.header[table.columns[field]])
    if unit and conversion(field, unit) is None:
        raise InvalidInputError(f"{table.name}, column {table.title(field)}", why_not(field, unit))
    return (conversion(field, unit) if unit else None) or float


def _split(field: str, text: str) -> tuple[str, str]:
    """Into a number and its unit, if it has one."""
    match = None if field in SIGNS or not text[-1:].isalpha() else _WITH_UNIT.fullmatch(text.translate(_PLAIN))
    return (match[1], match[2]) if match else (text, "")


def _readings(field: str, text: str, decimal: DecimalMark | None = None) -> dict[DecimalMark, float]:
    """The value under each decimal mark that the text can have."""
    if isinstance(text, StoredNumber):
        return dict.fromkeys(DecimalMark, float(text))
    if field in SIGNS and _PLAIN_DECIMAL.fullmatch(text):  # a country's list has millions of these
        return {DecimalMark.POINT: float(text)}
    text, readings = text.translate(_PLAIN).lower(), {}
    for mark, (point, thousands) in _MARKS.items():
        if field in SIGNS:  # degrees have no thousands, so either mark is plain
            if thousands in text:
                continue
            if not math.isnan(angle := degrees(text, field)):
                readings[mark] = angle
        elif decimal not in (None, mark):
            continue
        if _NUMBER[mark].fullmatch(text) and mark not in readings:
            readings[mark] = float(re.sub(f"[{thousands} ']", "", text).replace(point, "."))
    return readings


def _usual_mark(table: Table, field: str) -> DecimalMark | None:
    """For cells such as 1.234: the mark that the column's other cells show, or else the table's."""

    def shown(fields: Iterable[str]) -> set[DecimalMark]:
        readings = (_readings(name, _split(name, text)[0]) for name in fields for text in table.texts(name))
        return {mark for reading in readings if len(reading) == 1 for mark in reading}

    if marks := shown([field]):
        return marks.pop() if len(marks) == 1 else None
    marks = shown(table.columns.keys() & {*table.kind.properties, *SIGNS, "x_m", "y_m", "height_m"})
    if not marks and table.separator == "," and not any("," in text for text in table.texts(field)):
        marks = {DecimalMark.POINT}
    if len(marks) != 1:
        return None
    mark = marks.pop()
    example = f"1{_MARKS[mark][0]}234 is under 2, and 1{_MARKS[mark][1]}234 over 1000"
    table.note(f"{table.name}: {table.title(field)} is read with a decimal {mark}: {example}; --decimal sets the mark")
    return mark


def _cause(table: Table, text: str) -> str:
    if text.startswith("="):
        return "; the formula has no saved result, so open the file in a spreadsheet and save it"
    if table.file.decimal is not None and _readings("", text):
        return f"; --decimal is {table.file.decimal}"
    return ""
