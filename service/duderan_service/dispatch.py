"""From an HTTP request to a worker and back. The event loop only moves bytes."""

import asyncio
import functools
import hmac
import math
import re
import time

from starlette.requests import Request
from starlette.responses import Response

from duderan_service import limits
from duderan_service.backend import UnavailableError
from duderan_service.gate import ClientGoneError, Gate, OverloadedError
from duderan_service.jobs import Job, Order
from duderan_service.metrics import UNAVAILABLE, Metrics
from duderan_service.middleware import FIRST_BYTE_S, IS_CUT_OFF
from duderan_service.problems import MEDIA_TYPE, ProblemError, refusal
from duderan_service.settings import Settings
from duderan_service.wire.explain import describe
from duderan_service.wire.options import read_query

# Bodies held at once, whether arriving, queued or being solved.
_MOST_HELD_BYTES = 8 * limits.BODY_BYTES
_UPLOAD_SILENCE_S = 30
_CLIENT_GONE = 499  # as nginx logs it
_CHARSET = re.compile(r'charset="?([\w-]{1,40})', re.IGNORECASE)
_READABLE_CODING = re.compile(
    r"|identity|none|(x-)?gzip|(charset=)?(utf|(us-)?ascii|iso|latin|windows|cp)[-_\dbel]*", re.IGNORECASE
)

# A caller sends the same query every period.
_read_order = functools.lru_cache(maxsize=64)(read_query)


def problem_response(error: ProblemError, headers: dict[str, str] | None = None) -> Response:
    return Response(error.body(), error.problem.status, headers, MEDIA_TYPE)


def _unknown_coding(header: str) -> str | None:
    """The body itself shows whether it is gzipped. A charset in this header is a common slip, and a harmless one."""
    codings = (coding.strip() for coding in header.split(","))
    return next((coding for coding in codings if not _READABLE_CODING.fullmatch(coding)), None)


class Dispatcher:
    def __init__(self, gate: Gate, metrics: Metrics, settings: Settings) -> None:
        self._gate, self._metrics, self._settings = gate, metrics, settings
        self._held_bytes = 0

    async def answer(self, request: Request, kind: type[Order]) -> Response:
        if not self._is_authorised(request):
            error = refusal(401, "this controller needs its key, as the header Authorization: Bearer KEY")
            return problem_response(error, {"WWW-Authenticate": "Bearer"})
        if (coding := _unknown_coding(request.headers.get("content-encoding", ""))) is not None:
            error = refusal(415, f"the Content-Encoding {describe(coding)} is not supported; use gzip, or none")
            return problem_response(error, {"Accept-Encoding": "gzip"})
        chunks: list[bytes] = []
        try:
            return await self._serve(request, kind, chunks)
        except ProblemError as error:
            return problem_response(error)
        except OverloadedError:
            return self._try_later("the controller is overloaded")
        except UnavailableError as error:
            request.scope["refusal"], request.scope["log_fields"]["cause"] = UNAVAILABLE, str(error)
            return self._try_later(str(error))
        except TimeoutError:
            return problem_response(refusal(504, f"the solve overran its deadline of {self._settings.deadline_s:g} s"))
        except ClientGoneError:
            return Response(status_code=_CLIENT_GONE)
        finally:
            self._held_bytes -= sum(map(len, chunks))

    async def _serve(self, request: Request, kind: type[Order], chunks: list[bytes]) -> Response:
        order: Order = _read_order(kind, request.scope["query_string"])
        self._gate.check_room()  # before the body, so that a refusal costs next to nothing
        await self._read_body(request, chunks)
        chunks[:] = [b"".join(chunks)]
        charset = _CHARSET.search(request.headers.get("content-type", ""))
        job = Job(order, chunks[0], charset[1] if charset else None, time.perf_counter() - request.scope[FIRST_BYTE_S])
        reply = await self._gate.run(job, request.receive)
        for stage, seconds in reply.stage_s.items():
            self._metrics.stage_s.labels(stage).observe(seconds)
        timing = ", ".join(f"{stage};dur={1000 * seconds:.3f}" for stage, seconds in reply.stage_s.items())
        request.scope["log_fields"] |= {"traceback": reply.crash} if reply.crash else {"timing": timing}
        return Response(
            reply.body,
            reply.status,
            {"Server-Timing": timing},
            "application/json" if reply.status == 200 else MEDIA_TYPE,
        )

    async def _read_body(self, request: Request, chunks: list[bytes]) -> None:
        declared, received, more = int(request.headers.get("content-length", 0)), 0, True
        while more and max(declared, received) <= limits.BODY_BYTES:
            if self._held_bytes > _MOST_HELD_BYTES:
                raise OverloadedError
            try:
                async with asyncio.timeout(_UPLOAD_SILENCE_S):
                    message = await request.receive()
            except TimeoutError:
                raise refusal(408, "the body stopped arriving") from None
            if message["type"] == "http.disconnect":
                raise ClientGoneError
            chunks.append(message.get("body", b""))
            received, more = received + len(chunks[-1]), message.get("more_body", False)
            self._held_bytes += len(chunks[-1])
            if more and IS_CUT_OFF in request.scope:
                raise UnavailableError("the controller is stopping, and the body has not all arrived")
        if max(declared, received) > limits.BODY_BYTES:
            raise refusal(
                413,
                f"the body is over {limits.BODY_BYTES // limits.MEBIBYTE} MiB; pack its arrays, gzip it, or send links",
            )

    def _is_authorised(self, request: Request) -> bool:
        if self._settings.api_key is None:
            return True
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        expected = self._settings.api_key.get_secret_value().encode()
        return scheme.lower() == "bearer" and hmac.compare_digest(offered.strip().encode("latin-1"), expected)

    def _try_later(self, reason: str) -> Response:
        retry_after_s = max(math.ceil(self._gate.expected_wait_s()), 1)
        return problem_response(refusal(503, f"{reason}; try again later"), {"Retry-After": str(retry_after_s)})
