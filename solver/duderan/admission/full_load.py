"""What a device would cost at each of its stations, in a network that is too full to serve everyone.

Subchannels are not known yet, so interference is its mean over them. Uplinks send at fractional power control.
"""

import numpy as np

from duderan.admission.feasibility import least_per_device, mean_usable_gain, transfer_times_s
from duderan.arrays import Floats, Ints
from duderan.objective.compute import compute_s
from duderan.radio.links import Problem

_STEP = 0.01  # the relative rise of a floor over which the slope of a latency is taken


class FullLoad:
    """It starts with every station full and no uplink interference, and learns both from trial assignments."""

    def __init__(self, problem: Problem, capacity: Ints) -> None:
        self._problem, self._subchannels = problem, problem.ul.gain.shape[1]
        self._ul_gain, self._dl_gain = mean_usable_gain(problem.ul), mean_usable_gain(problem.dl)
        # A station that may not serve a device still hears it, and is heard.
        self._ul_heard_gain, self._dl_heard_gain = problem.ul.gain[:-1].mean(axis=1), problem.dl.gain[:-1].mean(axis=1)
        self._unreported_gain = problem.ul.unreported_gain[:, : len(capacity)]
        self._dl_power_w = np.zeros(len(capacity))
        self._dl_power_w[problem.dl.station] = problem.dl.full_power_w[:-1]
        self._load = capacity
        self._downlinks_s = self._estimate_downlinks_s()
        self._ul_floor_w = np.full(len(capacity), problem.ul.air.noise_w)
        self._harm_s_per_w: Floats | None = None  # what one more watt on one subchannel costs a station's uplinks

    def link_costs_s(self) -> Floats:
        """The device's own latency, plus what its uplink adds to other stations' devices."""
        problem, ul = self._problem, self._problem.ul
        power_w = ul.default_power_w[:-1]
        cost_s = transfer_times_s(ul.air, ul.bits[ul.device], power_w * self._ul_gain / self._ul_floor_w[ul.station])
        cost_s += compute_s(
            problem.cpu_cycles[ul.device], np.maximum(self._load, 1.0)[ul.station], problem.cpu_hz[ul.station]
        )
        if self._harm_s_per_w is not None:
            cost_s += power_w * self._sum_over_other_stations(self._ul_heard_gain, self._harm_s_per_w)
        return cost_s + self._downlinks_s

    def learn_from(self, chosen: Ints) -> None:
        """Move halfway, in dB, towards what these links would bring about. A full step would oscillate."""
        ul, stations = self._problem.ul, len(self._load)
        device, station, is_first = ul.device[chosen], ul.station[chosen], self._harm_s_per_w is None
        floor_w = ul.air.noise_w + self._ul_interference_w(chosen) / self._subchannels
        self._ul_floor_w = floor_w if is_first else np.sqrt(floor_w * self._ul_floor_w)
        sinr = ul.default_power_w[chosen] * self._ul_gain[chosen] / self._ul_floor_w[station]
        before_s, after_s = (transfer_times_s(ul.air, ul.bits[device], sinr / rise) for rise in (1, 1 + _STEP))
        harm = np.bincount(station, after_s - before_s, stations) / (_STEP * self._ul_floor_w * self._subchannels)
        harm = np.maximum(harm, 0)
        self._harm_s_per_w = harm if self._harm_s_per_w is None else np.sqrt(harm) * np.sqrt(self._harm_s_per_w)
        if ((load := np.bincount(station, minlength=stations)) != self._load).any():
            self._load = load
            self._downlinks_s = self._estimate_downlinks_s()

    def _ul_interference_w(self, chosen: Ints) -> Floats:
        """At each station, summed over its subchannels."""
        ul, power_w = self._problem.ul, np.zeros(len(self._problem.cpu_cycles))
        power_w[ul.device[chosen]] = ul.default_power_w[chosen]
        arriving_w = power_w[ul.device] * self._ul_heard_gain
        arriving_w[chosen] = 0
        linked_w: Floats = np.bincount(ul.station, arriving_w, len(self._load)).astype(np.float64)
        return linked_w + np.einsum("k,km->m", power_w, self._unreported_gain) if self._has_unreported else linked_w

    def _estimate_downlinks_s(self) -> Floats:
        """From the link's own station or, if that is not usable, from the device's best other one."""
        dl = self._problem.dl
        sent_w = self._dl_power_w * self._load / self._subchannels
        floor_w = dl.air.noise_w + self._sum_over_other_stations(self._dl_heard_gain, sent_w)
        coupled_s = transfer_times_s(dl.air, dl.bits[dl.device], dl.full_power_w[:-1] * self._dl_gain / floor_w)
        decoupled_s = least_per_device(dl, coupled_s) + self._problem.relay_s
        return np.where(coupled_s < np.inf, coupled_s, decoupled_s[dl.device])

    def _sum_over_other_stations(self, gain: Floats, weight: Floats) -> Floats:
        """For each link, the device's gain to every station but the link's own, times that station's weight."""
        links = self._problem.ul
        own = gain * weight[links.station]
        total = np.bincount(links.device, own, len(links.bits))
        if self._has_unreported:
            total = total + np.einsum("km,m->k", self._unreported_gain, weight)
        return np.maximum(total[links.device] - own, 0)

    @property
    def _has_unreported(self) -> bool:
        return len(self._unreported_gain) > 0
