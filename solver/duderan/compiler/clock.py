"""A deadline that compiled code can watch."""

import ctypes
import math
import time
from typing import TYPE_CHECKING, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from duderan.compiler.jit import inline

Clock = ctypes.CFUNCTYPE(ctypes.c_double)
_PERF_COUNTER = Clock(time.perf_counter)


class Deadline(NamedTuple):
    at_s: float
    # The address of a `Clock`. It is an argument because a kernel with an address compiled in cannot be cached.
    clock: int = ctypes.cast(_PERF_COUNTER, ctypes.c_void_p).value or 0

    def left_s(self) -> float:
        return self.at_s - float(Clock(self.clock)()) if self.at_s < math.inf else math.inf

    def share(self, share: float) -> "Deadline":
        """The deadline for a step that may take this share of the time that is left."""
        return self._replace(at_s=self.at_s - (1 - share) * self.left_s()) if self.at_s < math.inf else self


NEVER = Deadline(math.inf)


@inline
def has_passed(deadline: Deadline) -> bool:
    """A reading takes the interpreter's lock for a moment, so loops ask only now and then."""
    return deadline.at_s < math.inf and _read_s(deadline.clock) >= deadline.at_s


if TYPE_CHECKING:

    def _read_s(clock: int) -> float: ...

else:

    @intrinsic
    def _read_s(_typing, clock):
        def emit(context, builder, signature, values):
            return builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.DoubleType(), []).as_pointer()), [])

        return types.float64(clock), emit

    _read_s.py_func = lambda clock: Clock(clock)()  # for a kernel that runs uncompiled
