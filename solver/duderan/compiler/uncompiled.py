"""Running a kernel as Python, with the arithmetic of its compiled code.

Python raises at a division by zero or the logarithm of 0, where compiled code goes on with infinity. So a kernel and
its steps run as copies in which floats and constants are NumPy's, and each name stands for a form that behaves as
compiled. The copies keep their files and lines, so that debuggers and coverage see them.
"""

import builtins
import functools
import math
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from duderan.compiler import lanes, numpy_lanes, prefetch

_LANE_FUNCTIONS = "load store fill lane_numbers where sqrt split_float least total first_set"


def run_uncompiled(kernel: Callable[..., object], arguments: tuple[object, ...]) -> object:
    with np.errstate(all="ignore"):
        return _for_python(_copy(kernel)(*map(_form, arguments)))


def _like_c(exact: Callable[..., float], lenient: Callable[..., float]) -> Callable[..., Any]:
    """`math` calls the C library as compiled code does, but raises where that gives infinity or NaN."""

    def call(*numbers: float) -> Any:
        kind = np.float32 if all(isinstance(number, np.float32) for number in numbers) else np.float64
        try:
            return kind(exact(*numbers))
        except (ValueError, OverflowError):
            return kind(lenient(*numbers))

    return call


def _to_int(rounding: Callable[[float], int]) -> Callable[[float], int]:
    """Compiled code gives some meaningless integer for infinity and NaN, and goes on."""
    return lambda number: rounding(number) if math.isfinite(number) else np.iinfo(np.int64).min


_FORMS: dict[int, object] = {
    id(float): np.float64,
    id(int): _to_int(int),
    id(math.floor): _to_int(math.floor),
    id(math.ceil): _to_int(math.ceil),
    id(prefetch.prefetch): lambda _table, _row, _column: None,
    **{id(getattr(lanes, name)): getattr(numpy_lanes, name) for name in _LANE_FUNCTIONS.split()},
    **{
        id(getattr(math, name)): _like_c(getattr(math, name), getattr(np, name))
        for name in ("exp", "expm1", "hypot", "log", "log10", "log1p", "log2", "pow", "sqrt")
    },
}


def _form(value: Any) -> Any:
    """What stands for a value in uncompiled code."""
    if isinstance(value, np.ndarray):
        return value.view(np.recarray) if value.dtype.names else value
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_form, value))
    if isinstance(value, CodeType):
        return value.replace(co_consts=tuple(map(_constant, value.co_consts)))
    if isinstance(value, ModuleType):
        return _Module(value)
    if hasattr(value, "py_func"):
        return _copy(value.py_func)
    return _FORMS.get(id(value), value)


def _constant(value: Any) -> Any:
    """A whole number has 64 bits, so it wraps around, and it widens a narrower number that it meets."""
    return np.int64(value) if type(value) is int and value.bit_length() < 64 else _form(value)


@functools.cache
def _copy(function: FunctionType) -> Callable[..., Any]:
    cells = tuple(CellType(_form(cell.cell_contents)) for cell in function.__closure__ or ())
    names = _Globals(function.__globals__)
    return FunctionType(_form(function.__code__), names, function.__name__, _form(function.__defaults__), cells)


class _Globals(dict[str, Any]):
    def __init__(self, originals: dict[str, Any]) -> None:
        super().__init__({name: originals[name] for name in ("__name__", "__file__") if name in originals})
        self["__builtins__"] = builtins
        self._originals = originals

    def __missing__(self, name: str) -> Any:
        self[name] = _constant(self._originals[name] if name in self._originals else getattr(builtins, name))
        return self[name]


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, form := _constant(getattr(self._module, name)))
        return form


def _for_python(result: Any) -> Any:
    """As Numba returns it."""
    if isinstance(result, tuple):
        return tuple(map(_for_python, result))
    return result.item() if isinstance(result, np.generic) else result
