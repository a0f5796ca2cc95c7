"""Making room on a wide carrier that is nearly full, against SciPy's maximum flow."""

import dataclasses

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import duderan
from tests.oracle import network_from_loss


def most_served(usable, max_devices):
    """From a source through devices, slots and stations to a sink."""
    devices, stations, subchannels = usable.shape
    slot = 2 + devices + np.arange(stations * subchannels)
    station = slot[-1] + 1 + np.arange(stations)
    capacity = np.zeros((station[-1] + 1,) * 2, np.int32)
    capacity[0, 2 : 2 + devices], capacity[2 : 2 + devices, slot] = 1, usable.reshape(devices, -1)
    capacity[slot, np.repeat(station, subchannels)], capacity[station, 1] = 1, max_devices
    return maximum_flow(csr_array(capacity), 0, 1).flow_value


@pytest.mark.parametrize("usable_share", [1.0, 0.5, 0.04])
@pytest.mark.parametrize("seed", range(6))
def test_as_many_are_served_as_can_be(seed, usable_share):
    rng, stations, subchannels = np.random.default_rng(seed), 6, 48
    max_devices = rng.choice([subchannels, subchannels - 9], stations)
    shape = devices, _, _ = int(max_devices.sum() + rng.integers(-8, 4)), stations, subchannels
    # Each hears two neighbours in a row of stations, so that room is made by long chains of moves.
    hears = np.isin(np.arange(stations) - rng.integers(0, stations - 1, (devices, 1)), (0, 1))
    usable = hears[..., None] & (rng.random(shape) < usable_share)
    gain = usable * 10 ** -rng.uniform(8, 10, (devices, stations, 1))
    network = network_from_loss(90.0 * hears, subchannels=subchannels, station_options={"max_devices": max_devices})
    network = dataclasses.replace(network, channel=duderan.Channel.from_dense(shape, ul_gain=gain, dl_gain=gain))
    for scheme in ("cuda", "min-pl-g-fpc", "spa-fpc"):
        allocation = duderan.solve(network, scheme).allocation
        assert allocation.served.sum() == most_served(usable, max_devices)
        assert duderan.evaluate(network, allocation).violations == ()
