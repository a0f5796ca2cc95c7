"""The service's backend on a cluster."""

import asyncio
import contextlib
import logging
import random
import time
import traceback
from collections.abc import Callable
from typing import Any

from distributed import Client

from duderan_service.backend import TWO_WORKERS_DIED, UnavailableError
from duderan_service.cluster.connection import (
    NO_SCHEDULER,
    POLL_S,
    SCHEDULER_PATIENCE_S,
    Connection,
    TaskError,
    Worker,
    WorkerLostError,
)
from duderan_service.cluster.versions import find_mismatch
from duderan_service.jobs import Job, Reply, crashed, run_job

_log = logging.getLogger(__name__)

_FREE_WORKER_POLL_S = 0.02
# A nanny replaces a worker within this time. An accepted request waits no longer on a cluster that has none ready.
_REPLACEMENT_S = 10


class ClusterPool:
    def __init__(self, address: str, on_restart: Callable[[], None]) -> None:
        self._address, self._on_restart = address, on_restart
        self._connection: Connection | None = None
        self._version_mismatch: str | None = None
        # Dask's own handler would write plain text among the JSON lines.
        dask_log = logging.getLogger("distributed")
        dask_log.handlers, dask_log.propagate = [], True

    @property
    def capacity(self) -> int:
        return max(self.warm_workers, 1)

    @property
    def warm_workers(self) -> int:
        return sum(worker.usable_threads for worker in self._workers())

    @property
    def is_ready(self) -> bool:
        return self.warm_workers > 0

    @property
    def why_not_ready(self) -> str:
        faults = [worker.fault for worker in self._workers() if worker.fault]
        reason = f"a worker cannot run jobs: {faults[0]}" if faults else "the cluster has no warm worker"
        return "; ".join(filter(None, (NO_SCHEDULER if self._connection is None else reason, self._version_mismatch)))

    def check_available(self) -> None:
        if not self.is_ready:
            raise UnavailableError(self.why_not_ready)

    async def maintain(self) -> None:
        while True:
            try:
                await self._watch_cluster()
            except Exception as error:
                _log.error(
                    "cannot use the cluster", extra={"fields": {"scheduler": self._address, "error": repr(error)}}
                )
                await self._compare_versions()
            await asyncio.sleep(POLL_S)

    async def run(self, job: Job, deadline_s: float) -> Reply:
        self.check_available()
        for _ in range(2):
            with contextlib.suppress(WorkerLostError):
                return await self._attempt(job, deadline_s)
        raise UnavailableError(NO_SCHEDULER if self._connection is None else TWO_WORKERS_DIED)

    async def _attempt(self, job: Job, deadline_s: float) -> Reply:
        connection, worker = await self._free_worker(deadline_s)
        worker.jobs += 1
        try:
            reply: Reply = await connection.call(worker, deadline_s, run_job, job)
        except TaskError as error:
            # `run_job` answers for a bad request and for the solver, so this fault is the worker's.
            connection.set_aside(worker, f"a job raised {type(error.__cause__).__name__}")
            return crashed("".join(traceback.format_exception(error.__cause__)), {})
        finally:
            worker.jobs -= 1
        return reply

    async def _free_worker(self, patience_s: float) -> tuple[Connection, Worker]:
        """The least busy. The gate lets no more jobs through than there are threads, so only a loss makes one wait."""
        began_s = time.monotonic()
        while self._connection is not None and (waited_s := time.monotonic() - began_s) < patience_s:
            workers = self._workers()
            if free := [worker for worker in workers if worker.jobs < worker.usable_threads]:
                random.shuffle(free)  # or controllers that share the cluster would all choose alike
                return self._connection, min(
                    free, key=lambda worker: (worker.jobs + worker.other_tasks) / worker.threads
                )
            are_all_faulty = bool(workers) and all(worker.fault for worker in workers)
            if are_all_faulty or (waited_s > _REPLACEMENT_S and not self.is_ready):
                break
            await asyncio.sleep(_FREE_WORKER_POLL_S)
        raise UnavailableError("no worker became free" if self.is_ready else self.why_not_ready)

    def _workers(self) -> list[Worker]:
        return [] if self._connection is None else list(self._connection.workers.values())

    async def _compare_versions(self) -> None:
        before, self._version_mismatch = self._version_mismatch, await find_mismatch(self._address)
        if self._version_mismatch not in (None, before):
            _log.warning(self._version_mismatch)

    async def _watch_cluster(self) -> None:
        client: Any = Client(self._address, asynchronous=True, timeout=SCHEDULER_PATIENCE_S, set_as_default=False)
        try:
            await asyncio.wait_for(client, 2 * SCHEDULER_PATIENCE_S)
            self._connection = Connection(client, self._compare_versions, self._on_restart)
            _log.info("connected to the cluster", extra={"fields": {"scheduler": self._address}})
            while client.status == "running":
                await self._connection.refresh()
                await asyncio.sleep(POLL_S)
        finally:
            if self._connection is not None:
                self._connection.end()
            self._connection = None
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(client.close(), SCHEDULER_PATIENCE_S)
