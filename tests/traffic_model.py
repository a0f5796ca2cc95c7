"""Shared bands, servers and queues written out a second time, slowly and plainly, and awkward networks for them."""

import dataclasses
from collections import Counter, deque

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import duderan
from duderan import Allocation
from duderan.scenarios.measurement import realistic_report
from tests.oracle import network_from_loss, watts
from tests.whole_model import held_by, with_devices, with_radio, with_stations

NODES, WEIGHTS = np.polynomial.legendre.leggauss(100)


def small(path_loss_db, tasks=None, **options):
    """Equal tasks of 100 kbit, 20 kbit and 10 Mcycles, once a second, on four subchannels."""
    network = network_from_loss(path_loss_db, **{"subchannels": 4, "radio": {"control": "bands"}} | options)
    return with_devices(
        network,
        **{"input_bits": [1e5] * len(path_loss_db), "output_bits": 2e4, "cpu_cycles": 1e7, "rate_hz": 1}
        | (tasks or {}),
    )


def at(ul, dl=None, **others):
    return Allocation(ul, None, ul if dl is None else dl, None, **others)


class TrafficModel:
    def __init__(self, network):
        self.network, self.radio, self.devices = network, network.radio, network.devices
        self.count, self.stations, self.subchannels = network.shape
        self.loss_db = network.channel.dense_path_loss_db()
        self.gain = 10 ** (-self.loss_db / 10) / network.radio.noise_w
        self.station_w = watts(network.stations.max_power_dbm) / self.subchannels
        self.forbidden = network.devices.forbidden_stations or [()] * self.count
        extra = network.servers
        self.cpu_hz = [*network.stations.cpu_hz, *(extra.cpu_hz if extra else ())]
        self.delay_s = [network.backhaul_delay_s] * self.stations + list(extra.delay_s if extra else ())
        link_bps = [np.nan] * self.stations + list(extra.link_bps if extra else ())
        self.link_bps = np.nan_to_num(link_bps, nan=network.backhaul_bps)
        self.local_s = self.devices.cpu_cycles / self.devices.local_cpu_hz

    def rate_bps(self, direction, sinr):
        """One subchannel's mean over Rayleigh fading: the integral of the chance to exceed each efficiency."""
        radio = self.radio
        gap_db = radio.snr_gap_db if direction == "dl" or radio.ul_snr_gap_db is None else radio.ul_snr_gap_db
        sinr = np.clip(sinr / 10 ** (gap_db / 10), 1e-6, 1e10)
        most_nats = (radio.max_spectral_efficiency or np.inf) / radio.bandwidth_efficiency * np.log(2)
        if self.network.reports and self.network.reports.fading == "none":
            nats = min(np.log1p(sinr), most_nats)
        else:
            half = min(most_nats, np.log1p(40 * sinr)) / 2
            nats = half * WEIGHTS @ np.exp(-np.expm1(half * (NODES + 1)) / sinr)
        share = getattr(radio, f"{direction}_time_share")
        return share * radio.subchannel_bandwidth_hz * radio.bandwidth_efficiency * nats / np.log(2)

    def speeds_bps(self, allocation, direction, busy):
        """While these devices have data."""
        held = {device: each for device, each in held_by(allocation, direction).items() if device in busy}
        sharing = Counter((station, on) for station, subchannels in held.values() for on in subchannels)

        def arriving(receiver, sender):
            if direction == "dl":
                return self.gain[receiver, held[sender][0]] * self.station_w[held[sender][0]]
            return self.gain[sender, held[receiver][0]] * watts(allocation.ul_power_dbm[sender]) / len(held[sender][1])

        speeds = {}
        for device, (station, subchannels) in held.items():
            rates_bps = []
            for on in subchannels:
                others = [(other, cell) for other, (cell, own) in held.items() if cell != station and on in own]
                floor = 1 + sum(arriving(device, other) / sharing[cell, on] for other, cell in others)
                rates_bps.append(self.rate_bps(direction, arriving(device, device) / floor))
            if self.radio.link_adaptation == "worst_subchannel":
                rates_bps = [min(rates_bps)] * len(rates_bps)
            speeds[device] = sum(rate / sharing[station, on] for rate, on in zip(rates_bps, subchannels, strict=True))
        return speeds

    def speeds_hz(self, allocation, busy):
        server = allocation.server
        sharing = Counter(server[device] for device in busy)
        return {
            k: self.cpu_hz[server[k]] / sharing[server[k]] if server[k] >= 0 else self.devices.local_cpu_hz[k]
            for k in busy
        }

    def transport_s(self, station, server, bits):
        return 0 if station == server else self.delay_s[server] + bits / self.link_bps[server]

    def busy_parts_s(self, allocation):
        """Uplink, compute, backhaul and downlink for each device, when every link is always busy."""
        parts_s, served, devices = np.zeros((4, self.count)), np.flatnonzero(allocation.served).tolist(), self.devices
        ul, dl = (self.speeds_bps(allocation, direction, served) for direction in ("ul", "dl"))
        for k, speed_hz in self.speeds_hz(allocation, served).items():
            parts_s[:, k] = (
                self.radio.ul_access_delay_s + devices.input_bits[k] / ul[k],
                devices.cpu_cycles[k] / speed_hz,
                self.transport_s(allocation.ul_station[k], allocation.server[k], devices.input_bits[k])
                + self.transport_s(allocation.dl_station[k], allocation.server[k], devices.output_bits[k]),
                self.radio.dl_access_delay_s + devices.output_bits[k] / dl[k],
            )
        return parts_s

    def simulated_s(self, allocation, device, arrival_s):
        """Each task's latency. It is infinite for a device that is neither served nor has a CPU."""
        devices, at_s, offloads = self.devices, np.array(arrival_s), allocation.served[device]
        works = offloads | (self.local_s[device] >= 0)

        def transport_s(stations, bits):
            return np.array([self.transport_s(stations[k], allocation.server[k], bits[k]) for k in device])

        to_server_s = transport_s(allocation.ul_station, devices.input_bits) * offloads
        back_s = transport_s(allocation.dl_station, devices.output_bits) + self.radio.dl_access_delay_s
        for takes_part, delay_s, work, speeds in (
            (
                offloads,
                self.radio.ul_access_delay_s,
                devices.input_bits,
                lambda k: self.speeds_bps(allocation, "ul", k),
            ),
            (works, to_server_s, devices.cpu_cycles, lambda k: self.speeds_hz(allocation, k)),
            (offloads, back_s, devices.output_bits, lambda k: self.speeds_bps(allocation, "dl", k)),
        ):
            at_s[takes_part] = leaving_s(device[takes_part], (at_s + delay_s)[takes_part], work, speeds)
        return np.where(works, at_s - arrival_s, np.inf)

    def may_run_at(self, device, ul_station, server):
        is_in_reach = server >= self.stations or server == ul_station or self.network.placement == "any"
        return server >= 0 and is_in_reach and self.cpu_hz[server] > 0 and server not in self.forbidden[device]

    def usable(self):
        """For each direction, devices x stations. It holds for flat gains that are known."""
        least = 10 ** (self.radio.min_snr_db / 10)
        ul, dl = self.gain * watts(self.devices.max_power_dbm)[:, None] >= least, self.gain * self.station_w >= least
        for device, station in np.ndindex(ul.shape):
            dl[device, station] &= station not in self.forbidden[device]
            ul[device, station] &= station not in self.forbidden[device] and any(
                self.may_run_at(device, station, server) for server in range(len(self.cpu_hz))
            )
        return ul, dl

    def most_served(self, devices, *, coupled):
        """A flow from the uplinks' stations through the devices to the downlinks'."""
        (ul, dl), room = self.usable(), np.minimum(self.network.stations.max_devices, self.count)
        up, into, out, down = np.split(2 + np.arange(2 * (self.stations + self.count)), self._edges())
        capacity = np.zeros((2 + 2 * (self.stations + self.count),) * 2, np.int32)
        capacity[0, up], capacity[down, 1], capacity[into, out] = room, self.count if coupled else room, devices
        capacity[np.ix_(up, into)], capacity[np.ix_(out, down)] = (ul & dl if coupled else ul).T, dl
        return maximum_flow(csr_array(capacity), 0, 1).flow_value

    def _edges(self):
        return np.cumsum([self.stations, self.count, self.count])

    def assert_lawful(self, evaluation):
        network, devices, allocation = self.network, self.devices, evaluation.allocation
        default = self.radio.max_subchannels if self.radio._limits_subchannels or network.control == "grants" else 1e9
        most, usable = np.nan_to_num(devices.max_subchannels, nan=default), self.usable()
        assert held_by(allocation, "ul").keys() == held_by(allocation, "dl").keys()
        for row, direction in enumerate(("ul", "dl")):
            held = held_by(allocation, direction)
            load = np.bincount([station for station, _ in held.values()], minlength=self.stations)
            assert (load <= network.stations.max_devices).all()
            slots = [(station, on) for station, subchannels in held.values() for on in subchannels]
            assert network.control != "grants" or len(set(slots)) == len(slots)
            for device, (station, subchannels) in held.items():
                assert self.loss_db[device, station] < np.inf
                assert station not in self.forbidden[device]
                assert network.reports or not network.channel._is_flat or usable[row][device, station]
                assert 0 < len(subchannels) <= most[device]
                assert set(subchannels) <= set(range(self.subchannels))
                assert network.control != "cells" or len(subchannels) == self.subchannels
                assert row or not self.radio.contiguous_uplink or np.ptp(subchannels) < len(subchannels)
        for device, (station, _) in held_by(allocation, "ul").items():
            low_dbm, high_dbm = devices.min_power_dbm[device], devices.max_power_dbm[device]
            assert self.may_run_at(device, station, evaluation.server[device])
            assert low_dbm - 1e-9 <= allocation.ul_power_dbm[device] <= high_dbm + 1e-9
            if network.control == "cells":
                fpc_dbm = self.radio.fpc_p0_dbm + self.radio.fpc_alpha * self.loss_db[device, station]
                total_dbm = np.clip(fpc_dbm + 10 * np.log10(self.subchannels), low_dbm, high_dbm)
                np.testing.assert_allclose(allocation.ul_power_dbm[device], total_dbm, atol=1e-6)
        assert (self.local_s[evaluation.local] >= 0).all()
        assert np.isnan(self.local_s[list(evaluation.unserved)]).all()
        assert (
            evaluation.served + 1 * evaluation.local + np.isin(range(self.count), [*evaluation.unserved]) == 1
        ).all()


def leaving_s(device, ready_s, work, speeds):
    """When each task leaves one queue. `speeds` gives those of the devices that have work."""
    coming, queues, left, known = deque(np.argsort(ready_s, kind="stable")), {}, {}, {}
    now_s, done_s = 0.0, np.zeros(len(device))
    while coming or queues:
        busy = frozenset(queues)
        speed = known[busy] = known.get(busy) or speeds(busy)
        step_s, ending = min(((left[k] / speed[k], k) for k in busy), default=(np.inf, None))
        if coming and ready_s[coming[0]] - now_s < step_s:
            step_s, ending = ready_s[coming[0]] - now_s, None
        now_s += step_s
        for k in busy:
            left[k] -= speed[k] * step_s
        if ending is None:
            k = device[coming[0]]
            left[k] = left[k] if k in queues else work[k]
            queues.setdefault(k, deque()).append(coming.popleft())
        else:
            done_s[queues[ending].popleft()], left[ending] = now_s, work[ending]
            if not queues[ending]:
                del queues[ending]
    return done_s


def random_allocation(network, rng, *, lawless=False):
    """It names stations that are heard, or with `lawless` anything at all."""
    (devices, stations, subchannels), model = network.shape, TrafficModel(network)
    if lawless:
        station, server = rng.integers(-2, stations + 1, (2, devices)), rng.integers(-1, len(model.cpu_hz) + 1, devices)
    else:
        station = (rng.random((2, devices, stations)) * model.usable()).argmax(axis=2)
        station[:, rng.random(devices) < 0.15] = -1
        hosts = [
            [each for each in range(len(model.cpu_hz)) if model.may_run_at(device, station[0, device], each)]
            for device in range(devices)
        ]
        server = np.array([rng.choice(own or [-1]) for own in hosts])
    ul, dl = (
        [np.flatnonzero(row) for row in rng.random((devices, subchannels + lawless)) < rng.random((devices, 1))]
        for _ in range(2)
    )
    power_dbm = rng.uniform(-10, 30 if lawless else 23, devices)
    return Allocation(station[0], None, station[1], None, power_dbm, ul, dl, server=server)


def awkward_traffic(seed, *, control=None, has_rates=None, is_known=False):
    """A random mix of everything, and options for `joint`. A network that `is_known` has no reports or far stations."""
    rng = np.random.default_rng([seed, 2])

    def has(chance=0.5):
        return rng.random() < chance

    def some(values):
        return np.where(rng.random(devices) < 0.6, values, np.nan)

    control = control or str(rng.choice(["bands", "bands", "cells", "grants"]))
    has_rates = (control == "grants" or has(0.7)) if has_rates is None else has_rates
    devices, subchannels = int(rng.integers(1, 13)), int(rng.choice([1, 2, 3, 5, 8] + [40] * (not is_known)))
    stations = int(rng.integers(25, 31) if has(0.1) and not is_known else rng.integers(1, 6))
    loss_db = rng.uniform(70, rng.choice([110, 150]), (devices, stations))
    loss_db[rng.random(loss_db.shape) < 0.2 * has()] = np.inf
    network = network_from_loss(loss_db, subchannels=subchannels, is_macro=rng.random(stations) < 0.3)
    if has(0.15):
        ul, dl = 10 ** (-loss_db[..., None] / 10) * rng.exponential(size=(2, *network.shape))
        network = dataclasses.replace(
            network, channel=duderan.Channel.from_dense(network.shape, ul_gain=ul, dl_gain=dl)
        )
    bits, may_limit = 10 ** rng.uniform(3, 6, devices), control != "cells"
    network = with_devices(
        network,
        input_bits=bits * (rng.random(devices) > 0.05),
        output_bits=bits * rng.choice([0, 0.2, 3], devices),
        cpu_cycles=bits * rng.choice([0, 330, 1900], devices),
        min_power_dbm=rng.choice([-40, -40, 10, 23], devices),
        rate_hz=10 ** rng.uniform(-1, 1.3) * rng.choice([0, 0.3, 1, 1], devices) if has_rates else None,
        arrivals=rng.choice(["poisson", "periodic"], devices).tolist() if has_rates else "poisson",
        weight=rng.choice([0.2, 1, 8], devices) if has() else 1,
        deadline_s=some(10 ** rng.uniform(-2, 0.5, devices)) if has() else None,
        local_cpu_hz=some(10 ** rng.uniform(8, 9.5, devices)) if has(0.4) else None,
        max_subchannels=some(rng.integers(1, subchannels + 1, devices)) if may_limit and has(0.3) else None,
        forbidden_stations=[np.flatnonzero(row) for row in rng.random((devices, stations)) < 0.25 * has()],
    )
    network = with_stations(
        network,
        cpu_hz=network.stations.cpu_hz * (rng.random(stations) > 0.4 * has()),
        max_devices=rng.choice([0, 1, 2, 3, 99], stations) if has() else 99,
        dl_bias_db=rng.choice([0, 6], stations),
    )
    for chance, settings in (
        (1, {"control": control, "contiguous_uplink": has()}),
        (0.3 * may_limit, {"max_subchannels": int(rng.choice([1, 2, 3, 99]))}),
        (0.3, {"link_adaptation": "worst_subchannel"}),
        (0.3, {"snr_gap_db": 3, "ul_snr_gap_db": 7, "bandwidth_efficiency": 0.6, "max_spectral_efficiency": 4}),
        (0.5, {"ul_time_share": 0.23, "dl_time_share": 0.74, "ul_access_delay_s": 0.004, "dl_access_delay_s": 0.001}),
    ):
        network = with_radio(network, **settings) if has(chance) else network
    network = dataclasses.replace(network, backhaul_bps=rng.choice([1e6, 1e9]), backhaul_delay_s=0.003 * has())
    if control != "grants":
        servers = duderan.Servers([2e10, 1e11], delay_s=[0.001, 0.02], link_bps=[1e9, np.nan]) if has(0.4) else None
        network = dataclasses.replace(network, servers=servers, placement="any" if has(0.4) else "uplink")
    if has(0.25) and not is_known:
        network = realistic_report(network, seed, cells=3)
    return network, {"coupled": has(0.3), "handover_cost_s": float(rng.choice([0, 0.01, 0.5]))}
