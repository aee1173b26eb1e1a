"""Merges the diagnostics that one change cures, so that one cause is one finding."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..scene import Draw, Origin
from ..scene.mesh import Mode
from .analysis.connected import connected
from .analysis.diagnostic import Diagnostic, merge
from .analysis.frame_analysis import FrameAnalysis
from .analysis.materials import shared_material
from .causes import RULES
from .causes.rule import Family
from .fixes.candidate import CandidateFix, Candidates, Diagnose
from .fixes.planes import tightest_planes
from .fixes.precision import reverse_depth
from .formatting import name_stem, without_serial


@dataclass(frozen=True)
class Group:
    diagnostic: Diagnostic
    """What a fix must cure."""
    parts: tuple[Diagnostic, ...] = ()
    """The diagnostics that were merged into it, if there are several. The first gives it its cause."""
    notes: tuple[Diagnostic, ...] = ()
    """Notes of the same origin as an error. They are listed under it, and a fix need not cure them."""


def group_by_cause(analysis: FrameAnalysis, diagnostics: list[Diagnostic], diagnose: Diagnose) -> list[Group]:
    """Errors come before notes in `diagnostics`, and then the heaviest first."""
    by_projection: dict[int, list[Diagnostic]] = defaultdict(list)
    for diagnostic in diagnostics:
        if len(diagnostic.pairs) and (RULES[diagnostic.cause].family or diagnostic.relation):
            by_projection[id(analysis.projections.of.get(diagnostic.victim))].append(diagnostic)
    sets = [each for z_fights in by_projection.values() for each in _by_precision(analysis, z_fights, diagnose)]
    taken = {diagnostic for each in sets for diagnostic in each}
    sets += connected([each for each in diagnostics if each not in taken], lambda each: _origins(analysis, each))
    return list(map(_group, sets))


def _group(diagnostics: list[Diagnostic]) -> Group:
    lead = diagnostics[0]
    parts = [each for each in diagnostics if each.is_error == lead.is_error]
    notes = tuple(each for each in diagnostics if each.is_error != lead.is_error)
    if len(parts) == 1:
        return Group(lead, notes=notes)
    # `merge` describes the heaviest, which may be only a symptom of the lead's cause.
    described = {
        name: getattr(lead, name) for name in ("cause", "victim", "culprit", "variant", "relation", "flickers")
    }
    members = tuple(member for part in parts for member in part.members)
    return Group(replace(merge(parts), merged=members, **described), tuple(parts), notes)


def _by_precision(analysis: FrameAnalysis, z_fights: list[Diagnostic], diagnose: Diagnose) -> list[list[Diagnostic]]:
    """Return those z-fights of one projection that lack precision. Those that more would not cure are set apart."""
    lacking = [each for each in z_fights if RULES[each.cause].family is Family.PRECISION]
    errors, notes = [each for each in lacking if each.is_error], [each for each in lacking if not each.is_error]
    # An offset of one unit is metres wide under a bad near plane, so an error of another cause may be a symptom.
    others = [each for each in z_fights if each.is_error and each not in errors]
    is_main = bool(errors) and analysis.projections.of.get(errors[0].victim) is analysis.projections.main
    if not is_main or len(errors) + len(others) == 1:
        return [errors + notes] if lacking else []

    cured: list[Diagnostic] = []
    symptoms: list[Diagnostic] = []
    for trial in _most_precision(analysis):
        left = _left_by(trial, diagnose)
        if len(found := [each for each in errors if not left.get(each.steps)]) > len(cured):
            cured, symptoms = found, [each for each in others if each.steps not in left]
        if len(cured) == len(errors):
            break
    uncured = [each for each in errors if each not in cured]
    first, *rest = filter(None, (cured + symptoms, uncured))
    return [first + notes, *rest]


def _most_precision(analysis: FrameAnalysis) -> Candidates:
    """The changes that give the main projection all the precision that it can have."""
    projections = analysis.projections
    yield from tightest_planes(analysis)
    if projections.main and not projections.main.orthographic:
        depth_sign = int(analysis.depth_sign(projections.main_steps()[0]))
        yield reverse_depth("reversed-depth", "", analysis.scene, projections, depth_sign)


def _left_by(trial: CandidateFix, diagnose: Diagnose) -> dict[frozenset[int], bool]:
    """The pairs of steps that are still in conflict after a change, and whether that is an error."""
    left: dict[frozenset[int], bool] = {}
    for diagnostic in diagnose(trial.scene):
        for member in diagnostic.members:
            steps = frozenset(map(trial.result.original_number, member.steps))
            left[steps] = left.get(steps, False) or diagnostic.is_error
    return left


def _origins(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Sequence[Hashable]:
    """Each is a place where one change would cure this diagnostic, and every other that has the same."""
    changed, other = diagnostic.victim, diagnostic.culprit
    is_captured = analysis.scene.origin is Origin.CAPTURE
    if diagnostic.is_wrong_order:
        # What the draws at fault share with the surfaces on the other side cannot tell them from those.
        ours, theirs = (
            {
                trait
                for number in filter(analysis.is_draw, side)
                for trait in _traits(analysis.draw(number), is_captured)
            }
            for side in (diagnostic.at_fault, diagnostic.steps - diagnostic.at_fault)
        )
        return [(diagnostic.cause, trait) for trait in (*diagnostic.at_fault, *ours - theirs)]
    is_one_pair = all(member.steps == diagnostic.steps for member in diagnostic.members)
    if changed == other or not (is_one_pair and analysis.is_draw(changed) and analysis.is_draw(other)):
        return ()
    # A polygon offset does not move a line, so the face under it is changed.
    is_line_on_face = analysis.draw(changed).mode is not Mode.TRIANGLES and analysis.draw(other).mode is Mode.TRIANGLES
    if RULES[diagnostic.cause].fixes_the_culprit or (diagnostic.relation and is_line_on_face):
        changed, other = other, changed
    elif not diagnostic.relation:
        return ()
    # What both surfaces share cannot separate them. An engine draws everything from one line, for example.
    traits = set(_traits(analysis.draw(changed), is_captured)) - set(_traits(analysis.draw(other), is_captured))
    return [(diagnostic.cause, diagnostic.variant, diagnostic.relation, trait) for trait in (changed, *traits)]


def _traits(draw: Draw, is_captured: bool) -> Iterator[Hashable]:
    """What a draw may have in common with others that were made in the same way."""
    if (material := shared_material(draw)) is not None:
        yield "material", material
    if draw.lines:
        yield "line", draw.lines
    if is_captured:
        if draw.handles or "(" in draw.name:  # any other name may be no more than the API's function
            yield "name", without_serial(draw.name)
    elif draw.material:
        yield "material", draw.material, draw.color, draw.texture
    if draw.color:
        look = draw.color if is_captured else (draw.color, draw.material, draw.texture)
        yield "copy", name_stem(draw.name), look, draw.mesh.indices.shape, draw.state
