"""The uses of glPolygonMode that a step's state cannot represent: quads, edge flags, and a different mode per face.

Such polygons are converted to the lines and points that OpenGL would draw. Their facing and their polygon offset
depend on the view, so both are computed once, for the view in which they were drawn.
"""

import numpy as np
from numpy.typing import NDArray

from ..results.frames import OffsetUnits
from ..scene import Framebuffer
from ..scene.mesh import Mesh, Mode
from ..scene.state import Cull, Winding
from . import constants as gl
from .assembly import triangulate
from .gl_state import CLIP_OF_DEPTH_MODE, OFFSET_CAPABILITY_OF_MODE
from .recording import RecordedDraw, make_mesh

_CULLED = 0
"""Takes the place of the polygon mode for a polygon that is not drawn."""


def fits_step_state(draw: RecordedDraw) -> bool:
    """Return whether `State.polygon_mode` alone describes how the draw is rasterized."""
    corners = draw.primitives.shape[1]
    front_mode, back_mode = draw.gl_state.polygon_mode
    if corners < 3:
        return True
    if front_mode != back_mode:
        return False
    return front_mode == gl.GL_FILL or (corners == 3 and bool(draw.edge_flags.all()))


def depends_on_view(draw: RecordedDraw) -> bool:
    gl_state = draw.gl_state
    front_mode, back_mode = gl_state.polygon_mode
    has_offset = any(gl_state.offset) and OFFSET_CAPABILITY_OF_MODE[front_mode] in gl_state.enabled
    return front_mode != back_mode or has_offset or gl.GL_CULL_FACE in gl_state.enabled


def polygon_mode_meshes(draw: RecordedDraw, framebuffer: Framebuffer) -> list[Mesh]:
    """Return one mesh for each polygon mode in which some of the draw's polygons are rasterized."""
    gl_state = draw.gl_state
    state = gl_state.to_step_state(framebuffer.size, framebuffer.clip)
    with np.errstate(all="ignore"):
        clip = draw.positions @ draw.transform.matrix.T
        # The determinant of x, y and w has the sign of the clipped polygon's area, even if the polygon crosses w = 0.
        area = np.linalg.det(clip[triangulate(draw.primitives)][..., [0, 1, 3]]).sum(axis=1)
    is_front = (area > 0) == (state.front is Winding.CCW)
    is_culled = {Cull.NONE: False, Cull.BACK: ~is_front, Cull.FRONT: is_front, Cull.BOTH: True}[state.cull]
    modes = np.where(is_culled, _CULLED, np.where(is_front, *gl_state.polygon_mode))

    meshes = []
    for mode in dict.fromkeys(modes[modes != _CULLED].tolist()):
        polygons, faces = draw.primitives[modes == mode], draw.first_primitive + np.flatnonzero(modes == mode)
        count, sides = polygons.shape
        if mode == gl.GL_FILL:
            meshes.append(make_mesh(draw.positions, triangulate(polygons), Mode.TRIANGLES, faces.repeat(sides - 2)))
            continue
        corners = draw.positions[polygons]
        if any(gl_state.offset) and OFFSET_CAPABILITY_OF_MODE[mode] in gl_state.enabled:
            corners = _apply_polygon_offset(corners, clip[polygons], draw, framebuffer)
        is_boundary = draw.edge_flags[polygons]
        if is_boundary.any():
            edge_starts = np.arange(count * sides).reshape(count, sides)
            edges = np.stack([edge_starts, np.roll(edge_starts, -1, axis=1)], axis=-1)
            indices, mesh_mode = (edges, Mode.LINES) if mode == gl.GL_LINE else (edge_starts, Mode.POINTS)
            faces = faces.repeat(sides)[is_boundary.flat]
            meshes.append(make_mesh(corners.reshape(-1, 4), indices[is_boundary], mesh_mode, faces))
    return meshes


def _apply_polygon_offset(
    corners: NDArray[np.float64], clip: NDArray[np.float64], draw: RecordedDraw, framebuffer: Framebuffer
) -> NDArray[np.float64]:
    """Move each corner along its line of sight by its polygon's offset. The arrays are [polygons, corners, 4]."""
    gl_state, depth_format, matrix = draw.gl_state, framebuffer.depth, draw.transform.matrix
    factor, units = gl_state.offset
    near, far = gl_state.range
    bottom = CLIP_OF_DEPTH_MODE[gl_state.depth_mode].bottom
    ndc_to_window = (far - near) / (1 - bottom)
    width, height = gl_state.viewport[2:] if gl_state.viewport else framebuffer.size
    with np.errstate(all="ignore"):
        if not (ndc_to_window and np.isfinite(matrix).all() and np.linalg.det(matrix)):
            return corners
        # Find each polygon's plane a x + b y + c z + d w = 0 from cofactors.
        triangles = clip[:, triangulate(np.arange(clip.shape[1])[None])[0]]
        a, b, c = (np.linalg.det(np.delete(triangles, axis, axis=-1)).sum(axis=1) for axis in range(3))
        slope = np.maximum(np.abs(a / c) * 2 / width, np.abs(b / c) * 2 / height) * abs(ndc_to_window)
        max_depth = np.clip(near + ndc_to_window * (clip[..., 2] / clip[..., 3] - bottom), 0, 1).max(axis=1)
        unit = depth_format.spacing(max_depth) * OffsetUnits().of(depth_format)
        offset = factor * np.where(np.isfinite(slope), slope, 0) + units * unit
        if clamp := gl_state.offset_clamp:
            offset = np.minimum(offset, clamp) if clamp > 0 else np.maximum(offset, clamp)
        ndc_shift = offset / ndc_to_window
        moved = corners + (ndc_shift[:, None] * clip[..., 3])[..., None] * np.linalg.inv(matrix)[:, 2]
        return np.where(moved[..., 3:] > 0, moved / moved[..., 3:], moved)
