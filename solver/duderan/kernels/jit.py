"""The three ways in which a function is compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

from duderan.kernels.cache import Locator, cache_folder

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Division by zero gives infinity, as in NumPy, which spares a test on every division.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"contract"}}
# Without Numba's runtime a function cannot allocate, and does not count references to every array in a tuple.
_INNER = {**_COMMON, "no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An entry point: called from Python, and cached on disk with all that it calls."""
    others = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
    try:
        compiled = numba.njit(function, cache=cache_folder() is not None, nogil=True, **_COMMON)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = others
    return cast("Callable[Arguments, Result]", compiled)


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A step of a kernel. It allocates nothing, and Python cannot call it."""
    return cast("Callable[Arguments, Result]", numba.njit(function, **_INNER))


def inline(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An `inner` function in a hot loop, where passing its tuples would cost more than running it."""
    return cast("Callable[Arguments, Result]", numba.njit(function, forceinline=True, **_INNER))
