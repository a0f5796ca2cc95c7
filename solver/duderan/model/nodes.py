"""Base stations and devices, as one array per property. Defaults are Table III of the paper.

Each property is declared here and nowhere else. The snapshot's format, reader and writer and the emulator follow.
"""

import math
from dataclasses import KW_ONLY

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.errors import InvalidInputError
from duderan.model.array_input import as_flags, as_floats, as_positions
from duderan.model.columns import ByTier, Column, optional, properties, required, table
from duderan.model.frozen import Frozen
from duderan.model.parameters import Radio
from duderan.model.ranges import BIAS, IN_DBM, Range, exact

_SUBCARRIER_HZ = 15e3
_NO_LIMIT = 10**9


@table
class Stations(Frozen):
    """M base stations. Each argument after `is_macro` is M values or one for all.

    Power and CPU default by tier. `max_devices` is a hard limit in each direction. A reference signal power
    is per resource element; NaN stands for `max_power_dbm` spread over the band's 15 kHz subcarriers.
    """

    is_macro: Column[Bools]
    _: KW_ONLY
    max_power_dbm: Column[Floats] = optional(
        Range(-60, 90, IN_DBM), "Over all subchannels, in dBm.", default=ByTier(macro=46.0, small=30.0)
    )
    cpu_hz: Column[Floats] = optional(
        Range(1e3, 1e20, "it is in cycles per second: 3.6 GHz is 3.6e9"),
        "Cycles per second.",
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

    def __post_init__(self) -> None:
        self._set(is_macro=as_flags("stations.is_macro", self.is_macro))
        _check_columns(self, "stations", _length("stations.is_macro", self.is_macro), self.is_macro)

    def __len__(self) -> int:
        return len(self.is_macro)

    def reference_power_dbm(self, radio: Radio) -> Floats:
        """`reference_signal_power_dbm`, with its defaults filled in."""
        subcarriers = max(radio.subchannels * radio.subchannel_bandwidth_hz / _SUBCARRIER_HZ, 1.0)
        given_dbm = self.reference_signal_power_dbm
        return np.where(np.isnan(given_dbm), self.max_power_dbm - 10 * math.log10(subcarriers), given_dbm)


@table
class Devices(Frozen):
    """K devices, each with one task. Each argument after `input_bits` is K values or one for all."""

    input_bits: Column[Floats] = required(Range(0, 1e18), "Sent on the uplink.", is_of_task=True)
    output_bits: Column[Floats] = required(Range(0, 1e18), "Returned on the downlink.", is_of_task=True)
    cpu_cycles: Column[Floats] = required(Range(0, 1e22), "Run at the uplink station.", is_of_task=True)
    _: KW_ONLY
    max_power_dbm: Column[Floats] = optional(Range(-100, 60, IN_DBM), "In dBm.", default=23.0)
    min_power_dbm: Column[Floats] = optional(Range(-150, 60, IN_DBM), "In dBm.", default=-40.0)
    position_m: Column[Floats | None] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        _check_columns(self, "devices", _length("devices.input_bits", as_floats("devices.input_bits", self.input_bits)))
        inverted = self.min_power_dbm > self.max_power_dbm
        if inverted.any():
            device = int(inverted.argmax())
            detail = f"must not exceed max_power_dbm, {exact(self.max_power_dbm[device])}"
            raise InvalidInputError("devices.min_power_dbm", detail, (device,))

    def __len__(self) -> int:
        return len(self.input_bits)


def _check_columns(nodes: Stations | Devices, name: str, count: int, is_macro: Bools | None = None) -> None:
    """Replace what was given by checked arrays."""
    columns: dict[str, Floats | Ints] = {
        key: declared.checked(f"{name}.{key}", getattr(nodes, key), count, is_macro)
        for key, declared in properties(type(nodes)).items()
    }
    if nodes.position_m is not None:
        columns["position_m"] = as_positions(f"{name}.position_m", nodes.position_m, count)
    nodes._set(**columns)


def _length(field: str, array: Floats | Bools) -> int:
    if array.ndim != 1:
        raise InvalidInputError(field, f"must be a flat list, not shape {list(array.shape)}")
    return len(array)
