"""A request's body of lines, fed to the bridge."""

import io
import re
from collections.abc import Iterable
from typing import Any

from pydantic_core import to_json

from duderan import DuderanError
from duderan_service.problems import BODY, MOST_FAULTS, Fault, refusal, refusal_for
from duderan_service.wire.text import parse_json, text_of
from duderan_toolkit.steering.bridge import Bridge

MOST_LINES = 500_000
# No line of a stream starts so: an array of objects, or an object that is spread over lines.
_ONE_DOCUMENT = re.compile(rb"\s*(\[\s*[{\]]|\{[ \t]*[\r\n])")


def lines_of(body: bytes, charset: str | None) -> Iterable[bytes]:
    """An array's entries count as lines."""
    text = text_of(body, charset)
    if not _ONE_DOCUMENT.match(text):
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _check_count(text.count(b"\n") + 1)
        return io.BytesIO(text)
    document = parse_json(text)
    entries = document if isinstance(document, list) else [document]
    _check_count(len(entries))
    return map(to_json, entries)


def feed_all(bridge: Bridge, lines: Iterable[bytes]) -> dict[str, Any]:
    """The answer. It is a refusal only if every line is bad, so that a sender never has to repeat part of a body."""
    taken, skipped, faults = 0, 0, list[tuple[int, str]]()
    for number, line in enumerate(lines, 1):
        if line := line.strip():
            try:
                bridge.feed(line)
                taken += 1
            except DuderanError as error:
                skipped += 1
                if skipped <= MOST_FAULTS:
                    faults.append((number, str(error)))
    if skipped and not taken:
        raise refusal_for(422, [Fault(pointer="", detail=f"line {number}: {why}") for number, why in faults], skipped)
    return {"taken": taken, "skipped": skipped, "errors": [{"line": number, "detail": why} for number, why in faults]}


def _check_count(lines: int) -> None:
    if lines > MOST_LINES:
        raise refusal(413, f"{BODY} has over {MOST_LINES:,} lines; send them in smaller batches")
