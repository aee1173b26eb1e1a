"""Draws any stretch of a scene. Frames, tallies and histories are all played by this, so they cannot disagree."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from OpenGL import GL
from OpenGL.error import GLError

from ...core.errors import DepthscopeError
from ...core.scene import Clear, Scene
from ...core.scene.state import State
from .geometry import Geometry
from .loader import Loader
from .pipeline import Pipeline
from .plan import Plan
from .programs import Programs
from .reader import Reader
from .target import Layer, Target

Change = Callable[[State], State]
"""Gives the state that a step is drawn with in place of its own."""

_MODES = {1: GL.GL_POINTS, 2: GL.GL_LINES, 3: GL.GL_TRIANGLES}
ID_BITS = 30
"""The bits of one id that a step and a primitive may share."""
FRESH = Clear(1.0, stencil=0)
UNTESTED = {"test": False, "stencil": None}
UNDISCARDED = {"alpha_cutoff": None, "alpha_to_coverage": False}
"""Changes of state that take stages out of a fragment's way."""


def changing(**changes: Any) -> Change:
    return cache(lambda state: replace(state, **changes))


def unchanged(state: State) -> State:
    return state


class Player:
    """Lives on the thread that owns the context. `checkpoint` may raise to stop long work."""

    def __init__(self, checkpoint: Callable[[], None]) -> None:
        self.target, self.pipeline = Target(), Pipeline()
        self._geometry, self._programs = Geometry(), Programs()
        self.read = Reader(self.target, self.pipeline, self._programs)
        self._loader = Loader(self.pipeline, self._programs)
        self._checkpoint = checkpoint
        self.plan = Plan((), self._geometry)
        self.primitive_bits = 0
        """An id holds the primitive in this many bits, with its sign, and the step above. 0 if both do not fit."""

    @contextmanager
    def playing(self, scene: Scene) -> Iterator[None]:
        """Make `scene` the one that is drawn. An error of the driver's becomes one that a user can read."""
        try:
            self.target.fit(scene.framebuffer)
            self.pipeline.begin(scene.framebuffer)
            if scene.steps is not self.plan.steps:
                self.plan = Plan((), self._geometry)  # frees the last scene's meshes if nothing else holds them
                self.plan = Plan(scene.steps, self._geometry)
                textures = (run.draw.texture for run in self.plan.runs if run.draw)
                self._programs.textures.keep_only({texture.image for texture in textures if texture})
            bits = self.plan.largest.bit_length() + 1
            self.primitive_bits = bits if bits + len(scene.steps).bit_length() <= ID_BITS else 0
            self._programs.begin(scene, 1 << bits if self.primitive_bits else 0)
            yield
        except (GLError, MemoryError) as error:
            self.target.release()
            self._geometry.clear()
            self._programs.textures.keep_only(())
            self.plan = Plan((), self._geometry)
            raise _readable(error, scene) from error

    def start(self, *layers: Layer) -> None:
        """Begin a pass into those layers. Ids are -1 and counts 0. Depth is 1 and stencil 0, unless they are loaded."""
        self.target.draw_into(*layers)
        self.pipeline.switch(GL.GL_BLEND, Layer.COUNT in layers)
        self.pipeline.unmask()
        for layer in layers:
            self.target.clear(layer)
        self.pipeline.clear(FRESH)
        for load in self.plan.loads:
            self._loader.load(load)

    def draw(self, start: int, stop: int, change: Change = unchanged) -> None:
        """Draw the primitives between two positions."""
        for run, first, end in self.plan.between(start, stop):
            self._checkpoint()
            self.pipeline.apply(state := change(run.state))
            self._programs.use(run, state)
            if run.corners == 1:
                self.pipeline.switch(GL.GL_PROGRAM_POINT_SIZE, bool(run.draw) and run.draw.point_sizes is not None)
            vertex = run.piece.vertex + (first - run.start) * run.corners
            GL.glDrawArrays(_MODES[run.corners], vertex, (end - first) * run.corners)

    def play(self, start: int, stop: int, change: Change = unchanged) -> None:
        """Like `draw`, with the clears that precede each of the primitives."""
        for position, clear in self.plan.clears:
            if start <= position < stop:
                self.draw(start, position, change)
                self.pipeline.clear(clear)
                start = position
        self.draw(start, min(stop, self.plan.size), change)


def _readable(error: GLError | MemoryError, scene: Scene) -> DepthscopeError:
    if isinstance(error, MemoryError) or error.err == GL.GL_OUT_OF_MEMORY:
        width, height = scene.framebuffer.size
        cause = f"OpenGL has not enough memory for this scene at {width}x{height}."
        return DepthscopeError(f"{cause} Use a smaller size or a smaller model, or the CPU side alone.")
    call = getattr(error.baseOperation, "__name__", "a call")
    return DepthscopeError(
        f"the OpenGL driver refused {call} with error 0x{int(error.err or 0):04X}. "
        "Run `depthscope doctor` to try the driver, or use the CPU side alone."
    )
