"""`capture --prove`: all that is measured in the program, added to its capture."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import or_

from ....core.diagnose import check
from ....core.diagnose.messages import with_live_results
from ....core.errors import InputError
from ....core.results.document import Document
from ....core.results.findings import Finding, Severity
from ....core.results.frames import Backend
from ....core.results.live import LiveFixResult, LiveResults
from ....core.runtime.progress import Progress, silent
from .acne import acne_of, shadow_maps, shadow_patch
from .fix_check import check_fix_live, patch_for
from .flicker import flicker_of
from .patch import CannotPatchError, Patch
from .pictures import image_of
from .program import LiveProgram
from .session import PatchSession

_MOST_ERRORS = 8


def proven(program: LiveProgram, whole: Document, gpu: Backend | None = None, progress: Progress = silent) -> Document:
    """`whole` is what `program` captured. The program is left with no patch in it."""
    parts = {}
    for part in whole.presented_targets:
        findings = check(part.scene, gpu=gpu, progress=progress)
        parts[part] = document_with_live_results(
            part, _tried(PatchSession(program, whole, part, gpu, progress), findings)
        )
    program.off()
    return replace(parts[whole], targets=tuple(parts.get(it, it) for it in whole.targets))


def document_with_live_results(part: Document, live_results: LiveResults) -> Document:
    return replace(part, captured=part.captured and replace(part.captured, live_results=live_results))


def _tried(bench: PatchSession, findings: list[Finding]) -> LiveResults:
    remarks: list[str] = []
    if not any(step.calls for step in bench.part.scene.steps):
        return LiveResults(
            remarks=("Nothing was measured in the program: that takes OpenGL or WebGL, and not RenderDoc.",)
        )

    def measured(what: str, measure: Callable[[], LiveResults]) -> LiveResults:
        try:
            found = measure()
        except (CannotPatchError, InputError) as error:
            found = LiveResults(remarks=(f"{what} was not measured: {str(error).splitlines()[0].rstrip('.')}.",))
        remarks.extend(found.remarks)
        return found

    if findings or shadow_maps(bench.whole):
        with suppress(CannotPatchError, InputError):
            bench.hold_still()
    live_results = measured("Flicker", lambda: flicker_of(bench, findings))
    errors = [it for it in findings if with_live_results(it, [], live_results)[0].severity is Severity.ERROR]
    trials: list[LiveFixResult] = []
    best: list[tuple[Patch, LiveFixResult]] = []
    for found in errors[:_MOST_ERRORS]:
        own = []
        for fix in found.fixes:
            trials.append(trial := check_fix_live(bench, found, fix))
            own += [(patch_for(bench, fix), trial)] if trial.pixels else []
            if trial.pixels and not trial.fails:
                break
        best += sorted(own, key=lambda it: it[1].fails)[:1]
    if len(errors) > _MOST_ERRORS:
        remarks.append(f"Fixes were put into the program for the first {_MOST_ERRORS} errors only.")
    stripes = measured("Shadow acne", lambda: acne_of(bench)).stripes if bench.part is bench.whole else None
    best += [(shadow_patch(bench.whole, stripes), stripes.trial)] if stripes else []
    # One that spoils the picture is shown only where no other is.
    best = [it for it in best if not it[1].fails] or best
    fixed = best[0][1].after if best else None
    if len(best) > 1:
        together = reduce(or_, (patch for patch, _ in best))
        fixed = measured("The sum of the fixes", lambda: LiveResults(fixed=image_of(bench.picture(together)))).fixed
    return replace(live_results, trials=tuple(trials), stripes=stripes, fixed=fixed, remarks=tuple(remarks))
