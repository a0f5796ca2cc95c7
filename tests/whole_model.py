"""The oracle's model with every optional part: several subchannels, weights, deadlines, local work and shares.

Latencies here have any leading axes, so that exhaustive search can score all of its choices at once.
"""

import dataclasses
import itertools

import numpy as np

import duderan
from duderan.scenarios.measurement import realistic_report
from tests.oracle import Model, awkward_network, watts

# The delays are long, so that they matter beside the paper's tasks.
TDD = {"ul_time_share": 0.23, "dl_time_share": 0.74, "ul_access_delay_s": 0.4, "dl_access_delay_s": 0.2}


def with_devices(network, **columns):
    return dataclasses.replace(network, devices=dataclasses.replace(network.devices, **columns))


def with_stations(network, **columns):
    return dataclasses.replace(network, stations=dataclasses.replace(network.stations, **columns))


def with_radio(network, **settings):
    return dataclasses.replace(network, radio=dataclasses.replace(network.radio, **settings))


def subsets(items):
    return itertools.chain.from_iterable(itertools.combinations(items, size) for size in range(len(items) + 1))


class WholeModel(Model):
    def transfers_s(self, direction, held, power_w=None):
        """`held` maps each device to its station and subchannels. `power_w` is the total, with devices last."""
        radio, devices = self.network.radio, self.network.devices
        latency_s = np.zeros(self.devices if power_w is None else power_w.shape)
        for device, (station, subchannels) in held.items():
            rates_bps = []
            for on in subchannels:
                arriving = {
                    other: self.gain["ul"][other, station, on] * power_w[..., other] / len(others)
                    if direction == "ul"
                    else self.gain["dl"][device, at, on] * self.station_w[at]
                    for other, (at, others) in held.items()
                    if on in others
                }
                rates_bps.append(
                    self.rate_bps(direction, arriving.pop(device) / (self.noise_w + sum(arriving.values())))
                )
            if radio.link_adaptation == "worst_subchannel":
                rates_bps = [np.min(rates_bps, axis=0)] * len(subchannels)
            bits = (devices.input_bits if direction == "ul" else devices.output_bits)[device]
            latency_s[..., device] = bits / sum(rates_bps) + getattr(radio, f"{direction}_access_delay_s")
        return latency_s

    def energy_j(self, allocation):
        devices, power_w = self.network.devices, np.nan_to_num(watts(allocation.ul_power_dbm))
        sending_s = self.transfers_s("ul", held_by(allocation, "ul"), power_w) - self.network.radio.ul_access_delay_s
        local_j = np.nan_to_num(devices.local_kappa * devices.local_cpu_hz * devices.local_cpu_hz * devices.cpu_cycles)
        return np.where(allocation.served, (power_w + devices.circuit_power_w) * sending_s, local_j)

    def relay_s(self):
        return self.network.backhaul_delay_s + self.network.devices.output_bits / self.network.backhaul_bps

    def may_hold(self, direction, device, station, subchannels):
        network, own_limit = self.network, self.network.devices.max_subchannels[device]
        return (
            0 < len(subchannels) <= (network.radio.max_subchannels if np.isnan(own_limit) else own_limit)
            and self.usable[direction][device, station, list(subchannels)].all()
            and station not in (network.devices.forbidden_stations or [()] * self.devices)[device]
            and (direction == "dl" or network.stations.cpu_hz[station] > 0)
            and (direction == "dl" or not network.radio.contiguous_uplink or np.ptp(subchannels) < len(subchannels))
        )

    def fit_together(self, held):
        slots = [(station, on) for station, subchannels in held.values() for on in subchannels]
        load = np.bincount([station for station, _ in held.values()], minlength=self.stations)
        return len(set(slots)) == len(slots) and (load <= self.network.stations.max_devices).all()

    def choices(self, direction, devices):
        everything = list(itertools.product(range(self.stations), subsets(range(self.subchannels))))
        own = [[each for each in everything if self.may_hold(direction, device, *each)] for device in devices]
        every = (dict(zip(devices, chosen, strict=True)) for chosen in itertools.product(*own))
        return list(filter(self.fit_together, every))

    def compute_choices_s(self, server, elsewhere_s):
        """Under optimal sharing some tasks end on their deadlines, and the others share the rest by the roots."""
        devices, cpu_hz = self.network.devices, self.network.stations.cpu_hz
        is_here = np.array(
            [[server.get(device) == at for device in range(self.devices)] for at in range(self.stations)]
        )
        offloads, speed_hz = is_here.any(axis=0), cpu_hz @ is_here
        if self.network.cpu_sharing == "equal":
            yield np.where(offloads, devices.cpu_cycles * (is_here.sum(axis=1) @ is_here), 0) / np.maximum(speed_hz, 1)
            return
        together, root = is_here.T @ (1.0 * is_here), np.sqrt(devices.weight * devices.cpu_cycles)
        for tight in subsets([device for device in server if devices.deadline_s[device] > 0]):
            is_tight = np.isin(range(self.devices), tight)
            with np.errstate(all="ignore"):
                demand_hz = np.where(is_tight, devices.cpu_cycles / (devices.deadline_s * (1 - 1e-9) - elsewhere_s), 0)
                left_hz = speed_hz - demand_hz @ together
                share_hz = np.where(is_tight, demand_hz, left_hz * root / ((root * ~is_tight) @ together))
                is_sound = ((share_hz > 0) & (left_hz >= 0) | ~offloads).all(axis=-1, keepdims=True)
                yield np.where(is_sound, np.where(offloads, devices.cpu_cycles / share_hz, 0), np.inf)

    def optimum(self, *, coupled=False, power_levels=1):
        """The fewest missed deadlines and the least objective with every device served, or None if they cannot be."""
        devices, best = self.network.devices, []
        local_s = devices.cpu_cycles / devices.local_cpu_hz
        power_w = np.array(list(itertools.product(*np.geomspace(self.max_w, self.min_w, power_levels).T)))
        for local in subsets(np.flatnonzero(local_s >= 0).tolist()):
            offloading = [device for device in range(self.devices) if device not in local]
            is_local = np.isin(range(self.devices), local)
            uplinks, downlinks = self._by_stations("ul", offloading, power_w), self._by_stations("dl", offloading)
            for (up, ul_s), (down, dl_s) in itertools.product(uplinks.items(), downlinks.items()):
                if coupled and up != down:
                    continue
                elsewhere_s = (ul_s[:, None] + dl_s).reshape(-1, self.devices) + np.where(is_local, local_s, 0)
                elsewhere_s[:, offloading] += self.relay_s()[offloading] * np.not_equal(up, down)
                for compute_s in self.compute_choices_s(dict(zip(offloading, up, strict=True)), elsewhere_s):
                    total_s = elsewhere_s + compute_s
                    missed, objective_s = (total_s > devices.deadline_s).sum(axis=1), total_s @ devices.weight
                    first = np.lexsort((objective_s, missed))[0]
                    best.append((missed[first], objective_s[first]))
        return min(best, default=None)

    def _by_stations(self, direction, devices, power_w=None):
        found = {}
        for held in self.choices(direction, devices):
            latency_s = self.transfers_s(direction, held, power_w).reshape(-1, self.devices)
            found.setdefault(tuple(station for station, _ in held.values()), []).append(latency_s)
        return {stations: np.concatenate(rows) for stations, rows in found.items()}

    def checked_latency_s(self, allocation, cpu_hz):
        """Each device's total, after asserting every hard rule. It is infinite for one that is not served."""
        devices, stations = self.network.devices, self.network.stations
        ul, dl = held_by(allocation, "ul"), held_by(allocation, "dl")
        assert ul.keys() == dl.keys()
        for direction, held in (("ul", ul), ("dl", dl)):
            assert self.fit_together(held)
            assert all(self.may_hold(direction, device, *each) for device, each in held.items())
        served, server, power_dbm = allocation.served, allocation.ul_station, allocation.ul_power_dbm
        assert ((devices.min_power_dbm <= power_dbm) & (power_dbm <= devices.max_power_dbm))[served].all()
        assert (np.bincount(server[served], cpu_hz[served], self.stations) <= stations.cpu_hz * (1 + 1e-9)).all()
        total_s = self.transfers_s("ul", ul, watts(power_dbm)) + self.transfers_s("dl", dl)
        total_s += self.relay_s() * allocation.decoupled
        total_s[served] += devices.cpu_cycles[served] / cpu_hz[served]
        return np.where(served, total_s, np.nan_to_num(devices.cpu_cycles / devices.local_cpu_hz, nan=np.inf))


def held_by(allocation, direction):
    station, subchannels = getattr(allocation, f"{direction}_station"), getattr(allocation, f"{direction}_subchannels")
    return {int(device): (int(station[device]), subchannels[device]) for device in np.flatnonzero(station >= 0)}


def mixed_network(seed):
    """An awkward network with a random mix of the optional parts, and options for `joint`."""
    rng = np.random.default_rng([seed, 1])
    network = awkward_network(seed, loss_db=(70, 135))
    if seed % 3 == 0:
        radio = duderan.Radio(subchannels=int(rng.choice([7, 32, 33, 70])))
        scenario = duderan.Scenario(devices=int(rng.integers(2, 20)), small_cells=4, fading=seed % 2 == 0, radio=radio)
        network = scenario.generate(seed)
    devices, stations, subchannels = network.shape

    def some(values):
        return np.where(rng.random(devices) < 0.6, values, np.nan)

    def has():
        return rng.random() < 0.5

    if seed % 7 < 2:
        network = dataclasses.replace(with_radio(network, **TDD), backhaul_delay_s=0.3)
    latency_s = duderan.solve(network).evaluation.latency_s.total + 0.01
    network = with_radio(network, max_subchannels=int(rng.choice([1, 2, 3, 99])), contiguous_uplink=has())
    if seed % 4 == 1:
        network = with_radio(network, link_adaptation="worst_subchannel")
    if seed % 5 == 2:
        network = with_radio(network, ul_snr_gap_db=7, bandwidth_efficiency=0.6)
    network = with_stations(network, cpu_hz=network.stations.cpu_hz * (rng.random(stations) > 0.3 * has()))
    network = with_devices(
        network,
        weight=rng.choice([0.2, 1, 8], devices) if has() else 1,
        deadline_s=some(latency_s * rng.uniform(0.2, 1.5, devices)) if has() else None,
        local_cpu_hz=some(10 ** rng.uniform(8, 9.5, devices)) if has() else None,
        max_subchannels=some(rng.integers(1, subchannels + 1, devices)) if has() else None,
        forbidden_stations=[np.flatnonzero(row) for row in rng.random((devices, stations)) < 0.25 * has()],
    )
    network = dataclasses.replace(network, cpu_sharing="optimal" if has() else "equal")
    options = {"coupled": rng.random() < 0.3, "handover_cost_s": 0.5 * has()}
    if rng.random() < 0.25:
        network = realistic_report(network, seed, cells=3)
    if has():
        current = duderan.solve(network, "joint", max_steps=300, coupled=has()).allocation
        if rng.random() < 0.3:
            current = duderan.Allocation(current.ul_station, None, current.dl_station, None)
        network = dataclasses.replace(network, current=current, locked=(rng.random(devices) < 0.3 * has()))
    return network, options
