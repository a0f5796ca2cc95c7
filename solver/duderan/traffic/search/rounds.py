"""Steps of the search as the temperature falls."""

import math

from duderan.arrays import Ints
from duderan.compiler.jit import inline, kernel
from duderan.radio.links import NOBODY
from duderan.traffic.model.latency import measure_compute
from duderan.traffic.scene import CPU, DL, UL
from duderan.traffic.search.cooling import Cooling
from duderan.traffic.search.draft import Search, chance, close_draft, device_cost_s, draft_change_s
from duderan.traffic.search.moves import BOTH, reband, rehost, relocate, retune
from duderan.traffic.search.review import review

_NO_MOVE = -1.0


@kernel
def anneal_layout(
    search: Search,
    movable: Ints,
    cooling: Cooling,
    progress: float,
    progress_per_step: float,
    first_step: int,
    steps: int,
) -> None:
    """Take steps from a point in the search, which goes from 0 to 1. With none, only review the layout."""
    status, warmth = search.status[0], 0.0
    for step in range(first_step, first_step + max(steps, 1)):
        phase = progress + (step - first_step) * progress_per_step
        is_due = status["moves"] >= status["batch"] or status["steps"] >= cooling.steps_per_review * len(movable)
        if step == first_step or is_due:
            warmth = cooling.hot * (cooling.cold / cooling.hot) ** phase * (phase < cooling.frozen_from)
        if steps == 0 or is_due:
            review(search, movable, cooling, max(warmth, cooling.cold), phase, steps == 0)
        if steps:
            _take_step(search, movable[step // cooling.steps_per_visit % len(movable)], cooling, warmth)


@inline
def _take_step(search: Search, device: int, cooling: Cooling, warmth: float) -> None:
    status, uplink = search.status[0], search.state.bearers[2 * device]
    cell, harm_s = uplink["cell"], uplink["harm_s"] * min(uplink["load"], 1.0)
    unit_s = _draft(search, device, cooling)
    excess_s = (
        math.inf if unit_s == _NO_MOVE else draft_change_s(search) + warmth * unit_s * math.log(1 - chance(search))
    )
    # At another station an uplink is still priced under the interference that it causes from its old one. So a
    # jammer's move that falls a little short may be tried by itself, for a review to judge at once.
    is_doubtful = uplink["cell"] != cell and 0 <= excess_s < cooling.benefit_of_doubt * harm_s
    is_tried = is_doubtful and status["moves"] == 0 and chance(search) < cooling.trial_share
    close_draft(search, excess_s < 0 or is_tried)
    status["moves"] += len(search.state.devices) if is_tried else excess_s < 0
    status["steps"] += 1


@inline
def _draft(search: Search, device: int, cooling: Cooling) -> float:
    """Return the unit of the move's temperature."""
    typical_s, offloads = search.status[0]["typical_s"], search.state.devices[device]["server"] != NOBODY
    direction = UL if chance(search) < search.status[0]["uplink_share"] else DL
    if search.chooses_bands and offloads and chance(search) < cooling.band_share:
        whole_cell = chance(search) < cooling.cell_share
        if direction == UL and chance(search) < cooling.power_share:
            return float(typical_s[UL]) if retune(search, 2 * device, whole_cell) else _NO_MOVE
        return float(typical_s[direction]) if reband(search, 2 * device + direction, whole_cell) else _NO_MOVE
    # Others have come to its server and left it since its time there was worked out.
    measure_compute(search.state, device)
    search.cost_s[0, device] = device_cost_s(search, device)
    if offloads and len(search.server_choices) and chance(search) < cooling.server_share:
        return float(typical_s[CPU]) if rehost(search, device) else _NO_MOVE
    is_downlink_alone = direction == DL and not search.rights[device]["is_coupled"]
    unit_s = typical_s[DL] if is_downlink_alone else typical_s[UL] + typical_s[CPU]
    direction = BOTH if direction == UL and chance(search) < 0.5 else direction
    return float(unit_s) if relocate(search, device, direction, chance(search) < cooling.swap_share) else _NO_MOVE
