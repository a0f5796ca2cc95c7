"""The ways in which a function is compiled."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from duderan.compiler.cache import Locator, RecoveringCache, cache_folder
from duderan.compiler.linking import StepCompiler, ignore_literals
from duderan.compiler.returning import EntryCompiler

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Division by zero gives infinity, as in NumPy, which spares a test on every division.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"contract"}}
_PRIVATE = {**_COMMON, "no_cpython_wrapper": True, "pipeline_class": StepCompiler}

KERNELS: list[Callable[..., object]] = []


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An entry point: called from Python alone, and cached on disk with all that it calls.

    Every call must pass the types of the first, by position. Numba would otherwise work them out each time,
    which for tuples of arrays takes longer than most kernels run. With `NUMBA_BOUNDSCHECK=1` they are checked.

    It returns numbers, arrays and plain tuples. Making a named tuple would run Python code, which a Ctrl-C could break.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(function, nogil=True, pipeline_class=EntryCompiler, **_COMMON)
    if cache_folder() is not None:
        others = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
        try:
            dispatcher._cache = RecoveringCache(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = others
    compiled: Callable[..., Result] | None = None
    first_outline: object = None
    is_checked = bool(numba.config.BOUNDSCHECK)

    @functools.wraps(function)
    def call(*arguments: object) -> Result:
        nonlocal compiled, first_outline
        if compiled is None:
            compiled = dispatcher.compile(tuple(_as_writable(numba.typeof(argument)) for argument in arguments))
            first_outline = _outline(arguments)
        elif is_checked and (outline := _outline(arguments)) != first_outline:
            raise TypeError(f"{function.__name__} was compiled for {first_outline}, but is given {outline}")
        return compiled(*arguments)

    KERNELS.append(call)
    return cast("Callable[Arguments, Result]", call)


def allocating(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A step of a kernel that makes arrays. Python cannot call it."""
    return cast("Callable[Arguments, Result]", _step(function))


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A step of a kernel that makes no arrays, and so need not count references to those that it is given.

    It must not return an array to a step that does count them, which would then free that array twice.
    """
    return cast("Callable[Arguments, Result]", _step(function, _nrt=False))


def shared(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A long `inner` function with many callers. Those that are `inline` would each compile a copy of it."""
    return cast("Callable[Arguments, Result]", _step(function, _nrt=False, forceinline=False))


def inline(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An `inner` function in a hot loop, where passing its tuples would cost more than running it."""
    return cast("Callable[Arguments, Result]", _step(function, _nrt=False, forceinline=True))


def formula(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An `inline` function that Python can call too, on whole arrays, so that a formula is written once."""
    register_jitable(_nrt=False, forceinline=True, **_PRIVATE)(function)
    return function


def _step(function: Callable[..., Any], **options: bool) -> Any:
    return function if numba.config.DISABLE_JIT else ignore_literals(numba.njit(function, **options, **_PRIVATE))


def _outline(value: object) -> object:
    """All of an argument's type that a kernel relies on. It is many times quicker to find than Numba's own."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous
    if isinstance(value, tuple):
        return tuple(map(_outline, value))
    return np.dtype(type(value))


def _as_writable(kind: Any) -> Any:
    """Numba gives read-only arrays a type of their own. One kernel serves both, and never writes to a network's."""
    if isinstance(kind, numba.types.BaseTuple):
        return numba.types.BaseTuple.from_types(list(map(_as_writable, kind)), getattr(kind, "instance_class", None))
    return kind.copy(readonly=False) if isinstance(kind, numba.types.Array) else kind
