"""The CPU side of the back ends' interface."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.frames import Fragment, Frame, OffsetUnits, OverdrawCounts
from ..runtime.memory import frame_buffers
from ..runtime.pool import parallel
from ..scene import Scene
from ..scene.formats import DepthFormat
from .cover import Box
from .depth_test import BLOCK
from .draw import FRAGMENT, count_fragments, list_fragments
from .frame import draw_frame
from .pieces import Walk, joined, walk_of
from .spans import new_spans
from .staged_frame import draw_staged

_REASONS: Any = None, "depth", "stencil", "discard"
"""By fate."""


@dataclass(frozen=True)
class CpuBackend:
    """Safe to call from several threads at once."""

    offset_units: OffsetUnits = field(default_factory=OffsetUnits)

    def render(self, scene: Scene) -> Frame:
        return self._drawn(scene, walk_of(scene, self.offset_units, afresh=True), None)

    def _drawn(self, scene: Scene, walk: Walk, only: list[Box] | None) -> Frame:
        width, height = scene.framebuffer.size
        buffers = tuple(frame_buffers(height, -(-width // BLOCK) * BLOCK))
        stencil = np.zeros(buffers[0].shape if scene.framebuffer.stencil else (0, 0), np.uint8)

        def empty(rows: slice) -> None:
            for buffer, value in zip(buffers, (walk.initial.words[0, 0], -1, -1), strict=True):
                buffer[rows] = value
            if walk.initial.is_loaded:
                buffers[0][rows, :width] = walk.initial.words[rows]
                if stencil.size:
                    stencil[rows, :width] = walk.initial.stencil[rows]

        if only:
            empty(slice(None))

        def band(region: Box) -> None:
            empty(slice(region[1], region[3]))
            spans = new_spans()
            for pieces in walk.pieces(region):
                if walk.stages is None:
                    draw_frame(walk.steps, pieces, buffers, spans)
                else:
                    draw_staged(walk.inputs, walk.stages, pieces, buffers, stencil, spans)

        parallel(band, only or walk.regions())
        depth, step, primitive = (np.ascontiguousarray(buffer[:, :width]) for buffer in buffers)
        marks = np.ascontiguousarray(stencil[:, :width])
        return Frame(depth.view(scene.framebuffer.depth.dtype), step, primitive, marks if marks.size else None)

    def count_overdraw(self, scene: Scene, step: int | None = None) -> OverdrawCounts:
        walk = walk_of(scene, self.offset_units)
        shape = scene.framebuffer.size[::-1]
        buffers = _fresh(walk, (0, 0, *walk.size))
        covered, passed = (np.zeros(shape, np.int32), np.zeros(shape, np.int32))
        only = -1 if step is None else int(step)
        walk.each(lambda pieces: count_fragments(walk.inputs, walk.stages, pieces, only, buffers, covered, passed))
        return OverdrawCounts(covered, passed)

    def history(self, scene: Scene, x: int, y: int) -> list[Fragment]:
        scene.framebuffer.check_pixel(x, y)
        region = int(x), int(y), int(x) + 1, int(y) + 1
        found = _fragments_in(walk_of(scene, self.offset_units), region, np.ones((1, 1), np.bool_))
        depth = scene.framebuffer.depth
        incoming, stored = (
            [None] * len(found) if depth is DepthFormat.NONE else found[key].view(depth.dtype).tolist()
            for key in ("incoming", "stored")
        )
        rows = []
        for row, new, old in zip(found, incoming, stored, strict=True):
            step, written = scene.steps[row["step"]], bool(row["written"])
            rows.append(
                Fragment(
                    step=int(row["step"]),
                    name=step.name,
                    primitive=int(row["primitive"]),
                    incoming=new,
                    stored=old,
                    after=new if written else old,
                    test=step.state.test,
                    func=step.state.func.gl_name,
                    result="fail" if row["fate"] else "pass",
                    written=written,
                    reason=_REASONS[row["fate"]],
                    stencil_before=int(row["stencil_before"]) if scene.framebuffer.stencil else None,
                    stencil_after=int(row["stencil_after"]) if scene.framebuffer.stencil else None,
                )
            )
        return rows

    def fragments(self, scene: Scene, mask: NDArray[np.bool_]) -> NDArray[Any]:
        """Every fragment of the pixels in `mask`, as `draw.FRAGMENT` records; each pixel's are in drawing order.

        `incoming` and `stored` are words: `.view(format.dtype)` makes them codes.
        """
        if mask.shape != scene.framebuffer.size[::-1]:
            raise ValueError("the mask must have the framebuffer's shape")
        walk = walk_of(scene, self.offset_units)

        def band(region: Box) -> NDArray[Any]:
            _, y0, _, y1 = region
            columns = np.flatnonzero(mask[y0:y1].any(axis=0))
            if not len(columns):
                return np.zeros(0, FRAGMENT)
            x0, x1 = int(columns[0]), int(columns[-1]) + 1
            return _fragments_in(walk, (x0, y0, x1, y1), np.array(mask[y0:y1, x0:x1], np.bool_, order="C"))

        return joined(parallel(band, walk.regions()), FRAGMENT)


class FewRows(CpuBackend):
    """Draws a frame's `few_rows`, and leaves the rest empty."""

    def render(self, scene: Scene) -> Frame:
        walk = walk_of(scene, self.offset_units)
        return self._drawn(scene, walk, walk.few_rows())


def _fragments_in(walk: Walk, region: Box, wanted: NDArray[np.bool_]) -> NDArray[Any]:
    buffers = _fresh(walk, region)
    found = [list_fragments(walk.inputs, walk.stages, it, region[:2], wanted, buffers) for it in walk.pieces(region)]
    return joined(found, FRAGMENT)


def _fresh(walk: Walk, region: Box) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    depth, stencil = walk.initial.within(region)
    return np.array(depth, order="C"), np.array(stencil, order="C")
