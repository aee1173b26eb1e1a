"""A program that is kept running after its capture, or run again, to give frames with a patch in them."""

import threading
from dataclasses import replace
from typing import Self

from ....core.results.document import Document
from ....core.runtime.progress import Progress, silent
from ..backends.run import PatchOptions, Run
from ..build.assemble import assemble
from ..dispatch import capture_with_renderdoc, start_run
from ..instructions import NO_PATCH
from ..request import Request
from ..schema import Recording
from ..selection import SelectedFrames
from .call import Call, calls_of
from .patch import CannotPatchError, Patch, Record

_PATIENCE = 2.5
"""Seconds after which a program that has drawn nothing is taken to draw only once, or on demand."""


class LiveProgram:
    """Use it in a `with`, or `close` it. Its methods may be called from any thread, and take turns."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.reruns = False
        """Its later frames are missing, or lack the captured draws, so each trial takes a new run."""
        self._run: Run | None = None
        self._unwound: Request | None = None
        self._number, self._closed, self._draws_on = 0, False, False
        self._calls: list[Call] = []
        self._expected: list[Recording] = []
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
            if not (found := start_run(self.request, PatchOptions(NO_PATCH), progress)):
                return capture_with_renderdoc(self.request, progress)
            self._run, taken = found
            self._expected = [it.recording for it in self._run.chosen]
            self._number = max(self._expected, key=lambda it: it.primitives).number
            self._calls = [call for frame in taken.frames for call in calls_of(frame).values()]
            return assemble(taken, self.request.name, progress)

    def frame(self, patch: Patch | None, progress: Progress, *, bare: bool = False) -> SelectedFrames:
        """The patch stays in. A `bare` frame may have only its pictures. Raises CannotPutIn."""
        with self._turn:
            message, held = self._message(patch), self.request.ready is not None
            if self._run and self.alive and not self.reruns and self._suits(patch):
                # A program that the user has steered to the spot is not started anew for being still.
                patience = self.request.timeout if held or self._draws_on else _PATIENCE
                frame = self._run.capture_patched_frame(message, bare, patience, progress)
                self._draws_on |= frame is not None
                stays = (held and self.alive) or self.request.pid is not None
                if frame and (stays or not patch or patch.attributes or any(it.patch.count for it in frame.frames)):
                    return frame
                if stays:
                    raise CannotPatchError(
                        "it drew no further frame. If it draws only on demand, move its view meanwhile"
                    )
                self.reruns = True
            return self._again(patch, progress)

    def put(self, patch: Patch | None, progress: Progress = silent) -> None:
        """Switch a patch on, or with None off, for the user to look at."""
        with self._turn:
            if self._run and self.alive and not self.reruns and self._suits(patch):
                self._run.set_patch(self._message(patch))
            else:
                self._again(patch, progress)

    def off(self) -> None:
        """Take any patch out of the run that there is, and take its frames as they come."""
        with self._turn:
            if self._unwound:
                self.reruns, self.request, self._unwound = False, self._unwound, None
            if self._run and self.alive:
                self._run.set_patch(NO_PATCH)

    def rewind(self) -> None:
        """Until `off`, take each frame from a new run, at the captured frame's number."""
        self.reruns, self.request, self._unwound = True, replace(self.request, frame=self._number), self.request

    def close(self) -> None:
        """For good."""
        self._closed = True
        self._end_run()

    def _end_run(self) -> None:
        with self._turn:
            run, self._run = self._run, None
            if run:
                run.close()

    def _message(self, patch: Patch | None) -> Record:
        if not self._calls:
            raise CannotPatchError("RenderDoc records it, and changes no call. That takes OpenGL or WebGL")
        return patch.message(self._calls) if patch else NO_PATCH

    def _suits(self, patch: Patch | None) -> bool:
        return (patch.attributes if patch else {}) == self._attributes

    def _again(self, patch: Patch | None, progress: Progress) -> SelectedFrames:
        message = self._message(patch)
        if self.request.pid is not None:
            raise CannotPatchError("it has ended, and a program that was joined is not started again")
        if self._closed:
            raise CannotPatchError("it has been ended")
        self._end_run()
        self.request, self._attributes = (
            replace(self.request, ready=None, steered=False),
            patch.attributes if patch else {},
        )
        found = start_run(self.request, PatchOptions(message, self._expected), progress)
        if not found:
            raise CannotPatchError("this time it drew with Vulkan")
        self._run, frame = found
        return frame
