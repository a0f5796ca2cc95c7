import copy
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
RUNNING = dataclasses.replace(
    NETWORK, current=Allocation(*np.tile([[0, 0, 0], [0, 1, 2]], (2, 1))), locked=[1, 0, None]
)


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
        (lambda: Radio(fpc_alpha=1.0000001), "from 0 to 1, not 1.0000001"),
        (lambda: solve(NETWORK, seed=2**63), "to 9223372036854775807, not 9223372036854775808"),
        (lambda: solve(NETWORK, seed=10**400), "seed: .* that large"),
        (lambda: Channel.from_dense((1, 1, 2), ul_gain=np.array([[[0, 1e-5j]]])), r"\[0, 0, 1\].*abs\(h\) \*\* 2"),
        (lambda: Channel.from_links((1, 1, 1), [0], [0], [90], dl_gain=[[1e-5 + 1e-5j]]), r"abs\(h\)"),
        (lambda: Stations([True], position_m=np.array([[1 + 2j, 0]])), "must be real"),
        (lambda: Channel.from_dense((1, 1, 1), ul_gain=[[[np.nan]]]), "must be a number, not NaN$"),
        (lambda: Devices(np.ma.array([1, 2], mask=[0, 1]), 1, 1), r"input_bits\[1\]: is masked"),
        (lambda: Stations([1, np.nan]), r"is_macro\[1\]: must be True or False, not NaN"),
        (lambda: Stations(["True", "False"]), 'is_macro: .* == "True"'),
        (lambda: dataclasses.replace(RUNNING, locked=["False"] * 3), 'locked: .* == "True"'),
        (lambda: dataclasses.replace(RUNNING, locked=[True, np.nan, False]), r"locked\[1\]"),
        (lambda: Scenario(fading="False"), "fading: must be True or False"),
        (lambda: solve(NETWORK, strict=np.nan), "strict: must be True or False"),
        (lambda: solve({"devices": []}), "network: must be a duderan.Network, not dict.*Client"),
        (lambda: evaluate("snapshot.json"), "network: must be a duderan.Network, not str"),
        (lambda: evaluate(NETWORK, [0, 0, 0]), "allocation: must be a duderan.Allocation"),
        (lambda: dataclasses.replace(NETWORK, channel=np.ones((3, 2, 4))), "channel: must be a duderan.Channel"),
        (lambda: dataclasses.replace(NETWORK, radio={"subchannels": 4}), "radio: must be a duderan.Radio"),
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


@pytest.mark.parametrize(
    "missing",
    [
        [[90, np.nan]],
        [[90, None]],
        np.ma.array([[90, 0]], mask=[[0, 1]]),
        [np.ma.masked_equal([90, -1], -1)],
    ],
)
def test_a_masked_or_nan_path_loss_is_not_heard(missing):
    assert Channel.from_dense((1, 2, 1), path_loss_db=missing).dense_path_loss_db().tolist() == [[90, np.inf]]


def test_masked_gains_and_rsrps_are_not_heard():
    gain = np.ma.array([[[1e-9], [1e-3]]], mask=[[[0], [1]]])
    assert Channel.from_dense((1, 2, 1), ul_gain=gain).station.tolist() == [0]
    rsrp_dbm = np.ma.masked_equal([[127, -90]], 127)
    assert Channel.from_rsrp(rsrp_dbm, NETWORK.stations, Radio()).station.tolist() == [1]


def test_a_power_gain_that_is_complex_only_in_type_is_taken():
    coefficient = np.array([[[3e-5 + 4e-5j]]], np.complex64)
    channel = Channel.from_dense((1, 1, 1), ul_gain=coefficient * coefficient.conj())
    assert channel.ul_gain[0, 0] == pytest.approx(25e-10)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_no_array_can_be_written_and_the_callers_stay_its_own(duplicate):
    loss_db = np.full((3, 2), 90.0)
    network = duplicate(dataclasses.replace(RUNNING, channel=Channel.from_dense((3, 2, 4), path_loss_db=loss_db)))
    solution = solve(network)
    parts = network, network.stations, network.devices, network.channel, network.current, solution.allocation
    arrays = [value for part in parts for value in vars(part).values() if isinstance(value, np.ndarray)]
    arrays += [network.channel.dl_gain, solution.evaluation.ul_rate_bps, *solution.evaluation.latency_s]
    assert len(arrays) > 30
    assert not any(array.flags.writeable for array in arrays)
    assert not np.shares_memory(network.channel.ul_gain, network.channel.dl_gain)
    assert (network.channel.ul_gain == network.channel.dl_gain).all()
    assert network.locked.tolist() == [True, False, False]
    loss_db[:] = 0
    assert solve(network).sum_latency_s == solution.sum_latency_s
