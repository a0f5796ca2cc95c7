"""A decision: its map, each device's latency, and the grid of subchannels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from duderan import InvalidInputError, Network
from duderan.arrays import Bools, Floats, Ints
from duderan_service.wire.decision import Decision
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names
from duderan_toolkit.decisions import violations_in
from duderan_toolkit.output import charts
from duderan_toolkit.output.plots.layout import ground_positions
from duderan_toolkit.output.plots.notebook import NotebookFigure
from duderan_toolkit.output.plots.queues import draw_loads, draw_on_time
from duderan_toolkit.output.tables import Row, device_rows

_COLOURS = {"ul": charts.BLUE, "compute": charts.GREEN, "backhaul": charts.PURPLE, "dl": charts.ORANGE, "local": "0.55"}
_WORDS = {"ul": "uplink", "dl": "downlink"}
# Beyond these counts, names would overlap.
_MOST_NAMED_STATIONS, _MOST_NAMED_DEVICES, _MOST_NAMED_SLOTS = 32, 64, 480


class _Shown(NamedTuple):
    network: Network
    names: Names
    rows: list[Row]  # one for each device
    station: dict[str, Ints]  # by direction; -1 for none

    def column(self, name: str) -> Floats:
        return np.array([row.get(name, 0) for row in self.rows], np.float64)

    def has_status(self, *statuses: str) -> Bools:
        return np.array([row["status"] in statuses for row in self.rows], np.bool_)


def draw_decision(network: Network, decision: Decision) -> Figure:
    shown = _shown(network, decision)
    figure = NotebookFigure(figsize=(13, 12.5 if decision.loads else 9.5), layout="constrained")
    heights = (3, 2, 2) if decision.loads else (3, 2)
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    area, latencies = upper.subplots(1, 2, width_ratios=(5, 6))
    figure.suptitle(_title(decision))
    _draw_map(area, shown)
    _draw_latencies(latencies, shown)
    for panel, direction in zip(lower.subplots(1, 2, sharey=True), _WORDS, strict=True):
        (_draw_grid if network.control == "grants" else _draw_bands)(panel, shown, direction)
    if decision.loads:
        on_time = np.array([row.get("on_time") for row in shown.rows], np.float64)
        timed = np.flatnonzero(~np.isnan(on_time))
        panels = figure.add_subfigure(rows[2]).subplots(1, 2 if len(timed) else 1, squeeze=False)[0]
        draw_loads(panels[0], decision.loads)
        if len(timed):
            labels = _labels([shown.names.devices[each] for each in timed.tolist()])
            draw_on_time(panels[1], labels, on_time[timed], network.devices.on_time[timed])
    return figure


def _shown(network: Network, decision: Decision) -> _Shown:
    names = Names.of(network)
    index = {str(name): position for position, name in enumerate(names.stations)}
    try:
        rows = device_rows(decision, names.devices)
        station = {
            way: np.array([index[str(row[key])] if (key := f"{way}_station") in row else -1 for row in rows], np.int64)
            for way in _WORDS
        }
    except KeyError as error:
        raise InvalidInputError("result", f"is of another network: this one has no {error}") from None
    if missing := [row["device"] for row in rows if "status" not in row]:
        raise InvalidInputError("result", f"is of another network: it has no device {missing[0]!r}")
    return _Shown(network, names, rows, station)


def _title(decision: Decision) -> str:
    summary, broken_rules = decision.summary, len(violations_in(decision))
    counts = {
        "served": summary.served,
        "decoupled": summary.decoupled,
        "local": summary.local,
        "unserved": len(decision.unserved),
        "late": summary.missed_deadlines,
        "unstable": sum(row.unstable for rows in (decision.assignments, decision.local) for row in rows),
        "broken rule" if broken_rules == 1 else "broken rules": broken_rules,
    }
    listed = ", ".join(f"{count} {what}" for what, count in counts.items() if count or what == "served")
    return f"{charts.plain(decision.scheme, 60)}: sum latency {_seconds(summary.latency_s.total)}; {listed}"


def _seconds(latency_s: float) -> str:
    return f"{latency_s:,.0f} s" if latency_s >= 100 else f"{latency_s:.3g} s"


def _draw_map(panel: Axes, shown: _Shown) -> None:
    network, (ul, dl) = shown.network, shown.station.values()
    station_m, device_m, is_schematic = ground_positions(network)
    scale = min(1.0, (80 / max(len(device_m), 1)) ** 0.5)
    for label, station, chosen, style in (
        ("both ways", ul, (ul == dl) & (ul >= 0), {"color": "0.65", "linewidth": 0.8 * scale}),
        ("uplink", ul, ul != dl, {"color": _COLOURS["ul"], "linewidth": 1.3 * scale}),
        ("downlink", dl, ul != dl, {"color": _COLOURS["dl"], "linewidth": 1.3 * scale, "linestyle": "--"}),
    ):
        if chosen.any():
            ends = np.stack([device_m[chosen], station_m[station[chosen]]], axis=1)
            panel.add_collection(LineCollection(list(ends), label=label, zorder=1, **style))
    is_served, is_local, is_macro = shown.has_status("served"), shown.has_status("local"), network.stations.is_macro
    for label, points, marker, size, colour in (
        ("device", device_m[is_served], "o", 16, "0.2"),
        ("local", device_m[is_local], "D", 22, charts.GREEN),
        ("unserved", device_m[~is_served & ~is_local], "X", 45, charts.VERMILION),
        ("small cell", station_m[~is_macro], "s", 55, charts.BLACK),
        ("macro", station_m[is_macro], "^", 150, charts.BLACK),
    ):
        if len(points):
            x_m, y_m = points.T
            panel.scatter(x_m, y_m, size * scale, colour, marker=marker, edgecolors="white", lw=0.5, label=label)
    named = zip(shown.names.stations, station_m, strict=True) if len(station_m) <= _MOST_NAMED_STATIONS else ()
    for name, point in named:
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8}
        panel.annotate(charts.plain(name), point, (6, 5), textcoords="offset points", size="small", bbox=box)
    panel.margins(0.08)
    panel.set_aspect("equal", adjustable="datalim")
    if is_schematic:
        panel.set(title="Links, on a schematic layout", xticks=[], yticks=[])
    else:
        panel.set(title="Links", xlabel="x (m)", ylabel="y (m)")
    _add_legend(panel, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=4, frameon=False)


def _draw_latencies(panel: Axes, shown: _Shown) -> None:
    """The slowest first. Each part is one shape, since thousands of bars would take seconds."""
    total_s = shown.column("total_latency_s")
    order = np.argsort(-total_s, kind="stable")
    order = order[shown.has_status("served", "local", "charged")[order]]
    edges, below_s = np.arange(len(order) + 1) - 0.5, np.zeros(len(order))
    title, is_charged = "Latency of each device", shown.has_status("charged")[order]
    parts_s = {part: shown.column(f"{part}_latency_s")[order] * ~is_charged for part in _COLOURS}
    for part, part_s in (parts_s | {"charge": total_s[order] * is_charged}).items():
        if part_s.any():
            colour, label = _COLOURS.get(part, charts.VERMILION), _WORDS.get(part, part)
            panel.stairs(below_s + part_s, edges, baseline=below_s, fill=True, color=colour, label=label)
            below_s = below_s + part_s
    is_unstable = shown.column("unstable")[order] > 0
    is_usual = ~is_charged & ~is_unstable
    usual_s = below_s[is_usual] if is_usual.any() else below_s
    if len(order) and below_s[0] > (top_s := 4 * np.percentile(usual_s, 90)) > 0:
        panel.set_ylim(0, top_s)
        title += f"; {(below_s > top_s).sum()} off the scale, up to {_seconds(below_s[0])}"
    deadline_s = shown.network.devices.deadline_s[order]
    if not np.isnan(deadline_s).all():
        panel.hlines(deadline_s, edges[:-1], edges[1:], charts.BLACK, label="deadline")
    if is_unstable.any():
        x, on_axis = np.flatnonzero(is_unstable), panel.get_xaxis_transform()
        panel.plot(x, np.full(len(x), 0.98), "^", color=charts.VERMILION, transform=on_axis, label="unstable")
    panel.set(title=title, ylabel="s", xlim=(-0.5, max(len(order), 1) - 0.5))
    if len(order) <= _MOST_NAMED_DEVICES:
        panel.vlines(edges, 0, 1, "white", transform=panel.get_xaxis_transform(), linewidth=1)
        panel.set_xticks(range(len(order)), _bar_labels(shown, order), rotation=90, size=7)
    else:
        panel.set(xlabel="Devices, the slowest first")
    panel.spines[["top", "right"]].set_visible(False)
    _add_legend(panel, loc="upper right", edgecolor="none")


def _draw_grid(panel: Axes, shown: _Shown, direction: str) -> None:
    """A row for each station. Neighbouring holders alternate between two shades."""
    _, stations, subchannels = shown.network.shape
    holder = np.full((max(stations, 1), subchannels), -1)
    for device, row in enumerate(shown.rows):
        held = [subchannel for subchannel in row.get(f"{direction}_subchannels", ()) if subchannel < subchannels]
        holder[shown.station[direction][device], held] = device
    starts = (holder >= 0) & (np.diff(holder, prepend=-1) != 0)
    shades = ListedColormap(["0.96", (_COLOURS[direction], 0.35), (_COLOURS[direction], 0.6)])
    panel.imshow(
        (holder >= 0) * (1 + starts.cumsum(axis=1) % 2), shades, vmin=0, vmax=2, aspect="auto", interpolation="nearest"
    )
    _label_grid(panel, shown, direction, "slots")
    if holder.size <= _MOST_NAMED_SLOTS and subchannels <= 40:
        tails = _distinct_tails(shown.names.devices)
        fits = max(map(len, tails), default=0) <= 75 // subchannels
        for station, subchannel in np.argwhere(starts):
            name = charts.plain(
                tails[holder[station, subchannel]], max(75 // subchannels if fits else 60 // stations, 3)
            )
            panel.text(subchannel, station, name, size=6.5, ha="center", va="center", rotation=0 if fits else 90)


def _draw_bands(panel: Axes, shown: _Shown, direction: str) -> None:
    """A row for each station, shaded by how many of its devices take turns on each subchannel."""
    _, stations, subchannels = shown.network.shape
    holders = np.zeros((max(stations, 1), subchannels), np.int64)
    for device, row in enumerate(shown.rows):
        held = [subchannel for subchannel in row.get(f"{direction}_subchannels", ()) if subchannel < subchannels]
        holders[shown.station[direction][device], held] += 1
    ramp = LinearSegmentedColormap.from_list("", [to_rgba(_COLOURS[direction], alpha) for alpha in (0.2, 0.9)])
    shades, most = ramp.with_extremes(under="0.96"), max(holders.max(), 1)
    image = panel.imshow(holders, shades, vmin=0.5, vmax=most + 0.5, aspect="auto", interpolation="nearest")
    panel.figure.colorbar(
        image, ax=panel, label="Devices that share it", ticks=MaxNLocator(integer=True, min_n_ticks=1)
    )
    _label_grid(panel, shown, direction, "bands")


def _label_grid(panel: Axes, shown: _Shown, direction: str, content: str) -> None:
    _, stations, subchannels = shown.network.shape
    panel.set(title=f"{_WORDS[direction].capitalize()} {content}", xlabel="Subchannel")
    panel.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    if stations <= _MOST_NAMED_STATIONS:
        panel.set_yticks(range(stations), _labels(shown.names.stations), size="small" if stations <= 16 else 6)
        panel.hlines(np.arange(1, stations) - 0.5, -0.5, subchannels - 0.5, "white")
    elif direction == "ul":
        panel.set(ylabel="Station, by index")


def _bar_labels(shown: _Shown, order: Ints) -> list[str]:
    """With the server, where that is not the uplink's station."""
    return [
        charts.plain(row["device"])
        + (f" at {charts.plain(row['server'])}" if row.get("server") != row.get("ul_station") else "")
        for row in (shown.rows[device] for device in order)
    ]


def _distinct_tails(ids: Sequence[Id]) -> list[str]:
    """Numbers without the word that all of them begin with, such as 12 for md12, to fit a slot."""
    stems = {str(name).rstrip("0123456789") for name in ids}
    is_numbered = len(stems) == 1 and not stems.intersection(map(str, ids))
    return [str(name).removeprefix(min(stems) if is_numbered else "") for name in ids]


def _labels(ids: Sequence[Id]) -> list[str]:
    return [charts.plain(name) for name in ids]


def _add_legend(panel: Axes, **place: Any) -> None:
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize="small", columnspacing=1.0, handletextpad=0.4, **place)
