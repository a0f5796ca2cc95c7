"""Searching a city a region at a time, since a round costs in proportion to all that the search holds.

A sweep splits the stations into regions and anneals each in turn. The next sweep draws other borders.
"""

import math

import numpy as np

from duderan.admission.feasibility import least_per_device
from duderan.annealing.budget import Allowance, spend
from duderan.arrays import Ints
from duderan.joint.slots import tuning
from duderan.joint.slots.annealer import Annealer, Start
from duderan.joint.slots.subproblem import LinkIndex, cut_out
from duderan.model.solution import Stopwatch
from duderan.problem.plan import Plan
from duderan.radio.links import NOBODY, Links, is_sparse


def search_slots(
    start: Start, allowance: Allowance, seed: int, watch: Stopwatch, spa_ms: float
) -> tuple[Plan | None, int]:
    """The whole network at once, or by regions. Return a better plan if one was found, and the rounds made."""
    if has_regions(start.problem.ul):
        return search_regions(start, allowance, seed, watch, spa_ms)
    annealer = Annealer(start, seed)
    rounds = spend(annealer, allowance, watch)
    if not annealer.has_improved:
        return None, rounds
    plan = start.plan.copy()
    annealer.write_best(start.problem, plan, np.arange(len(plan.ul.station)), np.arange(len(plan.ul.room)))
    return plan, rounds


def has_regions(links: Links) -> bool:
    """Whether there are many stations, of which a device hears few."""
    stations = links.of.shape[1]
    is_local = is_sparse(links) and len(links.device) * tuning.LEAST_REGIONS**2 <= len(links.bits) * stations
    return is_local and stations >= tuning.LEAST_REGIONS * tuning.REGION_STATIONS


def search_regions(start: Start, allowance: Allowance, seed: int, watch: Stopwatch, spa_ms: float) -> tuple[Plan, int]:
    """Each region has a share of what is left, by its devices. Return the plan, and the rounds that were made."""
    start, rng = start._replace(plan=start.plan.copy()), np.random.default_rng(seed)
    links, devices = start.problem.ul, len(start.plan.ul.station)
    index = LinkIndex(links)
    by_rounds = allowance.rounds / (tuning.ROUNDS_PER_DEVICE_AND_SWEEP * devices)
    by_time = (allowance.end_ms - watch.elapsed_ms()) / (tuning.MS_PER_DEVICE_AND_SWEEP * spa_ms)
    # Twice the allowance buys one more sweep, so that the sweeps also grow longer.
    sweeps, done, set_up_ms = int(math.log2(1 + max(min(by_rounds, by_time), 1))), 0, 0.0
    for sweep in range(sweeps):
        region = split_into_regions(links, rng)
        sizes = _movable_by_region(start.plan, region)
        left = int(sizes.sum()) * (sweeps - sweep)
        for number in np.flatnonzero(sizes).tolist():
            share, left, began_ms = sizes[number] / left, left - int(sizes[number]), watch.elapsed_ms()
            if (
                done >= allowance.rounds
                or began_ms + (1 + tuning.LEAST_SEARCH_PER_SET_UP) * set_up_ms > allowance.end_ms
            ):
                return start.plan, done
            part = cut_out(start, index, region == number)
            annealer = Annealer(part.start, int(rng.integers(2**62)))
            set_up_ms = watch.elapsed_ms() - began_ms
            least_ms = (1 + tuning.LEAST_SEARCH_PER_SET_UP) * set_up_ms
            end_ms = min(began_ms + max(share * (allowance.end_ms - began_ms), least_ms), allowance.end_ms)
            done += spend(annealer, Allowance(float(np.ceil(share * (allowance.rounds - done))), end_ms), watch)
            annealer.write_best(start.problem, start.plan, part.device_of, part.station_of)
    return start.plan, done


def split_into_regions(links: Links, rng: np.random.Generator) -> Ints:
    """Each station's region: that of the nearest of some random stations, by way of the devices that they share."""
    from scipy.sparse import csgraph, csr_array  # only `joint` pays for the import

    stations, count = links.of.shape[1], links.of.shape[1] // tuning.REGION_STATIONS
    # A device joins its strongest station to each of its others, by a length that grows as the distance does.
    gain = links.gain[:-1, 0].clip(min=1e-30)
    is_strongest = gain >= -least_per_device(links, -gain)[links.device]
    strongest = np.zeros(len(links.bits), np.int32)
    strongest[links.device[is_strongest]] = links.station[is_strongest]
    pairs = strongest[links.device], links.station.astype(np.int32)
    graph = csr_array((gain**0.25, pairs), shape=(stations, stations))
    graph.data = 1 / graph.data
    centres = rng.choice(stations, count, replace=False)
    _, _, nearest = csgraph.dijkstra(graph, directed=False, indices=centres, min_only=True, return_predecessors=True)
    region = np.zeros(stations, np.int64)
    region[centres] = np.arange(count)
    region[:] = region[nearest.clip(min=0)]
    if (is_cut_off := nearest < 0).any():
        # Islands without a centre share the regions out among them.
        _, island = csgraph.connected_components(graph, directed=False)
        region[is_cut_off] = island[is_cut_off] % count
    return region


def _movable_by_region(plan: Plan, region: Ints) -> Ints:
    stations = [slots.station[(slots.station != NOBODY) & ~slots.locked] for slots in plan]
    return np.bincount(region[np.concatenate(stations)])
