"""Opens the CPU and GPU backends for a command, as `--backend` and `--sample` direct."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from ...core.errors import MissingSystemError
from ...core.results.frames import Backend
from ...core.scene import Scene
from .input_file import select_sample
from .terminal import warn

if TYPE_CHECKING:
    from ...core.raster import CpuBackend
    from ..gpu import GpuBackend

Result = TypeVar("Result")


def add_backend_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        type=str.lower,
        choices=("cpu", "gpu", "both"),
        help="where to draw (default: both, or only the CPU with a warning if OpenGL cannot draw the scene)",
    )
    parser.add_argument("--sample", type=int, metavar="N", help="the sample of a multisampled pixel (default: 0)")


def open_optional_gpu() -> GpuBackend | None:
    """Open the GPU backend. If this machine has no usable OpenGL, warn and return None."""
    from ..gpu import open_gpu

    try:
        return open_gpu()
    except MissingSystemError as error:
        _warn_cpu_only(error)
        return None


def scene_as_allocated(scene: Scene, gpu: GpuBackend) -> Scene:
    """Return the scene with the framebuffer that the driver really allocates. Warn if it is not the requested one."""
    from ..gpu import describe_substitutions

    allocated = gpu.with_actual_framebuffer(scene)
    if difference := describe_substitutions(scene.framebuffer, allocated.framebuffer):
        warn(difference)
    return allocated


def run_on_backends(
    arguments: argparse.Namespace, scene: Scene, work: Callable[[Backend, Scene], Result]
) -> tuple[CpuBackend, Scene, dict[str, Result]]:
    """Run `work` on each chosen backend. Missing OpenGL is an error only if `--backend` asked for it.

    Return the CPU core, the scene as it was drawn, and the results under the keys "cpu" and "gpu".
    """
    from ...core.raster import CpuBackend
    from ..gpu import open_gpu

    choice, scene = arguments.backend, select_sample(scene, arguments)
    cpu, results = CpuBackend(), {}
    if choice != "cpu":
        try:
            gpu = open_gpu()
            cpu = CpuBackend(gpu.driver.offset_units)  # so that both sides apply the same polygon offset
            allocated = scene_as_allocated(scene, gpu)
            results["gpu"] = work(gpu, allocated)
            scene = allocated
        except MissingSystemError as error:
            if choice:
                raise
            _warn_cpu_only(error)
    if choice != "gpu":
        results = {"cpu": work(cpu, scene), **results}
    return cpu, scene, results


def _warn_cpu_only(error: MissingSystemError) -> None:
    warn(f"only the CPU side was run. {error}")
