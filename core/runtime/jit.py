"""The decorators that make kernels of plain functions."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from .compiler import OPTIONS, Compiler, register_helper
from .kernel_store import Store
from .progress import Compilation

Function = TypeVar("Function", bound=Callable[..., Any])


class _Watch(event.Listener):
    """numba compiles under one lock, so these never run at once."""

    def on_start(self, event: Any) -> None:
        Compilation.depth += 1
        Compilation.announce(Compilation.WORDS, None)

    def on_end(self, event: Any) -> None:
        Compilation.depth -= 1


event.register("numba:compile", _Watch())


def kernel(function: Function, **options: Any) -> Function:
    """Compile an entry point on first use: kept on disk, and free of the GIL."""
    compiled: Any = numba.njit(**OPTIONS, **options, nogil=True, pipeline_class=Compiler)(function)
    compiled._cache = Store(function)
    return compiled


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes no array. It is spared numba's atomic reference counts, which can double its time."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """A helper that kernels call, and that becomes part of them. From Python it stays a plain function."""
    register_helper(function)
    return function
