"""Applies each call of a list to the state machine, skips it with a warning, or refuses it."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from ...errors import InputError
from ...gl import constants as gl
from ...gl.enums import DEPTH_NEUTRAL, ENUMS, POLYGON_OFFSET_CAPABILITIES, enum_name
from ...gl.machine import INSIDE_BEGIN_ERROR, GlError, require_enum
from ...gl.recording import RecordedClear, RecordedDraw
from ...limits import MAX_SIDE
from ...scene import Scene
from ...scene.formats import DepthFormat
from . import catalogue, toolkits
from .arrays import ClientState
from .catalogue import DISPLAY_LIST_CALLS, NO_EFFECT_ON_DEPTH, SUPPORTED_CALLS, call_key, did_you_mean, skip_reason
from .list_context import GL_METHODS, CallListContext, convert_arguments
from .tokens import quoted
from .values import NUMBERS_PER_WORK_UNIT, UNKNOWN_RESULT, Unknown, Value, require_number, require_numbers

_NEVER_COMPILED_SUFFIXES = ("Pointer", "ClientState", "ClientAttrib", "DrawStyle")
"""Calls with these endings take effect at once, even while a display list is being compiled."""
_MAX_LIST_NESTING = 64
"""OpenGL's minimum for GL_MAX_LIST_NESTING. Deeper calls of display lists are ignored."""
_MAX_WARNINGS = 200
_MAX_LISTED_LOCATIONS = 3

# Functions, display lists and shapes let a short text expand without limit, so a list has a budget of work.
# The unit is one token interpreted or one vertex generated. The other costs are rough estimates in that unit.
_WORK_BUDGET = 400_000
"""The budget beyond what the text's length earns. It takes a few seconds to use up."""
_BUDGET_PER_TOKEN = 6
_WORK_PER_STEP = 50
WORK_PER_CALL = 4


class _CompiledCall(NamedTuple):
    """A call stored in a display list."""

    name: str
    values: list[Any]
    location: str
    client: ClientState
    """The vertex arrays as they were when the call was compiled."""


class _OpenList(NamedTuple):
    """The display list between glNewList and glEndList."""

    number: float
    executes: bool


class QueryResult(NamedTuple):
    name: str
    arguments: list[Any]
    value: Any


class CallDispatcher(CallListContext):
    def __init__(self) -> None:
        super().__init__()
        self.call_log: list[tuple[str, list[Any]]] | None = None
        """If this is a list, it collects the name and arguments of each call applied outside glBegin and glEnd."""
        self.query_results: list[QueryResult] = []
        self.gl_call_count = 0
        self._remaining_work = _WORK_BUDGET
        self._fixed_fields: dict[str, Any] = {}
        """The Framebuffer fields that a `depthscope:` comment sets. Calls cannot change them."""
        self._size_is_specified = False
        self._first_color_clear_location = ""
        self._first_offset_location = ""
        self._skipped: dict[tuple[str, str], dict[str, None]] = {}
        """The locations of each skipped call as an ordered set, by the call's name and the reason."""
        self._display_lists: dict[float, tuple[_CompiledCall, ...]] = {}
        self._open_list: _OpenList | None = None
        self._compiled_calls: list[_CompiledCall] = []
        self._highest_list_number = 0
        self._list_base = 0

    @property
    def size(self) -> tuple[int, int]:
        return self._framebuffer.size

    @property
    def has_drawn(self) -> bool:
        return any(isinstance(entry, RecordedDraw) for entry in self._recording)

    def start(self, token_count: int, fixed_fields: dict[str, Any]) -> None:
        """Prepare for a new text. `fixed_fields` are the Framebuffer fields that its comments set."""
        self._remaining_work = _WORK_BUDGET + _BUDGET_PER_TOKEN * token_count
        self.generated_vertices = self.gl_call_count = 0
        self._warnings, self._skipped, self.query_results = [], {}, []
        self._fixed_fields, self._framebuffer = fixed_fields, replace(self._framebuffer, **fixed_fields)
        self._stencil_is_specified |= "stencil" in fixed_fields

    def describe_line(self, line: int) -> str:
        return f"line {line}"

    def charge(self, work: int) -> None:
        """Count work against the budget, and raise InputError when the budget is used up."""
        self._remaining_work -= work
        if self._remaining_work < self.generated_vertices:
            raise InputError("the list expands to too many calls. Keep only the part that shows the problem.")

    def warn(self, message: str) -> None:
        self._warn(message)

    def skip(self, name: str, reason: str = "") -> None:
        """Note a call that is not applied. It can still change the material, or be an error after glBegin."""
        key = call_key(name)
        self.gl_call_count += key.startswith("gl")
        if catalogue.CHANGES_MATERIAL.fullmatch(key):
            self._material = f"{name} at {self.location}"
        is_opengl = re.match("gl(?!u|fw|ew|ad|x)", key)  # and not GLU, GLUT, GLFW, GLEW, glad or GLX
        if self._begin_block and is_opengl and not catalogue.ALLOWED_IN_BEGIN.fullmatch(key):
            self.current_call = name
            return self._record_error(name, INSIDE_BEGIN_ERROR)
        locations = self._skipped.setdefault((name[: catalogue.MAX_NAME_LENGTH], reason or skip_reason(name)), {})
        locations[self.location] = None

    def dispatch(self, name: str, arguments: list[Value]) -> Value:
        """Handle one call, as the text spells it, and return its result. Raise InputError to refuse it."""
        key = call_key(name)
        gl_name = SUPPORTED_CALLS.get(key)
        try:
            if gl_name:
                self.gl_call_count += 1
                return self._supported_call(gl_name, arguments)
            if key in toolkits.FRAMEBUFFER_CALLS and (fields := toolkits.fields_from_call(key, arguments)):
                self._configure_framebuffer(name, fields)
                return UNKNOWN_RESULT
        except InputError as error:
            raise InputError(f"{gl_name or name}: {error.cause}") from None
        if key == "glutget":
            for query, side in zip(("GLUT_WINDOW_WIDTH", "GLUT_WINDOW_HEIGHT"), self.size, strict=True):
                if arguments == [toolkits.TOOLKIT_CONSTANTS[query]]:
                    return side
        if skip_reason(name):
            self.skip(name)
            return UNKNOWN_RESULT
        if catalogue.UNSUPPORTED_GEOMETRY.fullmatch(key):
            raise InputError(
                f"{quoted(name)} draws geometry that a call list cannot represent. Use glBegin or glutSolidSphere "
                "instead, or take the frame from the running program with `depthscope capture`."
            )
        suggestion = did_you_mean(key, SUPPORTED_CALLS.values()) if key.startswith("gl") else ""
        remedy = suggestion or "A call list is never run, so paste that function's definition or delete the line."
        raise InputError(f"{quoted(name)} is not a known call. {remedy}")

    def _supported_call(self, name: str, arguments: list[Value]) -> Value:
        self.current_call = name
        if name in DISPLAY_LIST_CALLS:
            arrays = [require_numbers(arguments.pop())] if name == "glCallLists" and len(arguments) == 3 else []
            return self._display_list_call(name, [*map(require_number, arguments), *arrays])
        if name.startswith(("glGet", "glIs")):
            return self._query(name, arguments)
        self._issue(name, convert_arguments(name, arguments))
        return UNKNOWN_RESULT

    def _query(self, name: str, arguments: list[Value]) -> Value:
        if arguments and isinstance(arguments[0], Unknown):
            self.skip(name, NO_EFFECT_ON_DEPTH)
            return arguments[0]
        has_output_pointer = name.endswith("v") and len(arguments) == 2
        values = convert_arguments(name, arguments[:1] if has_output_pointer else arguments)
        result = GL_METHODS[name](self, *values)
        if result is None:
            return UNKNOWN_RESULT
        self.query_results.append(QueryResult(name, values, result))
        return [*result] if isinstance(result, tuple) else result

    def _issue(self, name: str, values: list[Any], list_depth: int = 0) -> None:
        """Compile a call into the open display list, execute it, or both. `list_depth` counts enclosing glCallLists."""
        self.charge(sum(len(value) for value in values if isinstance(value, list)) // NUMBERS_PER_WORK_UNIT)
        if self._open_list and not list_depth and not name.endswith(_NEVER_COMPILED_SUFFIXES):
            client = self._snapshot_client() if name.startswith("glDraw") else self._client
            self._compiled_calls.append(_CompiledCall(name, values, self.location, client))
            if not self._open_list.executes:
                return
        if name == "glListBase":
            self._list_base = int(values[0])
        elif name == "glCallList":
            self._call_list(values[0], list_depth)
        elif name == "glCallLists":
            count, _, offsets = values
            for number in [self._list_base + offset for offset in offsets[: max(int(count), 0)]]:
                self._call_list(number, list_depth)
        else:
            self._execute(name, values)

    def _execute(self, name: str, values: list[Any]) -> None:
        self.current_call = name
        steps_before = len(self._recording)
        GL_METHODS[name](self, *values)
        self.charge(_WORK_PER_STEP * (len(self._recording) - steps_before))
        if self.call_log is not None and not self._begin_block:
            self.call_log.append((name, values))
        if name in ("glEnable", "glDisable") and values[0] in DEPTH_NEUTRAL and not self._begin_block:
            self.skip(f"{name}({enum_name(values[0])})", NO_EFFECT_ON_DEPTH)
        elif name == "glClear" and int(values[0]) & gl.GL_COLOR_BUFFER_BIT:
            self._first_color_clear_location = self._first_color_clear_location or self.location
        elif name == "glViewport":
            self._fit_framebuffer_to_viewports()
        elif name.startswith("glPolygonOffset") and any(values[:2]):
            self._first_offset_location = self._first_offset_location or self.location

    def _call_list(self, number: float, list_depth: int) -> None:
        location, client = self.location, self._client
        self.charge(WORK_PER_CALL)
        if list_depth < _MAX_LIST_NESTING:
            for call in self._display_lists.get(number, ()):
                self.location, self._client = call.location, call.client
                self.charge(WORK_PER_CALL + len(call.values))
                self._issue(call.name, call.values, list_depth + 1)
        self.location, self._client = location, client
        if number not in self._display_lists:
            self._warn(f"display list {number:g} was never created, or was deleted, so calling it draws nothing.")

    def _display_list_call(self, name: str, values: list[Any]) -> Value:
        expected = {"glNewList": 2, "glEndList": 0, "glDeleteLists": 2, "glCallLists": 3}.get(name, 1)
        if len(values) != expected:
            raise InputError(f"it takes {expected} arguments, not {len(values)}.")
        try:
            if name in ("glCallList", "glCallLists", "glListBase"):
                self._issue(name, values)
            elif self._begin_block:
                raise INSIDE_BEGIN_ERROR
            elif name == "glIsList":
                return int(values[0] in self._display_lists)
            elif name == "glNewList":
                self._new_list(*values)
            elif name == "glEndList":
                self._end_list()
            elif values[-1] < 0:
                raise GlError(gl.GL_INVALID_VALUE, f"{values[-1]:g} is negative.")
            elif name == "glDeleteLists":
                self._delete_lists(*values)
            else:  # glGenLists
                first = self._highest_list_number + 1
                self._highest_list_number += int(values[0])
                return first
        except GlError as error:
            self._record_error(name, error)
        return UNKNOWN_RESULT

    def _new_list(self, number: float, mode: int) -> None:
        if self._open_list:
            raise GlError(gl.GL_INVALID_OPERATION, "glNewList and glEndList must come in pairs.")
        if not number:
            raise GlError(gl.GL_INVALID_VALUE, "0 is not a valid list number. Get one from glGenLists.")
        modes = ENUMS["GL_COMPILE"], ENUMS["GL_COMPILE_AND_EXECUTE"]
        mode = require_enum(mode, modes, "GL_COMPILE or GL_COMPILE_AND_EXECUTE")
        self._open_list = _OpenList(number, executes=mode == ENUMS["GL_COMPILE_AND_EXECUTE"])
        self._compiled_calls = []
        self._highest_list_number = max(self._highest_list_number, int(number))

    def _end_list(self) -> None:
        if not self._open_list:
            raise GlError(gl.GL_INVALID_OPERATION, "glNewList and glEndList must come in pairs.")
        self._display_lists[self._open_list.number] = tuple(self._compiled_calls)
        self._open_list = None

    def _delete_lists(self, first: float, count: float) -> None:
        self.charge(len(self._display_lists) // NUMBERS_PER_WORK_UNIT)
        self._display_lists = {
            number: calls for number, calls in self._display_lists.items() if not 0 <= number - first < count
        }

    def _configure_framebuffer(self, call: str, fields: dict[str, Any]) -> None:
        for key, value in fields.items():
            if key in self._fixed_fields:
                continue
            if value is None:
                self._warn(f"the {key} that {call} asks for is not known. Set it in a `depthscope: {key}=…` comment.")
                continue
            if key == "samples" and value not in (1, 4):
                self._warn(f"{call} asks for {value} samples. Only 1 and 4 are modelled, so 4 are used.")
                value = 4
            self._framebuffer = replace(self._framebuffer, **{key: value})
            self._size_is_specified |= key == "size"
            self._stencil_is_specified |= key == "stencil"
            if value is DepthFormat.NONE:
                self._warn(f"{call} asks for no depth buffer.")

    def _fit_framebuffer_to_viewports(self) -> None:
        """If nothing gives the window's size and the new viewport does not fit, take the size from the viewports."""
        x, y, width, height = self._gl_state.viewport or (0, 0, 0, 0)
        fits = x + width <= self.size[0] and y + height <= self.size[1]
        if self._size_is_specified or "size" in self._fixed_fields or fits:
            return
        draws = (entry for entry in self._recording if isinstance(entry, RecordedDraw))
        viewports = [*(draw.gl_state.viewport or (0, 0, *self.size) for draw in draws), (x, y, width, height)]
        corners = [(left + across, bottom + up) for left, bottom, across, up in viewports]
        self.charge(len(self._recording) // NUMBERS_PER_WORK_UNIT)
        if (x, y) != (0, 0):
            corners.append(self.size)
        right, top = (min(max(1, *side), MAX_SIDE) for side in zip(*corners, strict=True))
        self._framebuffer = replace(self._framebuffer, size=(right, top))

    def with_skipped_calls(self, warnings: tuple[str, ...]) -> tuple[str, ...]:
        """Return `warnings`, followed by a warning for each call that was skipped. The total is capped."""
        messages = list(warnings)
        for (name, reason), locations in self._skipped.items():
            first, *others = locations
            unlisted = len(others) - _MAX_LISTED_LOCATIONS
            more = f" and {unlisted:,} more" if unlisted > 0 else ""
            also = f" (also {', '.join(others[:_MAX_LISTED_LOCATIONS])}{more})" if others else ""
            prefix = f"{first}: " if first else ""
            messages.append(f"{prefix}{name} {reason}{also}.")
        if len(messages) > _MAX_WARNINGS:
            messages[_MAX_WARNINGS:] = [f"and {len(messages) - _MAX_WARNINGS:,} more warnings."]
        return tuple(messages)

    def finish(self) -> Scene:
        """Return the scene at the end of a file, with warnings about mistakes that only the whole file reveals."""
        draw_states = [entry.gl_state for entry in self._recording if isinstance(entry, RecordedDraw)]
        tests_depth = self._framebuffer.depth.bits and any(gl.GL_DEPTH_TEST in state.enabled for state in draw_states)
        clears_depth = any(isinstance(entry, RecordedClear) and entry.depth for entry in self._recording)
        if tests_depth and self._first_color_clear_location and not clears_depth:
            self._warn(
                "no glClear has GL_DEPTH_BUFFER_BIT. This frame starts at depth 1, but the next one would not.",
                self._first_color_clear_location,
            )
        enables_offset = any(state.enabled & POLYGON_OFFSET_CAPABILITIES for state in draw_states)
        if draw_states and self._first_offset_location and not enables_offset:
            self._warn(
                "glPolygonOffset has no effect without glEnable(GL_POLYGON_OFFSET_FILL).", self._first_offset_location
            )
        if self._open_list:
            self._warn("a glNewList has no glEndList, so the calls after it are not drawn.")
        scene = self.scene()
        return replace(scene, warnings=self.with_skipped_calls(scene.warnings))
