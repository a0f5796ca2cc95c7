"""One direction of a decision, played through ns-3's LTE physical layer."""

from typing import Literal, NamedTuple

import numpy as np

from duderan import Evaluation, Network
from duderan.arrays import Floats
from duderan.model.array_input import flattened
from duderan.units import watts_from_dbm
from duderan_toolkit.ns3.build import Ns3Error, program, run
from duderan_toolkit.ns3.settings import RESOURCE_BLOCK_HZ

_TTIS, _FADES = 200, 40


class Played(NamedTuple):
    """For each device; 0 for one that is not served. The SINR is a mean over its subchannels, and the rate a sum."""

    sinr: Floats
    rate_bps: Floats


def play(network: Network, evaluation: Evaluation, direction: Literal["ul", "dl"], seed: int = 0) -> Played:
    """Send 200 subframes on every slot of one direction, each with its own link adaptation and block errors.

    Where the network's fading is unknown, they are spread over 40 draws of it, and the results are means.
    """
    if network.radio.subchannel_bandwidth_hz != RESOURCE_BLOCK_HZ:
        raise Ns3Error("ns-3 plays LTE resource blocks, so radio.subchannel_bandwidth_hz must be 180e3")
    allocation, channel, is_uplink = evaluation.allocation, network.channel, direction == "ul"
    station = allocation.ul_station if is_uplink else allocation.dl_station
    holder, subchannel = flattened(allocation.ul_subchannels if is_uplink else allocation.dl_subchannels)
    held = np.maximum(np.bincount(holder, minlength=len(allocation)), 1)
    power_w = watts_from_dbm(allocation.ul_power_dbm if is_uplink else evaluation.dl_power_dbm) / held
    draws = _FADES if network.reports is not None and network.reports.fading == "rayleigh" else 1
    rng = np.random.default_rng(seed)
    words, order = [int(not is_uplink), _TTIS // draws, seed, network.radio.noise_w], []
    for shared in np.unique(subchannel):
        devices = holder[subchannel == shared]
        links = channel.link_of[devices[:, None], station[devices]]  # a row for each device
        gains = channel.ul_gain[links.T, shared] if is_uplink else channel.dl_gain[links, shared]
        for faded in gains * _fades(rng, draws, gains.shape):
            words += [len(devices), *power_w[devices].tolist(), *faded.ravel().tolist()]
            order += devices.tolist()
    output = run([str(program("phy"))], "ns-3", " ".join(map(str, words)))
    results = np.zeros((len(allocation), 2))
    np.add.at(results, np.array(order, np.int64), np.array(output.split(), np.float64).reshape(-1, 2) / draws)
    return Played(results[:, 0] / held, results[:, 1])


def _fades(rng: np.random.Generator, draws: int, shape: tuple[int, ...]) -> Floats:
    """Each gain gets the same exponential quantiles in an order of its own, so that few draws give a steady mean."""
    if draws == 1:
        return np.ones((1, *shape))
    quantiles = -np.log((np.arange(draws) + 0.5) / draws)
    return np.asarray(rng.permuted(np.multiply.outer(quantiles, np.ones(shape)), axis=0))
