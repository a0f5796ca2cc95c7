"""The values that each input may take, and the checks of single values.

The ranges are far wider than any radio network needs. They catch wrong units and keep every result finite.
Those of a station's or device's properties stand with them, in `nodes`.
"""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from duderan.errors import InvalidInputError


class Range(NamedTuple):
    """A closed interval, and the likely cause of a value outside it."""

    low: float
    high: float
    hint: str = ""
    or_zero: bool = False  # whether 0 is allowed too, for "none"

    def complaint(self, value: float) -> str:
        if value != value:
            return "must be a number, not NaN"
        bounds = (
            f"at least {exact(self.low)}" if self.high == math.inf else f"from {exact(self.low)} to {exact(self.high)}"
        )
        return f"must be {'0 or ' * self.or_zero}{bounds}, not {exact(value)}" + (f"; {self.hint}" if self.hint else "")


IN_DBM = "powers are in dBm, not in watts or milliwatts"
_GAIN = Range(0, 1, "gains are linear power ratios such as 1e-9, not dB")
_POSITION = Range(-1e9, 1e9)
BIAS = Range(-100, 100)
_FACTOR = Range(1e-6, 1e6)
_SHARE = Range(0, 1)
CPU = Range(1e3, 1e20, "it is in cycles per second: 3.6 GHz is 3.6e9")
DEADLINE = Range(1e-9, 1e9, "leave it out for a task that has none")
_COUNT = Range(0, 1e9)
SUBCHANNELS = Range(1, 4096)
DELAY = Range(0, 10, "it is in seconds: 4 ms is 0.004")
LINK_RATE = Range(1, 1e18)
TASK_RATE = Range(0, 1e5, "it counts tasks a second, and not bits")
ON_TIME = Range(0.01, 1, "it is a share, such as 0.99, and not a percentage")
_TIME_SHARE = Range(0.001, 1, "it is a share of the time, such as 0.23")

RANGES = {
    "backhaul_bps": LINK_RATE,
    "backhaul_delay_s": DELAY,
    "radio.ul_time_share": _TIME_SHARE,
    "radio.dl_time_share": _TIME_SHARE,
    "radio.ul_access_delay_s": DELAY,
    "radio.dl_access_delay_s": DELAY,
    "radio.subchannels": SUBCHANNELS,
    "radio.max_subchannels": SUBCHANNELS,
    "radio.subchannel_bandwidth_hz": Range(1, 1e11),
    "radio.noise_density_dbm_hz": Range(-250, -30, "thermal noise is -174 dBm/Hz"),
    "radio.carrier_hz": Range(3e7, 1e13, "the carrier is in hertz: 2 GHz is 2e9"),
    "radio.path_loss_exponent": Range(1, 10),
    "radio.min_snr_db": Range(-200, 200),
    "radio.fpc_p0_dbm": Range(-202, 60),
    "radio.fpc_alpha": Range(0, 1),
    "radio.snr_gap_db": Range(0, 40),
    "radio.ul_snr_gap_db": Range(0, 40),
    "radio.bandwidth_efficiency": Range(0.01, 1, "it is a share, such as 0.75"),
    "radio.max_spectral_efficiency": Range(0.01, 100, "it is in bit/s/Hz"),
    "matching.candidate_stations": Range(1, 1e9),
    "matching.macro_quota_factor": _FACTOR,
    "matching.small_quota_factor": _FACTOR,
    "reports.error_db": Range(0, 30, "it is a standard deviation in dB"),
    "reports.fading_correlation": Range(0, 1),
    "stations.position_m": _POSITION,
    "devices.position_m": _POSITION,
    "channel.path_loss_db": Range(
        0, math.inf, "path loss is positive; a negative value is likely an RSRP, for rsrp_dbm"
    ),
    "channel.ul_gain": _GAIN,
    "channel.dl_gain": _GAIN,
    "allocation.ul_power_dbm": Range(-150, 60, IN_DBM),
    "allocation.cpu_hz": Range(1e-30, 1e20),
    "budget_ms": Range(0, 1e9),
    "period_ms": Range(0, 1e9),
    "max_steps": Range(0, 1e15),
    "seed": Range(0, 2**63 - 1),
    "handover_cost_s": Range(0, 1e12),
    "energy_cost_s_per_j": Range(0, 1e9),
    "scenario.macros": _COUNT,
    "scenario.small_cells": _COUNT,
    "scenario.devices": _COUNT,
    "scenario.area_km2": Range(1e-6, 1e6),
    "scenario.shadowing_db": Range(0, 30),
    "scenario.strongest_links": Range(1, 1e9),
    "scenario.small_dl_bias_db": BIAS,
    "scenario.small_ul_bias_db": BIAS,
    "scenario.task_scale": _FACTOR,
    "scenario.cpu_scale": _FACTOR,
    "scenario.task_deadline_s": DEADLINE,
    "scenario.deadline_share": _SHARE,
    "scenario.priority_share": _SHARE,
    "scenario.local_cpu_hz": CPU,
    "scenario.task_rate_hz": TASK_RATE,
    "scenario.task_on_time": ON_TIME,
    "seconds": Range(0, 1e12),
    "tasks": Range(0, 1e8),
}


def check_number(field: str, value: float, *, whole: bool = False) -> None:
    """Raise unless `value` is a number within the range of `field`."""
    # Real covers float and int, but an abstract class is slow to test.
    if isinstance(value, bool) or not isinstance(value, (int, np.integer) if whole else (float, int, Real)):
        kind = "an integer" if whole else "a number"
        raise InvalidInputError(field, f"must be {kind}, not {type(value).__name__}")
    allowed = RANGES[field]
    if not allowed.low <= value <= allowed.high:
        raise InvalidInputError(field, allowed.complaint(value))


def check_flag(field: str, value: object) -> None:
    """Raise for NaN and text, which Python takes for true."""
    if isinstance(value, str | bytes) or (isinstance(value, Real) and value != value):
        raise InvalidInputError(field, f"must be True or False, not {value!r:.40}")


def check_word(field: str, value: object, words: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in words:
        raise InvalidInputError(field, f"must be one of {', '.join(words)}")


def check_type(field: str, value: object, kind: type, cure: str = "") -> None:
    if not isinstance(value, kind):
        raise InvalidInputError(field, f"must be a duderan.{kind.__name__}, not {type(value).__name__}{cure}")


def exact(value: float) -> str:
    """A number for a message: short, but never rounded, or it might read as the bound that it exceeds."""
    if isinstance(value, int) and abs(value) > 1e40:
        return "a number that large"
    return f"{value:g}" if float(f"{value:g}") == value else str(value).removesuffix(".0")
