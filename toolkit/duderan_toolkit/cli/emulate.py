"""`duderan emulate` and `duderan install-ns3`."""

import contextlib
import sys
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from duderan import InvalidInputError
from duderan_service.wire import snapshot as wire
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import check_outputs
from duderan_toolkit.cli.settings import with_setting_flags
from duderan_toolkit.cli.terminal import (
    INTERRUPTED,
    explaining_compilation,
    figure,
    print_csv,
    print_json,
    print_table,
    print_warnings,
    progress,
    say,
    warn,
)
from duderan_toolkit.client import DEFAULT_URL, Client
from duderan_toolkit.emulator.config import BUILTIN, SCENARIO_KEYS, SCHEMES, Config, layered, read_toml
from duderan_toolkit.files import naming
from duderan_toolkit.ns3 import build
from duderan_toolkit.output.tables import STEP_COLUMNS, TRAFFIC_COLUMNS, csv_text, step_rows
from duderan_toolkit.plugins.own_scheme import OwnScheme, is_own
from duderan_toolkit.writing import write_whole

if TYPE_CHECKING:
    from duderan_toolkit.emulator.loop import Step
    from duderan_toolkit.emulator.summary import Summary

_COLUMNS = {
    "predicted_latency_s": "predicted sum s",
    "realised_latency_s": "realised sum s",
    "median_realised_latency_s": "median sum s",
    "handovers": "handovers",
    "unserved": "unserved",
    "dead_links": "dead links",
    "broken_rules": "broken rules",
    "local": "local",
    "missed_deadlines": "late devices",
    "ul_power_w": "UL power W",
    "missed_decisions": "missed decisions",
    "decision_p50_ms": "decision p50 ms",
    "decision_p99_ms": "decision p99 ms",
}
_SHOWN_IF_ANY = "dead_links", "broken_rules", "local", "missed_deadlines"
_TASK_COLUMNS = (
    *("scheme", "tasks", "unfinished", "predicted task mean ms"),
    *(f"task {name} ms" for name in ("mean", "p50", "p95", "p99")),
    "satisfied devices %",
)


@with_setting_flags
def emulate(
    url: Annotated[str | None, Option(help="The controller; by default one is started for the run.")] = None,
    as_json: flags.AsJson = False,
    as_csv: flags.AsCsv = False,
    plot: Annotated[Path | None, Option(help="Write a plot to this file.")] = None,
    tasks: Annotated[Path | None, Option(help="Write a row for each task to this CSV file.")] = None,
    config_file: Annotated[Path | None, Option("--config", help="A TOML file, whose keys are these flags.")] = None,
    record: Annotated[Path | None, Option(help="Record the run as JSON Lines, gzipped if it ends in .gz.")] = None,
    replay: Annotated[
        Path | None, Option(help="Run a recording's networks again, with its settings unless overridden.")
    ] = None,
    schemes: Annotated[
        list[str] | None,
        Option(
            "--scheme",
            metavar="NAME",
            help=f"One of {', '.join(SCHEMES)}, or your own as module:function. Repeat it to compare schemes on one "
            "trace. By default spa-sm-opa, or under --ran ns3 joint beside stock. The stock schemes are ns-3's own "
            "control: plain, with frequency reuse, and with range extension.",
        ),
    ] = None,
    api_key: flags.ApiKey = None,
    **settings: Any,
) -> None:
    """Run an emulated RAN against the controller, in closed loop over HTTP."""
    given = {
        name: value for name, value in (settings | {"schemes": schemes}).items() if value is not None and value != []
    }
    from duderan_service.server import serving_in_background
    from duderan_toolkit.emulator import loop, recording, summary, traffic

    recorded, frames = recording.read_recording(replay) if replay else ({}, None)
    from_file = read_toml(config_file) if config_file else {}
    config = _merge(recorded, from_file, given)
    flags.check_one_format(as_json, as_csv)
    _check_own_schemes(config, are_recorded="schemes" not in given | from_file)
    flags.warn_of_ignored((name for name in given if name != "seed"), config.schemes)
    check_outputs(
        {"--record": record, "--plot": plot, "--tasks": tasks},
        {"--replay": replay, "--config": config_file, "--snapshot": config.snapshot},
    )
    if config.ran != BUILTIN and (record or replay):
        raise InvalidInputError("--record" if record else "--replay", "needs the built-in RAN, whose truth is known")
    if frames and given.get("lte"):
        frames = (frame._replace(holds_lte=False) for frame in frames)
    records, warned, is_interrupted = [], set[object](), True
    ledgers = defaultdict[str, traffic.Ledger](traffic.Ledger)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        with naming(config.snapshot) if config.snapshot else contextlib.nullcontext():
            run = stack.enter_context(loop.prepared(config, frames))
        write_step = stack.enter_context(recording.recording_to(record, config)) if record else lambda _: None
        with explaining_compilation():
            if url is None and not all(map(is_own, config.schemes)):
                url = stack.enter_context(serving_in_background())
        client = stack.enter_context(Client(url or DEFAULT_URL, api_key=api_key, timeout_s=loop.deadline_s(config)))
        show = stack.enter_context(progress(config.steps))
        for step in run(client):
            for scheme, played in step.played.items():
                if played.traffic is not None:
                    ledgers[scheme].add(played.traffic)
                elif tasks is not None and len(played.network.devices):
                    raise InvalidInputError(
                        "--tasks", "needs tasks that arrive: give --task-rate-hz, or rates in the snapshot"
                    )
            write_step(step)
            _warn_of_news(step, warned)
            records.append(step.record)
            show(len(records), f"step {len(records)} of {config.steps}")
        is_interrupted = False
    if is_interrupted and not records:
        raise KeyboardInterrupt
    all_tasks = {scheme: ledger.tasks() for scheme, ledger in ledgers.items()}
    summaries = summary.summarise(records, all_tasks)
    if tasks is not None:
        write_whole(tasks, csv_text(traffic.TASK_COLUMNS, traffic.task_rows(all_tasks)).encode())
    if as_json:
        print_json(
            {"config": config.model_dump(mode="json", exclude_none=True), "summary": summaries, "steps": records}
        )
    elif as_csv:
        print_csv(csv_text(STEP_COLUMNS + TRAFFIC_COLUMNS * bool(all_tasks), step_rows(records)))
    else:
        _print_summaries(summaries, len(records), config)
    if plot is not None:
        from duderan_toolkit.output.plots.run import plot_run

        plot_run(records, config.period_s, plot, all_tasks)
    if is_interrupted:
        warn(f"Interrupted after {len(records)} of {config.steps} steps.")
        sys.exit(INTERRUPTED)
    loop.check_decided(records, config, url)


def install_ns3() -> None:
    """Install ns-3 (GPL-2.0, about 300 MB) for `emulate --ran ns3` and `--phy ns3`. It needs Linux and g++."""
    build.install()
    say("ns-3 is ready: try duderan emulate --ran ns3 --devices 12 --small-cells 3")


def _check_own_schemes(config: Config, are_recorded: bool) -> None:
    """A recording is data, which may come from anyone, so it never chooses code to run."""
    for scheme in filter(is_own, config.schemes):
        if are_recorded:
            raise InvalidInputError("--replay", f"was recorded with {scheme}; choose what to run with --scheme")
        OwnScheme(scheme).function()


def _warn_of_news(step: "Step", warned: set[object]) -> None:
    """Once for each kind of warning, and for each rule that a scheme breaks."""
    for warning in step.warnings:
        if warning.code not in warned:
            warned.add(warning.code)
            print_warnings([warning])
    for scheme, violations in step.violations.items():
        for each in violations:
            if (scheme, each.rule) not in warned:
                warned.add((scheme, each.rule))
                place = f"step {step.record['step']}, device {each.device}, {each.direction}"
                warn(f"warning: {scheme} breaks a rule at {place}: {each.detail} ({each.rule})")


def _merge(recorded: dict[str, Any], from_file: dict[str, Any], given: dict[str, Any]) -> Config:
    from_flags = {name: value for name, value in given.items() if name in Config.model_fields}
    from_flags["radio"] = {name: given[name] for name in wire.Radio.model_fields if name in given}
    for name, value in (from_file | from_flags).items() if recorded else ():
        if name in SCENARIO_KEYS | {"still", "snapshot"} and value != recorded.get(name, getattr(Config(), name)):
            raise InvalidInputError(name, "cannot change in a replay, which plays the recorded networks")
    return layered(recorded, from_file, from_flags)


def _print_summaries(summaries: dict[str, "Summary"], steps: int, config: Config) -> None:
    rows = {scheme: dict(row) for scheme, row in summaries.items()}
    keys = [key for key in _COLUMNS if key not in _SHOWN_IF_ANY or any(row[key] for row in rows.values())]
    print_table(
        ("scheme", *(_COLUMNS[key] for key in keys)),
        [(scheme, *(_cell(row[key]) for key in keys)) for scheme, row in rows.items()],
    )
    say()
    if task_rows := [_task_row(scheme, summary) for scheme, summary in summaries.items() if "tasks" in summary]:
        print_table(_TASK_COLUMNS, task_rows)
        say()
    scoring = f"{config.phy}, as a mean over fading" if config.averages_fading else config.phy
    scoring = scoring if config.ran == BUILTIN else f"the bits that {config.ran} delivered"
    if task_rows:
        scoring = "an event simulation" if config.ran == BUILTIN else f"the clock of {config.ran}"
    say(f"{steps} steps of {config.period_s:g} s, scored by {scoring}.")
    say("A sum is of the devices' latencies, with a charge for each unserved one. A decision's time is its round trip.")
    say("Handovers, dead links, broken rules, missed decisions and tasks are totals. The rest are per step.")
    for scheme in filter(is_own, summaries):
        count = summaries[scheme]["broken_rules"]
        verdict = f"{count}. In those steps it is charged and ranks last" if count else "none"
        say(f"Broken rules of {scheme}: {verdict}.")


def _task_row(scheme: str, summary: "Summary") -> tuple[object, ...]:
    latencies_s, share = (
        (summary["predicted_task_latency_s"], *summary["task_latency_s"].values()),
        summary["satisfied_share"],
    )
    figures = *(each and 1000 * each for each in latencies_s), share and 100 * share
    return scheme, summary["tasks"], summary["unfinished"], *map(figure, figures)


def _cell(value: object) -> object:
    return figure(value) if value is None or isinstance(value, float) else value
