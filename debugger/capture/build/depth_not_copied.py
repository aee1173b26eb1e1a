"""The capture's part of the cause `depth-not-copied`. `core/diagnose/causes/depth_not_copied.py` is the other part.

A program copies the color of one target to another, and goes on drawing there with the depth test, but never copies
the depth. A scene holds only one target, so the diagnosis cannot see this by itself. Here the earlier target's draws
are inserted into the later scene as hidden, depth-only steps. The diagnosis turns them on to find what they would
have covered.
"""

import math
from dataclasses import replace

from ....core.limits import MAX_PRIMITIVES
from ....core.results.document import Captured, Document
from ....core.scene import Draw, Load, LoadSource, Scene
from ....core.scene.caveats import Caveat
from .geometry import fills_screen

_CAMERA_TOLERANCE = 0.01
"""Two targets show the same view if their aspect ratios and near planes agree within this fraction."""
_UNKNOWN_SOURCE = ""


def with_uncopied_depth(document: Document, earlier: list[Document]) -> tuple[Document, int] | None:
    """Return the document with the missing depth inserted as hidden steps, and the position of those steps.

    Returns None unless the target continues the picture of one of the `earlier` targets without its depth.
    """
    scene, captured = document.scene, document.captured
    assert captured
    tested = [number for number, draw in scene.draws() if draw.state.test and draw.projection is None]
    if not (scene.camera and tested and scene.framebuffer.depth.bits):
        return None
    if any("depth" in copy.buffers for copy in captured.copies):
        return None
    found = _source_of_picture(scene, captured, tested, earlier)
    if not found or not (draws := _depth_only_draws(found[0], scene)):
        return None

    far_depth = 0.0 if scene.camera.reversed else 1.0
    state = replace(scene.state, mask=True, scissor=None, stencil=None)
    load = Load(far_depth, state, f"depth {Caveat.NOT_COPIED}", hidden=True, source=LoadSource.NOT_COPIED)
    # The depth would arrive with the color, and so before any clear that starts a layer on top.
    clears = [number for number, clear in scene.clears() if number >= found[1] and not isinstance(clear, Load)]
    position, inserted = min(tested[0], *clears, len(scene.steps)), (load, *draws)
    steps = (*scene.steps[:position], *inserted, *scene.steps[position:])
    if sum(len(step.mesh) for step in steps if isinstance(step, Draw)) > MAX_PRIMITIVES:
        return None
    copies = tuple(
        replace(copy, before_step=copy.before_step + len(inserted)) if copy.before_step > position else copy
        for copy in captured.copies
    )
    return replace(document, scene=replace(scene, steps=steps), captured=replace(captured, copies=copies)), position


def _source_of_picture(
    scene: Scene, captured: Captured, tested: list[int], earlier: list[Document]
) -> tuple[Scene, int] | None:
    """Return the scene whose color arrived before the first depth-tested draw, and the number of the next step."""
    # The color arrives on a full-screen draw or by a blit. Both are keyed by the number of the step that follows.
    sources = {number + 1: _UNKNOWN_SOURCE for number, draw in scene.draws() if fills_screen(draw) and not draw.blended}
    sources |= {copy.before_step: copy.source for copy in captured.copies if "color" in copy.buffers}
    arrival = max((step for step in sources if step <= tested[0]), default=None)
    if arrival is None:
        return None
    was_blitted = sources[arrival] != _UNKNOWN_SOURCE
    for candidate in reversed(earlier):
        may_be_source = candidate.captured and (not was_blitted or candidate.captured.name == sources[arrival])
        if may_be_source and _is_continued_by(candidate.scene, scene, was_blitted):
            return candidate.scene, arrival
    return None


def _is_continued_by(source: Scene, scene: Scene, was_blitted: bool) -> bool:
    """Whether `scene` adds other objects to the view that `source` shows."""
    if not (source.camera and scene.camera and any(draw.state.color_mask for _, draw in source.draws())):
        return False
    has_same_view = (
        abs(source.framebuffer.aspect / scene.framebuffer.aspect - 1) < _CAMERA_TOLERANCE
        and source.camera.reversed == scene.camera.reversed
        and math.isclose(source.camera.near, scene.camera.near, rel_tol=_CAMERA_TOLERANCE)
    )
    # The target of a mirror or an effect has the same projection too, but `scene` then draws its objects again.
    source_names = {draw.name for _, draw in source.draws()}
    redraws_objects = sum(draw.name in source_names for _, draw in scene.draws()) > len(scene.draws()) / 2
    return has_same_view and (was_blitted or not redraws_objects)


def _depth_only_draws(source: Scene, scene: Scene) -> list[Draw]:
    """Return the draws that made the source's final depth, hidden and scaled to the projection of `scene`."""
    assert source.camera and scene.camera
    aspect, clip = scene.framebuffer.aspect, scene.framebuffer.clip
    source_projection, projection = source.camera.projection(aspect, clip), scene.camera.projection(aspect, clip)
    scale = source_projection[0, 0] / projection[0, 0], source_projection[1, 1] / projection[1, 1], 1.0
    last_clear = max((number for number, _ in source.clears()), default=0)
    draws = []
    for number, draw in source.draws():
        if number > last_clear and draw.state.test and draw.state.mask and draw.projection is None:
            state = replace(draw.state, color_mask=False, stencil=None, stencil_back=None, viewport=None, scissor=None)
            draws.append(replace(draw, state=state, scale=scale, caveats=(Caveat.NOT_COPIED,), hidden=True))
    return draws
