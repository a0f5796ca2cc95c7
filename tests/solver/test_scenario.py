import numpy as np
import pytest
from scipy import stats

from duderan import Scenario
from duderan.model.channel import distances_m


def test_draws_follow_table_iii():
    network = Scenario(devices=2000).generate(0)
    devices, channel = network.devices, network.channel
    assert network.stations.is_macro.tolist() == [True] + [False] * 5
    assert set(devices.cpu_cycles / devices.input_bits) == {330, 960, 1900}
    assert devices.output_bits == pytest.approx(0.2 * devices.input_bits, abs=0.5)
    shadowing_db = channel.dense_path_loss_db() - network.radio.path_loss_db(
        distances_m(devices.position_m, network.stations.position_m)
    )
    fading = [gain[:-1] * 10 ** (channel.path_loss_db[:, None] / 10) for gain in (channel.ul_gain, channel.dl_gain)]
    for sample, law in (
        (devices.input_bits, stats.uniform(3e6, 3e6)),
        (devices.position_m[:, :2], stats.uniform(0, 0.2e6**0.5)),
        (shadowing_db, stats.norm(0, 4)),
        (fading, stats.expon()),
    ):
        assert stats.kstest(np.ravel(sample), law.cdf).pvalue > 0.001
    assert abs(np.corrcoef(np.reshape(fading, (2, -1)))[0, 1]) < 0.01


def test_seed_decides_everything():
    first, again, other = (Scenario().generate(seed).channel.ul_gain for seed in (1, 1, 2))
    assert (first == again).all()
    assert not np.allclose(first, other, atol=0)


def test_more_small_cells_leave_the_devices_as_they_were():
    np.testing.assert_equal(vars(Scenario().generate(1).devices), vars(Scenario(small_cells=20).generate(1).devices))


def test_sparse_scenario_keeps_the_strongest_links():
    dense, sparse = (Scenario(strongest_links=links).generate(1).channel.dense_path_loss_db() for links in (None, 2))
    assert (np.sort(sparse)[:, :2] == np.sort(dense)[:, :2]).all()
    assert np.isinf(np.sort(sparse)[:, 2:]).all()
