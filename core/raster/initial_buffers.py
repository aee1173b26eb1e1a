"""The depth and stencil buffers before a scene's first step: depth 1 and stencil 0, or the images that it loads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scene import Scene
from .coverage import Box


@dataclass(frozen=True, eq=False)
class InitialBuffers:
    """Both arrays are [height, width] and read-only."""

    words: NDArray[np.int32]
    """The depth buffer, as depth words (see `depth_test`)."""
    stencil: NDArray[np.uint8]
    depth_step: int
    """The number of the step that loads the depth image, or -1."""
    is_loaded: bool
    """Whether the scene loads any image. If it does not, both buffers are uniform."""

    def within(self, region: Box) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
        """The depth words and the stencil values of a region."""
        x0, y0, x1, y1 = region
        return self.words[y0:y1, x0:x1], self.stencil[y0:y1, x0:x1]


def initial_buffers(scene: Scene) -> InitialBuffers:
    framebuffer, loads = scene.framebuffer, scene.loaded_images()
    depths: Any = 1.0
    stencil: Any = 0
    depth_step = -1
    for number, load in loads:
        if load.depth and framebuffer.depth.bits:
            depths, depth_step = load.contents(framebuffer.size), number
        elif not load.depth and framebuffer.stencil:
            stencil = load.contents(framebuffer.size)
    shape = framebuffer.size[::-1]
    words = np.broadcast_to(framebuffer.depth.to_codes(depths).view(np.int32), shape)
    stencil_values = np.broadcast_to(np.asarray(stencil).astype(np.uint8), shape)
    return InitialBuffers(words, stencil_values, depth_step, bool(loads))
