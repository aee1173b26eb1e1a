"""Tells the lines that an exporter wrote along a model's edges from lines that were drawn for their own sake."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Step
from ...scene.mesh import Mode

_CELLS = 1000
"""Across the model. A compressed file moves a line's ends and a face's corners apart by less than one."""


@lru_cache(maxsize=1)
def edge_lines(steps: tuple[Step, ...]) -> frozenset[int]:
    """The steps of lines that mostly end on corners of faces."""
    draws = {number: step for number, step in enumerate(steps) if isinstance(step, Draw)}
    lines = [number for number, draw in draws.items() if draw.mesh.mode is Mode.LINES]
    solids = [_finite(draw) for draw in draws.values() if draw.mesh.mode is Mode.TRIANGLES] if lines else []
    if not solids or not len(corners := np.concatenate(solids)):
        return frozenset()
    low, cell = corners.min(axis=0), float(np.ptp(corners, axis=0).max()) / _CELLS or 1.0

    def cells(points: NDArray[np.float64], shift: float) -> NDArray[Any]:
        return np.floor(((points - low) / cell + shift).clip(-1, 2047)).astype(np.int64) @ (1 << 24, 1 << 12, 1)

    # Of four grids, each shifted along the diagonal, one holds two points that are near in the same cell.
    grids = {shift: np.unique(cells(corners, shift)) for shift in (0.1, 0.35, 0.6, 0.85)}

    def on_corners(ends: NDArray[np.float64]) -> bool:
        keys = ((grid, cells(ends, shift)) for shift, grid in grids.items())
        found = [grid.take(np.searchsorted(grid, own), mode="clip") == own for grid, own in keys]
        return bool(len(ends) and np.any(found, axis=0).mean() > 0.5)

    return frozenset(number for number in lines if on_corners(_finite(draws[number])))


def _finite(draw: Draw) -> NDArray[np.float64]:
    points = draw.world_positions()
    return points[np.isfinite(points).all(axis=1)]
