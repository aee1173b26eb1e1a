"""What is kept of a watched run, apart from its frames. All times are seconds from the program's first frame."""

from dataclasses import dataclass, field

from .findings import Finding

Interval = tuple[float, float]
Mark = tuple[str, ...]
"""A kind of problem, followed by the names of the surfaces that have it. Findings that share a mark are one."""
SAVED_BY_USER = "a frame that you saved"
"""It ends the `reason` of such a frame."""
EDITED = "a frame with your edits"
"""The `reason` of a copy of a kept frame that was edited in the window."""


@dataclass(frozen=True)
class Moment:
    """When a frame was drawn."""

    time: float
    number: int
    """The program's own count of its frames."""
    reason: str = ""
    """Why the frame was kept."""


@dataclass(frozen=True)
class Track:
    """One finding through the run."""

    rank: int
    """As `Finding.rank`. What is an error in some frames and a note in others has a track for each."""
    marks: frozenset[Mark]
    seen: tuple[Interval, ...]
    frame: int
    """Its worst frame, as an index into the kept frames."""
    main_marks: frozenset[Mark] = frozenset()
    """Those that were its largest part in some frame."""
    mean_pixels: float = 0.0
    """Over the examined frames that showed it."""


@dataclass(frozen=True)
class WatchedRun:
    moments: tuple[Moment, ...]
    """One for each kept frame."""
    tracks: tuple[Track, ...] = ()
    seconds: float = 0.0
    frames_drawn: int = 0
    frames_examined: int = 0
    longest_gap: float = 0.0
    """The longest time without an examined frame."""
    longest_stall: float | None = 0.0
    """The longest that a recording held the program up. None under RenderDoc, which does not tell."""
    ending: str = ""
    """A sentence on why the watching ended."""
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """Sentences on why findings may be missing."""
    approach: str = ""
    """A sentence on how close the camera came to things, and whether every frame was measured for that."""


@dataclass(frozen=True, eq=False)
class WatchedFinding(Finding):
    """A finding of a run, as its worst frame shows it."""

    track: Track = field(kw_only=True, repr=False)
    time: float = 0.0
    """That of its worst frame."""

    @property
    def seen(self) -> tuple[Interval, ...]:
        return self.track.seen

    @property
    def frame(self) -> int:
        """Its worst frame, as `--frame` takes it."""
        return self.track.frame
