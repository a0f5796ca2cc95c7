"""What stands before any request's work: the key, and the limits on its body."""

import asyncio
import hmac
import re

from pydantic import SecretStr
from starlette.requests import Request
from starlette.responses import Response

from duderan_service import limits
from duderan_service.backend import UnavailableError
from duderan_service.gate import ClientGoneError, OverloadedError
from duderan_service.middleware import IS_CUT_OFF
from duderan_service.problems import MEDIA_TYPE, ProblemError, refusal
from duderan_service.wire.explain import describe

# Bodies held at once, whether arriving, queued or being solved.
_MOST_HELD_BYTES = 8 * limits.BODY_BYTES
_UPLOAD_SILENCE_S = 30
CLIENT_GONE = 499  # as nginx logs it
_CHARSET = re.compile(r'charset="?([\w-]{1,40})', re.IGNORECASE)
_READABLE_CODING = re.compile(
    r"|identity|none|(x-)?gzip|(charset=)?(utf|(us-)?ascii|iso|latin|windows|cp)[-_\dbel]*", re.IGNORECASE
)


def problem_response(error: ProblemError, headers: dict[str, str] | None = None) -> Response:
    return Response(error.body(), error.problem.status, headers, MEDIA_TYPE)


def _unknown_coding(header: str) -> str | None:
    """The body itself shows whether it is gzipped. A charset in this header is a common slip, and a harmless one."""
    codings = (coding.strip() for coding in header.split(","))
    return next((coding for coding in codings if not _READABLE_CODING.fullmatch(coding)), None)


def charset_of(request: Request) -> str | None:
    found = _CHARSET.search(request.headers.get("content-type", ""))
    return found[1] if found else None


class Uploads:
    """`advice` tells the sender of too large a body what to do."""

    def __init__(self, api_key: SecretStr | None, advice: str) -> None:
        self._api_key, self._advice, self._held_bytes = api_key, advice, 0

    def refuse_head(self, request: Request) -> Response | None:
        if not self._is_authorised(request):
            error = refusal(401, "this controller needs its key, as the header Authorization: Bearer KEY")
            return problem_response(error, {"WWW-Authenticate": "Bearer"})
        if (coding := _unknown_coding(request.headers.get("content-encoding", ""))) is not None:
            error = refusal(415, f"the Content-Encoding {describe(coding)} is not supported; use gzip, or none")
            return problem_response(error, {"Accept-Encoding": "gzip"})
        return None

    async def read(self, request: Request, chunks: list[bytes]) -> bytes:
        """However it ends, the caller must `release` the chunks."""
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
            raise refusal(413, f"the body is over {limits.BODY_BYTES // limits.MEBIBYTE} MiB; {self._advice}")
        chunks[:] = [b"".join(chunks)]
        return chunks[0]

    def release(self, chunks: list[bytes]) -> None:
        self._held_bytes -= sum(map(len, chunks))

    def _is_authorised(self, request: Request) -> bool:
        if self._api_key is None:
            return True
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        expected = self._api_key.get_secret_value().encode()
        return scheme.lower() == "bearer" and hmac.compare_digest(offered.strip().encode("latin-1"), expected)
