"""The panels for tasks that arrive: loads, and the share of tasks on time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from duderan.arrays import Floats
from duderan_service.wire.decision import Load
from duderan_toolkit.output import charts
from duderan_toolkit.output.tables import RESOURCE_WORDS

_LOOKS = {"ul": (charts.BLUE, ""), "dl": (charts.ORANGE, "//"), "cpu": (charts.GREEN, "..")}
_MOST_NODES, _MOST_DEVICES, _MOST_LOAD = 24, 40, 2.0


def draw_loads(panel: Axes, loads: Sequence[Load]) -> None:
    """Of the busiest stations and servers, in the snapshot's order."""
    nodes = list(dict.fromkeys(load.id for load in loads))
    busiest = list(dict.fromkeys(load.id for load in sorted(loads, key=lambda load: -load.offered_load)))[:_MOST_NODES]
    place = {name: index for index, name in enumerate(name for name in nodes if name in busiest)}
    for offset, (resource, (colour, hatch)) in enumerate(_LOOKS.items(), -1):
        if bars := [load for load in loads if load.resource == resource and load.id in place]:
            x, heights = [place[load.id] + 0.27 * offset for load in bars], [load.offered_load for load in bars]
            panel.bar(x, heights, 0.27, color=colour, hatch=hatch, edgecolor="white", label=RESOURCE_WORDS[resource])
    panel.axhline(1, color=charts.VERMILION, linestyle="--", label="cannot keep up")
    title, most = "Offered load", max(load.offered_load for load in loads)
    title += f" of the {len(place)} busiest" if len(place) < len(nodes) else ""
    title += f"; up to {most:,.0%}" if most > _MOST_LOAD else ""
    panel.set(title=title, ylim=(0, 1.25 * min(max(most, 1), _MOST_LOAD)))
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.set_xticks(range(len(place)), map(charts.plain, place), size=8, rotation=90 if len(place) > 8 else 0)
    _finish(panel)


def draw_on_time(panel: Axes, labels: Sequence[str], on_time: Floats, wanted: Floats) -> None:
    """The worst first. The axis is of the tasks that are late, where 99% and 99.9% on time lie apart."""
    order = np.argsort(on_time, kind="stable")
    late, allowed = (np.maximum(1 - share[order], 1e-4) for share in (on_time, wanted))
    x, misses = np.arange(len(order)), on_time[order] < wanted[order]
    for chosen, label, colour, marker in (
        (~misses, "on time", charts.GREEN, "o"),
        (misses, "late", charts.VERMILION, "X"),
    ):
        if chosen.any():
            panel.scatter(x[chosen], late[chosen], 36, colour, marker=marker, label=label, zorder=3)
    panel.hlines(allowed, x - 0.5, x + 0.5, charts.BLACK, label="wanted")
    panel.set(title="Tasks within their deadline", yscale="log", ylim=(2, 1e-5))
    panel.set_yticks([1, 0.1, 0.01, 1e-3, 1e-4], ["0%", "90%", "99%", "99.9%", "\N{GREATER-THAN OR EQUAL TO}99.99%"])
    panel.minorticks_off()
    if len(order) <= _MOST_DEVICES:
        panel.set_xticks(x, [labels[each] for each in order], rotation=90, size=7)
    else:
        panel.set(xlabel="Devices with a deadline, the worst first")
    _finish(panel)


def _finish(panel: Axes) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(loc="upper center", ncols=4, fontsize="small", frameon=False, borderaxespad=0)
