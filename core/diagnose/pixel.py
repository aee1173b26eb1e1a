"""Compares one pixel's history with the exact geometry."""

from collections.abc import Sequence

import numpy as np

from ..results.frames import Fragment, OffsetUnits
from ..scene import Clear, Draw, Scene
from .analysis.fragment_pairs import FRAGMENT_PAIR, Pairs, is_coplanar
from .analysis.replayer import MESA_UNITS, Replayer
from .formatting import CLIP_UNITS, format_length, name_step


def exact_depths(
    scene: Scene, x: int, y: int, fragments: Sequence[Fragment], offset_units: OffsetUnits = MESA_UNITS
) -> list[float]:
    """The window depth of each fragment, polygon offset included, computed in float64 from the scene as written."""
    with np.errstate(all="ignore"):
        return Replayer(scene, offset_units).measure(_pair_with(scene, x, y, fragments, None))["depth"].tolist()


def explain_wrong_winner(scene: Scene, x: int, y: int, fragments: Sequence[Fragment]) -> str:
    """Return a sentence if the surface that wins this pixel is not the nearest one, or else an empty string."""
    colored = [fragment for fragment in fragments if scene.steps[fragment.step].state.color_mask]
    winner = next((fragment for fragment in reversed(colored) if fragment.result == "pass"), None)
    if winner is None:
        return ""
    replayer = Replayer(scene, MESA_UNITS)

    def competes(fragment: Fragment) -> bool:
        """Depth starts afresh after a clear or under another projection, as for a first-person weapon or a HUD."""
        between = scene.steps[min(fragment.step, winner.step) : max(fragment.step, winner.step)]
        if any(isinstance(step, Clear) and step.depth and step.state.mask and not step.hidden for step in between):
            return False
        role = replayer.roles[fragment.step]
        is_meant_to_be_covered = (fragment.result == "pass" and not role["opaque"]) or role["backdrop"]
        return role["layer"] == replayer.roles[winner.step]["layer"] and not is_meant_to_be_covered

    others = [each for each in colored if each is not winner and each.reason in (None, "depth") and competes(each)]
    with np.errstate(all="ignore"):
        metrics = replayer.measure(_pair_with(scene, x, y, others, winner))
        distances = np.where((metrics["gap"] > 0) & ~is_coplanar(metrics), metrics["distance"], np.inf)
    if not (distances < np.inf).any():
        return ""
    nearest, gap = others[int(distances.argmin())], float(metrics["gap"][distances.argmin()])
    in_one_draw = nearest.step == winner.step
    front, back = (name_step(scene, each.step, each.primitive if in_one_draw else None) for each in (nearest, winner))
    unit = scene.unit if winner.step in replayer.projections.of else CLIP_UNITS
    return f"The winner is not the nearer surface: {front} is {format_length(gap, unit)} in front of {back}."


def _pair_with(scene: Scene, x: int, y: int, fragments: Sequence[Fragment], other: Fragment | None) -> Pairs:
    scene.framebuffer.check_pixel(x, y)
    pixel = y * scene.framebuffer.size[0] + x
    second = -1 if other is None else _checked_fragment_id(scene, other)
    return np.array(
        [(_checked_fragment_id(scene, fragment), second, pixel, 0) for fragment in fragments], FRAGMENT_PAIR
    )


def _checked_fragment_id(scene: Scene, fragment: Fragment) -> int:
    """Kernels do not check a fragment id's bounds, and a history may come from a file."""
    draw = scene.steps[fragment.step] if 0 <= fragment.step < len(scene.steps) else None
    if not isinstance(draw, Draw) or draw.hidden or not 0 <= fragment.primitive < len(draw.mesh):
        raise ValueError(f"step {fragment.step} of this scene draws no primitive {fragment.primitive}")
    return fragment.step << 32 | fragment.primitive
