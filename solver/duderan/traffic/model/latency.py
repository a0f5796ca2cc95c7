"""From the links' rates to each device's time in each queue, and the fixed point of loads and interference."""

from duderan.arrays import Record
from duderan.compiler.jit import inline, inner, shared
from duderan.problem.links import NOBODY
from duderan.traffic.model.queues import stretch, variance_s2
from duderan.traffic.model.radio import hear_uplinks, measure_link, note_activity
from duderan.traffic.model.state import State, band_count, width_in
from duderan.traffic.scene import CPU, DL, UL, transport_s


@inner
def settle(state: State, most_rounds: int, tolerance: float) -> None:
    """Loads set the interference, and that sets the loads. From an idle network they rise to the least fixed point."""
    for direction in range(2):
        for _ in range(most_rounds):
            if _settle_once(state, direction) <= tolerance:
                break
    for cell in range(len(state.first_member)):
        sharers, member = sum_bands(state, cell), state.first_member[cell]
        while member != NOBODY:
            load, doubt = seen_load(state, member)
            state.devices[member >> 1]["mean_s"][member & DL] = link_mean_s(state, member, load, doubt, sharers)
            member = state.next_member[member]
    for server in range(len(state.hosts)):
        state.hosts[server]["load"], state.hosts[server]["devices"] = 0.0, 0
    for device in range(len(state.devices)):
        count_at_server(state, device, 1)
    for device in range(len(state.devices)):
        measure_compute(state, device)


@inline
def _settle_once(state: State, direction: int) -> float:
    """Return the summed change in the loads, as a share of their sum. An overload counts as a full load."""
    note_activity(state, direction)
    if direction == UL:
        hear_uplinks(state)
    change, summed = 0.0, 1e-30
    for bearer in range(direction, len(state.bearers), 2):
        held = state.bearers[bearer]
        if held["cell"] != NOBODY:
            before = min(held["load"], 1.0)
            measure_link(state, bearer)
            change, summed = change + abs(min(held["load"], 1.0) - before), summed + before
    return change / summed


@inline
def sum_bands(state: State, cell: int) -> int:
    """Put each band's load and doubt in `band_sums`, and count the cell's bearers."""
    for band in range(band_count(state)):
        state.band_sums[0, band] = state.band_sums[1, band] = 0.0
    count, member = 0, state.first_member[cell]
    while member != NOBODY:
        held = state.bearers[member]
        for band in range(held["low"], held["end"]):
            if not state.has_gap[member, band]:
                state.band_sums[0, band] += held["load"]
                state.band_sums[1, band] += held["doubt"]
        count, member = count + 1, state.next_member[member]
    return count


@inline
def seen_load(state: State, bearer: int) -> tuple[float, float]:
    """The means of `band_sums` over its subchannels, since what one band denies it, another makes up."""
    held, load, doubt = state.bearers[bearer], 0.0, 0.0
    for band in range(held["low"], held["end"]):
        load += state.band_sums[0, band] * width_in(state, bearer, band)
        doubt += state.band_sums[1, band] * width_in(state, bearer, band)
    per_width = 1 / held["width"]
    return load * per_width, doubt * per_width


@inline
def link_mean_s(state: State, bearer: int, load: float, doubt: float, sharers: int) -> float:
    """Where every link is always busy, a load is the number of devices that take turns."""
    held, task = state.bearers[bearer], state.scene.tasks[bearer >> 1]
    return float(
        held["service_s"] * (stretch(task, held["load"], load, doubt, sharers) if state.scene.has_rates else load)
    )


@inline
def compute_load(state: State, device: int, service_s: float) -> float:
    return float(state.scene.tasks[device]["rate_hz"] * service_s) if state.scene.has_rates else 1.0


@inline
def compute_service_s(state: State, device: int, server: int) -> float:
    task = state.scene.tasks[device]
    return float(task["local_s"] if server == NOBODY else task["cycles"] / state.scene.servers[server]["cpu_hz"])


@inline
def count_at_server(state: State, device: int, sign: int) -> None:
    server = state.devices[device]["server"]
    if server != NOBODY:
        state.hosts[server]["load"] += sign * compute_load(state, device, compute_service_s(state, device, server))
        state.hosts[server]["devices"] += sign


@shared
def measure_compute(state: State, device: int) -> None:
    """Set its time at its server or its own CPU, which is NaN if it has neither, and its fixed delays."""
    scene, times = state.scene, state.devices[device]
    task, server = scene.tasks[device], times["server"]
    service_s = compute_service_s(state, device, server)
    own_load = load = compute_load(state, device, service_s)
    sharers, times["fixed_s"] = 1, 0.0
    if server == NOBODY:
        times["least_s"][UL] = times["least_s"][DL] = times["mean_s"][UL] = times["mean_s"][DL] = 0.0
    else:
        load, sharers = state.hosts[server]["load"], state.hosts[server]["devices"]
        times["fixed_s"] = scene.ul.access_s + scene.dl.access_s
        for direction in range(2):
            is_remote = state.bearers[2 * device + direction]["cell"] >> 1 != server
            times["fixed_s"] += transport_s(scene.servers[server], is_remote, task["bits"][direction])
    times["least_s"][CPU] = service_s
    times["mean_s"][CPU] = service_s * (stretch(task, own_load, load, 0.0, sharers) if scene.has_rates else load)


@inline
def mean_latency_s(times: Record) -> float:
    return float(times["fixed_s"] + times["mean_s"][UL] + times["mean_s"][DL] + times["mean_s"][CPU])


@inline
def waiting(times: Record) -> tuple[float, float]:
    """The mean and the variance of what a task takes beyond its least latency."""
    wait_s = wait_s2 = 0.0
    for queue in range(3):
        wait_s += times["mean_s"][queue] - times["least_s"][queue]
        wait_s2 += variance_s2(times["least_s"][queue], times["mean_s"][queue])
    return wait_s, wait_s2
