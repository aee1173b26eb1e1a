"""This machine's GPU against a sender's. Neither is the specification, so each is judged against the CPU core."""

import numpy as np
from numpy.typing import NDArray

from ...core.compare import Difference, compare
from ...core.raster import CpuBackend
from ...core.results.frames import Driver
from ..pictures import Side
from .backends import Source


class TwoGpus:
    """Reads as a Comparison does. A pixel where the two differ is in the worse of their two classes."""

    def __init__(self, sides: dict[Source, Side], drivers: dict[Source, Driver]) -> None:
        self._each = {}
        for source, side in sides.items():
            reference = CpuBackend(drivers[source].offset_units).render(side.scene)
            self._each[source] = compare(side.scene, reference, side.buffers, drivers[source])
        first, second = (side.buffers for side in sides.values())
        differs = first.depth != second.depth
        if first.step is not None and second.step is not None:
            differs |= (first.step != second.step) | (first.primitive != second.primitive)
        if first.stencil is not None and second.stencil is not None:
            differs |= first.stencil != second.stencil
        # Both may be just as the specification says and still differ, by their units of polygon offset.
        worse = np.maximum(np.maximum(*(each.classes for each in self._each.values())), int(Difference.ROUNDING))
        self.classes: NDArray[np.uint8] = np.where(differs, worse, 0).astype(np.uint8)
        self.counts = {kind.name.lower(): int(np.count_nonzero(self.classes == kind.value)) for kind in Difference}

    def explain(self, x: int, y: int) -> str:
        if not self.classes[y, x]:
            return "The two GPUs agree here."
        departures = [
            f"{source.label}, against the CPU: {each.explain(x, y)}"
            for source, each in self._each.items()
            if each.classes[y, x]
        ]
        return " ".join(departures) or "Both are right: a unit of polygon offset is not the same on the two drivers."
