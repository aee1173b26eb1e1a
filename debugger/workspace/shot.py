"""One scene as the two panes' sources drew it, and what is worked out from that when it is asked for."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.results.frames import Driver, Frame, OffsetUnits
from ...core.scene import Scene
from ..pictures import Side
from .backends import Source

if TYPE_CHECKING:
    from ...core.compare import Comparison
    from .two_gpus import TwoGpus


class Shot:
    """Made on a worker, and not changed after. `compare` and `contested` are slow: call them on a worker too."""

    def __init__(
        self,
        scene: Scene,
        panes: tuple[Source, Source],
        sides: dict[Source, Side],
        problems: dict[Source, str],
        drivers: dict[Source, Driver],
        asked: Scene,
    ) -> None:
        self.scene, self.asked = scene, asked
        """As it was drawn, and as it was before the driver chose its real format and samples."""
        self.panes = panes
        self.sides = sides
        """Without the sources that have not started, or that could not draw it."""
        self.problems = problems
        """Why a source could not draw it."""
        self.drivers = drivers
        self.comparison: Comparison | TwoGpus | None = None
        """Set once `compare` has run."""
        self._contested: NDArray[np.bool_] | None = None
        self._lock = threading.Lock()

    def compare(self) -> Comparison | TwoGpus | None:
        """The two panes against each other; None unless both have drawn."""
        with self._lock:
            if self.comparison is None and len(self.sides) == 2:
                self.comparison = self._compare()
            return self.comparison

    def contested(self, offset_units: OffsetUnits) -> NDArray[np.bool_]:
        if self._contested is None:
            from ...core.diagnose import z_fighting_mask

            self._contested = z_fighting_mask(self.scene, self._cpu_frame(), offset_units)
        return self._contested

    def _cpu_frame(self) -> Frame | None:
        frame = self.sides[Source.CPU].buffers if Source.CPU in self.sides else None
        return frame if isinstance(frame, Frame) else None

    def _compare(self) -> Comparison | TwoGpus:
        from ...core.compare import compare
        from .two_gpus import TwoGpus

        if frame := self._cpu_frame():
            other = next(source for source in self.sides if source is not Source.CPU)
            return compare(self.scene, frame, self.sides[other].buffers, self.drivers[other])
        return TwoGpus(self.sides, self.drivers)
