"""The GPU backend, which draws scenes with the real OpenGL driver. Importing this package loads neither OpenGL nor Qt.

`backend` is the interface. It hands each request to the thread that owns the context (`context`, through `egl` or
`qt`). There `renderer` and `history` answer it, by drawing with `scene_drawer` and reading the result with `reader`.
"""

from .backend import GpuBackend, describe_substitutions, for_readback_comparison, open_gpu, start_gpu

__all__ = ["GpuBackend", "describe_substitutions", "for_readback_comparison", "open_gpu", "start_gpu"]
