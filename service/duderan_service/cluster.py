"""Workers on a dask.distributed cluster. It needs the `cluster` extra."""

import asyncio
import contextlib
import logging
import warnings
from collections.abc import Callable
from typing import Any

from distributed import Client, WorkerPlugin

from duderan_service.backend import UnavailableError
from duderan_service.jobs import Job, Reply, run_job, warm_up

_log = logging.getLogger(__name__)

_POLL_S = 0.5
_CONNECT_TIMEOUT_S = 5


class WarmUp(WorkerPlugin):  # type: ignore[misc]
    """Runs on every worker, also those that join later, before it takes jobs."""

    name = "duderan-warm-up"

    async def setup(self, worker: Any) -> None:
        await asyncio.to_thread(warm_up)


class ClusterPool:
    """The scheduler reruns the job of a worker that is lost."""

    def __init__(self, address: str, on_restart: Callable[[], None]) -> None:
        self._address, self._on_restart = address, on_restart
        self._client: Any = None
        self._threads: dict[str, int] = {}
        self._repairs: set[asyncio.Task[None]] = set()
        # The body is the job, so there is no smaller way to send it.
        warnings.filterwarnings("ignore", "Sending large graph")

    @property
    def capacity(self) -> int:
        return max(self.warm_workers, 1)

    @property
    def warm_workers(self) -> int:
        return sum(self._threads.values())

    @property
    def is_ready(self) -> bool:
        return self.warm_workers > 0

    async def maintain(self) -> None:
        while True:
            try:
                await self._watch_cluster()
            except Exception as error:
                _log.error(
                    "cannot use the cluster", extra={"fields": {"scheduler": self._address, "error": repr(error)}}
                )
            await asyncio.sleep(_POLL_S)

    async def run(self, job: Job, deadline_s: float) -> Reply:
        client = self._client
        if client is None or client.status != "running":
            raise UnavailableError("the cluster's scheduler cannot be reached")
        future = client.submit(run_job, job, pure=False)
        # A task of its own, because Dask reports a job lost with its scheduler as a cancellation.
        result: asyncio.Future[Reply] = asyncio.ensure_future(future.result())
        try:
            await asyncio.wait([result], timeout=deadline_s)
            if not result.done() and self.is_ready:
                await self._replace_worker_of(client, future.key)
                raise TimeoutError
            if not result.done() or result.cancelled() or result.exception() is not None:
                raise UnavailableError("the cluster lost the job, or has no workers")
            return result.result()
        finally:
            result.cancel()
            future.release()

    async def _watch_cluster(self) -> None:
        client: Any = Client(self._address, asynchronous=True, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        try:
            await client
            await client.register_plugin(WarmUp())
            self._client = client
            _log.info("connected to the cluster", extra={"fields": {"scheduler": self._address}})
            while client.status == "running":
                threads = await asyncio.wait_for(client.scheduler.ncores_running(), _CONNECT_TIMEOUT_S)
                for _lost in self._threads.keys() - threads.keys():
                    self._on_restart()
                self._threads = threads
                await asyncio.sleep(_POLL_S)
        finally:
            self._client, self._threads = None, {}
            await client.close()

    async def _replace_worker_of(self, client: Any, key: str) -> None:
        """A thread cannot be stopped, so the worker's nanny restarts its whole process."""

        async def restart(workers: list[str]) -> None:
            with contextlib.suppress(Exception):
                await client.restart_workers(workers, raise_for_error=False)

        stuck = [worker for worker, keys in (await client.processing()).items() if key in keys]
        repair = asyncio.create_task(restart(stuck))
        self._repairs.add(repair)
        repair.add_done_callback(self._repairs.discard)
