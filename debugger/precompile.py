"""Compiles kernels before they are needed, by using each once. It needs neither Qt nor OpenGL.

With no folder they go into the user's cache, for this processor. The builds of the wheel and of the desktop bundle
name the package's own folder, and compile for all common processors. Without `--all` it is only what `check` and the
first picture need.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import resources
from ..core import check, history, load, render
from ..core.compare import compare
from ..core.diagnose import z_fighting_mask
from ..core.raster import CpuBackend
from ..core.raster.draw_statistics import count_draw_statistics
from ..core.results.frames import Driver
from ..core.runtime.pool import thread_count
from ..core.runtime.processor import COMMON
from ..core.scene import Scene
from ..core.scene.state import ShaderDepth
from ..core.scene.texture import Image, Texture
from .pictures.shading import shaded
from .pictures.side import Side

_DECALS = "o wall\nv 0 0 0\nv 99 0 0\nv 0 99 0\nf 1 2 3\no decals\n" + "".join(
    f"v {x} {y} 0\nv {x + 2} {y} 0\nv {x} {y + 2} 0\nf -3 -2 -1\n" for x in range(0, 48, 2) for y in range(0, 48, 2)
)


def _poster(staged: bool) -> Scene:
    scene = load(resources.FIRST_EXAMPLE)
    return scene.with_state(shader_depth=ShaderDepth.LOG) if staged else scene


def _diagnosis() -> None:
    """The poster's fixes include logarithmic depth, so this takes in the staged kernels too."""
    check(_poster(False))
    count_draw_statistics(_poster(True))


def _models_and_pictures() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "decal.obj")).write_text(_DECALS)
        check(model := load(path))
    number, draw = next(iter(model.draws()))
    texture = Texture(Image(np.full((2, 2, 4), 255, np.uint8)))
    model = model.with_step(number, mesh=draw.mesh.painted(np.zeros((1, 3, 2)), None), texture=texture)
    shaded(Side(model, CpuBackend()))
    z_fighting_mask(model)
    history(model, 0, 0)
    count_draw_statistics(model.with_camera(far=2 * model.camera.near if model.camera else 1))


def _the_rest(staged: bool) -> None:
    scene = _poster(staged)
    history(scene, 0, 0)
    CpuBackend().count_overdraw(scene)
    frame = render(scene)
    compare(scene, frame, replace(frame, depth=frame.depth // 2), Driver(""))


_JOBS: list[Callable[[], None]] = [_diagnosis, _models_and_pictures, lambda: _the_rest(True), lambda: _the_rest(False)]


def main() -> None:
    """numba compiles on one core, so each job gets a process."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--job", type=int, help=argparse.SUPPRESS)
    asked, command = parser.parse_args(), [sys.executable, "-m", f"{__package__}.precompile", "--job"]
    if asked.job is not None:
        return _JOBS[asked.job]()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(thread_count()) as pool:
        common = {"DEPTHSCOPE_CACHE": scratch, "NUMBA_CPU_NAME": COMMON[0], "NUMBA_CPU_FEATURES": COMMON[1]}
        environment, jobs = os.environ | (common if asked.folder else {}), range(len(_JOBS) if asked.all else 2)
        list(pool.map(lambda job: subprocess.run([*command, str(job)], env=environment, check=True), jobs))
        if asked.folder:
            for stale in asked.folder.glob("*.kernel"):
                stale.unlink()
            shutil.copytree(Path(scratch, "kernels"), asked.folder, dirs_exist_ok=True)


if __name__ == "__main__":
    main()
