"""JSON as MATLAB and R write it. Neither tells a value from a list of one, and neither has a null of its own.

Only a document that fails as it stands is rewritten, so the usual request pays nothing, and keeps its meaning.
"""

import functools
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from duderan_service import limits
from duderan_service.problems import Path
from duderan_service.wire.explain import Model, refusal_of, validate

PLAIN_NUMBERS = {float, int, NoneType}
_R_MISSING = "NA"


class _Kind(NamedTuple):
    """What a field holds. With none of `item` and `model`, it is a single value."""

    is_optional: bool
    item: "_Kind | None" = None  # of a list
    model: type[BaseModel] | None = None
    is_number: bool = False


def validate_any_dialect(model: type[Model], document: Any, at: Path = ()) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        plain = _plain(_Kind(False, model=model), document)
        if plain == document:
            raise refusal_of(model, error, at) from None
    return validate(model, plain, at)


def is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, list | dict) and not value)


def with_all_axes(value: Any, shape: tuple[int, ...]) -> Any:
    """Nested lists of this shape, from ones with axes of length 1 left out or added. Raises `ValueError` otherwise."""
    if not shape:
        value = _unboxed(value)
        return None if is_unset(value) or value == _R_MISSING else value
    if shape[0] == 1:
        return [with_all_axes(value, shape[1:])]
    while isinstance(value, list) and len(value) == 1 and isinstance(value[0], list):
        value = value[0]
    if is_unset(value):
        return None
    if not isinstance(value, list) or len(value) != shape[0]:
        raise ValueError(shape)
    if len(shape) == 1 and set(map(type, value)) <= PLAIN_NUMBERS:
        return value  # many times faster than the line below
    return [with_all_axes(item, shape[1:]) for item in value]


def _plain(kind: _Kind, value: Any) -> Any:
    if kind.item is not None:
        return _plain_list(kind.item, value, kind.is_optional)
    value = _unboxed(value)
    # An empty object stays, where an object belongs: `"reports": {}` says something.
    if kind.model is not None and isinstance(value, dict) and (value or not _has_required(kind.model)):
        kinds = _kinds(kind.model)
        return {name: _plain(kinds[name], item) if name in kinds else item for name, item in value.items()}
    is_missing = is_unset(value) or (kind.is_number and value == _R_MISSING)
    return None if kind.is_optional and is_missing else value


def _plain_list(item: _Kind, value: Any, is_optional: bool) -> Any:
    # A list of links that is empty says that none is heard.
    if is_unset(value):
        return None if is_optional and (value == {} or item.model is None) else value
    while isinstance(value, list) and len(value) == 1 and isinstance(value[0], list) and value[0]:
        value = value[0]
    if isinstance(value, dict if item.model else int | float) and not (is_optional and item.model is None):
        value = [value]
    is_worth_reading = isinstance(value, list) and len(value) <= limits.DEVICES
    return [_plain(item, entry) for entry in value] if is_worth_reading else value


def _unboxed(value: Any) -> Any:
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


@functools.cache
def _has_required(model: type[BaseModel]) -> bool:
    return any(field.is_required() for field in model.model_fields.values())


@functools.cache
def _kinds(model: type[BaseModel]) -> dict[str, _Kind]:
    """Arrays are left out: they are read later, when their shape is known."""
    fields = model.model_fields.items()
    return {name: _kind(field.annotation) for name, field in fields if field.annotation is not Any}


def _kind(annotation: Any, is_optional: bool = False) -> _Kind:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated or origin in (Union, UnionType):
        return _kind(arguments[0], is_optional or NoneType in arguments)
    if origin is list:
        return _Kind(is_optional, item=_kind(arguments[0]))
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return _Kind(is_optional, model=annotation)
    return _Kind(is_optional, is_number=annotation in (int, float, bool))
