"""numba's compiler, with the work left out that kernels do not need. That saves a third of the wait.

This and `kernel_store` use numba's private names, which is why pyproject.toml has an upper bound for it.
"""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any, cast

from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

_UNUSED_PASSES = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables", "InlineOverloads"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass", "RewriteDynamicRaises"),
    *("NopythonRewrites", "DumpParforDiagnostics"),
}
"""They serve `with`, closures, comprehensions, literal tricks and fused array expressions."""
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""A division by zero gives IEEE's result, and C gets no entry point."""


class _Lean(codegen.JITCodeLibrary):
    """The code of a kernel that counts no references, which numba's first round of optimising is there to prune."""

    def _optimize_functions(self, ll_module: Any) -> None:
        """Just enough to make it small. numba would set LLVM's passes up anew for each function and declaration."""
        ll_module.data_layout = str(self.codegen.target_data)
        passes: Any = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(ll_module, self._builder())

    def _optimize_final_module(self) -> None:
        builder = self._builder()
        builder.getModulePassManager().run(self._final_module, builder)

    def _builder(self) -> Any:
        options, engine = llvm.create_pipeline_tuning_options(3), cast(Any, self.codegen)
        options.loop_vectorization, options.slp_vectorization = True, False
        return llvm.create_pass_builder(engine._tm, options)


class _Part(_Lean):
    """A helper's code. It is optimised and made into machine code only as a part of the kernels that call it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        state: Any = self.state
        kind = _Part if state.flags.no_compile else codegen.JITCodeLibrary if state.flags.nrt else _Lean
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [it for it in pipeline.passes if it[0].__name__ not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        """Compiling makes millions of objects that live to its end, so collecting garbage meanwhile is wasted."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


def register_helper(function: Callable[..., Any]) -> None:
    """Let kernels call a plain function, with all of its arguments in order. It neither makes nor returns an array.

    numba's `register_jitable` compiles it again for each kind of caller and each width of integer. This does so once.
    """

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
        flags.error_model, flags.nrt = OPTIONS["error_model"], False
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, pipeline_class=Compiler)

    class Call(templates.AbstractTemplate):
        key = function

        def generic(self, args: Any, _kws: Any) -> Any:
            return compiled(tuple(_widened(kind) for kind in args)).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        helper = compiled(signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, signature, arguments)

    templates.infer_global(function, types.Function(Call))


def _widened(kind: Any) -> Any:
    plain: Any = types.unliteral(kind)
    if type(plain) in (types.Tuple, types.UniTuple):
        return types.Tuple([_widened(part) for part in plain])
    return types.int64 if plain in types.integer_domain and plain != types.uint64 else plain
