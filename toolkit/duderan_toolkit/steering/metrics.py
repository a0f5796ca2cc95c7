"""The bridge's status and counts, for Prometheus and as JSON."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from duderan_toolkit.steering.bridge import Bridge
from duderan_toolkit.steering.status import Expected, Status

_PREFIX = "duderan_steer_"


class BridgeCollector(Collector):
    """Labels hold the snapshot's ids and never the stream's, so their number is bounded."""

    def __init__(self, bridge: Bridge, counts: Mapping[str, int]) -> None:
        self._bridge, self._counts = bridge, counts

    def collect(self) -> Iterator[Metric]:
        status = self._bridge.status
        for name, count in self._counts.items():
            yield CounterMetricFamily(_PREFIX + name, f"{name.replace('_', ' ').capitalize()} so far.", count)
        is_up = None if status.controller == "waiting" else status.controller == "up"
        yield _gauge("controller_up", "Whether the controller answered when last asked.", {(): is_up})
        yield _gauge("dry_run", "Whether commands are withheld.", {(): status.is_dry_run})
        yield _gauge("time_seconds", "The end of the last period, in the reports' time.", {(): status.time_s})
        yield _gauge("devices", "Devices that report.", {(): status.devices})
        yield _gauge("proposed_moves", "Moves that the last period found worth making.", {(): status.proposed_moves})
        forecasts = {cells: each for cells, each in _forecasts(status).items() if each}
        for name, field, description in (
            ("expected_latency_seconds", "mean_latency_s", "A task's mean latency, unless a device is overloaded."),
            ("overloaded_devices", "overloaded_devices", "Devices whose queues grow without end."),
            ("late_devices", "late_devices", "Devices that miss their deadlines."),
        ):
            yield _gauge(name, description, {(cells,): each[field] for cells, each in forecasts.items()}, "cells")
        cells = {str(cell.id): cell._asdict() for cell in status.cells}
        devices = {(name,): cell["devices"] for name, cell in cells.items()}
        yield _gauge("station_devices", "Devices on a station, or on a server that is none.", devices, "station")
        for kind, description in (("", "By the model"), ("measured_", "By the station's own count")):
            loads = {
                (name, resource): cell.get(f"{kind}{resource}_load")
                for name, cell in cells.items()
                for resource in ("ul", "dl", "cpu")
            }
            yield _gauge(f"{kind}load", f"{description}, the busy share of the time.", loads, "station", "resource")


def status_document(status: Status, counts: Mapping[str, int]) -> dict[str, Any]:
    """Ids are text, since JavaScript would round a long number."""
    names = {"source": "from", "target": "to"}
    return {
        **status._asdict(),
        **_forecasts(status),
        "cells": [cell._asdict() | {"id": str(cell.id)} for cell in status.cells],
        "handovers": [
            {
                names.get(field, field): str(value) if field in ("device", "server", *names) else value
                for field, value in handover._asdict().items()
            }
            for handover in status.handovers
        ],
        "counts": dict(counts),
    }


def _forecasts(status: Status) -> dict[str, dict[str, Any] | None]:
    def forecast(expected: Expected) -> dict[str, Any]:
        is_forecast = not expected.overloaded_devices and math.isfinite(expected.mean_latency_s)
        return expected._asdict() | ({} if is_forecast else {"mean_latency_s": None})

    each = {"in_force": status.in_force, "strongest": status.strongest, "proposed": status.proposed}
    return {cells: forecast(expected) if expected else None for cells, expected in each.items()}


def _gauge(name: str, description: str, values: Mapping[Any, float | None], *labels: str) -> Metric:
    gauge = GaugeMetricFamily(_PREFIX + name, description, labels=labels)
    for key, value in values.items():
        if value is not None:
            gauge.add_metric(key, float(value))
    return gauge
