"""Tidy rows of decisions and runs, and their CSV."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any

from duderan.model.evaluation import Resource
from duderan_service.wire.decision import Assignment, Decision, Latency, Local, Slot
from duderan_service.wire.fields import Id
from duderan_toolkit.decisions import charges_in, violations_in

if TYPE_CHECKING:
    from duderan_toolkit.emulator.loop import Record

Row = dict[str, Any]

_SLOT = "station", "subchannel", "subchannel_count", "subchannels", "power_dbm", "sinr_db", "rate_bps"
DEVICE_COLUMNS = (
    *("device", "scheme", "status"),
    *(f"{direction}_{name}" for direction in ("ul", "dl") for name in _SLOT),
    "cpu_hz",
    *(f"{part}_latency_s" for part in Latency.model_fields),
    *("late", "broken_rules"),
    *("server", "on_time", "unstable", "bottleneck", "ul_load", "dl_load", "cpu_load"),
    *("ul_shared_with", "dl_shared_with", "energy_j"),
)
RESOURCE_WORDS = {"ul": "uplink", "dl": "downlink", "cpu": "CPU"}
_PARTS = [part for part in Latency.model_fields if part != "total"]
STEP_COLUMNS = (
    *("step", "time_s", "scheme", "devices", "stations", "stations_down", "controller", "decision_ms"),
    *("predicted_latency_s", *(f"predicted_{part}_s" for part in _PARTS), "predicted_missed_deadlines"),
    *("realised_latency_s", *(f"realised_{part}_s" for part in _PARTS), "realised_objective_s", "missed_deadlines"),
    *("handovers", "unserved", "local", "dead_links", "broken_rules", "ul_power_w"),
)
TRAFFIC_COLUMNS = "predicted_task_latency_s", "waiting_tasks"

# What a spreadsheet shows as it is: a short whole number, or a word that is no truth value and no date.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_UNCHANGED = re.compile(rf"0|[1-9][0-9]{{0,10}}|(?!(true|false|{_MONTH}\W*\d[\d\W]*)$)[^\W\d].*", re.I | re.S)
# Where the separator is a semicolon or a tab, a spreadsheet starts a new cell within a quoted one.
_INNER_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]*[=+@-])")


def device_rows(decision: Decision, devices: Sequence[Id]) -> list[Row]:
    """A row for each of these devices. Its status is served, local, charged, or why it is not served."""
    rows: dict[str, Row] = {str(name): {"device": name, "scheme": decision.scheme} for name in devices}
    loads = {(str(load.id), load.resource): load.load for load in decision.loads}
    for served, sharers in zip(decision.assignments, sharers_in(decision), strict=True):
        row = rows[str(served.device)]
        row |= {"status": "served", "cpu_hz": served.cpu_hz, "late": served.late} | _latencies(served.latency_s)
        row |= _slot("ul", served.ul) | _slot("dl", served.dl) | {"server": served.server} | _queueing(served)
        row |= {f"{resource}_load": loads.get((str(node), resource)) for resource, node in _queues(served).items()}
        (row["ul_shared_with"], row["dl_shared_with"]), row["energy_j"] = sharers, served.energy_j
    for local in decision.local:
        rows[str(local.device)] |= {"status": "local", "late": local.late} | _latencies(local.latency_s)
        rows[str(local.device)] |= _queueing(local) | {"energy_j": local.energy_j}
    for unserved in decision.unserved:
        rows[str(unserved.device)] |= {"status": unserved.reason.value, "late": unserved.late}
    for charge in charges_in(decision):
        rows[str(charge.device)] |= {"status": "charged"} | _latencies(charge.latency_s)
    for violation in violations_in(decision):
        rows[str(violation.device)].setdefault("broken_rules", []).append(f"{violation.direction}:{violation.rule}")
    return list(rows.values())


def sharers_in(decision: Decision) -> list[tuple[int, int]]:
    """For each assignment's uplink and downlink, how many other devices of the station hold any of its subchannels."""
    ul, dl = (_sharers([getattr(row, way) for row in decision.assignments]) for way in ("ul", "dl"))
    return list(zip(ul, dl, strict=True))


def bottleneck_of(served: Assignment) -> tuple[Id, Resource] | None:
    """The station or server, and its resource."""
    return None if served.bottleneck is None else (_queues(served)[served.bottleneck], served.bottleneck)


def step_rows(records: Iterable["Record"]) -> list[Row]:
    """A row for each step and scheme."""
    rows = []
    for record in records:
        for scheme, outcome in record["schemes"].items():
            row: Row = {**record, **outcome, "scheme": scheme}
            for kind in ("predicted", "realised"):
                row |= {f"{kind}_{part}_s": value for part, value in (row[f"{kind}_parts_s"] or {}).items()}
            rows.append(row)
    return rows


def csv_text(columns: Sequence[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def as_text(name: Id) -> str:
    """With an apostrophe before what a spreadsheet would read as a formula, or rewrite as a number or a date."""
    text = _INNER_FORMULA.sub("'", str(name))
    return text if _UNCHANGED.fullmatch(text) else f"'{text}"


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return as_text(" ".join(map(str, value))) if value else ""
    if isinstance(value, bool):
        return int(value)
    return as_text(value) if isinstance(value, str | int) else value


def _slot(direction: str, slot: Slot) -> Row:
    values = vars(slot) | {"station": slot.bs, "subchannel_count": len(slot.subchannels)}
    return {f"{direction}_{name}": values[name] for name in _SLOT}


def _sharers(slots: Sequence[Slot]) -> list[int]:
    holders: dict[tuple[Id, int], int] = defaultdict(int)  # a bit for each device
    for device, slot in enumerate(slots):
        for subchannel in slot.subchannels:
            holders[slot.bs, subchannel] |= 1 << device
    return [reduce(or_, (holders[slot.bs, each] for each in slot.subchannels)).bit_count() - 1 for slot in slots]


def _queues(served: Assignment) -> dict[Resource, Id]:
    return {"ul": served.ul.bs, "dl": served.dl.bs, "cpu": served.server}


def _queueing(row: Assignment | Local) -> Row:
    return {"on_time": row.on_time, "unstable": row.unstable, "bottleneck": row.bottleneck}


def _latencies(latency_s: Latency) -> Row:
    return {f"{part}_latency_s": value for part, value in latency_s}
