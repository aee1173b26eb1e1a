"""The decorators that compile plain Python functions with numba.

A *kernel* is a compiled function that Python calls. A *helper* is a function that kernels call.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, TypeVar

import numba
from numba import types
from numba.core import event
from numba.extending import is_jitted, lower_builtin, type_callable

from .kernel_cache import KernelCache
from .numba_internals import (
    NO_C_ENTRY_POINT,
    NO_PYTHON_ENTRY_POINT,
    NO_REFERENCE_COUNTS,
    ArgumentTypes,
    CompileStep,
    Subroutine,
    cache_saving_ir,
    refuse_compiled_callers,
    wrap_compile_step,
)
from .progress import Compilation

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON_OPTIONS: dict[str, Any] = {"error_model": "numpy", **NO_C_ENTRY_POINT}
"""With numpy's error model, a division by zero gives IEEE's result instead of raising."""
_called_by_kernels: set[object] = set()


def kernel(function: Function) -> Function:
    """Compile a kernel on first use, and cache it on disk. It releases the GIL while it runs."""
    return _cached_kernel(function)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array. It runs without numba's reference counting, which can double its time."""
    return _cached_kernel(function, **NO_REFERENCE_COUNTS)


def called_by_kernels(function: Function) -> Function:
    """Put this below `kernel` or `lean_kernel` if other kernels call the function too. It then takes longer to load."""
    _called_by_kernels.add(function)
    return function


def inline(function: Function) -> Function:
    """Make a helper: kernels can call it, and its code is inlined into theirs. Python still calls the plain function.

    A helper neither allocates nor returns an array, and is called with all of its arguments. Its integer arguments are
    widened to int64. numba's `register_jitable` would compile it again for each integer width and kind of caller.
    """

    @cache
    def compiled_for(argument_types: ArgumentTypes) -> Subroutine:
        options = _COMMON_OPTIONS | NO_REFERENCE_COUNTS | NO_PYTHON_ENTRY_POINT | {"forceinline": True}
        return Subroutine(function, argument_types, options)

    @wraps(function)  # numba reads the parameters from this function's signature
    def signature_for(*argument_types: Any) -> Any:
        return compiled_for(tuple(map(_widen_integers, argument_types))).signature

    def emit_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return compiled_for(signature.args).emit_call(context, builder, arguments)

    type_callable(function)(lambda _typing_context: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(emit_call)
    return function


def _cached_kernel(function: Any, **options: Any) -> Any:
    dispatcher = numba.njit(nogil=True, **_COMMON_OPTIONS, **options)(function)
    if not is_jitted(dispatcher):  # NUMBA_DISABLE_JIT is set
        return dispatcher
    disk_cache, has_compiled_callers = KernelCache(dispatcher), function in _called_by_kernels
    if not has_compiled_callers:
        refuse_compiled_callers(
            dispatcher, f"{function.__name__} is called by a kernel, so it needs @called_by_kernels"
        )

    def load_or_compile(compile_step: CompileStep, argument_types: ArgumentTypes) -> Any:
        with _garbage_collection_paused(), cache_saving_ir(has_compiled_callers):
            return disk_cache.load_or_compile(compile_step, argument_types)

    wrap_compile_step(dispatcher, load_or_compile)
    return dispatcher


def _widen_integers(argument_type: Any) -> Any:
    """int64 for an integer type, also inside a tuple. uint64 stays, because its values do not all fit."""
    plain: Any = types.unliteral(argument_type)
    if type(plain) in (types.Tuple, types.UniTuple):
        return types.Tuple([_widen_integers(member) for member in plain])
    return types.int64 if plain in types.integer_domain and plain != types.uint64 else plain


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """The compiler creates millions of objects that live until it ends, so collecting meanwhile is wasted time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _CompilationListener(event.Listener):
    """Keeps `Compilation` up to date. numba compiles under one lock, so these methods never run concurrently."""

    def on_start(self, event: Any) -> None:
        Compilation.depth += 1
        Compilation.announce(Compilation.MESSAGE, None)

    def on_end(self, event: Any) -> None:
        Compilation.depth -= 1


event.register("numba:compile", _CompilationListener())
