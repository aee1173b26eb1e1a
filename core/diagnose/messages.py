"""Turns a diagnostic into a finding. Its message states the fact, then the best fix."""

from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from ..results.findings import Finding, Fix, Severity
from ..results.live import FlickerResult, LiveResults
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
from .fixes.candidate import moves_planes
from .formatting import capitalise, counted, name_step
from .visibility import describe_visibility


def make_finding(analysis: Diagnoser, diagnostic: Diagnostic) -> Finding:
    """The finding has no fixes yet: `with_fixes` adds them."""
    scene, rule = analysis.scene, REPLAY_RULES[diagnostic.cause]
    steps = tuple(dict.fromkeys(filter(analysis.is_draw, (diagnostic.victim, diagnostic.culprit))))
    steps = steps or tuple(sorted(diagnostic.at_fault))
    args = MessageArgs(analysis, diagnostic, with_resolution=rule.stage > Stage.BUFFER)
    sentences = [capitalise(rule.message(args))]

    surface_pairs = list(dict.fromkeys(member.steps for member in diagnostic.members))
    if len(surface_pairs) > 1:
        sentences.append(f"The same holds for {counted(len(surface_pairs) - 1, 'more pair')} of surfaces.")
    color_change = None
    if rule.family and analysis.is_draw(diagnostic.culprit):
        pairs = diagnostic.members[0].pairs
        if len(pairs) and analysis.is_draw(steps_of(pairs)[1]):
            color_change = analysis.color_change(pairs)
    if not involves_edge_lines(analysis, diagnostic):
        sentences += filter(None, [describe_unnoticeable(analysis, diagnostic)])
    if caveats := analysis.caveats(diagnostic):
        listed = "; ".join(f"{caveat} in {name_step(scene, number)}" for number, caveat in caveats)
        doubt = ", so this may not be visible" if analysis.is_doubtful(diagnostic) else ""
        sentences.append(f"Not modelled{doubt}: {listed}.")

    sentences += filter(None, [describe_visibility(diagnostic)])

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
        source=tuple(dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*call_stacks))))),
        color_change=None if color_change is None else round(float(color_change.mean()), 1),
        pairs=tuple(pair_names) if len(surface_pairs) > 1 else (),
        visible=None if diagnostic.visible is None else len(diagnostic.visible),
    )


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


def with_fixes(finding: Finding, fixes: list[Fix], if_none: str = "") -> Finding:
    """Add the fixes, and end the message with the best of them."""
    ending = describe_fix(finding, fixes[0]) if fixes else if_none
    return replace(finding, message=f"{finding.message} {ending}".rstrip(), fixes=tuple(fixes))


def describe_fix(finding: Finding, fix: Fix) -> str:
    """The fix and its effect, as sentences."""
    if not fix.pixels_before:
        return f"{fix.summary}."
    label = "Z-fighting" if RULES[finding.cause].family else "Affected"
    effect = f"{label} pixels: {fix.pixels_before:,} before, {fix.pixels_after:,} after."
    return f"{fix.summary}.{' Nothing is clipped.' if moves_planes(fix.edits) else ''} {effect}"


def with_live_results(finding: Finding, fixes: list[Fix], results: LiveResults | None) -> tuple[Finding, list[Fix]]:
    """Add what was measured in the running program. A fix that failed there comes last."""
    if results is None:
        return finding, fixes
    key = finding.cause, finding.names
    if flicker := next((each for each in results.z_fights if (each.cause, each.names) == key), None):
        severity = finding.severity if flicker.is_visible else Severity.NOTE
        finding = replace(finding, severity=severity, message=f"{finding.message} {_describe_flicker(flicker)}")
    by_kind = {result.kind: result for result in results.fix_results if (result.cause, result.names) == key}
    fixes = [replace(fix, live_result=by_kind.get(fix.kind)) for fix in fixes]
    return finding, sorted(fixes, key=lambda fix: bool(fix.live_result and fix.live_result.fails))


def _describe_flicker(flicker: FlickerResult) -> str:
    if flicker.flickering_pixels:
        return f"In the program, {flicker.flickering_pixels:,} of these pixels change colour when depth is jittered."
    if flicker.is_visible:
        return "In the program, none of these pixels changes colour when depth is jittered."
    return "In the program, the picture is the same whichever surface wins."
