"""Declaring a property of stations or devices once, for the library, the wire format and the emulator alike."""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from duderan.arrays import Bools, Floats, Ints
from duderan.model.array_input import as_floats, as_integers, check_range, check_shape
from duderan.model.ranges import Range

Array = TypeVar("Array", covariant=True)
Table = TypeVar("Table")


class ByTier(NamedTuple):
    macro: float
    small: float


class Property(NamedTuple):
    """One number for each station or device."""

    allowed: Range
    description: str
    fallback: float | ByTier | None  # None if it must be given; NaN if it may stay unknown
    is_whole: bool = False
    is_of_task: bool = False  # a snapshot has it under the device's `task`

    def fallbacks(self, is_macro: Bools | None) -> Floats | float:
        if isinstance(self.fallback, ByTier):
            assert is_macro is not None
            return np.where(is_macro, *self.fallback)
        return math.nan if self.fallback is None else self.fallback

    def checked(self, field: str, values: ArrayLike | None, count: int, is_macro: Bools | None) -> Floats | Ints:
        """`count` values within the range. A single number stands for all."""
        may_be_unknown = isinstance(self.fallback, float) and math.isnan(self.fallback)
        kind: Any = np.int64 if self.is_whole and not may_be_unknown else np.float64
        if values is None and self.fallback is not None:
            return np.full(count, self.fallbacks(is_macro), kind)
        array = as_floats(field, math.nan if values is None else values, math.nan if may_be_unknown else None)
        known = np.where(np.isnan(array), self.allowed.low, array) if may_be_unknown else array
        check_range(field, known, self.allowed)
        if self.is_whole:
            as_integers(field, known)
        if array.ndim == 0:
            array = np.full(count, array)
        check_shape(field, array.shape, (count,))
        return array.astype(kind, copy=False)


class Column(Generic[Array]):
    """Tells type checkers that a field is given as anything like an array, and read as a checked one."""

    if TYPE_CHECKING:

        def __get__(self, table: object, kind: type | None = None) -> Array: ...
        def __set__(self, table: object, values: ArrayLike | None) -> None: ...


def required(allowed: Range, description: str, *, is_of_task: bool = False) -> Any:
    return dataclasses.field(metadata={"property": Property(allowed, description, None, is_of_task=is_of_task)})


def optional(
    allowed: Range, description: str, *, default: float | ByTier, is_whole: bool = False, is_of_task: bool = False
) -> Any:
    shown = default if isinstance(default, float | int) and not math.isnan(default) else None
    declared = Property(allowed, description, default, is_whole, is_of_task)
    return dataclasses.field(default=shown, metadata={"property": declared})


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(required, optional))
def table(kind: type[Table]) -> type[Table]:
    """A frozen dataclass of `Column`s."""
    decorate: Callable[[type[Table]], type[Table]] = dataclasses.dataclass(frozen=True, eq=False)
    return decorate(kind)


def properties(kind: Any) -> dict[str, Property]:
    """Of `Stations` or `Devices`: those that are one number each."""
    return {field.name: field.metadata["property"] for field in kind.__dataclass_fields__.values() if field.metadata}
