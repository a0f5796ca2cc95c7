"""Field types that take values as people write them: 25.0 for 25, "4e6" for 4e6, null for a default.

They are built from pydantic's own validators, because a Python validator on every number would double the
time to parse.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema
from pydantic_core import core_schema as core

from duderan.model.ranges import RANGES, Range
from duderan_service import limits


class Strict(BaseModel):
    """An object in a request. An unknown field is most likely a misspelt one, so it is refused."""

    model_config = ConfigDict(extra="forbid")


@dataclass(frozen=True)
class Within:
    """Marks a number, or an integer, as finite and inside a range."""

    allowed: Range

    def __get_pydantic_core_schema__(self, source: type, _handler: GetCoreSchemaHandler) -> CoreSchema:
        low, high, hint, or_zero = self.allowed
        in_quotes = core.chain_schema([core.str_schema(strict=True), core.float_schema()])
        number = _either("not_a_number", core.float_schema(strict=True), in_quotes)
        bounded: CoreSchema = core.float_schema(ge=low, le=high, allow_inf_nan=False)
        if source is int:
            written_as_float = core.chain_schema([number, core.int_schema()])
            in_quotes = core.chain_schema([core.str_schema(strict=True), core.int_schema()])
            number = _either("not_an_integer", core.int_schema(strict=True), in_quotes, written_as_float)
            bounded = core.int_schema(ge=int(low), le=int(high))
        if or_zero:
            bounded = core.union_schema([bounded, core.float_schema(ge=0, le=0)], mode="left_to_right")
        context = {"low": low, "high": high, "hint": hint, "or_zero": int(or_zero)}
        in_range = core.custom_error_schema(
            bounded, "out_of_range", custom_error_message="", custom_error_context=context
        )
        return core.chain_schema([number, in_range], metadata={"type": "integer" if source is int else "number"})

    def __get_pydantic_json_schema__(self, schema: CoreSchema, _handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        low, high = 0 if self.allowed.or_zero else self.allowed.low, self.allowed.high
        bounds = {name: bound for name, bound in (("minimum", low), ("maximum", high)) if math.isfinite(bound)}
        return {"type": schema["metadata"]["type"], **bounds}


class _Identifier:
    def __get_pydantic_core_schema__(self, _source: Any, _handler: GetCoreSchemaHandler) -> CoreSchema:
        text = core.str_schema(strict=True, min_length=1, max_length=limits.ID_CHARACTERS)
        whole = core.int_schema(strict=True, ge=-(10**40), le=10**40)
        return _either("not_an_id", text, whole, core.chain_schema([core.float_schema(strict=True), core.int_schema()]))

    def __get_pydantic_json_schema__(self, _schema: CoreSchema, _handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {"anyOf": [{"type": "string", "minLength": 1, "maxLength": limits.ID_CHARACTERS}, {"type": "integer"}]}


def _either(error_type: str, *choices: CoreSchema) -> CoreSchema:
    return core.union_schema(list(choices), mode="left_to_right", custom_error_type=error_type, custom_error_message="")


def within(field: str, high: float | None = None) -> Within:
    """The library's range for a field, with the service's own limit if that is lower."""
    allowed = RANGES[field]
    return Within(allowed if high is None else allowed._replace(high=high))


def optional(description: str, default: float | str | None = None) -> Any:
    """A field that may be missing or null. `default` documents what the library then uses."""
    return Field(None, description=description, json_schema_extra=None if default is None else {"default": default})


Id = Annotated[str | int, _Identifier()]
ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
