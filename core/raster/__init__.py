"""The CPU depth core: what the OpenGL specification says a scene's depth buffer holds. It never shades or blends.

A file per stage: steps, transform, clip, cover, interpolate, fragment, depth_test. `setup` runs the first five on a
primitive, `bands` and `pieces` share the work among threads, and `draw` has the loops over pixels.
"""

from .cpu import CpuBackend

__all__ = ["CpuBackend"]
