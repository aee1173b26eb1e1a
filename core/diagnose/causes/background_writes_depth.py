"""A sky or a backdrop has a depth that hides what lies beyond it."""

from dataclasses import replace

import numpy as np

from ...scene import Origin
from ..analysis.fragment_pairs import picked
from ..analysis.roles import OR_EQUAL, tests
from ..fixes.edits import CandidateFix, arranged, setting, with_steps
from ..formatting import listed
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial

_MUCH = 0.25
"""Of a draw's pixels. Ground that only runs out beyond the sky loses less."""


class BackgroundWritesDepth(Rule):
    stage = Stage.MASK

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        scene, shapes, perspective = seen.scene, seen.shapes, seen.roles["perspective"]
        # Only what takes up a good part of the picture can be its background.
        wide = [n for n in seen.tested if seen.visible[n] > 0.01 * seen.frame.step.size and not seen.draw(n).blended]
        if scene.origin is Origin.MODEL or not wide or not perspective.any():
            return None
        first = int(np.argmax(perspective))
        backdrops = [
            n for n in wide if n < first and seen.draw(n).state.mask and n in shapes.flat and shapes.fills_the_view(n)
        ]
        around = [
            n for n, draw in scene.draws() if perspective[n] and tests(draw) and (n in wide or len(draw.mesh) == 2)
        ]
        skies = [*backdrops, *shapes.skies(around)]
        standing = [] if skies else [n for n in around if n in wide and shapes.encloses_the_eye(n)]
        if not set(skies := skies or standing) & set(wide):
            return None
        beyond = [n for n in seen.tested if perspective[n] and n not in skies]
        gained = seen.gained(with_steps(scene, {n: replace(scene.steps[n], hidden=True) for n in skies}), beyond)
        gained = picked(gained, np.isin(gained["second"] >> 32, skies))
        lost = np.bincount(gained["first"] >> 32, minlength=len(seen.visible))
        # One that does not move with the eye may be a room, unless something runs on through it, as ground does.
        pierced = ((lost > 0.01 * seen.visible) & (seen.visible > 0.05 * seen.frame.step.size)).any()
        error = (lost > _MUCH * (lost + seen.visible)).any()
        return self.shown_by(gained, error, at_fault=frozenset(skies)) if pierced or not standing else None

    def tell(self, f: MessageArgs) -> str:
        kind = "a backdrop" if f.trouble.culprit in f.seen.shapes.flat else "a sky around the eye"
        verb = "writes a depth" if f.trouble.culprit < f.trouble.victim else "is tested at a depth"
        return f"{f.culprit} is {kind}, but {verb} of its own. So it hides {f.victim}, which lies beyond that."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene, skies, who = seen.scene, trouble.at_fault, listed(seen.scene, trouble.at_fault)
        unwritten = setting(scene, skies, mask=False)
        start = max((n + 1 for n, _ in scene.clears() if n < min(skies)), default=0)
        if passed := [n for n in range(start, max(skies)) if n not in skies and seen.is_draw(n)]:
            rest = [n for n in range(len(scene.steps)) if n not in skies]
            order = [*rest[: rest.index(passed[0])], *sorted(skies), *rest[rest.index(passed[0]) :]]
            summary = f"Draw {who} first, with the depth mask off"
            yield arranged("draw-order", summary, scene, [(number, unwritten.steps[number]) for number in order])
        else:
            yield CandidateFix("depth-mask", f"Turn the depth mask off for {who}", unwritten)
        end, func = float(seen.roles[trouble.victim]["depth_sign"] > 0), OR_EQUAL[seen.nearer_wins(trouble.victim)]
        summary = f"Hold {who} at the far end of depth, with the range {end:g}…{end:g} and {func.gl_name}"
        yield CandidateFix("depth-range", summary, setting(scene, skies, range=(end, end), func=func))
