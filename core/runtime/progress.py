"""How long work reports where it is, and how it is stopped."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called with what is being done and the fraction finished (None if unknown). It may raise `Cancelled`."""


class Cancelled(BaseException):
    """Raised by a `Progress` callback to stop the work. Like KeyboardInterrupt, `except Exception` lets it by."""


def silent(_what: str, _fraction: float | None) -> None:
    """The `Progress` of a caller that does not watch."""


class Compilation:
    """Kernels are compiled on first use, which takes seconds and cannot report progress. `jit` keeps this up."""

    WORDS = "Compiling for this processor; later runs skip this"
    depth = 0
    """Above 0 while any thread is compiling."""
    announce: Progress = staticmethod(silent)
    """Told of each function as its compilation begins."""
