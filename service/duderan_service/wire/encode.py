"""From the library's results to JSON, as `decision` describes it.

Plain dictionaries are built here, since the models would take as long as the solve. A test holds them equal.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic_core import to_json

from duderan import Allocation, Audit, Evaluation, Handover, InputWarning, Network, Notice, Rule, Solution
from duderan.arrays import IndexLists
from duderan.notices import overload_notices
from duderan_service.wire.decision import VERSION
from duderan_service.wire.reader import Names

_SERVER_RULES = Rule.UNKNOWN_SERVER, Rule.PLACEMENT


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
            _handovers(solution.handover_list, names),
            solution.handover_cost_s,
            solution.energy_cost_s,
            solution.notices,
        )
    )


def encode_evaluation(
    network: Network,
    audit: Audit,
    names: Names,
    warnings: Sequence[InputWarning],
    elapsed_ms: float,
    before: Allocation | None = None,
) -> bytes:
    """Handovers are counted from `before`."""
    solver = {"elapsed_ms": elapsed_ms, "stop_reason": "evaluated", "power_gap": None, "steps": 0, "stages": []}
    violations = [
        {
            "rule": rule.value,
            "device": names.devices[device],
            "direction": direction,
            "pointer": f"/devices/{device}/current/{'server' if rule in _SERVER_RULES else direction}",
            "detail": detail,
        }
        for rule, device, direction, detail in audit.violations
    ]
    handovers = _handovers(() if before is None else audit.evaluation.allocation.list_handovers(before), names)
    notices = overload_notices(network, audit.evaluation)
    document = _document(audit.evaluation, names, "current", solver, warnings, handovers, notices=notices)
    return to_json(document | {"violations": violations})


def _document(
    evaluation: Evaluation,
    names: Names,
    scheme: str,
    solver: dict[str, Any],
    warnings: Sequence[InputWarning],
    handovers: Sequence[dict[str, Any]],
    handover_cost_s: float = 0.0,
    energy_cost_s: float = 0.0,
    notices: Sequence[Notice] = (),
) -> dict[str, Any]:
    assignments, percentiles = _assignments(evaluation, names), evaluation.ul_rate_percentiles_bps
    local = _local(evaluation, names)
    return {
        "version": VERSION,
        "snapshot_id": names.snapshot,
        "scheme": scheme,
        "assignments": assignments,
        "local": local,
        "unserved": [
            {"device": names.devices[device], "reason": reason.value, "late": bool(evaluation.late[device])}
            for device, reason in evaluation.unserved.items()
        ],
        "handovers": handovers,
        "loads": _loads(evaluation, names),
        "summary": {
            "served": len(assignments),
            "local": len(local),
            "decoupled": int(evaluation.allocation.decoupled.sum()),
            "handovers": len(handovers),
            "handover_cost_s": handover_cost_s,
            "latency_s": {part: float(values.sum()) for part, values in evaluation.latency_s._asdict().items()}
            | {"local": float(evaluation.latency_s.local.sum()), "total": evaluation.sum_latency_s},
            "objective_s": evaluation.objective_s,
            "energy_j": evaluation.sum_energy_j,
            "energy_cost_s": energy_cost_s,
            "missed_deadlines": evaluation.missed_deadlines,
            "ul_energy_efficiency_bpj": evaluation.ul_energy_efficiency_bpj,
            "jain_ul_latency": evaluation.jain_ul_latency,
            "jain_compute_latency": evaluation.jain_compute_latency,
            "ul_rate_percentiles_bps": percentiles and {f"p{rank}": rate for rank, rate in percentiles.items()},
        },
        "solver": solver,
        "warnings": [warning._asdict() for warning in warnings],
        "notices": [notice._asdict() for notice in notices],
    }


def _handovers(handovers: Sequence[Handover], names: Names) -> list[dict[str, Any]]:
    return [
        {
            "device": names.devices[device],
            "direction": direction,
            "from": names.stations[source] if source >= 0 else names.gone_stations.get((device, direction), "gone"),
            "to": names.stations[target],
        }
        for device, direction, source, target in handovers
    ]


def _loads(evaluation: Evaluation, names: Names) -> list[dict[str, Any]]:
    ids = names.all_servers
    return [
        {"id": ids[each.node], "resource": each.resource, "load": each.load, "offered_load": each.offered}
        for each in evaluation.loads
    ]


def _on_time(evaluation: Evaluation) -> list[float | None]:
    return [None if math.isnan(share) else share for share in evaluation.on_time.tolist()]


def _local(evaluation: Evaluation, names: Names) -> list[dict[str, Any]]:
    if not (devices := evaluation.local.nonzero()[0].tolist()):
        return []
    on_time, bottlenecks = _on_time(evaluation), evaluation.bottlenecks
    local_s, offloading = evaluation.latency_s.local, dict.fromkeys(evaluation.latency_s._fields, 0.0)
    return [
        {
            "device": names.devices[device],
            "latency_s": offloading | dict.fromkeys(("local", "total"), float(local_s[device])),
            "late": bool(evaluation.late[device]),
            "on_time": on_time[device],
            "unstable": device in bottlenecks,
            "bottleneck": bottlenecks.get(device),
            "energy_j": float(evaluation.energy_j[device]),
        }
        for device in devices
    ]


def _assignments(evaluation: Evaluation, names: Names) -> list[dict[str, Any]]:
    allocation = evaluation.allocation
    ul_columns = allocation.ul_station, allocation.ul_power_dbm, evaluation.ul_sinr_db, evaluation.ul_rate_bps
    dl_columns = allocation.dl_station, evaluation.dl_power_dbm, evaluation.dl_sinr_db, evaluation.dl_rate_bps
    uplinks = _slots(names, allocation.ul_subchannels, *ul_columns)
    downlinks = _slots(names, allocation.dl_subchannels, *dl_columns)
    servers, on_time, bottlenecks = names.all_servers, _on_time(evaluation), evaluation.bottlenecks
    return [
        {
            "device": names.devices[device],
            "decoupled": uplink["bs"] != downlink["bs"],
            "ul": uplink,
            "dl": downlink,
            "server": servers[server],
            "cpu_hz": cpu_hz,
            "latency_s": {
                "ul": ul,
                "compute": compute,
                "backhaul": backhaul,
                "dl": dl,
                "local": 0.0,
                "total": ul + compute + backhaul + dl,
            },
            "late": late,
            "on_time": on_time[device],
            "unstable": device in bottlenecks,
            "bottleneck": bottlenecks.get(device),
            "energy_j": energy_j,
        }
        for device, uplink, downlink, (ul, compute, backhaul, dl, server, cpu_hz, late, energy_j) in zip(
            range(len(names.devices)),
            uplinks,
            downlinks,
            _rows(*evaluation.latency_s, evaluation.server, evaluation.cpu_hz, evaluation.late, evaluation.energy_j),
            strict=True,
        )
        if uplink and downlink
    ]


def _slots(names: Names, subchannels: IndexLists, *columns: Any) -> list[dict[str, Any] | None]:
    ids = names.stations
    return [
        {
            "bs": ids[station],
            "subchannel": held[0],
            "subchannels": held,
            "power_dbm": power_dbm,
            "sinr_db": sinr_db,
            "rate_bps": rate_bps,
        }
        if station >= 0
        else None
        for held, (station, power_dbm, sinr_db, rate_bps) in zip(subchannels, _rows(*columns), strict=True)
    ]


def _rows(*columns: Any) -> Iterator[Any]:
    return zip(*[column.tolist() for column in columns], strict=True)
