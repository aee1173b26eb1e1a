"""Asks a backend which step it shows at some pixels. Only the box around them is drawn."""

from collections import OrderedDict

import numpy as np
from numpy.typing import NDArray

from ..compare.masks import box_around
from ..results.frames import Backend, ScissoringBackend
from ..scene import Scene
from ..scene.state import Rect

_CACHED_SCENES = 10


class ShownSteps:
    """Keeps the pictures of the last few scenes. One thread at a time may use it."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._drawn: OrderedDict[Scene, tuple[Rect, NDArray[np.int32]]] = OrderedDict()

    def at(self, scene: Scene, pixels: NDArray[np.int32]) -> NDArray[np.int32]:
        """`pixels` are counted row by row."""
        if not len(pixels):
            return np.zeros(0, np.int32)
        rows, columns = np.divmod(pixels, scene.framebuffer.size[0])
        wanted = box_around(columns, rows)
        drawn = self._drawn.pop(scene, None)
        if not drawn and isinstance(self._backend, ScissoringBackend):
            drawn = wanted, self._backend.steps_within(scene, wanted)
        elif not (drawn and _contains(drawn[0], wanted)):  # several findings ask about it, so more may follow
            # A copy lets the next frame reuse the memory.
            drawn = (0, 0, *scene.framebuffer.size), self._backend.render(scene).step.copy()
        self._drawn[scene] = (x, y, _, _), steps = drawn
        if len(self._drawn) > _CACHED_SCENES:
            self._drawn.popitem(last=False)
        return steps[rows - y, columns - x]


def _contains(outer: Rect, inner: Rect) -> bool:
    return all(
        outer[axis] <= inner[axis] and inner[axis] + inner[axis + 2] <= outer[axis] + outer[axis + 2] for axis in (0, 1)
    )
