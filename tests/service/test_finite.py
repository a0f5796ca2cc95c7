"""Every answer is strict JSON, at the ends of each range and on subchannels that are not heard."""

import json
import math
import random

import pytest

import duderan
from duderan_service.jobs import Evaluate, Job, perform
from duderan_service.wire.options import DecisionOptions

TASK = {"input_bits": 4e6, "output_bits": 8e5, "cpu_cycles": 1e9}
SCHEMES = list(duderan.Scheme)
NOISE_W = 10 ** (-204 / 10) * 180e3


def strictly(order, snapshot):
    return json.loads(perform(Job(order, json.dumps(snapshot).encode()), {}), parse_constant=pytest.fail)


def one_link(link=None, current=None, **radio):
    links = [{"bs": "b", "path_loss_db": 90} | (link or {})]
    devices = [{"id": "d", "task": TASK, "links": links, "current": current}]
    return {"radio": radio, "base_stations": [{"id": "b", "tier": "macro"}], "devices": devices}


def half_heard(way, gains, link_adaptation):
    both = {"bs": "b", "subchannels": [0, 1]}
    current = {"ul": both | {"power_dbm": 20}, "dl": both}
    return one_link({f"{way}_gain": gains}, current, subchannels=2, max_subchannels=2, link_adaptation=link_adaptation)


@pytest.mark.parametrize("way", ["ul", "dl"])
@pytest.mark.parametrize("gains", [[1e-9, 0], [0, 1e-9]])
class TestASubchannelThatIsNotHeard:
    def test_takes_power_and_carries_nothing(self, way, gains):
        evaluation = strictly(Evaluate(), half_heard(way, gains, "per_subchannel"))
        snr = {"ul": 0.1, "dl": 10**1.6}[way] / 2 * 1e-9 / NOISE_W
        slot = evaluation["assignments"][0][way]
        assert (slot["sinr_db"], slot["rate_bps"]) == pytest.approx((10 * math.log10(snr), 180e3 * math.log2(1 + snr)))
        assert [(each["rule"], each["direction"]) for each in evaluation["violations"]] == [("unusable_slot", way)]

    def test_stops_a_link_that_adapts_to_its_worst(self, way, gains):
        evaluation = strictly(Evaluate(), half_heard(way, gains, "worst_subchannel"))
        assert evaluation["unserved"] == [{"device": "d", "reason": "unassigned", "late": False}]
        assert [(each["rule"], each["direction"]) for each in evaluation["violations"]] == [("unusable_slot", way)]


@pytest.mark.parametrize("scheme", duderan.Scheme)
@pytest.mark.parametrize("cap", [11, 100])
def test_on_reports_a_cap_that_no_sinr_reaches_changes_nothing(scheme, cap):
    def latency_s(**radio):
        snapshot = one_link(bandwidth_efficiency=0.01, **radio) | {"reports": {}}
        return strictly(DecisionOptions(scheme=scheme, max_steps=100), snapshot)["summary"]["latency_s"]

    assert latency_s(max_spectral_efficiency=cap) == pytest.approx(latency_s(), rel=1e-3)


def test_a_signal_too_faint_for_single_precision_has_its_expected_rate():
    slot = {"bs": "b", "subchannel": 0}
    current = {"ul": slot | {"power_dbm": -40}, "dl": slot}
    snapshot = one_link({"path_loss_db": 330}, current, noise_density_dbm_hz=-250) | {"reports": {"error_db": 0}}
    snapshot["devices"].append(snapshot["devices"][0] | {"id": "interferer"})
    # So far below the noise the rate is linear in the SNR, and fading does not change its mean.
    snr = 1e-7 * 1e-33 / (1e-28 * 180e3)
    rate_bps = strictly(Evaluate(), snapshot)["assignments"][0]["ul"]["rate_bps"]
    assert rate_bps / (180e3 * snr / math.log(2)) == pytest.approx(1, rel=0.01)


def extreme_snapshot(rng):
    def some(share, **values):
        return {name: rng.choice(choices) for name, choices in values.items() if rng.random() < share}

    def gains():
        return rng.choices([0, 5e-324, 1e-300, 1e-45, 1e-30, 1e-12, 1e-9, 1e-9, 1e-9, 1], k=subchannels)

    def link(station):
        loss_db = rng.choice([90, 90, 100, 110, 0, 299, 400, 3000, 1e300])
        return {"bs": station, "path_loss_db": loss_db} | some(0.4, ul_gain=[gains()], dl_gain=[gains()])

    def slots():
        held = rng.sample(range(subchannels), rng.randint(1, subchannels))
        return {"bs": rng.randrange(stations), "subchannels": held}

    def device(index):
        task = TASK | some(share, input_bits=[0, 5e-324, 1, 1e18], output_bits=[0, 5e-324, 1e18])
        task |= some(share, cpu_cycles=[0, 5e-324, 1e22], weight=[1e-6, 1e6], deadline_s=[1e-9, 3, 1e9])
        current = {"ul": slots() | some(0.4, power_dbm=[-150, 60]), "dl": slots()} | some(0.3, cpu_hz=[1e-30, 1e20])
        own = some(share / 2, local_cpu_hz=[1e3, 1e20], max_power_dbm=[-40, 60], min_power_dbm=[-150])
        return {"id": index, "task": task, "links": list(map(link, range(stations))), "current": current} | own

    subchannels, stations, share = rng.randint(1, 4), rng.randint(1, 3), rng.choice([0.1, 0.3, 0.6])
    radio = {"subchannels": subchannels}
    radio |= some(0.5, max_subchannels=[subchannels], link_adaptation=["worst_subchannel"])
    radio |= some(share, subchannel_bandwidth_hz=[1, 1e11], noise_density_dbm_hz=[-250, -30], min_snr_db=[-200])
    radio |= some(share, snr_gap_db=[40], bandwidth_efficiency=[0.01], max_spectral_efficiency=[0.01, 11, 100])
    reports = some(0.4, error_db=[0, 30], fading=["none"], fading_correlation=[0, 0.5], unreported_cells=["silent"])
    return {
        "radio": radio,
        "base_stations": [
            {"id": index, "tier": "macro"} | some(share, max_power_dbm=[-60, 90], cpu_hz=[0, 1e3, 1e20])
            for index in range(stations)
        ],
        "devices": list(map(device, range(rng.randint(1, 6)))),
    } | some(0.4, cpu_sharing=["optimal"], backhaul_bps=[1, 1e18], reports=[reports])


def with_extreme_traffic(snapshot, rng):
    def some(**values):
        return {name: rng.choice(choices) for name, choices in values.items() if rng.random() < share}

    share, control, radio = rng.choice([0.1, 0.3, 0.6]), rng.choice(["grants", "bands", "cells"]), snapshot["radio"]
    has_rates = control == "grants" or rng.random() < 0.7
    radio |= {"control": control} | some(ul_time_share=[0.001], dl_time_share=[0.001], contiguous_uplink=[True])
    radio |= some(ul_access_delay_s=[5e-324, 10], dl_access_delay_s=[5e-324, 10])
    snapshot |= {"cpu_sharing": "equal"} | some(backhaul_delay_s=[5e-324, 10])
    if control != "grants":
        own = {"cpu_hz": [1e3, 1e20], "delay_s": [10], "link_bps": [1, 1e18]}
        servers = [{"id": f"s{index}", "cpu_hz": 1e10} | some(**own) for index in range(rng.randint(0, 2))]
        snapshot |= {"servers": servers} | some(placement=["any"])
    for device in snapshot["devices"]:
        device["current"] |= some(server=[0, 1, "s0", "gone"], locked=[control != "grants"])
        if has_rates:
            device["task"] |= {"rate_hz": 0.1} | some(rate_hz=[0, 5e-324, 1e-9, 1e5], on_time=[0.01, 1])
            device["task"] |= some(arrivals=["periodic"])
    return snapshot


def assert_finite(snapshot, scheme):
    for order in (Evaluate(), DecisionOptions(scheme=scheme, max_steps=200)):
        result = strictly(order, snapshot)
        assert sum(len(result[rows]) for rows in ("assignments", "local", "unserved")) == len(snapshot["devices"])
        rows = result["assignments"] + result["local"]
        assert all(0 <= share <= 1 for share in [row["on_time"] or 0 for row in rows])
        assert all(0 <= row["load"] <= min(row["offered_load"], 1) for row in result["loads"])
        assert all(part_s >= 0 for row in rows for part_s in row["latency_s"].values())


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_no_number_is_infinite_or_nan_at_the_ends_of_the_ranges(first_seed):
    for seed in range(first_seed, first_seed + 50):
        assert_finite(extreme_snapshot(random.Random(seed)), SCHEMES[seed % len(SCHEMES)])


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_no_number_is_infinite_or_nan_at_the_ends_of_the_ranges_of_traffic(first_seed):
    for seed in range(first_seed, first_seed + 50):
        rng = random.Random(seed)
        snapshot = with_extreme_traffic(extreme_snapshot(rng), rng)
        assert_finite(snapshot, "joint" if seed % 2 else SCHEMES[seed % len(SCHEMES)])
