"""What tasks get in the emulator under examples/deadlines.toml, over real HTTP."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps

from duderan.scenarios.measurement import over_fading
from duderan_service.server import serving_in_background
from duderan_toolkit import Client
from duderan_toolkit.emulator import loop, world
from duderan_toolkit.emulator.config import layered, read_toml
from duderan_toolkit.emulator.holdings import as_allocation
from duderan_toolkit.emulator.scoring import realise
from duderan_toolkit.ns3.settings import STACK_DELAYS
from duderan_toolkit.output import charts

ROOT, SEEDS = Path(__file__).parents[1], range(5)
SETTINGS = read_toml(ROOT / "examples/deadlines.toml")
ONE_SUBCHANNEL = {"radio": SETTINGS["radio"] | {"max_subchannels": 1}}
# The scheme, the changes to the settings, and for some a colour in the picture.
RUNS = {
    "cuda": ("cuda", {}, charts.BLACK),
    "spa-sm-opa": ("spa-sm-opa", {}, charts.BLUE),
    "joint, one subchannel each": ("joint", ONE_SUBCHANNEL, charts.GREEN),
    "joint, no local work": ("joint", {"local_cpu_hz": None}, None),
    "joint, coupled": ("joint", {"coupled": True}, None),
    "joint, LTE's access delays": ("joint", {"radio": SETTINGS["radio"] | STACK_DELAYS}, None),
    "joint": ("joint", {}, charts.VERMILION),
}
DASHES = ":", "-.", "--", "-", "-", "-", "-"


def run(client, scheme, changes):
    configs = [layered(SETTINGS | changes | {"seed": seed, "schemes": [scheme]}) for seed in SEEDS]
    return [step for config in configs for step in loop.run(config, world.trace(config), client)]


def latencies_ms(step, scheme):
    applied = as_allocation(step.holdings[scheme], step.frame.names)
    return 1000 * realise(over_fading(step.frame.network), applied, "shannon").latency_s.total


def show(name, outcomes, latency_ms):
    def share(field):
        return sum(outcome[field] for outcome in outcomes) / len(latency_ms)

    print(
        f"{name:27} mean {latency_ms.mean():5.1f} ms, p95 {np.percentile(latency_ms, 95):6.1f} ms,"
        f" late {share('missed_deadlines'):7.2%} (predicted {share('predicted_missed_deadlines'):7.2%}),"
        f" local {share('local'):4.0%}, unserved {share('unserved'):.1%}"
    )


def draw_uplinks(panel, step):
    stations = step.frame.names.stations
    for number, held in enumerate(step.holdings["joint"].values()):
        colour, row = colormaps["tab10"](number % 10), stations.index(held.ul_bs)
        panel.barh(row, len(held.ul_subchannels), left=held.ul_subchannel, color=colour, edgecolor="white")
    panel.set_yticks(range(len(stations)), stations)
    panel.set(title="joint's uplinks at one step, a bar for each device", xlabel="Resource block", xlim=(0, 100))
    panel.invert_yaxis()


if __name__ == "__main__":
    figure, (curves, grid) = charts.new_figure("50 devices on a 20 MHz carrier, on realistic reports", columns=2)
    with serving_in_background() as url, Client(url) as client:
        for (name, (scheme, changes, colour)), dashes in zip(RUNS.items(), DASHES, strict=True):
            steps = run(client, scheme, changes)
            latency_ms = np.sort(np.concatenate([latencies_ms(step, scheme) for step in steps]))
            show(name, [step.record["schemes"][scheme] for step in steps], latency_ms)
            if colour:
                curves.plot(latency_ms, np.linspace(0, 100, len(latency_ms)), label=name, c=colour, linestyle=dashes)
    curves.axvline(1000 * SETTINGS["task_deadline_s"], color="grey", linewidth=1, label="deadline")
    curves.set(title="What tasks get", xlabel="Realised latency (ms)", ylabel="Tasks done by then (%)", xscale="log")
    curves.set_xticks(ticks := (10, 20, 40, 100, 200, 400), map(str, ticks))
    curves.set(xlim=(8, 500))
    draw_uplinks(grid, steps[SETTINGS["steps"] - 1])
    charts.save(figure, ROOT / "docs/images/deadlines.png")
