"""How kernels are compiled and cached.

numba notices a change only in the file of the function that it caches, not in what that function calls. So each
module's kernels are cached in a folder named after the text of the module and of all that it imports from here.
The folder is in the user's cache, which also serves a read-only install.
"""

import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import config, event

from .compiler import OPTIONS, Compiler, register_helper
from .progress import Compilation

Function = TypeVar("Function", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]+) import", re.MULTILINE)
_config: Any = config
_config_lock = threading.Lock()


class _Watch(event.Listener):
    """numba compiles under one lock, so these never run at once."""

    def on_start(self, event: Any) -> None:
        Compilation.depth += 1
        Compilation.announce(Compilation.WORDS, None)

    def on_end(self, event: Any) -> None:
        Compilation.depth -= 1


event.register("numba:compile", _Watch())


def kernel(function: Function, **options: Any) -> Function:
    """Compile an entry point: cached on disk, free of the GIL, with IEEE results for a division by zero."""
    # In the desktop bundle code carries a relative file name, by which numba would not find the source.
    module = Path(function.__globals__["__file__"]).with_suffix(".py")
    function.__code__ = function.__code__.replace(co_filename=str(module))
    folder = _cache_folder(module)
    options |= OPTIONS | {"cache": folder is not None, "nogil": True, "pipeline_class": Compiler}
    with _config_lock:
        theirs, _config.CACHE_DIR = _config.CACHE_DIR, str(folder or "")
        try:
            compiled: Any = numba.njit(**options)(function)
        finally:
            _config.CACHE_DIR = theirs
    return compiled


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes no array. It is spared numba's atomic reference counts, which can double its time."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a helper that kernels call. It becomes part of them, and of their cache.

    It gets no entry point of its own, for Python or for C: those would double the wait on first use.
    """
    register_helper(function)
    return function


@cache
def _cache_folder(module: Path) -> Path | None:
    """None if the source or a place to write is missing; the kernels are then compiled at each launch."""
    try:
        digest = hashlib.sha256(b"".join(_source(path) for path in sorted(_imported(module, set()))))
        root = os.environ.get("DEPTHSCOPE_CACHE") or platformdirs.user_cache_dir("depthscope", appauthor=False)
        folder = Path(root, "kernels", f"{module.stem}-{digest.hexdigest()[:16]}")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _imported(module: Path, found: set[Path]) -> set[Path]:
    found.add(module)
    for dots, name in _RELATIVE_IMPORT.findall(_source(module)):
        path = module.parents[len(dots) - 1].joinpath(*name.decode().split(".")).with_suffix(".py")
        if path not in found and path.is_file():
            _imported(path, found)
    return found
