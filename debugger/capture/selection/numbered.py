"""Selection for `--frame N`: the first frame with a draw call, from frame N on."""

from dataclasses import replace

from ..instructions import Instructions
from ..messages import skipped_frame_warnings
from ..request import Request
from .choice import NO_FRAME, Choice
from .selector import (
    MAX_LOAD_TIMEOUTS,
    OTHER_CANVAS_SECONDS,
    PARTIAL_FRAME_SECONDS,
    Capabilities,
    ProgramState,
    Selector,
    best_of,
)
from .tracking import IDLE_SECONDS, Candidate, TrackedStream, Tracker

# Until a program has swapped, the agent guesses where its frames end, and may mistake one render pass for a frame.
# Such a recording is chosen only if no swap comes within this many seconds, or this many guessed frames.
_SWAP_WAIT_SECONDS = 1.5
_SWAP_WAIT_FRAMES = 8


class NumberedFrameSelector(Selector):
    """The agents start with the request and the frame number, so this selector only waits for their answers."""

    def __init__(
        self, request: Request, tracker: Tracker, instructions: Instructions, capabilities: Capabilities
    ) -> None:
        super().__init__(request, tracker, instructions, capabilities)
        self._wanted = request.frame or 0
        self._frames_seen = 0
        self._progressed_at = 0.0
        self._first_answer_at: float | None = None

    def decide(self, state: ProgramState) -> Choice | None:
        tracker, is_running = self.tracker, state is ProgramState.RUNNING
        self._flush_stalled_frames()
        if self._frames_seen < min(tracker.frames, self._wanted):
            self._frames_seen = tracker.frames
            self._progressed_at = tracker.now

        answers = [answer for stream in tracker.streams.values() if (answer := self._answer_from(stream))]
        real_answers = self._without_probes(answers)
        if real_answers and is_running and self._may_get_more_answers(real_answers):
            return None
        stalled = [
            stream.latest
            for stream in tracker.streams.values()
            if stream.latest and (not is_running or self._has_stalled(stream))
        ]
        candidates = real_answers or self._without_probes(stalled)
        if not candidates and is_running and not self._has_timed_out():
            return None
        if not (candidates := candidates or answers or stalled):
            return NO_FRAME

        start = f" from frame {self._wanted:,} on" if self._wanted else ""
        choice = self._choose(candidates, f"This is the first frame with a draw call{start}.", state)
        skipped = skipped_frame_warnings(self._wanted, best_of(candidates).recording.number)
        return replace(choice, warnings=(*choice.warnings, *skipped))

    def _may_get_more_answers(self, answers: list[Candidate]) -> bool:
        if self._first_answer_at is None:
            self._first_answer_at = self.tracker.now
        waited = self.tracker.now - self._first_answer_at
        if self.capabilities.captures_every_stream:
            return waited < OTHER_CANVAS_SECONDS and len(answers) < len(self.tracker.streams)
        return waited < _SWAP_WAIT_SECONDS and all(map(self._may_be_single_pass, answers))

    def _may_be_single_pass(self, answer: Candidate) -> bool:
        frames_since = self.tracker.streams[answer.stream].status.frames - answer.recording.number
        return answer.recording.ended_by == "next frame" and frames_since < _SWAP_WAIT_FRAMES

    def _has_stalled(self, stream: TrackedStream) -> bool:
        is_whole = stream.latest and stream.latest.recording.whole
        wait = IDLE_SECONDS if is_whole else min(PARTIAL_FRAME_SECONDS, self.request.timeout)
        return self._is_idle(stream) and self.tracker.now - stream.drew_at >= wait

    def _has_timed_out(self) -> bool:
        """The wanted frame gets more time while it is being recorded, which is slow."""
        now, timeout = self.tracker.now, self.request.timeout
        is_recording = any(
            stream.status.open and stream.status.frames >= self._wanted and now - stream.drew_at < timeout
            for stream in self.tracker.streams.values()
        )
        return now - self._progressed_at > (MAX_LOAD_TIMEOUTS * timeout if is_recording else timeout)
