"""A study's tables and its figures."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from duderan import Scheme
from duderan.model.evaluation import RATE_PERCENTILES
from duderan_toolkit import charts
from duderan_toolkit.study.design import Axis, Row, Sweep
from duderan_toolkit.study.statistics import STATISTICS, Estimate, Estimates

_ALL = tuple(Scheme)
_BEST = (Scheme.MIN_PL_G_FPC, Scheme.SPA_SM_FPC, Scheme.SPA_SM_OPA, Scheme.JOINT)
# The three SPA schemes choose the same stations, so their compute is the same.
_BY_STATIONS = (Scheme.CUDA, Scheme.MIN_PL_G_FPC, Scheme.SPA_SM_OPA, Scheme.JOINT)
_MISSING = Estimate(np.nan, np.nan, np.nan)


class _Figure(NamedTuple):
    title: str
    measure: str
    unit: str
    schemes: Sequence[Scheme] = _ALL
    is_logarithmic: bool = False
    per_unit: float = 1.0


_FIGURES = {
    "ul_latency": _Figure("Summed uplink latency", "ul_latency_s", "s", is_logarithmic=True),
    "ul_latency_best": _Figure("Summed uplink latency: the paper's best three, and joint", "ul_latency_s", "s", _BEST),
    "compute_latency": _Figure(
        "Summed compute latency (the three SPA schemes coincide)", "compute_latency_s", "s", _BY_STATIONS
    ),
    "sum_latency": _Figure("Sum latency", "sum_latency_s", "s", is_logarithmic=True),
    "sum_latency_best": _Figure("Sum latency: the paper's best three, and joint", "sum_latency_s", "s", _BEST),
    "jain_ul_latency": _Figure("Fairness of uplink latency", "jain_ul_latency", "Jain's index"),
    "jain_compute_latency": _Figure(
        "Fairness of compute latency (the three SPA schemes coincide)",
        "jain_compute_latency",
        "Jain's index",
        _BY_STATIONS,
    ),
    "energy_efficiency": _Figure(
        "Uplink energy efficiency", "ul_energy_efficiency_bpj", "Mbit/J", is_logarithmic=True, per_unit=1e6
    ),
}


def write_tables(folder: Path, rows: Sequence[Row], estimates: Estimates, axis: Axis) -> None:
    summary = [
        {axis.column: value, "scheme": scheme, "measure": measure, "statistic": statistic, **estimate._asdict()}
        for (value, scheme, measure, statistic), estimate in estimates.items()
    ]
    for name, table in (("drops.csv", rows), ("summary.csv", summary)):
        with (folder / name).open("w", newline="") as file:
            # Drops from an earlier release lack the later columns.
            writer = csv.DictWriter(file, max(table, key=len), lineterminator="\n")
            writer.writeheader()
            writer.writerows(table)


def draw_figures(
    folder: Path, estimates: Estimates, sweep: Sweep, axis: Axis, values: Sequence[float], typical: float
) -> None:
    """The rate percentiles are drawn at the `typical` swept value."""
    for name, spec in _FIGURES.items():
        _draw_sweep(folder / f"{name}.png", spec, estimates, sweep, axis, values)

    figure, panels = charts.new_figure(f"Uplink rate percentiles. {axis.label}: {typical:g}", columns=2, share_y=True)
    for panel, statistic in zip(panels, STATISTICS, strict=True):
        for scheme in _ALL:
            points = [
                estimates.get((typical, scheme, f"ul_rate_p{rank}_bps", statistic), _MISSING)
                for rank in RATE_PERCENTILES
            ]
            _draw(panel, RATE_PERCENTILES, np.array(points) / 1e6, scheme)
        panel.set(
            title=f"{statistic.capitalize()}, with 95% interval",
            xlabel="Percentile of a drop's devices",
            xticks=RATE_PERCENTILES,
        )
    panels[0].set_ylabel("Mbit/s")
    charts.save(figure, folder / "rate_percentiles.png")


def draw_missed_deadlines(
    folder: Path, estimates: Estimates, sweep: Sweep, axis: Axis, values: Sequence[float]
) -> None:
    spec = _Figure("Missed deadlines", "missed_deadlines", "Tasks")
    _draw_sweep(folder / "missed_deadlines.png", spec, estimates, sweep, axis, values)


def _draw_sweep(
    path: Path, spec: _Figure, estimates: Estimates, sweep: Sweep, axis: Axis, values: Sequence[float]
) -> None:
    # A heavy tail lifts the mean so far that a shared scale would flatten the medians.
    figure, panels = charts.new_figure(spec.title, columns=2, share_y=not spec.is_logarithmic)
    for panel, statistic in zip(panels, STATISTICS, strict=True):
        for scheme in spec.schemes:
            points = [estimates.get((value, scheme, spec.measure, statistic), _MISSING) for value in values]
            _draw(panel, values, np.array(points) / spec.per_unit, scheme)
        panel.set(title=f"{statistic.capitalize()}, with 95% interval", xlabel=axis.label)
        if sweep is Sweep.BACKHAUL:
            panel.set_xscale("log")
        else:
            panel.set_xticks(values)
        if spec.is_logarithmic and panel.dataLim.ymin > 0:
            charts.use_log_scale(panel)
    panels[0].set_ylabel(spec.unit)
    charts.save(figure, path)


def _draw(panel: Axes, x: Sequence[float], estimates: np.ndarray, scheme: Scheme) -> None:
    style, (middle, low, high) = charts.scheme_style(scheme), estimates.T
    panel.plot(x, middle, label=scheme.value, **style)
    panel.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
