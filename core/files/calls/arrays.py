"""Client-side vertex arrays, and the calls that draw from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...errors import InputError
from ...gl import Context
from ...gl import constants as gl
from ...gl.enums import ENUMS
from ...gl.machine import ATTRIB_STACK_DEPTH, GlError, gl_command, require_enum
from .values import Value, require_numbers

_BYTES_BY_NAME = {"BYTE": 1, "SHORT": 2, "INT": 4, "FLOAT": 4, "DOUBLE": 8}
_TYPE_SIZES = {
    value: size for name, value in ENUMS.items() if (size := _BYTES_BY_NAME.get(name[3:].removeprefix("UNSIGNED_")))
}
_UNSIGNED_TYPES = [ENUMS[f"GL_UNSIGNED_{name}"] for name in ("BYTE", "SHORT", "INT")]
_VERTEX_ARRAY, _COLOR_ARRAY, _EDGE_FLAG_ARRAY = (ENUMS[f"GL_{name}_ARRAY"] for name in ("VERTEX", "COLOR", "EDGE_FLAG"))


_COPIED_NUMBERS_PER_VERTEX = 64
"""In the list's work budget, copying this many array entries counts as generating one vertex."""


class VertexArray(NamedTuple):
    size: int
    stride: int
    """Counted in array entries, not in bytes."""
    full_scale: float
    """The value of a colour channel that maps to 1."""
    data: Value
    """The program's own array, not a copy. The program may change it before it draws."""


@dataclass(frozen=True)
class ClientState:
    """The state that OpenGL keeps on the client side. Calls that set it are not compiled into display lists."""

    arrays: Mapping[int, VertexArray] = field(default_factory=dict)
    enabled: frozenset[int] = frozenset()
    quadric_mode: int = gl.GL_FILL

    def snapshot(self) -> "ClientState":
        """Return this state with each enabled array replaced by a flat copy of its current contents."""
        copies = {
            name: array._replace(data=[*require_numbers(array.data)])
            for name, array in self.arrays.items()
            if name in self.enabled
        }
        return replace(self, arrays={**self.arrays, **copies})


class ArrayCalls(Context):
    def __init__(self) -> None:
        super().__init__()
        self.generated_vertices = 0
        """The number of vertices that arrays and shapes have generated. It counts against the work budget."""
        self._client = ClientState()
        self._client_stack: tuple[ClientState | None, ...] = ()
        self._restart_index = 0

    @gl_command
    def glEnableClientState(self, cap: int) -> None:
        self._client = replace(self._client, enabled=self._client.enabled | {cap})

    @gl_command
    def glDisableClientState(self, cap: int) -> None:
        self._client = replace(self._client, enabled=self._client.enabled - {cap})

    @gl_command
    def glPushClientAttrib(self, mask: int) -> None:
        if len(self._client_stack) == ATTRIB_STACK_DEPTH:
            raise GlError(
                gl.GL_STACK_OVERFLOW,
                f"the stack is full at {ATTRIB_STACK_DEPTH} entries. Is a glPopClientAttrib missing?",
            )
        self._client_stack += (self._client if int(mask) & ENUMS["GL_CLIENT_VERTEX_ARRAY_BIT"] else None,)

    @gl_command
    def glPopClientAttrib(self) -> None:
        if not self._client_stack:
            raise GlError(gl.GL_STACK_UNDERFLOW, "nothing was pushed. Is a glPushClientAttrib missing?")
        saved, self._client_stack = self._client_stack[-1] or self._client, self._client_stack[:-1]
        self._client = replace(saved, quadric_mode=self._client.quadric_mode)

    @gl_command
    def glVertexPointer(self, size: int, data_type: int, stride: int, pointer: Value) -> None:
        require_enum(
            data_type,
            _TYPE_SIZES.keys() - {*_UNSIGNED_TYPES, ENUMS["GL_BYTE"]},
            "GL_SHORT, GL_INT, GL_FLOAT or GL_DOUBLE",
        )
        self._set_pointer(_VERTEX_ARRAY, size, range(2, 5), data_type, stride, pointer)

    @gl_command
    def glColorPointer(self, size: int, data_type: int, stride: int, pointer: Value) -> None:
        self._set_pointer(
            _COLOR_ARRAY,
            size,
            range(3, 5),
            require_enum(data_type, _TYPE_SIZES, "a type such as GL_FLOAT"),
            stride,
            pointer,
        )

    @gl_command
    def glEdgeFlagPointer(self, stride: int, pointer: Value) -> None:
        self._set_pointer(_EDGE_FLAG_ARRAY, 1, range(1, 2), _UNSIGNED_TYPES[0], stride, pointer)

    def _set_pointer(
        self, name: int, size: int, allowed_sizes: range, data_type: int, stride: int, data: Value
    ) -> None:
        if size not in allowed_sizes or stride < 0:
            raise GlError(gl.GL_INVALID_VALUE, f"the size {size:g} or the stride {stride:g} is out of range.")
        if stride % _TYPE_SIZES[data_type]:
            raise InputError(f"a stride of {stride:g} bytes is not a multiple of the size of the array's type.")
        if data_type in (ENUMS["GL_FLOAT"], ENUMS["GL_DOUBLE"]):
            full_scale = 1
        else:
            value_count = 256 ** _TYPE_SIZES[data_type]
            full_scale = value_count - 1 if data_type in _UNSIGNED_TYPES else value_count // 2 - 1
        array = VertexArray(int(size), int(stride // _TYPE_SIZES[data_type] or size), full_scale, data)
        self._client = replace(self._client, arrays={**self._client.arrays, name: array})

    @gl_command
    def glPrimitiveRestartIndex(self, index: int) -> None:
        self._restart_index = int(index) % 2**32

    @gl_command
    def glDrawArrays(self, mode: int, first: int, count: int) -> None:
        self._draw_indices(mode, range(int(first), int(first + count)), min(first, count), None)

    @gl_command
    def glDrawElements(self, mode: int, count: int, data_type: int, v: list[int | float]) -> None:
        index_range = (
            256
            ** _TYPE_SIZES[
                require_enum(data_type, _UNSIGNED_TYPES, "GL_UNSIGNED_BYTE, GL_UNSIGNED_SHORT or GL_UNSIGNED_INT")
            ]
        )
        if count > len(v):
            raise InputError(f"it asks for {count:g} indices, but the array has {len(v):,}.")
        enabled = self._gl_state.enabled
        restart = self._restart_index if ENUMS["GL_PRIMITIVE_RESTART"] in enabled else None
        restart = index_range - 1 if ENUMS["GL_PRIMITIVE_RESTART_FIXED_INDEX"] in enabled else restart
        self._draw_indices(mode, [int(index) % index_range for index in v[: int(count)]], count, restart)

    @gl_command
    def glDrawRangeElements(
        self, mode: int, start: int, end: int, count: int, data_type: int, v: list[int | float]
    ) -> None:
        if end < start:
            raise GlError(gl.GL_INVALID_VALUE, f"the end, {end:g}, is before the start.")
        self.glDrawElements(mode, count, data_type, v)

    def _draw_indices(self, mode: int, indices: range | list[int], smallest_argument: int, restart: int | None) -> None:
        if smallest_argument < 0:
            raise GlError(gl.GL_INVALID_VALUE, f"{smallest_argument:g} is negative.")
        if _VERTEX_ARRAY not in self._client.arrays:
            raise InputError(
                "its vertices are not in the list. Give them with glVertexPointer and a constant array, "
                "or take the frame from the running program with `depthscope capture`."
            )
        if _VERTEX_ARRAY not in self._client.enabled:
            return self._warn("nothing is drawn without glEnableClientState(GL_VERTEX_ARRAY).")
        arrays = {
            name: source for name, source in self._snapshot_client().arrays.items() if name in self._client.enabled
        }
        self.glBegin(mode)
        for index in indices if self._begin_block else ():
            self.generated_vertices += 1
            if index == restart and mode == gl.GL_POLYGON:
                # All polygons of one recorded draw have the same number of corners, so start another.
                self.glEnd()
                self.glBegin(mode)
            elif index == restart and self._begin_block:
                self._begin_block.restarts.append(len(self._begin_block.positions))
            else:
                if colors := arrays.get(_COLOR_ARRAY):
                    self.glColor([channel / colors.full_scale for channel in _element(colors, index)])
                if flags := arrays.get(_EDGE_FLAG_ARRAY):
                    self.glEdgeFlag(int(_element(flags, index)[0]))
                self._add_vertex(_element(arrays[_VERTEX_ARRAY], index))
        if self._begin_block:
            self.glEnd()

    def _snapshot_client(self) -> ClientState:
        client = self._client.snapshot()
        copied = sum(len(array.data) for array in client.arrays.values() if isinstance(array.data, list))
        self.generated_vertices += copied // _COPIED_NUMBERS_PER_VERTEX
        return client


def _element(array: VertexArray, index: int) -> list[float]:
    size, stride, _, data = array
    assert isinstance(data, list)
    if not 0 <= index * stride <= len(data) - size:
        raise InputError(f"vertex {index:,} is outside an array of {len(data):,} numbers.")
    return data[index * stride : index * stride + size]  # pyright: ignore[reportReturnType]
