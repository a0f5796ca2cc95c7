"""`joint` with the optional parts of the model, alone and mixed."""

import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Allocation, Scheme
from tests.oracle import city, network_from_loss
from tests.processes import slow
from tests.whole_model import TDD, WholeModel, held_by, mixed_network, with_devices, with_radio, with_stations

PAPER = [scheme for scheme in Scheme if scheme not in (Scheme.JOINT, Scheme.STRONGEST)]
few_seeds = pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=slow) for seed in range(2, 6))])


def with_deadlines(network, rng):
    latency_s = duderan.solve(network, "joint", max_steps=2000).evaluation.latency_s.total
    return with_devices(network, deadline_s=latency_s * rng.choice([0.7, 0.9, 1.3, np.nan], len(latency_s)))


FEATURES = {
    "wide": lambda network, rng: with_radio(network, max_subchannels=3),
    "worst subchannel": lambda network, rng: with_radio(network, max_subchannels=3, link_adaptation="worst_subchannel"),
    "own limits": lambda network, rng: with_devices(network, max_subchannels=[1, 2, 3]),
    "contiguous": lambda network, rng: with_radio(network, max_subchannels=2, contiguous_uplink=True),
    "weights": lambda network, rng: with_devices(network, weight=rng.choice([0.2, 1, 8], 3)),
    "optimal shares": lambda network, rng: dataclasses.replace(network, cpu_sharing="optimal"),
    "local": lambda network, rng: with_devices(network, local_cpu_hz=rng.uniform(3e8, 2e9, 3)),
    "forbidden": lambda network, rng: with_devices(network, forbidden_stations=[[0], [], [1]]),
    "no server": lambda network, rng: with_stations(network, cpu_hz=[0, 3.6e9]),
    "delays": lambda network, rng: dataclasses.replace(with_radio(network, **TDD), backhaul_delay_s=0.3),
    "deadlines": with_deadlines,
    "coupled": lambda network, rng: network,
}
MIXES = [
    ("optimal shares", "weights", "deadlines"),
    ("wide", "deadlines"),
    ("delays", "local"),
    ("delays", "deadlines"),
    ("delays", "wide", "optimal shares", "local", "deadlines"),
    ("wide", "local", "coupled"),
    ("contiguous", "weights", "optimal shares", "local", "forbidden", "deadlines"),
]


@few_seeds
@pytest.mark.parametrize("names", [*zip(FEATURES), *MIXES], ids=" + ".join)
def test_equals_exhaustive_search_on_tiny_networks(names, seed):
    """At fixed total powers, so that the choices can be listed."""
    rng, radio = np.random.default_rng(seed), duderan.Radio(subchannels=3)
    network = duderan.Scenario(devices=3, small_cells=1, radio=radio, backhaul_bps=1e8).generate(seed)
    network = with_devices(network, min_power_dbm=23)
    for name in names:
        network = FEATURES[name](network, rng)
    steps = 1_000_000 if "deadlines" in names else 300_000
    solution = duderan.solve(network, "joint", max_steps=steps, coupled="coupled" in names)
    missed, objective_s = WholeModel(network).optimum(coupled="coupled" in names)
    assert (solution.evaluation.missed_deadlines, solution.objective_s) == (
        missed,
        pytest.approx(objective_s, rel=1e-5),
    )


@few_seeds
@pytest.mark.parametrize("names", [("wide",), ("wide", "deadlines"), ("deadlines",)], ids=" + ".join)
def test_is_no_worse_than_exhaustive_search_over_a_grid_of_powers(names, seed):
    rng, radio = np.random.default_rng(seed), duderan.Radio(subchannels=2)
    network = duderan.Scenario(devices=3, small_cells=1, radio=radio).generate(seed)
    network = with_devices(network, min_power_dbm=-1)
    for name in names:
        network = FEATURES[name](network, rng)
    solution = duderan.solve(network, "joint", max_steps=1_000_000)
    missed, objective_s = WholeModel(network).optimum(power_levels=9)
    assert (solution.evaluation.missed_deadlines, solution.objective_s) <= (missed, objective_s * (1 + 1e-4))


def standing(network, solution, handover_cost_s):
    evaluation = solution.evaluation
    objective_s = solution.objective_s + handover_cost_s * solution.handovers
    return len(evaluation.unserved), evaluation.missed_deadlines, objective_s


@pytest.mark.parametrize("seed", range(240))
def test_any_mix_keeps_every_rule_and_is_no_worse_than_the_papers_best(seed):
    network, options = mixed_network(seed)
    joint = duderan.solve(network, "joint", max_steps=[100, 3000, 20_000][seed // 3 % 3], seed=seed, **options)
    paper, devices = duderan.solve(network), network.devices
    for solution in (joint, paper, duderan.solve(network, PAPER[seed % 4]), duderan.solve(network, "strongest")):
        evaluation, audit = solution.evaluation, duderan.evaluate(network, solution.allocation)
        assert audit.violations == ()
        assert audit.evaluation.objective_s == pytest.approx(solution.objective_s, rel=1e-6)
        assert audit.evaluation.late.tolist() == evaluation.late.tolist()
        assert (
            evaluation.served + 1 * evaluation.local + np.isin(range(len(devices)), [*evaluation.unserved]) == 1
        ).all()
        if network.reports is None:
            total_s = WholeModel(network).checked_latency_s(solution.allocation, evaluation.cpu_hz)
            np.testing.assert_allclose(evaluation.latency_s.total, np.where(total_s < np.inf, total_s, 0), rtol=1e-9)
            assert evaluation.late.tolist() == (total_s > devices.deadline_s).tolist()
            assert solution.objective_s == pytest.approx(devices.weight @ evaluation.latency_s.total)
    locked = np.zeros(len(devices), bool) if network.locked is None else network.locked & network.current.served
    for direction in ("ul", "dl"):
        now, before = held_by(joint.allocation, direction), held_by(network.current or joint.allocation, direction)
        for device in np.flatnonzero(locked):
            assert now[device] == (before[device][0], before[device][1] or now[device][1])
    if options["coupled"]:
        assert not (joint.allocation.decoupled & ~locked).any()
    elif not locked.any() or all(
        len(held) < 2 for held in network.current.ul_subchannels + network.current.dl_subchannels
    ):
        *counts, objective_s = standing(network, paper, options["handover_cost_s"])
        assert standing(network, joint, options["handover_cost_s"]) <= (*counts, objective_s * (1 + 1e-9))


@pytest.mark.parametrize("scheme", PAPER)
def test_the_papers_schemes_decide_as_without_the_soft_fields(scheme):
    plain = duderan.Scenario(devices=40, radio=duderan.Radio(subchannels=6)).generate(3)
    rng = np.random.default_rng(0)
    network = with_devices(plain, weight=rng.uniform(1, 9, 40), deadline_s=20, local_cpu_hz=np.tile([1e9, np.nan], 20))
    before = duderan.solve(plain, scheme)
    after = duderan.solve(with_radio(network, max_subchannels=6), scheme, coupled=True)
    np.testing.assert_equal(vars(after.allocation), vars(before.allocation))
    left_out = list(before.evaluation.unserved)
    assert np.flatnonzero(after.evaluation.local).tolist() == [device for device in left_out if device % 2 == 0]
    assert list(after.evaluation.unserved) == [device for device in left_out if device % 2]
    assert after.evaluation.late[list(after.evaluation.unserved)].all()


def test_a_lone_device_takes_the_whole_carrier_at_the_rate_of_the_closed_form():
    network = network_from_loss([[100]], subchannels=100, radio={"max_subchannels": 100})
    solution = duderan.solve(network, "joint", max_steps=20_000)
    snr = 10 ** ((23 - 100 + 174) / 10) / 18e6
    assert solution.allocation.ul_subchannels == (tuple(range(100)),)
    assert solution.allocation.ul_subchannel.tolist() == [0]
    assert solution.evaluation.ul_rate_bps == pytest.approx([18e6 * np.log2(1 + snr)])
    assert (solution.evaluation.dl_power_dbm, solution.power_gap) == (pytest.approx([30]), None)
    assert len(tuple(solution.evaluation.latency_s)) == 4


def test_a_station_is_chosen_for_the_spectrum_that_it_has_left():
    """The nearer station is shared with a locked device that holds all but one of its subchannels."""
    held = [range(9), None]
    network = network_from_loss(
        [[80, 150], [85, 90]],
        subchannels=10,
        cpu_cycles=0,
        radio={"max_subchannels": 10},
        current=Allocation([0, -1], None, [0, -1], None, None, held, held),
        locked=[True, False],
    )
    network = with_devices(network, weight=[1e-3, 1])
    allocation = duderan.solve(network, "joint", max_steps=20_000).allocation
    assert allocation.ul_subchannels[0] == tuple(range(9))
    assert (allocation.ul_station[1], len(allocation.ul_subchannels[1])) == (1, 10)
    assert duderan.solve(network).allocation.ul_subchannels[0] == (0,)


def test_locks_that_collide_on_a_further_subchannel_are_refused():
    current = Allocation([0, 0], None, [0, 0], None, None, [[0, 2], [1, 2]], [[0], [1]])
    network = network_from_loss(
        [[80], [80]], subchannels=3, radio={"max_subchannels": 2}, current=current, locked=[1, 1]
    )
    with pytest.raises(
        duderan.InvalidInputError, match=r"current.ul\[1\]: collides with the lock of the device at index 0"
    ):
        duderan.solve(network, "joint")


def test_in_a_full_network_joint_gives_slots_to_those_that_need_them():
    network = network_from_loss([[70], [80], [90], [95]], subchannels=2)
    network = with_devices(network, local_cpu_hz=[1e8, np.nan, np.nan, np.nan], deadline_s=[np.nan, np.nan, np.nan, 30])
    evaluation = duderan.solve(network, "joint", max_steps=2000).evaluation
    assert (evaluation.local.tolist(), evaluation.unserved) == ([True, False, False, False], {2: "no_capacity"})
    assert evaluation.missed_deadlines == 0


def test_deadlines_that_cannot_be_met_are_named_and_cost_the_others_nothing():
    plain = duderan.Scenario(devices=20).generate(0)
    solution = duderan.solve(with_devices(plain, deadline_s=[1e-3] * 5 + [1e3] * 15), "joint", max_steps=200_000)
    assert solution.evaluation.late.tolist() == [True] * 5 + [False] * 15
    assert solution.sum_latency_s < 1.03 * duderan.solve(plain, "joint", max_steps=200_000).sum_latency_s


def test_weighted_powers_carry_a_proof_for_the_weighted_sum():
    network = with_devices(
        duderan.Scenario(devices=12, radio=duderan.Radio(subchannels=4)).generate(0), weight=[1, 9] * 6
    )
    solution = duderan.solve(network, "joint", max_steps=20_000)
    scaled = WholeModel(with_devices(network, input_bits=network.devices.input_bits * network.devices.weight))
    slots = {device: (station, held[0]) for device, (station, held) in held_by(solution.allocation, "ul").items()}
    assert solution.evaluation.latency_s.ul @ network.devices.weight == pytest.approx(scaled.least_ul_s(slots))
    assert solution.power_gap < 1e-6


def test_a_wide_running_network_is_kept_and_its_handovers_are_listed():
    network = duderan.Scenario(devices=20, radio=duderan.Radio(subchannels=40, max_subchannels=40)).generate(1)
    first = duderan.solve(network, "joint", max_steps=200_000)
    running = dataclasses.replace(network, current=first.allocation)
    again = duderan.solve(running, "joint", max_steps=100, handover_cost_s=1)
    assert (again.handover_list, again.objective_s <= first.objective_s * (1 + 1e-9)) == ((), True)
    moved = duderan.solve(running, "cuda")
    old, new = first.allocation, moved.allocation
    assert [tuple(handover) for handover in moved.handover_list] == [
        (device, direction, source[device], target[device])
        for device in range(20)
        for direction, source, target in (
            ("ul", old.ul_station, new.ul_station),
            ("dl", old.dl_station, new.dl_station),
        )
        if source[device] != target[device]
    ]
    assert moved.handovers == len(moved.handover_list) > 0


def test_steps_and_seed_repeat_exactly():
    radio = duderan.Radio(subchannels=50, max_subchannels=50)
    network = duderan.Scenario(radio=radio, task_deadline_s=5, local_cpu_hz=5e8).generate(2)
    first, again, other = (duderan.solve(network, "joint", max_steps=30_050, seed=seed) for seed in (7, 7, 8))
    assert (first.stop_reason, first.steps) == ("max_steps", 30_050)
    np.testing.assert_equal(vars(first.allocation), vars(again.allocation))
    assert other.objective_s != first.objective_s


def test_the_size_of_the_tasks_does_not_change_the_quality():
    def objective_s(scale):
        radio = duderan.Radio(subchannels=50, max_subchannels=50)
        network = duderan.Scenario(devices=20, radio=radio, task_scale=scale).generate(0)
        return duderan.solve(network, "joint", max_steps=200_000).objective_s / scale

    assert objective_s(1e-3) == pytest.approx(objective_s(1e3), rel=0.03)


def test_a_city_is_searched_too():
    network = with_devices(city(subchannels=24, max_subchannels=24), deadline_s=np.tile([12, np.nan], 500))
    solution, paper = duderan.solve(network, "joint", max_steps=200_000), duderan.solve(network)
    assert duderan.evaluate(network, solution.allocation).violations == ()
    assert solution.objective_s < 0.8 * paper.objective_s
    assert solution.evaluation.missed_deadlines < paper.evaluation.missed_deadlines / 2


@pytest.mark.parametrize("devices", [0, 2])
def test_a_network_without_stations_works_locally(devices):
    network = duderan.Scenario(macros=0, small_cells=0, devices=devices, local_cpu_hz=1e9).generate()
    for scheme in Scheme:
        solution = duderan.solve(with_radio(network, max_subchannels=5), scheme, coupled=True)
        assert solution.sum_latency_s == pytest.approx(network.devices.cpu_cycles.sum() / 1e9)
