"""A coarse view of a wide carrier: a few blocks of adjacent subchannels, of which each device holds one.

That is the paper's model again, with wider subchannels, so the slot search can lay the network out in it.
"""

import numpy as np

from duderan.admission.augment import place_remaining
from duderan.admission.feasibility import admit
from duderan.arrays import Floats, Ints
from duderan.compiler.jit import kernel
from duderan.joint.construct.rules import Rules
from duderan.joint.general import tuning
from duderan.paper.association import Association
from duderan.problem.plan import Plan
from duderan.problem.schedule import Schedule
from duderan.radio.links import NOBODY, Links, Problem, link_between
from duderan.radio.rate import Air
from duderan.radio.slots import Slots, empty_slots, grants_in
from duderan.radio.usable import is_usable


def block_edges(rules: Rules, devices: int) -> Ints:
    """Each block's first subchannel, and the carrier's end. Blocks are about as wide as a device's fair share."""
    stations, subchannels = len(rules.room), rules.problem.ul.gain.shape[1]
    fair = tuning.BLOCKS * (devices / stations) ** tuning.BLOCKS_POWER
    blocks = min(max(round(max(fair, subchannels / rules.most_subchannels.mean())), 1), subchannels)
    edges: Ints = np.arange(blocks + 1) * subchannels // blocks
    return edges


def in_blocks(problem: Problem, edges: Ints, is_flat: bool) -> Problem:
    """A block's gain is the mean of its subchannels'. It is usable if that mean would be on one of them."""
    width = float(edges[-1] / (len(edges) - 1))

    def wider(air: Air) -> Air:
        return air._replace(noise_w=air.noise_w * width, bps_per_nat=air.bps_per_nat * width)

    def coarse(links: Links, power: float) -> Links:
        air, gain = links.air, links.gain
        return links._replace(
            gain=gain[:, : len(edges) - 1].copy() if is_flat else _block_means(gain, edges),
            full_power_w=links.full_power_w * power,
            default_power_w=links.default_power_w * power,
            air=wider(air)._replace(min_signal_w=air.min_signal_w * power),
        )

    uncertainty = problem.uncertainty
    uncertainty = uncertainty._replace(ul_air=wider(uncertainty.ul_air), dl_air=wider(uncertainty.dl_air))
    return problem._replace(ul=coarse(problem.ul, 1.0), dl=coarse(problem.dl, width), uncertainty=uncertainty)


@kernel
def _block_means(gain: Floats, edges: Ints) -> Floats:
    means = np.zeros((len(gain), len(edges) - 1))
    for link in range(len(gain)):
        for block in range(len(edges) - 1):
            summed = 0.0
            for subchannel in range(edges[block], edges[block + 1]):
                summed += gain[link, subchannel]
            means[link, block] = summed / (edges[block + 1] - edges[block])
    return means


def plan_in_blocks(association: Association, coarse: Problem, room: Ints, station: Ints) -> Plan | None:
    """The devices that have stations, at those if there is room. None if the blocks are too few for them all."""
    plan = Plan(*(Slots(*empty_slots(station.shape[1], room, coarse.ul.gain.shape[1])) for _ in range(2)))
    served = station[0] != NOBODY
    if (admit(coarse, np.flatnonzero(served), plan.ul, plan.dl, False) != served).any():
        return None
    for links, slots, home in zip((coarse.ul, coarse.dl), plan, station, strict=True):
        association.fill_at(links, slots, home, served)
        place_remaining(links, slots, served)
    return plan


def spread_over_blocks(rules: Rules, plan: Plan, edges: Ints) -> Schedule:
    both = (rules.problem.ul, plan.ul), (rules.problem.dl, plan.dl)
    return Schedule(*(grants_in(links, *_spread(links, slots, edges, rules.most_subchannels)) for links, slots in both))


@kernel
def _spread(links: Links, slots: Slots, edges: Ints, most: Ints) -> tuple[Ints, Floats]:
    """Each device takes the usable run around its block's best subchannel. Return the holders and their powers."""
    holder, power_w = np.full((len(slots.room), links.gain.shape[1]), NOBODY), np.zeros(len(most))
    for device in range(len(most)):
        station, block = slots.station[device], slots.subchannel[device]
        if station == NOBODY:
            continue
        link, low = link_between(links, device, station), edges[block]
        for subchannel in range(edges[block], edges[block + 1]):
            low = subchannel if links.gain[link, subchannel] > links.gain[link, low] else low
        end = low + 1
        while end - low < most[device] and low > edges[block] and is_usable(links, link, low - 1):
            low -= 1
        while end - low < most[device] and end < edges[block + 1] and is_usable(links, link, end):
            end += 1
        for subchannel in range(low, end):
            holder[station, subchannel] = device
        power_w[device] = slots.power_w[device] / (end - low)
    return holder, power_w
