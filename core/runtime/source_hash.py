"""A hash of a module's source and of everything that the module imports from this package.

A kernel's machine code includes helpers and constants from other modules, so an edit to any of them must invalidate
it. The hash depends on the files' contents only. Their paths and times change when a wheel is installed.
"""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# A regular expression, because parsing a hundred modules would slow every launch. Imports inside functions are
# ignored: a kernel can use only a module's globals.
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_hash(module: Path) -> str:
    """The SHA-256 of `module` and of all modules that it reaches through relative imports."""
    reached, pending = {module}, [module]
    while pending:
        new_modules = _direct_imports(pending.pop()) - reached
        reached |= new_modules
        pending += new_modules
    return hashlib.sha256("".join(sorted(map(_source, reached))).encode()).hexdigest()


def forget_sources() -> None:
    """Read the files again at the next call. Otherwise each is read once, since it is also imported only once."""
    for function in source_hash, _source, _direct_imports:
        function.cache_clear()


@cache
def _source(module: Path) -> str:
    return module.read_text("utf-8")


@cache
def _direct_imports(module: Path) -> set[Path]:
    return {path for path in _candidate_files(module) if path.is_file()}


def _candidate_files(module: Path) -> Iterator[Path]:
    for dots, dotted_name, imported_names in _RELATIVE_IMPORT.findall(_source(module)):
        target = module.parents[len(dots) - 1].joinpath(*dotted_name.split("."))
        if not target.is_dir():
            yield target.with_suffix(".py")
            continue
        # A name that is imported from a package is a submodule, or else comes from the package's __init__.py.
        for name in re.findall(r"\w+", imported_names):
            submodules = [path for path in (target / f"{name}.py", target / name / "__init__.py") if path.is_file()]
            yield from submodules or [target / "__init__.py"]
