"""The reuse of frame memory."""

import numpy as np

from depthscope.core.runtime.memory import frame_buffers


def test_memory_is_reused_only_when_no_view_of_it_is_left():
    buffers = frame_buffers(7, 48)
    buffers[:] = 5
    address, view = buffers.ctypes.data, buffers[2, 1:].view(np.float32).view(np.int32)
    del buffers
    other = frame_buffers(7, 48)
    other[:] = 0
    assert (view == 5).all()
    del view
    assert (frame_buffers(7, 48).ctypes.data, address % 64) == (address, 0)
