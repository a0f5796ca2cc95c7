"""The moves. Each edits the draft, and returns whether it made one that is worth pricing."""

from duderan.compiler.jit import inline
from duderan.radio.links import NOBODY
from duderan.traffic.model.latency import compute_load, compute_service_s
from duderan.traffic.model.queues import growth
from duderan.traffic.model.state import band_count
from duderan.traffic.scene import DL, UL, fpc_power_dbm, may_run_at, pair_between, transport_s
from duderan.traffic.search.draft import Search, chance, draw, join_server, joining_cost_s, leave_server, place

BOTH = 2
_CANDIDATE_STATIONS = 12
_POWER_STEP_DB = 8.0
_LOCAL_SHARE = 0.2


@inline
def reband(search: Search, bearer: int, whole_cell: bool) -> bool:
    """A link takes another run of bands. With `whole_cell`, so do the others of its cell that have the same now."""
    state, held = search.state, search.state.bearers[bearer]
    old_low, old_end = held["low"] + 0, held["end"] + 0
    low, end = _draw_bands(search, held["cell"], old_low, old_end)
    keeps_density, takes_all = chance(search) < 0.5, chance(search) < 0.3
    member, is_changed = state.first_member[held["cell"]] if whole_cell else bearer, False
    while member != NOBODY:
        other = state.bearers[member]
        is_alike = takes_all or (other["low"] == old_low and other["end"] == old_end)
        if is_alike and (other["low"] != low or other["end"] != end) and _may_hold(search, member, low, end):
            wider_db = state.width_db[state.edges[end] - state.edges[low]] - state.width_db[other["width"]]
            place(
                search,
                member,
                other["pair"],
                low,
                end,
                _bounded(search, member, other["power_dbm"] + keeps_density * wider_db),
            )
            is_changed = True
        member = state.next_member[member] if whole_cell else NOBODY
    return is_changed


@inline
def retune(search: Search, uplink: int, whole_cell: bool) -> bool:
    state, step_db = search.state, _POWER_STEP_DB * (chance(search) - chance(search))
    member, is_changed = state.first_member[state.bearers[uplink]["cell"]] if whole_cell else uplink, False
    while member != NOBODY:
        held = state.bearers[member]
        power_dbm = _bounded(search, member, held["power_dbm"] + step_db)
        if power_dbm != held["power_dbm"]:
            place(search, member, held["pair"], held["low"] + 0, held["end"] + 0, power_dbm)
            is_changed = True
        member = state.next_member[member] if whole_cell else NOBODY
    return is_changed


@inline
def relocate(search: Search, device: int, direction: int, swaps: bool) -> bool:
    """A device goes to another station, in one direction or BOTH. With `swaps`, one from there takes its place."""
    state, first = search.state, search.state.scene.first_pair[device]
    count = min(state.scene.first_pair[device + 1] - first, _CANDIDATE_STATIONS)
    pair, lead = first + int(chance(search) ** 2 * count), direction & DL
    station, home = state.scene.pairs[pair]["station"] + 0, state.bearers[2 * device + lead]["cell"] >> 1
    if search.rights[device]["is_coupled"] or home == NOBODY:
        direction = BOTH
    partner = return_pair = NOBODY
    if home != NOBODY and search.rights[device]["may_go_local"] and chance(search) < _LOCAL_SHARE:
        pair = NOBODY
    elif station == home or not _may_use(search, direction, pair):
        return False
    elif swaps or search.room[2 * station + lead] == 0:
        partner = _draw_member(search, 2 * station + lead) >> 1
        if partner == NOBODY or (search.rights[partner]["is_coupled"] and direction != BOTH):
            return False
        if not search.rights[partner]["may_go_local"] or (home != NOBODY and chance(search) > _LOCAL_SHARE):
            return_pair = pair_between(state.scene, partner, home)
            if return_pair == NOBODY or not _may_use(search, direction, return_pair):
                return False
    trips, travellers = ((device, pair), (partner, return_pair)), 1 if partner == NOBODY else 2
    for index in range(travellers):
        leave_server(search, trips[index][0])
    is_sound = True
    for index in range(travellers):
        is_sound = is_sound and _travel(search, trips[index][0], direction, trips[index][1])
    return is_sound


@inline
def rehost(search: Search, device: int) -> bool:
    """A device's tasks run at another server."""
    state = search.state
    if search.rights[device]["keeps_server"]:
        return False
    server = state.bearers[2 * device + draw(search, 2)]["cell"] >> 1
    if chance(search) < 0.7 or not may_run_at(state.scene, device, state.bearers[2 * device]["cell"] >> 1, server):
        server = search.server_choices[draw(search, len(search.server_choices))]
    if server == state.devices[device]["server"] or not _may_run(search, device, server):
        return False
    leave_server(search, device)
    join_server(search, device, server)
    return True


@inline
def _travel(search: Search, device: int, direction: int, pair: int) -> bool:
    """For a device that has left its server. With NOBODY for the pair, it goes local."""
    state = search.state
    for way in range(2):
        bearer, held = 2 * device + way, state.bearers[2 * device + way]
        is_there = held["cell"] != NOBODY and held["pair"] == pair
        if pair == NOBODY:
            place(search, bearer, NOBODY, 0, 0, 0.0)
        elif direction != 1 - way and not is_there and not _arrive(search, bearer, pair):
            return False
    if pair == NOBODY:
        return True
    server = _cheapest_server(search, device)
    if server != NOBODY:
        join_server(search, device, server)
    return server != NOBODY


@inline
def _arrive(search: Search, bearer: int, pair: int) -> bool:
    """It takes a neighbour's bands, its own old ones or any, at a power that may suit the new station."""
    state, held, bands = search.state, search.state.bearers[bearer], band_count(search.state)
    task, heard = state.scene.tasks[bearer >> 1], state.scene.pairs[pair]
    cell, low, end, is_attached = 2 * heard["station"] + (bearer & DL), 0, bands, held["cell"] != NOBODY
    if search.chooses_bands:
        neighbour, choice = _draw_member(search, cell), chance(search)
        if neighbour != NOBODY and choice < 0.6:
            low, end = state.bearers[neighbour]["low"] + 0, state.bearers[neighbour]["end"] + 0
        elif is_attached and choice < 0.8:
            low, end = held["low"] + 0, held["end"] + 0
        elif choice > 0.9 or task["most_subchannels"] < state.scene.subchannels:
            low, end = _any_bands(search)
        while end > low and not _may_hold(search, bearer, low, end):
            end -= 1
    if end == low:
        return False
    power_dbm = fpc_power_dbm(task, heard, state.width_db[state.edges[end] - state.edges[low]])
    if search.chooses_bands and is_attached:
        weaker_db = state.scene.pairs[held["pair"]]["gain_db"] - heard["gain_db"]
        power_dbm = _bounded(search, bearer, held["power_dbm"] + chance(search) * weaker_db)
    place(search, bearer, pair, low, end, power_dbm)
    return True


@inline
def _cheapest_server(search: Search, device: int) -> int:
    """Of the one that it had, its uplink station's, and one at random."""
    state, old = search.state, search.old_devices[device]["server"]
    ul_station, dl_station = state.bearers[2 * device]["cell"] >> 1, state.bearers[2 * device + DL]["cell"] >> 1
    if search.rights[device]["keeps_server"] or not len(search.server_choices):
        return int(old if search.rights[device]["keeps_server"] else ul_station)
    task, best, least_s = state.scene.tasks[device], NOBODY, 0.0
    for server in (old, ul_station, search.server_choices[draw(search, len(search.server_choices))]):
        if server != NOBODY and _may_run(search, device, server):
            host, service_s = state.scene.servers[server], compute_service_s(state, device, server)
            load = state.hosts[server]["load"] + compute_load(state, device, service_s)
            latency_s = service_s * (growth(load, 0.0) if state.scene.has_rates else load)
            latency_s += transport_s(host, server != ul_station, task["bits"][UL])
            latency_s += transport_s(host, server != dl_station, task["bits"][DL])
            cost_s = search.urgency[device] * latency_s + joining_cost_s(search, device, server, 0)
            if best == NOBODY or cost_s < least_s:
                best, least_s = server, cost_s
    return best


@inline
def _draw_bands(search: Search, cell: int, low: int, end: int) -> tuple[int, int]:
    """One edge moves by a band, or both do, or it takes a neighbour's, the whole carrier or any."""
    bands, choice, step = band_count(search.state), chance(search), 2 * draw(search, 2) - 1
    if choice < 0.25:
        return min(max(low + step, 0), end - 1), end
    if choice < 0.5:
        return low, min(max(end + step, low + 1), bands)
    if choice < 0.6 and low + step >= 0 and end + step <= bands:
        return low + step, end + step
    if choice < 0.7:
        neighbour = search.state.bearers[_draw_member(search, cell)]
        return neighbour["low"] + 0, neighbour["end"] + 0
    if choice < 0.75:
        return 0, bands
    if choice < 0.85:
        first = draw(search, bands - (end - low) + 1)
        return first, first + end - low
    return _any_bands(search)


@inline
def _any_bands(search: Search) -> tuple[int, int]:
    first, last = draw(search, band_count(search.state)), draw(search, band_count(search.state))
    return min(first, last), max(first, last) + 1


@inline
def _draw_member(search: Search, cell: int) -> int:
    """NOBODY if it has none."""
    state = search.state
    member: int = state.first_member[cell]
    for _ in range(draw(search, state.scene.max_devices[cell >> 1] - search.room[cell])):
        member = state.next_member[member]
    return member


@inline
def _may_use(search: Search, direction: int, pair: int) -> bool:
    return (direction == DL or search.is_open[UL, pair]) and (direction == UL or search.is_open[DL, pair])


@inline
def _may_run(search: Search, device: int, server: int) -> bool:
    return may_run_at(search.state.scene, device, search.state.bearers[2 * device]["cell"] >> 1, server)


@inline
def _may_hold(search: Search, bearer: int, low: int, end: int) -> bool:
    state = search.state
    is_narrow = state.edges[end] - state.edges[low] <= state.scene.tasks[bearer >> 1]["most_subchannels"]
    return bool(is_narrow and not search.rights[bearer >> 1]["keeps_bands"][bearer & DL])


@inline
def _bounded(search: Search, bearer: int, power_dbm: float) -> float:
    task = search.state.scene.tasks[bearer >> 1]
    return float(min(max(power_dbm, task["min_power_dbm"]), task["max_power_dbm"]))
