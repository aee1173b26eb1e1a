"""Finds the part of a document that a finding is about."""

from .document import Document
from .findings import Finding
from .watched import WatchedFinding


def target_name(document: Document, target: Document) -> str | None:
    """The `Finding.target` of a finding in `target`, which is the document or one of its targets."""
    return target.captured.name if target.captured else target.scene.title if document.targets else None


def frame_of_finding(document: Document, finding: Finding) -> Document:
    """The document itself, or in a watched run the finding's worst frame."""
    if document.watched and isinstance(finding, WatchedFinding) and finding.frame:
        return document.other_frames[finding.frame - 1]
    return document


def target_of(document: Document, finding: Finding) -> Document:
    """The render target that holds the finding. In a watched run, it is one of the finding's worst frame."""
    return target_in(frame_of_finding(document, finding), finding)


def target_in(frame: Document, finding: Finding) -> Document:
    """The render target of this frame that has the name of the finding's. The finding may be of another frame."""
    return next((it for it in (frame, *frame.targets) if target_name(frame, it) == finding.target), frame)
