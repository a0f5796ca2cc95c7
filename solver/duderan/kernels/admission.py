"""Who can be served. It is settled once, so that every scheme serves the same devices."""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.kernels.augment import Paths, find_path, follow_path
from duderan.kernels.jit import inner, kernel
from duderan.kernels.model import NOBODY, Links, Problem, is_usable
from duderan.kernels.slots import Slots, vacate


@kernel
def find_covered(problem: Problem) -> Bools:
    """Devices with a usable slot in both directions."""
    covered = np.empty(len(problem.cpu_cycles), np.bool_)
    for device in range(len(covered)):
        covered[device] = _has_usable_slot(problem.ul, device) and _has_usable_slot(problem.dl, device)
    return covered


@kernel
def admit(problem: Problem, order: Ints, ul: Slots, dl: Slots, ul_paths: Paths, dl_paths: Paths) -> Bools:
    """Admit each device of `order` for which room can be made in both directions.

    The slots come with the locks and any others already held. They end as proof that all admitted devices fit.
    """
    admitted = np.zeros(len(ul.station), np.bool_)
    for device in order:
        ul_found, ul_link, ul_subchannel = _find_room(problem.ul, ul, device, ul_paths)
        dl_found, dl_link, dl_subchannel = _find_room(problem.dl, dl, device, dl_paths)
        if ul_found and dl_found:
            admitted[device] = True
            follow_path(problem.ul, ul, ul_link, ul_subchannel, ul_paths)
            follow_path(problem.dl, dl, dl_link, dl_subchannel, dl_paths)
        else:
            _release(ul, device, ul_paths)
            _release(dl, device, dl_paths)
    return admitted


@kernel
def find_admissible(
    problem: Problem, devices: Bools, ul: Slots, dl: Slots, ul_paths: Paths, dl_paths: Paths
) -> Bools:
    """Which of the marked devices could be admitted, each on its own."""
    admissible = np.zeros(len(devices), np.bool_)
    for device in range(len(devices)):
        if devices[device] and _find_room(problem.ul, ul, device, ul_paths)[0]:
            admissible[device] = _find_room(problem.dl, dl, device, dl_paths)[0]
    return admissible


@inner
def _has_usable_slot(links: Links, device: int) -> bool:
    for link in range(links.first[device], links.first[device + 1]):
        for subchannel in range(links.gain.shape[1]):
            if is_usable(links, link, subchannel):
                return True
    return False


@inner
def _find_room(links: Links, slots: Slots, device: int, paths: Paths) -> tuple[bool, int, int]:
    if slots.station[device] != NOBODY:
        return True, NOBODY, NOBODY
    link, subchannel = find_path(links, slots, device, paths)
    return link != NOBODY, link, subchannel


@inner
def _release(slots: Slots, device: int, paths: Paths) -> None:
    if slots.station[device] != NOBODY:
        vacate(slots, device)
        # The freed slot may open paths that were dead ends.
        for other in range(len(paths.reached)):
            paths.reached[other] = False
