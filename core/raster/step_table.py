"""A scene's steps (its draws and clears) as one table that kernels read.

Every rule of the API that depends on state alone is applied here, so that kernels need not know it.
"""

import math
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.frames import OffsetUnits
from ..runtime.jit import inline
from ..scene import Clear, Load, Scene
from ..scene.formats import DepthFormat
from ..scene.packing import Geometry
from ..scene.state import Cull, Func, PolygonMode, Rect, State, Stencil, StencilOp, Winding
from .records import Record, select_records

CLEAR, POINT, LINE, TRIANGLE = range(4)
"""The kinds of primitive. Each value is also the number of corners."""

LESS_BIT, EQUAL_BIT, GREATER_BIT = 1, 2, 4
"""The low three bits of a comparison function's GL enum say for which results of the comparison it passes."""
NEVER = 0
ALWAYS = LESS_BIT | EQUAL_BIT | GREATER_BIT

NO_MASK, HOLE_MASK, DEPTH_MASK = range(3)
"""The values of a step's `mask_kind`. See `texture.CoverageMaskKind`."""

SATURATES = 256
"""The bit of a stencil operation's code that forbids wrapping. It is also set in the results 256 and -1."""
KEEP_CODE = 2

GUARD_BAND = 2.0**19
"""How many pixels from the viewport's centre a vertex may lie unclipped. This keeps edge functions under 2**52."""

_GEOMETRY_FIELDS = [
    # Primitives are also numbered through the whole frame, where a clear counts as one. The end is exclusive.
    ("first_primitive", "i8"),
    ("end_primitive", "i8"),
    ("corners", "i8"),  # TRIANGLE, LINE, POINT or CLEAR
    ("position_start", "i8"),  # where the mesh starts in the packed positions
    ("index_start", "i8"),  # where it starts in the packed indices
    ("stride", "i8"),  # floats per position: 3 or 4
]
_DEPTH_FIELDS = [
    ("clear_depth", "f8"),
    # The viewport transform: window = ndc * scale + centre.
    *((name, "f8") for name in ("x_scale", "x_centre", "y_scale", "y_centre", "z_scale", "z_centre")),
    ("guard_band", "f8"),  # in normalized device coordinates
    ("ndc_near", "f8"),  # the low end of the clip range: -1 or 0
    ("offset_factor", "f8"),
    ("offset_units", "f8"),  # in window depth; for d32f, in float32 steps
    ("offset_clamp", "f8"),
    ("min_depth", "f8"),  # the range to which an incoming depth is clamped
    ("max_depth", "f8"),
    ("max_code", "f8"),  # 0 for d32f
    # The intersection of viewport, scissor box and framebuffer. The ends are exclusive.
    *((name, "i8") for name in ("x0", "y0", "x1", "y1")),
    ("scissor", "i8", (4,)),  # the intersection of scissor box and framebuffer
    ("func", "i4"),  # the low three bits of the depth function that is in effect
    *((name, "?") for name in ("depth_clamp", "cull_ccw", "cull_cw", "writes_depth", "writes_color")),
    ("y_down", "?"),  # ties between rows are broken as if row 0 were the last. See `coverage`
]
_PIPELINE_FIELDS = [
    ("full_pipeline", "?"),  # fragments need a clip plane, the shader or the stencil test, not just the depth test
    ("needs_corners", "?"),  # they need values that are interpolated from the corners, or the facing
    *((name, "?") for name in ("multisampled", "front_ccw", "stencil_test", "reads_alpha", "clears_depth")),
    ("rectangular_lines", "?"),  # lines are true rectangles, and do not follow the diamond-exit rule
    ("drawn_as", "i4"),  # as `corners`, but a polygon mode draws a TRIANGLE as LINE or POINT
    ("alpha_func", "i4"),
    *((name, "f8") for name in ("line_width", "point_size", "alpha_ref")),
    ("coverage_threshold", "f8"),  # alpha to coverage keeps this sample if alpha is greater
    ("log_scale", "f8"),  # logarithmic depth is log_scale * log2(log_argument) + shader_bias; 0 if it is off
    *((name, "f8") for name in ("log_gain", "log_shift")),  # see `Scene.log_terms`
    ("shader_bias", "f8"),
    ("to_centre", "f8", (2,)),  # from the sample to the pixel's centre, where the fragment shader runs
    ("stencil", "i4", (2, 7)),  # a `_stencil_row` for front faces and one for back faces
]
_SHADER_DATA_FIELDS = [
    # Where the draw's own data starts in each array of the ShaderData.
    *((name, "i8") for name in ("attribute_start", "texel_start", "clip_plane_start")),
    *((name, "i4") for name in ("clip_plane_count", "texture_width", "texture_height", "wrap_u", "wrap_v", "nearest")),
    ("mask_kind", "i4"),  # unless it is NO_MASK, the texture is a coverage mask
    ("per_point_size", "?"),  # each point has its size among its attributes, and `point_size` is the largest
]
_DERIVED_FIELDS = [
    # Consecutive steps with the same number may be drawn in any order, unless it is 0. See `front_to_back`.
    ("order_group", "i4"),
]
STEP = np.dtype(_GEOMETRY_FIELDS + _DEPTH_FIELDS + _PIPELINE_FIELDS + _SHADER_DATA_FIELDS + _DERIVED_FIELDS, align=True)

_DEFAULT_STENCIL = Stencil()
_DRAWN_AS = {PolygonMode.FILL: TRIANGLE, PolygonMode.LINE: LINE, PolygonMode.POINT: POINT}

_Fields = dict[str, Any]
_in_depth_field_order = itemgetter(*(field[0] for field in _DEPTH_FIELDS))
_in_pipeline_field_order = itemgetter(*(field[0] for field in _PIPELINE_FIELDS))


@inline
def line_or_point_size(step: Record) -> float:
    """The width in pixels of the lines, or the size of the points, that a step is drawn as."""
    return step.line_width if step.drawn_as == LINE else step.point_size


@inline
def is_outline(step: Record) -> bool:
    """Whether a polygon mode draws the step's triangles as lines or as points."""
    return step.drawn_as < step.corners


def step_table(scene: Scene, geometry: Geometry, offset_units: OffsetUnits) -> NDArray[Any]:
    """A STEP record for each step of the scene. `shader_data_of` fills in the fields that refer to its arrays.

    A hidden step has a record with no primitives, so that the other steps keep their numbers.
    """
    # Thousands of steps may share a few states, so each distinct state is converted once.
    state_rows: list[tuple[Any, ...]] = []
    state_row_by_key: dict[object, int] = {}
    state_row_of_step, geometry_rows = [], []
    first = 0
    for step, state_number in zip(scene.steps, _state_numbers(scene), strict=True):
        if isinstance(step, Clear):
            clear, key = step, (state_number, step.value, step.depth, step.stencil)
            count = 0 if isinstance(step, Load) and step.image else 1  # an image becomes the buffers' initial contents
            layout = CLEAR, 0, 0, 0
        else:
            clear, key, mesh = None, state_number, step.mesh
            count = len(mesh)
            layout = mesh.indices.shape[1], *geometry.starts[mesh], mesh.positions.shape[1]
        if key not in state_row_by_key:
            state_row_by_key[key] = len(state_rows)
            state_rows.append(_state_row(scene, step.state, clear, offset_units))
        end = first if step.hidden else first + count
        geometry_rows.append((first, end, *layout))
        state_row_of_step.append(state_row_by_key[key])
        first = end

    table = select_records(np.array(state_rows, STEP), np.array(state_row_of_step, np.intp))
    columns = np.array(geometry_rows, np.int64).reshape(-1, len(_GEOMETRY_FIELDS)).T
    for (name, _), column in zip(_GEOMETRY_FIELDS, columns, strict=True):
        table[name] = column
    # The polygon mode applies only to triangles.
    table["drawn_as"] = np.where(table["corners"] == TRIANGLE, table["drawn_as"], table["corners"])
    orders = (table["func"] & LESS_BIT > 0) != (table["func"] & GREATER_BIT > 0)
    is_sortable = orders & table["writes_depth"] & ~table["stencil_test"]
    table["order_group"] = is_sortable * (2 * table["func"] + table["writes_color"])
    return table


def _state_numbers(scene: Scene) -> list[int]:
    """For each step, a number that it shares with the steps whose state is equal, even if it is another object."""
    number_by_id: dict[int, int] = {}
    number_by_value: dict[State, int] = {}
    for step in scene.steps:
        if (identity := id(step.state)) not in number_by_id:
            try:
                number_by_id[identity] = number_by_value.setdefault(step.state, identity)
            except TypeError:  # a caller gave a list for a tuple, so the state has no hash
                number_by_id[identity] = identity
    return [number_by_id[id(step.state)] for step in scene.steps]


def _state_row(scene: Scene, state: State, clear: Clear | None, offset_units: OffsetUnits) -> tuple[Any, ...]:
    """The values of a STEP record, with zeros for the fields that do not depend on state alone."""
    return (
        (0,) * len(_GEOMETRY_FIELDS)
        + _in_depth_field_order(_depth_fields(scene, state, clear, offset_units))
        + _in_pipeline_field_order(_pipeline_fields(scene, state, clear))
        + (0,) * len(_SHADER_DATA_FIELDS + _DERIVED_FIELDS)
    )


def _depth_fields(scene: Scene, state: State, clear: Clear | None, offset_units: OffsetUnits) -> _Fields:
    depth_format = scene.framebuffer.depth
    whole = (0, 0, *scene.framebuffer.size)
    x, y, width, height = viewport = whole if clear else scene.viewport_of(state)
    x0, y0, x1, y1 = _intersection(whole, viewport, state.scissor or whole)
    # Each sample is drawn as a frame of its own, shifted so that the sample lies at the pixel's centre.
    dx, dy = _sample_to_centre(scene)

    near, far = (abs(float(np.float32(end))) for end in state.range)  # -0.0 would have a negative depth word
    ndc_near = scene.clip_of(state).bottom
    z_scale = (far - near) / (1 - ndc_near)
    min_depth, max_depth = sorted((near, far)) if state.clamp and not clear else (0.0, 1.0)

    # With the test disabled, or with no buffer, every fragment passes and none is written. A clear is never tested.
    has_buffer = depth_format is not DepthFormat.NONE
    tested = state.test and has_buffer and not clear
    culls_front, culls_back = state.cull in (Cull.FRONT, Cull.BOTH), state.cull in (Cull.BACK, Cull.BOTH)
    front_ccw = state.front is Winding.CCW
    return {
        "clear_depth": clear.value if clear else 0.0,
        "x_scale": width / 2,
        "x_centre": x + width / 2 + dx,
        "y_scale": height / 2,
        "y_centre": y + height / 2 + dy,
        "z_scale": z_scale,
        "z_centre": near - ndc_near * z_scale,
        "guard_band": GUARD_BAND / max(width / 2, height / 2, 1),
        "ndc_near": ndc_near,
        "offset_factor": state.offset[0],
        "offset_units": state.offset[1] * offset_units.unit_in(scene.framebuffer) / max(depth_format.max_code, 1),
        "offset_clamp": state.offset_clamp,
        "min_depth": min_depth,
        "max_depth": max_depth,
        "max_code": 0 if depth_format.is_float else max(depth_format.max_code, 1),
        "x0": x0,
        "y0": y0,
        "x1": x1,
        "y1": y1,
        "scissor": _intersection(whole, state.scissor or whole),
        "func": _func_bits(state.func if tested else Func.ALWAYS),
        "depth_clamp": state.clamp,
        "cull_ccw": culls_front if front_ccw else culls_back,
        "cull_cw": culls_back if front_ccw else culls_front,
        "writes_depth": state.mask and (tested or bool(clear and clear.depth and has_buffer)),
        "writes_color": state.color_mask and not clear,
        "y_down": scene.api.is_y_down,
    }


def _pipeline_fields(scene: Scene, state: State, clear: Clear | None) -> _Fields:
    framebuffer = scene.framebuffer
    if clear:
        # A clear is drawn as fragments that replace the stencil value. Of its state, only the write mask applies here.
        write_mask = (state.stencil or _DEFAULT_STENCIL).write
        replacing = Stencil(ref=(clear.stencil or 0) & 255, write=write_mask, depth_pass=StencilOp.REPLACE)
        faces = [None if clear.stencil is None else replacing] * 2
        state = State()
    else:
        faces = [state.stencil_of(back) for back in (False, True)]

    multisampled = framebuffer.samples > 1
    rectangular_lines = multisampled or framebuffer.rectangular_lines
    log_far = scene.log_far(state)
    stencil_test = framebuffer.stencil and faces[0] is not None
    alpha_to_coverage = state.alpha_to_coverage and multisampled
    reads_alpha = alpha_to_coverage or state.alpha_cutoff is not None
    return {
        "full_pipeline": bool(stencil_test or reads_alpha or log_far or state.clip_planes),
        "needs_corners": bool((stencil_test and faces[0] != faces[1]) or reads_alpha or log_far or state.clip_planes),
        "multisampled": multisampled,
        "front_ccw": state.front is Winding.CCW,
        "stencil_test": stencil_test,
        "reads_alpha": reads_alpha,
        "clears_depth": bool(clear and clear.depth),
        "rectangular_lines": rectangular_lines,
        "drawn_as": _DRAWN_AS[state.polygon_mode],
        "alpha_func": _func_bits(Func.ALWAYS if state.alpha_cutoff is None else state.alpha_func),
        "line_width": state.line_width if rectangular_lines else max(math.floor(state.line_width + 0.5), 1),
        "point_size": state.point_size if multisampled else max(state.point_size, 1),
        "alpha_ref": state.alpha_cutoff or 0.0,
        # The specification leaves this threshold to the driver. This is Mesa's choice.
        "coverage_threshold": framebuffer.sample / framebuffer.samples if alpha_to_coverage else -np.inf,
        **dict(zip(("log_scale", "log_gain", "log_shift"), scene.log_terms(state), strict=True)),
        "shader_bias": state.shader_bias if log_far else 0.0,
        "to_centre": _sample_to_centre(scene),
        "stencil": [_stencil_row(face or _DEFAULT_STENCIL) for face in faces],
    }


@lru_cache(maxsize=64)
def _stencil_row(face: Stencil) -> tuple[int, ...]:
    codes = (_stencil_op_code(op, face.ref) for op in (face.fail, face.depth_fail, face.depth_pass))
    return face.func, face.ref, face.read, face.write, *codes


def _stencil_op_code(op: StencilOp, ref: int) -> int:
    """Each operation is value * factor + addend. As one number, it can differ from lane to lane at little cost."""
    factor, addend, flags = {
        StencilOp.KEEP: (1, 0, 0),
        StencilOp.ZERO: (0, 0, 0),
        StencilOp.REPLACE: (0, ref, 0),
        StencilOp.INVERT: (-1, 255, 0),
        StencilOp.INCR: (1, 1, SATURATES),
        StencilOp.DECR: (1, -1, SATURATES),
        StencilOp.INCR_WRAP: (1, 1, 0),
        StencilOp.DECR_WRAP: (1, -1, 0),
    }[op]
    return addend << 16 | flags | factor + 1


def _func_bits(func: Func) -> int:
    return func & ALWAYS


def _sample_to_centre(scene: Scene) -> tuple[float, float]:
    x, y = scene.framebuffer.positions[scene.framebuffer.sample]
    return 0.5 - x, 0.5 - y


def _intersection(*rects: Rect) -> tuple[int, int, int, int]:
    """The common part of (x, y, width, height) rectangles, as (x0, y0, x1, y1). It is all zeros if it is empty."""
    x0, y0 = max(rect[0] for rect in rects), max(rect[1] for rect in rects)
    x1, y1 = min(rect[0] + rect[2] for rect in rects), min(rect[1] + rect[3] for rect in rects)
    return (x0, y0, x1, y1) if x0 < x1 and y0 < y1 else (0, 0, 0, 0)
