"""Samples a Vulkan program for `watch`. Each sample is a RenderDoc capture, replayed as the program runs."""

import time
from collections.abc import Callable
from contextlib import closing

from ...core.runtime.progress import Progress
from ..capture import Request
from ..capture.backends.process import describe_exit
from ..capture.backends.renderdoc import first_capture, frame_of
from ..capture.backends.renderdoc_launch import Captured, Launch, Taking
from ..capture.backends.renderdoc_replay import Replayer
from ..capture.dispatch import with_full_command
from ..capture.selection import SelectedFrames
from ..capture.selection.sampled import Sample

NOT_GAUGED = "RenderDoc does not read the depth of the frames that it does not capture"
_POLL_SECONDS = 0.03


class VulkanRun:
    """The caller must close it."""

    def __init__(self, request: Request) -> None:
        self.frames = 0
        """How many the program had drawn by the last sample."""
        self._request, self._replayer = with_full_command(request), Replayer(request.name)
        self._launch: Launch | None = None

    @property
    def alive(self) -> bool:
        return bool(self._launch and not self._launch.has_ended)

    def describe_end(self) -> tuple[str, bool]:
        status = self._launch.status if self._launch else None
        return f"the program {describe_exit(status)}", bool(status)

    def capture_sample(
        self, is_due: Callable[[], bool], is_over: Callable[[], bool], progress: Progress
    ) -> Sample | None:
        """Returns None once the program has ended, or `is_over`."""
        if self._launch:
            captured = self._next_capture(self._launch, is_due, is_over, progress)
        else:
            self._launch, captured = first_capture(self._request, Taking.TRIGGERED, progress)
        if not captured:
            return None
        self._launch.taken += 1
        frame = frame_of(captured._replace(path=self._replayer.take(captured.path)), self._replayer, progress)
        self.frames = max(self.frames, (frame.number or 0) + 1)
        return Sample(SelectedFrames([frame]), frame.number or 0, captured.at, max(time.time() - captured.at, 0.0))

    def _next_capture(
        self, launch: Launch, is_due: Callable[[], bool], is_over: Callable[[], bool], progress: Progress
    ) -> Captured | None:
        has_asked = False
        while True:
            progress(f"Watching {self._request.name}", None)
            has_ended = launch.has_ended or is_over()
            if (captured := launch.poll()) or has_ended:
                return captured
            if not has_asked and is_due():
                has_asked = True
                launch.trigger()
            time.sleep(_POLL_SECONDS)

    def close(self) -> None:
        with closing(self._replayer):
            if self._launch:
                self._launch.close()
