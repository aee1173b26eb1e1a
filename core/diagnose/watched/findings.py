"""The findings of a watched run: each from its worst frame, with the times at which it was seen."""

from collections.abc import Callable
from dataclasses import fields

from ...results.document import Document
from ...results.findings import Finding
from ...results.watched import EDITED, Moment, Track, WatchedFinding
from ...runtime.progress import Progress
from ..diagnoser import sort_key
from .evidence import with_evidence
from .identity import marks_of, single_track
from .other_frames import with_lasting_fixes


def run_findings(
    document: Document, check_frame: Callable[[Document], list[Finding]], progress: Progress
) -> list[Finding]:
    assert document.watched
    run, frames = document.watched, document.kept_frames
    tracks, findings = list(run.tracks), list[WatchedFinding]()
    for index in sorted({0, *(track.frame for track in tracks)}):
        moment = run.moments[index]
        for finding in with_evidence(frames[index], check_frame(frames[index])):
            marks = marks_of(finding)
            related = [track for track in tracks if track.marks & marks]
            # A track of another frame speaks for this finding, unless this one is graver.
            own = [track for track in related if track.frame == index]
            if not own and all(track.rank > finding.rank for track in related):
                tracks += (own := [single_track(finding, moment.time, index)])
            if own:
                # Namesakes have the same marks. Their tracks are in the order of their sizes, as the findings are.
                taken = [it.track for it in findings]
                track = min(own, key=lambda track: (abs(track.rank - finding.rank), track in taken))
                findings.append(watched_finding(finding, track, moment))
    findings.sort(key=lambda finding: sort_key(finding.cause, finding.rank, finding.pixels if finding.rank < 2 else 0))
    # A frame that the user has edited is no longer one that the program drew.
    drawn = {index: frame for index, frame in enumerate(frames) if run.moments[index].reason != EDITED}
    return [with_lasting_fixes(finding, frames[finding.frame], drawn, progress) for finding in findings]


def watched_finding(finding: Finding, track: Track, moment: Moment) -> WatchedFinding:
    values = {field.name: getattr(finding, field.name) for field in fields(Finding)}
    return WatchedFinding(**values, track=track, time=moment.time)
