"""A repair against the check of the same model, and its growth with ten times the triangles."""

import tempfile
from pathlib import Path

import numpy as np
from support import buildings
from support.repairs import Planted
from timing import Row, paired_times
from workloads import BUILDING

from depthscope.core import load
from depthscope.core.diagnose import check
from depthscope.core.repair import repair
from depthscope.debugger.gpu import open_gpu


def carpeted(folder, count):
    """Two fine grids that half overlap, and a tenth of one of them again."""
    made, corners = Planted(), buildings.grid(count // 2)
    for name, triangles, color in (("floor", corners, 0), ("rug", 0.7 * corners + (0.6, 0, 0), 1)):
        points = np.concatenate([triangles, triangles[::10] if color else triangles[:0]]).reshape(-1, 3)
        made.put(name, made.primitive(made.bounded(points), material=made.paint(color, 0.5, 0)))
    (path := folder / f"carpet-{count}.glb").write_bytes(made.glb())
    return path


def rows():
    gpu = open_gpu()
    with tempfile.TemporaryDirectory() as name:
        small, large = (carpeted(Path(name), count) for count in (20_000, 200_000))

        def mend(model):
            assert repair(model, Path(name, "out.glb"), gpu=gpu).changes

        for model in (small, large, *[BUILDING] * BUILDING.exists()):
            ours, theirs = paired_times(lambda it=model: mend(it), lambda it=model: check(load(it), gpu=gpu), rounds=3)
            figure = f"{ours / theirs:.1f}× ({ours:.1f} s, {theirs:.1f} s)"
            yield Row(f"a repair against a check, {model.name}", figure, "at most 3×", ours <= 3 * theirs)
        ten, one = paired_times(lambda: mend(large), lambda: mend(small), rounds=3)
        yield Row("a repair, 200,000 triangles against 20,000", f"{ten / one:.1f}×", "at most 12×", ten <= 12 * one)
