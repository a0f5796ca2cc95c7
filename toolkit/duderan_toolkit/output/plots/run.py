"""A run of the emulator, over time."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from duderan.arrays import Floats, Records
from duderan_toolkit.emulator.loop import Outcome, Record
from duderan_toolkit.emulator.summary import by_scheme
from duderan_toolkit.output import charts
from duderan_toolkit.output.plots.tasks import draw_latencies, draw_loads

# A value is a spike if it is this many times every scheme's usual high, which is this percentile.
_SPIKE, _USUAL_PERCENTILE = 2.5, 75
_WIDE_RATIO = 20  # between schemes, beyond which a linear scale would flatten the better one
_MOST_NAMED_OUTAGES = 8


def plot_run(
    records: Sequence[Record], period_s: float, path: Path, tasks: Mapping[str, Records] | None = None
) -> None:
    """`tasks` are by scheme, and add a row of panels."""
    figure, (latency, handovers, unserved, delay, *more) = charts.new_figure(
        "Closed loop", columns=2, rows=3 if tasks else 2
    )
    time_s, outcomes = np.array([record["time_s"] for record in records]), by_scheme(records)
    has_misses = any(outcome["missed_deadlines"] for each in outcomes.values() for outcome in each)
    for scheme, style in charts.scheme_styles(outcomes).items():
        marked: dict[str, Any] = style | {"markevery": max(len(records) // 12, 1)}
        pale: dict[str, Any] = {"color": style["color"], "alpha": 0.35, "linewidth": 3}
        label = charts.scheme_label(scheme, _series(outcomes[scheme], "broken_rules").sum())
        latency.plot(time_s, _series(outcomes[scheme], "realised_latency_s"), label=label, **marked)
        latency.plot(time_s, _series(outcomes[scheme], "predicted_latency_s"), **pale)
        handovers.plot(time_s, _series(outcomes[scheme], "handovers").cumsum(), **marked)
        unserved.plot(time_s, _series(outcomes[scheme], "unserved"), **marked)
        if has_misses:
            unserved.plot(time_s, _series(outcomes[scheme], "missed_deadlines"), **pale)
        delay.plot(time_s, _series(outcomes[scheme], "decision_ms"), **marked)
    latency.set(ylabel="Sum latency (s); pale is predicted")
    handovers.set(ylabel="Handovers so far")
    unserved.set(ylabel="Unserved devices" + "; pale is late ones" * has_misses, xlabel="Time (s)")
    delay.set(ylabel="Decision round trip (ms)", xlabel="Time (s)")
    for panel in (handovers, unserved):
        panel.set_ylim(bottom=0, top=max(panel.get_ylim()[1], 1))
        panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    for panel in (latency, delay):
        _fit_to_usual(panel)
    _mark_outages([latency, handovers, unserved, delay], records, period_s)
    if tasks:
        draw_latencies(more[0], tasks)
        draw_loads(more[1], outcomes)
    charts.save(figure, path)


def _series(outcomes: Sequence[Outcome], field: str) -> Floats:
    return np.array([dict(outcome)[field] for outcome in outcomes], np.float64)


def _fit_to_usual(panel: Axes) -> None:
    """Spikes leave the panel at the top, where a triangle marks each, and the highest has its value."""
    lines = [(line, np.asarray(line.get_xdata()), np.asarray(line.get_ydata())) for line in panel.lines]
    usual = [np.percentile(y[y > 0], _USUAL_PERCENTILE) for _, _, y in lines if (y > 0).any()]
    if not usual:
        panel.set_ylim(0, 1)
        return
    peak, is_wide = panel.dataLim.ymax, max(usual) > _WIDE_RATIO * min(usual)
    top = min(1.1 * peak, _SPIKE * max(usual))
    if is_wide:
        charts.use_log_scale(panel)
    panel.set_ylim(min(usual) / _SPIKE if is_wide else 0, top)
    for line, x, y in lines:
        if (y > top).any():
            panel.plot(x[y > top], np.full((y > top).sum(), top), "^", color=line.get_color(), clip_on=False)
    if peak > top:
        panel.set_title(f"\N{BLACK UP-POINTING TRIANGLE} off the scale, up to {peak:,.0f}", loc="right", size="small")


def _mark_outages(panels: Sequence[Axes], records: Sequence[Record], period_s: float) -> None:
    """Grey while any station is down, and hatched while any scheme gets no decision."""
    down = [", ".join(map(str, record["stations_down"])) for record in records]
    missed = [any(each["controller"] != "decided" for each in record["schemes"].values()) for record in records]
    outages, silences = _spans(records, down, period_s), _spans(records, missed, period_s)
    for label, spans, style in (
        ("a station is down", outages, {"color": "0.5", "alpha": 0.18}),
        ("no decision came", silences, {"facecolor": "none", "edgecolor": "0.8", "hatch": "//"}),
    ):
        for panel in panels if spans else ():
            ranges = [(start_s, width_s) for start_s, width_s, _ in spans]
            panel.broken_barh(ranges, (0, 1), transform=panel.get_xaxis_transform(), label=label, lw=0, **style)
    for start_s, width_s, names in outages if len(outages) <= _MOST_NAMED_OUTAGES else ():
        words: dict[str, Any] = {
            "rotation": 90,
            "ha": "center",
            "va": "top",
            "size": "small",
            "color": "0.25",
            "clip_on": True,
        }
        panels[1].text(
            start_s + width_s / 2, 0.98, charts.plain(names), transform=panels[1].get_xaxis_transform(), **words
        )


def _spans(records: Sequence[Record], states: Sequence[Any], period_s: float) -> list[tuple[float, float, Any]]:
    """The start, length and state of each run of steps in one state that is not empty. A step is at its middle."""
    groups = itertools.groupby(zip(states, records, strict=True), key=lambda pair: pair[0])
    runs = ((state, [record["time_s"] for _, record in run]) for state, run in groups if state)
    return [(times_s[0] - period_s / 2, len(times_s) * period_s, state) for state, times_s in runs]
