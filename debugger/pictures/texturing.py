"""Lays a draw's texture over the pixels that it won."""

import numpy as np
from numpy.typing import NDArray

from ...core.raster.colors import coordinates, lay
from ...core.scene import Draw, Scene
from .legend import Pixels


def lay_textures(scene: Scene, steps: NDArray[np.int32], primitives: NDArray[np.int32], picture: Pixels) -> None:
    """Multiply the picture by the texels, alpha included where the draw is blended. The arrays are flat."""
    textured = np.array(
        [isinstance(it, Draw) and bool(it.base_color_texture) and it.mesh.uv is not None for it in scene.steps]
    )
    if not textured.any():
        return
    pixels = np.flatnonzero(np.append(textured, False)[steps.clip(-1, len(textured))])
    pixels = pixels[np.argsort(steps[pixels], kind="stable")]
    numbers, starts = np.unique(steps[pixels], return_index=True)
    for number, own in zip(numbers.tolist(), np.split(pixels, starts[1:]), strict=False):
        draw = scene.steps[number]
        assert isinstance(draw, Draw) and draw.texture
        uv = coordinates(scene, number, draw, own, primitives[own].clip(0, len(draw.mesh) - 1))
        lay(picture.reshape(-1, 4), own, uv, draw.texture, with_alpha=draw.blended)
