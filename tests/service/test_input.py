"""Input as people send it, through the same function that a worker runs."""

import base64
import bz2
import gzip
import json
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duderan_service import limits
from duderan_service.jobs import Evaluate, Job, run_job
from duderan_service.wire.arrays import pack
from duderan_service.wire.decision import Decision
from duderan_service.wire.options import DecisionOptions
from tests.snapshots import DENSE, GONE, LINKS, POSITIONS, answer, assignments, changed

LOSS = pack(np.array([[108, 98], [94, np.inf]]))
TEXT = json.dumps(changed(POSITIONS, "/devices/0/id", "caméra"), indent=2, ensure_ascii=False)


@pytest.mark.parametrize(
    "body",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        ("\ufeff" + TEXT).encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode() + b"\r\n\x1a",
        TEXT.encode() + b"\x00",
        gzip.compress(TEXT.encode()),
        gzip.compress(TEXT.encode("utf-16")),
    ],
    ids=range(11),
)
def test_any_way_of_saving_gives_the_clean_result(body):
    assert assignments(body) == assignments(TEXT.encode())
    assert assignments(body)[0]["device"] == "caméra"


def test_a_declared_code_page_is_honoured():
    assert assignments(TEXT.encode("cp1252"), "windows-1252") == assignments(TEXT.encode(), "windows-1252")


@pytest.mark.parametrize(
    ("snapshot", "pointer", "value"),
    [
        (POSITIONS, "/radio/subchannels", 25.0),
        (POSITIONS, "/radio/subchannels", "25"),
        (POSITIONS, "/radio/subchannels", "25.0"),
        (POSITIONS, "/devices/0/task/input_bits", "5e6"),
        (POSITIONS, "/devices/0/position_m", ["200", 20.0, 0]),
        (POSITIONS, "/base_stations/0/tier", " Macro"),
        (POSITIONS, "/version", 1),
        *((POSITIONS, pointer, None) for pointer in ("/radio", "/radio/fpc_alpha", "/backhaul_bps", "/channel", "/id")),
        *((POSITIONS, f"/devices/0/{field}", None) for field in ("links", "current", "max_power_dbm")),
        (POSITIONS, "/base_stations/1/cpu_hz", None),
        (LINKS, "/devices/0/current/locked", "true"),
        (LINKS, "/devices/0/links/0/ul_gain", [10**-10.8] * 4),
        (DENSE, "/channel/path_loss_db/0/0", "108"),
        (DENSE, "/channel/ul_gain/1/1", None),
        (DENSE, "/channel/ul_gain/1/1/0", None),
        (DENSE, "/channel/path_loss_db", LOSS),
        (DENSE, "/channel/path_loss_db", LOSS | {"dtype": "Float64", "shape": [2.0, "2"]}),
        (
            DENSE,
            "/channel/path_loss_db",
            LOSS | {"base64": LOSS["base64"][:20] + "\r\n" + LOSS["base64"][20:].rstrip("=")},
        ),
    ],
)
def test_any_way_of_writing_a_value_gives_the_clean_result(snapshot, pointer, value):
    rows, expected = assignments(changed(snapshot, pointer, value)), assignments(snapshot)
    assert [row["latency_s"] for row in rows] == [pytest.approx(row["latency_s"], rel=1e-12) for row in expected]


def test_integer_ids_come_back_as_given_and_match_their_text():
    snapshot = json.loads(
        json.dumps(LINKS).replace('"id": "tower"', '"id": 7').replace('"tower"', '"7"').replace('"camera"', str(2**70))
    )
    first = assignments(snapshot)[0]
    assert (first["device"], first["dl"]["bs"], first["latency_s"]) == (2**70, 7, assignments(LINKS)[0]["latency_s"])


@pytest.mark.parametrize(
    ("snapshot", "pointer", "value", "cause"),
    [
        (POSITIONS, "/devices/1/task/input_bits", float("nan"), "not NaN"),
        (POSITIONS, "/devices/1/task/input_bits", "1e999", "overflows"),
        (POSITIONS, "/devices/1/task/input_bits", 10**400, "that large"),
        (POSITIONS, "/devices/1/task/input_bits", True, "a number, not true"),
        (POSITIONS, "/devices/1/task/input_bits", -1, "from 0"),
        (POSITIONS, "/devices/1/task/input_bits", "4,5e6", "decimal point"),
        (POSITIONS, "/devices/1/task/input_bits", None, "not null"),
        (POSITIONS, "/devices/1/task", "@{input_bits=3000000}", "-Depth"),
        (POSITIONS, "/devices/1/task", GONE, "required"),
        (POSITIONS, "/devices/1/id", "camera", "duplicate id"),
        (POSITIONS, "/devices/1/id", False, "string"),
        (POSITIONS, "/devices/1/position_m", GONE, "neither channel nor links"),
        (POSITIONS, "/devices/1/position_m", [1], "at least 2"),
        (POSITIONS, "/devices/1/position", [1, 2], 'did you mean "position_m"'),
        (POSITIONS, "/devices/1/max_power_dbm", 200, "not in watts"),
        (POSITIONS, "/devices/1/min_power_dbm", 30, "exceed max_power_dbm"),
        (POSITIONS, "/devices", "all", "must be a list"),
        (POSITIONS, "/radio/fpc_alpha", 1.0000001, "from 0 to 1, not 1.0000001"),
        (DENSE, "/channel/ul_gain/1/0/2", 1 + 1e-12, "from 0 to 1, not 1.000000000001"),
        (POSITIONS, "/base_stations/1/id", "tower", "duplicate id"),
        (POSITIONS, "/base_stations/1/tier", "pico", '"macro" or "small"'),
        (POSITIONS, "/base_stations/1/max_power_dbm", 1000, "not in watts"),
        (POSITIONS, "/base_stations/1/cpu_hz", 3.6, "3.6e9"),
        (POSITIONS, "/backhual_bps", 1e7, 'did you mean "backhaul_bps"'),
        (POSITIONS, "/radio/subchanels", 5, 'did you mean "subchannels"'),
        (POSITIONS, "/radio/subchannels", 2.5, "whole number"),
        (POSITIONS, "/radio/subchannels", True, "whole number"),
        (POSITIONS, "/radio/subchannels", 10**9, "from 1 to 1024"),
        (POSITIONS, "/version", 2, "later format"),
        (LINKS, "/devices/1/links/1/bs", "kiosc", 'did you mean "kiosk"'),
        (LINKS, "/devices/1/links/1/bs", "tower", "twice"),
        (LINKS, "/devices/1/links/1/path_loss_db", -95, "RSRP"),
        (LINKS, "/devices/1/links/1/path_loss_db", GONE, "required"),
        (LINKS, "/devices/1/links/1/ul_gain", [1e-9], "[4]"),
        (LINKS, "/devices/1/current/ul/subchannel", -1, "from 0"),
        (LINKS, "/devices/1/current/ul/power_dbm", 80, "not in watts"),
        (LINKS, "/channel", {"path_loss_db": LOSS}, "together with links"),
        (DENSE, "/channel", {}, "needs path_loss_db or ul_gain"),
        (DENSE, "/channel/ul_gain/1/0/2", -95, "not dB"),
        (DENSE, "/channel/ul_gain/1/0/2", 3, "not dB"),
        (DENSE, "/channel/ul_gain/1/0/2", True, "not true"),
        (DENSE, "/channel/ul_gain/1/0/2", float("nan"), "not NaN"),
        (DENSE, "/channel/ul_gain/1/0/2", [1, 1], "not a list"),
        (DENSE, "/channel/ul_gain/1/0", [1e-9], "ragged"),
        (DENSE, "/channel/ul_gain/1", 1e-9, "must be a list"),
        (DENSE, "/channel/ul_gain", np.zeros((3, 2, 2)).tolist(), "transposed"),
        (DENSE, "/channel/path_loss_db/0/1", -98, "RSRP"),
        (DENSE, "/channel/path_loss_db/0/1", "1e999", "use null"),
        (DENSE, "/channel/path_loss_db", pack(np.full((2, 2), np.nan)), "at index [0, 0]"),
        (changed(DENSE, "/channel/path_loss_db", LOSS), "/channel/path_loss_db/shape", [4], "[2, 2]"),
        (changed(DENSE, "/channel/path_loss_db", LOSS), "/channel/path_loss_db/shape", [10**9] * 3, "[2, 2]"),
        (changed(DENSE, "/channel/path_loss_db", LOSS), "/channel/path_loss_db/base64", "é!", "base64"),
        (
            changed(DENSE, "/channel/path_loss_db", LOSS),
            "/channel/path_loss_db/base64",
            base64.b64encode(bytes(16)).decode(),
            "likely float32",
        ),
        (changed(DENSE, "/channel/path_loss_db", LOSS), "/channel/path_loss_db/dtype", "int8", "float32"),
    ],
)
def test_bad_content_names_the_field_and_the_cause(snapshot, pointer, value, cause):
    status, problem = answer(changed(snapshot, pointer, value))
    assert (status, problem["errors"][0]["pointer"]) == (422, pointer)
    assert cause in problem["errors"][0]["detail"]


def test_colliding_locks_point_at_the_slot():
    status, problem = answer(changed(LINKS, "/devices/1/current", LINKS["devices"][0]["current"]))
    assert (status, problem["errors"][0]["pointer"]) == (422, "/devices/1/current/ul")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "empty"),
        (b'{"devices": [', "cut short"),
        (b'{"devices": [],}', "trailing comma at line 1"),
        (b"{\n  // note\n}", "no comments"),
        (b"{'devices': []}", "double quotes"),
        ("{\u201cid\u201d: 1}".encode(), "straight"),
        (b'{"id": None}', "null"),
        (b'{"id": 1, "id": 2}', "duplicate key"),
        (b"{}\n{}", "one snapshot at a time"),
        (TEXT.encode("cp1252"), "code page"),
        (gzip.compress(TEXT.encode())[:-9], "damaged"),
        (b"PK\x03\x04zip", "zip archive"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "PNG image"),
        (zlib.compress(TEXT.encode()), "deflate"),
        (zlib.compress(TEXT.encode(), wbits=-15), "only gzip"),
        (bz2.compress(TEXT.encode()), "bzip2"),
        (b"{\x01\x02\xff", "neither JSON nor UTF-8"),
        (b"--boundary\r\n", "multipart"),
    ],
)
def test_unreadable_json_names_the_cause(body, cause):
    status, problem = answer(body)
    assert status == 400
    assert cause in problem["detail"]


def crowd(devices, stations, subchannels):
    return {
        "radio": {"subchannels": subchannels},
        "base_stations": [{"id": index, "tier": "small", "position_m": [index, 0]} for index in range(stations)],
        "devices": [POSITIONS["devices"][0] | {"id": index} for index in range(devices)],
    }


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: b"[" * 100_000, "nested"),
        (lambda: gzip.compress(bytes(limits.INFLATED_BYTES + 1), 1), "after gunzip"),
        (lambda: b"[" + b"[]," * limits.JSON_CONTAINERS_AND_KEYS + b"[]]", "lists, objects and keys"),
        (lambda: b"[" + b"0," * limits.JSON_VALUES + b"0,0]", "values"),
        (lambda: json.dumps(crowd(limits.DEVICES + 1, 1, 1)).encode(), "at most 10,000"),
        (lambda: json.dumps(crowd(2000, 1000, 273)).encode(), "devices x stations x subchannels"),
    ],
)
def test_past_a_limit_the_refusal_comes_before_any_large_allocation(build, cause):
    body = build()
    tracemalloc.start()
    try:
        status, problem = answer(body)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert status == 413
    assert cause in problem["detail"]
    assert peak_bytes < 40e6


def test_limits_admit_a_large_real_network():
    snapshot = crowd(5000, 1000, 273)
    for index, device in enumerate(snapshot["devices"]):
        device["links"] = [{"bs": (index + hop) % 1000, "path_loss_db": 90 + 7 * hop} for hop in range(3)]
    assert len(assignments(snapshot)) == 5000


def test_errors_stay_small():
    snapshot = crowd(2000, 1, 1)
    for device in snapshot["devices"]:
        device |= {"x" * 1000: 1, "task": "y" * 1000}
    status, problem = answer(snapshot)
    assert (status, len(problem["errors"])) == (422, 10)
    assert "3999 more" in problem["detail"]
    assert len(json.dumps(problem)) < 4000


def pointers(node, prefix=""):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    return [found for key, child in children for found in (f"{prefix}/{key}", *pointers(child, f"{prefix}/{key}"))]


SCALARS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=4)
    | st.sampled_from([0, 1, 1e-300, "tower", 10**400])
)
PLACES = [
    (snapshot, pointer)
    for snapshot in (POSITIONS, LINKS, DENSE, changed(DENSE, "/channel/path_loss_db", LOSS))
    for pointer in pointers(snapshot)
]


@settings(max_examples=1000, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(PLACES),
    SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.text(max_size=2), SCALARS, max_size=2),
    st.booleans(),
)
def test_any_one_change_gets_a_finite_answer_or_a_4xx(place, value, evaluating):
    order = Evaluate() if evaluating else DecisionOptions(scheme="joint", max_steps=500)
    reply = run_job(Job(order, json.dumps(changed(*place, value)).encode()))
    assert reply.status in (200, 400, 413, 422), reply.crash
    json.loads(reply.body, parse_constant=lambda word: pytest.fail(f"the answer holds {word}"))
    if reply.status == 200:
        Decision.model_validate_json(reply.body)
