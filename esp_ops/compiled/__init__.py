"""Compiles numerical kernels with Numba, and keeps the machine code between runs.

A kernel is a function that is compiled when it is first called. It may call other kernels and read
constants from any module. `fingerprint` sums up all that goes into it, `cache` stores it under that
name, and `linking` makes one piece of machine code of it and all that it calls.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from esp_ops.cache_files import cache_folder
from esp_ops.compiled.cache import KernelCache
from esp_ops.compiled.linking import Kernel

F = TypeVar("F", bound=Callable[..., Any])

# Numba would take any of these that was left unsaid from whichever caller came first.
_NOT_INHERITED = {"error_model": "numpy", "fastmath": False, "forceinline": False, "_nrt": True}
_DEFAULTS = {"nogil": True, "no_cfunc_wrapper": True, **_NOT_INHERITED}
_TIGHT = {"_nrt": False, "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
_cache_folder = cache_folder


def kernel(**options: Any) -> Callable[[F], F]:
    """A decorator like `numba.njit`, with the same options. The kernel is cached, and releases the GIL."""

    def compile_lazily(function: F) -> F:
        if numba.config.DISABLE_JIT:
            return function
        dispatcher = Kernel(function, _DEFAULTS | options)
        dispatcher._cache = KernelCache(dispatcher)
        return cast(F, dispatcher)

    return compile_lazily


tight_kernel = kernel(**_TIGHT)
"""For inner loops. Such a kernel counts no references, so it can't allocate an array, but calls cost nothing
and it compiles sooner. Its sums may be reordered, so that they fill the processor's vector registers."""

inlined_kernel = kernel(**_TIGHT, forceinline=True)
"""A tight kernel that is copied into its callers. A call passes every array of a NamedTuple word by word,
which is too slow for a small function in the innermost loop."""

int64 = cast(Callable[[Any], int], np.int64)
"""Makes a whole number of any width, or a constant, an ordinary integer to Numba."""
