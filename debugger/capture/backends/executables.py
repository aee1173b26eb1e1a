"""Decides whether a path names a file that the system can start."""

import shutil
import sys
from contextlib import suppress
from pathlib import Path

_IS_WINDOWS = sys.platform == "win32"
_BATCH_SUFFIXES = ".bat", ".cmd"
_WINDOWS_PROGRAM_START = b"MZ"


def executable_at(path: Path) -> str | None:
    """Windows has no permission to execute, and its shells let the user leave out the suffix."""
    if not _IS_WINDOWS:
        return shutil.which(str(path))
    candidates = (f"{path}{suffix}" for suffix in ("", ".exe", *_BATCH_SUFFIXES))
    return next(filter(_windows_can_start, candidates), None)


def _windows_can_start(file: str) -> bool:
    with suppress(OSError), open(file, "rb") as stream:
        return file.lower().endswith(_BATCH_SUFFIXES) or stream.read(2) == _WINDOWS_PROGRAM_START
    return False
