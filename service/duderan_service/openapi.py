"""The OpenAPI document. Bodies are parsed in workers, out of FastAPI's sight, so it is assembled here."""

import json
import sys
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from duderan import __version__
from duderan_service import limits
from duderan_service.problems import MEDIA_TYPE, Problem
from duderan_service.wire.decision import Decision, Evaluation
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.snapshot import Snapshot

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"
_DESCRIPTION = """\
Post a snapshot of a radio network, and get each device's uplink and downlink station, subchannels and transmit
power, chosen to minimise summed offloading latency.

Units are in the names. Array axes are device, base station, subchannel, in the order of the snapshot's lists."""
_PROBLEMS = {
    400: "The body is not readable JSON.",
    401: "The controller has a key, and the request does not carry it.",
    408: "The body stopped arriving.",
    413: f"Over a size limit, such as {limits.BODY_BYTES // limits.MEBIBYTE} MiB or {limits.DEVICES:,} devices.",
    415: "The Content-Encoding is not gzip.",
    422: "The snapshot or the query is invalid. `errors` points at the field.",
    503: "Overloaded or not ready. Try again after `Retry-After` seconds.",
    504: "The solve overran its deadline.",
}


def openapi_document() -> Json:
    models: list[type[BaseModel]] = [Snapshot, Decision, Evaluation, Problem, DecisionOptions]
    _, definitions = models_json_schema([(model, "validation") for model in models], ref_template=_REFERENCE)
    schemas = definitions["$defs"]
    options = schemas.pop(DecisionOptions.__name__)["properties"]
    examples = _examples()
    decide = _operation("decide", "Decide stations, subchannels and powers", Decision, examples)
    decide["parameters"] = [_parameter(name, schema) for name, schema in options.items()]
    evaluate = _operation(
        "evaluate", "Score the snapshot's current assignments", Evaluation, {"running": examples["running"]}
    )
    evaluate["parameters"] = [_parameter("strict", options["strict"])]
    status = {"application/json": {"schema": {"type": "object", "properties": {"status": {"type": "string"}}}}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Duderan", "version": __version__, "description": _DESCRIPTION},
        "servers": [{"url": ".", "description": "Where this document is served."}],
        "paths": {
            "/v1/decisions": {"post": decide},
            "/v1/evaluations": {"post": evaluate},
            "/healthz": _probe("health", "The server is alive", status),
            "/readyz": _probe("readiness", "The workers are warm", status, 503),
            "/metrics": _probe("metrics", "Prometheus metrics", {"text/plain": {"schema": {"type": "string"}}}),
        },
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "key": {"type": "http", "scheme": "bearer", "description": "Only if the controller has one."}
            },
        },
    }


def _operation(name: str, summary: str, answer: type[BaseModel], examples: Json) -> Json:
    timing = {
        "description": "Milliseconds in queue, parse, solve and encode; with period_ms, also in receive and relay.",
        "schema": {"type": "string"},
    }
    success = {
        "description": f"The {answer.__name__.lower()}.",
        "headers": {"Server-Timing": timing},
        "content": {"application/json": _schema(answer)},
    }
    return {
        "operationId": name,
        "summary": summary,
        "security": [{}, {"key": []}],
        "requestBody": {
            "required": True,
            "description": "JSON, optionally gzipped.",
            "content": {"application/json": _schema(Snapshot) | {"examples": examples}},
        },
        "responses": {"200": success} | {str(status): _problem(status) for status in _PROBLEMS},
    }


def _probe(name: str, summary: str, content: Json, *problems: int) -> Json:
    responses = {"200": {"description": f"{summary}.", "content": content}} | {
        str(status): _problem(status) for status in problems
    }
    return {"get": {"operationId": name, "summary": summary, "responses": responses}}


def _problem(status: int) -> Json:
    headers = (
        {"headers": {"Retry-After": {"description": "Seconds.", "schema": {"type": "integer"}}}}
        if status == 503
        else {}
    )
    return {"description": _PROBLEMS[status], **headers, "content": {MEDIA_TYPE: _schema(Problem)}}


def _schema(model: type[BaseModel]) -> Json:
    return {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}


def _parameter(name: str, field: Json) -> Json:
    """A query has no null: a parameter is simply left out."""
    schema = (
        field["anyOf"][0]
        if "anyOf" in field
        else {key: field[key] for key in field if key not in ("title", "description")}
    )
    return {"name": name, "in": "query", "description": field["description"], "schema": schema}


def _examples() -> Json:
    stations = [{"id": "macro", "tier": "macro"}, {"id": "cafe", "tier": "small"}]
    phone = {"id": "phone", "task": {"input_bits": 4e6, "output_bits": 8e5, "cpu_cycles": 1.32e9}}
    links = [{"bs": "macro", "path_loss_db": 102}, {"bs": "cafe", "path_loss_db": 87}]
    measured = [{"bs": "macro", "rsrp_dbm": -81}, {"bs": "cafe", "rsrp_dbm": -82}]
    current = {"ul": {"bs": "cafe", "subchannel": 3, "power_dbm": 10}, "dl": {"bs": "macro", "subchannel": 0}}
    dense = {"base_stations": stations, "devices": [phone], "radio": {"subchannels": 2}}
    packed = {"dtype": "float32", "shape": [1, 2], "base64": "AADMQgAArkI="}
    snapshots = {
        "positions": (
            "Positions only",
            {
                "base_stations": [stations[0] | {"position_m": [0, 0]}, stations[1] | {"position_m": [220, 40]}],
                "devices": [phone | {"position_m": [180, 30]}],
            },
        ),
        "reports": ("Measurement reports", {"base_stations": stations, "devices": [phone | {"links": measured}]}),
        "links": ("Path losses as links", {"base_stations": stations, "devices": [phone | {"links": links}]}),
        "dense": ("Dense gains", dense | {"channel": {"ul_gain": [[[6e-11, 9e-11], [2e-9, 4e-10]]]}}),
        "packed": ("A packed array", dense | {"channel": {"path_loss_db": packed}}),
        "running": (
            "A running network",
            {"base_stations": stations, "devices": [phone | {"links": links, "current": current}]},
        ),
    }
    return {name: {"summary": summary, "value": value} for name, (summary, value) in snapshots.items()}


if __name__ == "__main__":
    json.dump(openapi_document(), sys.stdout, indent=2)
    print()
