"""The service on loopback: latency, the period, throughput, overload, memory over 50,000 requests, and wrk's view."""

import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from duderan import Scenario
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.client import Client
from duderan_toolkit.encoding import encode_snapshot
from duderan_toolkit.loadtest.driver import Load, run_load
from duderan_toolkit.loadtest.report import summarise

NETWORKS = (Scenario(small_cells=10).generate(seed) for seed in range(16))
BODIES = [encode_snapshot(snapshot_document(network, gain_dtype=np.float32)) for network in NETWORKS]
SOAK_REQUESTS = 50_000


def measure(name, url, server, bodies=BODIES, query=None, **load):
    psutil.cpu_times_percent()
    report = summarise(run_load(Load(url=url, bodies=bodies, query=query or {}, **load)), deadline_ms=10)
    # On a virtual machine, time that the host gave to others shows up in every figure.
    stolen_percent = getattr(psutil.cpu_times_percent(), "steal", 0)
    memory_mb = sum(process.memory_info().rss for process in [server, *server.children()]) / 1e6
    print(f"{name}: {report['throughput_per_s']:.0f} decisions/s, errors {report['errors']}, {memory_mb:.1f} MB")
    print(f"  CPU stolen by the host: {stolen_percent:.1f}%")
    if report["server_within_deadline"] is not None:
        print(f"  within 10 ms by Server-Timing: {report['server_within_deadline']:.2%}")
    print(f"  within 10 ms at the caller: {report['within_deadline']:.2%}")
    for series in ("latency_ms", "error_latency_ms", "healthz_latency_ms", "server_median_ms"):
        if report[series]:
            print(f"  {series}:", ", ".join(f"{key} {value:.2f}" for key, value in report[series].items()))
    return report


def cross_check(url, server):
    with tempfile.TemporaryDirectory() as folder:
        body, script = Path(folder) / "body.json", Path(folder) / "post.lua"
        body.write_bytes(BODIES[0])
        script.write_text(f'wrk.method = "POST"\nwrk.body = io.open("{body}"):read("*a")\n')
        for callers in (1, 8):
            measure(f"{callers} callers", url, server, BODIES[:1], concurrency=callers, duration_s=5)
            subprocess.run(
                ["wrk", "-t1", f"-c{callers}", "-d5s", "--latency", "-s", script, f"{url}/v1/decisions"], check=True
            )


def run(url, server):
    with Client(url) as client:
        while not client.is_ready():
            time.sleep(0.2)
    measure("100 requests/s", url, server, rate_per_s=100, duration_s=20)
    # A scheme that ends long before the period shows how often the host alone makes an answer late.
    for scheme in ("joint", "spa-sm-opa"):
        query = {"scheme": scheme, "period_ms": 10}
        measure(f"{scheme}, period_ms=10, 50 requests/s", url, server, query=query, rate_per_s=50, duration_s=60)
    done = 0
    while done < SOAK_REQUESTS:
        done += measure(f"8 callers, after {done} requests", url, server, concurrency=8, duration_s=15)["requests"]
    joint = {"scheme": "joint"}
    capacity_per_s = measure("joint, 4 callers", url, server, query=joint, concurrency=4, duration_s=4)[
        "throughput_per_s"
    ]
    measure("joint, 5 x capacity", url, server, query=joint, rate_per_s=5 * capacity_per_s, duration_s=10)
    if shutil.which("wrk"):
        cross_check(url, server)


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    command = [sys.executable, "-m", "duderan_toolkit", "serve", "--host=127.0.0.1", f"--port={port}"]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as controller:
        try:
            run(f"http://127.0.0.1:{port}", controller)
        finally:
            controller.terminate()
