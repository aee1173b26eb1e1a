"""Turns the signals that stop a command into exceptions, so that its clean-up code runs."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
"""SIGHUP is a closed terminal, and SIGBREAK is Ctrl+Break on Windows."""
_CLEANUP_SECONDS = 2.0
"""How long further signals are ignored after one, so that pressing Ctrl+C twice does not cut the clean-up short."""
_RETRY_SECONDS = 0.01


@contextmanager
def exit_cleanly_on_signals() -> Iterator[None]:
    """Raise KeyboardInterrupt for Ctrl+C, and SystemExit for the other signals. An ignored signal stays ignored.

    Use it only where there is something to clean up. Python handles no signal while compiled code runs, so a hung
    driver or library cannot be stopped in this block.
    """
    is_nested = isinstance(getattr(sys.unraisablehook, "__self__", None), _Stop)
    if is_nested or threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    stop = _Stop()
    old_handlers = {
        number: signal.signal(number, stop.on_signal)
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN
    }
    sys.unraisablehook = stop.on_unraisable
    try:
        yield
        if stop.exception:
            raise stop.exception
    except Exception:
        if stop.exception:  # compiled code, such as numba's, wraps the exception in one of its own
            raise stop.exception from None
        raise
    finally:
        if stop.retry:
            stop.retry.cancel()
        sys.unraisablehook = stop.old_unraisable_hook
        for number, handler in old_handlers.items():
            signal.signal(number, handler)


class _Stop:
    def __init__(self) -> None:
        self.exception: BaseException | None = None
        self.retry: threading.Timer | None = None
        self.old_unraisable_hook = sys.unraisablehook
        self._number = 0
        self._ignore_until = 0.0

    def on_signal(self, number: int, _frame: object) -> None:
        if time.monotonic() >= self._ignore_until:
            self._number, self._ignore_until = number, time.monotonic() + _CLEANUP_SECONDS
            self.exception = KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
            raise self.exception

    def on_unraisable(self, unraisable: Any) -> None:
        """Python drops an exception that is raised in a finaliser or a callback from C. Then send the signal again."""
        if self.exception is None or unraisable.exc_value is not self.exception:
            self.old_unraisable_hook(unraisable)
            return
        self.retry = threading.Timer(_RETRY_SECONDS, self._send_again)
        self.retry.start()

    def _send_again(self) -> None:
        self._ignore_until = 0.0
        signal.raise_signal(self._number)
