"""The errors that a user is meant to read. Anything else that escapes is a fault in Depthscope."""

import difflib
import os
from collections.abc import Iterable


class DepthscopeError(Exception):
    """An error whose text is complete: show it as it is, with no traceback."""

    exit_status = 2


class InputError(DepthscopeError, ValueError):
    """Bad input or usage. Reads `file: place: cause`; the cause ends with the remedy."""

    def __init__(self, cause: str, file: str | os.PathLike[str] | None = None, place: str | None = None) -> None:
        super().__init__(cause, file, place)
        self.cause = cause
        self.file = None if file is None else os.fspath(file)
        self.place = place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class MissingSystemError(DepthscopeError):
    """A needed part of the system (OpenGL, RenderDoc, an optional extra) is absent. The text says how to get it."""

    exit_status = 3


def explained(error: BaseException) -> DepthscopeError | None:
    """The error as a user should read it; None if it is a fault of ours."""
    if isinstance(error, MemoryError):
        return DepthscopeError("there is not enough memory. Try a smaller size or a smaller model.")
    if isinstance(error, OSError) and isinstance(error.filename, str | os.PathLike):
        return InputError(f"{error.strerror}. Check the path, and that you may use it.", error.filename)
    return error if isinstance(error, DepthscopeError) else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"Use one of: {', '.join(by_folded.values())}."


def printable(name: str) -> str:
    """Control characters would act on a terminal, and a lone surrogate cannot be saved."""
    if name.isprintable():
        return name
    return "".join(
        " " if c < " " or "\x7f" <= c <= "\x9f" else "\ufffd" if "\ud800" <= c <= "\udfff" else c for c in name
    )
