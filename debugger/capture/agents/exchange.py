"""The private folder through which the RenderDoc agent and the host exchange messages.

A message is a file of plain values. It is written with `marshal`, which is built into every Python.

    from the host
      task           what to do: launch a command, or replay captures
      listeners      the process id and port of each process in which RenderDoc listens
      trigger-N      capture number N is wanted now
      request-N      the path of a capture to replay, or changes to make to the last one
    from the agent
      started        RenderDoc's module was imported
      api            the program has used a graphics API
      presenting     the program has presented a frame
      empty-frame    a frame was captured, but had no draw call
      captured-N     the path of a capture that has a draw call, and the time at which it was made
      exited         the program's exit status, if it ended while a capture was wanted
      progress       a count of the replay's steps, and the fraction of the frame that has been read
      unmeasured-N   like frame-N, but sent before the draws of a Vulkan frame are measured
      frame-N        the JSON of a `schema.Frame`, whose payload is the file "payload-N"
      refused-N      why the changes cannot be made
      error          the text of an AgentError
      cannot-replay  that error is due to this machine, and not to the capture

The agent also runs in the Python 3.6 that qrenderdoc embeds, so its annotations are in quotes.
"""

import marshal
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class AgentError(Exception):
    """The agent cannot carry out its task. The text is shown to the user."""


class Exchange:
    def __init__(self, folder: str) -> None:
        self.folder = folder

    def path(self, name: str) -> str:
        return os.path.join(self.folder, name)

    def has(self, name: str) -> bool:
        return os.path.exists(self.path(name))

    def send(self, name: str, value: "Any" = None) -> None:
        """Write a message. The reader never sees a partly written one."""
        draft = self.path(f"{name}.{os.getpid()}")
        with open(draft, "wb") as stream:
            marshal.dump(value, stream, 2)
        os.replace(draft, self.path(name))

    def receive(self, name: str) -> "Any":
        with open(self.path(name), "rb") as stream:
            return marshal.loads(stream.read())
