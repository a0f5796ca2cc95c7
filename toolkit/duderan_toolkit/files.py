"""Snapshot files, as networks."""

import contextlib
import gzip
import os
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path

import numpy as np
from pydantic_core import to_json

from duderan import Channel, InputWarning, Network
from duderan.model.network import check_network
from duderan_service.problems import BODY, Problem, ProblemError
from duderan_service.wire.reader import network_in, parse_snapshot, read_snapshot
from duderan_service.wire.warnings import warnings_for
from duderan_service.wire.writer import Document, Form, snapshot_document
from duderan_toolkit.writing import write_whole

FileName = str | os.PathLike[str]


def load(path: FileName) -> Network:
    """Read a snapshot file, in any form that the API takes. A fault in the file raises `ProblemError`."""
    with naming(Path(path)):
        return read_snapshot(Path(path).read_bytes())[0]


def save(network: Network, path: FileName) -> None:
    """Write a network to a snapshot file, which `load` reads back as the same network.

    The file is gzipped if its name ends in .gz. Stations and devices without ids are given numbered ones.
    """
    check_network(network)
    form = Form.POSITIONS if follows_from_positions(network) else Form.AUTO
    write_document(snapshot_document(network, form=form), Path(path))


def read_with_warnings(body: bytes) -> tuple[Network, tuple[InputWarning, ...]]:
    """Some warnings are about how a snapshot was written, which its network does not show."""
    snapshot = parse_snapshot(body)
    network, _ = network_in(snapshot)
    return network, warnings_for(snapshot, network)


def write_document(document: Document, path: Path) -> None:
    text = to_json(document, indent=2) + b"\n"
    write_whole(path, gzip.compress(text, mtime=0) if path.suffix == ".gz" else text)


def follows_from_positions(network: Network) -> bool:
    """Whether the channel says no more than the positions do."""
    channel, device_m, station_m = network.channel, network.devices.position_m, network.stations.position_m
    if device_m is None or station_m is None or not (channel._is_flat and channel._is_complete):
        return False
    return np.array_equal(channel.path_loss_db, Channel.from_positions(device_m, station_m, network.radio).path_loss_db)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Let refusals speak of this file, where the service speaks of a request's body."""
    try:
        yield
    except ProblemError as error:
        raise _about_file(error.problem, "standard input" if str(path) == "-" else str(path)) from None


def _about_file(problem: Problem, name: str) -> ProblemError:
    def renamed(detail: str) -> str:
        if detail.startswith(f"{BODY} "):
            return name + detail.removeprefix(BODY)
        return f"{name}: {detail}" if problem.status == HTTPStatus.BAD_REQUEST else detail

    faults = [fault.model_copy(update={"detail": renamed(fault.detail)}) for fault in problem.errors]
    return ProblemError(problem.model_copy(update={"detail": renamed(problem.detail), "errors": faults}))
