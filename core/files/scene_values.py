"""The schema of the scene file: each table's keys, their types, and the error for a value of another type.

`scene_tables` reads a table by these declarations. The writer saves keys in the order in which they are declared.
"""

import math
import re
import sys
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import partial
from typing import Annotated, Any, TypedDict

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from ..errors import InputError, suggest
from ..limits import MAX_CLIP_PLANES, MAX_LINE_OR_POINT_SIZE, MAX_OFFSET_UNIT, MAX_SIDE
from ..scene import Api, Color, Handle, LoadSource, Origin
from ..scene.camera import Matrices
from ..scene.formats import DepthFormat
from ..scene.mesh import Mode
from ..scene.state import Clip, Cull, Func, PolygonMode, ShaderDepth, Stencil, StencilOp, Winding
from ..scene.texture import CoverageMaskKind, Wrap
from .scene_tables import TOO_LARGE, Invalid, Parse, keys_of, quoted, read_table

_MAX_FLOAT = sys.float_info.max
_MAX_VIEWPORT = 8 * MAX_SIDE

FIELD_NAMES = {"reach": "world_magnitude", "pass": "depth_pass"}
"""The keys whose field in the runtime record has another name."""


# Functions that turn a value of the right type into the scene's value.


def _integer(number: int | float) -> int:
    if abs(number) > _MAX_FLOAT:
        raise InputError(TOO_LARGE)
    return int(number)


def _integers(numbers: tuple[int | float, ...]) -> tuple[int, ...]:
    return tuple(map(_integer, numbers))


def _refuse_nan(value: float | tuple[float, ...]) -> float | tuple[float, ...]:
    if any(map(math.isnan, value if isinstance(value, tuple) else [value])):
        raise InputError(_NOT_A_NUMBER.message.format(value="nan"))
    return value


def _member(options: type[StrEnum], value: Any) -> StrEnum:
    """Find an enum's member by its value, in any letter case and with or without `GL_`."""
    name = str(value).strip().lower().removeprefix("gl_")
    try:
        return options(name)
    except ValueError:
        raise InputError(f"{quoted(value)} is not known here. {suggest(name, map(str, options))}") from None


def _one_of(options: type[StrEnum]) -> Parse:
    return Parse(partial(_member, options))


def _stencil_op(value: Any) -> StencilOp:
    name = str(value).strip().upper().removeprefix("GL_")
    if name not in StencilOp.__members__:
        raise InputError(f"{quoted(value)} is not a stencil op. {suggest(name, StencilOp.__members__)}")
    return StencilOp[name]


def _wrap_modes(value: Any) -> tuple[StrEnum, ...]:
    """Read one wrap mode for both axes, or a pair for u and v."""
    names = value if isinstance(value, list) else [value, value]
    if len(names) != 2:
        raise InputError(f'{quoted(value)} is not one wrap mode or two. Write it as ["repeat", "clamp"].')
    return tuple(_member(Wrap, name) for name in names)


def _rect(numbers: tuple[int | float, ...]) -> tuple[int, ...]:
    if min(numbers[2:]) < 0:
        raise InputError(f"{quoted(list(numbers))} has a negative size. Write it as [x, y, width, height].")
    return _integers(numbers)


def _viewport(numbers: tuple[int | float, ...]) -> tuple[int, ...]:
    rect = _rect(numbers)
    if max(map(abs, rect)) > _MAX_VIEWPORT:
        cause = f"{quoted(list(numbers))} is beyond any driver's limit. Keep each number within {_MAX_VIEWPORT:,}."
        raise InputError(cause)
    return rect


def _color(value: Any) -> Color:
    if not (isinstance(value, str) and re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", value.strip())):
        raise InputError(f'{quoted(value)} is not a colour. Write it as "#rrggbb", or "#rrggbbaa" to give it an alpha.')
    red, green, blue, alpha = (bytes.fromhex(value.strip()[1:]) + b"\xff")[:4]
    return red, green, blue, alpha


def _position_array(points: tuple[tuple[float, ...], ...]) -> NDArray[np.float64]:
    """If any position has a w, the others get w = 1."""
    width = max(map(len, points), default=3)
    return np.array([(*point, 1.0)[:width] for point in points], np.float64)


def _index_array(entries: tuple[int | tuple[int, ...], ...]) -> NDArray[np.int64]:
    flat = [index for entry in entries for index in (entry if isinstance(entry, tuple) else [entry])]
    return np.array(flat, np.int64)


def _uniform_uvs(uvs: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    """Texture coordinates have 2 numbers each. Those of a coverage mask have 4."""
    width, example = (4, "[u, v, depth, w]") if uvs and len(uvs[0]) == 4 else (2, "[u, v]")
    for uv in uvs:
        if len(uv) != width:
            raise InputError(_not_numbers(width, example).message.format(value=quoted(list(uv))))
    return uvs


def _stencil(table: dict[str, Any]) -> Stencil:
    try:
        keys = read_table(table, StencilTable)
    except InputError as error:
        raise InputError(error.cause.replace("a depth func", "a func"), place=error.place) from None
    return Stencil(**{FIELD_NAMES.get(key, key): value for key, value in keys.items()})


def _handles(tables: tuple[dict[str, Any], ...]) -> tuple[Handle, ...]:
    for table in tables:
        if not {"engine", "name"} <= table.keys():
            raise InputError(_NOT_A_HANDLE.message.format(value=quoted(table)))
    return tuple(Handle(**read_table(table, HandleTable)) for table in tables)


def _slot(value: str | int | float) -> str | int:
    return value if isinstance(value, str) else _integer(value)


# The types of values.


def _not_numbers(count: int, example: str) -> Invalid:
    return Invalid(f"{{value}} is not a list of {count} numbers. Write it as {example}.")


def _not_a_list(example: str) -> Invalid:
    return Invalid(f"{{value}} is not a list. Write it as {example}.")


_NOT_A_NUMBER = Invalid("{value} is not a number. Write one such as 0.5, without quotes.")
_NOT_WHOLE = Invalid("{value} is not a whole number. Write one such as 2, without quotes.")
_NOT_A_HANDLE = Invalid("{value} is not a handle. Give engine and name, and optionally nth, path, slot and alone.")

Text = Annotated[str, Invalid("{value} is not text. Put it in quotes.")]
Texts = Annotated[tuple[Text, ...], _not_a_list('["one", "two"]')]
Flag = Annotated[bool, Invalid("{value} is not true or false. Write one of those, without quotes.")]

Float = Annotated[float, _NOT_A_NUMBER]
Number = Annotated[Float, Meta(ge=-_MAX_FLOAT, le=_MAX_FLOAT)]
NumberOrInf = Annotated[Float, Parse(_refuse_nan)]
Fraction = Annotated[Float, Meta(ge=0, le=1)]
StrokeSize = Annotated[Float, Meta(ge=0.01, le=MAX_LINE_OR_POINT_SIZE)]
OffsetUnit = Annotated[Float, Meta(ge=1 / MAX_OFFSET_UNIT, le=MAX_OFFSET_UNIT)]
WholeFloat = Annotated[float, Meta(ge=-_MAX_FLOAT, le=_MAX_FLOAT, multiple_of=1)]
Whole = Annotated[int | WholeFloat, _NOT_WHOLE, Parse(_integer)]
"""A whole number may be written as 640 or as 640.0."""

Vector = Annotated[tuple[Number, Number, Number], _not_numbers(3, "[x, y, z]")]
Size = Annotated[tuple[Whole, Whole], _not_numbers(2, "[640, 480]"), Parse(_integers)]
Rectangle = Annotated[tuple[Whole, Whole, Whole, Whole], _not_numbers(4, "[x, y, width, height]"), Parse(_rect)]
SamplePosition = Annotated[tuple[Fraction, Fraction], _not_numbers(2, "[x, y]")]
Plane = Annotated[tuple[Number, Number, Number, Number], _not_numbers(4, "[a, b, c, d]")]
Planes = Annotated[
    tuple[Plane, ...],
    Meta(max_length=MAX_CLIP_PLANES),
    Invalid(f"{{value}} is not a list of at most {MAX_CLIP_PLANES} planes. Write it as [[0, 1, 0, 0]]."),
]

# Matrices and positions may contain nan and inf, because some of the bugs that users study are made of them.
MatrixRow = tuple[float, float, float, float]
Matrix = Annotated[
    tuple[MatrixRow, MatrixRow, MatrixRow, MatrixRow],
    Invalid("a matrix is four rows of four numbers, with the translation in the last column."),
]
Position = Annotated[
    tuple[float, ...],
    Meta(min_length=3, max_length=4),
    Invalid("position {index} is {value}. Give each 3 numbers, or 4 with w."),
]
Positions = Annotated[tuple[Position, ...], _not_a_list("[[0, 0, 0], [1, 0, 0], [0, 1, 0]]"), Parse(_position_array)]
Uv = Annotated[tuple[Number, ...], _not_numbers(2, "[u, v]")]

Index = Annotated[int, Meta(gt=-(2**31), lt=2**31)]
IndexOrPrimitive = Annotated[
    Index | tuple[Index, ...],
    Invalid("{value} is not an index or a list of indices. Use whole numbers, counted from 0."),
]
Indices = Annotated[tuple[IndexOrPrimitive, ...], _not_a_list("[0, 1, 2]"), Parse(_index_array)]

FuncName = Annotated[Any, Parse(Func.parse)]
StencilOpName = Annotated[Any, Parse(_stencil_op)]
StencilTest = Annotated[
    dict[str, Any], Invalid('{value} is not a table. Write it as {{ func = "EQUAL", ref = 1 }}.'), Parse(_stencil)
]
Handles = Annotated[
    tuple[Annotated[dict[str, Any], _NOT_A_HANDLE], ...],
    _not_a_list('[{{ engine = "three.js", name = "wall" }}]'),
    Parse(_handles),
]


# The tables. A key whose type has `| None` can be turned off with `false` or "none".


class VersionTable(TypedDict, total=False):
    version: Annotated[Whole, Invalid("{value} is not a version number. Write version = 1, without quotes.")]


class TopLevelTable(VersionTable, total=False):
    framebuffer: Any
    camera: Any
    state: Any
    step: Any
    view: Any
    title: Text
    unit: Text
    engine: Text
    api: Annotated[Any, _one_of(Api)]
    origin: Annotated[Any, _one_of(Origin)]
    warnings: Texts
    upper_left: Flag


class FramebufferTable(TypedDict, total=False):
    size: Size
    depth: Annotated[Any, _one_of(DepthFormat)]
    clip: Annotated[Any, _one_of(Clip)]
    stencil: Flag
    samples: Whole
    depth_size: Size
    sample_positions: Annotated[tuple[SamplePosition, ...], _not_a_list("[[0.25, 0.25], [0.75, 0.75]]")]
    offset_units: Annotated[tuple[OffsetUnit, OffsetUnit, OffsetUnit], _not_numbers(3, "[d16, d24, d32f]")]
    rectangular_lines: Flag


class CameraTable(TypedDict, total=False):
    eye: Vector
    target: Vector
    up: Vector
    fov: Number
    height: Number
    near: Number
    aspect: Number
    far: NumberOrInf
    reversed: Flag
    matrices: Annotated[Any, _one_of(Matrices)]
    shift: Annotated[tuple[Number, Number], _not_numbers(2, "[x, y]")]


class ViewTable(CameraTable, total=False):
    name: Text


StencilTable = TypedDict(
    "StencilTable",
    {
        "func": FuncName,
        "ref": Whole,
        "read": Whole,
        "write": Whole,
        "fail": StencilOpName,
        "depth_fail": StencilOpName,
        "pass": StencilOpName,
    },
    total=False,
)


class StateTable(TypedDict, total=False):
    test: Flag
    mask: Flag
    clamp: Flag
    color_mask: Flag
    func: FuncName
    range: Annotated[tuple[Float, Float], _not_numbers(2, "[0, 1]"), Parse(_refuse_nan)]
    offset: Annotated[tuple[Number, Number], _not_numbers(2, "[factor, units]")]
    offset_clamp: Number
    cull: Annotated[Any, _one_of(Cull)]
    front: Annotated[Any, _one_of(Winding)]
    viewport: Annotated[Rectangle, Parse(_viewport)] | None
    scissor: Rectangle | None
    clip: Annotated[Any, _one_of(Clip)] | None
    stencil: StencilTest | None
    stencil_back: StencilTest | None
    alpha_cutoff: Number | None
    alpha_func: FuncName
    alpha_to_coverage: Flag
    shader_depth: Annotated[Any, _one_of(ShaderDepth)] | None
    shader_far: Annotated[Float, Meta(ge=1e-6, le=1e38)] | None
    shader_near: Annotated[Float, Meta(ge=1e-30, le=1e38)] | None
    shader_bias: Annotated[Float, Meta(ge=-1, le=1)]
    line_width: StrokeSize
    point_size: StrokeSize
    polygon_mode: Annotated[Any, _one_of(PolygonMode)]
    clip_planes: Planes


class HandleTable(TypedDict, total=False):
    engine: Text
    name: Text
    nth: Whole
    path: Annotated[tuple[Whole, ...], _not_a_list("[0, 2]"), Parse(_integers)]
    slot: Annotated[str | int | WholeFloat, _NOT_WHOLE, Parse(_slot)]
    alone: Flag
    order: Annotated[tuple[Whole, Whole], _not_a_list("[2, 10]"), Parse(_integers)]


class DrawFields(TypedDict, total=False):
    """The keys of a step that are copied to the fields of a Draw."""

    translate: Vector
    rotate: Vector
    scale: Vector
    matrix: Matrix
    projection: Matrix
    color: Annotated[Any, Parse(_color)]
    material: Text
    caveats: Texts
    handles: Handles
    lines: Texts
    reach: Annotated[Float, Meta(ge=0, le=1e38)]


class TextureFields(TypedDict, total=False):
    """The keys of a step that are copied to the fields of a Texture."""

    wrap: Annotated[Any, Parse(_wrap_modes)]
    nearest: Flag
    opaque: Flag
    measured: Annotated[Any, _one_of(CoverageMaskKind)]


class _AnyStepTable(StateTable, total=False):
    name: Text
    hidden: Flag


class ClearTable(_AnyStepTable, total=False):
    clear: NumberOrInf
    clear_stencil: Whole
    load: Annotated[Any, _one_of(LoadSource)]
    image: Text


class DrawTable(_AnyStepTable, TextureFields, DrawFields, total=False):
    shape: Text
    model: Text
    indices: Indices
    faces: Indices
    positions: Positions
    part: Whole
    mode: Annotated[Any, _one_of(Mode)]
    uv: Annotated[tuple[Uv, ...], _not_a_list("[[0, 0], [1, 0], [0, 1]]"), Parse(_uniform_uvs)]
    alpha: Annotated[tuple[Number, ...], _not_a_list("[1, 0.5, 0]")]
    sizes: Annotated[tuple[Number, ...], _not_a_list("[1, 4, 2.5]")]
    texture: Text | None


class StepTable(ClearTable, DrawTable, total=False):
    """Every key of a step. Which of them are present decides whether it is a clear or a draw."""


def _read_state_value(key: str, value: Any) -> Any:
    try:
        return read_table({key: value}, StateTable)[key]
    except InputError as error:
        raise InputError(error.cause) from None


STATE: Mapping[str, Callable[[Any], Any]] = {key: partial(_read_state_value, key) for key in keys_of(StateTable)}
"""For each state key, a function that checks one value, so that editors can apply the scene file's limits."""
