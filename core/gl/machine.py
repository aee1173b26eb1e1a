"""The base of every group of calls: the state, the error flag, the recording, and the check for an open glBegin."""

import copy
from collections.abc import Callable, Container
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from ..scene import Framebuffer
from . import constants as gl
from .enums import enum_name
from .gl_state import GlState
from .recording import BeginBlock, RecordedClear, RecordedDraw
from .transform import Transform

MATRIX_STACK_DEPTHS = {gl.GL_MODELVIEW: 32, gl.GL_PROJECTION: 32, gl.GL_TEXTURE: 10}
"""These are Mesa's depths. The specification requires at least 32, 2 and 2."""
ATTRIB_STACK_DEPTH = 16


class GlError(Exception):
    """A GL error. A call raises it before changing any state, and `gl_command` turns it into the error flag."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(code, reason)
        self.code, self.reason = code, reason


class StateMachine:
    def __init__(self, framebuffer: Framebuffer) -> None:
        self._framebuffer = framebuffer
        self._stencil_is_specified = False
        """Whether the program has asked for a stencil buffer, or for none."""
        self._gl_state = GlState()
        self._matrix_stacks: dict[int, tuple[Transform, ...]] = dict.fromkeys(MATRIX_STACK_DEPTHS, (Transform(),))
        self._attrib_stack: tuple[tuple[int, GlState], ...] = ()
        self._error = gl.GL_NO_ERROR
        self._begin_block: BeginBlock | None = None
        self._recording: list[RecordedClear | RecordedDraw] = []
        self._visible_draws: dict[int, RecordedDraw] = {}
        """The draws since the last colour clear, by their index in the recording."""
        self._warnings: list[str] = []
        self._material = ""
        """Identifies the current texture, material or shader. It becomes the `material` of each draw."""

    def __copy__(self) -> Self:
        """Return an independent machine in the same state."""
        duplicate = object.__new__(type(self))
        for key, value in vars(self).items():
            setattr(duplicate, key, copy.copy(value) if isinstance(value, list | dict | set) else value)
        duplicate._begin_block = copy.deepcopy(self._begin_block)
        return duplicate

    @property
    def _current_transform(self) -> Transform:
        """The projection matrix times the modelview matrix."""
        return self._matrix_stacks[gl.GL_PROJECTION][-1].times_modelview(self._matrix_stacks[gl.GL_MODELVIEW][-1])

    def _update_state(self, **changes: Any) -> None:
        self._gl_state = replace(self._gl_state, **changes)

    def _record_error(self, call: str, error: GlError) -> None:
        """Set the error flag and add a warning. As in OpenGL, the flag keeps only the first error."""
        self._error = self._error or error.code
        self._warn(f"{call} gives {enum_name(error.code)} and does nothing: {error.reason}")

    def _warn(self, message: str, location: str = "") -> None:
        """Add a warning. Pass `location` if it concerns an earlier call and not the current one."""
        self._warnings.append(f"{location}: {message}" if location else message)

    def _source_location(self) -> str:
        """Return where the current call is in its source text, or "" if that is not known."""
        return ""

    def _step_name(self, description: str) -> str:
        """Return a name for the step that the current call begins."""
        return description


M = TypeVar("M", bound=StateMachine)
P = ParamSpec("P")
R = TypeVar("R")
INSIDE_BEGIN_ERROR = GlError(
    gl.GL_INVALID_OPERATION, "it is not allowed between glBegin and glEnd. Move it outside them."
)


def gl_command(method: Callable[Concatenate[M, P], R]) -> Callable[Concatenate[M, P], R]:
    """Decorate a call that is illegal between glBegin and glEnd, and that may raise GlError.

    After an error, the decorated call sets the error flag and returns None.
    """

    @wraps(method)
    def checked(self: M, /, *args: P.args, **keywords: P.kwargs) -> Any:
        if self._begin_block:
            return self._record_error(method.__name__, INSIDE_BEGIN_ERROR)
        try:
            return method(self, *args, **keywords)
        except GlError as error:
            return self._record_error(method.__name__, error)

    return checked


def require_enum(value: int, allowed: Container[int], description: str) -> int:
    """Return `value` if it is allowed, or raise GL_INVALID_ENUM. `description` completes the message "X is not …"."""
    if value not in allowed:
        raise GlError(gl.GL_INVALID_ENUM, f"{enum_name(value)} is not {description}.")
    return int(value)


def to_gl_boolean(flag: float) -> bool:
    """Convert as C does. A GLboolean is one byte, so glDepthMask(GL_DEPTH_BUFFER_BIT) turns depth writes off."""
    return bool(int(flag) & 0xFF)
