"""Enter in the terminal, as a command to a run that is being watched."""

import os
import select
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

_POLL_SECONDS = 0.1
"""The program shares the terminal. Only input that it has left unread for this long is taken."""
_LINE_BYTES = 4096


def listen_for_enter(on_press: Callable[[], object]) -> bool:
    """Call `on_press` on another thread, until the process ends. Return False if there is no terminal to read."""
    if not os.isatty(0):
        return False

    def poll() -> None:
        with suppress(OSError):
            while True:
                was_waiting = _has_input()
                time.sleep(_POLL_SECONDS)
                if was_waiting and _has_input() and _take_input().endswith((b"\n", b"\r")):
                    on_press()

    threading.Thread(target=poll, name="depthscope-enter", daemon=True).start()
    return True


if sys.platform == "win32":
    from msvcrt import getch as _take_input
    from msvcrt import kbhit as _has_input
else:

    def _has_input() -> bool:
        """A background job that reads its terminal is stopped."""
        return os.tcgetpgrp(0) == os.getpgrp() and bool(select.select([0], [], [], 0)[0])

    def _take_input() -> bytes:
        return os.read(0, _LINE_BYTES)
