"""What to capture."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

DEFAULT_TIMEOUT = 30.0


class Route(StrEnum):
    AUTO = "auto"
    PYTHON = "python"
    """From inside a program that draws through PyOpenGL."""
    NATIVE = "native"
    """Through RenderDoc."""


@dataclass(frozen=True)
class Request:
    command: tuple[str, ...]
    """A .py script, a Python interpreter or an executable, then its arguments."""
    frame: int = 0
    """Counted from 0. The first frame that draws, from this one on, is taken."""
    route: Route = Route.AUTO
    timeout: float = DEFAULT_TIMEOUT
    """Seconds for which the program may come no nearer to that frame."""
    folder: Path = field(default_factory=Path.cwd)
    """The program's working folder."""
    ready: Callable[[], bool] | None = None
    """If given, no frame is taken, and the timeout does not run, until this returns True."""

    @property
    def name(self) -> str:
        """The program, for titles and messages: the script or module, not its interpreter, and never a whole path."""
        words = self.command
        scripts = [word for word in words if word.lower().endswith((".py", ".pyw"))]
        modules = [words[at + 1] for at in range(1, len(words) - 1) if words[at] == "-m" and "py" in words[0].lower()]
        return os.path.basename([*modules, *scripts, words[0]][0])
