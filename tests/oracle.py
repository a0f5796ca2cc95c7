"""The model written out a second time, slowly and plainly, and solvers that share nothing with the product's."""

import itertools
import math

import numpy as np
from scipy.optimize import minimize

import duderan


def watts(dbm):
    return 10 ** (np.asarray(dbm, float) / 10) / 1000


class Model:
    def __init__(self, network):
        self.network, radio = network, network.radio
        self.devices, self.stations, self.subchannels = network.shape
        self.gain = {
            "ul": network.channel.ul_gain[network.channel.link_of],
            "dl": network.channel.dl_gain[network.channel.link_of],
        }
        self.noise_w = watts(radio.noise_density_dbm_hz) * radio.subchannel_bandwidth_hz
        self.station_w = watts(network.stations.max_power_dbm) / radio.subchannels
        self.min_w, self.max_w = watts(network.devices.min_power_dbm), watts(network.devices.max_power_dbm)
        floor_w = self.noise_w * 10 ** (radio.min_snr_db / 10)
        self.usable = {
            "ul": self.gain["ul"] * self.max_w[:, None, None] >= floor_w,
            "dl": self.gain["dl"] * self.station_w[None, :, None] >= floor_w,
        }
        loss_db = np.minimum(network.channel.dense_path_loss_db(), 1e3)
        self.fpc_w = np.clip(
            watts(radio.fpc_alpha * loss_db + radio.fpc_p0_dbm), self.min_w[:, None], self.max_w[:, None]
        )

    def gap_db(self, direction):
        radio = self.network.radio
        return radio.snr_gap_db if direction == "dl" or radio.ul_snr_gap_db is None else radio.ul_snr_gap_db

    def rate_bps(self, direction, sinr):
        radio = self.network.radio
        efficiency = radio.bandwidth_efficiency * np.log1p(sinr / 10 ** (self.gap_db(direction) / 10)) / np.log(2)
        share = radio.ul_time_share if direction == "ul" else radio.dl_time_share
        return share * radio.subchannel_bandwidth_hz * np.minimum(efficiency, radio.max_spectral_efficiency or np.inf)

    def ul_sinr(self, slots, power_w, device):
        """`slots` maps each served device to its (station, subchannel)."""
        station, subchannel = slots[device]
        arriving = {
            other: self.gain["ul"][other, station, subchannel] * power_w[other]
            for other in slots
            if slots[other][1] == subchannel
        }
        return arriving.pop(device) / (self.noise_w + sum(arriving.values()))

    def dl_sinr(self, slots, device):
        subchannel = slots[device][1]
        arriving = {
            other: self.gain["dl"][device, at, on] * self.station_w[at]
            for other, (at, on) in slots.items()
            if on == subchannel
        }
        return arriving.pop(device) / (self.noise_w + sum(arriving.values()))

    def ul_s(self, slots, power_w):
        return sum(
            self.network.devices.input_bits[k] / self.rate_bps("ul", self.ul_sinr(slots, power_w, k)) for k in slots
        )

    def dl_s(self, slots):
        return sum(self.network.devices.output_bits[k] / self.rate_bps("dl", self.dl_sinr(slots, k)) for k in slots)

    def compute_s(self, slots):
        stations = [station for station, _ in slots.values()]
        return sum(
            self.network.devices.cpu_cycles[k] * stations.count(at) / self.network.stations.cpu_hz[at]
            for k, (at, _) in slots.items()
        )

    def backhaul_s(self, ul, dl):
        return sum(self.network.devices.output_bits[k] for k in ul if ul[k][0] != dl[k][0]) / self.network.backhaul_bps

    def parts_s(self, allocation):
        ul, dl = slots_of(allocation, "ul"), slots_of(allocation, "dl")
        return (
            self.ul_s(ul, watts(allocation.ul_power_dbm)),
            self.compute_s(ul),
            self.backhaul_s(ul, dl),
            self.dl_s(dl),
        )

    def least_ul_s(self, slots):
        """By SciPy, a subchannel at a time. Any cap is met through a bound on each device's spectral efficiency."""
        groups = [{k: slot for k, slot in slots.items() if slot[1] == on} for on in {on for _, on in slots.values()}]
        return sum(map(self._least_on_one_subchannel, groups))

    def _least_on_one_subchannel(self, slots):
        users, radio = list(slots), self.network.radio
        bounds = list(zip(np.log(self.min_w[users]), np.log(self.max_w[users]), strict=True))
        start = np.log(self.max_w[users])

        def power_w(x):
            return dict(zip(users, np.exp(x), strict=False))

        if radio.max_spectral_efficiency is None:
            options = {"ftol": 1e-15, "gtol": 1e-10}
            found = minimize(
                lambda x: math.log(self.ul_s(slots, power_w(x)) + 1e-300),
                start,
                jac="3-point",
                bounds=bounds,
                options=options,
            )
            return self.ul_s(slots, power_w(found.x))

        def log_sinr(x):
            return np.log([self.ul_sinr(slots, power_w(x), k) for k in users]) - self.gap_db("ul") * math.log(10) / 10

        bits, capped = (
            self.network.devices.input_bits[users],
            math.log(2 ** (radio.max_spectral_efficiency / radio.bandwidth_efficiency) - 1),
        )
        found = minimize(
            lambda x: math.log((bits / np.logaddexp(0, x[len(users) :])).sum()),
            np.concatenate([start, np.minimum(log_sinr(start), capped)]),
            method="SLSQP",
            bounds=bounds + [(-60, capped)] * len(users),
            constraints={"type": "ineq", "fun": lambda x: log_sinr(x) - x[len(users) :]},
            options={"ftol": 1e-14, "maxiter": 500},
        )
        return self.ul_s(slots, power_w(found.x))

    def assignments(self, direction, devices):
        """Every way to give these devices usable slots."""
        everything = list(itertools.product(range(self.stations), range(self.subchannels)))
        for chosen in itertools.permutations(everything, len(devices)):
            slots = dict(zip(devices, chosen, strict=True))
            load = np.bincount([at for at, _ in chosen], minlength=self.stations)
            if (
                all(self.usable[direction][k, *slot] for k, slot in slots.items())
                and (load <= self.network.stations.max_devices).all()
            ):
                yield slots

    def optimum_s(self, devices):
        """The least sum latency, by exhaustive search with optimal powers."""
        known = {}

        def ul_s(slots):
            groups = [tuple((k, slot) for k, slot in slots.items() if slot[1] == on) for on in range(self.subchannels)]
            for group in set(groups) - set(known):
                known[group] = self.least_ul_s(dict(group))
            return sum(known[group] for group in groups) + self.compute_s(slots)

        def best_by_stations(direction, cost_s):
            best = {}
            for slots in self.assignments(direction, devices):
                stations = tuple(at for at, _ in slots.values())
                best[stations] = min(
                    best.get(stations, (math.inf, None)), (cost_s(slots), slots), key=lambda pair: pair[0]
                )
            return best.values()

        pairs = itertools.product(best_by_stations("ul", ul_s), best_by_stations("dl", self.dl_s))
        return min(up_s + down_s + self.backhaul_s(ul, dl) for (up_s, ul), (down_s, dl) in pairs)

    def blocking_swap(self, allocation):
        """A device and a subchannel that meet the paper's Definition 6, or None."""
        slots, power_w = slots_of(allocation, "ul"), watts(allocation.ul_power_dbm)
        for (device, (station, own)), wanted in itertools.product(slots.items(), range(self.subchannels)):
            before = {k: slot for k, slot in slots.items() if slot[1] in (own, wanted)}
            moved = {k: (station, own + wanted - on) for k, (at, on) in before.items() if at == station}
            after = before | moved
            if (
                wanted != own
                and all(
                    self.usable["ul"][k, *slot]
                    and self.rate_bps("ul", self.ul_sinr(after, power_w, k))
                    > self.rate_bps("ul", self.ul_sinr(before, power_w, k)) * (1 + 1e-7)
                    for k, slot in moved.items()
                )
                and self.ul_s(after, power_w) < self.ul_s(before, power_w) * (1 - 1e-7)
            ):
                return device, wanted
        return None

    def assert_sound(self, solution):
        allocation = solution.allocation
        assert sorted([*slots_of(allocation, "ul"), *solution.evaluation.unserved]) == list(range(self.devices))
        for direction in ("ul", "dl"):
            slots = slots_of(allocation, direction)
            assert len(set(slots.values())) == len(slots)
            assert all(self.usable[direction][k, *slot] for k, slot in slots.items())
            assert (
                np.bincount([at for at, _ in slots.values()], minlength=self.stations)
                <= self.network.stations.max_devices
            ).all()
        served, devices = allocation.served, self.network.devices
        assert (allocation.ul_power_dbm[served] >= devices.min_power_dbm[served]).all()
        assert (allocation.ul_power_dbm[served] <= devices.max_power_dbm[served]).all()
        np.testing.assert_allclose(
            [part.sum() for part in solution.evaluation.latency_s], self.parts_s(allocation), rtol=1e-9
        )


def sampled_latency_s(network, allocation, fades=20_000):
    """Each served device's uplink and downlink latency, from mean rates over sampled Rician fading.

    A gain that differs from its path loss is a measured fade, which has aged by the reports' `fading_correlation`.
    """
    model, rng = Model(network), np.random.default_rng(0)
    flat = 10 ** (-network.channel.dense_path_loss_db() / 10)
    correlation = network.reports.fading_correlation if network.reports else 0
    latency_s = np.zeros((2, model.devices))
    for row, (direction, bits) in enumerate((("ul", network.devices.input_bits), ("dl", network.devices.output_bits))):
        slots = slots_of(allocation, direction)
        for device, (station, subchannel) in slots.items():
            arriving_w = {}
            for other, (at, _) in ((other, slot) for other, slot in slots.items() if slot[1] == subchannel):
                pair = (other, station) if direction == "ul" else (device, at)
                gain = model.gain[direction][pair]
                kept = 0 if np.allclose(gain, flat[pair], atol=0) else correlation**2
                fresh = rng.normal(0, math.sqrt((1 - kept) * flat[pair] / 2), (2, fades))
                power_w = watts(allocation.ul_power_dbm[other]) if direction == "ul" else model.station_w[at]
                arriving_w[other] = power_w * ((math.sqrt(kept * gain[subchannel]) + fresh[0]) ** 2 + fresh[1] ** 2)
            sinr = arriving_w.pop(device) / (model.noise_w + sum(arriving_w.values()))
            latency_s[row, device] = bits[device] / model.rate_bps(direction, sinr).mean()
    return latency_s


def slots_of(allocation, direction):
    station, subchannel = (getattr(allocation, f"{direction}_station"), getattr(allocation, f"{direction}_subchannel"))
    return {int(k): (int(station[k]), int(subchannel[k])) for k in np.flatnonzero(station >= 0)}


def network_from_loss(
    path_loss_db, *, subchannels=1, is_macro=None, cpu_cycles=1e9, station_options=None, radio=None, **options
):
    """Flat gains and equal tasks, for cases small enough to reason about."""
    devices, stations = np.shape(path_loss_db)
    return duderan.Network(
        duderan.Stations([False] * stations if is_macro is None else is_macro, **station_options or {}),
        duderan.Devices([4e6] * devices, 8e5, cpu_cycles),
        duderan.Channel.from_dense((devices, stations, subchannels), path_loss_db=path_loss_db),
        radio=duderan.Radio(subchannels=subchannels, **radio or {}),
        **options,
    )


def city(seed=0, *, devices=1000, subchannels=10, links=6, **radio):
    """Enough stations for regions, and too sparse for a table of links."""
    radio = duderan.Radio(subchannels=subchannels, **radio)
    return duderan.Scenario(macros=25, small_cells=275, devices=devices, strongest_links=links, radio=radio).generate(
        seed
    )


def awkward_network(seed, *, most_devices=14, loss_db=(60, 150), capped=None):
    """Small, often overfull, with dead links, station limits, narrow power ranges and uneven tasks."""
    rng = np.random.default_rng(seed)
    shape = devices, stations, subchannels = tuple(map(int, rng.integers(1, (most_devices + 1, 6, 6))))
    flat = 10 ** (-rng.uniform(*loss_db, shape[:2]) / 10) * (rng.random(shape[:2]) > 0.2)
    ul, dl = flat[..., None] * rng.exponential(size=(2, *shape)) * (rng.random((2, *shape)) > 0.1)
    bits = 10 ** rng.uniform(4, 7, devices)
    capped = rng.random() < 0.3 if capped is None else capped
    return duderan.Network(
        duderan.Stations(
            rng.random(stations) < 0.3,
            max_devices=rng.choice([0, 1, 2, 99, 99, 99], stations),
            dl_bias_db=rng.choice([0, 6], stations),
        ),
        duderan.Devices(
            bits,
            bits * rng.choice([0, 0.2, 3], devices),
            bits * rng.choice([0, 330, 1900], devices),
            min_power_dbm=rng.choice([-40, -40, 10, 23], devices),
        ),
        duderan.Channel.from_dense(shape, ul_gain=ul, dl_gain=dl),
        radio=duderan.Radio(
            subchannels=subchannels, **({"snr_gap_db": 4, "max_spectral_efficiency": 4} if capped else {})
        ),
        backhaul_bps=float(rng.choice([1e5, 1e7])),
    )
