"""A scene's steps as one table that kernels read. The rules that depend on state alone are settled here."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.frames import OffsetUnits
from ..runtime.jit import inline
from ..scene import Clear, Load, Scene
from ..scene.formats import DepthFormat
from ..scene.packing import Geometry
from ..scene.state import Cull, Func, PolygonMode, Rect, State, Stencil, StencilOp, Winding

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
_STAGES = [
    *((name, "?") for name in ("staged", "multisampled", "front_ccw", "stencilled", "reads_alpha", "clears_depth")),
    ("fill", "i4"),  # the corners of what it is drawn as, which a polygon mode can make fewer
    ("alpha_func", "i4"),
    *((name, "f8") for name in ("line_width", "point_size", "alpha_ref")),
    ("covers_above", "f8"),  # alpha to coverage keeps this sample if alpha is greater
    ("log_scale", "f8"),  # logarithmic depth is log_scale * log2(1 + w) + bias; 0 for none
    ("bias", "f8"),
    ("to_centre", "f8", (2,)),  # from the sample to the pixel's centre, where the fragment shader runs
    ("stencil", "i4", (2, 7)),  # for front and back faces: the fields of a Stencil
]
_OWN = [
    *((name, "i8") for name in ("values", "texels", "planes")),  # where the draw's rows start in the `Stages`
    *((name, "i4") for name in ("plane_count", "texture_width", "texture_height", "wrap_u", "wrap_v", "nearest")),
    ("measured", "i4"),  # 0, or which kind of footprint the texels are, from 1
    ("sized", "?"),  # each point has its own size, among its corner's values; `point_size` is the largest
]
STEP = np.dtype(_GEOMETRY + _STATE + _STAGES + _OWN, align=True)
_NO_STENCIL = Stencil()
_FILLS = {PolygonMode.FILL: 3, PolygonMode.LINE: 2, PolygonMode.POINT: 1}


@inline
def stroke_width(step: Record) -> float:
    """Of the lines or points that a step is drawn as."""
    return step.line_width if step.fill == 2 else step.point_size


def step_table(scene: Scene, geometry: Geometry, offset_units: OffsetUnits) -> NDArray[Any]:
    """A STEP for each step of the scene. A hidden step has no primitives. `stages_of` fills in the rest."""
    places, kinds, settled = [], [], []
    known: dict[object, int] = {}
    first = 0
    for step in scene.steps:
        clear = step if isinstance(step, Clear) else None
        if isinstance(step, Clear):
            count = 0 if isinstance(step, Load) and step.image else 1  # an image is the buffers' initial contents
            where, key = (0, 0, 0, 0), (id(step.state), step.value, step.depth, step.stencil)
        else:
            mesh, key = step.mesh, id(step.state)
            count, where = len(mesh), (mesh.indices.shape[1], *geometry.starts[mesh], mesh.positions.shape[1])
        if key not in known:
            known[key] = len(settled)
            state = (*_state_fields(scene, step.state, clear, offset_units), *_stage_fields(scene, step.state, clear))
            settled.append((*(0,) * 6, clear.value if clear else 0.0, *state, *(0,) * len(_OWN)))
        end = first if step.hidden else first + count
        places.append((first, end, *where))
        kinds.append(known[key])
        first = end
    table = np.array(settled, STEP).view(f"V{STEP.itemsize}")[np.array(kinds, np.intp)].view(STEP)
    for (name, _), column in zip(_GEOMETRY, np.array(places, np.int64).reshape(-1, 6).T, strict=False):
        table[name] = column
    table["fill"] = np.where(table["corners"] == 3, table["fill"], table["corners"])
    return table


def _state_fields(scene: Scene, state: State, clear: Clear | None, offset_units: OffsetUnits) -> tuple[Any, ...]:
    depth = scene.framebuffer.depth
    whole = (0, 0, *scene.framebuffer.size)
    x, y, width, height = viewport = whole if clear else scene.viewport_of(state)
    near, far = (abs(float(np.float32(end))) for end in state.range)  # the word of -0 would be negative
    bottom = scene.clip_of(state).bottom
    z_scale = (far - near) / (1 - bottom)
    # A sample is drawn as a frame of its own, moved so that it lies at the pixels' centres.
    dx, dy = _to_centre(scene)

    # With the test disabled, or no buffer, every fragment passes and none is written. A clear is never tested.
    buffered = depth is not DepthFormat.NONE
    tested = state.test and buffered and not clear
    culls_front, culls_back = state.cull in (Cull.FRONT, Cull.BOTH), state.cull in (Cull.BACK, Cull.BOTH)
    return (
        *(width / 2, x + width / 2 + dx, height / 2, y + height / 2 + dy, z_scale, near - bottom * z_scale),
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
        state.mask and (tested or bool(clear and clear.depth and buffered)),
        state.color_mask and not clear,
    )


def _stage_fields(scene: Scene, state: State, clear: Clear | None) -> tuple[Any, ...]:
    framebuffer, faces = scene.framebuffer, [state.stencil_of(back) for back in (False, True)]
    if clear:
        # It is drawn as a fragment that replaces the stencil.
        write, ref, state = (state.stencil or Stencil()).write, clear.stencil, State()
        faces = [None if ref is None else Stencil(ref=ref & 255, write=write, depth_pass=StencilOp.REPLACE)] * 2
    multisampled, far = framebuffer.samples > 1, scene.log_far(state)
    stencilled, covers = framebuffer.stencil and faces[0] is not None, state.alpha_to_coverage and multisampled
    reads_alpha = covers or state.alpha_cutoff is not None
    return (
        *(bool(stencilled or reads_alpha or far or state.clip_planes), multisampled, state.front is Winding.CCW),
        *(stencilled, reads_alpha, bool(clear and clear.depth), _FILLS[state.polygon_mode]),
        (Func.ALWAYS if state.alpha_cutoff is None else state.alpha_func) & 7,
        state.line_width if multisampled else max(math.floor(state.line_width + 0.5), 1),
        state.point_size if multisampled else max(state.point_size, 1),
        state.alpha_cutoff or 0.0,
        framebuffer.sample / framebuffer.samples if covers else -np.inf,  # the driver's choice; this is Mesa's
        *((math.log(2) / math.log1p(far), state.shader_bias) if far else (0.0, 0.0)),
        _to_centre(scene),
        [tuple(vars(face or _NO_STENCIL).values()) for face in faces],
    )


def _to_centre(scene: Scene) -> tuple[float, float]:
    x, y = scene.framebuffer.positions[scene.framebuffer.sample]
    return 0.5 - x, 0.5 - y


def _overlap(*rects: Rect) -> tuple[int, int, int, int]:
    x0, y0 = max(rect[0] for rect in rects), max(rect[1] for rect in rects)
    x1, y1 = min(rect[0] + rect[2] for rect in rects), min(rect[1] + rect[3] for rect in rects)
    return (x0, y0, x1, y1) if x0 < x1 and y0 < y1 else (0, 0, 0, 0)
