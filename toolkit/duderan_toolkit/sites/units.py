"""The units that a number may be written in, whether in its cell, its header or a row of units."""

import math
import re
from collections.abc import Callable

Conversion = Callable[[float], float]

_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def _scaled(units: str, factor: float = 1) -> dict[str, float]:
    return {prefix + unit: size * factor for prefix, size in _PREFIXES.items() for unit in units.split()}


def _same(units: str, factor: float = 1) -> dict[str, float]:
    return dict.fromkeys(units.split(), factor)


# By the ending of a field's name, in lower case.
_FACTORS = {
    "m": _same("m metre metres meter meters") | _same("ft feet foot", 0.3048) | {"km": 1e3, "cm": 0.01},
    "hz": _scaled("hz"),
    "s": _same("s sec secs second seconds") | _same("ms msec", 1e-3) | _same("us \u03bcs", 1e-6),
    "bits": _scaled("bit bits") | _scaled("byte bytes", 8) | {"kib": 8 << 10, "mib": 8 << 20},
    "cycles": _scaled("cycles"),
    "w": _same("w watt watts") | {"mw": 1e-3},
    "db": _same("db"),
    "dbm": _same("dbm"),
    "latitude": _same("\xb0 deg degree degrees dd"),
    "longitude": _same("\xb0 deg degree degrees dd"),
}
_POWERS: dict[str, Conversion] = {
    "w": lambda watts: 30 + 10 * math.log10(watts) if watts > 0 else -math.inf,
    "mw": lambda milliwatts: 10 * math.log10(milliwatts) if milliwatts > 0 else -math.inf,
    "dbw": lambda dbw: dbw + 30,
}
# Here alone case counts. "mb" and "Kb" are written for both bits and bytes.
_BYTES = {"B": 8, "kB": 8e3, "KB": 8e3, "MB": 8e6, "GB": 8e9}


def spellings(field: str) -> list[str]:
    """In lower case, the field's own first."""
    ending = field.rpartition("_")[2]
    others = {"dbm": _POWERS, "bits": ("kb", "mb", "gb")}.get(ending, ())
    return sorted([*_FACTORS.get(ending, ()), *others], key=lambda unit: unit != ending)


def conversion(field: str, unit: str) -> Conversion | None:
    """To the field's own unit. None if it is no unit of that field, or has two meanings."""
    ending, word = field.rpartition("_")[2], unit.casefold()
    factor = _FACTORS.get(ending, {}).get(word) or (ending == "bits" and _BYTES.get(unit))
    if factor:
        return lambda number: float(f"{number * factor:.15g}") if factor != 1 else number
    return _POWERS.get(word) if ending == "dbm" else None


def unit_in(field: str, title: str) -> str | None:
    """That a header ends with, as in "Height (ft)" or "CpuGHz"."""
    words = re.findall(r"[^\W_]+", title)
    units = sorted(spellings(field), key=len, reverse=True)
    if len(words) > 1 and words[-1].casefold() in units:
        return str(words[-1])
    stem, glued = field.rpartition("_")[0].replace("_", ""), "".join(words)
    return next((glued[-len(unit) :] for unit in units if stem and glued.casefold().endswith(stem + unit)), None)


def why_not(field: str, unit: str) -> str:
    if field.endswith("_bits") and unit.casefold() in ("b", "kb", "mb", "gb"):
        return f"{unit} may be bits or bytes; write {unit[:-1]}bit or {unit[:-1]}byte"
    return f"{unit} is not a unit of {field}"
