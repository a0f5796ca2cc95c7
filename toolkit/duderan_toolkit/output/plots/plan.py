"""The pictures of a plan's page."""

import numpy as np
from matplotlib.figure import Figure

from duderan import Network
from duderan_service.wire.reader import Names
from duderan_toolkit.output import charts
from duderan_toolkit.output.plan_words import queue_name
from duderan_toolkit.planning.answers import Estimate, Plan

_MOST_BARS, _MOST_LABELS = 10, 30
_LOOKS = {"joint": {"color": charts.BLUE}, "strongest": {"color": "0.75", "hatch": "//", "edgecolor": "0.45"}}


def headroom_chart(plan: Plan) -> Figure | None:
    if plan.headroom is None or plan.strongest_headroom is None:
        return None
    rows = [("As it is", plan.headroom.factor, plan.strongest_headroom.factor)]
    rows += [(each.description, each.headroom.factor, each.strongest.factor) for each in plan.upgrades[:_MOST_BARS]]
    return _paired_bars(rows, "Times today's rates that it carries", 1, 1, "Today")


def loss_chart(plan: Plan) -> Figure | None:
    if not plan.losses:
        return None
    rows = [("Nothing lost", plan.joint.satisfied_share, plan.strongest.satisfied_share)]
    rows += [
        (f"Without {each.kind} {each.id}", each.joint.satisfied_share, each.strongest.satisfied_share)
        for each in plan.losses[:_MOST_BARS]
    ]
    return _paired_bars(rows, "Satisfied devices (%)", 100, plan.required_share, "Required")


def load_chart(plan: Plan) -> Figure:
    pairs = sorted(
        zip(plan.joint.loads, plan.strongest.loads, strict=True),
        key=lambda pair: -max(each.load.value for each in pair),
    )
    rows = [
        (queue_name(own.resource, own.id).removeprefix("the "), own.load, other.load)
        for own, other in pairs[:_MOST_BARS]
    ]
    return _paired_bars(rows, "Busy (% of the time)", 100, 1, "Full")


def site_map(network: Network, plan: Plan) -> Figure | None:
    station_m, device_m, ids = (
        network.stations.position_m,
        network.devices.position_m,
        [each.id for each in plan.devices],
    )
    if station_m is None or device_m is None:
        return None
    width_m, height_m = np.ptp(np.vstack([station_m, device_m]), axis=0)[:2] + 1
    figure = Figure(figsize=(7, 1.4 + 6 * np.clip(height_m / width_m, 0.3, 0.8)), layout="constrained")
    panel = figure.subplots()
    for about, marker in zip(plan.classes, "osDvP<>X" * len(plan.classes), strict=False):
        members = set(about.devices)
        x_m, y_m, _ = device_m[[name in members for name in ids]].T
        panel.scatter(x_m, y_m, 22, marker=marker, label=charts.plain(about.name, 20), alpha=0.8)
    late_m = device_m[[each.is_late for each in plan.devices]]
    new_m = np.reshape([each.position_m for each in plan.upgrades if each.position_m], (-1, 3))
    for label, points_m, look in (
        ("Late", late_m, {"s": 130, "facecolors": "none", "edgecolors": charts.VERMILION}),
        ("Station", station_m, {"s": 90, "marker": "^", "color": charts.BLACK}),
        ("New station tried", new_m, {"s": 90, "marker": "^", "facecolors": "none", "edgecolors": charts.BLACK}),
    ):
        if len(points_m):
            panel.scatter(points_m[:, 0], points_m[:, 1], label=label, **look)  # type: ignore[arg-type]
    for name, (x_m, y_m, _) in (
        zip(Names.of(network).stations, station_m, strict=True) if len(station_m) <= _MOST_LABELS else ()
    ):
        panel.annotate(charts.plain(name), (x_m, y_m), (6, 5), textcoords="offset points", fontsize=9)
    panel.set(xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _paired_bars(
    rows: list[tuple[str, Estimate, Estimate]], label: str, scale: float, mark: float, meaning: str
) -> Figure:
    figure = Figure(figsize=(7, 1.1 + 0.42 * len(rows)), layout="constrained")
    panel = figure.subplots()
    names, *columns = zip(*rows, strict=True)
    for (scheme, look), column, offset in zip(_LOOKS.items(), columns, (-0.19, 0.19), strict=True):
        value, low, high = scale * np.array([(each.value, each.low, each.high) for each in column]).T
        errors = np.maximum([value - low, high - value], 0)
        panel.barh(np.arange(len(rows)) + offset, value, 0.36, xerr=errors, label=scheme, linewidth=0, **look)  # type: ignore[arg-type]
    panel.axvline(scale * mark, color=charts.VERMILION, linestyle="--", label=meaning)
    panel.set_yticks(range(len(rows)), [charts.plain(name, 40) for name in names])
    panel.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
    panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
