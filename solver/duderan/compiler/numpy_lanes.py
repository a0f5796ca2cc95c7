"""What `lanes.py` compiles to, in NumPy, for kernels that run uncompiled."""

from collections.abc import Callable
from typing import Any

import numpy as np

from duderan.compiler.lanes import WIDTH, LaneTable


def _operator(function: Callable[..., Any], *, is_reflected: bool = False) -> Callable[..., "Vector"]:
    def apply(self: "Vector", other: "Vector | float") -> "Vector":
        operands = self.values, _values(other)
        return Vector(function(*(operands[::-1] if is_reflected else operands)))

    return apply


class Vector:
    """Unlike an array, it stays in single precision beside a double, and `+=` changes no other name for it."""

    __slots__ = ("values",)
    __array_ufunc__ = None  # a NumPy scalar on the left then leaves the operation to this class

    def __init__(self, values: Any) -> None:
        self.values = values

    __add__ = __radd__ = _operator(np.add)
    __mul__ = __rmul__ = _operator(np.multiply)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, is_reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, is_reflected=True)
    __lt__, __gt__, __and__ = _operator(np.less), _operator(np.greater), _operator(np.logical_and)
    __eq__ = _operator(np.equal)  # type: ignore[assignment]


def load(table: LaneTable, row: int, column: int) -> Vector:
    return Vector(_window(table, row, column).copy())


def store(table: LaneTable, row: int, column: int, values: Vector | float) -> None:
    _window(table, row, column)[:] = _values(values)


def fill(value: float) -> Vector:
    return Vector(np.full(WIDTH, _values(value), np.float32))


def lane_numbers() -> Vector:
    return Vector(np.arange(WIDTH, dtype=np.float32))


def where(mask: Vector, chosen: Vector | float, otherwise: Vector | float) -> Vector:
    return Vector(np.where(mask.values, _values(chosen), _values(otherwise)))


def sqrt(values: Vector) -> Vector:
    return Vector(np.sqrt(values.values))


def split_float(values: Vector) -> tuple[Vector, Vector]:
    bits = values.values.view(np.int32)
    return Vector(((bits >> 23) - 127).astype(np.float32)), Vector((bits & 0x7FFFFF | 127 << 23).view(np.float32))


def least(values: Vector) -> Any:
    return values.values.min()


def total(values: Vector) -> Any:
    return values.values.sum()


def first_set(mask: Vector) -> int:
    return int(mask.values.argmax()) if mask.values.any() else WIDTH


def _values(operand: Vector | float) -> Any:
    return operand.values if isinstance(operand, Vector) else np.float32(operand)


def _window(table: LaneTable, row: int, column: int) -> LaneTable:
    if table.dtype != np.float32:
        raise TypeError(f"a table of lanes must be of float32, but is of {table.dtype}")
    if row < 0 or not 0 <= column <= table.shape[1] - WIDTH:
        raise IndexError(f"no lanes start at [{row}, {column}] in a table of shape {table.shape}")
    return table[row, column : column + WIDTH]
