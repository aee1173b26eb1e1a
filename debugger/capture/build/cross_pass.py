"""What only a frame's targets together, or a target's attachments, can show."""

import math
from dataclasses import replace

import numpy as np
from msgspec import structs

from ....core.limits import MAX_PRIMITIVES, MAX_SIDE
from ....core.results.document import Document
from ....core.scene import Clear, Draw, Load, LoadSource, Scene
from ....core.scene.caveats import Caveat
from .. import schema
from . import images
from .pass_graph import draws_of


def uncropped(passes: list[schema.RenderPass]) -> tuple[list[schema.RenderPass], tuple[int, int] | None]:
    """If the depth attachment is too small: the passes at the size that was meant, and the attachment's size.

    The crop becomes a scissor.
    """
    sizes, (width, height) = passes[0].target.attachment_sizes, passes[0].target.size
    views = {draw.state.viewport for it in passes for draw in draws_of(it)}
    if sizes.get("depth") != (width, height) or not views:
        return passes, None
    # A viewport that starts elsewhere, or one of several, may overhang on purpose, as tiles do.
    reached = np.max([(x + across, y + up) for x, y, across, up in views], axis=0)
    meant = np.minimum(sizes.get("color 0") or reached, reached)
    meant = reached if len(views) == 1 and min(views)[:2] == (0, 0) and (meant <= (width, height)).all() else meant
    size = tuple(np.maximum(meant, (width, height)).tolist())
    if size == (width, height) or max(size) > MAX_SIDE or math.prod(size) > 64 * width * height:
        return passes, None

    def padded(image: schema.Image | None) -> schema.Image | None:
        if not image or image.size != (width, height):
            return None
        words = images.words(image)
        filler = 1 if image.format == "float32" else np.iinfo(words.dtype).max if "unorm" in image.format else 0
        whole = np.full(size[::-1], filler, words.dtype)
        whole[:height, :width] = words
        return structs.replace(image, size=size, data=schema.Blob(whole.tobytes()), stride=whole.itemsize)

    def cropped(scissor: schema.Rect | None) -> schema.Rect:
        x, y, across, up = scissor or (0, 0, width, height)
        return x, y, max(min(across, width - x), 0), max(min(up, height - y), 0)

    def cut(command: schema.Clear | schema.Draw | schema.Copy) -> schema.Clear | schema.Draw | schema.Copy:
        if isinstance(command, schema.Draw):
            return structs.replace(
                command, state=structs.replace(command.state, scissor=cropped(command.state.scissor))
            )
        return (
            structs.replace(command, scissor=cropped(command.scissor)) if isinstance(command, schema.Clear) else command
        )

    def widened(it: schema.RenderPass) -> schema.RenderPass:
        buffers = {
            key: padded(getattr(it, key)) for key in ("initial_depth", "initial_stencil", "final_depth", "final_color")
        }
        return structs.replace(
            it, target=structs.replace(it.target, size=size), commands=list(map(cut, it.commands)), **buffers
        )

    return list(map(widened, passes)), (width, height)


def with_uncopied_depth(document: Document, earlier: list[Document]) -> Document:
    """If it goes on with an earlier target's picture but not its depth: with that depth as hidden steps."""
    scene, captured = document.scene, document.captured
    assert captured
    tested = [n for n, draw in scene.draws() if draw.state.test and draw.projection is None]
    if not (scene.camera and tested and scene.framebuffer.depth.bits) or any(
        "depth" in it.buffers for it in captured.copies
    ):
        return document
    # The picture comes by a blit, or on a draw over the whole view.
    blits = {it.before_step: it.source for it in captured.copies if "color" in it.buffers}
    covers = {n + 1: "" for n, draw in scene.draws() if fills_screen(draw) and not draw.blended}
    arrivals = {place: source for place, source in (covers | blits).items() if place <= tested[0]}
    place = max(arrivals, default=-1)
    # To clear the depth afterwards is to ask for a layer on top.
    own_clears = [n for n, it in scene.clears() if not isinstance(it, Load)]
    if place < 0 or any(place <= number < tested[-1] for number in own_clears):
        return document
    sources = [it.scene for it in earlier if it.captured and arrivals[place] in ("", it.captured.name)]
    if not (source := next((it for it in reversed(sources) if _has_its_view(it, scene, bool(arrivals[place]))), None)):
        return document

    assert source.camera
    theirs, ours = (
        it.projection(scene.framebuffer.aspect, scene.framebuffer.clip) for it in (source.camera, scene.camera)
    )
    scale, start = (
        (theirs[0, 0] / ours[0, 0], theirs[1, 1] / ours[1, 1], 1.0),
        max((n for n, _ in source.clears()), default=0),
    )
    far_end, whole = float(not scene.camera.reversed), replace(scene.state, mask=True, scissor=None, stencil=None)
    load = Load(far_end, whole, f"depth {Caveat.NOT_COPIED}", hidden=True, source=LoadSource.NOT_COPIED)
    stand_ins: list[Clear | Draw] = [load]
    for number, draw in source.draws():
        if number > start and draw.state.test and draw.state.mask and draw.projection is None:
            state = replace(draw.state, color_mask=False, stencil=None, stencil_back=None, viewport=None, scissor=None)
            stand_ins.append(replace(draw, state=state, scale=scale, caveats=(Caveat.NOT_COPIED,), hidden=True))
    steps = (*scene.steps[: tested[0]], *stand_ins, *scene.steps[tested[0] :])
    if len(stand_ins) == 1 or sum(len(it.mesh) for it in steps if isinstance(it, Draw)) > MAX_PRIMITIVES:
        return document
    later = [
        replace(it, before_step=it.before_step + len(stand_ins) * (it.before_step > tested[0]))
        for it in captured.copies
    ]
    return replace(document, scene=replace(scene, steps=steps), captured=replace(captured, copies=tuple(later)))


def _has_its_view(source: Scene, scene: Scene, blitted: bool) -> bool:
    """A mirror's target, or a pass for an effect, has the same lens too. But its objects are drawn here again."""
    one, other = source.camera, scene.camera
    if not (one and other and abs(source.framebuffer.aspect / scene.framebuffer.aspect - 1) < 0.01):
        return False
    names = {draw.name for _, draw in source.draws()}
    again = sum(draw.name in names for _, draw in scene.draws()) > len(scene.draws()) / 2
    alike = one.reversed == other.reversed and math.isclose(one.near, other.near, rel_tol=0.01)
    return alike and (blitted or not again) and any(draw.state.color_mask for _, draw in source.draws())


def fills_screen(draw: Draw) -> bool:
    points = draw.mesh.positions
    flat = 0 < len(draw.mesh) <= 2 and points.shape[1] == 4
    return flat and bool((points[:, 3] == 1).all() and (np.abs(points[:, :2]) >= 0.999).all())
