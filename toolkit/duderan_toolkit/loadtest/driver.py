"""Sending the load. It uses aiohttp, because httpx would take as much CPU as the controller under test."""

import asyncio
import gc
import itertools
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import aiohttp

from duderan_toolkit.client import UnreachableError, controller_url, request_headers

_MAX_CONNECTIONS = 900  # under the usual limit of 1024 open files
_PROBE_PERIOD_S = 0.047  # not round, so that probes do not keep step with a round rate
_PROGRESS_PERIOD_S = 0.5


class Sample(NamedTuple):
    due_s: float  # from the start of the run
    latency_ms: float  # from when it was due
    status: str  # an HTTP status, "timeout" or "unreachable"
    server_timing: str


@dataclass(frozen=True, kw_only=True)
class Load:
    """With a rate the loop is open: requests are due on a schedule, however late earlier ones are."""

    url: str
    bodies: Sequence[bytes]
    query: dict[str, str]
    duration_s: float
    rate_per_s: float | None = None
    concurrency: int = 1
    timeout_s: float = 30.0
    api_key: str | None = None


@dataclass
class Measurements:
    decisions: list[Sample] = field(default_factory=list)
    health: list[Sample] = field(default_factory=list)
    elapsed_s: float = 0.0
    is_interrupted: bool = False


def run_load(load: Load, on_progress: Callable[[Measurements], None] = lambda _: None) -> Measurements:
    """Ctrl-C ends it early with what has been measured, if that is anything."""
    measurements = Measurements()
    # A full collection over the imported libraries stalls this process for 50 ms, which would count as latency.
    gc.freeze()
    try:
        asyncio.run(_run(load, measurements, on_progress))
    except KeyboardInterrupt:
        if not measurements.decisions:
            raise
        measurements.is_interrupted = True
    finally:
        gc.unfreeze()
    return measurements


async def _run(load: Load, measurements: Measurements, on_progress: Callable[[Measurements], None]) -> None:
    async with _session(load) as session, _session(load) as probe_session:
        run = _Run(load, measurements, session, probe_session)
        await run.warm_up()
        side_tasks = [
            asyncio.create_task(run.repeat(_PROBE_PERIOD_S, run.probe)),
            asyncio.create_task(run.repeat(_PROGRESS_PERIOD_S, lambda: run.report(on_progress))),
        ]
        try:
            await (run.closed_loop() if load.rate_per_s is None else run.open_loop(load.rate_per_s))
        finally:
            measurements.elapsed_s = run.now_s()
            for task in side_tasks:
                task.cancel()
        await run.report(on_progress)
        measurements.elapsed_s = max(run.now_s(), load.duration_s)


def _session(load: Load) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=_MAX_CONNECTIONS),
        timeout=aiohttp.ClientTimeout(total=load.timeout_s),
        headers=request_headers(load.api_key),
        cookie_jar=aiohttp.DummyCookieJar(),
    )


class _Run:
    def __init__(
        self,
        load: Load,
        measurements: Measurements,
        session: aiohttp.ClientSession,
        probe_session: aiohttp.ClientSession,
    ) -> None:
        self._load, self._session, self._probe_session = load, session, probe_session
        url = controller_url(load.url)
        self._base = str(url).rstrip("/")
        self._decisions = str(controller_url(f"{self._base}/v1/decisions").copy_with(params=load.query))
        self._bodies: Iterator[bytes] = itertools.cycle(load.bodies)
        self._started_s = time.perf_counter()
        self.measurements = measurements

    def now_s(self) -> float:
        return time.perf_counter() - self._started_s

    async def warm_up(self) -> None:
        """Opens the connections, and fails early on a wrong address."""
        if (await self._request(self._probe_session, f"{self._base}/healthz", None, 0)).status != "200":
            raise UnreachableError(f"no controller answers at {self._base}/healthz")
        await self._request(self._session, self._decisions, next(self._bodies), 0)
        self._started_s = time.perf_counter()

    async def open_loop(self, rate_per_s: float) -> None:
        async with asyncio.TaskGroup() as requests:
            for number in range(max(round(rate_per_s * self._load.duration_s), 1)):
                due_s = number / rate_per_s
                if due_s > self.now_s():
                    # In a thread, because the event loop's timers are up to a millisecond late.
                    await asyncio.to_thread(lambda due_s=due_s: time.sleep(max(due_s - self.now_s(), 0)))  # type: ignore[misc]
                else:
                    await asyncio.sleep(0)
                requests.create_task(self._decide(due_s))

    async def closed_loop(self) -> None:
        async def caller() -> None:
            while self.now_s() < self._load.duration_s:
                await self._decide(self.now_s())

        await asyncio.gather(*(caller() for _ in range(self._load.concurrency)))

    async def repeat(self, period_s: float, action: Callable[[], Awaitable[None]]) -> None:
        while True:
            await action()
            await asyncio.sleep(period_s)

    async def probe(self) -> None:
        self.measurements.health.append(
            await self._request(self._probe_session, f"{self._base}/healthz", None, self.now_s())
        )

    async def report(self, on_progress: Callable[[Measurements], None]) -> None:
        self.measurements.elapsed_s = self.now_s()
        on_progress(self.measurements)

    async def _decide(self, due_s: float) -> None:
        self.measurements.decisions.append(
            await self._request(self._session, self._decisions, next(self._bodies), due_s)
        )

    async def _request(self, session: aiohttp.ClientSession, url: str, body: bytes | None, due_s: float) -> Sample:
        timing = ""
        try:
            async with session.request(
                "GET" if body is None else "POST", url, data=body, allow_redirects=False
            ) as response:
                await response.read()
                status, timing = str(response.status), response.headers.get("Server-Timing", "")
        except TimeoutError:
            status = "timeout"
        except aiohttp.ClientError:
            status = "unreachable"
        return Sample(due_s, 1000 * (self.now_s() - due_s), status, timing)
