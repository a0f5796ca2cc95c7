"""Base stations and devices, as one array per property. Defaults are Table III of the paper."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from duderan.arrays import Bools, Floats, Ints
from duderan.errors import InvalidInputError
from duderan.model.array_input import as_flags, as_floats, as_integers, as_positions, per_item
from duderan.model.frozen import Frozen
from duderan.model.parameters import Radio
from duderan.model.ranges import RANGES, exact


class Tier(NamedTuple):
    max_power_dbm: float
    cpu_hz: float


MACRO = Tier(max_power_dbm=46.0, cpu_hz=36e9)
SMALL = Tier(max_power_dbm=30.0, cpu_hz=3.6e9)
DEVICE_MAX_POWER_DBM = 23.0
DEVICE_MIN_POWER_DBM = -40.0
NO_DEVICE_LIMIT = int(RANGES["stations.max_devices"].high)
_SUBCARRIER_HZ = 15e3


@dataclass(frozen=True, init=False, eq=False)
class Stations(Frozen):
    """M base stations. Each argument after `is_macro` is M values or one for all.

    Power and CPU default by tier. `max_devices` is a hard limit in each direction. A reference signal power
    is per resource element; NaN stands for `max_power_dbm` spread over the band's 15 kHz subcarriers.
    """

    is_macro: Bools
    max_power_dbm: Floats
    cpu_hz: Floats
    dl_bias_db: Floats
    ul_bias_db: Floats
    max_devices: Ints
    position_m: Floats | None
    reference_signal_power_dbm: Floats

    def __init__(
        self,
        is_macro: ArrayLike,
        *,
        max_power_dbm: ArrayLike | None = None,
        cpu_hz: ArrayLike | None = None,
        dl_bias_db: ArrayLike = 0.0,
        ul_bias_db: ArrayLike = 0.0,
        max_devices: ArrayLike = NO_DEVICE_LIMIT,
        position_m: ArrayLike | None = None,
        reference_signal_power_dbm: ArrayLike | None = None,
    ) -> None:
        macro = as_flags("stations.is_macro", is_macro)
        count = _length("stations.is_macro", macro)
        if max_power_dbm is None:
            max_power_dbm = np.where(macro, MACRO.max_power_dbm, SMALL.max_power_dbm)
        if cpu_hz is None:
            cpu_hz = np.where(macro, MACRO.cpu_hz, SMALL.cpu_hz)
        self._set(
            is_macro=macro,
            max_power_dbm=per_item("stations.max_power_dbm", max_power_dbm, count),
            cpu_hz=per_item("stations.cpu_hz", cpu_hz, count),
            dl_bias_db=per_item("stations.dl_bias_db", dl_bias_db, count),
            ul_bias_db=per_item("stations.ul_bias_db", ul_bias_db, count),
            max_devices=as_integers("stations.max_devices", per_item("stations.max_devices", max_devices, count)),
            position_m=None if position_m is None else as_positions("stations.position_m", position_m, count),
            reference_signal_power_dbm=_optional(
                "stations.reference_signal_power_dbm", reference_signal_power_dbm, count
            ),
        )

    def __len__(self) -> int:
        return len(self.is_macro)

    def reference_power_dbm(self, radio: Radio) -> Floats:
        """`reference_signal_power_dbm`, with its defaults filled in."""
        subcarriers = max(radio.subchannels * radio.subchannel_bandwidth_hz / _SUBCARRIER_HZ, 1.0)
        given_dbm = self.reference_signal_power_dbm
        return np.where(np.isnan(given_dbm), self.max_power_dbm - 10 * math.log10(subcarriers), given_dbm)


@dataclass(frozen=True, init=False, eq=False)
class Devices(Frozen):
    """K devices, each with one task. Each argument after `input_bits` is K values or one for all."""

    input_bits: Floats
    output_bits: Floats
    cpu_cycles: Floats
    max_power_dbm: Floats
    min_power_dbm: Floats
    position_m: Floats | None

    def __init__(
        self,
        input_bits: ArrayLike,
        output_bits: ArrayLike,
        cpu_cycles: ArrayLike,
        *,
        max_power_dbm: ArrayLike = DEVICE_MAX_POWER_DBM,
        min_power_dbm: ArrayLike = DEVICE_MIN_POWER_DBM,
        position_m: ArrayLike | None = None,
    ) -> None:
        count = _length("devices.input_bits", as_floats("devices.input_bits", input_bits))
        self._set(
            input_bits=per_item("devices.input_bits", input_bits, count),
            output_bits=per_item("devices.output_bits", output_bits, count),
            cpu_cycles=per_item("devices.cpu_cycles", cpu_cycles, count),
            max_power_dbm=per_item("devices.max_power_dbm", max_power_dbm, count),
            min_power_dbm=per_item("devices.min_power_dbm", min_power_dbm, count),
            position_m=None if position_m is None else as_positions("devices.position_m", position_m, count),
        )
        inverted = self.min_power_dbm > self.max_power_dbm
        if inverted.any():
            device = int(inverted.argmax())
            detail = f"must not exceed max_power_dbm, {exact(self.max_power_dbm[device])}"
            raise InvalidInputError("devices.min_power_dbm", detail, (device,))

    def __len__(self) -> int:
        return len(self.input_bits)


def _optional(field: str, values: ArrayLike | None, count: int) -> Floats:
    """`per_item`, where NaN is a value that is not given."""
    if values is None:
        return np.full(count, np.nan)
    array = as_floats(field, values)
    return np.where(np.isnan(array), np.nan, per_item(field, np.where(np.isnan(array), 0.0, array), count))


def _length(field: str, array: Floats | Bools) -> int:
    if array.ndim != 1:
        raise InvalidInputError(field, f"must be a flat list, not shape {list(array.shape)}")
    return len(array)
