"""The closed loop: report, ask the controller, apply its decision, and measure the outcome."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, TypedDict, cast

import numpy as np

from duderan import Network, Scheme
from duderan.arrays import Bools
from duderan.scenarios.measurement import over_fading
from duderan_service.problems import ProblemError
from duderan_service.wire.decision import Decision, InputWarning, Violation
from duderan_service.wire.fields import Id
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.reader import Names
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.client import Client, UnreachableError
from duderan_toolkit.decisions import charges_in, own_decision, violations_in
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.holdings import Holdings, as_allocation, decided, held_in
from duderan_toolkit.emulator.reports import Reporter
from duderan_toolkit.emulator.scoring import Realised, charged, realise
from duderan_toolkit.emulator.world import with_settings
from duderan_toolkit.encoding import encode_snapshot
from duderan_toolkit.enforcement import ranked_last
from duderan_toolkit.plugins.own_scheme import OwnScheme, is_own

Status = Literal["decided", "late", "down"]

_DEFAULT_PATIENCE_S = 2.0
_COSTS = "realised_latency_s", "realised_objective_s", "missed_deadlines"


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
    broken_rules: int


class Record(TypedDict):
    step: int
    time_s: float
    devices: int
    stations: int
    stations_down: list[Id]
    schemes: dict[str, Outcome]


class Step(NamedTuple):
    frame: Frame
    record: Record
    holdings: dict[str, Holdings]  # by scheme
    warnings: list[InputWarning]
    violations: dict[str, list[Violation]]  # by scheme


def deadline_s(config: Config) -> float:
    """How long the RAN waits for a decision."""
    if config.deadline_ms is not None:
        return config.deadline_ms / 1000
    search = DecisionOptions(scheme=Scheme.JOINT, budget_ms=config.budget_ms, max_steps=config.max_steps)
    return _DEFAULT_PATIENCE_S + search.search_s


def run(config: Config, frames: Iterable[Frame], client: Client) -> Iterator[Step]:
    """Every scheme meets the same frames and the same measurement errors, and keeps its own assignments."""
    reporter, holdings, in_force = Reporter(config), dict[str, Holdings](), dict[str, Decision]()
    for number, given in enumerate(itertools.islice(frames, config.steps)):
        frame, names = with_settings(given, config), given.names
        if number == 0:
            holdings = {scheme: held_in(frame.network.current, names) for scheme in config.schemes}
        measured, outcomes, answers = reporter.measure(frame), {}, dict[str, Answer]()
        truth = over_fading(frame.network) if config.averages_fading else frame.network
        for scheme in holdings:
            before = as_allocation(holdings[scheme], names)
            report = reporter.report(frame, measured, before)
            answers[scheme] = answer = ask(client, config, scheme, number, report, names)
            if answer.decision is not None:
                in_force[scheme] = answer.decision
                holdings[scheme] = decided(answer.decision, truth.cpu_sharing == "optimal")
            applied = as_allocation(holdings[scheme], names)
            is_charged = charged_by(in_force.get(scheme), names)
            realised = charged(truth, realise(truth, applied, config.phy, number), is_charged)
            outcomes[scheme] = outcome_of(answer, realised, truth, applied.handovers_from(before))
        yield step_of(config, number, frame, outcomes, answers, dict(holdings))


def charged_by(decision: Decision | None, names: Names) -> Bools:
    ids = {charge.device for charge in charges_in(decision)}
    return np.array([device in ids for device in names.devices], np.bool_)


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
        broken_rules=len(violations_in(answer.decision)),
    )


def step_of(
    config: Config,
    step: int,
    frame: Frame,
    outcomes: dict[str, Outcome],
    answers: dict[str, Answer],
    holdings: dict[str, Holdings],
) -> Step:
    record = Record(
        step=step,
        time_s=round(step * config.period_s, 9),
        devices=len(frame.network.devices),
        stations=len(frame.network.stations),
        stations_down=list(frame.stations_down),
        schemes={
            scheme: cast(Outcome, outcome | ranked_last(outcome, outcomes.values(), _COSTS))
            for scheme, outcome in outcomes.items()
        },
    )
    decisions = {scheme: answer.decision for scheme, answer in answers.items() if answer.decision}
    warnings = [InputWarning(**warning._asdict()) for warning in frame.warnings]
    warnings += [warning for decision in decisions.values() for warning in decision.warnings]
    return Step(frame, record, holdings, warnings, {scheme: violations_in(each) for scheme, each in decisions.items()})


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
    seed = (config.seed * 1_000_003 + step) % 2**63
    if is_own(scheme):
        allocation, elapsed_ms = OwnScheme(scheme).allocate(report, seed, f"step {step} of seed {config.seed}")
        if elapsed_ms >= (config.deadline_ms or math.inf):
            return Answer("late", None, elapsed_ms)
        return Answer("decided", own_decision(report, names, allocation, scheme, elapsed_ms), elapsed_ms)
    body = encode_snapshot(snapshot_document(report, names, gain_dtype=np.float32, as_rsrp=report.channel.is_rsrp))
    decision, started_s = None, time.perf_counter()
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
