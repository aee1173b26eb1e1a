"""Moves through the open watched run, by its frames or by its findings, and says what each of them is."""

from __future__ import annotations

from ...core.results.findings import Finding
from ...core.results.watched import Interval, Track, WatchedFinding
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .kept_frames import KeptFrame
from .storage import Storage

_RANKS = "Error", "Question", "Note"
_MAX_LISTED = 3


class Timeline:
    def __init__(self, model: DocumentModel, storage: Storage, diagnosis: Diagnosis) -> None:
        self.kept = storage.kept
        self._storage, self._diagnosis = storage, diagnosis
        self._wanted: Track | None = None
        """The finding to select as soon as the check has found it."""
        diagnosis.changed.connect(self._select_wanted)
        model.opened.connect(self._forget_wanted)

    @property
    def by_time(self) -> list[KeptFrame]:
        return sorted(self.kept.frames, key=lambda frame: frame.moment.time)

    @property
    def tracks(self) -> tuple[Track, ...]:
        return self.kept.run.tracks if self.kept.run else ()

    @property
    def selected(self) -> Track | None:
        if self._wanted or not (finding := self._diagnosis.selected):
            return self._wanted
        related = (track for track in self.tracks if _likeness(finding, track))
        return max(related, key=lambda track: _likeness(finding, track), default=None)

    def show_frame(self, frame: KeptFrame) -> None:
        if frame is not self.kept.shown:
            self._storage.show_frame(frame)

    def step_frame(self, by: int) -> None:
        """Show the next frame in time, or with -1 the previous one."""
        frames = self.by_time
        if self.kept.shown and 0 <= (index := frames.index(self.kept.shown) + by) < len(frames):
            self.show_frame(frames[index])

    def show_finding(self, track: Track) -> None:
        """Show a finding's worst frame, in the pass that has it, and select it."""
        self.show_frame(self.kept.frames[track.frame])
        self._wanted = track
        self._select_wanted()

    def step_finding(self, by: int) -> None:
        if tracks := self.tracks:
            index = tracks.index(selected) + by if (selected := self.selected) in tracks else min(by, 0)
            self.show_finding(tracks[index % len(tracks)])

    def _forget_wanted(self) -> None:
        self._wanted = None

    def _select_wanted(self) -> None:
        diagnosis, track = self._diagnosis, self._wanted
        if track and diagnosis.is_current:
            related = (finding for finding in diagnosis.findings if _likeness(finding, track))
            finding = max(related, key=lambda finding: _likeness(finding, track), default=None)
            if finding or diagnosis.is_complete:
                self._wanted = None
            if finding:
                diagnosis.select(finding)


def _likeness(finding: Finding, track: Track) -> int:
    """0 if they are unrelated. While a run grows, a finding has an earlier state of its track."""
    if not isinstance(finding, WatchedFinding) or finding.track.marks.isdisjoint(track.marks):
        return 0
    return 1 + (finding.seen == track.seen)


def name_track(track: Track) -> str:
    """Such as "Error: z-fight of road and ground"."""
    marks = sorted(track.main_marks or track.marks, key=lambda mark: (-len(mark), mark))
    kind, *names = marks[0] if marks and marks[0] else ("finding",)
    more = f", and {len(marks) - 1:,} more" if len(marks) > 1 else ""
    return f"{_RANKS[min(track.rank, 2)]}: {kind}{' of ' if names else ''}{' and '.join(names[:_MAX_LISTED])}{more}"


def describe_seen(seen: tuple[Interval, ...]) -> str:
    """Such as "Seen 1.5–3.0 s, 8.2 s"."""
    spans = [f"{start:.1f} s" if start == end else f"{start:.1f}–{end:.1f} s" for start, end in seen[:_MAX_LISTED]]
    more = f", and {len(seen) - _MAX_LISTED:,} more" if len(seen) > _MAX_LISTED else ""
    return f"Seen {', '.join(spans)}{more}"
