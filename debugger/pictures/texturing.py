"""Applies each draw's texture to the pixels that the draw won."""

import numpy as np
from numpy.typing import NDArray

from ...core.raster.colors import multiply_by_texture, texture_coordinates
from ...core.scene import Draw, Scene
from .legend import Pixels


def apply_textures(scene: Scene, steps: NDArray[np.int32], primitives: NDArray[np.int32], picture: Pixels) -> None:
    """Multiply `picture` in place by the texels. Alpha is multiplied too where the draw is blended.

    `steps` and `primitives` give each pixel's winner, as flat arrays.
    """
    is_textured = [
        isinstance(step, Draw) and bool(step.base_color_texture) and step.mesh.uv is not None for step in scene.steps
    ]
    if not any(is_textured):
        return
    # The extra entry is for the background, and for the invalid steps of a damaged readback.
    pixels = np.flatnonzero(np.array([*is_textured, False])[steps.clip(-1, len(is_textured))])
    pixels = pixels[np.argsort(steps[pixels], kind="stable")]
    visible_steps, starts = np.unique(steps[pixels], return_index=True)
    for step, won in zip(visible_steps.tolist(), np.split(pixels, starts[1:]), strict=False):
        draw = scene.steps[step]
        assert isinstance(draw, Draw) and draw.texture
        uv = texture_coordinates(scene, step, draw, won, primitives[won].clip(0, len(draw.mesh) - 1))
        multiply_by_texture(picture.reshape(-1, 4), won, uv, draw.texture, with_alpha=draw.blended)
