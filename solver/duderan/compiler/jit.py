"""The ways in which a function is compiled."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

from duderan.compiler.cache import Locator, RecoveringCache, cache_folder, is_cached
from duderan.compiler.linking import StepCompiler, ignore_literals
from duderan.compiler.returning import EntryCompiler

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Division by zero gives infinity, as in NumPy, which spares a test on every division.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"contract"}}
_PRIVATE = {**_COMMON, "no_cpython_wrapper": True, "pipeline_class": StepCompiler}

KERNELS: list[Callable[..., object]] = []
_PUT_OFF: ContextVar[set[Callable[..., object]] | None] = ContextVar("put_off", default=None)

# Numba would add this host's features to a named processor, and the code would then run on no lesser one.
# An empty name, as a Dockerfile leaves it, is no name.
numba.config.CPU_NAME = numba.config.CPU_NAME or None
if numba.config.CPU_NAME is not None and numba.config.CPU_FEATURES is None:
    numba.config.CPU_FEATURES = ""


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An entry point: called from Python alone, and cached on disk with all that it calls.

    Every call must pass the types of the first, by position. Numba would otherwise work them out each time,
    which for tuples of arrays takes longer than most kernels run. They are checked under `NUMBA_BOUNDSCHECK=1`,
    and under `NUMBA_DISABLE_JIT=1`, which runs every kernel uncompiled.

    It returns numbers, arrays and plain tuples. Making a named tuple would run Python code, which a Ctrl-C could break.
    """
    is_disabled = numba.config.DISABLE_JIT
    dispatcher = None if is_disabled else _dispatcher(function)
    compiled: Callable[..., Result] | None = None

    @functools.wraps(function)
    def call(*arguments: object) -> Result:
        nonlocal compiled
        if compiled is None:
            if dispatcher is None or _is_put_off(function):
                # Imported here, so that an edit to it recompiles nothing.
                from duderan.compiler.uncompiled import run_uncompiled

                return cast("Result", run_uncompiled(function, arguments))
            compiled = dispatcher.compile(tuple(_as_writable(numba.typeof(argument)) for argument in arguments))
        return compiled(*arguments)

    KERNELS.append(call)
    if is_disabled or numba.config.BOUNDSCHECK:
        from duderan.compiler.argument_types import checked

        return checked(call)
    return cast("Callable[Arguments, Result]", call)


@contextlib.contextmanager
def without_compiling() -> Iterator[set[Callable[..., object]]]:
    """In this block, a kernel that is not on disk runs uncompiled. It yields those that have done so."""
    put_off: set[Callable[..., object]] = set()
    token = _PUT_OFF.set(put_off)
    try:
        yield put_off
    finally:
        _PUT_OFF.reset(token)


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
    return _with_source(function)


def _step(function: Callable[..., Any], **options: bool) -> Any:
    if numba.config.DISABLE_JIT:
        return _with_source(function)
    return ignore_literals(numba.njit(function, **options, **_PRIVATE))


def _with_source(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An uncompiled kernel knows its steps by the attribute in which Numba keeps their source."""
    vars(function)["py_func"] = function
    return function


def _dispatcher(function: Callable[..., object]) -> Any:
    dispatcher = numba.njit(function, nogil=True, pipeline_class=EntryCompiler, **_COMMON)
    if cache_folder() is not None:
        others = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
        try:
            dispatcher._cache = RecoveringCache(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = others
    return dispatcher


def _is_put_off(function: Callable[..., object]) -> bool:
    put_off = _PUT_OFF.get()
    if put_off is None:
        return False
    if function not in put_off and not is_cached(function):
        put_off.add(function)
    return function in put_off


def _as_writable(kind: Any) -> Any:
    """Numba gives read-only arrays a type of their own. One kernel serves both, and never writes to a network's."""
    if isinstance(kind, numba.types.BaseTuple):
        return numba.types.BaseTuple.from_types(list(map(_as_writable, kind)), getattr(kind, "instance_class", None))
    return kind.copy(readonly=False) if isinstance(kind, numba.types.Array) else kind
