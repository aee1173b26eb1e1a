"""Answers the backend's requests by drawing and reading back. It runs on the thread that owns the context."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL

from ...core.results.frames import Fragment, Frame, OverdrawCounts
from ...core.runtime.memory import frame_buffers
from ...core.runtime.pool import parallel
from ...core.scene import Framebuffer, Scene
from ...core.scene.state import Rect, State
from .history import measure_history
from .scene_drawer import NO_DISCARD, NO_TESTS, SceneDrawer, StateOverride, no_override, overriding
from .state_cache import intersection
from .target import Attachment

_PROBED_NAMES = 64
"""How many unused object names `object_count` asks for. It takes several to get past the gaps of deleted objects."""
_UNPACK_ROWS = 128
_SCISSOR_MARGIN = 1
"""In pixels. With multisampling, llvmpipe's scissor box is half a pixel off."""
"""Ids are unpacked this many rows at a time, so that the rows stay in the CPU's cache between operations."""


class Renderer(SceneDrawer):
    def render(self, scene: Scene) -> Frame:
        with self.using_scene(scene):
            bits = self.primitive_bits
            self._draw_ids()
            codes, step, ids = frame_buffers(*scene.framebuffer.size[::-1])
            stencil = self.reader.stencil(codes) if scene.framebuffer.stencil else None
            depth = self.reader.depth(codes)
            self.reader.attachment(Attachment.ID, ids)
            if not bits:
                return Frame(depth, self.reader.attachment(Attachment.STEP, step), ids, stencil)

            def unpack(rows: slice) -> None:
                np.right_shift(ids[rows], bits, out=step[rows])
                ids[rows] <<= 32 - bits
                ids[rows] >>= 32 - bits  # an arithmetic shift, so that -1 stays -1

            parallel(unpack, (slice(start, start + _UNPACK_ROWS) for start in range(0, len(ids), _UNPACK_ROWS)))
            return Frame(depth, step, ids, stencil)

    def steps_within(self, scene: Scene, rect: Rect) -> NDArray[np.int32]:
        (x, y, width, height), margin = rect, _SCISSOR_MARGIN
        box = x - margin, y - margin, width + 2 * margin, height + 2 * margin

        @cache
        def scissored(state: State) -> State:
            return replace(state, scissor=intersection(state.scissor or box, box))

        with self.using_scene(scene):
            self._draw_ids(scissored)
            bits = self.primitive_bits
            attachment = Attachment.ID if bits else Attachment.STEP
            return self.reader.attachment(attachment, np.empty((height, width), np.int32), (x, y)) >> bits

    def _draw_ids(self, override: StateOverride = no_override) -> None:
        # One attachment is much faster than two. Only in the largest scenes does the step not fit into the id.
        self.begin_pass(*([Attachment.ID] if self.primitive_bits else [Attachment.ID, Attachment.STEP]))
        self.replay(0, self.plan.primitive_count + 1, override)  # + 1 includes the clears after the last primitive

    def count_overdraw(self, scene: Scene, step: int | None) -> OverdrawCounts:
        with self.using_scene(scene):
            start, stop = 0, self.plan.primitive_count
            if step is not None:
                boundaries = [*self.plan.step_starts, self.plan.primitive_count]
                start, stop = boundaries[step : step + 2] if 0 <= step < len(scene.steps) else (0, 0)
            counts = np.empty(scene.framebuffer.size[::-1], np.int32)
            self.begin_pass(Attachment.COUNT)
            self.draw(start, stop, overriding(color_mask=True, **NO_TESTS, **NO_DISCARD))
            covered = self.reader.attachment(Attachment.COUNT, counts).astype(np.int32)
            self.begin_pass(Attachment.COUNT)
            self.replay(0, start, overriding(color_mask=False))
            self.replay(start, stop, overriding(color_mask=True))
            return OverdrawCounts(covered, self.reader.attachment(Attachment.COUNT, counts).astype(np.int32))

    def history(self, scene: Scene, x: int, y: int) -> list[Fragment]:
        with self.using_scene(scene):
            return measure_history(self, scene, x, y)

    def depth_bits(self, scene: Scene) -> int:
        with self.using_scene(scene):
            return self.target.depth_bits

    def actual_framebuffer(self, framebuffer: Framebuffer) -> Framebuffer:
        with self.using_scene(Scene(framebuffer=framebuffer)):
            return self.target.actual_framebuffer(framebuffer)

    def reported_subpixel_bits(self) -> int:
        return int(GL.glGetIntegerv(GL.GL_SUBPIXEL_BITS))

    def object_count(self) -> int:
        """Drivers number objects upwards from 1, so a newly generated name bounds the names that can be in use."""
        kinds = [
            (GL.glGenBuffers, GL.glIsBuffer, GL.glDeleteBuffers),
            (GL.glGenVertexArrays, GL.glIsVertexArray, GL.glDeleteVertexArrays),
            (GL.glGenRenderbuffers, GL.glIsRenderbuffer, GL.glDeleteRenderbuffers),
            (GL.glGenFramebuffers, GL.glIsFramebuffer, GL.glDeleteFramebuffers),
            (GL.glGenTextures, GL.glIsTexture, GL.glDeleteTextures),
            (GL.glGenQueries, GL.glIsQuery, GL.glDeleteQueries),
        ]
        count = 0
        for generate, exists, delete in kinds:
            fresh = generate(_PROBED_NAMES)
            delete(len(fresh), fresh)
            count += sum(bool(exists(name)) for name in range(1, int(max(fresh))))
        return count + sum(bool(GL.glIsProgram(name) or GL.glIsShader(name)) for name in range(1, _PROBED_NAMES))
