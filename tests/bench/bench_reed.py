"""Nathan Reed's depth precision experiment.

It counts the share of 10,001 evenly spaced depths that tie with their neighbour, or swap order with it.
"""

import sys
from pathlib import Path

from timing import Row

from depthscope.core.raster import CpuBackend
from depthscope.core.scene.camera import Matrices
from depthscope.core.scene.state import Clip

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.reed import neighbours

PUBLISHED = {("d32f", False): 77, ("d24", False): 77, ("d32f", True): 0, ("d24", True): 76}
"""The percentage of ties that Reed reports, by depth format and whether depth is reversed."""
VARIANTS = {
    "": {},
    ", clip -1 to 1": {"clip": Clip.NEGATIVE_ONE_TO_ONE},
    ", one matrix": {"matrices": Matrices.COMBINED},
}


def rows():
    for variant, settings in VARIANTS.items():
        for (depth, reverse), percent in PUBLISHED.items():
            tied, swapped = neighbours(CpuBackend(), depth, reverse=reverse, **settings)
            what = f"{'reversed' if reverse else 'standard'} {depth}{variant}"
            target = () if variant else (f"about {percent}% tie", round(tied) == percent)
            yield Row(what, f"{tied:.1f}% tie, {swapped:.1f}% swap", *target)
