"""Selection for `watch`: the next whole frame, each time that one is due. The program is never asked to draw."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from .choice import NO_FRAME, Choice, SelectedFrames
from .selector import MAX_FRAME_TIMEOUTS, ProgramState, Selector
from .tracking import Candidate

_OTHER_STREAM_SECONDS = 0.3
"""How long other canvases and threads have to answer after the first. One that draws continuously needs less."""


class Sample(NamedTuple):
    frames: SelectedFrames
    number: int
    drew_at: float
    """Seconds since 1970, as the agent reports them."""
    transfer_seconds: float


class SampleSelector(Selector):
    def schedule(self, is_due: Callable[[], bool] | None, is_over: Callable[[], bool]) -> None:
        """`is_due` is None for the first frame, which the instructions already ask for."""
        self._is_due, self._is_over, self._is_first = is_due, is_over, is_due is None
        self._began_at, self._answered_at = self.tracker.now, math.inf
        self._number = self.instructions.request_number
        if not self._is_first:
            self.awaits_trigger = True  # so that a page's error or a pause is no reason to give up
            self.progress_text = f"Watching {self.request.name}"
            self.instructions = replace(self.instructions, request_number=0)

    def decide(self, state: ProgramState) -> Choice | None:
        has_ended = state is not ProgramState.RUNNING or self._is_over()
        if self._is_due:
            if has_ended:
                return NO_FRAME
            if self._is_due():
                self._is_due = None
                self.instructions = replace(self.instructions, request_number=self._number + 1, wants_scene=True)
            return None

        streams = list(self.tracker.streams.values())
        answers = [answer for stream in streams if (answer := self._answer_from(stream))]
        if pictures := self._without_probes(answers):
            self._answered_at = min(self._answered_at, self.tracker.now)
            if has_ended or len(answers) == len(streams) or self._has_waited_for_others(pictures):
                return self._choose(pictures, "", state)
            return None
        if answers and not has_ended:
            self._request_recording(wants_scene=True)
        if self._is_first and (unfinished := self._unfinished_frames()):
            return self._choose(unfinished, "", state)
        return NO_FRAME if has_ended or self._has_timed_out() else None

    def _has_waited_for_others(self, answers: list[Candidate]) -> bool:
        if not self.capabilities.captures_every_stream and any(answer.has_scene for answer in answers):
            return True
        return self.tracker.now - self._answered_at > _OTHER_STREAM_SECONDS

    def _unfinished_frames(self) -> list[Candidate]:
        """A program may draw one picture, and never end the frame."""
        self._flush_stalled_frames()
        latest = [stream.latest for stream in self.tracker.streams.values() if stream.latest]
        return self._without_probes([each for each in latest if each.recording.ended_by == "nothing"])

    def _has_timed_out(self) -> bool:
        """Only the first frame has a timeout. After it, a program that draws on demand may rest as long as it likes."""
        is_drawing = any(stream.status.open for stream in self.tracker.streams.values())
        timeout = self.request.timeout * (MAX_FRAME_TIMEOUTS if is_drawing else 1)
        return self._is_first and self.tracker.now - self._began_at > timeout
