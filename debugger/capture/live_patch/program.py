"""A program that keeps running after its capture, or is restarted, to draw frames with a patch applied."""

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
from .patch import CannotPatchError, Message, Patch

_IDLE_TIMEOUT = 2.5
"""Seconds after which a program that has drawn nothing is assumed to draw only once, or on demand."""


class LiveProgram:
    """Use it in a `with` statement, or call `close`. Its methods are thread-safe."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.reruns = False
        """Whether each frame takes a new run, because later frames are missing or lack the captured draws."""
        self._run: Run | None = None
        self._request_before_rewind: Request | None = None
        self._frame_number, self._closed, self._keeps_drawing = 0, False, False
        self._calls: list[Call] = []
        self._expected: list[Recording] = []
        self._attributes: Message = {}
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return bool((run := self._run) and run.alive)

    def capture(self, progress: Progress = silent) -> Document:
        """Start the program, and capture the frame whose draws the patches will refer to."""
        with self._lock:
            if not (launched := start_run(self.request, PatchOptions(NO_PATCH), progress)):
                return capture_with_renderdoc(self.request, progress)
            self._run, taken = launched
            self._expected = [chosen.recording for chosen in self._run.chosen]
            self._frame_number = max(self._expected, key=lambda recording: recording.primitives).number
            self._calls = [call for frame in taken.frames for call in calls_of(frame).values()]
            return assemble(taken, self.request.name, progress)

    def frame(self, patch: Patch | None, progress: Progress, *, pictures_only: bool = False) -> SelectedFrames:
        """Record a frame with the patch, which stays applied afterwards. Raises CannotPatchError."""
        with self._lock:
            message, is_steered = self._message(patch), self.request.ready is not None
            if self._run and self.alive and not self.reruns and self._has_attributes_for(patch):
                # A program that the user has steered to the spot is not restarted just because it is idle.
                timeout = self.request.timeout if is_steered or self._keeps_drawing else _IDLE_TIMEOUT
                frame = self._run.capture_patched_frame(message, pictures_only, timeout, progress)
                self._keeps_drawing |= frame is not None
                must_not_restart = (is_steered and self.alive) or self.request.pid is not None
                if frame and (
                    must_not_restart or not patch or patch.attributes or any(each.patch.count for each in frame.frames)
                ):
                    return frame
                if must_not_restart:
                    raise CannotPatchError(
                        "the program drew no further frame. If it draws only on demand, move its view meanwhile"
                    )
                self.reruns = True
            return self._restart(patch, progress)

    def set_patch(self, patch: Patch | None, progress: Progress = silent) -> None:
        """Switch a patch on, or with None off, for the user to look at."""
        with self._lock:
            if self._run and self.alive and not self.reruns and self._has_attributes_for(patch):
                self._run.set_patch(self._message(patch))
            else:
                self._restart(patch, progress)

    def remove_patch(self) -> None:
        """Remove any patch from the current run, and undo `rewind`."""
        with self._lock:
            if self._request_before_rewind:
                self.reruns, self.request, self._request_before_rewind = False, self._request_before_rewind, None
            if self._run and self.alive:
                self._run.set_patch(NO_PATCH)

    def rewind(self) -> None:
        """Until `remove_patch`, take each frame from a new run, at the captured frame's number."""
        self.reruns, self.request, self._request_before_rewind = (
            True,
            replace(self.request, frame=self._frame_number),
            self.request,
        )

    def close(self) -> None:
        """End the program. It cannot be restarted afterwards."""
        self._closed = True
        self._end_run()

    def _end_run(self) -> None:
        with self._lock:
            run, self._run = self._run, None
            if run:
                run.close()

    def _message(self, patch: Patch | None) -> Message:
        if not self._calls:
            raise CannotPatchError("live patching needs OpenGL or WebGL, and RenderDoc captured this program")
        return patch.message(self._calls) if patch else NO_PATCH

    def _has_attributes_for(self, patch: Patch | None) -> bool:
        return (patch.attributes if patch else {}) == self._attributes

    def _restart(self, patch: Patch | None, progress: Progress) -> SelectedFrames:
        message = self._message(patch)
        if self.request.pid is not None:
            raise CannotPatchError("the program has ended, and one that was joined is not restarted")
        if self._closed:
            raise CannotPatchError("the program has been closed")
        self._end_run()
        self.request, self._attributes = (
            replace(self.request, ready=None, steered=False),
            patch.attributes if patch else {},
        )
        launched = start_run(self.request, PatchOptions(message, self._expected), progress)
        if not launched:
            raise CannotPatchError("this time the program drew with Vulkan")
        self._run, frame = launched
        return frame
