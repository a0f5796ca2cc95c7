import dataclasses
import json
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import duderan
from duderan.model.channel import distances_m
from duderan.scenarios.measurement import over_fading, realistic_report
from duderan_service.wire.reader import network_of
from duderan_service.wire.writer import Form, snapshot_document
from tests.processes import EXAMPLES, needs, slow
from tests.snapshots import POSITIONS, changed

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
MARKUP = '<img src=x onerror="document.title=1"><b>'

pytestmark = needs(CHROMIUM, "Chromium")
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    """It fails the test on a script error, or on a request to anywhere but loopback, which it blocks."""
    with sync_playwright() as playwright:
        browser, faults = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET), []
        tab = browser.new_page()
        tab.on("pageerror", faults.append)
        tab.route(
            lambda url: not url.startswith("http://127.0.0.1:"),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        yield tab
        browser.close()
    assert faults == []


def drop(page, content):
    text = content if isinstance(content, str) else json.dumps(content)
    transfer = page.evaluate_handle(
        "(text) => { const data = new DataTransfer(); data.items.add(new File([text], 'mine.json')); return data; }",
        text,
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": transfer})


def test_shows_what_the_solver_decides(page, server):
    solution = duderan.solve(duderan.Scenario(small_cells=10).generate(0), "min-pl-g-fpc")
    page.goto(server.url)
    expect(page.locator(".scheme")).to_have_count(6)
    page.uncheck("input[value=cuda]")
    expect(page.locator(".scheme .parts span")).to_have_count(5 * 4)
    page.select_option("#shown", "min-pl-g-fpc")
    expect(page.locator(".scheme.shown")).to_contain_text(f"{solution.sum_latency_s:.0f} s")
    expect(page.locator("#map .decoupled")).to_have_count(int(solution.allocation.decoupled.sum()))
    for marks, count in {
        "#map .ul": 50,
        "#map .dl": 50,
        "#map .station": 11,
        "#grids .ul": 50,
        "#grids .dl": 50,
    }.items():
        expect(page.locator(marks)).to_have_count(count)


@pytest.mark.parametrize("form", [Form.PACKED, Form.LINKS])
@slow
def test_play_moves_devices_and_their_channel_and_passes_the_last_decision(page, server, form):
    scenario = duderan.Scenario(devices=7, shadowing_db=0, strongest_links=2 if form is Form.LINKS else None)
    page.goto(server.url)
    drop(page, snapshot_document(scenario.generate(), form=form))
    expect(page.locator("#map .ul")).to_have_count(7)
    start = page.get_attribute("#map circle", "cx")
    page.click("#play")
    expect(page.locator("#map circle").first).not_to_have_attribute("cx", start)
    start_x = str(scenario.generate().devices.position_m[0, 0])
    with page.expect_request(lambda request: "decisions" in request.url and start_x not in request.post_data) as sent:
        pass
    moved, _ = network_of(sent.value.post_data_json)
    expected_db = moved.radio.path_loss_db(distances_m(moved.devices.position_m, moved.stations.position_m))
    assert moved.channel.path_loss_db == pytest.approx(expected_db[moved.channel.device, moved.channel.station])
    assert moved.current.served.all()
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Play")
    expect(page.locator("#error")).to_be_hidden()


@slow
def test_snapshot_without_positions_and_with_markup_in_its_ids(page, server):
    text = (
        (EXAMPLES / "running.json")
        .read_text()
        .replace('"tower"', json.dumps(MARKUP))
        .replace('"camera"', json.dumps(MARKUP))
    )
    page.goto(server.url)
    page.set_input_files("#file", {"name": "<i>.json", "mimeType": "application/json", "buffer": text.encode("utf-16")})
    expect(page.locator("#map .ul")).to_have_count(2)
    expect(page.locator("#map-note")).to_be_visible()
    expect(page.locator("#play")).to_be_disabled()
    expect(page.locator("#map circle title").first).to_contain_text(MARKUP)
    drop(page, text.replace('"bs": "kiosk", "path', f'"bs": {json.dumps(MARKUP + "?")}, "path'))
    expect(page.locator("#error")).to_contain_text("/devices/0/links/1/bs")
    expect(page.locator("#error")).to_contain_text("<img src=x")
    assert page.locator("img").count() == 0
    assert page.title() == "Duderan"


@slow
def test_the_report_switch_sets_predicted_beside_realised_latency(page, server):
    truth = duderan.Scenario(small_cells=10).generate(0)
    report = realistic_report(truth, 0, cells=4)
    page.goto(server.url)
    page.select_option("#shown", "spa-sm-opa")
    page.select_option("select[name=cells]", "4")
    for network in (report, dataclasses.replace(report, reports=None)):
        page.set_checked("input[name=declare]", network is report)
        solution = duderan.solve(network)
        realised_s = duderan.evaluate(over_fading(truth), solution.allocation).evaluation.sum_latency_s
        expect(page.locator(".shown .predicted")).to_contain_text(f"{solution.sum_latency_s:,.0f} s")
        expect(page.locator(".shown .realised")).to_contain_text(f"{realised_s:,.0f} s")
        expect(page.locator("#warnings")).to_be_visible(visible=network is not report)
    drop(page, (EXAMPLES / "reports.json").read_text())
    expect(page.locator("#map .ul")).to_have_count(3)
    expect(page.locator(".realised")).to_have_count(0)
    expect(page.locator("select[name=cells]")).to_be_disabled()


@slow
def test_empty_network_and_errors_in_words(page, server):
    page.goto(server.url)
    drop(page, {"base_stations": [], "devices": []})
    expect(page.locator("#status")).to_contain_text("0 devices")
    expect(page.locator(".scheme")).to_have_count(6)
    drop(page, "{oops")
    expect(page.locator("#error")).to_contain_text("The file is not valid JSON")
    page.route("**/page/scenario*", lambda route: route.abort())
    page.click("text=Generate")
    expect(page.locator("#error")).to_contain_text("cannot be reached")


@slow
def test_asks_for_the_key(page, start_server):
    page.goto(start_server("--workers=1", "--api-key=s3cret").url)
    for key, words in (("wrong", "Enter the controller's key"), ("s3cret", "did not accept")):
        expect(page.locator("#error")).to_contain_text(words)
        page.fill("#key", key)
        page.press("#key", "Enter")
    expect(page.locator(".scheme")).to_have_count(6)
    expect(page.locator("#error")).to_be_hidden()


@slow
def test_says_when_joint_had_no_time_and_warns_of_the_file_as_written(page, server):
    page.goto(server.url)
    page.fill("input[name=budget_ms]", "0")
    page.press("input[name=budget_ms]", "Tab")
    expect(page.locator(".scheme .no-time")).to_have_count(1)
    page.fill("input[name=budget_ms]", "300")
    page.press("input[name=budget_ms]", "Tab")
    expect(page.locator(".scheme .no-time")).to_have_count(0)
    drop(page, changed(POSITIONS, "/devices/0/links", []))
    expect(page.locator("#warnings")).to_contain_text("/devices/0/links: the empty links hide the positions")


@slow
def test_interactive_docs_work_offline_and_behind_a_prefix(page, server):
    def proxy(route):
        """It serves nothing outside its prefix, and strips that."""
        path = route.request.url.removeprefix(server.url)
        if path.startswith("/ran/"):
            route.fulfill(response=route.fetch(url=server.url + path.removeprefix("/ran")))
        else:
            route.fulfill(status=404)

    page.route(f"{server.url}/**", proxy)
    page.goto(f"{server.url}/ran/docs")
    page.click(".opblock-summary >> nth=0")
    page.click("text=Try it out")
    page.click("text=Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"assignments"')


def test_the_grid_shows_several_subchannels_and_marks_late_and_local_devices(page, server):
    page.goto(server.url)
    expect(page.locator(".scheme")).to_have_count(6)
    page.fill("input[name=budget_ms]", "1000")
    drop(page, (EXAMPLES / "tasks.json").read_text())
    page.select_option("#shown", "joint")
    expect(page.locator("#off-grid .local")).to_have_text("scanner")
    expect(page.locator("#grids .held")).to_have_count(4)
    expect(page.locator("#grids .held title").first).to_contain_text("subchannels")
    expect(page.locator("#grids .late title")).to_contain_text(["camera", "camera"])
    for marks in ("#map .local", "#map .late"):
        expect(page.locator(marks)).to_have_count(1)
