"""`duderan import` on ray tracers' arrays, tables of path losses and measured RSRPs."""

# ruff: noqa: F811

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from duderan_service.wire.reader import network_of
from tests.processes import needs
from tests.toolkit.test_import import K, M, cells, run  # noqa: F401

BARE = {"stations": "id\na\nb", "devices": "id\nu\nv\nw"}
LOSS_DB = np.array([[80.0, 95], [101, 77], [90, 88]])
GAIN = 10 ** (-LOSS_DB / 10)
# Five paths that share each link's power unequally.
PATHS = np.sqrt(GAIN[..., None] * [0.8, 0.15, 0.03, 0.015, 0.005]) * np.exp(1j * np.arange(5))
TAU = np.broadcast_to(1e-7 * np.arange(5), PATHS.shape)


def loss_db(snapshot):
    return network_of(snapshot)[0].channel.dense_path_loss_db()


@pytest.mark.parametrize(
    ("name", "arrays", "flags"),
    [
        ("c.npz", {"h": PATHS[:, None, :, None, :, None], "delays": TAU}, []),
        ("c.npz", {"taps": PATHS}, []),
        ("c.npz", {"a": np.abs(PATHS), "tau": TAU}, ["--values=amplitude"]),
        ("c.npz", {"path_loss": GAIN, "other": np.ones(7)}, ["--values=gain"]),
        (
            "c.mat",
            {"c": cells([{"link": cells([{"coeff": PATHS[k, m][None, None]} for m in range(M)])} for k in range(K)])},
            [],
        ),
    ],
    ids=["paths beside delays", "taps", "amplitudes beside delays", "the flag wins", "QuaDRiGa"],
)
def test_an_array_is_read_as_its_file_shows(run, name, arrays, flags):
    savemat(name, arrays) if name.endswith(".mat") else np.savez(name, **arrays)
    np.testing.assert_allclose(loss_db(run("--channel", name, *flags, **BARE)[0]), LOSS_DB, atol=1e-4)


def test_an_axis_that_the_file_does_not_explain_stops_with_a_flag_for_each_reading(run):
    np.savez("c.npz", h=PATHS)
    errors = run("--channel=c.npz", **BARE, status=2)[1]
    assert all(f"--axes device,station,{axis}" in errors for axis in ("subchannel", "time", "path"))
    np.testing.assert_allclose(loss_db(run("--channel=c.npz", "--axes=device,station,path", **BARE)[0]), LOSS_DB)


@needs(importlib.util.find_spec("h5py"), "h5py")
def test_plain_hdf5_keeps_its_order(run):
    import h5py

    with h5py.File("c.h5", "w") as file:
        file["run/path_loss_db"] = LOSS_DB
    np.testing.assert_allclose(loss_db(run("--channel=c.h5", **BARE)[0]), LOSS_DB)


@pytest.mark.parametrize(
    "text",
    [
        "80,95\n101,77\n90,88",
        "80 95\n101 77\n90 88",
        "device;b;a\nw;88,0;90\nu;95;80\nv;77;101",
        ",u,v,w\na,80,101,90\nb,95,77,88",
        "ue,cell,loss\nu,a,80\nu,b,95\nv,a,101\nv,b,77\nw,b,88\nw,a,90",
    ],
)
def test_a_table_of_path_losses_is_matched_by_its_ids(run, text):
    Path("c.csv").write_text(text)
    np.testing.assert_allclose(loss_db(run("--channel=c.csv", "--values=path-loss-db", **BARE)[0]), LOSS_DB)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda db: db - 60, "stronger than free space"),
        (lambda db: db + 90, "weaker than"),
        (np.flipud, "reverse order"),
    ],
)
def test_a_channel_that_the_positions_contradict_is_stopped(run, spoil, words):
    devices_m, stations_m = (
        np.random.default_rng(0).uniform(0, 500, (20, 2)),
        np.array([[0, 0], [500, 100], [200, 500]]),
    )
    tables = {
        name: "x_m,y_m\n" + "\n".join(f"{x},{y}" for x, y in points_m)
        for name, points_m in (("stations", stations_m), ("devices", devices_m))
    }
    true_db = 38 + 30 * np.log10(np.linalg.norm(devices_m[:, None] - stations_m, axis=2))
    np.savez("c.npz", path_loss_db=true_db)
    assert "warning" not in run("--channel=c.npz", **tables)[1]
    np.savez("c.npz", path_loss_db=spoil(true_db))
    assert words in run("--channel=c.npz", **tables, status=2)[1]
    assert run("--channel=c.npz", "--trust-channel", **tables)[0]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("device,cell,RSRP (dBm)\nu,a,-80.5\nu,b,-95.5\nv,b,-77.5", []),
        ("ue;a;b\nu;-80,5;-95,5\nv;;-77,5\nw;NA;", []),
        ("device,cell,rsrp\nu,a,60\nu,b,45\nv,b,63", ["--rsrp-unit=lte-index"]),
        ("device,cell,rsrp\nu,a,-80\nu,a,-81\nu,b,-95.5\nv,b,-77.5", ["--rsrp-repeats=mean"]),
        ("device,cell,rsrp\nu,a,-80.5\nu,b,-95.5\nv,b,-77.5\nv,far,-120", ["--rsrp-skip-unknown"]),
    ],
)
def test_rsrps_become_links_and_doubt_needs_its_flag(run, text, flags):
    Path("r.csv").write_text(text)
    snapshot, _ = run("--rsrp=r.csv", *flags, **BARE)
    links = [{link["bs"]: link["rsrp_dbm"] for link in device["links"]} for device in snapshot["devices"]]
    assert links == [{"a": -80.5, "b": -95.5}, {"b": -77.5}, {}]
    assert network_of(snapshot)[0].reports is not None
    for flag in flags:
        assert flag.replace("=", " ") in run("--rsrp=r.csv", **BARE, status=2)[1]


@pytest.mark.parametrize(
    "text",
    [
        "b,a,device\n-95,-80,u\n-77,-101,v\n-88,-90,w",
        "DEVICE,A,B\nU,-80,-95\nV,-101,-77\nW,-90,-88",
        "device,a,b\n,dB,dB\nu,-80,-95\nv,-101,-77\nw,-90,-88\nTotal,-271,-260",
        "device,a,b,Remarks\nu,-80,-95,\nv,-101,-77,moved; twice\nw,\uff0d\uff19\uff10,-88,",
        "ue,cell,value\n,,-\nu,A,-80\nu,b,-95\nv,a,-101\nv,b,-77\nw,b,-88\nw,a,-90\nTotal,,-531",
    ],
    ids=["ids last", "upper case", "units and totals", "remarks and wide digits", "a row for each pair"],
)
def test_a_table_is_read_as_people_save_it(run, text):
    Path("t.csv").write_text(text, encoding="utf-8")
    np.testing.assert_allclose(loss_db(run("--channel=t.csv", "--values=gain-db", **BARE)[0]), LOSS_DB)
    devices = run("--rsrp=t.csv", **BARE)[0]["devices"]
    links = [{link["bs"]: link["rsrp_dbm"] for link in device["links"]} for device in devices]
    assert links == [{"a": -a_db, "b": -b_db} for a_db, b_db in LOSS_DB]


def test_an_id_is_respelt_only_if_one_fits(run):
    Path("r.csv").write_text("device,cell,rsrp\nu,Su\u0308d,-80", encoding="utf-8")
    snapshot, summary = run("--rsrp=r.csv", stations="id\ns\xfcd\nb", devices="id\nu")
    assert snapshot["devices"][0]["links"] == [{"bs": "s\xfcd", "rsrp_dbm": -80}]
    assert "reads the ids" in summary
    assert "has no" in run("--rsrp=r.csv", stations="id\ns\xfcd\nS\xdcD", devices="id\nu", status=2)[1]
