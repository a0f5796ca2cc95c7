"""What a run comes to."""

from collections.abc import Mapping, Sequence
from typing import NotRequired, cast

import numpy as np

from duderan.arrays import Records
from duderan_toolkit.emulator.loop import Outcome, Record
from duderan_toolkit.emulator.traffic import TaskFigures, task_figures


class Summary(TaskFigures):
    """One scheme. Latencies, power and counts of devices or deadlines are means over steps, but for the median."""

    predicted_latency_s: float | None
    realised_latency_s: float
    median_realised_latency_s: float
    handovers: int
    unserved: float
    ul_power_w: float
    missed_decisions: int
    decision_p50_ms: float | None
    decision_p99_ms: float | None
    local: float
    missed_deadlines: float
    realised_objective_s: float
    dead_links: int
    broken_rules: int
    predicted_task_latency_s: NotRequired[float | None]


def summarise(records: Sequence[Record], tasks: Mapping[str, Records]) -> dict[str, Summary]:
    """`tasks` are by scheme, and there are none if links are always busy."""
    return {scheme: _summary(outcomes, tasks.get(scheme)) for scheme, outcomes in by_scheme(records).items()}


def by_scheme(records: Sequence[Record]) -> dict[str, list[Outcome]]:
    return {
        scheme: [record["schemes"][scheme] for record in records]
        for scheme in (records[0]["schemes"] if records else ())
    }


def _summary(outcomes: list[Outcome], tasks: Records | None) -> Summary:
    predicted_s = [latency_s for outcome in outcomes if (latency_s := outcome["predicted_latency_s"]) is not None]
    realised_s = [outcome["realised_latency_s"] for outcome in outcomes]
    answered_ms = [outcome["decision_ms"] for outcome in outcomes if outcome["predicted_latency_s"] is not None]
    summary = Summary(
        predicted_latency_s=float(np.mean(predicted_s)) if predicted_s else None,
        realised_latency_s=float(np.mean(realised_s)),
        median_realised_latency_s=float(np.median(realised_s)),
        handovers=sum(outcome["handovers"] for outcome in outcomes),
        unserved=float(np.mean([outcome["unserved"] for outcome in outcomes])),
        ul_power_w=float(np.mean([outcome["ul_power_w"] for outcome in outcomes])),
        missed_decisions=sum(outcome["controller"] != "decided" for outcome in outcomes),
        decision_p50_ms=float(np.median(answered_ms)) if answered_ms else None,
        decision_p99_ms=float(np.percentile(answered_ms, 99)) if answered_ms else None,
        local=float(np.mean([outcome["local"] for outcome in outcomes])),
        missed_deadlines=float(np.mean([outcome["missed_deadlines"] for outcome in outcomes])),
        realised_objective_s=float(np.mean([each["realised_objective_s"] for each in outcomes])),
        dead_links=sum(outcome["dead_links"] for outcome in outcomes),
        broken_rules=sum(outcome["broken_rules"] for outcome in outcomes),
    )
    if tasks is not None:
        means_s = [mean_s for each in outcomes if (mean_s := each.get("predicted_task_latency_s")) is not None]
        summary["predicted_task_latency_s"] = float(np.mean(means_s)) if means_s else None
        return cast(Summary, summary | task_figures(tasks))
    return summary
