"""An agent's vertices as meshes in clip coordinates, with y up."""

import numpy as np
from numpy.typing import NDArray

from ....core.gl import constants as gl
from ....core.gl.assembly import assemble
from ....core.scene.mesh import Mesh, Mode
from ..schema import Draw, Geometry, PipelineState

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


def mode_of(geometry: Geometry) -> Mode:
    return Mode(geometry.topology.partition("-")[0] + "s")


def meshes(draw: Draw) -> list[Mesh]:
    """One for each piece of the draw's geometry."""
    return [_mesh(it, draw.state) for it in draw.geometry or ()]


def joined(parts: list[Mesh]) -> Mesh:
    """The parts are of one mode."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.positions) for part in parts)])
    indices = np.concatenate([part.indices + start for part, start in zip(parts, starts, strict=False)])
    sizes = [part.sizes for part in parts if part.sizes is not None]
    mesh = Mesh.of(np.concatenate([part.positions for part in parts]), indices, parts[0].mode)
    return mesh.sized(np.concatenate(sizes) if len(sizes) == len(parts) else None)


def without_seams(mesh: Mesh) -> Mesh:
    """A driver joins a display list's polygons into one strip, with triangles that have a corner twice."""
    if mesh.mode is not Mode.TRIANGLES or not len(mesh):
        return mesh
    corners = mesh.positions[mesh.indices]
    distinct = (corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)
    return mesh if distinct.all() else Mesh.of(corners[distinct].reshape(-1, 4))


def screen_rect(draw: Draw) -> tuple[float, float, float, float] | None:
    """The pixels under a draw that is one quad or one triangle in the screen's plane: x, y, width and height."""
    if len(draw.geometry or ()) != 1 or not draw.geometry or draw.geometry[0].corner_count > _QUAD_CORNERS:
        return None
    (mesh,) = meshes(draw)
    if mesh.mode is not Mode.TRIANGLES or not len(mesh):
        return None
    corners = mesh.positions[mesh.indices.reshape(-1)]
    if not (np.isfinite(corners).all() and corners[0, 3] > 0 and (corners[:, 3] == corners[0, 3]).all()):
        return None
    points = (corners[:, :2] / corners[:, 3:]).clip(-1, 1)
    start, size = np.array(draw.state.viewport[:2]), np.array(draw.state.viewport[2:])
    low, high = (np.round(start + (it + 1) * size / 2, 2) for it in (points.min(axis=0), points.max(axis=0)))
    (x, y), (width, height) = low.tolist(), (high - low).tolist()
    return (x, y, width, height) if min(width, height) >= 1 else None


def _mesh(geometry: Geometry, state: PipelineState) -> Mesh:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        strides = geometry.stride, 4
        positions = np.ndarray((geometry.vertex_count, 4), "<f4", geometry.vertices.data, 0, strides).astype(np.float64)
        if geometry.space == "window":
            positions = _from_window(positions, state)
        elif state.y_down:
            positions[:, 1] *= -1
    mode, indices = mode_of(geometry), _primitives(geometry)
    has_sizes = geometry.point_sizes is not None and mode is Mode.POINTS
    sizes = np.frombuffer(geometry.point_sizes.data, "<f4")[indices] if geometry.point_sizes and has_sizes else None
    return Mesh.of(positions, indices, mode).sized(sizes)


def _primitives(geometry: Geometry) -> NDArray[np.int64]:
    """[primitives, corners], of every instance."""
    each, corners = geometry.vertex_count // geometry.instances, mode_of(geometry).corners
    runs = [np.arange(each)]
    if geometry.indices is not None:
        listed = np.frombuffer(geometry.indices.data, f"<u{geometry.index_size}").astype(np.int64)
        cuts = np.flatnonzero(listed == geometry.restart_index).tolist()
        ends = zip([-1, *cuts], [*cuts, len(listed)], strict=True)
        runs = [listed[start + 1 : end] + geometry.base_vertex for start, end in ends]
    topology = _TOPOLOGIES[geometry.topology]
    indices = np.concatenate([run[assemble(topology, len(run))].reshape(-1, corners) for run in runs])
    indices = indices[((indices >= 0) & (indices < each)).all(axis=1)]
    return (indices + each * np.arange(geometry.instances)[:, None, None]).reshape(-1, corners)


def _from_window(points: NDArray[np.float64], state: PipelineState) -> NDArray[np.float64]:
    (x, y, width, height), (near, far) = state.viewport, state.depth_range
    unit = (points[:, :3] - (x, y, near)) / (width or 1, height or 1, (far - near) or 1)
    low = np.array([-1, -1, 0 if state.clip_range == "zero_to_one" else -1])
    return np.column_stack([low + unit * (1 - low), np.ones(len(points))]) * points[:, 3:]
