"""One region as a network of its own, in which every change costs exactly what it costs in the whole.

Devices may move among the region's stations. Around them stands a rim of devices that are locked, at fixed powers:
those that a move could harm or be harmed by. What the rim hears from further out never changes, so it is folded into
the gains: S / (noise + outside + I) is the SINR of S and I when both are scaled by noise / (noise + outside).
"""

from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.joint.slots.annealer import Start
from duderan.model.channel import link_table
from duderan.problem.plan import Plan
from duderan.radio.links import NOBODY, Links, has_energy_price
from duderan.radio.slots import Slots


class Subproblem(NamedTuple):
    start: Start
    device_of: Ints  # each device's number in the whole network
    station_of: Ints


class LinkIndex:
    """Finds the links of a few devices or stations without reading all of them."""

    def __init__(self, links: Links) -> None:
        self._first = links.first
        self._by_station = links.station.astype(np.min_scalar_type(links.of.shape[1])).argsort(kind="stable")
        self._first_at = np.searchsorted(links.station[self._by_station], np.arange(links.of.shape[1] + 1))

    def of_devices(self, chosen: Bools) -> Ints:
        return _ranges(self._first, chosen)

    def at_stations(self, chosen: Bools) -> Ints:
        return self._by_station.take(_ranges(self._first_at, chosen))


def cut_out(whole: Start, index: LinkIndex, in_region: Bools) -> Subproblem:
    problem, plan = whole.problem, whole.plan
    has_device, has_station = _with_rim(problem.ul, index, plan, in_region)
    device_of, station_of = np.flatnonzero(has_device), np.flatnonzero(has_station)
    device_number, station_number = np.cumsum(has_device) - 1, np.cumsum(has_station) - 1
    heard = index.of_devices(has_device)
    kept = heard[has_station[problem.ul.station[heard]]]
    device, station = device_number[problem.ul.device[kept]], station_number[problem.ul.station[kept]]
    table = link_table((len(device_of), len(station_of)), device, station)
    first, rows = np.searchsorted(device, np.arange(len(device_of) + 1)), np.append(kept, len(problem.ul.device))
    is_open = in_region[station_of]

    def cut_links(links: Links) -> Links:
        return links._replace(
            of=table,
            first=first,
            device=device,
            station=station,
            gain=links.gain.take(rows, axis=0),
            full_power_w=links.full_power_w[rows],
            default_power_w=links.default_power_w[rows],
            is_allowed=links.is_allowed[rows],
            bits=links.bits[device_of],
            surcharge_per_w=links.surcharge_per_w[device_of if has_energy_price(links) else slice(0)],
        )

    def cut_slots(slots: Slots) -> Slots:
        own, subchannel = station_number[slots.station[device_of]], slots.subchannel[device_of]
        holder = np.full((len(station_of), slots.holder.shape[1]), NOBODY)
        holder[own, subchannel] = np.arange(len(device_of))
        locked = slots.locked[device_of] | ~is_open[own]
        return Slots(own, subchannel, slots.power_w[device_of], locked, holder, slots.room[station_of] * is_open)

    ul, dl, part = cut_links(problem.ul), cut_links(problem.dl), Plan(cut_slots(plan.ul), cut_slots(plan.dl))
    # Only the rim hears anything from further out.
    outside = index.at_stations(has_station & ~in_region)
    ul_scale = _uplink_scale(problem.ul, plan.ul, outside[~has_device[problem.ul.device[outside]]], station_number)
    ul.gain[:-1] *= ul_scale.take(station, axis=0)
    dl_scale = _downlink_scale(problem.dl, plan.dl, heard, has_device)[device_of]
    dl.gain[np.arange(len(kept)), part.dl.subchannel[device]] *= dl_scale[device]
    is_tunable, held = is_open[part.ul.station], whole.held_station[:, device_of]
    is_held_here = (held >= 0) & np.isin(held, station_of, kind="table")
    part_problem = problem._replace(
        ul=ul,
        dl=dl,
        min_power_w=np.where(is_tunable, problem.min_power_w[device_of], part.ul.power_w),
        max_power_w=np.where(is_tunable, problem.max_power_w[device_of], part.ul.power_w),
        cpu_cycles=problem.cpu_cycles[device_of],
        cpu_hz=problem.cpu_hz[station_of],
        relay_s=problem.relay_s[device_of],
        weight=problem.weight[device_of],
        deadline_s=problem.deadline_s[device_of],
        local_s=problem.local_s[device_of],
        local_j=problem.local_j[device_of],
        circuit_w=problem.circuit_w[device_of],
        energy_s_per_j=problem.energy_s_per_j[device_of],
    )
    # A station that is not here costs a handover wherever the device goes, which is the same as costing none.
    held = np.where(is_held_here, station_number[held * is_held_here], NOBODY)
    return Subproblem(
        whole._replace(
            problem=part_problem, plan=part, held_station=held, latency_s=whole.latency_s[:, device_of], is_open=is_open
        ),
        device_of,
        station_of,
    )


def _with_rim(links: Links, index: LinkIndex, plan: Plan, in_region: Bools) -> tuple[Bools, Bools]:
    """The devices that hear the region or that its own devices can disturb, and the stations that serve them."""
    served = plan.ul.station != NOBODY
    is_inside = served & (in_region[plan.ul.station] | in_region[plan.dl.station])
    is_heard = np.zeros(len(in_region), np.bool_)
    is_heard[links.station[index.of_devices(is_inside)]] = True
    has_device = is_heard[plan.ul.station] | is_heard[plan.dl.station]
    has_device[links.device[index.at_stations(in_region)]] = True
    has_device &= served
    has_station = is_heard | in_region
    has_station[plan.ul.station[has_device]] = has_station[plan.dl.station[has_device]] = True
    return has_device, has_station


def _uplink_scale(links: Links, slots: Slots, outside: Ints, station_number: Ints) -> Floats:
    """By the subproblem's slots, from the links by which they hear other devices."""
    link = outside[slots.station[links.device[outside]] != NOBODY]
    sender, subchannels = links.device[link], slots.holder.shape[1]
    subchannel = slots.subchannel[sender]
    slot = station_number[links.station[link]] * subchannels + subchannel
    heard_w = links.gain[link, subchannel] * slots.power_w[sender]
    outside_w = np.bincount(slot, heard_w, (station_number[-1] + 1) * subchannels).reshape(-1, subchannels)
    return links.air.noise_w / (links.air.noise_w + outside_w)


def _downlink_scale(links: Links, slots: Slots, heard: Ints, has_device: Bools) -> Floats:
    """By device, on its own subchannel, from all the links of the subproblem's devices."""
    holder = slots.holder[links.station[heard], slots.subchannel[links.device[heard]]]
    link = heard[(holder != NOBODY) & ~has_device[holder]]
    heard_w = links.gain[link, slots.subchannel[links.device[link]]] * links.full_power_w[link]
    return links.air.noise_w / (links.air.noise_w + np.bincount(links.device[link], heard_w, len(has_device)))


def _ranges(first: Ints, chosen: Bools) -> Ints:
    """first[i] up to first[i + 1], for each chosen i."""
    starts, lengths = first[:-1][chosen], np.diff(first)[chosen]
    indices: Ints = np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    return indices
