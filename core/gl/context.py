"""The state machine as one class."""

from dataclasses import replace

from ..errors import InputError, suggest
from ..scene import Framebuffer, Scene
from ..scene.formats import DepthFormat
from .matrix_calls import MatrixCalls
from .queries import Queries
from .stage_calls import StageCalls
from .state_calls import StateCalls
from .steps import recorded_scene, view_warnings
from .vertex_calls import VertexCalls


class Context(StateCalls, StageCalls, MatrixCalls, VertexCalls, Queries):
    """A compatibility context with a framebuffer of `size` pixels and format `depth` (d16, d24, d32f or none).

    Its methods are OpenGL's calls. As in C, a GL error raises nothing: the call is ignored, and glGetError tells.
    """

    def __init__(
        self, size: tuple[int, int] = (640, 480), depth: str = "d24", stencil: bool | None = None, samples: int = 1
    ) -> None:
        """Unless `stencil` says, it gets a stencil buffer when the stencil test is enabled."""
        super().__init__(
            Framebuffer((int(size[0]), int(size[1])), depth_format(depth), stencil=bool(stencil), samples=samples)
        )
        self._stencil_said = stencil is not None

    def scene(self) -> Scene:
        """All that has been cleared and drawn so far. Its `warnings` tell of GL errors, and of what is not modelled."""
        scene = recorded_scene(self._record, self._framebuffer, self._settings, self._current)
        late = view_warnings(self._record)
        if self._begun:
            late.append(("a glBegin has no glEnd, so its vertices are not drawn.", self._begun.place))
        warnings = [*self._warnings, *(f"{place}: {message}" if place else message for message, place in late)]
        return replace(scene, warnings=tuple(dict.fromkeys(warnings)))


def depth_format(name: str) -> DepthFormat:
    try:
        return DepthFormat(name.lower())
    except ValueError:
        raise InputError(f'"{name}" is not a depth format. {suggest(name, DepthFormat)}') from None
