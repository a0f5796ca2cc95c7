"""`duderan solve` and `duderan evaluate`."""

import itertools
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from duderan import PowerMethod, Scheme, StopReason
from duderan.joint.rules import is_general
from duderan.loading.parts import load_kernels
from duderan.loading.warm import is_search_missing, warm_up
from duderan_service.jobs import Evaluate, Job, perform
from duderan_service.wire.decision import Assignment, Decision, Evaluation, Local, Slot, Unserved
from duderan_service.wire.explain import validate
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.reader import read_snapshot
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import naming, read_file
from duderan_toolkit.cli.terminal import (
    explaining_compilation,
    figure,
    print_json,
    print_table,
    print_warnings,
    say,
    warn,
)
from duderan_toolkit.client import Client

_MOST_RUNS = 3
_File = Annotated[Path, Argument(allow_dash=True, help="A snapshot, which may be gzipped; - is standard input.")]
_Url = Annotated[str | None, Option(help="Ask this controller; by default the work is done here.")]


def solve(
    file: _File,
    scheme: flags.OneScheme = Scheme.SPA_SM_OPA,
    url: _Url = None,
    as_json: flags.AsJson = False,
    power_method: Annotated[PowerMethod, Option(case_sensitive=False, help="For spa-sm-opa.")] = PowerMethod.NEWTON,
    budget_ms: flags.BudgetMs = None,
    period_ms: flags.PeriodMs = None,
    max_steps: flags.MaxSteps = None,
    seed: Annotated[int, Option(help="For joint.")] = 0,
    handover_cost_s: flags.HandoverCostS = 0.0,
    coupled: flags.Coupled = False,
    strict: flags.Strict = False,
    api_key: flags.ApiKey = None,
) -> None:
    """Decide stations, subchannels and powers for a snapshot."""
    query = {
        "scheme": scheme,
        "power_method": power_method,
        "budget_ms": budget_ms,
        "period_ms": period_ms,
        "max_steps": max_steps,
        "seed": seed,
        "handover_cost_s": handover_cost_s,
        "coupled": coupled,
        "strict": strict,
    }
    options, body = validate(DecisionOptions, query, in_query=True), read_file(file)
    flags.warn_of_ignored(options.model_dump(exclude_defaults=True), [scheme])
    with naming(file):
        if url is None:
            network, _ = read_snapshot(body)  # a bad file is refused before any wait
            general = scheme is Scheme.JOINT and is_general(network, coupled=coupled)
            with explaining_compilation():
                if scheme is Scheme.JOINT and is_search_missing():
                    warm_up()  # on two cores
                load_kernels(scheme, network.reports is not None, general)
            decision = Decision.model_validate_json(perform(Job(options, body), {}))
        else:
            with Client(url, api_key=api_key) as client:
                decision = client.decide(body, **vars(options))
    print_warnings(decision.warnings)
    if not decision.solver.steps and decision.solver.stop_reason in (
        StopReason.BUDGET,
        StopReason.PIPELINE_OVER_BUDGET,
    ):
        what = "joint no time to search" if scheme is Scheme.JOINT else f"{scheme} no time to finish"
        warn(f"warning: the budget left {what}; raise {'--budget-ms' if period_ms is None else '--period-ms'}")
    (print_json if as_json else _print_decision)(decision)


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
    say(f"Broken rules: {len(evaluation.violations) or 'none'}")
    if evaluation.violations:
        rows = [
            (violation.device, violation.direction, violation.rule, violation.detail)
            for violation in evaluation.violations
        ]
        print_table(("device", "way", "rule", "detail"), rows, left=range(4))


def _print_decision(decision: Decision) -> None:
    def slot(held: Slot) -> tuple[object, ...]:
        return held.bs, _runs(held.subchannels), f"{held.sinr_db:.1f}"

    headers = (
        "device",
        "UL station",
        "sub",
        "SINR dB",
        "dBm",
        "DL station",
        "sub",
        "SINR dB",
        "UL s",
        "compute s",
        "backhaul s",
        "DL s",
        "total s",
    )
    rows = [
        (
            row.device,
            *slot(row.ul),
            f"{row.ul.power_dbm:.1f}",
            *slot(row.dl),
            *(figure(part, 3) for name, part in row.latency_s if name != "local"),
        )
        for row in decision.assignments
    ]
    print_table(headers, rows, left=(0, 1, 5))
    summary, solver, latency_s = decision.summary, decision.solver, decision.summary.latency_s
    say()
    for row in decision.local:
        say(f"Local: {row.device} ({figure(row.latency_s.total, 3)} s)")
    for device in decision.unserved:
        say(f"Not served: {device.device} ({device.reason})")
    for change in decision.handovers:
        say(f"Handover: {change.device} {change.direction} from {change.from_} to {change.to}")
    if summary.missed_deadlines:
        everyone: list[Assignment | Local | Unserved] = [*decision.assignments, *decision.local, *decision.unserved]
        say(f"Missed deadlines: {', '.join(str(each.device) for each in everyone if each.late)}")
    local = f", {summary.local} local" if summary.local else ""
    handovers = f", {summary.handovers} handovers" if summary.handovers else ""
    say(f"{decision.scheme}: {summary.served} served{local}, {summary.decoupled} decoupled{handovers}")
    say(
        f"Sum latency {figure(latency_s.total)} s = uplink {figure(latency_s.ul)} + compute {figure(latency_s.compute)}"
        f" + backhaul {figure(latency_s.backhaul)} + downlink {figure(latency_s.dl)}"
        + (f" + local {figure(latency_s.local)}" if summary.local else "")
    )
    if summary.objective_s is not None and not math.isclose(summary.objective_s, latency_s.total):
        say(f"Weighted, it is {figure(summary.objective_s)} s")
    if solver.stages:
        stages = ", ".join(f"{stage.name} {figure(stage.latency_s)} s" for stage in solver.stages)
        say(f"Solved in {solver.elapsed_ms:.2f} ms ({solver.stop_reason}); latency after {stages}")


def _runs(subchannels: list[int]) -> str:
    """Such as 0-3,7. A long list is only counted."""
    groups = itertools.groupby(enumerate(subchannels), lambda pair: pair[1] - pair[0])
    runs = [[subchannel for _, subchannel in run] for _, run in groups]
    if len(runs) > _MOST_RUNS:
        return f"{len(subchannels)} in {subchannels[0]}-{subchannels[-1]}"
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
