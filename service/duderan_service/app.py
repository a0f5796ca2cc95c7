"""The routes, and the wiring behind them."""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, RedirectResponse
from starlette.routing import Route
from starlette.staticfiles import StaticFiles

from duderan_service.backend import Backend
from duderan_service.dispatch import Dispatcher
from duderan_service.gate import Gate
from duderan_service.jobs import Evaluate, Generate, Measure, Normalise, Order
from duderan_service.metrics import Metrics
from duderan_service.middleware import Observe
from duderan_service.openapi import openapi_document
from duderan_service.pool import LocalPool
from duderan_service.problems import refusal
from duderan_service.settings import Settings
from duderan_service.uploads import problem_response
from duderan_service.wire.options import DecisionOptions

_READ = ["GET", "HEAD"]
_PAGE = Path(__file__).parent / "page"
PAGE_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"


def create_app(settings: Settings | None = None) -> FastAPI:
    """The controller as an ASGI application. It keeps no state between requests."""
    settings, metrics = settings or Settings(), Metrics()
    backend = _choose_backend(settings, metrics)
    gate = Gate(backend, settings)
    metrics.watch("queue_depth", "Requests waiting for a worker.", lambda: gate.depth)
    metrics.watch("running_jobs", "Requests that have left the queue and await their answer.", lambda: gate.running)
    metrics.watch("workers", "Workers that are warm.", lambda: backend.warm_workers)

    @contextlib.asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        upkeep = asyncio.create_task(backend.maintain())
        yield
        upkeep.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await upkeep

    app = FastAPIOffline(title="Duderan", lifespan=lifespan, docs_url=None, redoc_url=None, redirect_slashes=False)
    app.openapi = functools.cache(openapi_document)  # type: ignore[method-assign]
    app.state.backend, app.state.route_hint = backend, "/docs lists them"
    app.add_exception_handler(HTTPException, http_problem)
    dispatcher = Dispatcher(gate, metrics, settings)
    _add_api(app, dispatcher, backend, metrics)
    _add_page(app, dispatcher)
    _add_docs(app)
    app.state.paths = {route.path for route in app.routes if isinstance(route, Route)}
    app.add_middleware(Observe, metrics=metrics, routes=app.state.paths)
    return app


def _choose_backend(settings: Settings, metrics: Metrics) -> Backend:
    if settings.scheduler is None:
        return LocalPool(settings.workers, metrics.worker_restarts.inc)
    from duderan_service.cluster.pool import ClusterPool

    return ClusterPool(settings.scheduler, metrics.worker_restarts.inc)


def _add_api(app: FastAPI, dispatcher: Dispatcher, backend: Backend, metrics: Metrics) -> None:
    _add_job(app, dispatcher, "/v1/decisions", DecisionOptions)
    _add_job(app, dispatcher, "/v1/evaluations", Evaluate)

    @app.api_route("/healthz", methods=_READ)
    async def health() -> Response:
        return Response(b'{"status":"alive"}', media_type="application/json")

    @app.api_route("/readyz", methods=_READ)
    async def readiness() -> Response:
        if not backend.is_ready:
            return problem_response(refusal(503, backend.why_not_ready), {"Retry-After": "1"})
        return Response(b'{"status":"ready"}', media_type="application/json")

    @app.api_route("/metrics", methods=_READ)
    async def prometheus() -> Response:
        return Response(metrics.exposition(), media_type=CONTENT_TYPE_LATEST)


def _add_page(app: FastAPI, dispatcher: Dispatcher) -> None:
    """The routes under /page serve the page alone, and are no part of the API."""

    @app.api_route("/", methods=_READ, include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE / "index.html", headers={"Content-Security-Policy": PAGE_POLICY})

    _add_job(app, dispatcher, "/page/scenario", Generate, include_in_schema=False)
    _add_job(app, dispatcher, "/page/snapshot", Normalise, include_in_schema=False)
    _add_job(app, dispatcher, "/page/report", Measure, include_in_schema=False)
    app.mount("/page", StaticFiles(directory=_PAGE))


def _add_docs(app: FastAPI) -> None:
    """With relative addresses, which hold behind any proxy, whatever its prefix."""

    @app.api_route("/docs", methods=_READ, include_in_schema=False)
    async def docs() -> Response:
        return get_swagger_ui_html(
            title="Duderan",
            openapi_url="openapi.json",
            swagger_js_url="static-offline-docs/swagger-ui-bundle.js",
            swagger_css_url="static-offline-docs/swagger-ui.css",
            swagger_favicon_url="page/icon.svg",
            swagger_ui_parameters={"validatorUrl": None},
        )


def _add_job(
    app: FastAPI, dispatcher: Dispatcher, path: str, kind: type[Order], *, include_in_schema: bool = True
) -> None:
    """A plain route. FastAPI's own would spend a sixth of the event loop's time on arguments that it does not have."""
    answer = functools.partial(dispatcher.answer, kind=kind)
    app.add_route(path, answer, ["POST"], name=path, include_in_schema=include_in_schema)


async def http_problem(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    path = request.scope["path"]
    if error.status_code == 404 and (bare := path.rstrip("/")) in request.app.state.paths:
        # Relative, since only the caller knows the scheme, host and prefix that a proxy gave it.
        target, query = "../" * (len(path) - len(bare)) + bare.rpartition("/")[2], request.scope["query_string"]
        return RedirectResponse(f"{target}?{query.decode('latin-1')}" if query else target)
    detail = {404: f"no such route; {request.app.state.route_hint}", 405: "this route does not take that method"}.get(
        error.status_code, error.detail
    )
    return problem_response(refusal(error.status_code, detail), dict(error.headers or {}))
