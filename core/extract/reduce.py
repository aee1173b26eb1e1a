"""Cuts a scene down to the primitives that reach the pinned pixels, and proves that nothing there has changed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..errors import DepthscopeError, InputError
from ..results.document import Document, GpuReadback, Pixel
from ..results.frames import Backend, Fragment
from ..runtime.progress import Progress, silent
from ..scene import Clear, Load, Scene, Step
from ..scene.texture import Image

SENDER_WARNING = "This scene was reduced: the sender's buffers hold only the pinned pixels."


@dataclass(frozen=True, eq=False)
class Reduction:
    document: Document
    before: int
    """How many primitives were drawn."""
    after: int
    verified: tuple[str, ...]
    """The back ends on which the pinned pixels' histories, codes and winners were found unchanged."""

    @property
    def summary(self) -> str:
        return (
            f"Reduced from {self.before:,} to {self.after:,} primitive{'s' * (self.after != 1)}. "
            f"The pinned pixels' histories are unchanged on the {' and on the '.join(self.verified)}."
        )


class _Numbering:
    """Which steps and primitives are kept, and what each is called afterwards."""

    def __init__(self, scene: Scene, needed: Iterable[tuple[int, int]]) -> None:
        self.kept: dict[int, list[int]] = defaultdict(list)
        self.primitives = {(-1, -1): -1}
        for step, primitive in sorted(set(needed) - {(-1, -1)}):
            self.primitives[step, primitive] = len(self.kept[step])
            self.kept[step].append(primitive)
        clears = (number for number, step in enumerate(scene.steps) if isinstance(step, Clear) and not step.hidden)
        self.steps = {old: new for new, old in enumerate(sorted({*clears, *self.kept}))}

    def of(self, step: int, primitive: int) -> tuple[int, int]:
        return (-1, -1) if step < 0 else (self.steps[step], self.primitives[step, primitive])

    def rows(self, rows: Iterable[Fragment]) -> list[Fragment]:
        renamed = ((row, self.of(row.step, row.primitive)) for row in rows)
        return [replace(row, step=step, primitive=primitive) for row, (step, primitive) in renamed]


def reduce(document: Document, backends: Mapping[str, Backend], progress: Progress = silent) -> Reduction:
    """Keep what any of the named back ends, or the sender's GPU, draws in any sample of the pins. Steps and
    primitives are renumbered; `Mesh.face` still gives the numbers of the user's own file."""
    scene, pins, readback = document.scene, document.pins, document.readback
    if not pins:
        raise InputError("there is no pixel to reduce the scene to. Pin one, or give --pixel X,Y.")
    progress("Reducing", None)
    trials = [(name, scene.at_sample(sample)) for name in backends for sample in range(scene.framebuffer.samples)]
    histories = [[backends[name].history(sampled, *pin) for pin in pins] for name, sampled in trials]
    needed = [(row.step, row.primitive) for side in histories for rows in side for row in rows]
    if readback:
        needed += _sender_needs(readback, pins)
    numbering = _Numbering(scene, needed)
    steps = tuple(_cut(scene.steps[number], numbering.kept.get(number, ()), scene, pins) for number in numbering.steps)
    # Warnings and named views speak of parts that are gone.
    small = replace(scene, steps=steps, cameras=(), warnings=(SENDER_WARNING,) if readback else ())

    for (name, sampled), side in zip(trials, histories, strict=True):
        progress(f"Verifying the reduced scene on the {name}", None)
        backend, smaller = backends[name], small.at_sample(sampled.framebuffer.sample)
        whole, cut = backend.render(sampled), backend.render(smaller)
        for (x, y), rows in zip(pins, side, strict=True):
            winner = int(whole.step[y, x]), int(whole.primitive[y, x])
            if not (
                backend.history(smaller, x, y) == numbering.rows(rows)
                and cut.depth[y, x] == whole.depth[y, x]
                and winner in numbering.primitives
                and (cut.step[y, x], cut.primitive[y, x]) == numbering.of(*winner)
            ):
                raise DepthscopeError(
                    f"the scene cannot be reduced: on the {name}, pixel ({x}, {y}) changes when primitives that do "
                    "not cover it are taken away. Export it without reducing."
                )

    view, up_to = document.view, document.view.up_to
    if up_to is not None:
        up_to = max((new for old, new in numbering.steps.items() if old <= up_to), default=0)
    view = replace(view, step=None if view.step is None else numbering.steps.get(view.step), up_to=up_to)
    reduced = Document(small, view, pins, document.notes, readback and _pins_only(readback, pins, numbering, scene))
    reduced = replace(reduced, frame=document.frame and replace(document.frame, passes=()))
    return Reduction(reduced, _count(scene), _count(small), tuple(backends))


def _cut(step: Step, primitives: Sequence[int], scene: Scene, pins: tuple[Pixel, ...]) -> Step:
    """A texture's colours say what the model looks like and decide nothing, so only a cut-out's alpha is kept."""
    if isinstance(step, Load) and step.image:  # a loaded buffer is a picture of the model
        contents, pinned = step.contents(scene.framebuffer.size), tuple(np.transpose(pins)[::-1])
        wiped = np.full_like(contents, step.value if step.depth else step.stencil)
        wiped[pinned] = contents[pinned]
        return replace(step, image=Image.of_floats(wiped))
    if isinstance(step, Clear):
        return step
    mesh, texture = step.mesh.subset(primitives), step.texture
    if step.coverage_mask:
        return replace(step, mesh=mesh, source=None)
    if texture and texture.alpha is not None and (step.state.reads_alpha or step.blended):
        return replace(step, mesh=mesh, source=None, texture=replace(texture, image=_blank(texture.image)))
    return replace(step, mesh=mesh.painted(alpha=mesh.alpha), source=None, texture=None)


@lru_cache(maxsize=8)
def _blank(image: Image) -> Image:
    return Image(np.maximum(image.pixels, np.array([255, 255, 255, 0], np.uint8)))


def _count(scene: Scene) -> int:
    return sum(len(draw.mesh) for _, draw in scene.draws())


def _winner(readback: GpuReadback, x: int, y: int) -> tuple[int, int]:
    if readback.step is None or readback.primitive is None or readback.step[y, x] < 0:
        return -1, -1
    return int(readback.step[y, x]), int(readback.primitive[y, x])


def _sender_needs(readback: GpuReadback, pins: tuple[Pixel, ...]) -> list[tuple[int, int]]:
    rows = [row for pin in pins for row in readback.histories.get(pin, ())]
    return [(row.step, row.primitive) for row in rows] + [_winner(readback, *pin) for pin in pins]


def _pins_only(readback: GpuReadback, pins: tuple[Pixel, ...], numbering: _Numbering, scene: Scene) -> GpuReadback:
    """A depth buffer is a picture of the model, so all of it but the pins is wiped."""
    depth = np.full_like(readback.depth, scene.framebuffer.depth.max_code)
    step, primitive = (np.full(depth.shape, -1, np.int32) for _ in range(2))
    for x, y in pins:
        depth[y, x] = readback.depth[y, x]
        step[y, x], primitive[y, x] = numbering.of(*_winner(readback, x, y))
    histories = {pin: tuple(numbering.rows(readback.histories[pin])) for pin in pins if pin in readback.histories}
    pinned = np.zeros(depth.shape, np.uint8)
    pinned[tuple(np.transpose(pins)[::-1])] = 1
    stencil = None if readback.stencil is None else readback.stencil * pinned
    winners = (None, None) if readback.step is None else (step, primitive)
    return GpuReadback(readback.driver, depth, *winners, histories, stencil, readback.sample)
