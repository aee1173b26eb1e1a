"""A scene's steps as the fewest draw calls.

The primitives that a frame draws are numbered in one sequence, so that any stretch of the frame is a pair of
*positions*, whether it is a whole step, many steps or one triangle.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from ...core.scene import Clear, Draw, Load, Step
from ...core.scene.state import State
from .geometry import Geometry, Piece


@dataclass(slots=True)
class Run:
    """One draw call: neighbouring steps of equal state and mode, which are neighbours in a buffer too."""

    start: int
    stop: int
    state: State
    corners: int
    first_step: int
    """The step that the buffer's slot 0 stands for."""
    piece: Piece
    """Where the run begins."""
    draw: Draw | None
    """Its one step, if that has alpha, clip planes or point sizes of its own to send."""


class Plan:
    def __init__(self, steps: tuple[Step, ...], geometry: Geometry) -> None:
        self.steps = steps
        self.runs: list[Run] = []
        self.clears: list[tuple[int, Clear]] = []
        """Each with the position of the primitive that it precedes."""
        self.loads: list[Load] = []
        """Those with an image, which come before all else."""
        self.starts: list[int] = []
        """Each step's first position."""

        # Hidden steps are placed too, so that showing one uploads nothing.
        placed = iter(geometry.place([step.mesh for step in steps if isinstance(step, Draw)]))
        size, largest, run, follows = 0, 1, None, None
        for number, step in enumerate(steps):
            self.starts.append(size)
            if isinstance(step, Load) and step.image:
                self.loads += [] if step.hidden else [step]
                continue
            if isinstance(step, Clear):
                self.clears += [] if step.hidden else [(size, step)]
                continue
            pieces, state, (primitives, corners) = next(placed), step.state, step.mesh.indices.shape
            if step.hidden or not primitives:
                continue
            if primitives > largest:
                largest = primitives
            for piece in pieces:
                buffer, slot, vertex, _, count = piece
                here = buffer, number - slot, corners, vertex
                own = step if state.reads_alpha or state.clip_planes or step.mesh.sizes is not None else None
                shares_call = run and here == follows and not (run.draw or own)
                if not (run and shares_call and (state is run.state or state == run.state)):
                    run = Run(size, size, state, corners, number - slot, piece, own)
                    self.runs.append(run)
                run.stop = size = size + count
                follows = buffer, number - slot, corners, vertex + count * corners
        self.size, self.largest = size, largest
        """The primitives in all, and the most in one step."""
        self._run_starts = [run.start for run in self.runs]

    def between(self, start: int, stop: int) -> Iterator[tuple[Run, int, int]]:
        """The runs that hold those positions, each with its share of them."""
        index = bisect_right(self._run_starts, start) - 1
        while start < stop:
            run = self.runs[index]
            yield run, start, min(stop, run.stop)
            start, index = run.stop, index + 1

    def owner(self, position: int) -> tuple[int, int]:
        """The step and the primitive at a position."""
        step = bisect_right(self.starts, position) - 1
        return step, position - self.starts[step]
