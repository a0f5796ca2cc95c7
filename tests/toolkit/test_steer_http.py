import contextlib
import gzip
import json
import os
import signal
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from duderan_service import limits, uploads
from duderan_service.server import listen, server_for, url_of
from duderan_service.settings import Settings
from duderan_service.wire.reader import parse_snapshot
from duderan_toolkit.steering import batch, mec, webhook
from duderan_toolkit.steering.bridge import Bridge, Policy
from duderan_toolkit.steering.controllers import own_controller
from duderan_toolkit.steering.lines import Command
from duderan_toolkit.steering.server import BridgeServer
from duderan_toolkit.steering.site import Site
from duderan_toolkit.steering.status import COUNTS, Cell, Expected, Handover, Status
from tests.processes import COMMAND, EXAMPLES, in_process, needs, slow, wait_for
from tests.service.test_page import CHROMIUM, MARKUP, PHONE, QUIET, watched_tab

FACTORY = EXAMPLES / "factory.json"
KEY = {"Authorization": "Bearer secret"}
PLMN = {"mcc": "001", "mnc": "01"}
LTE = {
    "notificationType": "MeasRepUeNotification",
    "timeStamp": {"seconds": 1_700_000_000, "nanoSeconds": 500_000_000},
    "associateId": [{"type": 1, "value": "10.0.0.7"}],
    "ecgi": {"plmn": PLMN, "cellId": "000000A"},
    "rsrp": 61,
    "rsrq": 20,
    "trigger": 1,
    "eutranNeighbourCellMeasInfo": [
        {"ecgi": {"plmn": PLMN, "cellId": "000000B"}, "rsrp": 41},
        {"ecgi": {"plmn": {"mcc": "001", "mnc": "02"}, "cellId": "000000A"}, "rsrp": 31},
    ],
}
STATUS = Status(
    12.0,
    "up",
    True,
    3,
    Expected(9.9, 2, 2),
    Expected(0.05, 0, 0),
    Expected(0.02, 0, 0),
    1,
    (Cell(MARKUP, 3, 1.2, 0.1, None, 0.97, None),),
    (Handover(10.0, 2**63 + 1, MARKUP, 7, 7, "given up", 4, False),),
)


def report(time_s=0, device="camera-1", **more):
    line = {"time_s": time_s, "device": device, "serving": "north", "rsrp_dbm": {"north": -70, "south": -90}}
    return json.dumps(line | more)


def site_of(*names):
    document = json.loads(FACTORY.read_text())
    for station, name in zip(document["base_stations"], names, strict=False):
        station["id"] = name
    return Site(parse_snapshot(json.dumps(document).encode()))


@contextlib.contextmanager
def serving(*names, api_key=None):
    bridge = Bridge(site_of(*names), own_controller(budget_ms=None, max_steps=200), Policy(), lambda _: None)
    settings, feeding = Settings(host="127.0.0.1", port=0, api_key=api_key), threading.Lock()
    server = server_for(BridgeServer(bridge, feeding, bridge.counts, settings, lambda _: None).app)
    with listen(settings) as listener, httpx.Client(base_url=url_of(listener), trust_env=False, timeout=300) as http:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield http, bridge, feeding
        finally:
            server.should_exit = True
            thread.join()


@contextlib.contextmanager
def receiver(answer=lambda: 204):
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append((self.headers, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.send_response(answer())
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/commands", posts
        server.shutdown()


def samples(http):
    families = text_string_to_metric_families(http.get("/metrics").text)
    return {
        (each.name.removeprefix("duderan_steer_"), *(value for _, value in sorted(each.labels.items()))): each.value
        for family in families
        for each in family.samples
    }


def test_a_body_is_read_however_it_is_written():
    lines = [report(), report(device=7)]
    text, documents = "\n".join(lines), list(map(json.loads, lines))
    bodies = [text, "\r\n\r\n".join(lines), "\r".join(lines), json.dumps(documents), json.dumps(documents, indent=1)]
    with serving() as (http, bridge, _):
        for body in (*bodies, text.encode("utf-16"), text.encode("utf-8-sig"), gzip.compress(text.encode())):
            assert http.post("/v1/reports", content=body).json() == {"taken": 2, "skipped": 0, "errors": []}
        assert http.post("/v1/reports", content=json.dumps(documents[0], indent=1)).json()["taken"] == 1
        assert bridge.counts["reports"] + bridge.counts["late_reports"] == 17


def test_bad_lines_are_named_and_the_others_count():
    with serving() as (http, bridge, _):
        lines = [report(), "", report(time_s="soon"), *["{"] * 11, report(device=7)]
        answer = http.post("/v1/reports", content="\n".join(lines)).json()
        assert (answer["taken"], answer["skipped"], bridge.counts["reports"]) == (2, 12, 2)
        assert [error["line"] for error in answer["errors"]] == list(range(3, 13))
        assert "time_s" in answer["errors"][0]["detail"]
        refused = http.post("/v1/reports", content=report(serving=None))
        assert (refused.status_code, refused.json()["detail"][:16]) == (422, "line 1: /serving")


def test_it_has_the_key_and_the_limits_of_the_service(monkeypatch):
    def stalling():
        yield b"{"
        time.sleep(0.3)

    with serving(api_key="secret") as (http, bridge, _):
        assert [http.get(path).status_code for path in ("/", "/page/main.js", "/healthz", "/metrics")] == [200] * 4
        assert [http.get("/v1/status", headers=each).status_code for each in ({}, KEY)] == [401, 200]
        assert "/v1/reports" in http.get("/reports").json()["detail"]
        monkeypatch.setattr(limits, "BODY_BYTES", 1000)
        monkeypatch.setattr(limits, "INFLATED_BYTES", 1000)
        monkeypatch.setattr(batch, "MOST_LINES", 3)
        for path in ("/v1/reports", "/v1/mec"):
            refused = http.post(path, content=report(), headers={"Authorization": "Bearer x", "X-Request-Id": "a1"})
            assert (refused.status_code, refused.headers["x-request-id"]) == (401, "a1")
            for body in (b" " * 1001, gzip.compress(b" " * 1001)):
                assert http.post(path, content=body, headers=KEY).status_code == 413
            assert http.post(path, headers=KEY | {"Content-Encoding": "br"}).status_code == 415
        assert http.post("/v1/reports", content="\n".join([report()] * 4), headers=KEY).status_code == 413
        monkeypatch.setattr(uploads, "_UPLOAD_SILENCE_S", 0.02)
        assert http.post("/v1/reports", content=stalling(), headers=KEY).status_code == 408
        assert bridge.counts["reports"] == 0


def test_it_answers_while_a_body_waits_for_the_bridge():
    with serving() as (http, bridge, feeding):
        poster = threading.Thread(target=http.post, args=("/v1/reports",), kwargs={"content": report()})
        with feeding:
            poster.start()
            poster.join(0.1)
            assert http.get("/v1/status", timeout=10).json()["counts"]["reports"] == 0
        poster.join()
        assert bridge.counts["reports"] == 1


def test_a_period_shows_in_the_status_and_the_metrics():
    with serving() as (http, _, _):
        loads = json.dumps({"time_s": 0.5, "station": "north", "ul_load": 0.25})
        http.post("/v1/reports", content="\n".join([report(), loads, '{"time_s": 1}']))
        status, metrics = http.get("/v1/status").json(), samples(http)
        assert (status["controller"], status["devices"], status["cells"][0]["devices"]) == ("up", 1, 1)
        assert {name: metrics[f"{name}_total",] for name in COUNTS} == {name: status["counts"][name] for name in COUNTS}
        assert metrics["expected_latency_seconds", "strongest"] == status["strongest"]["mean_latency_s"] > 0
        assert metrics["load", "ul", "north"] == status["cells"][0]["ul_load"] > 0
        assert metrics["measured_load", "ul", "north"] == 0.25


def test_an_overload_has_no_latency():
    with serving() as (http, bridge, _):
        bridge.status = STATUS
        assert http.get("/v1/status").json()["in_force"]["mean_latency_s"] is None
        metrics = samples(http)
        assert ("expected_latency_seconds", "in_force") not in metrics
        assert metrics["overloaded_devices", "in_force"] == 2


def test_an_lte_notification_becomes_a_report():
    found = mec.report_of(LTE, site_of("001-01-000000A", "000000B"))
    assert (found.time_s, found.device, found.serving) == (1_700_000_000.5, "10.0.0.7", "001-01-000000A")
    # In TS 36.133, index 61 is from -80 to -79 dBm.
    assert found.rsrp_dbm == {"001-01-000000A": -79.5, "000000B": -99.5, "001-02-000000A": -109.5}


@pytest.mark.parametrize("neighbour", ["00000000B", {"plmn": PLMN, "nrcellId": "00000000B"}])
def test_an_nr_notification_becomes_a_report(neighbour):
    serving_cell = {"nrcgi": {"plmn": PLMN, "nrcellId": "A"}, "sCell": {"measQuantityResultsSsbCell": {"rsrp": 77}}}
    notification = {
        "notificationType": "NrMeasRepUeNotification",
        "associateId": [{"type": 1, "value": "10.0.0.7"}, {"type": 4, "value": "camera-2"}],
        "servCellMeasInfo": [serving_cell],
        "nrNeighCellMeasInfo": [{"nrcgi": neighbour, "measQuantityResultsSsbCell": {"rsrp": 57}}],
    }
    found = mec.report_of(notification, site_of("A", "001-01-00000000B"))
    # In TS 38.133, index 77 is from -80 to -79 dBm.
    assert (found.device, found.rsrp_dbm) == ("camera-2", {"A": -79.5, "001-01-00000000B": -99.5})
    assert found.time_s == pytest.approx(time.time(), abs=60)


def test_the_callback_takes_notifications_and_names_a_bad_field():
    with serving("001-01-000000A", "000000B") as (http, bridge, _):
        for good in (LTE, {"notificationType": "TestNotification"}):
            assert http.post("/v1/mec", json=good).status_code == 204
        for field, value in {"rsrp": -80, "associateId": [], "ecgi": {}, "notificationType": "Other"}.items():
            refused = http.post("/v1/mec", json=LTE | {field: value})
            assert (refused.status_code, refused.json()["detail"].startswith(f"/{field}")) == (422, True)
        assert [bridge.counts[name] for name in ("reports", "unknown_cells", "bad_lines")] == [1, 1, 4]


def test_the_webhook_posts_in_order_and_names_a_failure_once():
    notes, answers = [], iter([204, 500, 500, 204, 204])
    with receiver(lambda: next(answers)) as (url, posts), webhook.Webhook(url, notes.append) as hook:
        for device in range(5):
            hook.send(Command(1.0, device, "north", "south", "rack-a"))
        wait_for(lambda: len(notes) == 2)
    assert [body["device"] for _, body in posts] == list(range(5))
    assert hook.counts == {"webhook_posts": 3, "webhook_failures": 2}
    assert notes == ["commands do not reach the webhook: it answers 500", "the webhook answers again"]


def test_a_stuck_webhook_holds_nothing_up(monkeypatch):
    monkeypatch.setattr(webhook, "_MOST_WAITING", 2)
    released, command = threading.Event(), Command(1.0, 1, "north", "south", "rack-a")
    with receiver(lambda: released.wait() and 204) as (url, posts), webhook.Webhook(url, lambda _: None) as hook:
        hook.send(command)
        wait_for(lambda: posts)
        for _ in range(10):
            hook.send(command)
        released.set()
    assert hook.counts == {"webhook_posts": 3, "webhook_failures": 8}


@pytest.mark.parametrize("flag", ["--host=127.0.0.1", "--port=70000", "--webhook=127.0.0.1/commands"])
def test_a_bad_flag_is_named(capsys, flag):
    assert flag.partition("=")[0] in in_process(capsys, "steer", FACTORY, flag, status=2)[1]


@needs(CHROMIUM, "Chromium")
def test_the_page_asks_for_the_key_and_shows_ids_as_text():
    with serving(api_key="secret") as (http, bridge, _), sync_playwright() as playwright:
        bridge.status = STATUS
        with watched_tab(playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET), PHONE) as tab:
            tab.goto(str(http.base_url))
            tab.fill("#key", "secret")
            tab.click("button")
            expect(tab.locator("#forecasts strong")).to_have_text(["Overloaded", "50.0 ms", "20.0 ms"])
            expect(tab.locator("#gain")).to_contain_text("1 move would end the overload")
            expect(tab.locator("#cells td").first).to_have_text(MARKUP)
            expect(tab.locator("#handovers")).to_contain_text(str(2**63 + 1))
            assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]


@slow
@pytest.mark.parametrize("input_ends", [True, False])
def test_the_command_serves_until_it_is_stopped(input_ends):
    badly_placed = {"north": -118, "south": -60}
    with receiver() as (hook_url, posts):
        command = [*COMMAND, "steer", FACTORY, "--port=0", "--max-steps=500", f"--webhook={hook_url}"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, env=os.environ | {"DUDERAN_API_KEY": "secret"}, text=True, **pipes) as process:
            try:
                url = next(line for line in process.stderr if line.startswith("Listening")).split()[-1]
                print(report(rsrp_dbm=badly_placed), file=process.stdin, flush=True)
                if input_ends:
                    process.stdin.close()
                with httpx.Client(base_url=url, headers=KEY, trust_env=False, timeout=60) as http:
                    wait_for(lambda: http.get("/v1/status").json()["counts"]["reports"])
                    lines = [report(step / 2, rsrp_dbm=badly_placed) for step in range(1, 20)]
                    assert http.post("/v1/reports", content="\n".join(lines)).json()["taken"] == 19
                    wait_for(lambda: samples(http)["webhook_posts_total",], 10)
                process.send_signal(signal.SIGTERM)
                assert (process.wait(), process.stdout.read()) == (0, "")
                assert "In all: reports 20" in process.stderr.read()
            finally:
                process.kill()
    headers, first = posts[0]
    assert (first["device"], first["from"], first["to"]) == ("camera-1", "north", "south")
    assert "secret" not in str(headers)
