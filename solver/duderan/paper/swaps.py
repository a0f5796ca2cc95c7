"""Swap matching (Algorithm 2): devices of one station swap uplink subchannels until no pair blocks."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.clock import Deadline, has_passed
from duderan.compiler.jit import inline, kernel
from duderan.compiler.prefetch import FLOATS_PER_LINE, prefetch
from duderan.paper.uplink import DEVICES_AHEAD, Uplink, measure_uplink, prefetch_gains, swap_slots
from duderan.paper.victims import harm_s
from duderan.radio.links import NOBODY, Links, has_unreported, link_between, received_w
from duderan.radio.marks import Marks, bit_of, mark_around, marked_around
from duderan.radio.rate import has_hard_cap, shannon_nats, transfer_s
from duderan.radio.slots import Slots
from duderan.radio.usable import is_usable

# Where unreported pairs interfere, every swap unsettles a whole subchannel, and passes would go on for ever smaller
# gains. They end with one that gains less than this share.
_LAST_PASS_GAIN = 0.1
_NEARBY_DEVICES = 20  # on one subchannel
_DEVICES_PER_CLOCK = 32


class _Changes(NamedTuple):
    """Where and when slots changed. Times count swaps."""

    last_pass: Marks
    this_pass: Marks
    changed_at: Ints  # N


@kernel
def swap_until_stable(links: Links, slots: Slots, unsettled: Marks, deadline: Deadline) -> tuple[Marks, float, float]:
    """Remove every swap-blocking pair. Devices keep their powers, and a swap must gain the tolerance, so that ties end.

    Return the slots that the swaps touched, and the summed uplink latency before and after.
    Only pairs near an `unsettled` slot can block. At the deadline it stops, with some pairs left.
    """
    uplink, devices = measure_uplink(links, slots), len(slots.station)
    changes = _Changes(unsettled.copy(), np.zeros(len(unsettled), np.int64), np.ones(slots.holder.shape[1], np.int64))
    touched, looked_at = np.zeros(len(unsettled), np.int64), np.zeros(devices, np.int64)
    before_s, now, pass_started_at, is_late = uplink.subchannel_s.sum(), 1, 0, False
    while now > pass_started_at and not is_late:
        pass_started_at, pass_started_s = now, uplink.subchannel_s.sum()
        for device in range(devices):
            is_late = device % _DEVICES_PER_CLOCK == 0 and has_passed(deadline)
            if is_late:
                break
            for subchannel in range(0, 0 if len(links.of) else links.gain.shape[1], FLOATS_PER_LINE):
                prefetch(links.gain, uplink.link[min(device + DEVICES_AHEAD, devices - 1)], subchannel)
            if slots.station[device] != NOBODY and not slots.locked[device]:
                since, looked_at[device] = looked_at[device], now
                now = _swap_device(links, slots, uplink, changes, device, since, now)
        for word in range(len(touched)):
            touched[word] |= changes.this_pass[word]
            changes.last_pass[word], changes.this_pass[word] = changes.this_pass[word], 0
        if has_unreported(links) and uplink.subchannel_s.sum() > pass_started_s * (1 - _LAST_PASS_GAIN):
            break
    return touched, before_s, uplink.subchannel_s.sum()


@inline
def _swap_device(
    links: Links, slots: Slots, uplink: Uplink, changes: _Changes, device: int, since: int, now: int
) -> int:
    """Make each swap that blocks (Definition 6): the movers gain rate, and their subchannels' latency falls.

    It looks only at subchannels that changed nearby since it last looked. Its partners do the same for their side.
    """
    marked = marked_around(links, changes.last_pass, device) | marked_around(links, changes.this_pass, device)
    if not marked:
        return now
    station, own, changed_at = slots.station[device], slots.subchannel[device], changes.changed_at
    gain, floor_w = links.gain[uplink.link[device]], uplink.floor_w[station]
    to_beat, leaving_s = gain[own] / floor_w[own], math.nan
    # Where swaps are dear, trying the best subchannel first spares those that a better one would undo.
    start = _clearest(gain, floor_w) if has_unreported(links) else 0
    for turn in range(start, start + len(changed_at)):
        wanted = turn if turn < len(changed_at) else turn - len(changed_at)
        # Most subchannels are simply worse, and this test is the cheapest.
        if gain[wanted] <= to_beat * floor_w[wanted]:
            continue
        both = bit_of(own) | bit_of(wanted)
        if not marked & both or max(changed_at[own], changed_at[wanted]) <= since:
            continue
        partner = slots.holder[station, wanted]
        if partner != NOBODY and not _gains_rate(links, slots, uplink, partner, own):
            continue
        for mover in (device, partner):
            if mover != NOBODY:
                prefetch_gains(links, mover, own)
                prefetch_gains(links, mover, wanted)
        change_s = leaving_s
        if partner != NOBODY or math.isnan(leaving_s):
            change_s = _change_s(links, slots, uplink, station, own, partner, math.inf)
            leaving_s = change_s if partner == NOBODY else leaving_s
        least_gain_s = _least_gain_s(links, uplink, own, wanted)
        enough_s = -change_s - least_gain_s
        if (
            _gains_rate(links, slots, uplink, device, wanted)
            and _change_s(links, slots, uplink, station, wanted, device, enough_s) < enough_s
            and _try_swap(links, slots, uplink, station, own, wanted, least_gain_s)
        ):
            now += 1
            changed_at[own] = changed_at[wanted] = now
            for mover in (device, partner):
                if mover != NOBODY:
                    mark_around(links, changes.this_pass, mover, both)
            own, to_beat, leaving_s, marked = wanted, gain[wanted] / floor_w[wanted], math.nan, marked | both
    return now


@inline
def _least_gain_s(links: Links, uplink: Uplink, first: int, second: int) -> float:
    """The tolerance is a share of both subchannels' latency, or in a city of a neighbourhood's part of that."""
    nearby = min(_NEARBY_DEVICES * len(uplink.subchannel_s) / len(links.bits), 1.0)
    return float(links.air.tolerance * nearby * (uplink.subchannel_s[first] + uplink.subchannel_s[second]))


@inline
def _clearest(gain: Floats, floor_w: Floats) -> int:
    best = 0
    for subchannel in range(len(gain)):
        if gain[subchannel] * floor_w[best] > gain[best] * floor_w[subchannel]:
            best = subchannel
    return best


@inline
def _gains_rate(links: Links, slots: Slots, uplink: Uplink, device: int, wanted: int) -> bool:
    station = slots.station[device]
    link = uplink.link[device]
    sinr = uplink.signal_w[device] / uplink.floor_w[station, slots.subchannel[device]] * (1 + links.air.tolerance)
    if links.gain[link, wanted] * slots.power_w[device] <= sinr * uplink.floor_w[station, wanted]:
        return False
    is_capped = has_hard_cap(links.air) and shannon_nats(sinr / links.air.snr_gap) >= links.air.max_nats
    return not is_capped and not slots.locked[device] and is_usable(links, link, wanted)


@inline
def _change_s(
    links: Links, slots: Slots, uplink: Uplink, station: int, subchannel: int, joiner: int, enough_s: float
) -> float:
    """The change in a subchannel's summed latency if `joiner`, who may be NOBODY, takes over this slot.

    It stops early once the change is sure to exceed `enough_s`.
    """
    if has_unreported(links):
        return _change_among_all_s(links, slots, uplink, station, subchannel, joiner, enough_s)
    leaver, change_s = slots.holder[station, subchannel], 0.0
    if leaver != NOBODY:
        change_s -= uplink.latency_s[leaver]
        for link in range(links.first[leaver], links.first[leaver + 1]):
            victim = slots.holder[links.station[link], subchannel]
            if victim != NOBODY and victim != leaver:
                rise_w = -links.gain[link, subchannel] * slots.power_w[leaver]
                if joiner != NOBODY:
                    rise_w += received_w(links, joiner, links.station[link], subchannel, slots.power_w[joiner])
                change_s += _suffering_s(links, slots, uplink, victim, rise_w)
    if joiner != NOBODY:
        change_s += _joining_s(links, slots, uplink, station, subchannel, joiner)
        for link in range(links.first[joiner], links.first[joiner + 1]):
            if change_s > enough_s:
                break
            victim = slots.holder[links.station[link], subchannel]
            if victim != NOBODY and (
                leaver == NOBODY or link_between(links, leaver, links.station[link]) == len(links.station)
            ):
                rise_w = links.gain[link, subchannel] * slots.power_w[joiner]
                change_s += _suffering_s(links, slots, uplink, victim, rise_w)
    return change_s


@inline
def _change_among_all_s(
    links: Links, slots: Slots, uplink: Uplink, station: int, subchannel: int, joiner: int, enough_s: float
) -> float:
    """`_change_s` where everyone on a subchannel hears everyone else, with a link or without."""
    leaver = slots.holder[station, subchannel]
    change_s = 0.0 if leaver == NOBODY else -uplink.latency_s[leaver]
    if joiner != NOBODY:
        change_s += _joining_s(links, slots, uplink, station, subchannel, joiner)
    if leaver != NOBODY or change_s < enough_s:
        change_s += harm_s(links, slots, uplink.victims, station, subchannel, leaver, joiner)
    return change_s


@inline
def _joining_s(links: Links, slots: Slots, uplink: Uplink, station: int, subchannel: int, joiner: int) -> float:
    signal_w = links.gain[uplink.link[joiner], subchannel] * slots.power_w[joiner]
    return transfer_s(links.air, links.bits[joiner], signal_w / uplink.floor_w[station, subchannel])


@inline
def _suffering_s(links: Links, slots: Slots, uplink: Uplink, victim: int, rise_w: float) -> float:
    floor_w = max(uplink.floor_w[slots.station[victim], slots.subchannel[victim]] + rise_w, links.air.noise_w)
    return float(
        transfer_s(links.air, links.bits[victim], uplink.signal_w[victim] / floor_w) - uplink.latency_s[victim]
    )


@inline
def _try_swap(
    links: Links, slots: Slots, uplink: Uplink, station: int, first: int, second: int, least_gain_s: float
) -> bool:
    """Swap, and keep it if the measured latency falls. Rounding in a prediction could otherwise cycle."""
    if swap_slots(links, slots, uplink, station, first, second) < -least_gain_s:
        return True
    swap_slots(links, slots, uplink, station, first, second)
    return False
