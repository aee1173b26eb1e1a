"""Keeps what is known about a running program: its signs of loading, its streams, and their best recordings.

A stream is the sequence of frames of one thread or one canvas. All times are seconds on the program clock, which
`backends/activity.py` keeps.
"""

import math
from dataclasses import dataclass
from typing import get_args

from ..instructions import RecordingKey, StreamKey
from ..schema import Content, Recording, Status, Stream

MAX_STREAMS = 16
IDLE_SECONDS = 1.0
"""A stream is idle after this long without a draw, unless the program is computing."""
STEADY_FRAMES = 3
"""A program has finished loading only after this many frames with no sign of loading, however long they take."""
_MUCH_SMALLER = 0.5
"""A recording with less than this fraction of another's primitives shows less of the scene."""
_CONTINUOUS_FRAMES = 4
"""After this many frames without a pause, a program is drawing continuously and not on demand."""
_SLOWEST_FRAME_SECONDS = 5.0
"""A program that computes for longer without a draw is not drawing continuously."""
_TINY_SIDE = 8
"""Pixels. wined3d tests the driver on targets of 1x1 to 256x1."""
_CONTENT_ORDER = get_args(Content)


def is_tiny(recording: Recording) -> bool:
    """Whether the frame was never shown, and has only targets that are too narrow for a picture."""
    return recording.short_side is not None and recording.short_side <= _TINY_SIDE and recording.ended_by != "present"


@dataclass(frozen=True)
class Activity:
    """What the operating system and the browser report about the program at one moment."""

    time: float
    is_busy: bool = False
    """The program is using the CPU."""
    is_reading: bool = False
    """The program is reading files, or has a network request open, however old."""
    is_fetching: bool = False
    """The page has a recent network request open."""
    cpu_seconds: float = 0.0
    """The CPU time that the program has used so far. It stays 0 for a page."""


@dataclass(frozen=True)
class Candidate:
    """A recording that may be chosen, and the agent that made it."""

    agent: int
    recording: Recording

    @property
    def key(self) -> RecordingKey:
        return self.agent, self.recording.id

    @property
    def stream(self) -> StreamKey:
        return self.agent, self.recording.stream

    @property
    def has_scene(self) -> bool:
        return self.recording.content == "scene"

    @property
    def rank(self) -> tuple[bool, int, bool]:
        """A tiny frame ranks lowest. Then a 3D scene ranks above flat content, and a whole frame above a part."""
        return not is_tiny(self.recording), _CONTENT_ORDER.index(self.recording.content), self.recording.whole

    @property
    def score(self) -> tuple[bool, int, bool, int, bool]:
        """The sort key by which the best of several streams is chosen."""
        return *self.rank, self.recording.primitives, self.recording.presented

    def shows_less_than(self, other: "Candidate") -> bool:
        if self.rank != other.rank:
            return self.rank < other.rank
        return self.recording.primitives < _MUCH_SMALLER * other.recording.primitives


class TrackedStream:
    def __init__(self, status: Stream, now: float, first_typical_frame: int) -> None:
        self.status = status
        self.drew_at = now
        self.frame_began_at = now
        self.earliest: Candidate | None = None
        """The first recording of the scene that the stream now shows."""
        self.latest: Candidate | None = None
        """The last recording of that scene."""
        self.answer: Candidate | None = None
        """The last recording that answered a request."""
        self.last_recorded_frame = -1
        """The frame number of the newest recording, whether it was kept or not."""
        self.needs_redraw_requests = False
        """It has given a frame only after its page was asked to draw again."""
        self.frame_cpu_seconds = 0.0
        """The program's CPU time for each of the frames since the last recorded one. 0 if that is not known."""
        self._measured_from: tuple[int, float] | None = None
        self._first_typical_frame = first_typical_frame

    def note_cpu_time(self, cpu_seconds: float, *, was_recorded: bool) -> None:
        """Call this when a frame has ended."""
        if was_recorded or not self._measured_from:
            self._measured_from, self.frame_cpu_seconds = (self.status.frames, cpu_seconds), 0.0
        elif (frames := self.status.frames - self._measured_from[0]) > 0:
            self.frame_cpu_seconds = (cpu_seconds - self._measured_from[1]) / frames

    def is_up_to_date(self, candidate: Candidate) -> bool:
        """Whether the recording is a whole frame from after the stream's last large change."""
        recording = candidate.recording
        # A frame that does not clear its depth buffer also depends on the frame before it.
        first_frame_involved = recording.number - 1 if recording.loads_depth else recording.number
        is_typical = recording.number >= self._first_typical_frame
        return recording.whole and is_typical and first_frame_involved >= self.status.last_change

    def add_recording(self, new: Candidate) -> None:
        recording = new.recording
        if recording.request:
            self.answer = new
        if recording.pictures_only:
            return
        self.last_recorded_frame = recording.number
        if self.latest and new.shows_less_than(self.latest):
            # A program that draws on demand often redraws only a part, such as a toolbar, so the scene is kept.
            # A program that continuously draws less has left that scene.
            has_left_scene = recording.request and recording.streak >= _CONTINUOUS_FRAMES
            if not has_left_scene:
                return
            self.earliest = None
        if not self.earliest or self.earliest.shows_less_than(new) or not self.is_up_to_date(self.earliest):
            self.earliest = new
        self.latest = new


class Tracker:
    def __init__(self, first_typical_frame: int = 0) -> None:
        """A frame before `first_typical_frame` is chosen only if no later frame comes."""
        self.now = 0.0
        self.streams: dict[StreamKey, TrackedStream] = {}
        self.blanks: dict[StreamKey, Candidate] = {}
        """The last frame of each stream that has only cleared so far."""
        self.agents: dict[int, Status] = {}
        """The latest status of each agent."""
        self.first_drew_at = math.inf
        self.loaded_at = 0.0
        """The time of the last sure sign of loading: a new shader or texture, more geometry, or a download."""
        # These are weak signs of loading, which a program may also show after it has loaded.
        self.uploaded_at = -math.inf
        self.read_at = -math.inf
        self.computed_at = -math.inf
        """CPU use counts as computing only while the program makes no draws."""
        self._cpu_seconds = 0.0
        self._first_typical_frame = first_typical_frame

    def update(self, statuses: list[Status], activity: Activity) -> None:
        now, self._cpu_seconds = activity.time, activity.cpu_seconds
        self.now = now
        for status in statuses:
            self._update_agent(status)
        if activity.is_fetching:
            self.loaded_at = now
        if activity.is_reading:
            self.read_at = now
        if activity.is_busy and all(now - stream.drew_at > IDLE_SECONDS / 2 for stream in self.streams.values()):
            self.computed_at = now

    def _update_agent(self, status: Status) -> None:
        previous = self.agents.get(status.agent)
        self.agents[status.agent] = status
        if status.loads > (previous.loads if previous else 0):
            self.loaded_at = self.now
        if status.uploads > (previous.uploads if previous else 0):
            self.uploaded_at = self.now
        recorded_streams = {it.stream for it in status.recordings if not (it.blank or it.pictures_only)}
        for reported in status.streams:
            key = status.agent, reported.id
            if key not in self.streams and reported.draws and len(self.streams) < MAX_STREAMS:
                self.streams[key] = TrackedStream(reported, self.now, self._first_typical_frame)
                self.loaded_at = self.now
                self.first_drew_at = min(self.first_drew_at, self.now)
            if stream := self.streams.get(key):
                self._update_stream(stream, reported, was_recorded=reported.id in recorded_streams)
        for recording in status.recordings:
            candidate = Candidate(status.agent, recording)
            if recording.blank:
                if not is_tiny(recording) and (candidate.stream in self.blanks or len(self.blanks) < MAX_STREAMS):
                    self.blanks[candidate.stream] = candidate
            elif stream := self.streams.get(candidate.stream):
                stream.add_recording(candidate)
        if self.streams:
            self.blanks.clear()

    def _update_stream(self, stream: TrackedStream, status: Stream, was_recorded: bool) -> None:
        now, previous = self.now, stream.status
        ended_frame = status.frames != previous.frames
        if ended_frame:
            # A loading program makes no progress while it is being recorded, so that time does not count as quiet.
            was_loading = previous.frames - previous.last_load < STEADY_FRAMES
            recording_time = now - stream.frame_began_at if was_recorded and was_loading else 0.0
            delay = min(recording_time, now - self.loaded_at)
            self.loaded_at += delay
            self.first_drew_at += delay  # nor was it spent in loading
            stream.frame_began_at = now
        if status.draws > previous.draws or (previous.open and (ended_frame or status.draws != previous.draws)):
            if not previous.open:
                stream.frame_began_at = now
            stream.drew_at = now
        if status.last_load != previous.last_load:
            self.loaded_at = now
        stream.status = status
        if ended_frame or was_recorded:
            stream.note_cpu_time(self._cpu_seconds, was_recorded=was_recorded)

    def forget(self, agent: int) -> None:
        """Drop an agent whose page has navigated to another address."""
        self.agents.pop(agent, None)
        self.streams = {key: stream for key, stream in self.streams.items() if key[0] != agent}
        self.blanks = {key: blank for key, blank in self.blanks.items() if key[0] != agent}
        self.loaded_at = self.now

    def is_idle(self, stream: TrackedStream, max_computing: float) -> bool:
        """Whether the stream has stopped drawing.

        A program that computes may be about to draw. After `max_computing` seconds it is assumed to be busy-waiting.
        """
        since_draw = self.now - stream.drew_at
        is_computing = self.now - self.computed_at < IDLE_SECONDS / 2
        return since_draw >= IDLE_SECONDS and (not is_computing or since_draw >= max_computing)

    def draws_continuously(self, key: StreamKey) -> bool:
        """Whether the stream was still drawing when it was last heard of, and not only on demand."""
        stream = self.streams.get(key)
        return bool(stream and stream.status.frames > 1 and not self.is_idle(stream, _SLOWEST_FRAME_SECONDS))

    @property
    def frames(self) -> int:
        """The highest frame count of any stream."""
        return max((stream.frames for status in self.agents.values() for stream in status.streams), default=0)

    def candidate_keys(self) -> set[RecordingKey]:
        """Return the keys of the recordings that may still be chosen."""
        return {blank.key for blank in self.blanks.values()} | {
            candidate.key
            for stream in self.streams.values()
            for candidate in (stream.earliest, stream.latest, stream.answer)
            if candidate
        }
