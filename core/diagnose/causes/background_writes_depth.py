"""A sky or a backdrop has a depth that hides what lies beyond it."""

import numpy as np

from ...raster.records import select_records
from ...results.edits import DrawFirst, SkipSteps
from ...scene import Origin
from ..analysis.fragment_pairs import step_of
from ..analysis.roles import OR_EQUAL, is_depth_tested
from ..fixes.apply import apply_edits
from ..fixes.candidate import set_state
from ..formatting import list_steps
from ..vocabulary import words_of
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage

# These fractions are conventions. Each separates two kinds of scene that its comment names.
_BACKGROUND_SHARE = 0.01
"""A background fills at least this much of the picture. A smaller draw is an object."""
_GROUND_SHARE, _GROUND_LOSS = 0.05, 0.01
"""Ground fills at least that much of the picture, and loses that much of itself where it passes through a sky."""
_SERIOUS_LOSS = 0.25
"""It is an error if a draw loses this much of its pixels. Ground that merely extends past the sky loses less."""


class BackgroundWritesDepth(ReplayRule):
    stage = Stage.MASK

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        scene, perspective = analysis.scene, analysis.roles["perspective"]
        if scene.origin is Origin.MODEL or not analysis.tested_draws or not perspective.any():
            return None
        least = _BACKGROUND_SHARE * analysis.pixel_count
        # Most scenes have no background even among the draws with that many fragments, and then need not be drawn.
        opaque = [number for number in analysis.tested_draws if not analysis.draw(number).blended]
        if not _find_backgrounds(analysis, [number for number in opaque if analysis.fragment_counts[number] > least])[
            0
        ]:
            return None
        visible = analysis.visible_pixels
        large = [number for number in opaque if visible[number] > least]
        if not large:
            return None
        skies, may_be_a_room = _find_backgrounds(analysis, large)
        if set(skies).isdisjoint(large):
            return None

        others = [number for number in analysis.tested_draws if perspective[number] and number not in skies]
        hidden = analysis.changed_pixels(apply_edits(scene, [SkipSteps(tuple(skies))]).scene, others)
        hidden = select_records(hidden, np.isin(step_of(hidden["second"]), skies))
        lost = np.bincount(step_of(hidden["first"]), minlength=len(visible))
        # Nothing passes through the walls of a room, but the ground passes through a sky.
        is_pierced = ((lost > _GROUND_LOSS * visible) & (visible > _GROUND_SHARE * analysis.pixel_count)).any()
        if may_be_a_room and not is_pierced:
            return None
        is_serious = (lost > _SERIOUS_LOSS * (lost + visible)).any()
        return self.from_changed_pixels(hidden, is_error=is_serious, at_fault=frozenset(skies))

    def message(self, args: MessageArgs) -> str:
        victim, culprit = args.diagnostic.victim, args.diagnostic.culprit
        is_flat = culprit in args.analysis.shapes.flat_layers
        shape = "fills the view like a backdrop" if is_flat else "surrounds the eye like a sky"
        mistake = "it writes depth" if culprit < victim else "it is tested at its real distance"
        return f"{args.culprit} {shape}, but {mistake}. So it hides {args.victim}, which lies beyond it."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, skies = analysis.scene, sorted(diagnostic.at_fault)
        words = words_of(scene)
        names, mask_off = list_steps(scene, skies), set_state(scene, skies, mask=False)
        after_clear = max((number + 1 for number, _ in scene.clears() if number < skies[0]), default=0)
        if earlier := [n for n in range(after_clear, skies[-1]) if n not in skies and analysis.is_draw(n)]:
            edits = [*mask_off, DrawFirst(tuple(skies), before=earlier[0])]
            yield CandidateFix.of("draw-order", f"Draw {names} first, with {words.depth_mask} off", scene, edits)
        else:
            yield CandidateFix.of("depth-mask", f"Turn {words.depth_mask} off for {names}", scene, mask_off)

        far, func = analysis.far_depth(diagnostic.victim), OR_EQUAL[analysis.func_for_nearer(diagnostic.victim)]
        summary = (
            f"Draw {names} at the far plane, with the {words.depth_range} {far:g}…{far:g} and {words.compare(func)}"
        )
        yield CandidateFix.of("depth-range", summary, scene, set_state(scene, skies, range=(far, far), func=func))


def _find_backgrounds(analysis: FrameAnalysis, large: list[int]) -> tuple[list[int], bool]:
    """Return the backdrops and skies, and whether they might be a room because they are not centred on the eye."""
    shapes, perspective = analysis.shapes, analysis.roles["perspective"]
    first_in_perspective = int(np.argmax(perspective))
    backdrops = [
        number
        for number in large
        if number < first_in_perspective
        and analysis.draw(number).state.mask
        and number in shapes.flat_layers
        and shapes.fills_the_view(number)
    ]
    # A sky box that is drawn face by face has quads that are out of view.
    possible_skies = [
        number
        for number, draw in analysis.scene.draws()
        if perspective[number] and is_depth_tested(draw) and (number in large or len(draw.mesh) == 2)
    ]
    if backgrounds := [*backdrops, *shapes.skies(possible_skies)]:
        return backgrounds, False
    return [number for number in possible_skies if number in large and shapes.encloses_the_eye(number)], True
