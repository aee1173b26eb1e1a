"""Compiled kernels on disk: those that came with the package, and those that this user's runs have compiled.

numba's own cache notices a change only in the file of the cached function, and knows only one processor. Here a
file is named after all that its code rests on: the module's text with all that it imports from this package, the
arguments' types, the versions of Python and numba, the system and the processor. A stale file is thus never found.
"""

import hashlib
import os
import pickle
import platform
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime.nrt import rtsys

from . import processor

SHIPPED = Path(__file__).parents[1] / "kernels"
"""A wheel and the desktop bundle have this folder, for `processor.COMMON`."""

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\w*)", re.MULTILINE)
_VERSIONS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, sys.platform, platform.machine()


def own_folder() -> Path:
    return Path(
        os.environ.get("DEPTHSCOPE_CACHE") or platformdirs.user_cache_dir("depthscope", appauthor=False), "kernels"
    )


class Store(caching.NullCache):
    """Of one kernel. Where nothing can be written, it is compiled at each launch."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # In the desktop bundle, the source lies beside the compiled module.
        module = Path(function.__globals__["__file__"]).with_suffix(".py")
        self._name, self._text = f"{module.stem}.{function.__name__}", _digest(module)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # numba's cache would import all of its compiler too, for half a second
        places = [(own_folder(), processor.target()), *[(SHIPPED, processor.COMMON)] * processor.is_common()]
        for folder, target in places:
            with suppress(OSError):
                sealed = (folder / self._file(sig, target)).read_bytes()
                if hashlib.sha256(sealed[32:]).digest() == sealed[:32]:  # LLVM does not survive damaged code
                    result: Any = compiler.CompileResult
                    return result._rebuild(target_context, *pickle.loads(sealed[32:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        path, content = own_folder() / self._file(sig, processor.target()), serialize.dumps(cres._reduce())
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            (unfinished := path.with_suffix(f".{os.getpid()}")).write_bytes(hashlib.sha256(content).digest() + content)
            unfinished.replace(path)

    def _file(self, sig: Any, target: tuple[str, str]) -> str:
        key = repr((self._text, [str(kind) for kind in sig], _VERSIONS, target))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.kernel"


@cache
def _digest(module: Path) -> str:
    return hashlib.sha256(b"".join(sorted(_source(path) for path in _imported(module, set())))).hexdigest()


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _imported(module: Path, found: set[Path]) -> set[Path]:
    found.add(module)
    for dots, name, first in _RELATIVE_IMPORT.findall(_source(module)):
        path = module.parents[len(dots) - 1].joinpath(*(name or first).decode().split("."))
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if path not in found and path.is_file():
            _imported(path, found)
    return found
