"""`depthscope [FILE]`: the window."""

import argparse
import difflib
import os
import sys
from functools import partial
from pathlib import Path

from ...core.errors import MissingSystemError
from ...core.files.disk import require_file
from . import COMMANDS
from .common import add_overrides, overridden

_LIBRARIES = (
    "On Debian and Ubuntu, Qt needs `sudo apt install libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 "
    "libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0`."
)
_NO_DISPLAY = (
    "Run it from a desktop session, or over `ssh -X`. Every command works without one: try "
    "`depthscope check FILE`, or `depthscope export FILE -o report.png` for both views as a picture."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    purpose = "a scene, call list, model, bundle or .rdc capture; by default an example that fights"
    parser.add_argument("file", nargs="?", type=_file, metavar="FILE", help=purpose)
    add_overrides(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.file:
        require_file(arguments.file)
    chosen = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    if sys.platform not in ("win32", "darwin") and not chosen:
        raise MissingSystemError(f"there is no display for the window. {_NO_DISPLAY}")
    try:
        from ..ui import launching

        launching.hurry()
        from ..ui import app
    except ImportError as error:
        if not (error.name or "").startswith(("Qt", "PySide6", "shiboken6", "Shiboken")):
            raise
        raise MissingSystemError(f"Qt could not be loaded: {error}. {_LIBRARIES}") from None
    app.start(f"the window could not be opened on this display. {_NO_DISPLAY}\nIf the display is there: {_LIBRARIES}")
    return app.run(arguments.file, partial(overridden, arguments=arguments))


def _file(word: str) -> Path:
    """Checked while parsing, so that a mistyped command is named before its own options are refused."""
    if not os.path.exists(word) and not Path(word).suffix:
        for nearest in difflib.get_close_matches(word.lower(), COMMANDS, n=1):
            raise argparse.ArgumentTypeError(f'"{word}" is neither a file nor a command. Did you mean "{nearest}"?')
    return Path(word)
