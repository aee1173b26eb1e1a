"""The errors that a user is meant to read. Any other exception that escapes is a bug in Depthscope."""

import difflib
import os
import re
import shlex
import sys
from collections.abc import Iterable


class DepthscopeError(Exception):
    """An error with a complete message, to be shown without a traceback."""

    exit_status = 2


class InputError(DepthscopeError, ValueError):
    """Bad input or usage. The message is `file: place: cause`, and the cause ends with what to do about it."""

    def __init__(self, cause: str, file: str | os.PathLike[str] | None = None, place: str | None = None) -> None:
        super().__init__(cause, file, place)
        self.cause = cause
        self.file = None if file is None else os.fspath(file)
        self.place = place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class MissingSystemError(DepthscopeError):
    """OpenGL, RenderDoc or an optional extra is missing. The message says how to install it."""

    exit_status = 3


def user_error(error: BaseException) -> DepthscopeError | None:
    """Convert an exception to the error that the user should see. Return None if it is a bug in Depthscope."""
    if isinstance(error, MemoryError):
        return DepthscopeError("there is not enough memory. Try a smaller size or a smaller model.")
    if isinstance(error, OSError) and isinstance(error.filename, str | os.PathLike):
        return InputError(f"{error.strerror}. Check the path and its permissions.", error.filename)
    return error if isinstance(error, DepthscopeError) else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a hint for an unknown word: the closest known word or, if none is close, the list of all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"Use one of: {', '.join(by_folded.values())}."


def pip_command(requirement: str) -> str:
    """Return the command that installs `requirement` for this Python, quoted for this system's shell."""
    words = [sys.executable, "-m", "pip", "install", requirement]
    if sys.platform != "win32":
        return shlex.join(words)
    # cmd.exe knows only double quotes, and PowerShell does not run a quoted program, so they are used sparingly.
    return " ".join(word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"' for word in words)


def printable(name: str) -> str:
    """Replace control characters, which would act on a terminal, and lone surrogates, which cannot be saved."""
    if name.isprintable():
        return name
    return re.sub("[\ud800-\udfff]", "\ufffd", re.sub("[\0-\x1f\x7f-\x9f]", " ", name))
