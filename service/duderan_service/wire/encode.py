"""From the library's results to JSON, as `decision` describes it.

Plain dictionaries are built here, since the models would take as long as the solve. A test holds them equal.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic_core import to_json

from duderan import Audit, Evaluation, InputWarning, Solution
from duderan_service.wire.decision import VERSION
from duderan_service.wire.reader import Names


def encode_decision(solution: Solution, names: Names, warnings: Sequence[InputWarning]) -> bytes:
    solver = {
        "elapsed_ms": solution.elapsed_ms,
        "stop_reason": solution.stop_reason.value,
        "power_gap": solution.power_gap,
        "steps": solution.steps,
        "stages": [stage._asdict() for stage in solution.stages],
    }
    return to_json(
        _document(
            solution.evaluation,
            names,
            solution.scheme.value,
            solver,
            warnings,
            solution.handovers,
            solution.handover_cost_s,
        )
    )


def encode_evaluation(audit: Audit, names: Names, warnings: Sequence[InputWarning], elapsed_ms: float) -> bytes:
    solver = {"elapsed_ms": elapsed_ms, "stop_reason": "evaluated", "power_gap": None, "steps": 0, "stages": []}
    violations = [
        {
            "rule": rule.value,
            "device": names.devices[device],
            "direction": direction,
            "pointer": f"/devices/{device}/current/{direction}",
            "detail": detail,
        }
        for rule, device, direction, detail in audit.violations
    ]
    return to_json(_document(audit.evaluation, names, "current", solver, warnings) | {"violations": violations})


def _document(
    evaluation: Evaluation,
    names: Names,
    scheme: str,
    solver: dict[str, Any],
    warnings: Sequence[InputWarning],
    handovers: int = 0,
    handover_cost_s: float = 0.0,
) -> dict[str, Any]:
    assignments, percentiles = _assignments(evaluation, names), evaluation.ul_rate_percentiles_bps
    return {
        "version": VERSION,
        "snapshot_id": names.snapshot,
        "scheme": scheme,
        "assignments": assignments,
        "unserved": [
            {"device": names.devices[device], "reason": reason.value} for device, reason in evaluation.unserved.items()
        ],
        "summary": {
            "served": len(assignments),
            "decoupled": int(evaluation.allocation.decoupled.sum()),
            "handovers": handovers,
            "handover_cost_s": handover_cost_s,
            "latency_s": {part: float(values.sum()) for part, values in evaluation.latency_s._asdict().items()}
            | {"total": evaluation.sum_latency_s},
            "ul_energy_efficiency_bpj": evaluation.ul_energy_efficiency_bpj,
            "jain_ul_latency": evaluation.jain_ul_latency,
            "jain_compute_latency": evaluation.jain_compute_latency,
            "ul_rate_percentiles_bps": percentiles and {f"p{rank}": rate for rank, rate in percentiles.items()},
        },
        "solver": solver,
        "warnings": [warning._asdict() for warning in warnings],
    }


def _assignments(evaluation: Evaluation, names: Names) -> list[dict[str, Any]]:
    allocation = evaluation.allocation
    uplinks = _slots(
        names,
        allocation.ul_station,
        allocation.ul_subchannel,
        allocation.ul_power_dbm,
        evaluation.ul_sinr_db,
        evaluation.ul_rate_bps,
    )
    downlinks = _slots(
        names,
        allocation.dl_station,
        allocation.dl_subchannel,
        evaluation.dl_power_dbm,
        evaluation.dl_sinr_db,
        evaluation.dl_rate_bps,
    )
    return [
        {
            "device": device,
            "decoupled": uplink["bs"] != downlink["bs"],
            "ul": uplink,
            "dl": downlink,
            "latency_s": {
                "ul": ul,
                "compute": compute,
                "backhaul": backhaul,
                "dl": dl,
                "total": ul + compute + backhaul + dl,
            },
        }
        for device, uplink, downlink, (ul, compute, backhaul, dl) in zip(
            names.devices, uplinks, downlinks, _rows(*evaluation.latency_s), strict=True
        )
        if uplink and downlink
    ]


def _slots(names: Names, *columns: Any) -> list[dict[str, Any] | None]:
    ids = names.stations
    return [
        {"bs": ids[station], "subchannel": subchannel, "power_dbm": power_dbm, "sinr_db": sinr_db, "rate_bps": rate_bps}
        if station >= 0
        else None
        for station, subchannel, power_dbm, sinr_db, rate_bps in _rows(*columns)
    ]


def _rows(*columns: Any) -> Iterator[Any]:
    return zip(*[column.tolist() for column in columns], strict=True)
