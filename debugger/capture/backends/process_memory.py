"""Copies a frame's payload straight from the program's memory. In Frida's messages each byte is copied seven times."""

import ctypes
import sys

import numpy as np

_RANGES_PER_CALL = 1024
"""Linux's IOV_MAX."""


def read_ranges(pid: int, ranges: bytes) -> memoryview | None:
    """Return those parts of a process's memory, joined. `ranges` has an address and a length for each, as doubles.

    Returns None where the system does not allow it, and on all systems but Linux.
    """
    read = getattr(ctypes.CDLL(None), "process_vm_readv", None) if sys.platform == "linux" else None
    if not read:
        return None
    read.restype = ctypes.c_ssize_t
    read.argtypes = ctypes.c_int, *(ctypes.c_void_p, ctypes.c_ulong) * 2, ctypes.c_ulong
    sources = np.frombuffer(ranges, np.float64).astype(np.uintp).reshape(-1, 2)
    payload, filled = np.empty(int(sources[:, 1].sum()), np.uint8), 0
    for start in range(0, len(sources), _RANGES_PER_CALL):
        batch = sources[start : start + _RANGES_PER_CALL]
        size = int(batch[:, 1].sum())
        destination = np.array([payload.ctypes.data + filled, size], np.uintp)
        if read(pid, destination.ctypes.data, 1, batch.ctypes.data, len(batch), 0) != size:
            return None
        filled += size
    return payload.data
