"""Sums up everything that decides a kernel's machine code, so that a change to any of it shows.

Numba freezes into a kernel the values of the globals that it names, wherever they were defined. So this
reads those values, and the bytecode, from memory. It doesn't read the kernels' source files: an edit that
changes no kernel costs nothing, and a file replaced under a running process can't mislead it.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from enum import Enum, EnumMeta
from functools import cache
from importlib.resources import files
from inspect import CO_OPTIMIZED
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import llvmlite
import numba
import numpy as np
from numba.core import sigutils, types
from numba.core.dispatcher import Dispatcher
from numba.core.types.misc import Omitted

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
"""Their functions and classes are known by name, since their versions are in the fingerprint."""
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")
_LINKING = hashlib.sha256(files(__package__).joinpath("linking.py").read_bytes()).hexdigest()
_first_seen: WeakKeyDictionary[Dispatcher, str] = WeakKeyDictionary()


class UnknownCodeError(Exception):
    """There is no telling what a kernel's machine code would be, so it must not be cached."""


def fingerprint(kernel: Dispatcher, signature: Any) -> str:
    """A digest of the kernel, of all that it calls, of its arguments' types, and of the tools and the CPU."""
    parts, kernels = [_tools(kernel)], [kernel]
    parts.append(_Reader(kernels).describe(sigutils.normalize_signature(signature)))
    for each in kernels:  # The list grows as callees are found.
        own, callees = own_part(each)
        kernels += [callee for callee in callees if callee not in kernels]
        parts.append((own, [kernels.index(callee) for callee in callees]))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def own_part(kernel: Dispatcher) -> tuple[str, list[Dispatcher]]:
    """One kernel in words, and the kernels that it names. Raises if it isn't as it was when first read."""
    reader = _Reader([kernel])
    own = reader.describe((kernel.py_func, kernel.targetoptions, kernel.locals))
    if _first_seen.setdefault(kernel, own) != own:
        raise UnknownCodeError(f"a constant of {kernel} has changed since it was compiled")
    return own, [callee for callee in reader.met if isinstance(callee, Dispatcher)]


def _tools(kernel: Dispatcher) -> Any:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__, _LINKING
    settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    return versions, settings, kernel.targetctx.codegen().magic_tuple()


class _Reader:
    """Puts values into words that are the same in every process."""

    def __init__(self, met: list[Any]) -> None:
        self.met = met
        """The kernels and functions met so far. One that is met again is known by its place here."""

    def describe(self, value: Any) -> str:
        return f"{type(value).__name__}({self._contents(value)})"

    def _contents(self, value: Any) -> str:
        match value:
            case Enum():
                return self.describe((type(value), value.name))
            case np.ndarray() | np.generic():
                return f"{value.dtype!r}{value.shape}{value.strides}{_digest(np.asarray(value))}"
            case None | int() | float() | complex() | str() | bytes() | slice() | np.dtype():
                return repr(value)
            case tuple() | list():
                fields = self.describe(type(value)) if hasattr(value, "_fields") else ""
                return fields + ",".join(map(self.describe, value))
            case set() | frozenset():
                return ",".join(sorted(map(self.describe, value)))
            case dict():
                return self.describe(list(value.items()))
            case Omitted():
                return self.describe(value.value)
            case types.Type():
                return self.describe((value.name, value.key))
            case CodeType():
                flags = value.co_flags | CO_OPTIMIZED  # Numba clears it while a profiler is running.
                shape = value.co_argcount, value.co_kwonlyargcount, flags, value.co_exceptiontable
                return self.describe(
                    (value.co_code, value.co_consts, value.co_names, value.co_varnames, shape)
                )
            case Dispatcher():
                if value not in self.met:
                    self.met.append(value)
                return str(self.met.index(value))
        return self._named(value)

    def _named(self, value: Any) -> str:
        """A function or a class."""
        module, name = getattr(value, "__module__", None) or "", getattr(value, "__name__", "")
        if name and (module.partition(".")[0] in _LIBRARIES or isinstance(value, np.ufunc)):
            return f"{module}.{name}"
        if isinstance(value, EnumMeta):
            members: Any = value.__members__
            return self.describe((module, name, {key: member.value for key, member in members.items()}))
        if isinstance(value, type) and hasattr(value, "_fields"):
            return self.describe((module, value.__qualname__, value._fields, value.__new__.__defaults__))
        if not isinstance(value, FunctionType):
            raise UnknownCodeError(f"a kernel uses a {type(value).__name__}")
        if value in self.met:
            return str(self.met.index(value))
        self.met.append(value)
        defaults = value.__defaults__, value.__kwdefaults__
        return self.describe((module, value.__qualname__, value.__code__, defaults, list(_frozen(value))))


def _digest(array: np.ndarray) -> str:
    """Records are read field by field, since the padding between the fields may hold anything."""
    if array.dtype.names:
        return "".join(_digest(array[field]) for field in array.dtype.names)
    return hashlib.sha256(array.tobytes()).hexdigest()


def _frozen(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The values that the function takes from outside itself. Of a module, only the attributes it names."""
    code = function.__code__
    global_names, attributes = _names(code)
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    outside = dict(zip(code.co_freevars, cells, strict=True))
    for name in global_names:
        if name in function.__globals__:
            outside[f"global {name}"] = function.__globals__[name]
    pending, modules = list(outside.items()), set()
    for name, value in pending:  # The list grows as modules are opened.
        if not isinstance(value, ModuleType):
            yield name, value
            continue
        yield name, value.__name__
        if value not in modules and value.__name__.partition(".")[0] not in _LIBRARIES:
            modules.add(value)
            pending += [
                (f"{name}.{each}", getattr(value, each)) for each in attributes if hasattr(value, each)
            ]


@cache
def _names(code: CodeType) -> tuple[list[str], list[str]]:
    """The globals and the attributes that the code reads."""
    steps = list(_instructions(code))
    attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    return [step.argval for step in steps if step.opname == "LOAD_GLOBAL"], sorted(attributes)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
