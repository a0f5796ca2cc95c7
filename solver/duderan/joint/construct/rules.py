"""What `joint` may do in one network, beyond the usable links of its problem."""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.model.network import Network
from duderan.paper.association import Association
from duderan.radio.links import NOBODY, Problem


class Rules(NamedTuple):
    problem: Problem
    most_subchannels: Ints  # K
    contiguous_uplink: bool
    room: Ints  # M; devices in each direction
    is_covered: Bools  # K
    is_coupled: Bools  # K
    is_pinned: Bools  # K; locked to a station in either direction, and so not free to work locally
    is_locked: Bools  # 2 x K; to its subchannels too
    held_station: Ints  # 2 x K; in the running network
    is_flat: bool  # whether every link's gain is the same on all subchannels

    @property
    def is_wide(self) -> bool:
        return bool(self.most_subchannels.max(initial=1) > 1)


def is_general(network: Network, *, coupled: bool) -> bool:
    """Whether the objective is more than a weighted sum over one free slot for each device and direction."""
    devices, radio = network.devices, network.radio
    if coupled or (radio.max_subchannels > 1 and radio.subchannels > 1):
        return True
    optional = np.concatenate((devices.deadline_s, devices.local_cpu_hz, devices.max_subchannels - 1))
    return bool((optional > 0).any())


def held_stations(network: Network) -> Ints:
    current = network.current
    if current is None:
        return np.full((2, len(network.devices)), NOBODY)
    return np.array([current.ul_station, current.dl_station])


def rules_of(association: Association, problem: Problem, is_locked: Bools, is_coupled: Bools) -> Rules:
    network = association.network
    return Rules(
        problem=problem,
        most_subchannels=network.devices.most_subchannels(network.radio),
        contiguous_uplink=network.radio.contiguous_uplink,
        room=np.minimum(network.stations.max_devices, network.radio.subchannels),
        is_covered=association.covered,
        is_coupled=is_coupled,
        is_pinned=association.is_pinned & association.admitted | is_locked.any(axis=0),
        is_locked=is_locked,
        held_station=held_stations(network),
        is_flat=network.channel._is_flat,
    )
