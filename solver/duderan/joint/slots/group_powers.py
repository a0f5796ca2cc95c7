"""Nearly optimal uplink powers for one co-channel group, by a Newton step on one member at a time.

The search needs them after every change, so they are rough. Its best state gets exact ones at the end.
"""

from typing import NamedTuple

from duderan.arrays import Floats
from duderan.compiler.jit import inline, inner
from duderan.joint.slots import tuning
from duderan.joint.slots.group import Member, Members, cross_gain, member_latency_s, scale_powers, set_power
from duderan.radio.links import Links
from duderan.radio.rate import fast_slopes


class PowerRange(NamedTuple):
    min_w: Floats
    max_w: Floats


@inline
def raise_powers(links: Links, limits: PowerRange, members: Members, size: int) -> None:
    """Raise all powers by one factor until one is at its limit. That raises every SINR."""
    usage = 1e-300
    for index in range(size):
        usage = max(usage, members[index]["power_w"] / limits.max_w[members[index]["device"]])
        if usage >= 1:
            return
    scale_powers(links, members, size, 1 / usage)


@inner
def settle_powers(links: Links, limits: PowerRange, subchannel: int, members: Members, size: int) -> None:
    """Tune the last member, which has just joined, and those that it disturbs; again while they move far."""
    for _ in range(tuning.MOST_SWEEPS):
        stride = 0.0
        for index in range(size - 1 if size > 1 else -1, -1, -1):
            if _is_disturbed(links, members[index]):
                stride = max(stride, _tune_power(links, limits, subchannel, members, size, index))
        raise_powers(links, limits, members, size)
        if stride < tuning.SETTLED_RATIO:
            return


@inline
def _is_disturbed(links: Links, member: Member) -> bool:
    if not member["is_stale"]:
        return False
    shift_s = abs(member_latency_s(links, member, member["floor_w"]) - member["latency_s"])
    return bool(shift_s > tuning.TELLING_SHIFT * member["latency_s"])


@inline
def _tune_power(links: Links, limits: PowerRange, subchannel: int, members: Members, size: int, chosen: int) -> float:
    """One Newton step on one member's log power q. Return the ratio, up or down, by which the power moved.

    Its own log SINR rises one for one with q. A victim's falls at the rate s, the member's share of that victim's
    floor, and s itself grows at the rate s (1 - s). The chain rule gives the two sums.
    """
    tuned = members[chosen]
    gradient = curvature = 0.0
    for index in range(size):
        member, is_own = members[index], index == chosen
        member["exposure"] = 0.0 if is_own else cross_gain(links, subchannel, member, tuned)
        if is_own or member["exposure"] > 0:
            slope, bend = fast_slopes(links.air, member["gain"] * member["power_w"], member["floor_w"])
            share = member["exposure"] * tuned["power_w"] / member["floor_w"]
            gradient += member["work"] * slope * (share - is_own)
            curvature += member["work"] * (bend * (share * share + is_own) + slope * share * (1 - share))
    step = min(max(-gradient / (curvature + 1e-300), -tuning.MOST_LOG_STEP), tuning.MOST_LOG_STEP)
    factor = (12 + step * (6 + step)) / (12 - step * (6 - step))  # Pade's approximant of exp, which is far cheaper
    power_w = min(max(tuned["power_w"] * factor, limits.min_w[tuned["device"]]), limits.max_w[tuned["device"]])
    ratio: float = power_w / tuned["power_w"]
    set_power(links, members, size, chosen, power_w)
    return max(ratio, 1 / ratio)
