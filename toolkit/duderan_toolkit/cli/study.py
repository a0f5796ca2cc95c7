"""`duderan study`."""

import operator
import sys
from pathlib import Path
from typing import Annotated, cast

from typer import Option

from duderan import InvalidInputError, Matching, Radio, Scenario, Scheme, warm_up
from duderan.cores import available_cores
from duderan.model.parameters import CpuSharing
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.scenario import TABLE_III, checked
from duderan_toolkit.cli.terminal import INTERRUPTED, explaining_compilation, figure, print_table, progress, say, warn
from duderan_toolkit.study.design import Design, Sweep
from duderan_toolkit.study.journal import Journal
from duderan_toolkit.study.statistics import estimate_all


def study(
    out: Annotated[Path, Option(help="The folder for figures and tables. A study that was cut short resumes from it.")],
    drops: Annotated[int, Option(min=1, max=100_000, help="Random networks at each swept value.")] = 200,
    sweep: Annotated[
        Sweep, Option(case_sensitive=False, metavar="NAME", help=f"What to vary: {', '.join(Sweep)}.")
    ] = Sweep.SMALL_CELLS,
    values: Annotated[str | None, Option(help="The swept values, with commas between; by default six.")] = None,
    seed: flags.Seed = 0,
    joint_steps: Annotated[
        int, Option(min=0, help="joint's max_steps. Steps, unlike a budget, repeat exactly.")
    ] = 100_000,
    workers: Annotated[int | None, Option(min=1, help="Processes; by default one for each core.")] = None,
    scheduler: Annotated[str | None, Option(help="Run on the Dask cluster at this address.")] = None,
    devices: flags.Devices = TABLE_III.devices,
    small_cells: flags.SmallCells = TABLE_III.small_cells,
    subchannels: flags.Subchannels = TABLE_III.radio.subchannels,
    backhaul_bps: Annotated[float, Option(help="Between any two stations.")] = TABLE_III.backhaul_bps,
    dl_bias_db: Annotated[float, Option(help="Added to small cells' RSRP.")] = 0.0,
    ul_bias_db: Annotated[float, Option(help="Taken off small cells' path loss under Min-PL.")] = 0.0,
    candidate_stations: Annotated[int, Option(help="M_k.")] = TABLE_III.matching.candidate_stations,
    macro_quota_factor: Annotated[float, Option(help="nu for the macro.")] = TABLE_III.matching.macro_quota_factor,
    small_quota_factor: Annotated[float, Option(help="nu for small cells.")] = TABLE_III.matching.small_quota_factor,
    max_subchannels: flags.MaxSubchannels = 1,
    contiguous_uplink: flags.ContiguousUplink = False,
    task_scale: flags.TaskScale = 1.0,
    cpu_scale: flags.CpuScale = 1.0,
    task_deadline_s: flags.TaskDeadlineS = None,
    deadline_share: flags.DeadlineShare = 1.0,
    priority_share: flags.PriorityShare = 0.0,
    local_cpu_hz: flags.LocalCpuHz = None,
    cpu_sharing: flags.CpuSharing = "equal",
    coupled: flags.Coupled = False,
) -> None:
    """Run the Monte Carlo evaluation of the paper's Section V, for all six schemes."""
    from duderan_toolkit.study import outputs, runner

    base = Scenario(
        devices=devices,
        small_cells=small_cells,
        backhaul_bps=backhaul_bps,
        small_dl_bias_db=dl_bias_db,
        small_ul_bias_db=ul_bias_db,
        radio=Radio(subchannels=subchannels, max_subchannels=max_subchannels, contiguous_uplink=contiguous_uplink),
        task_scale=task_scale,
        cpu_scale=cpu_scale,
        task_deadline_s=task_deadline_s,
        deadline_share=deadline_share,
        priority_share=priority_share,
        local_cpu_hz=local_cpu_hz,
        cpu_sharing=cast("CpuSharing", cpu_sharing.lower()),
        matching=Matching(
            candidate_stations=candidate_stations,
            macro_quota_factor=macro_quota_factor,
            small_quota_factor=small_quota_factor,
        ),
    )
    design = Design(sweep, base, seed, joint_steps, coupled)
    axis = design.axis
    swept = sorted(set(map(float, axis.values) if values is None else _numbers(values)))
    for value in swept:
        checked(design.scenario_at(value))
    journal = Journal(out / "progress.jsonl", design)
    places = [(value, drop) for value in swept for drop in range(drops)]
    missing = [place for place in places if place not in journal.finished]
    if len(missing) < len(places):
        warn(f"Resuming: {len(places) - len(missing)} of {len(places)} drops are done.")
    if missing and scheduler is None:
        with explaining_compilation():
            warm_up()  # once here, not once in every worker
    try:
        with progress(len(missing)) as show:
            for done, (place, rows) in enumerate(
                runner.run_drops(design, missing, workers or available_cores(), scheduler, warn), 1
            ):
                journal.add(place, rows)
                show(done, f"{done} of {len(missing)} drops")
    except KeyboardInterrupt:
        warn("Interrupted. Run the same command again to resume.")
        sys.exit(INTERRUPTED)

    rows = [row for place in places for row in journal.finished[place]]
    estimates = estimate_all(rows, axis.column)
    own_value = operator.attrgetter(axis.field)(base)
    own_value = swept[len(swept) // 2] if own_value is None else own_value
    outputs.write_tables(out, rows, estimates, axis)
    outputs.draw_figures(
        out, estimates, sweep, axis, swept, typical=min(swept, key=lambda value: abs(value - own_value))
    )
    figures = "Nine figures"
    if any(row.get("missed_deadlines") for row in rows):
        outputs.draw_missed_deadlines(out, estimates, sweep, axis, swept)
        figures = "Ten figures"
    table = [
        (f"{value:g}", *(figure(estimates[value, scheme, "sum_latency_s", "median"].value) for scheme in Scheme))
        for value in swept
    ]
    print_table((axis.column, *Scheme), table)
    say()
    say(f"Median sum latency in seconds, over {drops} drops. {figures}, drops.csv and summary.csv are in {out}.")


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split() or [""]]
    except ValueError:
        raise InvalidInputError("--values", "must be numbers with commas between, such as 5,10,20") from None
