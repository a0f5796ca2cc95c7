"""What the service needs of whatever runs its jobs."""

from typing import Protocol

from duderan_service.jobs import Job, Reply

TWO_WORKERS_DIED = "two workers in turn died on this request"


class UnavailableError(Exception):
    """No worker could finish the job. The message says why."""


class Backend(Protocol):
    @property
    def capacity(self) -> int:
        """How many jobs it runs at once when all is well."""

    @property
    def warm_workers(self) -> int: ...

    @property
    def is_ready(self) -> bool: ...

    @property
    def why_not_ready(self) -> str:
        """For callers, so it names no address and holds no traceback."""

    def check_available(self) -> None:
        """Raises `UnavailableError` if no worker is ready, and none is worth waiting for."""

    async def maintain(self) -> None:
        """Keep workers running until cancelled, and then leave none behind."""

    async def run(self, job: Job, deadline_s: float) -> Reply:
        """Raises `TimeoutError` if the job runs past the deadline, or `UnavailableError`."""
