"""Positions that are not one column for each coordinate: a point in one cell, or degrees over several."""

import re

import numpy as np

from duderan import InvalidInputError
from duderan.model.ranges import Range
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.angles import SIGNS
from duderan_toolkit.sites.headers import PARTS, key
from duderan_toolkit.sites.numbers import is_empty, read_numbers
from duderan_toolkit.sites.options import Unit
from duderan_toolkit.sites.table import Table
from duderan_toolkit.sites.workbook import StoredNumber

_AXES = {"latitude": r"latitude|latitud|lat|breite", "longitude": r"longitude|longitud|long|lon|lng|länge"}
_WORDS = {
    "": r"d|dg|deg|degs|degrees?|grad",
    "minutes": r"m|mn|min|mins|minutes?|minuten",
    "seconds": r"s|sc|sec|secs|seconds?|sek|sekunden",
    "hemisphere": r"ns|ew|nors|eorw|dir|direction|hem|hemi|hemisphere|ref|h",
}
_LETTERS = {"latitude": {"n", "s", "north", "south"}, "longitude": {"e", "w", "east", "west"}}
_OF_ANTENNAS = re.compile(r"sector|azimuth|bearing|orientation|facing|antenna|side|wing|region|area")
_NUMBER = r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
_WKT = re.compile(rf"(?:srid=(\d+);\s*)?(?:multi)?point\s*z?m?\s*\(+\s*{_NUMBER}\s+{_NUMBER}(?:\s+\S+?)*\s*\)+", re.I)
_GEOJSON = re.compile(rf"""\{{().*coordinates["']?:\s*\[\s*{_NUMBER},\s*{_NUMBER}.*\}}""", re.I)
_PAIR = re.compile(
    r"[(\[]?\s*(.+?[nsew])[\s,;/]+(.+?[nsew])\s*[)\]]?|[(\[]?\s*(\S+?)(?:\s*[;/]\s*|,\s+|\s+|,)(\S+?)\s*[)\]]?", re.I
)


def assemble(table: Table) -> None:
    """Give the table plain columns of latitude and longitude, or of x and y, if it has a position in any form."""
    _find_degrees(table)
    if {"latitude", "longitude"} <= table.columns.keys():
        _join_parts(table)
    is_placed = any({*fields} <= table.columns.keys() for fields in (SIGNS, ("x_m", "y_m"), ("position_m",)))
    for field in ("lat_lon", "lon_lat", "point"):
        if field in table.columns and (field in table.named or not is_placed):
            is_placed |= _split_points(table, field)
        table.ignore(field)


def _part_in(title: str, axis: str) -> str | None:
    """Which part of this axis a header names, as in LatMin or COR_NB_MN_LAT."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())
    if not any(re.fullmatch(_AXES[axis], word) for word in words):
        glued = re.fullmatch(f"(?:{_AXES[axis]})(.+)", key(title))
        words = [glued[1]] if glued else []
    if "total" in words:
        return None
    return next((part for part, names in _WORDS.items() if any(re.fullmatch(names, word) for word in words)), None)


def _find_degrees(table: Table) -> None:
    for axis in [axis for axis in _AXES if axis not in table.columns and axis not in table.named]:
        if len(found := [each for each in table.open_columns() if _part_in(table.header[each], axis) == ""]) == 1:
            table.columns[axis] = found[0]


def _join_parts(table: Table) -> None:
    is_whole = all(
        re.fullmatch(r"[-+]?\d+([.,]0*)?\xb0?", text) for axis in _AXES for text in _filled(table.texts(axis))
    )
    for axis in _AXES:
        _find_parts(table, axis, is_whole)
    if is_whole:
        _check_no_part_is_left(table)
    for axis in _AXES:
        fields = [f"{axis}_{part}" for part in PARTS]
        if fields[2] not in table.columns.keys() | table.named:
            _check_no_hemisphere_is_left(table, axis)
        if used := [field for field in fields if field in table.columns]:
            titles = ", ".join(filter(None, map(table.title, (axis, *used))))
            table.derive(axis, table.columns[axis], _joined(table, axis))
            table.parts |= {table.columns.pop(field) for field in used}
            table.note(f"{table.name}: the {axis} is put together from {titles}")


def _find_parts(table: Table, axis: str, is_whole: bool) -> None:
    """A part names its axis, or else stands right after the others. Degrees with decimals have no minutes."""
    last = table.columns[axis]
    for column in table.open_columns():
        title, is_next = table.header[column], column == last + 1
        part = _part_in(title, axis)
        if part is None and is_next:
            bare = key(title or table.units.get(column, ""))
            part = next((part for part in PARTS[:2] if re.fullmatch(_WORDS[part], bare)), None)
        is_named = part == "hemisphere" or re.fullmatch(_WORDS["hemisphere"], key(title)) is not None
        if _is_hemisphere(table, column, axis) and (is_named or is_next) and not _OF_ANTENNAS.search(key(title)):
            part = "hemisphere"
        elif not is_whole and part != "hemisphere":
            continue
        if part and f"{axis}_{part}" not in table.columns.keys() | table.named:
            table.columns[f"{axis}_{part}"], last = column, max(last, column)


def _is_hemisphere(table: Table, column: int, axis: str) -> bool:
    texts = (text.casefold() for row in table.rows if not is_empty(text := row.cells[column]))
    return next(texts, "") in _LETTERS[axis] and all(text in _LETTERS[axis] for text in texts)


def _check_no_part_is_left(table: Table) -> None:
    """Whole degrees are 111 km apart, so numbers beside them that could be minutes or seconds likely are."""
    for axis in _AXES:
        fields = [axis, *(f"{axis}_{part}" for part in PARTS[:2])]
        missing = [field for field in fields if field not in table.columns.keys() | table.named]
        after = max(table.columns.get(field, -1) for field in fields) + 1
        for column in table.open_columns() if missing else ():
            is_near = column == after or re.search(_AXES[axis], key(table.header[column]))
            texts = _filled(table.cells(column))
            if is_near and texts and all(re.fullmatch(r"""[0-5]?\d([.,]\d+)?['"]*""", text) for text in texts):
                raise _two_readings(table, column, missing[0])


def _check_no_hemisphere_is_left(table: Table, axis: str) -> None:
    """Unless the numbers carry their own signs."""
    if re.search(r"(?m)^[-\u2212]|[nsewNSEW]", "\n".join(_filled(table.texts(axis)))):
        return
    for column in table.open_columns():
        title = key(table.header[column])
        is_suspect = _is_hemisphere(table, column, axis) and not _OF_ANTENNAS.search(title)
        is_suspect |= re.search(f"hemisph|quadrant|({_AXES[axis]})sign", title) is not None
        negative = "s|-" if axis == "latitude" else "w|-"
        if is_suspect and any(re.match(f"[ns]?({negative})", text.casefold()) for text in _filled(table.cells(column))):
            raise _two_readings(table, column, f"{axis}_hemisphere")


def _two_readings(table: Table, column: int, field: str) -> InvalidInputError:
    name = table.flag_name(column)
    cure = f"give {table.kind.flag} {field}={name} if it is, or --ignore-column {name} if it is not"
    return InvalidInputError(table.name, f"{name} looks like part of a position; {cure}")


def _joined(table: Table, axis: str) -> list[str]:
    """A part that other rows have must not be missing, or the site would move."""
    texts, letters = table.texts(axis), table.texts(f"{axis}_hemisphere")
    fields = [field for part in PARTS[:2] if _filled(table.texts(field := f"{axis}_{part}"))]
    minutes = np.zeros(len(table))
    for field in fields:
        table.derive(
            field,
            table.columns[field],
            [text.rstrip("'\"") if text[-1:] in "'\"" else text for text in table.texts(field)],
        )
        minutes += read_numbers(table, field, Range(0, 60)) / (60 if field.endswith("seconds") else 1)
    is_negative = [letter[:1].casefold() in ("s", "w") for letter in letters]
    fields += [f"{axis}_hemisphere"] * any(is_negative)
    cells, joined = {field: table.texts(field) for field in fields}, []
    for index, text in enumerate(texts):
        gaps = [field for field in fields if is_empty(cells[field][index])]
        for field in () if is_empty(text) else gaps:
            table.reject(index, field, "has no value, but other rows have one; fill it in, or give --skip-unplaced")
        if minutes[index] > 0:
            text = re.sub(r"([.,]0*)?\xb0?$", "", text, count=1) + f" {min(minutes[index], 60 - 1e-9):.9f}"
        # A sign and a letter that agree say the same thing twice.
        text = text.removeprefix("-") if is_negative[index] else text
        text += "" if is_empty(letters[index]) else f" {letters[index]}"
        joined.append("" if gaps or is_empty(texts[index]) else text)
    return joined


def _split_points(table: Table, field: str) -> bool:
    """Whether the column holds points. A "location" may as well be a street."""
    texts, column = table.texts(field), table.columns[field]
    points: list[tuple[str, str]]
    if field == "point" and any(shapes := [_WKT.fullmatch(text) or _GEOJSON.fullmatch(text) for text in texts]):
        points = [(StoredNumber(it[2]), StoredNumber(it[3])) if it else ("", "") for it in shapes]
        codes = [it[1] or "" if it else "" for it in shapes]
        if any(codes):
            table.derive("crs", column, codes)
        fields = ("x_m", "y_m") if any(codes) or not _are_degrees(table, points) else ("longitude", "latitude")
    else:
        pairs = [_PAIR.fullmatch(text) if re.search(r"\d[.,\xb0]", text) else None for text in texts]
        points = [(it[1] or it[3], it[2] or it[4]) if it else ("", "") for it in pairs]
        if field not in table.named and not any(re.match(r"[-+NSEW]?\d", x) and re.search(r"\d", y) for x, y in points):
            return False
        is_latitude_first = field == "lat_lon" or (field == "point" and _is_latitude_first(table, points))
        fields = ("latitude", "longitude") if is_latitude_first else ("longitude", "latitude")
    for name, coordinates in zip(fields, zip(*points, strict=True), strict=True):
        table.derive(name, column, list(coordinates))
    table.named |= set(fields) if field in table.named else set()
    for index, text in enumerate(texts):
        if not is_empty(text) and not points[index][0]:
            table.reject(index, fields[0], f"must be one point, not {describe(text)}")
    return True


def _are_degrees(table: Table, points: list[tuple[str, str]]) -> bool:
    largest = max(abs(float(text)) for point in points for text in point if text)
    if table.file.crs or table.file.xy is Unit.METRES or largest > 360:
        return False
    # Degrees that place a mast have three decimals or more, and metres seldom do.
    if table.file.xy is None and not any(re.search(r"\.\d{3}", text) for point in points for text in point):
        raise InvalidInputError(table.name, "its points may be in either unit; give --xy degrees or --xy metres")
    return True


def _is_latitude_first(table: Table, points: list[tuple[str, str]]) -> bool:
    """Maps put the latitude first, and GeoJSON the longitude. Letters, or a number over 90, tell which this is."""

    def is_longitude(text: str) -> bool:
        number = re.match(r"[-+]?(\d+)", text)
        return bool(re.search("^[ew]|[ew]$", text.casefold()) or (number and int(number[1]) > 90))

    first, second = (any(map(is_longitude, texts)) for texts in zip(*points, strict=True))
    if first == second:
        name, flag = table.flag_name(table.columns["point"]), table.kind.flag
        cure = f"give {flag} lat_lon={name} or {flag} lon_lat={name}"
        raise InvalidInputError(table.name, f"{name} does not say which number is the latitude; {cure}")
    return second


def _filled(texts: list[str]) -> list[str]:
    return [text for text in texts if not is_empty(text)]
