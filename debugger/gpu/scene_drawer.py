"""Draws any part of a scene. Frames, overdraw counts and histories are all drawn here, so they cannot disagree."""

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
from .geometry import MeshCache
from .image_loader import ImageLoader
from .plan import DrawPlan
from .reader import TargetReader
from .shaders import SceneShaders
from .state_cache import StateCache
from .target import Attachment, GpuTarget

StateOverride = Callable[[State], State]
"""Maps a step's own state to the state that the step is drawn with."""

_MODE_OF_CORNER_COUNT = {1: GL.GL_POINTS, 2: GL.GL_LINES, 3: GL.GL_TRIANGLES}
ID_BITS = 30
"""The number of bits that the step and the primitive can share in one 32-bit id."""
INITIAL_CLEAR = Clear(1.0, stencil=0)
"""Gives the buffers the contents that they have before a scene's first step."""
NO_TESTS = {"test": False, "stencil": None}
"""State fields that turn off the depth and stencil tests."""
NO_DISCARD = {"alpha_cutoff": None, "alpha_to_coverage": False}
"""State fields that keep alpha from discarding fragments."""


def overriding(**changes: Any) -> StateOverride:
    return cache(lambda state: replace(state, **changes))


def no_override(state: State) -> State:
    return state


class SceneDrawer:
    """Must be used on the thread that owns the context. `checkpoint` may raise to cancel long work."""

    def __init__(self, checkpoint: Callable[[], None]) -> None:
        self.target, self.state_cache = GpuTarget(), StateCache()
        self._mesh_cache, self._shaders = MeshCache(), SceneShaders()
        self.reader = TargetReader(self.target, self.state_cache, self._shaders)
        self._image_loader = ImageLoader(self.state_cache, self._shaders)
        self._checkpoint = checkpoint
        self.plan = DrawPlan((), self._mesh_cache)
        self.primitive_bits = 0
        """The low bits of an id that hold the primitive, including a sign bit. The step is in the bits above.

        It is 0 if the step and the primitive do not both fit into one id.
        """

    @contextmanager
    def using_scene(self, scene: Scene) -> Iterator[None]:
        """Prepare to draw `scene`. A driver error inside the block is turned into a message for the user."""
        try:
            self.target.allocate(scene.framebuffer)
            self.state_cache.begin(scene.framebuffer)
            if scene.steps is not self.plan.steps:
                self.plan = DrawPlan((), self._mesh_cache)  # lets the previous scene's meshes be freed first
                self.plan = DrawPlan(scene.steps, self._mesh_cache)
                textures = (run.draw.texture for run in self.plan.runs if run.draw)
                self._shaders.textures.keep_only({texture.image for texture in textures if texture})
            bits = self.plan.max_step_primitives.bit_length() + 1
            self.primitive_bits = bits if bits + len(scene.steps).bit_length() <= ID_BITS else 0
            self._shaders.begin(scene, 1 << bits if self.primitive_bits else 0)
            yield
        except (GLError, MemoryError) as error:
            self.target.release()
            self._mesh_cache.clear()
            self._shaders.textures.keep_only(())
            self.plan = DrawPlan((), self._mesh_cache)
            raise _user_error(error, scene) from error

    def begin_pass(self, *attachments: Attachment) -> None:
        """Select and clear the attachments. Ids become -1, counts 0, depth 1 and stencil 0. Then apply the loads."""
        self.target.select_attachments(*attachments)
        self.state_cache.set_enabled(GL.GL_BLEND, Attachment.COUNT in attachments)
        self.state_cache.reset_write_masks()
        for attachment in attachments:
            self.target.clear(attachment)
        self.state_cache.clear(INITIAL_CLEAR)
        for load in self.plan.loads:
            self._image_loader.load(load)

    def draw(self, start: int, stop: int, override: StateOverride = no_override) -> None:
        """Draw the primitives between two positions."""
        for run, first, end in self.plan.runs_between(start, stop):
            self._checkpoint()
            self.state_cache.apply(state := override(run.state))
            self._shaders.use(run, state)
            if run.corners == 1:
                self.state_cache.set_enabled(
                    GL.GL_PROGRAM_POINT_SIZE, bool(run.draw) and run.draw.point_sizes is not None
                )
            vertex = run.mesh_range.first_vertex + (first - run.start) * run.corners
            GL.glDrawArrays(_MODE_OF_CORNER_COUNT[run.corners], vertex, (end - first) * run.corners)

    def replay(self, start: int, stop: int, override: StateOverride = no_override) -> None:
        """Draw the primitives between two positions, and perform the clears that precede any of them."""
        for position, clear in self.plan.clears:
            if start <= position < stop:
                self.draw(start, position, override)
                self.state_cache.clear(clear)
                start = position
        self.draw(start, min(stop, self.plan.primitive_count), override)


def _user_error(error: GLError | MemoryError, scene: Scene) -> DepthscopeError:
    if isinstance(error, MemoryError) or error.err == GL.GL_OUT_OF_MEMORY:
        width, height = scene.framebuffer.size
        cause = f"there is not enough memory in OpenGL for this scene at {width}x{height}."
        return DepthscopeError(f"{cause} Use a smaller size, a smaller model, or only the CPU core.")
    call = getattr(error.baseOperation, "__name__", "a call")
    return DepthscopeError(
        f"the OpenGL driver refused {call} with error 0x{int(error.err or 0):04X}. "
        "Run `depthscope doctor` to test the driver, or use only the CPU core."
    )
