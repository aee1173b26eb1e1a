"""What the geometry says about one pixel's history."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..results.frames import Fragment, OffsetUnits
from ..scene import Draw, Scene
from .analysis.fragment_pairs import FRAGMENT_PAIR, is_level
from .analysis.replayer import MESA_UNITS, Replayer
from .formatting import CLIP_UNITS, format_length, named


def exact_depths(
    scene: Scene, x: int, y: int, fragments: Sequence[Fragment], offset_units: OffsetUnits = MESA_UNITS
) -> list[float]:
    """The window depth of each fragment in float64, offset included, from the scene as written."""
    with np.errstate(all="ignore"):
        return Replayer(scene, offset_units).measure(_meetings(scene, x, y, fragments, None))["depth"].tolist()


def nearer_note(scene: Scene, x: int, y: int, fragments: Sequence[Fragment]) -> str:
    """A sentence if the surface that is seen at this pixel is not the nearest one, or else nothing."""
    coloured = [row for row in fragments if scene.steps[row.step].state.color_mask]
    winner = next((row for row in reversed(coloured) if row.result == "pass"), None)
    if winner is None:
        return ""
    replayer = Replayer(scene, MESA_UNITS)

    # A clear or another lens starts afresh: a weapon or a dial is not measured against the world.
    def rivals(row: Fragment) -> bool:
        between = scene.steps[min(row.step, winner.step) : max(row.step, winner.step)]
        cleared = any(not (isinstance(it, Draw) or it.hidden) and it.depth and it.state.mask for it in between)
        role = replayer.roles[row.step]
        shows_through = (row.result == "pass" and not role["opaque"]) or role["backdrop"]
        return role["layer"] == replayer.roles[winner.step]["layer"] and not (cleared or shows_through)

    others = [row for row in coloured if row is not winner and row.reason in (None, "depth") and rivals(row)]
    with np.errstate(all="ignore"):
        rows = replayer.measure(_meetings(scene, x, y, others, winner))
        ahead = np.where((rows["gap"] > 0) & ~is_level(rows), rows["distance"], np.inf)
    if not (ahead < np.inf).any():
        return ""
    nearest, gap = others[int(ahead.argmin())], float(rows["gap"][ahead.argmin()])
    faces = nearest.step == winner.step
    first, second = (named(scene, row.step, row.primitive if faces else None) for row in (nearest, winner))
    unit = scene.unit if winner.step in replayer.projections.of else CLIP_UNITS
    return f"The winner is not the nearer surface: {first} is {format_length(gap, unit)} in front of {second}."


def _meetings(scene: Scene, x: int, y: int, rows: Sequence[Fragment], rival: Fragment | None) -> NDArray[np.void]:
    scene.framebuffer.check_pixel(x, y)
    pixel = y * scene.framebuffer.size[0] + x
    second = -1 if rival is None else _tag(scene, rival)
    return np.array([(_tag(scene, row), second, pixel, 0) for row in rows], FRAGMENT_PAIR)


def _tag(scene: Scene, row: Fragment) -> int:
    """Kernels trust a tag, and a history may come from a file."""
    draw = scene.steps[row.step] if 0 <= row.step < len(scene.steps) else None
    if not isinstance(draw, Draw) or draw.hidden or not 0 <= row.primitive < len(draw.mesh):
        raise ValueError(f"step {row.step} of this scene draws no primitive {row.primitive}")
    return row.step << 32 | row.primitive
