"""`--backend` and `--sample`: which sides a command runs on, and what it looks at."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from ...core.errors import MissingSystemError
from ...core.raster import CpuBackend
from ...core.results.frames import Backend
from ...core.scene import Scene
from .common import add_sample, as_held, at_sample, back_ends, warn

Result = TypeVar("Result")


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        type=str.lower,
        choices=("cpu", "gpu", "both"),
        help="by default both, or the CPU alone with a warning where OpenGL cannot draw the scene",
    )
    add_sample(parser)


def on_sides(
    arguments: argparse.Namespace, scene: Scene, work: Callable[[Backend, Scene], Result]
) -> tuple[CpuBackend, Scene, dict[str, Result]]:
    """The CPU core in use, the scene as it was drawn, and `work`'s result for each of "cpu" and "gpu" that was run."""
    wanted, scene, results = arguments.backend, at_sample(scene, arguments), {}
    cpu, gpu = (CpuBackend(), None) if wanted == "cpu" else back_ends(need_gpu=wanted is not None)
    if gpu:
        try:
            held = as_held(scene, gpu)
            results["gpu"], scene = work(gpu, held), held
        except MissingSystemError as error:
            if wanted:
                raise
            warn(f"only the CPU side was run. {error}")
    return cpu, scene, results if wanted == "gpu" else {"cpu": work(cpu, scene), **results}
