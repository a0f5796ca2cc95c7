"""A study's tables and its figures."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from duderan import Scheme
from duderan.model.evaluation import RATE_PERCENTILES
from duderan_toolkit.experiments.study.design import Axis, Design, Row, Sweep
from duderan_toolkit.experiments.study.statistics import STATISTICS, Estimate, Estimates
from duderan_toolkit.output import charts
from duderan_toolkit.plugins.own_scheme import COMPARED
from duderan_toolkit.writing import write_whole

_BEST = (Scheme.MIN_PL_G_FPC, Scheme.SPA_SM_FPC, Scheme.SPA_SM_OPA, Scheme.JOINT)
# The three SPA schemes choose the same stations, so their compute is the same.
_BY_STATIONS = (Scheme.CUDA, Scheme.MIN_PL_G_FPC, Scheme.SPA_SM_OPA, Scheme.JOINT)
_MISSING = Estimate(np.nan, np.nan, np.nan)


class _Figure(NamedTuple):
    """Where the paper's five schemes and joint all run, it may show only some, which its `remark` explains."""

    title: str
    measure: str
    unit: str
    schemes: Sequence[str] = COMPARED
    remark: str = ""
    is_logarithmic: bool = False
    per_unit: float = 1.0


_SPA = " (the three SPA schemes coincide)"
_FIGURES = {
    "ul_latency": _Figure("Summed uplink latency", "ul_latency_s", "s", is_logarithmic=True),
    "compute_latency": _Figure("Summed compute latency", "compute_latency_s", "s", _BY_STATIONS, _SPA),
    "sum_latency": _Figure("Sum latency", "sum_latency_s", "s", is_logarithmic=True),
    "jain_ul_latency": _Figure("Fairness of uplink latency", "jain_ul_latency", "Jain's index"),
    "jain_compute_latency": _Figure(
        "Fairness of compute latency", "jain_compute_latency", "Jain's index", _BY_STATIONS, _SPA
    ),
    "energy_efficiency": _Figure(
        "Uplink energy efficiency", "ul_energy_efficiency_bpj", "Mbit/J", is_logarithmic=True, per_unit=1e6
    ),
}
_OF_ALL_SIX = {
    f"{name}_best": _FIGURES[name]._replace(
        schemes=_BEST, remark=": the paper's best three, and joint", is_logarithmic=False
    )
    for name in ("ul_latency", "sum_latency")
}
_IF_ANY = {
    "missed_deadlines": _Figure("Missed deadlines", "missed_deadlines", "Tasks"),
    "broken_rules": _Figure("Broken rules", "broken_rules", "In a drop"),
}


def write_tables(folder: Path, rows: Sequence[Row], estimates: Estimates, axis: Axis) -> None:
    summary = [
        {axis.column: value, "scheme": scheme, "measure": measure, "statistic": statistic, **estimate._asdict()}
        for (value, scheme, measure, statistic), estimate in estimates.items()
    ]
    for name, table in (("drops.csv", rows), ("summary.csv", summary)):
        text = io.StringIO()
        # Drops from an earlier release lack the later columns.
        writer = csv.DictWriter(text, max(table, key=len), lineterminator="\n")
        writer.writeheader()
        writer.writerows(table)
        write_whole(folder / name, text.getvalue().encode())


def draw_figures(folder: Path, estimates: Estimates, design: Design, values: Sequence[float], typical: float) -> int:
    """Returns their count. The rate percentiles are drawn at the `typical` swept value."""
    styles, has_all_six = charts.scheme_styles(design.schemes), set(COMPARED) <= set(design.schemes)
    for scheme, style in styles.items():
        broken = sum(estimates.get((value, scheme, "broken_rules", "mean"), _MISSING).value > 0 for value in values)
        style["label"] = charts.scheme_label(scheme, broken)
    occurring = {measure for (_, _, measure, _), estimate in estimates.items() if estimate.value}
    figures = _FIGURES | (_OF_ALL_SIX if has_all_six else {})
    for name, spec in _IF_ANY.items():
        (folder / f"{name}.png").unlink(missing_ok=True)  # an earlier run's would be taken for this one's
        figures |= {name: spec} if spec.measure in occurring else {}
    for name, spec in figures.items():
        left_out = set(COMPARED) - set(spec.schemes) if has_all_six else set()
        shown = {key: style for key, style in styles.items() if key not in left_out}
        titled = spec._replace(title=spec.title + spec.remark * has_all_six)
        charts.save(_sweep(titled, estimates, design, values, shown), folder / f"{name}.png")
    charts.save(_percentiles(estimates, design.axis, typical, styles), folder / "rate_percentiles.png")
    return len(figures) + 1


def _sweep(
    spec: _Figure, estimates: Estimates, design: Design, values: Sequence[float], styles: charts.Styles
) -> Figure:
    # A heavy tail lifts the mean so far that a shared scale would flatten the medians.
    figure, panels = charts.new_figure(spec.title, columns=2, share_y=not spec.is_logarithmic)
    for panel, statistic in zip(panels, STATISTICS, strict=True):
        for scheme, style in styles.items():
            points = [estimates.get((value, scheme, spec.measure, statistic), _MISSING) for value in values]
            _draw(panel, values, np.array(points) / spec.per_unit, style)
        panel.set(title=f"{statistic.capitalize()}, with 95% interval", xlabel=design.axis.label)
        if design.sweep is Sweep.BACKHAUL:
            panel.set_xscale("log")
        else:
            panel.set_xticks(values)
        if spec.is_logarithmic and 0 < panel.dataLim.ymin < np.inf:
            charts.use_log_scale(panel)
    panels[0].set_ylabel(spec.unit)
    return figure


def _percentiles(estimates: Estimates, axis: Axis, value: float, styles: charts.Styles) -> Figure:
    figure, panels = charts.new_figure(f"Uplink rate percentiles. {axis.label}: {value:g}", columns=2, share_y=True)
    for panel, statistic in zip(panels, STATISTICS, strict=True):
        for scheme, style in styles.items():
            keys = [(value, scheme, f"ul_rate_p{rank}_bps", statistic) for rank in RATE_PERCENTILES]
            _draw(panel, RATE_PERCENTILES, np.array([estimates.get(key, _MISSING) for key in keys]) / 1e6, style)
        panel.set(
            title=f"{statistic.capitalize()}, with 95% interval",
            xlabel="Percentile of a drop's devices",
            xticks=RATE_PERCENTILES,
        )
    panels[0].set_ylabel("Mbit/s")
    return figure


def _draw(panel: Axes, x: Sequence[float], estimates: np.ndarray, style: dict[str, Any]) -> None:
    middle, low, high = estimates.T
    panel.plot(x, middle, **style)
    panel.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
