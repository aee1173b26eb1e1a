"""What to capture."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path

import psutil

from .backends.browser.address import address_of

DEFAULT_TIMEOUT = 30.0


class Route(StrEnum):
    AUTO = "auto"
    OPENGL = "opengl"
    """From inside the program."""
    PYTHON = "python"
    """Another name for that."""
    NATIVE = "native"
    """Through RenderDoc."""


@dataclass(frozen=True)
class Request:
    command: tuple[str, ...]
    """A .py script, a Python interpreter or an executable, then its arguments. Or a page's file or URL."""
    frame: int | None = None
    """Counted from 0: the first that draws from this one on is taken. None is a steady one, once it has loaded."""
    route: Route = Route.AUTO
    timeout: float = DEFAULT_TIMEOUT
    """Seconds for which the program may come no nearer to that frame."""
    folder: Path = field(default_factory=Path.cwd)
    """The program's working folder."""
    ready: Callable[[], bool] | None = None
    """If given, no frame is taken, and the timeout does not run, until this returns True."""
    pid: int | None = None
    """In place of a command: a running process, which is left running."""
    browser: str | None = None
    """For a page. None looks for Chromium, Chrome and Edge."""
    visible: bool = False
    """Whether the browser shows its window, where there is a display."""
    steered: bool = False
    """A user is bringing the bug into view until `ready`, so the program is not slowed by recordings meanwhile."""

    @property
    def is_exact(self) -> bool:
        """Whether the user says which frame it is to be."""
        return self.frame is not None or self.ready is not None

    @cached_property
    def name(self) -> str:
        """The program, for titles and messages: the script or module, not its interpreter, and never a whole path."""
        words = self.command
        if words and (page := address_of(words[0])):
            return page.name
        if self.pid is not None:
            try:
                words = psutil.Process(self.pid).cmdline()
            except psutil.Error:
                words = []
            words = words or [f"process {self.pid}"]
        scripts = [word for word in words if word.lower().endswith((".py", ".pyw"))]
        modules = [words[at + 1] for at in range(1, len(words) - 1) if words[at] == "-m" and "py" in words[0].lower()]
        return os.path.basename([*modules, *scripts, words[0]][0])
