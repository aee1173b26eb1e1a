"""Tunes the interpreter for a window: a quick launch, and a thread that workers never hold up for long."""

import builtins
import gc
import importlib
import sys

_TURN = 0.0005
"""Seconds that a worker may keep the GIL from the window's thread. Python's 5 ms, paid at each call, would stutter."""
_USUAL_THRESHOLD = gc.get_threshold()


def hurry() -> None:
    """Call before Qt, pyqtgraph and numba are imported."""
    sys.setswitchinterval(_TURN)
    gc.set_threshold(200_000)  # a launch makes hundreds of thousands of objects, and keeps nearly all

    # PySide wraps every later import in the process to look for `from __feature__ import`, which nothing here uses.
    plain_import = builtins.__import__
    importlib.import_module("PySide6.QtCore")
    builtins.__import__ = plain_import


def settle() -> None:
    """Call once all is loaded. A collection stops every thread, so what is there by now is left out of later ones."""
    gc.freeze()
    gc.set_threshold(*_USUAL_THRESHOLD)
