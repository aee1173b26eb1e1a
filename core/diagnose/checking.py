"""The whole diagnosis: a short list of findings with proven fixes, and the scene with those fixes applied."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ..results.findings import Cause, Finding, Fix, Severity
from ..results.frames import Backend
from ..results.live import LiveResults
from ..runtime.progress import Progress, silent
from ..scene import Origin, Scene
from ..scene.camera import Camera
from .analysis.diagnostic import Diagnostic, together
from .causes import RULES
from .causes.rule import Family, Stage
from .diagnoser import Diagnoser, QuickScan, order_of
from .fixes.edits import CandidateFix
from .messages import advised, finding, placed, with_live_results
from .verifier import VIEWS, VISIBLE, Elsewhere, FixVerifier, OutOfWork, work_of

_ERRORS, _NOTES = 6, 3
"""How many findings of one cause are listed. The last stands for all that remain."""
_MOST_FIXES, _OTHER_VIEWS = 5, 2
_CHECK_WORK, _FIX_WORK = 15e6, 300e6
"""What proofs may cost, in the units of `work_of`. A count and not a time, so that every machine finds the same."""
_MOST_ROUNDS = 40
_UNTRIED = "No fix was tried for this one: mend those above first, or run `depthscope fix`."


@dataclass(frozen=True)
class _Case:
    """A finding, and the trouble behind it. The survey's have none until their own view is examined."""

    found: Finding
    trouble: Diagnostic | None = None


class CoplanarSearchCache:
    """Keeps a model's search from one check to the next, since no camera changes it."""

    def __init__(self, progress: Progress | None = None, known: tuple[Scene, list[Finding]] | None = None) -> None:
        """`progress` stands in for a check's own while it searches. `known` is a search that has been made."""
        self._progress, self._kept = progress, known

    def of(self, scene: Scene, progress: Progress) -> list[Finding]:
        from .coplanar_search import find_coplanar_faces

        if (found := self.kept(scene)) is None:
            found = find_coplanar_faces(scene, self._progress or progress)
            self._kept = scene, found
        return found

    def kept(self, scene: Scene) -> list[Finding] | None:
        kept, settings = self._kept, (scene.framebuffer, scene.unit)
        if not (kept and kept[0].steps is scene.steps and (kept[0].framebuffer, kept[0].unit) == settings):
            return None
        camera = None if kept[0].camera == scene.camera else kept[0].camera
        return [replace(it, camera=it.camera or camera) for it in kept[1]]


def check(
    scene: Scene,
    *,
    gpu: Backend | None = None,
    progress: Progress = silent,
    live_results: LiveResults | None = None,
    so_far: Callable[[list[Finding]], object] | None = None,
    search_cache: CoplanarSearchCache | None = None,
) -> list[Finding]:
    """What is wrong with the scene's depth, root cause first. Each fix is also tried on `gpu`, if one is given.

    `live_results` were measured in the program that this scene was captured from. `so_far` is given the findings
    as they come: one from a glance, with no pixels counted; those of this view; the search's; and each one's fixes.
    """
    prover = FixVerifier(gpu, progress)

    def unfixed(cases: list[_Case]) -> list[Finding]:
        return [with_live_results(placed(scene, case.found), [], live_results)[0] for case in cases]

    if so_far and search_cache and (kept := search_cache.kept(scene)):
        so_far(unfixed([*map(_Case, kept)]))
    elif so_far:
        glance = QuickScan(scene, prover.offset_units)
        so_far([replace(placed(scene, finding(glance, it)), pixels=0, where=None) for it in glance.troubles])
        if scene.origin is Origin.MODEL:
            so_far(unfixed(_cases(prover, scene, [])))
    cases = _cases(prover, scene, _overlaps(prover, scene, search_cache))
    # However large the scene, the first finding is given its chance.
    prover.allowance = max(_CHECK_WORK, (2 * VIEWS + 1) * work_of(scene))
    findings = unfixed(cases)
    for place, case in enumerate(cases):
        prover.doing = "Trying fixes", place / len(cases)
        fixes, otherwise = [], ""
        error = case.found.severity is Severity.ERROR
        if error or scene.origin is not Origin.MODEL or RULES[case.found.cause].stage is Stage.CLIPPING:
            if so_far:
                so_far(list(findings))
            # Other findings are owed a first fix before this one gets a choice of them.
            roomy = prover.allowance > 12 * VIEWS * work_of(scene) * min(len(cases) - place, 3) or len(cases) == 1
            try:
                for fix, _ in islice(_fixes(prover, scene, case, cases), _MOST_FIXES if roomy else 1):
                    fixes.append(fix)
            except OutOfWork:
                otherwise = _UNTRIED if error and place else ""
        findings[place] = advised(*with_live_results(placed(scene, case.found), fixes, live_results), otherwise)
    if live_results:
        findings += filter(None, (rule.measured(scene, live_results) for rule in RULES.values()))
        findings.sort(key=lambda it: it.severity is not Severity.ERROR)
    return findings


def without_fixes(
    scene: Scene,
    *,
    gpu: Backend | None = None,
    progress: Progress = silent,
    search_cache: CoplanarSearchCache | None = None,
) -> list[Finding]:
    """As `check`, in a small part of its time."""
    prover = FixVerifier(gpu, progress)
    return [case.found for case in _cases(prover, scene, _overlaps(prover, scene, search_cache))]


def apply_fixes(scene: Scene, *, gpu: Backend | None = None, progress: Progress = silent) -> tuple[Scene, list[Fix]]:
    """The scene with the best proven fix for each error applied in turn, and those fixes. Notes are left alone."""
    prover, applied = FixVerifier(gpu, progress), list[Fix]()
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


def _round(prover: FixVerifier, scene: Scene) -> Iterator[Fix]:
    """One fix for what this view shows. Or one for each of the survey's findings, since a survey is not cheap."""
    cases = [case for case in _cases(prover, scene, _overlaps(prover, scene)) if case.found.severity is Severity.ERROR]
    prover.doing = "Trying fixes", None
    own = [case for case in cases if case.trouble]
    alike = [case.trouble for case in own if case.trouble and case.found.cause is own[0].found.cause]
    for case in [_Case(own[0].found, together(alike)), *own] if len(alike) > 1 else own:
        if found := next(_fixes(prover, scene, case, cases), None):
            yield found[0]
            return

    places = {number: number for number in range(len(scene.steps))}
    surveyed = [case.found for case in cases if not case.trouble]
    for done, overlap in enumerate(surveyed):
        prover.doing = "Trying fixes", done / len(surveyed)
        moved = replace(overlap, steps=tuple(places[number] for number in overlap.steps))
        if found := next(_fixes(prover, scene, _Case(moved), []), None):
            (fix, remedy), scene = found, found[0].scene
            now = {remedy.source(number): number for number in reversed(range(len(scene.steps)))}
            places = {first: now[number] for first, number in places.items()}
            yield fix


def _overlaps(prover: FixVerifier, scene: Scene, search_cache: CoplanarSearchCache | None = None) -> list[Finding]:
    return (
        (search_cache or CoplanarSearchCache()).of(scene, prover.progress)
        if scene.origin is Origin.MODEL and scene.camera
        else []
    )


def _cases(prover: FixVerifier, scene: Scene, overlaps: list[Finding]) -> list[_Case]:
    prover.doing = "Looking for fights", None
    seen = prover.examine(scene)
    troubles = seen.troubles
    if scene.origin is Origin.MODEL and scene.camera:
        judged = {frozenset(overlap.steps) for overlap in overlaps}
        troubles = [trouble for trouble in troubles if not _left_to_the_survey(seen, trouble, judged)]
        troubles = [replace(it, error=False) if _is_a_sprinkling(it) else it for it in troubles]

    if not any(trouble.error for trouble in troubles):
        troubles = [*troubles, *(trouble for rule in RULES.values() for trouble in rule.last_resort(seen, troubles))]

    groups: dict[tuple[Cause, bool], list[Diagnostic]] = defaultdict(list)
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


def _in_one_plane(trouble: Diagnostic) -> bool:
    return RULES[trouble.cause].family is Family.ONE_PLANE


def _is_a_sprinkling(trouble: Diagnostic) -> bool:
    """Any large model has a few pixels where faces that are seen edge-on come close."""
    return RULES[trouble.cause].family is Family.PRECISION and len(trouble.where) < VISIBLE


def _left_to_the_survey(seen: Diagnoser, trouble: Diagnostic, judged: set[frozenset[int]]) -> bool:
    if not _in_one_plane(trouble) or any(seen.draw(number).mode.corners < 3 for number in trouble.pair):
        return False
    return trouble.pair in judged or not trouble.error or len(trouble.where) < VISIBLE


def _fixes(prover: FixVerifier, scene: Scene, case: _Case, cases: list[_Case]) -> Iterator[tuple[Fix, CandidateFix]]:
    # A change to a part shows wherever that part does, so the views of its other findings come first.
    others = [it.found for it in cases if it.found.camera not in (None, case.found.camera)]
    others.sort(key=lambda it: set(it.steps).isdisjoint(case.found.steps))
    home = scene.camera if case.found.camera else None
    elsewhere = Elsewhere(home, tuple(dict.fromkeys(it.camera for it in others if it.camera))[:_OTHER_VIEWS])
    if case.trouble:
        yield from prover.fixes(prover.examine(scene), case.trouble, elsewhere)
        return
    seen = prover.examine(_seen_by(scene, case.found.camera))
    if any(trouble.error and RULES[trouble.cause].one_mistake for trouble in seen.troubles):
        return
    pair = frozenset(case.found.steps)
    if shown := [trouble for trouble in seen.troubles if trouble.pair == pair and _in_one_plane(trouble)]:
        for fix, remedy in prover.fixes(seen, max(shown, key=lambda trouble: len(trouble.where)), elsewhere):
            yield replace(fix, scene=_seen_by(fix.scene, scene.camera)), remedy


def _seen_by(scene: Scene, camera: Camera | None) -> Scene:
    return scene if camera in (None, scene.camera) else replace(scene, camera=camera)
