"""A capture's render passes as users choose them: listed, found by number or name, and opened one at a time."""

from dataclasses import replace

import numpy as np

from ..compare.match import match_doubt, measure
from ..errors import InputError, suggest
from ..results.document import Captured, Document, GpuReadback
from ..results.frames import Driver
from ..scene import Clear, Draw, Load, LoadSource, Origin, Scene, Step
from ..scene.caveats import Caveat
from ..scene.passes import CapturedFrame, DepthLoad, PassRead, RenderPass
from ..scene.state import Func
from ..scene.texture import Image

_MOST_LISTED = 12


def frame_of(document: Document) -> CapturedFrame | None:
    """None unless it is a capture. With no passes that fit its scenes, each target counts as one, the main one last."""
    stored, parts = document.frame, [*document.targets, document]
    names = list(map(_name, parts))
    ends = {it.target: it.steps[1] for it in stored.passes if it.target} if stored else None
    if ends == {name: len(part.scene.steps) for name, part in zip(names, parts, strict=True)}:
        return stored
    if document.scene.origin is not Origin.CAPTURE:
        return None
    passes = []
    for number, part in enumerate(parts):
        scene, copies = part.scene, part.captured.copies if part.captured else ()
        sources = [(names.index(it.source), it.buffers) for it in copies if it.source in names[:number]]
        reads = dict.fromkeys(
            PassRead(source, it) for source, buffers in sources for it in ("depth", "color") if it in buffers
        )
        facts = scene.framebuffer.size, len(scene.draws()), _depth_load(scene), tuple(reads)
        passes.append(RenderPass(names[number], *facts, target=names[number], steps=(0, len(scene.steps))))
    return replace(stored, passes=tuple(passes)) if stored else CapturedFrame("", tuple(passes))


def doubts_of(document: Document) -> tuple[str, ...]:
    """Why a capture's findings cannot be relied on. A bundle that stores no passes has its match measured now."""
    if document.frame:
        return document.frame.doubts
    senders = [(it.scene, it.readback) for it in document.presented_targets if it.readback and it.readback.step is None]
    return tuple(dict.fromkeys(filter(None, (match_doubt(measure(*it)) for it in senders))))


def find_pass(frame: CapturedFrame, text: str) -> int:
    """By its number, its name, or a part of its name that no other has. Letter case counts only between twins."""
    names = [it.name for it in frame.passes]
    if text.isascii() and text.isdecimal():
        if len(text) > 9 or int(text) >= len(names):
            raise InputError(f"there is no pass {text}. They are numbered from 0 to {len(names) - 1}.", place="--pass")
        return int(text)
    folded = text.casefold()
    for matches in (lambda it: it == text, lambda it: it.casefold() == folded, lambda it: folded in it.casefold()):
        found = [number for number, name in enumerate(names) if matches(name)]
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(f"{it} ({names[it]})" for it in found[:_MOST_LISTED]) + ", …" * (
                len(found) > _MOST_LISTED
            )
            raise InputError(f'"{text}" fits several passes. Give one\'s number: {listed}.', place="--pass")
    remedy = suggest(text, names) if len(names) <= _MOST_LISTED else "`depthscope info` lists them."
    raise InputError(f'no pass is named "{text}". {remedy}', place="--pass")


def pass_document(document: Document, frame: CapturedFrame, number: int) -> Document:
    """One pass by itself, starting from the depth that it found. `frame` is `frame_of(document)`."""
    chosen = frame.passes[number]
    owner = next((it for it in (document, *document.targets) if _name(it) == chosen.target), None)
    if owner is None:
        scene = Scene(title=chosen.name, origin=Origin.CAPTURE, unit="").resized(chosen.size)
        part = Document(scene, notes="This pass only clears.")
    elif chosen.steps == (0, len(owner.scene.steps)):
        part = replace(owner, targets=())
    else:
        earlier = [it for it in frame.passes[:number] if it.target == chosen.target]
        is_last = all(it.target != chosen.target for it in frame.passes[number + 1 :])
        part = _part_of(owner, chosen, earlier[-1] if earlier else None, is_last)
    alone = RenderPass(
        chosen.name, chosen.size, chosen.draws, chosen.depth_load, (), _name(part), (0, len(part.scene.steps))
    )
    return replace(part, frame=CapturedFrame(frame.api, (alone,), doubts_of(document)))


def _name(part: Document) -> str:
    return part.captured.name if part.captured else part.scene.title


def _depth_load(scene: Scene) -> DepthLoad:
    first = next((it for it in scene.steps if not it.hidden), None)
    if not scene.framebuffer.depth.bits:
        return DepthLoad.NONE
    # Such bundles hold a loaded buffer as a clear whose name says so.
    is_clear = isinstance(first, Clear) and not first.name.endswith((Caveat.LEFT_OVER, Caveat.COPIED))
    return DepthLoad.CLEAR if is_clear and first and first.state.mask and not first.state.scissor else DepthLoad.LOAD


def _part_of(owner: Document, chosen: RenderPass, before: RenderPass | None, is_last: bool) -> Document:
    scene, (start, end) = owner.scene, chosen.steps
    own = tuple(map(_as_drawn, scene.steps[start:end]))
    steps = (*_beginning(owner, own, chosen, before), *own)
    # The picture of a later pass is not this one's, nor is its depth unless it wrote none.
    depth = chosen.depth and scene.framebuffer.depth.to_codes(chosen.depth.floats.astype(np.float64))
    readback = owner.readback if is_last or not _writes_depth(scene.steps[end:]) else None
    if depth is not None and chosen.size == scene.framebuffer.size:
        readback = GpuReadback(owner.readback.driver if owner.readback else Driver("", "", ""), depth)
    picture = chosen.color.pixels[..., :3] if chosen.color and chosen.size == scene.framebuffer.size else None
    captured = Captured(_name(owner), owner.captured.attachments if owner.captured else (), picture=picture)
    scene = replace(scene, steps=steps, title=f"{scene.title}, pass {chosen.name}")
    return Document(scene, readback=readback, captured=captured)


def _beginning(
    owner: Document, own: tuple[Step, ...], chosen: RenderPass, before: RenderPass | None
) -> tuple[Step, ...]:
    """What stands for the earlier passes on the same buffer: their depth as an image, or else their steps."""
    scene = owner.scene
    earlier, draws = scene.steps[: chosen.steps[0]], [it for it in own if isinstance(it, Draw)]
    if any(it.state.stencil for it in draws):
        return earlier
    if chosen.depth_load is not DepthLoad.LOAD or not earlier:
        return ()
    # A draw that repeats a pre-pass ties with it only if one rasteriser makes both depths.
    shapes = {_shape(it) for it in earlier if isinstance(it, Draw)}
    if scene.framebuffer.samples > 1 or any(it.state.func is Func.EQUAL or _shape(it) in shapes for it in draws):
        return earlier
    image = before and before.depth
    if not image and owner.readback and not _writes_depth(scene.steps[chosen.steps[0] :]):
        image = Image.of_floats(scene.framebuffer.depth.to_depths(owner.readback.depth))
    if not image:
        return earlier
    state = replace(scene.state, mask=True, scissor=None, stencil=None)
    return (
        Load(
            float(np.median(image.floats[::8, ::8])),
            state,
            "depth of the earlier passes",
            source=LoadSource.EARLIER_PASS,
            image=image,
        ),
    )


def _writes_depth(steps: tuple[Step, ...]) -> bool:
    return any(it.state.mask and (it.state.test if isinstance(it, Draw) else it.depth) for it in steps if not it.hidden)


def _shape(draw: Draw) -> tuple[int, bytes]:
    return len(draw.mesh), draw.mesh.positions[:3, :2].tobytes()


def _as_drawn(step: Step) -> Step:
    """A full-screen pass is kept from hiding the scene. By itself it has nothing to hide."""
    if not (isinstance(step, Draw) and Caveat.POST_PROCESS in step.caveats):
        return step
    caveats = tuple(it for it in step.caveats if it is not Caveat.POST_PROCESS)
    return replace(step, state=replace(step.state, color_mask=True), caveats=caveats)
