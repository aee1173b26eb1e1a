"""Each undocumented part of numba that numba_internals.py uses still has its effect, and no other file uses any."""

import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from depthscope.core.runtime import kernel_cache, numba_internals, processor
from depthscope.core.runtime.jit import inline, kernel

ROOT = Path(__file__).parents[3]


def llvm_code(**options):
    function = numba.njit(**options)(lambda array: array)
    function.compile((numba.float64[::1],))
    return function.inspect_llvm(function.signatures[0])


def test_the_options_for_entry_points_leave_them_out():
    python_entry, c_entry = r"define .*@_ZN7cpython", r"define .*@cfunc\."
    plain = llvm_code()
    assert re.search(python_entry, plain) and re.search(c_entry, plain)
    assert not re.search(python_entry, llvm_code(**numba_internals.NO_PYTHON_ENTRY_POINT))
    assert not re.search(c_entry, llvm_code(**numba_internals.NO_C_ENTRY_POINT))


def test_the_option_for_reference_counts_leaves_them_out():
    assert "NRT_incref" in llvm_code(**numba_internals.NO_PYTHON_ENTRY_POINT)
    assert "NRT_incref" not in llvm_code(**numba_internals.NO_PYTHON_ENTRY_POINT, **numba_internals.NO_REFERENCE_COUNTS)


def test_a_helper_is_inlined_without_becoming_machine_code_of_its_own(monkeypatch):
    @inline
    def triple(x):
        return 3 * x

    codegen, compiled = type(numba.njit(lambda: 0).targetctx.codegen()), []
    add_module = codegen._add_module
    monkeypatch.setattr(codegen, "_add_module", lambda self, it: (compiled.append(it.name), add_module(self, it))[1])

    @numba.njit
    def caller(x):
        return triple(x) + 1

    assert caller(2) == 7
    assert any("caller" in name for name in compiled)
    assert not any("triple" in name for name in compiled)
    assert not re.search(r"call .*triple", caller.inspect_llvm(caller.signatures[0]))


def test_the_compile_step_is_wrapped_for_calls_from_python_and_from_compiled_code():
    seen = []

    def record(compile_step, argument_types):
        seen.append(argument_types)
        return compile_step(argument_types)

    double = numba.njit(lambda x: 2 * x)
    numba_internals.wrap_compile_step(double, record)
    assert [double(1), double(2), numba.njit(lambda x: double(x))(0.25)] == [2, 4, 0.5]
    assert seen == [(numba.int64,), (numba.float64,)]


TOO_LARGE_TO_EMBED = np.zeros(1 << 20)


def test_numba_can_warn_of_a_kernel_that_it_cannot_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DEPTHSCOPE_CACHE", str(tmp_path))
    with pytest.warns(numba.NumbaWarning, match="Cannot cache") as warnings:
        assert kernel(lambda index: TOO_LARGE_TO_EMBED[index])(0) == 0
    assert warnings[0].filename == __file__
    assert list(kernel_cache.user_folder().iterdir()) == []


LAUNCH = """
import json, sys
from pathlib import Path
import numpy as np
from depthscope.core.runtime import jit, kernel_cache

kernel_cache.SHIPPED_FOLDER = Path("shipped", "kernels").resolve()

@jit.kernel
def allocate(count):
    return np.empty(count)

length = len(allocate(3))
print(json.dumps([length, bool(allocate.stats.cache_hits), "numba.np.linalg" in sys.modules]))
"""


def test_a_portable_kernel_loads_on_this_processor_without_importing_the_compiler(tmp_path):
    """numba.np.linalg stands for the modules that only the compiler needs."""
    (tmp_path / "launch.py").write_text(LAUNCH)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU_")}

    def launch(**environment):
        output = subprocess.check_output([sys.executable, "launch.py"], cwd=tmp_path, env=inherited | environment)
        return dict(zip(("result", "loaded", "imported the compiler"), json.loads(output), strict=True))

    name, features = processor.PORTABLE
    build = launch(DEPTHSCOPE_CACHE="shipped", NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features)
    assert build == {"result": 3, "loaded": False, "imported the compiler": True}
    assert launch(DEPTHSCOPE_CACHE="empty") == {"result": 3, "loaded": True, "imported the compiler": False}


DOCUMENTED_IMPORTS = re.compile(r"numba(\.(config|types|extending\.[a-z]\w*|core\.(cgutils|event)))?")
UNDOCUMENTED_NAMES = {
    *("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "pipeline_class"),
    *("targetctx", "typingctx", "codegen", "magic_tuple", "call_internal"),
}


def undocumented_uses(source):
    """Imports from numba's inner modules, known undocumented names, and private attributes of other objects."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [prefix + alias.name for alias in node.names]
            yield from (
                name for name in names if name.split(".")[0] == "numba" and not DOCUMENTED_IMPORTS.fullmatch(name)
            )
        elif isinstance(node, ast.Attribute):
            is_private = re.match("_[a-z]", node.attr) and ast.unparse(node.value) not in ("self", "cls")
            if is_private or node.attr in UNDOCUMENTED_NAMES or ast.unparse(node) == "numba.core":
                yield node.attr
        elif isinstance(node, ast.keyword) and node.arg in UNDOCUMENTED_NAMES:
            yield node.arg
        elif isinstance(node, ast.Constant) and node.value in UNDOCUMENTED_NAMES:
            yield node.value


def test_no_other_file_uses_an_undocumented_name():
    sources = {path: path.read_text("utf-8") for top in ("core", "debugger") for path in (ROOT / top).rglob("*.py")}
    importing_numba = [path for path, text in sources.items() if re.search(r"^\s*(from|import) numba\b", text, re.M)]
    uses = {path.name: set(undocumented_uses(sources[path])) for path in importing_numba}
    assert uses.pop("numba_internals.py") >= {"_nrt", "targetctx", "numba.core.compiler_lock.global_compiler_lock"}
    assert "jit.py" in uses
    assert {name: found for name, found in uses.items() if found} == {}
