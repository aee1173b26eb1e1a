"""The default selection: a frame of the scene that the program shows once it has stopped loading."""

from collections.abc import Sequence
from dataclasses import replace

from ..instructions import Instructions
from ..messages import RAISE_TIMEOUT
from ..request import Request
from ..schema import Recording
from .choice import NO_FRAME, Choice
from .selector import (
    LAST_BEFORE_IDLE,
    MAX_FRAME_TIMEOUTS,
    MAX_LOAD_TIMEOUTS,
    PARTIAL_FRAME_SECONDS,
    WEAK_SIGN_SECONDS,
    Capabilities,
    ProgramState,
    Selector,
    best_of,
    was_finished,
)
from .tracking import IDLE_SECONDS, STEADY_FRAMES, Candidate, TrackedStream, Tracker, is_tiny

LARGE_SCENE = 5000
"""A scene of this many primitives is no loading screen. The 3D loading screens measured had at most 1,012."""
SETTLE_LARGE = 1.0
"""Seconds without a sign of loading before a large scene is captured."""
SETTLE_SMALL = 3.0
"""The same for a small scene, which may be a loading screen."""
SETTLE_MAX = 4.0
"""A long load has longer pauses in it, so the wait grows to half of the loading time, up to this many seconds."""
_SETTLE_LAYERS = 5.0
"""Seconds to wait for a 3D scene while the program draws flat geometry under the depth test."""
SETTLE_FLAT = 10.0
"""Seconds to wait for a 3D scene while the program draws flat geometry with no depth test."""
_RECHECK_SECONDS = 2.5
"""The interval between recordings of a program that shows no 3D scene, but whose draws change."""
_COSTLY_FRAME = 0.1
"""CPU seconds. Such frames come from a software driver, and take the cores that the host needs to build the capture."""
_LONGEST_REST = 0.9 * IDLE_SECONDS
"""After a longer pause, the program would seem to have stopped drawing."""
_LAST_FRAME_SECONDS = 0.15
"""The frame after a rest is requested this long before the wait is over, so that it ends at about that time."""
_FIRST_STEADY = "This is the first steady frame after loading."
_ONLY_CLEARS = "This frame only clears, as all before it did."
_LAST_BEFORE_EXIT = "This is the last frame recorded before the program ended."


class SettledFrameSelector(Selector):
    def __init__(
        self,
        request: Request,
        tracker: Tracker,
        instructions: Instructions,
        capabilities: Capabilities,
        expected: Sequence[Recording],
    ) -> None:
        """`expected` is what an earlier run of the same program gave. Matching recordings are chosen at once."""
        super().__init__(request, tracker, instructions, capabilities)
        self._expected = expected
        self._largest_scene: Candidate | None = None
        self._largest_scene_at = 0.0
        self._refresh_requested_at: float | None = None
        """When a new recording of the settled scene was first requested."""

    def decide(self, state: ProgramState) -> Choice | None:
        if state is not ProgramState.RUNNING:
            return self._choose_after_exit(state)
        self._flush_stalled_frames()
        latest = [stream.latest for stream in self.tracker.streams.values() if stream.latest]
        if not latest:
            return self._choose_blank() if self._has_timed_out() else None
        if self._matches_earlier_run(latest):
            return self._choose(latest, "This frame matches the one from the earlier run.", state)
        if self.has_only_probes and not self._has_timed_out():
            return None

        best = best_of(latest)
        stream = self.tracker.streams[best.stream]
        self._note_largest_scene(best)
        is_large = best.recording.primitives >= LARGE_SCENE
        max_load_time = self.request.timeout * (MAX_LOAD_TIMEOUTS / 2 if is_large else MAX_LOAD_TIMEOUTS)
        if is_large and not any(map(self._is_outdated, self.tracker.streams.values())):
            self.likely = self._choose_while_running(stream, is_loading=False)
        if self._is_resting(stream, best, is_large):
            return None
        reason_to_wait = self._reason_to_wait(stream, best, is_large)
        if reason_to_wait or any(map(self._is_outdated, self.tracker.streams.values())):
            self._end_rest()
        if reason_to_wait and self.tracker.now - self._largest_scene_at <= max_load_time:
            self.progress_text = f"Waiting for {self.request.name}: {reason_to_wait}"
            self._look_for_untested_scene(stream, best)
            return None
        if self._refresh_outdated_recordings():
            self.progress_text = self._waiting_text
            return None
        return self._choose_while_running(stream, is_loading=bool(reason_to_wait))

    def _is_resting(self, stream: TrackedStream, best: Candidate, is_large: bool) -> bool:
        """Spend the end of the wait with a costly program paused. Then one more frame shows what it has loaded."""
        tracker, status = self.tracker, stream.status
        seconds_left = tracker.loaded_at + self._settle_time(best, is_large) - tracker.now
        # The frame after the rest is one more, and usually so is one that has begun before it.
        is_steady = status.frames + 1 - max(status.last_load, status.last_difference) >= STEADY_FRAMES
        is_quiet = tracker.now - max(tracker.uploaded_at, tracker.read_at) >= IDLE_SECONDS
        is_due = is_large and is_steady and is_quiet and 0 < seconds_left <= _LONGEST_REST
        is_costly = stream.frame_cpu_seconds >= _COSTLY_FRAME
        if self.may_pause and is_due and is_costly and stream.is_up_to_date(best):
            self.may_pause, self.instructions = False, replace(self.instructions, pause=True)
        if not (is_costly or self.instructions.pictures_only):  # one slow frame was an exception
            self._end_rest()
        if not self.instructions.pause:
            return False
        if self.later_picture:
            return is_due and seconds_left <= _LAST_FRAME_SECONDS
        if self.instructions.pictures_only:
            self.later_picture = self._answer_from(stream)
            has_timed_out = tracker.now - self._requested_at > self.request.timeout
            if self.later_picture:
                return self._is_resting(stream, best, is_large)
            return not (self._is_idle(stream) or has_timed_out)
        if not is_due or seconds_left <= _LAST_FRAME_SECONDS:
            self._request_recording(pictures_only=True, window_only=True)
        return True

    def _end_rest(self) -> None:
        if self.instructions.pause:
            self.later_picture = None
            self.instructions = replace(self.instructions, pause=False, pictures_only=False, window_only=False)

    def _has_timed_out(self) -> bool:
        """Whether to give up on a program that has given no recording, or only probes."""
        tracker, timeout = self.tracker, self.request.timeout
        drew_at = max((stream.drew_at for stream in tracker.streams.values()), default=0.0)
        return tracker.now - max(tracker.loaded_at, drew_at) > timeout or tracker.now > MAX_LOAD_TIMEOUTS * timeout

    def _choose_blank(self) -> Choice:
        """A frame that only clears is all that there is if an engine has culled every object."""
        blanks = [blank for blank in self.tracker.blanks.values() if not self.tracker.agents[blank.agent].unreached]
        if not blanks:
            return NO_FRAME
        doubt = (
            f"The program made no draw call in {self.tracker.now:.0f} s, so it may still be loading. {RAISE_TIMEOUT}"
        )
        return Choice((max(blanks, key=lambda blank: blank.recording.short_side or 0),), _ONLY_CLEARS, (doubt,))

    def _note_largest_scene(self, best: Candidate) -> None:
        """Restart the time allowed for loading whenever a scene is more than twice as large as the last."""
        old = self._largest_scene
        if not old or best.rank > old.rank or best.recording.primitives > 2 * old.recording.primitives:
            self._largest_scene = best
            self._largest_scene_at = self.tracker.now
            self._refresh_requested_at = None

    def _matches_earlier_run(self, latest: list[Candidate]) -> bool:
        def largest_first(recordings: Sequence[Recording]) -> list[Recording]:
            return sorted(recordings, key=lambda recording: recording.primitives, reverse=True)

        expected, actual = largest_first(self._expected), largest_first([candidate.recording for candidate in latest])
        return 0 < len(expected) <= len(actual) and all(
            was_finished(new)
            and new.whole
            and (new.content, new.primitives, is_tiny(new)) == (old.content, old.primitives, is_tiny(old))
            and new.number >= old.number
            for old, new in zip(expected, actual, strict=False)
        )

    def _settle_time(self, best: Candidate, is_large: bool) -> float:
        """Return how many seconds must pass without a sure sign of loading."""
        if not best.has_scene:
            return _SETTLE_LAYERS if best.recording.content == "layers" else SETTLE_FLAT
        loading_time = self.tracker.loaded_at - self.tracker.first_drew_at
        return max(SETTLE_LARGE if is_large else SETTLE_SMALL, min(loading_time / 2, SETTLE_MAX))

    def _reason_to_wait(self, stream: TrackedStream, best: Candidate, is_large: bool) -> str:
        """Return why the program may not have settled yet, for the progress line. Empty if it has settled."""
        tracker, timeout = self.tracker, self.request.timeout
        quiet_time = tracker.now - tracker.loaded_at
        if quiet_time < min(self._settle_time(best, is_large), timeout):
            if quiet_time < IDLE_SECONDS:
                return "loading"
            return "more may load" if best.has_scene else "no 3D scene yet"

        if tracker.now - tracker.uploaded_at < IDLE_SECONDS and quiet_time < min(WEAK_SIGN_SECONDS, timeout):
            return "uploading data"
        if stream.status.open and tracker.computed_at >= tracker.read_at:
            max_work_time = MAX_FRAME_TIMEOUTS * timeout
        else:
            max_work_time = min(WEAK_SIGN_SECONDS, timeout) if is_large else timeout / 2
        if tracker.now - max(tracker.read_at, tracker.computed_at) < IDLE_SECONDS and quiet_time < max_work_time:
            return "reading files" if tracker.read_at > tracker.computed_at else "computing"

        if not self._is_idle(stream) and stream.status.frames - stream.status.last_load < STEADY_FRAMES:
            return "more may load"
        is_unfinished = not best.recording.whole and stream.status.frames == best.recording.number
        if is_unfinished and tracker.now - stream.drew_at < min(PARTIAL_FRAME_SECONDS, timeout):
            return "the frame has not ended"
        return ""

    def _look_for_untested_scene(self, stream: TrackedStream, best: Candidate) -> None:
        """Agents count only depth-tested geometry, so a scene with the depth test off is found by recording it."""
        draws_have_changed = stream.status.last_difference > stream.last_recorded_frame
        is_due = self.tracker.now - max(self._requested_at, self._largest_scene_at) > _RECHECK_SECONDS
        if not best.has_scene and draws_have_changed and is_due:
            self._request_recording(wants_scene=True)

    def _refresh_outdated_recordings(self) -> bool:
        """Request a recording from each stream that has changed since its last. Returns whether to wait for them."""
        now = self.tracker.now
        outdated = [stream for stream in self.tracker.streams.values() if self._is_outdated(stream)]
        if not outdated:
            return False
        if self._refresh_requested_at is None:
            self._refresh_requested_at = now
            self._request_recording(wants_scene=any(stream.latest and stream.latest.has_scene for stream in outdated))
        unanswered = [stream for stream in outdated if not self._answer_from(stream)]
        if not unanswered or now - self._refresh_requested_at > self.request.timeout:
            return False
        return not all(map(self._is_idle, unanswered)) or self._try_redraw()

    def _is_outdated(self, stream: TrackedStream) -> bool:
        if not stream.latest:
            return False
        if self._is_idle(stream):
            return stream.last_recorded_frame < stream.status.frames - 1
        return not stream.is_up_to_date(stream.latest)

    def _choose_while_running(self, main_stream: TrackedStream, is_loading: bool) -> Choice:
        now = self.tracker.now
        candidates = [
            candidate
            for stream in self.tracker.streams.values()
            if (candidate := stream.latest if self._is_idle(stream) else _steady_recording(stream))
        ]
        doubts = []
        has_scene = any(candidate.has_scene for candidate in self._without_probes(candidates) or candidates)
        if not has_scene:
            doubts.append(
                f"No 3D scene was found in {now:.0f} s, so this may be a menu or a loading screen. "
                "Use --after or --wait."
            )
        is_computing = now - self.tracker.computed_at < IDLE_SECONDS
        if is_loading or (is_computing and (not has_scene or main_stream.status.open)):
            doubts.append(
                f"The program was still loading after {now:.0f} s, so its scene may be incomplete. {RAISE_TIMEOUT}"
            )
        if not self._is_idle(main_stream):
            return self._choose(candidates, _FIRST_STEADY, ProgramState.RUNNING, *doubts)
        return self._choose(candidates, LAST_BEFORE_IDLE, ProgramState.RUNNING, *doubts, *_missed_load(main_stream))

    def _choose_after_exit(self, state: ProgramState) -> Choice:
        candidates = [candidate for stream in self.tracker.streams.values() if (candidate := _steady_recording(stream))]
        if not candidates:
            return NO_FRAME
        best = best_of(candidates)
        stream = self.tracker.streams[best.stream]
        is_steady = stream.is_up_to_date(best) and best.recording.number < stream.status.frames - 1
        reason = _FIRST_STEADY if is_steady else _LAST_BEFORE_EXIT
        doubts = () if best.has_scene else ("No frame had a 3D scene before the program ended.",)
        return self._choose(candidates, reason, state, *doubts, *_missed_load(stream))


def _steady_recording(stream: TrackedStream) -> Candidate | None:
    """Return the earliest recording of the current scene, so that every run of a program gives the same frame."""
    return stream.earliest if stream.earliest and stream.is_up_to_date(stream.earliest) else stream.latest


def _missed_load(stream: TrackedStream) -> tuple[str, ...]:
    """Return a doubt if the stream loaded more after its last recording."""
    frame = stream.status.last_load
    if stream.last_recorded_frame >= frame:
        return ()
    return (f"The program loaded more in frame {frame:,}, which was not recorded. Use --frame {frame} to capture it.",)
