"""Each broken rule, refusal, warning and notice that traffic brings."""

import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Servers
from tests.traffic_model import at, small
from tests.whole_model import with_radio

TWO = [[80, 90, 170], [90, 80, 170]]


def bands(**settings):
    return {"radio": {"control": "bands"} | settings}


@pytest.mark.parametrize(
    ("options", "allocation", "expected"),
    [
        ({}, at([0, 0], ul_subchannels=[[0, 2], [0, 2]]), []),
        ({}, at([0, -1]), ["unassigned ul", "unassigned dl"]),
        ({"tasks": {"local_cpu_hz": 1e9}}, at([0, -1]), []),
        ({"tasks": {"local_cpu_hz": 1e9}}, at([0, 0], [0, -1]), ["unassigned dl"]),
        ({}, at([0, 7], [0, 0]), ["unknown_station ul"]),
        ({}, at([0, 0], [0, 2]), ["unusable_slot dl"]),
        ({}, at([0, 0], dl_subchannels=[[0], [3, 4]]), ["subchannel_out_of_range dl"]),
        ({"station_options": {"max_devices": 1}}, at([0, 0], [0, 1]), ["max_devices ul"]),
        ({}, at([0, 0], ul_power_dbm=[23, 23.1]), ["power_out_of_range ul"]),
        (bands(max_subchannels=2), at([0, 0], dl_subchannels=[[0, 1], [0, 1, 2]]), ["max_subchannels dl"]),
        (bands(contiguous_uplink=True), at([0, 0], ul_subchannels=[[1, 2], [0, 2]]), ["not_contiguous ul"]),
        (bands(contiguous_uplink=True), at([0, 0], dl_subchannels=[[1, 2], [0, 2]]), []),
        (bands(control="cells"), at([0, 0], ul_power_dbm=[0, 50], dl_subchannels=[[0], [9]]), []),
        ({"tasks": {"forbidden_stations": [[], [0]]}}, at([0, 1], [0, 0]), ["forbidden_station dl"]),
        ({"station_options": {"cpu_hz": [1e9, 0, 0]}}, at([0, 1]), ["no_server ul"]),
        ({"station_options": {"cpu_hz": 0}, "servers": Servers([1e9])}, at([0, 1]), []),
        ({"station_options": {"cpu_hz": [1e9, 0, 0]}, "placement": "any"}, at([0, 1]), []),
        ({"station_options": {"cpu_hz": [1e9, 0, 0]}, "placement": "any"}, at([0, 0], server=[0, 1]), ["no_server ul"]),
        ({"servers": Servers([1e9])}, at([0, 0], server=[3, 4]), ["unknown_server ul"]),
        ({}, at([0, 0], server=[0, 1]), ["placement ul"]),
        ({"placement": "any"}, at([0, 0], server=[0, 2]), []),
        (
            {"placement": "any", "tasks": {"forbidden_stations": [[], [2]]}},
            at([0, 0], server=[2, 2]),
            ["forbidden_station ul"],
        ),
        (bands(control="grants"), duderan.Allocation([0, 0], [0, 0], [0, 0], [0, 1]), ["slot_collision ul"]),
        (bands(control="grants"), duderan.Allocation([0, 0], [0, 1], [0, 0], [0, 1], server=[0, 1]), ["placement ul"]),
    ],
)
def test_a_broken_rule_is_named_for_the_device_that_breaks_it(options, allocation, expected):
    violations = duderan.evaluate(small(TWO, **options), allocation).violations
    assert [(each.device, f"{each.rule} {each.direction}") for each in violations] == [(1, each) for each in expected]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tasks": {"rate_hz": [1, np.nan]}}, r"devices.rate_hz\[1\]: is missing"),
        ({"tasks": {"rate_hz": [1, -1]}}, r"devices.rate_hz\[1\]"),
        ({"tasks": {"rate_hz": 5e6}}, "devices.rate_hz.*tasks a second"),
        ({"tasks": {"on_time": 99}}, "devices.on_time.*percentage"),
        ({"tasks": {"arrivals": ["poisson", "bursty"]}}, r"devices.arrivals\[1\].*periodic"),
        (bands(control="slots"), "radio.control.*cells"),
        (bands(ul_time_share=23), "radio.ul_time_share"),
        (bands(dl_time_share=0), "radio.dl_time_share"),
        (bands(ul_access_delay_s=-1), "radio.ul_access_delay_s"),
        (bands(dl_access_delay_s=20), "radio.dl_access_delay_s.*seconds"),
        ({"backhaul_delay_s": np.nan}, "backhaul_delay_s"),
        ({"placement": "cloud"}, "placement.*any"),
        ({"servers": [1e9]}, "servers"),
        (bands(control="grants") | {"servers": Servers([1e9])}, "servers.*set radio.control to bands or cells"),
        (bands(control="grants") | {"placement": "any"}, "placement.*set radio.control to bands or cells"),
        ({"cpu_sharing": "optimal"}, "cpu_sharing.*under bands"),
        (bands(control="grants") | {"cpu_sharing": "optimal"}, "cpu_sharing.*with rate_hz"),
        (bands(control="cells", max_subchannels=1), "radio.max_subchannels.*under cells"),
        (bands(control="cells") | {"tasks": {"max_subchannels": [4, 3]}}, r"devices.max_subchannels\[1\]"),
        ({"servers": Servers([1e9, 1e9], ids=["rack", "bs1"])}, r"servers.ids\[1\]: is a station's id"),
        ({"servers": Servers([1e9], ids=["7"]), "station_options": {"ids": [5, 6, 7]}}, r"servers.ids\[0\]"),
    ],
)
def test_a_network_without_meaning_is_refused(options, message):
    with pytest.raises(duderan.InvalidInputError, match=message):
        small(TWO, **options)


@pytest.mark.parametrize("columns", [{"cpu_hz": [0]}, {"cpu_hz": 1e9}, {"delay_s": -1}, {"link_bps": 0}, {"ids": []}])
def test_a_bad_server_is_refused(columns):
    with pytest.raises(duderan.InvalidInputError, match=f"servers.{next(iter(columns))}"):
        Servers(**{"cpu_hz": [1e9]} | columns)


@pytest.mark.parametrize("scheme", duderan.Scheme)
def test_locks_beyond_a_stations_limit_are_refused(scheme):
    network = small(TWO, station_options={"max_devices": 1}, current=at([0, 1], [1, 1]), locked=[True, True])
    with pytest.raises(duderan.InvalidInputError, match=r"current.dl\[1\].*max_devices"):
        duderan.solve(network, scheme, max_steps=100)


@pytest.mark.parametrize(
    ("options", "code", "pointer"),
    [
        (bands(ul_time_share=0.23), "time_shares_exceed_one", "/radio/dl_time_share"),
        (bands(ul_time_share=0.7, dl_time_share=0.4), "time_shares_exceed_one", "/radio/ul_time_share"),
        (bands(ul_access_delay_s=4), "delay_not_seconds", "/radio/ul_access_delay_s"),
        ({"backhaul_delay_s": 2}, "delay_not_seconds", "/backhaul_delay_s"),
        ({"servers": Servers([1e9, 1e9], delay_s=[0, 5])}, "delay_not_seconds", "/servers/1/delay_s"),
        ({"tasks": {"rate_hz": [1, 1800]}}, "rate_not_hertz", "/devices/1/task/rate_hz"),
        ({"tasks": {"rate_hz": None, "arrivals": "periodic"}}, "needs_rate", "/devices/0/task/arrivals"),
        ({"tasks": {"rate_hz": None, "on_time": [0.99, 0.9]}}, "needs_rate", "/devices/1/task/on_time"),
    ],
)
def test_a_likely_slip_is_a_warning_and_an_error_when_strict(options, code, pointer):
    network = small(TWO, **options)
    assert [tuple(each)[:2] for each in duderan.solve(network, "strongest").warnings] == [(code, pointer)]
    with pytest.raises(duderan.InvalidInputError):
        duderan.solve(network, "strongest", strict=True)


def test_a_sound_network_has_no_warning_and_a_dead_subchannel_has_one():
    network = small(TWO, **bands(ul_time_share=0.1 + 0.2, dl_time_share=0.7, ul_access_delay_s=0.01))
    assert duderan.evaluate(network).warnings == ()
    gain = 10 ** (-np.array(TWO)[..., None] / 10) * [0.5, 1, 1.5, 1]
    gain[1, 0, 2] = 0
    network = dataclasses.replace(
        network, channel=duderan.Channel.from_dense(network.shape, ul_gain=gain, dl_gain=gain)
    )
    assert [tuple(each)[:2] for each in duderan.evaluate(network).warnings] == [
        ("gains_averaged", "/channel/ul_gain/1/0")
    ]


@pytest.mark.parametrize(
    ("options", "resource", "cause"),
    [
        ({"tasks": {"input_bits": [2e7]}}, "ul", "the uplink of bs0"),
        ({"tasks": {"output_bits": 2e7}, "station_options": {"ids": ["roof"]}}, "dl", "the downlink of roof"),
        ({"tasks": {"cpu_cycles": 7.2e9}}, "cpu", "the CPU of bs0, offered 2.00 times"),
        ({"station_options": {"cpu_hz": 0}, "servers": Servers([5e6], ids=["rack"])}, "cpu", "the CPU of rack"),
        ({"station_options": {"max_devices": 0}, "tasks": {"local_cpu_hz": 5e6}}, "cpu", "their own CPUs"),
    ],
)
def test_an_overload_is_a_notice_that_names_the_bottleneck(options, resource, cause):
    solution = duderan.solve(small([[90]], **options), "strongest")
    (notice,) = (each for each in solution.notices if each.code != "ignored")
    assert (notice.code, solution.evaluation.bottlenecks) == ("unstable", {0: resource})
    assert cause in notice.detail


@pytest.mark.parametrize(
    ("scheme", "options", "arguments", "expected"),
    [
        ("joint", {}, {"max_steps": 100}, []),
        ("joint", {}, {"budget_ms": 0}, ["more_time budget_ms"]),
        (
            "joint",
            {"current": at([0, 0], [0, 1]), "locked": [1, 1]},
            {"max_steps": 100, "coupled": True},
            ["overruled coupled"],
        ),
        ("strongest", {}, {"coupled": True}, []),
        ("strongest", {"tasks": {"weight": [1, 2]}}, {}, ["ignored weight"]),
        ("strongest", {"current": at([1, 0])}, {"handover_cost_s": 1}, ["ignored handover_cost_s"]),
        ("strongest", {"station_options": {"cpu_hz": 0}}, {}, ["no_server cpu_hz"]),
        ("strongest", {"station_options": {"cpu_hz": 0}, "servers": Servers([1e9])}, {}, []),
        ("cuda", {}, {}, ["ignored max_subchannels"]),
        ("cuda", bands(control="cells"), {}, []),
    ],
)
def test_notices_say_what_had_no_effect(scheme, options, arguments, expected):
    notices = duderan.solve(small(TWO, **options), scheme, **arguments).notices
    assert [f"{each.code} {each.setting}" for each in notices] == expected


@pytest.mark.parametrize("scheme", duderan.Scheme)
@pytest.mark.parametrize("control", ["grants", "bands", "cells"])
def test_each_unserved_device_has_its_reason(control, scheme):
    loss_db = [[80, 170], [90, 170], [170, 170], [170, 80]]
    network = with_radio(small(loss_db, station_options={"max_devices": 1, "cpu_hz": [1e9, 0]}), control=control)
    solution = duderan.solve(network, scheme, max_steps=100)
    for scored in (solution, duderan.evaluate(network, solution.allocation)):
        assert scored.evaluation.unserved == {1: "no_capacity", 2: "no_coverage", 3: "no_server"}


def test_a_lock_on_an_unknown_server_gets_a_warning():
    current = duderan.Allocation([0], None, [0], None, server=[-2])
    warnings = duderan.solve(small([[90]], current=current, locked=[True]), "strongest").warnings
    assert [tuple(each)[:2] for each in warnings] == [("lock_on_unknown_server", "/devices/0/current/server")]
