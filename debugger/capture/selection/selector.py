"""The base class of the frame selectors, with the requests that all of them make of the agents."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import Enum, auto

from ..instructions import Instructions
from ..request import Request
from ..schema import Recording
from .choice import NO_FRAME, Choice
from .tracking import IDLE_SECONDS, Candidate, TrackedStream, Tracker, is_tiny

PARTIAL_FRAME_SECONDS = 5.0
"""How long a frame that has begun, and then stalled, is given to end."""
WEAK_SIGN_SECONDS = 5.0
"""How long uploads may delay the choice. For a large scene, this also limits file reads and computing."""
OTHER_CANVAS_SECONDS = 2.5
"""How long a page's other canvases have to give a frame after the first one has."""
MAX_FRAME_TIMEOUTS = 2
"""For how many timeouts a program may compute in the middle of a frame, as when it filters an environment map."""
MAX_LOAD_TIMEOUTS = 4
"""For how many timeouts a program may keep loading. A program that already shows a large scene gets half as many."""
LAST_BEFORE_IDLE = "This is the last frame recorded before the program stopped drawing."
_MAX_REDRAW_REQUESTS = 2
_MAX_PROBE_FRAMES = 1000
"""A stream with this many frames is no longer testing the driver. wined3d draws about 35 each time that it starts."""
_ONLY_A_PROBE = (
    "This frame is tiny and was never shown, so it may be a test of the driver that came before the real scene. "
    "The program drew nothing larger."
)


class ProgramState(Enum):
    RUNNING = auto()
    EXITED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Capabilities:
    """How the capture of a page differs from that of a desktop program, which has the defaults."""

    captures_every_stream: bool = False
    """Every canvas of a page is captured, but only the best thread of a desktop program."""
    can_request_redraw: bool = False


class Selector(ABC):
    def __init__(
        self, request: Request, tracker: Tracker, instructions: Instructions, capabilities: Capabilities
    ) -> None:
        self.request = request
        self.tracker = tracker
        self.instructions = instructions
        self.capabilities = capabilities
        self.progress_text = self._waiting_text
        self.awaits_trigger = False
        """The user will say when to capture, and has not done so yet."""
        self.likely: Choice | None = None
        """What will be chosen if the program goes on as it is."""
        self.may_pause = False
        """The host has work to do meanwhile, and takes over the program even if it is left paused."""
        self.later_picture: Candidate | None = None
        """The window's picture just before the choice, if that was recorded."""
        self._requested_at = -math.inf
        self._redraw_requested_at = -math.inf
        self._redraw_requests = 0
        self._calls_at_last_flush: tuple[int, ...] = ()

    @abstractmethod
    def decide(self, state: ProgramState) -> Choice | None:
        """Return the choice, or None to keep waiting. This may change `instructions`."""

    @property
    def _waiting_text(self) -> str:
        return f"Waiting for a frame of {self.request.name}"

    def _request_recording(self, **changes: object) -> None:
        """Ask each stream for a new recording. `changes` are further fields of `Instructions`."""
        self.instructions = replace(self.instructions, request_number=self.instructions.request_number + 1, **changes)
        self._requested_at = self.tracker.now

    def _answer_from(self, stream: TrackedStream) -> Candidate | None:
        """Return the stream's answer to the current request, if it has given one."""
        answer = stream.answer
        return answer if answer and answer.recording.request == self.instructions.request_number else None

    def _try_redraw(self) -> bool:
        """Ask an idle page to draw again. Returns whether a redraw may still come."""
        if self.tracker.now - self._redraw_requested_at < IDLE_SECONDS:
            return True
        if not self.capabilities.can_request_redraw or self._redraw_requests == _MAX_REDRAW_REQUESTS:
            return False
        self._redraw_requests += 1
        self._request_redraw()
        return True

    def _request_redraw(self) -> None:
        self._redraw_requested_at = self.tracker.now
        self.instructions = replace(self.instructions, redraw_number=self.instructions.redraw_number + 1)

    def _flush_stalled_frames(self) -> None:
        """Ask for the unfinished frames of idle streams. A program may draw one picture and never end the frame."""
        stalled = [stream for stream in self.tracker.streams.values() if stream.status.open and self._is_idle(stream)]
        calls = tuple(stream.status.calls for stream in stalled)
        if stalled and calls != self._calls_at_last_flush:
            self._calls_at_last_flush = calls
            self.instructions = replace(self.instructions, flush_number=self.instructions.flush_number + 1)

    def _is_idle(self, stream: TrackedStream) -> bool:
        max_computing = MAX_FRAME_TIMEOUTS * self.request.timeout if stream.status.open else WEAK_SIGN_SECONDS
        return self.tracker.is_idle(stream, max_computing)

    @property
    def has_only_probes(self) -> bool:
        latest = [stream.latest for stream in self.tracker.streams.values() if stream.latest]
        return bool(latest) and not self._without_probes(latest)

    def _is_probe(self, candidate: Candidate) -> bool:
        """Whether the recording looks like one of the test draws with which a library examines the driver."""
        return is_tiny(candidate.recording) and self.tracker.streams[candidate.stream].status.frames < _MAX_PROBE_FRAMES

    def _without_probes(self, candidates: list[Candidate]) -> list[Candidate]:
        return [candidate for candidate in candidates if not self._is_probe(candidate)]

    def _choose(self, candidates: list[Candidate], reason: str, state: ProgramState, *doubts: str) -> Choice:
        """Choose the best candidate of a desktop program, or all candidates of a page."""
        if state is ProgramState.FAILED:
            candidates = [each for each in self._without_probes(candidates) if was_finished(each.recording)]
        if not candidates:
            return NO_FRAME
        best = best_of(candidates)
        if self._is_probe(best):
            if best.recording.short_side == 1 and self.request.frame is None:  # this cannot be a picture
                return NO_FRAME
            doubts += (_ONLY_A_PROBE,)
        if not best.recording.whole:
            doubts += ("This is only part of a frame: the program had not finished it, or its start was missed.",)
        if not self.capabilities.captures_every_stream:
            return Choice((best,), reason, doubts)
        missed = sum(stream.status.frames > 0 for stream in self.tracker.streams.values()) - len(candidates)
        warning = f"{missed} of the page's canvases drew but gave no frame in time, and could not be captured."
        return Choice(tuple(candidates), reason, doubts, (warning,) if missed > 0 else ())


def best_of(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score)


def was_finished(recording: Recording) -> bool:
    """Whether the program itself ended the frame, as opposed to exiting or stalling in the middle of it."""
    return recording.presented or recording.ended_by in ("present", "next frame")
