"""Holding an allocation from elsewhere to the rules, so that breaking one does not pay.

A device that breaks a rule loses its slots. It then works locally if it can, and is otherwise charged.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import duderan
from duderan import Allocation, Network
from duderan.arrays import Bools, Floats, IndexLists
from duderan.model.allocation import NO_STATION
from duderan.model.evaluation import Latency

LEAST_RATE_BPS = 16e3  # LTE's lowest: 16 bits on a resource block


class Enforced(NamedTuple):
    audit: duderan.Audit  # the evaluation of what was allowed to stand, with the violations of what was asked for
    is_charged: Bools
    latency_s: Latency  # with the charges


def enforce(network: Network, allocation: Allocation) -> Enforced:
    audit, is_refused = duderan.evaluate(network, allocation), np.zeros(len(allocation), np.bool_)
    if audit.violations:
        is_refused[[violation.device for violation in audit.violations]] = True
        allowed = duderan.evaluate(network, _without(allocation, is_refused)).evaluation
        audit = duderan.Audit(allowed, audit.violations, audit.warnings)
    is_charged = is_refused & ~audit.evaluation.local
    return Enforced(audit, is_charged, with_charges(network, audit.evaluation.latency_s, is_charged))


def with_charges(network: Network, latency_s: Latency, is_charged: Bools) -> Latency:
    charged = Latency(*np.where(is_charged, charges_s(network), latency_s))
    charged.local = latency_s.local
    return charged


def charges_s(network: Network) -> Floats:
    """4 x K, as the parts of a `Latency`: both transfers at the least rate, and the slowest server shared by all.

    The access delays and the longest way to a server and back are added.
    """
    devices, cpu_hz, delay_s = network.devices, network.stations.cpu_hz, network.backhaul_delay_s
    if network.servers is not None:
        cpu_hz, delay_s = np.append(cpu_hz, network.servers.cpu_hz), max(delay_s, network.servers.delay_s.max())
    compute_s = devices.cpu_cycles * len(devices) / cpu_hz.min(where=cpu_hz > 0, initial=np.inf)
    ul_s, dl_s = devices.input_bits / LEAST_RATE_BPS, devices.output_bits / LEAST_RATE_BPS
    ul_s, dl_s = ul_s + network.radio.ul_access_delay_s, dl_s + network.radio.dl_access_delay_s
    return np.array([ul_s, compute_s, np.full(len(devices), 2 * delay_s), dl_s])


def ranked_last(row: Mapping[str, Any], rivals: Iterable[Mapping[str, Any]], costs: Sequence[str]) -> dict[str, Any]:
    """The row's `costs`, each raised to the worst among the rivals that kept the rules, if it broke one.

    A charge alone could still pay, since interference can make a lawful link slower than any fixed rate.
    """
    lawful = [rival for rival in rivals if row["broken_rules"] and not rival["broken_rules"]]
    return {cost: max(each[cost] for each in (row, *lawful)) for cost in costs}


def _without(allocation: Allocation, devices: Bools) -> Allocation:
    def kept(lists: IndexLists) -> IndexLists:
        return tuple(() if is_out else held for held, is_out in zip(lists, devices, strict=True))

    ul_station, dl_station = np.where(devices, NO_STATION, [allocation.ul_station, allocation.dl_station])
    lists = kept(allocation.ul_subchannels), kept(allocation.dl_subchannels)
    server = None if allocation.server is None else np.where(devices, NO_STATION, allocation.server)
    return Allocation(ul_station, None, dl_station, None, allocation.ul_power_dbm, *lists, allocation.cpu_hz, server)
