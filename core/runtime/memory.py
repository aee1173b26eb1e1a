"""Memory for frames. Touching fresh pages can cost a quarter of a frame's time, so a dropped frame's are used again."""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE = 64
_LARGEST_KEPT = 128 << 20
_spare: deque[NDArray[np.uint8]] = deque(maxlen=2)


def frame_buffers(height: int, width: int) -> NDArray[np.int32]:
    """[3, height, width], uninitialized, from the start of a cache line."""
    count = 3 * height * width
    size, room = 4 * count + _CACHE_LINE, None
    with suppress(IndexError):
        room = _spare.pop()
    if room is None or len(room) != size:
        room = np.empty(size, np.uint8)
    # Through a memoryview, every view of `words` keeps `words` alive, and not just the array that owns the memory.
    words = np.frombuffer(room.data, np.int32, count, -room.ctypes.data % _CACHE_LINE)
    if size <= _LARGEST_KEPT:
        weakref.finalize(words, _spare.append, room)
    return words.reshape(3, height, width)
