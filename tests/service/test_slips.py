"""Input that is valid but not what was meant gets a decision and a warning, which points at the value."""

import functools
import json

import numpy as np
import pytest

import duderan
from duderan.scenarios.measurement import realistic_report
from duderan_service.wire.arrays import pack
from duderan_service.wire.writer import Form, snapshot_document
from tests.processes import EXAMPLES
from tests.snapshots import DENSE, GONE, LINKS, POSITIONS, answer, assignments, changed

NETWORK = duderan.Scenario(devices=8, small_cells=3, radio=duderan.Radio(subchannels=4)).generate(1)
NESTED = snapshot_document(NETWORK, form=Form.NESTED)
LOSS_DB, GAIN = (np.array(NESTED["channel"][name]) for name in ("path_loss_db", "ul_gain"))


def placed(snapshot, move):
    return snapshot | {
        key: [node | {"position_m": move(*node["position_m"][:2])} if "position_m" in node else node for node in nodes]
        for key, nodes in snapshot.items()
        if key in ("devices", "base_stations")
    }


def in_degrees(x_m, y_m):
    return [48.1 + y_m / 111e3, 11.6 + x_m / 74e3, 25 * (x_m < 100)]


def dense(**arrays):
    return NESTED | {"channel": {name: array.tolist() for name, array in arrays.items()}}


def tasks(**task):
    return POSITIONS | {"devices": [device | {"task": device["task"] | task} for device in POSITIONS["devices"]]}


def found(snapshot):
    status, decision = answer(snapshot)
    assert status == 200, decision
    return decision["warnings"]


SLIPS = {
    "positions_not_metres": [
        (placed(POSITIONS, in_degrees), "degrees"),
        (placed(POSITIONS, lambda x, y: [x / 1e3, y / 1e3]), "kilometres"),
        (placed(snapshot_document(realistic_report(NETWORK, 0)), in_degrees), "degrees"),
    ],
    "path_loss_zero": [
        (changed(NESTED, "/channel/path_loss_db/2/1", 0), "null"),
        (changed(LINKS, "/devices/1/links/1/path_loss_db", 0), "null"),
        (NESTED | {"channel": {"path_loss_db": pack(LOSS_DB * (LOSS_DB < 115))}}, "null"),
    ],
    "path_loss_not_db": [
        (dense(path_loss_db=10 ** (-LOSS_DB / 10)), "linear gain"),
        (dense(path_loss_db=10 ** (LOSS_DB / 10)), "linear ratio"),
    ],
    "gain_is_amplitude": [
        (dense(path_loss_db=LOSS_DB, ul_gain=np.sqrt(GAIN)), "square"),
        (dense(ul_gain=GAIN, dl_gain=np.sqrt(GAIN)), "square"),
        (dense(ul_gain=np.sqrt(GAIN)), "square"),
    ],
    "gain_off_path_loss": [
        (dense(path_loss_db=LOSS_DB, ul_gain=np.full(GAIN.shape, 0.8)), "above"),
        (dense(path_loss_db=LOSS_DB, ul_gain=GAIN**2), "below"),
    ],
    "gain_rounded_to_zero": [
        (dense(path_loss_db=LOSS_DB, ul_gain=GAIN.round(10)), "to_json"),
        (changed(LINKS, "/devices/1/links/1/dl_gain", [0] * 4), "to_json"),
    ],
    "bandwidth_not_hertz": [(changed(POSITIONS, "/radio/subchannel_bandwidth_hz", 180), "180e3")],
    "noise_not_density": [(changed(POSITIONS, "/radio/noise_density_dbm_hz", -104), "-174")],
    "backhaul_not_bps": [(changed(POSITIONS, "/backhaul_bps", 1000), "Mbit/s")],
    "cpu_not_hertz": [(changed(POSITIONS, "/base_stations/1/cpu_hz", 3600), "MHz")],
    "input_not_bits": [(tasks(input_bits=4.5), "Mbit")],
    "work_not_cycles": [(tasks(cpu_cycles=1900), "cycles per bit")],
    "links_hide_positions": [
        (changed(POSITIONS, "/devices/1/links", []), "hide the positions"),
        (changed(POSITIONS, "/devices/0/links", [{"bs": "tower", "path_loss_db": 90}]), "every device"),
    ],
    "lock_on_unknown_station": [(changed(LINKS, "/devices/0/current/dl/bs", "towr"), 'did you mean "tower"')],
    "lock_on_unknown_subchannel": [(changed(LINKS, "/devices/0/current/ul/subchannel", 4), "from 0 to 3")],
    "lock_without_slot": [(changed(POSITIONS, "/devices/1/current/locked", True), "neither ul nor dl")],
}


@pytest.mark.parametrize(
    ("code", "snapshot", "words"), [(code, *case) for code, cases in SLIPS.items() for case in cases]
)
def test_a_slip_gets_one_warning_that_points_into_the_request(code, snapshot, words):
    (warning,) = found(snapshot)
    assert warning["code"] == code
    assert words in warning["detail"]
    parts = warning["pointer"].split("/")[1:]
    assert functools.reduce(lambda node, part: node[int(part) if part.isdigit() else part], parts, snapshot) is not None
    status, problem = answer(snapshot, strict=True)
    assert (status, problem["errors"]) == (422, [{"pointer": warning["pointer"], "detail": warning["detail"]}])


def test_every_code_is_in_the_manual():
    manual = (EXAMPLES.parent / "docs/api.md").read_text(encoding="utf-8")
    assert [code for code in SLIPS if f"`{code}`" not in manual] == []


def test_the_pointer_follows_the_form():
    links = changed(LINKS, "/devices/1/links", LINKS["devices"][1]["links"][::-1])
    one_station = DENSE | {"base_stations": DENSE["base_stations"][:1], "channel": {"path_loss_db": [90, 0]}}
    for snapshot, pointer in (
        (changed(NESTED, "/channel/path_loss_db/2/1", 0), "/channel/path_loss_db/2/1"),
        (changed(links, "/devices/1/links/0/path_loss_db", 0), "/devices/1/links/0/path_loss_db"),
        (one_station, "/channel/path_loss_db/1"),
    ):
        assert [warning["pointer"] for warning in found(snapshot)] == [pointer]


@pytest.mark.parametrize(
    "snapshot",
    [
        *(json.loads((EXAMPLES / f"{name}.json").read_text()) for name in ("minimal", "dense", "running", "reports")),
        placed(NESTED, in_degrees),  # positions that nothing uses
        changed(LINKS, "/devices/1/links", []),
        changed(LINKS, "/devices/1/current/dl/bs", "switched-off"),
        changed(NESTED, "/channel/ul_gain/0/0/1", 0),  # a barred subchannel
        dense(ul_gain=GAIN * (np.arange(4) == 0)),
        dense(path_loss_db=LOSS_DB, ul_gain=GAIN * 63),  # 18 dB of antenna gain
        dense(path_loss_db=np.where(LOSS_DB > 115, 999, LOSS_DB), ul_gain=GAIN * (LOSS_DB <= 115)[..., None]),
        tasks(input_bits=0, cpu_cycles=0),
        placed(changed(POSITIONS, "/base_stations/0/tier", "small"), lambda x, y: [x / 20, y / 20]),  # a room
        {"base_stations": [], "devices": []},
    ],
)
def test_what_is_meant_gets_no_warning(snapshot):
    assert found(snapshot) == []


@pytest.mark.parametrize("seed", range(30))
def test_generated_networks_get_no_warning(seed):
    rng = np.random.default_rng(seed)
    scenario = duderan.Scenario(
        devices=int(rng.integers(1, 30)),
        small_cells=int(rng.integers(0, 20)),
        area_km2=10 ** rng.uniform(-1.5, 2),
        shadowing_db=8,
        radio=duderan.Radio(subchannels=int(rng.integers(1, 5))),
    )
    for form in (Form.PACKED, Form.POSITIONS):
        assert found(snapshot_document(scenario.generate(seed), form=form, gain_dtype=np.float32)) == []


@pytest.mark.parametrize("scheme", duderan.Scheme)
def test_a_null_path_loss_comes_from_the_gains_in_every_form(scheme):
    base = changed(DENSE, "/channel", GONE) | {"radio": {"subchannels": 2, "fpc_alpha": 0.3, "fpc_p0_dbm": -40}}
    base["devices"], gain = base["devices"][:1], [[0.5e-10, 1.5e-10], [0, 0]]
    links = [
        {"bs": at["id"], "path_loss_db": None, "ul_gain": row}
        for at, row in zip(base["base_stations"], gain, strict=True)
    ]
    expected = assignments(base | {"channel": {"ul_gain": [gain]}}, scheme=scheme, max_steps=100)
    for snapshot in (
        base | {"channel": {"path_loss_db": [[None, None]], "ul_gain": [gain]}},
        base | {"channel": {"path_loss_db": pack(np.full((1, 2), np.inf)), "ul_gain": [gain]}},
        changed(base, "/devices/0/links", links),
    ):
        assert assignments(snapshot, scheme=scheme, max_steps=100) == expected
    if scheme not in ("spa-sm-opa", "joint"):
        assert expected[0]["ul"]["power_dbm"] == pytest.approx(0.3 * 100 - 40)
