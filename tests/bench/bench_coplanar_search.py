"""How the geometric search grows. Ten times the triangles cost 12 times as much at n log n, and 100 times at n²."""

import sys
from pathlib import Path

import numpy as np
from timing import Row, paired_times

from depthscope.core.diagnose.coplanar_search import find_coplanar_faces

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import buildings

SHAPES = {
    "terrain": (buildings.terrain, 100_000),
    "terrain drawn twice": (lambda count: np.concatenate([buildings.terrain(count // 2)] * 2), 100_000),
    "grid in one plane": (buildings.grid, 100_000),
    # A million of these would be thinner than float32 can place them, and be passed over.
    "long slivers in one plane": (buildings.slivers, 10_000),
    "fan in one plane": (buildings.fan, 10_000),
    "slivers across slivers": (buildings.lattice, 10_000),
    "faces that all overlap": (buildings.stack, 1_000),
    "faces that all cross": (buildings.thicket, 10_000),
}


def rows():
    for name, (make, count) in SHAPES.items():
        small, large = (
            buildings.model(buildings.soup(name, make(size)), buildings.soup("decal", buildings.grid(2) / 4))
            for size in (count, 10 * count)
        )
        first, second = paired_times(
            lambda scene=small: find_coplanar_faces(scene), lambda scene=large: find_coplanar_faces(scene), rounds=3
        )
        ratio = second / first
        yield Row(f"{name}: {10 * count:,} triangles against {count:,}", f"{ratio:.1f}×", "at most 20×", ratio <= 20)
