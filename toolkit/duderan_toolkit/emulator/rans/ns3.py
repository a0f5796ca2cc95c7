"""ns-3's whole LTE stack as a RAN. `stack.cc` has the exchange with its process."""

import contextlib
import dataclasses
import json
import math
import subprocess
import sys
import tempfile
from typing import Any, NamedTuple

import numpy as np

from duderan import Allocation, Channel, InvalidInputError, Network, Reports
from duderan.arrays import Bools, Floats, Ints
from duderan.model.allocation import NO_STATION
from duderan.scenarios.measurement import without_positions
from duderan.traffic.scene import Scene, build_scene, likely_channel
from duderan_toolkit.emulator.ran import Delivery, Played
from duderan_toolkit.emulator.rans.ns3_tasks import Ns3Tasks
from duderan_toolkit.ns3.build import failure, program
from duderan_toolkit.ns3.rivals import CellPlan, bands
from duderan_toolkit.ns3.settings import BLOCKS_PER_SUBCHANNEL, STACK_RADIO

# Index k covers a dB from k - 141 dBm (TS 36.133, 9.1.4). Index 0 has no lower end, so it says nothing.
_INDEX_ZERO_MIDDLE_DBM = -140.5
# A report's error is its rounding, what the UE's filter leaves of any fading, and the drift of TR 38.901's shadowing,
# from the middle of that filter's memory to the middle of the period.
_ROUNDING_DB2, _FADING_DB2, _SHADOWING_DB, _SHADOWING_DISTANCE_M, _FILTER_LAG_S = 1 / 12, 2.0, 7.0, 15.0, 0.25
# Each period has a drift of its own, and a queue that is near saturation remembers about so many of them.
_PERIODS_IN_A_QUEUE = 4
_THERMAL_NOISE_DBM_HZ = -174
# TR 38.901's heights, for positions that have none.
_MACRO_HEIGHT_M, _SMALL_HEIGHT_M, _DEVICE_HEIGHT_M = 25.0, 10.0, 1.5
_ALPHAS = (0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_LEAST_P0_DBM, _MOST_P0_DBM = -126, 24
# A cell has 320 sounding slots, and a device that is decoupled takes two.
_MOST_DEVICES, _MOST_STATIONS = 150, 100


class Run(NamedTuple):
    """What a run of ns-3 is, beside its network."""

    period_s: float
    seed: int
    bounds_m: Floats  # the lower and upper corners of where devices walk
    speed_mps: float = 1.4
    has_fading: bool = False
    is_stock: bool = False  # ns-3 decides everything itself
    is_decoupled: bool = True
    plan: CellPlan = CellPlan()  # if it is stock


class Ns3Ran:
    """A `Ran`. After a period, `ul_subframes` and `dl_subframes` count the data that the channel carried.

    They have a row for each device or station, and a column for each resource block.
    """

    ul_subframes: Ints
    dl_subframes: Ints
    _period: dict[str, Any]

    def __init__(self, network: Network, run: Run) -> None:
        _check(network, run)
        self._network, self._run, self._period_ms = network, run, round(run.period_s * 1000)
        self._decided: Allocation | None = None
        scene = build_scene(network, likely_channel(network))
        self._tasks = Ns3Tasks(network, scene, run.period_s, run.seed) if scene.has_rates else None
        self._devices: list[dict[str, Any]] | None = None
        command, self._errors = [program("stack")], tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        # In a session of its own, so that Ctrl-C is not taken for a crash.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            text=True,
            start_new_session=True,
        )
        self._send(_setup(network, scene, run))

    def report(self) -> Network:
        network = self._network
        rsrp_dbm = np.full(network.shape[:2], np.nan)
        for device, heard in enumerate(self._column("rsrp_index")):
            for station, index in heard:
                rsrp_dbm[device, station] = _INDEX_ZERO_MIDDLE_DBM + index if index else np.nan
        # ns-3 spreads a station's power evenly, whatever the network says of its reference signal.
        stations = dataclasses.replace(network.stations, reference_signal_power_dbm=math.nan)
        return dataclasses.replace(
            network,
            stations=stations,
            devices=without_positions(network.devices),
            channel=Channel.from_rsrp(rsrp_dbm, stations, network.radio),
            reports=_flaws(self._run, _PERIODS_IN_A_QUEUE if self._tasks else 1),
            current=self._attached(),
            locked=None,
        )

    def play(self, allocation: Allocation | None) -> Delivery | Played:
        before = self._attached()
        self._decided = allocation or self._decided
        # Until the first decision devices have no subchannels, unless ns-3 deals those out itself.
        unaided = self._attached(np.full(len(before), not _is_sliced(self._network, self._run)))
        in_force, words = self._decided or unaided, [self._period_ms, allocation is not None]
        words += [] if allocation is None else _grants(allocation)
        self._send(words + (self._tasks.announce(in_force) if self._tasks else []))
        self._receive()
        after, power_w = self._attached(in_force.served), np.divide(self._column("ul_energy_j"), self._run.period_s)
        if self._tasks:
            return self._tasks.played(self._period, power_w.sum())._replace(handovers=after.handovers_from(before))
        return Delivery(self._column("ul_bits"), self._column("dl_bits"), after.ul_station, after.dl_station, power_w)

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(BrokenPipeError), self._process, self._errors:
            pass

    def _attached(self, is_served: Bools | bool = True) -> Allocation:
        ul, dl = np.where(is_served, [self._column("ul_station"), self._column("dl_station")], NO_STATION)
        return Allocation(ul, None, dl, None)

    def _column(self, name: str) -> list[Any]:
        return [device[name] for device in self._devices or self._receive()]

    def _send(self, numbers: list[Any]) -> None:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):  # the next read says why
            print(*(number + 0 for number in numbers), file=self._process.stdin, flush=True)

    def _receive(self) -> list[dict[str, Any]]:
        assert self._process.stdout
        if not (line := self._process.stdout.readline()).endswith("\n"):
            status = self._process.wait()
            self._errors.seek(0)
            raise failure("ns-3", status, self._errors.read())
        self._period = period = json.loads(line)
        devices: list[dict[str, Any]] = period["devices"]
        self.ul_subframes = np.array([device["ul_subframes"] for device in devices])
        self.dl_subframes, self._devices = np.array(period["dl_subframes"]), devices
        return devices


def _flaws(run: Run, periods: int) -> Reports:
    drift = -math.expm1(-run.speed_mps * (_FILTER_LAG_S + run.period_s / 2) / _SHADOWING_DISTANCE_M)
    variance = _ROUNDING_DB2 + run.has_fading * _FADING_DB2 + 2 * drift * _SHADOWING_DB**2 / periods
    return Reports(error_db=math.sqrt(variance), fading="rayleigh" if run.has_fading else "none")


def _is_sliced(network: Network, run: Run) -> bool:
    """Whether the controller deals out the subchannels and powers."""
    return not run.is_stock and network.control != "cells"


def _setup(network: Network, scene: Scene, run: Run) -> list[Any]:
    radio, stations, devices = network.radio, network.stations, network.devices
    station_m = _raised(stations.position_m, np.where(stations.is_macro, _MACRO_HEIGHT_M, _SMALL_HEIGHT_M))
    bias_db = np.where(stations.is_macro, 0, run.plan.small_bias_db)
    levels = np.column_stack([station_m, stations.max_power_dbm, bias_db]).tolist()
    station_rows = zip(stations.is_macro, levels, bands(stations, run.plan).tolist(), strict=True)
    device_m = _raised(devices.position_m, _DEVICE_HEIGHT_M)
    tasks = devices.input_bits, devices.output_bits, devices.cpu_cycles, np.nan_to_num(devices.local_cpu_hz)
    control = (not run.is_stock) + _is_sliced(network, run)
    return [
        *(control, run.is_decoupled, run.has_fading, scene.has_rates, run.seed),
        *(radio.carrier_hz, radio.noise_density_dbm_hz - _THERMAL_NOISE_DBM_HZ, run.speed_mps),
        *(run.bounds_m + np.array([[-1], [1]])).ravel().tolist(),  # a walk must start inside
        *(_block_p0_dbm(network, run), radio.fpc_alpha, run.plan.hysteresis_db),
        *(len(stations), len(devices), len(scene.servers)),
        *(word for is_macro, row, band in station_rows for word in (is_macro, *row, *band)),
        *np.column_stack([device_m, devices.min_power_dbm, devices.max_power_dbm, *tasks]).ravel().tolist(),
        *(min(word, sys.float_info.max) for server in scene.servers.tolist() for word in server),
    ]


def _raised(position_m: Floats | None, height_m: Floats | float) -> Floats:
    assert position_m is not None
    return np.column_stack([position_m[:, :2], np.where(position_m[:, 2] > 0, position_m[:, 2], height_m)])


def _block_p0_dbm(network: Network, run: Run) -> int:
    return round(network.radio.fpc_p0_dbm + run.plan.extra_p0_db - 10 * math.log10(BLOCKS_PER_SUBCHANNEL))


def _grants(allocation: Allocation) -> list[Any]:
    ul_mask, dl_mask = (
        [sum(1 << subchannel for subchannel in held) for held in lists]
        for lists in (allocation.ul_subchannels, allocation.dl_subchannels)
    )
    power_dbm = np.nan_to_num(allocation.ul_power_dbm)
    rows = zip(allocation.ul_station, ul_mask, power_dbm, allocation.dl_station, dl_mask, strict=True)
    return [word for row in rows for word in row]


def _check(network: Network, run: Run) -> None:
    radio, stations, devices = network.radio, network.stations, network.devices
    for name in ("subchannels", "subchannel_bandwidth_hz", "contiguous_uplink"):
        if getattr(radio, name) != STACK_RADIO[name]:
            raise InvalidInputError(f"radio.{name}", f"must be {json.dumps(STACK_RADIO[name])} on ns-3's carrier")
    for name, nodes, most in (("base_stations", stations, _MOST_STATIONS), ("devices", devices, _MOST_DEVICES)):
        if not 0 < len(nodes) <= most:
            raise InvalidInputError(name, f"ns-3 takes from 1 to {most}, not {len(nodes)}")
        if nodes.position_m is None:
            raise InvalidInputError(name, "each needs a position_m, since ns-3 makes the channel")
    if not 0.5e9 <= radio.carrier_hz <= 100e9:
        raise InvalidInputError("radio.carrier_hz", "must be from 0.5e9 to 100e9 for ns-3's path loss")
    if not math.isclose(run.period_s * 1000, round(run.period_s * 1000)) or run.period_s > 1e3:
        raise InvalidInputError("period_s", "must be whole milliseconds, and at most 1000 s, under ns-3")
    if _is_sliced(network, run):
        return
    whose = "for ns-3's own power control"
    if radio.fpc_alpha not in _ALPHAS:
        raise InvalidInputError("radio.fpc_alpha", f"must be one of LTE's {whose}: {', '.join(map(str, _ALPHAS))}")
    if not _LEAST_P0_DBM <= _block_p0_dbm(network, run) <= _MOST_P0_DBM:
        least_dbm, most_dbm = -120 - run.plan.extra_p0_db, 30 - run.plan.extra_p0_db
        raise InvalidInputError("radio.fpc_p0_dbm", f"must be from {least_dbm:g} to {most_dbm:g} {whose}")
    if run.is_stock and network.servers is None and network.placement == "uplink" and not stations.cpu_hz.all():
        raise InvalidInputError("base_stations.cpu_hz", "must not be 0 for stock, which attaches by signal alone")
