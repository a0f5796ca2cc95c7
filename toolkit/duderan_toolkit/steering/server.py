"""The bridge's HTTP: reports in, and its state out. The key and the limits are the service's."""

import asyncio
import functools
import socket
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fastapi import FastAPI, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

from duderan import DuderanError
from duderan_service.app import PAGE_POLICY, http_problem
from duderan_service.backend import UnavailableError
from duderan_service.gate import ClientGoneError, OverloadedError
from duderan_service.metrics import Metrics
from duderan_service.middleware import Observe
from duderan_service.problems import ProblemError, refusal
from duderan_service.server import exposure_warning, run_until_stopped, server_for, url_of
from duderan_service.settings import Settings
from duderan_service.uploads import CLIENT_GONE, Uploads, charset_of, problem_response
from duderan_service.wire.text import parse_json
from duderan_toolkit.steering import batch, mec
from duderan_toolkit.steering.bridge import Bridge
from duderan_toolkit.steering.metrics import BridgeCollector, status_document

_PAGE = Path(__file__).parent / "page"
# A MEC platform posts for all of its devices at once, each on a connection of its own.
_MOST_WAITING = 2048
_STOPPING_PATIENCE_S = 5

_Work = Callable[[bytes, str | None], Response]


class BridgeServer:
    """Bodies are fed in order of arrival by one thread, so that the page and the probes answer during a decision."""

    def __init__(
        self,
        bridge: Bridge,
        feeding: threading.Lock,
        counts: Mapping[str, int],
        settings: Settings,
        notify: Callable[[str], None],
    ) -> None:
        self._bridge, self._feeding, self._counts, self._settings = bridge, feeding, counts, settings
        self._notify, self._uploads = notify, Uploads(settings.api_key, "send it in smaller batches")
        self._feeder, self._waiting = ThreadPoolExecutor(1), 0
        self._failure: Exception | None = None
        self._metrics = Metrics()
        for unused in (self._metrics.stage_s, self._metrics.worker_restarts):
            self._metrics.registry.unregister(unused)
        self._metrics.registry.register(BridgeCollector(bridge, counts))
        self.app = self._create_app()
        self._server = server_for(self.app)

    def run(self, listener: socket.socket, say: Callable[[str], None], beside: Callable[[], None]) -> None:
        """Until SIGTERM or SIGINT. `beside` feeds the bridge from another thread, and may end or block for ever."""

        def run_beside() -> None:
            try:
                beside()
            except Exception as error:
                self._stop_for(error)

        if warning := exposure_warning(self._settings):
            say(f"warning: {warning}")
        say(f"Listening on {url_of(listener)}")
        threading.Thread(target=run_beside, daemon=True).start()
        run_until_stopped(self._server, listener)
        self._feeder.shutdown()
        self._feeding.acquire(timeout=_STOPPING_PATIENCE_S)  # and kept, so that no decision begins during the exit
        if self._failure is not None:
            raise self._failure

    def _stop_for(self, error: Exception) -> None:
        self._failure, self._server.should_exit = self._failure or error, True

    def _create_app(self) -> FastAPI:
        async def page(_request: Request) -> Response:
            return FileResponse(_PAGE / "index.html", headers={"Content-Security-Policy": PAGE_POLICY})

        async def health(_request: Request) -> Response:
            return _json({"status": "alive"})

        async def prometheus(_request: Request) -> Response:
            return Response(self._metrics.exposition(), media_type=CONTENT_TYPE_LATEST)

        async def status(request: Request) -> Response:
            return self._uploads.refuse_head(request) or _json(status_document(self._bridge.status, self._counts))

        reads = {"/": page, "/healthz": health, "/metrics": prometheus, "/v1/status": status}
        posts = {"/v1/reports": self._take_lines, "/v1/mec": self._take_notification}
        app = FastAPI(openapi_url=None, redirect_slashes=False)
        for path, read in reads.items():
            app.add_route(path, read, ["GET"])
        for path, work in posts.items():
            app.add_route(path, functools.partial(self._answer, work=work), ["POST"], name=path)
        app.mount("/page", StaticFiles(directory=_PAGE))
        app.state.paths, app.state.route_hint = {*reads, *posts}, f"there are {', '.join([*posts, *reads])}"
        app.add_exception_handler(HTTPException, http_problem)
        app.add_middleware(Observe, metrics=self._metrics, routes=app.state.paths)
        return app

    async def _answer(self, request: Request, work: _Work) -> Response:
        if (refused := self._uploads.refuse_head(request)) is not None:
            return refused
        chunks: list[bytes] = []
        try:
            return await self._in_turn(work, await self._uploads.read(request, chunks), charset_of(request))
        except ProblemError as error:
            return problem_response(error)
        except (OverloadedError, UnavailableError) as error:
            reason = str(error) or "the bridge is overloaded"
            return problem_response(refusal(503, f"{reason}; try again later"), {"Retry-After": "1"})
        except ClientGoneError:
            return Response(status_code=CLIENT_GONE)
        except OSError as error:  # nobody reads the commands any more
            self._stop_for(error)
            return problem_response(refusal(503, "the bridge cannot write its commands, and is stopping"))
        finally:
            self._uploads.release(chunks)

    async def _in_turn(self, work: _Work, body: bytes, charset: str | None) -> Response:
        if self._waiting >= _MOST_WAITING:
            raise OverloadedError
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._feeder, work, body, charset)
        finally:
            self._waiting -= 1

    def _take_lines(self, body: bytes, charset: str | None) -> Response:
        lines = batch.lines_of(body, charset)
        with self._feeding:
            return _json(batch.feed_all(self._bridge, lines))

    def _take_notification(self, body: bytes, charset: str | None) -> Response:
        """A platform ignores the answer, so a bad notification is also told to the operator."""
        with self._feeding:
            try:
                document = parse_json(body or b"null", charset)
                report = mec.report_of(document, self._bridge.site)
            except ProblemError as error:
                self._bridge.counts["bad_lines"] += 1
                self._notify(f"a notification is skipped: {error}")
                raise
            if report is None:
                self._notify(f"the MEC platform has sent its {mec.kind_of(document)}")
                return Response(status_code=204)
            try:
                self._bridge.take(report)
            except DuderanError as error:
                self._notify(f"a notification is skipped: {error}")
                raise refusal(422, str(error)) from None
        return Response(status_code=204)


def _json(document: object) -> Response:
    body = to_json(document, inf_nan_mode="null")
    return Response(body, headers={"Cache-Control": "no-store"}, media_type="application/json")
