"""The timeline of a watched run: its kept frames at their times, and when each finding was seen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...core.diagnose.formatting import counted
from ...core.diagnose.headline import cause_title
from ...core.results.findings import Severity
from ...core.results.watched import WatchedFinding
from ..phrases import describe_coverage, describe_sightings
from ..pictures.legend import Pixels
from .data import ReportData
from .lead import program_picture

THUMBNAIL_SIZE = 160, 100
THUMBNAIL_SHARE = 0.19
"""Of the timeline's width. Five thumbnails fit side by side."""
_MAX_FRAMES, _MAX_TRACKS = 5, 12
_PITCH = (1 - THUMBNAIL_SHARE) / (_MAX_FRAMES - 1)


class KeptFrame(NamedTuple):
    at: float
    """From 0 to 1 through the run."""
    left: float
    """Where its thumbnail begins: above `at`, as far as its neighbours allow."""
    label: str
    reason: str
    rgba: Pixels | None


class Track(NamedTuple):
    label: str
    is_error: bool
    spans: tuple[tuple[float, float], ...]
    """From 0 to 1 through the run."""
    seen: str


@dataclass(frozen=True)
class Timeline:
    seconds: float
    frames: tuple[KeptFrame, ...]
    """In the order of their times."""
    tracks: tuple[Track, ...]
    text: str
    """How much of the run was examined, and what the timeline leaves out."""


def timeline_of(report: ReportData) -> Timeline | None:
    if not (run := report.checked.watched):
        return None
    findings = [finding for finding in report.findings if isinstance(finding, WatchedFinding)]
    ends = (end for finding in findings for _, end in finding.seen)
    seconds = max(run.seconds, *(moment.time for moment in run.moments), *ends, 0) or 1.0
    # The frames of the findings come first, since those are the ones that the report speaks of.
    kept = report.checked.kept_frames
    numbers = list(dict.fromkeys([*(finding.frame for finding in findings), *range(len(run.moments))]))
    shown = sorted(numbers[:_MAX_FRAMES], key=lambda number: run.moments[number].time)
    times = [run.moments[number].time for number in shown]
    frames = (
        KeptFrame(
            time / seconds,
            left,
            f"{time:.1f} s (--frame {number})",
            run.moments[number].reason,
            _thumbnail(program_picture(kept[number])),
        )
        for number, time, left in zip(shown, times, _side_by_side([time / seconds for time in times]), strict=True)
    )
    tracks = (
        Track(
            f"Finding {number}: {cause_title(finding)}",
            finding.severity is Severity.ERROR,
            tuple((start / seconds, end / seconds) for start, end in finding.seen),
            describe_sightings(finding.seen) if finding.seen else "",
        )
        for number, finding in enumerate(findings[:_MAX_TRACKS], 1)
    )
    sentences = describe_coverage(run)
    for count, noun in (len(numbers) - _MAX_FRAMES, "more kept frame"), (len(findings) - _MAX_TRACKS, "more finding"):
        sentences += [f"The timeline leaves out {counted(count, noun)}."] if count > 0 else []
    return Timeline(seconds, tuple(frames), tuple(tracks), " ".join(filter(None, sentences)))


def _side_by_side(centres: list[float]) -> list[float]:
    """The left edges of thumbnails that do not overlap, each as near its centre as that allows."""
    lefts: list[float] = []
    for index, centre in enumerate(centres):
        earliest, latest = lefts[-1] + _PITCH if lefts else 0, (_MAX_FRAMES - len(centres) + index) * _PITCH
        lefts.append(min(max(centre - THUMBNAIL_SHARE / 2, earliest), latest))
    return lefts


def _thumbnail(rgba: Pixels | None) -> Pixels | None:
    if rgba is None:
        return None
    image = Image.fromarray(rgba)
    image.thumbnail(THUMBNAIL_SIZE, Image.Resampling.BOX)
    return np.asarray(image)
