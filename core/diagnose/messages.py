"""Turns a diagnostic into a finding. Its message states the fact, then the best fix."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import TypeVar

import numpy as np

from ..results.findings import Finding, Fix, Severity, SurfacePair
from ..results.live import FlickerResult, LiveFixResult, LiveResults
from ..results.pixel_rows import PixelRows
from ..scene import Draw, Scene
from ..scene.matrices import vec3
from .analysis.diagnostic import Diagnostic
from .analysis.edge_lines import involves_edge_lines
from .analysis.fragment_pairs import steps_of
from .analysis.message_args import MessageArgs
from .analysis.noticeable import describe_unnoticeable
from .causes import REPLAY_RULES, RULES
from .causes.rule import Stage
from .diagnoser import Diagnoser
from .formatting import capitalise, counted, join_words, name_step
from .surface_list import describe_surfaces, like_surfaces, steps_to_name
from .visibility import describe_visibility
from .vocabulary import VOCABULARIES

_Result = TypeVar("_Result", FlickerResult, LiveFixResult)


def make_finding(analysis: Diagnoser, diagnostic: Diagnostic, notes: Sequence[Diagnostic] = ()) -> Finding:
    """`notes` are listed among its surfaces. The finding has no fixes yet: `with_fixes` adds them."""
    scene, rule = analysis.scene, REPLAY_RULES[diagnostic.cause]
    steps = tuple(dict.fromkeys(filter(analysis.is_draw, (diagnostic.victim, diagnostic.culprit))))
    steps = steps or tuple(sorted(diagnostic.at_fault))
    args = MessageArgs(analysis, diagnostic, with_resolution=rule.stage > Stage.BUFFER)
    sentences = [capitalise(rule.message(args))]

    surface_pairs = list(dict.fromkeys(member.steps for member in diagnostic.members))
    rows = []
    if len(surface_pairs) > 1 or notes:
        rows = like_surfaces(analysis, [*diagnostic.members, *(member for note in notes for member in note.members)])
    if len(surface_pairs) > 1:
        described = steps
        # Where a wrong setting makes draws lose to the clear, the largest pair names only one of them.
        if not rule.is_one_mistake or (rule.stage is Stage.FUNC and len(steps) == 1):
            steps = steps_to_name(analysis, steps, [row for row in rows if row.is_error == diagnostic.is_error])
        others = [name_step(scene, number) for number in steps[len(described) :] if number in diagnostic.victims]
        examples = f", including {join_words(others)}" if others else ""
        sentences.append(f"The same holds for {counted(len(surface_pairs) - 1, 'more pair')} of surfaces{examples}.")
    color_change = None
    if rule.family and analysis.is_draw(diagnostic.culprit):
        pairs = diagnostic.members[0].pairs
        if len(pairs) and analysis.is_draw(steps_of(pairs)[1]):
            color_change = analysis.color_change(pairs)
    if analysis.infers_intent and not involves_edge_lines(analysis, diagnostic):
        sentences += filter(None, [describe_unnoticeable(analysis, diagnostic)])
    if caveats := analysis.caveats(diagnostic):
        listed = "; ".join(f"{caveat} in {name_step(scene, number)}" for number, caveat in caveats)
        doubt = ", so this may not be visible" if analysis.is_doubtful(diagnostic) else ""
        sentences.append(f"Not modelled{doubt}: {listed}.")

    sentences += filter(None, [describe_visibility(diagnostic)])
    if diagnostic.is_wrong_order and analysis.infers_intent:
        sentences.append(_ask_whether_intended(args))

    call_stacks = [analysis.draw(number).lines for number in steps if analysis.is_draw(number)]
    pair_names = (tuple(scene.steps[n].name for n in sorted(pair) if analysis.is_draw(n)) for pair in surface_pairs)
    return Finding(
        cause=diagnostic.cause,
        severity=Severity.ERROR if diagnostic.is_error else Severity.NOTE,
        names=tuple(scene.steps[number].name for number in steps),
        pixels=len(diagnostic.pairs),
        pixel=args.pixel,
        message=" ".join(sentences),
        steps=steps,
        where=np.sort(diagnostic.pixels),
        distance=args.distance,
        gap=args.gap,
        buffer_step=args.buffer_step,
        safe_gap=args.safe_gap,
        api=scene.api,
        rows=PixelRows.of(scene),
        source=tuple(dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*call_stacks))))),
        color_change=None if color_change is None else round(float(color_change.mean()), 1),
        pairs=tuple(pair_names) if len(surface_pairs) > 1 else (),
        is_question=diagnostic.is_question and not diagnostic.is_error,
        visible=None if diagnostic.visible is None else len(diagnostic.visible),
        surfaces=tuple(describe_surfaces(analysis, row, is_folded=bool(notes) and not row.is_error) for row in rows),
    )


def _ask_whether_intended(args: MessageArgs) -> str:
    if args.diagnostic.victim == args.diagnostic.culprit:
        return f"Are the far parts of {name_step(args.scene, args.diagnostic.victim)} meant to cover its near ones?"
    if args.diagnostic.at_fault == {args.diagnostic.victim}:
        return f"Is {args.victim} meant to hide nothing, as a backdrop is?"
    return f"Is {args.culprit} meant to show through, as a gizmo or a label does?"


def with_position(scene: Scene, finding: Finding) -> Finding:
    """Add the point in the scene that the finding's pixel shows, if its draw uses a camera."""
    camera, draw = finding.camera or scene.camera, scene.steps[finding.steps[0]] if finding.steps else None
    if not (camera and finding.distance is not None and isinstance(draw, Draw) and draw.projection is None):
        return finding
    x, y, width, height = scene.viewport_of(draw.state)
    ndc = 2 * (np.add(finding.pixel, 0.5) - (x, y)) / (width, height) - 1
    projection = camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip)
    on_axis = projection @ (0, 0, -finding.distance, 1)
    view_xy = (ndc * on_axis[3] - on_axis[:2]) / projection.diagonal()[:2]
    return replace(finding, position=vec3((np.linalg.inv(camera.view()) @ (*view_xy, -finding.distance, 1))[:3]))


def with_fixes(finding: Finding, fixes: list[Fix], remark: str = "") -> Finding:
    """Add the fixes, and end the message with `remark` and the best of them."""
    sentences = finding.message, remark, describe_fix(finding, fixes[0]) if fixes else ""
    return replace(finding, message=" ".join(filter(None, sentences)), fixes=tuple(fixes))


def describe_search(finding: Finding, fixes: list[Fix], failures: Mapping[str, str], *, is_cut_short: bool) -> str:
    """Say why a finding has no fix, or may lack some. `failures` are those of `FixVerifier.fixes`."""
    if fixes:
        return "To save time, not every kind of fix was tried." if is_cut_short else ""
    offset = VOCABULARIES[finding.api].offset.replace(" ", "-")
    failures = {kind.replace("polygon-offset", offset): how for kind, how in failures.items()}
    tried = "; ".join(f"`{kind}` {how}" if kind else how for kind, how in failures.items())
    sentences = [f"No fix was found: {tried}."] if tried else []
    is_error = finding.severity is Severity.ERROR
    if is_cut_short:
        sentences.append(f"{'Not every fix' if tried else 'No fix'} was tried: the work allowed for a check was spent.")
        sentences += ["`depthscope fix` allows more."] if is_error else []
    elif is_error and not tried:
        sentences.append(f"No fix is offered: none of the changes that cure `{finding.cause}` applies to these draws.")
    return " ".join(sentences)


def describe_fix(finding: Finding, fix: Fix) -> str:
    """The fix and its effect, as sentences."""
    if not fix.pixels_before:
        return f"{fix.summary}."
    label = "Z-fighting" if RULES[finding.cause].family else "Affected"
    effect = f"{label} pixels: {fix.pixels_before:,} before, {fix.pixels_after:,} after."
    return f"{fix.summary}. {effect}"


def without_invisible(
    analysis: Diagnoser, diagnostics: list[Diagnostic], results: LiveResults | None
) -> list[Diagnostic]:
    """Make a note of each z-fight whose winner made no difference in the program, so that it joins no error."""
    invisible = {(it.cause, frozenset(it.names)) for it in (results.z_fights if results else ()) if not it.is_visible}

    def is_invisible(diagnostic: Diagnostic) -> bool:
        names = frozenset(analysis.draw(number).name for number in diagnostic.steps if analysis.is_draw(number))
        return (diagnostic.cause, names) in invisible

    return [replace(each, is_error=False) if is_invisible(each) else each for each in diagnostics]


def with_live_results(finding: Finding, fixes: list[Fix], results: LiveResults | None) -> tuple[Finding, list[Fix]]:
    """Add what was measured in the running program. A fix that was proven there comes first, and one that failed last.

    The check that they were measured for may have grouped the same pairs of surfaces in another way.
    """
    if results is None:
        return finding, fixes
    if flickers := _results_for(finding, results.z_fights):
        flicker = replace(
            flickers[0],
            flickering_pixels=sum(each.flickering_pixels for each in flickers),
            is_visible=any(each.is_visible for each in flickers) or len(flickers) < len(finding.pairs),
        )
        severity = finding.severity if flicker.is_visible else Severity.NOTE
        finding = replace(finding, severity=severity, message=f"{finding.message} {_describe_flicker(flicker)}")

    def with_result(fix: Fix) -> Fix:
        same_fix = [each for each in results.fix_results if (each.kind, each.summary) == (fix.kind, fix.action)]
        # A fix that failed for one part of the finding has failed.
        worst = max(_results_for(finding, same_fix), key=lambda it: (it.fails, it.pixels or ()), default=None)
        return replace(fix, live_result=worst)

    return finding, sorted(map(with_result, fixes), key=lambda fix: (True, None, False).index(fix.proven))


def _results_for(finding: Finding, results: Sequence[_Result]) -> list[_Result]:
    """The results that were measured for this finding, or for any of its pairs of surfaces."""
    pairs = [pair for each in finding.surfaces if not each.is_folded for pair in each.pairs]
    pairs = pairs or [SurfacePair(finding.cause, finding.names)]

    def is_for_it(result: _Result) -> bool:
        if (result.cause, result.names) == (finding.cause, finding.names):
            return True
        # The names of a merged finding hold several pairs, and its first two are the largest.
        return any(pair.cause == result.cause and set(pair.names) == set(result.names[:2]) for pair in pairs)

    return list(filter(is_for_it, results))


def _describe_flicker(flicker: FlickerResult) -> str:
    if flicker.flickering_pixels:
        return f"In the program, {flicker.flickering_pixels:,} of these pixels change colour when depth is jittered."
    if flicker.is_visible:
        return "In the program, none of these pixels changes colour when depth is jittered."
    return "In the program, the picture is the same whichever surface wins."
