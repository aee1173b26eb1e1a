"""The unlit colour of a surface at a place: its own, times its texture's."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import lean_kernel
from ..scene import Draw, Scene
from ..scene.texture import Texture, Wrap
from .sampling import bilinear, texel_pair

Pixels = NDArray[np.uint8]

VISIBLE_COLOR_CHANGE = 6
"""In levels of 255. Colours that differ by no more than this in any channel look the same."""


def is_known(draw: Draw) -> bool:
    """Whether `colors_at` gives all that tells it from another. Vertex colours and unread images are not kept."""
    if draw.base_color_texture:
        return draw.mesh.uv is not None and not draw.material.startswith("vertex colours")
    return draw.color is not None and not draw.patterned


def is_untinted(draw: Draw) -> bool:
    """Under a texture no colour means white, and so does the black that some exporters write there."""
    return bool(draw.base_color_texture) and not (draw.color and any(draw.color[:3]))


def colors_at(draw: Draw, uv: NDArray[np.float64] | None, count: int) -> Pixels:
    """[count, 4]. Alpha is how much of what lies behind it hides."""
    colors = np.tile(np.array((255,) * 4 if is_untinted(draw) or not draw.color else draw.color, np.uint8), (count, 1))
    if draw.base_color_texture and uv is not None:
        lay(colors, np.arange(count), uv, draw.base_color_texture, with_alpha=draw.blended or draw.state.reads_alpha)
    if not draw.blended:
        colors[:, 3] = 255 * (colors[:, 3] >= 255 * (draw.state.alpha_cutoff or 0))
    return colors


def change(one: Pixels, other: Pixels) -> NDArray[np.float64]:
    """By how many levels each place changes when the other of two surfaces wins it."""
    return np.abs(one[:, :3].astype(np.int16) - other[:, :3]).max(axis=1) * (one[:, 3] / 255) * (other[:, 3] / 255)


def colors_of(scene: Scene, number: int, pixels: NDArray[np.intp], primitives: NDArray[np.int32]) -> Pixels:
    """Those of a step's primitives at those pixels."""
    draw = scene.steps[number]
    assert isinstance(draw, Draw)
    textured = draw.base_color_texture and draw.mesh.uv is not None
    return colors_at(draw, coordinates(scene, number, draw, pixels, primitives) if textured else None, len(pixels))


def lay(
    picture: Pixels, pixels: NDArray[np.intp], uv: NDArray[np.float64], texture: Texture, *, with_alpha: bool
) -> None:
    """Multiply those rows of `picture`, which is [n, 4], by the texels."""
    texels = texture.image.pixels
    rule = *(list(Wrap).index(wrap) for wrap in texture.wrap), int(texture.nearest)
    places = np.ascontiguousarray(uv * texels.shape[1::-1], np.float64)
    _multiply(picture, pixels, places, _read_only(texels), rule, 4 if with_alpha and not texture.opaque else 3)


def coordinates(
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


def _read_only(texels: Pixels) -> Pixels:
    """numba would compile the kernel once for writeable arrays and again for others."""
    view = texels.view()
    view.flags.writeable = False
    return view
