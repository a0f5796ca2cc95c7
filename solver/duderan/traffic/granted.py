"""Schemes that give exclusive grants choose as they always do. Their choice is then played under the control."""

import dataclasses

import numpy as np

from duderan.model.allocation import Allocation
from duderan.model.network import Network
from duderan.traffic.given import read_layout
from duderan.traffic.judge import Judge, Scored
from duderan.traffic.starts import Starts


def as_granted(network: Network) -> Network:
    """What such a scheme sees. A station without a server has the fastest within its reach, and locks hold stations."""
    if network.control == "grants":
        return network
    stations, current = network.stations, network.current
    in_reach_hz = [0.0] if network.servers is None else network.servers.cpu_hz.tolist()
    in_reach_hz += stations.cpu_hz.tolist() if network.placement == "any" else []
    return dataclasses.replace(
        network,
        stations=dataclasses.replace(stations, cpu_hz=np.where(stations.cpu_hz > 0, stations.cpu_hz, max(in_reach_hz))),
        radio=dataclasses.replace(network.radio, control="grants"),
        current=current if current is None else Allocation(current.ul_station, None, current.dl_station, None),
        servers=None,
        placement="uplink",
    )


def score_granted(judge: Judge, allocation: Allocation) -> Scored:
    network, layout = judge.network, read_layout(judge.network, judge.scene, allocation)
    has_locks = network.locked is not None and network.locked.any()
    if network.control != "grants" and (has_locks or not layout.offloads.all()):
        layout = Starts(network, judge.scene, coupled=False).completed(layout)
    return judge.score(layout)
