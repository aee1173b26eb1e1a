"""What the host knows of a running program: its signs of loading, its streams of frames, and their best recordings.

Every time here is in the program's own seconds, which `backends/activity.py` measures.
"""

import math
from dataclasses import dataclass
from typing import get_args

from .orders import StreamKey
from .schema import Content, Recording, Status, Stream

MAX_STREAMS = 16
AT_REST = 1.0
"""Seconds without a draw after which a stream has come to rest, unless the program is computing."""
STEADY_FRAMES = 3
"""Frames without a sign of loading that a program must draw, however long they take."""
_FAR_FEWER = 0.5
_CONTINUOUS = 4
"""Frames in a row, with no pause, that show a program to be drawing continuously and not on demand."""
_CONTENTS = get_args(Content)


@dataclass(frozen=True)
class Activity:
    """What the operating system and the browser tell of the program at one moment."""

    time: float
    is_busy: bool = False
    is_reading: bool = False
    """Files, or a download that has gone on for long."""
    is_fetching: bool = False


@dataclass(frozen=True)
class Candidate:
    agent: int
    recording: Recording

    @property
    def key(self) -> tuple[int, int]:
        return self.agent, self.recording.id

    @property
    def stream(self) -> StreamKey:
        return self.agent, self.recording.stream

    @property
    def has_scene(self) -> bool:
        return self.recording.content == "scene"

    @property
    def rank(self) -> tuple[int, bool]:
        return _CONTENTS.index(self.recording.content), self.recording.whole


class TrackedStream:
    def __init__(self, status: Stream, now: float, first_typical: int) -> None:
        self.status, self._first_typical = status, first_typical
        self.drew_at = self.frame_began_at = now
        self.earliest: Candidate | None = None
        self.latest: Candidate | None = None
        """The first and the last recording of the scene as it is now."""
        self.answer: Candidate | None = None
        """To the latest request."""
        self.newest_number = -1
        """Of any recording, though it was not kept."""

    def is_current(self, candidate: Candidate) -> bool:
        """What a frame finds in a buffer that is never cleared is typical only from the second frame on."""
        it = candidate.recording
        return it.whole and it.number - it.loads_depth >= self.status.last_change and it.number >= self._first_typical

    def offer(self, new: Candidate) -> None:
        recording, old = new.recording, self.latest
        self.newest_number = recording.number
        self.answer = new if recording.request else self.answer
        if old and self._is_lesser(new, old):
            # A program that draws on demand often redraws only a part, such as a toolbar. One that goes on drawing
            # less has left the earlier scene behind.
            if not (recording.request and recording.streak >= _CONTINUOUS):
                return
            self.earliest = None
        is_alike = self.earliest and not self._is_lesser(self.earliest, new) and self.is_current(self.earliest)
        self.earliest, self.latest = self.earliest if is_alike else new, new

    @staticmethod
    def _is_lesser(one: Candidate, other: Candidate) -> bool:
        if one.rank != other.rank:
            return one.rank < other.rank
        return one.recording.primitives < _FAR_FEWER * other.recording.primitives


class Tracker:
    def __init__(self, first_typical: int = 0) -> None:
        """A frame before `first_typical` is taken only if no later one comes."""
        self.now, self._first_typical = 0.0, first_typical
        self.streams: dict[StreamKey, TrackedStream] = {}
        self.agents: dict[int, Status] = {}
        self.loaded_at = 0.0
        """The last sure sign of loading: a shader, a new texture, more geometry than ever, or a download."""
        self.uploaded_at = self.read_at = self.computed_at = -math.inf
        """Weaker signs, which a program that has loaded may show too. Only work while no draw comes is computing."""
        self.first_drew_at = math.inf

    def update(self, statuses: list[Status], activity: Activity) -> None:
        now = self.now = activity.time
        for status in statuses:
            self._hear(status)
        self.loaded_at = now if activity.is_fetching else self.loaded_at
        self.read_at = now if activity.is_reading else self.read_at
        if activity.is_busy and all(now - it.drew_at > AT_REST / 2 for it in self.streams.values()):
            self.computed_at = now

    def _hear(self, status: Status) -> None:
        now, before = self.now, self.agents.get(status.agent)
        self.agents[status.agent] = status
        self.loaded_at = now if status.loads > (before.loads if before else 0) else self.loaded_at
        self.uploaded_at = now if status.uploads > (before.uploads if before else 0) else self.uploaded_at
        recorded = {it.stream for it in status.recordings}
        for it in status.streams:
            key = status.agent, it.id
            if key not in self.streams and it.draws and len(self.streams) < MAX_STREAMS:
                self.streams[key], self.loaded_at = TrackedStream(it, now, self._first_typical), now
                self.first_drew_at = min(self.first_drew_at, now)
            if stream := self.streams.get(key):
                self._follow(stream, it, it.id in recorded)
        for recording in status.recordings:
            if stream := self.streams.get((status.agent, recording.stream)):
                stream.offer(Candidate(status.agent, recording))

    def _follow(self, stream: TrackedStream, status: Stream, was_recorded: bool) -> None:
        now, before = self.now, stream.status
        if status.frames != before.frames:
            # A program that was loading got no further while it was being recorded.
            was_loading = before.frames - before.last_load < STEADY_FRAMES
            spent = now - stream.frame_began_at if was_recorded and was_loading else 0.0
            self.loaded_at, stream.frame_began_at = min(self.loaded_at + spent, now), now
        if (status.draws, status.frames) != (before.draws, before.frames) and (
            status.draws > before.draws or before.open
        ):
            stream.frame_began_at = stream.frame_began_at if before.open else now
            stream.drew_at = now
        self.loaded_at = now if status.last_load != before.last_load else self.loaded_at
        stream.status = status

    def forget(self, agent: int) -> None:
        """Its page has gone to another address."""
        self.agents.pop(agent, None)
        self.streams = {key: it for key, it in self.streams.items() if key[0] != agent}
        self.loaded_at = self.now

    def is_at_rest(self, stream: TrackedStream, patience: float) -> bool:
        """A program that computes for longer than `patience` with no draw is taken to be spinning, not drawing."""
        idle = self.now - stream.drew_at
        return idle >= AT_REST and (self.now - self.computed_at >= AT_REST / 2 or idle >= patience)

    @property
    def frames(self) -> int:
        """Of the stream that has had most."""
        return max((it.frames for status in self.agents.values() for it in status.streams), default=0)

    def kept(self) -> set[tuple[int, int]]:
        """The keys of the recordings that may yet be chosen."""
        return {it.key for one in self.streams.values() for it in (one.earliest, one.latest, one.answer) if it}
