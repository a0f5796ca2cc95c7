"""Who can be served: coverage, and room for a device in both directions."""

import numpy as np

from duderan.admission.augment import Paths, find_path, follow_path, new_paths
from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.jit import allocating, inline, inner, kernel
from duderan.radio.links import NOBODY, Links, Problem
from duderan.radio.rate import Air, transfer_s
from duderan.radio.slots import Slots, vacate
from duderan.radio.usable import is_usable


@kernel
def find_covered(problem: Problem) -> Bools:
    """Devices with a usable slot in both directions."""
    covered = np.empty(len(problem.cpu_cycles), np.bool_)
    for device in range(len(covered)):
        covered[device] = _has_usable_slot(problem.ul, device) and _has_usable_slot(problem.dl, device)
    return covered


@kernel
def least_per_device(links: Links, per_link: Floats) -> Floats:
    least = np.full(len(links.bits), np.inf)
    for link in range(len(per_link)):
        least[links.device[link]] = min(least[links.device[link]], per_link[link])
    return least


@kernel
def mean_usable_gain(links: Links) -> Floats:
    """For each link, over the subchannels that are usable; 0 if none is."""
    gain = np.zeros(len(links.device))
    for link in range(len(gain)):
        usable = 0
        for subchannel in range(links.gain.shape[1]):
            if is_usable(links, link, subchannel):
                usable += 1
                gain[link] += links.gain[link, subchannel]
        gain[link] /= max(usable, 1)
    return gain


@kernel
def transfer_times_s(air: Air, bits: Floats, sinr: Floats) -> Floats:
    """Infinite without a signal, even for no bits."""
    latency_s = np.full(len(sinr), np.inf)
    for index in range(len(sinr)):
        if sinr[index] > 0:
            latency_s[index] = transfer_s(air, bits[index], sinr[index])
    return latency_s


@kernel
def admit(problem: Problem, order: Ints, held_ul: Slots, held_dl: Slots, each_alone: bool) -> Bools:
    """Admit each device of `order` for which room can be made in both directions, beside the slots held.

    With `each_alone`, a device that is admitted takes no room from those after it.
    """
    admitted = np.zeros(len(held_ul.station), np.bool_)
    ul, dl = _scratch_copy(held_ul), _scratch_copy(held_dl)
    ul_paths, dl_paths = new_paths(ul), new_paths(dl)
    for device in order:
        ul_found, ul_link, ul_subchannel = _find_room(problem.ul, ul, device, ul_paths)
        dl_found, dl_link, dl_subchannel = _find_room(problem.dl, dl, device, dl_paths)
        admitted[device] = ul_found and dl_found
        if not admitted[device]:
            _release(ul, device, ul_paths)
            _release(dl, device, dl_paths)
        elif not each_alone:
            follow_path(problem.ul, ul, ul_link, ul_subchannel, ul_paths)
            follow_path(problem.dl, dl, dl_link, dl_subchannel, dl_paths)
    return admitted


@allocating
def _scratch_copy(slots: Slots) -> Slots:
    station, subchannel, power_w, locked, holder, room = slots
    return Slots(station.copy(), subchannel.copy(), power_w.copy(), locked, holder.copy(), room.copy())


@inline
def _has_usable_slot(links: Links, device: int) -> bool:
    for link in range(links.first[device], links.first[device + 1]):
        for subchannel in range(links.gain.shape[1]):
            if is_usable(links, link, subchannel):
                return True
    return False


@inline
def _find_room(links: Links, slots: Slots, device: int, paths: Paths) -> tuple[bool, int, int]:
    """Whether there is room, and the end of the path to it."""
    if slots.station[device] != NOBODY:
        return True, NOBODY, NOBODY
    # Any slot proves the point. Filling each station from the top finds one at the first try.
    for link in range(links.first[device], links.first[device + 1]):
        top = slots.room[links.station[link]] - 1
        if top >= 0 and slots.holder[links.station[link], top] == NOBODY and is_usable(links, link, top):
            paths.displacer[device] = NOBODY
            return True, link, top
    link, subchannel = find_path(links, slots, device, paths)
    return link != NOBODY, link, subchannel


@inner
def _release(slots: Slots, device: int, paths: Paths) -> None:
    if slots.station[device] != NOBODY:
        vacate(slots, device)
        # The freed slot may open paths that were dead ends.
        for other in range(len(paths.reached)):
            paths.reached[other] = False
