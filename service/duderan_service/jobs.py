"""The work behind a request, from bytes to bytes. All of it runs in a worker."""

import dataclasses
import math
import time
import traceback
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic_core import to_json

import duderan
from duderan.loading.warm import warm_up_paper
from duderan.model.ranges import Range
from duderan.scenarios.measurement import REALISTIC_CELLS, REALISTIC_ERROR_DB, over_fading, realistic_report
from duderan_service.period import SHORT_PERIOD_MS, WorkerPace
from duderan_service.problems import Fault, ProblemError, refusal, refusal_for
from duderan_service.wire.encode import encode_decision, encode_evaluation
from duderan_service.wire.fields import Strict, Within, within
from duderan_service.wire.options import DecisionOptions, EvaluationOptions
from duderan_service.wire.reader import Names, network_in, parse_snapshot, pointing_into_snapshot
from duderan_service.wire.text import parse_json
from duderan_service.wire.warnings import warnings_for
from duderan_service.wire.writer import snapshot_document

# The page posts its network for each scheme, so a large one goes without fading, and a huge one without weak links.
_MOST_FADING_STATIONS, _MOST_DENSE_GAINS = 30, 2_000_000
_WARM_UP_JOBS = 3
# The paper's tasks take seconds each, so a network with traffic gets smaller ones, and more spectrum and CPU.
_WITH_TRAFFIC = duderan.Scenario(task_scale=0.1, cpu_scale=5, backhaul_bps=1e9, backhaul_delay_s=0.002)
_TRAFFIC_SUBCHANNEL_HZ, _RACK_DELAY_S = 720e3, 0.002

_pace = WorkerPace()


class Evaluate(EvaluationOptions):
    """Score the snapshot's current assignments."""


class Normalise(Strict):
    """For the page: rewrite any snapshot in the one plain form that it reads, beside the original's warnings."""


class Measure(Strict):
    """For the page: what devices would report of a snapshot, and that snapshot as a decision is then scored on it."""

    cells: Annotated[int, within("scenario.strongest_links")] = REALISTIC_CELLS


class Generate(Strict):
    """For the page: draw a scenario."""

    devices: Annotated[int, Within(Range(0, 1000))] = 50
    macros: Annotated[int, Within(Range(0, 20))] = 1
    small_cells: Annotated[int, Within(Range(0, 200))] = 10
    subchannels: Annotated[int, Within(Range(1, 100))] = 25
    seed: Annotated[int, within("seed")] = 0
    max_subchannels: Annotated[int, within("radio.max_subchannels")] | None = None
    task_deadline_s: Annotated[float, within("scenario.task_deadline_s")] | None = None
    local_cpu_ghz: Annotated[float, Within(Range(0.001, 1000))] | None = None
    task_rate_hz: Annotated[float, within("scenario.task_rate_hz")] | None = None
    rack_ghz: Annotated[float, Within(Range(0.001, 10_000))] | None = None


Order = DecisionOptions | Evaluate | Normalise | Measure | Generate


class Job(NamedTuple):
    order: Order
    body: bytes
    charset: str | None = None
    spent_s: float = 0.0  # of its period: what has gone before it reaches a worker, and what is kept back for after

    def after(self, seconds: float) -> "Job":
        return self._replace(spent_s=self.spent_s + seconds)

    @property
    def needs_search(self) -> bool:
        return isinstance(self.order, DecisionOptions) and self.order.scheme is duderan.Scheme.JOINT

    @property
    def period_s(self) -> float | None:
        period_ms = self.order.period_ms if isinstance(self.order, DecisionOptions) else None
        return None if period_ms is None else period_ms / 1000

    @property
    def expected_search_s(self) -> float:
        return self.order.expected_search_s if isinstance(self.order, DecisionOptions) else 0.0

    @property
    def search_s(self) -> float:
        return self.order.search_s if isinstance(self.order, DecisionOptions) else 0.0


class Reply(NamedTuple):
    status: int
    body: bytes
    stage_s: dict[str, float]
    crash: str | None = None  # a traceback, for the log


def run_job(job: Job) -> Reply:
    """Never raises."""
    stage_s: dict[str, float] = {}
    try:
        return Reply(200, perform(job, stage_s), stage_s)
    except ProblemError as error:
        return Reply(error.problem.status, error.body(), stage_s)
    except MemoryError:
        return Reply(413, refusal(413, "the network is too large for this server's memory").body(), stage_s)
    except Exception:
        return crashed(traceback.format_exc(), stage_s)


def crashed(trace: str, stage_s: dict[str, float]) -> Reply:
    return Reply(500, refusal(500, "the controller failed; its log has the cause").body(), stage_s, trace)


def perform(job: Job, stage_s: dict[str, float]) -> bytes:
    """The answer's body. It notes the time of each stage in `stage_s`, and raises `ProblemError` on bad input."""
    order = job.order
    started_s = last_s = time.perf_counter()

    def lap(stage: str) -> None:
        nonlocal last_s
        before_s, last_s = last_s, time.perf_counter()
        stage_s[stage] = last_s - before_s

    if isinstance(order, Generate):
        return _generate(order)
    if isinstance(order, Normalise):
        return _normalise(job)
    snapshot = parse_snapshot(job.body, job.charset)
    network, names = network_in(snapshot)
    lap("parse")
    if isinstance(order, Measure):
        return _measure(network, names, order.cells)
    if order.strict:
        refuse_for(warnings_for(snapshot, network))
    if isinstance(order, Evaluate):
        audit = duderan.evaluate(network)
        lap("solve")
        found = warnings_for(snapshot, network, audit.warnings)
        body = encode_evaluation(network, audit, names, found, 1000 * stage_s["solve"])
    else:
        solution = _solve(network, order, job.spent_s + time.perf_counter() - started_s)
        lap("solve")
        body = encode_decision(solution, names, warnings_for(snapshot, network, solution.warnings))
    lap("encode")
    _pace.note_encoding(len(network.devices), stage_s["encode"])
    return body


def warm_up(*, with_search: bool = True) -> None:
    """Run every stage once, so that the first request is as quick as the rest."""
    (duderan.warm_up if with_search else warm_up_paper)()
    body = _generate(Generate())
    for _ in range(_WARM_UP_JOBS):
        perform(Job(DecisionOptions(), body), {})


def refuse_for(warnings: Sequence[duderan.InputWarning]) -> None:
    """Before any solving, and with all of them, where the library would raise the first."""
    if warnings:
        raise refusal_for(422, [Fault(pointer=warning.pointer, detail=warning.detail) for warning in warnings])


def _solve(network: duderan.Network, options: DecisionOptions, spent_s: float) -> duderan.Solution:
    arguments = vars(options).copy()
    if options.period_ms is not None:
        reserve_s = _pace.reserve_s(len(network.devices), options.period_ms / 1000)
        arguments["period_ms"] = max(options.period_ms - 1000 * (spent_s + reserve_s), 0.0)
    try:
        with pointing_into_snapshot():
            solution = duderan.solve(network, **arguments)
    except duderan.SolverError as error:
        raise refusal(422, str(error)) from None
    # Only a search that had time says anything of the host, and a long one's overrun is its network's size.
    if solution.steps and (options.period_ms or math.inf) <= SHORT_PERIOD_MS:
        _pace.note_search((solution.elapsed_ms - arguments["period_ms"]) / 1000)
    return solution


def _normalise(job: Job) -> bytes:
    try:
        snapshot = parse_snapshot(job.body, job.charset)
    except ProblemError:
        document = parse_json(job.body, job.charset)
        if isinstance(document, dict) and "assignments" in document and "devices" not in document:
            raise refusal(422, "it is a decision and holds no network, so load its snapshot instead") from None
        raise
    network, names = network_in(snapshot)
    warnings = [warning._asdict() for warning in warnings_for(snapshot, network)]
    return to_json({"snapshot": snapshot_document(network, names), "warnings": warnings})


def _measure(network: duderan.Network, names: Names, cells: int) -> bytes:
    report, truth = realistic_report(network, 0, cells), over_fading(network)
    if network.devices.rate_hz is not None or network.control != "grants":
        # The model of the queues takes even a flat channel to fade, so its report must not deny that.
        report = dataclasses.replace(report, reports=duderan.Reports(error_db=REALISTIC_ERROR_DB))
    return to_json({"report": snapshot_document(report, names), "truth": snapshot_document(truth, names)})


def _generate(order: Generate) -> bytes:
    stations = order.macros + order.small_cells
    size = order.devices * stations * order.subchannels
    has_traffic = order.task_rate_hz is not None
    radio: dict[str, Any] = {"subchannel_bandwidth_hz": _TRAFFIC_SUBCHANNEL_HZ} if has_traffic else {}
    if order.max_subchannels is not None:
        radio["max_subchannels"] = order.max_subchannels
    rack = None
    if order.rack_ghz is not None:
        rack = duderan.Servers(ids=["rack"], cpu_hz=[order.rack_ghz * 1e9], delay_s=[_RACK_DELAY_S])
        radio["control"] = "bands"  # since grants cannot reach it
    scenario = dataclasses.replace(
        _WITH_TRAFFIC if has_traffic else duderan.Scenario(),
        macros=order.macros,
        small_cells=order.small_cells,
        devices=order.devices,
        fading=stations <= _MOST_FADING_STATIONS and not has_traffic,
        strongest_links=9 if stations > _MOST_FADING_STATIONS and size > _MOST_DENSE_GAINS else None,
        radio=duderan.Radio(subchannels=order.subchannels, **radio),
        task_rate_hz=order.task_rate_hz,
        servers=rack,
        task_deadline_s=order.task_deadline_s,
        local_cpu_hz=order.local_cpu_ghz and order.local_cpu_ghz * 1e9,
    )
    return to_json(snapshot_document(scenario.generate(order.seed), gain_dtype=np.float32))
