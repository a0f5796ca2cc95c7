"""What a task costs in energy, and `joint` with a price on it."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import lambertw

import duderan
from duderan import Radio, Scenario
from duderan.joint.slots.rounds import EXCHANGE, REASSIGN, RELOCATE
from tests.moves import booking_tolerance, run_rounds
from tests.oracle import Model, awkward_network, city, network_from_loss, slots_of, watts
from tests.traffic_model import at, awkward_traffic, small
from tests.whole_model import WholeModel, mixed_network, with_devices, with_radio

LTE_LIKE = Radio(ul_snr_gap_db=4, bandwidth_efficiency=0.9, max_spectral_efficiency=3.6)
TRAFFIC = Scenario(devices=15, small_cells=3, task_scale=0.05, cpu_scale=5, task_rate_hz=1, fading=False)


def with_energy(network, seed):
    rng, count = np.random.default_rng(seed), len(network.devices)
    return with_devices(
        network,
        circuit_power_w=rng.choice([0, 0.01, 0.3], count),
        energy_weight=rng.choice([0, 1, 5], count),
        local_kappa=rng.choice([1e-28, 1e-27], count),
    )


def cost_s(network, evaluation, price):
    return evaluation.objective_s + price * network.devices.energy_weight @ evaluation.energy_j


def least_uplink_cost_s(network, slots, price, start_w):
    """By SciPy. Each link's log SINR is a variable of its own, which the true one and any cap bound from above."""
    model, devices, users, radio = Model(network), network.devices, list(slots), network.radio
    efficiency = radio.max_spectral_efficiency
    capped = 60 if efficiency is None else np.log(2 ** (efficiency / radio.bandwidth_efficiency) - 1)
    gap = 10 ** (model.gap_db("ul") / 10)

    def log_sinr(x):
        return np.log([model.ul_sinr(slots, dict(zip(users, np.exp(x), strict=False)), k) / gap for k in users])

    def cost(log_power, log_sinr):
        sending_s = devices.input_bits[users] / model.rate_bps("ul", gap * np.exp(log_sinr))
        drawn_w = np.exp(log_power) + devices.circuit_power_w[users]
        return sending_s @ (devices.weight[users] + price * devices.energy_weight[users] * drawn_w)

    start = np.log(start_w[users])
    found = minimize(
        lambda x: np.log(cost(*np.split(x, 2))),
        np.concatenate([start, np.minimum(log_sinr(start), capped)]),
        method="SLSQP",
        bounds=[
            *zip(np.log(model.min_w[users]), np.log(model.max_w[users]), strict=True),
            *[(-60, capped)] * len(users),
        ],
        constraints={"type": "ineq", "fun": lambda x: log_sinr(x) - x[len(users) :]},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return cost(found.x[: len(users)], log_sinr(found.x))


@pytest.mark.parametrize("seed", range(24))
def test_any_mix_of_features_keeps_the_rules_and_reports_the_true_energy(seed):
    network, options = mixed_network(seed)
    network, price = with_energy(network, seed), 10.0 ** (seed % 8 - 2)
    solution = duderan.solve(network, "joint", max_steps=1500, energy_cost_s_per_j=price, **options)
    audit = duderan.evaluate(network, solution.allocation)
    assert not audit.violations
    np.testing.assert_allclose(solution.evaluation.energy_j, audit.evaluation.energy_j, rtol=1e-6)
    assert solution.energy_cost_s == pytest.approx(price * network.devices.energy_weight @ audit.evaluation.energy_j)
    if network.reports is None:
        np.testing.assert_allclose(solution.evaluation.energy_j, WholeModel(network).energy_j(solution.allocation))


@pytest.mark.parametrize("seed", range(16))
def test_on_shared_bands_it_costs_no_more_than_the_strongest_cell(seed):
    network, price = (
        with_energy(awkward_traffic(seed, control=("bands", "cells")[seed % 2])[0], seed),
        10.0 ** (seed % 9),
    )

    def standing(scheme):
        scored = duderan.solve(network, scheme, max_steps=500, energy_cost_s_per_j=price).evaluation
        return len(scored.unserved), scored.unstable.any(), scored.missed_deadlines, cost_s(network, scored, price)

    assert standing("joint") <= standing("strongest")


@pytest.mark.parametrize("price", [10, 1e3, 1e6])
@pytest.mark.parametrize("circuit_w", [0, 0.02])
def test_a_lone_device_sends_at_the_power_of_the_closed_form(price, circuit_w):
    # (b + price p) / log(1 + g p) is least where 1 + g p = a / W(a / e), with a = g b / price - 1.
    network = with_devices(network_from_loss([[100]]), circuit_power_w=circuit_w)
    gain = 1e-10 / network.radio.noise_w
    reach = gain * (1 + price * circuit_w) / price - 1
    solution = duderan.solve(network, "joint", max_steps=100, energy_cost_s_per_j=price)
    best_w = (reach / lambertw(reach / np.e).real - 1) / gain
    assert watts(solution.allocation.ul_power_dbm[0]) == pytest.approx(best_w, rel=1e-4)


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_powers_equal_scipys_and_keep_their_certificate(seed, capped):
    network, price = with_energy(awkward_network(seed, capped=capped, most_devices=9), seed), 30.0 ** (seed % 4)
    solution = duderan.solve(network, "joint", max_steps=500, energy_cost_s_per_j=price)
    slots, evaluation, model = slots_of(solution.allocation, "ul"), solution.evaluation, Model(network)
    found_s = evaluation.latency_s.ul.sum() + solution.energy_cost_s
    groups = [{k: slot for k, slot in slots.items() if slot[1] == on} for on in {on for _, on in slots.values()}]
    least_s = sum(least_uplink_cost_s(network, group, price, np.sqrt(model.min_w * model.max_w)) for group in groups)
    assert found_s == pytest.approx(least_s, rel=1e-6)
    assert solution.power_gap < 1e-7
    assert found_s * (1 - solution.power_gap) <= least_s * (1 + 1e-12)


@pytest.mark.parametrize("price", [0.1, 100, 1e9])
@pytest.mark.parametrize("radio", [Radio(), LTE_LIKE])
def test_the_certificate_is_tight_on_crowded_subchannels(radio, price):
    network = Scenario(macros=4, small_cells=60, devices=400, radio=radio).generate(1)
    assert duderan.solve(network, "joint", max_steps=0, energy_cost_s_per_j=price).power_gap < 1e-7


@pytest.mark.parametrize("name", ["dense", "sparse", "capped"])
@pytest.mark.parametrize("moves", [[EXCHANGE], [REASSIGN, RELOCATE]], ids=["exchange", "reassign"])
def test_the_slot_search_books_the_true_cost(name, moves):
    changes = run_rounds(name, moves, 0.0, fixed_powers=False, rounds=12, price_s_per_j=50)
    assert changes.moves_made.sum() > 0
    np.testing.assert_allclose(changes.booked, changes.true, atol=booking_tolerance(name))


@pytest.mark.parametrize("price", [3, 3000])
def test_a_tiny_network_gets_the_optimum_of_exhaustive_search(price):
    network = with_energy(Scenario(devices=3, small_cells=1, radio=Radio(subchannels=2)).generate(2), 0)
    model, everyone, known = Model(network), range(3), {}

    def uplinks_s(slots):
        groups = [tuple((k, slot) for k, slot in slots.items() if slot[1] == on) for on in range(2)]
        known.update({g: least_uplink_cost_s(network, dict(g), price, model.max_w) for g in groups if g not in known})
        return sum(known[group] for group in groups) + model.compute_s(slots)

    uplinks = [(uplinks_s(each), each) for each in model.assignments("ul", everyone)]
    downlinks = [(model.dl_s(each), each) for each in model.assignments("dl", everyone)]
    least_s = min(
        up + down + model.backhaul_s(ul, dl) for (up, ul), (down, dl) in itertools.product(uplinks, downlinks)
    )
    solution = duderan.solve(network, "joint", max_steps=30_000, energy_cost_s_per_j=price)
    assert cost_s(network, solution.evaluation, price) == pytest.approx(least_s, rel=1e-6)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(devices=20),
        Scenario(devices=12, radio=Radio(subchannels=40, max_subchannels=40)),
        TRAFFIC,
        Scenario(devices=12, radio=Radio(control="bands")),
    ],
    ids=["grants", "wide", "bands", "busy bands"],
)
def test_a_price_beats_every_uniform_cap(scenario):
    network, price = scenario.generate(0), 1e4
    caps = [with_radio(with_devices(network, max_power_dbm=cap), min_snr_db=cap - 33) for cap in range(-30, 11, 8)]
    rivals_s = [cost_s(each, duderan.solve(each, "joint", max_steps=20_000).evaluation, price) for each in caps]
    solution = duderan.solve(network, "joint", max_steps=20_000, energy_cost_s_per_j=price)
    assert cost_s(network, solution.evaluation, price) < min(rivals_s)


@pytest.mark.parametrize("control", ["grants", "bands", "cells"])
def test_under_traffic_a_price_lowers_the_energy_and_the_whole_cost(control):
    network, price = dataclasses.replace(TRAFFIC, radio=Radio(control=control)).generate(1), 1e5
    free, priced = (duderan.solve(network, "joint", max_steps=10_000, energy_cost_s_per_j=at) for at in (0, price))
    assert priced.sum_energy_j < free.sum_energy_j
    assert cost_s(network, priced.evaluation, price) < cost_s(network, free.evaluation, price)


@pytest.mark.parametrize("control", ["grants", "bands", "cells"])
@pytest.mark.parametrize(("kappa", "is_local"), [(1e-27, False), (1e-33, True)])
def test_a_task_runs_where_its_latency_and_energy_cost_least(control, kappa, is_local):
    # Its own CPU takes 5 ms, which offloading cannot beat, and 40 mJ at the usual kappa.
    network = small([[90]], {"local_cpu_hz": 2e9, "local_kappa": kappa}, radio={"control": control})
    assert duderan.solve(network, "joint", max_steps=2000).evaluation.energy_j == pytest.approx([kappa * 4e25])
    assert duderan.solve(network, "joint", max_steps=2000, energy_cost_s_per_j=100).evaluation.local[0] == is_local


@pytest.mark.parametrize("rate_hz", [5, None])
def test_waiting_for_a_turn_takes_no_energy(rate_hz):
    tasks = {"rate_hz": rate_hz, "circuit_power_w": 0.05}
    alone = duderan.evaluate(small([[100]], tasks), at([0], ul_power_dbm=[20])).evaluation
    crowded = duderan.evaluate(small([[100]] * 3, tasks), at([0] * 3, ul_power_dbm=[20] * 3)).evaluation
    assert crowded.latency_s.ul[0] > 1.05 * alone.latency_s.ul[0]
    np.testing.assert_allclose(crowded.energy_j, 0.15 * 1e5 / alone.ul_rate_bps[0], rtol=1e-4)


def test_a_lone_senders_energy_is_that_of_its_simulated_transfers():
    network = small([[110]], {"rate_hz": 0.01, "circuit_power_w": 0.05})
    allocation = at([0], ul_power_dbm=[20])
    sending_s = np.median(duderan.simulate(network, allocation, tasks=50).latency_s.ul)
    assert duderan.evaluate(network, allocation).evaluation.energy_j[0] == pytest.approx(0.15 * sending_s, rel=1e-3)


@pytest.mark.parametrize("control", ["grants", "bands"])
def test_no_price_buys_a_missed_deadline(control):
    network = small([[115]], {"rate_hz": None}, radio={"control": control})
    fast_s = duderan.solve(network, "joint", max_steps=3000).sum_latency_s
    free, due = (
        duderan.solve(each, "joint", max_steps=10_000, energy_cost_s_per_j=1e6)
        for each in (network, with_devices(network, deadline_s=1.5 * fast_s))
    )
    assert free.sum_latency_s > 2 * fast_s
    assert 1.3 * fast_s < due.sum_latency_s <= 1.5 * fast_s


def test_a_city_that_is_searched_in_regions_gains_from_its_steps():
    network = with_energy(city(), 0)
    start, searched = (duderan.solve(network, "joint", max_steps=n, energy_cost_s_per_j=100) for n in (0, 100_000))
    assert cost_s(network, searched.evaluation, 100) < 0.9 * cost_s(network, start.evaluation, 100)


def test_a_setting_without_effect_gets_a_notice():
    network = Scenario(devices=4).generate()
    (notice,) = duderan.solve(network, "cuda", energy_cost_s_per_j=1).notices
    assert (notice.code, notice.setting) == ("ignored", "energy_cost_s_per_j")
    (notice,) = duderan.solve(with_devices(network, energy_weight=2), "joint", max_steps=100).notices
    assert (notice.code, notice.setting) == ("ignored", "energy_weight")


@pytest.mark.parametrize("price", [-1, np.nan, np.inf, "1", None, True])
def test_a_bad_price_is_named(price):
    with pytest.raises(duderan.InvalidInputError, match="energy_cost_s_per_j"):
        duderan.solve(Scenario(devices=2).generate(), "joint", energy_cost_s_per_j=price)
