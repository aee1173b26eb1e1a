"""Where compiled kernels are kept on disk: in the user's cache, and in the package if it came from a wheel or bundle.

numba's own cache writes and reads the files. A cache locator gives it a separate folder, an *entry*, for each
compiled version of a kernel:

- The entry's name is a hash of everything that the machine code depends on, so a stale entry is never found.
- An entry is written under a temporary name, renamed when complete, and never changed. So processes need no lock.
  If they shared one folder, numba could give the same file name to the code for different argument types.
- An entry has a checksum, because loading damaged machine code crashes the process.

Where nothing can be written, a kernel that was not shipped is compiled at each launch.
"""

import hashlib
import os
import platform
import shutil
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

import llvmlite
import numba
import platformdirs
from numba import types

from . import processor
from .numba_internals import ArgumentTypes, CompileStep, LocatorBase
from .source_hash import source_hash

SHIPPED_FOLDER = Path(__file__).parents[1] / "kernels"
"""The entries that a wheel or the desktop bundle was built with. A checkout has no such folder."""

used_entries: set[Path] = set()
"""The entries that this process has loaded or written. The build of a wheel ships exactly these."""

CHECKSUM_FILE = "sha256"
_TOOLCHAIN = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, sys.platform, platform.machine()


def user_folder() -> Path:
    root = os.environ.get("DEPTHSCOPE_CACHE") or platformdirs.user_cache_dir("depthscope", appauthor=False)
    return Path(root, "kernels")


class EntryLocator(LocatorBase):
    """A numba cache locator (see NUMBA_CACHE_LOCATOR_CLASSES) for one entry."""

    pending: ClassVar[Any] = None
    """numba asks the class for a locator, so `attach` leaves the instance here."""

    def __init__(self, source_file: Path, folder: Path, stamp: str, *, writable: bool) -> None:
        super().__init__(str(source_file))
        self._folder, self._stamp, self._writable = folder, stamp, writable

    def attach(self, dispatcher: Any) -> None:
        """Turn on numba's cache for `dispatcher`, as `cache=True` does. Other numba code keeps its own locators."""
        config: Any = numba.config  # pyright: ignore[reportPrivateImportUsage]
        usual_locators = config.CACHE_LOCATOR_CLASSES
        config.CACHE_LOCATOR_CLASSES = f"{__name__}.{EntryLocator.__name__}"
        EntryLocator.pending = self
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_LOCATOR_CLASSES = usual_locators

    @classmethod
    def from_function(cls, _function: Any, _source_file: str) -> Self:
        return cls.pending

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        """Tells apart functions of one name in one folder. An entry holds only one."""
        return "0"

    def ensure_cache_path(self) -> None:
        """numba calls this just before it writes."""
        if not self._writable:
            raise PermissionError(f"{self._folder} is read-only")
        self._folder.mkdir(parents=True, exist_ok=True)


class KernelCache:
    """The entries of one kernel."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._function = dispatcher.py_func
        # The desktop bundle runs .pyc files, and has the source beside them.
        self._source_file = Path(self._function.__globals__["__file__"]).with_suffix(".py")
        # Hashed on import, not on first use, in case the file is edited in between.
        self._source_hash = source_hash(self._source_file)

    def load_or_compile(self, compile_step: CompileStep, argument_types: ArgumentTypes) -> Any:
        """Run numba's `compile_step` with its cache in the right entry."""
        name = self._entry_name(argument_types, processor.target())
        user_entry = user_folder() / name
        candidates = [user_entry, SHIPPED_FOLDER / name]
        if processor.runs_portable_code():
            candidates.append(SHIPPED_FOLDER / self._entry_name(argument_types, processor.PORTABLE))

        if entry := next(filter(_is_intact, candidates), None):
            used_entries.add(entry)
            return self._run_read_only(entry, compile_step, argument_types)

        if not _prepare_for_writing(user_entry.parent):
            # numba needs a folder that it may look in. This one does not exist, which numba takes as a cache miss.
            return self._run_read_only(SHIPPED_FOLDER / "none", compile_step, argument_types)

        unfinished = user_entry.with_name(f"unfinished-{uuid.uuid4().hex}")
        self._use_folder(unfinished, writable=True)
        try:
            compiled = compile_step(argument_types)
        except OSError:  # a full disk, for example
            return _after_failed_write(compile_step, argument_types)
        else:
            _publish(unfinished, user_entry)
            used_entries.add(user_entry)
            return compiled
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)

    def _run_read_only(self, folder: Path, compile_step: CompileStep, argument_types: ArgumentTypes) -> Any:
        self._use_folder(folder, writable=False)
        try:
            return compile_step(argument_types)
        except OSError:
            return _after_failed_write(compile_step, argument_types)

    def _use_folder(self, folder: Path, *, writable: bool) -> None:
        EntryLocator(self._source_file, folder, self._source_hash, writable=writable).attach(self._dispatcher)

    def _entry_name(self, argument_types: ArgumentTypes, target: processor.Target) -> str:
        # numba's own key includes the bytecode, which may differ between two patch releases of Python.
        bytecode = self._function.__code__.co_code
        key = self._source_hash, bytecode, [_describe(argument) for argument in argument_types], _TOOLCHAIN, target
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return f"{self._source_file.stem}.{self._function.__name__}-{digest[:20]}"


def _after_failed_write(compile_step: CompileStep, argument_types: ArgumentTypes) -> Any:
    """numba keeps the compiled code in memory before it tries to save it, so a second call only looks it up."""
    return compile_step(argument_types)


def _describe(numba_type: Any) -> Any:
    """A type's name, with what the name leaves out for a named tuple: its module and its fields' names."""
    if not isinstance(numba_type, types.Tuple | types.UniTuple | types.NamedTuple | types.NamedUniTuple):
        return str(numba_type)
    members = [_describe(member) for member in numba_type]
    if isinstance(numba_type, types.NamedTuple | types.NamedUniTuple):
        return numba_type.instance_class.__module__, numba_type.instance_class.__name__, numba_type.fields, members
    return members


def _prepare_for_writing(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.R_OK | os.W_OK | os.X_OK)
    return False


def _checksum(entry: Path) -> bytes:
    """The SHA-256 of numba's index (.nbi) and data (.nbc) files."""
    digest = hashlib.sha256()
    for path in sorted(entry.glob("*.nb[ic]")):
        digest.update(path.read_bytes())
    return digest.hexdigest().encode()


def _is_intact(entry: Path) -> bool:
    with suppress(OSError):
        return (entry / CHECKSUM_FILE).read_bytes() == _checksum(entry)
    return False


def _publish(unfinished: Path, entry: Path) -> None:
    """Give a finished entry its name. If another process was quicker, that process's entry stays."""
    with suppress(OSError):
        if not any(unfinished.glob("*.nbc")):
            return
        (unfinished / CHECKSUM_FILE).write_bytes(_checksum(unfinished))
        if entry.exists() and not _is_intact(entry):
            shutil.rmtree(entry)
        unfinished.rename(entry)
