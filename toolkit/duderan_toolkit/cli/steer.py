"""`duderan steer`."""

import contextlib
import math
import os
import sys
import threading
from collections import ChainMap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Annotated

from pydantic_core import to_json
from typer import Argument, Option

from duderan import DuderanError, InvalidInputError, warm_up
from duderan.annealing.budget import SearchOptions
from duderan_service.wire.reader import parse_snapshot
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.serve import settings_from
from duderan_toolkit.cli.terminal import explaining_compilation, figure, warn, write_bytes
from duderan_toolkit.client import Client
from duderan_toolkit.files import naming
from duderan_toolkit.steering.bridge import Bridge, Policy
from duderan_toolkit.steering.controllers import own_controller, remote_controller
from duderan_toolkit.steering.lines import MOST_LINE_BYTES, Command
from duderan_toolkit.steering.site import Site
from duderan_toolkit.steering.status import Expected, Status
from duderan_toolkit.steering.webhook import Webhook

_DEFAULT = Policy()
_BUDGET_MS, _PATIENCE_S = 50.0, 2.0
_LOOPBACK = "127.0.0.1"


def steer(
    snapshot: Annotated[Path, Argument(help="The stations, the servers, and the tasks of any known devices.")],
    url: Annotated[str | None, Option(help="The controller; by default the solver runs in this process.")] = None,
    period_s: Annotated[float, Option(help="Between two decisions, in the reports' own time.")] = _DEFAULT.period_s,
    dry_run: Annotated[bool, Option("--dry-run", help="Send nothing, and tell what the moves would gain.")] = False,
    handovers_per_s: Annotated[
        float, Option(help="The most commands a second, retries included.")
    ] = _DEFAULT.handovers_per_s,
    stale_s: Annotated[
        float, Option(help="Forget a cell that a device has not reported for so long.")
    ] = _DEFAULT.stale_s,
    silent_s: Annotated[float, Option(help="Forget a device that has not reported for so long.")] = _DEFAULT.silent_s,
    budget_ms: Annotated[float | None, Option(help="For each search; 50 unless --max-steps is given.")] = None,
    max_steps: flags.MaxSteps = None,
    ticks: Annotated[
        bool, Option("--ticks", help="End each period's commands with a line of time_s alone, for a simulator.")
    ] = False,
    port: Annotated[
        int | None, Option(help="Also take reports over HTTP, and serve metrics and a page; 0 picks a free one.")
    ] = None,
    host: Annotated[str | None, Option(help="The address to listen on.", show_default=_LOOPBACK)] = None,
    webhook: Annotated[str | None, Option(help="POST each command to this URL, and do not print it.")] = None,
    api_key: Annotated[
        str | None, Option(envvar="DUDERAN_API_KEY", help="The bearer key of the controller, and of --port.")
    ] = None,
) -> None:
    """Steer a live RAN: read its reports as JSON Lines, and write a line for each handover command."""
    policy = Policy(period_s, stale_s, silent_s, handovers_per_s, dry_run)
    for name, value in policy._asdict().items():
        if name != "is_dry_run" and not 1e-3 <= value < math.inf:
            raise InvalidInputError(f"--{name.replace('_', '-')}", f"must be at least 0.001, not {value:g}")
    budget_ms = _BUDGET_MS if budget_ms is None and max_steps is None else budget_ms
    SearchOptions(budget_ms, max_steps, 0, 0.0, None, True)  # it refuses a value out of range
    if str(snapshot) == "-":
        raise InvalidInputError("the snapshot", "must be a file, since standard input has the reports")
    if host is not None and port is None:
        raise InvalidInputError("--host", "needs --port")
    if ticks and webhook is not None:
        raise InvalidInputError("--ticks", "marks the commands on standard output, so it cannot go with --webhook")
    with naming(snapshot):
        site = Site(parse_snapshot(snapshot.read_bytes()))
    for note in site.notes:
        _note(note)

    def on_period(status: Status) -> None:
        if dry_run and status.in_force and status.proposed:
            warn(_gain(status, status.in_force, status.proposed))
        if ticks:
            write_bytes(to_json({"time_s": status.time_s}) + b"\n")

    with contextlib.ExitStack() as exits:
        hook = None if webhook is None else Webhook(webhook, _note)
        if port is not None:
            from duderan_service.server import listen

            settings = settings_from({"host": host or _LOOPBACK, "port": port, "api_key": api_key})
            listener = exits.enter_context(listen(settings))
        controller = own_controller(budget_ms=budget_ms, max_steps=max_steps)
        if url is not None:
            client = exits.enter_context(Client(url, api_key=api_key, timeout_s=_PATIENCE_S + (budget_ms or 0) / 1000))
            controller = remote_controller(client, budget_ms=budget_ms, max_steps=max_steps)
        with explaining_compilation():
            warm_up()
        bridge = Bridge(site, controller, policy, _print if hook is None else hook.send, _note, on_period)
        counts, feeding = ChainMap(hook.counts if hook else {}, bridge.counts), threading.Lock()
        exits.callback(lambda: warn(_totals(counts)))
        if hook is not None:
            exits.enter_context(hook)
        if port is None:
            with contextlib.suppress(KeyboardInterrupt):
                _read(sys.stdin.buffer, bridge, feeding)
        else:
            from duderan_toolkit.steering.server import BridgeServer

            server = BridgeServer(bridge, feeding, counts, settings, _note)
            server.run(listener, warn, beside=lambda: _read_in_background(bridge, feeding))


def _note(text: str) -> None:
    warn(f"note: {text}")


def _print(command: Command) -> None:
    write_bytes(command.line())


def _read_in_background(bridge: Bridge, feeding: threading.Lock) -> None:
    """Python cannot exit while a thread waits in `sys.stdin` itself."""
    try:
        os.read(0, 0)
    except OSError:  # nohup leaves it unreadable
        return
    if sys.stdin is not None:
        with open(sys.stdin.fileno(), "rb", closefd=False) as stream:
            _read(stream, bridge, feeding)


def _read(stream: IO[bytes], bridge: Bridge, feeding: threading.Lock) -> None:
    for number, line in enumerate(_lines(stream), 1):
        if line := line.strip():
            try:
                with feeding:
                    bridge.feed(line)
            except DuderanError as error:
                warn(f"warning: line {number} is skipped: {error}")


def _lines(stream: IO[bytes]) -> Iterator[bytes]:
    """Of a line that is too long, only the start is held."""
    while line := stream.readline(MOST_LINE_BYTES + 2):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = stream.readline(MOST_LINE_BYTES)
        yield line


def _gain(status: Status, in_force: Expected, proposed: Expected) -> str:
    def words(expected: Expected) -> str:
        overloaded = f"{expected.overloaded_devices:,} overloaded devices"
        return overloaded if expected.overloaded_devices else f"{figure(1000 * expected.mean_latency_s, 3)} ms"

    if not status.proposed_moves:
        return f"At {status.time_s:.1f} s no move is worth making. The cells in force give {words(in_force)}."
    gain = f"{words(proposed)}, where the cells in force give {words(in_force)}"
    return (
        f"At {status.time_s:.1f} s, moving {status.proposed_moves:,} of {status.devices:,} devices would give {gain}."
    )


def _totals(counts: Mapping[str, int]) -> str:
    words = ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items() if count)
    return f"In all: {words or 'nothing came'}."
