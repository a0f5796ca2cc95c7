"""The closed loop: report, ask the controller, apply its decision, and measure the outcome."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, NamedTuple, NotRequired, TypedDict, cast

import numpy as np

from duderan import Network, Scheme
from duderan_service.problems import ProblemError
from duderan_service.wire.decision import Decision, InputWarning, Violation
from duderan_service.wire.fields import Id
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.reader import Names
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.client import Client, UnreachableError
from duderan_toolkit.decisions import own_decision, violations_in
from duderan_toolkit.emulator.config import BUILTIN, NS3, Config
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.holdings import Holdings, as_allocation, decided, held_in
from duderan_toolkit.emulator.ran import Played, Ran
from duderan_toolkit.emulator.rans.attached import attached
from duderan_toolkit.emulator.rans.builtin import BuiltinRan, Trace
from duderan_toolkit.emulator.session import Session
from duderan_toolkit.emulator.traffic import Load
from duderan_toolkit.emulator.world import trace
from duderan_toolkit.encoding import encode_snapshot
from duderan_toolkit.enforcement import ranked_last
from duderan_toolkit.ns3 import build
from duderan_toolkit.ns3.rivals import RIVALS
from duderan_toolkit.plugins.own_scheme import OwnScheme, is_own

Status = Literal["decided", "late", "down"]

_DEFAULT_PATIENCE_S = 2.0
_COSTS = "realised_latency_s", "realised_objective_s", "missed_deadlines"


class Answer(NamedTuple):
    status: Status
    decision: Decision | None
    elapsed_ms: float


class Outcome(TypedDict):
    """One scheme at one step. Latencies are summed over the devices. The last fields come with tasks that arrive."""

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
    predicted_task_latency_s: NotRequired[float | None]
    waiting_tasks: NotRequired[int]
    loads: NotRequired[list[Load]]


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
    played: dict[str, Played]  # by scheme, before the score


def deadline_s(config: Config) -> float:
    """How long the RAN waits for a decision."""
    if config.deadline_ms is not None:
        return config.deadline_ms / 1000
    search = DecisionOptions(scheme=Scheme.JOINT, budget_ms=config.budget_ms, max_steps=config.max_steps)
    return _DEFAULT_PATIENCE_S + search.search_s


@contextlib.contextmanager
def prepared(config: Config, frames: Iterable[Frame] | None = None) -> Iterator[Callable[[Client], Iterator[Step]]]:
    """Start a RAN for each scheme, and give the function that runs them. `frames` replace the built-in RAN's world.

    A bad network is refused here, before any wait for the controller.
    """
    with contextlib.ExitStack() as exits:
        rans: Mapping[str, Ran]
        if config.ran == BUILTIN:
            shared = Trace(config, trace(config) if frames is None else frames)
            rans = {scheme: BuiltinRan(shared) for scheme in config.schemes}
            frames = itertools.chain(list(itertools.islice(shared, 1)), shared)
            if config.phy == NS3:
                build.program("phy")
        else:
            start, rans = exits.enter_context(attached(config))
            frames = itertools.repeat(start)
        # Each ns-3 is a process, so they can run at once. A user's simulator may not be safe in threads.
        each = exits.enter_context(ThreadPoolExecutor()).map if config.ran == NS3 else map
        yield lambda client: _steps(config, frames, rans, client, each)


def run(config: Config, frames: Iterable[Frame] | None, client: Client) -> Iterator[Step]:
    with prepared(config, frames) as steps:
        yield from steps(client)


def _steps(
    config: Config,
    frames: Iterable[Frame],
    rans: Mapping[str, Ran],
    client: Client,
    each: Callable[..., Iterator[Played]],
) -> Iterator[Step]:
    sessions, holdings = dict[str, Session](), dict[str, Holdings]()
    for number, frame in enumerate(itertools.islice(frames, config.steps)):
        names = frame.names._replace(snapshot=f"step-{number}")
        if number == 0:
            sessions = {scheme: Session(ran, config, frame.network) for scheme, ran in rans.items()}
            holdings = dict.fromkeys(rans, held_in(frame.network.current, names))
        # No RAN runs while the controller decides, or it would take from the controller's budget.
        reports = {scheme: session.report() for scheme, session in sessions.items()}
        answers = {scheme: ask(client, config, scheme, number, report, names) for scheme, report in reports.items()}
        decisions = {scheme: answer.decision for scheme, answer in answers.items() if answer.decision}
        for scheme, decision in decisions.items():
            holdings[scheme] = decided(decision, reports[scheme].cpu_sharing == "optimal")
        fresh = [as_allocation(holdings[scheme], names) if scheme in decisions else None for scheme in rans]
        outcomes = list(map(_outcome, answers.values(), each(Session.play, sessions.values(), fresh)))
        record = Record(
            step=number,
            time_s=round(number * config.period_s, 9),
            devices=len(names.devices),
            stations=len(names.stations),
            stations_down=list(frame.stations_down),
            schemes={
                scheme: cast(Outcome, outcome | ranked_last(outcome, outcomes, _COSTS))
                for scheme, outcome in zip(rans, outcomes, strict=True)
            },
        )
        warnings = [InputWarning(**warning._asdict()) for warning in frame.warnings if number == 0]
        warnings += [warning for decision in decisions.values() for warning in decision.warnings]
        violations = {scheme: violations_in(decision) for scheme, decision in decisions.items()}
        played = {scheme: session.played for scheme, session in sessions.items()}
        yield Step(frame, record, dict(holdings), warnings, violations, played)


def _outcome(answer: Answer, scored: Played) -> Outcome:
    predicted = None if answer.decision is None else answer.decision.summary
    parts_s = scored.latency_s._asdict() | {"local": scored.latency_s.local}
    outcome = Outcome(
        controller=answer.status,
        decision_ms=answer.elapsed_ms,
        predicted_latency_s=predicted.latency_s.total if predicted else None,
        realised_latency_s=float(scored.latency_s.total.sum()),
        realised_parts_s={part: float(values.sum()) for part, values in parts_s.items()},
        handovers=scored.handovers,
        unserved=int(scored.unserved.sum()),
        ul_power_w=scored.ul_power_w,
        local=int(scored.local.sum()),
        realised_objective_s=float(scored.latency_s.total @ scored.network.devices.weight),
        missed_deadlines=int(scored.late.sum()),
        predicted_missed_deadlines=predicted.missed_deadlines if predicted else None,
        predicted_parts_s=predicted.latency_s.model_dump(include=set(parts_s)) if predicted else None,
        dead_links=scored.dead_links,
        broken_rules=len(violations_in(answer.decision)),
    )
    if scored.traffic is not None:
        outcome["predicted_task_latency_s"] = _mean_over_tasks_s(answer.decision, scored.network)
        outcome["waiting_tasks"], outcome["loads"] = int(scored.traffic.waiting.sum()), scored.traffic.loads
    return outcome


def _mean_over_tasks_s(decision: Decision | None, network: Network) -> float | None:
    """Of the devices for which it predicts a latency, each weighted by its rate."""
    rate_hz = dict(zip(Names.of(network).devices, network.devices.rate_hz.tolist(), strict=True))
    listed = () if decision is None else (decision.assignments, decision.local)
    rows = np.reshape([(rate_hz[row.device], row.latency_s.total) for rows in listed for row in rows], (-1, 2))
    return float(np.average(rows[:, 1], weights=rows[:, 0])) if rows[:, 0].any() else None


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
    if scheme in RIVALS:  # ns-3 decides for itself
        return Answer("decided", None, 0.0)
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
            coupled=config.couples(report),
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
