"""Waits that always end."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")
_POLL_SECONDS = 0.01


def wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    """Return whether the condition became true in time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def run_uninterrupted(work: Callable[[], Result], seconds: float) -> Result:
    """Run `work` on another thread, and raise TimeoutError if it takes too long.

    Ctrl+C takes effect only afterwards. Exiting while Frida changes a program's registers would crash that program.
    """
    future: Future[Result] = Future()
    finished = threading.Event()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        finished.set()

    deadline = time.monotonic() + seconds
    thread = threading.Thread(target=run, name="depthscope-frida", daemon=True)
    interruption: BaseException | None = None
    thread.start()
    while not finished.is_set() and time.monotonic() < deadline:
        try:
            finished.wait(deadline - time.monotonic())
        except (KeyboardInterrupt, SystemExit) as error:
            interruption = error
    if interruption:
        raise interruption
    if not finished.is_set():
        raise TimeoutError(f"no answer in {seconds:g} s")
    return future.result()
