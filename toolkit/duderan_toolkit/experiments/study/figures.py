"""Which figures a study has: each as a PNG for the screen, and at a column's width for a paper."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes

from duderan import Scheme
from duderan_toolkit.experiments.study import panels
from duderan_toolkit.experiments.study.design import RUN_TIME
from duderan_toolkit.experiments.study.panels import Curves
from duderan_toolkit.experiments.study.results import Results
from duderan_toolkit.experiments.study.statistics import STATISTICS
from duderan_toolkit.output import charts, column_charts
from duderan_toolkit.plugins.own_scheme import COMPARED

_BEST = (Scheme.MIN_PL_G_FPC, Scheme.SPA_SM_FPC, Scheme.SPA_SM_OPA, Scheme.JOINT)
# The three SPA schemes choose the same stations, so their compute is the same.
_BY_STATIONS = (Scheme.CUDA, Scheme.MIN_PL_G_FPC, Scheme.SPA_SM_OPA, Scheme.JOINT)
_LONGEST_NAME = 40


class _Sweep(NamedTuple):
    """Where the paper's five schemes and joint all run, it may show only some, which its `remark` explains."""

    title: str
    curves: Curves
    schemes: Sequence[str] = COMPARED
    remark: str = ""


class _Figure(NamedTuple):
    title: str
    draw: Callable[[Sequence[Axes], Sequence[str]], None]  # a statistic on each panel
    shares_scale: bool = True
    statistics: Sequence[str] = tuple(STATISTICS)


_SPA = " (the three SPA schemes coincide)"
_SWEEPS = {
    "ul_latency": _Sweep("Summed uplink latency", Curves("ul_latency_s", "summed uplink latency (s)", True)),
    "compute_latency": _Sweep(
        "Summed compute latency", Curves("compute_latency_s", "summed compute latency (s)"), _BY_STATIONS, _SPA
    ),
    "sum_latency": _Sweep("Sum latency", Curves("sum_latency_s", "sum latency (s)", True)),
    "jain_ul_latency": _Sweep("Fairness of uplink latency", Curves("jain_ul_latency", "Jain's index, uplink latency")),
    "jain_compute_latency": _Sweep(
        "Fairness of compute latency",
        Curves("jain_compute_latency", "Jain's index, compute latency"),
        _BY_STATIONS,
        _SPA,
    ),
    "energy_efficiency": _Sweep(
        "Uplink energy efficiency", Curves("ul_energy_efficiency_bpj", "energy efficiency (Mbit/J)", True, 1e6)
    ),
}
_OF_ALL_SIX = {
    f"{name}_best": _SWEEPS[name]._replace(
        curves=_SWEEPS[name].curves._replace(is_logarithmic=False, scaled_for=_BEST),
        schemes=_BEST,
        remark=": the paper's best three, and joint",
    )
    for name in ("ul_latency", "sum_latency")
}
_IF_ANY = {
    "missed_deadlines": _Sweep("Missed deadlines", Curves("missed_deadlines", "number of missed deadlines")),
    "broken_rules": _Sweep("Broken rules", Curves("broken_rules", "number of broken rules")),
    "task_latency_p99": _Sweep("Slow tasks", Curves("task_p99_s", "99th percentile of latency (s)", True)),
}
_IF_PRICED = {
    "energy": _Sweep("Energy", Curves("energy_j", "summed energy (J)", True)),
    "priced_objective": _Sweep(
        "Weighted latency plus the cost of energy", Curves("priced_objective_s", "latency plus energy cost (s)", True)
    ),
}
_ON_PAPER_ONLY = "run_time", "sum_latency_difference"
_NAMES = (
    *_SWEEPS,
    *_OF_ALL_SIX,
    *_IF_ANY,
    *_IF_PRICED,
    *_ON_PAPER_ONLY,
    "rate_percentiles",
    "task_latency",
    "energy_latency",
)


def draw_figures(folder: Path, results: Results) -> int:
    """Returns the count of PNG files."""
    figures, is_for_paper = _figures(results), results.presentation.paper
    for name in _NAMES:
        png, on_paper = folder / f"{name}.png", [folder / "paper" / f"{name}.{kind}" for kind in ("pdf", "svg")]
        if name not in figures:  # an earlier run's would be taken for this one's
            for path in (png, *on_paper * is_for_paper):
                path.unlink(missing_ok=True)
            continue
        title, draw, shares_scale, statistics = figures[name]
        if name not in _ON_PAPER_ONLY:
            figure, wide = charts.new_figure(title, columns=len(statistics) or 1, share_y=shares_scale)
            draw(wide, statistics)
            for panel, statistic in zip(wide, statistics, strict=False):
                panel.set_title(f"{statistic.capitalize()}, with 95% interval")
            charts.save(figure, png)
        if is_for_paper:
            with column_charts.figure_at(on_paper) as panel:
                draw([panel], [results.presentation.statistic])
    return len(figures.keys() - _ON_PAPER_ONLY)


def _figures(results: Results) -> dict[str, _Figure]:
    styles, has_all_six = _styles(results), set(COMPARED) <= set(results.design.schemes)
    occurring = {measure for (_, _, measure, _), estimate in results.estimates.items() if estimate.value}
    sweeps = _SWEEPS | (_OF_ALL_SIX if has_all_six else {}) | (_IF_PRICED if results.design.prices_energy else {})
    sweeps |= {name: sweep for name, sweep in _IF_ANY.items() if sweep.curves.measure in occurring}
    if RUN_TIME in occurring:
        sweeps["run_time"] = _Sweep("Run time", Curves(RUN_TIME, "run time (ms)", True))
    figures = {}
    for name, (title, curves, schemes, remark) in sweeps.items():
        left_out = set(COMPARED) - set(schemes) if has_all_six else set()
        shown = {scheme: style for scheme, style in styles.items() if scheme not in left_out}
        draw = partial(panels.draw_sweep, results, results.estimates, curves, shown)
        # A heavy tail lifts the mean so far that a shared scale would flatten the medians.
        figures[name] = _Figure(title + remark * has_all_six, draw, not curves.is_logarithmic)
    if results.differences:
        baseline = results.presentation.baseline
        curves = Curves("sum_latency_s", f"difference in sum latency from {charts.plain(baseline, 24)} (s)")
        others = {scheme: style for scheme, style in styles.items() if scheme != baseline}
        figures["sum_latency_difference"] = _Figure("", partial(panels.draw_differences, results, curves, others))
    figures["rate_percentiles"] = _Figure("Uplink rate percentiles", partial(panels.draw_rates, results, styles))
    if results.design.prices_energy:
        figures["energy_latency"] = _Figure("Energy against latency", partial(panels.draw_tradeoff, results, styles))
    if any(value == results.typical_value for value, _ in results.distributions):
        draw = partial(panels.draw_distribution, results, styles)
        figures["task_latency"] = _Figure("Latency of the simulated tasks of all drops", draw, statistics=())
    return figures


def _styles(results: Results) -> charts.Styles:
    styles = charts.scheme_styles(results.design.schemes)
    for scheme, style in styles.items():
        broken = sum(row.get("broken_rules", 0) for row in results.rows if row["scheme"] == scheme)
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        name = " " * scheme.startswith("_") + charts.plain(scheme, _LONGEST_NAME)
        style["label"] = charts.scheme_label(name, broken)
    return styles
