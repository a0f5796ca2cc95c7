import dataclasses
import pickle

import numpy as np
import pytest

from duderan import (
    Allocation,
    Channel,
    Devices,
    InvalidInputError,
    Matching,
    Radio,
    Scenario,
    Stations,
    evaluate,
    solve,
)

NETWORK = Scenario(devices=3, small_cells=1, radio=Radio(subchannels=4)).generate()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Radio(subchannels=0), "radio.subchannels: must be from 1"),
        (lambda: Radio(subchannels=2.5), "radio.subchannels: must be an integer"),
        (lambda: Radio(fpc_alpha=True), "radio.fpc_alpha: must be a number"),
        (lambda: Radio(min_snr_db=np.nan), "radio.min_snr_db"),
        (lambda: Matching(candidate_stations=0), "matching.candidate_stations"),
        (lambda: Stations([True, False], cpu_hz=[1e9]), r"stations.cpu_hz: must have shape \[2\]"),
        (lambda: Stations([True], cpu_hz=3.6), "3.6 GHz is 3.6e9"),
        (lambda: Stations([True], max_devices=1.5), "whole numbers"),
        (lambda: Stations([True], position_m=[[1, 2], [3, 4]]), "stations.position_m"),
        (lambda: Devices([1, -1], 1, 1), r"devices.input_bits\[1\]"),
        (lambda: Devices(5, 1, 1), "flat list"),
        (lambda: Devices([1], 1, 1, max_power_dbm=200), "not in watts"),
        (lambda: Devices([1], 1, 1, min_power_dbm=30), "must not exceed max_power_dbm"),
        (lambda: Channel.from_dense((2, 3, 1)), "needs path_loss_db or ul_gain"),
        (lambda: Channel.from_dense((2, 3, 1), path_loss_db=np.ones((3, 2))), "transposed"),
        (lambda: Channel.from_dense((2, 1, 1), path_loss_db=[[1], [1, 2]]), "equal length"),
        (lambda: Channel.from_dense((1, 2, 1), path_loss_db=[[90, -90]]), r"\[0, 1\].*RSRP"),
        (lambda: Channel.from_dense((1, 1, 1), ul_gain=[[[-90]]]), "not dB"),
        (lambda: Channel.from_links((1, 2, 1), [0], [2], [90]), "index below 2"),
        (lambda: Channel.from_links((1, 2, 1), [0, 0], [1, 1], [90, 90]), "twice"),
        (lambda: Channel.from_links((1, 2, 3), [0], [1], [90], dl_gain=[[1e-9]]), "channel.dl_gain"),
        (lambda: Allocation([0], [0, 1], [0], [0]), "allocation.ul_subchannel"),
        (lambda: dataclasses.replace(NETWORK, radio=Radio()), "channel: must have shape"),
        (lambda: dataclasses.replace(NETWORK, current=Allocation([0], [0], [0], [0])), "current"),
        (lambda: dataclasses.replace(NETWORK, locked=[True] * 3), "needs the current allocation"),
        (lambda: evaluate(NETWORK, Allocation([0], [0], [0], [0])), "allocation"),
        (lambda: solve(NETWORK, "best"), "scheme: must be one of cuda"),
        (lambda: solve(NETWORK, "joint", budget_ms=-1), "budget_ms"),
        (lambda: solve(NETWORK, "joint", max_steps=1.5), "max_steps"),
        (lambda: Scenario(devices=-1), "scenario.devices"),
    ],
)
def test_bad_input_names_the_field(build, message):
    with pytest.raises(InvalidInputError, match=message) as caught:
        build()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_array_layout_and_number_types_do_not_matter():
    channel, devices = NETWORK.channel, NETWORK.devices
    order = np.random.default_rng(0).permutation(len(channel.device))
    gains = {name: np.asfortranarray(getattr(channel, name)[order]) for name in ("ul_gain", "dl_gain")}
    other = dataclasses.replace(
        NETWORK,
        channel=Channel.from_links(
            channel.shape,
            channel.device[order].astype(np.uint8),
            channel.station[order],
            channel.path_loss_db[order],
            **gains,
        ),
        devices=Devices(
            devices.input_bits.astype(np.int64), devices.output_bits[::-1][::-1], devices.cpu_cycles.tolist()
        ),
        radio=Radio(subchannels=np.int32(4), subchannel_bandwidth_hz=180_000, fpc_p0_dbm=-80),
        backhaul_bps=10_000_000,
    )
    assert (
        solve(other, "joint", max_steps=np.int64(900)).sum_latency_s
        == solve(NETWORK, "joint", max_steps=900).sum_latency_s
    )


def test_positions_follow_equation_2():
    # Free space loses 38.468 dB in the first metre at 2 GHz; then 30 dB a decade, and nothing inside 1 m.
    channel = Channel.from_positions([[0, 0], [60, 0]], [[0, 0, 0], [0, 0, 80]], Radio())
    assert channel.dense_path_loss_db()[[0, 1], [0, 1]] == pytest.approx([38.468, 98.468], abs=1e-3)
