import asyncio
import importlib.util
import json
import time

import numpy as np
import pytest

import duderan
from duderan_toolkit import AsyncClient, Client, ProblemError, UnreachableError
from duderan_toolkit.encoding import encode_snapshot
from tests.processes import EXAMPLES, MINIMAL, free_port, needs
from tests.snapshots import DENSE, assignments


def test_network_gets_the_librarys_own_decision(server):
    network = duderan.Scenario().generate(3)
    with Client(server.url) as client:
        assert client.is_ready()
        decision = client.decide(network, "joint", max_steps=2000, seed=5)
    assert decision.summary.latency_s.total == duderan.solve(network, "joint", max_steps=2000, seed=5).sum_latency_s


@pytest.mark.parametrize("dtype", ["<f4", ">f4", ">f8"])
def test_numpy_arrays_are_packed_whatever_their_layout(server, dtype):
    channel = {
        "path_loss_db": np.array([[108, 98], [94, np.inf]]),
        "ul_gain": np.array(DENSE["channel"]["ul_gain"], dtype, order="F"),
    }
    snapshot = DENSE | {"channel": channel, "radio": {"subchannels": np.int64(3)}}
    assert json.loads(encode_snapshot(snapshot))["channel"]["ul_gain"]["dtype"] == np.dtype(dtype).name
    with Client(server.url.removeprefix("http://")) as client:
        assert client.decide(snapshot).summary.latency_s.total == pytest.approx(
            client.decide(DENSE).summary.latency_s.total
        )


def test_async_client(server):
    async def ask():
        async with AsyncClient(server.url) as client:
            return await asyncio.gather(
                client.is_ready(),
                client.decide(MINIMAL, "cuda"),
                client.evaluate((EXAMPLES / "running.json").read_bytes()),
            )

    is_ready, decision, evaluation = asyncio.run(ask())
    assert (is_ready, decision.scheme, evaluation.violations[0].rule) == (True, "cuda", "power_out_of_range")


def test_errors_belong_to_one_tree(server):
    with Client(server.url) as client:
        with pytest.raises(ProblemError, match="/devices: is required") as caught:
            client.decide({"base_stations": []})
        assert caught.value.problem.status == 422
        with pytest.raises(duderan.InvalidInputError, match="snapshot"):
            client.decide({"id": object()})
    with Client(f"http://127.0.0.1:{free_port()}") as client:
        assert not client.is_ready()
        with pytest.raises(UnreachableError):
            client.decide(MINIMAL)
    with pytest.raises(duderan.InvalidInputError, match="url"):
        Client("ftp://127.0.0.1")
    assert issubclass(ProblemError, duderan.DuderanError)
    assert issubclass(UnreachableError, duderan.DuderanError)


@pytest.mark.parametrize(
    ("snapshot", "words"),
    [
        (EXAMPLES / "minimal.json", r"not \w*Path; give Path\(name\).read_bytes\(\)"),
        ("minimal.json", "not str"),
        (None, "not NoneType"),
        (DENSE | {"channel": {"ul_gain": np.full((2, 2, 3), 1e-5j)}}, r"channel.ul_gain.*abs\(h\)"),
    ],
)
def test_what_is_no_snapshot_is_refused_with_the_cure(snapshot, words):
    with pytest.raises(duderan.InvalidInputError, match=words):
        encode_snapshot(snapshot)


@pytest.mark.parametrize("loss_db", [np.array([[108, 98], [94, np.nan]]), np.ma.masked_equal([[108, 98], [94, 0]], 0)])
def test_a_mask_or_nan_is_not_heard(loss_db):
    body = encode_snapshot(DENSE | {"channel": DENSE["channel"] | {"path_loss_db": loss_db}})
    assert assignments(body) == assignments(DENSE)


@needs(importlib.util.find_spec("pandas"), "pandas")
@pytest.mark.parametrize("dtype", [float, "Float64", "Int64"])
def test_data_frames_serve_as_arrays_and_as_lists_of_objects(dtype):
    import pandas as pd

    loss_db = pd.DataFrame(DENSE["channel"]["path_loss_db"], columns=["tower", "kiosk"], dtype=dtype)
    stations = pd.DataFrame(DENSE["base_stations"]).assign(max_devices=pd.Series([3, None], dtype=dtype))
    snapshot = DENSE | {"base_stations": stations, "channel": DENSE["channel"] | {"path_loss_db": loss_db}}
    assert assignments(encode_snapshot(snapshot)) == assignments(DENSE)
    assert duderan.Channel.from_dense((2, 2, 1), path_loss_db=loss_db).path_loss_db.tolist() == [108, 98, 94]
    with pytest.raises(duderan.InvalidInputError, match=r"is_macro\[1\]"):
        duderan.Stations(pd.Series([True, None], dtype="boolean"))


def test_an_idle_connection_is_kept_for_a_minute(server, monkeypatch):
    def own_port():
        return client._http.get("/healthz").extensions["network_stream"].get_extra_info("client_addr")

    with Client(server.url) as client:
        before, now_s = own_port(), time.monotonic()
        monkeypatch.setattr(time, "monotonic", lambda: now_s + 60)
        assert own_port() == before
