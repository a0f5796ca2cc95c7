"""`duderan plan`, on networks whose answers queueing theory gives."""

import dataclasses
import json
import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.optimize import brentq

import duderan
from duderan_toolkit import Plan, load, plan, save
from duderan_toolkit.output import plan_words
from duderan_toolkit.output.plan_page import plan_page
from duderan_toolkit.planning import changes, planner
from duderan_toolkit.planning.classes import task_classes
from duderan_toolkit.planning.intervals import difference, effect_of
from tests.processes import EXAMPLES, in_process, interrupted, slow

RADIO = duderan.Radio(subchannel_bandwidth_hz=4e6)
ON_TIME, DEADLINE_S, SERVICE_S = 0.9, 0.035, 0.01


def at_a_rack(devices=1, rate_hz=20, **tasks):
    """The radio takes no time to speak of, so one device is an M/D/1 queue at the rack."""
    tasks = {"rate_hz": rate_hz, "deadline_s": DEADLINE_S, "on_time": ON_TIME} | tasks
    return duderan.Network(
        duderan.Stations([False], cpu_hz=0, ids=["cell"]),
        duderan.Devices([1] * devices, 1, 1e7, **tasks),
        duderan.Channel.from_dense((devices, 1, 25), path_loss_db=np.full((devices, 1), 70)),
        radio=RADIO,
        servers=duderan.Servers([1e7 / SERVICE_S], link_bps=1e12, ids=["rack"]),
    )


def most_rate_hz(service_s):
    """By Erlang's formula for the wait in M/D/1."""

    def on_time(rate_hz):
        wait_s = DEADLINE_S - service_s
        terms = (rate_hz * (done * service_s - wait_s) for done in range(int(wait_s / service_s + 1e-9) + 1))
        return (1 - rate_hz * service_s) * sum(x**k * math.exp(-x) / math.factorial(k) for k, x in enumerate(terms))

    return brentq(lambda rate_hz: on_time(rate_hz) - ON_TIME, 1e-3, 0.999 / service_s)


@pytest.fixture(scope="module")
def lone():
    return plan(at_a_rack(), effort=0.5)


@pytest.fixture(scope="module")
def factory():
    return plan(load(EXAMPLES / "factory.json"), effort=0.05)


def test_the_headroom_and_a_faster_server_follow_erlangs_formula(lone):
    assert (lone.holds, lone.is_complete) == (True, True)
    assert 20 * lone.headroom.factor.value == pytest.approx(most_rate_hz(SERVICE_S), rel=0.05)
    assert (lone.headroom.bottleneck.id, lone.headroom.bottleneck.resource) == ("rack", "cpu")
    server, spectrum = lone.upgrades
    assert (server.id, server.effect, spectrum.kind, spectrum.effect) == ("rack", "better", "spectrum", "no difference")
    assert 20 * server.headroom.factor.value == pytest.approx(most_rate_hz(SERVICE_S / 2), rel=0.05)
    assert "needs a position_m" in lone.notes[0]


def test_a_devices_wait_is_that_of_pollaczek_and_khinchine(lone):
    uplink, server, downlink = lone.devices[0].stays
    assert (uplink.id, server.id, downlink.resource) == ("cell", "rack", "dl")
    assert server.wait_s.value == pytest.approx(SERVICE_S * 0.2 / (2 * 0.8), rel=0.1)
    assert server.time_s.value - server.wait_s.value == pytest.approx(SERVICE_S)
    assert lone.joint.classes[0].p50_s.value == pytest.approx(SERVICE_S, rel=1e-3)


def test_losing_the_only_station_or_server_leaves_its_devices_unserved(lone):
    assert {(loss.kind, loss.id) for loss in lone.losses} == {("station", "cell"), ("server", "rack")}
    for loss in lone.losses:
        assert (loss.effect, loss.joint.holds, loss.joint.unserved_devices) == ("worse", False, ["md0"])
    assert Plan.model_validate_json(lone.model_dump_json()) == lone


def test_as_many_more_devices_fit_as_a_simulation_of_each_count_shows():
    def holds(devices):
        network = at_a_rack(devices, 10, deadline_s=0.025)
        played = duderan.simulate(network, duderan.solve(network, "strongest").allocation, tasks=100_000)
        return (played.on_time_by_device >= ON_TIME).all()

    most = max(filter(holds, range(2, 9)))
    answers = plan(at_a_rack(2, 10, deadline_s=0.025), effort=0.5)
    assert 2 < most < 8
    assert 2 + answers.classes[0].more_devices.value == pytest.approx(most, abs=0.5)


def test_the_share_decides_whether_one_hopeless_device_fails_the_network():
    network = at_a_rack(4, 2, deadline_s=[1, 1, 1, SERVICE_S / 2])
    strict, lenient = (plan(network, share=share, effort=0.05) for share in (0.9, 0.75))
    assert (strict.holds, strict.joint.late_devices, strict.headroom.factor.value) == (False, ["md3"], 0)
    assert "nearly idle. Most time goes in the server rack" in " ".join(plan_words.findings(strict))
    assert (lenient.holds, lenient.joint.satisfied_share.value) == (True, 0.75)


def test_an_interferer_is_named_with_its_power_over_the_noise():
    """Both are locked on the whole carrier at 0 dBm, which has -94 dBm of noise."""
    loss_db, whole = [[60, 110], [74, 60]], [range(25)] * 2
    network = duderan.Network(
        duderan.Stations([False, False], cpu_hz=1e10),
        duderan.Devices(
            [1e5] * 2, 1e3, 1e6, rate_hz=50, deadline_s=0.1, min_power_dbm=0, max_power_dbm=0, ids=["far", "near"]
        ),
        duderan.Channel.from_dense((2, 2, 25), path_loss_db=loss_db),
        radio=RADIO,
        current=duderan.Allocation([0, 1], None, [0, 1], None, [0, 0], whole, whole),
        locked=[True, True],
    )
    far, near = plan(network, effort=0.02).devices
    assert (far.interferers[0].id, far.interferers[0].direction) == ("near", "ul")
    assert far.interferers[0].above_noise_db == pytest.approx(94 - 74, abs=0.01)
    assert [(each.id, each.direction) for each in near.interferers] == [("bs0", "dl")]


def test_a_new_station_follows_the_law_of_the_networks_own_links():
    network = changes.named(duderan.Scenario(devices=8, task_rate_hz=1, shadowing_db=0, fading=False).generate())
    steeper = dataclasses.replace(network.radio, path_loss_exponent=3.7, carrier_hz=4e9)
    channel = duderan.Channel.from_positions(network.devices.position_m, network.stations.position_m, steeper)
    start = duderan.solve(network, "strongest").allocation
    larger, _ = changes.with_station(dataclasses.replace(network, channel=channel), start, np.array([50.0, 60, 0]))
    expected = duderan.Channel.from_positions(network.devices.position_m, larger.stations.position_m, steeper)
    np.testing.assert_allclose(larger.channel.path_loss_db, expected.path_loss_db)


def test_classes_are_named_by_their_ids_and_stay_few():
    assert [(each.about.name, len(each.members)) for each in task_classes(load(EXAMPLES / "factory.json"))] == [
        ("camera", 12),
        ("sensor", 3),
    ]
    drawn = duderan.Scenario(task_rate_hz=1, task_deadline_s=1, deadline_share=0.5).generate()
    assert [each.about.deadline_s for each in task_classes(drawn)] == [1, None]


def test_a_difference_inside_the_noise_is_none():
    assert effect_of(difference([1.3, 0.9, 1.2, 0.8], [1] * 4)) == "no difference"
    assert effect_of(difference([1.4, 1.0, 1.3, 0.9], [1.3, 0.9, 1.2, 0.8])) == "better"
    assert effect_of(difference([1.01] * 4, [1] * 4), resolution=0.02) == "no difference"


def test_a_seed_repeats_on_any_number_of_threads():
    network = at_a_rack(3, 5)
    assert plan(network, effort=0.02, workers=1) == plan(network, effort=0.02, workers=3)


def test_the_factory_holds_only_under_joint(factory):
    assert (factory.holds, factory.strongest.holds) == (True, False)
    assert factory.headroom.factor.low > 1 > factory.strongest_headroom.factor.high
    assert [upgrade.kind for upgrade in factory.upgrades].count("station") == 2
    effects = [loss.effect for loss in factory.losses]
    assert effects == sorted(effects, key=lambda effect: effect != "worse")


def test_the_page_needs_nothing_else_and_keeps_ids_as_text(factory):
    name, tags = '<script>alert("$x")</script>', []
    hostile = Plan.model_validate_json(factory.model_dump_json().replace("camera", json.dumps(name)[1:-1]))
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page := plan_page(load(EXAMPLES / "factory.json"), hostile, name))
    assert "script" not in [tag for tag, _ in tags]
    assert all(each.get("src", each.get("href", "data:")).startswith("data:") for _, each in tags)
    assert [tag for tag, _ in tags].count("img") == 4
    assert "&lt;script&gt;" in page


def test_ctrl_c_keeps_the_answers_so_far(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(planner.Planner, "_losses", interrupt)
    with pytest.warns(UserWarning, match="interrupted"):
        answers = plan(network := at_a_rack(), effort=0.02)
    assert (answers.is_complete, answers.losses, answers.headroom is None) == (False, [], False)
    assert "interrupted" in plan_page(network, answers, "rack")


@slow
def test_the_command_prints_what_it_has_after_ctrl_c():
    answers = json.loads(interrupted("plan", EXAMPLES / "factory.json", "--json"))
    assert (answers["holds"], answers["is_complete"]) == (True, False)


@slow
def test_a_cluster_gives_the_same_plan():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None, scheduler_port=0
    ) as cluster:
        assert plan(at_a_rack(), effort=0.02, scheduler=cluster.scheduler_address) == plan(at_a_rack(), effort=0.02)


def test_the_command_says_why(capsys, tmp_path):
    save(at_a_rack(), path := tmp_path / "rack.json")
    output, _ = in_process(capsys, "plan", path, "--effort=0.05", "--why=md0")
    assert output.startswith("The network holds.\n100% of the devices")
    assert re.search(r"\nthe server rack +11\.\d", output)


@pytest.mark.parametrize(
    ("network", "flags", "words"),
    [
        (at_a_rack(deadline_s=math.nan), [], "task.deadline_s: is needed for a plan"),
        (duderan.Scenario(devices=2).generate(), [], "give every task a rate_hz"),
        (at_a_rack(), ["--share=90"], "--share: must be above 0 and at most 1"),
        (at_a_rack(), ["--why=md1"], '--why: "md1" is not a device'),
        (at_a_rack(), ["--new-station=1"], "--new-station: must be x and y"),
        (at_a_rack(), ["--new-station=1,2"], "--new-station: needs a position_m"),
    ],
)
def test_what_a_plan_lacks_is_named(capsys, tmp_path, network, flags, words):
    save(network, path := tmp_path / "snapshot.json")
    assert words in in_process(capsys, "plan", path, *flags, status=2)[1]
