"""Base stations, servers and devices, as one array per property. Defaults are Table III of the paper.

Each property is declared here and nowhere else. The snapshot's format, reader and writer and the emulator follow.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import get_args

import numpy as np

from duderan.arrays import Bools, Floats, Ints, Words
from duderan.errors import InvalidInputError
from duderan.model.array_input import as_flags, as_floats, as_index_lists, as_positions, as_words
from duderan.model.columns import ByTier, Column, optional, properties, required, table
from duderan.model.frozen import Frozen
from duderan.model.ids import Ids, as_ids
from duderan.model.parameters import Arrivals, Control, Radio
from duderan.model.ranges import (
    BIAS,
    CPU,
    DEADLINE,
    DELAY,
    IN_DBM,
    LINK_RATE,
    ON_TIME,
    SUBCHANNELS,
    TASK_RATE,
    Range,
    exact,
)
from duderan.objective.energy import local_work_j

_SUBCARRIER_HZ = 15e3
_NO_LIMIT = 10**9


@table
class Stations(Frozen):
    """The base stations of a network.

    `is_macro` has an entry for each station. Every other argument takes either one value for each station, or a single
    value for all of them. The defaults of power and CPU depend on whether the station is a macro.

    `max_devices` is a hard limit on the devices in each direction. `reference_signal_power_dbm` is the power of one
    resource element. If it is NaN, `max_power_dbm` is spread over the carrier's 15 kHz subcarriers. `ids` are the
    stations' names in snapshots and decisions.
    """

    is_macro: Column[Bools]
    _: KW_ONLY
    max_power_dbm: Column[Floats] = optional(
        Range(-60, 90, IN_DBM), "Over all subchannels, in dBm.", default=ByTier(macro=46.0, small=30.0)
    )
    cpu_hz: Column[Floats] = optional(
        CPU._replace(or_zero=True),
        "Cycles per second. With 0 it has no server, and serves only downlinks.",
        default=ByTier(macro=36e9, small=3.6e9),
    )
    dl_bias_db: Column[Floats] = optional(BIAS, "Added to its RSRP, in dB.", default=0)
    ul_bias_db: Column[Floats] = optional(BIAS, "Taken off its path loss under Min-PL, in dB.", default=0)
    max_devices: Column[Ints] = optional(
        Range(0, _NO_LIMIT), "A hard limit in each direction.", default=_NO_LIMIT, is_whole=True
    )
    position_m: Column[Floats | None] = None  # type: ignore[assignment]
    reference_signal_power_dbm: Column[Floats] = optional(
        Range(-120, 90, IN_DBM),
        "Per resource element, in dBm. By default max_power_dbm, spread over the band's 15 kHz subcarriers.",
        default=math.nan,
    )
    ids: Column[Ids | None] = None  # type: ignore[assignment]
    pci: Column[Floats] = optional(
        Range(0, 1007),
        "Its physical cell id, by which RRC reports name it to duderan steer.",
        default=math.nan,
        is_whole=True,
    )

    def __post_init__(self) -> None:
        self._set(is_macro=as_flags("stations.is_macro", self.is_macro))
        _check_columns(self, "stations", _length("stations.is_macro", self.is_macro), self.is_macro)

    def __len__(self) -> int:
        return len(self.is_macro)

    def reference_power_dbm(self, radio: Radio) -> Floats:
        """Return `reference_signal_power_dbm`, with the default in place of each NaN."""
        subcarriers = max(radio.subchannels * radio.subchannel_bandwidth_hz / _SUBCARRIER_HZ, 1.0)
        given_dbm = self.reference_signal_power_dbm
        return np.where(np.isnan(given_dbm), self.max_power_dbm - 10 * math.log10(subcarriers), given_dbm)


@table
class Servers(Frozen):
    """Servers that are not part of a station, such as a rack or a cloud. Every station can reach them.

    `cpu_hz` has an entry for each server. Every other argument takes either one value for each server, or a single
    value for all of them. Where `link_bps` is NaN, the network's `backhaul_bps` applies.
    """

    cpu_hz: Column[Floats] = required(CPU, "Cycles per second.")
    _: KW_ONLY
    delay_s: Column[Floats] = optional(DELAY, "One way from any station, in seconds.", default=0)
    link_bps: Column[Floats] = optional(
        LINK_RATE, "From any station, in bit/s. By default backhaul_bps.", default=math.nan
    )
    ids: Column[Ids | None] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        _check_columns(self, "servers", _length("servers.cpu_hz", as_floats("servers.cpu_hz", self.cpu_hz)))

    def __len__(self) -> int:
        return len(self.cpu_hz)


@table
class Devices(Frozen):
    """The devices of a network. Each has one kind of task.

    `input_bits` has an entry for each device. Every other argument takes either one value for each device, or a single
    value for all of them. NaN means that a device has no `deadline_s`, has no `local_cpu_hz`, or follows the radio's
    `max_subchannels`. `forbidden_stations` has a list for each device, with the indices of the stations that must not
    serve it. `ids` are the devices' names in snapshots and decisions.

    With `rate_hz`, tasks arrive over time and queue. Give it for all devices or for none. `arrivals` is `poisson`, or
    `periodic` for one task at a random moment of each period. Without a rate, every link is taken to be always busy.

    A device spends energy on its transmit power and its `circuit_power_w` while it sends, and by `local_kappa` on a
    task that it runs itself. `energy_weight` multiplies the price that `joint` puts on that device's energy.
    """

    input_bits: Column[Floats] = required(Range(0, 1e18), "Sent on the uplink.", is_of_task=True)
    output_bits: Column[Floats] = required(Range(0, 1e18), "Returned on the downlink.", is_of_task=True)
    cpu_cycles: Column[Floats] = required(Range(0, 1e22), "Run at its server.", is_of_task=True)
    _: KW_ONLY
    max_power_dbm: Column[Floats] = optional(Range(-100, 60, IN_DBM), "In dBm.", default=23.0)
    min_power_dbm: Column[Floats] = optional(Range(-150, 60, IN_DBM), "In dBm.", default=-40.0)
    position_m: Column[Floats | None] = None  # type: ignore[assignment]
    weight: Column[Floats] = optional(
        Range(1e-6, 1e6), "The objective is the sum of weight times latency.", default=1.0, is_of_task=True
    )
    deadline_s: Column[Floats] = optional(
        DEADLINE,
        "In seconds. joint first misses as few deadlines as it can. None by default.",
        default=math.nan,
        is_of_task=True,
    )
    local_cpu_hz: Column[Floats] = optional(
        CPU, "Cycles per second of its own CPU, on which it may run its task. None by default.", default=math.nan
    )
    max_subchannels: Column[Floats] = optional(
        SUBCHANNELS, "In place of radio.max_subchannels.", default=math.nan, is_whole=True
    )
    rate_hz: Column[Floats] = optional(
        TASK_RATE,
        "Tasks a second; 0 for a device that is attached and silent. Give it for every device, or for none.",
        default=math.nan,
        is_of_task=True,
    )
    on_time: Column[Floats] = optional(
        ON_TIME, "With rate_hz: the share of its tasks that must meet deadline_s.", default=0.99, is_of_task=True
    )
    arrivals: Column[Words] = "poisson"  # type: ignore[assignment]
    forbidden_stations: Sequence[Sequence[int]] | None = None
    ids: Column[Ids | None] = None  # type: ignore[assignment]
    circuit_power_w: Column[Floats] = optional(
        Range(0, 1e3, "it is in watts: 100 mW is 0.1"), "Drawn beside its transmit power while it sends.", default=0.0
    )
    local_kappa: Column[Floats] = optional(
        Range(0, 1e-18, "a cycle takes kappa * f^2 joules with f in hertz, so it is about 1e-27"),
        "A cycle on its own CPU takes local_kappa * local_cpu_hz^2 joules.",
        default=1e-27,
    )
    energy_weight: Column[Floats] = optional(
        Range(0, 1e6), "A factor on energy_cost_s_per_j for this device; 0 for one on mains power.", default=1.0
    )

    def __post_init__(self) -> None:
        _check_columns(self, "devices", _length("devices.input_bits", as_floats("devices.input_bits", self.input_bits)))
        if self.forbidden_stations is not None:
            forbidden = as_index_lists("devices.forbidden_stations", self.forbidden_stations, len(self))
            self._set(forbidden_stations=forbidden if any(forbidden) else None)
        self._set(arrivals=as_words("devices.arrivals", self.arrivals, get_args(Arrivals), len(self)))
        if 0 < np.count_nonzero(lacks_rate := np.isnan(self.rate_hz)) < len(self):
            detail = f"is missing, but the device at index {lacks_rate.argmin()} has one. Give it for every device, "
            raise InvalidInputError("devices.rate_hz", f"{detail}with 0 for a silent one", (int(lacks_rate.argmax()),))
        inverted = self.min_power_dbm > self.max_power_dbm
        if inverted.any():
            device = int(inverted.argmax())
            detail = f"must not exceed max_power_dbm, {exact(self.max_power_dbm[device])}"
            raise InvalidInputError("devices.min_power_dbm", detail, (device,))

    def __len__(self) -> int:
        return len(self.input_bits)

    @property
    def _have_rates(self) -> bool:
        return len(self) > 0 and not math.isnan(self.rate_hz[0])

    @property
    def _local_j(self) -> Floats:
        """For one task on its own CPU, or NaN if it has none."""
        return local_work_j(self.local_kappa, self.local_cpu_hz, self.cpu_cycles)

    def _control(self, radio: Radio) -> Control:
        return radio.control or ("bands" if self._have_rates else "grants")

    def most_subchannels(self, radio: Radio) -> Ints:
        """Return how many subchannels each device may hold in one direction."""
        is_limited = radio._limits_subchannels or self._control(radio) == "grants"
        default = radio.max_subchannels if is_limited else radio.subchannels
        given = np.where(np.isnan(self.max_subchannels), default, self.max_subchannels)
        return np.minimum(given.astype(np.int64), radio.subchannels)


def _check_columns(nodes: Stations | Servers | Devices, name: str, count: int, is_macro: Bools | None = None) -> None:
    """Replace what was given by checked arrays."""
    columns: dict[str, Floats | Ints | Ids] = {
        key: declared.checked(f"{name}.{key}", getattr(nodes, key), count, is_macro)
        for key, declared in properties(type(nodes)).items()
    }
    if not isinstance(nodes, Servers) and nodes.position_m is not None:
        columns["position_m"] = as_positions(f"{name}.position_m", nodes.position_m, count)
    if nodes.ids is not None:
        columns["ids"] = as_ids(f"{name}.ids", nodes.ids, count)
    nodes._set(**columns)


def _length(field: str, array: Floats | Bools) -> int:
    if array.ndim != 1:
        raise InvalidInputError(field, f"must be a flat list, not shape {list(array.shape)}")
    return len(array)
