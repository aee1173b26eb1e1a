"""Depthscope's depth core: numpy and numba, with neither Qt nor OpenGL.

The names in `__all__` and the module `gl` are public (docs/python.md). Other modules may change in any release.
Kernels are imported on first use, so that importing this package is quick.
"""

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
    """The frame as the CPU core draws it: `.depth`, `.step` and `.primitive`, [height, width], row 0 at the bottom."""
    from .raster import CpuBackend

    return CpuBackend().render(scene)


def history(scene: Scene, x: int, y: int) -> list[Fragment]:
    """Every fragment of a pixel, in order. (0, 0) is the bottom left."""
    from .raster import CpuBackend

    return CpuBackend().history(scene, x, y)


def check(scene: Scene) -> list[Finding]:
    """The scene's z-fighting and wrong depth state, worst first, with fixes that were tried on the CPU core."""
    from . import diagnose

    return diagnose.check(scene)
