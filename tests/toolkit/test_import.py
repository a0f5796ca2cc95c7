"""`duderan import`."""

import csv
import functools
import gzip
import importlib.util
import io
import json
import math
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import typer
from scipy.io import savemat

from duderan import Devices, Stations
from duderan.model.columns import properties
from duderan_service.wire.reader import network_of
from duderan_toolkit import cli
from tests.processes import EXAMPLES, in_process, needs

STATIONS = "id,x_m,y_m,tier\na,0,0,macro\nb,200,0,small\n"
DEVICES = "id,x_m,y_m\nu,10,20\nv,150,30\nw,90,-40\n"
IN_DEGREES = "lat,lon\n48.1,11.5\n48.101,11.502\n"
EQUATOR_RADIUS_M, ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3
K, M, N = 3, 2, 4
H = 1e-5 * np.random.default_rng(0).normal(size=(K, M, N, 2)) @ [1, 1j]
GAIN = H.real**2 + H.imag**2
FLAT = np.repeat(GAIN[..., :1], N, axis=2)


@functools.cache
def command():
    """Typer would otherwise build every subcommand anew for each call."""
    return typer.main.get_command(cli.app)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Gives the snapshot, if there is one, and standard error. Tables are text, bytes or a workbook's sheets."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "app", command())

    def run(*flags, stations=STATIONS, devices=DEVICES, status=0):
        for name, table in (("s", stations), ("d", devices)):
            data = workbook(table) if isinstance(table, dict) else table
            Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
        output, errors = in_process(capsys, "import", "--stations", "s", "--devices", "d", *flags, status=status)
        return json.loads(output) if output else None, errors

    return run


def workbook(sheets, number_formats=(), merged=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in number_formats:
            sheet[cell].number_format = number_format
        for area in merged:
            sheet.merge_cells(area)
    book.save(file)
    return file.getvalue()


def column(nodes, field):
    return [node.get(field) for node in nodes]


def gains(snapshot):
    channel = network_of(snapshot)[0].channel
    return channel.ul_gain[channel.link_of], channel.dl_gain[channel.link_of]


def test_the_examples_make_a_snapshot_of_positions_without_warnings(run):
    tables = {name: (EXAMPLES / f"{name}.csv").read_bytes() for name in ("stations", "devices")}
    _, errors = run("--out", "new/sites.json.gz", "--subchannels", 50, "--carrier-hz", 3.5e9, **tables)
    snapshot = json.loads(gzip.decompress(Path("new/sites.json.gz").read_bytes()))
    network = network_of(snapshot)[0]
    assert (network.shape, network.radio.carrier_hz, network.stations.is_macro.sum()) == ((40, 8, 50), 3.5e9, 1)
    assert "channel" not in snapshot
    assert "warning" not in errors


def test_a_published_geodesic_keeps_its_length_and_bearing(run):
    """Flinders Peak to Buninyong, the usual example for Vincenty's formulae."""
    stations, devices = "lat;lon\n37°57'03.72030\"S;144°25'29.52440\"E", "lat;lon\nS 37 39 10,15610;143:55:35,38390"
    snapshot, errors = run(stations=stations, devices=devices)
    east_m, north_m = np.subtract(snapshot["devices"][0]["position_m"], snapshot["base_stations"][0]["position_m"])
    assert math.hypot(east_m, north_m) == pytest.approx(54972.271, abs=0.003)
    assert math.degrees(math.atan2(east_m, north_m)) % 360 == pytest.approx(306 + 52 / 60 + 5.37 / 3600, abs=1e-5)
    assert "latitude -37.951033, longitude 144.424868" in errors


@pytest.mark.parametrize("east", ["-179.99", "180.01", "179.99 W"])
def test_arcs_of_the_equator_and_a_meridian_cross_the_antimeridian(run, east):
    snapshot, _ = run(stations=f"lat,lon\n0,179.99\n0,{east}", devices="lat,lon\n0.01,180")
    arc_m = EQUATOR_RADIUS_M * math.radians(0.01)
    found = column(snapshot["base_stations"] + snapshot["devices"], "position_m")
    np.testing.assert_allclose(found, [[-arc_m, 0], [arc_m, 0], [0, arc_m * (1 - ECCENTRICITY_SQUARED)]], atol=1e-3)


@pytest.mark.parametrize("latitude", [-37.8, 69.6, 89.95])
def test_distances_across_a_city_are_the_ellipsoids_chords(run, latitude):
    points = [latitude, 20] + np.random.default_rng(1).uniform(-0.04, 0.04, (12, 2)) * [1, 2]
    table = "lat,lon\n" + "".join(f"{north},{east}\n" for north, east in points)
    plane_m = np.array(column(run(stations=table, devices=table)[0]["devices"], "position_m"))
    north, east = np.radians(points).T
    space_m = np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), (1 - ECCENTRICITY_SQUARED) * np.sin(north)]
    ) * (EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(north)[:, None] ** 2))
    np.testing.assert_allclose(*(np.linalg.norm(m[:, None] - m, axis=2) for m in (plane_m, space_m)), atol=0.005)


def test_the_eua_columns(run):
    stations = (
        "SITE_ID,LATITUDE,LONGITUDE,NAME,STATE,LICENSING_AREA_ID,POSTCODE,SITE_PRECISION,ELEVATION,HCIS_L2\n"
        "71,-37.8,144.9,Roof,VIC,2,,Unknown,28,AB1C\n72,-37.802,144.9,Roof,VIC,2,3000,Unknown,,AB1C\n"
    )
    snapshot, errors = run("--macro", 72, stations=stations, devices="Latitude,Longitude\n-37.801,144.9\n")
    north_m = pytest.approx(111.0, abs=0.02)  # a thousandth of a degree there
    assert snapshot["base_stations"][0] == {"id": "71", "tier": "small", "position_m": [0, north_m]}
    assert (snapshot["base_stations"][1]["tier"], snapshot["devices"][0]["id"]) == ("macro", "md0")
    assert "takes SITE_ID as id" in errors
    assert "ignores the columns NAME, STATE" in errors
    assert "did you mean" not in errors


@pytest.mark.parametrize(
    "header", ["", "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"]
)
def test_opencellid_cells_are_told_apart_by_their_whole_identity(run, header):
    rows = "LTE,262,1,40,7,0,11.5,48.1,1000,3,1,1,2,0\nGSM,262,2,40,7,,11.5,48.102,900,3,1,1,2,0\n"
    snapshot, errors = run("--tier", "macro", stations=gzip.compress((header + rows).encode()), devices=IN_DEGREES)
    assert [tuple(station.values()) for station in snapshot["base_stations"]] == [
        ("LTE-262-1-40-7", "macro", [0, pytest.approx(-111.19, abs=0.01)]),
        ("GSM-262-2-40-7", "macro", [0, pytest.approx(111.19, abs=0.01)]),
    ]
    assert "did you mean" not in errors


def test_every_property_is_taken_and_empty_cells_take_defaults(run):
    def table(kind):
        values = {name: min(declared.allowed.high, 2000) for name, declared in properties(kind).items()}
        return values, f"x_m,y_m,{','.join(values).upper()}\n0,0,{','.join(map(str, values.values()))}\n90,0,NA\n"

    (station, stations), (device, devices) = table(Stations), table(Devices)
    snapshot, _ = run("--task-rate-hz=0", stations=stations, devices=devices)
    network = network_of(snapshot)[0]
    for nodes, values in ((network.stations, station), (network.devices, device)):
        assert {name: getattr(nodes, name)[0] for name in values} == values
    assert snapshot["base_stations"][1] == {"id": "bs1", "tier": "small", "position_m": [90, 0]}


def test_an_odd_pci_is_left_out_with_a_note(run):
    snapshot, errors = run(stations='x_m,y_m,pci\n0,0,12\n90,0,-1\n0,90,"1;2;3"\n90,90,\n')
    assert [station.get("pci") for station in snapshot["base_stations"]] == [12, None, None, None]
    assert "2 of the stations have a pci that" in errors


def test_lists_heights_and_nested_names_as_pandas_writes_them(run):
    devices = """,position_m,task.input_bits,forbidden_stations\n0,"[1, 2.5]",4e6,"['a', 'b']"\n1,[3 4 1.5],5e6,b\n"""
    snapshot, _ = run(
        stations="id,Easting,Northing,Height (m),Type\na,0,0,25,Macro cell\nb,90,0,,PICO", devices=devices
    )
    nodes = snapshot["base_stations"] + snapshot["devices"]
    assert column(nodes, "position_m") == [[0, 0, 25], [90, 0], [1, 2.5], [3, 4, 1.5]]
    assert column(nodes, "tier") == ["macro", "small", None, None]
    assert column(nodes, "forbidden_stations") == [None, None, ["a", "b"], ["b"]]
    assert nodes[3]["task"]["input_bits"] == 5e6


def test_missing_tasks_follow_the_seed_and_a_given_input(run):
    devices = "x_m,y_m,input_bits,output_bits\n0,9,,\n50,9,1000,\n90,9,,7\n"
    first, again, other = (column(run("--seed", seed, devices=devices)[0]["devices"], "task") for seed in (1, 1, 2))
    assert first == again != other
    assert 3e6 <= first[0]["input_bits"] <= 6e6
    assert (first[1]["input_bits"], first[1]["output_bits"], first[2]["output_bits"]) == (1000, 200, 7)
    assert {task["cpu_cycles"] / task["input_bits"] for task in first} <= {330, 960, 1900}


def test_numbered_ids_avoid_given_ones(run):
    assert column(run(devices="id,x_m,y_m\n,1,1\nmd0,50,2\n,3,3")[0]["devices"], "id") == ["md0+", "md0", "md2"]


def test_flags_name_columns_and_say_what_x_and_y_are(run):
    expected, _ = run(stations=IN_DEGREES, devices=IN_DEGREES)
    flags = "--station-column", "lat=Широта", "--station-column", "longitude=ДОЛГОТА", "--station-column", "id="
    stations = "name;Широта;Долгота\nx;48,1;11,5\nx;48,101;11,502".encode("cp1251")
    devices = "X,Y\n11.5,48.1\n11.502,48.101"
    assert run(*flags, "--encoding", "cp1251", "--xy", "degrees", stations=stations, devices=devices)[0] == expected


@pytest.mark.parametrize("seed", range(16))
def test_a_table_reads_the_same_in_any_dialect(run, seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    ids = ["007", "Süd; 1", 'say "hi", then', "1.50"]
    x_m, y_m, bits = rng.uniform(-3000, 3000, 4).round(2), rng.uniform(0, 9, 4).round(2), rng.integers(1e3, 1e7, 4)
    marks = str.maketrans(dict(zip(".,", pick(".,", ",.", ",\xa0", (".", ""), (",", ""), ".'"), strict=True)))
    rows = [[pick(str.upper, str.title, "{} ".format)(name) for name in ("id", "x (m)", "y_m", "input bits", "note")]]
    for name, *numbers in zip(ids, x_m.tolist(), y_m.tolist(), bits.tolist(), strict=True):
        rows += [[name, *(f"{number:,}".translate(marks) for number in numbers), pick("", "two\nlines", "a|b")]]
    order = rng.permutation(5)
    rows = [[row[index] for index in order] for row in rows]
    rows.insert(rng.integers(1, 5), pick([], [""] * 5, ["  "]))
    rows = pick([], [["Devices, May; final"], []], [["Name", "Survey"]]) + rows + pick([], [["Total", "1"]], [["```"]])
    text, separator = io.StringIO(), pick(*",;\t|")
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=pick("\n", "\r\n")).writerows(rows)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    data = (pick("", f"sep={separator}\n") + text.getvalue()).encode(encoding)
    devices = run(devices=pick(data, data, gzip.compress(data), {"Sheet": rows}))[0]["devices"]
    found = [(device["id"], *device["position_m"], device["task"]["input_bits"]) for device in devices]
    assert found == list(zip(ids, x_m, y_m, bits, strict=True))


@pytest.mark.parametrize(
    ("devices", "flags", "x_m"),
    [
        ("x_m;y_m\n1.234;7", ["--decimal", "comma"], 1234),
        ("x_m;y_m\n1.234;7", ["--decimal", "point"], 1.234),
        ("x_m;y_m\n1.234;7,5", [], 1234),
        ("x_m;y_m\n1,234;7.5\n2,5;1", [], 1.234),
        ("x_m;y_m\n\u22121.234E3;7", [], -1234),
        ("x_m,y_m\n1.234,7", [], 1.234),
        ({"Sheet": [["x_m", "y_m"], [1.234, "7,5"]]}, ["--decimal", "comma"], 1.234),
    ],
)
def test_a_decimal_mark_comes_from_the_flag_the_column_or_the_table(run, devices, flags, x_m):
    assert run(*flags, devices=devices)[0]["devices"][0]["position_m"][0] == x_m


def test_one_workbook_gives_both_tables_and_keeps_shown_zeros(run):
    sheets = {
        "Notes": [["Name", "Survey"]],
        "Users": [["id", "x_m", "y_m"], [5.0, 10, 20], [42, 30, 40]],
        "Sites": [["Our sites"], [], [None, "id", "x_m", "y_m"], [None, "007", 0, 0, "a remark"]],
    }
    book = workbook(sheets, [("A3", "00000")])
    snapshot, errors = run(stations=book, devices=book)
    assert column(snapshot["base_stations"] + snapshot["devices"], "id") == ["007", "5", "00042"]
    assert 'the stations are read from the sheet "Sites"' in errors
    assert column(run("--device-sheet", "sites", devices=book)[0]["devices"], "id") == ["007"]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"stations": "x_m,y_m,type\n0,0,LTE"}, "the stations have no tier, and are taken as small cells"),
        ({"stations": "x_m,y_m,CPU (Hx)\n0,0,3"}, '"CPU (Hx)" is not a field; did you mean "cpu_hz"?'),
        ({"stations": "x_m,y_m,cpu_hz\n0,0,3600"}, "(cpu_not_hertz)"),
        ({"stations": "id,x_m,y_m\nSüd,0,0".encode("cp1252")}, 'read as Windows-1252, as in "Süd"'),
        ({"devices": "x,y\n0,0\n50,9"}, "x and y are taken as metres, so the network is 200 m across"),
        ({"devices": "x_m;y_m\n1.234;7,5"}, "x_m is read with a decimal comma"),
        ({"stations": IN_DEGREES, "devices": IN_DEGREES + "0,0"}, "d, row 4: is 5,4"),
    ],
)
def test_assumptions_are_said(run, tables, said):
    assert said in run(**tables)[1]


def test_bad_cells_are_named_together_by_the_rows_that_a_spreadsheet_shows(run):
    devices = 'Title\n\nid;x_m;y_m;max_subchannels\n"u\nv";1;2;1,5\n\nw;3 s;\nw;5;6;0\n' + ";x;1\n" * 20
    errors = [line for line in run(devices=devices, status=2)[1].splitlines() if line.startswith("error")]
    assert [line.removeprefix("error: d, ").partition("; ")[0] for line in errors[:5]] == [
        'row 4, column D (max_subchannels): must be a whole number, not "1,5"',
        'row 6, column B (x_m): must be a number, not "3 s"',
        "row 6, column C (y_m): has no value",
        'row 7, column A (id): "w" is also the id in row 6',
        "row 7, column D (max_subchannels): must be from 1 to 4096, not 0",
    ]
    assert errors[10:] == ["error: d: and 15 more"]


@pytest.mark.parametrize(
    ("flags", "tables", "message"),
    [
        ([], {"devices": "x_m;y_m\n1.234;7"}, 'row 2, column A (x_m): "1.234" may be 1.234 or 1234; say which'),
        ([], {"devices": 'x_m,y_m\n"1,234",7'}, '"1,234" may be 1.234 or 1234'),
        ([], {"devices": "x_m,y_m\n1,5,2,5"}, "d, row 2: has 4 cells, but the header has 2"),
        ([], {"devices": 'x_m,y_m,note\n1,2,"open\n3,4,shut'}, 'd, row 2: a cell that starts with "'),
        ([], {"devices": "x,y\n11.5,48.1\n11.502,48.101"}, "x and y look like degrees"),
        ([], {"devices": "x,y\n0.1,0.2\n0.2,0.3"}, "or kilometres, not metres"),
        ([], {"devices": IN_DEGREES}, "d: is in degrees, but s is in metres"),
        ([], {"stations": IN_DEGREES, "devices": "lon,lat\n48.1,11.5"}, "if latitude and longitude are swapped"),
        ([], {"stations": IN_DEGREES, "devices": "lat,lon\n144.9,-37.8"}, "not 144.9; latitude and longitude may be"),
        ([], {"stations": IN_DEGREES, "devices": "lat,lon\n48.1 E,11.5"}, 'must be a number, not "48.1 E"'),
        ([], {"devices": "x_m,y_m,min_power_dbm\n1,2,30"}, "row 2, column C (min_power_dbm): must not exceed"),
        ([], {"devices": "x_m,y_m,forbidden_stations\n1,2,a c"}, '"c" is not a station\'s id'),
        ([], {"devices": f"id,x_m,y_m\n{'u' * 300},1,2"}, "row 2, column A (id): "),
        ([], {"devices": {"Sheet": [["x_m", "y_m", "weight"], [1, 2, "=A2"]]}}, "the formula has no saved result"),
        ([], {"devices": "x,y,X\n1,2,3"}, "columns A and C are both x_m"),
        ([], {"devices": "id,Ost,Nord\nu,1,2"}, "needs latitude and longitude, or x and y, but has id, Ost, Nord"),
        ([], {"devices": "48.1,11.5\n48.2,11.6"}, "has no header with a known name, and starts with 48.1, 11.5"),
        ([], {"devices": "x,y\n"}, "has no rows below its header"),
        ([], {"devices": ""}, "d: is empty"),
        ([], {"devices": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01"}, "is neither CSV nor xlsx"),
        ([], {"devices": b"PK\x03\x04 cut short"}, "is damaged"),
        ([], {"devices": b"\xd0\xcf\x11\xe0"}, "is an old xls workbook"),
        ([], {"stations": "x,y,tier\n0,0,big"}, 'column C (tier): must be macro or small, not "big"'),
        ([], {"stations": "x,y\n" + "1,2\n" * 5000}, "has over 2,000 stations, a snapshot's limit; keep only"),
        (["--subchannels", 1024], dict.fromkeys(("stations", "devices"), "x,y\n" + "1,2\n" * 200), "lower --sub"),
        (["--macro", "c"], {}, '--macro: "c" is not a station\'s id'),
        (["--device-column", "lat=Breite"], {}, 'd has no column "Breite" for latitude'),
        (["--device-column", "input=Size"], {}, 'did you mean "input_bits"?'),
        (["--device-sheet", "Other"], {"devices": {"Sheet": [["x", "y"]]}}, "its sheets are Sheet"),
        (["--carrier-hz", 3.5], {}, "2 GHz is 2e9"),
        (["--axes", "device"], {}, "--axes: needs --channel"),
        (["--out", "d"], {}, "would overwrite d"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_tables_are_refused_with_their_cause(run, flags, tables, message):
    assert message in run(*flags, **tables, status=2)[1]


def cells(items):
    array = np.empty((1, len(items)), object)
    array[0] = items
    return array


# Two antennas whose powers differ, and average to that of H.
SIONNA = H[:, None, :, None, None, :] * np.sqrt([0.5, 1.5])[:, None, None]
DEEPMIMO = cells([{"user": cells([{"channel": SIONNA[k, :, m, :, 0]} for k in range(K)])} for m in range(M)])
LOSS_DB = -10 * np.log10(GAIN[..., 0])


@pytest.mark.parametrize(
    ("name", "arrays", "flags", "expected"),
    [
        ("c.npz", {"H": H, "frequencies": np.arange(N), "settings": {"pickled": True}}, [], GAIN),
        ("c.mat", {"H": H.T, "about": "text"}, [], GAIN),
        ("c.npz", {"h_real": H.real, "h_imag": H.imag}, [], GAIN),
        ("c.npz", {"h_freq": SIONNA}, [], GAIN),
        ("c.npz", {"h_freq": SIONNA.swapaxes(0, 2)[None]}, [], GAIN),
        ("c.mat", {"DeepMIMO_dataset": DEEPMIMO}, [], GAIN),
        ("c.mat", {"DeepMIMO_dataset": DEEPMIMO}, ["--gain-offset-db", 20], 100 * GAIN),
        ("c.npz", {"a": SIONNA.swapaxes(4, 5), "tau": np.ones((K, M, N))}, [], GAIN.sum(2, keepdims=True)),
        ("c.npz", {"H": H}, ["--subchannels", 2], (GAIN[..., ::2] + GAIN[..., 1::2]) / 2),
        ("c.npz", {"H": H, "G": 2 * H}, ["--array", "H"], GAIN),
        ("c.npz", {"x": [H.real, H.imag]}, ["--axes=real-imag,device,station,subchannel", "--values=amplitude"], GAIN),
        ("c.mat", {"H": H[..., 0]}, ["--axes=devices,stations,time", "--subchannels", N], FLAT),
        ("c.mat", {"result": {"PathLoss": LOSS_DB.T}}, ["--subchannels", N], FLAT),
        ("c.npz", {"x": GAIN}, ["--values", "gain"], GAIN),
        ("c.npz", {"x": 10 * np.log10(GAIN)}, ["--values", "gain-db"], GAIN),
        ("c.npz", {"ul_gain": np.where(GAIN > 1e-10, GAIN, np.nan)}, [], GAIN * (GAIN > 1e-10)),
    ],
)
def test_a_channel_becomes_reciprocal_gains(run, name, arrays, flags, expected):
    savemat(name, arrays) if name.endswith(".mat") else np.savez(name, **arrays)
    snapshot, errors = run("--channel", name, *flags, stations="id\na\nb", devices="id,x,y\nu,1,2\nv\nw")
    for gain in gains(snapshot):
        np.testing.assert_allclose(gain, np.broadcast_to(expected, gain.shape), rtol=1e-6)
    assert expected.shape[2] in (1, snapshot["radio"]["subchannels"])
    assert "reciprocal" in errors
    assert ("divided by the number of subcarriers" in errors) == ("DeepMIMO_dataset" in arrays and not flags)


def test_a_square_channel_needs_its_axes_unless_it_is_named_as_a_field(run):
    square, devices = GAIN[:2], "x_m,y_m\n1,2\n3,4"
    np.savez("c.npz", ul_gain=square, dl_gain=square / 2, path_loss_db=LOSS_DB[:2], H=H[:2])
    snapshot, errors = run("--channel", "c.npz", devices=devices)
    np.testing.assert_allclose(gains(snapshot), [square, square / 2], rtol=1e-6)
    np.testing.assert_allclose(network_of(snapshot)[0].channel.dense_path_loss_db(), LOSS_DB[:2])
    assert "reciprocal" not in errors
    flags = "--channel", "c.npz", "--array", "H"
    assert "--axes device,station,subchannel or --axes station," in run(*flags, devices=devices, status=2)[1]
    snapshot, _ = run(*flags, "--axes", "station,device,subchannel", devices=devices)
    np.testing.assert_allclose(gains(snapshot)[0], square.swapaxes(0, 1), rtol=1e-6)


@pytest.mark.parametrize(
    ("arrays", "flags", "message"),
    [
        ({"H": np.abs(H)}, [], "say what they are with --values"),
        ({"H": H * 1e6}, [], "at [0, 0, 0] counted from 0"),
        ({"H": H * 0}, [], "has no signal"),
        ({"H": H[:2]}, [], "fits no usual layout for 3 devices and 2 stations"),
        ({"H": H}, ["--axes", "station,device,time"], "has 2 devices and 3 stations by --axes"),
        ({"H": [SIONNA.real, SIONNA.imag]}, ["--values", "amplitude"], "or --axes real-imag,device,"),
        ({"H": H, "G": H}, [], "has the arrays H [3, 2, 4], G [3, 2, 4]; name the channel with --array"),
        ({"H": H}, ["--subchannels", 5], "has only 4 frequencies"),
        ({"H": np.tile(H, 300)}, [], "has 1,200 frequencies; give --subchannels"),
        ({"H": {"pickled": H}}, [], "Python objects, such as dicts, are not read"),
        ({"H": H}, ["--channel", "s"], "the table of stations has no"),
    ],
)
def test_bad_channels_are_refused_with_their_cause(run, arrays, flags, message):
    np.savez("c.npz", **arrays)
    assert message in run("--channel", "c.npz", *flags, status=2)[1]


@needs(importlib.util.find_spec("h5py"), "h5py")
def test_a_matlab_73_file_is_read_with_its_axes_in_matlabs_order(run):
    import h5py

    with h5py.File("c.mat", "w", userblock_size=512) as file:
        stored = [np.rec.fromarrays([part.real.T, part.imag.T], names="real,imag") for part in H]
        file["result/H"] = np.array(
            [[file.create_dataset(f"#refs#/{index}", data=part).ref] for index, part in enumerate(stored)],
            h5py.ref_dtype,
        )
    snapshot, _ = run("--channel", "c.mat", "--axes", "device,station,subchannel")
    np.testing.assert_allclose(gains(snapshot)[0], GAIN, rtol=1e-6)


def test_a_matlab_73_file_names_the_extra_that_it_needs(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    Path("c.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n")
    assert "pip install 'duderan[hdf5]'" in run("--channel", "c.mat", status=2)[1]


def tasks_in(snapshot, field):
    return [device["task"].get(field) for device in snapshot["devices"]]


def with_column(title, *cells):
    return f"x_m;y_m;{title}\n" + "".join(f"{10 * row};20;{cell}\n" for row, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *((title, "2,5") for title in ("task.rate_hz", "Rate (Hz)", "Tasks/s", "FPS", "Arrival rate (1/s)")),
        *(("Tasks per minute", 150), ("Requests/hour", 9000), ("Period (ms)", 400), ("period_s", 0.4)),
    ],
)
def test_a_rate_has_the_unit_of_its_header(run, title, cell):
    assert tasks_in(run(devices=with_column(title, cell))[0], "rate_hz") == pytest.approx([2.5])


@pytest.mark.parametrize("title", ["Rate", "Period", "Arrival rate", "Rate (Mbit/s)", "rate_min"])
def test_a_rate_without_its_unit_is_not_guessed(run, title):
    snapshot, errors = run(devices=with_column(title, 5))
    assert tasks_in(snapshot, "rate_hz") == [None]
    assert f"ignores the columns {title}" in errors


@pytest.mark.parametrize(("title", "cell"), [("on_time", 0.999), ("On time", "99,9 %"), ("On-time (%)", 99.9)])
def test_on_time_is_a_share_or_says_that_it_is_in_percent(run, title, cell):
    assert tasks_in(run("--task-rate-hz=1", devices=with_column(title, cell))[0], "on_time") == [0.999]


@pytest.mark.parametrize(
    ("title", "cells", "words"),
    [
        ("rate_hz", (1, ""), "row 3, column C (rate_hz): is empty, but other devices have a rate"),
        ("rate_hz", (2e6,), "not bits"),
        ("Period (ms)", (0,), "the time between two tasks"),
        ("on_time", (99,), "not a percentage"),
        ("On time (%)", (1,), "may be a share"),
        ("Arrivals", ("bursty",), "must be poisson or periodic"),
    ],
)
def test_a_bad_cell_of_traffic_is_named(run, title, cells, words):
    assert words in run(devices=with_column(title, *cells), status=2)[1]


def test_flags_fill_empty_cells_and_add_servers(run):
    flags = "--task-rate-hz=0", "--task-arrivals=periodic", "--task-on-time=0.9", "--control=cells", "--placement=any"
    timing = "--ul-time-share=0.2", "--dl-access-delay-s=0.001", "--backhaul-delay-s=0.002", "--backhaul-bps=1e9"
    devices = with_column("rate_hz;Arrival process", "3;POISSON", ";")
    network = network_of(run(*flags, *timing, "--server=id=rack,cpu_hz=4e10", devices=devices)[0])[0]
    tasks, radio = network.devices, network.radio
    assert (tasks.rate_hz.tolist(), tasks.arrivals.tolist()) == ([3, 0], ["poisson", "periodic"])
    assert tasks.on_time.tolist() == [0.9, 0.9]
    assert (radio.control, radio.ul_time_share, radio.dl_access_delay_s) == ("cells", 0.2, 0.001)
    assert (network.placement, network.backhaul_delay_s, network.backhaul_bps) == ("any", 0.002, 1e9)
    assert (network.servers.ids.tolist(), network.servers.cpu_hz.tolist()) == (["rack"], [4e10])
    assert "needs --task-rate-hz" in run("--task-arrivals=periodic", status=2)[1]
    assert "station's id" in run("--control=bands", "--server=id=a,cpu_hz=1e9", status=2)[1]
