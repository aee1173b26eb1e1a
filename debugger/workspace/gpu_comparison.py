"""Compares this machine's GPU with a readback. Neither is a reference, so each is compared with the CPU core."""

import numpy as np
from numpy.typing import NDArray

from ...core.compare import Difference, compare
from ...core.diagnose.vocabulary import words_of
from ...core.raster import CpuBackend
from ...core.results.frames import Driver
from ..pictures import Side
from .backends import PaneSource


class GpuComparison:
    """Has the interface of `Comparison`. Where the two GPUs differ, a pixel gets the worse of their two classes."""

    def __init__(self, sides: dict[PaneSource, Side], drivers: dict[PaneSource, Driver]) -> None:
        self._against_cpu = {}
        self._offset = words_of(next(iter(sides.values())).scene).offset
        for source, side in sides.items():
            reference = CpuBackend(drivers[source].offset_units).render(side.scene)
            self._against_cpu[source] = compare(side.scene, reference, side.buffers, drivers[source])
        first, second = (side.buffers for side in sides.values())
        differs = first.depth != second.depth
        if first.step is not None and second.step is not None:
            differs |= (first.step != second.step) | (first.primitive != second.primitive)
        if first.stencil is not None and second.stencil is not None:
            differs |= first.stencil != second.stencil
        # Both may conform to the specification and still differ, because their polygon offset units differ.
        worse = np.maximum(
            np.maximum(*(comparison.classes for comparison in self._against_cpu.values())), int(Difference.ROUNDING)
        )
        self.classes: NDArray[np.uint8] = np.where(differs, worse, 0).astype(np.uint8)
        self.counts = {kind.name.lower(): int(np.count_nonzero(self.classes == kind.value)) for kind in Difference}

    def explain(self, x: int, y: int) -> str:
        if not self.classes[y, x]:
            return "The two GPUs agree here."
        deviations = [
            f"{source.label}, against the CPU: {comparison.explain(x, y)}"
            for source, comparison in self._against_cpu.items()
            if comparison.classes[y, x]
        ]
        return " ".join(deviations) or f"Both are correct. The two drivers use different {self._offset} units."
