"""How kernels are compiled, kept and found again."""

import runpy
import shutil

import numba
import pytest

from depthscope.core.runtime import jit, kernel_store, processor  # noqa: F401
from depthscope.core.runtime.progress import Compilation

HELPER = "FACTOR = {}\n"
MODULE = """
from depthscope.core.runtime.jit import inline, lean_kernel
'''
from .helper import FACTOR
'''

@inline
def scaled(x):
    return {} * x

@lean_kernel
def kernel(x):
    return scaled(x)
"""


def test_a_compilation_is_announced_and_a_later_call_is_not(monkeypatch):
    heard = []
    monkeypatch.setattr(Compilation, "announce", lambda what, _: heard.append((what, Compilation.depth)))
    double = numba.njit(lambda x: 2 * x)
    assert [double(1), double(2)] == [2, 4]
    assert (heard, Compilation.depth) == ([(Compilation.WORDS, 1)], 0)


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Loads a module as a new process would. Gives its kernel's result, and whether it had to be compiled."""
    monkeypatch.setenv("DEPTHSCOPE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel_store, "SHIPPED", tmp_path / "shipped")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # Python would miss an edit within the same second

    def run(factor=2, imported=0, argument=21):
        (tmp_path / "helper.py").write_text(HELPER.format(imported))
        (tmp_path / "stored_kernel.py").write_text(MODULE.format(factor))
        kernel_store._source.cache_clear(), kernel_store._digest.cache_clear()
        kernel = runpy.run_module("stored_kernel")["kernel"]
        return kernel(argument), bool(kernel.stats.cache_misses)

    return run


def test_a_kernel_is_compiled_again_only_if_its_text_its_imports_or_its_types_change(launch):
    assert [launch(), launch()] == [(42, True), (42, False)]
    assert [launch(factor=3), launch(imported=1), launch(argument=0.25)] == [(63, True), (42, True), (0.5, True)]
    assert launch() == (42, False)


def test_a_damaged_kernel_is_compiled_again(launch):
    launch()
    (path,) = kernel_store.own_folder().iterdir()
    path.write_bytes(path.read_bytes()[:-99] + bytes(99))
    assert [launch(), launch()] == [(42, True), (42, False)]


def test_with_nowhere_to_write_it_is_compiled_each_time(launch, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert [launch(), launch()] == [(42, True), (42, True)]


@pytest.mark.parametrize("able", [True, False])
def test_a_shipped_kernel_serves_a_processor_that_has_its_features(launch, monkeypatch, able):
    monkeypatch.setattr(processor._config, "CPU_NAME", None)
    monkeypatch.setattr(processor, "COMMON", ("common", "+a,+b"))
    monkeypatch.setattr(processor, "target", lambda: processor.COMMON)
    launch()
    shutil.move(kernel_store.own_folder(), kernel_store.SHIPPED)
    monkeypatch.setattr(processor, "target", lambda: ("another", "+a,+b,+c" if able else "+a,-b,+c"))
    assert launch() == (42, not able)
