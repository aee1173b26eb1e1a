"""Gives each call of a list to the state machine, skips it with a warning, or refuses it."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ...errors import InputError
from ...gl import constants as gl
from ...gl.enums import ENUMS, INERT, OFFSETS, enum_name
from ...gl.machine import INSIDE_BEGIN, GlError, choice
from ...gl.record import Cleared, Drawn
from ...limits import MAX_SIDE
from ...scene import Scene
from ...scene.formats import DepthFormat
from ...scene.state import Func
from . import catalogue, toolkits
from .arrays import Client
from .expressions import bare
from .listed import METHODS, ListedContext, checked
from .tokens import quoted
from .values import NO_RESULT, Unknown, Value, numbers, scalar

_LISTS = (
    "glGenLists",
    "glNewList",
    "glEndList",
    "glCallList",
    "glCallLists",
    "glListBase",
    "glDeleteLists",
    "glIsList",
)
_NEVER_COMPILED = ("Pointer", "ClientState", "ClientAttrib", "DrawStyle")
"""The ends of the names of the calls that act at once, even while a display list is being made."""
SPELLINGS = {name.lower(): name for name in (*METHODS, *_LISTS)}
_ENUMS = {name.replace("_", ""): value for name, value in ENUMS.items()}
_MOST_WARNINGS = 200
_MOST_WORK = 400_000
"""Tokens and vertices that functions, display lists and shapes may add to those of the text: a few seconds' worth."""
_WORK_OF_A_STEP = 50
_LIST_NESTING = 64
_INERT = "has no bearing on depth, and is skipped"

_Compiled = tuple[str, list[Any], str, Client]
"""A call in a display list, its arguments, its place, and the arrays as they were when the list was made."""


@lru_cache(4096)
def key_of(name: str) -> str:
    """GL.glDepthFunc, _GLDEPTHFUNC and WebGL's gl.depthFunc are all "gldepthfunc"."""
    key = bare(name)
    if key.startswith("_gl") and key not in ("_gl", "_glrender"):
        return key[1:]
    return f"gl{key}" if name.lower() == f"gl.{key}" and not key.startswith("gl") else key


def enum_value(name: str) -> Value | None:
    """Of GL_LESS, GL.GL_LESS, _GL_LESS, GLLESS, gl.LESS or LESS. None if the name does not look like an enum."""
    key = key_of(name).upper()
    key = f"GL_{key}" if key in Func.__members__ else key
    if (known := toolkits.constant(key)) is not None or not key.startswith("GL"):
        return known
    key = re.sub("_(ARB|EXT|OES|NV|KHR)$", "", key)
    if (value := _ENUMS.get(key.replace("_", ""))) is not None:
        return value
    return Unknown(f"{quoted(name)} is not a known enum. {_nearest(key, ENUMS, 'Mend its name, or delete the call.')}")


def bears(name: str) -> bool:
    """Whether leaving out this call could change the scene."""
    key = key_of(name)
    asks = key.startswith(("glget", "glis"))
    return (key in SPELLINGS and not asks) or bool(catalogue.OTHER_GEOMETRY.fullmatch(key))


@lru_cache(4096)
def skipped_as(name: str) -> str:
    """Why the call is skipped; empty if it is not."""
    key = key_of(name)
    if key in SPELLINGS or catalogue.OTHER_GEOMETRY.fullmatch(key):
        return ""
    if catalogue.NOT_MODELLED.fullmatch(key):
        return "is not modelled, and is skipped: the picture may differ from the program's"
    around = any(catalogue.TOOLKIT.fullmatch(word) for word in (name.lower(), name.lower().rpartition("::")[2]))
    around = around or name.startswith(("System.out.", "glfw.", "GLUT.", "sdl2.")) or name == "sys.exit"
    inert = catalogue.IN_BEGIN.fullmatch(key) or catalogue.NO_BEARING.fullmatch(key) or key in toolkits.CALLS
    return _INERT if around or inert else ""


def _nearest(word: str, known: Iterable[str], otherwise: str) -> str:
    """Among so many names that start alike, only a close one is likely to be what was meant."""
    by_folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:60].lower(), by_folded, n=1, cutoff=0.85)
    return f'Did you mean "{by_folded[close[0]]}"?' if close else otherwise


class Player(ListedContext):
    def __init__(self) -> None:
        super().__init__()
        self.made: list[tuple[str, list[Any]]] | None = None
        """If a list, it gets each call that reaches the machine outside glBegin and glEnd."""
        self.answers: list[tuple[str, list[Any], Any]] = []
        """Each query, its arguments and its answer."""
        self.calls = 0
        self._allowance = _MOST_WORK
        self._fixed: dict[str, Any] = {}
        self._sized = False
        self._color_cleared = self._offset_set = ""
        """Where each was first done."""
        self._skipped: dict[tuple[str, str], dict[str, None]] = {}
        self._lists: dict[float, tuple[_Compiled, ...]] = {}
        self._compiling: tuple[float, bool] | None = None
        self._compiled: list[_Compiled] = []
        self._list_names = self._list_base = 0

    @property
    def size(self) -> tuple[int, int]:
        return self._framebuffer.size

    @property
    def has_drawn(self) -> bool:
        return any(isinstance(entry, Drawn) for entry in self._record)

    def start(self, tokens: int, fixed: dict[str, Any]) -> None:
        """Get ready for a text of that many tokens, which fixes those fields of the framebuffer."""
        self._allowance, self.vertices, self.calls = _MOST_WORK + 6 * tokens, 0, 0
        self._warnings, self._skipped, self.answers = [], {}, []
        self._fixed, self._framebuffer = fixed, replace(self._framebuffer, **fixed)
        self._stencil_said |= "stencil" in fixed

    def locate(self, line: int) -> str:
        return f"line {line}"

    def spend(self, work: int) -> None:
        self._allowance -= work
        if self._allowance < self.vertices:
            raise InputError("the list expands to too many calls. Keep only the part that fights.")

    def warn(self, message: str) -> None:
        self._warn(message)

    def skip(self, name: str, why: str = "") -> None:
        key = key_of(name)
        self.calls += key.startswith("gl")
        if catalogue.NEW_LOOK.fullmatch(key):
            self._material = f"{name} at {self.place}"
        if self._begun and re.match("gl(?!u|fw|ew|ad|x)", key) and not catalogue.IN_BEGIN.fullmatch(key):
            self.called = name
            return self._flag(name, INSIDE_BEGIN)
        self._skipped.setdefault((name[:60], why or skipped_as(name)), {})[self.place] = None

    def play(self, name: str, arguments: list[Value]) -> Value:
        key = key_of(name)
        spelling = SPELLINGS.get(key)
        try:
            if spelling:
                self.calls += 1
                return self._known(spelling, arguments)
            if key in toolkits.CALLS and (fields := toolkits.chosen(key, arguments)):
                self._choose(name, fields)
                return NO_RESULT
        except InputError as error:
            raise InputError(f"{spelling or name}: {error.cause}") from None
        if key == "glutget" and arguments in ([102], [103]):
            return self.size[arguments == [toolkits.CONSTANTS["GLUT_WINDOW_HEIGHT"]]]
        if skipped_as(name):
            self.skip(name)
            return NO_RESULT
        if catalogue.OTHER_GEOMETRY.fullmatch(key):
            raise InputError(
                f"{quoted(name)} draws geometry that a call list cannot hold. Use glBegin or glutSolidSphere in its "
                "place, or take the frame from the running program with `depthscope capture`."
            )
        remedy = "A call list is read, never run: paste that function's own calls, or delete the line."
        remedy = _nearest(key, SPELLINGS.values(), remedy) if key.startswith("gl") else remedy
        raise InputError(f"{quoted(name)} is not a known call. {remedy}")

    def _known(self, name: str, arguments: list[Value]) -> Value:
        self.called = name
        if name in _LISTS:
            arrays = [numbers(arguments.pop())] if name == "glCallLists" and len(arguments) == 3 else []
            return self._display_list(name, [*map(scalar, arguments), *arrays])
        if not name.startswith(("glGet", "glIs")):
            self._issue(name, checked(name, arguments))
            return NO_RESULT
        if arguments and isinstance(arguments[0], Unknown):
            self.skip(name, _INERT)
            return arguments[0]
        asked = checked(name, arguments[:1] if name.endswith("v") and len(arguments) == 2 else arguments)
        answer = METHODS[name](self, *asked)
        if answer is None:
            return NO_RESULT
        self.answers.append((name, asked, answer))
        return [*answer] if isinstance(answer, tuple) else answer

    def _issue(self, name: str, values: list[Any], depth: int = 0) -> None:
        self.spend(sum(len(value) for value in values if isinstance(value, list)) // 8)
        if self._compiling and not depth and not name.endswith(_NEVER_COMPILED):
            client = self._read_client() if name.startswith("glDraw") else self._client
            self._compiled.append((name, values, self.place, client))
            if not self._compiling[1]:
                return
        if name == "glListBase":
            self._list_base = int(values[0])
            return
        if name in ("glCallList", "glCallLists"):
            for number in (
                values if name == "glCallList" else [self._list_base + it for it in values[2][: max(int(values[0]), 0)]]
            ):
                self._call_list(number, depth)
            return
        self.called = name
        steps = len(self._record)
        METHODS[name](self, *values)
        self.spend(_WORK_OF_A_STEP * (len(self._record) - steps))
        if self.made is not None and not self._begun:
            self.made.append((name, values))
        if name in ("glEnable", "glDisable") and values[0] in INERT and not self._begun:
            self.skip(f"{name}({enum_name(values[0])})", _INERT)
        elif name == "glClear" and int(values[0]) & gl.GL_COLOR_BUFFER_BIT:
            self._color_cleared = self._color_cleared or self.place
        elif name == "glViewport":
            self._fit_viewport()
        elif name == "glPolygonOffset" and any(values):
            self._offset_set = self._offset_set or self.place

    def _call_list(self, number: float, depth: int) -> None:
        place, client = self.place, self._client
        self.spend(4)
        for name, values, where, then in self._lists.get(number, ()) if depth < _LIST_NESTING else ():
            self.place, self._client = where, then
            self.spend(4 + len(values))
            self._issue(name, values, depth + 1)
        self.place, self._client = place, client
        if number not in self._lists:
            self._warn(f"display list {number:g} was never made, or was deleted, so calling it draws nothing.")

    def _display_list(self, name: str, values: list[Any]) -> Value:
        wanted = {"glNewList": 2, "glEndList": 0, "glDeleteLists": 2, "glCallLists": 3}.get(name, 1)
        if len(values) != wanted:
            raise InputError(f"it takes {wanted} arguments, not {len(values)}.")
        try:
            if name.startswith(("glCall", "glList")):
                self._issue(name, values)
            elif self._begun:
                raise INSIDE_BEGIN
            elif name == "glIsList":
                return int(values[0] in self._lists)
            elif name in ("glNewList", "glEndList"):
                self._compile(*values)
            elif values[-1] < 0:
                raise GlError(gl.GL_INVALID_VALUE, f"{values[-1]:g} is negative.")
            elif name == "glDeleteLists":
                self.spend(len(self._lists) // 8)
                self._lists = {key: it for key, it in self._lists.items() if not 0 <= key - values[0] < values[1]}
            else:
                first, self._list_names = self._list_names + 1, self._list_names + int(values[0])
                return first
        except GlError as error:
            self._flag(name, error)
        return NO_RESULT

    def _compile(self, number: float | None = None, mode: int = 0) -> None:
        """glNewList, or with no arguments glEndList."""
        if (number is None) != bool(self._compiling):
            raise GlError(gl.GL_INVALID_OPERATION, "glNewList and glEndList must come in pairs.")
        if self._compiling:
            self._lists[self._compiling[0]], self._compiling = tuple(self._compiled), None
            return
        if not number:
            raise GlError(gl.GL_INVALID_VALUE, "0 is not a list's name. Take one from glGenLists.")
        modes = ENUMS["GL_COMPILE"], ENUMS["GL_COMPILE_AND_EXECUTE"]
        executes = choice(mode, modes, "GL_COMPILE or GL_COMPILE_AND_EXECUTE") == modes[1]
        self._compiling, self._compiled, self._list_names = (number, executes), [], max(self._list_names, int(number))

    def _choose(self, name: str, fields: dict[str, Any]) -> None:
        for key, value in fields.items():
            if key in self._fixed:
                continue
            if value is None:
                self._warn(f"the {key} that {name} asks for is not known. Say it in a `depthscope: {key}=…` comment.")
                continue
            if key == "samples" and value not in (1, 4):
                self._warn(f"{name} asks for {value} samples, and 4 are modelled.")
                value = 4
            self._framebuffer = replace(self._framebuffer, **{key: value})
            self._sized |= key == "size"
            self._stencil_said |= key == "stencil"
            if value is DepthFormat.NONE:
                self._warn(f"{name} asks for no depth buffer.")

    def _fit_viewport(self) -> None:
        """Where nothing gives a size, a viewport that the default cannot hold tells the window's."""
        x, y, width, height = self._settings.viewport or (0, 0, 0, 0)
        if self._sized or "size" in self._fixed or (x + width <= self.size[0] and y + height <= self.size[1]):
            return
        used = [entry.settings.viewport or (0, 0, *self.size) for entry in self._record if isinstance(entry, Drawn)]
        corners = [(left + across, bottom + up) for left, bottom, across, up in (*used, (x, y, width, height))]
        self.spend(len(self._record) // 8)
        if (x, y) != (0, 0):
            corners.append(self.size)
        right, top = (min(max(1, *side), MAX_SIDE) for side in zip(*corners, strict=True))
        self._framebuffer = replace(self._framebuffer, size=(right, top))

    def remarks(self, warnings: tuple[str, ...]) -> tuple[str, ...]:
        """`warnings`, then one for each call that was skipped."""
        found = list(warnings)
        for (name, why), places in self._skipped.items():
            first, *others = places
            more = f" and {len(others) - 3:,} more" if len(others) > 3 else ""
            also = f" (also {', '.join(others[:3])}{more})" if others else ""
            found.append(f"{first}{': ' * bool(first)}{name} {why}{also}.")
        beyond = [f"and {len(found) - _MOST_WARNINGS:,} more warnings."] if len(found) > _MOST_WARNINGS else []
        return (*found[:_MOST_WARNINGS], *beyond)

    def finished(self) -> Scene:
        """The scene at the end of a file."""
        used = [entry.settings for entry in self._record if isinstance(entry, Drawn)]
        tested = any(gl.GL_DEPTH_TEST in settings.enabled for settings in used) and self._framebuffer.depth.bits
        if tested and self._color_cleared and not any(isinstance(it, Cleared) and it.depth for it in self._record):
            message = "glClear never has GL_DEPTH_BUFFER_BIT. This frame starts at depth 1, but the next one would not."
            self._warn(message, self._color_cleared)
        if used and self._offset_set and not any(settings.enabled & OFFSETS for settings in used):
            self._warn("glPolygonOffset moves nothing without glEnable(GL_POLYGON_OFFSET_FILL).", self._offset_set)
        if self._compiling:
            self._warn("a glNewList has no glEndList, so the calls after it are not drawn.")
        scene = self.scene()
        return replace(scene, warnings=self.remarks(scene.warnings))
