"""`simulate` against closed forms and against a plain simulation."""

import dataclasses

import numpy as np
import pytest

import duderan
from tests.traffic_model import TrafficModel, at, awkward_traffic, random_allocation, small
from tests.whole_model import with_devices, with_radio

NOTHING = {"input_bits": [0], "output_bits": 0, "cpu_cycles": 0}
LOUD = at([0], ul_power_dbm=[23], ul_subchannels=[range(4)], dl_subchannels=[range(4)], server=[0])


def one_queue(part, load, **tasks):
    """A lone device whose tasks have work for one queue, and the time that each takes there."""
    work = {"ul": {"input_bits": [1e5]}, "compute": {"cpu_cycles": 1e7}, "dl": {"output_bits": 1e5}}[part]
    network = small([[100]], NOTHING | work | tasks)
    service_s = TrafficModel(network).busy_parts_s(LOUD).sum()
    return with_devices(network, rate_hz=load / service_s), service_s


@pytest.mark.parametrize("load", [0.2, 0.7])
@pytest.mark.parametrize(("part", "resource"), [("ul", "ul"), ("compute", "cpu"), ("dl", "dl")])
def test_each_queue_is_m_d_1(part, resource, load):
    network, service_s = one_queue(part, load)
    run = duderan.simulate(network, LOUD)
    latency_s = getattr(run.latency_s, part)
    assert latency_s.mean() == pytest.approx(service_s * (1 + load / 2 / (1 - load)), rel=0.03)
    assert (latency_s < 1.001 * service_s).mean() == pytest.approx(1 - load, abs=0.01)
    assert run.latency_s.total == pytest.approx(latency_s, abs=1e-9)
    expected = {"ul": 0, "dl": 0, "cpu": 0, resource: load}
    assert {each.resource: each.load for each in run.loads} == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("part", ["ul", "compute", "dl"])
def test_many_quiet_devices_share_a_processor(part):
    lone, service_s = one_queue(part, 0.5 / 200)
    work = {name: [getattr(lone.devices, name)[0]] * 200 for name in (*NOTHING, "rate_hz")}
    run = duderan.simulate(small([[100]] * 200, work), at([0] * 200, ul_power_dbm=[23] * 200))
    assert run.latency_s.total.mean() == pytest.approx(service_s / (1 - 0.5), rel=0.03)


def test_periodic_tasks_come_once_a_period_and_wait_only_for_the_one_before():
    network, service_s = one_queue("compute", 0.4, arrivals="periodic")
    run, rate_hz = duderan.simulate(network, LOUD), network.devices.rate_hz[0]
    period, phase = np.divmod(run.arrival_s * rate_hz, 1)
    np.testing.assert_array_equal(period, np.arange(len(run)))
    assert np.histogram(phase, 5)[0] / len(run) == pytest.approx([0.2] * 5, abs=0.005)
    # The gap between two tasks is triangular, so the mean wait is load^3 / 6 periods.
    assert run.latency_s.total.mean() - service_s == pytest.approx(0.4**3 / 6 / rate_hz, rel=0.05)


def test_poisson_gaps_are_exponential_and_independent_between_devices():
    run = duderan.simulate(small([[80]] * 2, {"rate_hz": [1, 3]}), at([0, 0]))
    gaps_s = np.diff(run.arrival_s)
    assert (gaps_s.mean(), gaps_s.std(), run.device.mean()) == pytest.approx((0.25, 0.25, 0.75), rel=0.015)
    assert abs(np.corrcoef(run.device[1:], run.device[:-1])[0, 1]) < 0.01


@pytest.mark.parametrize(
    ("dl", "server", "backhaul_s"),
    [
        (0, 0, 0),
        (1, 0, 0.003 + 2e4 / 1e7),
        (1, 1, 0.003 + 1e5 / 1e7),
        (0, 1, 0.006 + 1.2e5 / 1e7),
        (0, 2, 0.002 + 1.2e5 / 1e9),
        (1, 3, 0.04 + 1.2e5 / 1e7),
    ],
)
def test_a_lone_task_without_fading_takes_the_sum_of_its_way(dl, server, backhaul_s):
    radio = {"ul_time_share": 0.23, "dl_time_share": 0.74, "ul_access_delay_s": 0.004, "dl_access_delay_s": 0.001}
    network = small(
        [[100, 100]],
        {"rate_hz": 1e-4},
        radio=radio | {"control": "bands"},
        servers=duderan.Servers([2e10, 1e11], delay_s=[0.001, 0.02], link_bps=[1e9, np.nan]),
        placement="any",
        backhaul_delay_s=0.003,
        reports=duderan.Reports(fading="none", error_db=0),
    )
    allocation = at([0], [dl], ul_power_dbm=[23], server=[server])
    ul_bps, dl_bps = 720e3 * np.log2(1 + 10 ** ((np.array([23, 30]) - 100 + 174) / 10) / 720e3) * [0.23, 0.74]
    expected_s = 0.004 + 1e5 / ul_bps, 1e7 / [3.6e9, 3.6e9, 2e10, 1e11][server], backhaul_s, 0.001 + 2e4 / dl_bps
    for scored in (duderan.simulate(network, allocation, tasks=20), duderan.evaluate(network, allocation).evaluation):
        assert [part.mean() for part in scored.latency_s] == pytest.approx(expected_s, rel=1e-4, abs=1e-9)


def test_local_work_is_m_d_1_and_uses_no_radio():
    network = small([[100]], {"local_cpu_hz": 1e8, "rate_hz": 5, "deadline_s": 0.1001})
    run = duderan.simulate(with_radio(network, ul_access_delay_s=0.1, dl_access_delay_s=0.1), at([-1]))
    assert run.latency_s.local.mean() == pytest.approx(0.15, rel=0.02)
    assert run.on_time_by_device == pytest.approx([0.5], abs=0.01)
    assert not np.any(run.latency_s)
    assert [each.load for each in run.loads] == [0, 0, 0]


@pytest.mark.parametrize("seed", range(40))
def test_every_task_takes_as_long_as_in_a_plain_simulation(seed):
    network, _ = awkward_traffic(seed, has_rates=True, is_known=True)
    if network.control == "grants":
        allocation = duderan.solve(network, "strongest").allocation
    else:
        given = random_allocation(network, np.random.default_rng(seed))
        allocation = duderan.evaluate(network, given).evaluation.allocation
    run = duderan.simulate(network, allocation, tasks=60, seed=seed)
    expected_s = TrafficModel(network).simulated_s(allocation, run.device, run.arrival_s)
    # Tabled rates are off by up to 0.04%, and the error in a busy period's end falls on its last short task.
    np.testing.assert_allclose(run.latency_s.total, expected_s, rtol=1e-2, atol=1e-9)
    np.testing.assert_array_equal(run.late, run.latency_s.total > network.devices.deadline_s[run.device])
    parts_s = [run.records[f"{part}_s"] for part in ("ul", "compute", "backhaul", "dl", "local")]
    np.testing.assert_allclose(sum(parts_s), run.records["latency_s"])
    assert np.min(parts_s, initial=0) >= 0


def test_unserved_devices_never_finish_and_silent_ones_have_no_tasks():
    network = small([[90]] * 4, {"rate_hz": [1, 0, 1, 1], "deadline_s": [9, 9, 9, np.nan]})
    run = duderan.simulate(network, at([0, 0, -1, -1]), tasks=300)
    np.testing.assert_array_equal(run.mean_latency_by_device_s[1:], [np.nan, np.inf, np.inf])
    np.testing.assert_array_equal(run.on_time_by_device, [1, np.nan, 0, 1])
    alone = duderan.simulate(with_devices(network, rate_hz=[1, 0, 0, 0]), at([0, 0, -1, -1]), seconds=run.seconds)
    np.testing.assert_allclose(run.latency_s.total[run.device == 0], alone.latency_s.total)


def test_tasks_of_no_size_take_no_time():
    run = duderan.simulate(small([[100]], NOTHING), LOUD, tasks=100)
    assert len(run) > 50
    assert run.latency_s.total.max() < 1e-12


@pytest.mark.parametrize(("devices", "cells", "rate_hz"), [(0, 0, 1), (0, 2, 1), (3, 0, 1), (3, 2, 0)])
def test_empty_networks_are_decided_and_simulated(devices, cells, rate_hz):
    scenario = duderan.Scenario(macros=0, small_cells=cells, devices=devices, task_rate_hz=rate_hz)
    for control in ("grants", "bands", "cells"):
        network = with_radio(scenario.generate(), control=control)
        for scheme in duderan.Scheme:
            solution = duderan.solve(network, scheme, max_steps=100)
            run = duderan.simulate(network, solution.allocation, tasks=30)
            assert duderan.evaluate(network, solution.allocation).violations == ()
            assert len(run.records) == np.isinf(run.latency_s.total).sum()
            assert (len(run) > 0) == (devices * rate_hz > 0)
            assert len(run.mean_latency_by_device_s) == devices


def test_a_seed_gives_the_same_arrivals_whatever_the_allocation_and_the_duration():
    network = small([[90, 95]] * 3, {"arrivals": ["poisson", "periodic", "poisson"]})
    first, again, other = (duderan.simulate(network, at([0, 0, 1]), seconds=50, seed=seed) for seed in (4, 4, 5))
    longer = duderan.simulate(dataclasses.replace(network, current=at([1, -1, 0])), seconds=99, seed=4)
    np.testing.assert_array_equal(first.records, again.records)
    np.testing.assert_array_equal(
        first.records[["device", "arrival_s"]], longer.records[["device", "arrival_s"]][: len(first)]
    )
    assert not np.isin(first.arrival_s, other.arrival_s).any()


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"allocation": None}, "allocation"),
        ({"allocation": "joint"}, "allocation"),
        ({"allocation": at([0, 0])}, "allocation"),
        ({"network": {}}, "network"),
        ({"network": small([[90]], {"rate_hz": None})}, "devices.rate_hz"),
        ({"seconds": 1, "tasks": 1}, "tasks"),
        *(({"seconds": value}, "seconds") for value in (-1, np.nan, np.inf, "1", True, 1e9)),
        *(({"tasks": value}, "tasks") for value in (-1, 1.5, 10**9, "1")),
        *(({"seed": value}, "seed") for value in (-1, 0.5, None)),
    ],
)
def test_a_bad_argument_is_named(arguments, field):
    with pytest.raises(duderan.InvalidInputError) as raised:
        duderan.simulate(**{"network": small([[90]]), "allocation": LOUD} | arguments)
    assert raised.value.field == field


@pytest.mark.parametrize("arguments", [{"seconds": np.float32(20)}, {"seconds": 20}, {"tasks": np.int32(20)}])
def test_any_kind_of_number_is_taken(arguments):
    network = small([[90]])
    run = duderan.simulate(network, LOUD, seed=np.uint8(1), **arguments)
    np.testing.assert_array_equal(run.records, duderan.simulate(network, LOUD, seconds=20.0, seed=1).records)
