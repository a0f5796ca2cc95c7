"""The closed loop: report, ask the controller, apply its decision, and measure the outcome."""

import dataclasses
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
from duderan_toolkit.emulator.scoring import realise
from duderan_toolkit.emulator.world import Frame
from duderan_toolkit.encoding import encode_snapshot

Status = Literal["decided", "late", "down"]

_DEFAULT_PATIENCE_S = 2.0


class Outcome(TypedDict):
    """One scheme at one step. Latencies are summed over the devices that are served or work locally."""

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
    reporter, holdings = Reporter(config), {}
    for number, frame in enumerate(itertools.islice(frames, config.steps)):
        radio = dataclasses.replace(frame.network.radio, **config.radio_overrides())
        sharing = config.cpu_sharing or frame.network.cpu_sharing
        frame = frame._replace(network=dataclasses.replace(frame.network, radio=radio, cpu_sharing=sharing))
        if number == 0:
            holdings = {scheme.value: held_in(frame.network.current, frame.names) for scheme in config.schemes}
        measured, outcomes, warnings = reporter.measure(frame), {}, []
        warnings += [InputWarning(**warning._asdict()) for warning in frame.warnings]
        truth = over_fading(frame.network) if config.averages_fading else frame.network
        for scheme in holdings:
            before = as_allocation(holdings[scheme], frame.names)
            status, decision, elapsed_ms = _ask(
                client, config, scheme, number, reporter.report(frame, measured, before), frame.names
            )
            if decision is not None:
                warnings += decision.warnings
                holdings[scheme] = decided(decision, sharing == "optimal")
            applied = as_allocation(holdings[scheme], frame.names)
            realised = realise(truth, applied, config.phy, number)
            parts_s = realised.latency_s._asdict() | {"local": realised.latency_s.local}
            outcomes[scheme] = Outcome(
                controller=status,
                decision_ms=elapsed_ms,
                predicted_latency_s=None if decision is None else decision.summary.latency_s.total,
                realised_latency_s=float(realised.latency_s.total.sum()),
                realised_parts_s={part: float(values.sum()) for part, values in parts_s.items()},
                handovers=applied.handovers_from(before),
                unserved=int((~realised.served & ~realised.local).sum()),
                ul_power_w=realised.ul_power_w,
                local=int(realised.local.sum()),
                realised_objective_s=float(realised.latency_s.total @ truth.devices.weight),
                missed_deadlines=int(realised.late.sum()),
                predicted_missed_deadlines=None if decision is None else decision.summary.missed_deadlines,
            )
        devices, stations, _ = frame.network.shape
        record = Record(
            step=number, time_s=round(number * config.period_s, 9), devices=devices, stations=stations, schemes=outcomes
        )
        yield Step(frame, record, dict(holdings), warnings)


def check_decided(records: Sequence[Record], config: Config, url: str | None) -> None:
    """A run in which a scheme never got a decision has measured nothing of it."""
    for scheme in config.schemes:
        statuses = {record["schemes"][scheme]["controller"] for record in records}
        if "late" in statuses and "decided" not in statuses:
            raise UnreachableError(f"no decision for {scheme} came within {1000 * deadline_s(config):g} ms")
        if statuses == {"down"}:
            raise UnreachableError(f"no controller at {url} gave a decision for {scheme}; is duderan serve running?")


def _ask(
    client: Client, config: Config, scheme: str, step: int, report: Network, names: Names
) -> tuple[Status, Decision | None, float]:
    """A refusal that no retry could mend, such as a wrong key, ends the run."""
    body = encode_snapshot(snapshot_document(report, names, gain_dtype=np.float32))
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
        return "late", None, 1000 * elapsed_s
    return "down" if decision is None else "decided", decision, 1000 * elapsed_s
