"""From a map's own coordinates to degrees on WGS 84, by pyproj."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from duderan import InvalidInputError
from duderan.arrays import Floats
from duderan.model.ranges import Range
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.headers import key
from duderan_toolkit.sites.numbers import is_empty, read_numbers
from duderan_toolkit.sites.table import Table
from duderan_toolkit.sites.workbook import StoredNumber

_HEMISPHERES = {"utmnorth": 32600, "utmsouth": 32700}
_ZONE = re.compile(r"(?:utm|zone| )*(\d\d?)(?:\.0)? ?([c-x]|north|south)?")
_UTM = re.compile(r"zone .*|(epsg:)?(32[67]|258)\d\d")
# These differ from WGS 84 by a metre or two, and for all sites alike.
_AS_WGS84 = re.compile(r"(epsg)?(4326|4258|4269|4283)|.*(wgs(19)?84|crs84|etrs|nad83|gda(94|2020)).*")
_CODE = re.compile(r"\d{4,6}|(epsg|esri|urn)\W.*|nad ?27|ed ?50|osgb ?36", re.IGNORECASE)
_ANY = Range(-1e9, 1e9)
_MARGIN_DEG = 3  # a grid is often used a little beyond its area


def convert(tables: Sequence[Table], *, needs_degrees: bool = False) -> None:
    """Give latitude and longitude to the tables whose system a flag or a column names.

    Tables that are all in one zone of UTM are in plain metres already, and stay so.
    """
    systems = [_systems(table) for table in tables]
    named = {system for each in systems for system in each if system}
    is_flagged = any(table.file.crs for table in tables)
    has_degrees = needs_degrees or any("latitude" in table.columns and "x_m" not in table.columns for table in tables)
    if not (is_flagged or has_degrees) and len(named) == 1 and _UTM.fullmatch(min(named)):
        return
    for table, own in zip(tables, systems, strict=True):
        if named and not any(own) and "x_m" in table.columns and "latitude" not in table.columns:
            cure = f"give --{table.kind.noun}-crs, as in EPSG:32633"
            raise InvalidInputError(table.name, f"names no coordinate system, but the other table does; {cure}")
        if any(own):
            _to_degrees(table, own)
    if is_flagged and not named:
        raise InvalidInputError("--crs", "is for columns x and y, and no table that it applies to has them")


def _systems(table: Table) -> list[str]:
    """For each row, or none for a table that needs no conversion."""
    flagged, has_xy = table.file.crs, {"x_m", "y_m"} <= table.columns.keys()
    has_degrees = {"latitude", "longitude"} <= table.columns.keys()
    codes, zones = ([text.casefold() for text in table.texts(field)] for field in ("crs", "utm_zone"))
    columns = {field: table.columns.pop(field, None) for field in ("crs", "utm_zone")}
    if flagged and key(flagged) not in _HEMISPHERES:
        is_for_table = has_xy or (has_degrees and _system(table, flagged).is_geographic)
        return [flagged] * len(table) * is_for_table
    if has_xy and has_degrees and not flagged and not table.named & {"x_m", "y_m"}:
        return []
    if (has_xy or has_degrees) and any(_CODE.fullmatch(code) or "crs" in table.named for code in codes):
        table.parts.add(columns["crs"] or 0)
        return [] if has_degrees and all(is_empty(it) or _AS_WGS84.fullmatch(key(it)) for it in codes) else codes
    is_utm = has_xy and all(_ZONE.fullmatch(zone) or is_empty(zone) for zone in zones) and any(zones)
    # A factory has zones too, but not at the six digits of an easting.
    if is_utm and (read_numbers(table.with_rows(table.rows), "x_m", _ANY) > 1e5).any():
        table.parts.add(columns["utm_zone"] or 0)
        return ["" if is_empty(zone) else f"zone {zone}" for zone in zones]
    if flagged and has_xy:
        cure = f"name it with {table.kind.flag} utm_zone=NAME, or give one zone's code, such as --crs EPSG:32633"
        raise InvalidInputError(table.name, f"has no column of UTM zones; {cure}")
    return []


def _to_degrees(table: Table, systems: list[str]) -> None:
    fields = ("x_m", "y_m") if "x_m" in table.columns else ("longitude", "latitude")
    x, y = (read_numbers(table, field, _ANY) for field in fields)
    points_deg, by_row = np.full((2, len(table)), np.nan), np.array(systems)
    for name in dict.fromkeys(systems):
        rows = np.flatnonzero((by_row == name) & np.isfinite(x + y))
        if is_empty(name):
            for index in rows.tolist():
                table.reject(index, None, "names no coordinate system, but other rows do")
        elif len(rows):
            system = _system(table, name)
            points_deg[:, rows] = _located_deg(table, system, x[rows], y[rows], rows)
            table.note(f"{table.name}: {' and '.join(map(table.title, fields))} are converted from {system.name}")
    table.raise_faults()
    columns = [table.columns.pop(field) for field in fields]
    for field, column, values in zip(("longitude", "latitude"), columns, points_deg.tolist(), strict=True):
        table.derive(field, column, ["" if math.isnan(value) else StoredNumber(value) for value in values])
    table.named -= set(fields)


def _system(table: Table, name: str) -> Any:
    try:
        import pyproj
    except ImportError:
        raise InvalidInputError(table.name, "its coordinates need pyproj; run pip install '.[geo]'") from None
    if name.casefold().startswith("zone ") and (zone := _ZONE.fullmatch(name.casefold())):
        name = f"EPSG:{_utm_base(table, zone[0], zone[2]) + int(zone[1])}"
    try:
        return pyproj.CRS.from_user_input(int(name) if name.isdigit() else name)
    except pyproj.exceptions.CRSError:
        raise InvalidInputError(
            table.name, f"{describe(name)} is no known coordinate system; give --crs, as in EPSG:3857"
        ) from None


def _utm_base(table: Table, zone: str, letter: str | None) -> int:
    """A letter is a band of latitude, or the hemisphere. S alone differs: that band lies in the north."""
    if (flagged := _HEMISPHERES.get(key(table.file.crs or ""))) is None and letter in (None, "s"):
        cure = "give --crs utm-north or --crs utm-south"
        raise InvalidInputError(table.name, f"{describe(zone)} does not say which hemisphere it is in; {cure}")
    return flagged or _HEMISPHERES["utmsouth" if letter == "south" or str(letter) < "n" else "utmnorth"]


def _located_deg(table: Table, system: Any, x: Floats, y: Floats, rows: Any) -> Floats:
    """Longitudes and latitudes. In some national grids X runs north, but map programs write the east first anyway."""
    import pyproj

    transform = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform
    readings = [np.array(transform(x.tolist(), y.tolist()))]
    may_be_swapped = system.is_projected and system.axis_info[0].direction == "north" and "x_m" not in table.named
    if may_be_swapped and not key(table.title("x_m")).startswith("east"):
        readings.append(np.array(transform(y.tolist(), x.tolist())))
    fitting = [each for each in readings if _is_inside(system, each).mean() > 0.5]
    if len(fitting) > 1:
        flag, (first, second) = table.kind.flag, (table.flag_name(table.columns[field]) for field in ("x_m", "y_m"))
        cure = f"give {flag} easting={first} {flag} northing={second}, or the other way round"
        raise InvalidInputError(table.name, f"either of {first} and {second} may run east in {system.name}; {cure}")
    points_deg: Floats = (fitting or readings)[0]
    for index in rows[~_is_inside(system, points_deg)].tolist():
        table.reject(index, None, f"lies outside the area of {system.name}; check --crs, and which column runs east")
    return points_deg


def _is_inside(system: Any, points_deg: Floats) -> Any:
    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    longitude, latitude = np.nan_to_num(points_deg, nan=1e3, posinf=1e3, neginf=1e3)
    is_in_width = (longitude - west + _MARGIN_DEG) % 360 <= ((east - west) % 360 or 360) + 2 * _MARGIN_DEG
    return is_in_width & (latitude >= south - _MARGIN_DEG) & (latitude <= north + _MARGIN_DEG)
