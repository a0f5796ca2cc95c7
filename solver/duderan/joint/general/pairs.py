"""Who hears whom, as lists by bearer and by downlink cell, so that a move costs what it touches."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints, LinkTable
from duderan.compiler.lanes import WIDTH, LaneTable, new_table, whole_vectors
from duderan.joint.general import tuning
from duderan.joint.general.state import DOWNLINK, PAIR, Records
from duderan.joint.slots.insertion.tables import MOST_SNR, fill_snr
from duderan.joint.slots.proposals import propose_stations
from duderan.radio.links import Links, Problem, has_unreported


class Hearing(NamedTuple):
    """`pairs` has the uplinks' by device, then the downlinks' by device, and then the downlinks' by station."""

    pairs: Records
    snr: LaneTable
    of_bearer: Ints  # 2 x (K + 1): where each direction's devices begin in `pairs`
    of_station: Ints  # M + 1
    proposals: LinkTable  # by bearer


def find_pairs(problem: Problem, is_flat: bool) -> Hearing:
    """On flat gains a pair needs no row of SNRs, which keeps a wide carrier in the cache."""
    links, (devices, stations) = len(problem.ul.device), (len(problem.weight), len(problem.cpu_hz))
    device, station, link, unreported_gain = _heard(problem.ul)
    width = whole_vectors(problem.ul.gain.shape[1])
    snr = new_table(1 if is_flat else 1 + 2 * (links + 1), width)
    pairs, proposals = np.zeros((3, len(device)), PAIR), []
    for direction, each in enumerate((problem.ul, problem.dl)):
        first_row, listed = 1 + direction * (links + 1), pairs[direction]
        rows = new_table(links + 1, WIDTH) if is_flat else snr[first_row : first_row + links + 1]
        fill_snr(each, rows)
        proposals.append(propose_stations(problem, each, rows, np.ones(stations, np.bool_), devices))
        listed["other"], listed["is_allowed"] = 2 * station + direction, each.is_allowed[link] & (link < links)
        listed["flat" if is_flat else "row"] = rows[link, 0] if is_flat else first_row + link
        if has_unreported(each):
            listed["flat"] += _unreported_snr(each, device if each.is_uplink else station, unreported_gain)
    by_station = station.argsort(kind="stable")
    pairs[2] = pairs[DOWNLINK].take(by_station)
    pairs[2]["other"] = 2 * device[by_station] + DOWNLINK
    first = np.searchsorted(device, np.arange(devices + 1))
    first_at = np.searchsorted(station[by_station], np.arange(stations + 1)) + 2 * len(device)
    by_bearer = np.hstack(proposals).reshape(2 * devices, -1)
    return Hearing(pairs.ravel(), snr, np.array([first, first + len(device)]), first_at, by_bearer)


def _heard(links: Links) -> tuple[Ints, Ints, Ints, Floats]:
    """Each pair's device, station, link and unreported gain. Of a device's unreported cells the strongest count."""
    if not has_unreported(links):
        return links.device, links.station, np.arange(len(links.device)), np.zeros(0)
    stations = links.of.shape[1]
    gain, is_heard = links.unreported_gain[:, :stations], np.ones(links.of.shape, np.bool_)
    if (weak := stations - tuning.MOST_UNREPORTED) > 0:
        is_heard = (gain > np.partition(gain, weak - 1, axis=1)[:, weak - 1, None]) | (links.of < len(links.device))
    device, station = np.divmod(np.flatnonzero(is_heard), stations)
    return device, station, links.of[device, station].astype(np.int64), gain[device, station].astype(np.float64)


def _unreported_snr(links: Links, sender: Ints, gain: Floats) -> Floats:
    power_w = np.zeros(links.of.shape[0 if links.is_uplink else 1])
    power_w[links.device if links.is_uplink else links.station] = links.full_power_w[:-1]
    return np.minimum(gain * power_w[sender] / links.air.noise_w, MOST_SNR)
