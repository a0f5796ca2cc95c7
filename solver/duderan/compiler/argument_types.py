"""Checking that every call gives a kernel the types of its first. Its code would misread any other in silence."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

_scalar_type: Callable[[type], object] = functools.cache(np.dtype)


def checked(kernel: Callable[..., Result]) -> Callable[..., Result]:
    first: list[Any] | None = None

    @functools.wraps(kernel)
    def call(*arguments: object) -> Result:
        nonlocal first
        outline = _outline(arguments)
        if first is None:
            first = outline
        elif outline != first:
            faults = _faults(inspect.signature(kernel).parameters, arguments, outline, first)
            raise TypeError(f"{kernel.__name__}: {'; '.join(faults) or 'the number of arguments has changed'}")
        return kernel(*arguments)

    return call


def _outline(values: tuple[Any, ...]) -> list[Any]:
    """All of their types that a kernel relies on. It is many times quicker to find than Numba's own."""
    return [
        (value.dtype, value.ndim, value.flags.c_contiguous)
        if isinstance(value, np.ndarray)
        else _outline(value)
        if isinstance(value, tuple)
        else (_scalar_type(type(value)),)
        for value in values
    ]


def _faults(names: Iterable[str], values: tuple[Any, ...], outline: list[Any], first: list[Any]) -> Iterator[str]:
    for name, value, given, wanted in zip(names, values, outline, first, strict=False):
        if isinstance(given, list) and isinstance(wanted, list) and len(given) == len(wanted):
            fields = getattr(value, "_fields", range(len(value)))
            yield from _faults([f"{name}.{field}" for field in fields], value, given, wanted)
        elif given != wanted:
            yield f"{name} must be {_in_words(wanted)}, but is {_in_words(given)}"


def _in_words(outline: Any) -> str:
    match outline:
        case list():
            return f"a tuple of {len(outline)}"
        case (kind, dimensions, is_contiguous):
            return f"a {'contiguous' if is_contiguous else 'strided'} {dimensions}-d array of {kind}"
        case _:
            return str(outline[0])
