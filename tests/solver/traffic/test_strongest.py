"""What a RAN does unaided, and the paper's schemes, under each control."""

import numpy as np
import pytest

import duderan
from tests.traffic_model import at, small
from tests.whole_model import with_radio, with_stations

CONTROLS = pytest.mark.parametrize("control", ["grants", "bands", "cells"])


def drop(control, **settings):
    radio = duderan.Radio(control=control, subchannels=24, **settings)
    return duderan.Scenario(devices=15, small_cells=4, task_rate_hz=0.02, radio=radio).generate(1)


@CONTROLS
@pytest.mark.parametrize("bias_db", [0, 12])
def test_it_is_the_strongest_cell_with_the_whole_carrier_and_fractional_power_control(control, bias_db):
    network = drop(control, max_subchannels=24)
    network = with_stations(network, dl_bias_db=bias_db * ~network.stations.is_macro)
    loss_db, solution = network.channel.dense_path_loss_db(), duderan.solve(network, "strongest")
    best, allocation = (
        (network.stations.max_power_dbm + network.stations.dl_bias_db - loss_db).argmax(axis=1),
        solution.allocation,
    )
    np.testing.assert_array_equal(
        [allocation.ul_station, allocation.dl_station, solution.evaluation.server], [best] * 3
    )
    for held in (allocation.dl_subchannels, allocation.ul_subchannels):
        count = np.array([len(each) for each in held])
        if control == "grants":
            assert (np.bincount(best, count)[best] == 24).all()
            assert (abs(count - 24 / np.bincount(best)[best]) < 1).all()
        else:
            assert (count == 24).all()
    expected_dbm = np.minimum(-80 + 0.7 * loss_db[range(15), best] + 10 * np.log10(count), 23)
    assert allocation.ul_power_dbm == pytest.approx(expected_dbm)


def test_without_a_server_of_its_own_it_takes_the_one_of_least_expected_latency():
    """The rack has room for one device's tasks, and the cloud is far."""
    servers = duderan.Servers([1e9, 1e11], delay_s=[0, 0.05], link_bps=1e9)
    network = small(
        [[80, 99], [99, 80], [99, 80]], {"rate_hz": 55}, station_options={"cpu_hz": [1e8, 0]}, servers=servers
    )
    own, *others = duderan.solve(network, "strongest").evaluation.server
    assert (own, sorted(others)) == (0, [2, 3])


@CONTROLS
@pytest.mark.parametrize("scheme", list(duderan.Scheme)[:5])
def test_the_papers_schemes_choose_as_they_do_without_traffic(scheme, control):
    plain = duderan.Scenario(devices=15, small_cells=4, radio=duderan.Radio(subchannels=24)).generate(1)
    before, after = (duderan.solve(network, scheme).allocation for network in (plain, drop(control)))
    np.testing.assert_array_equal([after.ul_station, after.dl_station], [before.ul_station, before.dl_station])
    if control != "cells":
        assert (after.ul_subchannels, after.dl_subchannels) == (before.ul_subchannels, before.dl_subchannels)
        assert after.ul_power_dbm == pytest.approx(before.ul_power_dbm)


@pytest.mark.parametrize("scheme", duderan.Scheme)
@pytest.mark.parametrize("control", ["bands", "cells"])
def test_a_cell_of_shared_bands_has_room_for_more_devices_than_subchannels(control, scheme):
    network = with_radio(small([[80, 90]] * 12, current=at([1] * 12), locked=[True] * 6 + [False] * 6), control=control)
    allocation = duderan.solve(network, scheme, max_steps=100).allocation
    assert allocation.served.all()
    assert allocation.ul_station[:6].tolist() == allocation.dl_station[:6].tolist() == [1] * 6
