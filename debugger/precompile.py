"""Compiles the kernels before they are needed, by running each one once. It needs neither Qt nor OpenGL.

By default the kernels are compiled for this processor, into the user's cache. The builds of the wheel and of the
desktop bundle pass --ship with the package's own kernel folder.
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
from functools import partial
from pathlib import Path

import numpy as np

from .. import resources
from ..core import check, history, load, render
from ..core.compare import compare
from ..core.diagnose import z_fighting_mask
from ..core.raster import CpuBackend
from ..core.raster.draw_statistics import count_draw_statistics
from ..core.results.frames import Driver
from ..core.runtime import kernel_cache
from ..core.runtime.pool import thread_count
from ..core.runtime.processor import PORTABLE
from ..core.scene import Scene
from ..core.scene.state import ShaderDepth
from ..core.scene.texture import Image, Texture
from .pictures.shading import shaded
from .pictures.side import Side


def _poster(*, staged: bool) -> Scene:
    """The first example. Logarithmic depth makes it use the kernels that have stages before the depth test."""
    scene = load(resources.FIRST_EXAMPLE)
    return scene.with_state(shader_depth=ShaderDepth.LOG) if staged else scene


def _wall_with_decals() -> str:
    """An OBJ model with enough coplanar triangles for the coplanar search to use all of its kernels."""
    wall = "o wall\nv 0 0 0\nv 99 0 0\nv 0 99 0\nf 1 2 3\n"
    corners = [(x, y) for x in range(0, 48, 2) for y in range(0, 48, 2)]
    decals = "".join(f"v {x} {y} 0\nv {x + 2} {y} 0\nv {x} {y + 2} 0\nf -3 -2 -1\n" for x, y in corners)
    return f"{wall}o decals\n{decals}"


def _run_scene_kernels() -> None:
    """One of the poster's candidate fixes is logarithmic depth, so checking it runs the staged kernels too."""
    check(_poster(staged=False))
    count_draw_statistics(_poster(staged=True))


def _run_model_and_picture_kernels() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "decal.obj")
        path.write_text(_wall_with_decals())
        model = load(path)
        check(model)
    number, draw = next(iter(model.draws()))
    texture = Texture(Image(np.full((2, 2, 4), 255, np.uint8)))
    model = model.with_step(number, mesh=draw.mesh.with_attributes(np.zeros((1, 3, 2)), None), texture=texture)
    shaded(Side(model, CpuBackend()))
    z_fighting_mask(model)
    history(model, 0, 0)
    # Such a close far plane clips the model, and clipped primitives are counted by a kernel of their own.
    count_draw_statistics(model.with_camera(far=2 * model.camera.near if model.camera else 1))


def _run_inspection_kernels(*, staged: bool) -> None:
    scene = _poster(staged=staged)
    history(scene, 0, 0)
    CpuBackend().count_overdraw(scene)
    frame = render(scene)
    # The frames must differ, or the comparison has no pixel to judge.
    compare(scene, frame, replace(frame, depth=frame.depth // 2), Driver(""))


_JOBS: list[Callable[[], None]] = [
    _run_scene_kernels,
    _run_model_and_picture_kernels,
    partial(_run_inspection_kernels, staged=True),
    partial(_run_inspection_kernels, staged=False),
]
"""Together these run every kernel. A new kernel needs a use in one of them, or wheels will lack it."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ship", type=Path, metavar="FOLDER", help="put the kernels in FOLDER, for most processors")
    parser.add_argument("--native", action="store_true", help="with --ship: for this processor only, from the cache")
    parser.add_argument("--job", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()

    if arguments.job is not None:
        _run_job(arguments.job)
    elif arguments.ship:
        _ship(arguments.ship, native=arguments.native)
    else:
        _run_in_processes({})


def _run_job(number: int) -> None:
    """Run one job in this process, and print the cache entries that it used."""
    _JOBS[number]()
    for entry in kernel_cache.used_entries:
        print(entry.name)


def _run_in_processes(environment: dict[str, str]) -> set[str]:
    """Run each job in its own process, since numba compiles on one core. Returns the names of the entries used."""

    def run(number: int) -> list[str]:
        command = [sys.executable, "-m", f"{__package__}.precompile", "--job", str(number)]
        return subprocess.check_output(command, env=os.environ | environment, text=True).split()

    with ThreadPoolExecutor(thread_count()) as pool:
        return {name for names in pool.map(run, range(len(_JOBS))) for name in names}


def _ship(folder: Path, *, native: bool) -> None:
    """Fill `folder` with exactly the cache entries that the jobs use."""
    # Old entries go first. Otherwise the jobs would load them from here, and would not put them into the cache.
    for checksum_file in list(folder.glob(f"*/{kernel_cache.CHECKSUM_FILE}")):
        shutil.rmtree(checksum_file.parent)
    with tempfile.TemporaryDirectory() as scratch:
        if native:
            cache, environment = kernel_cache.user_folder(), {}
        else:
            cache = Path(scratch, "kernels")
            environment = {
                "DEPTHSCOPE_CACHE": scratch,
                "NUMBA_CPU_NAME": PORTABLE.name,
                "NUMBA_CPU_FEATURES": PORTABLE.features,
            }
        for name in _run_in_processes(environment):
            shutil.copytree(cache / name, folder / name)


if __name__ == "__main__":
    main()
