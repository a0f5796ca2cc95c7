"""What a RAN says of tasks that arrive, and what a run's tasks come to."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypedDict

import numpy as np

from duderan.arrays import Ints, Records
from duderan.model.evaluation import Resource
from duderan_service.wire.fields import Id

PARTS = "ul", "compute", "backhaul", "dl", "local"
TASK = np.dtype(
    [
        ("device", object),  # its id
        ("arrival_s", np.float64),
        ("latency_s", np.float64),
        *((f"{part}_s", np.float64) for part in PARTS),
        ("finished", np.bool_),
        ("late", np.bool_),
        ("on_time", np.float64),  # the share of its device's tasks that must not be late
    ]
)
TASK_COLUMNS = "scheme", "device", "arrival_s", "latency_s", *(f"{part}_s" for part in PARTS), "finished", "late"


class Load(TypedDict):
    """The share of a period for which one direction of a station, or a server, was busy."""

    id: Id
    resource: Resource
    load: float


class Traffic(NamedTuple):
    """One period's tasks."""

    ended: Records  # a `TASK` for each that finished, or whose device left
    waiting: Ints  # how many of each device's are under way
    loads: list[Load]
    unfinished: Callable[[], Records]  # a `TASK` for each of those, should the run end here


class TaskFigures(TypedDict, total=False):
    """Of all the tasks that arrived, finished or not."""

    task_latency_s: dict[str, float | None]
    tasks: int
    unfinished: int
    satisfied_share: float | None


class Ledger:
    """One scheme's tasks, gathered period by period."""

    def __init__(self) -> None:
        self._ended: list[Records] = []

    def add(self, traffic: Traffic) -> None:
        self._ended.append(traffic.ended)
        self._unfinished = traffic.unfinished

    def tasks(self) -> Records:
        """In order of arrival."""
        tasks = np.concatenate([*self._ended, self._unfinished()])
        return tasks[tasks["arrival_s"].argsort(kind="stable")]


def task_figures(tasks: Records) -> TaskFigures:
    """A device is satisfied if its `on_time` share of tasks is not late, as in 3GPP's TR 38.838."""
    names, latency_s = ("mean", "p50", "p95", "p99"), tasks["latency_s"]
    if not len(tasks):
        return TaskFigures(task_latency_s=dict.fromkeys(names), tasks=0, unfinished=0, satisfied_share=None)
    _, first, device = np.unique(tasks["device"].astype(str), return_index=True, return_inverse=True)
    on_time = np.bincount(device, ~tasks["late"]) / np.bincount(device)
    values_s = float(latency_s.mean()), *np.percentile(latency_s, (50, 95, 99)).tolist()
    return TaskFigures(
        task_latency_s=dict(zip(names, values_s, strict=True)),
        tasks=len(tasks),
        unfinished=int(np.count_nonzero(~tasks["finished"])),
        satisfied_share=float(np.mean(on_time >= tasks["on_time"][first])),
    )


def task_rows(tasks_by_scheme: dict[str, Records]) -> Iterator[dict[str, Any]]:
    for scheme, tasks in tasks_by_scheme.items():
        for values in tasks[list(TASK_COLUMNS[1:])].tolist():
            yield dict(zip(TASK_COLUMNS, (scheme, *values), strict=True))
