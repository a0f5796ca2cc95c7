"""What one more device would add to the latency of each of 32 subchannels, in the tables' units."""

import math

from duderan.compiler.fast_math import greater, lesser
from duderan.compiler.jit import inline
from duderan.compiler.lanes import Lanes, fill, load, sqrt, where
from duderan.joint.slots.groups import Groups
from duderan.joint.slots.insertion.tables import (
    ENERGY,
    HEARD,
    HEARD_SQUARES,
    INTERFERENCE,
    LATENCY,
    LEAST_SCALE,
    PER_SIGNAL,
    PRESENT,
    SIGNAL,
    SIZE,
    SQUARES,
    TAKEN,
    WORK,
    Tables,
)
from duderan.objective.energy import thrifty_power
from duderan.radio.links import Links, has_unreported, surcharge_of
from duderan.radio.rate import lanes_nats, relieved
from duderan.radio.usable import lanes_usable


@inline
def insertion_costs(tables: Tables, groups: Groups, link: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    """For each subchannel from `start` on: the added latency of this link there, or infinity if it cannot go there.

    Also its power, as a share of its maximum, and the factor on the other members' powers.
    """
    links = groups.links
    if links.is_uplink:
        cost, power, scale = _uplink_costs(tables, groups, link, start)
    else:
        cost, power, scale = _downlink_costs(tables, links, link, start), fill(1.0), fill(1.0)
    is_free = load(tables.slots, links.station[link], TAKEN) < 1.0 * links.is_allowed[link]  # so never, if it is not
    is_open = is_free & lanes_usable(links.air, load(tables.snr, link, start))
    return where(is_open & (cost < math.inf), cost, math.inf), power, scale


@inline
def _uplink_costs(tables: Tables, groups: Groups, link: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    """The device's own latency and its harm to others, at a power that is estimated in closed form.

    At power p its inverse SINR is F / (g p), with F its floor and g its gain. A victim v with the signal S_v hears it
    with the gain e_v, so that victim's inverse SINR rises by p e_v / S_v. Latency rises with the inverse SINR, so take
    their sum in its place: F / (g p) + p H, with H the sum of e_v / S_v. That is least at p = sqrt(F / (g H)).

    If p is above the maximum, the others are lowered by that factor instead, provided that all of them are among the
    victims. Where a price on energy holds p down, they are likewise lowered, but no further than into the noise.
    """
    links, layers = groups.links, tables.layers
    device, station = links.device[link], links.station[link]
    gain = load(tables.snr, link, start) * (1 / links.air.snr_gap)
    interference = load(tables.slots, station, INTERFERENCE)
    first, last = tables.victim_rows[device, 0], tables.victim_rows[device, 1]
    harm, victims = fill(1e-20), fill(0.0)
    for row in range(first, last):
        layer, exposure = tables.layer[row], load(tables.snr, row, start)
        harm += exposure * load(layers, layer, PER_SIGNAL)
        victims += load(layers, layer, PRESENT)
    wanted = excess = sqrt((1 + interference) / (gain * harm))
    surcharge = surcharge_of(links, device) * groups.limits.max_w[device]
    if surcharge > 0:
        wanted = thrifty_power(links.air, wanted, gain / (1 + interference), surcharge)
        excess = lesser(sqrt(interference / (gain * harm)) / lesser(wanted, 1.0), 1 + interference)
    least_scale = where(victims < load(tables.by_group, SIZE, 0), 1.0, load(tables.by_group, LEAST_SCALE, 0))
    scale = lesser(greater(1 / excess, least_scale), 1.0)
    floor = 1 + scale * interference
    power = greater(lesser(wanted, 1.0), groups.limits.min_w[device] / groups.limits.max_w[device])
    if links.air.fading_relief > 0:
        floor = relieved(links.air, floor, scale * scale * load(tables.slots, station, SQUARES))
    cost = _work(tables, links, device) * (1 + surcharge * power) / lanes_nats(links.air, gain * power / floor)
    for row in range(first, last):
        layer, exposure = tables.layer[row], load(tables.snr, row, start)
        floor = 1 + scale * load(layers, layer, HEARD) + exposure * power
        if links.air.fading_relief > 0:
            squares = scale * scale * load(layers, layer, HEARD_SQUARES) + (exposure * power) * (exposure * power)
            floor = relieved(links.air, floor, squares)
        nats = lanes_nats(links.air, (scale * load(layers, layer, SIGNAL) + 1e-20) / floor)
        cost += (load(layers, layer, WORK) + scale * load(layers, layer, ENERGY)) / nats - load(layers, layer, LATENCY)
    return cost, power, scale


@inline
def _downlink_costs(tables: Tables, links: Links, link: int, start: int) -> Lanes:
    device, floor = links.device[link], fill(1.0)
    if has_unreported(links):
        floor += load(tables.snr, tables.victim_rows[device, 0], start)
    for other in range(links.first[device], links.first[device + 1]):
        floor += load(tables.snr, other, start) * load(tables.slots, links.station[other], TAKEN)
    sinr = load(tables.snr, link, start) / (floor * links.air.snr_gap)
    return _work(tables, links, device) / lanes_nats(links.air, sinr) + load(
        tables.slots, links.station[link], INTERFERENCE
    )


@inline
def _work(tables: Tables, links: Links, device: int) -> float:
    return float(links.bits[device] / (links.air.bps_per_nat * tables.unit_s))
