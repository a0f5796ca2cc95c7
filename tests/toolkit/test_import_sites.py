"""`duderan import` on lists as operators and map programs write them."""

# ruff: noqa: F811

import gzip
import io
import json
import math
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest

from duderan_service import limits
from duderan_service.wire.reader import network_of
from tests.toolkit.test_import import column, run, workbook  # noqa: F401

# 33 degrees, 51 minutes and 36 seconds south, and 70, 39 and 18 west.
SITE, NEAR = "lat,lon\n-33.86,-70.655\n", "lat,lon\n-33.861,-70.656\n"


def positions(snapshot):
    return column(snapshot["base_stations"] + snapshot["devices"], "position_m")


def distance_m(snapshot):
    return math.dist(*(point[:2] for point in positions(snapshot)[:2]))


def zipped(name, text):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return file.getvalue()


def feature(x, y, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Point", "coordinates": [x, y]}}


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


KML = """<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>A</name><ExtendedData><Data name="tier"><value>macro</value></Data></ExtendedData>
<Point><altitudeMode>{}</altitudeMode><coordinates> -70.655,-33.86,30 </coordinates></Point></Placemark>
</Folder></Document></kml>"""


@pytest.mark.parametrize(
    "stations",
    [
        "LatDeg,LatMin,LatSec,LatDir,LonDeg,LonMin,LonSec,LonDir\n33,51,36.0,S,70,39,18,W",
        "COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;COR_NB_DG_LON;COR_NB_MN_LON;COR_NB_SC_LON;EW"
        "\n33;51;36;S;70;39;18;W",
        "lat_direction,lat_degrees,lat_minutes,long_direction,long_degrees,long_minutes\nSouth,33,51.6,West,70,39.3",
        "Latitude,min,sec,Longitude,min,sec\n-33,51,36,-70,39,18",
        "Latitude,,,Longitude,,\ndeg,min,sec,deg,min,sec\n-33,51,36,-70,39,18",
        "Latitude,N/S,Longitude,E/W\n33.86,S,70.655,W",
        "lat,,lon,\n-33.86,S,70.655,w",
        "lat,lon,sector,lat_min\n-33.86,-70.655,N,12",
        """lat;lon\n33S51'36";70W39'18\"""",
        "lat;lon\n33d51m36sS;70 deg 39 min 18 sec West",
        "lat;lon\n33-51-36.0S;W070-39-18",
        "lat;lon\n335136S;0703918W",
        "lat;lon\n3351.6S;07039.3W",
        "lat;lon\n33S5136;70W3918",
        "id,geom\nA,POINT (-70.655 -33.86)",
        "id,WKT\nA,SRID=4326;POINT Z(-70.655 -33.86 512)",
        'id,Lat/Long\nA,"-33.86, -70.655"',
        'id,location\nA,"70.655 W, 33.86 S"',
        'lat,lon,location,datum\n-33.86,-70.655,"Main St, 5",WGS 84',
        collection(feature(-70.655, -33.86, lat=12, note=[1])),
        json.dumps(feature(-70.655, -33.86)),
        KML.format("absolute"),
        zipped("doc.kml", KML.format("clampToGround")),
        zipped("sites.csv", SITE),
    ],
    ids=lambda given: given[:30] if isinstance(given, str) else "zip",
)
def test_a_position_reads_the_same_in_any_form(run, stations):
    expected = positions(run(stations=SITE, devices=NEAR)[0])
    assert positions(run(stations=stations, devices=NEAR)[0]) == expected


@pytest.mark.parametrize(
    ("stations", "flags"),
    [
        ("lat,a,b,lon,c,d\n-33,51,36,-70,39,18", ["--station-column latitude_minutes=a", "--ignore-column a"]),
        ("lat,lon,name,half\n33.86,-70.655,A,S", ["--station-column latitude_hemisphere=half", "--ignore-column half"]),
        ('id,coordinates\nA,"-33.86, -70.655"', ["--station-column lat_lon=coordinates", "lon_lat=coordinates"]),
        ("id,wkt\nA,POINT (10 20)", ["--xy degrees", "--xy metres"]),
        ("x,y,zone\n346900,6252000,19S", ["--crs utm-north", "--crs utm-south"]),
    ],
)
def test_two_readings_stop_with_a_flag_for_each(run, stations, flags):
    errors = run(stations=stations, devices=NEAR, status=2)[1]
    assert all(flag in errors for flag in flags)


@pytest.mark.parametrize(
    ("stations", "flags"),
    [
        (
            "lat,a,lon,a\n-33,51.6,-70,39.3",
            "--station-column 'latitude_minutes=column B' --station-column 'longitude_minutes=column D'",
        ),
        ("lat,lon,name,half\n33.86,-70.655,A,S", "--station-column latitude_hemisphere=half"),
        ('id,coordinates\nA,"-33.86, -70.655"', "--station-column lat_lon=coordinates"),
        ("lat,lon,x\n-33.86,-70.655,1\n,,\n0,0,2\nNA,1,3", "--skip-unplaced"),
    ],
)
def test_a_flag_chooses_the_reading(run, stations, flags):
    expected = positions(run(stations=SITE, devices=NEAR)[0])
    assert positions(run(*shlex.split(flags), stations=stations, devices=NEAR)[0]) == expected


@pytest.mark.parametrize("cells", ["33,,S", "33,51.6,", "33,61,S", "33,n/a,S"])
def test_a_part_of_a_position_that_is_missing_or_bad_is_named(run, cells):
    stations = f"LatDeg,LatMin,LatDir,LonDeg,LonMin,LonDir\n33,5.16E+01,S,70,39.3,W\n{cells},70,39,W"
    errors = run(stations=stations, devices=NEAR, status=2)[1]
    assert "row 2" not in errors
    assert "row 3, column B (LatMin)" in errors or "row 3, column C (LatDir)" in errors


def test_a_map_gives_its_ids_properties_and_heights_above_ground(run):
    station = run(stations=KML.format("relativeToGround"), devices=NEAR)[0]["base_stations"][0]
    assert station == {"id": "A", "tier": "macro", "position_m": [0, 0, 30]}
    devices = collection(feature(-70.656, -33.861, id="007", input_bits=1234.5) | {"id": 1})
    device = run(stations=SITE, devices=devices)[0]["devices"][0]
    assert (device["id"], device["task"]["input_bits"]) == ("007", 1234.5)
    line = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}}
    assert (
        "feature 2, longitude: has no value" in run(stations=collection(feature(1, 2), line), devices=NEAR, status=2)[1]
    )


def test_web_mercator_is_doubted_and_converted(run):
    """At 60 degrees north it doubles every length. The ellipsoid's parallel is 0.25% longer than the sphere's."""
    tables = {"stations": "X,Y\n1113195,8399738\n1115195,8399738", "devices": "X,Y\n1114195,8399738"}
    assert "warning: x and y may be Web Mercator's, and then all distances are 2.00 times" in run(**tables)[1]
    assert "warning" not in run("--xy=metres", **tables)[1]
    assert distance_m(run("--crs=EPSG:3857", **tables)[0]) == pytest.approx(1002.5, abs=0.1)
    named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    stations = collection(feature(1113195, 8399738), feature(1115195, 8399738), crs=named)
    assert distance_m(run(stations=stations, devices="lat,lon\n60,10")[0]) == pytest.approx(1002.5, abs=0.1)


def test_two_zones_of_utm_meet_at_their_border(run):
    """On the equator a zone ends at an easting of 833,978.6 m, where its scale is 1.00098."""
    stations = "Easting,Northing,Zone\n833478.6,10,31N\n166521.4,10,32N"
    snapshot, _ = run(stations=stations, devices="Easting,Northing,Zone\n833878.6,90,31N")
    assert distance_m(snapshot) == pytest.approx(1000 / 1.00098, abs=0.2)
    one_zone = {"stations": "Easting,Northing,Zone\n500000,5e6,33", "devices": "Easting,Northing\n500100,5e6"}
    snapshot, errors = run(**one_zone)
    assert (positions(snapshot), "warning" in errors) == ([[500000, 5e6], [500100, 5e6]], False)


def test_a_grid_whose_x_runs_north_is_read_only_if_one_way_fits(run):
    """EPSG:31467's central meridian is 9 degrees east, at an easting of 3,500 km."""
    for stations in ("x,y\n3500000,5540000", "x,y\n5540000,3500000"):
        assert "longitude 8.99" in run("--crs=31467", stations=stations, devices="lat,lon\n50,9")[1]
    errors = run("--crs=2180", stations="x,y\n500000,400000", devices="lat,lon\n52,19", status=2)[1]
    assert "--station-column easting=x --station-column northing=y" in errors
    assert "outside the area of" in run("--crs=27700", stations="x,y\n5e6,5e6", devices=NEAR, status=2)[1]


@pytest.mark.parametrize(
    ("title", "unit", "cell", "field", "value"),
    [
        ("antenna_height", None, "28M", "height", 28),
        ("Height (ft)", None, "100", "height", 30.48),
        ("Height (ft)", None, "17 m", "height", 17),
        ("height", "[ft]", "100", "height", 30.48),
        ("Local CPU", "GHz", "1,5", "local_cpu_hz", 1.5e9),
        ("LocalCpuMHz", None, "800", "local_cpu_hz", 8e8),
        ("max_power_dbm", None, "100 mW", "max_power_dbm", 20),
        ("Deadline (ms)", None, "50", "deadline_s", 0.05),
        ("input_bits", None, "2 kB", "input_bits", 16e3),
        ("Input (Mbit)", None, "2,5", "input_bits", 2.5e6),
        ("rate_hz", None, "30 Hz", "rate_hz", 30),
        ("Period", "ms", "40 ms", "rate_hz", 25),
    ],
)
def test_a_unit_is_converted_wherever_it_stands(run, title, unit, cell, field, value):
    device = run(devices=f"x;y;{title}\n" + f"m;m;{unit}\n" * bool(unit) + f"10;20;{cell}")[0]["devices"][0]
    assert (device | device["task"] | {"height": device["position_m"][-1]})[field] == pytest.approx(value)


@pytest.mark.parametrize(
    ("devices", "words"),
    [
        ("x,y,Input (Mb)\n10,20,1", "Mb may be bits or bytes"),
        ("x,y,height\nm,m,kg\n10,20,1", "kg is not a unit of height_m"),
        ("x,y,period_ms\n10,20,1 s", "is not in the unit of its header"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(run, devices, words):
    assert words in run(devices=devices, status=2)[1]


def test_an_id_of_several_columns_is_proposed_and_taken(run):
    stations = "Site ID,Cell Id,x,y\nA,1,0,0\nB,1,90,0"
    assert "id='Site ID'+'Cell Id'" in run(stations=stations, status=2)[1]
    snapshot, _ = run("--station-column", "id=Site ID+Cell Id", stations=stations)
    assert column(snapshot["base_stations"], "id") == ["A-1", "B-1"]


def test_sectors_are_warned_of_and_merged(run):
    stations = "id,x,y,z\nA0,0,0,20\nA1,1,0,20\nB0,90,0,20\nB1,90,0,20\nup,90,0,30"
    devices = "x,y,forbidden_stations\n10,20,A1 B0 B1"
    assert "warning: 4 stations share a point" in run(stations=stations, devices=devices)[1]
    snapshot, errors = run("--merge-sectors", stations=stations, devices=devices)
    assert column(snapshot["base_stations"], "id") == ["A0", "B0", "up"]
    assert (snapshot["devices"][0]["forbidden_stations"], "warning" in errors) == (["B0"], False)


def test_a_merged_cell_counts_for_all_of_its_rows(run):
    rows = [["Sites"], ["tier", "id", "x_m", "y_m"], ["macro", "a", 0, 0], [None, "b", 90, None], ["small", "c", 5, 50]]
    snapshot, _ = run(stations=workbook({"Sheet": rows}, merged=["A1:D1", "A3:A4", "D3:D4"]))
    assert column(snapshot["base_stations"], "tier") == ["macro", "macro", "small"]
    assert positions(snapshot)[1] == [90, 0]


@pytest.mark.parametrize("is_unworked", [True, False])
def test_a_formulas_zero_counts_only_if_a_spreadsheet_worked_it_out(run, is_unworked):
    book = zipfile.ZipFile(io.BytesIO(workbook({"Sheet": [["x_m", "y_m"], [10, "=A2-10"]]})))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as changed:
        for name in book.namelist():
            text = book.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v/>", b"<v>0</v>")
            changed.writestr(name, text if is_unworked else text.replace(b'fullCalcOnLoad="1"', b""))
    snapshot, errors = run(devices=file.getvalue(), status=2 * is_unworked)
    assert "has no saved result" in errors if is_unworked else positions(snapshot)[-1] == [10, 0]


def test_a_workbook_past_the_limit_is_refused_before_openpyxl_reads_it(run, monkeypatch):
    book = workbook({"Sheet": [["x", "y"], *[[1, 2]] * (limits.STATIONS + 300)]})
    monkeypatch.delattr("openpyxl.load_workbook")
    assert "has over 2,000 stations" in run(stations=book, status=2)[1]


@pytest.mark.parametrize("most_bytes", [limits.BODY_BYTES, 10_000], ids=["held", "streamed"])
def test_an_area_is_cut_from_a_list_that_is_past_the_limit(run, monkeypatch, most_bytes):
    """A degree of latitude is 111.2 km on the sphere, so the circle has 0.009 of them on each side."""
    monkeypatch.setattr(limits, "BODY_BYTES", most_bytes)
    north = np.arange(-1500, 1500)
    rows = (f"{('LTE', 'GSM', 'NR')[each % 3]},Süd {each},{48 + each / 1000:.3f},11.5\n" for each in north)
    stations = gzip.compress(("radio,name,lat,lon\n" + "".join(rows)).encode())
    tables = {"stations": stations, "devices": "lat,lon\n48,11.501\n49,11.5"}
    assert "--area" in run(**tables, status=2)[1]
    snapshot, errors = run("--area=48,11.5,1.05", "--station-filter=radio=lte", "--station-filter=radio=NR", **tables)
    assert column(snapshot["base_stations"], "id") == [f"Süd {each}" for each in range(-9, 10) if each % 3 != 1]
    assert (len(snapshot["devices"]), "1,000 by the filter, 1,987 outside --area" in errors) == (1, True)
    assert "none of its 3,000 rows left" in run("--area=11.5,48,1", **tables, status=2)[1]


def test_the_summary_tells_what_was_read(run):
    """30 dB a decade from 38.5 dB at a metre."""
    flags = "--subchannels=273", "--subchannel-bandwidth-hz=360e3", "--plot=sites.png"
    errors = run(*flags, devices="id,x_m,y_m,cpu_cycles\nu,0,10,0\nv,200,-100,5")[1]
    assert errors.splitlines()[:5] == [
        "Stations: 2, of which 1 macro. Devices: 2.",
        "Extent: 200 m east to west, and 110 m north to south.",
        "Centre: x 100 m, y 0 m.",
        "Path loss to the nearest station: 68 to 98 dB, with a median of 83.",
        "Carrier: 273 subchannels, 98.28 MHz in all. A device may hold 1; --max-subchannels gives it more.",
    ]
    assert "warning: 1 of the tasks have 0 cpu_cycles, such as that of u" in errors
    assert Path("sites.png").read_bytes().startswith(b"\x89PNG")


def test_it_takes_the_radio_flags_of_scenario(run):
    radio = network_of(run("--max-subchannels=8", "--contiguous-uplink")[0])[0].radio
    assert (radio.max_subchannels, radio.contiguous_uplink) == (8, True)
