"""Tells what alpha a blended part really has, from the texels that its faces use."""

import numpy as np
from numpy.typing import NDArray

from ...scene.blending import CLEAR_ALPHA, OPAQUE_ALPHA, Blending
from ...scene.mesh import Mesh, Mode
from ...scene.texture import Texture, Wrap
from .appearance import Appearance

_SAMPLES = 20_000
"""About this many points are spread over a part's texels, and each triangle gets one at least."""
_MAX_GLASS_SHARE = 0.002
"""So few samples in a half-transparent area are stray texels, and no window. It is a convention."""
_EDGE_TEXELS = 2
"""A half-transparent texel this close to both a clear texel and an opaque one only smooths the edge between them."""
_FLAT = 1e-3
"""A part that is this much thinner than it is wide is one sheet."""
_SEQUENCE_STEPS = 0.7548776662466927, 0.5698402909980532
"""The multiples of this pair fill the unit square evenly. They are 1/p and 1/p², where p³ = p + 1."""


def blending_of_part(appearance: Appearance, mesh: Mesh) -> Blending | None:
    """None if the part is not blended, or if its alpha is not known."""
    if not (appearance.blended and appearance.alpha_is_known) or mesh.mode is not Mode.TRIANGLES or not len(mesh):
        return None
    if appearance.color and appearance.color[3] < OPAQUE_ALPHA:
        return Blending.TRANSLUCENT
    texture = appearance.texture
    if not texture or texture.alpha is None or mesh.uv is None:
        return Blending.ALPHA_ONE
    texels = np.floor(_spread_over(mesh.uv.astype(np.float64)) * texture.alpha.shape[::-1]).astype(np.int64)
    alpha = _alpha_at(texture, texels)
    if (alpha >= OPAQUE_ALPHA).all():
        return Blending.ALPHA_ONE
    partial = texels[(alpha > CLEAR_ALPHA) & (alpha < OPAQUE_ALPHA)]
    offsets = np.array(list(np.ndindex(2 * _EDGE_TEXELS + 1, 2 * _EDGE_TEXELS + 1))) - _EDGE_TEXELS
    around = _alpha_at(texture, partial[:, None] + offsets)
    is_edge = (around.min(axis=1) <= CLEAR_ALPHA) & (around.max(axis=1) >= OPAQUE_ALPHA)
    has_glass = np.count_nonzero(~is_edge) > _MAX_GLASS_SHARE * len(alpha)
    # One sheet cannot cover itself, and a decal or a label is blended for the sake of its smooth edges.
    return Blending.TRANSLUCENT if has_glass or _is_one_sheet(mesh) else Blending.CUT_OUT


def _spread_over(triangles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Points in triangles of the plane, in proportion to their areas."""
    sides = triangles[:, 1:] - triangles[:, :1]
    areas = np.abs(np.linalg.det(sides))
    owners = np.repeat(np.arange(len(areas)), 1 + (_SAMPLES * areas / (areas.sum() or 1)).astype(np.int64))
    weights = np.outer(1 + np.arange(len(owners)), _SEQUENCE_STEPS) % 1
    weights = np.where(weights.sum(axis=1, keepdims=True) > 1, 1 - weights, weights)
    return triangles[owners, 0] + np.einsum("ij,ijk->ik", weights, sides[owners])


def _alpha_at(texture: Texture, texels: NDArray[np.int64]) -> NDArray[np.uint8]:
    """`texels` has a column and a row in its last axis."""
    assert texture.alpha is not None
    height, width = texture.alpha.shape
    return texture.alpha[_wrap(texels[..., 1], height, texture.wrap[1]), _wrap(texels[..., 0], width, texture.wrap[0])]


def _wrap(texels: NDArray[np.int64], size: int, wrap: Wrap) -> NDArray[np.int64]:
    if wrap is Wrap.MIRROR:
        return np.minimum(texels % (2 * size), (-1 - texels) % (2 * size))
    return texels.clip(0, size - 1) if wrap is Wrap.CLAMP else texels % size


def _is_one_sheet(mesh: Mesh) -> bool:
    points = np.nan_to_num(mesh.positions[:, :3], posinf=0, neginf=0)
    points = points - points.mean(axis=0)
    extents = np.linalg.svd(points / (np.abs(points).max() or 1), compute_uv=False)
    return bool(extents[-1] <= _FLAT * extents[0])
