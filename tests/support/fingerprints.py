"""Fingerprints of what the CPU core computes for many scenes, which `dev.py arm` compares between processors.

python -m support.fingerprints make SCENES
python -m support.fingerprints take SCENES REPORT
"""

import hashlib
import json
import pickle
import platform
import re
import sys
from pathlib import Path

import numba
import numpy as np

from depthscope import resources
from depthscope.core import check, history, load
from depthscope.core.raster import CpuBackend, lanes
from depthscope.core.raster.lanes import WIDTH
from depthscope.core.runtime.processor import target
from depthscope.core.scene.formats import DepthFormat
from support.planted import FAULTY, SOUND, plant
from support.random_scenes import random_scene
from support.staged_scenes import KINDS, staged_scene

SEEDS = range(12)


def make_scenes():
    """Each scene by its name, and whether to diagnose it too."""
    scenes = {}
    for seed in SEEDS:
        scenes |= {f"{depth} {seed}": (random_scene(seed, depth=depth), False) for depth in DepthFormat}
        scenes |= {f"{kind} {seed}": (staged_scene(kind, seed), False) for kind in KINDS}
    scenes |= {f"planted {name}": (plant(name, 0).scene, True) for name in FAULTY | SOUND}
    return scenes | {path.name: (load(path), True) for path in sorted(resources.FIRST_EXAMPLE.parent.iterdir())}


def digest(*arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays if array is not None)).hexdigest()[:16]


def fingerprint(scene, diagnose):
    cpu, (width, height) = CpuBackend(), scene.framebuffer.size
    frame, overdraw = cpu.render(scene), cpu.count_overdraw(scene)
    results = {
        "depth": digest(frame.depth),
        "winners": digest(frame.step, frame.primitive),
        "stencil": digest(frame.stencil),
        "overdraw": digest(overdraw.covered, overdraw.passed),
        "history": repr(history(scene, width // 2, height // 2)),
    }
    if diagnose:
        results["findings"] = [
            [it.cause, it.message, it.pixels, it.pixel, digest(it.where), [fix.summary for fix in it.fixes]]
            for it in check(scene)
        ]
    return results


def neon_instructions():
    """Count the instructions on four 32-bit lanes in a function that uses the kernels' vector type."""

    @numba.njit
    def double(words):
        row = lanes.load(words, 0, lanes.lane_range(0, WIDTH))
        lanes.store(words, 0, row + row)

    double(np.ones(WIDTH, np.int32))
    return len(re.findall(r"\badd\s+v\d+\.4s", double.inspect_asm(double.signatures[0])))


def report(scenes):
    return {
        "machine": platform.machine(),
        "processor": target().name,
        "lanes": WIDTH,
        "neon_instructions": neon_instructions(),
        "scenes": {name: fingerprint(*scene) for name, scene in scenes.items()},
    }


if __name__ == "__main__":
    if sys.argv[1] == "make":
        Path(sys.argv[2]).write_bytes(pickle.dumps(make_scenes()))
    else:
        Path(sys.argv[3]).write_text(json.dumps(report(pickle.loads(Path(sys.argv[2]).read_bytes()))))
