"""The points of a GeoJSON or KML file, as the rows of a table."""

import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from duderan import InvalidInputError
from duderan_toolkit.sites.headers import STATIONS, key
from duderan_toolkit.sites.workbook import StoredNumber

Feature = dict[str, str]

# A feature's geometry is where it is drawn, so it counts before any properties that say the same.
_POSITION_KEYS = {name for field in ("latitude", "longitude", "x_m", "y_m", "point") for name in STATIONS.names[field]}


def is_map(text: str) -> bool:
    return re.match(r"\s*(```\w*\s*|//.*\s*)?(\x1e?\{\s*\"|<(\?xml|kml|!--))", text[:1000]) is not None


def read_features(name: str, text: str) -> list[list[str]]:
    """A header, and then a row for each. One that is not a single point has no position."""
    features = list(_placemarks(name, text) if text.lstrip().startswith("<") else _geojson(name, text))
    if not features:
        raise InvalidInputError(name, "has no features or placemarks")
    header = list({title: None for feature in features for title in feature})
    return [header, *([feature.get(title, "") for title in header] for feature in features)]


def _geojson(name: str, text: str) -> Iterator[Feature]:
    try:
        root = _document(text)
        system = str(((root.get("crs") or {}).get("properties") or {}).get("name", ""))
        for feature in root["features"] if root["type"] == "FeatureCollection" else [root]:
            geometry = feature["geometry"] or {}
            point = geometry.get("coordinates") or []
            point = point[0] if geometry.get("type") == "MultiPoint" and len(point) == 1 else point
            cells = {str(title): _text(value) for title, value in (feature.get("properties") or {}).items()}
            # Map programs number their features, so a property is the better id.
            if "id" in feature and not any(key(title) in (*STATIONS.names["id"], "deviceid") for title in cells):
                cells["id"] = _text(feature["id"])
            x, y = map(_text, point[:2]) if point and not isinstance(point[0], list) else ("", "")
            yield _placed(cells, x, y, "" if re.search("CRS84|:4326$", system) else system)
    except json.JSONDecodeError as error:
        raise InvalidInputError(f"{name}, line {error.lineno}", f"is not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise InvalidInputError(name, "is JSON, but not a GeoJSON FeatureCollection of points") from None


def _document(text: str) -> Any:
    """A file may also have one feature on each line."""
    lines = [line.strip("\x1e \r") for line in text.split("\n") if line.strip()]
    if len(lines) > 1 and all(line.startswith("{") and line.endswith("}") for line in lines):
        return {"type": "FeatureCollection", "features": [json.loads(line) for line in lines]}
    return json.loads(text, strict=False)


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    return "" if value is None else json.dumps(value) if isinstance(value, list | dict) else str(value).strip()


def _placemarks(name: str, text: str) -> Iterator[Feature]:
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InvalidInputError(name, f"is not valid KML: {error}") from None
    for placemark in root.iterfind(".//{*}Placemark"):
        cells = {"name": placemark.findtext("{*}name", "").strip()}
        for data in (*placemark.iterfind(".//{*}Data"), *placemark.iterfind(".//{*}SimpleData")):
            cells[data.get("name", "")] = (data.findtext("{*}value") or data.text or "").strip()
        points = placemark.findall(".//{*}Point")
        x, y, z, *_ = (*(points[0].findtext("{*}coordinates", "") if len(points) == 1 else "").split(","), "", "")
        # Any other altitude is above the sea, or is not shown at all.
        if z.strip() and points[0].findtext("{*}altitudeMode") == "relativeToGround":
            cells.setdefault("height_m", z.strip())
        yield _placed(cells, x.strip(), y.strip())


def _placed(cells: Feature, x: str, y: str, system: str = "") -> Feature:
    position = {"easting": x, "northing": y, "crs": system} if system else {"longitude": x, "latitude": y}
    return {title: text for title, text in cells.items() if key(title) not in _POSITION_KEYS} | position
