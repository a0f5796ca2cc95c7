"""Running batches of drops on a Dask cluster."""

import asyncio
import contextlib
import logging
import queue
import warnings
from collections.abc import Callable, Generator, Sequence
from typing import Any

from distributed import Client, KilledWorker

from duderan import DuderanError
from duderan_service.cluster.calls import Caller
from duderan_service.cluster.versions import find_mismatch
from duderan_toolkit.parallel.batches import Drop, Result, WorkersError, WorkersLostError, run_batch

_CONNECTING_S = 10
_SILENCE_S = 60  # a scheduler that takes longer to answer counts as lost
_POLL_S = 1
_LOST = "the scheduler was lost"


class _Client(Client):  # type: ignore[misc]
    def __del__(self) -> None:
        """Dask's own waits 20 s on a client that failed to connect, and then prints a traceback."""


def run_on_cluster(
    work: Callable[[Drop], Result], batches: Sequence[Sequence[Drop]], address: str, notify: Callable[[str], None]
) -> Generator[tuple[Drop, Result], None, None]:
    # Dask logs a traceback for each failure that it also raises.
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Mismatched versions")
    if mismatch := asyncio.run(find_mismatch(address)):
        notify(f"warning: {mismatch}")
    try:
        client = _Client(address, timeout=_CONNECTING_S, set_as_default=False)
    except Exception as error:
        raise WorkersError(f"cannot use the scheduler at {address}: {error}") from None
    try:
        caller, done = Caller(client), queue.SimpleQueue[Any]()
        awaited = 0
        for number, batch in enumerate(batches):
            # Earlier batches go first, since a data set that is cut short keeps only those before the first gap.
            caller.submit(run_batch, work, batch, priority=-number).add_done_callback(done.put)
            awaited += 1
            while not done.empty():  # submitting can take minutes, and a result is safe only once it is here
                yield from _result(done.get())
                awaited -= 1
        for _ in range(awaited):
            yield from _result(_next_done(client, done, notify))
    except DuderanError:
        raise
    except Exception as error:  # Dask has no one error for a connection that is gone
        raise WorkersLostError(_LOST) from error
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=_POLL_S)


def _next_done(client: Any, done: queue.SimpleQueue[Any], notify: Callable[[str], None]) -> Any:
    had_workers = True
    while client.status == "running":
        try:
            return done.get(timeout=_POLL_S)
        except queue.Empty:
            has_workers = bool(client.sync(client.scheduler.ncores, callback_timeout=_SILENCE_S))
        if had_workers and not has_workers:
            notify("The cluster has no workers. Waiting for one.")
        had_workers = has_workers
    raise WorkersLostError(_LOST)


def _result(future: Any) -> list[Any]:
    if future.status == "finished":
        finished: list[Any] = future.result(timeout=_SILENCE_S)
        future.release()
        return finished
    if future.status != "error":
        raise WorkersLostError(_LOST)
    error = future.exception(timeout=_SILENCE_S)
    if isinstance(error, DuderanError):
        raise error
    if isinstance(error, KilledWorker):
        raise WorkersLostError("a batch of drops killed its workers")
    raise WorkersError(f"the cluster cannot run a drop: {error!r}")
