"""Nearly optimal uplink powers for one co-channel group, by a Newton step on one member at a time.

The search needs them after every change, so they are rough. Its best state gets exact ones at the end.
"""

import math
from typing import NamedTuple

from duderan.arrays import Floats
from duderan.compiler.jit import inline, inner
from duderan.joint.slots import tuning
from duderan.joint.slots.group import (
    Member,
    Members,
    cross_gain,
    member_latency_s,
    priced_work,
    scale_powers,
    set_power,
)
from duderan.radio.links import Links, has_energy_price
from duderan.radio.rate import fast_inverse_nats, fast_slopes


class PowerRange(NamedTuple):
    min_w: Floats
    max_w: Floats


@inline
def rescale_powers(links: Links, limits: PowerRange, members: Members, size: int) -> None:
    """Raise all powers by one factor until one is at its limit. That raises every SINR, but also the energy."""
    if has_energy_price(links):
        _tune_scale(links, limits, members, size)
        return
    usage = 1e-300
    for index in range(size):
        usage = max(usage, members[index]["power_w"] / limits.max_w[members[index]["device"]])
        if usage >= 1:
            return
    scale_powers(links, members, size, 1 / usage)


@inner
def _tune_scale(links: Links, limits: PowerRange, members: Members, size: int) -> None:
    """One Newton step on a common factor, whose logarithm raises each log SINR by the noise's share of the floor.

    Steps on single members would creep along this direction wherever interference outweighs the noise.
    """
    gradient = curvature = least = 0.0
    most = math.inf
    for index in range(size):
        member = members[index]
        slope, bend = fast_slopes(links.air, member["gain"] * member["power_w"], member["floor_w"])
        share = links.air.noise_w / member["floor_w"]
        drain, drain_bend = _drain(links, member, slope * share)
        gradient += drain - priced_work(member) * slope * share
        curvature += drain_bend + priced_work(member) * (bend * share * share + slope * share * (1 - share))
        least = max(least, limits.min_w[member["device"]] / member["power_w"])
        most = min(most, limits.max_w[member["device"]] / member["power_w"])
    scale_powers(links, members, size, min(max(_newton_factor(gradient, curvature), least), most))


@inline
def _drain(links: Links, member: Member, slope: float) -> tuple[float, float]:
    """What its energy adds to the two derivatives, along a step that lowers its inverse nats at this slope."""
    energy = member["work"] * member["surcharge_per_w"] * member["power_w"]
    inverse_nats = fast_inverse_nats(links.air, member["gain"] * member["power_w"] / member["floor_w"])
    return energy * inverse_nats, energy * (inverse_nats - 2 * slope)


@inline
def _newton_factor(gradient: float, curvature: float) -> float:
    step = min(max(-gradient / (abs(curvature) + 1e-300), -tuning.MOST_LOG_STEP), tuning.MOST_LOG_STEP)
    return (12 + step * (6 + step)) / (12 - step * (6 - step))  # Pade's approximant of exp, which is far cheaper


@inner
def settle_powers(links: Links, limits: PowerRange, subchannel: int, members: Members, size: int) -> None:
    """Tune the last member, which has just joined, and those that it disturbs; again while they move far."""
    for _ in range(tuning.MOST_SWEEPS):
        stride = 0.0
        for index in range(size - 1 if size > 1 else -1, -1, -1):
            if _is_disturbed(links, members[index]):
                stride = max(stride, _tune_power(links, limits, subchannel, members, size, index))
        rescale_powers(links, limits, members, size)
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
            gradient += priced_work(member) * slope * (share - is_own)
            curvature += priced_work(member) * (bend * (share * share + is_own) + slope * share * (1 - share))
            if is_own and has_energy_price(links):
                drain, drain_bend = _drain(links, member, slope)
                gradient, curvature = gradient + drain, curvature + drain_bend
    factor = _newton_factor(gradient, curvature)
    power_w = min(max(tuned["power_w"] * factor, limits.min_w[tuned["device"]]), limits.max_w[tuned["device"]])
    ratio: float = power_w / tuned["power_w"]
    set_power(links, members, size, chosen, power_w)
    return max(ratio, 1 / ratio)
