"""Drawing a study's curves, on panels of any size."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, NullFormatter

from duderan.arrays import Floats
from duderan.model.evaluation import RATE_PERCENTILES
from duderan_toolkit.experiments.study.results import Results
from duderan_toolkit.experiments.study.statistics import Estimate, Estimates
from duderan_toolkit.output import charts

_MISSING = Estimate(np.nan, np.nan, np.nan)
_LEAST_TICK_GAP = 0.08  # of the axis; closer labels would touch
_LEAST_SHARE = 1e-4


class Curves(NamedTuple):
    measure: str
    label: str  # it follows the statistic's name
    is_logarithmic: bool = False
    per_unit: float = 1.0
    scaled_for: Sequence[str] = ()  # the schemes that must fill the scale, however far off the others are


def draw_sweep(
    results: Results,
    estimates: Estimates,
    curves: Curves,
    styles: charts.Styles,
    panels: Sequence[Axes],
    statistics: Sequence[str],
) -> None:
    values = results.values
    points = {  # each by statistic, swept value, and part of an `Estimate`
        scheme: np.array(
            [
                [estimates.get((value, scheme, curves.measure, each), _MISSING) for value in values]
                for each in statistics
            ]
        )
        / curves.per_unit
        for scheme in styles
    }
    limits = _limits(points, curves.scaled_for)
    for index, (panel, statistic) in enumerate(zip(panels, statistics, strict=True)):
        for place, (scheme, style) in enumerate(styles.items()):
            is_off = limits is not None and (points[scheme][..., 0] > limits[1]).any()
            look: dict[str, Any] = style | {"label": style["label"] + " (above the scale)" * bool(is_off)}
            if len(values) > 1:
                _draw_band(panel, values, points[scheme][index], look)
            else:  # a band of no width would not show, so the schemes stand side by side, with bars
                (middle, low, high), x = points[scheme][index, 0], (place + 0.5) / len(styles) - 0.5
                panel.plot([x], [middle], **look)[0].set_linestyle("none")
                panel.errorbar([x], [(low + high) / 2], [(high - low) / 2], fmt="none", ecolor=look["color"], capsize=3)
        panel.set(xlabel=results.design.axis.label, ylabel=f"{statistic.capitalize()} {curves.label}")
        _mark_values(panel, values)
        if curves.is_logarithmic:
            _use_log_scale_if_wide(panel)
    if limits is not None:
        panels[0].set_ylim(limits)


def draw_differences(
    results: Results, curves: Curves, styles: charts.Styles, panels: Sequence[Axes], statistics: Sequence[str]
) -> None:
    for panel in panels:
        panel.axhline(0, color="0.4", linewidth=0.6)
    draw_sweep(results, results.differences, curves, styles, panels, statistics)


def draw_rates(results: Results, styles: charts.Styles, panels: Sequence[Axes], statistics: Sequence[str]) -> None:
    for panel, statistic in zip(panels, statistics, strict=True):
        for scheme, style in styles.items():
            keys = [(results.typical_value, scheme, f"ul_rate_p{rank}_bps", statistic) for rank in RATE_PERCENTILES]
            points = np.array([results.estimates.get(key, _MISSING) for key in keys]) / 1e6
            _draw_band(panel, RATE_PERCENTILES, points, style)
        panel.set(
            xlabel=f"Percentile of a network's devices\n{_at_typical_value(results)}",
            ylabel=f"{statistic.capitalize()} uplink rate (Mbit/s)",
            xticks=RATE_PERCENTILES,
        )


def draw_tradeoff(results: Results, styles: charts.Styles, panels: Sequence[Axes], statistics: Sequence[str]) -> None:
    """A point for each swept value. A scheme that the sweep does not move stays in one place."""
    for panel, statistic in zip(panels, statistics, strict=True):
        for scheme, style in styles.items():
            energy_j, latency_s = (
                np.array([results.estimates.get((at, scheme, measure, statistic), _MISSING) for at in results.values])
                for measure in ("energy_j", "sum_latency_s")
            )
            (line,) = panel.plot(energy_j[:, 0], latency_s[:, 0], **style)
            panel.vlines(energy_j[:, 0], *latency_s[:, 1:].T, color=line.get_color(), alpha=0.4, linewidth=0.8)
        name = statistic.capitalize()
        panel.set(xlabel=f"{name} summed energy (J)", ylabel=f"{name} sum latency (s)")
        if panel.dataLim.xmin > 0:
            panel.set_xscale("log")
        _use_log_scale_if_wide(panel)


def draw_distribution(results: Results, styles: charts.Styles, panels: Sequence[Axes], _: Sequence[str]) -> None:
    (panel,) = panels
    for scheme, style in styles.items():
        panel.plot(*results.distributions.get((results.typical_value, scheme), ((), ())), **style, markevery=0.15)
    panel.set(xscale="log", xlabel=f"Task latency (s)\n{_at_typical_value(results)}")
    panel.set(ylim=(max(panel.dataLim.minposy, _LEAST_SHARE) / 1.5, 1.5), ylabel="Share of tasks that take longer")
    panel.set_yscale("log", nonpositive="mask")


def _use_log_scale_if_wide(panel: Axes) -> None:
    if 0 < panel.dataLim.ymin < panel.dataLim.ymax / 2 < np.inf:
        charts.use_log_scale(panel)


def _at_typical_value(results: Results) -> str:
    return f"{results.design.axis.label}: {results.typical_value:g}"


def _draw_band(panel: Axes, x: Sequence[float], estimates: Floats, style: Mapping[str, Any]) -> None:
    middle, low, high = estimates.T
    (line,) = panel.plot(x, middle, **style)
    panel.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)


def _limits(points: Mapping[str, Floats], scaled_for: Sequence[str]) -> tuple[float, float] | None:
    """Another scheme may stretch the scale upwards to twice its span. None if all fit so."""
    if not scaled_for or not np.isfinite(kept := np.array([points[scheme] for scheme in scaled_for])).all():
        return None
    every, ceiling = np.array(list(points.values())), 2 * kept.max() - kept.min()
    if ceiling == kept.max() or not (every > ceiling).any():
        return None
    low, high = np.nanmin(every), every[every <= ceiling].max()
    return float(low - 0.05 * (high - low)), float(high + 0.05 * (high - low))


def _mark_values(panel: Axes, values: Sequence[float]) -> None:
    """Values that span decades get a logarithmic axis. Each has a tick if there is room."""
    if len(values) == 1:
        panel.set_xticks([0], [f"{values[0]:g}"])
        panel.set_xlim(-0.6, 0.6)
        panel.grid(visible=False, axis="x")
    elif values[0] > 0 and values[-1] >= 50 * values[0]:
        panel.set_xscale("log")
        panel.xaxis.set_minor_formatter(NullFormatter())
    else:
        if np.diff(values).min() >= _LEAST_TICK_GAP * (values[-1] - values[0]):
            panel.set_xticks(values)
        if values[-1] >= 1e5:
            panel.xaxis.set_major_formatter(EngFormatter(sep=""))
