"""Whether an allocation has room for the devices that it leaves out."""

import numpy as np

from duderan.admission.feasibility import admit
from duderan.arrays import Bools
from duderan.model.allocation import Allocation
from duderan.model.network import Network
from duderan.problem.build import free_slots
from duderan.problem.pins import free_at_one_station, with_station_locks
from duderan.problem.plan import Plan
from duderan.problem.running import held_station, resume, usable_subchannels
from duderan.radio.links import Problem


class Room:
    """Served devices may be moved, or cut down to one subchannel, unless they are locked."""

    def __init__(self, network: Network, problem: Problem, allocation: Allocation) -> None:
        self._problem, _ = with_station_locks(network, problem)
        self._held = Plan(free_slots(network), free_slots(network))
        resume(problem, self._held, allocation, allocation.served)
        is_locked = np.zeros(len(allocation), np.bool_) if network.locked is None else network.locked
        self._can_decouple = bool((allocation.decoupled & ~is_locked).any())
        for links, slots in zip((problem.ul, problem.dl), self._held, strict=True):
            slots.locked[:] = is_locked
            device, subchannel = usable_subchannels(links, allocation)
            station, is_kept = held_station(links, allocation)[device], is_locked[device]
            slots.holder[station[is_kept], subchannel[is_kept]] = device[is_kept]

    def fits(self, devices: Bools) -> Bools:
        """Each of them alone, with any stations and any rearrangement of the others."""
        return admit(self._problem, np.flatnonzero(devices), *self._held, True)

    def is_owed(self, fitting: Bools) -> Bools:
        """One that decouples nobody may come from a RAN that cannot, so it owes only a place at one station."""
        if self._can_decouple:
            return fitting
        owed = fitting.copy()
        for device in np.flatnonzero(fitting).tolist():
            owed[device] = free_at_one_station(self._problem, self._held, device) is not None
        return owed
