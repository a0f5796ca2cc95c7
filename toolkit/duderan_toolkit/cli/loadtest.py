"""`duderan loadtest`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Option

from duderan import InvalidInputError, Radio, Scenario, Scheme
from duderan_service.wire.explain import validate
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import check_outputs, read_file
from duderan_toolkit.cli.terminal import INTERRUPTED, figure, print_json, print_table, progress, say, warn
from duderan_toolkit.client import DEFAULT_URL
from duderan_toolkit.encoding import encode_snapshot
from duderan_toolkit.experiments.drops import check_drawable

if TYPE_CHECKING:
    from duderan_toolkit.loadtest.report import Report

_NETWORKS = 16  # so that no one network, or the processor's memory of it, sets the result
_DEFAULT_RATE_PER_S = 100.0


def loadtest(
    url: Annotated[str, Option(help="The controller.")] = DEFAULT_URL,
    rate: Annotated[
        float | None, Option(min=0.001, max=1e5, help="Requests a second, open loop; 100 by default.")
    ] = None,
    concurrency: Annotated[int | None, Option(min=1, max=900, help="Callers that each wait for their answer.")] = None,
    duration_s: Annotated[float, Option("--duration", "--duration-s", min=0.01, max=86400, help="In seconds.")] = 10.0,
    deadline_ms: Annotated[float, Option(min=0, help="Count the share of requests answered within this.")] = 10.0,
    scheme: flags.OneScheme = Scheme.SPA_SM_OPA,
    budget_ms: flags.BudgetMs = None,
    period_ms: flags.PeriodMs = None,
    devices: flags.Devices = 50,
    macros: flags.Macros = 1,
    small_cells: flags.SmallCells = 10,
    subchannels: flags.Subchannels = 25,
    strongest_links: flags.StrongestLinks = None,
    seed: flags.Seed = 0,
    snapshot: Annotated[Path | None, Option(help="Post this file in place of generated networks.")] = None,
    as_json: flags.AsJson = False,
    plot: Annotated[Path | None, Option(help="Write a plot to this file.")] = None,
    api_key: flags.ApiKey = None,
) -> None:
    """Measure a running controller's decision latency under load."""
    from duderan_toolkit.loadtest import report
    from duderan_toolkit.loadtest.driver import Load, run_load

    if rate is not None and concurrency is not None:
        raise InvalidInputError("--rate", "cannot be given together with --concurrency")
    options = validate(
        DecisionOptions, {"scheme": scheme, "budget_ms": budget_ms, "period_ms": period_ms}, in_query=True
    )
    flags.warn_of_ignored(options.model_dump(exclude_defaults=True), [scheme])
    check_outputs({"--plot": plot}, {"--snapshot": snapshot})
    family = Scenario(
        devices=devices,
        macros=macros,
        small_cells=small_cells,
        strongest_links=strongest_links,
        radio=Radio(subchannels=subchannels),
    )
    load = Load(
        url=url,
        bodies=[read_file(snapshot)] if snapshot else _bodies(family, seed),
        query={name: str(value) for name, value in options.model_dump(exclude_defaults=True).items()},
        duration_s=duration_s,
        rate_per_s=None if concurrency else rate or _DEFAULT_RATE_PER_S,
        concurrency=concurrency or 1,
        timeout_s=30 + options.search_s,
        api_key=api_key,
    )
    with progress(duration_s) as show:
        measurements = run_load(
            load, lambda so_far: show(so_far.elapsed_s, f"{len(so_far.decisions)} requests answered")
        )
    summary = report.summarise(measurements, deadline_ms)
    (print_json if as_json else _print_report)(summary)
    if plot is not None:
        report.plot(measurements, deadline_ms, plot)
    if measurements.is_interrupted:
        warn(f"Interrupted after {measurements.elapsed_s:.1f} s. Requests that were still under way are left out.")
        sys.exit(INTERRUPTED)


def _bodies(family: Scenario, seed: int) -> list[bytes]:
    check_drawable(family)
    count = _NETWORKS if family.devices <= 500 else 2
    return [
        encode_snapshot(snapshot_document(family.generate(seed + index), gain_dtype=np.float32))
        for index in range(count)
    ]


def _print_report(report: "Report") -> None:
    series = {
        "decisions": report["latency_ms"],
        "errors": report["error_latency_ms"],
        "/healthz": report["healthz_latency_ms"],
    }
    rows = [(name, *(figure(value, 3) for value in values.values())) for name, values in series.items() if values]
    print_table(("round trip, ms", "p50", "p90", "p99", "p99.9", "max"), rows)
    say()
    say(
        f"Throughput: {report['throughput_per_s']:.1f} decisions/s "
        f"({report['decisions']} of {report['requests']} requests)"
    )
    say(f"Within {report['deadline_ms']:g} ms: {report['within_deadline']:.2%}")
    say("Errors: " + (", ".join(f"{count} x {status}" for status, count in report["errors"].items()) or "none"))
    if (share := report["server_within_deadline"]) is not None:
        say(f"Within it by the server's own timing: {share:.2%}")
    if stages := report["server_median_ms"]:
        say("Server medians: " + ", ".join(f"{stage} {ms:.3f} ms" for stage, ms in stages.items()))
