"""The values of the scene file: what each key may hold, and what to say when it holds something else."""

import math
import re
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, suggest
from ..limits import MAX_CLIP_PLANES, MAX_SIDE, MAX_STROKE
from ..scene import Color, Handle
from ..scene.camera import Matrices
from ..scene.formats import DepthFormat
from ..scene.matrices import Rows, rows
from ..scene.state import Clip, Cull, Func, PolygonMode, Rect, ShaderDepth, Stencil, StencilOp, Winding
from ..scene.texture import CoverageMaskKind, Wrap

Choice = TypeVar("Choice", bound=StrEnum)
Reader = Callable[[Any], Any]
"""Takes what TOML gave; returns the scene's value, or raises InputError with the cause alone."""

_FARTHEST = 8 * MAX_SIDE


def shown(value: Any) -> str:
    """A value as the user wrote it, cut short."""
    written = f'"{value}"' if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)
    return written if len(written) <= 50 else f"{written[:47]}..."


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not text. Put it in quotes.")
    return value


def texts(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise InputError(f'{shown(value)} is not a list of texts, such as ["one", "two"].')
    return tuple(map(text, value))


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{shown(value)} is not true or false. Write one of those, without quotes.")
    return value


def whole(value: Any) -> int:
    if not number(value).is_integer():
        raise InputError(f"{shown(value)} is not a whole number.")
    return int(value)


def number_or_inf(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise InputError(f"{shown(value)} is not a number. Write one such as 0.5, without quotes.")
    try:
        return float(value)
    except OverflowError:
        raise InputError("the number is too large.") from None


def number(value: Any) -> float:
    if not math.isfinite(result := number_or_inf(value)):
        raise InputError(f"{shown(value)} is not a finite number.")
    return result


def several(count: int, example: str, each: Reader = number) -> Reader:
    def read(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list) or len(value) != count:
            raise InputError(f"{shown(value)} is not a list of {count} numbers. Write it as {example}.")
        return tuple(map(each, value))

    return read


def uv(value: Any) -> list[tuple[Any, ...]]:
    """A footprint's has four numbers for each position."""
    wide = isinstance(value, list) and value and isinstance(value[0], list) and len(value[0]) == 4
    return list_of(several(4, "[u, v, depth, w]") if wide else several(2, "[u, v]"), "[[0, 0], [1, 0], [0, 1]]")(value)


def choice(options: type[Choice]) -> Callable[[Any], Choice]:
    def read(value: Any) -> Choice:
        known = [option.value for option in options]
        word = str(value).strip().lower().removeprefix("gl_")
        if word not in known:
            raise InputError(f"{shown(value)} is not known here. {suggest(word, known)}")
        return options(word)

    return read


def rect(value: Any) -> Rect:
    x, y, width, height = several(4, "[x, y, width, height]", whole)(value)
    if min(width, height) < 0:
        raise InputError(f"{shown(value)} has a negative size. Write it as [x, y, width, height].")
    return x, y, width, height


def viewport(value: Any) -> Rect:
    if max(map(abs, result := rect(value))) > _FARTHEST:
        raise InputError(f"{shown(value)} is beyond any driver's limit. Keep each number within {_FARTHEST:,}.")
    return result


def color(value: Any) -> Color:
    if not (isinstance(value, str) and re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", value.strip())):
        raise InputError(f'{shown(value)} is not a colour. Write it as "#rrggbb", or "#rrggbbaa" to see through it.')
    red, green, blue, alpha = (bytes.fromhex(value.strip()[1:]) + b"\xff")[:4]
    return red, green, blue, alpha


def matrix(value: Any) -> Rows:
    if not (isinstance(value, list) and len(value) == 4 and all(isinstance(r, list) and len(r) == 4 for r in value)):
        raise InputError("a matrix is four rows of four numbers, with the translation in the last column.")
    return rows([[_coordinate(item) for item in row] for row in value])


def positions(value: Any) -> NDArray[np.float64]:
    """nan and inf are let through: they are what some bugs are made of."""
    if not isinstance(value, list):
        raise InputError(f"{shown(value)} is not a list of positions, such as [[0, 0, 0], [1, 0, 0], [0, 1, 0]].")
    for at, point in enumerate(value):
        if not (isinstance(point, list) and len(point) in (3, 4) and all(type(x) in (int, float) for x in point)):
            raise InputError(f"position {at} is {shown(point)}. Give each 3 numbers, or 4 with w.")
    width = max(map(len, value), default=3)
    return np.array([[*map(_coordinate, point), 1.0][:width] for point in value], np.float64)


def counts(value: Any) -> NDArray[np.int64]:
    """Whole numbers in one list, or in a list for each primitive."""
    if not isinstance(value, list):
        raise InputError(f"{shown(value)} is not a list of whole numbers, such as [0, 1, 2].")
    flat = [item for entry in value for item in (entry if isinstance(entry, list) else [entry])]
    for item in flat:
        if type(item) is not int or abs(item) >= 2**31:
            raise InputError(f"{shown(item)} is not an index. Use whole numbers, counted from 0.")
    return np.array(flat, np.int64)


def within(low: float, high: float, each: Reader = number) -> Reader:
    def read(value: Any) -> Any:
        if not low <= (result := each(value)) <= high:
            raise InputError(f"{shown(value)} is out of range. Use {low:g} to {high:g}.")
        return result

    return read


def list_of(each: Reader, example: str, most: float = math.inf) -> Reader:
    def read(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list):
            raise InputError(f"{shown(value)} is not a list. Write it as {example}.")
        if len(value) > most:
            raise InputError(f"{len(value):,} are too many. Give {most} at most.")
        return tuple(map(each, value))

    return read


def stencil_op(value: Any) -> StencilOp:
    if (word := str(value).strip().upper().removeprefix("GL_")) not in StencilOp.__members__:
        raise InputError(f"{shown(value)} is not a stencil op. {suggest(word, StencilOp.__members__)}")
    return StencilOp[word]


def handle(value: Any) -> Handle:
    readers: dict[str, Reader] = {
        "engine": text,
        "name": text,
        "nth": whole,
        "path": list_of(whole, "[0, 2]"),
        "alone": flag,
    }
    readers["slot"] = lambda it: it if isinstance(it, str) else whole(it)
    if not (isinstance(value, dict) and {"engine", "name"} <= value.keys() <= readers.keys()):
        raise InputError(
            f"{shown(value)} is not a handle. Give engine and name, and perhaps nth, path, slot and alone."
        )
    return Handle(**{key: readers[key](it) for key, it in value.items()})


def stencil(value: Any) -> Stencil:
    if not isinstance(value, dict):
        raise InputError(f'{shown(value)} is not a table. Write it as {{ func = "EQUAL", ref = 1 }}.')
    fields = {}
    for written, item in value.items():
        if (key := written.lower()) not in STENCIL:
            raise InputError(f'"{written}" is not a key of a stencil test. {suggest(key, STENCIL)}')
        try:
            fields["depth_pass" if key == "pass" else key] = STENCIL[key](item)
        except InputError as error:
            raise InputError(f"{key}: {error.cause.replace('a depth func', 'a func')}") from None
    return Stencil(**fields)


def wrap(value: Any) -> tuple[Wrap, Wrap]:
    return several(2, '["repeat", "clamp"]', choice(Wrap))(value if isinstance(value, list) else [value] * 2)


def _coordinate(value: Any) -> float:
    return value if isinstance(value, float) else number(value)


def or_none(read: Reader) -> Reader:
    """`false` or "none" lets a step turn off what [state] has set."""
    return lambda value: None if value is False or value == "none" else read(value)


_VECTOR = several(3, "[x, y, z]")

FRAMEBUFFER: Mapping[str, Reader] = {
    "size": several(2, "[640, 480]", whole),
    "depth": choice(DepthFormat),
    "clip": choice(Clip),
    "stencil": flag,
    "samples": whole,
    "depth_size": several(2, "[640, 480]", whole),
    "sample_positions": list_of(several(2, "[x, y]", within(0, 1)), "[[0.25, 0.25], [0.75, 0.75]]"),
}
STENCIL: Mapping[str, Reader] = {
    "func": Func.parse,
    **dict.fromkeys(("ref", "read", "write"), whole),
    **dict.fromkeys(("fail", "depth_fail", "pass"), stencil_op),
}
CAMERA: Mapping[str, Reader] = {
    **dict.fromkeys(("eye", "target", "up"), _VECTOR),
    **dict.fromkeys(("fov", "height", "near", "aspect"), number),
    "far": number_or_inf,
    "reversed": flag,
    "matrices": choice(Matrices),
    "shift": several(2, "[x, y]"),
}
STATE: Mapping[str, Reader] = {
    **dict.fromkeys(("test", "mask", "clamp", "color_mask"), flag),
    "func": Func.parse,
    "range": several(2, "[0, 1]", number_or_inf),
    "offset": several(2, "[factor, units]"),
    "cull": choice(Cull),
    "front": choice(Winding),
    "viewport": or_none(viewport),
    "scissor": or_none(rect),
    "clip": or_none(choice(Clip)),
    **dict.fromkeys(("stencil", "stencil_back"), or_none(stencil)),
    "alpha_cutoff": or_none(number),
    "alpha_func": Func.parse,
    "alpha_to_coverage": flag,
    "shader_depth": or_none(choice(ShaderDepth)),
    "shader_far": or_none(within(1e-6, 1e38)),
    "shader_bias": within(-1, 1),
    **dict.fromkeys(("line_width", "point_size"), within(0.01, MAX_STROKE)),
    "polygon_mode": choice(PolygonMode),
    "clip_planes": list_of(several(4, "[a, b, c, d]"), "[[0, 1, 0, 0]]", MAX_CLIP_PLANES),
}
DRAW: Mapping[str, Reader] = {
    **dict.fromkeys(("translate", "rotate", "scale"), _VECTOR),
    **dict.fromkeys(("matrix", "projection"), matrix),
    "color": color,
    "material": text,
    "caveats": texts,
    "handles": list_of(handle, '[{ engine = "three.js", name = "wall" }]'),
    "lines": texts,
    "reach": within(0, 1e38),
}
FIELD_NAMES = {"reach": "world_magnitude"}
"""The scene file's keys whose field in the record has another name."""
TEXTURE: Mapping[str, Reader] = {"wrap": wrap, "nearest": flag, "opaque": flag, "measured": choice(CoverageMaskKind)}
"""The keys beside `texture`, which are the fields of a Texture."""
