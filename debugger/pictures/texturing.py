"""Lays a draw's texture over the pixels that it won."""

import numpy as np
from numpy.typing import NDArray

from ...core.jit import lean_kernel
from ...core.raster.sampling import bilinear, texel_pair
from ...core.scene import Draw, Scene
from ...core.texture import Wrap
from .legend import Pixels


def lay_textures(scene: Scene, steps: NDArray[np.int32], primitives: NDArray[np.int32], picture: Pixels) -> None:
    """Multiply the picture by the texels, alpha included where the draw is blended. The arrays are flat."""
    textured = np.array([isinstance(it, Draw) and bool(it.skin) and it.mesh.uv is not None for it in scene.steps])
    if not textured.any():
        return
    pixels = np.flatnonzero(np.append(textured, False)[steps.clip(-1, len(textured))])
    pixels = pixels[np.argsort(steps[pixels], kind="stable")]
    numbers, starts = np.unique(steps[pixels], return_index=True)
    for number, own in zip(numbers.tolist(), np.split(pixels, starts[1:]), strict=False):
        draw = scene.steps[number]
        assert isinstance(draw, Draw) and draw.texture
        texels, texture = draw.texture.image.pixels, draw.texture
        uv = _coordinates(scene, number, draw, own, primitives[own].clip(0, len(draw.mesh) - 1)) * texels.shape[1::-1]
        rule = *(list(Wrap).index(wrap) for wrap in texture.wrap), int(texture.nearest)
        channels = 4 if draw.see_through and not texture.opaque else 3
        _multiply(picture.reshape(-1, 4), own, uv, _read_only(texels), rule, channels)


def _read_only(texels: Pixels) -> Pixels:
    """numba would compile the kernel once for writeable arrays and again for others."""
    view = texels.view()
    view.flags.writeable = False
    return view


def _coordinates(
    scene: Scene, number: int, draw: Draw, pixels: NDArray[np.intp], primitives: NDArray[np.int32]
) -> NDArray[np.float64]:
    """A line or a point shows the texel at its middle."""
    mesh, (seen, which) = draw.mesh, np.unique(primitives, return_inverse=True)
    assert mesh.uv is not None
    if mesh.mode.corners < 3:
        return mesh.uv[primitives].mean(axis=1, dtype=np.float64)
    model, view, projection = scene.exact_matrices[number]
    (left, bottom, width, height), (y, x) = scene.viewport_of(draw.state), np.divmod(pixels, scene.framebuffer.size[0])
    with np.errstate(all="ignore"):
        matrix, points = (projection @ view @ model)[[0, 1, 3]], mesh.positions[mesh.indices[seen]]
        clip = points @ matrix[:, : points.shape[2]].T + (matrix[:, 3] if points.shape[2] == 3 else 0)
        # Each corner's weight is linear on the screen, but for a factor that all three share.
        weights = np.cross(np.roll(clip, -1, axis=1), np.roll(clip, -2, axis=1))
        planes = np.concatenate([mesh.uv[seen].swapaxes(1, 2) @ weights, weights.sum(axis=1, keepdims=True)], axis=1)
        across, up = (x + 0.5 - left) * 2 / width - 1, (y + 0.5 - bottom) * 2 / height - 1
        values = planes[which, :, 0] * across[:, None] + planes[which, :, 1] * up[:, None] + planes[which, :, 2]
        return values[:, :2] / values[:, 2:]


@lean_kernel
def _multiply(
    picture: Pixels, pixels: np.ndarray, uv: np.ndarray, texels: np.ndarray, rule: tuple[int, ...], channels: int
) -> None:
    for k in range(len(pixels)):
        left, right, across = texel_pair(uv[k, 0], texels.shape[1], rule[0], rule[2] != 0)
        low, high, up = texel_pair(uv[k, 1], texels.shape[0], rule[1], rule[2] != 0)
        for channel in range(channels):
            a, b = float(texels[low, left, channel]), float(texels[low, right, channel])
            c, d = float(texels[high, left, channel]), float(texels[high, right, channel])
            picture[pixels[k], channel] = int(
                picture[pixels[k], channel] * bilinear(a, b, c, d, across, up) / 255 + 0.5
            )
