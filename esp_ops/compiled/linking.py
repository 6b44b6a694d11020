"""Compiles a kernel and all that it calls as one piece of machine code.

Left to itself, Numba gives every function a wrapper for Python, optimises it together with all its callees,
and makes machine code of the lot, so a function five calls deep is finished six times. Here a callee is only
translated, and the work is done once, for the kernel that Python calls.

Each such kernel runs its own copies of its callees. Under `fastmath` two copies can round differently, so
this is also what makes its numbers the same, to the last digit, whatever the cache holds.
"""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.environment import lookup_environment
from numba.core.registry import CPUDispatcher

from esp_ops.compiled.fingerprint import UnknownCodeError, fingerprint, own_part

_COMPILED_FROM_PYTHON = "_ZN"
"""How the names of such functions begin. The others are Numba's runtime, which all kernels share."""
_WRAPPER = "_ZN7cpython"


class Kernel(CPUDispatcher):
    """What Python calls. Other kernels that name it are given its `_Callee` instead."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        options = {"nopython": True, **options}
        super().__init__(function, options.pop("locals", {}), options, partial(_KernelCompiler, self))

    @cached_property
    def _callee(self) -> "_Callee":
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, self.locals, options, partial(_CalleeCompiler, self))

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it anew for each constant that it is given. LLVM folds those anyway."""
        return super().get_call_template(
            tuple(map(_as_variable, args)), {name: _as_variable(kind) for name, kind in dict(kws).items()}
        )

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled


def _as_variable(kind: Any) -> Any:
    return kind.literal_type if isinstance(kind, types.IntegerLiteral | types.BooleanLiteral) else kind


class _KernelCompiler(Compiler):
    """Numba's usual compiler, but for the name that it gives a kernel and the library that it puts it in."""

    def __init__(self, kernel: Kernel, *arguments: Any) -> None:
        super().__init__(*arguments)
        function, state = kernel.py_func, self.state
        state.library = _KernelLibrary(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        with suppress(UnknownCodeError):  # Numba's own names are unique only within one process.
            digest, usual = fingerprint(kernel, tuple(state.args)), state.targetctx.mangler

            def mangler(name: str, types: Any, **tags: Any) -> str:
                if name == f"{function.__module__}.{function.__qualname__}":
                    return usual(name, (), uid=digest)
                return usual(name, types, **tags)

            state.targetctx = state.targetctx.subtarget(mangler=mangler)


class _CalleeCompiler(Compiler):
    """Stops short of machine code. Numba uses the executable only as a key to the library."""

    def __init__(self, kernel: Kernel, *arguments: Any) -> None:
        super().__init__(*arguments)
        state = self.state
        with suppress(UnknownCodeError):
            own_part(kernel)  # Notes the constants that are about to be frozen.
        state.library = _CalleeLibrary(state.targetctx.codegen(), kernel.py_func.__qualname__)
        state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: object())


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith(_WRAPPER):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _CalleeLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """Left to the kernel that it becomes part of."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    def add_ir_module(self, module: ir.Module) -> None:
        """The wrapper only unpacks arguments, but is often longer than the kernel, so it isn't optimised."""
        for function in module.functions:
            if function.name.startswith(_WRAPPER) and not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(
                _COMPILED_FROM_PYTHON
            ):
                function.linkage = llvm.Linkage.internal
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """No kernel links to this library, so the cache gets only the names by which Numba finds its code."""
        names = ir.Module()
        for each in (*self._final_module.functions, *self._final_module.global_variables):
            if not each.is_declaration and each.linkage in (llvm.Linkage.external, llvm.Linkage.common):
                ir.GlobalVariable(names, ir.IntType(8), each.name).initializer = ir.IntType(8)(0)
        return llvm.parse_assembly(str(names))

    def _finalize_specific(self) -> None:
        super()._finalize_specific()
        for variable in self._final_module.global_variables:  # A callee needs its own in order to print.
            if (environment := lookup_environment(variable.name)) is not None:
                self._codegen.set_env(variable.name, environment)
