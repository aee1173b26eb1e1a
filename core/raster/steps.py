"""A scene's steps as one table that kernels read. The rules that depend on state alone are settled here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend import OffsetUnits
from ..formats import DepthFormat
from ..packing import Geometry
from ..scene import Clear, Scene
from ..state import Cull, Func, Rect, State, Winding

Record = Any
"""One element of a structured array, as a kernel sees it."""
Records = Any
"""Such an array. numpy's own types do not allow its fields as attributes."""

GUARD_BAND = 2.0**19
"""How many pixels from the viewport's centre a vertex may lie unclipped. It keeps edge functions under 2**52."""

_GEOMETRY = [
    ("first", "i8"),  # primitives are also numbered through the whole frame, where a clear counts as one
    ("end", "i8"),
    ("corners", "i8"),  # 3, 2 or 1; 0 for a clear
    ("positions", "i8"),  # where the mesh starts in the packed arrays
    ("indices", "i8"),
    ("stride", "i8"),
    ("clear", "f8"),
]
_STATE = [
    *((name, "f8") for name in ("x_scale", "x_centre", "y_scale", "y_centre", "z_scale", "z_centre")),
    ("guard", "f8"),  # the guard band in normalized device coordinates
    ("bottom", "f8"),  # of the clip range: -1 or 0
    ("factor", "f8"),
    ("units", "f8"),  # in window depth; for d32f in float32 steps
    ("low", "f8"),  # what an incoming depth is clamped to
    ("high", "f8"),
    ("max_code", "f8"),  # 0 for d32f
    *((name, "i8") for name in ("x0", "y0", "x1", "y1")),  # viewport, scissor and framebuffer in one; ends exclusive
    ("scissor", "i8", (4,)),  # the same without the viewport
    ("func", "i4"),  # the low three bits of the func that is in effect
    *((name, "?") for name in ("clamp", "cull_ccw", "cull_cw", "writes", "colors")),
]
STEP = np.dtype(_GEOMETRY + _STATE, align=True)


def step_table(scene: Scene, geometry: Geometry, offset_units: OffsetUnits) -> NDArray[Any]:
    """A STEP for each step of the scene. A hidden step has no primitives."""
    rows = []
    settled: dict[tuple[int, bool], tuple[Any, ...]] = {}
    first = 0
    for step in scene.steps:
        if isinstance(step, Clear):
            count, where = 1, (0, 0, 0, 0, step.value)
        else:
            mesh = step.mesh
            count, where = len(mesh), (mesh.indices.shape[1], *geometry.starts[mesh], mesh.positions.shape[1], 0.0)
        key = id(step.state), isinstance(step, Clear)
        if key not in settled:
            settled[key] = _state_fields(scene, step.state, key[1], offset_units)
        end = first if step.hidden else first + count
        rows.append((first, end, *where, *settled[key]))
        first = end
    return np.array(rows, STEP)


def _state_fields(scene: Scene, state: State, clear: bool, offset_units: OffsetUnits) -> tuple[Any, ...]:
    depth = scene.framebuffer.depth
    whole = (0, 0, *scene.framebuffer.size)
    x, y, width, height = viewport = whole if clear else scene.viewport_of(state)
    near, far = (float(np.float32(end)) for end in state.range)
    bottom = scene.clip_of(state).bottom
    z_scale = (far - near) / (1 - bottom)

    # With the test disabled, or no buffer, every fragment passes and none is written. A clear is never tested.
    buffered = depth is not DepthFormat.NONE
    tested = state.test and buffered and not clear
    culls_front, culls_back = state.cull in (Cull.FRONT, Cull.BOTH), state.cull in (Cull.BACK, Cull.BOTH)
    return (
        *(width / 2, x + width / 2, height / 2, y + height / 2, z_scale, near - bottom * z_scale),
        GUARD_BAND / max(width / 2, height / 2, 1),
        bottom,
        state.offset[0],
        state.offset[1] * offset_units.of(depth) / max(depth.max_code, 1),
        *(sorted((near, far)) if state.clamp and not clear else (0.0, 1.0)),
        0 if depth.is_float else max(depth.max_code, 1),
        *_overlap(whole, viewport, state.scissor or whole),
        _overlap(whole, state.scissor or whole),
        (state.func if tested else Func.ALWAYS) & 7,
        state.clamp,
        *((culls_front, culls_back) if state.front is Winding.CCW else (culls_back, culls_front)),
        state.mask and (tested or (clear and buffered)),
        state.color_mask and not clear,
    )


def _overlap(*rects: Rect) -> tuple[int, int, int, int]:
    x0, y0 = max(rect[0] for rect in rects), max(rect[1] for rect in rects)
    x1, y1 = min(rect[0] + rect[2] for rect in rects), min(rect[1] + rect[3] for rect in rects)
    return (x0, y0, x1, y1) if x0 < x1 and y0 < y1 else (0, 0, 0, 0)
