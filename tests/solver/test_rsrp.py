import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Channel, InvalidInputError, Radio, Reports, Stations
from duderan.scenarios.measurement import realistic_report
from tests.oracle import network_from_loss


def network_from_rsrp(rsrp_dbm, radio=None, **station_options):
    stations, radio = Stations([True, False], **station_options), radio or Radio()
    devices = duderan.Devices([4e6] * len(rsrp_dbm), 8e5, 1e9)
    return duderan.Network(stations, devices, Channel.from_rsrp(rsrp_dbm, stations, radio), radio=radio)


def codes(network):
    return [warning.code for warning in duderan.solve(network, "cuda").warnings]


def test_path_loss_is_the_power_of_one_resource_element_less_the_rsrp():
    # 46 dBm over the 1,200 subcarriers of 100 resource blocks is 15.2 dBm.
    network = network_from_rsrp(
        [[-80, -90], [np.nan, -70]], Radio(subchannels=100), reference_signal_power_dbm=[np.nan, 3]
    )
    np.testing.assert_allclose(network.channel.dense_path_loss_db(), [[95.208, 93], [np.inf, 73]], atol=1e-3)
    assert network.reports == Reports()
    assert codes(network) == []


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (45, "LTE index 45 is -96 dBm, and NR index 45 is -112 dBm"),
        (0, "report index.*no measurement"),
        (97, "LTE index 97 is -44 dBm"),
        (110, "not dBm: NR index 110 is -47 dBm"),
        *[(mark, '"no measurement" mark') for mark in (-1, 127, 255, 32767, -32768, -999, 2**31 - 1, np.inf)],
        (1e-12, "watts"),
        (85.5, "without its sign"),
    ],
)
def test_what_is_not_a_power_is_refused_as_what_it_looks_like(value, words):
    with pytest.raises(InvalidInputError, match=rf"channel.rsrp_dbm\[1, 0\]: .*{words}"):
        network_from_rsrp([[-80, -90], [value, -70]])


def test_more_than_was_sent_is_refused():
    with pytest.raises(InvalidInputError, match=r"more than the station's reference signal power of -40\.0"):
        network_from_rsrp([[-30, -90]], reference_signal_power_dbm=-40)


def test_ltes_negative_indices_and_a_total_power_get_warnings():
    assert codes(network_from_rsrp([[-17, -90]])) == ["rsrp_too_strong"]
    assert codes(network_from_rsrp([[-18, -90]])) == []
    assert codes(network_from_rsrp([[-80, -90]], reference_signal_power_dbm=[18, 30])) == ["reference_power_is_total"]


class TestCutOffReport:
    def test_warns_with_the_cure_and_strict_refuses(self):
        network = duderan.Scenario(small_cells=10, strongest_links=4).generate()
        (warning,) = duderan.solve(network).warnings
        assert (warning.code, warning.pointer) == ("cut_off_report", "/reports")
        assert "4 of the 11 stations" in warning.detail
        assert '"reports": {}' in warning.detail
        assert duderan.evaluate(network).warnings == (warning,)
        for call in (duderan.solve, duderan.evaluate):
            with pytest.raises(InvalidInputError, match="4 of the 11"):
                call(network, strict=True)
        for reports in (Reports(), Reports(unreported_cells="silent")):
            assert duderan.solve(dataclasses.replace(network, reports=reports), strict=True).warnings == ()

    def test_lists_of_any_length_in_whole_db(self):
        loss_db = realistic_report(duderan.Scenario(small_cells=10).generate(), 0).channel.dense_path_loss_db()
        assert codes(network_from_loss(np.where(loss_db < 108, loss_db, np.inf))) == ["cut_off_report"]

    def test_not_for_a_whole_channel_nor_walls_nor_links_that_fade_into_the_noise(self):
        rng = np.random.default_rng(0)
        loss_db = rng.uniform(80, 120, (50, 11))
        walled_db = np.where(rng.random(loss_db.shape) < 0.5, loss_db, np.inf)
        faded_db = np.tile([90, 120, 165, np.inf], (50, 1))
        assert [codes(network_from_loss(losses)) for losses in (loss_db.round(), walled_db, faded_db)] == [[]] * 3
