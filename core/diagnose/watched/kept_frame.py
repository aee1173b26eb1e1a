"""The findings of any one kept frame, judged as `check` judges those of the run."""

from collections.abc import Sequence
from dataclasses import replace

from ...results.document import Document
from ...results.findings import Finding
from ...results.watched import Track, WatchedFinding, WatchedRun
from ...runtime.progress import Progress
from .evidence import with_evidence
from .findings import watched_finding
from .identity import marks_of, single_track
from .other_frames import with_lasting_fixes


def findings_in_run(
    found: Sequence[Finding], run: WatchedRun, frames: Sequence[Document], index: int, progress: Progress
) -> list[Finding]:
    """Each gets the track that it belongs to, and keeps only the fixes that hold in the other frames.

    Its `frame` and `time` are those of its worst frame, which need not be this one.
    """

    def judged(finding: Finding) -> Finding:
        track = _track_of(finding, run, index)
        here = watched_finding(finding, replace(track, frame=index), run.moments[index])
        return watched_finding(with_lasting_fixes(here, frames, progress), track, run.moments[track.frame])

    return list(map(judged, with_evidence(frames[index], list(found))))


def belongs_to(finding: Finding, track: Track) -> bool:
    return isinstance(finding, WatchedFinding) and bool(finding.track.marks & track.marks)


def _track_of(finding: Finding, run: WatchedRun, index: int) -> Track:
    marks = marks_of(finding)
    related = (track for track in run.tracks if track.marks & marks)
    alone = single_track(finding, run.moments[index].time, index)
    return min(related, key=lambda track: (track.frame != index, abs(track.rank - finding.rank)), default=alone)
