"""`capture --prove`: measures flicker, fixes and shadow acne in the running program, and adds them to its capture."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import NamedTuple

from ....core.diagnose import check
from ....core.diagnose.messages import with_live_results
from ....core.errors import InputError
from ....core.results.document import Document
from ....core.results.findings import Finding, Severity
from ....core.results.frames import Backend
from ....core.results.live import LiveFixResult, LiveResults
from ....core.runtime.progress import Progress, silent
from .acne import measure_acne, shadow_maps, shadow_patch
from .fix_check import check_fix_live, patch_for
from .flicker import measure_flicker
from .patch import CannotPatchError, Patch
from .pictures import image_of
from .program import LiveProgram
from .session import PatchSession

_MAX_ERRORS = 8


class _MeasuredFix(NamedTuple):
    patch: Patch
    result: LiveFixResult


def prove_in_program(
    program: LiveProgram, document: Document, gpu: Backend | None = None, progress: Progress = silent
) -> Document:
    """Return `document`, which `program` captured, with live results. The program is left unpatched."""
    measured = {}
    for target in document.presented_targets:
        findings = check(target.scene, gpu=gpu, progress=progress)
        results = _measure_target(PatchSession(program, document, target, gpu, progress), findings)
        measured[target] = replace(target, captured=target.captured and replace(target.captured, live_results=results))
    program.remove_patch()
    return replace(measured[document], targets=tuple(measured.get(target, target) for target in document.targets))


def _measure_target(session: PatchSession, findings: list[Finding]) -> LiveResults:
    if not any(step.calls for step in session.target.scene.steps):
        remark = (
            "Nothing was measured in the program. Live patching needs OpenGL or WebGL, and RenderDoc captured this."
        )
        return LiveResults(remarks=(remark,))
    remarks: list[str] = []

    def attempt(subject: str, measure: Callable[[], LiveResults]) -> LiveResults:
        try:
            results = measure()
        except (CannotPatchError, InputError) as error:
            results = LiveResults(remarks=(f"{subject} was not measured: {str(error).splitlines()[0].rstrip('.')}.",))
        remarks.extend(results.remarks)
        return results

    if findings or shadow_maps(session.document):
        with suppress(CannotPatchError, InputError):
            session.hold_still()
    flicker = attempt("Flicker", lambda: measure_flicker(session, findings))

    errors = [each for each in findings if with_live_results(each, [], flicker)[0].severity is Severity.ERROR]
    fix_results: list[LiveFixResult] = []
    best = [fix for error in errors[:_MAX_ERRORS] if (fix := _try_fixes(session, error, fix_results))]
    if len(errors) > _MAX_ERRORS:
        remarks.append(f"Fixes were patched into the program for the first {_MAX_ERRORS} errors only.")

    acne = attempt("Shadow acne", lambda: measure_acne(session)).acne if session.target is session.document else None
    if acne:
        best.append(_MeasuredFix(shadow_patch(session.document, acne.added_offset), acne.fix_result))

    # A fix that failed goes into the fixed picture only if none worked.
    best = [fix for fix in best if not fix.result.fails] or best
    fixed = best[0].result.after if best else None
    if len(best) > 1:
        combined = reduce(or_, (fix.patch for fix in best))
        fixed = attempt(
            "The picture with all fixes", lambda: LiveResults(fixed_picture=image_of(session.picture(combined)))
        ).fixed_picture
    return replace(flicker, fix_results=tuple(fix_results), acne=acne, fixed_picture=fixed, remarks=tuple(remarks))


def _try_fixes(session: PatchSession, finding: Finding, results: list[LiveFixResult]) -> _MeasuredFix | None:
    """Try fixes until one works, adding each result to `results`. Return that fix, or else the first one measured."""
    first_measured = None
    for fix in finding.fixes:
        results.append(result := check_fix_live(session, finding, fix))
        if result.pixels:
            measured = _MeasuredFix(patch_for(session, fix), result)
            if not result.fails:
                return measured
            first_measured = first_measured or measured
    return first_measured
