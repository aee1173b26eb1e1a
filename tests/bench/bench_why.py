"""The cost of the draw statistics behind `depthscope why`, relative to a CPU frame."""

from dataclasses import replace

from timing import Row, paired_times
from workloads import WORKLOADS, triangles

from depthscope.core import render
from depthscope.core.raster.draw_statistics import count_draw_statistics
from depthscope.core.scene.state import Cull


def rows():
    for name, sizes in WORKLOADS.items():
        plain = triangles(*sizes, parts=200)
        for variant, scene in ("", plain), (", half of them culled", plain.with_state(cull=Cull.BACK)):
            statistics, frame = paired_times(
                lambda scene=scene: count_draw_statistics(replace(scene)), lambda scene=scene: render(replace(scene))
            )
            what = f"draw statistics of {name} triangles in 200 draws{variant}"
            yield Row(what, f"{statistics / frame:.1f}× a CPU frame", "at most 3×", statistics <= 3 * frame)
