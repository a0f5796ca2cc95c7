"""The closed loop: report, ask the controller, apply its decision, and measure the outcome."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, TypedDict

import numpy as np

from duderan import Network, Scheme
from duderan.scenarios.measurement import over_fading
from duderan_service.problems import ProblemError
from duderan_service.wire.decision import Decision, InputWarning
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.reader import Names
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.client import Client, UnreachableError
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.holdings import Holdings, as_allocation, decided, held_in
from duderan_toolkit.emulator.reports import Reporter
from duderan_toolkit.emulator.scoring import Realised, realise
from duderan_toolkit.emulator.world import Frame, with_settings
from duderan_toolkit.encoding import encode_snapshot

Status = Literal["decided", "late", "down"]

_DEFAULT_PATIENCE_S = 2.0


class Answer(NamedTuple):
    status: Status
    decision: Decision | None
    elapsed_ms: float


class Outcome(TypedDict):
    """One scheme at one step. Latencies are summed over the devices that have one."""

    controller: Status
    decision_ms: float
    predicted_latency_s: float | None
    realised_latency_s: float
    realised_parts_s: dict[str, float]
    handovers: int
    unserved: int
    ul_power_w: float
    local: int
    realised_objective_s: float
    missed_deadlines: int
    predicted_missed_deadlines: int | None
    predicted_parts_s: dict[str, float] | None
    dead_links: int


class Record(TypedDict):
    step: int
    time_s: float
    devices: int
    stations: int
    schemes: dict[str, Outcome]


class Step(NamedTuple):
    frame: Frame
    record: Record
    holdings: dict[str, Holdings]  # by scheme
    warnings: list[InputWarning]


def deadline_s(config: Config) -> float:
    """How long the RAN waits for a decision."""
    if config.deadline_ms is not None:
        return config.deadline_ms / 1000
    search = DecisionOptions(scheme=Scheme.JOINT, budget_ms=config.budget_ms, max_steps=config.max_steps)
    return _DEFAULT_PATIENCE_S + search.search_s


def run(config: Config, frames: Iterable[Frame], client: Client) -> Iterator[Step]:
    """Every scheme meets the same frames and the same measurement errors, and keeps its own assignments."""
    reporter, holdings = Reporter(config), dict[str, Holdings]()
    for number, given in enumerate(itertools.islice(frames, config.steps)):
        frame = with_settings(given, config)
        if number == 0:
            holdings = {scheme: held_in(frame.network.current, frame.names) for scheme in config.schemes}
        measured, outcomes, answers = reporter.measure(frame), {}, []
        truth = over_fading(frame.network) if config.averages_fading else frame.network
        for scheme in holdings:
            before = as_allocation(holdings[scheme], frame.names)
            answer = ask(client, config, scheme, number, reporter.report(frame, measured, before), frame.names)
            if answer.decision is not None:
                holdings[scheme] = decided(answer.decision, truth.cpu_sharing == "optimal")
            applied = as_allocation(holdings[scheme], frame.names)
            realised = realise(truth, applied, config.phy, number)
            outcomes[scheme] = outcome_of(answer, realised, truth, applied.handovers_from(before))
            answers.append(answer)
        yield Step(frame, record_of(config, number, frame, outcomes), dict(holdings), warnings_of(frame, answers))


def outcome_of(answer: Answer, realised: Realised, network: Network, handovers: int) -> Outcome:
    predicted = None if answer.decision is None else answer.decision.summary
    parts_s = realised.latency_s._asdict() | {"local": realised.latency_s.local}
    return Outcome(
        controller=answer.status,
        decision_ms=answer.elapsed_ms,
        predicted_latency_s=predicted.latency_s.total if predicted else None,
        realised_latency_s=float(realised.latency_s.total.sum()),
        realised_parts_s={part: float(values.sum()) for part, values in parts_s.items()},
        handovers=handovers,
        unserved=int((~realised.served & ~realised.local).sum()),
        ul_power_w=realised.ul_power_w,
        local=int(realised.local.sum()),
        realised_objective_s=float(realised.latency_s.total @ network.devices.weight),
        missed_deadlines=int(realised.late.sum()),
        predicted_missed_deadlines=predicted.missed_deadlines if predicted else None,
        predicted_parts_s=predicted.latency_s.model_dump(include=set(parts_s)) if predicted else None,
        dead_links=realised.dead_links,
    )


def record_of(config: Config, step: int, frame: Frame, outcomes: dict[str, Outcome]) -> Record:
    devices, stations, _ = frame.network.shape
    time_s = round(step * config.period_s, 9)
    return Record(step=step, time_s=time_s, devices=devices, stations=stations, schemes=outcomes)


def warnings_of(frame: Frame, answers: Iterable[Answer]) -> list[InputWarning]:
    given = [InputWarning(**warning._asdict()) for warning in frame.warnings]
    return given + [warning for answer in answers if answer.decision for warning in answer.decision.warnings]


def check_decided(records: Sequence[Record], config: Config, url: str | None) -> None:
    """A run in which a scheme never got a decision has measured nothing of it."""
    for scheme in config.schemes:
        statuses = {record["schemes"][scheme]["controller"] for record in records}
        if "late" in statuses and "decided" not in statuses:
            raise UnreachableError(f"no decision for {scheme} came within {1000 * deadline_s(config):g} ms")
        if statuses == {"down"}:
            raise UnreachableError(f"no controller at {url} gave a decision for {scheme}; is duderan serve running?")


def ask(client: Client, config: Config, scheme: str, step: int, report: Network, names: Names) -> Answer:
    """A refusal that no retry could mend, such as a wrong key, ends the run."""
    body = encode_snapshot(snapshot_document(report, names, gain_dtype=np.float32, as_rsrp=report.channel.is_rsrp))
    seed, decision, started_s = (config.seed * 1_000_003 + step) % 2**63, None, time.perf_counter()
    try:
        decision = client.decide(
            body,
            scheme,
            budget_ms=config.budget_ms,
            max_steps=config.max_steps,
            handover_cost_s=config.handover_cost_s,
            coupled=config.coupled,
            seed=seed,
        )
    except ProblemError as error:
        if error.problem.status < 500:
            raise
    except UnreachableError:
        pass
    elapsed_s = time.perf_counter() - started_s
    if elapsed_s >= deadline_s(config):
        return Answer("late", None, 1000 * elapsed_s)
    return Answer("down" if decision is None else "decided", decision, 1000 * elapsed_s)
