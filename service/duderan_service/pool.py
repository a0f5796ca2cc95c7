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
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from typing import Any

from duderan_service.backend import TWO_WORKERS_DIED, UnavailableError
from duderan_service.jobs import Job, Reply
from duderan_service.worker import LENGTH, frame

_log = logging.getLogger(__name__)

# Workers often die together. The pause lets the pool notice all of them before it spends its one retry.
_RETRY_PAUSE_S = 0.1
_RESTART_PAUSE_S = 1.0
_ENVIRONMENT = {
    # Library threads would fight the pool for cores.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"),
    # Otherwise glibc returns each request's arrays to the system, and the next request faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(32 << 20),
}
_WORKER_GONE = (asyncio.IncompleteReadError, ConnectionError, RuntimeError)


class LocalPool:
    why_not_ready = "the workers are not warm yet"

    def __init__(self, workers: int, on_restart: Callable[[], None]) -> None:
        self.capacity = workers
        self._on_restart = on_restart
        self._warm: set[Process] = set()
        # Last in, first out: the worker that ran last has the warmest caches.
        self._idle: asyncio.LifoQueue[Process] = asyncio.LifoQueue()
        self._first_is_warm = asyncio.Event()
        self._has_filled = False

    @property
    def warm_workers(self) -> int:
        return len(self._warm)

    @property
    def is_ready(self) -> bool:
        return self._has_filled and bool(self._warm)

    async def maintain(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            # With an empty cache the first worker compiles the kernels, and the others load its work.
            tasks.create_task(self._keep_one_running())
            await self._first_is_warm.wait()
            for _ in range(self.capacity - 1):
                tasks.create_task(self._keep_one_running())

    async def run(self, job: Job, deadline_s: float) -> Reply:
        with contextlib.suppress(*_WORKER_GONE):
            return await self._attempt(job, deadline_s)
        await asyncio.sleep(_RETRY_PAUSE_S)
        try:
            return await self._attempt(job, deadline_s)
        except _WORKER_GONE:
            raise UnavailableError(TWO_WORKERS_DIED) from None

    async def _attempt(self, job: Job, deadline_s: float) -> Reply:
        worker = await self._take_idle(deadline_s)
        try:
            assert worker.stdin is not None
            worker.stdin.write(frame(job))
            async with asyncio.timeout(deadline_s):
                reply: Reply = await _receive(worker)
        except BaseException:
            self._retire(worker)
            raise
        self._idle.put_nowait(worker)
        return reply

    async def _take_idle(self, patience_s: float) -> Process:
        try:
            while True:
                worker = (
                    await asyncio.wait_for(self._idle.get(), patience_s)
                    if self._idle.empty()
                    else self._idle.get_nowait()
                )
                if worker in self._warm:
                    return worker
        except TimeoutError:
            raise UnavailableError("no worker is ready; they may still be compiling") from None

    async def _keep_one_running(self) -> None:
        while True:
            try:
                exit_code = await self._run_until_exit()
            except (OSError, *_WORKER_GONE) as error:
                _log.error("a worker failed to start", extra={"fields": {"error": repr(error)}})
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
            stdin=PIPE,
            stdout=PIPE,
            env=_ENVIRONMENT | os.environ,
            start_new_session=True,
            limit=1 << 20,
        )
        try:
            await _receive(worker)
            self._warm.add(worker)
            self._idle.put_nowait(worker)
            self._first_is_warm.set()
            if not self._has_filled and len(self._warm) == self.capacity:
                self._has_filled = True
                _log.info("ready", extra={"fields": {"workers": self.capacity}})
            return await worker.wait()
        finally:
            self._retire(worker)
            await worker.wait()

    def _retire(self, worker: Process) -> None:
        self._warm.discard(worker)
        with contextlib.suppress(ProcessLookupError):
            worker.kill()


async def _receive(worker: Process) -> Any:
    assert worker.stdout is not None
    (length,) = LENGTH.unpack(await worker.stdout.readexactly(LENGTH.size))
    return pickle.loads(await worker.stdout.readexactly(length))
