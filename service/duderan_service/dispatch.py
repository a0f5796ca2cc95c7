"""From an HTTP request to a worker and back. The event loop only moves bytes."""

import functools
import math
import time

from starlette.requests import Request
from starlette.responses import Response

from duderan_service.backend import UnavailableError
from duderan_service.gate import ClientGoneError, Gate, OverloadedError
from duderan_service.jobs import Job, Order
from duderan_service.metrics import UNAVAILABLE, Metrics
from duderan_service.middleware import FIRST_BYTE_S
from duderan_service.problems import MEDIA_TYPE, ProblemError, refusal
from duderan_service.settings import Settings
from duderan_service.uploads import CLIENT_GONE, Uploads, charset_of, problem_response
from duderan_service.wire.options import read_query

# A caller sends the same query every period.
_read_order = functools.lru_cache(maxsize=64)(read_query)


class Dispatcher:
    def __init__(self, gate: Gate, metrics: Metrics, settings: Settings) -> None:
        self._gate, self._metrics, self._settings = gate, metrics, settings
        self._uploads = Uploads(settings.api_key, "pack its arrays, gzip it, or send links")

    async def answer(self, request: Request, kind: type[Order]) -> Response:
        if (refused := self._uploads.refuse_head(request)) is not None:
            return refused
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
            return Response(status_code=CLIENT_GONE)
        finally:
            self._uploads.release(chunks)

    async def _serve(self, request: Request, kind: type[Order], chunks: list[bytes]) -> Response:
        order: Order = _read_order(kind, request.scope["query_string"])
        self._gate.check_room()  # before the body, so that a refusal costs next to nothing
        body = await self._uploads.read(request, chunks)
        job = Job(order, body, charset_of(request), time.perf_counter() - request.scope[FIRST_BYTE_S])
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

    def _try_later(self, reason: str) -> Response:
        retry_after_s = max(math.ceil(self._gate.expected_wait_s()), 1)
        return problem_response(refusal(503, f"{reason}; try again later"), {"Retry-After": str(retry_after_s)})
