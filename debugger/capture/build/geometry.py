"""Converts an agent's vertices to meshes in clip coordinates, with y up."""

import numpy as np
from numpy.typing import NDArray

from ....core.gl import constants as gl
from ....core.gl.assembly import assemble
from ....core.scene import Draw
from ....core.scene.mesh import Mesh, Mode
from .. import schema

_TOPOLOGIES = {
    "point-list": gl.GL_POINTS,
    "line-list": gl.GL_LINES,
    "line-loop": gl.GL_LINE_LOOP,
    "line-strip": gl.GL_LINE_STRIP,
    "triangle-list": gl.GL_TRIANGLES,
    "triangle-strip": gl.GL_TRIANGLE_STRIP,
    "triangle-fan": gl.GL_TRIANGLE_FAN,
    "line-list-adjacency": gl.GL_LINES_ADJACENCY,
    "line-strip-adjacency": gl.GL_LINE_STRIP_ADJACENCY,
    "triangle-list-adjacency": gl.GL_TRIANGLES_ADJACENCY,
    "triangle-strip-adjacency": gl.GL_TRIANGLE_STRIP_ADJACENCY,
}
_QUAD_CORNERS = 6
_SCREEN_EDGE = 0.999
"""A normalized coordinate beyond this lies on the edge of the screen, allowing for rounding."""


def mode_of(geometry: schema.Geometry) -> Mode:
    return Mode(geometry.topology.partition("-")[0] + "s")


def meshes(draw: schema.Draw) -> list[Mesh]:
    """Return one mesh for each part of the draw's geometry."""
    return [_mesh(part, draw.state) for part in draw.geometry or ()]


def concatenate(parts: list[Mesh]) -> Mesh:
    """Join meshes that have the same primitive mode."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.positions) for part in parts)])
    indices = np.concatenate([part.indices + start for part, start in zip(parts, starts, strict=False)])
    sizes = [part.sizes for part in parts if part.sizes is not None]
    mesh = Mesh.of(np.concatenate([part.positions for part in parts]), indices, parts[0].mode)
    return mesh.with_point_sizes(np.concatenate(sizes) if len(sizes) == len(parts) else None)


def without_degenerate_triangles(mesh: Mesh) -> Mesh:
    """Remove triangles that repeat a corner. Drivers add them to join a display list's polygons into one strip."""
    if mesh.mode is not Mode.TRIANGLES or not len(mesh):
        return mesh
    corners = mesh.positions[mesh.indices]
    distinct = (corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)
    return mesh if distinct.all() else Mesh.of(corners[distinct].reshape(-1, 4))


def fills_screen(draw: Draw) -> bool:
    """Whether the draw is a full-screen quad or triangle in clip coordinates."""
    points = draw.mesh.positions
    if not 0 < len(draw.mesh) <= 2 or points.shape[1] != 4:
        return False
    return bool((points[:, 3] == 1).all() and (np.abs(points[:, :2]) >= _SCREEN_EDGE).all())


def screen_rect(draw: schema.Draw) -> tuple[float, float, float, float] | None:
    """Return x, y, width and height in pixels, if the draw is one quad or triangle parallel to the screen."""
    if not draw.geometry or len(draw.geometry) != 1 or draw.geometry[0].corner_count > _QUAD_CORNERS:
        return None
    (mesh,) = meshes(draw)
    if mesh.mode is not Mode.TRIANGLES or not len(mesh):
        return None
    corners = mesh.positions[mesh.indices.reshape(-1)]
    if not (np.isfinite(corners).all() and corners[0, 3] > 0 and (corners[:, 3] == corners[0, 3]).all()):
        return None
    ndc = (corners[:, :2] / corners[:, 3:]).clip(-1, 1)
    origin, size = np.array(draw.state.viewport[:2]), np.array(draw.state.viewport[2:])
    low, high = (np.round(origin + (corner + 1) * size / 2, 2) for corner in (ndc.min(axis=0), ndc.max(axis=0)))
    (x, y), (width, height) = low.tolist(), (high - low).tolist()
    return (x, y, width, height) if min(width, height) >= 1 else None


def _mesh(geometry: schema.Geometry, state: schema.PipelineState) -> Mesh:
    with np.errstate(invalid="ignore"):  # the data may hold a signalling NaN
        strides = geometry.stride, 4
        positions = np.ndarray((geometry.vertex_count, 4), "<f4", geometry.vertices.data, 0, strides).astype(np.float64)
        if geometry.space == "window":
            positions = _window_to_clip(positions, state)
        elif state.y_down:
            positions[:, 1] *= -1
    mode, indices = mode_of(geometry), _primitives(geometry)
    sizes = None
    if geometry.point_sizes and mode is Mode.POINTS:
        sizes = np.frombuffer(geometry.point_sizes.data, "<f4")[indices]
    return Mesh.of(positions, indices, mode).with_point_sizes(sizes)


def _primitives(geometry: schema.Geometry) -> NDArray[np.int64]:
    """Return the vertex indices of all instances' primitives, with shape [primitives, corners]."""
    per_instance, corners = geometry.vertex_count // geometry.instances, mode_of(geometry).corners
    if geometry.indices is None and geometry.topology.endswith("-list") and not per_instance % corners:
        return np.arange(per_instance * geometry.instances).reshape(-1, corners)
    strips = [np.arange(per_instance)]
    if geometry.indices is not None:
        listed = np.frombuffer(geometry.indices.data, f"<u{geometry.index_size}").astype(np.int64)
        restarts = np.flatnonzero(listed == geometry.restart_index).tolist()
        spans = zip([-1, *restarts], [*restarts, len(listed)], strict=True)
        strips = [listed[start + 1 : end] + geometry.base_vertex for start, end in spans]
    topology = _TOPOLOGIES[geometry.topology]
    indices = np.concatenate([strip[assemble(topology, len(strip))].reshape(-1, corners) for strip in strips])
    indices = indices[((indices >= 0) & (indices < per_instance)).all(axis=1)]
    return (indices + per_instance * np.arange(geometry.instances)[:, None, None]).reshape(-1, corners)


def _window_to_clip(points: NDArray[np.float64], state: schema.PipelineState) -> NDArray[np.float64]:
    (x, y, width, height), (near, far) = state.viewport, state.depth_range
    normalized = (points[:, :3] - (x, y, near)) / (width or 1, height or 1, (far - near) or 1)
    low = np.array([-1, -1, 0 if state.clip_range == "zero_to_one" else -1])
    return np.column_stack([low + normalized * (1 - low), np.ones(len(points))]) * points[:, 3:]
