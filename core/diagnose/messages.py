"""A trouble as a finding: the fact, then the remedy."""

from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from ..raster.colors import VISIBLE_COLOR_CHANGE
from ..results.findings import Finding, Fix, Severity
from ..results.live import LiveResults
from ..scene import Draw, Scene
from ..scene.matrices import vec3
from .analysis.diagnostic import Diagnostic
from .analysis.message_args import MessageArgs
from .causes import RULES
from .causes.rule import Stage
from .diagnoser import Diagnoser
from .formatting import capitalised, named


def finding(seen: Diagnoser, trouble: Diagnostic) -> Finding:
    """`advised` adds the remedy."""
    scene, rule = seen.scene, RULES[trouble.cause]
    steps = tuple(dict.fromkeys(filter(seen.is_draw, (trouble.victim, trouble.culprit))))
    steps = steps or tuple(sorted(trouble.at_fault))
    facts = MessageArgs(seen, trouble, with_steps=rule.stage > Stage.BUFFER)
    sentences = [rule.tell(facts)]
    pairs = dict.fromkeys(member.pair for member in trouble.members)
    if others := len(pairs) - 1:
        sentences.append(f"The same holds for {others:,} more {'pair' if others == 1 else 'pairs'} of surfaces.")
    rivals = rule.family and seen.is_draw(trouble.culprit)
    own = trouble.members[0].meetings
    met = rivals and len(own) and seen.is_draw(int(own["second"][0] >> 32))
    levels = seen.color_change(own) if met else None
    matching = levels is not None and (levels > VISIBLE_COLOR_CHANGE).mean() < 0.01
    harmless = rivals and not trouble.error and not seen.is_of_edges(trouble)
    if harmless and (matching or seen.look_alike(trouble.victim, trouble.culprit)):
        sentences.append("The two look the same, so it should not show.")
    if caveats := seen.caveats(trouble):
        which = "; ".join(f"{caveat} in {named(scene, number)}" for number, caveat in caveats)
        sentences.append(f"Not modelled{', so it may not show' if seen.doubts(trouble) else ''}: {which}.")
    lines = [seen.draw(number).lines for number in steps if seen.is_draw(number)]
    return Finding(
        trouble.cause,
        Severity.ERROR if trouble.error else Severity.NOTE,
        tuple(scene.steps[number].name for number in steps),
        len(trouble.meetings),
        facts.pixel,
        " ".join(map(capitalised, sentences)),
        steps=steps,
        where=np.sort(trouble.where),
        distance=facts.distance,
        gap=facts.gap,
        buffer_step=facts.buffer_step,
        safe_gap=facts.safe_gap,
        source=tuple(dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*lines))))),
        color_change=None if levels is None else round(float(levels.mean()), 1),
        pairs=tuple(tuple(scene.steps[n].name for n in sorted(it) if seen.is_draw(n)) for it in pairs if others),
    )


def placed(scene: Scene, found: Finding) -> Finding:
    """With the point that its pixel shows at its distance, if the camera is what draws it."""
    camera, draw = found.camera or scene.camera, scene.steps[found.steps[0]] if found.steps else None
    if not (camera and found.distance is not None and isinstance(draw, Draw) and draw.projection is None):
        return found
    x, y, width, height = scene.viewport_of(draw.state)
    across = 2 * (np.add(found.pixel, 0.5) - (x, y)) / (width, height) - 1
    projection = camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip)
    on_axis = projection @ (0, 0, -found.distance, 1)
    in_view = (across * on_axis[3] - on_axis[:2]) / projection.diagonal()[:2]
    return replace(found, position=vec3((np.linalg.inv(camera.view()) @ (*in_view, -found.distance, 1))[:3]))


def advised(found: Finding, fixes: list[Fix], otherwise: str = "") -> Finding:
    """The finding with its fixes, and the best of them as its last sentence."""
    remedy = advice(found, fixes[0]) if fixes else otherwise
    return replace(found, message=f"{found.message} {remedy}".rstrip(), fixes=tuple(fixes))


def advice(found: Finding, fix: Fix) -> str:
    effect = f"the {RULES[found.cause].counted} pixels go from {fix.pixels_before:,} to {fix.pixels_after:,}"
    effect = f"nothing is clipped, and {effect}" if fix.kind in ("near-plane", "depth-planes") else effect
    return f"{fix.summary}: {effect}." if fix.pixels_before else f"{fix.summary}."


def with_live_results(found: Finding, fixes: list[Fix], live_results: LiveResults | None) -> tuple[Finding, list[Fix]]:
    """With what the program itself showed. A fix that failed there comes last."""
    if live_results is None:
        return found, fixes
    if fight := next((it for it in live_results.fights if (it.cause, it.names) == (found.cause, found.names)), None):
        seen = f"When depth is nudged in the program, {fight.flickering:,} of these pixels change colour."
        if not fight.flickering:
            seen = "In the program, the picture is the same whichever wins."
            seen = "In the program, nudging depth changes none of these pixels." if fight.shows else seen
        severity = found.severity if fight.shows else Severity.NOTE
        found = replace(found, severity=severity, message=f"{found.message} {seen}")
    trials = {it.kind: it for it in live_results.trials if (it.cause, it.names) == (found.cause, found.names)}
    fixes = [replace(fix, trial=trials.get(fix.kind)) for fix in fixes]
    return found, sorted(fixes, key=lambda fix: bool(fix.trial and fix.trial.fails))
