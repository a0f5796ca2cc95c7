"""A vector of 32 single-precision numbers for compiled code: a lane for each subchannel, station or sample.

Loops this short gain little from automatic vectorisation, so the vector is a type of its own. It has the usual
arithmetic, mixes with scalars, and compiles to whatever SIMD instructions the processor has.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 32
Lanes = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
LaneTable = NDArray[np.float32]

_FLOATS, _INTS, _BITS = (ir.VectorType(item, WIDTH) for item in (ir.FloatType(), ir.IntType(32), ir.IntType(1)))

_LINE_BYTES, _LINE_FLOATS = 64, 16


def new_table(rows: int, columns: int = WIDTH) -> LaneTable:
    """Zeros. Each row holds a vector at least, and starts on a cache line, as a load across two costs double."""
    columns = max(columns + -columns % _LINE_FLOATS, WIDTH)
    memory = np.zeros(rows * columns + _LINE_FLOATS, np.float32)
    skip = -memory.ctypes.data % _LINE_BYTES // memory.itemsize
    return memory[skip : skip + rows * columns].reshape(rows, columns)


def whole_vectors(columns: int) -> int:
    """The least width that holds these columns and can be walked a vector at a time."""
    return columns + -columns % WIDTH


class _Vector(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK = _Vector("duderan.Lanes"), _Vector("duderan.Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _LANES else _BITS)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each scalar copied to all lanes."""

    def widen(value: Any, kind: Any) -> Any:
        if isinstance(kind, _Vector):
            return value
        scalar = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INTS(None))

    return [widen(value, kind) for value, kind in zip(values, signature.args, strict=True)]


def _define(function: Callable[..., Any], result: Any, emit: Callable[..., Any]) -> None:
    """Teach an operator or a built-in of two arguments to take vectors."""

    def typer(left: Any, right: Any) -> Any:
        return result if isinstance(left, _Vector) or isinstance(right, _Vector) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    type_callable(function)(lambda _context: typer)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lower)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [value.type]), name)
    return builder.call(function, [value])


def _address(context: Any, builder: Any, kind: Any, table: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, table)
    if context.enable_boundscheck:
        last = builder.add(column, column.type(WIDTH - 1))
        for corner in ([row, column], [row, last]):
            cgutils.get_item_pointer(context, builder, kind, array, corner, boundscheck=True)
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, [row, column]), _FLOATS.as_pointer())


for _name, _operators in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _operator in _operators:
        _define(_operator, _LANES, lambda builder, a, b, name=_name: getattr(builder, name)(a, b, flags=["contract"]))
_define(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.eq, _MASK, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_define(operator.and_, _MASK, lambda builder, a, b: builder.and_(a, b))


if TYPE_CHECKING:

    def load(table: LaneTable, row: int, column: int) -> Lanes: ...
    def store(table: LaneTable, row: int, column: int, values: Lanes | float) -> None: ...
    def fill(value: float) -> Lanes: ...
    def lane_numbers() -> Lanes: ...
    def where(mask: Mask, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes: ...
    def sqrt(values: Lanes) -> Lanes: ...
    def split_float(values: Lanes) -> tuple[Lanes, Lanes]: ...
    def least(values: Lanes) -> float: ...
    def total(values: Lanes) -> float: ...
    def first_set(mask: Mask) -> int: ...

else:

    @intrinsic
    def load(_typing, table, row, column):
        """32 values from a row of a float32 table, from `column` on."""

        def emit(context, builder, signature, values):
            return builder.load(_address(context, builder, table, *values), align=4)

        return _LANES(table, types.intp, types.intp), emit

    @intrinsic
    def store(_typing, table, row, column, values):
        def emit(context, builder, signature, arguments):
            (vector,) = _operands(context, builder, types.none(values), arguments[3:])
            builder.store(vector, _address(context, builder, table, *arguments[:3]), align=4)

        return types.none(table, types.intp, types.intp, values), emit

    @intrinsic
    def fill(_typing, value):
        return _LANES(value), lambda *call: _operands(*call)[0]

    @intrinsic
    def lane_numbers(_typing):
        return _LANES(), lambda *_call: _FLOATS(list(map(float, range(WIDTH))))

    @intrinsic
    def where(_typing, mask, chosen, otherwise):
        return _LANES(mask, chosen, otherwise), lambda *call: call[1].select(*_operands(*call))

    @intrinsic
    def sqrt(_typing, values):
        return _LANES(values), lambda _context, builder, _signature, arguments: _call(
            builder, f"llvm.sqrt.v{WIDTH}f32", _FLOATS, arguments[0]
        )

    @intrinsic
    def split_float(_typing, values):
        """The binary exponent, and the mantissa from 1 up to 2, of positive values."""

        def emit(context, builder, signature, arguments):
            bits = builder.bitcast(arguments[0], _INTS)
            exponent = builder.sub(builder.ashr(bits, _INTS([23] * WIDTH)), _INTS([127] * WIDTH))
            mantissa = builder.or_(builder.and_(bits, _INTS([0x7FFFFF] * WIDTH)), _INTS([127 << 23] * WIDTH))
            parts = builder.sitofp(exponent, _FLOATS), builder.bitcast(mantissa, _FLOATS)
            return context.make_tuple(builder, signature.return_type, parts)

        return types.UniTuple(_LANES, 2)(values), emit

    @intrinsic
    def least(_typing, values):
        """The smallest lane. None may be NaN."""

        def emit(context, builder, signature, arguments):
            smallest = _call(builder, f"llvm.vector.reduce.fmin.v{WIDTH}f32", ir.FloatType(), arguments[0])
            smallest.fastmath.add("nnan")
            return smallest

        return types.float32(values), emit

    @intrinsic
    def total(_typing, values):
        """The sum of the lanes."""

        def emit(context, builder, signature, arguments):
            kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
            add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f32")
            return builder.call(add, [ir.FloatType()(0), arguments[0]], fastmath=["reassoc"])

        return types.float32(values), emit

    @intrinsic
    def first_set(_typing, mask):
        """The first lane that is true, or 32."""

        def emit(context, builder, signature, arguments):
            bits = builder.bitcast(arguments[0], ir.IntType(WIDTH))
            return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

        return types.int64(mask), emit
