"""The service on a real scheduler and real workers. Tests wait for states, and never judge speed."""

import contextlib
import signal
import time
from pathlib import Path

import dask
import pytest
from distributed import Client

from tests.processes import ROOT, free_port, is_gone, slow, wait_for


@pytest.fixture
def scripted(cluster):
    def add(name, *flags):
        return cluster.add_worker(f"--name={name}", f"--preload={ROOT / 'tests/scripted_worker.py'}", *flags)

    return add


@pytest.fixture
def connect(cluster, start_server):
    def start(workers, *flags):
        remote = start_server(f"--scheduler={cluster.address}", *flags)
        wait_for(lambda: remote.metric("workers") == workers)
        return remote

    return start


@contextlib.contextmanager
def existing(path):
    path.touch()
    try:
        yield
    finally:
        path.unlink()


@slow
def test_real_decisions_through_a_scheduler_that_stalls_and_then_goes(cluster, connect, server, background):
    cluster.add_worker("--no-nanny")
    remote = connect(1)
    assert remote.workers() == []
    assert remote.decide().json()["assignments"] == server.decide().json()["assignments"]
    assert remote.decide(b"{}").status_code == 422

    cluster.scheduler.suspend()
    assert "scheduler does not answer" in remote.decide().json()["detail"]
    assert remote.http.get("/readyz").status_code == 503
    cluster.scheduler.resume()
    wait_for(lambda: remote.decide().status_code == 200)

    lost = background(remote.decide, scheme="joint", budget_ms=20_000)
    wait_for(lambda: remote.metric("running_jobs") == 1)
    cluster.scheduler.kill()
    assert lost.result().status_code == 503
    assert remote.metric("refusals_total", reason="overloaded") == 0


@slow
def test_the_scheduler_keeps_nothing_of_a_request_and_loads_no_numba(cluster, scripted, connect):
    """benchmarks/cluster.py measures its memory over 5,000."""

    def census(dask_scheduler):
        import sys

        from dask.utils import key_split

        (span,) = dask_scheduler.extensions["spans"].spans.values()
        kept = len(span.groups), len(span.metadata["collections"]), key_split.cache_info().currsize
        return max(kept), "numba" in sys.modules

    scripted("a", "--no-nanny")
    remote = connect(1)
    assert {remote.decide(b"").status_code for _ in range(420)} == {200}
    with Client(cluster.address, set_as_default=False) as client:
        most_kept, has_numba = client.run_on_scheduler(census)
    assert (most_kept < 200, has_numba) == (True, False)


@slow
def test_cold_workers_get_no_job_and_one_job_kills_at_most_two(cluster, scripted, connect, tmp_path, background):
    with existing(tmp_path / "cold-b"), existing(tmp_path / "cold-c"), existing(tmp_path / "cold-d"):
        workers = {name: scripted(name, "--no-nanny") for name in "abcd"}
        remote = connect(1)
        with Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(4)
        assert {answer.result().json()[0] for answer in [background(remote.decide, b"") for _ in range(12)]} == {"a"}
    wait_for(lambda: remote.metric("workers") == 4)

    with existing(tmp_path / "hold-long"):
        answer = background(remote.decide, b"long")
        (started,) = wait_for(lambda: list(tmp_path.glob("started-long-*")))
        (victim,) = (worker for worker in workers.values() if started.name.endswith(f"-{worker.pid}"))
        victim.kill()
        victim.wait()
    assert answer.result().status_code == 200

    assert "two workers in turn died" in remote.decide(b"die").json()["detail"]
    assert (remote.metric("worker_restarts_total"), remote.decide(b"").status_code) == (3, 200)
    assert sum(map(is_gone, workers.values())) == 3


@slow
def test_a_workers_exception_is_logged_and_takes_it_out_until_it_is_mended(scripted, connect, tmp_path):
    scripted("a", "--no-nanny")
    remote = connect(1)
    with existing(tmp_path / "broken"):
        assert remote.decide(b"raise").status_code == 500
        wait_for(lambda: any("disk is gone" in entry.get("traceback", "") for entry in remote.log()))
        for refused in (remote.http.get("/readyz"), remote.decide(b"")):
            assert (refused.status_code, "a job raised OSError" in refused.json()["detail"]) == (503, True)
        wait_for(lambda: any("no kernels here" in entry.get("traceback", "") for entry in remote.log()))
        assert "its warm-up raised ImportError" in remote.http.get("/readyz").json()["detail"]
    wait_for(lambda: remote.http.get("/readyz").is_success)
    assert [remote.metric("refusals_total", reason=reason) for reason in ("overloaded", "unavailable")] == [0, 1]


@slow
def test_a_deadline_restarts_a_worker_only_once_its_other_work_is_done(cluster, scripted, connect, tmp_path):
    def other_work(name):
        Path(f"started-{name}").touch()
        while Path("hold-other").exists():
            time.sleep(0.02)
        return name

    scripted("a", "--nthreads=2")
    remote = connect(2, "--deadline-s=2")
    _, process_id = remote.decide(b"").json()
    with Client(cluster.address, set_as_default=False) as client:
        with existing(tmp_path / "hold-other"):
            others = client.map(other_work, "xy")
            wait_for(lambda: len(list(tmp_path.glob("started-[xy]"))) == 2)
            assert "busy with other work" in remote.decide(b"").json()["detail"]
        assert client.gather(others) == ["x", "y"]
        del others

        with existing(tmp_path / "hold-stuck"):
            with existing(tmp_path / "hold-other"):
                other = client.submit(other_work, "z")
                wait_for((tmp_path / "started-z").exists)
                assert remote.decide(b"stuck").status_code == 504
                time.sleep(1.5)  # for a restart that must not come
                assert (remote.metric("workers"), remote.metric("worker_restarts_total")) == (0, 0)
            assert other.result() == "z"
            wait_for(lambda: remote.metric("workers") == 2)
            assert remote.decide(b"").json()[1] != process_id


@slow
def test_nothing_waits_for_an_empty_or_cold_cluster(cluster, scripted, start_server, tmp_path):
    """The deadline is far beyond the client's patience, so a request that waited for it would fail the test."""
    remote = start_server(f"--scheduler={cluster.address}", "--deadline-s=999", wait=False)
    with existing(tmp_path / "cold-a"), Client(cluster.address, set_as_default=False) as client:
        wait_for(lambda: "no warm worker" in remote.http.get("/readyz").text)
        refusals = [remote.decide(b"")]
        scripted("a", "--no-nanny")
        client.wait_for_workers(1)
        refusals.append(remote.decide(b""))
    wait_for(lambda: remote.decide(b"").status_code == 200)
    refusals.append(remote.decide(b"die"))  # it was accepted, and no worker comes for its second try
    for refused in refusals:
        assert (refused.status_code, "no warm worker" in refused.text) == (503, True)


def test_without_a_scheduler_it_is_alive_but_not_ready(start_server):
    remote = start_server(f"--scheduler=tcp://127.0.0.1:{free_port()}", wait=False)
    assert [remote.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    assert remote.decide().status_code == 503
    remote.process.send_signal(signal.SIGTERM)
    assert remote.process.wait(60) == 0


@slow
def test_a_mismatch_of_dask_versions_is_logged_and_named_by_the_probe(scripted, start_server, cluster, tmp_path):
    (tmp_path / "broken").touch()
    scripted("outdated", "--no-nanny")
    remote = start_server(f"--scheduler={cluster.address}", wait=False)
    words = f"the scheduler has {dask.__version__}, a worker has 2020.12.0"
    wait_for(lambda: words in remote.http.get("/readyz").text)
    assert remote.http.get("/readyz").status_code == 503
    wait_for(lambda: any(words in entry["message"] for entry in remote.log()))
