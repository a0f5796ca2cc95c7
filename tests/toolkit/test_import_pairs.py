"""`duderan import` on tables of path losses and RSRPs, as people save them."""

# ruff: noqa: F811

from pathlib import Path

import numpy as np
import pytest

from duderan_service.wire.reader import network_of
from tests.toolkit.test_import import K, M, cells, run  # noqa: F401

BARE = {"stations": "id\na\nb", "devices": "id\nu\nv\nw"}
LOSS_DB = np.array([[80.0, 95], [101, 77], [90, 88]])


def loss_db(snapshot):
    return network_of(snapshot)[0].channel.dense_path_loss_db()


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
