"""The entry points of the diagnosis: `check` lists findings with verified fixes, and `apply_fixes` applies them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ..results.document import NO_LIMITS, FixLimits
from ..results.findings import Cause, Finding, Fix, Severity
from ..results.frames import Backend
from ..results.live import LiveResults
from ..runtime.progress import Progress, silent
from ..scene import Origin, Scene
from ..scene.camera import Camera
from ..scene.mesh import Mode
from .analysis.diagnostic import Diagnostic, merge
from .analysis.thresholds import LARGE_AREA
from .causes import LIVE_RULES, REPLAY_RULES, RULES
from .causes.rule import Family, Stage
from .diagnoser import Diagnoser, QuickScan, sort_key
from .foretelling import Forecast, foretell
from .formatting import format_length
from .grouping import Group, group_by_cause
from .messages import describe_search, make_finding, with_fixes, with_live_results, with_position, without_invisible
from .verifier import VIEWS, BudgetSpentError, Failures, FixVerifier, VerifiedFix, diagnosis_cost
from .visibility import judge

_MAX_ERRORS, _MAX_NOTES = 6, 3
"""How many findings of one cause are listed. The last one merges all that remain."""
_MAX_FIXES = 5
_MAX_OTHER_FINDING_VIEWS = 2
_CHECK_BUDGET, _APPLY_BUDGET = 15e6, 300e6
"""What verifying may cost, by `diagnosis_cost`. It is a count and not a time, so that every machine finds the same."""
_CANDIDATES_PER_FINDING = 12
"""About as many candidates as a precision problem has."""
_MAX_ROUNDS = 40


@dataclass(frozen=True)
class _Entry:
    finding: Finding
    group: Group | None = None
    """None for a forecast, and for a finding of the coplanar search, which is diagnosed only from its own view."""
    forecast: Forecast | None = None


class CoplanarSearchCache:
    """Keeps a model's coplanar search from one check to the next, since the camera does not affect it."""

    def __init__(self, progress: Progress | None = None, known: tuple[Scene, list[Finding]] | None = None) -> None:
        """`progress` replaces a check's own during the search. `known` is the result of a search already made."""
        self._progress, self._cached = progress, known

    def findings(self, scene: Scene, progress: Progress) -> list[Finding]:
        from .coplanar_search import find_coplanar_faces

        if (findings := self.cached_findings(scene)) is None:
            findings = find_coplanar_faces(scene, self._progress or progress)
            self._cached = scene, findings
        return findings

    def cached_findings(self, scene: Scene) -> list[Finding] | None:
        """The cached findings, if they hold for this scene."""
        if self._cached is None:
            return None
        searched, findings = self._cached
        if searched.steps is not scene.steps or (searched.framebuffer, searched.unit) != (
            scene.framebuffer,
            scene.unit,
        ):
            return None
        camera = None if searched.camera == scene.camera else searched.camera
        return [replace(finding, camera=finding.camera or camera) for finding in findings]


def check(
    scene: Scene,
    *,
    gpu: Backend | None = None,
    progress: Progress = silent,
    live_results: LiveResults | None = None,
    limits: FixLimits = NO_LIMITS,
    so_far: Callable[[list[Finding]], object] | None = None,
    search_cache: CoplanarSearchCache | None = None,
    needs_fixes: Callable[[Finding], bool] | None = None,
    known: Diagnoser | None = None,
) -> list[Finding]:
    """Find what is wrong with the scene's depth, root cause first. Fixes are also verified on `gpu`, if one is given.

    `live_results` were measured in the program that the scene was captured from. `so_far` is called with the findings
    as they improve: from a quick scan (with no pixel count), from this view, from the coplanar search, and with fixes.
    With `needs_fixes`, only those findings get any, and the notes that only a scene without errors gets are left out.
    `known` is a diagnosis already made.
    """
    verifier = FixVerifier(gpu, progress, limits)
    verifier.adopt(known)

    def finish(entry: _Entry, fixes: list[Fix], remark: str = "") -> Finding:
        results = None if entry.forecast else live_results
        return with_fixes(*with_live_results(with_position(scene, entry.finding), fixes, results), remark)

    if so_far and search_cache and (cached := search_cache.cached_findings(scene)):
        so_far([finish(_Entry(finding), []) for finding in cached])
    elif so_far:
        scan = QuickScan(scene, verifier.offset_units)
        first = [with_position(scene, make_finding(scan, diagnostic)) for diagnostic in scan.diagnostics]
        so_far([replace(finding, pixels=0, where=None) for finding in first])
        if scene.origin is Origin.MODEL:
            so_far([finish(entry, []) for entry in _find_entries(verifier, scene, [])])

    overlaps = _search_model(scene, progress, search_cache)
    entries = _find_entries(verifier, scene, overlaps, live_results, with_fallback_notes=not needs_fixes)
    entries = [_with_onset(verifier, scene, entry) for entry in entries]
    if not needs_fixes:
        entries = _with_forecast(verifier, scene, entries)
    findings = [finish(entry, []) for entry in entries]
    verifier.budget = _check_budget(scene)
    index = -1
    while (index := index + 1) < len(entries):
        entry, verifier.status = entries[index], ("Verifying fixes", index / len(entries))
        if needs_fixes and not needs_fixes(findings[index]):
            continue
        is_error = entry.finding.severity is Severity.ERROR
        # A model's notes get no fix, except that of a plane which clips it.
        if not (is_error or scene.origin is not Origin.MODEL or RULES[entry.finding.cause].stage is Stage.CLIPPING):
            continue
        if so_far:
            so_far(list(findings))
        # On a tight budget, the next findings get a first fix before this one gets several.
        reserve = _CANDIDATES_PER_FINDING * VIEWS * diagnosis_cost(scene) * min(len(entries) - index, 3)
        wanted = _MAX_FIXES if verifier.budget > reserve or len(entries) == 1 else 1
        fixes, failures, is_cut_short = list[Fix](), Failures(), False
        try:
            for verified in islice(_verified_fixes(verifier, scene, entry, entries, failures), wanted):
                fixes.append(verified.fix)
            if not fixes and (parts := _split(verifier, scene, entry, entries)):
                parts = [_with_onset(verifier, scene, part) for part in parts]
                entries[index : index + 1], findings[index : index + 1] = parts, [finish(part, []) for part in parts]
                index -= 1
                continue
        except BudgetSpentError:
            is_cut_short = True
        is_cut_short |= len(fixes) == wanted < _MAX_FIXES
        remark = describe_search(entry.finding, fixes, failures, is_cut_short=is_cut_short)
        if entry.forecast and fixes:
            remark = f"{entry.forecast.where_verified} {remark}".rstrip()
        findings[index] = replace(finish(entry, fixes, remark), fixes_cut_short=is_cut_short)

    if live_results:
        findings += filter(None, (rule.finding(scene, live_results) for rule in LIVE_RULES.values()))
        findings.sort(key=lambda finding: finding.rank)
    return findings


def _check_budget(scene: Scene) -> float:
    """However large the scene is, it covers one fix for the first finding."""
    return max(_CHECK_BUDGET, (2 * VIEWS + 1) * diagnosis_cost(scene))


def verified_finding(
    verifier: FixVerifier, analysis: Diagnoser, diagnostic: Diagnostic, live_results: LiveResults | None
) -> Finding:
    """The finding of one diagnostic, with its fixes."""
    verifier.status = "Verifying fixes", None
    verifier.budget = _check_budget(analysis.scene)
    finding, fixes, failures, is_cut_short = make_finding(analysis, diagnostic), list[Fix](), Failures(), False
    try:
        for verified in islice(verifier.fixes(analysis, diagnostic, (), failures), _MAX_FIXES):
            fixes.append(verified.fix)
    except BudgetSpentError:
        is_cut_short = True
    remark = describe_search(finding, fixes, failures, is_cut_short=is_cut_short)
    return with_fixes(*with_live_results(finding, fixes, live_results), remark)


def check_without_fixes(
    scene: Scene,
    *,
    gpu: Backend | None = None,
    progress: Progress = silent,
    search_cache: CoplanarSearchCache | None = None,
    known: Diagnoser | None = None,
) -> list[Finding]:
    """The findings of `check` with no fixes, which takes a small part of its time. Nothing is foretold."""
    verifier = FixVerifier(gpu, progress, known.limits if known else NO_LIMITS)
    verifier.adopt(known)
    entries = _find_entries(verifier, scene, _search_model(scene, progress, search_cache))
    return [_with_onset(verifier, scene, entry).finding for entry in entries]


def check_briefly(scene: Scene, progress: Progress = silent) -> tuple[list[Finding], Diagnoser]:
    """The findings of this view alone, with neither fixes nor `begins_at`, and the analysis that they came from."""
    verifier = FixVerifier(None, progress)
    analysis = verifier.diagnose(scene)
    return [entry.finding for entry in _find_entries(verifier, scene, [])], analysis


def apply_fixes(
    scene: Scene, *, gpu: Backend | None = None, progress: Progress = silent, limits: FixLimits = NO_LIMITS
) -> tuple[Scene, list[Fix]]:
    """Apply the best verified fix for each error in turn, and return the result with those fixes. Notes stay."""
    verifier, applied = FixVerifier(gpu, progress, limits), list[Fix]()
    verifier.budget = max(_APPLY_BUDGET, 20 * VIEWS * diagnosis_cost(scene))
    visited = {scene}
    try:
        for _ in range(_MAX_ROUNDS):
            count = len(applied)
            for fix in _one_round_of_fixes(verifier, scene):
                if fix.scene in visited:  # two fixes undo each other
                    return scene, applied
                visited.add(scene := fix.scene)
                applied.append(fix)
            if len(applied) == count:
                break
    except BudgetSpentError:
        pass
    return scene, applied


def _one_round_of_fixes(verifier: FixVerifier, scene: Scene) -> Iterator[Fix]:
    """Yield one fix for this view, or else one for each finding of the coplanar search, which is costly to repeat."""
    entries = _find_entries(verifier, scene, _search_model(scene, verifier.progress))
    errors = [entry for entry in entries if entry.finding.severity is Severity.ERROR]
    verifier.status = "Verifying fixes", None

    # First try one fix for all errors that share the first one's cause.
    in_view = [entry for entry in errors if entry.group]
    alike = [each.group.diagnostic for each in in_view if each.group and each.finding.cause is in_view[0].finding.cause]
    together = [_Entry(in_view[0].finding, Group(merge(alike)))] if len(alike) > 1 else []
    parts = [_Entry(it.finding, Group(part)) for it in in_view if it.group for part in it.group.parts[:_MAX_ERRORS]]
    for entry in (*together, *in_view, *parts):
        if verified := next(_verified_fixes(verifier, scene, entry, errors), None):
            yield verified.fix
            return

    # A fix may add steps, so keep track of the number that each original step has now.
    current_numbers = {number: number for number in range(len(scene.steps))}
    overlaps = [entry.finding for entry in errors if not entry.group]
    for index, overlap in enumerate(overlaps):
        verifier.status = "Verifying fixes", index / len(overlaps)
        entry = _Entry(replace(overlap, steps=tuple(current_numbers[number] for number in overlap.steps)))
        if verified := next(_verified_fixes(verifier, scene, entry, []), None):
            scene, result = verified.fix.scene, verified.candidate.result
            renumbered = {result.original_number(number): number for number in reversed(range(len(scene.steps)))}
            current_numbers = {original: renumbered[number] for original, number in current_numbers.items()}
            yield verified.fix


def _is_searched(scene: Scene) -> bool:
    return scene.origin is Origin.MODEL and scene.camera is not None


def _search_model(scene: Scene, progress: Progress, cache: CoplanarSearchCache | None = None) -> list[Finding]:
    return (cache or CoplanarSearchCache()).findings(scene, progress) if _is_searched(scene) else []


def _find_entries(
    verifier: FixVerifier,
    scene: Scene,
    overlaps: list[Finding],
    live_results: LiveResults | None = None,
    *,
    with_fallback_notes: bool = True,
) -> list[_Entry]:
    """The findings of this view, sorted together with the coplanar search's `overlaps`."""
    verifier.status = "Looking for depth problems", None
    analysis = verifier.diagnose(scene)
    diagnostics = _defer_to_search(analysis, overlaps) if _is_searched(scene) else analysis.diagnostics
    diagnostics = without_invisible(analysis, judge(analysis, diagnostics, live_results), live_results)
    diagnostics.sort(key=lambda each: sort_key(each.cause, each.rank, each.weight))
    groups = group_by_cause(analysis, diagnostics, lambda trial, _kind="": verifier.diagnose(trial).diagnostics)
    if with_fallback_notes and not any(diagnostic.is_error for diagnostic in diagnostics):
        groups += [Group(note) for rule in REPLAY_RULES.values() for note in rule.fallback_notes(analysis, diagnostics)]
    ranked = [(weight, _entry(analysis, group)) for weight, group in _shortened(groups)]
    # The search's findings keep their order, since each counts its pixels from another camera.
    ranked += [(-1, _Entry(overlap)) for overlap in overlaps]
    ranked.sort(key=lambda it: sort_key(it[1].finding.cause, it[1].finding.rank, it[0]))
    return [entry for _, entry in ranked]


def _with_onset(verifier: FixVerifier, scene: Scene, entry: _Entry) -> _Entry:
    if not entry.group:
        return entry
    distance = REPLAY_RULES[entry.finding.cause].begins_at(verifier.diagnose(scene), entry.group.diagnostic)
    finding = replace(entry.finding, begins_at=distance)
    if distance and entry.group.diagnostic.holds_so_far and finding.severity is Severity.NOTE:
        onset = f"Seen face-on, the gap is lost beyond {format_length(distance, scene.unit)}."
        finding = replace(finding, message=f"{finding.message} {onset}")
    return replace(entry, finding=finding)


def _with_forecast(verifier: FixVerifier, scene: Scene, entries: list[_Entry]) -> list[_Entry]:
    """If there is no error, add what will z-fight from farther away, as the first note after the questions."""
    if any(entry.finding.severity is Severity.ERROR for entry in entries):
        return entries
    diagnostics = [member for entry in entries if entry.group for member in entry.group.diagnostic.members]
    if not (forecast := foretell(verifier, verifier.diagnose(scene), diagnostics)):
        return entries
    others = [entry for entry in entries if not RULES[entry.finding.cause].is_foretold]
    return sorted([_Entry(forecast.finding(), forecast=forecast), *others], key=lambda entry: entry.finding.rank)


def _entry(analysis: Diagnoser, group: Group) -> _Entry:
    return _Entry(make_finding(analysis, group.diagnostic, group.notes), group)


def _shortened(groups: list[Group]) -> Iterator[tuple[int, Group]]:
    """Yield a few groups of each cause, with the weights to rank them by. The last one merges all that remain."""
    by_cause: dict[tuple[Cause, int], list[Group]] = defaultdict(list)
    for group in groups:
        by_cause[group.diagnostic.cause, group.diagnostic.rank].append(group)
    for alike in by_cause.values():
        limit = _MAX_ERRORS if alike[0].diagnostic.is_error else _MAX_NOTES
        if len(alike) > limit:
            alike.sort(key=lambda group: -group.diagnostic.weight)
        listed, rest = (alike[: limit - 1], alike[limit - 1 :]) if len(alike) > limit else (alike, [])
        yield from ((group.diagnostic.weight, group) for group in listed)
        if rest:
            notes = tuple(note for group in rest for note in group.notes)
            yield rest[0].diagnostic.weight, Group(merge([group.diagnostic for group in rest]), notes=notes)


def _split(verifier: FixVerifier, scene: Scene, entry: _Entry, entries: list[_Entry]) -> list[_Entry]:
    """For a merged error that no fix cures: its parts, if the first has a fix of its own. Then they are not one."""
    if not (entry.group and entry.group.parts and entry.group.diagnostic.is_error):
        return []
    first, *others = entry.group.parts
    groups = [Group(first, notes=entry.group.notes), *map(Group, others)]
    parts = [_entry(verifier.diagnose(scene), group) for _, group in _shortened(groups)]
    return parts if next(_verified_fixes(verifier, scene, parts[0], entries), None) else []


def _defer_to_search(analysis: Diagnoser, overlaps: list[Finding]) -> list[Diagnostic]:
    """A model's diagnostics, without the coplanar faces that the search judges better than one view can."""
    searched_pairs, diagnostics = {frozenset(overlap.steps) for overlap in overlaps}, []
    for diagnostic in analysis.diagnostics:
        family, is_small = RULES[diagnostic.cause].family, len(diagnostic.pairs) < LARGE_AREA
        if family is Family.COPLANAR and all(analysis.draw(n).mode is Mode.TRIANGLES for n in diagnostic.steps):
            if diagnostic.is_error and not is_small and diagnostic.steps not in searched_pairs:
                diagnostics.append(diagnostic)
        elif family is Family.PRECISION and is_small:
            # Any large model has a few pixels where faces that are seen edge-on come close.
            diagnostics.append(replace(diagnostic, is_error=False))
        else:
            diagnostics.append(diagnostic)
    return diagnostics


def _verified_fixes(
    verifier: FixVerifier, scene: Scene, entry: _Entry, entries: list[_Entry], failures: Failures | None = None
) -> Iterator[VerifiedFix]:
    finding, cameras = entry.finding, _other_cameras(scene, entry.finding, [other.finding for other in entries])
    if entry.forecast:
        yield from entry.forecast.fixes(verifier, {} if failures is None else failures)
        return
    if entry.group:
        yield from verifier.fixes(verifier.diagnose(scene), entry.group.diagnostic, cameras, failures)
        return

    # A finding of the coplanar search is verified from its own camera.
    analysis = verifier.diagnose(_with_camera(scene, finding.camera))
    if mistake := next((it for it in analysis.diagnostics if it.is_error and RULES[it.cause].is_one_mistake), None):
        if failures is not None:
            failures[""] = f"an error of cause `{mistake.cause}` in its view must be fixed first"
        return
    matching = [
        diagnostic
        for diagnostic in analysis.diagnostics
        if diagnostic.steps == frozenset(finding.steps) and RULES[diagnostic.cause].family is Family.COPLANAR
    ]
    if matching:
        for verified in verifier.fixes(analysis, max(matching, key=lambda each: len(each.pairs)), cameras, failures):
            yield replace(verified, fix=replace(verified.fix, scene=_with_camera(verified.fix.scene, scene.camera)))


def _other_cameras(scene: Scene, finding: Finding, findings: list[Finding]) -> tuple[Camera, ...]:
    """The cameras from which a fix must bring no new error: the scene's own, and those of some other findings."""
    others = [other for other in findings if other.camera not in (None, finding.camera)]
    # A change to a part shows wherever that part does, so findings about the same parts come first.
    others.sort(key=lambda other: set(other.steps).isdisjoint(finding.steps))
    cameras = tuple(dict.fromkeys(other.camera for other in others if other.camera))[:_MAX_OTHER_FINDING_VIEWS]
    return (scene.camera, *cameras) if finding.camera and scene.camera else cameras


def _with_camera(scene: Scene, camera: Camera | None) -> Scene:
    return scene if camera in (None, scene.camera) else replace(scene, camera=camera)
