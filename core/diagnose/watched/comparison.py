"""Matches the findings of a watched run with those of a baseline. No two runs are sampled at the same moments."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ...results.document import Document
from ...results.findings import Finding, Severity
from ...results.watched import Track, WatchedFinding
from ..growth import EarlierSize, pixel_scale
from .identity import lasting_marks, single_track


def compare_runs(
    document: Document, findings: Sequence[Finding], old_document: Document, old: Sequence[Finding]
) -> Iterator[tuple[Finding, Literal["new", "same", "gone"], int | None]]:
    """Yield each finding with its status, and its earlier pixels if it has grown. Either side may be one frame."""
    matches = _match_runs(findings, old)
    for finding in findings:
        earlier = matches.get(finding)
        pixels_was = earlier and _grown_from(document, finding, old_document, earlier)
        is_same = earlier and pixels_was is None and _is_known(finding, earlier, old)
        yield finding, "same" if is_same else "new", pixels_was
    matched = set(map(_track, matches.values()))
    for earlier in old:
        if _track(earlier) not in matched:
            yield earlier, "gone", None


def _match_runs(findings: Sequence[Finding], old: Sequence[Finding]) -> dict[Finding, Finding]:
    """The baseline's finding for each one that it has. One track there stands for only one here.

    Namesakes are the exception, since it is luck whether a run's samples tell them apart.
    """
    matches, heirs = dict[Finding, Finding](), dict[Track, Track]()
    for simplify, may_share in (set, False), (lasting_marks, False), (lasting_marks, True):
        for finding in (each for each in findings if each not in matches):
            track = _track(finding)
            for earlier in old:
                heir = heirs.get(_track(earlier), track)
                is_free = heir == track or (may_share and heir.marks == track.marks)
                if is_free and simplify(track.marks) & simplify(_track(earlier).marks):
                    matches[finding], heirs[_track(earlier)] = earlier, track
                    break
    return matches


def _is_known(finding: Finding, earlier: Finding, old: Sequence[Finding]) -> bool:
    """False if it was only a note, or if in some frame it was mainly between surfaces that the baseline never had."""
    if finding.severity is Severity.ERROR and earlier.severity is not Severity.ERROR:
        return False
    known = lasting_marks(mark for each in old if each.rank <= earlier.rank for mark in _track(each).marks)
    return lasting_marks(_track(finding).main_marks) <= known


def _grown_from(document: Document, finding: Finding, old_document: Document, earlier: Finding) -> int | None:
    """Its earlier pixels, if it has grown. The worst frame depends on luck, so the mean must have grown too."""
    track, old_track = _track(finding), _track(earlier)
    scale = pixel_scale(document.kept_frames[track.frame], finding, old_document.kept_frames[old_track.frame], earlier)
    worst, mean = (EarlierSize(scale * pixels, scale) for pixels in (earlier.pixels, old_track.mean_pixels))
    has_grown = worst.is_outgrown_by(finding.pixels) and mean.is_outgrown_by(round(track.mean_pixels))
    return round(worst.pixels) if has_grown else None


def _track(finding: Finding) -> Track:
    return finding.track if isinstance(finding, WatchedFinding) else single_track(finding)
