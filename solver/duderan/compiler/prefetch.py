"""Asking for memory before it is needed. A city's gains outgrow the processor's caches."""

from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from duderan.arrays import Floats

FLOATS_PER_LINE = 8

if TYPE_CHECKING:

    def prefetch(table: Floats, row: int, column: int) -> None: ...

else:

    @intrinsic
    def prefetch(_typing, table, row, column):
        """Only a hint, so the place need not exist."""

        def emit(context, builder, signature, values):
            array, word = context.make_array(table)(context, builder, values[0]), ir.IntType(32)
            address = cgutils.get_item_pointer(context, builder, table, array, values[1:])
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
            hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            to_read, to_keep, is_data = word(0), word(3), word(1)
            builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), to_read, to_keep, is_data])

        return types.none(table, types.intp, types.intp), emit
