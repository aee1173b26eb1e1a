"""`depthscope [FILE]`: open the window."""

import argparse
import difflib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import MissingSystemError, pip_command
from ...core.runtime.disk import require_file
from . import COMMANDS
from .input_file import FILE_HELP, add_frame_option, add_override_options, apply_overrides, select_frame
from .wildcards import one_path

if TYPE_CHECKING:
    from ...core.results.document import Document
    from ..workspace.storage import FrameOfRun

_LINUX_LIBRARIES_ADVICE = (
    "On Debian and Ubuntu, Qt needs `sudo apt install libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 "
    "libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0`."
)
_WINDOWS_LIBRARIES_ADVICE = "Qt needs a current version of Windows and the Microsoft Visual C++ Redistributable."
_COMMANDS_ADVICE = (
    "The commands need no display: try `depthscope check FILE`, or `depthscope export FILE -o report.png` for both "
    "views as a picture."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    file_help = f"{FILE_HELP} (default: an example of z-fighting)"
    parser.add_argument("file", nargs="?", type=_parse_file, metavar="FILE", help=file_help)
    add_frame_option(parser)
    add_override_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.file:
        require_file(arguments.file)
    has_display = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    if sys.platform not in ("win32", "darwin") and not has_display:
        raise MissingSystemError(f"there is no display for the window. {_display_advice()}")
    try:
        from ..ui import launching

        launching.hurry()
        from ..ui import app
    except ImportError as error:
        if not (error.name or "").startswith(("Qt", "PySide6", "shiboken6", "Shiboken")):
            raise
        raise MissingSystemError(f"Qt could not be loaded: {error}. {_libraries_advice()}") from None
    app.start(
        f"the window could not be opened on this display. {_display_advice()}\n"
        f"If the display works, a library may be missing. {_libraries_advice()}"
    )
    return app.run(arguments.file, lambda document: adjusted(document, arguments))


def adjusted(document: "Document", arguments: argparse.Namespace) -> "FrameOfRun":
    """The window keeps a watched run whole. --frame only chooses the frame that it shows first."""
    from ..workspace.storage import FrameOfRun

    select_frame(document, arguments.kept_frame)  # raises if there is no such frame
    return FrameOfRun(apply_overrides(document, arguments), arguments.kept_frame or 0)


def _display_advice() -> str:
    remote = "" if sys.platform in ("win32", "darwin") else ", or over `ssh -X`"
    return f"Run Depthscope from a desktop session{remote}. {_COMMANDS_ADVICE}"


def _libraries_advice() -> str:
    if sys.platform not in ("win32", "darwin"):
        return _LINUX_LIBRARIES_ADVICE
    if getattr(sys, "frozen", False):
        reinstall = "Install Depthscope again."
    else:
        reinstall = f"To install Qt again, run: {pip_command('PySide6-Essentials')} --force-reinstall"
    return f"{_WINDOWS_LIBRARIES_ADVICE} {reinstall}" if sys.platform == "win32" else reinstall


def _parse_file(word: str) -> Path:
    """Catch a mistyped command here, before argparse complains about that command's options instead."""
    if not os.path.exists(word) and not Path(word).suffix:
        for nearest in difflib.get_close_matches(word.lower(), COMMANDS, n=1):
            raise argparse.ArgumentTypeError(f'"{word}" is neither a file nor a command. Did you mean "{nearest}"?')
    return one_path(word)
