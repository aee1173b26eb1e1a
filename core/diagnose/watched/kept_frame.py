"""Relates the findings of a watched run to its tracks."""

from ...results.findings import Finding
from ...results.watched import Track, WatchedFinding


def belongs_to(finding: Finding, track: Track) -> bool:
    return isinstance(finding, WatchedFinding) and bool(finding.track.marks & track.marks)
