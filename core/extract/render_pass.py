"""Lists a capture's render passes, finds one by number or name, and opens it as a document of its own."""

from dataclasses import replace

import numpy as np

from ..compare.match import count_differences, poor_match_warning
from ..errors import InputError, suggest
from ..results.document import Captured, Document, GpuReadback
from ..results.frames import Driver
from ..scene import Clear, Draw, Load, LoadSource, Origin, Scene, Step
from ..scene.caveats import Caveat
from ..scene.passes import CapturedFrame, DepthLoad, PassRead, RenderPass
from ..scene.state import Func
from ..scene.texture import Image

_MAX_LISTED = 12
"""The most passes that an error message lists."""


def frame_of(document: Document) -> CapturedFrame | None:
    """Return the render passes of a capture, or None for any other document.

    If the stored passes are missing or do not match the scenes, each target counts as one pass. The main one is last.
    """
    stored, targets = document.frame, [*document.targets, document]
    names = list(map(_target_name, targets))
    step_counts = {name: len(target.scene.steps) for name, target in zip(names, targets, strict=True)}
    if stored and step_counts == {it.target: it.steps[1] for it in stored.passes if it.target}:
        return stored
    if document.scene.origin is not Origin.CAPTURE:
        return None
    passes = tuple(_target_as_pass(target, names[:index]) for index, target in enumerate(targets))
    return replace(stored, passes=passes) if stored else CapturedFrame("", passes)


def capture_doubts(document: Document) -> tuple[str, ...]:
    """Return the reasons why a capture's findings may be unreliable.

    A bundle without stored passes has no stored reasons either, so its replay is compared with its readback now.
    """
    if document.watched:
        return document.watched.doubts
    if document.frame:
        return document.frame.doubts
    warnings = (
        poor_match_warning(count_differences(target.scene, target.readback))
        for target in document.presented_targets
        if target.readback and target.readback.step is None
    )
    return tuple(dict.fromkeys(filter(None, warnings)))


def find_pass(frame: CapturedFrame, text: str) -> int:
    """Find a pass by its number, its name, or a unique part of its name. Letter case only matters to break a tie."""
    names = [render_pass.name for render_pass in frame.passes]
    if text.isascii() and text.isdecimal():
        if len(text) > 9 or int(text) >= len(names):
            raise InputError(f"there is no pass {text}. They are numbered from 0 to {len(names) - 1}.", place="--pass")
        return int(text)
    folded = text.casefold()
    matches = (
        [number for number, name in enumerate(names) if name == text]
        or [number for number, name in enumerate(names) if name.casefold() == folded]
        or [number for number, name in enumerate(names) if folded in name.casefold()]
    )
    if len(matches) == 1:
        return matches[0]
    if matches:
        listed = ", ".join(f"{number} ({names[number]})" for number in matches[:_MAX_LISTED])
        if len(matches) > _MAX_LISTED:
            listed += ", …"
        raise InputError(f'"{text}" fits several passes. Choose one by its number: {listed}.', place="--pass")
    hint = suggest(text, names) if len(names) <= _MAX_LISTED else "`depthscope info` lists them."
    raise InputError(f'no pass is named "{text}". {hint}', place="--pass")


def pass_document(document: Document, frame: CapturedFrame, number: int) -> Document:
    """Return one pass as a document, with the depth that the pass started from. `frame` is `frame_of(document)`."""
    chosen = frame.passes[number]
    target = next((it for it in (document, *document.targets) if _target_name(it) == chosen.target), None)
    if target is None:
        scene = Scene(title=chosen.name, origin=Origin.CAPTURE, unit="", api=document.scene.api).resized(chosen.size)
        result = Document(scene, notes="This pass only clears.")
    elif chosen.steps == (0, len(target.scene.steps)):
        result = replace(target, targets=())
    else:
        earlier = [it for it in frame.passes[:number] if it.target == chosen.target]
        is_last = all(it.target != chosen.target for it in frame.passes[number + 1 :])
        result = _extract_pass(target, chosen, earlier[-1] if earlier else None, is_last)
    steps = 0, len(result.scene.steps)
    only_pass = RenderPass(chosen.name, chosen.size, chosen.draws, chosen.depth_load, (), _target_name(result), steps)
    return replace(result, frame=CapturedFrame(frame.api, (only_pass,), capture_doubts(document)))


def _target_name(target: Document) -> str:
    return target.captured.name if target.captured else target.scene.title


def _target_as_pass(target: Document, earlier_names: list[str]) -> RenderPass:
    name, scene = _target_name(target), target.scene
    reads = dict.fromkeys(
        PassRead(earlier_names.index(copy.source), buffer)
        for copy in (target.captured.copies if target.captured else ())
        for buffer in ("depth", "color")
        if copy.source in earlier_names and buffer in copy.buffers
    )
    size, draws = scene.framebuffer.size, len(scene.draws())
    return RenderPass(name, size, draws, _depth_load(scene), tuple(reads), target=name, steps=(0, len(scene.steps)))


def _depth_load(scene: Scene) -> DepthLoad:
    if not scene.framebuffer.depth.bits:
        return DepthLoad.NONE
    first = next((step for step in scene.steps if not step.hidden), None)
    # Bundles without passes store a loaded buffer as a clear whose name ends in the text of a caveat.
    if not isinstance(first, Clear) or first.name.endswith((Caveat.LEFT_OVER, Caveat.COPIED)):
        return DepthLoad.LOAD
    return DepthLoad.CLEAR if first.state.mask and not first.state.scissor else DepthLoad.LOAD


def _extract_pass(target: Document, chosen: RenderPass, previous: RenderPass | None, is_last: bool) -> Document:
    """Cut one pass out of a target that has several. `previous` is the pass before it on the same target."""
    scene, (start, end) = target.scene, chosen.steps
    own_steps = tuple(map(_restore_post_processing, scene.steps[start:end]))
    steps = (*_initial_steps(target, own_steps, chosen, previous), *own_steps)

    # The target's readback is from the end of the frame, so it applies only if no later pass wrote depth.
    readback = target.readback if is_last or not _writes_depth(scene.steps[end:]) else None
    has_full_size = chosen.size == scene.framebuffer.size
    if chosen.depth and has_full_size:
        depth = scene.framebuffer.depth.to_codes(chosen.depth.floats.astype(np.float64))
        readback = GpuReadback(target.readback.driver if target.readback else Driver("", "", ""), depth)
    picture = chosen.color.pixels[..., :3] if chosen.color and has_full_size else None
    captured = Captured(_target_name(target), target.captured.attachments if target.captured else (), picture=picture)
    scene = replace(scene, steps=steps, title=f"{scene.title}, pass {chosen.name}")
    return Document(scene, readback=readback, captured=captured)


def _initial_steps(
    target: Document, own_steps: tuple[Step, ...], chosen: RenderPass, previous: RenderPass | None
) -> tuple[Step, ...]:
    """Return steps that set up what the earlier passes left: a load of their depth if possible, else their steps."""
    scene = target.scene
    earlier, draws = scene.steps[: chosen.steps[0]], [step for step in own_steps if isinstance(step, Draw)]
    if any(draw.state.stencil for draw in draws):
        return earlier
    if chosen.depth_load is not DepthLoad.LOAD or not earlier:
        return ()
    # A draw that repeats a depth pre-pass gets equal depths only if the same rasteriser draws both.
    earlier_geometry = {_geometry_key(step) for step in earlier if isinstance(step, Draw)}
    repeats_prepass = any(draw.state.func is Func.EQUAL or _geometry_key(draw) in earlier_geometry for draw in draws)
    if repeats_prepass or scene.framebuffer.samples > 1:
        return earlier
    image = previous and previous.depth
    if not image and target.readback and not _writes_depth(scene.steps[chosen.steps[0] :]):
        image = Image.of_floats(scene.framebuffer.depth.to_depths(target.readback.depth))
    if not image:
        return earlier
    state = replace(scene.state, mask=True, scissor=None, stencil=None)
    typical_depth = float(np.median(image.floats[::8, ::8]))
    return (Load(typical_depth, state, "depth of the earlier passes", source=LoadSource.EARLIER_PASS, image=image),)


def _writes_depth(steps: tuple[Step, ...]) -> bool:
    return any(
        step.state.mask and (step.state.test if isinstance(step, Draw) else step.depth)
        for step in steps
        if not step.hidden
    )


def _geometry_key(draw: Draw) -> tuple[int, bytes]:
    """Return a cheap fingerprint of a draw's geometry: its size, and the x and y of its first three vertices."""
    return len(draw.mesh), draw.mesh.positions[:3, :2].tobytes()


def _restore_post_processing(step: Step) -> Step:
    """Turn a full-screen draw's colour mask back on. In a pass of its own, there is no scene for it to hide."""
    if not (isinstance(step, Draw) and Caveat.POST_PROCESS in step.caveats):
        return step
    caveats = tuple(caveat for caveat in step.caveats if caveat is not Caveat.POST_PROCESS)
    return replace(step, state=replace(step.state, color_mask=True), caveats=caveats)
