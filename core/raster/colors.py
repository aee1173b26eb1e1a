"""The unlit colour of a surface: the draw's colour times its texture. It tells whether a z-fight can be seen."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import lean_kernel
from ..scene import Draw, Scene
from ..scene.texture import Texture, Wrap
from .texture_sampling import bilinear, texel_pair

Pixels = NDArray[np.uint8]
"""[count, 4]: RGBA colours."""

VISIBLE_COLOR_CHANGE = 6
"""In levels out of 255. Two colours look the same if no channel differs by more than this."""


def has_known_colors(draw: Draw) -> bool:
    """Whether `colors_at` gives the draw's true colours. It knows neither vertex colours nor unreadable images."""
    if draw.base_color_texture:
        return draw.mesh.uv is not None and not draw.material.startswith("vertex colours")
    return draw.color is not None and not draw.patterned


def is_untinted(draw: Draw) -> bool:
    """Whether the draw shows its texture unchanged.

    A textured draw with no colour counts as white. So does a black one, because some exporters write black there.
    """
    return bool(draw.base_color_texture) and not (draw.color and any(draw.color[:3]))


def colors_at(draw: Draw, uv: NDArray[np.float64] | None, count: int) -> Pixels:
    """The draw's colours at `count` points with the texture coordinates `uv`.

    Alpha is the opacity. For a draw that is not blended, it is 0 where the alpha test discards, and otherwise 255.
    """
    tint = (255, 255, 255, 255) if is_untinted(draw) or not draw.color else draw.color
    colors = np.tile(np.array(tint, np.uint8), (count, 1))
    if draw.base_color_texture and uv is not None:
        uses_alpha = draw.blended or draw.state.reads_alpha
        multiply_by_texture(colors, np.arange(count), uv, draw.base_color_texture, with_alpha=uses_alpha)
    if not draw.blended:
        colors[:, 3] = 255 * (colors[:, 3] >= 255 * (draw.state.alpha_cutoff or 0))
    return colors


def colors_of(scene: Scene, number: int, pixels: NDArray[np.intp], primitives: NDArray[np.int32]) -> Pixels:
    """The colours of step `number` at `pixels` (y * width + x), where it shows those primitives."""
    draw = scene.steps[number]
    assert isinstance(draw, Draw)
    is_textured = draw.base_color_texture and draw.mesh.uv is not None
    uv = texture_coordinates(scene, number, draw, pixels, primitives) if is_textured else None
    return colors_at(draw, uv, len(pixels))


def color_difference(one: Pixels, other: Pixels) -> NDArray[np.float64]:
    """By how many levels each pixel changes if the other of two surfaces wins it.

    That is the largest difference in any channel, scaled by the opacity of both.
    """
    largest = np.abs(one[:, :3].astype(np.int16) - other[:, :3]).max(axis=1)
    return largest * (one[:, 3] / 255) * (other[:, 3] / 255)


def multiply_by_texture(
    colors: Pixels, rows: NDArray[np.intp], uv: NDArray[np.float64], texture: Texture, *, with_alpha: bool
) -> None:
    """Multiply `colors[rows]`, in place, by the texture's colours at `uv`."""
    texels = texture.image.pixels
    sampler = *(list(Wrap).index(wrap) for wrap in texture.wrap), int(texture.nearest)
    uv_in_texels = np.ascontiguousarray(uv * texels.shape[1::-1], np.float64)
    channels = 4 if with_alpha and not texture.opaque else 3
    _multiply_by_texels(colors, rows, uv_in_texels, _read_only(texels), sampler, channels)


def texture_coordinates(
    scene: Scene, number: int, draw: Draw, pixels: NDArray[np.intp], primitives: NDArray[np.int32]
) -> NDArray[np.float64]:
    """The perspective-correct (u, v) of step `number` at `pixels`. A line or a point gets those of its middle."""
    mesh = draw.mesh
    assert mesh.uv is not None
    if mesh.mode.corners < 3:
        return mesh.uv[primitives].mean(axis=1, dtype=np.float64)
    triangles, triangle_of_pixel = np.unique(primitives, return_inverse=True)
    model, view, projection = scene.exact_matrices[number]
    left, bottom, width, height = scene.viewport_of(draw.state)
    y, x = np.divmod(pixels, scene.framebuffer.size[0])
    with np.errstate(all="ignore"):
        matrix, points = (projection @ view @ model)[[0, 1, 3]], mesh.positions[mesh.indices[triangles]]
        clip_xyw = points @ matrix[:, : points.shape[2]].T + (matrix[:, 3] if points.shape[2] == 3 else 0)

        # Each corner's weight is linear on the screen, up to a factor that all three share.
        # So u and v are each a linear function, divided by the sum of the weights.
        weights = np.cross(np.roll(clip_xyw, -1, axis=1), np.roll(clip_xyw, -2, axis=1))
        uv_planes, sum_plane = mesh.uv[triangles].swapaxes(1, 2) @ weights, weights.sum(axis=1, keepdims=True)
        planes = np.concatenate([uv_planes, sum_plane], axis=1)
        ndc_x, ndc_y = (x + 0.5 - left) * 2 / width - 1, (y + 0.5 - bottom) * 2 / height - 1
        values = (
            planes[triangle_of_pixel, :, 0] * ndc_x[:, None]
            + planes[triangle_of_pixel, :, 1] * ndc_y[:, None]
            + planes[triangle_of_pixel, :, 2]
        )
        return values[:, :2] / values[:, 2:]


@lean_kernel
def _multiply_by_texels(
    colors: Pixels, rows: np.ndarray, uv: np.ndarray, texels: np.ndarray, sampler: tuple[int, ...], channels: int
) -> None:
    wrap_u, wrap_v, nearest = sampler
    for k in range(len(rows)):
        left, right, u_weight = texel_pair(uv[k, 0], texels.shape[1], wrap_u, nearest != 0)
        first_row, second_row, v_weight = texel_pair(uv[k, 1], texels.shape[0], wrap_v, nearest != 0)
        for channel in range(channels):
            a, b = float(texels[first_row, left, channel]), float(texels[first_row, right, channel])
            c, d = float(texels[second_row, left, channel]), float(texels[second_row, right, channel])
            filtered = bilinear(a, b, c, d, u_weight, v_weight)
            colors[rows[k], channel] = int(colors[rows[k], channel] * filtered / 255 + 0.5)


def _read_only(texels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Without this, numba would compile the kernel once for writeable arrays and again for read-only ones."""
    view = texels.view()
    view.flags.writeable = False
    return view
