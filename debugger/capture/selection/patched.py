"""Selection for a live patch: the next frame of the captured streams, drawn with the patch applied."""

from ..instructions import Instructions
from ..request import Request
from .choice import NO_FRAME, Choice
from .selector import Capabilities, ProgramState, Selector
from .tracking import TrackedStream, Tracker

_MAX_TIMEOUTS = 3
"""For how many timeouts a stream that keeps drawing may fail to answer."""
_MAX_PROMPTS = 2
"""A patch may need two frames to take full effect."""


class PatchedFrameSelector(Selector):
    def __init__(
        self,
        request: Request,
        tracker: Tracker,
        instructions: Instructions,
        capabilities: Capabilities,
        idle_timeout: float,
    ) -> None:
        """`instructions` name the streams and the patch. Gives up after `idle_timeout` seconds without a draw."""
        super().__init__(request, tracker, instructions, capabilities)
        self._idle_timeout = idle_timeout
        self._frames_at_prompts: list[list[int]] = []
        self._request_recording()

    def decide(self, state: ProgramState) -> Choice | None:
        now = self.tracker.now
        streams = [stream for key, stream in self.tracker.streams.items() if key in (self.instructions.streams or ())]
        unanswered = [stream for stream in streams if not self._answer_from(stream)]
        if streams and not unanswered:
            for stream in streams:
                stream.needs_redraw_requests |= self._redraw_requests > 0
            answers = tuple(answer for stream in streams if (answer := self._answer_from(stream)))
            return Choice(answers, "This is the program's next frame.")
        has_timed_out = now - self._requested_at > max(self._idle_timeout, _MAX_TIMEOUTS * self.request.timeout)
        if state is not ProgramState.RUNNING or not streams or has_timed_out:
            return NO_FRAME
        if self._prompt(unanswered) or not all(map(self._is_idle, unanswered)) or self._try_redraw():
            return None
        active_at = max(self._requested_at, *(stream.drew_at for stream in unanswered))
        return NO_FRAME if now - active_at > self._idle_timeout else None

    def _prompt(self, streams: list[TrackedStream]) -> bool:
        """Ask for each frame at once if the page is known to draw only on demand. Returns whether it has just asked."""
        frames = [stream.status.frames for stream in streams]
        is_waiting = all(stream.needs_redraw_requests and not stream.status.open for stream in streams)
        if not is_waiting or frames in self._frames_at_prompts or len(self._frames_at_prompts) == _MAX_PROMPTS:
            return False
        self._frames_at_prompts.append(frames)
        self._request_redraw()
        return True
