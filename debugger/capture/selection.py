"""Chooses the frame to take, from what the program does.

By default that is a frame of the scene that the program shows once it has stopped loading. Nothing here reads a clock
or talks to a program: a selector looks at a `Tracker`, and says what to order next or what to take.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from .orders import Orders
from .request import Request
from .schema import Frame, Recording
from .tracking import AT_REST, STEADY_FRAMES, Candidate, TrackedStream, Tracker

LARGE_SCENE = 5000
"""Primitives. The 3D loading screens that were measured had at most 1,012."""
SETTLE_LARGE, SETTLE_SMALL, SETTLE_LONGEST = 1.0, 3.0, 4.0
"""Seconds without a sign of loading before a scene is taken. After a long load, the gaps within it are longer too."""
NO_SCENE_WAIT = {"layers": 5.0, "flat": 10.0}
"""Seconds for which a 3D scene is awaited while only that is drawn."""
PARTIAL_WAIT = 5.0
"""Seconds for which a frame that has begun is given the chance to end."""
_WEAK_SIGNS = 5.0
"""Seconds for which uploads may put the choice off, and file reads and computing too once the scene is large."""
_SWAP_WAIT, _SWAP_FRAMES = 1.5, 8
"""A frame that no swap ended may be one pass of a frame that has yet to end. It waits so long, or so many frames."""
_OTHER_STREAMS = 2.5
"""Seconds that a page's other canvases have, once one has given its frame."""
_LOOK_AGAIN = 2.5
"""Seconds between recordings of a program that shows no 3D scene, and whose draws change."""
_MOST_NUDGES = 2
_LONGEST_FRAME = 2
"""In timeouts: how long a program may compute in the middle of a frame, as when it filters an environment map."""
_LONGEST_LOAD = 4
"""In timeouts: how long a program that keeps loading is waited for. With a large scene it is half of that."""


class Ending(Enum):
    RUNNING = auto()
    EXITED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Choice:
    candidates: tuple[Candidate, ...]
    """One for each window or canvas. With none, the wait is over and no frame came."""
    reason: str = ""
    doubts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Taken:
    """A choice, with its frames fetched."""

    frames: Sequence[Frame]
    reason: str = ""
    doubts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Abilities:
    """What differs between a page and a desktop program."""

    takes_every_stream: bool = False
    can_nudge: bool = False


NO_FRAME = Choice(())


class Selector(ABC):
    def __init__(self, request: Request, tracker: Tracker, orders: Orders, abilities: Abilities) -> None:
        self.request, self.tracker, self.orders, self.abilities = request, tracker, orders, abilities
        self.doing = f"Waiting for a frame of {request.name}"
        self.is_held = False
        """The user has not yet asked for the frame."""
        self._asked_at = self._nudged_at = -float("inf")
        self._nudges = 0
        self._flushed: tuple[int, ...] = ()

    @abstractmethod
    def decide(self, ending: Ending) -> Choice | None:
        """None to wait on. It may change `orders`."""

    def _ask(self, **orders: object) -> None:
        """For a new recording from each stream."""
        self.orders, self._asked_at = replace(self.orders, request=self.orders.request + 1, **orders), self.tracker.now

    def _answer(self, stream: TrackedStream) -> Candidate | None:
        return stream.answer if stream.answer and stream.answer.recording.request == self.orders.request else None

    def _nudge(self) -> bool:
        """Asks a page at rest to draw again. False once that has been tried enough, and has had its time."""
        if self.tracker.now - self._nudged_at < AT_REST:
            return True
        if not self.abilities.can_nudge or self._nudges == _MOST_NUDGES:
            return False
        self._nudges, self._nudged_at = self._nudges + 1, self.tracker.now
        self.orders = replace(self.orders, nudge=self.orders.nudge + 1)
        return True

    def _flush_stalled_frames(self) -> None:
        """A program may draw its one picture, and never end the frame."""
        stalled = [it for it in self.tracker.streams.values() if it.status.open and self._is_at_rest(it)]
        if stalled and self._flushed != (calls := tuple(it.status.calls for it in stalled)):
            self._flushed, self.orders = calls, replace(self.orders, flush=self.orders.flush + 1)

    def _is_at_rest(self, stream: TrackedStream) -> bool:
        return self.tracker.is_at_rest(
            stream, _LONGEST_FRAME * self.request.timeout if stream.status.open else _WEAK_SIGNS
        )

    def _choice(self, candidates: list[Candidate], reason: str, ending: Ending, *doubts: str) -> Choice:
        """The best of a program's streams, or all of a page's."""
        usable = [it for it in candidates if ending is not Ending.FAILED or _was_finished(it.recording)]
        if not usable:
            return NO_FRAME
        chosen = usable if self.abilities.takes_every_stream else [max(usable, key=_merit)]
        if not max(chosen, key=_merit).recording.whole:
            doubts += ("This is only part of a frame: the program had not finished it, or its start was missed.",)
        missed = sum(it.status.frames > 0 for it in self.tracker.streams.values()) - len(chosen)
        warnings = [f"canvases that drew, but gave no frame in time, were not looked at ({missed})."]
        return Choice(
            tuple(chosen), reason, doubts, tuple(warnings * (self.abilities.takes_every_stream and missed > 0))
        )


def _merit(candidate: Candidate) -> tuple[object, ...]:
    return *candidate.rank, candidate.recording.primitives, candidate.recording.presented


def _was_finished(recording: Recording) -> bool:
    return recording.presented or recording.ended_by in ("present", "next frame")


class SettledFrame(Selector):
    """A frame of the scene that stays once the program has loaded."""

    def __init__(
        self, request: Request, tracker: Tracker, orders: Orders, abilities: Abilities, expected: Sequence[Recording]
    ) -> None:
        """`expected` is what an earlier run of the same program gave. Its like is taken at once."""
        super().__init__(request, tracker, orders, abilities)
        self._expected = expected
        self._leading: Candidate | None = None
        self._leading_since = 0.0
        self._refreshed_since: float | None = None
        """When a new recording of the settled scene was first asked for."""

    def decide(self, ending: Ending) -> Choice | None:
        tracker, timeout = self.tracker, self.request.timeout
        recorded = [(stream, stream.latest) for stream in tracker.streams.values() if stream.latest]
        if ending is not Ending.RUNNING:
            return self._at_the_end(ending)
        self._flush_stalled_frames()
        if not recorded:
            drew_at = max((it.drew_at for it in tracker.streams.values()), default=0.0)
            is_late = tracker.now - max(tracker.loaded_at, drew_at) > timeout or tracker.now > _LONGEST_LOAD * timeout
            return NO_FRAME if is_late else None
        stream, best = max(recorded, key=lambda it: _merit(it[1]))
        if self._is_as_expected([it for _, it in recorded]):
            return self._choice([it for _, it in recorded], "It is like that of the earlier run", ending)
        self._note_leader(best)
        is_large = best.recording.primitives >= LARGE_SCENE
        is_overdue = tracker.now - self._leading_since > timeout * (_LONGEST_LOAD / 2 if is_large else _LONGEST_LOAD)
        if (why := self._reason_to_wait(stream, best, is_large)) and not is_overdue:
            self.doing = f"Waiting for {self.request.name}: {why}"
            # A scene that is drawn with the depth test off shows in no count of tested geometry.
            may_have_scene = not best.has_scene and stream.status.last_difference > stream.newest_number
            if may_have_scene and tracker.now - max(self._asked_at, self._leading_since) > _LOOK_AGAIN:
                self._ask(wants_scene=True)
            return None
        if self._awaits_fresh_frames([it for it, _ in recorded]):
            self.doing = f"Waiting for a frame of {self.request.name}"
            return None
        return self._settled_choice(stream, was_loading=bool(why))

    def _note_leader(self, best: Candidate) -> None:
        """The time that is allowed for loading begins anew with each scene that is far larger than the last."""
        old = self._leading
        if not old or best.rank > old.rank or best.recording.primitives > 2 * old.recording.primitives:
            self._leading, self._leading_since, self._refreshed_since = best, self.tracker.now, None

    def _is_as_expected(self, latest: list[Candidate]) -> bool:
        theirs = sorted(self._expected, key=lambda it: it.primitives, reverse=True)
        ours = sorted((it.recording for it in latest), key=lambda it: it.primitives, reverse=True)
        return 0 < len(theirs) <= len(ours) and all(
            _was_finished(new)
            and new.whole
            and (new.content, new.primitives) == (old.content, old.primitives)
            and new.number >= old.number
            for old, new in zip(theirs, ours, strict=False)
        )

    def _reason_to_wait(self, stream: TrackedStream, best: Candidate, is_large: bool) -> str:
        tracker, timeout = self.tracker, self.request.timeout
        calm = tracker.now - tracker.loaded_at
        if best.has_scene:
            loaded_for = tracker.loaded_at - tracker.first_drew_at
            settle = max(SETTLE_LARGE if is_large else SETTLE_SMALL, min(loaded_for / 2, SETTLE_LONGEST))
        else:
            settle = NO_SCENE_WAIT.get(best.recording.content, NO_SCENE_WAIT["flat"])
        settle = min(settle, timeout)
        if calm < settle:
            return "it is loading" if calm < AT_REST else "more may load" if best.has_scene else "no 3D scene yet"
        if tracker.now - tracker.uploaded_at < AT_REST and calm < min(_WEAK_SIGNS, timeout):
            return "it is uploading data"
        patience = min(_WEAK_SIGNS, timeout) if is_large else timeout / 2
        if stream.status.open and tracker.computed_at >= tracker.read_at:
            patience = _LONGEST_FRAME * timeout
        if tracker.now - max(tracker.read_at, tracker.computed_at) < AT_REST and calm < patience:
            return "it is reading files" if tracker.read_at > tracker.computed_at else "it is computing"
        if not self._is_at_rest(stream) and stream.status.frames - stream.status.last_load < STEADY_FRAMES:
            return "more may load"
        if not best.recording.whole and tracker.now - stream.drew_at < min(PARTIAL_WAIT, timeout):
            return "its frame has not ended" if stream.status.frames == best.recording.number else ""
        return ""

    def _awaits_fresh_frames(self, streams: list[TrackedStream]) -> bool:
        """Asks for a new recording where the best one is older than what the stream shows now."""
        now = self.tracker.now
        stale = [it for it in streams if self._is_stale(it)]
        if stale and self._refreshed_since is None:
            self._refreshed_since = now
            self._ask(wants_scene=any(it.latest and it.latest.has_scene for it in stale))
        waiting = [it for it in stale if not self._answer(it)]
        if not waiting or self._refreshed_since is None or now - self._refreshed_since > self.request.timeout:
            return False
        return not all(map(self._is_at_rest, waiting)) or self._nudge()

    def _is_stale(self, stream: TrackedStream) -> bool:
        assert stream.latest
        if self._is_at_rest(stream):
            return stream.newest_number < stream.status.frames - 1
        return not stream.is_current(stream.latest)

    def _settled_choice(self, leader: TrackedStream, was_loading: bool) -> Choice:
        streams = self.tracker.streams.values()
        candidates = [it for one in streams if (it := one.latest if self._is_at_rest(one) else _steady(one))]
        doubts: tuple[str, ...] = ()
        if not any(it.has_scene for it in candidates):
            doubts += (
                f"No 3D scene was found in {self.tracker.now:.0f} s, so this may be a menu or a loading screen. "
                "Use --after or --wait.",
            )
        if was_loading or (self.tracker.now - self.tracker.computed_at < AT_REST and (doubts or leader.status.open)):
            doubts += (
                f"It was still loading after {self.tracker.now:.0f} s, so its scene may not be complete. "
                "If it needs longer, raise --timeout.",
            )
        doubts += _loaded_later(leader) if self._is_at_rest(leader) else ()
        rested = "It is the last that was recorded before the program came to rest"
        reason = rested if self._is_at_rest(leader) else "It is the first steady frame after loading"
        return self._choice(candidates, reason, Ending.RUNNING, *doubts)

    def _at_the_end(self, ending: Ending) -> Choice:
        streams = [(stream, it) for stream in self.tracker.streams.values() if (it := _steady(stream))]
        if not streams:
            return NO_FRAME
        leader, best = max(streams, key=lambda it: _merit(it[1]))
        candidates = [it for _, it in streams]
        is_steady = leader.is_current(best) and leader.status.frames - 1 > best.recording.number
        reason = (
            "It is the first steady frame after loading"
            if is_steady
            else "It is the last that was recorded before the program ended"
        )
        doubts = () if best.has_scene else ("No frame had a 3D scene before the program ended.",)
        return self._choice(candidates, reason, ending, *doubts, *_loaded_later(leader))


def _steady(stream: TrackedStream) -> Candidate | None:
    """The earliest of like frames, so that each run of a program gives the same one."""
    return stream.earliest if stream.earliest and stream.is_current(stream.earliest) else stream.latest


def _loaded_later(stream: TrackedStream) -> tuple[str, ...]:
    if stream.newest_number >= stream.status.last_load:
        return ()
    later = stream.status.last_load
    return (f"It loaded more in frame {later:,}, which was not recorded. Use --frame {later} to take that one.",)


class NumberedFrame(Selector):
    """`--frame N`. The agents have had their request from the start."""

    def __init__(self, request: Request, tracker: Tracker, orders: Orders, abilities: Abilities) -> None:
        super().__init__(request, tracker, orders, abilities)
        self._frames, self._nearer_at = 0, 0.0
        self._answered_at: float | None = None

    def decide(self, ending: Ending) -> Choice | None:
        tracker, wanted = self.tracker, self.request.frame or 0
        streams = list(tracker.streams.values())
        self._flush_stalled_frames()
        if self._frames < min(tracker.frames, wanted):
            self._frames, self._nearer_at = tracker.frames, tracker.now
        answers = [(stream, it) for stream in streams if (it := self._answer(stream))]
        if answers and ending is Ending.RUNNING:
            self._answered_at = tracker.now if self._answered_at is None else self._answered_at
            waited = tracker.now - self._answered_at
            if waited < _SWAP_WAIT and not self.abilities.takes_every_stream and all(map(_may_be_one_pass, answers)):
                return None
            if waited < _OTHER_STREAMS and self.abilities.takes_every_stream and len(answers) < len(streams):
                return None
        unfinished = [
            it.latest for it in streams if it.latest and (ending is not Ending.RUNNING or self._has_stalled(it))
        ]
        if candidates := [it for _, it in answers] or unfinished:
            choice = self._choice(
                candidates, "It is the first that draws" + " from the one asked for" * bool(wanted), ending
            )
            number = max(candidates, key=_merit).recording.number
            skipped = [f"frame {wanted:,} drew nothing or was missed, so this is frame {number:,}."] * (
                0 < wanted != number
            )
            return replace(choice, warnings=(*choice.warnings, *skipped))
        is_late = tracker.now - self._nearer_at > self.request.timeout
        is_recording = any(
            it.status.open and it.status.frames >= wanted and tracker.now - it.drew_at < self.request.timeout
            for it in streams
        )
        is_overdue = tracker.now - self._nearer_at > _LONGEST_LOAD * self.request.timeout
        return NO_FRAME if ending is not Ending.RUNNING or is_overdue or (is_late and not is_recording) else None

    def _has_stalled(self, stream: TrackedStream) -> bool:
        wait = AT_REST if stream.latest and stream.latest.recording.whole else min(PARTIAL_WAIT, self.request.timeout)
        return self._is_at_rest(stream) and self.tracker.now - stream.drew_at >= wait


def _may_be_one_pass(answer: tuple[TrackedStream, Candidate]) -> bool:
    stream, recording = answer[0], answer[1].recording
    return recording.ended_by == "next frame" and stream.status.frames - recording.number < _SWAP_FRAMES


class FrameOnCue(Selector):
    """`--after` and `--wait`: what the program shows once `Request.ready` holds."""

    def __init__(self, request: Request, tracker: Tracker, orders: Orders, abilities: Abilities) -> None:
        super().__init__(request, tracker, orders, abilities)
        self.is_held, self.doing = True, f"{request.name} is running"
        self._answered_at: float | None = None

    def decide(self, ending: Ending) -> Choice | None:
        tracker, request = self.tracker, self.request
        if self.is_held and ending is not Ending.RUNNING:
            return NO_FRAME
        if self.is_held and not (request.ready and request.ready()):
            return None
        if self.is_held:
            self.is_held, self.doing = False, f"Waiting for a frame of {request.name}"
            self._ask(wants_scene=True)
        self._flush_stalled_frames()
        streams = list(tracker.streams.values())
        answers = [it for stream in streams if (it := self._answer(stream))]
        silent = [it for it in streams if not self._answer(it)]
        if any(it.has_scene for it in answers) and self._answered_at is None:
            self._answered_at = tracker.now
        waited = tracker.now - self._asked_at
        is_done = ending is not Ending.RUNNING or waited > request.timeout * (
            2 if any(it.status.open for it in silent) else 1
        )
        if self._answered_at is not None:
            is_done |= not self.abilities.takes_every_stream or tracker.now - self._answered_at > _OTHER_STREAMS
        known = [it for stream in streams if (it := self._answer(stream) or stream.latest)]
        if not is_done and (not known or not all(map(self._is_at_rest, silent)) or (silent and self._nudge())):
            return None
        if not known:
            return NO_FRAME
        best = max(known, key=_merit)
        # The user chose the moment, so layers under the depth test are taken to be what they meant.
        doubts = ("It drew no 3D scene, and nothing under the depth test, when the frame was asked for.",) * (
            best.recording.content == "flat"
        )
        if best in answers:
            return self._choice(known, "It is the first after it was asked for", ending, *doubts)
        stream = tracker.streams[best.stream]
        if (later := stream.status.frames - 1 - stream.newest_number) > 0:
            doubts += (
                f"It drew nothing when asked, so this is an earlier frame: {later:,} more came after it. "
                "Move its view while the frame is awaited.",
            )
        return self._choice(known, "It is the last that was recorded before the program came to rest", ending, *doubts)


class PatchedFrame(Selector):
    """A further frame from each of those streams, with the live patch of `orders` in it."""

    def __init__(
        self, request: Request, tracker: Tracker, orders: Orders, abilities: Abilities, patience: float
    ) -> None:
        """It gives up on a stream that draws nothing for `patience` seconds."""
        super().__init__(request, tracker, orders, abilities)
        self._patience = patience
        self._ask(trial=True)

    def decide(self, ending: Ending) -> Choice | None:
        tracker = self.tracker
        streams = [it for key, it in tracker.streams.items() if key in (self.orders.streams or ())]
        silent = [it for it in streams if not self._answer(it)]
        if streams and not silent:
            return Choice(tuple(it for stream in streams if (it := self._answer(stream))), "It is the next")
        waited = tracker.now - self._asked_at
        if ending is not Ending.RUNNING or not streams or waited > max(self._patience, 3 * self.request.timeout):
            return NO_FRAME
        if not all(map(self._is_at_rest, silent)) or self._nudge():
            return None
        return NO_FRAME if tracker.now - max(self._asked_at, *(it.drew_at for it in silent)) > self._patience else None


def selector_for(
    request: Request, tracker: Tracker, orders: Orders, abilities: Abilities, expected: Sequence[Recording] = ()
) -> Selector:
    if request.frame is not None:
        return NumberedFrame(request, tracker, orders, abilities)
    if request.ready is not None:
        return FrameOnCue(request, tracker, orders, abilities)
    return SettledFrame(request, tracker, orders, abilities, expected)
