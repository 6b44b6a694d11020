"""Makes a kernel compute the same numbers, to the last digit, whatever the cache holds.

Numba copies each callee into its caller and optimises it again, and under `fastmath` the copies can round
differently. Left to itself, it lets the copy that a process happened to load first serve every caller, and
it merges two copies only if one process compiled both. Here each kernel runs its own copies, and a function
has the same name in every process.
"""

from contextlib import suppress
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from esp_ops.compiled.fingerprint import UnknownCodeError, fingerprint

_COMPILED_FROM_PYTHON = "_ZN"
"""How the names of such functions begin. The others are Numba's runtime, which all kernels share."""


class SelfContainedCompiler(Compiler):
    """Numba's usual compiler, but for the name that it gives a kernel and the library that it puts it in."""

    def __init__(self, kernel: Any, *arguments: Any) -> None:
        super().__init__(*arguments)
        function, state = kernel.py_func, self.state
        state.library = _SelfContainedLibrary(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        with suppress(UnknownCodeError):
            digest, usual = fingerprint(kernel, tuple(state.args)), state.targetctx.mangler

            def mangler(name: str, types: Any, **tags: Any) -> str:
                if name == f"{function.__module__}.{function.__qualname__}":
                    return usual(name, (), uid=digest)
                return usual(name, types, **tags)

            state.targetctx = state.targetctx.subtarget(mangler=mangler)


class _SelfContainedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        # Callers get the code as they would from the cache, since storing it can reorder its operands.
        self._shared_module = llvm.parse_bitcode(self._final_module.as_bitcode())
        for function in self._shared_module.functions:
            if function.linkage == llvm.Linkage.external and not function.is_declaration:
                function.linkage = llvm.Linkage.linkonce_odr
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(
                _COMPILED_FROM_PYTHON
            ):
                function.linkage = llvm.Linkage.internal
