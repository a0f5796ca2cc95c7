"""The bounded queue in front of the workers."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from duderan_service.backend import Backend
from duderan_service.jobs import Job, Reply
from duderan_service.period import RelayPace
from duderan_service.settings import Settings

_SMOOTHING = 0.1


class OverloadedError(Exception):
    """The queue is full."""


class ClientGoneError(Exception):
    """Nobody is waiting for the answer any more."""


class Gate:
    """Lets as many jobs through as there are workers, and queues others in order of arrival.

    The queue is bounded twice: in length, and in the time that it is expected to take. A few long searches
    fill it as surely as many quick decisions do.
    """

    def __init__(self, backend: Backend, settings: Settings) -> None:
        self._backend, self._settings = backend, settings
        self._waiting: dict[asyncio.Future[None], float] = {}  # each with the seconds of its search
        self._overhead_s = 0.0  # a moving average of what a job takes beyond its search
        self._relay = RelayPace()
        self.running = 0

    @property
    def depth(self) -> int:
        return len(self._waiting)

    def expected_wait_s(self) -> float:
        return (sum(self._waiting.values()) + self.depth * self._overhead_s) / self._backend.capacity

    def check_room(self) -> None:
        self._backend.check_available()
        self._let_through()
        capacity = self._backend.capacity
        is_slow = self.depth >= capacity and self.expected_wait_s() * 1000 > self._settings.max_wait_ms
        if self.running >= capacity and (self.depth >= self._settings.max_queue or is_slow):
            raise OverloadedError

    async def run(self, job: Job, disconnected: Callable[[], Awaitable[object]]) -> Reply:
        """The reply, whose stages include the time spent queueing. With a period, they cover all of its time."""
        self.check_room()
        arrived_s = time.perf_counter()
        if self.running < self._backend.capacity:
            self.running += 1
        else:
            await self._wait_for_turn(job, disconnected)
        sent_s, receive_s = time.perf_counter(), job.spent_s
        queue_s = sent_s - arrived_s
        if job.period_s is not None:
            job = job.after(queue_s + self._relay.reserve_s(job.period_s))
        try:
            reply = await self._backend.run(job, self._settings.deadline_s + job.search_s)
        finally:
            self._leave()
        work_s = sum(reply.stage_s.values())
        self._overhead_s += _SMOOTHING * (max(work_s - job.expected_search_s, 0) - self._overhead_s)
        stage_s = {"queue": queue_s, **reply.stage_s}
        if job.period_s is not None and reply.status == 200:
            stage_s = {"receive": receive_s, **stage_s, "relay": max(time.perf_counter() - sent_s - work_s, 0.0)}
            self._relay.note(stage_s["relay"])
        return reply._replace(stage_s=stage_s)

    async def _wait_for_turn(self, job: Job, disconnected: Callable[[], Awaitable[object]]) -> None:
        turn = asyncio.get_running_loop().create_future()
        self._waiting[turn] = job.expected_search_s
        gone = asyncio.ensure_future(disconnected())
        try:
            await asyncio.wait((turn, gone), return_when=asyncio.FIRST_COMPLETED)
            if gone.done():
                raise ClientGoneError
        except BaseException:
            if self._waiting.pop(turn, None) is None:
                self._leave()  # its turn had just come
            raise
        finally:
            gone.cancel()

    def _leave(self) -> None:
        self.running -= 1
        self._let_through()

    def _let_through(self) -> None:
        while self._waiting and self.running < self._backend.capacity:
            turn = next(iter(self._waiting))
            del self._waiting[turn]
            self.running += 1
            turn.set_result(None)
