"""What single tasks get where they arrive at a rate: each drop is simulated, and the drops' tasks are pooled."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

import duderan
from duderan import Allocation, Network
from duderan.arrays import Floats

# A row keeps counts in narrow bins, since these can be pooled over drops, and percentiles cannot.
HISTOGRAM = "task_histogram"
LATENCIES = "task_mean_s", "task_p50_s", "task_p95_s", "task_p99_s"

_BINS_PER_DECADE = 50
_SHORTEST_S = 1e-9

# By swept value and scheme: latencies, and the share of all tasks that take longer than each.
Distributions = dict[tuple[float, str], tuple[Floats, Floats]]


def measure_tasks(network: Network, allocation: Allocation, tasks: int, seed: int) -> dict[str, Any]:
    """The seed gives every scheme the same arrivals. The tasks of a device that is not served stay unfinished."""
    played = duderan.simulate(network, allocation, tasks=tasks, seed=seed)
    latency_s = played.latency_s.total[np.isfinite(played.latency_s.total)]
    figures_s: list[float | None] = [None] * len(LATENCIES)
    if len(latency_s):
        figures_s = [float(latency_s.mean()), *np.percentile(latency_s, (50, 95, 99)).tolist()]
    bins = np.ceil(_BINS_PER_DECADE * np.log10(np.maximum(latency_s, _SHORTEST_S))).astype(np.int64)
    return {
        "tasks": len(played),
        "unfinished_tasks": len(played) - len(latency_s),
        "late_tasks": int(played.late.sum()),
        **dict(zip(LATENCIES, figures_s, strict=True)),
        HISTOGRAM: [part.tolist() for part in np.unique(bins, return_counts=True)],
    }


def pool(rows: Iterable[Mapping[str, Any]], column: str) -> Distributions:
    """Exact at each bin's upper edge. An unfinished task takes longer than any latency."""
    counts: dict[tuple[float, str], Counter[int]] = defaultdict(Counter)
    tasks = Counter[tuple[float, str]]()
    for row in rows:
        if HISTOGRAM in row:
            counts[row[column], row["scheme"]].update(dict(zip(*row[HISTOGRAM], strict=True)))
            tasks[row[column], row["scheme"]] += row["tasks"]
    distributions: Distributions = {}
    for key, counted in counts.items():
        if counted:
            bins = np.arange(min(counted) - 1, max(counted) + 1)
            finished = np.cumsum([counted[each] for each in bins.tolist()])
            distributions[key] = 10.0 ** (bins / _BINS_PER_DECADE), (tasks[key] - finished) / tasks[key]
    return distributions
