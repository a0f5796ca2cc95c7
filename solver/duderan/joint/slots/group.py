"""A co-channel group is the devices that share a subchannel in one direction. These steps edit one, and cost it.

Each member carries its own floor of noise and interference, so a step is linear in the group's size.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from duderan.compiler.jit import inline
from duderan.radio.links import NOBODY, Links, surcharge_of, tabled_gain
from duderan.radio.rate import fast_inverse_nats, relieved

MEMBER = np.dtype(
    [
        ("device", np.int64),
        ("station", np.int64),
        ("work", np.float64),  # latency times spectral efficiency, in second-nats
        ("surcharge_per_w", np.float64),  # on that, for its energy
        ("gain", np.float64),  # of its own link, over the SNR gap
        ("power_w", np.float64),
        ("floor_w", np.float64),
        ("latency_s", np.float64),  # with the cost of its energy
        ("exposure", np.float64),  # scratch: the gain to it from the member being placed or tuned
        ("is_stale", np.int64),  # whether its power or floor has changed since `latency_s` was found
    ]
)
Members = NDArray[np.void]
Member = Any


@inline
def copy_without(links: Links, subchannel: int, source: Members, size: int, target: Members, leaver: int) -> int:
    """Copy a group less the member at index `leaver`, if any, and less its interference. Return the new size."""
    kept = 0
    for index in range(size):
        target[kept] = source[index]
        kept += index != leaver
    if leaver != NOBODY:
        for index in range(kept):
            member = target[index]
            _raise_floor(
                links, member, -cross_gain(links, subchannel, member, source[leaver]) * source[leaver]["power_w"]
            )
    return kept


@inline
def index_of(members: Members, size: int, device: int) -> int:
    for index in range(size):
        if members[index]["device"] == device:
            return index
    return NOBODY


@inline
def add_member(links: Links, subchannel: int, members: Members, size: int, device: int, station: int) -> None:
    """Add a silent member at index `size`, and note how exposed the others are to it."""
    joiner = members[size]
    joiner["device"], joiner["station"] = device, station
    joiner["work"] = links.bits[device] / links.air.bps_per_nat
    joiner["surcharge_per_w"] = surcharge_of(links, device)
    joiner["gain"] = links.gain[links.of[device, station], subchannel] / links.air.snr_gap
    floor_w = links.air.noise_w
    for index in range(size):
        member = members[index]
        floor_w += cross_gain(links, subchannel, joiner, member) * member["power_w"]
        member["exposure"] = cross_gain(links, subchannel, member, joiner)
    joiner["floor_w"], joiner["power_w"], joiner["exposure"], joiner["latency_s"] = floor_w, 0.0, 0.0, 0.0


@inline
def set_power(links: Links, members: Members, size: int, chosen: int, power_w: float) -> None:
    """The members' `exposure` must be to the chosen one."""
    rise_w = power_w - members[chosen]["power_w"]
    members[chosen]["power_w"], members[chosen]["is_stale"] = power_w, True
    for index in range(size):
        _raise_floor(links, members[index], members[index]["exposure"] * rise_w)


@inline
def scale_powers(links: Links, members: Members, size: int, scale: float) -> None:
    for index in range(size if scale != 1 else 0):
        member = members[index]
        member["power_w"] *= scale
        member["floor_w"] = links.air.noise_w + (member["floor_w"] - links.air.noise_w) * scale
        member["is_stale"] = True


@inline
def refresh_latency_s(links: Links, subchannel: int, members: Members, size: int) -> float:
    """Bring each member's latency up to date, and return the sum."""
    total_s = 0.0
    for index in range(size):
        member = members[index]
        if member["is_stale"]:
            floor_w = member["floor_w"]
            if links.air.fading_relief > 0:
                floor_w = relieved(links.air, floor_w, squares_w2(links, subchannel, members, size, index))
            member["latency_s"], member["is_stale"] = member_latency_s(links, member, floor_w), False
        total_s += member["latency_s"]
    return total_s


@inline
def squares_w2(links: Links, subchannel: int, members: Members, size: int, victim: int) -> float:
    """The sum of the squared powers that one member hears of the others."""
    summed = 0.0
    for index in range(size):
        if index != victim:
            summed += (cross_gain(links, subchannel, members[victim], members[index]) * members[index]["power_w"]) ** 2
    return summed


@inline
def member_latency_s(links: Links, member: Member, floor_w: float) -> float:
    return float(priced_work(member) * fast_inverse_nats(links.air, member["gain"] * member["power_w"] / floor_w))


@inline
def priced_work(member: Member) -> float:
    return float(member["work"] * (1 + member["surcharge_per_w"] * member["power_w"]))


@inline
def cross_gain(links: Links, subchannel: int, victim: Member, source: Member) -> float:
    device, station = (
        (source["device"], victim["station"]) if links.is_uplink else (victim["device"], source["station"])
    )
    return tabled_gain(links, device, station, subchannel)


@inline
def _raise_floor(links: Links, member: Member, rise_w: float) -> None:
    member["floor_w"] = max(member["floor_w"] + rise_w, links.air.noise_w)
    member["is_stale"] |= rise_w != 0
