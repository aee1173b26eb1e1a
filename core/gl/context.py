"""`Context`, the public class that combines all the groups of calls."""

from dataclasses import replace

from ..errors import InputError, suggest
from ..scene import Framebuffer, Scene
from ..scene.formats import DepthFormat
from .matrix_calls import MatrixCalls
from .queries import Queries
from .scene_builder import build_scene, view_dependence_warnings
from .stage_calls import StageCalls
from .state_calls import StateCalls
from .vertex_calls import VertexCalls


class Context(StateCalls, StageCalls, MatrixCalls, VertexCalls, Queries):
    """An OpenGL compatibility context that records a scene instead of drawing it.

    Its methods are OpenGL's calls. As in C, a GL error raises no exception: the call is ignored, and glGetError returns
    the error.
    """

    def __init__(
        self, size: tuple[int, int] = (640, 480), depth: str = "d24", stencil: bool | None = None, samples: int = 1
    ) -> None:
        """Create a framebuffer of `size` pixels in the format `depth`: "d16", "d24", "d32f" or "none".

        If `stencil` is None, the framebuffer gains a stencil buffer when the stencil test is first enabled.
        """
        super().__init__(
            Framebuffer((int(size[0]), int(size[1])), parse_depth_format(depth), stencil=bool(stencil), samples=samples)
        )
        self._stencil_is_specified = stencil is not None

    def scene(self) -> Scene:
        """Return everything cleared and drawn so far. Its `warnings` list GL errors and what is not modelled."""
        scene = build_scene(self._recording, self._framebuffer, self._gl_state, self._current_transform)
        located_warnings = view_dependence_warnings(self._recording)
        if self._begin_block:
            located_warnings.append(
                ("a glBegin has no glEnd, so its vertices are not drawn.", self._begin_block.location)
            )
        warnings = [
            *self._warnings,
            *(f"{location}: {message}" if location else message for message, location in located_warnings),
        ]
        return replace(scene, warnings=tuple(dict.fromkeys(warnings)))


def parse_depth_format(name: str) -> DepthFormat:
    try:
        return DepthFormat(name.lower())
    except ValueError:
        raise InputError(f'"{name}" is not a depth format. {suggest(name, DepthFormat)}') from None
