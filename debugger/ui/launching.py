"""Tunes the interpreter so that the window starts quickly and stays responsive while workers run."""

import builtins
import gc
import importlib
import sys

_SWITCH_INTERVAL_SECONDS = 0.0005
"""How long a worker may keep the GIL from the UI thread.

The UI thread can lose the GIL at every call into Qt, so Python's default of 5 ms makes the window stutter.
"""
_DEFAULT_GC_THRESHOLD = gc.get_threshold()


def hurry() -> None:
    """Tune the interpreter for start-up. Call this before Qt, pyqtgraph and numba are imported."""
    sys.setswitchinterval(_SWITCH_INTERVAL_SECONDS)
    gc.set_threshold(200_000)  # a launch makes hundreds of thousands of objects, and keeps nearly all

    # PySide wraps every later import in the process to look for `from __feature__ import`, which nothing here uses.
    plain_import = builtins.__import__
    importlib.import_module("PySide6.QtCore")
    builtins.__import__ = plain_import


def end_startup() -> None:
    """Restore garbage collection once everything is loaded.

    A collection stops every thread, so the objects that exist by now are excluded from later collections.
    """
    gc.freeze()
    gc.set_threshold(*_DEFAULT_GC_THRESHOLD)
