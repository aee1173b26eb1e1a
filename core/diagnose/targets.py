"""The diagnosis of a document: of its scene, and of each other target that a capture has."""

from dataclasses import replace

from ..results.document import Document
from ..results.findings import Finding, Severity
from ..results.frames import Backend
from ..runtime.progress import Progress, silent
from .causes import RULES
from .checking import check

_UNSEEN = "This target is not shown as it is, so this may never reach the screen."


def check_document(document: Document, *, gpu: Backend | None = None, progress: Progress = silent) -> list[Finding]:
    """Errors first. A target off the screen may be a shadow map or a mask, so what is new in it is only a note."""
    findings: list[Finding] = []
    in_main = {step.name for step in document.scene.steps}
    for part in (document, *document.targets):
        name = part.captured.name if part.captured else part.scene.title if document.targets else None
        is_presented = part is document or bool(part.captured and part.captured.is_presented)
        is_overwritten = bool(part.captured and part.captured.overwritten)
        if not (is_presented or (_has_a_picture_in_depth(part) and not is_overwritten)):
            continue
        known = {(it.cause, frozenset(it.names)) for it in findings}
        for found in check(part.scene, gpu=gpu, progress=progress, live_results=part.live_results):
            if is_presented:
                findings.append(replace(found, target=name))
            elif RULES[found.cause].family and set(found.names) <= in_main:
                continue  # another pass over the same objects, in which they need not look right
            elif RULES[found.cause].of_culling and _turns_culling(part, document, found):
                continue  # a shadow map holds far faces on purpose; a mirror that is wrong culls as the main pass does
            elif found.severity is Severity.ERROR and (found.cause, frozenset(found.names)) not in known:
                findings.append(
                    replace(found, target=name, severity=Severity.NOTE, message=f"{_UNSEEN} {found.message}")
                )
    return sorted(findings, key=lambda it: it.severity is not Severity.ERROR)


def _has_a_picture_in_depth(part: Document) -> bool:
    """A filter has one draw, and most shadow maps have no colour, or only one."""
    colors = [(draw.color, draw.material) for _, draw in part.scene.draws() if draw.state.color_mask]
    return len(set(colors)) > 1


def _turns_culling(part: Document, main: Document, found: Finding) -> bool:
    here, there = (
        {(draw.state.cull, draw.state.front) for _, draw in it.scene.draws() if draw.name in found.names}
        for it in (part, main)
    )
    return bool(there) and here.isdisjoint(there)
