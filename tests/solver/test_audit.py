import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Allocation
from tests.oracle import Model, network_from_loss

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
