"""Reduces a scene to the primitives that cover the pinned pixels, and verifies that those pixels are unchanged."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..errors import DepthscopeError, InputError
from ..results.document import Document, GpuReadback, Pixel, View
from ..results.frames import Backend, Fragment
from ..results.pixel_rows import PixelRows
from ..runtime.progress import Progress, silent
from ..scene import Clear, Load, Scene, Step
from ..scene.texture import Image

SENDER_WARNING = "This scene was reduced: the sender's buffers hold only the pinned pixels."
"""Reduced bundles store this warning and are recognised by it, so its text must not change."""

_PrimitiveId = tuple[int, int]
"""A step number, and the index of a primitive within that step."""
_BACKGROUND: _PrimitiveId = (-1, -1)


@dataclass(frozen=True, eq=False)
class Reduction:
    document: Document
    before: int
    """The number of primitives before the reduction."""
    after: int
    verified: tuple[str, ...]
    """The backends on which the pinned pixels kept their histories, depth codes and visible primitives."""

    @property
    def summary(self) -> str:
        return (
            f"Reduced from {self.before:,} to {self.after:,} primitive{'s' * (self.after != 1)}. "
            f"The pinned pixels' histories are unchanged on the {' and on the '.join(self.verified)}."
        )


class _Renumbering:
    """Records which steps and primitives are kept, and maps their old numbers to the new ones."""

    def __init__(self, scene: Scene, needed: Iterable[_PrimitiveId]) -> None:
        self.kept: dict[int, list[int]] = defaultdict(list)
        self.primitives = {_BACKGROUND: -1}
        for step, primitive in sorted(set(needed) - {_BACKGROUND}):
            self.primitives[step, primitive] = len(self.kept[step])
            self.kept[step].append(primitive)
        clears = (number for number, step in enumerate(scene.steps) if isinstance(step, Clear) and not step.hidden)
        self.steps = {old: new for new, old in enumerate(sorted({*clears, *self.kept}))}

    def new_id(self, step: int, primitive: int) -> _PrimitiveId:
        return _BACKGROUND if step < 0 else (self.steps[step], self.primitives[step, primitive])

    def new_history(self, history: Iterable[Fragment]) -> list[Fragment]:
        with_ids = ((fragment, self.new_id(fragment.step, fragment.primitive)) for fragment in history)
        return [replace(fragment, step=step, primitive=primitive) for fragment, (step, primitive) in with_ids]

    def new_view(self, view: View) -> View:
        up_to = view.up_to
        if up_to is not None:
            up_to = max((new for old, new in self.steps.items() if old <= up_to), default=0)
        return replace(view, step=None if view.step is None else self.steps.get(view.step), up_to=up_to)


def reduce(document: Document, backends: Mapping[str, Backend], progress: Progress = silent) -> Reduction:
    """Keep each primitive that covers any sample of a pinned pixel, on any of the backends or in the readback.

    Steps and primitives are renumbered. `Mesh.face` still gives the face numbers of the user's own file.
    """
    scene, pins, readback = document.scene, document.pins, document.readback
    if not pins:
        raise InputError("there is no pixel to reduce the scene to. Pin one, or give --pixel X,Y.")
    progress("Reducing", None)
    runs = [(name, scene.at_sample(sample)) for name in backends for sample in range(scene.framebuffer.samples)]
    histories_by_run = [[backends[name].history(original, *pin) for pin in pins] for name, original in runs]
    needed = [(row.step, row.primitive) for histories in histories_by_run for history in histories for row in history]
    if readback:
        needed += _primitives_in_readback(readback, pins)
    numbering = _Renumbering(scene, needed)
    steps = tuple(_reduce_step(scene.steps[old], numbering.kept.get(old, ()), scene, pins) for old in numbering.steps)
    # Warnings and named views are dropped, because they may name parts that were removed.
    reduced = replace(scene, steps=steps, cameras=(), warnings=(SENDER_WARNING,) if readback else ())

    for (name, original), histories in zip(runs, histories_by_run, strict=True):
        progress(f"Verifying the reduced scene on the {name}", None)
        backend, candidate = backends[name], reduced.at_sample(original.framebuffer.sample)
        before, after = backend.render(original), backend.render(candidate)
        for (x, y), history in zip(pins, histories, strict=True):
            visible = int(before.step[y, x]), int(before.primitive[y, x])
            if not (
                backend.history(candidate, x, y) == numbering.new_history(history)
                and after.depth[y, x] == before.depth[y, x]
                and visible in numbering.primitives
                and (after.step[y, x], after.primitive[y, x]) == numbering.new_id(*visible)
            ):
                raise DepthscopeError(
                    f"the scene cannot be reduced: on the {name}, pixel {PixelRows.of(scene).text((x, y))} changes "
                    "when primitives that do not cover it are removed. Export it without reducing."
                )

    result = Document(
        reduced,
        numbering.new_view(document.view),
        pins,
        document.notes,
        readback=readback and _reduce_readback(readback, pins, numbering, scene),
        frame=document.frame and replace(document.frame, passes=()),
    )
    return Reduction(result, _primitive_count(scene), _primitive_count(reduced), tuple(backends))


def _reduce_step(step: Step, primitives: Sequence[int], scene: Scene, pins: tuple[Pixel, ...]) -> Step:
    """Keep only these primitives, and remove image data that would reveal the model without affecting the pins."""
    if isinstance(step, Load) and step.image:
        contents, pinned = step.contents(scene.framebuffer.size), _array_index(pins)
        wiped = np.full_like(contents, step.value if step.depth else step.stencil)
        wiped[pinned] = contents[pinned]
        return replace(step, image=Image.of_floats(wiped))
    if isinstance(step, Clear):
        return step
    mesh, texture = step.mesh.subset(primitives), step.texture
    if step.coverage_mask:
        return replace(step, mesh=mesh, source=None)
    if texture and texture.alpha is not None and (step.state.reads_alpha or step.blended):
        return replace(step, mesh=mesh, source=None, texture=replace(texture, image=_alpha_only(texture.image)))
    return replace(step, mesh=mesh.with_attributes(alpha=mesh.alpha), source=None, texture=None)


@lru_cache(maxsize=8)
def _alpha_only(image: Image) -> Image:
    """Return a white image with the same alpha."""
    return Image(np.maximum(image.pixels, np.array([255, 255, 255, 0], np.uint8)))


def _array_index(pins: tuple[Pixel, ...]) -> tuple[list[int], list[int]]:
    """Return the rows and columns that select the pinned pixels from a [height, width] array."""
    return [y for _, y in pins], [x for x, _ in pins]


def _primitive_count(scene: Scene) -> int:
    return sum(len(draw.mesh) for _, draw in scene.draws())


def _visible_primitive(readback: GpuReadback, x: int, y: int) -> _PrimitiveId:
    if readback.step is None or readback.primitive is None or readback.step[y, x] < 0:
        return _BACKGROUND
    return int(readback.step[y, x]), int(readback.primitive[y, x])


def _primitives_in_readback(readback: GpuReadback, pins: tuple[Pixel, ...]) -> list[_PrimitiveId]:
    rows = [row for pin in pins for row in readback.histories.get(pin, ())]
    return [(row.step, row.primitive) for row in rows] + [_visible_primitive(readback, *pin) for pin in pins]


def _reduce_readback(
    readback: GpuReadback, pins: tuple[Pixel, ...], numbering: _Renumbering, scene: Scene
) -> GpuReadback:
    """Erase every pixel but the pinned ones, because a depth buffer reveals the shape of the model."""
    depth = np.full_like(readback.depth, scene.framebuffer.depth.max_code)
    step, primitive = (np.full(depth.shape, -1, np.int32) for _ in range(2))
    for x, y in pins:
        depth[y, x] = readback.depth[y, x]
        step[y, x], primitive[y, x] = numbering.new_id(*_visible_primitive(readback, x, y))
    recorded_pins = (pin for pin in pins if pin in readback.histories)
    histories = {pin: tuple(numbering.new_history(readback.histories[pin])) for pin in recorded_pins}
    pinned = np.zeros(depth.shape, np.uint8)
    pinned[_array_index(pins)] = 1
    stencil = None if readback.stencil is None else readback.stencil * pinned
    ids = (None, None) if readback.step is None else (step, primitive)
    return GpuReadback(readback.driver, depth, *ids, histories, stencil, readback.sample)
