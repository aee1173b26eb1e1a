"""Copies a frame's payload straight from the program's memory. In Frida's messages each byte is copied seven times."""

import ctypes
import sys

from ....core.runtime.pool import parallel

_RANGES_PER_CALL = 256
"""Linux allows 1,024. Smaller batches let the threads share the page faults, which take most of the time."""


def read_ranges(pid: int, ranges: bytes) -> memoryview | None:
    """Return those parts of a process's memory, joined. `ranges` has an address and a length for each, as doubles.

    Returns None where the system does not allow it, and on all systems but Linux.
    """
    import numpy as np  # not before the program has started

    read = getattr(ctypes.CDLL(None), "process_vm_readv", None) if sys.platform == "linux" else None
    if not read:
        return None
    read.restype = ctypes.c_ssize_t
    read.argtypes = ctypes.c_int, *(ctypes.c_void_p, ctypes.c_ulong) * 2, ctypes.c_ulong
    sources = np.frombuffer(ranges, np.float64).astype(np.uintp).reshape(-1, 2)
    offsets = [0, *np.cumsum(sources[:, 1]).tolist()]
    payload = np.empty(offsets[-1], np.uint8)

    def read_batch(first: int) -> bool:
        batch = sources[first : first + _RANGES_PER_CALL]
        size = offsets[first + len(batch)] - offsets[first]
        destination = np.array([payload.ctypes.data + offsets[first], size], np.uintp)
        return read(pid, destination.ctypes.data, 1, batch.ctypes.data, len(batch), 0) == size

    return payload.data if all(parallel(read_batch, range(0, len(sources), _RANGES_PER_CALL))) else None
