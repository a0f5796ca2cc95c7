"""`duderan study`."""

import contextlib
import functools
import operator
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from duderan import InvalidInputError, warm_up
from duderan.cores import available_cores
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.scenario import TABLE_III, scenario_from, sites_in
from duderan_toolkit.cli.terminal import INTERRUPTED, explaining_compilation, figure, print_table, progress, say, warn
from duderan_toolkit.experiments.drops import check_drawable
from duderan_toolkit.experiments.study.design import Design, DropError, Place, Row, Sweep, run_drop
from duderan_toolkit.experiments.study.journal import Journal
from duderan_toolkit.experiments.study.statistics import estimate_all
from duderan_toolkit.files import save
from duderan_toolkit.parallel.batches import WorkersLostError
from duderan_toolkit.plugins.own_scheme import COMPARED, OwnScheme, SchemeError, is_own


def study(
    context: Context,
    out: Annotated[Path, Option(help="The folder for figures and tables. A study that was cut short resumes from it.")],
    schemes: Annotated[
        list[str] | None,
        Option("--scheme", metavar="NAME", help=f"{flags.ANY_SCHEME} Repeat it; by default the first six."),
    ] = None,
    snapshot: flags.SitesFile = None,
    drops: Annotated[int, Option(min=1, max=100_000, help="Random networks at each swept value.")] = 200,
    sweep: Annotated[
        Sweep | None,
        Option(
            case_sensitive=False,
            metavar="NAME",
            help=f"What to vary: {', '.join(Sweep)}. By default small-cells, or with --snapshot devices.",
        ),
    ] = None,
    values: Annotated[str | None, Option(help="The swept values, with commas between; by default six.")] = None,
    seed: flags.Seed = 0,
    joint_steps: flags.JointSteps = 100_000,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    devices: flags.Devices = TABLE_III.devices,
    small_cells: flags.SmallCells = TABLE_III.small_cells,
    subchannels: flags.Subchannels = TABLE_III.radio.subchannels,
    fading: flags.Fading = True,
    backhaul_bps: Annotated[float, Option(help="Between any two stations.")] = TABLE_III.backhaul_bps,
    small_dl_bias_db: Annotated[float, Option("--dl-bias-db", help="Added to small cells' RSRP.")] = 0.0,
    small_ul_bias_db: Annotated[
        float, Option("--ul-bias-db", help="Taken off small cells' path loss under Min-PL.")
    ] = 0.0,
    candidate_stations: Annotated[int, Option(help="M_k.")] = TABLE_III.matching.candidate_stations,
    macro_quota_factor: Annotated[float, Option(help="nu for the macro.")] = TABLE_III.matching.macro_quota_factor,
    small_quota_factor: Annotated[float, Option(help="nu for small cells.")] = TABLE_III.matching.small_quota_factor,
    max_subchannels: flags.MaxSubchannels = None,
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
    """Compare schemes on many random networks; by default as in the paper's Section V."""
    sites, chosen = sites_in(snapshot), tuple(dict.fromkeys(map(flags.checked_scheme, schemes or COMPARED)))
    sweep = sweep or (Sweep.SMALL_CELLS if sites is None else Sweep.DEVICES)
    design = Design(sweep, scenario_from(context, sites), seed, joint_steps, coupled, chosen, sites)
    swept = sorted(set(design.usual_values() if values is None else _numbers(values)))
    for value in swept:
        check_drawable(design.scenario_at(value), sites)
    journal = Journal(out / "progress.jsonl", design)
    places = [(value, drop) for value in swept for drop in range(drops)]
    missing = [place for place in places if place not in journal.finished]
    if journal.was_outdated:
        warn("Your scheme's code has changed, so every drop runs again.")
    if len(missing) < len(places):
        warn(f"Resuming: {len(places) - len(missing)} of {len(places)} drops are done.")
    try:
        _run(design, missing, journal, workers or available_cores(), scheduler)
    except KeyboardInterrupt:
        warn("Interrupted. Run the same command again to resume.")
        sys.exit(INTERRUPTED)
    except WorkersLostError as error:
        raise WorkersLostError(f"{error}; run the same command again to resume") from None
    except DropError as error:
        save(design.network_at(error.place), path := out / "failed-drop.json")
        raise SchemeError(f"{error}. That network is in {path}", error.trace) from None
    _report(design, swept, [row for place in places for row in journal.finished[place]], drops, out)


def _run(design: Design, places: Sequence[Place], journal: Journal, workers: int, scheduler: str | None) -> None:
    from duderan_toolkit.parallel import runner

    own = [OwnScheme(scheme) for scheme in design.schemes if is_own(scheme)]
    if scheduler is not None:
        runner.check_cluster_extra()
        own = [scheme.with_code() for scheme in own]
    elif places:
        with explaining_compilation():
            warm_up()  # once here, not once in every worker
    work = functools.partial(run_drop, design, own={scheme.name: scheme for scheme in own})
    finished = runner.run_drops(work, places, workers, scheduler, warn)
    with contextlib.closing(finished), progress(len(places)) as show:
        for done, (place, rows) in enumerate(finished, 1):
            journal.add(place, rows)
            show(done, f"{done} of {len(places)} drops")


def _report(design: Design, swept: Sequence[float], rows: Sequence[Row], drops: int, out: Path) -> None:
    from duderan_toolkit.experiments.study import outputs

    axis, schemes = design.axis, design.schemes
    estimates, own_value = estimate_all(rows, axis.column), operator.attrgetter(axis.field)(design.base)
    own_value = swept[len(swept) // 2] if own_value is None else own_value
    outputs.write_tables(out, rows, estimates, axis)
    figures = outputs.draw_figures(out, estimates, design, swept, min(swept, key=lambda value: abs(value - own_value)))
    table = [
        (f"{value:g}", *(figure(estimates[value, scheme, "sum_latency_s", "median"].value) for scheme in schemes))
        for value in swept
    ]
    print_table((axis.column, *schemes), table)
    say()
    say(
        f"Median sum latency in seconds, over {drops} drops. {figures} figures, drops.csv and summary.csv are in {out}."
    )
    for scheme in filter(is_own, schemes):
        broken = [row for row in rows if row["scheme"] == scheme and row["broken_rules"]]
        rules = ", ".join(sorted({rule for row in broken for rule in row["rules"].split()}))
        where = f"in {len(broken)} of {drops * len(swept)} drops ({rules}), where it is charged and ranks last"
        count = sum(row["broken_rules"] for row in broken)
        say(f"Broken rules of {scheme}: {count}, {where}." if broken else f"Broken rules of {scheme}: none.")


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split() or [""]]
    except ValueError:
        raise InvalidInputError("--values", "must be numbers with commas between, such as 5,10,20") from None
