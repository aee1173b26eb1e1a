"""`capture --prove`: measures flicker, fixes and shadow acne in the running program, and adds them to its capture."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from ....core.diagnose import check
from ....core.diagnose.depth_reads import with_read_findings
from ....core.diagnose.vocabulary import VOCABULARIES
from ....core.results.document import Document
from ....core.results.findings import Finding, Severity
from ....core.results.frames import Backend
from ....core.results.live import LiveResults
from ....core.runtime.progress import Progress, silent
from .acne import measure_acne, shadow_patch
from .fix_check import check_fix_live, patch_for
from .fix_set import FixSet
from .flicker import measure_flicker
from .measuring import NOT_MEASURED, SoFar, as_stopped, measure_visibility, reason_of, with_results
from .program import LiveProgram
from .session import PatchSession
from .shadow_maps import shadow_maps

_MAX_ERRORS = 8


def prove_in_program(
    program: LiveProgram,
    document: Document,
    gpu: Backend | None = None,
    progress: Progress = silent,
    so_far: SoFar = id,
) -> Document:
    """Return `document`, which `program` captured, with live results. The program is left unpatched."""
    results: dict[Document, LiveResults] = {}
    so_far(as_stopped(document))
    for target in document.presented_targets:
        for step in _prove_target(PatchSession(program, document, target, gpu, progress)):
            results[target] = step
            so_far(as_stopped(with_results(document, results)))
    program.remove_patch()
    return with_results(document, results)


def _prove_target(session: PatchSession) -> Iterator[LiveResults]:
    """Yield the results each time that they have grown."""
    target = session.target
    if not any(step.calls for step in target.scene.steps):
        remark = (
            "Nothing was measured in the program. RenderDoc captured it, and only a replay of Vulkan can be edited."
        )
        yield LiveResults(remarks=(remark,))
        return

    def attempt(subject: str, measure: Callable[[], LiveResults]) -> LiveResults:
        session.activity = f"Measuring {subject.lower()}"
        try:
            return measure()
        except NOT_MEASURED as error:
            return LiveResults(remarks=(f"{subject} was not measured: {reason_of(error)}.",))

    yield (results := replace(target.live_results or measure_visibility(session), includes_proof=True))
    session.activity = "Looking for fixes to try"
    findings = check(
        target.scene,
        gpu=session.gpu,
        progress=session.progress,
        live_results=results,
        limits=target.fix_limits(),
        needs_fixes=_is_tried,
        known=session.analysis,
    )
    findings = with_read_findings(findings, with_results(target, {target: results}))
    errors = list(filter(_is_tried, findings))
    if errors or shadow_maps(session.document):
        with suppress(*NOT_MEASURED):
            session.rewind_if_moving()

    fixes = FixSet(session)
    for number, error in enumerate(errors[:_MAX_ERRORS], 1):
        for _ in _try_fixes(session, fixes, error, f"error {number} of {len(errors)}"):
            yield (results := replace(results, fix_results=tuple(fixes.results), fixed_picture=fixes.picture))
    if len(errors) > _MAX_ERRORS:
        remark = f"Fixes were patched into the program for the first {_MAX_ERRORS} errors only."
        results = replace(results, remarks=(*results.remarks, remark))

    flicker = attempt("Flicker", lambda: measure_flicker(session, findings))
    results = replace(results, z_fights=flicker.z_fights, remarks=(*results.remarks, *flicker.remarks))
    yield (results := replace(results, flicker_mask=flicker.flicker_mask, jitter_crops=flicker.jitter_crops))

    if target is session.document:
        found = attempt("Shadow acne", lambda: measure_acne(session))
        if acne := found.acne:
            acne = replace(acne, fix_result=fixes.add(shadow_patch(target, acne.added_offset), acne.fix_result))
        yield replace(results, acne=acne, fixed_picture=fixes.picture, remarks=(*results.remarks, *found.remarks))


def _is_tried(finding: Finding) -> bool:
    return finding.severity is Severity.ERROR or finding.is_question


def _try_fixes(session: PatchSession, fixes: FixSet, finding: Finding, which: str) -> Iterator[None]:
    """Try fixes until one works, both alone and with those that worked before. Yield after each."""
    for fix in finding.fixes:
        kind = fix.kind.replace("polygon-offset", VOCABULARIES[finding.api].offset.replace(" ", "-"))
        session.activity = f"Trying the {kind} fix for {which} ({finding.cause})"
        result = check_fix_live(session, finding, fix)
        if result.pixels:
            result = fixes.add(patch_for(session, fix), result)
        fixes.results.append(result)
        yield
        if result.pixels and not result.fails:
            return
