"""`capture --prove`: all that is measured in the program, added to its capture."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import or_

from ....core.backend import Backend
from ....core.diagnose import check
from ....core.diagnose.telling import as_tried
from ....core.document import Document
from ....core.errors import InputError
from ....core.findings import Finding, Severity
from ....core.progress import Progress, silent
from ....core.tried import Trial, Tried
from .acne import acne_of, shadow_maps, shadow_patch
from .bench import Bench
from .cure import patch_for, trial_of
from .flicker import flicker_of
from .patch import CannotPutIn, Patch
from .pictures import image_of
from .program import Program

_MOST_ERRORS = 8


def proven(program: Program, whole: Document, gpu: Backend | None = None, progress: Progress = silent) -> Document:
    """`whole` is what `program` captured. The program is left with no patch in it."""
    parts = {}
    for part in whole.leaders:
        findings = check(part.scene, gpu=gpu, progress=progress)
        parts[part] = with_tried(part, _tried(Bench(program, whole, part, gpu, progress), findings))
    program.off()
    return replace(parts[whole], targets=tuple(parts.get(it, it) for it in whole.targets))


def with_tried(part: Document, tried: Tried) -> Document:
    return replace(part, captured=part.captured and replace(part.captured, tried=tried))


def _tried(bench: Bench, findings: list[Finding]) -> Tried:
    remarks: list[str] = []
    if not any(step.calls for step in bench.part.scene.steps):
        return Tried(remarks=("Nothing was measured in the program: that takes OpenGL or WebGL, and not RenderDoc.",))

    def measured(what: str, measure: Callable[[], Tried]) -> Tried:
        try:
            found = measure()
        except (CannotPutIn, InputError) as error:
            found = Tried(remarks=(f"{what} was not measured: {str(error).splitlines()[0].rstrip('.')}.",))
        remarks.extend(found.remarks)
        return found

    if findings or shadow_maps(bench.whole):
        with suppress(CannotPutIn, InputError):
            bench.hold_still()
    tried = measured("Flicker", lambda: flicker_of(bench, findings))
    errors = [it for it in findings if as_tried(it, [], tried)[0].severity is Severity.ERROR]
    trials: list[Trial] = []
    best: list[tuple[Patch, Trial]] = []
    for found in errors[:_MOST_ERRORS]:
        own = []
        for fix in found.fixes:
            trials.append(trial := trial_of(bench, found, fix))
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
        fixed = measured("The sum of the fixes", lambda: Tried(fixed=image_of(bench.picture(together)))).fixed
    return replace(tried, trials=tuple(trials), stripes=stripes, fixed=fixed, remarks=tuple(remarks))
