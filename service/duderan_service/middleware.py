"""What every request gets: an id, a line in the log and a count."""

import logging
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from duderan_service.metrics import REFUSAL_REASONS, Metrics
from duderan_service.problems import shortened

_log = logging.getLogger(__name__)

FIRST_BYTE_S = "first_byte_s"  # in a scope: when the request began to arrive, by `time.perf_counter`
IS_CUT_OFF = "is_cut_off"  # in a scope: the server is stopping, and waits no longer for the body
_SAFE_ID = re.compile(rb"[\w.:-]{1,128}")
_PROBES = frozenset(("/healthz", "/readyz", "/metrics"))


class Observe:
    """Plain ASGI, since Starlette's own middleware base adds a task and two streams to each request."""

    def __init__(self, app: ASGIApp, metrics: Metrics, routes: set[str]) -> None:
        self._app, self._metrics, self._routes = app, metrics, routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started_s, status = scope.setdefault(FIRST_BYTE_S, time.perf_counter()), 500
        offered = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
        request_id = offered if _SAFE_ID.fullmatch(offered) else secrets.token_hex(8).encode()
        fields = scope["log_fields"] = {"request_id": request_id.decode()}

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        finally:
            route = scope["path"] if scope["path"] in self._routes else "other"
            self._metrics.requests.labels(route, status).inc()
            if route not in _PROBES and status in REFUSAL_REASONS:
                self._metrics.refusals.labels(scope.get("refusal", REFUSAL_REASONS[status])).inc()
            level = logging.DEBUG if route in _PROBES else logging.ERROR if status == 500 else logging.INFO
            if _log.isEnabledFor(level):
                elapsed_ms = round(1000 * (time.perf_counter() - started_s), 3)
                request = {
                    "method": scope["method"],
                    "path": shortened(scope["path"]),
                    "status": status,
                    "elapsed_ms": elapsed_ms,
                }
                _log.log(level, "request", extra={"fields": fields | request})
