"""The private folder through which the RenderDoc agent and the host talk. A message is a file of plain values.

They are written with `marshal`, which is built into every Python. The message "frame" is the JSON of `schema.Frame`.
"""

from __future__ import annotations

import marshal
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class RefusalError(Exception):
    """The agent cannot do it. The text is for the user."""


class Exchange:
    def __init__(self, folder: str) -> None:
        self.folder = folder

    def path(self, name: str) -> str:
        return os.path.join(self.folder, name)

    def has(self, name: str) -> bool:
        return os.path.exists(self.path(name))

    def send(self, name: str, value: Any = None) -> None:
        """Write a message, which appears whole or not at all."""
        draft = self.path(f"{name}.{os.getpid()}")
        with open(draft, "wb") as stream:
            marshal.dump(value, stream, 2)
        os.replace(draft, self.path(name))

    def receive(self, name: str) -> Any:
        with open(self.path(name), "rb") as stream:
            return marshal.loads(stream.read())

    def withdraw(self, name: str) -> None:
        if self.has(name):
            os.remove(self.path(name))
