"""Guards stdout and stderr, so that no text from a file or a program can act on the terminal."""

import errno
import io
import os
import re
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from ...core.errors import DepthscopeError

_CONTROLS = r"\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069"
"""The C0 and C1 controls, Unicode's line breaks, and the marks that reorder text."""
_CONTROL = re.compile(f"[{_CONTROLS}]")
_CONTROL_BUT_LAYOUT = re.compile(rf"(?![\t\n])[{_CONTROLS}]")
_DROPPED = re.compile(r"\x1b\[[0-9;]*m|\r(?=\n)")
"""Colours, as in a captured program's output or Python's own, and the first half of a Windows line ending."""

# Our own control codes are printed as these stand-ins. They are random, so that no file can contain them.
ESCAPE = f"<{secrets.token_hex(12)}>"
CARRIAGE_RETURN = f"<{secrets.token_hex(12)}>"


def escape_controls(text: str) -> str:
    """Escape all control characters, even tabs and newlines. Use it for text that must stay on its line."""
    return _CONTROL.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    return ascii(match[0])[1:-1]


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Guard both streams for the block. After an exception they stay guarded, since its traceback may quote a file."""
    originals = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = (stream and _GuardedStream(stream) for stream in originals)
    try:
        yield
    except SystemExit:
        sys.stdout, sys.stderr = originals
        raise
    sys.stdout, sys.stderr = originals


class _GuardedStream:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name in any script must print in any terminal
            if sys.platform == "win32" and not stream.isatty() and not os.environ.get("PYTHONIOENCODING"):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # instead of the ANSI code page

    def write(self, text: str) -> int:
        harmless = _CONTROL_BUT_LAYOUT.sub(_escaped, _DROPPED.sub("", text))
        with self._reporting_failure():
            self._stream.write(harmless.replace(ESCAPE, "\x1b").replace(CARRIAGE_RETURN, "\r"))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        with self._reporting_failure():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        """Raise BrokenPipeError if the reader has gone, and an error for the user if the disk is full, for example."""
        try:
            yield
        except OSError as error:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())  # otherwise the flush at exit fails again
            if isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL):
                raise BrokenPipeError from None
            raise DepthscopeError(f"the output cannot be written: {error.strerror}.") from None
