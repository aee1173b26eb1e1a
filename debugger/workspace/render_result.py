"""One scene as the two panes' sources rendered it, and the comparisons that are computed from it on demand."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.results.frames import Driver, Frame, OffsetUnits
from ...core.scene import Scene
from ..pictures import Side
from .backends import PaneSource

if TYPE_CHECKING:
    from ...core.compare import Comparison
    from .gpu_comparison import GpuComparison


class RenderResult:
    """Created on a worker and not modified afterwards. Call the slow `compare` and `z_fighting` on a worker too."""

    def __init__(
        self,
        scene: Scene,
        panes: tuple[PaneSource, PaneSource],
        sides: dict[PaneSource, Side],
        errors: dict[PaneSource, str],
        drivers: dict[PaneSource, Driver],
        requested_scene: Scene,
    ) -> None:
        self.scene = scene
        """The scene as it was rendered."""
        self.requested_scene = requested_scene
        """The scene before the driver chose the actual depth format and sample count."""
        self.panes = panes
        self.sides = sides
        """Each source's buffers. A source that has not started, or that failed, is left out."""
        self.errors = errors
        """Why a source could not render the scene."""
        self.drivers = drivers
        self.comparison: Comparison | GpuComparison | None = None
        """Set once `compare` has run."""
        self._z_fighting: NDArray[np.bool_] | None = None
        self._lock = threading.Lock()

    def compare(self) -> Comparison | GpuComparison | None:
        """Compare the two panes. Return None unless both were rendered."""
        with self._lock:
            if self.comparison is None and len(self.sides) == 2:
                self.comparison = self._compare()
            return self.comparison

    def z_fighting(self, offset_units: OffsetUnits) -> NDArray[np.bool_]:
        """Return the mask of z-fighting pixels."""
        if self._z_fighting is None:
            from ...core.diagnose import z_fighting_mask

            self._z_fighting = z_fighting_mask(self.scene, self._cpu_frame(), offset_units)
        return self._z_fighting

    def _cpu_frame(self) -> Frame | None:
        frame = self.sides[PaneSource.CPU].buffers if PaneSource.CPU in self.sides else None
        return frame if isinstance(frame, Frame) else None

    def _compare(self) -> Comparison | GpuComparison:
        from ...core.compare import compare
        from .gpu_comparison import GpuComparison

        if frame := self._cpu_frame():
            other = next(source for source in self.sides if source is not PaneSource.CPU)
            return compare(self.scene, frame, self.sides[other].buffers, self.drivers[other])
        return GpuComparison(self.sides, self.drivers)
