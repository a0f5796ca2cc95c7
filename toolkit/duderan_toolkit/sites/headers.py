"""Which column holds which field."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from duderan import Devices, InvalidInputError, Stations
from duderan.model.columns import Property, properties
from duderan_service.wire.explain import describe, suggestion
from duderan_toolkit.sites.units import spellings

TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}  # the keys that mark a row of totals
# Its country files have no header. Only the first five together identify a cell.
OPENCELLID = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)
_OPENCELLID_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"}


def key(name: str) -> str:
    """Without case, spaces and punctuation, so that "Max power (dBm)" is max_power_dbm."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _names(stems: str, endings: str = "") -> list[str]:
    return [stem + ending for ending in ("", *endings.split()) for stem in stems.split()]


_IN_DEGREES, _IN_METRES = "deg degrees dd decimal decimaldegrees wgs84", "m metres meters km ft feet"
# Elevation and altitude are not among the heights: they are above the sea, and often given for only some rows.
_POSITION_NAMES = {
    "latitude": _names("latitude lat gpslatitude gpslat sitelatitude latitud breitengrad", f"{_IN_DEGREES} n d"),
    "longitude": _names(
        "longitude lon lng long gpslongitude gpslon sitelongitude longitud längengrad", f"{_IN_DEGREES} e d"
    ),
    "x_m": _names("x easting east posx xpos positionx xcoord", _IN_METRES),
    "y_m": _names("y northing north posy ypos positiony ycoord", _IN_METRES),
    "height_m": _names("height z antennaheight posz zpos positionz zcoord", _IN_METRES),
    "position_m": ["positionm"],
    # A whole point in one cell. Only some headers tell the order of its two numbers.
    "point": _names("wkt geometry geom thegeom wktgeom point coordinates coords location position gps geopoint"),
    "lat_lon": _names("latlon latlong latlng latitudelongitude"),
    "lon_lat": _names("lonlat longlat lnglat longitudelatitude"),
    "crs": _names("crs epsg srid srs epsgcode coordinatesystem datum"),
    "utm_zone": _names("utmzone zoneutm zone"),
}
PARTS = "minutes", "seconds", "hemisphere"
# Their usual columns are found by `coordinates`, from their neighbours and their cells too.
_POSITION_NAMES |= {f"{axis}_{part}": [axis + part] for axis in ("latitude", "longitude") for part in PARTS}
POSITION_FIELDS = tuple(_POSITION_NAMES)
# These are common words, so they count only where their cells fit, and do not help to find the header.
TENTATIVE = "point", "crs", "utm_zone"

# The seconds in each unit. A bare "rate" or "period" has no unit, and is not among them.
_COUNTED, _RATES = "tasks requests frames arrivals", "rate taskrate arrivalrate requestrate framerate"
RATE_UNITS_S = {
    **dict.fromkeys(_names(_RATES, "hz 1s pers persec persecond taskss fps")[len(_RATES.split()) :], 1),
    **dict.fromkeys(("taskss", "requestss", "framess", "fps", "framerate"), 1),
    **{
        stem + ending: unit_s
        for unit_s, endings in ((1, "pers persec persecond"), (60, "min permin perminute"), (3600, "hour perhour"))
        for stem in f"{_COUNTED} {_RATES}".split()
        for ending in endings.split()
        if stem in _COUNTED or ending.startswith("per")  # rate_min may be a minimum
    },
}
PERIOD_UNITS_S = {
    stem + ending: unit_s
    for stem in ("period", "taskperiod", "taskinterval", "interarrivaltime")
    for ending, unit_s in (("s", 1), ("ms", 1e-3))
}


class Kind(NamedTuple):
    """Stations or devices."""

    noun: str
    properties: dict[str, Property]
    names: dict[str, list[str]]  # the keys of each field's usual columns, the likeliest first
    sheet_names: str  # a pattern

    @property
    def flag(self) -> str:
        return f"--{self.noun}-column"


def _kind(noun: str, declared: dict[str, Property], sheet_names: str, **names: list[str]) -> Kind:
    own = {}
    for name, each in declared.items():
        keys = [key(name), *(key(name.rpartition("_")[0] + unit) for unit in spellings(name))]
        own[name] = [start + ending for ending in keys for start in ("", "task")[: 1 + each.is_of_task]]
    return Kind(noun, declared, names | _POSITION_NAMES | own | names, sheet_names)


STATIONS = _kind(
    "station",
    properties(Stations),
    r"station|site|cell|server|^bs",
    id=_names("id stationid basestationid bsid cellid siteid serverid gnbid enbid station bs cell site name sitename"),
    tier=_names("tier celltype stationtype sitetype bstype type layer"),
)
DEVICES = _kind(
    "device",
    properties(Devices),
    r"device|user|^ue|^md",
    id=_names("id deviceid ueid userid mdid device ue user imsi imei name ip"),
    forbidden_stations=["forbiddenstations"],
    rate_hz=[*RATE_UNITS_S, *PERIOD_UNITS_S],
    arrivals=_names("arrivals taskarrivals arrival arrivalprocess arrivalpattern arrivaltype"),
    on_time=_names("ontime taskontime ontimeshare", "percent pct"),
)


def named_columns(kind: Kind, flags: Sequence[str]) -> dict[str, str]:
    """Column names by field, from flags of the form FIELD=NAME. An empty name stands for no column."""
    field_of = {name: field for field, names in kind.names.items() for name in names}
    named = {}
    for flag in flags:
        field, equals, name = flag.partition("=")
        if not equals:
            raise InvalidInputError(kind.flag, f"must be FIELD=NAME, such as latitude=Breite, not {describe(flag)}")
        if key(field) not in field_of:
            hint = suggestion(field, kind.names) or f"; the fields are {', '.join(kind.names)}"
            raise InvalidInputError(kind.flag, f"{describe(field)} is not a field{hint}")
        named[field_of[key(field)]] = name.strip()
    return named


def columns_named(name: str, header: Sequence[str]) -> list[int]:
    """A name may also be a column's letters, as in "column C", for one whose header is empty or repeated."""
    found = [column for column, title in enumerate(header) if title and (key(title) or title) == (key(name) or name)]
    return found or [column for column in range(len(header)) if key(name) == key(f"column {column_letters(column)}")]


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def matching_columns(kind: Kind, named: Mapping[str, str], header: Sequence[str]) -> dict[str, list[int]]:
    """For each field that the header has, the columns with its likeliest name."""
    columns: dict[str, list[int]] = {}
    for column, name in enumerate(header):
        if name:
            columns.setdefault(key(name) or name, []).append(column)
    found = {
        field: columns.pop(key(name) or name, []) or (columns_named(name, header) if name else [])
        for field, name in named.items()
    }
    for field, names in kind.names.items():
        found.setdefault(field, next((columns[name] for name in names if name in columns), []))
    return {field: columns for field, columns in found.items() if columns}


def is_opencellid_row(cells: Sequence[str]) -> bool:
    return len(cells) == len(OPENCELLID) and cells[0] in _OPENCELLID_RADIOS and "".join(cells[1:5]).isdigit()
