"""What the buffers hold before a scene's first step: depth 1 and stencil 0, or the images that it loads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scene import Scene
from .cover import Box


@dataclass(frozen=True, eq=False)
class InitialBuffers:
    """Both arrays are [height, width], read-only."""

    words: NDArray[np.int32]
    """The bits of the depth codes."""
    stencil: NDArray[np.uint8]
    depth_step: int
    """The number of the step that loads the depth, or -1."""
    is_loaded: bool

    def within(self, region: Box) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
        x0, y0, x1, y1 = region
        return self.words[y0:y1, x0:x1], self.stencil[y0:y1, x0:x1]


def initial_buffers(scene: Scene) -> InitialBuffers:
    framebuffer = scene.framebuffer
    depths: Any = 1.0
    stencil: Any = 0
    depth_step, loads = -1, scene.loaded_images()
    for number, load in loads:
        if load.depth and framebuffer.depth.bits:
            depths, depth_step = load.contents(framebuffer.size), number
        elif not load.depth and framebuffer.stencil:
            stencil = load.contents(framebuffer.size)
    words = np.broadcast_to(framebuffer.depth.to_codes(depths).view(np.int32), framebuffer.size[::-1])
    values = np.broadcast_to(np.asarray(stencil).astype(np.uint8), framebuffer.size[::-1])
    return InitialBuffers(words, values, depth_step, bool(loads))
