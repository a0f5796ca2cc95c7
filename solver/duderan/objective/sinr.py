"""The SINR and rate of every grant, on a channel that is known. Devices that share a slot interfere."""

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.objective.interference import add_heard_uplink
from duderan.radio.links import NOBODY, Links, link_between
from duderan.radio.rate import rate_bps
from duderan.radio.slots import Grants


@kernel
def measure_rates(links: Links, grants: Grants) -> Floats:
    """A row of SINRs and a row of rates."""
    slots, measured = (links.of.shape[1], links.gain.shape[1]), np.zeros((2, len(grants.device)))
    users, floor_w = np.zeros(slots, np.int64), np.full(slots if links.is_uplink else (0, 0), links.air.noise_w)
    for grant in range(len(grants.device)):
        station, subchannel = grants.station[grant], grants.subchannel[grant]
        if station != NOBODY:
            users[station, subchannel] += 1
            if links.is_uplink:
                add_heard_uplink(links, grants.device[grant], station, subchannel, grants.power_w[grant], floor_w)
    for grant in range(len(grants.device)):
        if grants.station[grant] != NOBODY:
            if links.is_uplink:
                unwanted_w = _uplink_floor_w(links, grants, users, floor_w, grant)
            else:
                unwanted_w = _downlink_floor_w(links, grants, users, grant)
            measured[0, grant] = _received_w(links, grants, grant) / unwanted_w
            measured[1, grant] = rate_bps(links.air, measured[0, grant])
    return measured


@inline
def _received_w(links: Links, grants: Grants, grant: int) -> float:
    link = link_between(links, grants.device[grant], grants.station[grant])
    return float(links.gain[link, grants.subchannel[grant]] * grants.power_w[grant])


@inline
def _uplink_floor_w(links: Links, grants: Grants, users: Ints, floor_w: Floats, grant: int) -> float:
    station, subchannel = grants.station[grant], grants.subchannel[grant]
    unwanted_w: float = floor_w[station, subchannel]
    if users[station, subchannel] > 1:
        for other in range(len(grants.device)):
            if other != grant and grants.station[other] == station and grants.subchannel[other] == subchannel:
                unwanted_w += _received_w(links, grants, other)
    return unwanted_w


@inline
def _downlink_floor_w(links: Links, grants: Grants, users: Ints, grant: int) -> float:
    device, subchannel, unwanted_w = grants.device[grant], grants.subchannel[grant], links.air.noise_w
    for link in range(links.first[device], links.first[device + 1]):
        others = users[links.station[link], subchannel] - (links.station[link] == grants.station[grant])
        unwanted_w += others * links.gain[link, subchannel] * links.full_power_w[link]
    return unwanted_w
