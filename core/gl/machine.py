"""What every group of calls shares: the state, the error flag, the record, and the rule of glBegin."""

import copy
from collections.abc import Callable, Container
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from ..scene import Framebuffer
from . import constants as gl
from .enums import enum_name
from .record import Begun, Cleared, Drawn
from .settings import Settings
from .transform import Transform

STACK_DEPTHS = {gl.GL_MODELVIEW: 32, gl.GL_PROJECTION: 32, gl.GL_TEXTURE: 10}
"""Mesa's. The specification asks for at least 32, 2 and 2."""
ATTRIB_DEPTH = 16


class GlError(Exception):
    """Raised inside a call, before it changes anything. It never reaches the caller: it sets the error flag."""

    def __init__(self, code: int, why: str) -> None:
        super().__init__(code, why)
        self.code, self.why = code, why


class Machine:
    def __init__(self, framebuffer: Framebuffer) -> None:
        self._framebuffer = framebuffer
        self._stencil_said = False
        """Whether the program has said if it has a stencil buffer."""
        self._settings = Settings()
        self._stacks: dict[int, tuple[Transform, ...]] = dict.fromkeys(STACK_DEPTHS, (Transform(),))
        self._attribs: tuple[tuple[int, Settings], ...] = ()
        self._error = gl.GL_NO_ERROR
        self._begun: Begun | None = None
        self._record: list[Cleared | Drawn] = []
        self._shown: dict[int, Drawn] = {}
        """The draws since the last colour clear, by their place in the record."""
        self._warnings: list[str] = []
        self._material = ""

    def __copy__(self) -> Self:
        """An independent machine in the same state."""
        twin = object.__new__(type(self))
        for key, value in vars(self).items():
            setattr(twin, key, copy.copy(value) if isinstance(value, list | dict | set) else value)
        twin._begun = copy.deepcopy(self._begun)
        return twin

    @property
    def _current(self) -> Transform:
        """The projection matrix times the modelview matrix."""
        return self._stacks[gl.GL_PROJECTION][-1].then(self._stacks[gl.GL_MODELVIEW][-1])

    def _set(self, **changes: Any) -> None:
        self._settings = replace(self._settings, **changes)

    def _flag(self, call: str, error: GlError) -> None:
        """Only the first error is kept for glGetError, but each is worth a warning."""
        self._error = self._error or error.code
        self._warn(f"{call} gives {enum_name(error.code)} and does nothing: {error.why}")

    def _warn(self, message: str, place: str = "") -> None:
        """`place` is what `_place` gave at an earlier call, if the message is about that one."""
        self._warnings.append(f"{place}: {message}" if place else message)

    def _place(self) -> str:
        """Where the current call stands in its source, if that is known."""
        return ""

    def _name(self, what: str) -> str:
        """A name for the step that starts with the current call."""
        return what


M = TypeVar("M", bound=Machine)
P = ParamSpec("P")
R = TypeVar("R")
INSIDE_BEGIN = GlError(gl.GL_INVALID_OPERATION, "it is not allowed between glBegin and glEnd. Move it outside them.")


def command(method: Callable[Concatenate[M, P], R]) -> Callable[Concatenate[M, P], R]:
    """A call that is illegal between glBegin and glEnd, and may raise GlError. After an error it returns None."""

    @wraps(method)
    def checked(self: M, /, *args: P.args, **keywords: P.kwargs) -> Any:
        if self._begun:
            return self._flag(method.__name__, INSIDE_BEGIN)
        try:
            return method(self, *args, **keywords)
        except GlError as error:
            return self._flag(method.__name__, error)

    return checked


def choice(value: int, allowed: Container[int], what: str) -> int:
    """`value` if it is allowed, else GL_INVALID_ENUM. `what` completes "X is not …"."""
    if value not in allowed:
        raise GlError(gl.GL_INVALID_ENUM, f"{enum_name(value)} is not {what}.")
    return int(value)


def boolean(flag: float) -> bool:
    """A GLboolean is one byte, so glDepthMask(GL_DEPTH_BUFFER_BIT) turns writing off."""
    return bool(int(flag) & 0xFF)
