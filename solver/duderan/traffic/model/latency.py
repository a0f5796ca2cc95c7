"""From the links' rates to each device's time in each queue, and the fixed point of loads and interference."""

from duderan.arrays import Record
from duderan.compiler.jit import inline, inner
from duderan.radio.links import NOBODY
from duderan.traffic.model.queues import Crowd, calm_of, stretch, variance_s2
from duderan.traffic.model.radio import hear_uplinks, measure_link, note_activity
from duderan.traffic.model.state import State, band_count, width_in
from duderan.traffic.scene import CPU, DL, UL, transport_s


@inner
def settle(state: State, is_due: tuple[bool, bool], most_rounds: int, tolerance: float) -> None:
    """Loads set the interference, and that sets the loads. From an idle network they rise to the least fixed point.

    A direction that is not due keeps its rates.
    """
    for direction in range(2):
        for _ in range(most_rounds if is_due[direction] else 0):
            if _settle_once(state, direction) <= tolerance:
                break
    for cell in range(len(state.first_member)):
        sharers, member = sum_bands(state, cell), state.first_member[cell]
        while member != NOBODY:
            measure_wait(state, member, crowd_of(state, member, sharers))
            member = state.next_member[member]
    for server in range(len(state.hosts)):
        host = state.hosts[server]
        host["load"], host["periodic_squares"], host["devices"] = 0.0, 0.0, 0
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
    """Put each band's load, doubt and periodic squares in `band_sums`, and count the cell's bearers."""
    sums, count, member = state.band_sums, 0, state.first_member[cell]
    for band in range(band_count(state)):
        sums[0, band] = sums[1, band] = sums[2, band] = 0.0
    while member != NOBODY:
        held = state.bearers[member]
        load, doubt, square = held["load"], held["doubt"], held["periodic_square"]
        for band in range(held["low"], held["end"]):
            if not state.has_gap[member, band]:
                sums[0, band], sums[1, band], sums[2, band] = (
                    sums[0, band] + load,
                    sums[1, band] + doubt,
                    sums[2, band] + square,
                )
        count, member = count + 1, state.next_member[member]
    return count


@inline
def crowd_of(state: State, bearer: int, sharers: int) -> Crowd:
    """From the means of `band_sums` over its subchannels, since what one band denies it, another makes up."""
    held, sums, load, doubt, squares = state.bearers[bearer], state.band_sums, 0.0, 0.0, 0.0
    for band in range(held["low"], held["end"]):
        width = width_in(state, bearer, band)
        load, doubt, squares = (
            load + sums[0, band] * width,
            doubt + sums[1, band] * width,
            squares + sums[2, band] * width,
        )
    per_width = 1 / held["width"]
    return Crowd(load * per_width, doubt * per_width, calm_of(squares * per_width), sharers)


@inline
def stretch_in(state: State, device: int, own_load: float, crowd: Crowd) -> float:
    return stretch(state.scene.tasks[device], own_load, crowd) if state.scene.has_rates else crowd.load


@inline
def measure_wait(state: State, bearer: int, crowd: Crowd) -> None:
    held = state.bearers[bearer]
    _set_time(
        state, bearer >> 1, bearer & DL, held["service_s"] * stretch_in(state, bearer >> 1, held["load"], crowd), crowd
    )


@inline
def _set_time(state: State, device: int, queue: int, mean_s: float, crowd: Crowd) -> None:
    times = state.devices[device]
    times["mean_s"][queue] = mean_s
    if state.scene.tasks[device]["deadline_s"] > 0:
        times["variance_s2"][queue] = variance_s2(times["least_s"][queue], mean_s, crowd)


@inline
def compute_crowd(state: State, device: int, own_load: float) -> Crowd:
    server = state.devices[device]["server"]
    if server == NOBODY:
        return Crowd(own_load, 0.0, calm_of(own_load**2 * state.scene.tasks[device]["is_periodic"]), 1)
    host = state.hosts[server]
    return Crowd(host["load"], 0.0, calm_of(host["periodic_squares"]), host["devices"])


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
        host, load = state.hosts[server], compute_load(state, device, compute_service_s(state, device, server))
        host["load"], host["devices"] = host["load"] + sign * load, host["devices"] + sign
        host["periodic_squares"] += sign * load**2 * state.scene.tasks[device]["is_periodic"]


@inline
def measure_compute(state: State, device: int) -> None:
    """Set its time at its server or its own CPU, which is NaN if it has neither, and its fixed delays."""
    scene, times = state.scene, state.devices[device]
    server, times["fixed_s"] = times["server"], 0.0
    for direction in range(2):
        if server == NOBODY:
            times["least_s"][direction] = times["mean_s"][direction] = times["variance_s2"][direction] = 0.0
        else:
            is_remote = state.bearers[2 * device + direction]["cell"] >> 1 != server
            times["fixed_s"] += transport_s(scene.servers[server], is_remote, scene.tasks[device]["bits"][direction])
            times["fixed_s"] += scene.dl.access_s if direction else scene.ul.access_s
    service_s = times["least_s"][CPU] = compute_service_s(state, device, server)
    own_load = compute_load(state, device, service_s)
    crowd = compute_crowd(state, device, own_load)
    _set_time(state, device, CPU, service_s * stretch_in(state, device, own_load, crowd), crowd)


@inline
def mean_latency_s(times: Record) -> float:
    return float(times["fixed_s"] + times["mean_s"][UL] + times["mean_s"][DL] + times["mean_s"][CPU])


@inline
def waiting(times: Record) -> tuple[float, float]:
    """The mean and the variance of what a task takes beyond its least latency."""
    wait_s = wait_s2 = 0.0
    for queue in range(3):
        wait_s += times["mean_s"][queue] - times["least_s"][queue]
        wait_s2 += times["variance_s2"][queue]
    return wait_s, wait_s2
