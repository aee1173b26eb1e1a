"""Allocates frame buffers, and reuses the memory of discarded frames.

The page faults of fresh memory can cost a quarter of a frame's time.
"""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

_BUFFERS_PER_FRAME = 3
_CACHE_LINE_BYTES = 64
_MAX_REUSED_BYTES = 128 << 20
"""Enough for a 4K frame. A larger block goes back to the system, so that idle memory stays bounded."""
_free_blocks: deque[NDArray[np.uint8]] = deque(maxlen=2)


def frame_buffers(height: int, width: int) -> NDArray[np.int32]:
    """An uninitialized array of shape [3, height, width], aligned to a cache line."""
    element_count = _BUFFERS_PER_FRAME * height * width
    block = _take_block(element_count * np.dtype(np.int32).itemsize + _CACHE_LINE_BYTES)
    aligned_offset = -block.ctypes.data % _CACHE_LINE_BYTES
    # `block.data` is a memoryview. That makes every later view keep `elements` alive, where numpy would otherwise
    # refer straight to `block`. So `elements` is finalized only when the last view is gone.
    elements = np.frombuffer(block.data, np.int32, element_count, aligned_offset)
    if len(block) <= _MAX_REUSED_BYTES:
        weakref.finalize(elements, _free_blocks.append, block)
    return elements.reshape(_BUFFERS_PER_FRAME, height, width)


def _take_block(size: int) -> NDArray[np.uint8]:
    """The block that was freed last if it has this size, or else a new one."""
    with suppress(IndexError):
        block = _free_blocks.pop()
        if len(block) == size:
            return block
    return np.empty(size, np.uint8)
