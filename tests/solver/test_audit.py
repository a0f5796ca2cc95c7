import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Allocation
from tests.oracle import Model, network_from_loss
from tests.whole_model import with_devices, with_radio, with_stations

NETWORK = network_from_loss(
    [[80, 100], [90, 170], [85, np.inf]], subchannels=3, station_options={"max_devices": [3, 1]}
)
GOOD = {
    "ul_station": [0, 0, 0],
    "ul_subchannel": [0, 1, 2],
    "dl_station": [1, 0, 0],
    "dl_subchannel": [0, 0, 1],
    "ul_power_dbm": [0, 10, 23],
}


def audit(**changes):
    return duderan.evaluate(NETWORK, Allocation(**GOOD | changes))


@pytest.mark.parametrize(
    ("changes", "broken", "unserved"),
    [
        ({}, [], {}),
        ({"ul_subchannel": [0, 0, 2]}, [("slot_collision", 1, "ul")], {}),
        ({"dl_subchannel": [0, 1, 1]}, [("slot_collision", 2, "dl")], {}),
        ({"ul_station": [0, 1, 0]}, [("unusable_slot", 1, "ul")], {}),
        ({"ul_station": [0, 0, 1]}, [("unusable_slot", 2, "ul")], {2: "unassigned"}),
        (
            {"dl_station": [1, 1, 0], "dl_subchannel": [0, 1, 1]},
            [("unusable_slot", 1, "dl"), ("max_devices", 1, "dl")],
            {},
        ),
        ({"ul_power_dbm": [24, -41, 23]}, [("power_out_of_range", 0, "ul"), ("power_out_of_range", 1, "ul")], {}),
        ({"ul_subchannel": [0, 1, 3]}, [("subchannel_out_of_range", 2, "ul")], {2: "unassigned"}),
        ({"dl_station": [-2, 0, 0]}, [("unknown_station", 0, "dl")], {0: "unassigned"}),
        ({"dl_station": [-1, 0, 0]}, [("unassigned", 0, "dl")], {0: "unassigned"}),
    ],
)
def test_lists_each_broken_rule_and_scores_the_rest(changes, broken, unserved):
    result = audit(**changes)
    assert [violation[:3] for violation in result.violations] == broken
    assert result.evaluation.unserved == unserved
    assert result.evaluation.sum_latency_s == pytest.approx(sum(Model(NETWORK).parts_s(result.evaluation.allocation)))


def test_power_is_scored_as_given_or_else_by_fpc():
    assert audit(ul_power_dbm=[30, np.nan, 0]).evaluation.allocation.ul_power_dbm == pytest.approx(
        [30, 0.7 * 90 - 80, 0]
    )


def test_leaving_devices_out_is_no_way_to_win():
    assert [violation.rule for violation in duderan.evaluate(NETWORK).violations] == ["unassigned"] * 6


def test_a_default_power_on_the_lowest_bound_stays_within_it():
    network = network_from_loss([[90]], radio={"fpc_p0_dbm": -202, "fpc_alpha": 0})
    network = dataclasses.replace(network, devices=duderan.Devices([1e6], 1e5, 1e9, min_power_dbm=-150))
    audit = duderan.evaluate(network, duderan.Allocation([0], [0], [0], [0]))
    assert (audit.evaluation.allocation.ul_power_dbm.tolist(), audit.violations) == ([-150], ())


WIDE = with_radio(network_from_loss([[80, 90], [85, 95]], subchannels=6), max_subchannels=3)
HELD = {"ul_station": [0, 0], "dl_station": [0, 1], "ul_subchannels": [[0, 2], [3]], "dl_subchannels": [[0], [1, 2]]}


@pytest.mark.parametrize(
    ("network", "changes", "broken", "unserved"),
    [
        (WIDE, {}, [], []),
        (WIDE, {"ul_subchannels": [[0, 2], [2, 3]]}, [("slot_collision", 1, "ul")], []),
        (WIDE, {"dl_subchannels": [[0, 1, 2, 3], [1]]}, [("max_subchannels", 0, "dl")], []),
        (with_devices(WIDE, max_subchannels=[3, 1]), {}, [("max_subchannels", 1, "dl")], []),
        (WIDE, {"ul_subchannels": [[0, 6], [3]]}, [("subchannel_out_of_range", 0, "ul")], [0]),
        (WIDE, {"ul_subchannels": [[], [3]]}, [("subchannel_out_of_range", 0, "ul")], [0]),
        (with_radio(WIDE, contiguous_uplink=True), {}, [("not_contiguous", 0, "ul")], []),
        (with_devices(WIDE, forbidden_stations=[[1], [1]]), {}, [("forbidden_station", 1, "dl")], []),
        (with_stations(WIDE, cpu_hz=[1e9, 0]), {}, [], []),
        (with_stations(WIDE, cpu_hz=[1e9, 0]), {"ul_station": [0, 1]}, [("no_server", 1, "ul")], [1]),
        (WIDE, {"cpu_hz": [3e9, 3e9]}, [], []),
        (
            dataclasses.replace(WIDE, cpu_sharing="optimal"),
            {"cpu_hz": [3e9, 3e9]},
            [("server_overbooked", 0, "ul"), ("server_overbooked", 1, "ul")],
            [],
        ),
        (with_devices(WIDE, local_cpu_hz=1e9), {"ul_station": [0, -1], "dl_station": [0, -1]}, [], []),
    ],
)
def test_lists_the_broken_rules_of_the_whole_model(network, changes, broken, unserved):
    result = duderan.evaluate(network, Allocation(ul_subchannel=None, dl_subchannel=None, **HELD | changes))
    assert [violation[:3] for violation in result.violations] == broken
    assert list(result.evaluation.unserved) == unserved


def test_given_shares_are_scored_as_given():
    allocation = Allocation(ul_subchannel=None, dl_subchannel=None, **HELD, cpu_hz=[1e9, 2e9])
    evaluation = duderan.evaluate(dataclasses.replace(WIDE, cpu_sharing="optimal"), allocation).evaluation
    assert evaluation.latency_s.compute.tolist() == [1, 0.5]


def test_an_allocation_can_be_replaced_in_part_and_names_a_first_subchannel_that_is_wrong():
    narrow, wide = Allocation(**GOOD), Allocation(ul_subchannel=None, dl_subchannel=None, **HELD)
    assert dataclasses.replace(narrow, ul_subchannel=[2, 1, 0]).ul_subchannels == ((2,), (1,), (0,))
    assert dataclasses.replace(wide, ul_power_dbm=[0, 0]).ul_subchannels == ((0, 2), (3,))
    with pytest.raises(duderan.InvalidInputError, match=r"ul_subchannel\[0\]: must be the lowest of ul_subchannels"):
        dataclasses.replace(wide, ul_subchannel=[2, 3])
