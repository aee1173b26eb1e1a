"""Progress reports and cancellation for long-running work."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""A callback that gets the current activity and the fraction finished (None if unknown). It may raise `Cancelled`."""


class Cancelled(BaseException):
    """Raised by a `Progress` callback to stop the work. As with KeyboardInterrupt, `except Exception` misses it."""


def silent(_activity: str, _fraction: float | None) -> None:
    """A `Progress` callback that ignores its reports."""


class Compilation:
    """Whether a kernel is being compiled, which takes seconds and reports no progress of its own.

    jit.py updates this class. It is defined here so that the window can read it without importing numba.
    """

    MESSAGE = "Compiling for this processor; later runs skip this"
    depth = 0
    """How many nested compilations are under way, in any thread."""
    announce: Progress = staticmethod(silent)
    """Called each time that the compilation of a function begins."""
