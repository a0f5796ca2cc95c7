"""Validation errors in the caller's terms, each with its likely cause."""

import difflib
import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from duderan.model.ranges import Range, exact
from duderan_service import limits
from duderan_service.problems import MOST_FAULTS, Fault, Path, ProblemError, pointer, refusal_for, shortened

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "not_a_number": "a number",
    "not_an_integer": "a whole number",
    "not_an_id": f"a string of 1 to {limits.ID_CHARACTERS} characters or an integer",
    "model_type": "an object",
    "list_type": "a list",
    "string_type": "a string",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}
_SIZE_LIMITED = (("devices",), ("base_stations",), ("servers",))


def validate(model: type[Model], document: Any, at: Path = (), *, in_query: bool = False) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise refusal_of(model, error, at, in_query=in_query) from None


def refusal_of(model: type[BaseModel], error: ValidationError, at: Path, *, in_query: bool = False) -> ProblemError:
    details = error.errors(include_url=False)
    # A misspelt field is also reported as missing; the misspelling is the news.
    details.sort(key=lambda detail: detail["type"] != "extra_forbidden")
    faults = [
        Fault(pointer="", parameter=shortened(str(detail["loc"][0])), detail=_explain(model, detail))
        if in_query
        else Fault(pointer=pointer((*at, *detail["loc"])), detail=_explain(model, detail))
        for detail in details[:MOST_FAULTS]
    ]
    too_large = any(detail["type"] == "too_long" and detail["loc"] in _SIZE_LIMITED for detail in details)
    return refusal_for(413 if too_large else 422, faults, len(details))


def must_be(expected: str, value: object) -> str:
    return f"must be {expected}, not {describe(value)}{_cause(expected, value)}"


def describe(value: object) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > 1e40:
        return "a number that large"
    return json.dumps(shortened(value) if isinstance(value, str) else value, ensure_ascii=False, default=str)


def not_finite(value: float) -> str:
    return "must be a finite number, not " + ("NaN" if math.isnan(value) else "infinity or one that overflows")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The closing words of a complaint about `word`: the known word that was probably meant, if any."""
    plain, options = shortened(word).strip().lower(), {option.lower(): option for option in known}
    # A name without its unit is the commonest slip.
    close = [option for option in options if option.startswith(f"{plain}_")] + difflib.get_close_matches(
        plain, options, 1
    )
    return f"; did you mean {describe(options[close[0]])}?" if close else ""


def unknown_station(name: str | int, known: Iterable[str]) -> str:
    return f"{describe(name)} is not among base_stations{suggestion(str(name), known)}"


def _explain(model: type[BaseModel], detail: ErrorDetails) -> str:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    if isinstance(value, float) and not math.isfinite(value) and kind in ("out_of_range", "not_an_integer"):
        return not_finite(value)
    if kind == "out_of_range":
        allowed = Range(context["low"], context["high"], context["hint"], bool(context["or_zero"]))
        return allowed.complaint(value) if abs(value) < 1e308 else must_be(f"at most {exact(allowed.high)}", value)
    if kind == "extra_forbidden":
        known = _model_at(model, detail["loc"][:-1]).model_fields
        choices = f"; known here are {', '.join(known)}" if known else "; none is taken here"
        return "is not a known field" + (suggestion(str(detail["loc"][-1]), known) or choices)
    if kind in ("literal_error", "enum"):
        return must_be(context["expected"].replace("'", '"'), value)
    if kind == "value_error":
        return must_be(str(context["error"]), value)
    if kind == "too_long":
        return f"may have at most {context['max_length']:,} entries"
    if kind == "too_short":
        return f"must have at least {context['min_length']} entries"
    if kind == "missing":
        return "is required"
    return must_be(_EXPECTED[kind], value) if kind in _EXPECTED else detail["msg"]


def _cause(expected: str, value: object) -> str:
    if not isinstance(value, str):
        return ""
    if value.startswith(("@{", "System.")):
        return "; PowerShell's ConvertTo-Json needs -Depth 10"
    if value.startswith(("{", "[")):
        return "; the JSON was likely encoded twice"
    if "number" in expected and "," in value:
        return "; write it with a decimal point and no thousands separator"
    return ""


def _model_at(model: type[BaseModel], path: Path) -> type[BaseModel]:
    for part in path:
        if isinstance(part, str):
            model = next(_models_in(model.model_fields[part].annotation))
    return model


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
