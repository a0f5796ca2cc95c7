"""What an allocation comes to: latencies, rates, fairness and energy."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.model.allocation import Allocation
from duderan.model.frozen import read_only
from duderan.objective.latency import Outcome
from duderan.units import db_from_ratio, dbm_from_watts, watts_from_dbm

RATE_PERCENTILES = (10, 20, 50, 80, 90)

Resource = Literal["ul", "dl", "cpu"]
RESOURCES: tuple[Resource, ...] = "ul", "dl", "cpu"


class UnservedReason(StrEnum):
    """Why a device has neither stations nor a CPU of its own to run its task on."""

    NO_COVERAGE = "no_coverage"
    NO_CAPACITY = "no_capacity"
    NO_SERVER = "no_server"  # it would be covered, if a station that its uplink reaches had a server
    # Only when scoring a caller's allocation: there is room, but no slots that can carry data were given.
    UNASSIGNED = "unassigned"


class Load(NamedTuple):
    """How busy an uplink, a downlink or a server is.

    `node` is the index of the station or server, numbered as in `Allocation`.
    """

    node: int
    resource: Resource
    offered: float  # the work that arrives, over what the resource can do. From 1 on it cannot keep up

    @property
    def load(self) -> float:
        """The share of the time that it is busy."""
        return min(self.offered, 1.0)


def list_loads(offered: Floats) -> tuple[Load, ...]:
    """From a row for each of `RESOURCES`, with NaN where a node has no such resource."""
    return tuple(
        Load(node, resource, load)
        for node, loads in enumerate(offered.T.tolist())
        for resource, load in zip(RESOURCES, loads, strict=True)
        if not math.isnan(load)
    )


class _OffloadingLatency(NamedTuple):
    ul: Floats
    compute: Floats
    backhaul: Floats
    dl: Floats


class Latency(_OffloadingLatency):
    """Seconds for each device. It unpacks into the four parts of offloading (equation 15), which are zero otherwise."""

    @cached_property
    def local(self) -> Floats:
        """On the device's own CPU."""
        return np.zeros_like(self.ul)

    @property
    def total(self) -> Floats:
        return self.ul + self.compute + self.backhaul + self.dl + self.local


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The latencies, rates and energy that an allocation leads to. Arrays have an entry for each device.

    Each device is either `served` by stations, runs its task itself (`local`), or is `unserved`. Sums of latency and
    energy cover the first two kinds. The other figures for the whole network cover only served devices, and are None if
    there are none. A device that is not served has a rate of 0, and NaN for every value in dB.

    For a link with several subchannels, the rate and the power are totals. Its SINR is the mean, in dB, over the
    subchannels that are heard.

    If tasks have rates, a latency is the mean over the device's tasks. A link's rate is then the rate that it gets
    while no other device of its station uses its subchannels.
    """

    allocation: Allocation
    unserved: dict[int, UnservedReason]
    _outcome: Outcome = field(repr=False)

    @cached_property
    def latency_s(self) -> Latency:
        """Each device's latency, as `ul`, `compute`, `backhaul`, `dl` and `local`, and as their `total`."""
        parts_s, (ul_access_s, dl_access_s) = self._outcome.latency_s, self._outcome.access_s
        if ul_access_s or dl_access_s:
            parts_s = parts_s + np.outer([ul_access_s, 0, 0, dl_access_s], self.served)
        latency_s = Latency(*map(read_only, parts_s))
        latency_s.local = read_only(self._outcome.local_s)
        return latency_s

    @property
    def cpu_hz(self) -> Floats:
        """Each task's share of its server."""
        return read_only(self._outcome.cpu_hz)

    @property
    def server(self) -> Ints:
        """The server that runs each device's tasks, numbered as in `Allocation`, or -1."""
        queues = self._outcome.queues
        return self.allocation.ul_station if queues is None else read_only(queues.server)

    @property
    def on_time(self) -> Floats:
        """The expected share of each device's tasks that meet its deadline. NaN without a deadline or a rate."""
        queues = self._outcome.queues
        return read_only(np.full(len(self.allocation), np.nan) if queues is None else queues.on_time)

    @cached_property
    def bottlenecks(self) -> dict[int, Resource]:
        """For each unstable device, the queue that is furthest from keeping up."""
        row = np.zeros(0, np.int64) if self._outcome.queues is None else self._outcome.queues.bottleneck
        return {device: RESOURCES[row[device]] for device in np.flatnonzero(row >= 0).tolist()}

    @property
    def unstable(self) -> Bools:
        """Whether each device has a queue that cannot keep up. Its latency then grows with the overload."""
        queues = self._outcome.queues
        return np.zeros(len(self.allocation), np.bool_) if queues is None else queues.bottleneck >= 0

    @cached_property
    def loads(self) -> tuple[Load, ...]:
        """The load of each station's uplink, downlink and CPU, and of each server. It is empty without rates."""
        return () if self._outcome.queues is None else list_loads(self._outcome.queues.offered_load)

    @property
    def local(self) -> Bools:
        """Whether each device runs its task on its own CPU."""
        return read_only(self._outcome.is_local)

    @property
    def late(self) -> Bools:
        """Whether each device misses its deadline. An unserved device with a deadline misses it.

        If tasks have rates, a device is late when fewer of its tasks are on time than its `on_time` asks for.
        """
        return read_only(self._outcome.is_late)

    @property
    def missed_deadlines(self) -> int:
        """The number of devices that are `late`."""
        return int(np.count_nonzero(self.late))

    @property
    def objective_s(self) -> float:
        """The sum over the devices of weight times latency. It includes no cost of handovers or energy."""
        return self._outcome.objective_s

    @property
    def energy_j(self) -> Floats:
        """The energy that each device spends on sending or running one task. It is 0 for an unserved device."""
        return read_only(self._outcome.energy_j)

    @property
    def sum_energy_j(self) -> float:
        return float(self._outcome.energy_j.sum())

    @property
    def ul_rate_bps(self) -> Floats:
        return read_only(np.asarray(self._outcome.rate_bps[0]))

    @property
    def dl_rate_bps(self) -> Floats:
        return read_only(np.asarray(self._outcome.rate_bps[1]))

    @property
    def ul_sinr_db(self) -> Floats:
        return np.where(self.served, db_from_ratio(self._outcome.sinr[0]), np.nan)

    @property
    def dl_sinr_db(self) -> Floats:
        return np.where(self.served, db_from_ratio(self._outcome.sinr[1]), np.nan)

    @property
    def dl_power_dbm(self) -> Floats:
        return np.where(self.served, dbm_from_watts(self._outcome.power_w[1]), np.nan)

    @cached_property
    def served(self) -> Bools:
        """Whether each device has a station in both directions."""
        return read_only(self.allocation.served)

    @property
    def sum_latency_s(self) -> float:
        return self._outcome.sum_latency_s

    @cached_property
    def ul_power_w(self) -> float:
        """The transmit power, summed over the devices."""
        return float(watts_from_dbm(self.allocation.ul_power_dbm[self.served]).sum())

    @property
    def ul_energy_efficiency_bpj(self) -> float | None:
        """The summed uplink rate divided by the summed transmit power, in bits per joule."""
        return float(self.ul_rate_bps.sum()) / self.ul_power_w if self.served.any() else None

    @property
    def jain_ul_latency(self) -> float | None:
        """Jain's fairness index of the uplink latencies. It is 1 if they are all equal."""
        return _jain_index(self.latency_s.ul[self.served])

    @property
    def jain_compute_latency(self) -> float | None:
        """Jain's fairness index of the compute latencies. It is 1 if they are all equal."""
        return _jain_index(self.latency_s.compute[self.served])

    @property
    def ul_rate_percentiles_bps(self) -> dict[int, float] | None:
        """The 10th, 20th, 50th, 80th and 90th percentiles of the uplink rates, interpolated linearly."""
        rates_bps = np.sort(self.ul_rate_bps[self.served])
        if not rates_bps.size:
            return None
        # np.percentile gives the same, at ten times the cost.
        position = np.array(RATE_PERCENTILES) / 100 * (len(rates_bps) - 1)
        values = np.interp(position, np.arange(len(rates_bps)), rates_bps)
        return dict(zip(RATE_PERCENTILES, values.tolist(), strict=True))


def _jain_index(values: Floats) -> float | None:
    """1 when all are equal, down to 1 / n when one has it all."""
    if not values.size:
        return None
    total = values.sum()
    if not total:
        return 1.0
    shares = values / total
    return min(1 / float(len(shares) * shares.dot(shares)), 1.0)
