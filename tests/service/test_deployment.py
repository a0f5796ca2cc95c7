"""Ordinary clients, proxies and containers."""

import json
import os
import re
import socket
import subprocess
import sys
import zlib

import httpx
import pytest

from duderan.cores import available_cores
from duderan_service.settings import Settings
from tests.processes import EXAMPLES, MINIMAL, ROOT, free_port

OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA\r\n"
POST = b"POST /v1/decisions?scheme=cuda HTTP/1.1\r\nHost: x\r\n"
SIZED = b"Content-Length: %d\r\n\r\n%s" % (len(MINIMAL), MINIMAL)
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(MINIMAL), MINIMAL)
CLOSE = b"Connection: close\r\n"


def statuses(server, data, piece):
    with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(data), piece):
            connection.sendall(data[start : start + piece])
        answers = b"".join(iter(lambda: connection.recv(1 << 16), b""))
    return list(map(int, re.findall(rb"HTTP/1.1 (\d+)", answers))), answers.count(b'"served":2')


@pytest.mark.parametrize("piece", [7, 1 << 20])
@pytest.mark.parametrize("body", [SIZED, CHUNKED], ids=["sized", "chunked"])
def test_an_offer_to_upgrade_is_ignored_and_the_connection_goes_on(server, body, piece):
    probe = b"GET /healthz HTTP/1.1\r\nHost: x\r\n" + OFFER + b"\r\n"
    requests = POST + OFFER + body + probe + POST + body + POST + OFFER + CLOSE + body
    assert statuses(server, requests, piece) == ([200] * 4, 3)


def test_connect_and_nonsense_are_refused(server):
    assert statuses(server, b"CONNECT /healthz HTTP/1.1\r\n" + OFFER + CLOSE + b"\r\n", 999) == ([405], 0)
    assert statuses(server, POST + OFFER + b"Content-Length: many\r\n\r\n", 999) == ([400], 0)


def test_curl_with_http2_gets_its_decision(server):
    body = f"@{EXAMPLES / 'minimal.json'}"
    answer = subprocess.check_output(
        ["curl", "-s", "--noproxy", "*", "--http2", "-d", body, f"{server.url}/v1/decisions"]
    )
    assert json.loads(answer)["summary"]["served"] == 2


@pytest.mark.parametrize("path", ["/", "/healthz", "/readyz", "/metrics", "/docs", "/openapi.json", "/page/main.js"])
def test_head_answers_as_get_does(server, path):
    head, get = server.http.head(path), server.http.get(path)
    assert (head.status_code, head.content, head.headers["content-type"]) == (200, b"", get.headers["content-type"])


@pytest.mark.parametrize("path", ["/docs/", "/readyz/", "/v1/decisions/?scheme=cuda&id=a%20b"])
def test_a_redirect_keeps_a_proxys_scheme_host_and_prefix(server, path):
    response, outside = server.http.get(path), "https://ran.example/duderan"
    assert response.status_code == 307
    assert httpx.URL(outside + path).join(response.headers["location"]) == outside + re.sub(r"/+(\?|$)", r"\1", path)


def test_an_unknown_content_encoding_is_a_415(server):
    refused = server.decide(zlib.compress(MINIMAL), {"Content-Encoding": "deflate"})
    assert (refused.status_code, refused.headers["accept-encoding"]) == (415, "gzip")
    assert '"deflate"' in refused.json()["detail"]
    assert server.decide(headers={"Content-Encoding": "gzip, br"}).status_code == 415
    for harmless in ("identity", "UTF-8", "ISO-8859-1", "GZIP"):
        assert server.decide(headers={"Content-Encoding": harmless}).status_code == 200


def test_a_route_without_parameters_says_so(server):
    assert server.http.post("/page/snapshot?x=1", content=MINIMAL).json()["detail"].endswith("none is taken here")


@pytest.mark.parametrize(("value", "port"), [("tcp://10.96.0.12:80", 8000), ("9000", 9000)])
def test_a_kubernetes_service_link_is_no_port(monkeypatch, value, port):
    monkeypatch.setenv("DUDERAN_PORT", value)
    assert Settings().port == port


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/app", {"pod/cpu.max": "300000 100000", "pod/app/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/docker/1f", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("", {}, 64),
    ],
)
def test_a_cpu_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in (
        {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_cores(tmp_path) == cores


def test_the_images_health_check_follows_the_port_and_no_proxy(server):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .* CMD (.*)", (ROOT / "Dockerfile").read_text())[1])

    def status(port):
        variables = {"DUDERAN_PORT": str(port), "http_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": ""}
        return subprocess.run([sys.executable, *arguments], env=os.environ | variables, capture_output=True).returncode

    assert (status(httpx.URL(server.url).port), status(free_port())) == (0, 1)
