"""Realised latency against the number of cells reported, in the emulator over real HTTP."""

from pathlib import Path

import numpy as np

from duderan import Scheme
from duderan_service.server import serving_in_background
from duderan_toolkit import Client
from duderan_toolkit.emulator import loop, world
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.output import charts
from duderan_toolkit.plugins.own_scheme import COMPARED

SEEDS, STEPS, CELLS = range(5), 20, (2, 3, 4, 6, 8, 11)
PANELS = {"With reports": True, "Without: the report is taken for the truth": False}
FIGURES = ("realised_latency_s", "predicted_latency_s", "unserved", "handovers", "ul_power_w")
PICTURE = Path(__file__).parents[1] / "docs/images/reported_cells.png"


def measure(client, schemes, **changes):
    """For each scheme, the figures' means over steps and seeds."""
    records, settings = [], {"budget_ms": 10, "cap_at_charge": False} | changes
    for seed in SEEDS:
        config = Config(seed=seed, steps=STEPS, realistic=True, lte=True, schemes=schemes, **settings)
        records += [step.record["schemes"] for step in loop.run(config, world.trace(config), client)]
    return {
        scheme: {name: np.mean([record[scheme][name] for record in records]) for name in FIGURES} for scheme in schemes
    }


def show(heading, results):
    print(f"{heading}: realised s, over predicted, unserved, handovers a step, power W")
    for scheme, row in results.items():
        realised_s, predicted_s, *others = row.values()
        print(f"  {scheme:13}{realised_s:9.0f}{realised_s / predicted_s:7.2f}", *(f"{value:7.2f}" for value in others))


if __name__ == "__main__":
    figure, panels = charts.new_figure("What 50 devices get under --realistic --lte", columns=2, share_y=True)
    with serving_in_background() as url, Client(url) as client:
        for panel, (title, is_declared) in zip(panels, PANELS.items(), strict=True):
            runs = [measure(client, list(COMPARED), report_cells=cells, declare_reports=is_declared) for cells in CELLS]
            for cells, results in zip(CELLS, runs, strict=True):
                show(f"{title}, {cells} cells", results)
            for scheme in COMPARED:
                realised_s = [results[scheme]["realised_latency_s"] for results in runs]
                panel.plot(CELLS, realised_s, label=scheme, **charts.scheme_style(scheme))
            panel.set(title=title, xlabel="Cells reported, of 11", xticks=CELLS)
        show("A handover cost of 1 s, 8 cells", measure(client, [Scheme.JOINT], handover_cost_s=1))
    charts.use_log_scale(panels[1])
    panels[0].set(ylabel="Realised sum latency (s)")
    charts.save(figure, PICTURE)
