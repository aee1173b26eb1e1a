"""What it costs to account for every pixel of every draw."""

from dataclasses import replace

from timing import Row, paired_times
from workloads import WORKLOADS, triangles

from depthscope.core import render
from depthscope.core.raster.draw_statistics import count_draw_statistics
from depthscope.core.scene.state import Cull


def rows():
    for name, sizes in WORKLOADS.items():
        plain = triangles(*sizes, parts=200)
        for kind, scene in ("", plain), (", half of them culled", plain.with_state(cull=Cull.BACK)):
            fates, frame = paired_times(
                lambda it=scene: count_draw_statistics(replace(it)), lambda it=scene: render(replace(it))
            )
            what = f"the fates of {name} triangles in 200 draws{kind}"
            yield Row(what, f"{fates / frame:.1f}× a CPU frame", "at most 3×", fates <= 3 * frame)
