"""Rounds of ruin and recreate in both directions, as the temperature falls."""

import math
from typing import NamedTuple

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, inner, kernel
from duderan.compiler.lanes import WIDTH
from duderan.joint.draws import below, random_bits, uniform
from duderan.joint.exchange import try_exchange
from duderan.joint.rebuild import rebuild
from duderan.joint.ruin import reseat, ruin
from duderan.joint.trade import DRAWS, trade
from duderan.joint.way import Way, Window

DRAWS_PER_ROUND = DRAWS + 4 * WIDTH

# The last parts of a cooling: from here on the backhaul counts in full, and then only gains are taken.
_FULL_BACKHAUL_FROM, _FROZEN_FROM = 0.8, 0.97
_UL_DOUBT = 0.67


class Cooling(NamedTuple):
    """Temperatures at the cold end, in seconds. They begin `span` times as high, and fall geometrically."""

    ul_noise_s: float
    ul_heat_s: float
    dl_heat_s: float
    span: float
    repeats: int
    dl_share: float  # of the rounds
    # An uplink pays no more than this for leaving its downlink's station, because the downlink can follow.
    backhaul_cap_s: float


class Best(NamedTuple):
    """The best state met so far."""

    objective_s: Floats  # now, and at best; both less the objective at the start
    slots: Ints  # 4 x K: uplink station and subchannel, downlink station and subchannel
    ul_power_w: Floats


@kernel
def anneal(
    ul: Way,
    dl: Way,
    best: Best,
    cooling: Cooling,
    progress: float,
    progress_per_round: float,
    rounds: int,
    counter: int,
) -> None:
    """Run rounds from a point in the search, which goes from 0 to 1."""
    for number in range(rounds):
        counter += DRAWS_PER_ROUND
        repeat, phase = divmod(min(progress + number * progress_per_round, 1 - 1e-9) * cooling.repeats, 1)
        span, doubt, backhaul_cap_s = cooling.span, _UL_DOUBT, cooling.backhaul_cap_s
        if cooling.repeats > 1:
            # With time to spare, cut no corners, and start some coolings hot enough to cross any ridge.
            span, doubt = span ** (1 + repeat % 3 / 2), 0.0
        if phase > _FULL_BACKHAUL_FROM or repeat % 2:
            backhaul_cap_s = math.inf
        warmth = span ** (1 - phase) if phase < _FROZEN_FROM else 0.0
        if len(dl.movable) == 0 or (len(ul.movable) > 0 and uniform(random_bits(counter), 0) > cooling.dl_share):
            noise_s, heat_s = warmth * cooling.ul_noise_s, warmth * cooling.ul_heat_s
            best.objective_s[0] += _one_round(ul, noise_s, heat_s, doubt, backhaul_cap_s, counter)
        else:
            best.objective_s[0] += _one_round(dl, 0.0, warmth * cooling.dl_heat_s, 0.0, math.inf, counter)
        if best.objective_s[0] < best.objective_s[1]:
            _remember(ul, dl, best)


@inner
def _one_round(way: Way, noise_s: float, heat_s: float, doubt: float, backhaul_cap_s: float, counter: int) -> float:
    """Return the change in the objective."""
    subchannels = len(way.side.row)
    lanes = min(subchannels, WIDTH)
    # Drawn wide and then clipped, so that the band's edges are visited as often as its middle.
    start = min(max(below(random_bits(counter), 1, subchannels + lanes) - lanes, 0), subchannels - lanes)
    window = Window(start, lanes, noise_s / way.board.unit_s, heat_s / way.board.unit_s, doubt)
    change_s = try_exchange(way, heat_s, backhaul_cap_s, counter + 1)
    bidders = ruin(way, window, counter + 2)
    if reseat(way, window, bidders, counter + 2 * WIDTH):
        change_s += trade(way, window, bidders, backhaul_cap_s, counter + 3 * WIDTH)
        change_s += rebuild(way, window, bidders)
    return change_s


@inline
def _remember(ul: Way, dl: Way, best: Best) -> None:
    best.objective_s[1] = best.objective_s[0]
    up, down = ul.side.slots, dl.side.slots
    for device in range(len(best.ul_power_w)):
        best.slots[0, device], best.slots[1, device] = up.station[device], up.subchannel[device]
        best.slots[2, device], best.slots[3, device] = down.station[device], down.subchannel[device]
        best.ul_power_w[device] = up.power_w[device]
