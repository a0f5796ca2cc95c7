"""Where a device's time goes, and who is in its way."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import duderan
from duderan import Allocation, Network, Simulation
from duderan.arrays import Floats, Ints
from duderan.model.evaluation import RESOURCES, Resource
from duderan.traffic.air import dense_gains
from duderan.traffic.given import read_layout
from duderan.traffic.layout import Layout
from duderan.traffic.scene import CPU, DL, UL, build_scene, likely_channel
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names
from duderan_toolkit.planning.answers import Causes, Interferer, Stay
from duderan_toolkit.planning.intervals import estimate, finite_estimate
from duderan_toolkit.planning.trials import Trial

_MOST_NAMED = 3
_IDLE_RATE_HZ, _IDLE_TASKS_A_DEVICE = 1e-4, 4


class Place(NamedTuple):
    node: int
    resource: Resource


def loads_of(trial: Trial) -> dict[Place, float]:
    return {Place(load.node, load.resource): load.load for load in trial.simulation.loads}


def bottleneck_of(network: Network, allocation: Allocation, trial: Trial, *, is_idle: bool) -> Place | None:
    """The queue in which the late devices wait longest. On an idle network nobody waits, so their whole stay counts."""
    node, stays_s = _nodes(_layout(network, allocation)), _stays_s(trial.simulation, len(allocation))
    lost_s, lost = stays_s - (0 if is_idle else _alone_s(network, allocation)), defaultdict[Place, float](float)
    for queue, device in np.argwhere((trial.strains > 1) & (node >= 0)).tolist():
        lost[Place(int(node[queue, device]), RESOURCES[queue])] += (
            lost_s[queue, device] / network.devices.deadline_s[device]
        )
    return max(lost, key=lost.__getitem__, default=None)


def causes_of(network: Network, allocation: Allocation, trials: Sequence[Trial], late: Sequence[Id]) -> list[Causes]:
    names, layout, count = Names.of(network), _layout(network, allocation), len(allocation)
    runs, node, alone_s = [trial.simulation for trial in trials], _nodes(layout), _alone_s(network, allocation)
    stays_s = np.array([_stays_s(run, count) for run in runs])
    backhaul_s = np.array([_by_device(run, run.latency_s.backhaul, count) for run in runs])
    mean_s, on_time = (
        np.array([getattr(run, name) for run in runs]) for name in ("mean_latency_by_device_s", "on_time_by_device")
    )
    access_s = np.array([[network.radio.ul_access_delay_s], [network.radio.dl_access_delay_s], [0]])
    busy = np.nan_to_num(network.devices.rate_hz * (alone_s - access_s), posinf=0).clip(0, 1)
    air = _Air(network, layout, busy)

    def stays(device: int) -> Iterator[Stay]:
        for queue in (UL, CPU, DL) if layout.offloads[device] else (CPU,):
            shares = (node[queue] == node[queue, device]) & (node[queue] >= 0) & (np.arange(count) != device)
            if queue != CPU:
                shares &= (layout.held[queue] & layout.held[queue, device]).any(axis=1)
            yield Stay(
                resource=RESOURCES[queue],
                id=names.all_servers[node[queue, device]] if layout.offloads[device] else None,
                time_s=estimate(stays_s[:, queue, device]),
                wait_s=estimate(np.maximum(stays_s[:, queue, device] - alone_s[queue, device], 0)),
                shared_with=[names.devices[other] for other in _largest(busy[queue] * shares)],
            )

    def causes(device: int) -> Causes:
        latency_s = finite_estimate(mean_s[:, device])
        return Causes(
            id=names.devices[device],
            is_late=names.devices[device] in late,
            on_time=finite_estimate(on_time[:, device], 1) if network.devices.deadline_s[device] > 0 else None,
            mean_latency_s=latency_s,
            backhaul_s=latency_s and estimate(backhaul_s[:, device]),
            stays=list(stays(device)) if latency_s else [],
            interferers=list(air.interferers(device, names)) if layout.offloads[device] else [],
        )

    return [causes(device) for device in range(count)]


class _Air:
    """Who is heard on whose subchannels. `busy` is how often each link would send if it were alone."""

    def __init__(self, network: Network, layout: Layout, busy: Floats) -> None:
        self._layout, self._busy, self._gain = layout, busy, dense_gains(network, likely_channel(network))
        self._ul_mw = np.nan_to_num(10 ** (layout.power_dbm / 10)) / np.maximum(layout.held[UL].sum(axis=1), 1)
        self._dl_mw = 10 ** (network.stations.max_power_dbm / 10) / network.radio.subchannels

    def interferers(self, device: int, names: Names) -> Iterator[Interferer]:
        station, held, stations = self._layout.station, self._layout.held, len(self._dl_mw)
        is_other = self._layout.offloads & (station != station[:, [device]])
        ul_overlap, dl_overlap = (
            (held & held[:, [device]]).sum(axis=2) / held[:, device].sum(axis=1)[:, None] * is_other
        )
        heard = self._gain[:, station[UL, device]] * self._ul_mw * ul_overlap
        for other in _largest(heard * self._busy[UL] * (heard > 1)):
            yield Interferer(
                id=names.devices[other],
                direction="ul",
                above_noise_db=10 * np.log10(heard[other]),
                busy_share=self._busy[UL, other],
            )
        sender, overlap = station[DL].clip(0), np.zeros(stations)
        np.maximum.at(overlap, sender, dl_overlap)
        busy, heard = (
            np.bincount(sender, self._busy[DL] * (dl_overlap > 0), stations).clip(0, 1),
            self._gain[device] * self._dl_mw * overlap,
        )
        for other in _largest(heard * busy * (heard > 1)):
            yield Interferer(
                id=names.stations[other],
                direction="dl",
                above_noise_db=10 * np.log10(heard[other]),
                busy_share=busy[other],
            )


def _layout(network: Network, allocation: Allocation) -> Layout:
    return read_layout(network, build_scene(network, likely_channel(network)), allocation)


def _nodes(layout: Layout) -> Ints:
    """For each of `RESOURCES` and each device."""
    return np.vstack([layout.station, layout.server])


def _by_device(run: Simulation, values: Floats, devices: int) -> Floats:
    return np.bincount(run.device, values, devices) / np.maximum(np.bincount(run.device, minlength=devices), 1)


def _stays_s(run: Simulation, devices: int) -> Floats:
    parts_s = run.latency_s
    return np.array(
        [_by_device(run, each, devices) for each in (parts_s.ul, parts_s.dl, parts_s.compute + parts_s.local)]
    )


def _alone_s(network: Network, allocation: Allocation) -> Floats:
    """With tasks so rare that none meets another. It is 0 for a device that is not served."""
    devices = dataclasses.replace(network.devices, rate_hz=_IDLE_RATE_HZ, arrivals="periodic")
    run = duderan.simulate(
        dataclasses.replace(network, devices=devices), allocation, seconds=_IDLE_TASKS_A_DEVICE / _IDLE_RATE_HZ
    )
    return np.nan_to_num(_stays_s(run, len(devices)), posinf=0)


def _largest(values: Floats) -> list[int]:
    return [index for index in np.argsort(-values, kind="stable")[:_MOST_NAMED].tolist() if values[index] > 0]
