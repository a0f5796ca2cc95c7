"""`duderan plan`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from duderan import InvalidInputError, warm_up
from duderan.cores import available_cores
from duderan_service.wire.explain import describe, suggestion
from duderan_service.wire.reader import Names
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import check_outputs, read_file
from duderan_toolkit.cli.terminal import (
    INTERRUPTED,
    explaining_compilation,
    print_json,
    print_table,
    print_warnings,
    progress,
    say,
    warn,
)
from duderan_toolkit.files import naming, read_with_warnings
from duderan_toolkit.output import plan_words as words
from duderan_toolkit.parallel.batches import WorkersLostError
from duderan_toolkit.planning.answers import Plan
from duderan_toolkit.planning.planner import STAGES, Options, Planner
from duderan_toolkit.planning.workers import Workers
from duderan_toolkit.writing import write_whole

_MOST_ROWS = 8
_FLAGS = {
    "new_stations_m": "--new-station",
    **{name: f"--{name.replace('_', '-')}" for name in ("share", "upgrade_factor", "effort")},
}


def plan(
    snapshot: Annotated[
        Path, Argument(help="A snapshot whose tasks have rates and deadlines, or - for standard input.")
    ],
    out: Annotated[Path | None, Option("--out", "-o", help="Write one self-contained HTML page to this file.")] = None,
    as_json: flags.AsJson = False,
    why: Annotated[
        list[str] | None, Option(metavar="ID", help="Say why this device takes as long as it does. Repeats.")
    ] = None,
    share: Annotated[float, Option(help="The share of the devices with a deadline that must be satisfied.")] = 0.9,
    new_station: Annotated[
        list[str] | None,
        Option(metavar="X,Y[,Z]", help="Try a new station here, in metres; by default places are searched. Repeats."),
    ] = None,
    upgrade_factor: Annotated[
        float, Option(help="How much faster an upgraded server is, and how much wider the carrier.")
    ] = 2.0,
    coupled: flags.Coupled = False,
    effort: Annotated[float, Option(help="A factor on the length of every search and simulation.")] = 1.0,
    seed: flags.Seed = 0,
    workers: Annotated[int | None, Option(min=1, help="Threads; by default one for each core.")] = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Say whether a network holds, how much more fits, what losses and upgrades do, and why."""
    check_outputs({"--out": out}, {"the snapshot": snapshot})
    with naming(snapshot):
        network, warnings = read_with_warnings(read_file(snapshot))
    print_warnings(warnings)
    ids = list(map(str, Names.of(network).devices))
    for name in set(why or ()) - set(ids):
        raise InvalidInputError("--why", f"{describe(name)} is not a device's id{suggestion(name, ids)}")
    try:
        places_m = [_place_m(text) for text in new_station] if new_station else None
        planner = Planner(network, Options(share, places_m, upgrade_factor, coupled, effort, seed))
    except InvalidInputError as error:
        raise InvalidInputError(_FLAGS.get(error.field, error.field), error.detail) from None
    with explaining_compilation():
        warm_up()
    ending: BaseException | None = None
    try:
        with progress(len(STAGES)) as show:
            planner.run(Workers(workers or available_cores(), scheduler, warn), show)
    except (KeyboardInterrupt, WorkersLostError) as error:
        ending = error
    if (result := planner.plan) is not None:
        if out is not None:
            from duderan_toolkit.output.plan_page import plan_page

            write_whole(out, plan_page(network, result, str(network.id or snapshot.name)).encode(errors="replace"))
        print_json(result) if as_json else _print_plan(result, why or [])
    if isinstance(ending, KeyboardInterrupt):
        warn("Interrupted.")
        sys.exit(INTERRUPTED)
    if ending is not None:
        raise ending


def _place_m(text: str) -> list[float]:
    with contextlib.suppress(ValueError):
        if len(place_m := [float(part) for part in text.split(",")]) in (2, 3):
            return [*place_m, 0.0][:3]
    raise InvalidInputError(
        "--new-station", f"must be x and y in metres, and perhaps a height, as in 40,25,8, not {describe(text)}"
    )


def _print_plan(result: Plan, why: list[str]) -> None:
    for sentence in (words.headline(result), *words.findings(result)):
        say(sentence)
    _print_tables(
        words.class_table(result),
        *(
            table._replace(rows=table.rows[:_MOST_ROWS])
            for table in (words.loss_table(result), words.upgrade_table(result))
        ),
    )
    for causes in result.devices:
        if str(causes.id) in why:
            say()
            say(words.device_summary(causes))
            _print_tables(words.stay_table(causes), words.interferer_table(causes))
    say()
    say(f"Brackets are 95% intervals over {result.repeats} simulations. --out and --json have more.")


def _print_tables(*tables: words.Table) -> None:
    for table in tables:
        if table.rows:
            say()
            print_table(table.headers, table.rows, left=range(len(table.headers)))
