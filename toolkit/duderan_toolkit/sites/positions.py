"""Positions in metres on one plane, from columns in degrees or in metres."""

import math
import re
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from duderan import InvalidInputError
from duderan.arrays import Floats
from duderan.model.ranges import RANGES, Range
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.headers import key
from duderan_toolkit.sites.numbers import is_empty, read_numbers
from duderan_toolkit.sites.options import Findings, Note, Unit
from duderan_toolkit.sites.projection import centre_deg, mercator_scale, project_m, stretch
from duderan_toolkit.sites.table import Table, listed

_FIELDS = {Unit.DEGREES: ("latitude", "longitude"), Unit.METRES: ("x_m", "y_m")}
_ALL_FIELDS = "latitude", "longitude", "x_m", "y_m", "height_m", "position_m"
_METRES = RANGES["devices.position_m"]
_RANGES = {
    "latitude": Range(-90, 90, "latitude and longitude may be swapped, or not in degrees"),
    "longitude": Range(-180, 360, "it is in degrees"),
}
_FAR_M = 100e3  # beyond any cell's reach
_LEAST_EXTENT_M = 3  # a smaller network is more likely in degrees
_NOTABLE_STRETCH = 1e-3


def choose_unit(tables: Sequence[Table], *, are_needed: bool) -> Unit:
    """One that all tables with positions have. Their other position columns are ignored from here on."""
    units = [_units(table, are_needed) for table in tables]
    common = [unit for unit in _FIELDS if all(unit in own for own in units if own)]
    if not common:
        detail = f"is in {units[1][0]}, but {tables[0].name} is in {units[0][0]}"
        cure = "give --crs for the system of x and y, as in EPSG:32633, or --xy degrees if they are that"
        raise InvalidInputError(tables[1].name, f"{detail}; {cure}")
    for table, own in zip(tables, units, strict=True):
        kept = (*_FIELDS[common[0]], "height_m", *["position_m"] * (common[0] is Unit.METRES)) if own else ()
        table.ignore(*(field for field in _ALL_FIELDS if field not in kept))
    return common[0]


def position_fields(table: Table, unit: Unit) -> list[str]:
    return ["position_m"] if "position_m" in table.columns else list(_FIELDS[unit])


def read_points(table: Table, unit: Unit, *, are_needed: bool) -> Floats | None:
    """Two coordinates and a height for each row."""
    fields = position_fields(table, unit)
    if fields[0] not in table.columns:
        return None
    gaps = [(index, field) for field in fields for index, text in enumerate(table.texts(field)) if is_empty(text)]
    if gaps and not are_needed:
        table.note(f"{table.place(*gaps[0])}: is empty, so the {table.kind.noun}s get no positions")
        table.ignore(*_ALL_FIELDS)
        return None
    for index, field in gaps:
        table.reject(index, field, "has no value; fill it in, or leave such rows out with --skip-unplaced")
    if "position_m" in table.columns:
        table.ignore(*_ALL_FIELDS[:-1])
        return np.array([_listed_point(table, index, text) for index, text in enumerate(table.texts("position_m"))])
    height_m = np.nan_to_num(read_numbers(table, "height_m", _METRES))
    return np.column_stack([*(read_numbers(table, field, _RANGES.get(field, _METRES)) for field in fields), height_m])


def on_plane_m(placed: Sequence[tuple[Table, Floats]], unit: Unit, findings: Findings) -> list[list[list[float]]]:
    """Each table's `position_m`. The first table sets the origin."""
    tables, points = zip(*placed, strict=True)
    if unit is Unit.DEGREES:
        findings.origin_deg = centre_deg(points[0][:, :2])
        planes_m = _projected_m(tables, [each[:, :2] for each in points], findings.origin_deg)
    else:
        planes_m = [each[:, :2] for each in points]
        if tables[0].file.xy is None:
            _check_metres(tables, planes_m)
            _doubt_grid(tables, np.vstack(planes_m), findings.warn)
    if len(tables) == 2:
        for table, own_m, other, other_m in zip(tables, planes_m, tables[::-1], planes_m[::-1], strict=True):
            _warn_of_strays(table, np.asarray(KDTree(other_m).query(own_m)[0]), other.kind.noun, findings.warn)
    return [
        [
            [*place, height] if height else place
            for place, height in zip(plane.tolist(), each[:, 2].tolist(), strict=True)
        ]
        for plane, each in zip(planes_m, points, strict=True)
    ]


def _units(table: Table, are_needed: bool) -> list[Unit]:
    columns = table.columns
    if table.file.xy is Unit.DEGREES and {"x_m", "y_m"} <= columns.keys() and "latitude" not in columns:
        for field, own in (("longitude", "x_m"), ("latitude", "y_m")):
            table.derive(field, columns[own], table.texts(own))
            table.ignore(own)
    units = [unit for unit, fields in _FIELDS.items() if columns.keys() >= set(fields)]
    if Unit.METRES not in units and "position_m" in columns:
        units.append(Unit.METRES)
    if are_needed and not units:
        table.note_columns()
        cure = f"name them with {table.kind.flag} latitude=NAME and so on, or give --channel"
        names = listed([name for name in table.header if name])
        raise InvalidInputError(table.name, f"needs latitude and longitude, or x and y, but has {names}; {cure}")
    return [unit for unit in units if table.named & set(_FIELDS[unit])] or units


def _listed_point(table: Table, index: int, text: str) -> list[float]:
    """As JSON and pandas write it. Without brackets, "1,5" could be one number."""
    try:
        point = [float(part) for part in re.split(r"[,\s]+", text[1:-1].strip())]
    except ValueError:
        point = []
    if text[:1] + text[-1:] in ("[]", "()") and len(point) in (2, 3) and all(abs(x) <= _METRES.high for x in point):
        return [*point, 0.0][:3]
    table.reject(index, "position_m", f"must be [x, y] or [x, y, height], not {describe(text)}")
    return [math.nan] * 3


def _projected_m(tables: Sequence[Table], points_deg: list[Floats], origin_deg: tuple[float, float]) -> list[Floats]:
    last_deg = points_deg[-1]
    # A swapped pair with a latitude over 90 gives NaN, and so is not near.
    centres_deg = np.array([centre_deg(last_deg), centre_deg(last_deg)[::-1]])
    as_given_m, swapped_m = np.hypot(*project_m(centres_deg, origin_deg).T)
    if swapped_m < _FAR_M < as_given_m:
        raise InvalidInputError(
            tables[-1].name,
            f"lies {as_given_m / 1e3:,.0f} km from {tables[0].name}, but beside it if latitude and longitude are "
            "swapped; swap those names in the header of the file that has them wrong",
        )
    planes_m = [project_m(each, origin_deg).round(3) + 0.0 for each in points_deg]  # adding 0 clears -0
    if stretch(reach_m := np.hypot(*np.vstack(planes_m).T).max()) > _NOTABLE_STRETCH:
        where = f"some are {reach_m / 1e3:,.0f} km from the centre"
        tables[0].note(f"{where}, where distances are off by about {stretch(reach_m):.1%}")
    return planes_m


def _check_metres(tables: Sequence[Table], planes: list[Floats]) -> None:
    """Map programs call longitude X and latitude Y. Either file may be from one."""
    extent = np.ptp(np.vstack(planes), axis=0).max()
    for table, plane in zip(tables, planes, strict=True):
        if "x_m" not in table.columns or _has_unit(table):
            continue
        columns, own_extent = f"{table.title('x_m')} and {table.title('y_m')}", np.ptp(plane, axis=0).max()
        if np.abs(plane).max() <= 360 and (extent < _LEAST_EXTENT_M or 0 < own_extent < _LEAST_EXTENT_M / 10):
            cure = "give --xy degrees for longitude and latitude, or --xy metres, or name them like x_km"
            raise InvalidInputError(table.name, f"{columns} look like degrees or kilometres, not metres; {cure}")
        table.note(f"{table.name}: {columns} are taken as metres, so the network is {extent:,.0f} m across")


def _has_unit(table: Table) -> bool:
    column = table.columns["x_m"]
    is_in_cells = all(text[-1:].isalpha() for text in table.texts("x_m"))
    return (
        is_in_cells
        or column in table.units
        or re.search("(m|metres|meters|ft|feet)$", key(table.title("x_m"))) is not None
    )


def _doubt_grid(tables: Sequence[Table], plane_m: Floats, warn: Note) -> None:
    """Most national grids are in true metres, and look just like Web Mercator. So this cannot be a stop."""
    scale, extent_m = mercator_scale(float(np.median(plane_m[:, 1]))), np.ptp(plane_m, axis=0).max()
    is_utm = all(
        table.parts or key(table.title("x_m")).startswith("east") for table in tables if "x_m" in table.columns
    )
    cure = (
        "give --crs EPSG:3857 if they are, --crs with any other system's code, or --xy metres if they are true metres"
    )
    if scale > 1 + 10 * _NOTABLE_STRETCH and not (is_utm and plane_m[:, 0].min() > 0 and plane_m[:, 0].max() < 1e6):
        warn(f"x and y may be Web Mercator's, and then all distances are {scale:.2f} times too long; {cure}")
    elif extent_m > _FAR_M and plane_m.min() > _FAR_M:
        warn(f"x and y span {extent_m / 1e3:,.0f} km, as in two zones of UTM; name a column utm_zone, or give --crs")


def _warn_of_strays(table: Table, distance_m: Floats, other_noun: str, warn: Note) -> None:
    if len(strays := np.flatnonzero(distance_m > _FAR_M)):
        others = f", and {len(strays) - 1:,} more rows are over {_FAR_M / 1e3:.0f} km from any" * (len(strays) > 1)
        warn(f"{table.place(strays[0])}: is {distance_m[strays[0]] / 1e3:,.0f} km from any {other_noun}{others}")
