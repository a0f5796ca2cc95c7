"""What a load test's samples come to."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np

from duderan_toolkit.loadtest.driver import Measurements, Sample

_PER_MILLE = {"p50": 500, "p90": 900, "p99": 990, "p99.9": 999, "max": 1000}
_TIMING = re.compile(r"(\w+);dur=(\d+\.?\d*)")


class Report(TypedDict):
    """Latencies and throughput count decisions alone. The share within the deadline is of all requests."""

    requests: int
    decisions: int
    errors: dict[str, int]
    elapsed_s: float
    throughput_per_s: float
    deadline_ms: float
    within_deadline: float
    latency_ms: dict[str, float] | None
    error_latency_ms: dict[str, float] | None
    healthz_latency_ms: dict[str, float] | None
    server_within_deadline: float | None  # by Server-Timing, if that covers all of the server's time
    server_median_ms: dict[str, float]


def summarise(measurements: Measurements, deadline_ms: float) -> Report:
    samples = measurements.decisions
    good, bad = _split(samples)
    stages: dict[str, list[float]] = defaultdict(list)
    server_in_time = 0
    for sample in good:
        timing = {stage: float(duration_ms) for stage, duration_ms in _TIMING.findall(sample.server_timing)}
        server_in_time += sum(timing.values()) <= deadline_ms
        for stage, duration_ms in timing.items():
            stages[stage].append(duration_ms)
    return Report(
        requests=len(samples),
        decisions=len(good),
        errors=dict(sorted(Counter(sample.status for sample in bad).items())),
        elapsed_s=measurements.elapsed_s,
        throughput_per_s=len(good) / measurements.elapsed_s,
        deadline_ms=deadline_ms,
        within_deadline=sum(sample.latency_ms <= deadline_ms for sample in good) / max(len(samples), 1),
        latency_ms=_percentiles_ms(good),
        error_latency_ms=_percentiles_ms(bad),
        healthz_latency_ms=_percentiles_ms(_split(measurements.health)[0]),
        server_within_deadline=server_in_time / len(samples) if "receive" in stages else None,
        server_median_ms={stage: float(np.median(values)) for stage, values in stages.items()},
    )


def plot(measurements: Measurements, deadline_ms: float, path: Path) -> None:
    from duderan_toolkit.output import charts

    figure, (over_time, tail) = charts.new_figure("Round trip, from when each request was due", columns=2, share_y=True)
    good, bad = _split(measurements.decisions)
    series = (
        ("decisions", good, charts.BLUE, "."),
        ("errors", bad, charts.VERMILION, "x"),
        ("/healthz", measurements.health, charts.GREEN, "+"),
    )
    for label, samples, colour, marker in series:
        if samples:
            latency_ms = [sample.latency_ms for sample in samples]
            over_time.plot(
                [sample.due_s for sample in samples], latency_ms, marker, color=colour, label=label, markersize=3
            )
            tail.plot(len(samples) / np.arange(len(samples), 0, -1), sorted(latency_ms), color=colour)
    for panel in (over_time, tail):
        panel.axhline(deadline_ms, color=charts.BLACK, linestyle="--", linewidth=1, label="deadline")
    over_time.set(xlabel="Time (s)", ylabel="Latency (ms)", yscale="log")
    tail.set(xlabel="Percentile", xscale="log")
    tail.set_xticks([1, 2, 10, 100, 1000], ["0", "50", "90", "99", "99.9"])
    charts.save(figure, path)


def _split(samples: Sequence[Sample]) -> tuple[list[Sample], list[Sample]]:
    return [sample for sample in samples if sample.status == "200"], [
        sample for sample in samples if sample.status != "200"
    ]


def _percentiles_ms(samples: Sequence[Sample]) -> dict[str, float] | None:
    """By nearest rank, so that each is a latency that some request had."""
    if not samples:
        return None
    latencies_ms = sorted(sample.latency_ms for sample in samples)
    return {name: latencies_ms[(rank * len(samples) - 1) // 1000] for name, rank in _PER_MILLE.items()}
