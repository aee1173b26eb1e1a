"""When a kernel is loaded from disk, and when it is compiled again."""

import errno
import importlib
import os
import shutil
import sys
from collections import namedtuple

import numba
import pytest

from depthscope.core.runtime import kernel_cache, processor, source_hash
from depthscope.core.runtime.processor import Target

KERNEL_MODULE = """
from depthscope.core.runtime.jit import called_by_kernels, inline, lean_kernel

from . import unused, constants

@inline
def scaled(x):
    return {factor} * x + constants.OFFSET

@lean_kernel
def kernel(x):
    return scaled(x)

@lean_kernel
def field_a(record):
    return record.a

@lean_kernel
@called_by_kernels
def shared(x):
    return scaled(x)

@lean_kernel
def calls_shared(x):
    return shared(x) + 1

@lean_kernel
def calls_unmarked(x):
    return kernel(x) + 1
"""
COMPILED, LOADED = "compiled", "loaded"


@pytest.fixture
def import_kernels(tmp_path, monkeypatch):
    """Write a package with kernels, and import it as a new process would."""
    monkeypatch.setenv("DEPTHSCOPE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel_cache, "SHIPPED_FOLDER", tmp_path / "shipped")
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # Python would miss an edit within the same second

    def import_fresh(factor=2, offset=0, site="site"):
        package = tmp_path / site / "cached_kernels"
        package.mkdir(parents=True, exist_ok=True)
        (package / "__init__.py").touch()
        (package / "unused.py").touch()
        (package / "offset.py").write_text(f"OFFSET = {offset}\n")
        (package / "constants.py").write_text("from .offset import (\n    OFFSET,\n)\n")
        (package / "kernels.py").write_text(KERNEL_MODULE.format(factor=factor))
        for name in [name for name in sys.modules if name.startswith("cached_kernels")]:
            del sys.modules[name]
        source_hash.forget_sources()
        monkeypatch.syspath_prepend(package.parent)
        return importlib.import_module("cached_kernels.kernels")

    return import_fresh


@pytest.fixture
def launch(import_kernels):
    """Returns the kernel's result, and whether the kernel was COMPILED or LOADED."""

    def run(argument=21, **source):
        kernel = import_kernels(**source).kernel
        return kernel(argument), COMPILED if kernel.stats.cache_misses else LOADED

    return run


def test_a_kernel_is_compiled_again_only_if_its_source_its_imports_or_its_argument_types_change(launch):
    assert [launch(), launch()] == [(42, COMPILED), (42, LOADED)]
    assert launch(factor=3) == (63, COMPILED)
    assert launch(offset=1) == (43, COMPILED)
    assert launch(argument=0.25) == (0.5, COMPILED)
    assert launch() == (42, LOADED)
    assert launch(site="another folder") == (42, LOADED)


def test_a_kernel_keeps_its_ir_only_if_other_kernels_may_call_it(import_kernels):
    first = import_kernels()
    assert (first.kernel(21), first.shared(21)) == (42, 42)
    second = import_kernels()
    assert (second.kernel(21), second.calls_shared(21)) == (42, 43)
    loaded = [it.overloads[it.signatures[0]].library for it in (second.kernel, second.shared)]
    assert [" = shl " in str(it._get_module_for_linking()) for it in loaded] == [False, True]
    third = import_kernels()
    assert third.calls_shared(21) == 43 and third.calls_shared.stats.cache_hits and not third.shared.signatures
    with pytest.raises(Exception, match="kernel is called by a kernel, so it needs @called_by_kernels"):
        third.calls_unmarked(21)


def test_a_kernel_is_compiled_again_if_a_named_tuple_argument_changes_its_fields(import_kernels):
    for fields, expected in ("a b", 1), ("b a", 2):
        assert import_kernels().field_a(namedtuple("Record", fields)(1, 2)) == expected


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", kernel_cache.CHECKSUM_FILE])
@pytest.mark.parametrize("damage", ["overwritten", "deleted"])
def test_a_damaged_entry_is_replaced(launch, pattern, damage):
    launch()
    (path,) = kernel_cache.user_folder().glob(f"*/{pattern}")
    if damage == "deleted":
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:-20] + bytes(20))
    assert [launch(), launch()] == [(42, COMPILED), (42, LOADED)]


def test_with_nowhere_to_write_a_kernel_is_compiled_each_time(launch, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert [launch(), launch()] == [(42, COMPILED), (42, COMPILED)]


def test_a_full_disk_does_not_stop_the_kernel_and_leaves_no_files(launch, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", fail)  # the last step of each of numba's writes
        assert launch() == (42, COMPILED)
    assert list(kernel_cache.user_folder().iterdir()) == []


@pytest.mark.parametrize("other_argument", [21, 0.25])
def test_another_launch_may_write_to_the_cache_at_the_same_time(launch, monkeypatch, other_argument):
    """The other launch runs from start to end between this one's cache miss and its write."""
    ensure_cache_path = kernel_cache.EntryLocator.ensure_cache_path

    def let_the_other_launch_go_first(locator):
        monkeypatch.setattr(kernel_cache.EntryLocator, "ensure_cache_path", ensure_cache_path)
        assert launch(other_argument) == (2 * other_argument, COMPILED)
        ensure_cache_path(locator)

    monkeypatch.setattr(kernel_cache.EntryLocator, "ensure_cache_path", let_the_other_launch_go_first)
    assert launch() == (42, COMPILED)
    assert [launch(), launch(other_argument)] == [(42, LOADED), (2 * other_argument, LOADED)]
    assert len(list(kernel_cache.user_folder().iterdir())) == len({21, other_argument})


@pytest.mark.parametrize(("features", "expected"), [("+a,+b,+c", LOADED), ("+a,-b,+c", COMPILED)])
def test_a_shipped_kernel_is_loaded_on_a_processor_that_has_its_features(launch, monkeypatch, features, expected):
    monkeypatch.setattr(numba.config, "CPU_NAME", None)
    monkeypatch.setattr(processor, "PORTABLE", Target("portable", "+a,+b"))
    monkeypatch.setattr(processor, "target", lambda: processor.PORTABLE)
    launch()
    shutil.move(kernel_cache.user_folder(), kernel_cache.SHIPPED_FOLDER)
    monkeypatch.setattr(processor, "target", lambda: Target("another", features))
    assert launch() == (42, expected)


def test_other_numba_code_keeps_its_own_cache_locators(launch):
    before = numba.config.CACHE_LOCATOR_CLASSES
    launch()
    assert before == numba.config.CACHE_LOCATOR_CLASSES
