"""A cohort is the devices that share a subchannel in one direction. These steps edit one and price it.

Each member carries its own floor of noise and interference, so a step is linear in the cohort's size.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from duderan.arrays import Floats
from duderan.compiler.fast_math import fast_log1p
from duderan.compiler.jit import inline, inner
from duderan.problem.links import NOBODY, Links, gain_between, relieved, rounded_cap

MEMBER = np.dtype(
    [
        ("device", np.int64),
        ("station", np.int64),
        ("work", np.float64),  # latency times spectral efficiency, in second-nats
        ("gain", np.float64),  # of its own link, over the SNR gap
        ("power_w", np.float64),
        ("floor_w", np.float64),
        ("latency_s", np.float64),
        ("exposure", np.float64),  # scratch: the gain to it from the member being placed or tuned
    ]
)
Members = NDArray[np.void]
Member = Any

# The cap's kink is rounded over at least this share of it, so that one power at a time can be tuned across it.
_CAP_ROUNDING = 0.02
_MAX_LOG_STEP, _MOST_SWEEPS, _SETTLED_RATIO = 2.0, 8, 2.0
# In a larger cohort, only members whose latency has shifted by this share are tuned.
_TUNE_ALL_UP_TO, _TELLING_SHIFT = 3, 0.07


class PowerRange(NamedTuple):
    min_w: Floats
    max_w: Floats


@inline
def copy_without(links: Links, subchannel: int, source: Members, size: int, target: Members, leaver: int) -> int:
    """Copy a cohort less the member at index `leaver`, if any, and less its interference. Return the new size."""
    kept = 0
    for index in range(size):
        target[kept] = source[index]
        kept += index != leaver
    if leaver != NOBODY:
        for index in range(kept):
            member = target[index]
            lost_w = _cross_gain(links, subchannel, member, source[leaver]) * source[leaver]["power_w"]
            member["floor_w"] = max(member["floor_w"] - lost_w, links.air.noise_w)
    return kept


@inline
def index_of(members: Members, size: int, device: int) -> int:
    for index in range(size):
        if members[index]["device"] == device:
            return index
    return NOBODY


@inline
def enlist(links: Links, subchannel: int, members: Members, size: int, device: int, station: int) -> None:
    """Add a silent member at index `size`, and note how exposed the others are to it."""
    joiner = members[size]
    joiner["device"], joiner["station"] = device, station
    joiner["work"] = links.bits[device] / links.air.bps_per_nat
    joiner["gain"] = links.gain[links.of[device, station], subchannel] / links.air.snr_gap
    floor_w = links.air.noise_w
    for index in range(size):
        member = members[index]
        floor_w += _cross_gain(links, subchannel, joiner, member) * member["power_w"]
        member["exposure"] = _cross_gain(links, subchannel, member, joiner)
    joiner["floor_w"], joiner["power_w"], joiner["exposure"], joiner["latency_s"] = floor_w, 0.0, 0.0, 0.0


@inline
def set_power(links: Links, members: Members, size: int, chosen: int, power_w: float) -> None:
    """The members' `exposure` must be to the chosen one."""
    rise_w = power_w - members[chosen]["power_w"]
    members[chosen]["power_w"] = power_w
    for index in range(size):
        member = members[index]
        member["floor_w"] = max(member["floor_w"] + member["exposure"] * rise_w, links.air.noise_w)


@inline
def raise_powers(links: Links, limits: PowerRange, members: Members, size: int) -> None:
    """Raise all powers by one factor until one is at its limit. That raises every SINR."""
    usage = 1e-300
    for index in range(size):
        usage = max(usage, members[index]["power_w"] / limits.max_w[members[index]["device"]])
    scale_powers(links, members, size, 1 / usage)


@inner
def settle_powers(links: Links, limits: PowerRange, subchannel: int, members: Members, size: int) -> None:
    """Tune the last member, which has just joined, and those that it disturbs; again while they move far."""
    for _ in range(_MOST_SWEEPS):
        stride = 0.0
        for index in range(size - 1 if size > 1 else -1, -1, -1):
            member = members[index]
            shift_s = abs(latency_s(links, member, member["floor_w"]) - member["latency_s"])
            if size <= _TUNE_ALL_UP_TO or shift_s > _TELLING_SHIFT * member["latency_s"]:
                stride = max(stride, _tune_power(links, limits, subchannel, members, size, index))
        raise_powers(links, limits, members, size)
        if stride < _SETTLED_RATIO:
            return


@inline
def _tune_power(links: Links, limits: PowerRange, subchannel: int, members: Members, size: int, chosen: int) -> float:
    """One Newton step on one member's log power. Return the ratio, up or down, by which the power moved."""
    tuned = members[chosen]
    gradient = curvature = 0.0
    for index in range(size):
        member = members[index]
        member["exposure"] = 0.0 if index == chosen else _cross_gain(links, subchannel, member, tuned)
        slope, bend = _derivatives(links, member)
        share = member["exposure"] * tuned["power_w"] / member["floor_w"]
        gradient += slope * (share - (index == chosen))
        curvature += bend * (share * share + (index == chosen)) + slope * share * (1 - share)
    step = min(max(-gradient / (curvature + 1e-300), -_MAX_LOG_STEP), _MAX_LOG_STEP)
    # Close to exp(step), and far cheaper.
    factor = (12 + step * (6 + step)) / (12 - step * (6 - step))
    power_w = min(max(tuned["power_w"] * factor, limits.min_w[tuned["device"]]), limits.max_w[tuned["device"]])
    ratio: float = power_w / tuned["power_w"]
    set_power(links, members, size, chosen, power_w)
    return max(ratio, 1 / ratio)


@inline
def price(links: Links, subchannel: int, members: Members, size: int) -> float:
    """Refresh each member's latency, and return the sum."""
    total_s = 0.0
    for index in range(size):
        member = members[index]
        floor_w = member["floor_w"]
        if links.air.fading_relief > 0:
            floor_w = relieved(links.air, floor_w, squares_w2(links, subchannel, members, size, index))
        member["latency_s"] = latency_s(links, member, floor_w)
        total_s += member["latency_s"]
    return total_s


@inline
def squares_w2(links: Links, subchannel: int, members: Members, size: int, victim: int) -> float:
    """The sum of the squared powers that one member hears of the others."""
    summed = 0.0
    for index in range(size):
        if index != victim:
            summed += (_cross_gain(links, subchannel, members[victim], members[index]) * members[index]["power_w"]) ** 2
    return summed


@inline
def latency_s(links: Links, member: Member, floor_w: float) -> float:
    inverse_nats = 1 / fast_log1p(member["gain"] * member["power_w"] / floor_w)
    if links.air.max_nats < math.inf:
        inverse_nats, _, _ = _against_cap(links, inverse_nats)
    return float(member["work"] * inverse_nats)


@inline
def _derivatives(links: Links, member: Member) -> tuple[float, float]:
    """Minus the first derivative of a member's latency by its log SINR, and the second."""
    signal_w = member["gain"] * member["power_w"]
    inverse_nats = 1 / fast_log1p(signal_w / member["floor_w"])
    saturation = signal_w / (signal_w + member["floor_w"])
    fall = saturation * inverse_nats * inverse_nats
    bend = fall * (2 * saturation * inverse_nats - 1 + saturation)
    if links.air.max_nats < math.inf:
        _, weight, cap_bend = _against_cap(links, inverse_nats)
        fall, bend = weight * fall, weight * bend + cap_bend * fall * fall
    return member["work"] * fall, member["work"] * bend


@inline
def _against_cap(links: Links, inverse_nats: float) -> tuple[float, float, float]:
    air = links.air
    return rounded_cap(inverse_nats, air.max_nats, max(air.cap_rounding, _CAP_ROUNDING / air.max_nats))


@inline
def scale_powers(links: Links, members: Members, size: int, scale: float) -> None:
    for index in range(size):
        member = members[index]
        member["power_w"] *= scale
        member["floor_w"] = links.air.noise_w + (member["floor_w"] - links.air.noise_w) * scale


@inline
def _cross_gain(links: Links, subchannel: int, victim: Member, source: Member) -> float:
    device, station = (
        (source["device"], victim["station"]) if links.is_uplink else (victim["device"], source["station"])
    )
    return gain_between(links, device, station, subchannel)
