"""A typed HTTP client for the controller, sync and async."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, TypedDict, TypeVar, Unpack

import httpx
from pydantic import ValidationError

from duderan import DuderanError, InvalidInputError, PowerMethod, Scheme
from duderan_service import limits
from duderan_service.problems import Problem, ProblemError, shortened
from duderan_service.settings import is_loopback
from duderan_service.wire.decision import Decision, Evaluation
from duderan_toolkit.encoding import Snapshot, encode_snapshot

DEFAULT_URL = "http://127.0.0.1:8000"
# Longer than the largest budget plus the service's default deadline.
_TIMEOUT_S = 120.0
# httpx's own numbers of connections. An idle one is kept until just before the service would close it.
_LIMITS = httpx.Limits(max_connections=100, max_keepalive_connections=20, keepalive_expiry=limits.KEEP_ALIVE_S - 5)
_FLAGS = "strict", "coupled"

Answer = TypeVar("Answer", bound=Decision)


class Options(TypedDict, total=False):
    """The query of a decision, as the API page describes it. None leaves the default."""

    power_method: PowerMethod | str | None
    budget_ms: float | None
    period_ms: float | None
    max_steps: int | None
    seed: int | None
    handover_cost_s: float | None
    coupled: bool | None
    energy_cost_s_per_j: float | None
    strict: bool | None


class UnreachableError(DuderanError):
    """No answer came in time, or what answered is not a controller."""


class Client:
    """A client of a running controller. It keeps its connection open between calls, and never retries.

    A snapshot may be a mapping in the API's format, whose arrays may be NumPy's or pandas'. It may also be the bytes of
    a file, or a `Network`. If that has no ids, its stations are named bs0, bs1, ... and its devices md0, md1, ...

    If the controller refuses a request, `ProblemError` is raised. If it does not answer, `UnreachableError` is.
    """

    def __init__(self, url: str = DEFAULT_URL, *, api_key: str | None = None, timeout_s: float = _TIMEOUT_S) -> None:
        self._http = httpx.Client(**_connection(url, api_key, timeout_s))

    def decide(
        self, snapshot: Snapshot, scheme: Scheme | str = Scheme.SPA_SM_OPA, **options: Unpack[Options]
    ) -> Decision:
        """Ask for a decision. The `options` are the parameters of the API's query, such as `budget_ms`."""
        return _read(Decision, self._send(_decision_request(self._http, snapshot, scheme, options)))

    def evaluate(self, snapshot: Snapshot, *, strict: bool = False) -> Evaluation:
        """Score the snapshot's own `current` assignments. With `strict`, a warning raises `ProblemError`."""
        return _read(Evaluation, self._send(_evaluation_request(self._http, snapshot, strict)))

    def is_ready(self) -> bool:
        """Return whether the controller answers, and can run every scheme."""
        try:
            return self._http.get("/readyz").is_success
        except httpx.HTTPError:
            return False

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _send(self, request: httpx.Request) -> httpx.Response:
        with _reaching(request):
            return self._http.send(request)


class AsyncClient:
    """The same as `Client`, with methods that are awaited."""

    def __init__(self, url: str = DEFAULT_URL, *, api_key: str | None = None, timeout_s: float = _TIMEOUT_S) -> None:
        self._http = httpx.AsyncClient(**_connection(url, api_key, timeout_s))

    async def decide(
        self, snapshot: Snapshot, scheme: Scheme | str = Scheme.SPA_SM_OPA, **options: Unpack[Options]
    ) -> Decision:
        """Ask for a decision. The `options` are the parameters of the API's query, such as `budget_ms`."""
        return _read(Decision, await self._send(_decision_request(self._http, snapshot, scheme, options)))

    async def evaluate(self, snapshot: Snapshot, *, strict: bool = False) -> Evaluation:
        """Score the snapshot's own `current` assignments. With `strict`, a warning raises `ProblemError`."""
        return _read(Evaluation, await self._send(_evaluation_request(self._http, snapshot, strict)))

    async def is_ready(self) -> bool:
        """Return whether the controller answers, and can run every scheme."""
        try:
            return (await self._http.get("/readyz")).is_success
        except httpx.HTTPError:
            return False

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_exception: object) -> None:
        await self.aclose()

    async def _send(self, request: httpx.Request) -> httpx.Response:
        with _reaching(request):
            return await self._http.send(request)


def controller_url(url: str) -> httpx.URL:
    """A bare host and port means plain HTTP."""
    try:
        parsed = httpx.URL(url.rstrip("/") if "://" in url else f"http://{url.rstrip('/')}")
    except httpx.InvalidURL as error:
        raise InvalidInputError("url", str(error)) from None
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise InvalidInputError("url", f"must look like {DEFAULT_URL}")
    return parsed


def request_headers(api_key: str | None) -> dict[str, str]:
    if api_key and not (api_key.isascii() and api_key.isprintable()):
        raise InvalidInputError("api_key", "must be printable ASCII")
    return {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {api_key}"} if api_key else {})


def _connection(url: str, api_key: str | None, timeout_s: float) -> dict[str, Any]:
    base = controller_url(url)
    # A proxy named in the environment could not reach this machine's loopback.
    return {
        "base_url": base,
        "headers": request_headers(api_key),
        "timeout": timeout_s,
        "limits": _LIMITS,
        "trust_env": not is_loopback(base.host),
    }


def _decision_request(
    http: httpx.Client | httpx.AsyncClient, snapshot: Snapshot, scheme: Scheme | str, options: Options
) -> httpx.Request:
    return _request(http, "/v1/decisions", snapshot, {"scheme": scheme, **options})


def _evaluation_request(http: httpx.Client | httpx.AsyncClient, snapshot: Snapshot, strict: bool) -> httpx.Request:
    return _request(http, "/v1/evaluations", snapshot, {"strict": strict})


def _request(
    http: httpx.Client | httpx.AsyncClient, path: str, snapshot: Snapshot, options: Mapping[str, object]
) -> httpx.Request:
    """A flag is sent only if set, since an older controller would refuse it."""
    query = {name: str(value) for name, value in options.items() if value is not None and (value or name not in _FLAGS)}
    return http.build_request("POST", path, params=query, content=encode_snapshot(snapshot))


@contextmanager
def _reaching(request: httpx.Request) -> Iterator[None]:
    try:
        yield
    except httpx.HTTPError as error:
        raise UnreachableError(
            f"no answer from {request.url.netloc.decode()}: {str(error) or type(error).__name__}"
        ) from error


def _read(model: type[Answer], response: httpx.Response) -> Answer:
    try:
        if response.is_success:
            return model.model_validate_json(response.content)
        problem = Problem.model_validate_json(response.content)
    except ValidationError:
        raise UnreachableError(
            f"the answer is not a controller's: HTTP {response.status_code} {shortened(response.text)!r}"
        ) from None
    raise ProblemError(problem)
