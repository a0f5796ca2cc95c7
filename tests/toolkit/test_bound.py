import dataclasses
import itertools
import json
import math

import numpy as np
import pytest

import duderan
from duderan_toolkit import bound, save
from duderan_toolkit.bounding import pricing, proof
from duderan_toolkit.bounding.groups import least_costs
from duderan_toolkit.bounding.instance import instance_of
from tests.oracle import Model, awkward_network
from tests.processes import in_process


def drop(seed, devices=4, stations=3, subchannels=2, **radio):
    radio = duderan.Radio(subchannels=subchannels, **radio)
    return duderan.Scenario(small_cells=stations - 1, devices=devices, radio=radio).generate(seed)


def changed(network, part, **values):
    return dataclasses.replace(network, **{part: dataclasses.replace(getattr(network, part), **values)})


def with_every_option(seed):
    """The network, and an oracle for it. A weight is the same as a task that is so many times larger."""
    network = drop(seed, snr_gap_db=2, ul_snr_gap_db=5, bandwidth_efficiency=0.7, ul_time_share=0.4, dl_time_share=0.6)
    network = changed(dataclasses.replace(network, backhaul_bps=1e6), "stations", max_devices=[2, 1, 2])
    network = changed(network, "devices", min_power_dbm=[-40, 10, 20, 0], max_power_dbm=[23, 15, 20, 23])
    devices, weight = network.devices, np.array([1, 8, 0.5, 2])
    sizes = {name: getattr(devices, name) * weight for name in ("input_bits", "output_bits", "cpu_cycles")}
    model = Model(changed(network, "devices", **sizes))
    for usable in model.usable.values():
        usable[1, 0] = False
    return changed(network, "devices", weight=weight, forbidden_stations=[[], [0], [], []]), model


@pytest.fixture(autouse=True)
def short_tuning(monkeypatch):
    """Any prices give a valid bound, and tuning them takes most of the time."""
    monkeypatch.setattr("duderan_toolkit.bounding.prices._STEPS", 40)


@pytest.fixture(scope="module", params=["paper", "options", "awkward", "no server"])
def solved(request):
    """A network with its optimum by exhaustive search."""
    if request.param == "options":
        network, model = with_every_option(2)
    elif request.param == "no server":
        network = drop(3, devices=3)
        model = Model(network)
        model.usable["ul"][:, 0] = False
        network = changed(network, "stations", cpu_hz=[0, 3.6e9, 3.6e9])
    else:
        network = drop(1) if request.param == "paper" else awkward_network(18, most_devices=5, capped=False)
        model = Model(network)
    return network, model.optimum_s(np.flatnonzero(duderan.solve(network).allocation.served).tolist())


def test_a_small_network_gets_the_optimum_of_exhaustive_search(solved):
    network, optimum_s = solved
    result = bound(network)
    assert result.stop_reason == "optimal"
    assert optimum_s * (1 - 1e-5) <= result.lower_bound_s <= optimum_s
    assert result.best.objective_s == pytest.approx(optimum_s, rel=1e-6)


def test_the_optimum_is_found_from_a_poor_decision(solved):
    network, optimum_s = solved
    work = proof.Proof(network, duderan.solve(network, "cuda").evaluation, math.inf)
    work.run()
    assert work.best.objective_s == pytest.approx(optimum_s, rel=1e-6)
    assert work.lower_bound_s <= optimum_s


def test_the_method_for_large_networks_stays_just_below_the_optimum(solved, monkeypatch):
    network, optimum_s = solved
    monkeypatch.setattr(proof, "is_small", lambda _: False)
    assert 0.8 * optimum_s < bound(network).lower_bound_s <= optimum_s


@pytest.mark.parametrize("way", [0, 1])
@pytest.mark.parametrize("seed", range(4))
def test_pruning_never_loses_the_best_group(seed, way, monkeypatch):
    monkeypatch.setattr(pricing, "_BATCH", 10)
    direction = instance_of(drop(seed, 6, 5, 1, min_snr_db=-60), np.arange(6)).directions[way]
    price_s = np.random.default_rng(seed).uniform(0, 3 ** (seed + 1), 30) * direction.work_s.mean() / 5
    least_s = 0
    for size in range(1, 6):
        choices = itertools.product(itertools.permutations(range(6), size), itertools.combinations(range(5), size))
        groups = np.array([5 * np.array(devices) + stations for devices, stations in choices])
        least_s = min(least_s, (least_costs(direction, 0, groups)[0] - price_s[groups].sum(1)).min())
    assert least_s * 1.01 <= pricing.Search(direction, 0, price_s, math.inf).least_s <= least_s + 1e-9 < 0


@pytest.mark.parametrize("steps", [1, 2, 40])
def test_a_group_costs_no_more_than_at_optimal_powers_however_few_the_steps(steps, monkeypatch):
    monkeypatch.setattr("duderan_toolkit.bounding.groups._MOST_STEPS", steps)
    network = drop(5, 4, 4, 1)
    stations = np.array(list(itertools.permutations(range(4))))[::4]
    optimal_s = np.array([Model(network).least_ul_s({k: (at, 0) for k, at in enumerate(row)}) for row in stations])
    cost_s, _ = least_costs(instance_of(network, np.arange(4)).directions[0], 0, 4 * np.arange(4) + stations)
    assert (cost_s <= optimal_s).all()
    assert steps < 40 or cost_s == pytest.approx(optimal_s, rel=1e-6)


def test_a_bound_holds_when_time_is_up_at_once_or_at_ctrl_c(solved, monkeypatch):
    network, optimum_s = solved
    assert 0 < bound(network, 1e-9).lower_bound_s <= optimum_s

    def interrupt(_end_s):
        raise KeyboardInterrupt

    monkeypatch.setattr(pricing, "check_time", interrupt)
    result = bound(network)
    assert result.stop_reason == "interrupted"
    assert 0 < result.lower_bound_s <= optimum_s


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("reports", duderan.Reports()),
        ("cpu_sharing", "optimal"),
        ("backhaul_delay_s", 0.01),
        ("devices.rate_hz", 1.0),
        ("devices.deadline_s", 1.0),
        ("devices.local_cpu_hz", 1e9),
        ("devices.max_subchannels", 2),
        ("radio.max_subchannels", 2),
        ("radio.control", "cells"),
        ("radio.max_spectral_efficiency", 4.0),
        ("radio.ul_access_delay_s", 0.01),
        ("radio.dl_access_delay_s", 0.01),
    ],
)
def test_what_is_not_covered_is_named(field, value):
    part, _, name = field.rpartition(".")
    network = changed(drop(1), part, **{name: value}) if part else dataclasses.replace(drop(1), **{name: value})
    with pytest.raises(duderan.InvalidInputError, match=f"{field}.*does not cover"):
        bound(network)


def test_locked_devices_and_large_networks_are_refused():
    network = drop(1)
    locked = dataclasses.replace(network, current=duderan.solve(network).allocation, locked=[True, False, False, False])
    with pytest.raises(duderan.InvalidInputError, match="does not cover locked devices"):
        bound(locked)
    with pytest.raises(duderan.InvalidInputError, match="does not cover over 5,000 devices times stations"):
        bound(drop(1, devices=200, stations=26))


@pytest.mark.parametrize("seconds", [0, -1, math.nan, math.inf, "1", True])
def test_seconds_must_be_a_time(seconds):
    with pytest.raises(duderan.InvalidInputError, match="seconds"):
        bound(drop(1), seconds)


def test_the_command_prints_the_bound_and_the_decision(tmp_path, capsys):
    save(drop(1), path := tmp_path / "network.json")
    answer = json.loads(in_process(capsys, "bound", path, "--json")[0])
    assert answer["lower_bound_s"] == pytest.approx(answer["decision"]["summary"]["latency_s"]["total"], rel=1e-5)
    assert (answer["stop_reason"], answer["decision"]["violations"]) == ("optimal", [])
    assert "Gap: 0.00%" in in_process(capsys, "bound", path)[0]
    save(changed(drop(1), "devices", deadline_s=1.0), path)
    assert "does not cover deadlines" in in_process(capsys, "bound", path, status=2)[1]
