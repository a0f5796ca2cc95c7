"""The columns that say how a device's tasks arrive. A unit comes from the header, and is never guessed."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from duderan import InvalidInputError
from duderan.arrays import Floats
from duderan.model.ranges import ON_TIME, TASK_RATE, Range
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.headers import PERIOD_UNITS_S, RATE_UNITS_S, key
from duderan_toolkit.sites.numbers import is_empty, read_numbers
from duderan_toolkit.sites.table import Table
from duderan_toolkit.sites.units import why_not

_ARRIVALS = "poisson", "periodic"
_PERCENT = Range(100 * ON_TIME.low, 100, "it is in percent here")
# These may as well be in bit/s, or in milliseconds.
_WITHOUT_UNIT = re.compile(r"(task|arrival|request)?(rate|period|interval|frequency)|lambda")


def read_traffic(table: Table, flagged: Mapping[str, Any]) -> tuple[dict[str, Floats], list[str | None]]:
    """`rate_hz` and `on_time`, with NaN for none, and the `arrivals`. `flagged` has the values for empty cells."""
    has_rates = "rate_hz" in flagged or not all(map(is_empty, table.texts("rate_hz")))
    if not has_rates:
        for name in flagged:
            cure = "needs --task-rate-hz, or a column rate_hz"
            raise InvalidInputError(f"--task-{name.replace('_', '-')}", cure)
    if "rate_hz" not in table.columns.keys() | table.named:
        for title in [title for title in table.header if _WITHOUT_UNIT.fullmatch(key(title))]:
            cure = "name it rate_hz if it counts tasks a second, or else like period_ms or tasks_per_minute"
            table.note(f"{table.name}: {describe(title)} has no unit, so it is not read; {cure}")
    for index, text in enumerate(table.texts("rate_hz")):
        if has_rates and is_empty(text) and "rate_hz" not in flagged:
            cure = "give every device one, or fill the empty cells with --task-rate-hz, where 0 is a silent device"
            table.reject(index, "rate_hz", f"is empty, but other devices have a rate; {cure}")
    numbers = {"rate_hz": _rates_hz(table), "on_time": _on_time(table)}
    arrivals = [word or flagged.get("arrivals") for word in _arrivals(table)]
    if has_rates and None in arrivals:
        table.note(f"{table.name}: tasks without arrivals are taken as poisson; see --task-arrivals")
    return {name: np.nan_to_num(numbers[name], nan=flagged.get(name, math.nan)) for name in numbers}, arrivals


def _rates_hz(table: Table) -> Floats:
    title = key(table.title("rate_hz")) if "rate_hz" in table.columns else ""
    if unit := table.units.get(table.columns.get("rate_hz", -1)):
        known = RATE_UNITS_S.keys() | PERIOD_UNITS_S.keys()
        titles = [name for name in (title + key(unit), key(unit), "rate" + key(unit)) if name in known]
        if not titles and not title.endswith(key(unit)):
            raise InvalidInputError(f"{table.name}, column {table.title('rate_hz')}", why_not("rate_hz", unit))
        title = next(iter(titles), title)
    if title in PERIOD_UNITS_S or RATE_UNITS_S.get(title, 1) != 1:
        texts = [_without_unit(table, index, text, title) for index, text in enumerate(table.texts("rate_hz"))]
        table.derive("rate_hz", table.columns["rate_hz"], texts)
    if unit_s := PERIOD_UNITS_S.get(title):
        allowed = Range(1 / TASK_RATE.high / unit_s, 1e12, "it is the time between two tasks")
        return 1 / (read_numbers(table, "rate_hz", allowed) * unit_s)
    unit_s = RATE_UNITS_S.get(title, 1)
    return read_numbers(table, "rate_hz", TASK_RATE._replace(high=TASK_RATE.high * unit_s)) / unit_s


def _without_unit(table: Table, index: int, text: str, title: str) -> str:
    """Under a header such as period_ms, a cell may only repeat the unit."""
    if is_empty(text) or not (match := re.fullmatch(r"(.*\d) ?([^\W\d_]+)", text)):
        return text
    if title not in PERIOD_UNITS_S or PERIOD_UNITS_S[title] != PERIOD_UNITS_S.get("period" + key(match[2])):
        table.reject(index, "rate_hz", f"{describe(text)} is not in the unit of its header")
    return match[1]


def _on_time(table: Table) -> Floats:
    """In percent where the cell or the header says so."""
    if "on_time" not in table.columns:
        return np.full(len(table), np.nan)
    title = table.title("on_time") + table.units.get(table.columns["on_time"], "")
    is_in_percent = re.search("%|percent|pct", title, re.IGNORECASE) is not None
    has_sign = np.array([text.endswith("%") for text in table.texts("on_time")])
    for index in np.flatnonzero(has_sign).tolist():
        cells, column = table.rows[index].cells, table.columns["on_time"]
        cells[column] = cells[column].removesuffix("%").rstrip() or "%"
    numbers = read_numbers(table, "on_time", Range(0, _PERCENT.high))
    is_percent = has_sign | is_in_percent
    for index, number in enumerate(numbers.tolist()):
        allowed = _PERCENT if is_percent[index] else ON_TIME
        if is_in_percent and not has_sign[index] and number <= 1:
            cure = "write it like 99 or 99%, or name the column on_time if it holds shares"
            table.reject(index, "on_time", f"{number:g} may be a share, but the header says percent; {cure}")
        elif number < allowed.low or number > allowed.high:
            table.reject(index, "on_time", allowed.complaint(number))
    return np.where(is_percent, np.round(numbers / 100, 15), numbers)


def _arrivals(table: Table) -> list[str | None]:
    words: list[str | None] = []
    for index, text in enumerate(table.texts("arrivals")):
        words.append(key(text) if key(text) in _ARRIVALS else None)
        if words[-1] is None and not is_empty(text):
            cure = f"{table.kind.flag} arrivals= ignores the column"
            table.reject(index, "arrivals", f"must be {' or '.join(_ARRIVALS)}, not {describe(text)}; {cure}")
    return words
