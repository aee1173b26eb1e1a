"""The uses of glPolygonMode that a scene's `polygon_mode` cannot hold: quads, edge flags, and a mode for each face.

Such polygons become the lines and points that OpenGL would draw. Their facing and their polygon offset depend on the
view, and are worked out for the view of the draw.
"""

import numpy as np
from numpy.typing import NDArray

from ..results.frames import OffsetUnits
from ..scene import Framebuffer
from ..scene.mesh import Mesh, Mode
from ..scene.state import Cull, Winding
from . import constants as gl
from .assembly import fans
from .record import Drawn, mesh_of
from .settings import CLIPS, OFFSET_SWITCHES


def is_plain(drawn: Drawn) -> bool:
    """Whether its state says all."""
    corners, (front, back) = drawn.primitives.shape[1], drawn.settings.polygon_mode
    return corners < 3 or (front == back and (front == gl.GL_FILL or (corners == 3 and bool(drawn.edge_flags.all()))))


def depends_on_view(drawn: Drawn) -> bool:
    settings = drawn.settings
    front, back = settings.polygon_mode
    offset = any(settings.offset) and OFFSET_SWITCHES[front] in settings.enabled
    return front != back or offset or gl.GL_CULL_FACE in settings.enabled


def unfilled(drawn: Drawn, framebuffer: Framebuffer) -> list[Mesh]:
    """A mesh for each polygon mode that the draw's polygons take."""
    settings, polygons = drawn.settings, drawn.primitives
    state = settings.state(framebuffer.size, framebuffer.clip)
    with np.errstate(all="ignore"):
        clip = drawn.positions @ drawn.transform.matrix.T
        # The determinant of x, y and w has the sign of the clipped polygon's area, even across the eye's plane.
        area = np.linalg.det(clip[fans(polygons)][..., [0, 1, 3]]).sum(axis=1)
    front = (area > 0) == (state.front is Winding.CCW)
    culled = {Cull.NONE: False, Cull.BACK: ~front, Cull.FRONT: front, Cull.BOTH: True}[state.cull]
    modes = np.where(culled, 0, np.where(front, *settings.polygon_mode))

    meshes = []
    for mode in dict.fromkeys(modes[modes != 0].tolist()):
        chosen, faces = polygons[modes == mode], drawn.first + np.flatnonzero(modes == mode)
        count, size = chosen.shape
        if mode == gl.GL_FILL:
            meshes.append(mesh_of(drawn.positions, fans(chosen), Mode.TRIANGLES, faces.repeat(size - 2)))
            continue
        corners = drawn.positions[chosen]
        if any(settings.offset) and OFFSET_SWITCHES[mode] in settings.enabled:
            corners = _offset(corners, clip[chosen], drawn, framebuffer)
        starts, kept = np.arange(count * size).reshape(count, size), drawn.edge_flags[chosen]
        if kept.any():
            edges = np.stack([starts, np.roll(starts, -1, axis=1)], axis=-1)
            indices, kind = (edges, Mode.LINES) if mode == gl.GL_LINE else (starts, Mode.POINTS)
            meshes.append(mesh_of(corners.reshape(-1, 4), indices[kept], kind, faces.repeat(size)[kept.flat]))
    return meshes


def _offset(
    corners: NDArray[np.float64], clip: NDArray[np.float64], drawn: Drawn, framebuffer: Framebuffer
) -> NDArray[np.float64]:
    """[polygons, corners, 4], each moved along its line of sight by its polygon's offset."""
    settings, depth, matrix = drawn.settings, framebuffer.depth, drawn.transform.matrix
    bottom, (near, far) = CLIPS[settings.depth_mode].bottom, settings.range
    scale = (far - near) / (1 - bottom)
    width, height = settings.viewport[2:] if settings.viewport else framebuffer.size
    with np.errstate(all="ignore"):
        if not (scale and np.isfinite(matrix).all() and np.linalg.det(matrix)):
            return corners
        # The plane a x + b y + c z + d w = 0 through the polygon, by cofactors.
        triangles = clip[:, fans(np.arange(clip.shape[1])[None])[0]]
        a, b, c = (np.linalg.det(np.delete(triangles, axis, axis=-1)).sum(axis=1) for axis in range(3))
        slope = np.maximum(np.abs(a / c) * 2 / width, np.abs(b / c) * 2 / height) * abs(scale)
        deepest = np.clip(near + scale * (clip[..., 2] / clip[..., 3] - bottom), 0, 1).max(axis=1)
        unit = depth.spacing(deepest) * OffsetUnits().of(depth)
        shift = (settings.offset[0] * np.where(np.isfinite(slope), slope, 0) + settings.offset[1] * unit) / scale
        moved = corners + (shift[:, None] * clip[..., 3])[..., None] * np.linalg.inv(matrix)[:, 2]
        return np.where(moved[..., 3:] > 0, moved / moved[..., 3:], moved)
