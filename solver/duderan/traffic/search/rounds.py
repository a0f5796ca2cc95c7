"""Steps of the search as the temperature falls, and the reviews between them."""

import math
from typing import NamedTuple

from duderan.arrays import Ints
from duderan.compiler.jit import inline, inner, kernel
from duderan.problem.links import NOBODY
from duderan.traffic.model.latency import settle
from duderan.traffic.scene import CPU, DL, UL
from duderan.traffic.search.draft import Search, chance, close_draft, draft_change_s
from duderan.traffic.search.moves import BOTH, reband, rehost, relocate, retune
from duderan.traffic.search.prices import set_prices


class Cooling(NamedTuple):
    """Temperatures are shares of a typical device's weighted time in the queues that a move touches."""

    hot: float = 0.05
    cold: float = 0.002
    steps_per_review: float = 4.0  # for each device
    settling_rounds: int = 3
    settling_tolerance: float = 0.01
    band_share: float = 0.55  # of the steps, where bands and powers are chosen
    cell_share: float = 0.15  # of those are for a whole cell
    uplink_share: float = 0.7
    swap_share: float = 0.25  # of the relocations
    server_share: float = 0.2  # of the other steps, where a device has a choice of servers or a CPU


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
    period, warmth = max(int(cooling.steps_per_review * len(movable)), 1), 0.0
    for step in range(first_step, first_step + max(steps, 1)):
        if steps == 0 or step % period == period - 1:
            _review(search, movable, cooling)
        if step == first_step or step % 64 == 0:
            warmth = cooling.hot * (cooling.cold / cooling.hot) ** (progress + (step - first_step) * progress_per_step)
        if steps:
            unit_s = _draft(search, movable[step % len(movable)], cooling)
            close_draft(
                search, unit_s >= 0 and draft_change_s(search) <= -warmth * unit_s * math.log(1 - chance(search))
            )


@inline
def _draft(search: Search, device: int, cooling: Cooling) -> float:
    """Return the unit of the move's temperature, or -1 if there is no move."""
    typical_s, offloads = search.status[0]["typical_s"], search.state.devices[device]["server"] != NOBODY
    direction = UL if chance(search) < cooling.uplink_share else DL
    if search.chooses_bands and offloads and chance(search) < cooling.band_share:
        whole_cell = chance(search) < cooling.cell_share
        if direction == UL and chance(search) < 0.4:
            return float(typical_s[UL]) if retune(search, 2 * device, whole_cell) else -1.0
        return float(typical_s[direction]) if reband(search, 2 * device + direction, whole_cell) else -1.0
    has_hosts = len(search.server_choices) > 0 or search.rights[device]["may_go_local"]
    if offloads and has_hosts and chance(search) < cooling.server_share:
        return float(typical_s[CPU]) if rehost(search, device) else -1.0
    unit_s = (
        typical_s[DL] if direction == DL and not search.rights[device]["is_coupled"] else typical_s[UL] + typical_s[CPU]
    )
    direction = BOTH if direction == UL and chance(search) < 0.5 else direction
    return float(unit_s) if relocate(search, device, direction, chance(search) < cooling.swap_share) else -1.0


@inner
def _review(search: Search, movable: Ints, cooling: Cooling) -> None:
    state, status = search.state, search.status[0]
    settle(state, cooling.settling_rounds, cooling.settling_tolerance)
    # Means of roots, which a few overloaded devices cannot sway.
    for queue in range(3):
        roots = 0.0
        for device in movable:
            least_s, mean_s = state.devices[device]["least_s"][queue], state.devices[device]["mean_s"][queue]
            roots += math.sqrt(state.scene.tasks[device]["weight"] * min(mean_s, 10 * least_s))
        status["typical_s"][queue] = (roots / len(movable)) ** 2
    set_prices(search)
    cost_s = 0.0
    for device in movable:
        cost_s += search.cost_s[0, device]
    if cost_s < status["best_s"]:
        status["best_s"] = cost_s
        for device in movable:
            search.best_devices[device] = state.devices[device]
            for bearer in range(2 * device, 2 * device + 2):
                search.best_bearers[bearer] = state.bearers[bearer]
