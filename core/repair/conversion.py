"""What `to_gltf` and `to_obj` share. They write what Depthscope reads of a model: parts, colours and base textures."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats
from ..files.images import png_of
from ..scene import Draw, Scene
from ..scene.texture import Image

_WHITE = (255, 255, 255, 255)
_DEFAULT_GREY = (200, 200, 200, 255)


def finite_draws(scene: Scene) -> Iterator[Draw]:
    """Yield the draws without their primitives that have a non-finite corner, which neither format can hold."""
    for _, draw in scene.draws():
        finite = np.isfinite(draw.mesh.positions[draw.mesh.indices]).all(axis=(1, 2))
        if finite.any():
            yield draw if finite.all() else replace(draw, mesh=draw.mesh.subset(finite))


def base_color(draw: Draw) -> Floats:
    """Return a draw's sRGB colour and alpha, from 0 to 1. Under a texture the default is white, which has no effect."""
    return np.array(draw.color or (_WHITE if draw.base_color_texture else _DEFAULT_GREY)) / 255


def encode_image(image: Image) -> tuple[bytes, str]:
    """Return an image's file and its type, "png" or "jpeg". Every viewer reads those, so others become PNG."""
    if isinstance(image.content, bytes):
        if image.content.startswith(b"\x89PNG"):
            return image.content, "png"
        if image.content.startswith(b"\xff\xd8"):
            return image.content, "jpeg"
    return png_of(image), "png"
