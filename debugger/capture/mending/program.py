"""A program that is kept running after its capture, or run again, to give frames with a patch in them."""

import threading
from dataclasses import replace
from typing import Self

from ....core.document import Document
from ....core.progress import Progress, silent
from ..assemble import assemble
from ..geometry import Record
from ..request import Request
from ..routes import started, through_renderdoc
from ..run import NO_PATCH, Run
from .call import Call
from .patch import CannotPutIn, Patch

_PATIENCE = 2.5
"""Seconds after which a program that has drawn nothing is taken to draw only once, or on demand."""


class Program:
    """Use it in a `with`, or `close` it. Its methods may be called from any thread, and take turns."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.reruns = False
        """It draws no frames by itself, so each takes a new run."""
        self._run: Run | None = None
        self._calls: list[Call] = []
        self._attributes: Record = {}
        self._turn = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return bool((run := self._run) and run.alive)

    def capture(self, progress: Progress = silent) -> Document:
        """Start it, and take the frame whose draws the patches will speak of."""
        with self._turn:
            if not (found := started(self.request, {"mends": True}, progress)):
                return through_renderdoc(self.request, progress)
            self._run, frame = found
            self._calls = [it["call"] for target in frame["targets"] for it in target["steps"] if it.get("call")]
            return assemble(frame, self.request.name, self.request.frame or 0, progress)

    def frame(self, patch: Patch | None, progress: Progress, *, bare: bool = False) -> Record:
        """The patch stays in. A `bare` frame may have only its pictures. Raises CannotPutIn."""
        with self._turn:
            message, held = self._message(patch), self.request.ready is not None
            if self._run and self.alive and not self.reruns and self._suits(patch):
                # A program that the user has steered to the spot is not started anew for being still.
                if frame := self._run.next(message, bare, self.request.timeout if held else _PATIENCE, progress):
                    return frame
                if (held and self.alive) or self.request.pid is not None:
                    raise CannotPutIn("it drew no further frame. If it draws only on demand, move its view meanwhile")
                self.reruns = True
            return self._again(patch, progress)

    def put(self, patch: Patch | None, progress: Progress = silent) -> None:
        """Switch a patch on, or with None off, for the user to look at."""
        with self._turn:
            if self._run and self.alive and not self.reruns and self._suits(patch):
                self._run.put(self._message(patch))
            else:
                self._again(patch, progress)

    def close(self) -> None:
        with self._turn:
            run, self._run = self._run, None
            if run:
                run.close()

    def _message(self, patch: Patch | None) -> Record:
        if not self._calls:
            raise CannotPutIn("RenderDoc records it, and changes no call. That takes OpenGL or WebGL")
        return patch.message(self._calls) if patch else NO_PATCH

    def _suits(self, patch: Patch | None) -> bool:
        return (patch.attributes if patch else {}) == self._attributes

    def _again(self, patch: Patch | None, progress: Progress) -> Record:
        message = self._message(patch)
        if self.request.pid is not None:
            raise CannotPutIn("it has ended, and a program that was joined is not started again")
        self.close()
        self.request, self._attributes = replace(self.request, ready=None), patch.attributes if patch else {}
        found = started(self.request, {"mends": True, "patch": message}, progress)
        if not found:
            raise CannotPutIn("this time it drew with Vulkan")
        self._run, frame = found
        return frame
