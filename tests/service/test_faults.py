"""Overload and faults, against real server processes. Tests wait for states, and never judge speed."""

import asyncio
import os
import shutil
import signal
import socket
import sys
import tempfile
import time
from pathlib import Path

import httpx
import pytest

import duderan
from duderan.compiler.cache import cache_folder
from duderan_service import server as service
from duderan_service.backend import UnavailableError
from duderan_service.jobs import Job
from duderan_service.pool import LocalPool
from duderan_service.settings import Settings
from duderan_service.wire.options import DecisionOptions
from duderan_toolkit.encoding import encode_snapshot
from duderan_toolkit.loadtest.driver import Load, run_load
from duderan_toolkit.loadtest.report import summarise
from tests.processes import MINIMAL, ROOT, is_gone, slow, wait_for
from tests.processes import duderan as run_command


def test_excess_is_refused_while_the_accepted_wait_and_health_answers(start_server, background):
    server = start_server("--workers=1", "--max-queue=4")
    (worker,) = server.workers()
    worker.suspend()
    accepted = [background(server.decide) for _ in range(5)]
    wait_for(lambda: server.metric("queue_depth") == 4)
    for refused in (server.decide() for _ in range(20)):
        assert (refused.status_code, refused.headers["retry-after"], refused.json()["status"]) == (503, "1", 503)
    assert server.http.get("/healthz").is_success
    worker.resume()
    assert [future.result().status_code for future in accepted] == [200] * 5
    assert server.metric("refusals_total", reason="overloaded") == 20


@slow
def test_at_five_times_capacity_the_queue_stays_short_and_memory_flat(start_server):
    server = start_server("--workers=1")
    body, depths, memory_mb = encode_snapshot(duderan.Scenario(small_cells=10).generate()), [], []

    def watch(_measurements):
        depths.append(server.metric("queue_depth"))
        memory_mb.append(server.memory_mb())

    load = Load(
        url=server.url, bodies=[body], query={"scheme": "joint", "budget_ms": "50"}, duration_s=4, rate_per_s=5 * 20
    )
    report = summarise(run_load(load, watch), deadline_ms=1000)
    assert list(report["errors"]) == ["503"]
    assert report["errors"]["503"] > 300
    assert report["decisions"] > 0
    assert max(depths) <= 250 / 50 + 1  # the default max_wait_ms over the budget
    assert max(memory_mb) - memory_mb[0] < 25


@slow
def test_memory_is_flat_over_many_requests(start_server):
    """benchmarks/service.py runs the full 50,000."""
    server = start_server("--workers=1")
    load = Load(
        url=server.url,
        bodies=[MINIMAL, b"{}"],
        query={"scheme": "joint", "max_steps": "200"},
        duration_s=1,
        concurrency=4,
    )

    def memory_mb_after(requests):
        while server.metric("requests_total", route="/v1/decisions") < requests:
            run_load(load)
        return server.memory_mb()

    warm_mb = memory_mb_after(1000)
    assert memory_mb_after(7000) - warm_mb < 2


@slow
def test_workers_killed_idle_or_mid_solve_one_or_all(start_server, background):
    server, killed = start_server("--workers=2"), 0
    for victims, is_busy in ((1, False), (2, False), (1, True), (2, True)):
        workers = server.workers()
        if is_busy:
            for worker in workers:
                worker.suspend()
            answers = [background(server.decide, scheme="joint", budget_ms=500) for _ in workers]
            wait_for(lambda: server.metric("running_jobs") == 2)
            for worker in workers:
                worker.resume()
        for worker in workers[:victims]:
            worker.kill()
        if not is_busy:
            answers = [background(server.decide)]
        killed += victims
        assert {answer.result().status_code for answer in answers} == {200}
        wait_for(lambda total=killed: server.metric("worker_restarts_total") == total and server.metric("workers") == 2)


@slow
def test_a_request_that_kills_two_workers_is_not_tried_a_third_time(start_server, background):
    server = start_server("--workers=1")
    answer = background(server.decide, scheme="joint", budget_ms=50_000)
    for restarts in range(2):
        wait_for(
            lambda done=restarts: (
                server.metric("worker_restarts_total") == done
                and server.metric("workers") == server.metric("running_jobs") == 1
            )
        )
        server.workers()[0].kill()
    assert answer.result().status_code == 503
    assert server.decide().status_code == 200


@slow
def test_a_stuck_solve_ends_in_504_and_its_worker_is_replaced(start_server):
    server = start_server("--workers=1", "--deadline-s=2")
    (worker,) = server.workers()
    worker.suspend()
    assert server.decide().status_code == 504
    wait_for(lambda: is_gone(worker) and server.metric("workers") == 1)
    assert server.decide().status_code == 200


@slow
def test_work_for_a_client_that_has_gone_is_dropped(start_server, background):
    server = start_server("--workers=1")
    (worker,) = server.workers()
    worker.suspend()
    first = background(server.decide)
    wait_for(lambda: server.metric("running_jobs") == 1)
    with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port)) as connection:
        connection.sendall(
            b"POST /v1/decisions HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s" % (len(MINIMAL), MINIMAL)
        )
        wait_for(lambda: server.metric("queue_depth") == 1)
    wait_for(lambda: server.metric("refusals_total", reason="client_gone") == 1)
    worker.resume()
    assert first.result().status_code == 200
    assert (server.metric("queue_depth"), server.metric("stage_seconds_count", stage="solve")) == (0, 1)


def test_sigterm_finishes_accepted_requests_and_leaves_no_process(start_server, background):
    server = start_server("--workers=1")
    (worker,) = server.workers()
    worker.suspend()
    answers = [background(server.decide) for _ in range(3)]
    wait_for(lambda: server.metric("queue_depth") == 2)
    server.process.send_signal(signal.SIGTERM)
    wait_for(lambda: not any(connection.status == "LISTEN" for connection in server.process.net_connections()))
    worker.resume()
    assert [answer.result().status_code for answer in answers] == [200] * 3
    assert server.process.wait(60) == 0
    assert is_gone(worker)


@slow
def test_sigterm_waits_for_solves_and_prompt_uploads_but_not_for_slow_callers(start_server, background):
    server = start_server("--workers=1")
    (worker,) = server.workers()
    worker.suspend()
    accepted = background(server.decide)
    wait_for(lambda: server.metric("running_jobs") == 1)
    with socket.socket() as dripping, socket.socket() as prompt, socket.socket() as deaf, socket.socket() as mute:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        for caller in (dripping, prompt, deaf, mute):
            caller.settimeout(20)
            caller.connect(("127.0.0.1", httpx.URL(server.url).port))
        head = b"POST /v1/decisions HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n"
        mute.sendall(head[:30])
        for caller in (dripping, prompt):
            caller.sendall(head % len(MINIMAL))
            assert caller.recv(99).startswith(b"HTTP/1.1 100")
        deaf.sendall(b"GET /static-offline-docs/swagger-ui-bundle.js HTTP/1.1\r\nHost: x\r\n\r\n" * 20)
        assert deaf.recv(12) == b"HTTP/1.1 200"
        server.process.send_signal(signal.SIGTERM)
        wait_for(lambda: not any(connection.status == "LISTEN" for connection in server.process.net_connections()))
        prompt.sendall(MINIMAL)
        for _ in range(3):
            dripping.sendall(b" ")
            time.sleep(0.5)
        refusal = dripping.makefile("rb").read()
        assert refusal.startswith(b"HTTP/1.1 503")
        assert (b"retry-after" in refusal, b"the controller is stopping" in refusal) == (True, True)
        worker.resume()
        assert (accepted.result().status_code, prompt.recv(12)) == (200, b"HTTP/1.1 200")
        assert server.process.wait(20) == 0


@slow
def test_a_server_killed_outright_leaves_no_worker(start_server, background):
    server = start_server("--workers=1")
    (worker,) = server.workers()
    background(server.decide, scheme="joint", budget_ms=50_000)
    wait_for(lambda: server.metric("running_jobs") == 1)
    server.process.kill()
    assert wait_for(lambda: is_gone(worker), 20)


def test_not_ready_until_warm_and_early_requests_wait(start_server):
    server = start_server("--workers=1", wait=False)
    (worker,) = wait_for(server.workers)
    wait_for(lambda: "duderan_service.worker" in worker.cmdline())
    worker.suspend()
    assert (server.http.get("/healthz").status_code, server.http.get("/readyz").status_code) == (200, 503)
    worker.resume()
    assert server.decide().status_code == 200


@slow
def test_during_the_first_compile_requests_are_refused_without_a_wait(start_server, tmp_path):
    """The deadline is far beyond the client's patience, so a request that waited for it would fail the test."""
    empty = os.environ | {"DUDERAN_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    # A copy, since the kernels in the package's own folder would be reused.
    shutil.copytree(ROOT / "solver/duderan", tmp_path / "duderan", ignore=shutil.ignore_patterns("__pycache__"))
    empty["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *sys.path])
    server = start_server("--workers=1", "--deadline-s=999", wait=False, env=empty)
    for refused in (server.decide(), server.decide(), server.http.get("/readyz")):
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert "the kernels are still compiling" in refused.json()["detail"]
    assert server.metric("refusals_total", reason="unavailable") == 2


@pytest.mark.parametrize(
    ("program", "deadline_s", "words"),
    [("exit 1", 999, "failed to start"), ("exec sleep 99", 0.2, "no worker has started in time")],
)
def test_nothing_waits_for_workers_that_do_not_start(monkeypatch, tmp_path, program, deadline_s, words):
    (python := tmp_path / "python").write_text(f"#!/bin/sh\n{program}\n")
    python.chmod(0o755)
    monkeypatch.setattr("sys.executable", str(python))

    async def ask_twice():
        pool, job = LocalPool(1, lambda: None), Job(DecisionOptions(), MINIMAL)
        upkeep = asyncio.create_task(pool.maintain())
        for patience_s in (deadline_s, 999):
            with pytest.raises(UnavailableError, match=words):
                await asyncio.wait_for(pool.run(job, patience_s), 20)
        upkeep.cancel()
        await asyncio.wait([upkeep])

    asyncio.run(ask_twice())


@slow
def test_the_papers_schemes_are_answered_while_joint_compiles(start_server, tmp_path):
    the_slot_search = shutil.ignore_patterns("*.anneal-*")
    shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name, ignore=the_slot_search)
    server = start_server("--workers=1", wait=False, env=os.environ | {"DUDERAN_CACHE_DIR": str(tmp_path / "cache")})
    (compiler,) = wait_for(lambda: [child for child in server.workers() if "load_search" in child.cmdline()])
    compiler.suspend()
    assert server.decide().status_code == 200
    for early in (server.decide(scheme="joint"), server.http.get("/readyz")):
        assert (early.status_code, "joint is still compiling" in early.text) == (503, True)
        assert "retry-after" in early.headers
    compiler.resume()
    wait_for(lambda: server.http.get("/readyz").is_success, 280)
    assert server.decide(scheme="joint").status_code == 200
    assert server.metric("worker_restarts_total") == 0
    assert any(entry.get("done", 0) == entry.get("kernels", 0) - 1 for entry in server.log())


def test_key_guards_the_api_but_not_the_probes(start_server):
    server = start_server(env=os.environ | {"DUDERAN_API_KEY": "s3cret", "DUDERAN_WORKERS": "1"})
    for headers in (
        {},
        {"Authorization": "Bearer wrong"},
        {"Authorization": "Basic s3cret"},
        {"Authorization": b"Bearer \xe9"},
    ):
        refused = server.decide(headers=headers)
        assert (refused.status_code, refused.headers["www-authenticate"]) == (401, "Bearer")
    assert (
        server.http.post("/v1/evaluations", content=MINIMAL).status_code
        == server.http.post("/page/scenario").status_code
        == 401
    )
    assert server.decide(headers={"Authorization": "bearer s3cret"}).status_code == 200
    assert len(server.workers()) == 1
    assert "s3cret" not in str(server.log())


@pytest.mark.parametrize(
    ("host", "key", "warns"), [("0.0.0.0", None, True), ("0.0.0.0", "k", False), ("::1", None, False)]
)
def test_open_bind_without_a_key_warns(monkeypatch, caplog, host, key, warns):
    monkeypatch.setattr(service, "listen", lambda _: socket.create_server(("127.0.0.1", 0)))
    for stub in ("configure_logging", "signal.signal", "gc.freeze", "uvicorn.Server.run"):
        monkeypatch.setattr(f"duderan_service.server.{stub}", lambda *_: None)
    service.serve(Settings(host=host, api_key=key))
    assert ("without a key" in caplog.text) == warns


def test_bad_settings_and_a_taken_port_are_explained(server):
    assert "--workers" in run_command("serve", "--workers=0", status=2)[1]
    assert "DUDERAN_PORT" in run_command("serve", status=2, env=os.environ | {"DUDERAN_PORT": "http"})[1]
    assert "cannot listen" in run_command("serve", f"--port={httpx.URL(server.url).port}", status=1)[1]


@slow
def test_starts_from_a_read_only_install_with_no_home(start_server):
    with tempfile.TemporaryDirectory() as scratch:
        install, temporary = Path(scratch) / "install", Path(scratch) / "tmp"
        for package in ("solver/duderan", "service/duderan_service", "toolkit/duderan_toolkit"):
            shutil.copytree(ROOT / package, install / Path(package).name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copytree(cache_folder(), install / "duderan/__pycache__" / cache_folder().name)
        temporary.mkdir()
        for path in [install, *install.rglob("*")]:
            path.chmod(0o555)
        # Root ignores permissions until it gives up the capability to.
        as_mortal = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
        environment = {
            "PATH": os.environ["PATH"],
            "PYTHONPATH": str(install),
            "HOME": str(install / "none"),
            "TMPDIR": str(temporary),
        }
        server = start_server(
            "--workers=1", command=[*as_mortal, sys.executable, "-m", "duderan_toolkit"], env=environment
        )
        assert server.decide().status_code == 200
        assert list(temporary.glob("duderan-*/kernels-*/*.nbi"))
