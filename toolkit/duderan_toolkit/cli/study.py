"""`duderan study`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from duderan import InvalidInputError, warm_up
from duderan.cores import available_cores
from duderan_toolkit.cli import flags, traffic
from duderan_toolkit.cli.scenario import TABLE_III, scenario_from, sites_in
from duderan_toolkit.cli.terminal import INTERRUPTED, explaining_compilation, figure, print_table, progress, say, warn
from duderan_toolkit.experiments.study.axes import AXES
from duderan_toolkit.experiments.study.design import DEFAULT_TASKS, Design, chosen_sweep
from duderan_toolkit.experiments.study.execution import finish_drops
from duderan_toolkit.experiments.study.journal import Journal
from duderan_toolkit.experiments.study.results import Presentation, Results
from duderan_toolkit.parallel.batches import WorkersLostError
from duderan_toolkit.plugins.own_scheme import COMPARED, OwnScheme, is_own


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
        str | None,
        Option(
            metavar="NAME",
            help=f"What to vary: {', '.join(AXES)}. By default small-cells, or with --snapshot devices.",
        ),
    ] = None,
    values: Annotated[
        str | None, Option(help="The swept values, with commas between. The common sweeps have six by default.")
    ] = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="The scheme that differences are taken from; by default the first.")
    ] = None,
    statistic: Annotated[
        str, Option(metavar="WORD", help="median or mean: what the printed table, table.tex and --paper show.")
    ] = "median",
    paper: Annotated[bool, Option("--paper", help="Also draw PDF and SVG figures, one column wide.")] = False,
    tasks: Annotated[
        int, Option(min=0, help="If tasks have rates: about how many to simulate in each drop, or 0 for none.")
    ] = DEFAULT_TASKS,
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
    task_rate_hz: traffic.TaskRateHz = None,
    control: traffic.Control = None,
    coupled: flags.Coupled = False,
    energy_cost_s_per_j: flags.EnergyCostSPerJ = 0.0,
) -> None:
    """Compare schemes on many random networks; by default as in the paper's Section V."""
    sites, chosen = sites_in(snapshot), tuple(dict.fromkeys(map(flags.checked_scheme, schemes or COMPARED)))
    base = scenario_from(context, sites)
    design = Design(
        chosen_sweep(sweep, sites), base, seed, joint_steps, coupled, chosen, sites, tasks, energy_cost_s_per_j
    )
    swept = design.checked_values(None if values is None else _numbers(values))
    baseline = baseline if baseline is None or is_own(baseline) else baseline.strip().lower()
    presentation = Presentation.of(chosen, baseline, statistic.lower(), paper)
    own = [OwnScheme(scheme) for scheme in chosen if is_own(scheme)]
    journal = Journal(out / "progress.jsonl", design, own)
    places = [(value, drop) for value in swept for drop in range(drops)]
    missing = [place for place in places if place not in journal.finished]
    if journal.was_outdated:
        warn("Your scheme's code has changed, so every drop runs again.")
    if len(missing) < len(places):
        warn(f"Resuming: {len(places) - len(missing)} of {len(places)} drops are done.")
    try:
        if missing and scheduler is None:
            with explaining_compilation():
                warm_up()  # once here, not once in every worker
        finished = finish_drops(design, own, missing, workers or available_cores(), scheduler, warn, out)
        with contextlib.closing(finished), progress(len(missing)) as show:
            for done, (place, rows) in enumerate(finished, 1):
                journal.add(place, rows)
                show(done, f"{done} of {len(missing)} drops")
    except KeyboardInterrupt:
        warn("Interrupted. Run the same command again to resume.")
        sys.exit(INTERRUPTED)
    except WorkersLostError as error:
        raise WorkersLostError(f"{error}; run the same command again to resume") from None
    rows = [row for place in places for row in journal.finished[place]]
    _report(Results.of(design, swept, rows, presentation), drops, out)


def _report(results: Results, drops: int, out: Path) -> None:
    from duderan_toolkit.experiments.study import outputs

    figures, statistic = outputs.write(out, results), results.presentation.statistic
    swept, schemes, rows, estimates = results.values, results.design.schemes, results.rows, results.estimates
    measure, name = results.headline
    table = [
        (f"{value:g}", *(figure(estimates[value, scheme, measure, statistic].value) for scheme in schemes))
        for value in swept
    ]
    print_table((results.design.axis.column, *schemes), table)
    say()
    files = f"{figures} figures, drops.csv, summary.csv and the other tables are in {out}"
    say(f"{statistic.capitalize()} {name} in seconds, over {drops} drops. {files}.")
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
