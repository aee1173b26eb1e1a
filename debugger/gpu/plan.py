"""Merges a scene's steps into as few OpenGL draw calls as possible.

All the primitives of a frame are numbered in one sequence, and a primitive's number is its *position*. Any part of the
frame is then a pair of positions, whether it is one triangle, one step or many steps.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from ...core.scene import Clear, Draw, Load, Step
from ...core.scene.state import State
from .geometry import MeshCache, MeshRange


@dataclass(slots=True)
class DrawRun:
    """One OpenGL draw call: consecutive steps with the same state and mode, whose meshes are adjacent in a buffer."""

    start: int
    stop: int
    """The run covers the positions from `start` up to this one."""
    state: State
    corners: int
    first_step: int
    """Adding a mesh's slot in the buffer to this gives the number of its step."""
    mesh_range: MeshRange
    """The range of the run's first mesh."""
    draw: Draw | None
    """The run's only step, if that step needs its own alpha, clip planes or point sizes. Otherwise None."""


class DrawPlan:
    def __init__(self, steps: tuple[Step, ...], mesh_cache: MeshCache) -> None:
        self.steps = steps
        self.runs: list[DrawRun] = []
        self.clears: list[tuple[int, Clear]] = []
        """Each clear, with the position of the primitive that follows it."""
        self.loads: list[Load] = []
        """The loads that have an image. They precede all other steps."""
        self.step_starts: list[int] = []
        """Each step's first position."""

        # Hidden steps are uploaded too, so that showing one later needs no upload.
        mesh_ranges = iter(mesh_cache.locate([step.mesh for step in steps if isinstance(step, Draw)]))
        primitive_count, max_step_primitives, run, next_location = 0, 1, None, None
        for number, step in enumerate(steps):
            self.step_starts.append(primitive_count)
            if isinstance(step, Load) and step.image:
                if not step.hidden:
                    self.loads.append(step)
                continue
            if isinstance(step, Clear):
                if not step.hidden:
                    self.clears.append((primitive_count, step))
                continue
            ranges, state, (primitives, corners) = next(mesh_ranges), step.state, step.mesh.indices.shape
            if step.hidden or not primitives:
                continue
            if primitives > max_step_primitives:
                max_step_primitives = primitives
            for mesh_range in ranges:
                buffer, slot, vertex, _, count = mesh_range
                # A range extends the previous run only if it starts exactly where that run ended.
                location = buffer, number - slot, corners, vertex
                own_draw = step if state.reads_alpha or state.clip_planes or step.mesh.sizes is not None else None
                shares_call = run and location == next_location and not (run.draw or own_draw)
                if not (run and shares_call and (state is run.state or state == run.state)):
                    run = DrawRun(primitive_count, primitive_count, state, corners, number - slot, mesh_range, own_draw)
                    self.runs.append(run)
                primitive_count += count
                run.stop = primitive_count
                next_location = buffer, number - slot, corners, vertex + count * corners
        self.primitive_count, self.max_step_primitives = primitive_count, max_step_primitives
        self._run_starts = [run.start for run in self.runs]

    def runs_between(self, start: int, stop: int) -> Iterator[tuple[DrawRun, int, int]]:
        """Yield each run that overlaps these positions, with the start and stop of the overlap."""
        index = bisect_right(self._run_starts, start) - 1
        while start < stop:
            run = self.runs[index]
            yield run, start, min(stop, run.stop)
            start, index = run.stop, index + 1

    def primitive_at(self, position: int) -> tuple[int, int]:
        """Return the step at a position, and the primitive's index within that step."""
        step = bisect_right(self.step_starts, position) - 1
        return step, position - self.step_starts[step]
