"""`--backend`: which sides a command runs on."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from ...core.backend import Backend
from ...core.errors import MissingSystemError
from ...core.raster import CpuBackend
from .common import back_ends, warn

Result = TypeVar("Result")


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        type=str.lower,
        choices=("cpu", "gpu", "both"),
        help="by default both, or the CPU alone with a warning where OpenGL cannot draw the scene",
    )


def on_sides(arguments: argparse.Namespace, work: Callable[[Backend], Result]) -> tuple[CpuBackend, dict[str, Result]]:
    """The CPU core in use, and `work`'s result for each of "cpu" and "gpu" that was run."""
    wanted = arguments.backend
    cpu, gpu = (CpuBackend(), None) if wanted == "cpu" else back_ends(need_gpu=wanted is not None)
    results = {} if wanted == "gpu" else {"cpu": work(cpu)}
    if gpu:
        try:
            results["gpu"] = work(gpu)
        except MissingSystemError as error:
            if wanted:
                raise
            warn(f"only the CPU side was run. {error}")
    return cpu, results
