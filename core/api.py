"""The public names of `depthscope.core`. Kernels are imported on first use, so that reading a file is quick."""

import os
from pathlib import Path

from .errors import InputError
from .files import load
from .results.findings import Finding, Fix
from .results.frames import Fragment, Frame
from .scene import Scene

__all__ = ["Finding", "Fix", "Fragment", "Frame", "InputError", "Scene", "check", "history", "load", "render", "save"]


def save(scene: Scene, path: str | os.PathLike[str]) -> None:
    """Write a scene file, atomically."""
    from .files.scene_writer import write_scene

    write_scene(scene, Path(path))


def render(scene: Scene) -> Frame:
    """Draw the scene on the CPU core. The frame's arrays are [height, width], with row 0 at the bottom."""
    from .raster import CpuBackend

    return CpuBackend().render(scene)


def history(scene: Scene, x: int, y: int) -> list[Fragment]:
    """Return every fragment of a pixel, in drawing order. (0, 0) is the bottom left."""
    from .raster import CpuBackend

    return CpuBackend().history(scene, x, y)


def check(scene: Scene) -> list[Finding]:
    """Find z-fighting and wrong depth state. The worst finding comes first, and fixes are verified on the CPU core."""
    from . import diagnose

    return diagnose.check(scene)
