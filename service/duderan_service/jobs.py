"""The work behind a request, from bytes to bytes. All of it runs in a worker."""

import time
import traceback
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic_core import to_json

import duderan
from duderan.model.ranges import Range
from duderan.scenarios.measurement import REALISTIC_CELLS, over_fading, realistic_report
from duderan_service.problems import Fault, ProblemError, refusal, refusal_for
from duderan_service.wire.encode import encode_decision, encode_evaluation
from duderan_service.wire.fields import Strict, Within, within
from duderan_service.wire.options import DecisionOptions, EvaluationOptions
from duderan_service.wire.reader import Names, network_in, parse_snapshot, pointing_at_devices
from duderan_service.wire.warnings import warnings_for
from duderan_service.wire.writer import snapshot_document

# The page posts its network for each scheme, so a large one goes without fading, and a huge one without weak links.
_MOST_FADING_STATIONS, _MOST_DENSE_GAINS = 30, 2_000_000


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


Order = DecisionOptions | Evaluate | Normalise | Measure | Generate


class Job(NamedTuple):
    order: Order
    body: bytes
    charset: str | None = None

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
    order, last_s = job.order, time.perf_counter()

    def lap(stage: str) -> None:
        nonlocal last_s
        before_s, last_s = last_s, time.perf_counter()
        stage_s[stage] = last_s - before_s

    if isinstance(order, Generate):
        return _generate(order)
    snapshot = parse_snapshot(job.body, job.charset)
    network, names = network_in(snapshot)
    lap("parse")
    if isinstance(order, Normalise):
        warnings = [warning._asdict() for warning in warnings_for(snapshot, network)]
        return to_json({"snapshot": snapshot_document(network, names), "warnings": warnings})
    if isinstance(order, Measure):
        return _measure(network, names, order.cells)
    if order.strict:
        _refuse(warnings_for(snapshot, network))
    if isinstance(order, Evaluate):
        audit = duderan.evaluate(network)
        lap("solve")
        body = encode_evaluation(audit, names, warnings_for(snapshot, network, audit.warnings), 1000 * stage_s["solve"])
    else:
        solution = _solve(network, order)
        lap("solve")
        body = encode_decision(solution, names, warnings_for(snapshot, network, solution.warnings))
    lap("encode")
    return body


def warm_up() -> None:
    """Run every stage once, so that the first request is as quick as the rest."""
    duderan.warm_up()
    perform(Job(DecisionOptions(), _generate(Generate())), {})


def _refuse(warnings: Sequence[duderan.InputWarning]) -> None:
    """Before any solving, and with all of them, where the library would raise the first."""
    if warnings:
        raise refusal_for(422, [Fault(pointer=warning.pointer, detail=warning.detail) for warning in warnings])


def _solve(network: duderan.Network, options: DecisionOptions) -> duderan.Solution:
    try:
        with pointing_at_devices():
            return duderan.solve(network, **vars(options))
    except duderan.SolverError as error:
        raise refusal(422, str(error)) from None


def _measure(network: duderan.Network, names: Names, cells: int) -> bytes:
    report, truth = realistic_report(network, 0, cells), over_fading(network)
    return to_json({"report": snapshot_document(report, names), "truth": snapshot_document(truth, names)})


def _generate(order: Generate) -> bytes:
    stations = order.macros + order.small_cells
    size = order.devices * stations * order.subchannels
    scenario = duderan.Scenario(
        macros=order.macros,
        small_cells=order.small_cells,
        devices=order.devices,
        fading=stations <= _MOST_FADING_STATIONS,
        strongest_links=9 if stations > _MOST_FADING_STATIONS and size > _MOST_DENSE_GAINS else None,
        radio=duderan.Radio(subchannels=order.subchannels),
    )
    return to_json(snapshot_document(scenario.generate(order.seed), gain_dtype=np.float32))
