"""`duderan emulate` and `duderan install-ns3`."""

import contextlib
import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from duderan import InvalidInputError
from duderan_service.wire import snapshot as wire
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import check_outputs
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
from duderan_toolkit.emulator.config import BUILTIN, SCHEMES, Config, layered, read_toml
from duderan_toolkit.files import naming
from duderan_toolkit.ns3 import build
from duderan_toolkit.output.tables import STEP_COLUMNS, csv_text, step_rows
from duderan_toolkit.plugins.own_scheme import OwnScheme, is_own

if TYPE_CHECKING:
    from duderan_toolkit.emulator.frame import Frame
    from duderan_toolkit.emulator.loop import Step
    from duderan_toolkit.emulator.summary import Summary

_COLUMNS = {
    "predicted_latency_s": "predicted s",
    "realised_latency_s": "realised s",
    "median_realised_latency_s": "median s",
    "handovers": "handovers",
    "unserved": "unserved",
    "dead_links": "dead links",
    "broken_rules": "broken rules",
    "local": "local",
    "missed_deadlines": "late tasks",
    "ul_power_w": "UL power W",
    "missed_decisions": "missed",
    "decision_p50_ms": "p50 ms",
    "decision_p99_ms": "p99 ms",
}
_SHOWN_IF_ANY = "dead_links", "broken_rules", "local", "missed_deadlines"


def _key(name: str, description: str, *spellings: str) -> Any:
    """A flag that overrides the key of the same name."""
    default = Config.model_fields[name].default
    return Option(*spellings, help=description, show_default=False if default is None else str(default).lower())


def emulate(
    url: Annotated[str | None, Option(help="The controller; by default one is started for the run.")] = None,
    steps: Annotated[int | None, _key("steps", "How many control periods.")] = None,
    as_json: flags.AsJson = False,
    as_csv: flags.AsCsv = False,
    plot: Annotated[Path | None, Option(help="Write a plot to this file.")] = None,
    ran: Annotated[
        str | None, _key("ran", "builtin, ns3 for its whole LTE stack, or your own simulator as module:name.")
    ] = None,
    config_file: Annotated[Path | None, Option("--config", help="A TOML file, whose keys are these flags.")] = None,
    snapshot: Annotated[Path | None, Option(help="Start from this snapshot in place of a random network.")] = None,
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
    budget_ms: flags.BudgetMs = None,
    max_steps: flags.MaxSteps = None,
    handover_cost_s: Annotated[
        float | None, _key("handover_cost_s", "For joint: seconds for each change of station.")
    ] = None,
    coupled: Annotated[bool | None, _key("coupled", "For joint: one station for both directions.")] = None,
    afresh: Annotated[bool | None, _key("afresh", "Do not pass the current assignments.")] = None,
    deadline_ms: Annotated[
        float | None, _key("deadline_ms", "A later decision is dropped; by default 2 s past the budget.")
    ] = None,
    phy: Annotated[str | None, _key("phy", "What scores a decision: shannon or ns3.")] = None,
    score_mean_rate: Annotated[
        bool | None, _key("score_mean_rate", "Score the mean rate over fading, and not one instant's.")
    ] = None,
    lte: Annotated[bool | None, _key("lte", "Use the rate formula that was fitted to ns-3.")] = None,
    snr_gap_db: Annotated[float | None, Option(help="Sets radio.snr_gap_db, for both directions.")] = None,
    ul_snr_gap_db: Annotated[float | None, Option(help="Sets radio.ul_snr_gap_db.")] = None,
    bandwidth_efficiency: Annotated[float | None, Option(help="Sets radio.bandwidth_efficiency.")] = None,
    max_spectral_efficiency: Annotated[float | None, Option(help="Sets radio.max_spectral_efficiency.")] = None,
    seed: Annotated[int | None, _key("seed", "The same seed gives the same trace.")] = None,
    period_s: Annotated[float | None, _key("period_s", "Emulated time between steps.")] = None,
    devices: Annotated[int | None, _key("devices", "At the start, and on average.")] = None,
    macros: Annotated[int | None, _key("macros", "How many macro stations.")] = None,
    small_cells: Annotated[int | None, _key("small_cells", "How many small cells.")] = None,
    subchannels: Annotated[int | None, Option(help="Sets radio.subchannels.")] = None,
    max_subchannels: Annotated[int | None, Option(help="Sets radio.max_subchannels.")] = None,
    contiguous_uplink: Annotated[bool | None, Option(help="Sets radio.contiguous_uplink.")] = None,
    task_scale: Annotated[float | None, _key("task_scale", flags.HELP["task_scale"])] = None,
    cpu_scale: Annotated[float | None, _key("cpu_scale", flags.HELP["cpu_scale"])] = None,
    task_deadline_s: Annotated[float | None, _key("task_deadline_s", flags.HELP["task_deadline_s"])] = None,
    deadline_share: Annotated[float | None, _key("deadline_share", flags.HELP["deadline_share"])] = None,
    priority_share: Annotated[float | None, _key("priority_share", flags.HELP["priority_share"])] = None,
    local_cpu_hz: Annotated[float | None, _key("local_cpu_hz", flags.HELP["local_cpu_hz"])] = None,
    cpu_sharing: Annotated[str | None, _key("cpu_sharing", flags.HELP["cpu_sharing"])] = None,
    area_km2: Annotated[float | None, _key("area_km2", "By default 0.2 for each macro.")] = None,
    speed_mps: Annotated[float | None, _key("speed_mps", "It also sets how fast the fading changes.")] = None,
    mean_stay_s: Annotated[float | None, _key("mean_stay_s", "How long a device stays; 0 is for ever.")] = None,
    shadowing_db: Annotated[float | None, _key("shadowing_db", "Its standard deviation.")] = None,
    shadowing_distance_m: Annotated[float | None, _key("shadowing_distance_m", "Over which it decorrelates.")] = None,
    fading: Annotated[bool | None, _key("fading", "Rayleigh fading on each subchannel.")] = None,
    mean_uptime_s: Annotated[float | None, _key("mean_uptime_s", "Let each station fail this often.")] = None,
    mean_repair_s: Annotated[float | None, _key("mean_repair_s", "How long a failure lasts.")] = None,
    realistic: Annotated[
        bool | None,
        _key(
            "realistic",
            "Report as a real RAN does: eight cells, whole dB, 2 dB of error, a step late, and no fading or "
            "device positions. Score the mean rate over fading.",
        ),
    ] = None,
    report_cells: Annotated[
        int | None, _key("report_cells", "Report only this many cells, and the serving ones.")
    ] = None,
    report_whole_db: Annotated[bool | None, _key("report_whole_db", "Round reports to whole dB.")] = None,
    report_noise_db: Annotated[
        float | None, _key("report_noise_db", "Standard deviation of the error on each link.")
    ] = None,
    report_delay_steps: Annotated[int | None, _key("report_delay_steps", "How old the reports are.")] = None,
    report_fading: Annotated[bool | None, _key("report_fading", "Report each subchannel, not path loss alone.")] = None,
    report_positions: Annotated[bool | None, _key("report_positions", "Report where the devices are.")] = None,
    declare_reports: Annotated[
        bool | None,
        _key("declare_reports", "Send `reports` with imperfect ones, so that the controller allows for it."),
    ] = None,
    api_key: flags.ApiKey = None,
) -> None:
    """Run an emulated RAN against the controller, in closed loop over HTTP."""
    given = {name: value for name, value in locals().items() if value is not None and value != []}
    from duderan_service.server import serving_in_background
    from duderan_toolkit.emulator import loop, recording, summary

    recorded, frames = recording.read_recording(replay) if replay else ({}, None)
    from_file = read_toml(config_file) if config_file else {}
    config = _merge(recorded, from_file, given)
    flags.check_one_format(as_json, as_csv)
    _check_own_schemes(config, are_recorded="schemes" not in given | from_file)
    flags.warn_of_ignored((name for name in given if name != "seed"), config.schemes)
    check_outputs(
        {"--record": record, "--plot": plot},
        {"--replay": replay, "--config": config_file, "--snapshot": config.snapshot},
    )
    if config.ran != BUILTIN and (record or replay):
        raise InvalidInputError("--record" if record else "--replay", "needs the built-in RAN, whose truth is known")
    if frames and lte:
        frames = (frame._replace(holds_lte=False) for frame in frames)
    records, warned, is_interrupted = [], set[object](), True
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        with naming(config.snapshot) if config.snapshot else contextlib.nullcontext():
            run = _prepared(config, frames, stack)
        write_step = stack.enter_context(recording.recording_to(record, config)) if record else lambda _: None
        with explaining_compilation():
            if url is None and not all(map(is_own, config.schemes)):
                url = stack.enter_context(serving_in_background())
        client = stack.enter_context(Client(url or DEFAULT_URL, api_key=api_key, timeout_s=loop.deadline_s(config)))
        show = stack.enter_context(progress(config.steps))
        for step in run(client):
            write_step(step)
            _warn_of_news(step, warned)
            records.append(step.record)
            show(len(records), f"step {len(records)} of {config.steps}")
        is_interrupted = False
    if is_interrupted and not records:
        raise KeyboardInterrupt
    summaries = summary.summarise(records)
    if as_json:
        print_json(
            {"config": config.model_dump(mode="json", exclude_none=True), "summary": summaries, "steps": records}
        )
    elif as_csv:
        print_csv(csv_text(STEP_COLUMNS, step_rows(records)))
    else:
        _print_summaries(summaries, len(records), config)
    if plot is not None:
        from duderan_toolkit.output.plots.run import plot_run

        plot_run(records, config.period_s, plot)
    if is_interrupted:
        warn(f"Interrupted after {len(records)} of {config.steps} steps.")
        sys.exit(INTERRUPTED)
    loop.check_decided(records, config, url)


def install_ns3() -> None:
    """Install ns-3 (GPL-2.0, about 300 MB) for `emulate --ran ns3` and `--phy ns3`. It needs Linux and g++."""
    build.install()
    say("ns-3 is ready: try duderan emulate --ran ns3 --devices 12 --small-cells 3")


def _prepared(
    config: Config, frames: Iterator["Frame"] | None, stack: contextlib.ExitStack
) -> Callable[[Client], Iterator["Step"]]:
    """A bad network is refused here, before any wait for the controller."""
    from duderan_toolkit.emulator import attached, loop, world

    if config.ran != BUILTIN:
        return stack.enter_context(attached.Attached(config)).steps
    if config.phy == "ns3":
        build.program("phy")
    frames = frames or world.trace(config)
    first = list(itertools.islice(frames, 1))
    for frame in first:
        world.with_settings(frame, config)
    return functools.partial(loop.run, config, itertools.chain(first, frames))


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
    return layered(recorded, from_file, from_flags)


def _print_summaries(summaries: dict[str, "Summary"], steps: int, config: Config) -> None:
    rows = {scheme: dict(row) for scheme, row in summaries.items()}
    keys = [key for key in _COLUMNS if key not in _SHOWN_IF_ANY or any(row[key] for row in rows.values())]
    print_table(
        ("scheme", *(_COLUMNS[key] for key in keys)),
        [(scheme, *(_cell(row[key]) for key in keys)) for scheme, row in rows.items()],
    )
    say()
    scoring = f"{config.phy}, as a mean over fading" if config.averages_fading else config.phy
    scoring = scoring if config.ran == BUILTIN else f"the bits that {config.ran} delivered"
    say(f"{steps} steps of {config.period_s:g} s, scored by {scoring}. Latency is summed over devices that have one.")
    say("Handovers, dead links and missed decisions are totals, p50 and p99 round trips, and the rest per step.")
    for scheme in filter(is_own, summaries):
        count = summaries[scheme]["broken_rules"]
        verdict = f"{count}. In those steps it is charged and ranks last" if count else "none"
        say(f"Broken rules of {scheme}: {verdict}.")


def _cell(value: object) -> object:
    return figure(value) if value is None or isinstance(value, float) else value
