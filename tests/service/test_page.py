import contextlib
import dataclasses
import json
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import duderan
from duderan.model.channel import distances_m
from duderan.scenarios.measurement import over_fading, realistic_report
from duderan_service.wire.reader import network_of
from duderan_service.wire.writer import Form, snapshot_document
from tests.processes import EXAMPLES, in_process, needs, slow
from tests.snapshots import LINKS, POSITIONS, TRAFFIC, changed, leaves

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
MARKUP = '<img src=x onerror="document.title=1"><b>'
DESKTOP = {"viewport": {"width": 1280, "height": 1000}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
SCHEME = "spa-sm-opa"
DECISIONS = "**/v1/decisions*"
FACTORY = json.loads((EXAMPLES / "factory.json").read_text())
STEPS = 3000

pytestmark = needs(CHROMIUM, "Chromium")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@contextlib.contextmanager
def watched_tab(browser, screen):
    """It fails on a script error, or on a request to anywhere but loopback, which it blocks."""
    tab, faults = browser.new_page(**screen), []
    tab.on("pageerror", faults.append)
    elsewhere = re.compile(r"^(?!http://127\.0\.0\.1:)")
    tab.route(elsewhere, lambda route: (faults.append(route.request.url), route.abort()))
    yield tab
    tab.close()
    assert faults == []


@pytest.fixture
def page(browser):
    with watched_tab(browser, DESKTOP) as tab:
        yield tab


@pytest.fixture(scope="module")
def editor(browser, server):
    """A tab that tests share, since opening one takes as long as they do. Each starts with `show`."""
    with watched_tab(browser, DESKTOP) as tab:
        yield opened_empty(tab, server)


@pytest.fixture
def planner(editor):
    """The shared tab with `joint` shown, beside `strongest`."""
    editor.fill("[name=max_steps]", str(STEPS))
    choose(editor, "strongest", "joint")
    yield editor
    choose(editor, SCHEME)


@pytest.fixture
def phone(browser, server):
    with watched_tab(browser, PHONE) as tab:
        yield opened_empty(tab, server)


def opened_empty(page, server):
    """With one scheme, whose decisions repeat exactly."""
    page.route("**/page/scenario*", lambda route: route.abort())
    page.goto(server.url)
    choose(page, SCHEME)
    return page


def choose(page, *schemes):
    tick = "(boxes, schemes) => boxes.forEach((box) => (box.checked = schemes.includes(box.value)))"
    page.eval_on_selector_all("[name=scheme]", tick, list(schemes))
    page.dispatch_event("#options", "change")


def drop(page, content):
    text = content if isinstance(content, str) else json.dumps(content)
    transfer = page.evaluate_handle(
        "(text) => { const data = new DataTransfer(); data.items.add(new File([text], 'mine.json')); return data; }",
        text,
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": transfer})


def show(page, snapshot):
    page.unroute(DECISIONS)
    page.evaluate("document.forms.reporting.reset()")
    drop(page, snapshot)
    expect(page.locator("main[aria-busy=false] #status")).to_contain_text("mine.json")


def mark(page, name):
    return page.locator("#map .mark").filter(has_text=re.compile(f"^{re.escape(name)}[: ]"))


def pixel_of(page, name):
    return np.array(mark(page, name).evaluate("(mark) => { const { e, f } = mark.getScreenCTM(); return [e, f]; }"))


def drag(page, name, offset_px, *, release=True):
    start = pixel_of(page, name)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*start + offset_px, steps=2)
    if release:
        page.mouse.up()


def swipe(page, *fingers):
    """Each finger is a start and an end. The browser takes them as it would real ones, and may scroll."""
    session = page.context.new_cdp_session(page)
    for share in (0, 0.3, 0.6, 1):
        pixels = [start + share * (end - start) for start, end in fingers]
        points = [{"id": index, "x": x, "y": y} for index, (x, y) in enumerate(pixels)]
        session.send(
            "Input.dispatchTouchEvent", {"type": "touchMove" if share else "touchStart", "touchPoints": points}
        )
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def save(page, kind):
    page.wait_for_timeout(100)  # Chromium drops a tab's eleventh download within a second.
    with page.expect_download() as started:
        page.dispatch_event(f"#save-{kind}", "click")
    return started.value


def saved(page, kind):
    return json.loads(save(page, kind).path().read_bytes())


def positions_m(snapshot):
    return {node["id"]: np.array(node["position_m"]) for node in snapshot["base_stations"] + snapshot["devices"]}


def free_path_loss_db(network):
    """Of each link, from its length alone."""
    lengths_m = distances_m(network.devices.position_m, network.stations.position_m)
    return network.radio.path_loss_db(lengths_m)[network.channel.device, network.channel.station]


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
    start = mark(page, "md0").get_attribute("transform")
    page.click("#play")
    expect(mark(page, "md0")).not_to_have_attribute("transform", start)
    start_x = str(scenario.generate().devices.position_m[0, 0])
    with page.expect_request(lambda request: "decisions" in request.url and start_x not in request.post_data) as sent:
        pass
    moved, _ = network_of(sent.value.post_data_json)
    assert moved.channel.path_loss_db == pytest.approx(free_path_loss_db(moved))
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
    expect(page.locator("#map-note")).to_contain_text("nothing can be dragged")
    assert save(page, "decision").suggested_filename == "i.joint.decision.json"
    expect(page.locator("#play")).to_be_disabled()
    expect(page.locator("#map .mark title").first).to_contain_text(MARKUP)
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
    drop(page, (EXAMPLES / "tasks.json").read_text())
    page.select_option("#shown", "joint")
    expect(page.locator("#off-grid .local")).to_have_text("scanner")
    expect(page.locator("#grids .held")).to_have_count(4)
    expect(page.locator("#grids .held title").first).to_contain_text("subchannels")
    expect(page.locator("#grids .late title")).to_contain_text(["camera", "camera"])
    for marks in ("#map .local", "#map .late"):
        expect(page.locator(marks)).to_have_count(1)


@pytest.mark.parametrize("form", [Form.PACKED, Form.LINKS])
@slow
def test_dragging_changes_the_channel_by_distance_and_the_downloads_belong_together(editor, form, capsys):
    radio = duderan.Radio(subchannels=3, path_loss_exponent=3.5)
    links = 3 if form is Form.LINKS else None
    before = duderan.Scenario(devices=5, small_cells=3, strongest_links=links, radio=radio).generate(1)
    document = snapshot_document(before, form=form)
    document["base_stations"][0]["position_m"].append(25.0)
    before, start_m = network_of(document)[0], positions_m(document)
    show(editor, document)
    expect(editor.locator("#map-note")).to_be_visible(visible=form is Form.LINKS)
    apart_px = pixel_of(editor, "md1") - pixel_of(editor, "md0")
    m_per_px = np.linalg.norm(start_m["md1"] - start_m["md0"]) / np.linalg.norm(apart_px)
    drag(editor, "md0", [14, 12])
    drag(editor, "bs0", [-16, 10])

    path = save(editor, "snapshot").path()
    snapshot = json.loads(path.read_bytes())
    end_m, (after, _) = positions_m(snapshot), network_of(snapshot)
    assert (end_m["md0"] - start_m["md0"]) / m_per_px == pytest.approx([14, -12], abs=0.1)
    assert (end_m["bs0"] - start_m["bs0"]) / m_per_px == pytest.approx([-16, -10, 0], abs=0.1)
    extra_db = free_path_loss_db(after) - free_path_loss_db(before)
    assert np.array_equal(extra_db != 0, (after.channel.device == 0) | (after.channel.station == 0))
    assert after.channel.path_loss_db == pytest.approx(before.channel.path_loss_db + extra_db)
    for name in ("ul_gain", "dl_gain"):
        ratio = getattr(after.channel, name)[: len(extra_db)] / getattr(before.channel, name)[: len(extra_db)]
        assert -10 * np.log10(ratio) == pytest.approx(np.tile(extra_db[:, None], 3), abs=1e-6)

    solved = json.loads(in_process(capsys, "solve", path, "--scheme", SCHEME, "--json")[0])
    assert saved(editor, "decision")["assignments"] == solved["assignments"]
    expect(editor.locator(".realised")).to_contain_text(f"{solved['summary']['latency_s']['total']:.3g} s")


@slow
def test_a_drag_keeps_one_request_open_and_only_the_answer_to_its_end_is_shown(editor, server):
    show(editor, POSITIONS)
    shown, held = editor.text_content("#latency"), []
    editor.route(DECISIONS, lambda route: held.append(route))
    with editor.expect_request(DECISIONS):
        drag(editor, "camera", [-60, -90], release=False)
    editor.mouse.move(*pixel_of(editor, "headset"), steps=4)
    editor.mouse.up()
    expect(editor.locator("main")).to_have_attribute("aria-busy", "true")
    assert len(held) == 1
    with editor.expect_request(DECISIONS):
        held[0].continue_()
    assert editor.text_content("#latency") == shown

    answer = server.decide(held[1].request.post_data, scheme=SCHEME).content + b"\n"
    held[1].fulfill(body=answer)
    assert save(editor, "decision").path().read_bytes() == answer
    assert positions_m(saved(editor, "snapshot"))["camera"] == pytest.approx([60, -40], abs=1)
    assert len(held) == 2


@slow
def test_edits_hold_while_playing_and_a_download_pauses(editor):
    show(editor, POSITIONS)
    editor.click("#play")
    drag(editor, "camera", [0, -150], release=False)
    held_px, walking = pixel_of(editor, "camera"), mark(editor, "headset").get_attribute("transform")
    expect(mark(editor, "headset")).not_to_have_attribute("transform", walking)
    assert np.array_equal(pixel_of(editor, "camera"), held_px)
    editor.mouse.up()
    mark(editor, "kiosk").press("Enter")
    snapshot = saved(editor, "snapshot")
    expect(editor.locator("#play")).to_have_text("Play")
    network, _ = network_of(snapshot)
    assert "kiosk" not in json.dumps(snapshot)
    assert network.current is not None
    assert network.channel.path_loss_db == pytest.approx(free_path_loss_db(network))
    total_s = saved(editor, "decision")["summary"]["latency_s"]["total"]
    assert total_s == pytest.approx(duderan.solve(network, SCHEME).sum_latency_s)


@slow
def test_a_station_that_is_off_is_named_nowhere_and_comes_back_as_it_was(editor):
    long_id = 2**63 + 1  # which a JavaScript number would round
    document = changed(changed(LINKS, "/devices/1/forbidden_stations", ["kiosk"]), "/devices/1/id", long_id)
    show(editor, document)
    original = saved(editor, "snapshot")
    editor.mouse.dblclick(*pixel_of(editor, "kiosk"))
    expect(editor.locator("#map .off text")).to_have_text("kiosk off")
    snapshot = saved(editor, "snapshot")
    assert "kiosk" not in json.dumps(snapshot)
    assert snapshot["devices"][0]["current"] == {"dl": {"bs": "tower", "subchannel": 0}, "locked": True}
    uplinks = {row["device"]: row["ul"]["bs"] for row in saved(editor, "decision")["assignments"]}
    assert uplinks == {"camera": "tower", long_id: "tower"}
    editor.select_option("#node", label="tower")
    editor.click("#switch")
    expect(editor.locator("#map .unserved")).to_have_count(2)
    editor.click("#switch")
    mark(editor, "kiosk").press("Enter")
    assert saved(editor, "snapshot") == original


@slow
def test_keys_edit_a_dense_network_whose_report_is_what_is_downloaded(editor):
    before = duderan.Scenario(devices=4, small_cells=3, radio=duderan.Radio(subchannels=2)).generate(2)
    show(editor, snapshot_document(before))
    editor.select_option("select[name=cells]", "2")
    mark(editor, "bs1").press("Enter")
    editor.select_option("#node", label="md3")
    editor.focus("#node")
    for key in ("Tab", "Tab", "Tab", "ArrowRight"):
        editor.keyboard.press(key)
    (truth, names), (report, _) = network_of(saved(editor, "network")), network_of(saved(editor, "snapshot"))
    assert list(names.stations) == ["bs0", "bs2", "bs3"]
    assert truth.devices.position_m[3, 0] > before.devices.position_m[3, 0] + 1
    gains = before.channel.ul_gain[before.channel.link_of][:3, [0, 2, 3]]
    assert np.array_equal(truth.channel.ul_gain[truth.channel.link_of][:3], gains)
    assert np.array_equal(report.channel.path_loss_db, realistic_report(truth, 0, cells=2).channel.path_loss_db)
    editor.click("#restore")
    assert np.array_equal(network_of(saved(editor, "network"))[0].channel.path_loss_db, before.channel.path_loss_db)


@slow
def test_zoom_keeps_the_size_of_marks_and_a_true_scale_bar(editor):
    def checked_span_px():
        span_px = pixel_of(editor, "kiosk")[0] - pixel_of(editor, "tower")[0]
        bar_m = float(editor.text_content("#scale").removesuffix(" m"))
        assert editor.locator("#scale").bounding_box()["width"] / bar_m == pytest.approx(span_px / 300, rel=0.01)
        assert mark(editor, "camera").locator("circle").bounding_box()["width"] == pytest.approx(12, abs=2)
        return span_px

    show(editor, POSITIONS)
    whole_px, camera_px = checked_span_px(), pixel_of(editor, "camera")
    editor.mouse.move(*camera_px)
    editor.mouse.wheel(0, -300)
    expect(editor.locator("#scale")).to_have_text("20 m")
    assert checked_span_px() == pytest.approx(2 * whole_px)
    assert pixel_of(editor, "camera") == pytest.approx(camera_px, abs=1.5)
    zoomed_px = pixel_of(editor, "camera")
    editor.mouse.move(*zoomed_px + 60)
    editor.mouse.down()
    editor.mouse.move(*zoomed_px + 20)
    editor.mouse.up()
    assert pixel_of(editor, "camera") == pytest.approx(zoomed_px - 40, abs=0.1)
    for button, zoom in (("in", 4), ("reset", 1), ("out", 0.5)):
        editor.click(f"#zoom-{button}")
        assert checked_span_px() == pytest.approx(zoom * whole_px)


@slow
def test_a_phone_fits_the_page_and_fingers_drag_pinch_and_scroll(phone):
    show(phone, changed(changed(POSITIONS, "/radio/subchannels", 100), "/devices/1/id", "W" * 60))
    phone.select_option("#node", index=4)
    assert phone.evaluate("document.documentElement.scrollWidth") == 360
    sides = "(all) => all.map((one) => one.getBoundingClientRect()).map((box) => Math.min(box.width, box.height))"
    assert min(phone.locator("button, select, [type=number], label, a").filter(visible=True).evaluate_all(sides)) >= 44
    assert phone.locator("#grids text").first.bounding_box()["height"] >= 11

    camera_px, down = pixel_of(phone, "camera"), np.array([0, 80])
    swipe(phone, (camera_px, camera_px - down))
    assert pixel_of(phone, "camera") == pytest.approx(camera_px - down, abs=1)
    span_px, free_px = pixel_of(phone, "kiosk")[0] - pixel_of(phone, "tower")[0], camera_px + down
    swipe(phone, (free_px - 15, free_px - 30), (free_px + 15, free_px + 30))
    assert pixel_of(phone, "kiosk")[0] - pixel_of(phone, "tower")[0] == pytest.approx(2 * span_px, rel=0.01)
    assert phone.evaluate("[scrollY, visualViewport.scale]") == [0, 1]
    swipe(phone, (free_px, free_px - down))
    expect(phone.locator("h1")).not_to_be_in_viewport()


@slow
def test_traffic_survives_an_edit_and_a_download_and_a_switched_off_server_is_forgotten(page, server):
    def without_channel(snapshot):
        return {pointer: value for pointer, value in leaves(snapshot).items() if "/links" not in pointer}

    show(opened_empty(page, server), TRAFFIC)
    page.check("[name=scheme][value=strongest]")
    expect(page.locator(".scheme")).to_have_count(2)
    assert without_channel(TRAFFIC).items() <= leaves(saved(page, "snapshot")).items()
    mark(page, "tower").press("Enter")
    edited = saved(page, "snapshot")
    assert [device.get("current", {}).get("server") for device in edited["devices"]] == ["rack", None, None]
    assert [edited[name] for name in ("radio", "servers")] == [TRAFFIC["radio"], TRAFFIC["servers"]]
    held = page.evaluate(
        "async (given) => (await import('./page/network.js')).withCurrent(...given)", [edited, saved(page, "decision")]
    )
    assert held["devices"][1]["current"]["server"] in ("rack", "cloud")


def joint(network):
    return duderan.solve(network, "joint", max_steps=STEPS, handover_cost_s=0.2)


@slow
def test_the_load_the_control_and_the_servers_are_edited_and_their_loads_shown(planner):
    show(planner, changed(FACTORY, "/radio/max_subchannels", 12))
    expect(planner.locator("#control [value=grants]")).to_be_disabled()
    planner.fill("#load", "50")
    planner.select_option("#control", "cells")
    planner.uncheck("#servers input >> nth=0")
    network, names = network_of(saved(planner, "snapshot"))
    assert network.devices.rate_hz.tolist() == [device["task"]["rate_hz"] / 2 for device in FACTORY["devices"]]
    assert (network.control, list(names.servers)) == ("cells", ["rack-b", "cloud"])
    expect(planner.locator(".shown .predicted")).to_contain_text(f"{1000 * joint(network).sum_latency_s / 15:.3g} ms")

    decision = saved(planner, "decision")
    rows = planner.locator("#loads tr").evaluate_all("(rows) => rows.map((r) => [...r.cells].map((c) => c.innerText))")
    table = {name: cells for name, *cells in rows}
    assert table["rack-a"] == ["off"]
    assert len(decision["loads"]) == planner.locator(".meter").count() == 4 * 2 + 2
    for load in decision["loads"]:
        assert table[load["id"]][["ul", "dl", "cpu"].index(load["resource"])] == f"{load['offered_load']:.0%}"
    sharers = [row["device"] for row in decision["assignments"] if row["ul"]["bs"] == "north"]
    band = planner.locator("[data-way=ul] .held").first
    expect(band.locator(".sharers")).to_have_text(str(len(sharers)))
    expect(band.locator("title")).to_contain_text(f"shared by {', '.join(sharers)}")


@slow
def test_bands_that_overlap_are_drawn_apart(editor):
    held = [[0, 1, 2], [2, 3], [0, 1, 2], [4]]
    links = [{"device": name, "ul": {"bs": "a", "subchannels": band, "sinr_db": 9}} for name, band in enumerate(held)]
    boxes = editor.evaluate(
        """async (links) => {
            const assignments = links.map((row) => ({ ...row, dl: row.ul }));
            const { drawGrids } = await import("./page/grids.js");
            drawGrids(document.getElementById("grids"), { stations: [{ id: "a" }], loaded: {} }, { assignments });
            return [...document.querySelectorAll("#grids .ul")].map((block) => block.getAttribute("y"));
        }""",
        links,
    )
    assert boxes == ["0", "0", "15"]


@slow
def test_the_form_makes_traffic_whose_report_fades_as_the_network_does(page, server):
    page.goto(server.url)
    for name, value in {"devices": 8, "task_rate_hz": 2, "rack_ghz": 50, "max_steps": STEPS}.items():
        page.fill(f"[name={name}]", str(value))
    page.click("text=Generate")
    expect(page.locator(".scheme b")).to_have_text([SCHEME, "strongest", "joint"])
    page.select_option("[name=cells]", "8")
    network, _ = network_of(saved(page, "snapshot"))
    assert network.devices.rate_hz.tolist() == [2] * 8
    assert (network.servers.cpu_hz.tolist(), network.reports.fading) == ([50e9], "rayleigh")


@slow
def test_late_devices_are_the_realised_ones_and_a_report_is_not_reported_again(planner):
    truth = duderan.Scenario(devices=30, small_cells=10, task_deadline_s=8, radio=duderan.Radio(subchannels=10))
    truth = truth.generate(0)
    show(planner, snapshot_document(truth))
    planner.select_option("[name=cells]", "4")
    planner.uncheck("[name=declare]")
    report = saved(planner, "snapshot")
    solution = joint(network_of(report)[0])
    predicted = (solution.evaluation.latency_s.total > 8).sum()
    realised_s = duderan.evaluate(over_fading(truth), solution.allocation).evaluation.latency_s.total
    late = [f"md{device}" for device in np.argsort(-realised_s) if realised_s[device] > 8]
    assert len(late) > predicted
    expect(planner.locator(".shown header")).to_contain_text(f"{len(late)} late ({predicted} predicted)")
    expect(planner.locator("#map .late")).to_have_count(len(late))
    expect(planner.locator("#late button")).to_have_text(late)
    planner.click("#late button >> nth=0")
    expect(planner.locator("#details")).to_contain_text(f"{late[0]}: {realised_s.max():.3g} s")

    drop(planner, report)
    expect(planner.locator("[name=cells]")).to_be_disabled()
    again = saved(planner, "snapshot")
    assert np.array_equal(*(network_of(each)[0].channel.dense_path_loss_db() for each in (report, again)))
    expect(planner.locator(".realised")).to_have_count(0)


@slow
def test_a_file_is_first_shown_as_it_is(editor):
    show(editor, POSITIONS)
    editor.select_option("[name=cells]", "2")
    editor.uncheck("[name=declare]")
    report = saved(editor, "snapshot")
    drop(editor, report)
    expect(editor.locator("[name=cells]")).to_have_value("")
    assert saved(editor, "snapshot") == report


@pytest.mark.parametrize("has_traffic", [False, True])
@slow
def test_restore_and_an_edit_that_is_undone_repeat_joint_exactly(planner, has_traffic):
    show(planner, FACTORY if has_traffic else snapshot_document(duderan.Scenario(devices=20).generate(3)))
    first = saved(planner, "decision")
    assert first["summary"]["latency_s"]["total"] == joint(network_of(saved(planner, "snapshot"))[0]).sum_latency_s
    station = planner.locator("#map .mark[role=button]").first
    for undo in (lambda: station.press("Enter"), lambda: planner.click("#restore")):
        station.press("Enter")
        assert saved(planner, "decision")["assignments"] != first["assignments"]
        undo()
        assert saved(planner, "decision")["assignments"] == first["assignments"]


@slow
def test_the_best_scheme_has_its_gain_and_an_unserved_device_fills_the_bar(planner):
    def filled_share():
        bar = planner.locator(".shown .realised .parts")
        last, whole = bar.locator("> *").last.bounding_box(), bar.bounding_box()
        return (last["x"] + last["width"] - whole["x"]) / whole["width"]

    network = duderan.Scenario(devices=8, small_cells=3, radio=duderan.Radio(subchannels=2)).generate(0)
    show(planner, snapshot_document(network))
    gain = 100 * (1 - joint(network).sum_latency_s / duderan.solve(network, "strongest").sum_latency_s)
    expect(planner.locator(".scheme:has(.best) b")).to_have_text("joint")
    expect(planner.locator("#gain")).to_have_text(f"joint against strongest: {gain:.3g}% less latency.")
    assert all(planner.locator("#schemes label small").all_inner_texts())
    assert filled_share() < 0.99
    mark(planner, "bs1").press("Enter")
    expect(planner.locator(".shown .realised .endless")).to_have_text("2 not served")
    assert filled_share() == pytest.approx(1, abs=0.01)
    expect(planner.locator("#late small")).to_have_text(["not served: no capacity"] * 2)

    show(planner, FACTORY)
    expect(planner.locator(".endless")).to_have_text("7 overloaded")
    expect(planner.locator("#gain")).not_to_contain_text("%")


@slow
def test_errors_say_what_a_file_is_use_the_labels_and_can_be_dismissed(editor):
    show(editor, POSITIONS)
    drop(editor, saved(editor, "decision"))
    expect(editor.locator("#error-text")).to_have_text(re.compile(r"^mine.json was not loaded.\sIt is a decision.*$"))
    editor.click("#dismiss")
    expect(editor.locator("#error")).to_be_hidden()
    editor.unroute("**/page/scenario*")
    editor.fill("[name=local_cpu_ghz]", "0")
    editor.click("text=Generate")
    expect(editor.locator("#error-text")).to_have_text("Own CPU, GHz: must be from 0.001 to 1000, not 0")
    for value, words in (("-1", "Handover, s: must be"), ("0.2", None)):
        editor.fill("[name=handover_cost_s]", value)
        editor.dispatch_event("#options", "change")
        expect(editor.locator("#error", has_text=words)).to_be_visible(visible=bool(words))


@slow
def test_the_api_link_leaves_the_work_in_its_tab(editor):
    show(editor, POSITIONS)
    mark(editor, "kiosk").press("Enter")
    with editor.expect_popup() as opened:
        editor.click("header >> text=API")
    assert opened.value.url.endswith("/docs")
    opened.value.close()
    expect(editor.locator("#map .off text")).to_have_text("kiosk off")


@pytest.mark.parametrize("form", ["{long}-{0}", "{0}-{long}", "{long}-{0}-{long}", "{1}{long}{2}{long}"])
@slow
def test_long_ids_are_told_apart_and_stay_text(editor, form):
    text = json.dumps(FACTORY)
    for index, node in enumerate(FACTORY["base_stations"] + FACTORY["servers"] + FACTORY["devices"]):
        name = form.format(index, index % 2, index // 2, long=MARKUP)
        text = text.replace(json.dumps(node["id"]), json.dumps(name))
    show(editor, text)
    visible = "(all) => all.map((one) => [...one.childNodes].find((child) => child.nodeType === 3).data)"
    places = {"#map text": 4, "[data-way=ul] .name": 4, "[label=Devices] option": 15, "#loads [scope=row]": 7}
    for place, count in (places | {"#servers label": 3}).items():
        assert len(set(editor.locator(place).evaluate_all(visible))) == count
    assert editor.locator("img").count() == 0


@slow
def test_a_phone_shows_a_block_s_details_and_the_whole_last_tick(phone):
    radio = duderan.Radio(subchannels=273)
    scenario = duderan.Scenario(devices=6, small_cells=24, fading=False, radio=radio, task_rate_hz=0.01)
    show(phone, snapshot_document(scenario.generate()))
    assert phone.evaluate("document.documentElement.scrollWidth") == 360
    tick, grid = (phone.locator(f"[data-way=ul] {part}").last for part in (".number", "svg"))
    expect(tick).to_have_text("272")
    assert tick.bounding_box()["x"] + tick.bounding_box()["width"] <= sum(map(grid.bounding_box().get, ("x", "width")))
    block = phone.locator("#grids .held").first
    block.evaluate("(block) => block.scrollIntoView({ block: 'center' })")
    block.dispatch_event("click")
    expect(phone.locator("#grid-details")).to_contain_text("SINR")
    expect(phone.locator("#grid-details")).to_be_in_viewport(ratio=1)
