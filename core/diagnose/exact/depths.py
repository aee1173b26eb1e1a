"""A primitive's exact depth, computed in float64 from the scene as written, and the error that float32 may add.

Every value that varies over a primitive is kept as a plane in window space.
"""

import math
import threading
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...raster.binned_scene import BinnedScene
from ...raster.depth_interpolation import Plane, apply_polygon_offset, value_at
from ...raster.fragment_shader import log_argument
from ...raster.lanes import maximum, minimum
from ...raster.records import Record, Records
from ...raster.step_table import POINT, TRIANGLE, is_outline, line_or_point_size
from ...raster.varyings import Basis, basis_of, plane_over_w
from ...raster.vertex_transform import Vec3, Vec4
from ...runtime.jit import inline
from ...scene import Scene
from ...scene.camera import Matrices
from .rounding import (
    UNIT_ROUNDOFF,
    entry_squared_errors,
    log_depth_error,
    raster_squared_error,
    transform_point,
    vertex_squared_error,
)

_LEAST_INVERSE_W = 1e-150
"""Keeps w positive, and its square finite, at a pixel beyond a surface's horizon."""


class ExactInputs(NamedTuple):
    """The rasteriser's `VertexInputs`, before they are rounded to float32."""

    steps: Records
    matrices: NDArray[np.float64]
    entry_errors: NDArray[np.float64]
    """The `entry_squared_errors` of the matrices."""
    positions: NDArray[np.float64]
    indices: NDArray[np.uint32]


class Surface(NamedTuple):
    """One primitive. The planes of a line are constant across the line, and those of a point are constant."""

    depth: Plane
    """Window depth, before any offset or clamp. With logarithmic depth it is 1 / w instead: see `linearized_at`."""
    offset: float
    """The polygon offset, or the shader's bias, in window depth."""
    error: Plane
    """How far float32 arithmetic can move `depth`."""
    ndc: Plane
    """z / w."""
    inverse_w: Plane
    locus: Vec3
    """For a line, the plane of the signed distance from it, in pixels. For a point, its x and y."""
    corners: int
    covector: Vec4
    """The surface's plane in clip space, scaled so that it measures `depth`."""
    clip: tuple[Vec4, Vec4, Vec4]
    """The clip coordinates of the corners."""
    basis: Basis


def exact_inputs_of(scene: Scene, binned: BinnedScene) -> ExactInputs:
    matrices = scene.exact_matrices
    if not (scene.camera and scene.camera.matrices is Matrices.SEPARATE):
        with np.errstate(all="ignore"):  # the shader gets one combined matrix
            matrices = (matrices[:, 2] @ (matrices[:, 1] @ matrices[:, 0]))[:, None]
    matrices = np.ascontiguousarray(matrices)
    positions = _exact_positions(scene, binned)
    return ExactInputs(binned.steps, matrices, entry_squared_errors(matrices), positions, binned.inputs.indices)


# By the id of an array of packed float32 positions: its float64 version, and the starts of the meshes copied so far.
_exact_position_cache: dict[int, tuple[NDArray[np.float64], set[int]]] = {}
_cache_lock = threading.Lock()


def _exact_positions(scene: Scene, binned: BinnedScene) -> NDArray[np.float64]:
    """The packed positions in float64. They are cached for as long as the float32 array lives."""
    packed = binned.inputs.positions
    with _cache_lock:
        if id(packed) not in _exact_position_cache:
            _exact_position_cache[id(packed)] = np.empty(len(packed)), set()
            weakref.finalize(packed, _exact_position_cache.pop, id(packed))
        positions, copied_starts = _exact_position_cache[id(packed)]
        starts = binned.steps["position_start"].tolist()
        for number, draw in scene.draws():
            start, size = starts[number], draw.mesh.positions.size
            if size and start not in copied_starts:
                positions[start : start + size] = draw.mesh.positions.reshape(-1)
                copied_starts.add(start)
    return positions


@inline
def depth_at(step: Record, surface: Surface, x: float, y: float) -> float:
    """The exact window depth that enters the depth test at a pixel, offset and clamped."""
    return minimum(maximum(value_at(surface.depth, x, y) + surface.offset, step.min_depth), step.max_depth)


@inline
def position_of(exact: ExactInputs, step_number: int, primitive: int, corner: int) -> Vec4:
    """One corner in object space. A line or a point repeats its last corner."""
    step, positions = exact.steps[step_number], exact.positions
    index = exact.indices[np.uint64(step.index_start + primitive * step.corners + min(corner, step.corners - 1))]
    start: int = step.position_start + np.int64(index) * step.stride
    w = positions[start + 3] if step.stride == 4 else 1.0
    return positions[start], positions[start + 1], positions[start + 2], w


@inline
def surface_of(exact: ExactInputs, step_number: int, primitive: int) -> Surface:
    # The corners in object space (p, q, r) and in clip space (a, b, c).
    step, matrices = exact.steps[step_number], exact.matrices
    p = position_of(exact, step_number, primitive, 0)
    q = position_of(exact, step_number, primitive, 1)
    r = position_of(exact, step_number, primitive, 2)
    a, b, c = p, q, r
    for matrix in range(matrices.shape[1]):
        a = transform_point(matrices, step_number, matrix, a)
        b = transform_point(matrices, step_number, matrix, b)
        c = transform_point(matrices, step_number, matrix, c)

    # The depth plane, and its polygon offset.
    basis, locus = basis_of(step, a, b, c)
    ndc = plane_over_w(basis, step.corners, a[2], b[2], c[2])
    depth = ndc[0] * step.z_scale + step.z_centre, ndc[1] * step.z_scale, ndc[2] * step.z_scale
    offset = 0.0
    if step.corners == TRIANGLE:
        largest_depth = max(_clipped_depth(step, a), _clipped_depth(step, b), _clipped_depth(step, c))
        offset = apply_polygon_offset(step, (0.0, depth[1], depth[2]), largest_depth)[0]

    # The same plane in clip space.
    at_centre = value_at_viewport_centre(step, depth) - step.z_centre
    covector = -depth[1] * step.x_scale, -depth[2] * step.y_scale, step.z_scale, -at_centre
    if step.log_scale:
        depth, offset = basis[0], step.shader_bias
        covector = depth[1] * step.x_scale, depth[2] * step.y_scale, 0.0, value_at_viewport_centre(step, depth)

    # The error at each corner, interpolated.
    errors = 0.0, 0.0, 0.0
    for position, clip in ((p, a), (q, b), (r, c)):
        from_vertex = vertex_squared_error(matrices, exact.entry_errors, step_number, position, covector)
        corner_error = UNIT_ROUNDOFF * math.sqrt(from_vertex + raster_squared_error(step, clip, covector))
        errors = errors[1], errors[2], corner_error  # a kernel cannot assign to an item of a tuple
    error = plane_over_w(basis, step.corners, errors[0], errors[1], errors[2])
    if is_outline(step):  # an outline has the depth of its edge, and not that of the pixel's centre
        over_half_width = (abs(depth[1]) + abs(depth[2])) * line_or_point_size(step) / 2
        error = error[0] + over_half_width, error[1], error[2]
    return Surface(depth, offset, error, ndc, basis[0], locus, step.corners, covector, (a, b, c), basis)


@inline
def value_at_viewport_centre(step: Record, plane: Plane) -> float:
    return value_at(plane, step.x_centre - 0.5, step.y_centre - 0.5)


@inline
def linearized_at(step: Record, surface: Surface, x: float, y: float) -> Surface:
    """Logarithmic depth is not a plane, so this replaces it by its tangent at a pixel. Other depth is unchanged."""
    if not step.log_scale:
        return surface
    w = 1.0 / maximum(value_at(surface.inverse_w, x + step.to_centre[0], y + step.to_centre[1]), _LEAST_INVERSE_W)
    argument = log_argument(step, w)
    depth = step.log_scale * math.log2(argument)
    derivative = -step.log_scale / math.log(2) * w * w * step.log_gain / argument  # of that depth with respect to 1 / w
    dzdx, dzdy = derivative * surface.depth[1], derivative * surface.depth[2]
    error = math.hypot(derivative * value_at(surface.error, x, y), log_depth_error(step, depth))
    covector = surface.covector
    return Surface(
        (depth - dzdx * x - dzdy * y, dzdx, dzdy),
        surface.offset,
        (error, 0.0, 0.0),
        surface.ndc,
        surface.inverse_w,
        surface.locus,
        surface.corners,
        (derivative * covector[0], derivative * covector[1], 0.0, derivative * covector[3]),
        surface.clip,
        surface.basis,
    )


@inline
def vector_to_primitive(line_or_point: Surface, x: float, y: float) -> tuple[float, float]:
    """The vector from a pixel's centre to the place on a line or a point whose depth its fragment takes."""
    locus = line_or_point.locus
    if line_or_point.corners == POINT:
        return locus[0] - x, locus[1] - y
    distance = value_at(locus, x, y)
    return -distance * locus[1], -distance * locus[2]


@inline
def sampling_error(face: Surface, line_or_point: Surface) -> float:
    """How much a face's depth can change between a line or point on it and the centre of a pixel that this covers."""
    dzdx, dzdy = face.depth[1], face.depth[2]
    if line_or_point.corners == POINT:
        return 0.5 * (abs(dzdx) + abs(dzdy))
    # Some drivers measure the half pixel perpendicular to the line, and others along its minor axis.
    normal_x, normal_y = line_or_point.locus[1], line_or_point.locus[2]
    perpendicular = abs(dzdx * normal_x + dzdy * normal_y)
    along_minor_axis = abs(dzdx if abs(normal_x) > abs(normal_y) else dzdy)
    return 0.5 * max(perpendicular, along_minor_axis)


@inline
def _clipped_depth(step: Record, clip: Vec4) -> float:
    """A corner's window depth. For a corner beyond the near or the far plane, it is the depth of that plane."""
    z, w = clip[2], clip[3]
    ndc = 1.0 if z >= w else step.ndc_near if z <= step.ndc_near * w else z / w
    return ndc * step.z_scale + step.z_centre
