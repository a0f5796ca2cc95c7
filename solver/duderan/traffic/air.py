"""One direction's links while some of them have data.

A station's busy holders of a band take equal turns on it, and interfere elsewhere by their mean.
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.fast_math import fast_log1p
from duderan.compiler.jit import inline, kernel
from duderan.compiler.lanes import LaneTable
from duderan.model.network import Network
from duderan.radio.links import NOBODY
from duderan.traffic.curves import LEAST_DB, Curve, nats_at
from duderan.traffic.layout import Layout
from duderan.traffic.scene import DL, UL, LikelyChannel, Scene
from duderan.units import NATS_PER_DB

# log1p of a SINR times this is its logarithm and a constant, down to the least SINR that is tabled.
_LIFT_DB = 40 - LEAST_DB
_LIFT = 10 ** (_LIFT_DB / 10)
_MOST_GAIN_DB = 250  # so that single precision holds it


class Air(NamedTuple):
    gain: LaneTable  # K x M; over one subchannel's noise, for 1 mW
    station: Ints  # K
    sent_mw: Floats  # K; on one subchannel
    held: Floats  # K x B; 1 or 0
    width: Floats  # B
    curve: Curve
    gap_db: float
    bps_per_nat: float
    is_uplink: bool
    adapts_to_worst: bool
    holders: Floats  # M x B; how many of each band's have data
    floor: Floats  # K x B; the noise and interference of each link that has data
    shift: Floats  # K x B; scratch: the change in each sender's share of the turns
    senders: Ints  # K; scratch


def dense_gains(network: Network, likely: LikelyChannel) -> LaneTable:
    """`Air.gain`."""
    gain = np.zeros(network.shape[:2], np.float32)
    if len(likely.unreported):
        gain += likely.unreported[:, : gain.shape[1]] / np.float32(likely.noise_mw)
    gain[network.channel.device, network.channel.station] = 10 ** (np.minimum(likely.link_db, _MOST_GAIN_DB) / 10)
    return gain


def new_air(scene: Scene, gain: LaneTable, layout: Layout, direction: int) -> Air:
    edges, station, link = layout.band_edges(), layout.station[direction], scene.dl if direction else scene.ul
    held, sent_mw = layout.held[direction], np.zeros(len(station))
    if direction == UL:
        sent_mw = 10 ** (layout.power_dbm / 10) / np.maximum(held.sum(axis=1), 1)
    else:
        sent_mw[layout.offloads] = 10 ** (scene.station_dbm[station[layout.offloads]] / 10)
    in_bands = np.ascontiguousarray(held[:, edges[:-1]], np.float64)
    return Air(
        gain,
        np.ascontiguousarray(station),
        sent_mw,
        in_bands,
        np.diff(edges).astype(np.float64),
        link.curve,
        link.gap_db,
        link.bps_per_nat,
        direction == UL,
        scene.adapts_to_worst,
        np.zeros((gain.shape[1], len(edges) - 1)),
        np.ones(in_bands.shape),
        np.zeros(in_bands.shape),
        np.zeros(len(station), np.int64),
    )


@inline
def toggle(air: Air, busy: Ints, count: int, device: int, sign: float, speed: Floats) -> None:
    """A link gets data (+1) or runs out of it (-1). It is among the `count` of `busy` in both cases."""
    station, bands, senders = air.station[device], len(air.width), 0
    for other in busy[:count]:
        if air.station[other] == station:
            for band in range(bands):
                before, after = air.holders[station, band], air.holders[station, band] + sign * air.held[device, band]
                share_before = 0.0 if other == device and sign > 0 else 1 / max(before, 1.0)
                share_after = 0.0 if other == device and sign < 0 else 1 / max(after, 1.0)
                air.shift[senders, band] = air.held[other, band] * (share_after - share_before)
            air.senders[senders], senders = other, senders + 1
    for band in range(bands):
        air.holders[station, band] += sign * air.held[device, band]
        air.floor[device, band] = 1.0
    for other in busy[:count]:
        if air.station[other] != station:
            is_changed = False
            for index in range(senders):
                heard = _heard(air, other, air.senders[index])
                if heard > 0:
                    for band in range(bands):
                        air.floor[other, band] += heard * air.shift[index, band]
                    is_changed = True
            if is_changed:
                speed[other] = _rate_bps(air, other)
            if sign > 0:
                _add_to_floor(air, device, other)
    for other in air.senders[:senders]:
        if other != device or sign > 0:
            speed[other] = _rate_bps(air, other)


@inline
def _heard(air: Air, receiver: int, sender: int) -> float:
    """At one link's receiver, from another's sender."""
    gain = air.gain[sender, air.station[receiver]] if air.is_uplink else air.gain[receiver, air.station[sender]]
    return float(gain * air.sent_mw[sender])


@inline
def _add_to_floor(air: Air, receiver: int, sender: int) -> None:
    heard = _heard(air, receiver, sender)
    if heard > 0:
        for band in range(len(air.width)):
            air.floor[receiver, band] += (
                heard * air.held[sender, band] / max(air.holders[air.station[sender], band], 1.0)
            )


@inline
def _rate_bps(air: Air, device: int) -> float:
    signal, summed, turns, worst = _heard(air, device, device) * _LIFT, 0.0, 0.0, np.inf
    for band in range(len(air.width)):
        if air.held[device, band]:
            sinr_db = fast_log1p(signal / max(air.floor[device, band], 1.0)) * (1 / NATS_PER_DB) - _LIFT_DB
            nats, share = (
                nats_at(air.curve, sinr_db - air.gap_db),
                air.width[band] / air.holders[air.station[device], band],
            )
            summed, turns, worst = summed + nats * share, turns + share, min(worst, nats)
    return air.bps_per_nat * (worst * turns if air.adapts_to_worst else summed)


def all_busy(scene: Scene, gain: LaneTable, layout: Layout) -> tuple[Floats, Floats]:
    """While every link has data: the 2 x K rates, and each uplink's mean share of the turns on its subchannels."""
    ul, dl = (new_air(scene, gain, layout, direction) for direction in (UL, DL))
    rate_bps = np.array([_all_busy_bps(ul), _all_busy_bps(dl)])  # this also counts the holders
    served, share = layout.offloads, np.zeros(len(ul.station))
    subchannels = ul.held[served] * ul.width
    share[served] = (subchannels / ul.holders[ul.station[served]].clip(1)).sum(axis=1) / subchannels.sum(axis=1).clip(1)
    return rate_bps, share


@kernel
def _all_busy_bps(air: Air) -> Floats:
    """Interference is summed by cell first, so that the work grows with devices x stations."""
    (devices, stations), bands = air.gain.shape, len(air.width)
    rate_bps, at_station = np.zeros(devices), np.ones((stations, bands))
    for device in range(devices):
        for band in range(bands if air.station[device] != NOBODY else 0):
            air.holders[air.station[device], band] += air.held[device, band]
    sent_mw = np.zeros(stations)
    for device in range(devices):
        if air.station[device] != NOBODY:
            sent_mw[air.station[device]] = air.sent_mw[device]
    for device in range(devices):
        own = air.station[device]
        for other in range(stations if own != NOBODY else 0):
            for band in range(bands if other != own and air.gain[device, other] > 0 else 0):
                if air.is_uplink and air.held[device, band]:
                    at_station[other, band] += air.gain[device, other] * air.sent_mw[device] / air.holders[own, band]
                elif not air.is_uplink and air.holders[other, band]:
                    air.floor[device, band] += air.gain[device, other] * sent_mw[other]
    for device in range(devices):
        if air.station[device] != NOBODY:
            for band in range(bands if air.is_uplink else 0):
                air.floor[device, band] = at_station[air.station[device], band]
            rate_bps[device] = _rate_bps(air, device)
    return rate_bps
