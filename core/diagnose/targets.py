"""Checks a whole document: its main scene, and the other render targets of a capture."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

from ..results.document import Document
from ..results.finding_target import target_name
from ..results.findings import Finding, Severity
from ..results.frames import Backend
from ..runtime.progress import Progress, silent
from .appearance import Appearances
from .causes import RULES
from .checking import check
from .depth_reads import with_read_findings
from .headline import OFFSCREEN
from .watched.findings import run_findings
from .wrong_pixel import with_wrong_pixels

_KEPT_APPEARANCES = 4
"""Each holds two frames."""


def check_document(
    document: Document, *, gpu: Backend | None = None, progress: Progress = silent, near_at_most: float | None = None
) -> list[Finding]:
    """Errors come first. An off-screen target may be a shadow map or a mask, so an error in it is only a note.

    `near_at_most` overrides the limit that was given at capture.
    """
    appearances_of = lru_cache(_KEPT_APPEARANCES)(Appearances)

    def check_frame(frame: Document) -> list[Finding]:
        def check_target(target: Document) -> list[Finding]:
            return check(
                target.scene,
                gpu=gpu,
                progress=progress,
                live_results=target.live_results,
                limits=target.fix_limits(near_at_most),
                needs_fixes=None if _is_presented(frame, target) else partial(matters_offscreen, frame, target),
            )

        return findings_of_targets(frame, check_target, appearances_of)

    findings = run_findings(document, check_frame, progress) if document.watched else check_frame(document)
    return with_wrong_pixels(document, findings, appearances_of)


def findings_of_targets(
    document: Document,
    check_target: Callable[[Document], list[Finding]],
    appearances_of: Callable[[Document], Appearances] = Appearances,
) -> list[Finding]:
    """The findings of one frame, from those that `check_target` finds in each target's scene."""
    findings: list[Finding] = []
    for target in checked_targets(document):
        name, is_presented = target_name(document, target), _is_presented(document, target)
        known = {(finding.cause, frozenset(finding.names)) for finding in findings}
        found = check_target(target)
        for bare in with_read_findings(found, target):
            finding = appearances_of(target).explain_finding(bare)
            if is_presented:
                findings.append(replace(finding, target=name))
            elif (finding.cause, frozenset(finding.names)) not in known and matters_offscreen(
                document, target, finding
            ):
                message = f"{OFFSCREEN} {finding.message}"
                findings.append(replace(finding, target=name, severity=Severity.NOTE, message=message))
    return sorted(findings, key=lambda finding: finding.rank)


def checked_targets(document: Document) -> list[Document]:
    """The presented targets, and the off-screen ones that hold a 3D scene which something may read."""

    def is_checked(target: Document) -> bool:
        is_overwritten = bool(target.captured and target.captured.overwritten)
        return _is_presented(document, target) or (not is_overwritten and _draws_several_materials(target))

    return list(filter(is_checked, (document, *document.targets)))


def matters_offscreen(document: Document, target: Document, finding: Finding) -> bool:
    """Whether a finding in an off-screen target is listed. A search for the fixes of any other would be wasted."""
    is_error = finding.severity is Severity.ERROR
    return is_error and not RULES[finding.cause].is_harmless_offscreen(finding, target.scene, document.scene)


def _is_presented(document: Document, target: Document) -> bool:
    return target is document or bool(target.captured and target.captured.is_presented)


def _draws_several_materials(target: Document) -> bool:
    """False for a post-processing pass, which has one draw, and for most shadow maps, which have no colour or one."""
    return len({(draw.color, draw.material) for _, draw in target.scene.draws() if draw.state.color_mask}) > 1
