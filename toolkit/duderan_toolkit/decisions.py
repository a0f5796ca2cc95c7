"""Results of every origin as the API's decision, which the tables and plots are made from."""

import jiter
from pydantic import BaseModel

from duderan import Allocation, Audit, InvalidInputError, Network, Solution
from duderan.model.array_input import check_shape
from duderan.model.evaluation import Latency
from duderan_service.wire import decision as wire
from duderan_service.wire.encode import encode_decision, encode_evaluation
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names
from duderan_toolkit.enforcement import enforce

Result = Solution | Audit | Allocation | wire.Decision


class Charge(BaseModel):
    """What stands for the latency of a device that lost its slots for a broken rule."""

    device: Id
    latency_s: wire.Latency


class OwnDecision(wire.Evaluation):
    """A user's allocation, held to the rules. Its summary includes the charges, whose devices are among `unserved`."""

    charges: list[Charge]


def own_decision(
    network: Network, names: Names, allocation: Allocation, scheme: str, elapsed_ms: float = 0.0
) -> OwnDecision:
    audit, is_charged, latency_s = enforce(network, allocation)
    document = jiter.from_json(encode_evaluation(network, audit, names, audit.warnings, elapsed_ms, network.current))
    document["summary"] |= {
        "latency_s": _summed(latency_s, slice(None)),
        "objective_s": float(latency_s.total @ network.devices.weight),
    }
    charges = [
        Charge(device=names.devices[device], latency_s=_summed(latency_s, device))
        for device in is_charged.nonzero()[0].tolist()
    ]
    return OwnDecision.model_validate(document | {"scheme": scheme, "charges": charges})


def as_decision(network: Network, result: Result) -> wire.Decision:
    names = Names.of(network)
    if isinstance(result, wire.Decision):
        return result
    if isinstance(result, Allocation):
        return own_decision(network, names, result, "allocation")
    if not isinstance(result, Solution | Audit):
        detail = f"must be a Solution, Audit, Allocation or Decision, not {type(result).__name__}"
        raise InvalidInputError("result", detail)
    allocation = result.evaluation.allocation
    check_shape("result", (len(allocation),), (len(network.devices),))
    if max(allocation.ul_station.max(initial=-1), allocation.dl_station.max(initial=-1)) >= len(network.stations):
        raise InvalidInputError("result", "is of another network, which has more stations")
    servers = [*result.evaluation.server.tolist(), *(load.node for load in result.evaluation.loads)]
    if max(servers, default=-1) >= len(names.all_servers):
        raise InvalidInputError("result", "is of another network, which has more servers")
    if isinstance(result, Solution):
        return wire.Decision.model_validate_json(encode_decision(result, names, ()))
    return wire.Evaluation.model_validate_json(encode_evaluation(network, result, names, (), 0.0))


def charges_in(decision: wire.Decision | None) -> list[Charge]:
    return decision.charges if isinstance(decision, OwnDecision) else []


def violations_in(decision: wire.Decision | None) -> list[wire.Violation]:
    return decision.violations if isinstance(decision, wire.Evaluation) else []


def _summed(latency_s: Latency, devices: int | slice) -> wire.Latency:
    return wire.Latency(**{part: getattr(latency_s, part)[devices].sum() for part in wire.Latency.model_fields})
