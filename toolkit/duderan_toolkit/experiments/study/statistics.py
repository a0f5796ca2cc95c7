"""Means and medians over drops, with 95% intervals."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from duderan_toolkit.experiments.study.design import Row

STATISTICS: dict[str, Callable[..., Any]] = {"mean": np.mean, "median": np.median}

_RESAMPLES = 1000
_NOT_MEASURES = ("drop", "seed", "scheme", "rules")


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


# By swept value, scheme, measure and statistic.
Estimates = dict[tuple[float, str, str, str], Estimate]


def estimate_all(rows: Iterable[Row], column: str) -> Estimates:
    """Percentile bootstrap, since latencies are too heavy-tailed for the normal approximation."""
    samples: dict[tuple[float, str, str], list[float]] = defaultdict(list)
    for row in rows:
        for measure, value in row.items():
            if measure not in (column, *_NOT_MEASURES) and value is not None:
                samples[row[column], row["scheme"], measure].append(value)
    picks = {
        size: np.random.default_rng(0).integers(size, size=(_RESAMPLES, size))
        for size in set(map(len, samples.values()))
    }
    estimates: Estimates = {}
    for key, values in samples.items():
        resampled = np.array(values, np.float64)[picks[len(values)]]
        for name, statistic in STATISTICS.items():
            estimates[*key, name] = Estimate(
                float(statistic(values)), *np.percentile(statistic(resampled, axis=1), [2.5, 97.5]).tolist()
            )
    return estimates


def paired_differences(rows: Sequence[Row], column: str, baseline: str) -> Iterator[Row]:
    """Each other scheme's measures less the baseline's on the same drop, which cancels the luck of the draw."""
    baselines = {(row[column], row["drop"]): row for row in rows if row["scheme"] == baseline}
    for row in rows:
        if row["scheme"] != baseline:
            other = baselines[row[column], row["drop"]]
            yield {
                name: value if name in (column, *_NOT_MEASURES) else value - other[name]
                for name, value in row.items()
                if value is not None and other.get(name) is not None
            }
