"""Devices with like tasks."""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from duderan import Devices, Network
from duderan.arrays import Floats, Ints
from duderan_service.wire.reader import Names
from duderan_toolkit.planning.answers import TaskClass

_MOST_CLASSES = 8


class Group(NamedTuple):
    members: Ints
    about: TaskClass


def task_classes(network: Network) -> list[Group]:
    """By all of their tasks' fields, or by fewer if that gives too many classes to read. The tightest come first."""
    devices, ids = network.devices, Names.of(network).devices
    deadline_s = np.nan_to_num(devices.deadline_s, nan=math.inf, posinf=math.inf)
    timing = deadline_s, devices.rate_hz, devices.on_time, devices.arrivals == "periodic"
    for fields in (
        (*timing, devices.input_bits, devices.output_bits, devices.cpu_cycles),
        timing,
        (deadline_s,),
        (np.ceil(np.log10(deadline_s)),),
    ):
        label = np.unique(np.column_stack(fields), axis=0, return_inverse=True)[1].ravel()
        if label.max() < _MOST_CLASSES:
            break
    members = [np.flatnonzero(label == each) for each in range(label.max() + 1)]
    stems = [_stem([str(ids[each]) for each in rows.tolist()]) for rows in members]
    return [
        Group(
            rows,
            TaskClass(
                name=stem if len(stem) > 2 and stems.count(stem) == 1 else f"class {number}",
                description=_description(devices, rows),
                devices=[ids[each] for each in rows.tolist()],
                deadline_s=deadline_s[rows[0]] if deadline_s[rows].min() == deadline_s[rows].max() < math.inf else None,
            ),
        )
        for number, (rows, stem) in enumerate(zip(members, stems, strict=True), 1)
    ]


def _stem(ids: list[str]) -> str:
    """What they all start with, as "camera" for camera-01 and camera-02."""
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(min(ids), max(ids), strict=False))
    return "".join(letter for letter, _ in shared).rstrip("0123456789-_. ")


def _description(devices: Devices, rows: Ints) -> str:
    due = (
        "no deadline" if np.isnan(devices.deadline_s[rows[0]]) else f"due in {_span(1e3 * devices.deadline_s[rows])} ms"
    )
    return f"{_span(devices.input_bits[rows] / 1e3)} kbit, {_span(devices.rate_hz[rows])} a second, {due}"


def _span(values: Floats) -> str:
    low, high = (
        np.format_float_positional(each, 3, fractional=False, trim="-") for each in (values.min(), values.max())
    )
    return low if low == high else f"{low} to {high}"
