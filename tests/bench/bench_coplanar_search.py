"""How the coplanar search scales. Ten times the triangles take 12 times as long at n log n, and 100 times at n²."""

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
    # Fewer of these: a million would be too thin for float32, and the search would skip them.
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
        small_time, large_time = paired_times(
            lambda scene=small: find_coplanar_faces(scene), lambda scene=large: find_coplanar_faces(scene), rounds=3
        )
        ratio = large_time / small_time
        yield Row(f"{name}: {10 * count:,} triangles against {count:,}", f"{ratio:.1f}×", "at most 20×", ratio <= 20)
