"""A run's tasks: how long they took, and how busy they kept the stations and servers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from duderan.arrays import Records
from duderan_toolkit.emulator.loop import Outcome
from duderan_toolkit.output import charts
from duderan_toolkit.output.tables import RESOURCE_WORDS

_PERCENTS = np.linspace(0, 100, 1001)
_MOST_LOADS = 10


def draw_latencies(panel: Axes, tasks: Mapping[str, Records]) -> None:
    for scheme, style in charts.scheme_styles(tasks).items():
        if len(latency_s := tasks[scheme]["latency_s"]):
            panel.plot(1000 * np.percentile(latency_s, _PERCENTS), _PERCENTS, markevery=100, **style)
    panel.set(xlabel="Task latency (ms)", ylabel="Tasks done by then (%)", ylim=(0, 102))
    if panel.dataLim.xmax > 10 * panel.dataLim.minposx:
        panel.set_xscale("log")
        panel.xaxis.set_major_locator(
            LogLocator(subs=(1, 3) if panel.dataLim.xmax < 1e3 * panel.dataLim.minposx else (1,))
        )
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.xaxis.set_minor_formatter(NullFormatter())


def draw_loads(panel: Axes, outcomes: Mapping[str, Sequence[Outcome]]) -> None:
    """The resources that any scheme kept busiest, over the whole run."""
    percents = defaultdict[tuple[str, str], dict[str, float]](lambda: dict.fromkeys(outcomes, 0.0))
    for scheme, steps in outcomes.items():
        for load in (load for outcome in steps for load in outcome.get("loads", ())):
            percents[str(load["id"]), load["resource"]][scheme] += 100 * load["load"] / len(steps)
    busiest = sorted(percents, key=lambda key: -max(percents[key].values()))[:_MOST_LOADS]
    for scheme, style in charts.scheme_styles(outcomes).items():
        values = [percents[key][scheme] for key in busiest]
        style["linestyle"] = "none"
        panel.plot(values, range(len(busiest)), clip_on=False, **style)
    panel.set_yticks(range(len(busiest)), [f"{charts.plain(name)} {RESOURCE_WORDS[kind]}" for name, kind in busiest])
    panel.set(xlabel="Share of the time busy (%), for the busiest", xlim=(0, 100))
    panel.invert_yaxis()
