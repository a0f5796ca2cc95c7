"""Scoring an allocation under `bands` or `cells`."""

import numpy as np

from duderan.admission.servers import with_servers_out_of_reach
from duderan.arrays import Bools
from duderan.model.allocation import Allocation
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network
from duderan.model.violation import Violation
from duderan.traffic.given import GivenLayout
from duderan.traffic.judge import Judge, unserved_in
from duderan.traffic.layout import Layout
from duderan.traffic.scene import DL, UL, Scene

_REASONS = UnservedReason.NO_COVERAGE, UnservedReason.NO_CAPACITY, UnservedReason.UNASSIGNED


def audit_shared(network: Network, allocation: Allocation) -> tuple[Evaluation, tuple[Violation, ...]]:
    judge = Judge(network)
    given = GivenLayout(network, judge.scene, allocation)
    layout, outcome = judge.score(given.layout)
    unserved, is_owed = dict[int, UnservedReason](), np.zeros(len(allocation), np.bool_)
    if left_out := unserved_in(outcome):
        is_covered, has_room, has_one_station = _room(judge.scene, layout)
        unserved = {device: _REASONS[int(is_covered[device]) + int(has_room[device])] for device in left_out}
        # One that decouples nobody may come from a RAN that cannot, so it owes only a place at one station.
        is_free = np.ones_like(is_owed) if network.locked is None else ~network.locked
        is_owed[left_out] = ((has_room if (allocation.decoupled & is_free).any() else has_one_station) & is_free)[
            left_out
        ]
    violations = sorted(given.violations(is_owed), key=lambda violation: violation.device)
    return Evaluation(layout.allocation(), with_servers_out_of_reach(network, unserved), outcome), tuple(violations)


def _room(scene: Scene, layout: Layout) -> tuple[Bools, Bools, Bools]:
    """Which devices are covered, which have a station with room in each direction, and which have one for both."""
    devices, stations = len(scene.tasks), len(scene.max_devices)
    device, is_usable = np.repeat(np.arange(devices), np.diff(scene.first_pair)), scene.pairs["is_usable"].T > 0
    counts = np.array([np.bincount(station[layout.offloads], minlength=stations) for station in layout.station])
    is_open = is_usable & (counts < scene.max_devices)[:, scene.pairs["station"]]

    def has(pairs: Bools) -> Bools:
        return np.bincount(device[pairs], minlength=devices) > 0

    return has(is_usable[UL]) & has(is_usable[DL]), has(is_open[UL]) & has(is_open[DL]), has(is_open[UL] & is_open[DL])
