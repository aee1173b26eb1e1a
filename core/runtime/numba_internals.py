"""Everything in Depthscope that depends on an undocumented part of numba.

Each item says what it is needed for. tests/core/runtime/test_numba_internals.py fails when one of them stops having
its effect, and when another file uses a private name of numba. This file is why pyproject.toml limits numba's version.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime.nrt import rtsys

NO_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}
"""A `numba.njit` option for code that allocates no array. Atomic reference counts can double a kernel's time."""

NO_PYTHON_ENTRY_POINT: dict[str, Any] = {"no_cpython_wrapper": True}
"""A `numba.njit` option for code that only other compiled code calls. Its arguments need no Python equivalent."""

NO_C_ENTRY_POINT: dict[str, Any] = {"no_cfunc_wrapper": True}
"""A `numba.njit` option that saves compiling an entry point that nothing here uses."""

_SERIALIZE: Any = JITCodeLibrary.serialize_using_object_code

ArgumentTypes = tuple[Any, ...]
CompileStep = Callable[[ArgumentTypes], Any]
"""numba's step that loads a function from its cache for some argument types, or else compiles and saves it."""


class LocatorBase:
    """The one attribute that numba reads from a cache locator, besides the documented methods."""

    def __init__(self, source_file: str) -> None:
        self._py_file = source_file  # named in the warning about a function that cannot be cached


class Subroutine:
    """A function that is compiled for some argument types, but only as far as LLVM IR, which its callers link in.

    `numba.njit` would also optimise it and make machine code of it, which is wasted on a function that is always
    inlined, and would make the kernels take longer to compile.
    """

    def __init__(self, function: Any, argument_types: ArgumentTypes, options: dict[str, Any]) -> None:
        from numba.core import compiler, registry  # a launch that compiles nothing does not need these

        target: Any = registry.cpu_target
        flags: Any = compiler.Flags()
        target.options.parse_as_flags(flags, {"nopython": True, **options})
        flags.no_compile = True
        library = target.target_context.codegen().create_library(function.__name__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        self._compiled: Any = compiler.compile_extra(
            target.typing_context, target.target_context, function, argument_types, None, flags, {}, library
        )
        self.signature = self._compiled.signature

    def emit_call(self, context: Any, builder: Any, arguments: Any) -> Any:
        context.add_linking_libs([self._compiled.library])
        return context.call_internal(builder, self._compiled.fndesc, self.signature, arguments)


def wrap_compile_step(dispatcher: Any, wrapper: Callable[[CompileStep, ArgumentTypes], Any]) -> None:
    """Call `wrapper(compile_step, argument_types)` whenever `dispatcher` needs code for new argument types.

    numba has no hook around its cache, and kernel_cache.py needs one to check files before they are loaded and to
    survive a failed write. The wrapper runs under numba's compiler lock, so only one thread is in it at a time.
    """
    compile_step, context = dispatcher.compile, dispatcher.targetctx

    def wrapped_step(argument_types: ArgumentTypes) -> Any:
        with global_compiler_lock:
            if argument_types in dispatcher.signatures:
                return compile_step(argument_types)
            with _cache_ignoring_processor(context), _cache_not_importing_compiler(context):
                return wrapper(compile_step, argument_types)

    dispatcher.compile = wrapped_step


def refuse_compiled_callers(dispatcher: Any, message: str) -> None:
    """Raise TypeError when a function that calls `dispatcher` is compiled."""

    def refuse(*_: object) -> None:
        raise TypeError(message)

    dispatcher.get_call_template = refuse


@contextmanager
def cache_saving_ir(is_wanted: bool) -> Iterator[None]:
    """Unless it `is_wanted`, leave the LLVM IR out of what the cache saves meanwhile. Use it under the compiler lock.

    numba saves the IR beside the machine code, so that compiled callers can link it in. Parsing it takes half of the
    time of loading a kernel. Calls from Python need only its functions' names, so empty functions stand in for it.
    """
    with _method_replaced(JITCodeLibrary, "serialize_using_object_code", _SERIALIZE if is_wanted else _without_ir):
        yield


def _without_ir(library: Any) -> Any:
    name, kind, (object_code, _) = _SERIALIZE(library)
    module, stand_in = library._get_module_for_linking(), ir.Module()
    for value in module.functions:
        if not value.is_declaration:
            function = ir.Function(stand_in, ir.FunctionType(ir.VoidType(), []), value.name)
            ir.IRBuilder(function.append_basic_block()).ret_void()
    return name, kind, (object_code, llvm.parse_assembly(str(stand_in)).as_bitcode())


@contextmanager
def _cache_ignoring_processor(context: Any) -> Iterator[None]:
    """Leave the processor out of numba's cache key. kernel_cache.py puts it in the folder's name instead.

    numba loads code only on the exact processor model that it was compiled for, so it would refuse a wheel's kernels.
    The documented remedy, NUMBA_CPU_NAME, would apply to all numba code in a program that imports Depthscope.
    """
    with _method_replaced(context.codegen(), "magic_tuple", lambda: ()):
        yield


@contextmanager
def _cache_not_importing_compiler(context: Any) -> Iterator[None]:
    """Skip the first `refresh` of the context, which the cache calls before it loads anything.

    That call imports all of numba's compiler, which would add 0.3 s to every launch. Loaded code needs only numba's
    memory allocator. On a cache miss the compiler calls `refresh` again, and that call is the real one.
    """
    real_refresh = type(context).refresh
    calls = 0

    def refresh() -> None:
        nonlocal calls
        calls += 1
        if calls == 1:
            rtsys.initialize(context)
        else:
            real_refresh(context)

    with _method_replaced(context, "refresh", refresh):
        yield


@contextmanager
def _method_replaced(instance: Any, name: str, replacement: Callable[..., Any]) -> Iterator[None]:
    original = getattr(instance, name)
    setattr(instance, name, replacement)
    try:
        yield
    finally:
        setattr(instance, name, original)
