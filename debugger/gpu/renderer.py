"""The back end's answers, each played on the driver and read back. Runs on the thread that owns the context."""

import numpy as np
from OpenGL import GL

from ...core.results.frames import Fragment, Frame, OverdrawCounts
from ...core.runtime.memory import frame_buffers
from ...core.runtime.pool import parallel
from ...core.scene import Framebuffer, Scene
from .history import measure_history
from .player import UNDISCARDED, UNTESTED, Player, changing
from .target import Layer

_ROWS = 128
"""Ids are unpacked this many rows at a time, which stay in the cache from one operation to the next."""


class Renderer(Player):
    def render(self, scene: Scene) -> Frame:
        with self.playing(scene):
            # One layer is much faster than two, and its ids can hold the step in all but the largest scenes.
            bits = self.primitive_bits
            self.start(*([Layer.ID] if bits else [Layer.ID, Layer.STEP]))
            self.play(0, self.plan.size + 1)
            codes, step, ids = frame_buffers(*scene.framebuffer.size[::-1])
            stencil = self.read.stencil(codes) if scene.framebuffer.stencil else None
            depth = self.read.depth(codes)
            self.read.layer(Layer.ID, ids)
            if not bits:
                return Frame(depth, self.read.layer(Layer.STEP, step), ids, stencil)

            def unpack(rows: slice) -> None:
                np.right_shift(ids[rows], bits, out=step[rows])
                ids[rows] <<= 32 - bits
                ids[rows] >>= 32 - bits  # brings the sign back with it, so that -1 stays -1

            parallel(unpack, (slice(start, start + _ROWS) for start in range(0, len(ids), _ROWS)))
            return Frame(depth, step, ids, stencil)

    def count_overdraw(self, scene: Scene, step: int | None) -> OverdrawCounts:
        with self.playing(scene):
            start, stop = 0, self.plan.size
            if step is not None:
                edges = [*self.plan.starts, self.plan.size]
                start, stop = edges[step : step + 2] if 0 <= step < len(scene.steps) else (0, 0)
            counts = np.empty(scene.framebuffer.size[::-1], np.int32)
            self.start(Layer.COUNT)
            self.draw(start, stop, changing(color_mask=True, **UNTESTED, **UNDISCARDED))
            covered = self.read.layer(Layer.COUNT, counts).astype(np.int32)
            self.start(Layer.COUNT)
            self.play(0, start, changing(color_mask=False))
            self.play(start, stop, changing(color_mask=True))
            return OverdrawCounts(covered, self.read.layer(Layer.COUNT, counts).astype(np.int32))

    def history(self, scene: Scene, x: int, y: int) -> list[Fragment]:
        with self.playing(scene):
            return measure_history(self, scene, x, y)

    def depth_bits(self, scene: Scene) -> int:
        with self.playing(scene):
            return self.target.depth_bits

    def holding(self, framebuffer: Framebuffer) -> Framebuffer:
        with self.playing(Scene(framebuffer=framebuffer)):
            return self.target.holding(framebuffer)

    def reported_subpixel_bits(self) -> int:
        return int(GL.glGetIntegerv(GL.GL_SUBPIXEL_BITS))

    def object_count(self) -> int:
        """Drivers number objects upwards from 1, so a fresh name of each kind bounds the names to ask about."""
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
            fresh = generate(64)  # several, to get past the gaps that deleted objects leave
            delete(len(fresh), fresh)
            count += sum(bool(exists(name)) for name in range(1, int(max(fresh))))
        return count + sum(bool(GL.glIsProgram(name) or GL.glIsShader(name)) for name in range(1, 64))
