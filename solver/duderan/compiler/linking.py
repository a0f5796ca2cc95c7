"""A compiler for the steps of a kernel, which leaves optimising them to the kernel that links them in.

Numba would optimise every step in full and generate its machine code, and then do both again in each of its callers.
"""

from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary

from duderan.compiler.indexing import KernelCompiler


class _LinkOnly(JITCodeLibrary):  # type: ignore[misc]
    # Without machine code there is no address at which to store a Python environment, and no step needs one.
    codegen = SimpleNamespace(set_env=lambda _name, _environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class StepCompiler(KernelCompiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def ignore_literals(dispatcher: Any) -> Any:
    """Numba would compile a step again for each constant that it is called with, such as a count that starts at 0."""
    get_call_template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: get_call_template(tuple(map(types.unliteral, kinds)), named)
    return dispatcher
