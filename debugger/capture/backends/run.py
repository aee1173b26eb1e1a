"""One run of a program or a page with agents in it. This is the loop that the OpenGL and browser backends share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import psutil

from ....core.errors import InputError
from ....core.runtime.progress import Progress
from ..early_build import EarlyBuild
from ..instructions import NO_PATCH, Instructions, PatchMessage, RecordingKey, initial_instructions
from ..request import Request
from ..schema import Frame, Recording
from ..selection import (
    NO_FRAME,
    Capabilities,
    Choice,
    PatchedFrameSelector,
    ProgramState,
    SelectedFrames,
    Selector,
    selector_for,
)
from ..selection.sampled import Sample, SampleSelector
from ..selection.selector import best_of
from ..selection.tracking import Activity, Candidate, Tracker
from .activity import ActivityMonitor
from .inbox import Inbox

_POLL_SECONDS = 0.02


class NoAgentError(InputError):
    """There is no frame, and no agent has ever reported."""


@dataclass(frozen=True)
class PatchOptions:
    """The options of a run that may be live-patched."""

    patch: PatchMessage
    """The patch that the run starts with."""
    expected: Sequence[Recording] = ()
    """The recordings that were chosen in an earlier run of the same program."""


class Run(ABC):
    """The owner must call `close`, even if another method raises."""

    def __init__(self, request: Request, patch_options: PatchOptions | None, capabilities: Capabilities) -> None:
        is_page = capabilities.captures_every_stream
        self.request = request
        self.inbox = Inbox()
        # A patch identifies a draw by its call stack, and a page often draws its first frame from other code.
        self.tracker = Tracker(first_typical_frame=1 if patch_options and is_page else 0)
        patch = patch_options.patch if patch_options else NO_PATCH
        self.instructions = initial_instructions(request, patch, keep_first=capabilities.can_request_redraw)
        self.chosen: tuple[Candidate, ...] = ()
        """The recordings that `capture_first_frame` chose."""
        self.later_picture: SelectedFrames | None = None
        """The window's picture in a later frame, if choosing them took one."""
        self.amend: Callable[[Instructions], Instructions] = lambda instructions: instructions
        """Has the last word on all instructions, whichever selector gives them."""
        self.log_depth: tuple[float, float] | None = None
        """What the next sample is told, as in `Instructions`."""
        self._expected = patch_options.expected if patch_options else ()
        self._capabilities = capabilities
        self._monitor = ActivityMonitor(counts_reads=not is_page)
        self._came_at: dict[RecordingKey, float] = {}
        """The recordings that can still be fetched, and when each was announced."""
        self._fetched: dict[RecordingKey, Frame] = {}
        self._running_seconds = 0.0
        """At least how long the program has run, and was not paused, since the frame that was captured."""
        self._paused_at = self._requested_at = 0.0
        self._last_request_number = 0

    def capture_first_frame(self, progress: Progress, early: EarlyBuild | None = None) -> SelectedFrames:
        """Start the program and capture the requested frame. If there is none, the error includes its output.

        With `early`, the program may be left paused.
        """
        self._start(progress)
        selector = selector_for(self.request, self.tracker, self.instructions, self._capabilities, self._expected)

        def work_ahead() -> None:
            if early and self.tracker.streams:
                # A page would be held up while its recording is fetched.
                likely = None if self._capabilities.captures_every_stream else selector.likely
                early.work_ahead(likely, lambda choice: self._fetch_frames(choice, progress))

        selector.may_pause = bool(early) and self.request.pid is None
        choice = self._await_choice(selector, progress, work_ahead)
        end = self._paused_at if self.instructions.pause else time.monotonic()
        self._running_seconds = min((end - self._came_at.get(it.key, end) for it in choice.candidates), default=0.0)
        if selector.later_picture:
            self._running_seconds += time.monotonic() - self._requested_at
            self.later_picture = self._fetch_frames(Choice((selector.later_picture,), choice.reason), progress)
        selected = self._fetch_choice(choice, progress)
        if not selected:
            raise self._no_frame_error(selector)
        self.chosen = choice.candidates
        return selected

    def capture_sample(
        self, is_due: Callable[[], bool], is_over: Callable[[], bool], progress: Progress
    ) -> Sample | None:
        """Record the next frame once `is_due`. The first call starts the program, and raises if it gives no frame.

        Later calls return None once the program has ended or `is_over`. The request must be for frame 0.
        """
        if is_first := not self._last_request_number:
            self._start(progress)
        while True:
            instructions = replace(self.instructions, request_number=self._last_request_number or 1)
            instructions = replace(instructions, log_depth=self.log_depth)
            selector = SampleSelector(self.request, self.tracker, instructions, self._capabilities)
            selector.schedule(None if is_first else is_due, is_over)
            choice = self._await_choice(selector, progress)
            received_at = time.monotonic()
            if selected := self._fetch_choice(choice, progress):
                recording = best_of(list(choice.candidates)).recording
                return Sample(selected, recording.number, recording.drew_at_ms / 1000, time.monotonic() - received_at)
            if not choice.candidates:  # otherwise a page has left for another address, and took the recording along
                break
            if is_first:
                self._last_request_number += 1
        if is_first:
            raise self._no_frame_error(selector)
        return None

    def _no_frame_error(self, selector: Selector) -> InputError:
        error_type = InputError if self.tracker.agents else NoAgentError
        return error_type(self._with_output(self.inbox.failure or self._why_no_frame(selector)), self.request.name)

    def capture_patched_frame(
        self,
        patch: PatchMessage,
        pictures_only: bool,
        idle_timeout: float,
        progress: Progress,
        *,
        window_only: bool = False,
        first_frame: bool = False,
        skipped_sizes: Iterable[tuple[int, int]] = (),
    ) -> SelectedFrames | None:
        """Apply a patch, which stays applied, and capture a frame with it.

        That is its second frame, unless `first_frame`.
        Returns None if the program draws nothing for `idle_timeout` seconds.
        """
        with_scene = [candidate for candidate in self.chosen if candidate.has_scene]
        instructions = replace(
            self.instructions,
            request_number=self._last_request_number,
            streams=frozenset(candidate.stream for candidate in with_scene or self.chosen),
            wants_scene=bool(with_scene),
            pictures_only=pictures_only,
            window_only=window_only,
            wants_patched_frame=not first_frame,
            skipped_sizes=tuple(skipped_sizes),
            patch=patch,
        )
        selector = PatchedFrameSelector(self.request, self.tracker, instructions, self._capabilities, idle_timeout)
        requested_at = time.monotonic()
        choice = self._await_choice(selector, progress)
        self._running_seconds += time.monotonic() - requested_at
        selected = self._fetch_choice(choice, progress)
        if self.inbox.failure:
            raise InputError(self.inbox.failure, self.request.name)
        return selected

    def set_patch(self, patch: PatchMessage) -> None:
        """Apply a patch to all later frames, and record none of them."""
        old = self.instructions
        idle = Instructions(flush_number=old.flush_number, redraw_number=old.redraw_number, hold_clock=old.hold_clock)
        self._instruct(replace(idle, patch=patch, pause=old.pause))

    def pause(self, paused: bool) -> None:
        """Let the program draw only the frames that are asked for, and one every two seconds. Or let it run again."""
        self._instruct(replace(self.instructions, pause=paused))

    def hold_clock(self, held: bool) -> None:
        """Hold the program's clock, so that its frames can be compared, or let it jump to the real time.

        A program that waits for time to pass is given just enough to draw, and one that counts frames still moves.
        An agent that has no instructions for two minutes releases the clock, and holds it anew at the next ones.
        """
        self._instruct(replace(self.instructions, hold_clock=held))

    def amend_again(self) -> None:
        """Pass on a change in what `amend` gives, at a time when no frame is awaited."""
        self._instruct(self.instructions)

    def _instruct(self, instructions: Instructions) -> None:
        instructions = self.amend(instructions)
        if instructions.request_number > self._last_request_number:
            self._last_request_number, self._requested_at = instructions.request_number, time.monotonic()
        if instructions.pause and not self.instructions.pause:
            self._paused_at = time.monotonic()
        if instructions != self.instructions:
            self.instructions = instructions
            self._send_instructions()

    def _await_choice(self, selector: Selector, progress: Progress, meanwhile: Callable[[], object] = bool) -> Choice:
        """Relay between the agents and the selector until it decides. The agents then stop recording."""
        self._monitor.resume()
        try:
            while True:
                self._instruct(selector.instructions)
                progress(selector.progress_text, None)
                state = self._poll_state()
                self.update_tracker()
                if self.inbox.failure or self._should_give_up(selector, state):
                    return NO_FRAME
                if choice := selector.decide(state):
                    return choice
                meanwhile()
                self.inbox.await_recording(_POLL_SECONDS)
        finally:
            self.set_patch(selector.instructions.patch)

    def update_tracker(self) -> None:
        statuses, lost_agents = self.inbox.drain()
        for agent in lost_agents:
            self.tracker.forget(agent)
        self.tracker.update(statuses, self._activity())
        self._came_at |= {(status.agent, it.id): time.monotonic() for status in statuses for it in status.recordings}
        self._keep_only(self.tracker.candidate_keys())

    def _keep_only(self, keys: set[RecordingKey]) -> None:
        for key in self._came_at.keys() - keys:
            del self._came_at[key]
            self._fetched.pop(key, None)
            self._discard(key)

    def _fetch_choice(self, choice: Choice, progress: Progress) -> SelectedFrames | None:
        """Fetch the chosen frames, and discard all recordings. Returns None unless every frame was fetched."""
        self._keep_only({candidate.key for candidate in choice.candidates})
        selected = self._fetch_frames(choice, progress)
        self._keep_only(set())
        return selected

    def _fetch_frames(self, choice: Choice, progress: Progress) -> SelectedFrames | None:
        for candidate in choice.candidates:
            if candidate.key not in self._fetched and (frame := self._fetch(candidate, progress)):
                self._fetched[candidate.key] = frame
        frames = [self._fetched[it.key] for it in choice.candidates if it.key in self._fetched]
        if not frames or len(frames) < len(choice.candidates):
            return None
        return SelectedFrames(frames, choice.reason, choice.doubts, (*choice.warnings, *self._warnings(choice)))

    def _activity(self) -> Activity:
        return self._monitor.sample(self._processes(), is_paused=self._is_resting)

    @property
    def _is_resting(self) -> bool:
        return self.instructions.pause and self.instructions.monitor

    def _warnings(self, choice: Choice) -> list[str]:
        """Return the backend's own warnings about the capture."""
        return []

    @property
    @abstractmethod
    def alive(self) -> bool: ...

    @abstractmethod
    def describe_end(self) -> tuple[str, bool]:
        """Return a clause on why the run has ended by itself, and whether that is a failure."""

    @abstractmethod
    def close(self, wait_for_exit: bool = False) -> list[str]:
        """End a program that was started, or detach from one that was attached to.

        With `wait_for_exit`, a started program first gets a moment to exit by itself. If it fails in that time, the
        result is a warning that says so.
        """

    @abstractmethod
    def _start(self, progress: Progress) -> None: ...

    @abstractmethod
    def _send_instructions(self) -> None: ...

    @abstractmethod
    def _processes(self) -> list[psutil.Process]: ...

    @abstractmethod
    def _poll_state(self) -> ProgramState:
        """Return the program's state. If it has ended, everything that its agents sent is in the inbox."""

    @abstractmethod
    def _should_give_up(self, selector: Selector, state: ProgramState) -> bool:
        """Whether it is already clear, before the timeout, that no frame will come."""

    @abstractmethod
    def _fetch(self, candidate: Candidate, progress: Progress) -> Frame | None: ...

    @abstractmethod
    def _discard(self, key: RecordingKey) -> None:
        """Free a recording that will not be fetched."""

    @abstractmethod
    def _why_no_frame(self, selector: Selector) -> str:
        """Return the error message for a run that gave no frame."""

    @abstractmethod
    def _with_output(self, cause: str) -> str:
        """Append the end of the program's output to an error message."""
