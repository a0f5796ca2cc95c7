import dataclasses
import math
import warnings

import numpy as np
import pytest
from matching.games import StudentAllocation

import duderan
from duderan.paper.association import Association
from tests.oracle import Model, network_from_loss, slots_of


def stable_matching(network):
    association = Association(network)
    assert association.admitted.all()
    plan = association.new_plan()
    association.match_stably(plan)
    return slots_of(plan.allocation(network.devices), "ul")


def market(network):
    """The devices' lists, the stations' lists and the quotas, straight from the rules."""
    model, matching = Model(network), network.matching
    lists = {}
    for device, loss_db in enumerate(network.channel.dense_path_loss_db()):
        nearest = sorted(np.argsort(loss_db, kind="stable")[: matching.candidate_stations].tolist())
        slots = [(at, on) for at in nearest for on in range(model.subchannels) if model.usable["ul"][device, at, on]]
        lists[device] = sorted(slots, key=lambda slot, k=device: -model.gain["ul"][k, *slot] * model.fpc_w[k, slot[0]])
    cycles = network.devices.cpu_cycles
    ranking = {
        at: sorted(lists, key=lambda k, macro=macro: -cycles[k] if macro else cycles[k])
        for at, macro in enumerate(network.stations.is_macro)
    }
    quota = (
        np.where(network.stations.is_macro, matching.macro_quota_factor, matching.small_quota_factor)
        * model.devices
        / model.stations
    )
    quota *= max(1, model.devices / quota.sum())
    return lists, ranking, [min(max(math.ceil(round(share, 8)), 1), model.subchannels) for share in quota]


@pytest.mark.parametrize("seed", range(60))
def test_equals_the_matching_package(seed):
    rng = np.random.default_rng(seed)
    small_cells, subchannels = int(rng.integers(2, 6)), int(rng.integers(2, 5))
    network = duderan.Scenario(
        devices=int(rng.integers(2, (small_cells + 1) * subchannels + 1)),
        small_cells=small_cells,
        fading=seed % 3 > 0,
        radio=duderan.Radio(subchannels=subchannels, min_snr_db=-60),
        matching=duderan.Matching(candidate_stations=int(rng.integers(1, 4))),
    ).generate(seed)
    lists, ranking, quota = market(network)
    slots = {slot for wanted in lists.values() for slot in wanted}
    stations = {at for at, _ in slots}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        game = StudentAllocation.create_from_dictionaries(
            lists,
            {at: [k for k in ranking[at] if any(slot[0] == at for slot in lists[k])] for at in stations},
            {slot: slot[0] for slot in slots},
            dict.fromkeys(slots, 1),
            {at: quota[at] for at in stations},
        )
    expected = {
        student.name: project.name
        for project, students in game.solve(optimal="student").items()
        for student in students
    }
    assert stable_matching(network) == expected


@pytest.mark.parametrize(("seed", "fading"), [(0, True), (1, False), (2, True)])
def test_large_matching_has_no_blocking_pair(seed, fading):
    network = duderan.Scenario(macros=10, small_cells=100, devices=500, strongest_links=9, fading=fading).generate(seed)
    lists, ranking, quota = market(network)
    matched = stable_matching(network)
    holder = {slot: device for device, slot in matched.items()}
    held = {at: [k for k in ranking[at] if k in matched and matched[k][0] == at] for at in ranking}
    assert len(holder) == len(matched) > 300
    assert all(len(held[at]) <= quota[at] for at in held)
    for device, wanted in lists.items():
        for slot in wanted[: wanted.index(matched[device])] if device in matched else wanted:
            at, rank = slot[0], ranking[slot[0]].index
            if slot in holder:
                assert rank(holder[slot]) < rank(device)
            else:
                assert len(held[at]) == quota[at]
                assert rank(held[at][-1]) < rank(device)


def test_macro_keeps_the_heavy_task_and_the_small_cell_the_light_one():
    network = network_from_loss([[80, 90], [80, 90]], is_macro=[True, False], cpu_cycles=[1e9, 5e9])
    assert stable_matching(network) == {0: (1, 0), 1: (0, 0)}
    swapped = dataclasses.replace(network, stations=duderan.Stations([False, True]))
    assert stable_matching(swapped) == {0: (0, 0), 1: (1, 0)}


def test_device_that_spa_leaves_out_goes_where_it_adds_least():
    # All list only station 0, whose quota is 1. Stations 1 and 2 are equally far, but 2 has the faster CPU.
    network = network_from_loss(
        [[70, 100, 100]] * 2,
        cpu_cycles=[1e9, 2e9],
        station_options={"cpu_hz": [1e9, 1e9, 9e9]},
        matching=duderan.Matching(candidate_stations=1),
    )
    assert stable_matching(network) == {0: (0, 0)}
    assert duderan.solve(network, "spa-fpc").allocation.ul_station.tolist() == [0, 2]
