"""The latency model (equation 15), from the rates of any grants, and the objective that follows from it."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.jit import allocating, inline, kernel
from duderan.objective.backhaul import backhaul_s
from duderan.objective.compute import compute_s
from duderan.objective.deadlines import is_late
from duderan.objective.energy import sending_j
from duderan.objective.sharing import TASK, describe_task, share_exactly
from duderan.radio.links import NOBODY, Problem
from duderan.radio.slots import Grants

UL, COMPUTE, BACKHAUL, DL = range(4)


class Queues(NamedTuple):
    """What an outcome adds under traffic or shared bands. Rows are the uplink, the downlink and the servers."""

    server: Ints  # K
    on_time: Floats  # K; NaN without a deadline or a rate
    bottleneck: Ints  # K; the row of the queue that cannot keep up, or NOBODY
    offered_load: Floats  # 3 x (M + S); NaN where there is no such resource


class Outcome(NamedTuple):
    """A column for each device; zero where it does not apply. Pairs of rows are the uplink and the downlink."""

    station: Ints  # 2 x K
    power_w: Floats  # 2 x K; over all subchannels
    sinr: Floats  # 2 x K; the geometric mean over the subchannels that are heard
    rate_bps: Floats  # 2 x K
    latency_s: Floats  # 4 x K; uplink, compute, backhaul, downlink. Transfers are without `access_s`
    local_s: Floats
    cpu_hz: Floats
    energy_j: Floats
    is_local: Bools
    is_late: Bools
    summed_ul_s: float
    beyond_ul_s: float  # all other parts, summed
    objective_s: float
    shares_are_chosen: bool
    access_s: tuple[float, float]
    queues: Queues | None = None

    @property
    def offloading_s(self) -> Floats:
        """Each device's whole latency, or 0 if it does not offload."""
        offloading_s: Floats = self.latency_s.sum(axis=0) + sum(self.access_s) * (self.station[0] != NOBODY)
        return offloading_s

    @property
    def sum_latency_s(self) -> float:
        return self.summed_ul_s + self.beyond_ul_s

    def chosen_shares(self) -> dict[str, Floats]:
        """As arguments of `Allocation`."""
        return {"cpu_hz": np.where(self.cpu_hz > 0, self.cpu_hz, np.nan)} if self.shares_are_chosen else {}


def weighted_parts_s(problem: Problem, outcome: Outcome) -> Floats:
    """Its `latency_s` times the weights, with the cost of each uplink's energy added to that uplink's."""
    parts_s = outcome.latency_s * problem.weight
    parts_s[UL] += problem.energy_s_per_j * outcome.energy_j * ~outcome.is_local
    return parts_s


def local_costs_s(problem: Problem) -> Floats:
    """The weighted latency and the cost of the energy of each task on its device's own CPU, or NaN without one."""
    return problem.weight * problem.local_s + problem.energy_s_per_j * problem.local_j


@kernel
def add_up_latency(
    problem: Problem, ul: Grants, dl: Grants, ul_rates: Floats, dl_rates: Floats, given_cpu_hz: Floats
) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Bools, Bools, float, float, float]:
    """The fields of `Outcome`, from each grant's SINR and rate. `given_cpu_hz` may be empty."""
    devices = len(problem.cpu_cycles)
    station, sums = np.full((2, devices), NOBODY), np.zeros((3, 2, devices))
    _sum_by_device(ul, ul_rates, problem.adapts_to_worst, station, sums, 0)
    _sum_by_device(dl, dl_rates, problem.adapts_to_worst, station, sums, 1)
    power_w, sinr, rate_bps = sums[0], sums[1], sums[2]
    latency_s, local_s, cpu_hz = np.zeros((4, devices)), np.zeros(devices), np.zeros(devices)
    is_local, late = np.zeros(devices, np.bool_), np.zeros(devices, np.bool_)
    load, energy_j = np.zeros(len(problem.cpu_hz)), np.zeros(devices)
    for device in range(devices):
        if station[0, device] != NOBODY:
            load[station[0, device]] += 1
            latency_s[UL, device] = problem.ul.bits[device] / rate_bps[0, device]
            latency_s[BACKHAUL, device] = backhaul_s(problem.relay_s[device], station[0, device], station[1, device])
            latency_s[DL, device] = problem.dl.bits[device] / rate_bps[1, device]
            energy_j[device] = sending_j(power_w[0, device], problem.circuit_w[device], latency_s[UL, device])
    if problem.shares_optimally:
        _share_servers(problem, station[0], latency_s, given_cpu_hz, cpu_hz)
    summed_ul_s = beyond_ul_s = objective_s = 0.0
    for device in range(devices):
        server, cycles = station[0, device], problem.cpu_cycles[device]
        if server == NOBODY:
            is_local[device] = problem.local_s[device] >= 0
            local_s[device] = problem.local_s[device] if is_local[device] else 0.0
            energy_j[device] = problem.local_j[device] if is_local[device] else 0.0
        elif problem.shares_optimally:
            latency_s[COMPUTE, device] = cycles / cpu_hz[device]
        else:
            cpu_hz[device] = problem.cpu_hz[server] / load[server]
            latency_s[COMPUTE, device] = compute_s(cycles, load[server], problem.cpu_hz[server])
        ul_s, own_compute_s = latency_s[UL, device], latency_s[COMPUTE, device]
        own_s = local_s[device] if server == NOBODY else problem.access_s[0] + problem.access_s[1]
        total_s = ul_s + own_compute_s + latency_s[BACKHAUL, device] + latency_s[DL, device] + own_s
        late[device] = is_late(total_s if server != NOBODY or is_local[device] else np.inf, problem.deadline_s[device])
        summed_ul_s += ul_s
        beyond_ul_s += own_compute_s + latency_s[BACKHAUL, device] + latency_s[DL, device] + own_s
        objective_s += problem.weight[device] * total_s
    sums_s = summed_ul_s, beyond_ul_s, objective_s
    return (station, power_w, sinr, rate_bps, latency_s, local_s, cpu_hz, energy_j, is_local, late) + sums_s  # noqa: RUF005


@inline
def _sum_by_device(grants: Grants, rates: Floats, adapts_to_worst: bool, station: Ints, sums: Floats, row: int) -> None:
    first = 0
    while first < len(grants.device):
        device, end = grants.device[first], first + 1
        while end < len(grants.device) and grants.device[end] == device:
            end += 1
        if grants.station[first] != NOBODY:
            station[row, device], worst_bps = grants.station[first], np.inf
            for grant in range(first, end):
                sums[2, row, device] += rates[1, grant]
                worst_bps = min(worst_bps, rates[1, grant])
            if adapts_to_worst:
                sums[2, row, device] = worst_bps * (end - first)
            sums[0, row, device] = grants.power_w[first] * (end - first)
            sums[1, row, device] = _mean_sinr(rates, first, end)
        first = end


@inline
def _mean_sinr(rates: Floats, first: int, end: int) -> float:
    """A caller's allocation may hold a subchannel that is not heard, whose SINR has no logarithm."""
    if end == first + 1:
        return float(rates[0, first])
    summed_logs, heard = 0.0, 0
    for grant in range(first, end):
        if rates[0, grant] > 0:
            summed_logs += np.log(rates[0, grant])
            heard += 1
    return float(np.exp(summed_logs / heard)) if heard else 0.0


@allocating
def _share_servers(problem: Problem, server: Ints, latency_s: Floats, given_hz: Floats, cpu_hz: Floats) -> None:
    """A server whose tasks all have given shares keeps those."""
    tasks = np.empty(len(server), TASK)
    first, following = np.full(len(problem.cpu_hz), NOBODY), np.empty(len(server), np.int64)
    for device in range(len(server) - 1, -1, -1):
        if server[device] != NOBODY:
            following[device], first[server[device]] = first[server[device]], device
    for station in range(len(first)):
        device, count, are_given = first[station], 0, len(given_hz) > 0
        while device != NOBODY:
            radio_s = latency_s[UL, device] + latency_s[DL, device]
            task, cycles, weight = tasks[count], problem.cpu_cycles[device], problem.weight[device]
            describe_task(task, device, cycles, weight, problem.deadline_s[device])
            task["elsewhere_s"] = radio_s + latency_s[BACKHAUL, device] + problem.access_s[0] + problem.access_s[1]
            task["margin_s"] = radio_s * problem.uncertainty.radio_margin
            are_given = are_given and given_hz[device] > 0
            device, count = following[device], count + 1
        share_exactly(tasks, count, problem.cpu_hz[station])
        for index in range(count):
            device = tasks[index]["device"]
            cpu_hz[device] = given_hz[device] if are_given else tasks[index]["cpu_hz"]
