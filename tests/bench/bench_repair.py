"""The time of a repair against a check of the same model, and how it scales with ten times the triangles."""

import tempfile
from pathlib import Path

import numpy as np
from support import buildings
from support.repairs import PlantedGltf
from timing import Row, paired_times
from workloads import BUILDING

from depthscope.core import load
from depthscope.core.diagnose import check
from depthscope.core.repair import repair
from depthscope.debugger.gpu import open_gpu


def floor_with_rug(folder, count):
    """Write a model of two fine coplanar grids that half overlap. A tenth of the rug's triangles are duplicates."""
    builder, corners = PlantedGltf(), buildings.grid(count // 2)
    for name, triangles, color in (("floor", corners, 0), ("rug", 0.7 * corners + (0.6, 0, 0), 1)):
        points = np.concatenate([triangles, triangles[::10] if color else triangles[:0]]).reshape(-1, 3)
        builder.put(name, builder.primitive(builder.bounded(points), material=builder.paint(color, 0.5, 0)))
    (path := folder / f"carpet-{count}.glb").write_bytes(builder.glb())
    return path


def rows():
    gpu = open_gpu()
    with tempfile.TemporaryDirectory() as name:
        small, large = (floor_with_rug(Path(name), count) for count in (20_000, 200_000))

        def run_repair(model):
            assert repair(model, Path(name, "out.glb"), gpu=gpu).changes

        for model in [small, large, BUILDING] if BUILDING.exists() else [small, large]:
            repair_time, check_time = paired_times(
                lambda path=model: run_repair(path), lambda path=model: check(load(path), gpu=gpu), rounds=3
            )
            figure = f"{repair_time / check_time:.1f}× ({repair_time:.1f} s, {check_time:.1f} s)"
            yield Row(f"a repair against a check, {model.name}", figure, "at most 3×", repair_time <= 3 * check_time)
        large_time, small_time = paired_times(lambda: run_repair(large), lambda: run_repair(small), rounds=3)
        yield Row(
            "a repair, 200,000 triangles against 20,000",
            f"{large_time / small_time:.1f}×",
            "at most 12×",
            large_time <= 12 * small_time,
        )
