"""`duderan import` with --channel and --rsrp: what a file shows is read, and what it leaves open is asked."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from duderan_service.wire.reader import network_of
from tests.processes import needs
from tests.toolkit import test_import
from tests.toolkit.test_import import GAIN, LOSS_DB, SIONNA, H, K, M, N, cells, gains, workbook

run = test_import.run

UNPLACED = {"stations": "id\na\nb", "devices": "id\nu\nv\nw"}
SUMMED = GAIN.sum(2, keepdims=True)
CIR = SIONNA.swapaxes(4, 5)
TAU_S = np.full((K, M, N), 1e-7)
TAPS = H[..., :1] * 0.3 ** np.arange(12)


def save(name, arrays):
    savemat(name, arrays) if name.endswith(".mat") else np.savez(name, **arrays)


def deepmimo(link):
    return {"set": cells([{"user": cells([link(k, m) for k in range(K)])} for m in range(M)])}


def quadriga():
    """Each station has its own number of paths."""
    links = np.empty((K, M), [("coeff", object), ("delay", object)])
    for k, m in np.ndindex(K, M):
        links[k, m] = H[k, m, None, None, : 2 + m], TAU_S[k, m, : 2 + m]
    return {"c": links}


def loss_db(snapshot):
    return network_of(snapshot)[0].channel.dense_path_loss_db()


@pytest.mark.parametrize(
    ("name", "arrays", "flags", "expected"),
    [
        ("c.npz", {"arr_0": CIR, "arr_1": TAU_S}, [], SUMMED),
        ("c.npz", {"H": H, "delays": TAU_S}, [], SUMMED),
        ("c.npz", {"taps": SIONNA}, [], SUMMED),
        ("c.npz", {"h_time": SIONNA[None]}, [], SUMMED),
        ("c.npz", {"h_freq": SIONNA, "tau": TAU_S}, [], GAIN),
        ("c.npz", {"a": [CIR.real, CIR.imag], "tau": TAU_S}, [], SUMMED),
        ("c.npz", {"a": [CIR.real[..., 0], CIR.imag[..., 0]], "tau": TAU_S}, ["--values", "amplitude"], SUMMED),
        ("c.npz", {"H": H, "time_s": np.arange(N)}, [], SUMMED / N),
        ("c.mat", {"H": H, "num_antennas": N}, [], SUMMED / N),
        ("c.npz", {"H": H.transpose(2, 0, 1), "frequencies": np.arange(N)}, [], GAIN),
        ("c.npz", {"pathloss": GAIN[..., 0], "xy": np.zeros((K, 3))}, ["--values", "gain"], GAIN[..., :1]),
        ("c.mat", quadriga(), [], (GAIN * (np.arange(N) < [[2], [3]])).sum(2, keepdims=True)),
        ("c.mat", deepmimo(lambda k, m: {"channel": H[k, m, None, None], "ToA": TAU_S[k, m]}), [], SUMMED),
        ("c.mat", deepmimo(lambda k, m: {"channel": SIONNA[k, 0, m, :, 0]}), [], GAIN),
        (
            "c.mat",
            deepmimo(lambda k, m: {"channel": H[k, m] / 512**0.5, "pathloss": -10 * np.log10(GAIN[k, m].mean())}),
            [],
            SUMMED / N,
        ),
    ],
)
def test_a_layout_that_the_file_shows_is_read(run, name, arrays, flags, expected):
    save(name, arrays)
    for gain in gains(run("--channel", name, *flags, **UNPLACED)[0]):
        np.testing.assert_allclose(gain, np.broadcast_to(expected, gain.shape), rtol=1e-5)


@pytest.mark.parametrize(
    ("arrays", "flags", "readings"),
    [
        ({"H": CIR}, [], ["station,antenna,path,time", "station,antenna,time,subchannel"]),
        ({"H": TAPS}, [], ["--axes device,station,path", "--axes device,station,subchannel"]),
        ({"H": TAPS[:, None, :, None, None]}, [], ["antenna,time,path", "antenna,time,subchannel"]),
        ({"H": H.transpose(2, 0, 1)}, [], ["--axes time,device,station", "--axes subchannel,device,station"]),
        ({"H": np.tile(H, 100)}, [], ["--axes device,station,time"]),
        ({"H": np.stack([H.real, H.imag], -1)[:, :, 0]}, ["--values=amplitude"], ["device,station,real-imag"]),
        ({"pathloss": GAIN[..., 0]}, [], ["--values"]),
        ({"tau": TAU_S, "doppler": TAU_S}, ["--values=gain"], ["--array"]),
        ({"H": H[..., 0] * 100, "path_loss_db": LOSS_DB}, [], ["--gain-offset-db -40.0", "--gain-offset-db 0"]),
    ],
)
def test_an_open_reading_stops_with_the_flag_for_each(run, arrays, flags, readings):
    save("c.npz", arrays)
    errors = run("--channel", "c.npz", *flags, status=2, **UNPLACED)[1]
    assert all(reading in errors for reading in readings), errors


@needs(importlib.util.find_spec("h5py"), "h5py")
def test_plain_hdf5_keeps_its_order_of_axes(run):
    import h5py

    with h5py.File("c.h5", "w") as file:
        file["run/H"], file["about"], file["loop"] = H, "text", h5py.SoftLink("/")
    np.testing.assert_allclose(gains(run("--channel", "c.h5", "--axes=device,station,subchannel")[0])[0], GAIN, 1e-6)


@pytest.mark.parametrize(
    "table",
    [
        "80.5,90\n100,\n95,85",
        "# by savetxt\n80.5 100 95\n90 nan 85",
        "80,5;90\n100;\n95;85",
        ",0,1\n0,80.5,90\n1,100,\n2,95,85",
        "Title\n\n,b,a\nw,85,95\nu,90,80.5\nv,,100",
        "b,a,device,Remarks\n85,95,w,indoors\n90,80.5,u\n,100,v",
        "b,a\n90,80.5\n,100\n85,95",
        "station,w,v,u\na,95,100,80.5\nb,85,NA,90",
        "device,station,path_loss_db\nw,b,85\nw,a,95\nu,a,80.5\nu,b,90\nv,a,100",
        {"Sheet": [["ue", "b", "a"], ["u", 90, 80.5], ["v", None, 100], ["w", 85, 95]]},
    ],
)
def test_a_table_is_a_channel_by_its_ids_or_else_its_order(run, table):
    Path("path_loss.csv").write_bytes(workbook(table) if isinstance(table, dict) else table.encode())
    snapshot, _ = run("--channel", "path_loss.csv", **UNPLACED)
    np.testing.assert_allclose(loss_db(snapshot), [[80.5, 90], [100, np.inf], [95, 85]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (",a,b\nu,80,90\nv,80,90", "lacks the devices w"),
        (",a,b\nu,80,90\nv,80,90\nz,80,90", 'row 4, column A: the table of devices has no "z"'),
        ("80,90\n80,#REF!\n80,90", "row 2, column B: must be a number"),
        ("ue,bs,loss\nu,a,80\nu,a,81", "repeats the pair of row 2"),
        ("ue,bs,rsrp\nu,a,-80", "give it as --rsrp"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(run, table, message):
    Path("path_loss.csv").write_text(table)
    assert message in run("--channel", "path_loss.csv", status=2, **UNPLACED)[1]


def city():
    """Twelve of each, under 3GPP's macro law with 6 dB of shadowing."""
    rng = np.random.default_rng(1)
    places_m = rng.uniform(0, 1000, (2, 12, 2))
    tables = {
        name: "id,x_m,y_m\n" + "\n".join(f"{name[0]}{index},{x},{y}" for index, (x, y) in enumerate(side))
        for name, side in zip(("devices", "stations"), places_m, strict=True)
    }
    distance_km = np.linalg.norm(places_m[0, :, None] - places_m[1], axis=2) / 1000
    return tables, 128.1 + 37.6 * np.log10(distance_km) + rng.normal(0, 6, (12, 12))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda loss: loss - 50, "stronger than free space"),
        (lambda loss: loss * 2, "weaker than a path-loss exponent of 4"),
        (lambda loss: loss.T, "if it is transposed"),
        (lambda loss: loss[::-1], "devices are in reverse order"),
        (lambda loss: loss[np.argsort([f"d{index}" for index in range(12)])], "devices are sorted by id as text"),
        (lambda loss: np.roll(loss, 1, axis=1), "stations are in the order s11, s0, s1"),
    ],
)
def test_a_channel_that_does_not_fit_the_positions_stops_unless_it_is_trusted(run, spoil, cause):
    tables, true_db = city()
    np.savez("c.npz", path_loss_db=spoil(true_db))
    assert cause in run("--channel", "c.npz", status=2, **tables)[1]
    np.testing.assert_allclose(loss_db(run("--channel", "c.npz", "--trust-channel", **tables)[0]), spoil(true_db))


def test_a_true_channel_passes_and_an_unrelated_one_is_noted(run):
    tables, true_db = city()
    np.savez("c.npz", path_loss_db=true_db)
    assert "distance" not in run("--channel", "c.npz", **tables)[1]
    np.savez("c.npz", path_loss_db=np.random.default_rng(0).normal(115, 8, (12, 12)))
    assert "hardly grow with distance" in run("--channel", "c.npz", **tables)[1]


LONG = "device,cell,rsrp_dbm\nu,a,-80.5\nu,b,-70.5\nv,b,-100.5\n"


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (LONG, []),
        (LONG.partition("\n")[2], []),
        ("Time;PCI;UE;RSRP (dBm);RSRQ\n1;a;u;-80,5;-9\n1;b;u;\u221270,5 dBm;-9\n2;b;v;-100,5;-9\n2;a;v;;-9", []),
        ("time,device,RSRP b (dBm),rsrp_a\n1,u,-70.5,-80.5\n1,v,-100.5,", []),
        ({"Notes": [["none"]], "Drive": [["cell", "u", "v"], ["a", -80.5], ["b", -70.5, -100.5]]}, []),
        (LONG + "u,a,-80.5", []),
        (LONG + "u,a,-79.5\nu,a,-81.5", ["--rsrp-repeats", "mean"]),
        (LONG + "u,a,-60\nu,a,-81", ["--rsrp-repeats", "median"]),
        (LONG + "u,a,-60\nu,a,-80.5", ["--rsrp-repeats", "last"]),
        (LONG + "u,z,-60\nz,a,-60", ["--rsrp-skip-unknown"]),
        ("ue,a,b\nu,60,70\nv,,40", ["--rsrp-unit", "lte-index"]),
        ("ue,a,b\nu,76,86\nv,,56", ["--rsrp-unit", "nr-index"]),
    ],
)
def test_rsrps_become_links_and_reports(run, table, flags):
    Path("r").write_bytes(workbook(table) if isinstance(table, dict) else table.encode())
    stations = "id,reference_signal_power_dbm\na,10\nb,0"
    snapshot, errors = run("--rsrp", "r", *flags, stations=stations, devices=UNPLACED["devices"])
    np.testing.assert_allclose(loss_db(snapshot), [[90.5, 70.5], [np.inf, 100.5], [np.inf, np.inf]])
    assert snapshot["devices"][0]["links"] == [{"bs": "b", "rsrp_dbm": -70.5}, {"bs": "a", "rsrp_dbm": -80.5}]
    assert snapshot["reports"] == {"unreported_cells": "estimate"}
    assert "no RSRP for the devices w" in errors


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (LONG + "u,a,-81", [], "--rsrp-repeats mean or --rsrp-repeats median or --rsrp-repeats last"),
        (LONG + "u,z,-81", [], "--rsrp-skip-unknown"),
        (LONG + "w,a,60", [], "--rsrp-unit lte-index or --rsrp-unit nr-index"),
        (LONG + "w,a,-999", [], 'row 5, column C: -999 looks like a "no measurement" mark'),
        (LONG + "w,a,-80,5", [], "row 5: has more cells than the header"),
        (LONG, ["--rsrp-unit", "lte-index"], "must be a whole number from -17 to 97"),
        (LONG, ["--channel", "r"], "cannot be given together with --channel"),
        ("ue,cell,rsrp,rsrp2\nu,a,-80,-90", [], "several columns for the value"),
        ("ue,cell,rssi_dbm\nu,a,-80", [], "is not an RSRP"),
        ("-80,-90\n-80,-90\n-80,-90", [], "needs the columns device, cell and rsrp_dbm"),
    ],
)
def test_rsrps_are_not_guessed_at(run, table, flags, message):
    Path("r").write_text(table)
    assert message in run("--rsrp", "r", *flags, status=2, **UNPLACED)[1]


def test_ids_that_both_tables_share_need_a_title_above_the_rows(run):
    tables = {"stations": "id\n1\n2", "devices": "id\n1\n2"}
    Path("r").write_text(",1,2\n1,-70,-80\n2,-90,-100")
    assert "ids that devices and stations share" in run("--rsrp", "r", status=2, **tables)[1]
    Path("r").write_text("cell,1,2\n1,-70,-80\n2,-90,-100")
    assert [link["rsrp_dbm"] for link in run("--rsrp", "r", **tables)[0]["devices"][0]["links"]] == [-70, -90]
