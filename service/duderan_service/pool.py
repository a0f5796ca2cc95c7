"""Worker processes on this machine.

The event loop talks to them over pipes, with no thread between. General-purpose pools add 0.5 to 1.5 ms to a
call, which is more than a decision takes.
"""

import asyncio
import contextlib
import logging
import os
import pickle
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from typing import Any

from duderan.loading.warm import is_search_missing
from duderan_service.backend import TWO_WORKERS_DIED, UnavailableError
from duderan_service.compiling import compile_search
from duderan_service.jobs import Job, Reply
from duderan_service.worker import COMPILING, LENGTH, WITHOUT_SEARCH, frame

_log = logging.getLogger(__name__)

# Workers often die together. The pause lets the pool notice all of them before it spends its one retry.
_RETRY_PAUSE_S = 0.1
_RESTART_PAUSE_S = 1.0
_IDLE_POLL_S = 0.1
_ENVIRONMENT = {
    # Library threads would fight the pool for cores.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"),
    # Otherwise glibc returns each request's arrays to the system, and the next request faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(32 << 20),
}
_JOINT_COMPILING = "joint is still compiling, which happens once; the paper's schemes are ready sooner"
_ALL_COMPILING = "the kernels are still compiling, which happens once"
_WORKER_GONE = (asyncio.IncompleteReadError, ConnectionError, RuntimeError)


class LocalPool:
    def __init__(self, workers: int, on_restart: Callable[[], None]) -> None:
        self.capacity = workers
        self._on_restart = on_restart
        self._warm: set[Process] = set()
        # Last in, first out: the worker that ran last has the warmest caches.
        self._idle: asyncio.LifoQueue[Process] = asyncio.LifoQueue()
        self._first_is_warm = asyncio.Event()
        self._has_filled = False
        self._is_compiling_search = False
        self._holdup: str | None = None  # why the next worker will not be warm within seconds

    @property
    def warm_workers(self) -> int:
        return len(self._warm)

    @property
    def is_ready(self) -> bool:
        return self._has_filled and bool(self._warm) and not self._is_compiling_search

    @property
    def why_not_ready(self) -> str:
        if self._warm and self._is_compiling_search:
            return _JOINT_COMPILING
        return self._holdup or "the workers are not warm yet"

    def check_available(self) -> None:
        if self._holdup is not None and not self._warm:
            raise UnavailableError(self._holdup)

    async def maintain(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            self._is_compiling_search = is_search_missing()
            if self._is_compiling_search:
                tasks.create_task(self._compile_search())
            # With an empty cache the first worker compiles the paper's kernels, and the others load its work.
            tasks.create_task(self._keep_one_running())
            await self._first_is_warm.wait()
            for _ in range(self.capacity - 1):
                tasks.create_task(self._keep_one_running())

    async def run(self, job: Job, deadline_s: float) -> Reply:
        if self._is_compiling_search and job.needs_search:
            raise UnavailableError(_JOINT_COMPILING)
        with contextlib.suppress(*_WORKER_GONE):
            return await self._attempt(job, deadline_s)
        await asyncio.sleep(_RETRY_PAUSE_S)
        try:
            return await self._attempt(job, deadline_s)
        except _WORKER_GONE:
            raise UnavailableError(TWO_WORKERS_DIED) from None

    async def _attempt(self, job: Job, deadline_s: float) -> Reply:
        sent_s = time.perf_counter()
        worker = await self._take_idle(deadline_s)
        try:
            assert worker.stdin is not None
            worker.stdin.write(frame((job, sent_s)))
            async with asyncio.timeout(deadline_s):
                reply: Reply = await _receive(worker)
        except BaseException:
            self._retire(worker)
            raise
        self._idle.put_nowait(worker)
        return reply

    async def _take_idle(self, patience_s: float) -> Process:
        give_up_s = time.monotonic() + patience_s
        while True:
            self.check_available()
            with contextlib.suppress(TimeoutError):
                worker = (
                    await asyncio.wait_for(self._idle.get(), _IDLE_POLL_S)
                    if self._idle.empty()
                    else self._idle.get_nowait()
                )
                if worker in self._warm:
                    return worker
            if time.monotonic() > give_up_s and self._idle.empty():
                if not self._warm:  # or each request in the queue would wait as long again
                    self._holdup = "no worker has started in time"
                raise UnavailableError("no worker became free" if self._warm else self.why_not_ready)

    async def _keep_one_running(self) -> None:
        while True:
            try:
                exit_code = await self._run_until_exit()
            except (OSError, *_WORKER_GONE) as error:
                _log.error("a worker failed to start", extra={"fields": {"error": repr(error)}})
                self._holdup = "a worker failed to start"
                await asyncio.sleep(_RESTART_PAUSE_S)
            else:
                _log.warning("replacing a worker", extra={"fields": {"exit_code": exit_code}})
            self._on_restart()

    async def _run_until_exit(self) -> int:
        # Its own session keeps Ctrl-C from reaching it while the server finishes accepted requests.
        worker = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",
            "-m",
            "duderan_service.worker",
            *[WITHOUT_SEARCH] * self._is_compiling_search,
            stdin=PIPE,
            stdout=PIPE,
            env=_ENVIRONMENT | os.environ,
            start_new_session=True,
            limit=1 << 20,
        )
        try:
            while await _receive(worker) == COMPILING:
                self._holdup = _ALL_COMPILING
            self._holdup = None
            self._warm.add(worker)
            self._idle.put_nowait(worker)
            self._first_is_warm.set()
            if not self._has_filled and len(self._warm) == self.capacity:
                self._has_filled = True
                self._log_readiness()
            return await worker.wait()
        finally:
            self._retire(worker)
            await worker.wait()

    async def _compile_search(self) -> None:
        """In a process of its own, so that the workers can answer the paper's schemes meanwhile."""
        with contextlib.suppress(OSError):
            await compile_search(self._first_is_warm)
        self._is_compiling_search = False
        if is_search_missing():  # their successors compile it themselves
            for worker in list(self._warm):
                self._retire(worker)
        elif self._has_filled:
            self._log_readiness()

    def _log_readiness(self) -> None:
        message = "ready for the paper's schemes" if self._is_compiling_search else "ready"
        _log.info(message, extra={"fields": {"workers": self.capacity}})

    def _retire(self, worker: Process) -> None:
        self._warm.discard(worker)
        with contextlib.suppress(ProcessLookupError):
            worker.kill()


async def _receive(worker: Process) -> Any:
    assert worker.stdout is not None
    (length,) = LENGTH.unpack(await worker.stdout.readexactly(LENGTH.size))
    return pickle.loads(await worker.stdout.readexactly(length))
