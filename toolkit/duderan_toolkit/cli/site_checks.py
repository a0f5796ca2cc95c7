"""Flags of `duderan import` that need or exclude each other, or that have a form of their own."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from duderan import InvalidInputError
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.options import Area

_OF_FILES = {
    "channel": ("array", "dl_array", "axes", "values", "gain_offset_db"),
    "rsrp": ("rsrp_sheet", "rsrp_unit", "rsrp_repeats", "rsrp_skip_unknown"),
}
_TAKING_OUT_ROWS = "area", "station_filter", "device_filter", "skip_unplaced", "merge_sectors"


def check_together(params: Mapping[str, Any]) -> None:
    """`params` has the value of each of the command's parameters."""
    given = {name for name, value in params.items() if value is not False and value not in (None, (), [])}
    for file, names in _OF_FILES.items():
        for name in names:
            if name in given and file not in given:
                raise InvalidInputError(_flag(name), f"needs {_flag(file)}")
    for name in _TAKING_OUT_ROWS:
        if {name, "channel"} <= given:
            raise InvalidInputError(_flag(name), "would take out rows, but --channel has an entry for each of them")
    if {"crs", "xy"} <= given:
        raise InvalidInputError("--xy", "cannot be given together with --crs, which says what x and y are")
    for name in ("channel", "merge_sectors"):
        if {name, "rsrp"} <= given:
            raise InvalidInputError("--rsrp", f"cannot be given together with {_flag(name)}")
    if "trust_channel" in given and given.isdisjoint(_OF_FILES):
        raise InvalidInputError("--trust-channel", "needs --channel or --rsrp")


def area_in(flag: str | None) -> Area | None:
    if flag is None:
        return None
    with contextlib.suppress(ValueError):
        first, second, radius_km = map(float, flag.split(","))
        if math.isfinite(first + second + radius_km) and radius_km > 0:
            return Area((first, second), 1000 * radius_km)
    raise InvalidInputError(
        "--area", f"must be a latitude, a longitude and a radius in km, as in 48.14,11.58,2.5, not {describe(flag)}"
    )


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
