"""Follows findings from one examined frame to the next, and keeps a bounded set of frames.

A ledger is immutable, so that Ctrl+C cannot leave one half updated.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from ...core.diagnose.causes import RULES
from ...core.diagnose.diagnoser import sort_key
from ...core.diagnose.watched.identity import single_track
from ...core.diagnose.watched.namesakes import are_apart
from ...core.results.findings import Finding
from ...core.results.watched import Interval, Mark, Track
from ..capture.schema import Status
from .approach import Approach
from .examination import Examined, has_moved

MAX_FRAMES, MAX_BYTES = 16, 1 << 30
"""What the kept frames may number and weigh. The worst one is kept whatever it weighs."""
MAX_SAVED_FRAMES, _MAX_SAVED_BYTES = MAX_FRAMES // 2, MAX_BYTES // 2
"""The frames that the user saves leave at least half of the room to the findings."""
_MAX_ENTRIES, MAX_INTERVALS, _MAX_MARKS = 256, 256, 2048
_LIKE_SIZE = 0.5
"""A frame stands in for the worst one if the finding has this share of its pixels there. It is a convention."""


class Sighting(NamedTuple):
    finding: Finding
    frame: Examined


@dataclass(frozen=True, eq=False)
class Entry:
    """One finding so far."""

    track: Track
    """Its `frame` is set once the run has ended."""
    sightings: int
    worst: Sighting
    farthest: Sighting
    """An offset that is enough in the worst frame is most likely to fail here."""

    @property
    def rank(self) -> int:
        return self.track.rank

    @property
    def ranked_marks(self) -> set[tuple[int, Mark]]:
        return {(self.rank, mark) for mark in self.track.marks}

    def shares_mark_with(self, other: Track) -> bool:
        return not self.track.marks.isdisjoint(other.marks)

    def was_passing(self, has_loaded_now: bool) -> bool:
        """Whether to drop this entry, now that a sample lacks it: an unseen draw, or a note on a loading screen."""
        return RULES[self.worst.finding.cause].must_last or (has_loaded_now and self.rank > 0)

    def is_seen_in(self, sighting: Sighting, track: Track) -> bool:
        """`track` is that of the sighting alone."""
        (finding, frame), (worst, worst_frame) = sighting, self.worst
        return self.shares_mark_with(track) and not are_apart(finding, frame.document, worst, worst_frame.document)


@dataclass(frozen=True)
class Ledger:
    entries: tuple[Entry, ...] = ()
    """In the order in which they are read."""
    news: tuple[Entry, ...] = ()
    """The entries that the latest frame began."""
    lost_ranks: frozenset[int] = frozenset()
    """The ranks of the findings that there was no room for."""
    lost_marks: tuple[tuple[int, Mark], ...] = ()
    """The latest of their marks, so that such a finding is announced once, and not in each sample."""
    latest: Examined | None = None
    closest: Examined | None = None
    """The frame in which the camera comes closest to a surface."""
    saved: tuple[Examined, ...] = ()
    """The latest frames that the user asked to keep."""
    approach: Approach = field(default_factory=Approach)
    """How close it comes in the frames between those too."""
    examined: int = 0
    doubtful: int = 0
    longest_gap: float = 0.0
    is_moving: bool = True
    """Whether the latest frame has another view than the one before it."""
    has_moved: bool = False
    """Whether any frame of a 3D scene had."""

    def with_frame(self, frame: Examined) -> Self:
        time, latest = frame.moment.time, self.latest
        entries = list(self.entries)
        for finding in frame.findings:
            sighting, track = Sighting(finding, frame), single_track(finding, time)
            same = [entry for entry in entries if entry.rank == track.rank and entry.is_seen_in(sighting, track)]
            if latest and any(entry.track.seen[-1][1] == latest.moment.time for entry in same):
                track = replace(track, seen=((latest.moment.time, time),))
            entries = [entry for entry in entries if entry not in same]
            entries.append(_merged([*same, Entry(track, 1, sighting, sighting)]))
        is_first_scene = self.nearest == math.inf > frame.nearest
        entries = [it for it in entries if it.track.seen[-1][1] == time or not it.was_passing(is_first_scene)]
        kept, lost_ranks = _within_bounds(entries, self.saved)
        is_moving = not latest or has_moved(latest.sketch, frame.sketch)
        begun = (entry for entry in _unrepeated(entries) if entry.track.seen == ((time, time),))
        announced, kept_tracks = set(self.lost_marks), {id(entry.track) for entry in kept}
        lost_marks = (mark for entry in entries if id(entry.track) not in kept_tracks for mark in entry.ranked_marks)
        return replace(
            self,
            entries=kept,
            news=tuple(sorted((it for it in begun if not it.ranked_marks <= announced), key=_reading_order)),
            lost_marks=tuple(dict.fromkeys((*self.lost_marks, *lost_marks)))[-_MAX_MARKS:],
            lost_ranks=self.lost_ranks | lost_ranks,
            latest=frame,
            closest=frame if not self.closest or frame.nearest < self.closest.nearest else self.closest,
            approach=self.approach.with_sample(frame),
            examined=self.examined + 1,
            doubtful=self.doubtful + frame.is_doubtful,
            longest_gap=max(self.longest_gap, time - (latest.moment.time if latest else 0)),
            is_moving=is_moving,
            has_moved=self.has_moved or (is_moving and self.nearest < math.inf),
        )

    def with_saved(self, frame: Examined) -> Self:
        """Keep a frame whatever it shows. The earliest of those frames make room for it."""
        saved = (*self.saved, frame)[-MAX_SAVED_FRAMES:]
        while len(saved) > 1 and sum(it.size for it in saved) > _MAX_SAVED_BYTES:
            saved = saved[1:]
        kept, lost_ranks = _within_bounds(list(self.entries), saved)
        return replace(self, saved=saved, entries=kept, lost_ranks=self.lost_ranks | lost_ranks)

    def with_statuses(self, statuses: Iterable[Status]) -> Self:
        readings = (stream.gauge for status in statuses for stream in status.streams if stream.gauge)
        return replace(self, approach=self.approach.with_readings(readings))

    def with_proof(self, kept: Examined, proven: Examined) -> Self:
        """Make a frame that was measured in the program the worst one of those errors of `kept` that it shows too."""

        def updated(entry: Entry) -> Entry:
            if not (finding := proven_finding(entry, kept, proven)):
                return entry
            worst = Sighting(finding, proven)
            return replace(entry, worst=worst, farthest=worst if entry.farthest.frame is kept else entry.farthest)

        return replace(self, entries=tuple(map(updated, self.entries)))

    @property
    def nearest(self) -> float:
        return min(self.closest.nearest, self.approach.nearest) if self.closest else math.inf

    @property
    def reported(self) -> list[Entry]:
        return _unrepeated(self.entries)


def proven_finding(entry: Entry, kept: Examined, frame: Examined) -> Finding | None:
    """The entry's error in a frame of another run, if it is about as large there as in `kept`."""
    seen = next((it.finding for it in (entry.worst, entry.farthest) if it.frame is kept), None)
    same = (it for it in frame.findings if it.rank == entry.rank == 0 and entry.shares_mark_with(single_track(it)))
    return next((it for it in same if seen and it.pixels >= _LIKE_SIZE * seen.pixels), None)


def _unrepeated(entries: Iterable[Entry]) -> list[Entry]:
    """Leave out a note on what is an error at other times."""
    entries = list(entries)
    return [
        entry
        for entry in entries
        if not any(it.rank < entry.rank and it.shares_mark_with(entry.track) for it in entries)
    ]


def _merged(entries: list[Entry]) -> Entry:
    def union(sets: Iterable[frozenset[Mark]]) -> frozenset[Mark]:
        # A mark without names stands for the whole cause, so it is the last to go.
        return frozenset(sorted({mark for marks in sets for mark in marks}, key=lambda it: (len(it), it))[:_MAX_MARKS])

    sightings = sum(entry.sightings for entry in entries)
    track = replace(
        entries[0].track,
        marks=union(entry.track.marks for entry in entries),
        main_marks=union(entry.track.main_marks for entry in entries),
        seen=_joined(interval for entry in entries for interval in entry.track.seen),
        mean_pixels=sum(entry.sightings * entry.track.mean_pixels for entry in entries) / sightings,
    )
    return Entry(
        track,
        sightings,
        max((entry.worst for entry in entries), key=lambda it: (it.finding not in it.frame.dormant, it.finding.pixels)),
        max((entry.farthest for entry in entries), key=lambda it: it.finding.distance or 0),
    )


def _joined(intervals: Iterable[Interval]) -> tuple[Interval, ...]:
    """Join those that touch, and then the closest ones until few enough are left."""
    joined: list[Interval] = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    while len(joined) > MAX_INTERVALS:
        index = min(range(1, len(joined)), key=lambda index: joined[index][0] - joined[index - 1][1])
        joined[index - 1 : index + 1] = [(joined[index - 1][0], joined[index][1])]
    return tuple(joined)


def _reading_order(entry: Entry) -> Any:
    return sort_key(entry.worst.finding.cause, entry.rank, entry.worst.finding.pixels)


def _within_bounds(entries: list[Entry], saved: Iterable[Examined]) -> tuple[tuple[Entry, ...], frozenset[int]]:
    """Return the entries whose worst frames there is room for, and the ranks of the others."""
    entries = sorted(entries, key=_reading_order)
    frames, kept, lost_ranks = set(saved), list[Entry](), set[int]()

    def admit(frame: Examined) -> bool:
        # The closest frame is kept besides.
        has_room = len(frames) < MAX_FRAMES - 1 and sum(it.size for it in frames) + frame.size <= MAX_BYTES
        if has_room or not kept:
            frames.add(frame)
        return frame in frames

    for entry in entries:
        if len(kept) < _MAX_ENTRIES and admit(entry.worst.frame):
            kept.append(entry)
        else:
            lost_ranks.add(entry.rank)
    kept = [it if it.rank == 0 and admit(it.farthest.frame) else replace(it, farthest=it.worst) for it in kept]
    return tuple(kept), frozenset(lost_ranks)
