"""`duderan solve` and `duderan evaluate`."""

import itertools
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from duderan import PowerMethod, Rule, Scheme
from duderan.loading.first_answer import can_skip_compiling, skipping_compilation
from duderan.loading.warm import compile_for
from duderan_service.jobs import Evaluate, Job, perform, refuse_for
from duderan_service.wire.decision import Assignment, Decision, Evaluation, InputWarning, Local, Slot, Unserved
from duderan_service.wire.explain import validate
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.reader import Names, read_snapshot
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import check_outputs, read_file
from duderan_toolkit.cli.queues import percent, print_loads, print_unstable
from duderan_toolkit.cli.terminal import (
    explaining_compilation,
    figure,
    print_csv,
    print_json,
    print_table,
    print_warnings,
    say,
    warn,
)
from duderan_toolkit.client import Client
from duderan_toolkit.decisions import charges_in, own_decision, violations_in
from duderan_toolkit.files import naming, read_with_warnings
from duderan_toolkit.output.plots import plot as draw
from duderan_toolkit.output.tables import DEVICE_COLUMNS, csv_text, device_rows, sharers_in
from duderan_toolkit.plugins.own_scheme import OwnScheme, is_own

_MOST_RUNS = 3
_File = Annotated[Path, Argument(allow_dash=True, help="A snapshot, which may be gzipped; - is standard input.")]
_Url = Annotated[str | None, Option(help="Ask this controller; by default the work is done here.")]


def solve(
    file: _File,
    scheme: Annotated[str, Option(metavar="NAME", help=flags.ANY_SCHEME)] = Scheme.SPA_SM_OPA.value,
    url: _Url = None,
    as_json: flags.AsJson = False,
    as_csv: flags.AsCsv = False,
    plot: Annotated[Path | None, Option(help="Draw the map, the latencies and the grid in this file.")] = None,
    power_method: Annotated[PowerMethod, Option(case_sensitive=False, help="For spa-sm-opa.")] = PowerMethod.NEWTON,
    budget_ms: flags.BudgetMs = None,
    period_ms: flags.PeriodMs = None,
    max_steps: flags.MaxSteps = None,
    seed: Annotated[int, Option(help="For joint, and for your own scheme.")] = 0,
    handover_cost_s: flags.HandoverCostS = 0.0,
    energy_cost_s_per_j: flags.EnergyCostSPerJ = 0.0,
    coupled: flags.Coupled = False,
    strict: flags.Strict = False,
    api_key: flags.ApiKey = None,
) -> None:
    """Decide stations, subchannels and powers for a snapshot."""
    scheme = flags.checked_scheme(scheme)
    flags.check_one_format(as_json, as_csv)
    check_outputs({"--plot": plot}, {"the snapshot": file})
    query = {
        "scheme": Scheme.SPA_SM_OPA if is_own(scheme) else scheme,
        "power_method": power_method,
        "budget_ms": budget_ms,
        "period_ms": period_ms,
        "max_steps": max_steps,
        "seed": seed,
        "handover_cost_s": handover_cost_s,
        "energy_cost_s_per_j": energy_cost_s_per_j,
        "coupled": coupled,
        "strict": strict,
    }
    options, body = validate(DecisionOptions, query, in_query=True), read_file(file)
    given = options.model_dump(exclude_defaults=True)
    flags.warn_of_ignored(given.keys() - ({"seed"} if is_own(scheme) else set()), [scheme])
    with naming(file):
        if is_own(scheme):
            for flag in [flag for flag, value in (("--url", url), ("--period-ms", period_ms)) if value is not None]:
                warn(f"warning: {flag} is ignored, since your own scheme runs here, and to its end")
            decision = _decide_by_own(body, OwnScheme(scheme), options, str(file))
        else:
            decision = _decide(body, options, url, api_key)
    print_warnings(decision.warnings)
    _print_notices(decision)
    if as_csv or plot is not None:
        network, names = read_snapshot(body)
    if as_csv:
        print_csv(csv_text(DEVICE_COLUMNS, device_rows(decision, names.devices)))
    else:
        (print_json if as_json else _print_decision)(decision)
    if plot is not None:
        draw(network, decision, plot)


def evaluate(
    file: _File,
    url: _Url = None,
    as_json: flags.AsJson = False,
    strict: flags.Strict = False,
    api_key: flags.ApiKey = None,
) -> None:
    """Score a snapshot's own `current` assignments, and list the rules that they break."""
    body = read_file(file)
    if url is None:
        with naming(file), explaining_compilation():
            evaluation = Evaluation.model_validate_json(perform(Job(Evaluate(strict=strict), body), {}))
    else:
        with naming(file), Client(url, api_key=api_key) as client:
            evaluation = client.evaluate(body, strict=strict)
    print_warnings(evaluation.warnings)
    if as_json:
        print_json(evaluation)
        return
    _print_decision(evaluation)


def _decide(body: bytes, options: DecisionOptions, url: str | None, api_key: str | None) -> Decision:
    if url is not None:
        with Client(url, api_key=api_key) as client:
            return client.decide(body, **vars(options))
    network, _ = read_snapshot(body)  # a bad file is refused before any wait
    if can_skip_compiling(network, options.scheme, options.period_ms):
        with skipping_compilation() as uncompiled:
            answer = perform(Job(options, body), {})
        if uncompiled:
            warn("note: this ran uncompiled, so its times are long; `duderan compile` makes later solves quick")
        return Decision.model_validate_json(answer)
    with explaining_compilation():
        compile_for(network, options.scheme, coupled=options.coupled)
    return Decision.model_validate_json(perform(Job(options, body), {}))


def _decide_by_own(body: bytes, scheme: OwnScheme, options: DecisionOptions, place: str) -> Decision:
    network, warnings = read_with_warnings(body)
    if options.strict:
        refuse_for(warnings)
    with explaining_compilation():
        allocation, elapsed_ms = scheme.allocate(network, options.seed, place)
        decision = own_decision(network, Names.of(network), allocation, scheme.name, elapsed_ms)
    return decision.model_copy(update={"warnings": [InputWarning(**warning._asdict()) for warning in warnings]})


def _print_notices(decision: Decision) -> None:
    """A flag that the scheme ignores has had its line already."""
    for notice in decision.notices:
        is_flag = notice.setting in DecisionOptions.model_fields
        if not (is_flag and notice.code == "ignored"):
            spelled = f"--{notice.setting.replace('_', '-')}" if is_flag else notice.setting
            warn(f"warning: {notice.detail.replace(notice.setting, spelled)}")


def _print_violations(evaluation: Evaluation) -> None:
    say(f"Broken rules: {len(evaluation.violations) or 'none'}")
    if evaluation.violations:
        rows = [
            (violation.device, violation.direction, violation.rule, violation.detail)
            for violation in evaluation.violations
        ]
        print_table(("device", "way", "rule", "detail"), rows, left=range(4))


def _print_assignments(decision: Decision) -> None:
    def slot(held: Slot, sharers: int) -> tuple[object, ...]:
        return held.bs, _runs(held.subchannels) + (f" +{sharers}" if sharers else ""), f"{held.sinr_db:.1f}"

    served = decision.assignments
    collides = any(violation.rule is Rule.SLOT_COLLISION for violation in violations_in(decision))
    sharers = [(0, 0)] * len(served) if collides else sharers_in(decision)
    has_server = bool(decision.loads) or any(row.server != row.ul.bs for row in served)
    has_on_time = any(row.on_time is not None for row in served)
    headers = (
        "device",
        "UL station",
        "sub",
        "SINR dB",
        "dBm",
        "DL station",
        "sub",
        "SINR dB",
        *["server"] * has_server,
        "UL s",
        "compute s",
        "backhaul s",
        "DL s",
        "total s",
        *["on time"] * has_on_time,
    )
    rows = [
        (
            row.device,
            *slot(row.ul, ul_sharers),
            f"{row.ul.power_dbm:.1f}",
            *slot(row.dl, dl_sharers),
            *[row.server] * has_server,
            *(figure(part, 3) for name, part in row.latency_s if name != "local"),
            *[percent(row.on_time)] * has_on_time,
        )
        for row, (ul_sharers, dl_sharers) in zip(served, sharers, strict=True)
    ]
    print_table(headers, rows, left=(0, 1, 5, *[8] * has_server))
    if any(map(any, sharers)):
        say("+n: it takes turns on these subchannels with n other devices of the station.")


def _print_decision(decision: Decision) -> None:
    _print_assignments(decision)
    summary, solver, latency_s = decision.summary, decision.solver, decision.summary.latency_s
    say()
    print_loads(decision)
    for row in decision.local:
        on_time = "" if row.on_time is None else f", {percent(row.on_time)} on time"
        say(f"Local: {row.device} ({figure(row.latency_s.total, 3)} s{on_time})")
    charges_s = {charge.device: charge.latency_s.total for charge in charges_in(decision)}
    for device in decision.unserved:
        why = f"charged {figure(charges_s[device.device])} s" if device.device in charges_s else device.reason
        say(f"Not served: {device.device} ({why})")
    for change in decision.handovers:
        say(f"Handover: {change.device} {change.direction} from {change.from_} to {change.to}")
    if summary.missed_deadlines:
        everyone: list[Assignment | Local | Unserved] = [*decision.assignments, *decision.local, *decision.unserved]
        say(f"Missed deadlines: {', '.join(str(each.device) for each in everyone if each.late)}")
    print_unstable(decision)
    local = f", {summary.local} local" if summary.local else ""
    handovers = f", {summary.handovers} handovers" if summary.handovers else ""
    say(f"{decision.scheme}: {summary.served} served{local}, {summary.decoupled} decoupled{handovers}")
    say(
        f"Sum latency {figure(latency_s.total)} s = uplink {figure(latency_s.ul)} + compute {figure(latency_s.compute)}"
        f" + backhaul {figure(latency_s.backhaul)} + downlink {figure(latency_s.dl)}"
        + (f" + local {figure(latency_s.local)}" if summary.local else "")
    )
    if charges_s:
        say(f"Of that, {figure(sum(charges_s.values()))} s is charged for broken rules")
    if summary.objective_s is not None and not math.isclose(summary.objective_s, latency_s.total):
        say(f"Weighted, it is {figure(summary.objective_s)} s")
    if summary.energy_j is not None:
        cost = f", which costs {figure(summary.energy_cost_s)} s" if summary.energy_cost_s else ""
        say(f"Energy {figure(summary.energy_j)} J for one task of each device{cost}")
    if solver.stages:
        stages = ", ".join(f"{stage.name} {figure(stage.latency_s)} s" for stage in solver.stages)
        say(f"Solved in {solver.elapsed_ms:.2f} ms ({solver.stop_reason}); latency after {stages}")
    if isinstance(decision, Evaluation):
        _print_violations(decision)


def _runs(subchannels: list[int]) -> str:
    """Such as 0-3,7. A long list is only counted."""
    groups = itertools.groupby(enumerate(subchannels), lambda pair: pair[1] - pair[0])
    runs = [[subchannel for _, subchannel in run] for _, run in groups]
    if len(runs) > _MOST_RUNS:
        return f"{len(subchannels)} in {subchannels[0]}-{subchannels[-1]}"
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
