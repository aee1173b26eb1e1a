"""Tells the lines that an exporter wrote along a model's edges from lines that were drawn for their own sake."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Origin, Step
from ...scene.mesh import Mode
from .diagnostic import Diagnostic
from .fragment_pairs import mostly
from .frame_analysis import FrameAnalysis

_GRID_CELLS = 1000
"""Across the model. Mesh compression moves a line's ends and a face's corners apart by less than one cell."""
_GRID_SHIFTS = 0.1, 0.35, 0.6, 0.85
"""Two nearby points can straddle a cell boundary on each of three axes, so one of four grids holds both in one cell."""


def involves_edge_lines(analysis: FrameAnalysis, diagnostic: Diagnostic) -> bool:
    """Whether the diagnostic is a z-fight of a model's own edge lines."""
    if analysis.scene.origin is not Origin.MODEL or not diagnostic.flickers:
        return False
    if all(analysis.draw(number).mode is Mode.TRIANGLES for number in filter(analysis.is_draw, diagnostic.steps)):
        return False
    return not diagnostic.steps.isdisjoint(_edge_line_steps(analysis.scene.steps))


@lru_cache(maxsize=1)
def _edge_line_steps(steps: tuple[Step, ...]) -> frozenset[int]:
    """The draws of lines that mostly end on corners of faces."""
    draws = {number: step for number, step in enumerate(steps) if isinstance(step, Draw)}
    lines = [number for number, draw in draws.items() if draw.mesh.mode is Mode.LINES]
    faces = [_finite_positions(draw) for draw in draws.values() if draw.mesh.mode is Mode.TRIANGLES] if lines else []
    if not faces or not len(corners := np.concatenate(faces)):
        return frozenset()
    low, cell_size = corners.min(axis=0), float(np.ptp(corners, axis=0).max()) / _GRID_CELLS or 1.0

    def cells_of(points: NDArray[np.float64], shift: float) -> NDArray[Any]:
        return np.floor(((points - low) / cell_size + shift).clip(-1, 2047)).astype(np.int64) @ (1 << 24, 1 << 12, 1)

    occupied = {shift: np.unique(cells_of(corners, shift)) for shift in _GRID_SHIFTS}

    def is_on_a_corner(points: NDArray[np.float64]) -> NDArray[np.bool_]:
        found = np.zeros(len(points), np.bool_)
        for shift, sorted_cells in occupied.items():
            cells = cells_of(points, shift)
            found |= sorted_cells.take(np.searchsorted(sorted_cells, cells), mode="clip") == cells
        return found

    return frozenset(number for number in lines if mostly(is_on_a_corner(_finite_positions(draws[number]))))


def _finite_positions(draw: Draw) -> NDArray[np.float64]:
    points = draw.world_positions()
    return points[np.isfinite(points).all(axis=1)]
