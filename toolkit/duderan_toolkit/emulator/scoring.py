"""What a period comes to, and the one rule that scores it."""

import functools
from typing import Literal

import numpy as np

from duderan import Allocation, Evaluation, Network, evaluate
from duderan.arrays import Bools, Floats, Ints
from duderan.model.evaluation import Latency
from duderan.objective.backhaul import relay_times_s
from duderan.objective.deadlines import is_late
from duderan.objective.sharing import root_of
from duderan_toolkit.emulator.ran import Delivery, Played
from duderan_toolkit.enforcement import charges_s
from duderan_toolkit.ns3.phy import play

# All schemes of a step share one network, and so do all steps of Duderan-v0.
_charges_s = functools.lru_cache(maxsize=1)(charges_s)


def score(played: Played, cap_at_charge: bool = True) -> Played:
    """A device without service gets the charge, whatever the cause, and a device with service never gets more.

    So losing a device does not pay. Where tasks queue, their waiting has no such bound, and the charge is added to it.
    """
    parts_s, charge_s = np.array(played.latency_s), _charges_s(played.network)
    if played.traffic is None:
        is_capped = cap_at_charge & (parts_s.sum(axis=0) > charge_s.sum(axis=0))
        parts_s = np.where(played.unserved | is_capped, charge_s, parts_s)
    else:
        parts_s += charge_s * played.unserved
    return played._replace(latency_s=as_latency(parts_s, played.latency_s.local))


def as_latency(offloading_s: Floats, local_s: Floats) -> Latency:
    """From a row for each of the four parts of offloading."""
    latency_s = Latency(*offloading_s)
    latency_s.local = local_s
    return latency_s


def modelled(network: Network, evaluation: Evaluation) -> Played:
    return Played(
        network, evaluation.served, evaluation.local, evaluation.late, evaluation.latency_s, evaluation.ul_power_w
    )


def realise(network: Network, allocation: Allocation, phy: Literal["shannon", "ns3"], seed: int = 0) -> Played:
    """On links that are always busy. A network with `reports` stands for its mean rates, as `over_fading` makes it."""
    evaluation = evaluate(network, allocation).evaluation
    if phy == "shannon":
        return modelled(network, evaluation)
    ul, dl = play(network, evaluation, "ul", 2 * seed), play(network, evaluation, "dl", 2 * seed + 1)
    return _at_rates(modelled(network, evaluation), np.array([ul.rate_bps, dl.rate_bps]))


def delivered(network: Network, delivery: Delivery, period_s: float, given_cpu_hz: Floats | None) -> Played:
    """Compute and backhaul are the model's, at the stations that served."""
    devices, server = network.devices, np.asarray(delivery.ul_station)
    offloads = (server >= 0) & (np.asarray(delivery.dl_station) >= 0) & (network.stations.cpu_hz[server] > 0)
    is_local, zeros = ~offloads & (devices.local_cpu_hz > 0), np.zeros(len(devices))
    relay_s = relay_times_s(devices.output_bits, network.backhaul_bps) * offloads * (server != delivery.dl_station)
    parts_s = np.array([zeros, _compute_s(network, server, offloads, given_cpu_hz), relay_s, zeros])
    latency_s = as_latency(parts_s, np.where(is_local, devices.cpu_cycles / devices.local_cpu_hz, 0))
    played = Played(network, offloads, is_local, ~offloads, latency_s, float(np.sum(delivery.ul_power_w)))
    return _at_rates(played, np.array([delivery.ul_bits, delivery.dl_bits]) / period_s)


def _at_rates(played: Played, rate_bps: Floats) -> Played:
    """With the radio parts from these rates, whose rows are the uplink and the downlink. A dead link takes for ever."""
    devices, parts_s = played.network.devices, np.array(played.latency_s)
    bits = np.array([devices.input_bits, devices.output_bits]) * played.served
    is_dead = (rate_bps == 0) & (bits > 0)
    parts_s[[0, 3]] = np.divide(bits, rate_bps, out=np.where(is_dead, np.inf, 0), where=rate_bps > 0)
    served, latency_s = played.served & ~is_dead.any(axis=0), as_latency(parts_s, played.latency_s.local)
    late = is_late(np.where(served | played.local, latency_s.total, np.inf), devices.deadline_s)
    return played._replace(served=served, late=late, latency_s=latency_s, dead_links=int(is_dead.sum()))


def _compute_s(network: Network, server: Ints, offloads: Bools, given_hz: Floats | None) -> Floats:
    """A server is split in proportion to its tasks' claims.

    Decided shares hold where every task of the server has one. They shrink only if they overbook it.
    """
    devices, cpu_hz = network.devices, network.stations.cpu_hz[server]

    def at_server(values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(server[offloads], values[offloads], len(network.stations))[server], np.float64)

    is_optimal = network.cpu_sharing == "optimal"
    claim = root_of(devices.weight, devices.cpu_cycles) if is_optimal else np.ones(len(server))
    claims = at_server(claim)
    if is_optimal and given_hz is not None:
        share_hz = np.nan_to_num(given_hz)
        has_shares = at_server((share_hz == 0) & (devices.cpu_cycles > 0)) == 0
        claim, claims = np.where(has_shares, [share_hz, np.maximum(at_server(share_hz), cpu_hz)], [claim, claims])
    work_s = devices.cpu_cycles * claims
    return np.divide(work_s, claim * cpu_hz, out=np.zeros(len(server)), where=offloads & (claim > 0))
