"""Vertex arrays: the client's state, which a display list does not hold, and the calls that draw from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...errors import InputError
from ...gl import Context
from ...gl import constants as gl
from ...gl.enums import ENUMS
from ...gl.machine import ATTRIB_DEPTH, GlError, choice, command
from .values import Value, numbers

_BYTES = {"BYTE": 1, "SHORT": 2, "INT": 4, "FLOAT": 4, "DOUBLE": 8}
_TYPES = {value: size for name, value in ENUMS.items() if (size := _BYTES.get(name[3:].removeprefix("UNSIGNED_")))}
_UNSIGNED = [ENUMS[f"GL_UNSIGNED_{name}"] for name in ("BYTE", "SHORT", "INT")]
_VERTICES, _COLORS, _FLAGS = (ENUMS[f"GL_{name}_ARRAY"] for name in ("VERTEX", "COLOR", "EDGE_FLAG"))


class Array(NamedTuple):
    size: int
    stride: int
    """In numbers."""
    one: float
    """The value that means 1 in a colour."""
    data: Value
    """The program's own array, which it may still change."""


@dataclass(frozen=True)
class Client:
    arrays: Mapping[int, Array] = field(default_factory=dict)
    enabled: frozenset[int] = frozenset()
    quadric_mode: int = gl.GL_FILL

    def read(self) -> "Client":
        """With the enabled arrays as flat copies of what they hold now."""
        used = {name: it._replace(data=[*numbers(it.data)]) for name, it in self.arrays.items() if name in self.enabled}
        return replace(self, arrays={**self.arrays, **used})


class ArrayCalls(Context):
    def __init__(self) -> None:
        super().__init__()
        self.vertices = 0
        """How many vertices arrays and shapes have made, for the reader to limit."""
        self._client = Client()
        self._client_stack: tuple[Client | None, ...] = ()
        self._restart_index = 0

    @command
    def glEnableClientState(self, cap: int) -> None:
        self._client = replace(self._client, enabled=self._client.enabled | {cap})

    @command
    def glDisableClientState(self, cap: int) -> None:
        self._client = replace(self._client, enabled=self._client.enabled - {cap})

    @command
    def glPushClientAttrib(self, mask: int) -> None:
        if len(self._client_stack) == ATTRIB_DEPTH:
            raise GlError(gl.GL_STACK_OVERFLOW, f"the stack holds {ATTRIB_DEPTH}. Is a glPopClientAttrib missing?")
        self._client_stack += (self._client if int(mask) & ENUMS["GL_CLIENT_VERTEX_ARRAY_BIT"] else None,)

    @command
    def glPopClientAttrib(self) -> None:
        if not self._client_stack:
            raise GlError(gl.GL_STACK_UNDERFLOW, "nothing was pushed. Is a glPushClientAttrib missing?")
        saved, self._client_stack = self._client_stack[-1] or self._client, self._client_stack[:-1]
        self._client = replace(saved, quadric_mode=self._client.quadric_mode)

    @command
    def glVertexPointer(self, size: int, kind: int, stride: int, pointer: Value) -> None:
        choice(kind, _TYPES.keys() - {*_UNSIGNED, ENUMS["GL_BYTE"]}, "GL_SHORT, GL_INT, GL_FLOAT or GL_DOUBLE")
        self._point(_VERTICES, size, range(2, 5), kind, stride, pointer)

    @command
    def glColorPointer(self, size: int, kind: int, stride: int, pointer: Value) -> None:
        self._point(_COLORS, size, range(3, 5), choice(kind, _TYPES, "a type such as GL_FLOAT"), stride, pointer)

    @command
    def glEdgeFlagPointer(self, stride: int, pointer: Value) -> None:
        self._point(_FLAGS, 1, range(1, 2), _UNSIGNED[0], stride, pointer)

    def _point(self, name: int, size: int, sizes: range, kind: int, stride: int, data: Value) -> None:
        if size not in sizes or stride < 0:
            raise GlError(gl.GL_INVALID_VALUE, f"the size is {size:g} and the stride {stride:g}.")
        if stride % _TYPES[kind]:
            raise InputError(f"a stride of {stride:g} bytes falls between two numbers of the array.")
        one = 1 if kind >= ENUMS["GL_FLOAT"] else 256 ** _TYPES[kind] // (1 if kind in _UNSIGNED else 2) - 1
        array = Array(int(size), int(stride // _TYPES[kind] or size), one, data)
        self._client = replace(self._client, arrays={**self._client.arrays, name: array})

    @command
    def glPrimitiveRestartIndex(self, index: int) -> None:
        self._restart_index = int(index) % 2**32

    @command
    def glDrawArrays(self, mode: int, first: int, count: int) -> None:
        self._draw(mode, range(int(first), int(first + count)), min(first, count), None)

    @command
    def glDrawElements(self, mode: int, count: int, kind: int, v: list[int | float]) -> None:
        span = 256 ** _TYPES[choice(kind, _UNSIGNED, "GL_UNSIGNED_BYTE, GL_UNSIGNED_SHORT or GL_UNSIGNED_INT")]
        if count > len(v):
            raise InputError(f"it asks for {count:g} indices, but the array has {len(v):,}.")
        on = self._settings.enabled
        restart = self._restart_index if ENUMS["GL_PRIMITIVE_RESTART"] in on else None
        restart = span - 1 if ENUMS["GL_PRIMITIVE_RESTART_FIXED_INDEX"] in on else restart
        self._draw(mode, [int(index) % span for index in v[: int(count)]], count, restart)

    @command
    def glDrawRangeElements(self, mode: int, start: int, end: int, count: int, kind: int, v: list[int | float]) -> None:
        if end < start:
            raise GlError(gl.GL_INVALID_VALUE, f"the end, {end:g}, is before the start.")
        self.glDrawElements(mode, count, kind, v)

    def _draw(self, mode: int, indices: range | list[int], least: int, restart: int | None) -> None:
        if least < 0:
            raise GlError(gl.GL_INVALID_VALUE, f"{least:g} is negative.")
        if _VERTICES not in self._client.arrays:
            raise InputError(
                "its vertices are not in the list. Give them with glVertexPointer and a constant array, "
                "or take the frame from the running program with `depthscope capture`."
            )
        if _VERTICES not in self._client.enabled:
            return self._warn("nothing is drawn without glEnableClientState(GL_VERTEX_ARRAY).")
        arrays = {name: it for name, it in self._read_client().arrays.items() if name in self._client.enabled}
        self.glBegin(mode)
        for index in indices if self._begun else ():
            self.vertices += 1
            if index == restart and mode == gl.GL_POLYGON:  # polygons of two sizes cannot share a record
                self.glEnd()
                self.glBegin(mode)
            elif index == restart and self._begun:
                self._begun.restarts.append(len(self._begun.positions))
            else:
                if colors := arrays.get(_COLORS):
                    self.glColor([channel / colors.one for channel in _element(colors, index)])
                if flags := arrays.get(_FLAGS):
                    self.glEdgeFlag(int(_element(flags, index)[0]))
                self._add(_element(arrays[_VERTICES], index))
        if self._begun:
            self.glEnd()

    def _read_client(self) -> Client:
        client = self._client.read()
        self.vertices += sum(len(it.data) for it in client.arrays.values() if isinstance(it.data, list)) // 64
        return client


def _element(array: Array, index: int) -> list[float]:
    size, stride, _, data = array
    assert isinstance(data, list)
    if not 0 <= index * stride <= len(data) - size:
        raise InputError(f"vertex {index:,} is outside an array of {len(data):,} numbers.")
    return data[index * stride : index * stride + size]  # pyright: ignore[reportReturnType]
