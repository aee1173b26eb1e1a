"""Verifies an offset or a near plane, which was found in one frame of a run, in the other frames that were kept."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from ...results.document import Document
from ...results.edits import SetProjection, SetState
from ...results.finding_target import target_in
from ...results.findings import Finding, Fix, Severity
from ...results.watched import Mark, WatchedFinding
from ...runtime.progress import Progress
from ...scene import Scene
from ..analysis.thresholds import LARGE_AREA
from ..causes import RULES
from ..causes.rule import Family
from ..checking import check_without_fixes
from ..exact.projections import projections_of, with_projection
from ..fixes.apply import apply_edits
from ..fixes.candidate import LEFT_OF_MERGED
from ..formatting import counted, without_serial
from ..messages import with_fixes
from .identity import marks_of, pair_marks
from .namesakes import are_apart_in

_OFFSET_FIELDS = {"offset", "shader_bias"}


def with_lasting_fixes(
    finding: WatchedFinding, worst: Document, frames: Mapping[int, Document], progress: Progress
) -> Finding:
    """Drop each fix that fails in another of the `frames`, which are given by number, and say so."""
    own = target_in(worst, finding).scene
    fixes, failures = list[Fix](), list[str]()
    for fix in finding.fixes:
        held = 0
        for index, frame in frames.items():
            scene = target_in(frame, finding).scene
            if index == finding.frame or not (carried := _carry(finding, fix, own, scene)):
                continue
            if left := _pixels_left(finding, own, scene, *carried, progress):
                failures.append(f"`{fix.kind}` cures this frame, but leaves {counted(left, 'pixel')} in frame {index}.")
                break
            held += 1
        else:
            proof = f"{fix.proof} It also holds in {counted(held, 'other frame')} of the run." if held else fix.proof
            fixes.append(replace(fix, proof=proof))
    if not failures:
        return replace(finding, fixes=tuple(fixes))
    return with_fixes(replace(finding, message=finding.fact), fixes, " ".join(failures))


def _carry(finding: Finding, fix: Fix, own: Scene, other: Scene) -> tuple[Scene, set[str] | None] | None:
    """The other scene with the fix, and the draws that it must cure (None for all). None if the fix does not apply."""
    edits = fix.edits
    if len(edits) == 1 and isinstance(edits[0], SetProjection) and fix.near is not None:
        projections, old = projections_of(other), edits[0].old
        is_same = projections.main and (projections.main.near, projections.main.far) == (old.near, old.far)
        return (with_projection(other, projections, near=fix.near, far=edits[0].new.far), None) if is_same else None
    offsets = [edit for edit in edits if isinstance(edit, SetState) and edit.values.keys() <= _OFFSET_FIELDS]
    if not offsets or len(offsets) < len(edits):
        return None
    own_counts, counts = (Counter(without_serial(step.name) for step in scene.steps) for scene in (own, other))
    carried, changed = list[SetState](), set[str]()
    for edit in offsets:
        names = {own.steps[number].name for number in edit.steps}
        stems = Counter(map(without_serial, names))
        whole = {stem for stem, count in stems.items() if count == own_counts[stem]}
        # A serial number means the same draw only among as many draws of that name.
        if any(counts[stem] not in (0, own_counts[stem]) for stem in stems.keys() - whole):
            return None
        steps = [number for number, it in other.draws() if it.name in names or without_serial(it.name) in whole]
        carried.append(SetState(tuple(steps), edit.values))
        changed |= {without_serial(other.steps[number].name) for number in steps}
    if RULES[finding.cause].family is Family.PRECISION:  # it is not cured while other surfaces still show it
        return apply_edits(other, carried).scene, None
    return (apply_edits(other, carried).scene, changed) if changed else None


def _pixels_left(
    finding: WatchedFinding, own: Scene, before: Scene, after: Scene, changed: set[str] | None, progress: Progress
) -> int:
    """The pixels of errors of the changed draws that are this finding, or that are new. A few count as none."""

    def errors(scene: Scene) -> list[Finding]:
        found = (it for it in check_without_fixes(scene, progress=progress) if it.severity is Severity.ERROR)
        return [it for it in found if not are_apart_in(finding, own, it, scene)]

    def is_of_changed_draws(marks: list[Mark]) -> bool:
        return changed is None or any(name in changed for _, *names in marks for name in names)

    if not (remaining := [it for it in errors(after) if is_of_changed_draws(pair_marks(it))]):
        return 0
    earlier = errors(before)
    unrelated = {mark for it in earlier if not marks_of(it) & finding.track.marks for mark in marks_of(it)}
    left = sum(it.pixels for it in remaining if not marks_of(it) & unrelated)
    had = sum(it.pixels for it in earlier if marks_of(it) & finding.track.marks)
    return left if left >= max(LARGE_AREA, LEFT_OF_MERGED * had) else 0
