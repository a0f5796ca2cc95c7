import gzip
import json
import re
import socket
import subprocess
import sys

import httpx
import pytest

from duderan_service import limits
from duderan_service.app import create_app
from duderan_service.openapi import openapi_document
from tests.processes import EXAMPLES, MINIMAL, ROOT, wait_for

OPENAPI = ROOT / "openapi" / "openapi.json"


def test_decision_equals_the_shipped_example(server):
    response, expected = server.decide(), json.loads((EXAMPLES / "minimal.decision.json").read_text())
    decision = response.json()
    assert (
        [row["decoupled"] for row in decision["assignments"]]
        == [row["decoupled"] for row in expected["assignments"]]
        == [True, False]
    )
    assert decision["summary"]["latency_s"] == pytest.approx(expected["summary"]["latency_s"])
    assert re.findall(r"(\w+);dur=\d+\.\d+", response.headers["server-timing"]) == ["queue", "parse", "solve", "encode"]


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (MINIMAL, {"Content-Type": "application/x-www-form-urlencoded"}),
        (MINIMAL, {"Content-Type": "text/plain; charset=no-such"}),
        (gzip.compress(MINIMAL), {"Content-Encoding": "gzip"}),
        (MINIMAL.replace(b"street", b"\xe9"), {"Content-Type": "application/json; charset=ISO-8859-1"}),
        ([MINIMAL[:9], MINIMAL[9:]], {}),
    ],
)
def test_headers_do_not_get_in_the_way(server, body, headers):
    assert server.decide(body, headers).json()["assignments"] == server.decide().json()["assignments"]


def test_query_reaches_the_solver(server):
    decision = server.decide(scheme="Joint", max_steps="3e2", seed=1, budget_ms="").json()
    assert (decision["scheme"], decision["solver"]["stop_reason"], decision["solver"]["steps"]) == (
        "joint",
        "max_steps",
        300,
    )
    assert server.decide(power_method="paper").json()["solver"]["power_gap"] < 1e-3


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("scheme", "best", "spa-sm-opa"),
        ("budget_ms", "nan", "NaN"),
        ("budget_ms", "1e9", "60000"),
        ("max_steps", "1.5", "whole number"),
        ("seed", "-1", "from 0"),
        ("budget", "5", 'did you mean "budget_ms"'),
    ],
)
def test_bad_query_names_the_parameter(server, name, value, cause):
    response = server.decide(**{name: value})
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    assert response.json()["errors"][0]["parameter"] == name
    assert cause in response.json()["detail"]


@pytest.mark.parametrize(("path", "status"), [("/nowhere", 404), ("/v1/decisions", 405), ("/page/none.js", 404)])
def test_other_errors_are_problems_too(server, path, status):
    response = server.http.get(path)
    assert (response.status_code, response.json()["status"]) == (status, status)


def test_oversized_body_is_refused_unread(server):
    with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), timeout=20) as connection:
        connection.sendall(
            b"POST /v1/decisions HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % (limits.BODY_BYTES + 1)
        )
        assert connection.recv(12) == b"HTTP/1.1 413"
    assert server.decide(iter([bytes(limits.MEBIBYTE)] * 65)).status_code == 413


def test_request_id_ties_the_answer_to_the_log_and_text_stays_text(server):
    assert server.decide(headers={"X-Request-ID": "step-41"}).headers["x-request-id"] == "step-41"
    made_up = server.http.get('/a%0A{"level":"error"}', headers={"X-Request-ID": 'a" b'}).headers["x-request-id"]
    assert re.fullmatch("[0-9a-f]{16}", made_up)
    (entry,) = wait_for(lambda: [entry for entry in server.log() if entry.get("request_id") == made_up])
    assert (entry["level"], entry["status"], entry["path"]) == ("info", 404, '/a\n{"level":"error"}')
    assert [entry["status"] for entry in server.log() if entry.get("request_id") == "step-41"] == [200]


def test_metrics_count_stages(server):
    before = server.metric("stage_seconds_count", stage="solve")
    server.decide()
    assert server.metric("stage_seconds_count", stage="solve") == before + 1
    assert (server.metric("queue_depth"), server.metric("workers")) == (0, 1)


def test_committed_openapi_is_the_apps(server):
    assert json.loads(OPENAPI.read_text()) == server.http.get("/openapi.json").json(), "run: make openapi"


def test_openapi_covers_the_routes_and_its_examples_work(server):
    paths = openapi_document()["paths"]
    assert set(paths) == {route.path for route in create_app().routes if getattr(route, "include_in_schema", False)}
    for path in ("/v1/decisions", "/v1/evaluations"):
        for example in paths[path]["post"]["requestBody"]["content"]["application/json"]["examples"].values():
            assert server.http.post(path, json=example["value"]).json()["summary"]["served"] == 1


def test_schemathesis_finds_no_500_and_no_schema_mismatch(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,"
    checks += "response_schema_conformance,response_headers_conformance"
    # Its generated budgets would reach a minute a request, so those two parameters are held small.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.budget_ms" = 5\n"query.max_steps" = 500\n')
    flags = [
        f"--url={server.url}",
        f"--checks={checks}",
        "--seed=1",
        "--max-examples=25",
        "--phases=examples,fuzzing",
        "--suppress-health-check=all",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "schemathesis.cli", "run", OPENAPI, *flags],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-2000:]
    assert re.search(r"\d+ generated", done.stdout)
