"""Decides, for the pixels where two frames differ, whether the specification allows each frame's result.

It applies every nearby primitive to each such pixel, with the ranges of `tolerance` in place of exact depths.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..raster.binned_scene import BinnedScene
from ..raster.clipping import new_polygon
from ..raster.coverage import SETUP_PRIMITIVE, SUBPIXEL_BITS, Box, row_span
from ..raster.fragment import DISCARDED, process_fragment
from ..raster.fragment_shader import shaded_primitive
from ..raster.records import Record, Records, concatenate_records, copy_records
from ..raster.shader_data import ShaderData, point_size_of
from ..raster.step_table import CLEAR, DEPTH_MASK, is_outline
from ..raster.vertex_transform import VertexInputs
from ..results.frames import Driver
from ..runtime.jit import inline, lean_kernel
from ..scene import Scene
from .exact_primitive import EXACT_PRIMITIVE, UNIT_ROUNDOFF, compute_exact_primitive, identify_edge
from .reachable_states import (
    ANY_STENCIL,
    GOAL_SHOWN,
    HAS_GOAL,
    HIGHEST,
    LOWEST,
    MAX_BRANCHES,
    OTHER_SHOWN,
    SHOWN_UNCHANGED,
    UNUSED_BRANCH,
    Branches,
    apply_fragment,
    apply_fragment_with_stencil,
    may_pass,
    word_range,
)
from .shader_tolerance import apply_shader_tolerance
from .tolerance import (
    ABSENT,
    NEAR_EDGE,
    PRESENT,
    SEARCH_RADIUS,
    DriverPrecision,
    Tolerance,
    is_surely_culled,
    nearby_columns,
    tolerance_at,
)

GPU_BY_ROUNDING, GPU_BY_COVERAGE, CPU_BY_COVERAGE = QUESTIONS = range(3)
"""The questions that are asked about each pixel.

Can the GPU's result be reached with the CPU's coverage? Can it be reached with any coverage that is allowed?
Can the CPU's own result be reached with any coverage that is allowed?
"""

GOAL_WORD, GOAL_STEP, GOAL_PRIMITIVE, GOAL_STENCIL = GOAL_ITEMS = range(4)
"""The items of a goal, which is the result that a question asks about."""
UNKNOWN = -2
"""In a goal: the step, the primitive or the stencil value was not read back."""

_TRACKED_EDGES = 3
"""How many edges at one pixel are tried on both sides. A triangle at any further edge may simply be missing."""
_MIN_SUBPIXEL_BITS = 4
"""The least that OpenGL requires of a driver."""
_MAX_REPEATS = 6
"""How often an outline or a sliver may hit one pixel: once for each of three edges, with either facing."""


@dataclass(frozen=True, eq=False)
class Reachability:
    """The answers for each pixel that was asked about."""

    reached: NDArray[np.bool_]
    """[pixels, questions]: whether the goal can be reached."""
    sets: NDArray[np.int32]
    """[pixels, questions, branches, 2, 3]: the words that may be stored in the end. See `reachable_states`."""
    uncertainties: NDArray[np.int32]
    """[pixels, 2]: the presence and the step of the last primitive that may or may not cover the pixel."""


class _RegionPrimitives(NamedTuple):
    """The primitives near a region, and the kernel's scratch space for one of them."""

    entries: Records
    setups: Records
    """The CPU rasteriser's coverage of those entries."""
    unclipped_steps: Records
    exact: Records
    polygon: NDArray[np.float64]
    step_copy: Records


class _PixelStates(NamedTuple):
    """The kernel's state for the pixels that are asked about. Each such pixel has a *slot* in the other arrays."""

    slots: NDArray[np.int32]
    """[rows, columns] of the region: each pixel's slot, or -1."""
    goals: NDArray[np.int32]
    sets: NDArray[np.int32]
    stencils: NDArray[np.int32]
    """[pixels, questions, branches]."""
    uncertainties: NDArray[np.int32]
    edge_ids: NDArray[np.int64]
    """[pixels, tracked edges]: the uncertain edges that were found at each pixel so far, followed by zeros."""
    scratch: Branches


class Classifier:
    def __init__(self, scene: Scene, driver: Driver) -> None:
        self.binned = BinnedScene(scene, driver.offset_units, margin=SEARCH_RADIUS)
        self._unclipped_steps = self.binned.steps.copy()
        self._unclipped_steps["depth_clamp"] = True
        # A driver loads an image by drawing its float32 depths, which it may round to the neighbouring code.
        self._load_error = int(self.binned.initial.depth_step >= 0 and not scene.framebuffer.depth.is_float)
        self._max_code = scene.framebuffer.depth.max_code
        subpixel = 2.0 ** -min(max(driver.subpixel_bits, _MIN_SUBPIXEL_BITS), SUBPIXEL_BITS)
        self._precision = DriverPrecision(subpixel, float(driver.coverage_shift))
        self._branch_count = MAX_BRANCHES if self.binned.steps["stencil_test"].any() else 1

    def reachability(self, region: Box, asked: NDArray[np.bool_], goals: NDArray[np.int32]) -> Reachability:
        """Answer the QUESTIONS for the pixels in the mask `asked`, which covers a region within one bin.

        `goals` is [asked pixels, QUESTIONS, GOAL_ITEMS].
        """
        setups = concatenate_records([copy_records(batch) for batch in self.binned.batches(region)], SETUP_PRIMITIVE)
        primitives = _RegionPrimitives(
            entries=self.binned.entries(region),
            setups=setups,
            unclipped_steps=self._unclipped_steps,
            exact=np.zeros(1, EXACT_PRIMITIVE),
            polygon=new_polygon(),
            step_copy=self.binned.steps[:1].copy(),
        )
        result = self._answer(region, primitives, asked, goals, 0)

        # That let each triangle be missing independently, but two triangles that share an edge leave no gap.
        # So the pixels that only coverage explains are asked about again, once for each way to place their edges.
        needs_coverage = result.reached[:, GPU_BY_COVERAGE] & ~result.reached[:, GPU_BY_ROUNDING]
        if needs_coverage.any():
            asked_again = np.zeros_like(asked)
            asked_again[asked] = needs_coverage
            placements = np.repeat(goals[needs_coverage, GPU_BY_COVERAGE, None], 1 << _TRACKED_EDGES, axis=1)
            second_result = self._answer(region, primitives, asked_again, placements, _TRACKED_EDGES)
            result.reached[needs_coverage, GPU_BY_COVERAGE] = second_result.reached.any(axis=1)
        return result

    def _answer(
        self,
        region: Box,
        primitives: _RegionPrimitives,
        asked: NDArray[np.bool_],
        goals: NDArray[np.int32],
        tracked_edges: int,
    ) -> Reachability:
        slots = np.full(asked.shape, -1, np.int32)
        slots[asked] = np.arange(len(goals))
        sets, stencils = self._initial_branches(region, asked, goals)
        pixels = _PixelStates(
            slots=slots,
            goals=goals,
            sets=sets,
            stencils=stencils,
            uncertainties=np.zeros((len(goals), 2), np.int32),
            edge_ids=np.zeros((len(goals), tracked_edges), np.int64),
            scratch=(sets[0, 0].copy(), stencils[0, 0].copy()),
        )
        _apply_primitives(self.binned.inputs, self.binned.shader_data, primitives, region, pixels, self._precision)
        goal_stencil = goals[..., GOAL_STENCIL, None]
        stencil_matches = (stencils == goal_stencil) | (stencils == ANY_STENCIL) | (goal_stencil == UNKNOWN)
        reached = ((sets[..., GOAL_SHOWN, HAS_GOAL] > 0) & stencil_matches).any(axis=2)
        return Reachability(reached, sets, pixels.uncertainties)

    def _initial_branches(self, region: Box, asked: NDArray[np.bool_], goals: NDArray[np.int32]) -> Branches:
        """Before the first step, each question has one branch, with the buffers' initial contents."""
        sets = np.empty((*goals.shape[:2], self._branch_count, 2, 3), np.int32)
        stencils = np.empty(sets.shape[:3], np.int32)
        words, initial_stencil = (buffer[asked] for buffer in self.binned.initial.within(region))
        _start_branches(words, initial_stencil, self._load_error, self._max_code, goals, (sets, stencils))
        return sets, stencils


@lean_kernel
def _start_branches(
    words: np.ndarray,
    initial_stencil: np.ndarray,
    load_error: int,
    max_code: int,
    goals: np.ndarray,
    branches: Branches,
) -> None:
    sets, stencils = branches
    for slot in range(len(goals)):
        error = load_error if 0 < words[slot] < max_code else 0
        low, high = words[slot] - error, words[slot] + error
        for question in range(goals.shape[1]):
            for branch in range(sets.shape[2]):
                stencils[slot, question, branch] = UNUSED_BRANCH
                for shown in range(2):
                    empty = sets[slot, question, branch, shown]
                    empty[LOWEST], empty[HIGHEST], empty[HAS_GOAL] = 1, 0, 0
            # No primitive is shown yet. That is the goal's primitive if the goal has none, and otherwise it is another.
            goal = goals[slot, question]
            first = sets[slot, question, 0, GOAL_SHOWN if goal[GOAL_STEP] < 0 else OTHER_SHOWN]
            first[LOWEST], first[HIGHEST], first[HAS_GOAL] = low, high, low <= goal[GOAL_WORD] <= high
            stencils[slot, question, 0] = initial_stencil[slot]


@lean_kernel
def _apply_primitives(
    inputs: VertexInputs,
    shader_data: ShaderData | None,
    primitives: _RegionPrimitives,
    region: Box,
    pixels: _PixelStates,
    precision: DriverPrecision,
) -> None:
    """Apply each primitive, in drawing order, to the reachable states of each pixel that is asked about.

    If `pixels.edge_ids` has columns, the questions are placements of edges instead of the QUESTIONS. Bit k of a
    question's number then says on which side of the pixel's edge k its centre lies.
    """
    entries, setups, exact = primitives.entries, primitives.setups, primitives.exact[0]
    left, bottom, right, top = region
    places_edges = pixels.edge_ids.shape[1] > 0
    end_setup = 0
    for k in range(len(entries)):
        entry = entries[k]
        number, primitive, step = entry.step, entry.primitive, inputs.steps[entry.step]
        first_setup = end_setup
        while end_setup < len(setups) and _belongs_to(setups[end_setup], entry):
            end_setup += 1
        x0, y0, x1, y1 = max(entry.x0, left), max(entry.y0, bottom), min(entry.x1, right), min(entry.y1, top)
        if not _has_asked_pixel(pixels.slots, x0 - left, y0 - bottom, x1 - left, y1 - bottom):
            continue

        if shader_data is not None:  # noqa: SIM102 (numba removes the branch only if this test stands alone)
            if step.per_point_size:
                primitives.step_copy[0] = step
                primitives.step_copy[0].point_size = point_size_of(shader_data, step, primitive)
                step = primitives.step_copy[0]
        is_clear, unclipped_step = step.corners == CLEAR, primitives.unclipped_steps[number]
        if not (
            is_clear
            or compute_exact_primitive(exact, inputs, step, unclipped_step, number, primitive, primitives.polygon)
        ):
            continue
        if not is_clear and is_surely_culled(exact, step, precision):
            continue
        shaded: Any = None if shader_data is None else shaded_primitive(inputs, number, primitive)

        for y in range(y0, y1):
            start, end = (x0, x1) if is_clear else nearby_columns(exact, step, y + 0.5, x0, x1)
            for x in range(start, end):
                slot = pixels.slots[y - bottom, x - left]
                if slot < 0:
                    continue

                # What the specification allows this primitive here.
                allowed = _clear_tolerance(step) if is_clear else tolerance_at(exact, step, x + 0.5, y + 0.5, precision)
                if allowed.presence == ABSENT or (not places_edges and _is_hidden(step, allowed, pixels, slot)):
                    continue
                if shader_data is not None:  # noqa: SIM102 (as above)
                    if step.full_pipeline and not is_clear:
                        allowed = apply_shader_tolerance(inputs, shader_data, exact, step, shaded, x, y, allowed)
                presence = allowed.presence
                if presence == ABSENT:
                    continue
                if presence == PRESENT and not (step.x0 <= x < step.x1 and step.y0 <= y < step.y1):
                    presence = NEAR_EDGE  # a wide line or point, just outside its viewport
                cpu_discards = False
                if presence != PRESENT:
                    pixels.uncertainties[slot, 0], pixels.uncertainties[slot, 1] = presence, number
                    if shader_data is not None:  # noqa: SIM102 (as above)
                        if step.full_pipeline and not is_clear:
                            outcome = process_fragment(inputs, shader_data, step, shaded, x, y, 0, 0, 0)[0]
                            cpu_discards = outcome >= DISCARDED
                is_sliver = allowed.position_error == np.inf
                edges = allowed.uncertain_edges if places_edges else 0
                edge_bits, inside_bits, edges_decide = _track_edges(exact, number, edges, pixels.edge_ids[slot])

                for question in range(pixels.goals.shape[1]):
                    if (question & edge_bits) != inside_bits:  # this placement puts the pixel outside the triangle
                        continue

                    # How many fragments the primitive has here, and whether they may be missing.
                    uses_cpu_coverage = question == GPU_BY_ROUNDING and not places_edges
                    is_optional, repeats = presence != PRESENT, 1
                    if uses_cpu_coverage and is_optional:
                        is_optional = False
                        repeats = 0 if cpu_discards else _count_covering(setups[first_setup:end_setup], x, y)
                    elif edges_decide:
                        is_optional = allowed.presence_inside_edges != PRESENT
                    elif step.stencil_test and (is_outline(step) or is_sliver):
                        repeats = _MAX_REPEATS

                    goal = pixels.goals[slot, question]
                    shown = SHOWN_UNCHANGED
                    if step.writes_color and goal[GOAL_STEP] != UNKNOWN:
                        shown = int(goal[GOAL_STEP] == number and goal[GOAL_PRIMITIVE] == primitive)
                    line_error = 0.0 if uses_cpu_coverage else allowed.line_depth_error
                    incoming = word_range(step, allowed.min_depth - line_error, allowed.max_depth + line_error)
                    sets, goal_word = pixels.sets[slot, question], goal[GOAL_WORD]
                    for repeat in range(repeats):
                        if shader_data is None or len(sets) == 1:
                            apply_fragment(sets[0], step, incoming, is_optional, shown, goal_word)
                        else:
                            back = shaded.back ^ (repeat & 1) if is_sliver and not uses_cpu_coverage else shaded.back
                            branches = sets, pixels.stencils[slot, question]
                            apply_fragment_with_stencil(
                                branches, pixels.scratch, step, back, incoming, is_optional, shown, goal_word
                            )


@inline
def _is_hidden(step: Record, allowed: Tolerance, pixels: _PixelStates, slot: int) -> bool:
    """Whether a fragment fails the depth test in every state that the pixel can be in, and so changes nothing."""
    if step.stencil_test or step.log_scale or step.mask_kind == DEPTH_MASK or pixels.sets.shape[2] > 1:
        return False
    error = allowed.line_depth_error
    low, high = word_range(step, allowed.min_depth - error, allowed.max_depth + error)
    for question in range(pixels.sets.shape[1]):
        if may_pass(pixels.sets[slot, question, 0], step, (low, high)):
            return False
    return True


@inline
def _belongs_to(setup: Record, entry: Record) -> bool:
    """A clear's primitive number is 0 in its bin entry, but -1 once it is set up."""
    return setup.step == entry.step and max(setup.primitive, 0) == entry.primitive


@inline
def _clear_tolerance(step: Record) -> Tolerance:
    """A driver may clear by drawing a rectangle at a float32 depth."""
    error = UNIT_ROUNDOFF * (0 < step.clear_depth < 1)
    return Tolerance(PRESENT, step.clear_depth - error, step.clear_depth + error, 0.0, 0.0, 0, PRESENT)


@inline
def _has_asked_pixel(slots: np.ndarray, x0: int, y0: int, x1: int, y1: int) -> bool:
    for y in range(y0, y1):
        for x in range(x0, x1):
            if slots[y, x] >= 0:
                return True
    return False


@inline
def _track_edges(exact: Record, step_number: int, uncertain_edges: int, edge_ids: np.ndarray) -> tuple[int, int, bool]:
    """Find a triangle's uncertain edges in a pixel's `edge_ids`, and add those that are new while there is room.

    Returns the bits of a question that concern those edges, the values that those bits have if the pixel is inside
    the triangle, and whether they settle that: whether there are such edges, and all of them are tracked.
    """
    edge_bits, inside_bits, edges_decide = 0, 0, uncertain_edges != 0
    for k in range(3):
        if (uncertain_edges >> k) & 1:
            edge_id, side = identify_edge(exact, step_number, k)
            bit = 0
            while bit < len(edge_ids) and edge_ids[bit] != edge_id and edge_ids[bit] != 0:
                bit += 1
            if bit < len(edge_ids):
                edge_ids[bit] = edge_id
                edge_bits |= 1 << bit
                inside_bits |= int(side) << bit
            else:
                edges_decide = False
    return edge_bits, inside_bits, edges_decide


@inline
def _count_covering(setups: Records, x: int, y: int) -> int:
    """How many of the set-up primitives cover a pixel."""
    count = 0
    for k in range(len(setups)):
        start, end = row_span(setups[k], y)
        count += setups[k].y0 <= y < setups[k].y1 and start <= x < end
    return count
