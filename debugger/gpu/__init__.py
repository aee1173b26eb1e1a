"""The live OpenGL back end. Importing this package loads neither OpenGL nor Qt."""

from .backend import GpuBackend, beside_a_recording, held_text, open_gpu, start_gpu

__all__ = ["GpuBackend", "beside_a_recording", "held_text", "open_gpu", "start_gpu"]
