"""What the geometry says: a primitive's depth in float64, from the scene as written, with the error it may suffer.

Everything that varies over a primitive is a plane in window space.
"""

import math
import threading
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...raster.interpolate import Plane, offset_plane
from ...raster.lanes import greater, lesser
from ...raster.pieces import Walk
from ...raster.steps import Record, Records, stroke_width
from ...raster.transform import Vec3, Vec4
from ...raster.varyings import at, basis_of, over_w
from ...runtime.jit import inline
from ...scene import Scene
from ...scene.camera import Matrices
from .rounding import UNIT_ROUNDOFF, entry_errors, log_error, raster_error, times, vertex_error

Source = tuple[Records, NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], NDArray[np.uint32]]
"""Steps, the shader's matrices before they are rounded, their `entry_errors`, positions and indices."""


class Surface(NamedTuple):
    """One primitive. A line's planes are level across it, and a point's are level."""

    depth: Plane
    """Window depth, before any offset or clamp. Under logarithmic depth it and its error are 1 / w, until `near`."""
    offset: float
    error: Plane
    ndc: Plane
    """z / w."""
    inverse_w: Plane
    locus: Vec3
    """Of a line, a plane that gives the distance from it in pixels; of a point, its x and y."""
    corners: int
    covector: Vec4
    """The plane in clip space, scaled to window depth."""
    clip: tuple[Vec4, Vec4, Vec4]
    basis: tuple[Plane, Plane, Plane]


def source_of(scene: Scene, walk: Walk) -> Source:
    stack = scene.exact_matrices
    if not (scene.camera and scene.camera.matrices is Matrices.SEPARATE):
        with np.errstate(all="ignore"):
            stack = (stack[:, 2] @ (stack[:, 1] @ stack[:, 0]))[:, None]
    stack = np.ascontiguousarray(stack)
    return walk.steps, stack, entry_errors(stack), _positions(scene, walk), walk.inputs[3]


_unrounded: dict[int, tuple[NDArray[np.float64], set[int]]] = {}
_lock = threading.Lock()


def _positions(scene: Scene, walk: Walk) -> NDArray[np.float64]:
    """The float64 twin of the walk's packed positions, kept for as long as they are."""
    packed = walk.inputs[2]
    with _lock:
        if id(packed) not in _unrounded:
            _unrounded[id(packed)] = np.empty(len(packed)), set()
            weakref.finalize(packed, _unrounded.pop, id(packed))
        positions, filled = _unrounded[id(packed)]
        starts = walk.steps["positions"].tolist()
        for number, draw in scene.draws():
            if starts[number] not in filled and (size := draw.mesh.positions.size):
                positions[starts[number] : starts[number] + size] = draw.mesh.positions.reshape(-1)
                filled.add(starts[number])
    return positions


@inline
def depth_at(step: Record, surface: Surface, x: float, y: float) -> float:
    """The exact window depth that the test is given."""
    return lesser(greater(at(surface.depth, x, y) + surface.offset, step.low), step.high)


@inline
def position_of(source: Source, number: int, primitive: int, corner: int) -> Vec4:
    """A line or a point repeats its last corner."""
    step, positions = source[0][number], source[3]
    index = source[4][np.uint64(step.indices + primitive * step.corners + min(corner, step.corners - 1))]
    start: int = step.positions + np.int64(index) * step.stride
    return (
        positions[start],
        positions[start + 1],
        positions[start + 2],
        positions[start + 3] if step.stride == 4 else 1.0,
    )


@inline
def surface_of(source: Source, number: int, primitive: int) -> Surface:
    step, matrices, weights = source[0][number], source[1], source[2]
    p, q, r = (
        position_of(source, number, primitive, 0),
        position_of(source, number, primitive, 1),
        position_of(source, number, primitive, 2),
    )
    a, b, c = p, q, r
    for stage in range(matrices.shape[1]):
        a, b, c = (
            times(matrices, number, stage, a),
            times(matrices, number, stage, b),
            times(matrices, number, stage, c),
        )

    basis, locus = basis_of(step, a, b, c)
    ndc = over_w(basis, step.corners, a[2], b[2], c[2])
    depth = ndc[0] * step.z_scale + step.z_centre, ndc[1] * step.z_scale, ndc[2] * step.z_scale
    offset = 0.0
    if step.corners == 3:
        deepest = max(_kept_depth(step, a), _kept_depth(step, b), _kept_depth(step, c))
        offset = offset_plane(step, (0.0, depth[1], depth[2]), deepest)[0]

    centre = at(depth, step.x_centre - 0.5, step.y_centre - 0.5) - step.z_centre
    plane = -depth[1] * step.x_scale, -depth[2] * step.y_scale, step.z_scale, -centre
    if step.log_scale:
        depth, offset = basis[0], step.bias
        plane = (
            depth[1] * step.x_scale,
            depth[2] * step.y_scale,
            0.0,
            at(depth, step.x_centre - 0.5, step.y_centre - 0.5),
        )
    errors = 0.0, 0.0, 0.0
    for position, clip in ((p, a), (q, b), (r, c)):
        squared = vertex_error(matrices, weights, number, position, plane) + raster_error(step, clip, plane)
        errors = errors[1], errors[2], UNIT_ROUNDOFF * math.sqrt(squared)
    error = over_w(basis, step.corners, errors[0], errors[1], errors[2])
    if step.fill < step.corners:  # an outline has the depth of its edge, not that of the pixel's centre
        aside = (abs(depth[1]) + abs(depth[2])) * stroke_width(step) / 2
        error = error[0] + aside, error[1], error[2]
    return Surface(depth, offset, error, ndc, basis[0], locus, step.corners, plane, (a, b, c), basis)


@inline
def near(step: Record, it: Surface, x: float, y: float) -> Surface:
    """The surface about one pixel. Logarithmic depth is no plane, so its tangent there stands in."""
    if not step.log_scale:
        return it
    w = 1.0 / greater(at(it.inverse_w, x + step.to_centre[0], y + step.to_centre[1]), 1e-150)
    rate = -step.log_scale / math.log(2) * w * w / (1 + w)
    depth, dzdx, dzdy = step.log_scale * math.log2(1 + w), rate * it.depth[1], rate * it.depth[2]
    error = math.hypot(rate * at(it.error, x, y), log_error(step, depth))
    n = it.covector
    tangent, covector = (depth - dzdx * x - dzdy * y, dzdx, dzdy), (rate * n[0], rate * n[1], 0.0, rate * n[3])
    return Surface(
        tangent, it.offset, (error, 0.0, 0.0), it.ndc, it.inverse_w, it.locus, it.corners, covector, it.clip, it.basis
    )


@inline
def way_to(surface: Surface, x: float, y: float) -> tuple[float, float]:
    """From a pixel's centre to the place on a line or a point whose depth its fragment takes."""
    if surface.corners == 1:
        return surface.locus[0] - x, surface.locus[1] - y
    across = at(surface.locus, x, y)
    return -across * surface.locus[1], -across * surface.locus[2]


@inline
def sampling_error(face: Surface, stroke: Surface) -> float:
    """How far a face's depth can change between a line or point on it and the centre of a pixel that it draws."""
    dzdx, dzdy = face.depth[1], face.depth[2]
    if stroke.corners == 1:
        return 0.5 * (abs(dzdx) + abs(dzdy))
    nx, ny = stroke.locus[1], stroke.locus[2]
    # Drivers measure the half pixel square to the line, or along its minor axis.
    return 0.5 * max(abs(dzdx * nx + dzdy * ny), abs(dzdx if abs(nx) > abs(ny) else dzdy))


@inline
def _kept_depth(step: Record, clip: Vec4) -> float:
    """A corner's window depth, or that of the plane which clips it."""
    z, w = clip[2], clip[3]
    ndc = 1.0 if z >= w else step.bottom if z <= step.bottom * w else z / w
    return ndc * step.z_scale + step.z_centre
