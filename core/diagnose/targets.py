"""Checks a whole document: its main scene, and the other render targets of a capture."""

from dataclasses import replace

from ..results.document import Document
from ..results.findings import Finding, Severity
from ..results.frames import Backend
from ..runtime.progress import Progress, silent
from .causes import RULES
from .checking import check

_OFFSCREEN = "This is an off-screen target, so the problem may never reach the screen."


def check_document(document: Document, *, gpu: Backend | None = None, progress: Progress = silent) -> list[Finding]:
    """Errors come first. An off-screen target may be a shadow map or a mask, so an error in it is only a note."""
    findings: list[Finding] = []
    for target in (document, *document.targets):
        captured = target.captured
        is_presented = target is document or bool(captured and captured.is_presented)
        is_overwritten = bool(captured and captured.overwritten)
        if not is_presented and (is_overwritten or not _draws_several_materials(target)):
            continue
        name = captured.name if captured else target.scene.title if document.targets else None
        known = {(finding.cause, frozenset(finding.names)) for finding in findings}
        for finding in check(target.scene, gpu=gpu, progress=progress, live_results=target.live_results):
            if is_presented:
                findings.append(replace(finding, target=name))
            elif (
                finding.severity is Severity.ERROR
                and (finding.cause, frozenset(finding.names)) not in known
                and not RULES[finding.cause].is_harmless_offscreen(finding, target.scene, document.scene)
            ):
                message = f"{_OFFSCREEN} {finding.message}"
                findings.append(replace(finding, target=name, severity=Severity.NOTE, message=message))
    return sorted(findings, key=lambda finding: finding.severity is not Severity.ERROR)


def _draws_several_materials(target: Document) -> bool:
    """False for a post-processing pass, which has one draw, and for most shadow maps, which have no colour or one."""
    return len({(draw.color, draw.material) for _, draw in target.scene.draws() if draw.state.color_mask}) > 1
