"""Makes the records that `guest.exchange` describes of what the OpenGL recorder sends."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...core.gl import constants as gl
from ...core.gl.enums import ENUMS
from ...core.state import Func, PolygonMode, Stencil, StencilOp
from .geometry import Record
from .guest.glsl import fragment_caveats, geometry_caveats
from .mending.call import Call
from .naming import lines_of, places_of

_BUFFERS = {"color": gl.GL_COLOR_BUFFER_BIT, "depth": gl.GL_DEPTH_BUFFER_BIT, "stencil": gl.GL_STENCIL_BUFFER_BIT}
_FILLS = {gl.GL_LINE: PolygonMode.LINE, gl.GL_POINT: PolygonMode.POINT}
_CUTTERS = {gl.GL_ALPHA_TEST: "alpha test", ENUMS["GL_LINE_STIPPLE"]: "stipple", ENUMS["GL_POLYGON_STIPPLE"]: "stipple"}
_NO_FRAGMENT = 1, 2, 3, 255
_ZERO, _ONE, _ONE_MINUS_SRC_ALPHA = 0, 1, 0x0303
_POINT, _LINE, _POLYGON, _LINE_RESET = 0x0701, 0x0702, 0x0703, 0x0707
"""Tokens of feedback mode."""
_FED_VERTEX = 12
"""Its numbers for each vertex: position, colour and texture coordinates."""


@dataclass(frozen=True)
class Shading:
    """What the sources of a draw's shaders say."""

    caveats: list[str]
    sizes_points: bool

    @classmethod
    def of(cls, before: str, fragment: str) -> Self:
        return cls(geometry_caveats(before) + fragment_caveats(fragment), "gl_PointSize" in before)


def frame_record(frame: Record, steps: list[Record]) -> Record:
    """`frame` and `steps` are the recorder's messages."""
    targets = {key: _target(target) for key, target in frame["targets"].items()}
    stencil_known = {key for key, it in frame["targets"].items() if it.get("wiped")}
    last_draws = {step["target"]: number for number, step in enumerate(steps) if step["kind"] == "draw"}
    for number, step in enumerate(steps):
        raw, target = frame["targets"][step["target"]], targets[step["target"]]
        step["call"] = Call.of(step, number)
        if step["kind"] == "draw":
            target["steps"].append(draw := _draw(step, raw, step["shading"]))
            target["upper_left"] = draw["flip"]
            target["color"] |= draw["state"]["color_mask"]
            faces = draw["state"]["stencil"], draw["state"]["stencil_back"]
            if (
                raw["stencilBits"]
                and step["target"] not in stencil_known
                and any(it and it.func is not Func.ALWAYS for it in faces)
            ):
                draw["caveats"].append("stencil left from before")
        elif step["kind"] == "clear":
            if (clear := _clear(step, raw)) and clear["stencil"] is not None:
                stencil_known.add(step["target"])
            if number > last_draws.get(step["target"], number):
                continue  # the recorder kept the depth from before it
            if _wipes(step):  # a toolkit may have a view painted twice before it shows it
                target["steps"] = [it for it in target["steps"] if it["kind"] == "clear" and it["stencil"] is not None]
            target["steps"] += filter(None, [clear])
        elif step["kind"] == "copy":
            buffers = tuple(name for name, bit in _BUFFERS.items() if step["bits"] & bit)
            target["steps"].append({"kind": "copy", "places": [], "source": step["source"], "buffers": buffers})
            stencil_known -= {step["target"]} if "stencil" in buffers else set()
        else:
            buffer = "stencil" if step["kind"] == "load stencil" else "depth"
            stencil_known |= {step["target"]} if buffer == "stencil" else set()
            copied = any(buffer in it.get("buffers", ()) for it in target["steps"])
            target["steps"].append({"kind": step["kind"], "places": [], buffer: step[buffer], "copied": copied})
    windows = [it["picture"] for it in frame["targets"].values() if it["name"] == "window" and it["picture"]]
    return {
        "api": "OpenGL",
        "driver": next(reversed(frame["targets"].values()), {}).get("driver"),
        "number": frame["number"],
        "notes": [],
        "mended": frame["mended"],
        "picture": frame["picture"] or next(reversed(windows), None),
        "targets": list(targets.values()),
    }


def _target(raw: Record) -> Record:
    bits = raw["bits"]
    return {
        **{key: raw[key] for key in ("name", "size", "depth", "picture")},
        "format": "none" if not bits else "d16" if bits <= 16 else "d24" if bits <= 24 else "d32f",
        "stencil": raw["stencilBits"] > 0,
        "attachments": {name: size for name, size in raw["sizes"].items() if size},
        "samples": [tuple(it) for it in raw["positions"]],
        "color": False,
        "steps": [],
    }


def _clear(step: Record, target: Record) -> Record | None:
    stencil = step["stencil"] if target["stencilBits"] else None
    if step["depth"] is None and stencil is None:
        return None
    masked = None if stencil is None or step["write"] & 255 == 255 else Stencil(write=step["write"])
    state = _clear_state(step["state"]) | {"stencil": masked}
    return {
        "kind": "clear",
        "places": places_of(step),
        "value": step["depth"],
        "stencil": stencil,
        "state": state,
        "call": step["call"],
    }


def _wipes(clear: Record) -> bool:
    state = clear["state"]
    return bool(clear["color"] and clear["depth"] is not None and state["DEPTH_WRITEMASK"] and not state["SCISSOR_BOX"])


def _clear_state(raw: Record) -> Record:
    return {"mask": bool(raw["DEPTH_WRITEMASK"]), "scissor": raw["SCISSOR_BOX"] and tuple(raw["SCISSOR_BOX"])}


def _draw(step: Record, target: Record, shading: Shading) -> Record:
    raw, found = step["state"], step["found"] or {}
    matrices: list[list[float | None]] = found.get("matrices", [])
    if step["caller"]["call"] == "glCallList" and found.get("shape") == "triangles":
        found = found | {"vertices": _without_seams(found["vertices"])}
    batches = _batches(found, raw)
    shapes = {batch["shape"] for batch in batches}
    state = _draw_state(raw, target, shapes)
    state["color_mask"] &= step["colors"]
    color, plain = _color(step.get("swatch"), raw)
    footprint = step.get("footprint")
    fragments = ["clip planes" if it >= gl.GL_CLIP_PLANE0 else _CUTTERS[it] for it in step["cutters"]] + shading.caveats
    measurable = {*_CUTTERS.values(), "clip planes", "discard", "shader-written depth"} if footprint else set()
    caveats = [it for it in fragments if it not in measurable] + _caveats(raw, target, state, shapes, shading)
    caveats += ["undefined depth"] * bool(step.get("undefinedDepth"))
    return {
        "kind": "draw",
        "texels": step.get("texels"),
        "places": places_of(step),
        "state": state,
        "lines": lines_of(step),
        "handle": step.get("handle"),
        "call": step["call"],
        "batches": batches,
        "matrices": [[np.nan if it is None else it for it in matrix] for matrix in matrices],
        "caveats": caveats + ["geometry not recorded"] * (not found) + ["unseen display list"] * ("unseen" in step),
        "fill": "triangles",
        "flip": raw["CLIP_ORIGIN"] == gl.GL_UPPER_LEFT,
        "color": color,
        "plain": plain,
        "look": step.get("look") if step.get("block") or step["caller"]["call"] == "glCallList" else None,
        "of_toolkit": step["caller"].get("toolkit", False),
        "footprint": None if isinstance(footprint, str) else footprint,
        "writes_depth": "shader-written depth" in shading.caveats,
    }


def _draw_state(raw: Record, target: Record, shapes: set[str]) -> Record:
    on = set(raw["enabled"])
    cull = (
        {gl.GL_BACK: "back", gl.GL_FRONT: "front"}.get(raw["CULL_FACE_MODE"], "both") if "CULL_FACE" in on else "none"
    )
    # A core profile has one mode for both faces, and may give just one number.
    fill = _FILLS.get(raw["POLYGON_MODE"][cull == "front"] or raw["POLYGON_MODE"][0], PolygonMode.FILL)
    fill = fill if "triangles" in shapes else PolygonMode.FILL
    front, back = map(_face, raw["stencil"]) if raw["stencil"] else (None, None)
    return {
        **_clear_state(raw),
        "test": "DEPTH_TEST" in on,
        "func": raw["DEPTH_FUNC"],
        "range": tuple(raw["DEPTH_RANGE"]),
        "offset": tuple(it or 0.0 for it in raw["offset"][:2]) if f"POLYGON_OFFSET_{fill.name}" in on else (0.0, 0.0),
        "clamp": "DEPTH_CLAMP" in on,
        "cull": cull,
        "color_mask": any(raw["COLOR_WRITEMASK"]),
        # An upper left origin mirrors the picture without changing which side of a triangle is its front.
        "front": "ccw" if (raw["FRONT_FACE"] == gl.GL_CCW) != (raw["CLIP_ORIGIN"] == gl.GL_UPPER_LEFT) else "cw",
        "viewport": tuple(raw["VIEWPORT"]),
        "clip": "zero_to_one" if raw["CLIP_DEPTH_MODE"] == gl.GL_ZERO_TO_ONE else "negative_one_to_one",
        "stencil": front,
        "stencil_back": None if back == front else back,
        "polygon_mode": fill,
        "line_width": _stroke(raw["LINE_WIDTH"], "lines" in shapes or fill is PolygonMode.LINE),
        "point_size": _stroke(raw["POINT_SIZE"], "points" in shapes or fill is PolygonMode.POINT),
    }


def _stroke(width: float | None, used: bool) -> float:
    return min(max(width, 0.01), 255.0) if used and width else 1.0


def _face(values: list[int]) -> Stencil:
    func, ref, read, write, *ops = values
    return Stencil(Func(func), ref, read, write, *map(StencilOp, ops))


def _caveats(raw: Record, target: Record, state: Record, shapes: set[str], shading: Shading) -> list[str]:
    on, fill = set(raw["enabled"]), state["polygon_mode"]
    filled, lines = "triangles" in shapes and fill is PolygonMode.FILL, "lines" in shapes or fill is PolygonMode.LINE
    es = "OpenGL ES" in target["driver"]["version"]
    front, back = raw["POLYGON_MODE"]
    found = {
        "multisampling": target["samples"] > 1 and not target["positions"],
        "alpha to coverage": "SAMPLE_ALPHA_TO_COVERAGE" in on and target["samples"] > 1,
        # The diagonals of a quad's outline are drawn too, and both faces get one mode.
        "polygon mode": fill is not PolygonMode.FILL or ("triangles" in shapes and back not in (0, front)),
        "offset clamp": any(state["offset"]) and raw["offset"][2],
        "smooth polygons": filled and "POLYGON_SMOOTH" in on,
        "smooth lines": lines and "LINE_SMOOTH" in on,
        "smooth points": "points" in shapes and "POINT_SMOOTH" in on,
        "point size": "points" in shapes and shading.sizes_points and (es or "PROGRAM_POINT_SIZE" in on),
    }
    return [caveat for caveat, applies in found.items() if applies]


def _color(swatch: bytes | None, raw: Record) -> tuple[tuple[int, ...] | None, bool]:
    """A draw's typical colour, with an alpha below 255 if what is behind shows through; and whether it has no other."""
    pixels = np.frombuffer(swatch or b"", np.uint8).reshape(-1, 4)
    pixels = pixels[(pixels != _NO_FRAGMENT).any(axis=1)]
    source, behind = raw["blend"] if "BLEND" in raw["enabled"] else (_ONE, _ZERO)
    clear = bool(behind and pixels.any())
    pixels = pixels[pixels[:, 3] > 0] if behind == _ONE_MINUS_SRC_ALPHA else pixels
    mixes = behind not in (_ZERO, _ONE_MINUS_SRC_ALPHA) or source in (0x0306, 0x0307)  # adds, or multiplies
    if not len(pixels):
        return (128, 128, 128, 128) if mixes or clear else None, False
    red, green, blue, alpha = np.median(pixels, axis=0).astype(int).tolist()
    alpha = 128 if mixes else alpha if behind and alpha < 250 else 255
    return (red, green, blue, alpha), bool((pixels == pixels[0]).all())


def _without_seams(vertices: bytes) -> bytes:
    """A driver joins a display list's polygons into one strip, with triangles that have a corner twice."""
    corners = np.frombuffer(vertices, "V16").reshape(-1, 3)
    return corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)].tobytes()


def _batches(found: Record, raw: Record) -> list[Record]:
    if "batches" in found:
        return found["batches"]
    if "vertices" in found:
        return [{"shape": found["shape"], "vertices": found["vertices"], "stride": 16}]
    values, at = np.frombuffer(found.get("tokens") or b"", "<f4"), 0
    starts: dict[str, list[int]] = {"points": [], "lines": [], "triangles": []}
    while at < len(values):
        token, at = int(values[at]), at + 1
        if token == _POLYGON:
            count, at = int(values[at]), at + 1
            starts["triangles"] += [at + _FED_VERTEX * k for n in range(1, count - 1) for k in (0, n, n + 1)]
        elif token < _POINT:  # it passes one number through
            count, at = 0, at + 1
        else:
            count = 2 if token in (_LINE, _LINE_RESET) else 1
            shape: Any = "lines" if count == 2 else "points" if token == _POINT else None
            starts.get(shape, []).extend(range(at, at + count * _FED_VERTEX, _FED_VERTEX))
        at += count * _FED_VERTEX
    window = (*raw["VIEWPORT"], *raw["DEPTH_RANGE"])
    return [
        {"shape": shape, "vertices": values[np.add.outer(places, range(4))].tobytes(), "stride": 16, "window": window}
        for shape, places in starts.items()
        if places
    ]
