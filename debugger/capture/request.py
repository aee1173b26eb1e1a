"""The user's request: which program to capture, and which of its frames."""

import ntpath
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path

import psutil

from .backends.browser.address import address_of

DEFAULT_TIMEOUT = 30.0


class CaptureBackend(StrEnum):
    """How a desktop program is captured. The values are those of `--route`."""

    AUTO = "auto"
    """The OpenGL agent, or RenderDoc if the program turns out to use Vulkan."""
    OPENGL = "opengl"
    """The OpenGL agent, which Frida loads into the program."""
    PYTHON = "python"
    """A synonym of OPENGL."""
    RENDERDOC = "native"


@dataclass(frozen=True)
class Request:
    command: tuple[str, ...]
    """A .py script, a Python interpreter or an executable, followed by its arguments. For a page, its file or URL."""
    frame: int | None = None
    """Capture the first frame with a draw call from this number on, counted from 0. None waits for loading to end."""
    backend: CaptureBackend = CaptureBackend.AUTO
    timeout: float = DEFAULT_TIMEOUT
    """Give up after the program has made no progress towards the frame for this many seconds."""
    folder: Path = field(default_factory=Path.cwd)
    """The program's working folder."""
    ready: Callable[[], bool] | None = None
    """If given, no frame is captured and the timeout does not start until this returns True."""
    pid: int | None = None
    """A running process to attach to, instead of a command. The process is left running."""
    browser: str | None = None
    """The browser for a page. None looks for Chromium, Chrome and Edge."""
    visible: bool = False
    """Whether the browser shows its window, if there is a display."""
    steered: bool = False
    """A user brings the bug into view before `ready` returns True, so the program must not be slowed by recordings."""
    near_at_most: float | None = None
    """How close the program's camera comes to things. The capture keeps it, and no fix may go beyond it."""
    gauges_depth: bool = False
    """Whether the agents find the nearest depth of every frame, and not only record some."""

    @property
    def is_exact(self) -> bool:
        """Whether the user chooses the frame, by its number or by the moment."""
        return self.frame is not None or self.ready is not None

    @cached_property
    def name(self) -> str:
        """The program's name for titles and messages. It is never a full path, a script's interpreter, or Wine."""
        if self.command and (page := address_of(self.command[0])):
            return page.name
        words = list(self.command) if self.pid is None else _command_line_of(self.pid)
        if not words:
            return ""
        modules = []
        if "py" in words[0].lower():
            modules = [words[index + 1] for index in range(1, len(words) - 1) if words[index] == "-m"]
        scripts = [word for word in words if word.lower().endswith((".py", ".pyw"))]
        if os.path.basename(words[0]).startswith("wine") or words[0].lower().endswith(".exe"):
            scripts += [ntpath.basename(word) for word in words if word.lower().endswith(".exe")]
        return os.path.basename([*modules, *scripts, words[0]][0])


def _command_line_of(pid: int) -> list[str]:
    try:
        words = psutil.Process(pid).cmdline()
    except (psutil.Error, OSError):
        words = []
    return words or [f"process {pid}"]
