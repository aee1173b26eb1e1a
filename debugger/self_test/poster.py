"""What the test program and the self-test agree on: a poster in the plane of a wall, and how the program reports."""

import numpy as np
from numpy.typing import NDArray

SIZE = 256, 192
ONCE = "once"
"""With this argument the program draws one frame, writes `DRIVER_FILE` into its working folder, and exits."""
DRIVER_FILE = "driver.txt"
DRIVER_FIELDS = "gl_vendor", "gl_renderer", "gl_version", "qt_platform"
"""The lines of `DRIVER_FILE`."""

_NEAR, _FAR = 1.0, 50.0
PROJECTION = np.array(
    [
        [1.5, 0, 0, 0],
        [0, 2, 0, 0],
        [0, 0, (_NEAR + _FAR) / (_NEAR - _FAR), 2 * _NEAR * _FAR / (_NEAR - _FAR)],
        [0, 0, -1, 0],
    ],
    np.float32,
)
COLORS = (0.6, 0.6, 0.6), (0.9, 0.2, 0.1)
QUAD_INDICES = np.array([0, 1, 2, 2, 1, 3], np.uint16)


def _quad(half_side: float) -> NDArray[np.float32]:
    sides = -half_side, half_side
    return np.array([(x, y, 0.7 * x + 0.3 * y - 6, 1) for y in sides for x in sides], np.float32)


QUADS = _quad(2.0), _quad(0.9)
"""The wall and the poster, in eye space."""
