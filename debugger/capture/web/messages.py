"""Checks what a page hands back. Its own scripts run beside the recorder, and may have changed any of it."""

import json
import math
from dataclasses import dataclass
from typing import Any

from ....core.errors import printable
from ....core.limits import MAX_CAPTURE_BYTES, MAX_PRIMITIVES, MAX_SIDE
from ....core.state import Func, StencilOp
from ..geometry import Record

MOST_STEPS = 50_000
MOST_TEXT = 128 << 20
"""Characters of one reply, its bytes aside."""
MOST_BYTES = 2 * MAX_CAPTURE_BYTES
"""With the targets' pixels."""
_LONGEST_NAME = 200


class MalformedError(ValueError):
    """The text is the place."""


@dataclass
class _Maybe:
    shape: Any


@dataclass
class _Many:
    shape: Any
    most: int


_COUNT, _SIDE, _WORD = range(2**32), range(MAX_SIDE + 1), range(-(2**31), 2**32)
_FLAG, _RECT, _SIZE = {0, 1}, [range(-(2**31), 2**31)] * 4, [_SIDE] * 2
_FUNC, _OP = {*map(int, Func)}, {*map(int, StencilOp)}
_DEPTHS = {"size": _SIZE, "type": {"f32"}, "stride": {4}, "top_down": {False}, "bytes": bytes}
_COLORS = _DEPTHS | {"type": {"rgba"}}
_CLEAR_STATE = {"DEPTH_WRITEMASK": _FLAG, "SCISSOR_BOX": _Maybe(_RECT)}
_DRAW_STATE = {
    **_CLEAR_STATE,
    **dict.fromkeys(("CULL_FACE_MODE", "FRONT_FACE", "CLIP_ORIGIN", "CLIP_DEPTH_MODE"), _COUNT),
    **dict.fromkeys(("LINE_WIDTH", "POINT_SIZE"), float),
    **dict.fromkeys(("blend", "POLYGON_MODE"), [_COUNT] * 2),
    "enabled": _Many(str, 32),
    "stencil": _Maybe([[_FUNC, _WORD, _WORD, _WORD, _OP, _OP, _OP]] * 2),
    "offset": [_Maybe(float)] * 3,
    "DEPTH_FUNC": _FUNC,
    "DEPTH_RANGE": [float] * 2,
    "COLOR_WRITEMASK": [_FLAG] * 4,
    "VIEWPORT": _RECT,
}
_HANDLE = {"name": str, "nth": _COUNT, "path": _Many(_COUNT, 256), "slot": _Maybe(_COUNT), "alone": bool}
_CALLER = {
    "call": str,
    "stack": _Maybe(_COUNT),
    "object": _Maybe({"name": str, "kind": str, "handle": _Maybe(_HANDLE)}),
}
_BATCH = {
    **dict.fromkeys(("instances", "first"), _COUNT),
    "mode": range(7),
    "vertices": bytes,
    "indices": _Maybe(bytes),
    "index_size": _Maybe({1, 2, 4}),
}
_MARK = {"kind": str, "place": {"window", "offscreen"}, "view": _RECT[:2], "who": _COUNT, "surface": _COUNT}
_MARK = _Maybe(_MARK | {"traits": _Many([_COUNT] * 2, 128)})
_STEPS = {
    "load": {"depth": _DEPTHS},
    "copy": {"source": str, "bits": _COUNT},
    "clear": {
        "caller": _CALLER,
        "mark": _MARK,
        "state": _CLEAR_STATE,
        "depth": _Maybe(float),
        "stencil": _Maybe(_WORD),
        "color": _FLAG,
        "write": _WORD,
    },
    "draw": {
        "caller": _CALLER,
        "mark": _MARK,
        "state": _DRAW_STATE,
        "found": _Maybe({"batches": _Many(_BATCH, 1 << 20), "matrices": _Many([_Maybe(float)] * 16, 64)}),
        "colors": _FLAG,
        "shading": dict.fromkeys(("mayDiscard", "mayWriteDepth", "sizesPoints"), _FLAG) | {"name": str},
        "cutters": _Many(range(0x3000, 0x3008), 8),
        "undefinedDepth": _Maybe(_FLAG),
        "texels": _Maybe({"corner": _SIZE, "own": _DEPTHS, "colors": _COLORS, "greater": _FLAG}),
        "swatch": _Maybe(bytes),
        "footprint": _Maybe(({"plain"}, {"corner": _SIZE, "own": _DEPTHS, "plain": _DEPTHS, "greater": _FLAG})),
    },
}
_TARGET = {
    **dict.fromkeys(("bits", "stencilBits", "samples"), range(65)),
    "name": str,
    "wiped": _FLAG,
    "size": [range(1, MAX_SIDE + 1)] * 2,
    "sizes": dict.fromkeys(("window", "depth", "color 0"), _Maybe(_SIZE)),
    "depth": _Maybe(_DEPTHS),
    "picture": _Maybe(_COLORS),
}
_DRIVER = {"renderer": str, "vendor": str, "version": str, "subpixel_bits": range(1, 33), "clip_control": bool}
_FRAME = {
    **dict.fromkeys(("id", "number"), _COUNT),
    "steps": _Many(dict, MOST_STEPS + 8),
    "seconds": float,
    "stale": _FLAG,
    "glance": _FLAG,
    "driver": _DRIVER,
    "units": _Maybe(dict.fromkeys(("d16", "d24", "d32f"), float)),
    "version": {1, 2},
    "engine": _Maybe({"three.js", "Babylon.js"}),
    "canvas": str,
    "mended": {"id": _COUNT, "count": _COUNT, "refusals": _Many(str, 4)},
    "trial": _Maybe(_COUNT),
    "stacks": _Many(_Many([str, "url", *[_Maybe(_COUNT)] * 4], 64), MOST_STEPS + 8),
    "targets": _Many(_TARGET, 1024),
}
_REPORT = {
    "document": float,
    "cleared": bool,
    "failure": _Maybe(str),
    "unreached": _Many({"WebGPU", "worker"}, 2),
    "sizes": _Many(_COUNT, 1 << 22),
    "counts": _Many(_COUNT, 1024),
}


def read_reply(text: Any) -> tuple[Record, list[Any]]:
    """The checked report, and the frames, which cannot be checked until their bytes have come."""
    try:
        report, frames = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        raise MalformedError("its reply") from None
    return _checked(report, _REPORT, "report", {}), _checked(frames, _Many(dict, 1024), "frames", {})


def read_frame(value: Any, blobs: dict[int, bytes]) -> Record:
    """Each blob can be used once, so that a frame is no larger than what came."""
    frame = _checked(value, _FRAME, "frame", blobs)
    sizes = {target["name"]: target["size"] for target in frame["targets"]}
    steps, corners = [], 0
    for number, step in enumerate(frame["steps"]):
        place = f"step {number}"
        head = _checked(step, {"kind": set(_STEPS), "target": str}, place, blobs)
        steps.append(step := head | _checked(step, _STEPS[head["kind"]], place, blobs))
        print_, stack = step.get("footprint"), step.get("caller", {}).get("stack")
        sound = [
            step["target"] in sizes,
            stack is None or stack < len(frame["stacks"]),
            len(step.get("swatch") or b"") % 4 == 0,
            not isinstance(print_, dict) or print_["own"]["size"] == print_["plain"]["size"],
            not step.get("texels") or step["texels"]["own"]["size"] == step["texels"]["colors"]["size"],
            step["kind"] != "load" or step["depth"]["size"] == sizes.get(step["target"]),
        ]
        for batch in (step.get("found") or {}).get("batches", ()):
            whole, indices, size = 16 * batch["instances"], batch["indices"], batch["index_size"]
            sound.append(whole and batch["vertices"] and len(batch["vertices"]) % whole == 0)
            sound.append(indices is None or (size and len(indices) % size == 0))
            corners += len(indices) // size * batch["instances"] if indices and size else 0
        if not all(sound):
            raise MalformedError(place)
    if corners > min(3 * MAX_PRIMITIVES, MAX_CAPTURE_BYTES // 16):
        raise MemoryError
    return frame | {"steps": steps}


def _checked(value: Any, shape: Any, place: str, blobs: dict[int, bytes]) -> Any:
    """A shape is a type, a set or range of values, a list or dict of shapes, or a tuple: one for text, one else."""
    kind = type(value)
    if isinstance(shape, _Maybe):
        return None if value is None else _checked(value, shape.shape, place, blobs)
    if isinstance(shape, tuple):
        return _checked(value, shape[kind is not str], place, blobs)
    if isinstance(shape, _Many) and kind is list and len(value) <= shape.most:
        return [_checked(it, shape.shape, place, blobs) for it in value]
    if isinstance(shape, list) and kind is list and len(value) == len(shape):
        return [_checked(it, part, place, blobs) for it, part in zip(value, shape, strict=True)]
    if isinstance(shape, dict) and kind is dict:
        found = {key: _checked(value.get(key), part, f"{place}, {key}", blobs) for key, part in shape.items()}
        if "top_down" not in found or 0 < len(found["bytes"]) == 4 * math.prod(found["size"]):
            return found
    elif isinstance(shape, set | range):
        if (kind is int or (kind in (bool, str) and isinstance(shape, set))) and value in shape:
            return value
    elif shape is bytes and kind is dict and type(value.get("blob")) is int and value["blob"] in blobs:
        return blobs.pop(value["blob"])
    elif shape is float and kind in (int, float) and abs(value) < 1e39:
        return float(value)
    elif shape is str and kind is str:
        return printable(value[:_LONGEST_NAME])
    elif shape == "url" and kind is str:
        return printable(value[:2048])
    elif shape in (dict, bool) and kind is shape:
        return value
    raise MalformedError(place)
