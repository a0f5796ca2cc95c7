"""Seeded random networks, drawn as in Section V of the paper."""

import math
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.model.channel import Channel, distances_m
from duderan.model.network import BACKHAUL_BPS, Network
from duderan.model.nodes import Devices, Servers, Stations
from duderan.model.parameters import Arrivals, CpuSharing, Matching, Placement, Radio
from duderan.model.ranges import check_flag, check_number, check_type, check_word
from duderan.units import gain_from_loss

_MACROS_PER_KM2 = 5
_INPUT_BITS = (3e6, 6e6)
_OUTPUT_PER_INPUT_BIT = 0.2
_CYCLES_PER_BIT = (330, 960, 1900)
_PRIORITY_WEIGHT = 8.0
_PAIRS_PER_BLOCK = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A family of random networks, from which `generate` draws one. The defaults are the paper's Table III.

    Stations and devices are placed uniformly on a square, which by default has 0.2 km2 for each macro. `fading` is
    Rayleigh fading, drawn anew for each subchannel and direction. With `strongest_links`, each device is heard by only
    that many stations, as in a measurement report.

    `task_scale` multiplies the sizes of the tasks, and `cpu_scale` the speeds of the servers. A random `deadline_share`
    of the tasks have the deadline `task_deadline_s`, and a random `priority_share` of them have a weight of 8. With
    `local_cpu_hz`, every device has a CPU of that speed.

    With `task_rate_hz`, each device's tasks arrive at that rate, in the way that `task_arrivals` names. `task_on_time`
    is the share of them that must meet the deadline.
    """

    macros: int = 1
    small_cells: int = 5
    devices: int = 50
    area_km2: float | None = None
    shadowing_db: float = 4.0
    fading: bool = True
    strongest_links: int | None = None
    small_dl_bias_db: float = 0.0
    small_ul_bias_db: float = 0.0
    radio: Radio = field(default_factory=Radio)
    matching: Matching = field(default_factory=Matching)
    backhaul_bps: float = BACKHAUL_BPS
    task_scale: float = 1.0
    cpu_scale: float = 1.0
    task_deadline_s: float | None = None
    deadline_share: float = 1.0
    priority_share: float = 0.0
    local_cpu_hz: float | None = None
    cpu_sharing: CpuSharing = "equal"
    task_rate_hz: float | None = None
    task_arrivals: Arrivals = "poisson"
    task_on_time: float = 0.99
    servers: Servers | None = None
    placement: Placement = "uplink"
    backhaul_delay_s: float = 0.0

    def __post_init__(self) -> None:
        for name in ("macros", "small_cells", "devices"):
            check_number(f"scenario.{name}", getattr(self, name), whole=True)
        for name in ("shadowing_db", "small_dl_bias_db", "small_ul_bias_db"):
            check_number(f"scenario.{name}", getattr(self, name))
        for name in ("task_scale", "cpu_scale", "deadline_share", "priority_share", "task_on_time"):
            check_number(f"scenario.{name}", getattr(self, name))
        for name in ("area_km2", "task_deadline_s", "local_cpu_hz", "task_rate_hz"):
            if getattr(self, name) is not None:
                check_number(f"scenario.{name}", getattr(self, name))
        check_word("cpu_sharing", self.cpu_sharing, get_args(CpuSharing))
        check_word("scenario.task_arrivals", self.task_arrivals, get_args(Arrivals))
        check_word("placement", self.placement, get_args(Placement))
        check_number("backhaul_delay_s", self.backhaul_delay_s)
        if self.servers is not None:
            check_type("scenario.servers", self.servers, Servers)
        if self.strongest_links is not None:
            check_number("scenario.strongest_links", self.strongest_links, whole=True)
        check_number("backhaul_bps", self.backhaul_bps)
        check_flag("scenario.fading", self.fading)
        check_type("scenario.radio", self.radio, Radio)
        check_type("scenario.matching", self.matching, Matching)

    @property
    def side_m(self) -> float:
        """The length of one side of the square."""
        return 1000 * math.sqrt(self.area_km2 or max(self.macros, 1) / _MACROS_PER_KM2)

    def generate(self, seed: int = 0) -> Network:
        """Draw one network, whose macros come first among its stations. The same seed gives the same network."""
        check_number("seed", seed, whole=True)
        # A stream each, so that adding small cells leaves the devices and their tasks as they were.
        station_rng, device_rng, channel_rng = np.random.default_rng(seed).spawn(3)
        is_macro = np.arange(self.macros + self.small_cells) < self.macros
        station_position_m = station_rng.uniform(0, self.side_m, (len(is_macro), 2))
        device_position_m = device_rng.uniform(0, self.side_m, (self.devices, 2))
        stations = Stations(
            is_macro,
            cpu_hz=Stations(is_macro).cpu_hz * self.cpu_scale,
            dl_bias_db=np.where(is_macro, 0.0, self.small_dl_bias_db),
            ul_bias_db=np.where(is_macro, 0.0, self.small_ul_bias_db),
            position_m=station_position_m,
        )
        tasks = self._draw_tasks(device_rng, self.devices)
        tasks |= {"rate_hz": self.task_rate_hz, "arrivals": self.task_arrivals, "on_time": self.task_on_time}
        devices = Devices(**tasks, local_cpu_hz=self.local_cpu_hz, position_m=device_position_m)
        channel = self._draw_channel(channel_rng, device_position_m, station_position_m)
        return Network(
            stations,
            devices,
            channel,
            radio=self.radio,
            matching=self.matching,
            backhaul_bps=self.backhaul_bps,
            cpu_sharing=self.cpu_sharing,
            servers=self.servers,
            placement=self.placement,
            backhaul_delay_s=self.backhaul_delay_s,
        )

    def _draw_tasks(self, rng: np.random.Generator, count: int) -> dict[str, Any]:
        """As arguments of `Devices`. A property that is not asked for takes no draws from the stream."""
        input_bits = np.round(rng.uniform(*_INPUT_BITS, count) * self.task_scale)
        tasks = {
            "input_bits": input_bits,
            "output_bits": np.round(input_bits * _OUTPUT_PER_INPUT_BIT),
            "cpu_cycles": input_bits * rng.choice(_CYCLES_PER_BIT, count),
        }
        if self.task_deadline_s is not None:
            tasks["deadline_s"] = np.where(rng.random(count) < self.deadline_share, self.task_deadline_s, np.nan)
        if self.priority_share:
            tasks["weight"] = np.where(rng.random(count) < self.priority_share, _PRIORITY_WEIGHT, 1.0)
        return tasks

    def _draw_channel(self, rng: np.random.Generator, device_m: Floats, station_m: Floats) -> Channel:
        # A block of devices at a time, so that memory follows the links that are kept.
        blocks = np.array_split(device_m, 1 + len(device_m) * len(station_m) // _PAIRS_PER_BLOCK)
        drawn = [self._draw_links(rng, distances_m(block, station_m)) for block in blocks]
        heard, loss_db = (np.concatenate(part) for part in zip(*drawn, strict=True))
        device, station = np.repeat(np.arange(self.devices), heard.shape[1]), heard.ravel()
        link_loss_db = loss_db.ravel()
        ul_gain = dl_gain = None
        if self.fading:
            fading = rng.standard_exponential((2, len(device), self.radio.subchannels))
            ul_gain, dl_gain = np.minimum(fading * gain_from_loss(link_loss_db)[:, None], 1)
        shape = (self.devices, len(station_m), self.radio.subchannels)
        return Channel.from_links(shape, device, station, link_loss_db, ul_gain=ul_gain, dl_gain=dl_gain)

    def _draw_links(self, rng: np.random.Generator, distance_m: Floats) -> tuple[Ints, Floats]:
        """Each device's stations, the strongest first, and their path losses."""
        shadowing_db = rng.normal(0, self.shadowing_db, distance_m.shape)
        loss_db = np.maximum(self.radio.path_loss_db(distance_m) + shadowing_db, 0)
        heard = np.argsort(loss_db, axis=1)[:, : self.strongest_links].copy()
        return heard, np.take_along_axis(loss_db, heard, axis=1)
