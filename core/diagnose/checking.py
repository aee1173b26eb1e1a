"""The whole diagnosis: a short list of findings with proven fixes, and the scene with those fixes applied."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ..backend import Backend
from ..camera import Camera
from ..findings import Cause, Finding, Fix, Severity
from ..progress import Progress, silent
from ..scene import Origin, Scene
from ..tried import Tried
from .causes import RULES
from .causes.rule import Family, Stage
from .evidence.trouble import Trouble, together
from .examination import Examination, order_of
from .fixes.edits import Remedy
from .proof import VIEWS, OutOfWork, Prover, work_of
from .telling import advised, as_tried, finding, placed

_ERRORS, _NOTES = 6, 3
"""How many findings of one cause are listed. The last stands for all that remain."""
_MOST_FIXES = 5
_CHECK_WORK, _FIX_WORK = 15e6, 300e6
"""What proofs may cost, in the units of `work_of`. A count and not a time, so that every machine finds the same."""
_MOST_ROUNDS = 40
_UNTRIED = "No fix was tried for this one: mend those above first, or run `depthscope fix`."
_VISIBLE = 64
"""In pixels. An overlap that the survey passed over is reported all the same if this view shows so much of it."""


@dataclass(frozen=True)
class _Case:
    """A finding, and the trouble behind it. The survey's have none until their own view is examined."""

    found: Finding
    trouble: Trouble | None = None


def check(
    scene: Scene, *, gpu: Backend | None = None, progress: Progress = silent, tried: Tried | None = None
) -> list[Finding]:
    """What is wrong with the scene's depth, root cause first. Each fix is also tried on `gpu`, if one is given.

    `tried` is what was measured in the program that this very scene was captured from.
    """
    prover = Prover(gpu, progress)
    cases = _cases(prover, scene)
    # However large the scene, the first finding is given its chance.
    prover.allowance = max(_CHECK_WORK, (2 * VIEWS + 1) * work_of(scene))
    findings = []
    for place, case in enumerate(cases):
        prover.doing = "Trying fixes", place / len(cases)
        fixes, otherwise = [], ""
        error = case.found.severity is Severity.ERROR
        if error or scene.origin is not Origin.MODEL or RULES[case.found.cause].stage is Stage.CLIPPING:
            # Other findings are owed a first fix before this one gets a choice of them.
            roomy = prover.allowance > 12 * VIEWS * work_of(scene) * min(len(cases) - place, 3) or len(cases) == 1
            try:
                for fix, _ in islice(_fixes(prover, scene, case), _MOST_FIXES if roomy else 1):
                    fixes.append(fix)
            except OutOfWork:
                otherwise = _UNTRIED if error and place else ""
        findings.append(advised(*as_tried(placed(scene, case.found), fixes, tried), otherwise))
    if tried:
        findings += filter(None, (rule.measured(scene, tried) for rule in RULES.values()))
        findings.sort(key=lambda it: it.severity is not Severity.ERROR)
    return findings


def without_fixes(scene: Scene, *, gpu: Backend | None = None, progress: Progress = silent) -> list[Finding]:
    """As `check`, in a small part of its time."""
    return [case.found for case in _cases(Prover(gpu, progress), scene)]


def fixed(scene: Scene, *, gpu: Backend | None = None, progress: Progress = silent) -> tuple[Scene, list[Fix]]:
    """The scene with the best proven fix for each error applied in turn, and those fixes. Notes are left alone."""
    prover, applied = Prover(gpu, progress), list[Fix]()
    prover.allowance = max(_FIX_WORK, 20 * VIEWS * work_of(scene))
    seen = {scene}
    try:
        for _ in range(_MOST_ROUNDS):
            count = len(applied)
            for fix in _round(prover, scene):
                if fix.scene in seen:
                    return scene, applied
                seen.add(scene := fix.scene)
                applied.append(fix)
            if len(applied) == count:
                break
    except OutOfWork:
        pass
    return scene, applied


def _round(prover: Prover, scene: Scene) -> Iterator[Fix]:
    """One fix for what this view shows. Or one for each of the survey's findings, since a survey is not cheap."""
    cases = [case for case in _cases(prover, scene) if case.found.severity is Severity.ERROR]
    prover.doing = "Trying fixes", None
    own = [case for case in cases if case.trouble]
    alike = [case.trouble for case in own if case.trouble and case.found.cause is own[0].found.cause]
    for case in [_Case(own[0].found, together(alike)), *own] if len(alike) > 1 else own:
        if found := next(_fixes(prover, scene, case), None):
            yield found[0]
            return

    places = {number: number for number in range(len(scene.steps))}
    surveyed = [case.found for case in cases if not case.trouble]
    for done, overlap in enumerate(surveyed):
        prover.doing = "Trying fixes", done / len(surveyed)
        moved = replace(overlap, steps=tuple(places[number] for number in overlap.steps))
        if found := next(_fixes(prover, scene, _Case(moved)), None):
            (fix, remedy), scene = found, found[0].scene
            now = {remedy.source(number): number for number in reversed(range(len(scene.steps)))}
            places = {first: now[number] for first, number in places.items()}
            yield fix


def _cases(prover: Prover, scene: Scene) -> list[_Case]:
    prover.doing = "Looking for fights", None
    seen = prover.examine(scene)
    troubles, overlaps = seen.troubles, []
    if scene.origin is Origin.MODEL and scene.camera:
        from .survey import survey

        overlaps = survey(scene, prover.progress)
        judged = {frozenset(overlap.steps) for overlap in overlaps}
        troubles = [trouble for trouble in troubles if not _left_to_the_survey(seen, trouble, judged)]

    if not any(trouble.error for trouble in troubles):
        troubles = [*troubles, *(trouble for rule in RULES.values() for trouble in rule.last_resort(seen, troubles))]

    groups: dict[tuple[Cause, bool], list[Trouble]] = defaultdict(list)
    for trouble in troubles:
        groups[trouble.cause, trouble.error].append(trouble)
    cases = []
    for (_, error), group in groups.items():
        if len(group) > (most := _ERRORS if error else _NOTES):
            group[most - 1 :] = [together(group[most - 1 :])]
        cases += [_Case(finding(seen, trouble), trouble) for trouble in group]

    # The survey has put its own in order, and each is counted from another camera.
    def order(case: _Case) -> tuple[bool, int, int]:
        pixels = len(case.trouble.members[0].where) if case.trouble else -1
        return order_of(case.found.cause, case.found.severity is Severity.ERROR, pixels)

    return sorted([*cases, *map(_Case, overlaps)], key=order)


def _in_one_plane(trouble: Trouble) -> bool:
    return RULES[trouble.cause].family is Family.ONE_PLANE


def _left_to_the_survey(seen: Examination, trouble: Trouble, judged: set[frozenset[int]]) -> bool:
    if not _in_one_plane(trouble) or any(seen.draw(number).mode.corners < 3 for number in trouble.pair):
        return False
    return trouble.pair in judged or not trouble.error or len(trouble.where) < _VISIBLE


def _fixes(prover: Prover, scene: Scene, case: _Case) -> Iterator[tuple[Fix, Remedy]]:
    if case.trouble:
        yield from prover.fixes(prover.examine(scene), case.trouble)
        return
    seen = prover.examine(_seen_by(scene, case.found.camera))
    if any(trouble.error and RULES[trouble.cause].one_mistake for trouble in seen.troubles):
        return
    pair = frozenset(case.found.steps)
    if shown := [trouble for trouble in seen.troubles if trouble.pair == pair and _in_one_plane(trouble)]:
        for fix, remedy in prover.fixes(seen, max(shown, key=lambda trouble: len(trouble.where))):
            yield replace(fix, scene=_seen_by(fix.scene, scene.camera)), remedy


def _seen_by(scene: Scene, camera: Camera | None) -> Scene:
    return scene if camera in (None, scene.camera) else replace(scene, camera=camera)
