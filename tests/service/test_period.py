"""`period_ms`, and what the queue expects of a search. No test here depends on the machine's speed."""

import asyncio
import json
import re
import socket
import time
from unittest import mock

import httpx
import pytest

import duderan
from duderan_service.gate import Gate
from duderan_service.jobs import Job, Reply, run_job
from duderan_service.period import WorkerPace
from duderan_service.settings import Settings
from duderan_service.wire.options import DecisionOptions
from tests.processes import MINIMAL


def timing_ms(header):
    return {stage: float(ms) for stage, ms in re.findall(r"(\w+);dur=([\d.]+)", header)}


def test_the_solver_gets_what_is_left_of_the_period():
    with mock.patch.object(duderan, "solve", wraps=duderan.solve) as solve:
        for spent_s in (20.0, 90.0):
            assert run_job(Job(DecisionOptions(period_ms=60_000), MINIMAL, spent_s=spent_s)).status == 200
    some, none = (call.kwargs["period_ms"] for call in solve.call_args_list)
    assert (30_000 < some < 40_000, none) == (True, 0)


def test_the_period_runs_from_the_first_byte(server):
    url = httpx.URL(server.url)
    with socket.create_connection((url.host, url.port)) as connection:
        connection.sendall(b"P")
        time.sleep(0.5)
        head = f"OST /v1/decisions?scheme=joint&period_ms=100 HTTP/1.1\r\nHost: x\r\nContent-Length: {len(MINIMAL)}"
        connection.sendall(f"{head}\r\nConnection: close\r\n\r\n".encode() + MINIMAL)
        head, body = connection.makefile().read().split("\n\n")
    timing = timing_ms(head)
    assert list(timing) == ["receive", "queue", "parse", "solve", "encode", "relay"]
    assert timing["receive"] > 100
    assert json.loads(body)["solver"]["stop_reason"] == "pipeline_over_budget"


def test_joint_searches_for_the_period_and_not_for_the_default_budget(server):
    response = server.decide(scheme="joint", period_ms=300)
    assert response.json()["solver"]["stop_reason"] == "budget"
    assert sum(timing_ms(response.headers["server-timing"]).values()) > 250


@pytest.mark.parametrize("value", ["-1", "nan", "soon", "60001"])
def test_a_bad_period_is_named(server, value):
    response = server.decide(period_ms=value)
    assert (response.status_code, "period_ms" in response.text) == (422, True)


@pytest.mark.parametrize(
    ("options", "expected_s"),
    [
        ({}, 0.01),
        ({"budget_ms": 60_000}, 60),
        ({"budget_ms": 60_000, "max_steps": 1000}, 0.0003),
        ({"budget_ms": 5, "max_steps": 10**8}, 0.005),
        ({"budget_ms": 60_000, "period_ms": 40}, 0.04),
        ({"scheme": "cuda", "budget_ms": 60_000, "period_ms": 40}, 0),
    ],
)
def test_the_queue_charges_a_search_up_to_its_first_limit(options, expected_s):
    async def wait_behind_one_job():
        release, spent_s = asyncio.Event(), []

        async def run(job, _deadline_s):
            spent_s.append(job.spent_s)
            await release.wait()
            return Reply(200, b"", {})

        gate, job = (
            Gate(mock.Mock(capacity=1, run=run), Settings()),
            Job(DecisionOptions(**{"scheme": "joint"} | options), b""),
        )
        jobs = [asyncio.create_task(gate.run(job, asyncio.Event().wait)) for _ in range(2)]
        await asyncio.sleep(0.05)
        wait_s = gate.expected_wait_s()
        release.set()
        await asyncio.gather(*jobs)
        return wait_s, spent_s[1]

    wait_s, spent_s = asyncio.run(wait_behind_one_job())
    assert wait_s == pytest.approx(expected_s)
    assert (spent_s > 0.04) == ("period_ms" in options)


def test_stalls_that_recur_widen_the_reserve_up_to_a_limit_and_are_then_forgotten():
    pace = WorkerPace()
    reserves_s = []
    for overruns_s in ([0.002], [0.002], [9.0, 9.0], [0.0] * 500):
        for overrun_s in overruns_s:
            pace.note_search(overrun_s)
        reserves_s.append(pace.reserve_s(50, 0.01))
    assert reserves_s == pytest.approx([0, 0.0012, 0.003, 0])
