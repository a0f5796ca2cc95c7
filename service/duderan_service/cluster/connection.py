"""One connection to a scheduler, and what is known of its workers."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Any

from distributed import KilledWorker

import duderan
from duderan_service.backend import UnavailableError
from duderan_service.cluster import calls

_log = logging.getLogger(__name__)

POLL_S = 0.5
SCHEDULER_PATIENCE_S = 5
NO_SCHEDULER = "the cluster's scheduler does not answer"
_WORKER_PATIENCE_S = 1
_RETRIAL_PAUSE_S = 5
_CALLS_PER_TIDYING = 200
_PRIORITY = 10  # ahead of a study's tasks


class WorkerLostError(Exception):
    """The worker is gone, or the scheduler is."""


class TaskError(Exception):
    """A call raised its cause on the worker."""


@dataclass(eq=False)
class Worker:
    address: str
    threads: int = 0  # none while it is paused or retiring
    is_warm: bool = False
    fault: str | None = None
    jobs: int = 0
    other_tasks: int = 0  # of other clients, at the last look
    overdue: set[Any] = field(default_factory=set)  # the keys of jobs that run on past their deadlines
    lost: asyncio.Future[None] = field(default_factory=asyncio.Future)
    probe: asyncio.Future[Any] | None = None

    @property
    def usable_threads(self) -> int:
        return self.threads if self.is_warm and not self.overdue else 0


class Connection:
    """Every call is tied to one worker. Left to itself, the scheduler would use cold ones, and rerun a job that
    kills its worker on three more."""

    def __init__(
        self, client: Any, on_new_workers: Callable[[], Coroutine[Any, Any, None]], on_lost_worker: Callable[[], None]
    ) -> None:
        self._client, self._caller = client, calls.Caller(client)
        self._on_new_workers, self._on_lost_worker = on_new_workers, on_lost_worker
        self._tasks: set[asyncio.Task[Any]] = set()
        self._calls = itertools.count(1)
        self.workers: dict[str, Worker] = {}

    async def refresh(self) -> None:
        """Raises if the scheduler does not answer."""
        async with asyncio.timeout(SCHEDULER_PATIENCE_S):
            assigned, threads = await self._client.processing(), await self._client.scheduler.ncores_running()
        if assigned.keys() - self.workers.keys():
            self._start(self._on_new_workers())
        for address in self.workers.keys() - assigned.keys():
            self.workers.pop(address).lost.set_result(None)
            self._on_lost_worker()
        for address, keys in assigned.items():
            if address not in self.workers:
                self.workers[address] = Worker(address)
                self._start(self._warm(self.workers[address]))
            worker = self.workers[address]
            worker.threads, worker.other_tasks = threads.get(address, 0), max(len(keys) - worker.jobs, 0)

    def end(self) -> None:
        for task in self._tasks:
            task.cancel()
        while self.workers:
            self.workers.popitem()[1].lost.set_result(None)

    async def call(
        self, worker: Worker, deadline_s: float | None, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        """Raises `WorkerLostError`, `TaskError`, `TimeoutError` or `UnavailableError`."""
        if self._client.status != "running":
            raise UnavailableError(NO_SCHEDULER)
        future = self._caller.submit(function, *arguments, workers=[worker.address], priority=_PRIORITY)
        if next(self._calls) % _CALLS_PER_TIDYING == 0:
            self._start(calls.tidy_scheduler(self._client))
        # A task of its own, because Dask reports a job lost with its scheduler as a cancellation.
        result = self._start(future.result())
        try:
            await asyncio.wait([result, worker.lost], timeout=deadline_s, return_when=asyncio.FIRST_COMPLETED)
            if not result.done() and not worker.lost.done():
                await self._give_up(worker, future.key)
            if not result.done() or result.cancelled():
                raise WorkerLostError
            if (error := result.exception()) is None:
                return result.result()
            is_raised_there = future.status == "error" and not isinstance(error, KilledWorker)
            raise (TaskError if is_raised_there else WorkerLostError) from error
        finally:
            result.cancel()
            future.release()

    def set_aside(self, worker: Worker, fault: str) -> None:
        """Until it passes its warm-up again."""
        if worker.is_warm:
            worker.is_warm, worker.fault = False, fault
            self._start(self._warm(worker, _RETRIAL_PAUSE_S))

    async def _warm(self, worker: Worker, pause_s: float = 0.0) -> None:
        """The warm-up takes a job's whole path, so it also shows whether the worker can run one."""
        while not worker.is_warm and not worker.lost.done():
            await asyncio.sleep(pause_s)
            pause_s, cause = _RETRIAL_PAUSE_S, None
            try:
                release = await self.call(worker, None, calls.warm_up)
                fault = (
                    None if release == duderan.__version__ else f"it has Duderan {release}, not {duderan.__version__}"
                )
            except (WorkerLostError, UnavailableError):
                continue
            except TaskError as error:
                fault, cause = f"its warm-up raised {type(error.__cause__).__name__}", error.__cause__
            if fault and fault != worker.fault:
                fields = {"worker": worker.address, "cause": fault}
                _log.error("a worker cannot run jobs", exc_info=cause, extra={"fields": fields})
            worker.is_warm, worker.fault = fault is None, fault

    async def _give_up(self, worker: Worker, key: Any) -> None:
        """Always raises. A job that only waited behind other work is no reason to restart anything."""
        if key not in await self._executing_on(worker):
            raise UnavailableError("the cluster's worker was busy with other work")
        worker.overdue.add(key)
        self._start(self._replace_when_idle(worker, key))
        raise TimeoutError

    async def _replace_when_idle(self, worker: Worker, key: Any) -> None:
        """A thread cannot be stopped, so a nanny restarts the whole process, once no sound job is left in it."""
        can_restart = True
        while not worker.lost.done():
            with contextlib.suppress(UnavailableError):
                if key not in (executing := await self._executing_on(worker)):
                    break
                if can_restart and executing <= worker.overdue and not worker.jobs:
                    can_restart = False
                    await self._restart(worker)
            await asyncio.sleep(POLL_S)
        worker.overdue.discard(key)

    async def _restart(self, worker: Worker) -> None:
        try:
            await self._client.restart_workers([worker.address])
        except Exception as error:  # such as for want of a nanny
            fields = {"worker": worker.address, "error": repr(error)}
            _log.warning("cannot restart a stuck worker", extra={"fields": fields})

    async def _executing_on(self, worker: Worker) -> set[Any]:
        """For a worker that does not answer, all that it may be executing."""
        try:
            assigned = await asyncio.wait_for(self._client.processing([worker.address]), SCHEDULER_PATIENCE_S)
        except Exception:
            raise UnavailableError(NO_SCHEDULER) from None
        # One question at a time, or those to a frozen worker would pile up in the scheduler.
        if worker.probe is None or worker.probe.done():
            worker.probe = self._start(self._client.run(calls.executing_keys, workers=[worker.address]))
        await asyncio.wait([probe := worker.probe], timeout=_WORKER_PATIENCE_S)
        if probe.done() and not probe.cancelled() and probe.exception() is None:
            return set(probe.result()[worker.address])
        return {*assigned.get(worker.address, ()), *worker.overdue}

    def _start(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """It ends with the connection."""

        def forget(task: asyncio.Task[Any]) -> None:
            self._tasks.discard(task)
            if not task.cancelled():
                task.exception()  # or asyncio would log it; whoever cares has awaited it

        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(forget)
        return task
