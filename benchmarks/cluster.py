"""A Dask scheduler's memory over 5,000 requests, and what the trip through it costs. All of it is on loopback."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.processes import Cluster, Server

# The first round fills the scheduler's logs, which have a fixed length.
ROUNDS, REQUESTS = 6, 1000


def round_trips_ms(server):
    for _ in range(REQUESTS):
        started_s = time.perf_counter()
        server.decide().raise_for_status()
        yield 1000 * (time.perf_counter() - started_s)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, Cluster(folder := Path(name)) as cluster:
        with Server(folder, "--workers=1") as local:
            local_ms = np.median(list(round_trips_ms(local)))
        cluster.add_worker("--no-nanny")
        with Server(folder, f"--scheduler={cluster.address}") as remote:
            for done in range(1, ROUNDS + 1):
                remote_ms = np.median(list(round_trips_ms(remote)))
                memory_mb = cluster.scheduler.memory_info().rss / 1e6
                print(
                    f"after {done * REQUESTS} requests: the scheduler has {memory_mb:.1f} "
                    f"MB; p50 {remote_ms:.1f} ms, {remote_ms / local_ms:.1f} x a local worker's"
                )
