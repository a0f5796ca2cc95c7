"""A compiler for entry points, which defers Ctrl-C and every other signal until the kernel has returned.

Python runs a signal's handler in the next Python code that its main thread meets. Numba runs some for each array that
a kernel returns, to unpickle the class `ndarray`, and an exception there ends as a SystemError or a crash. These
kernels keep that class among their constants instead. No handler or signal mask changes, so a call costs nothing more.
"""

from typing import Any

import numpy as np
from numba.core.cpu import CPUContext
from numba.core.pythonapi import PythonAPI

from duderan.compiler.indexing import KernelCompiler


class _WithoutUnpickling(PythonAPI):  # type: ignore[misc]
    def get_env_manager(self, *environment: Any) -> Any:
        self._constants = super().get_env_manager(*environment)
        return self._constants

    def serialize_object(self, value: object) -> Any:
        return value if value is np.ndarray else super().serialize_object(value)

    def unserialize(self, serialized: Any) -> Any:
        if serialized is not np.ndarray:
            return super().unserialize(serialized)
        array_class = self._constants.read_const(self._constants.add_const(np.ndarray))
        self.incref(array_class)  # the caller owns what it unpickles
        return array_class


class _EntryContext(CPUContext):  # type: ignore[misc]
    def get_python_api(self, builder: Any) -> Any:
        return _WithoutUnpickling(self, builder)


class EntryCompiler(KernelCompiler):
    def define_pipelines(self) -> list[Any]:
        # Each compilation has its own copy of the context, so a user's Numba code is left as it is.
        self.state.targetctx.__class__ = _EntryContext
        return super().define_pipelines()
