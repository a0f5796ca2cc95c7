import asyncio
import json

import numpy as np
import pytest

import duderan
from duderan_toolkit import AsyncClient, Client, ProblemError, UnreachableError
from duderan_toolkit.client import encode_snapshot
from tests.processes import EXAMPLES, MINIMAL, free_port

DENSE = json.loads((EXAMPLES / "dense.json").read_text())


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
