"""The lines that come in, and the one that goes out."""

import json
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError
from pydantic_core import to_json

from duderan import InvalidInputError
from duderan.model.ranges import Range
from duderan_service.wire import snapshot as wire
from duderan_service.wire.explain import validate
from duderan_service.wire.fields import ANY_CASE, Id, Strict, Within

MOST_LINE_BYTES = 1 << 16

_Time = Annotated[float, Within(Range(0, 1e11, "it is in seconds, and not milliseconds"))]
_Share = Annotated[
    float, Within(Range(0, 1, "it is the share of the time that the cell is busy, and not a percentage"))
]
Rat = Literal["lte", "nr"]


class Tick(Strict):
    """It only tells the time."""

    time_s: _Time


class Report(Tick):
    """One device's measurement, in dBm by station or as RRC's bytes. With neither it only tells the serving cell."""

    device: Id
    serving: Id
    rsrp_dbm: dict[str, float | None] | None = None
    rat: Annotated[Rat, ANY_CASE] | None = None
    rrc: str | None = Field(None, max_length=MOST_LINE_BYTES)
    task: wire.Task | None = None


class Loads(Tick):
    """What a station measured."""

    station: Id
    ul_load: _Share | None = None
    dl_load: _Share | None = None


class Command(NamedTuple):
    """Its two stations are the same if only the server changes."""

    time_s: float
    device: Id
    source: Id
    target: Id
    server: Id

    def line(self) -> bytes:
        return to_json(dict(zip(("time_s", "device", "from", "to", "server"), self, strict=True))) + b"\n"


def parse_line(line: bytes) -> Tick:
    """Raises a `DuderanError` that names the field."""
    if len(line) > MOST_LINE_BYTES:
        raise InvalidInputError("the line", f"is over {MOST_LINE_BYTES:,} bytes")
    try:  # nearly every line is a sound report
        return Report.model_validate_json(line)
    except ValidationError:
        pass
    try:
        document = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InvalidInputError("the line", f"is not JSON: {getattr(error, 'msg', 'it is not UTF-8')}") from None
    return parse_document(document)


def parse_document(document: Any) -> Tick:
    if not isinstance(document, dict):
        raise InvalidInputError("the line", "must be one JSON object")
    is_of_station = "device" not in document and document.keys() & {"station", "ul_load", "dl_load"}
    return validate(Loads if is_of_station else Tick if document.keys() == {"time_s"} else Report, document)
