"""The example snapshots, changed at will, through the same function that a worker runs."""

import copy
import dataclasses
import json

from duderan_service.jobs import Job, run_job
from duderan_service.wire.options import DecisionOptions
from tests.processes import EXAMPLES, ROOT

POSITIONS, LINKS, DENSE = (
    json.loads((EXAMPLES / f"{name}.json").read_text()) for name in ("minimal", "running", "dense")
)
TRAFFIC = json.loads((ROOT / "tests/formats/snapshot-v1-traffic.json").read_text())
GONE = object()


def changed(snapshot, pointer, value):
    parent = snapshot = copy.deepcopy(snapshot)
    *path, last = (int(part) if part.isdigit() else part for part in pointer.split("/")[1:])
    for part in path:
        parent = parent.setdefault(part, {}) if isinstance(parent, dict) else parent[part]
    parent[last] = value
    if value is GONE:
        del parent[last]
    return snapshot


def answer(snapshot, charset=None, **options):
    body = snapshot if isinstance(snapshot, bytes) else json.dumps(snapshot).replace('"1e999"', "1e999").encode()
    reply = run_job(Job(DecisionOptions(**options), body, charset))
    assert reply.crash is None, reply.crash
    return reply.status, json.loads(reply.body)


def assignments(snapshot, charset=None, **options):
    status, decision = answer(snapshot, charset, **options)
    assert status == 200, decision
    return decision["assignments"]


def numbered(network):
    """With the ids that a snapshot of it has."""
    stations = dataclasses.replace(network.stations, ids=[f"bs{index}" for index in range(len(network.stations))])
    devices = dataclasses.replace(network.devices, ids=[f"md{index}" for index in range(len(network.devices))])
    return dataclasses.replace(network, stations=stations, devices=devices)


def leaves(value, pointer=""):
    """Each value in a document that holds no other, by its JSON pointer."""
    if not isinstance(value, dict | list) or not value:
        return {pointer: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {inner: leaf for key, item in items for inner, leaf in leaves(item, f"{pointer}/{key}").items()}


def fields(value):
    """The pointers of a document's fields at every depth, with * for any index."""
    parts = [["*" if part.isdigit() else part for part in pointer.split("/")] for pointer in leaves(value)]
    return {"/".join(path[:depth]) for path in parts for depth in range(2, len(path) + 1) if path[depth - 1] != "*"}
