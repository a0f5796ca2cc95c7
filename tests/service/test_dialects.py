"""Snapshots as MATLAB's jsonencode and R's jsonlite write them."""

import itertools
import json

import numpy as np
import pytest

import duderan
from duderan_service.wire.arrays import pack
from duderan_service.wire.reader import network_of
from duderan_service.wire.writer import Form, snapshot_document
from tests.processes import EXAMPLES
from tests.snapshots import DENSE, LINKS, POSITIONS, answer, assignments, changed

REPORTS = json.loads((EXAMPLES / "reports.json").read_text())


def as_matlab(node):
    """A list of one is its entry."""
    if isinstance(node, list):
        return as_matlab(node[0]) if len(node) == 1 else list(map(as_matlab, node))
    return {name: as_matlab(value) for name, value in node.items()} if isinstance(node, dict) else node


def as_r(node):
    """Without auto_unbox: every single value is a list of one, and NULL is an empty object."""
    if isinstance(node, dict):
        return {name: as_r(value) for name, value in node.items()}
    return list(map(as_r, node)) if isinstance(node, list) else {} if node is None else [node]


def small(shape, form):
    devices, stations, subchannels = shape
    scenario = duderan.Scenario(devices=devices, small_cells=stations - 1, radio=duderan.Radio(subchannels=subchannels))
    return snapshot_document(scenario.generate(), form=form)


@pytest.mark.parametrize("dialect", [as_matlab, as_r])
@pytest.mark.parametrize("form", [Form.NESTED, Form.PACKED, Form.LINKS, Form.POSITIONS])
def test_every_small_shape_gives_the_clean_result(dialect, form):
    for shape in itertools.product((1, 2), repeat=3):
        assert assignments(dialect(small(shape, form))) == assignments(small(shape, form)), shape


@pytest.mark.parametrize("dialect", [as_matlab, as_r, lambda snapshot: [snapshot]])
@pytest.mark.parametrize("snapshot", [POSITIONS, LINKS, DENSE, REPORTS])
def test_the_examples_give_the_clean_result(dialect, snapshot):
    assert assignments(dialect(snapshot)) == assignments(snapshot)


def test_a_packed_array_may_lack_its_axes_of_length_1():
    snapshot = small((2, 1, 3), Form.NESTED)
    squeezed = {name: pack(np.squeeze(values)) for name, values in snapshot["channel"].items()}
    assert assignments(as_matlab(snapshot | {"channel": squeezed})) == assignments(snapshot)


@pytest.mark.parametrize("unset", [[], {}])
@pytest.mark.parametrize(
    ("snapshot", "pointer"),
    [
        *((POSITIONS, pointer) for pointer in ("/id", "/radio", "/radio/fpc_alpha", "/channel", "/channel/ul_gain")),
        *((POSITIONS, f"/devices/0/{field}") for field in ("current", "current/ul", "current/locked", "max_power_dbm")),
        (POSITIONS, "/base_stations/0/max_devices"),
        *((LINKS, pointer) for pointer in ("/channel", "/devices/0/position_m", "/devices/0/links/0/ul_gain")),
        *((DENSE, pointer) for pointer in ("/devices/0/links", "/channel/dl_gain", "/channel/path_loss_db/1/1")),
        (DENSE, "/channel/ul_gain/1/1"),
    ],
)
def test_an_empty_list_or_object_is_unset(snapshot, pointer, unset):
    assert assignments(changed(snapshot, pointer, unset)) == assignments(snapshot)


@pytest.mark.parametrize(
    ("pointer", "word"),
    [("/channel/path_loss_db/1/1", "NA"), ("/channel/path_loss_db/1/1", "Inf"), ("/devices/0/max_power_dbm", "NA")],
)
def test_rs_words_for_what_is_missing(pointer, word):
    assert assignments(changed(DENSE, pointer, word)) == assignments(DENSE)


def test_what_had_a_meaning_keeps_it_beside_another_dialect():
    snapshot = changed(LINKS, "/devices/1/links", []) | {"backhaul_bps": [1e7], "reports": {}, "id": "NA"}
    network, names = network_of(snapshot)
    assert (network.reports, network.channel.device.tolist(), names.snapshot) == (duderan.Reports(), [0, 0], "NA")


@pytest.mark.parametrize(
    ("shape", "pointer", "value", "fault", "words"),
    [
        ((2, 3, 1), "/channel/path_loss_db", [90] * 6, "/channel/path_loss_db", "shape [2, 3]"),
        ((2, 3, 1), "/channel/path_loss_db", [[90, 90]] * 3, "/channel/path_loss_db", "transposed"),
        ((2, 1, 2), "/channel/ul_gain", [1e-9, 1e-9], "/channel/ul_gain/0", "must be a list"),
        ((2, 1, 1), "/channel/path_loss_db", [90, -90], "/channel/path_loss_db/1", "RSRP"),
        ((1, 2, 1), "/channel/ul_gain", [1e-9, "low"], "/channel/ul_gain/1", "a number"),
        ((1, 1, 1), "/backhaul_bps", [1e7, 1e8], "/backhaul_bps", "not a list"),
        ((1, 1, 1), "/devices/0/task/input_bits", [], "/devices/0/task/input_bits", "not a list"),
        ((1, 1, 1), "/devices/0/task", {}, "/devices/0/task/input_bits", "required"),
        ((1, 1, 1), "/devices", {}, "/devices", "must be a list"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_where_it_stands(shape, pointer, value, fault, words):
    status, problem = answer(changed(small(shape, Form.NESTED), pointer, value))
    assert (status, problem["errors"][0]["pointer"]) == (422, fault)
    assert words in problem["errors"][0]["detail"]
