"""The facts about one view of a scene. Each is computed when it is first asked for."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...compare.masks import box_around
from ...raster import CpuBackend
from ...raster.colors import color_difference, colors_of
from ...raster.cpu import PreviewBackend
from ...raster.draw_statistics import DrawStatistics, count_draw_statistics
from ...raster.records import select_records
from ...results.document import NO_LIMITS, FixLimits
from ...results.frames import Frame, OffsetUnits
from ...scene import Clear, Draw, LoadSource, Scene, load_source
from ...scene.camera import Matrices
from ...scene.formats import DepthFormat
from ...scene.state import Func
from ..exact.projections import clip_positions, func_sign
from .fragment_pairs import Metrics, Pairs, make_fragment_ids, make_pairs, primitive_of, step_of, steps_of, subsample
from .replayer import Replayer
from .roles import OR_EQUAL, colors_are_comparable, has_measured_depth, is_depth_tested, look_alike, offset_of
from .shapes import Shapes
from .thresholds import MIN_AREA
from .views import perturb_near

_NEAR_PERTURBATIONS = 0.0013, 0.0029, 0.0047
"""Fractions of the near distance. They are too small to clip anything, and have no common multiple nearby."""
_ONE_DEPTH = 1e-6
"""Window depths that differ by less are one value but for a shader's rounding: that is 16 float32 steps near 1."""
_SIMILAR_SIZE = 0.9
"""Two draws whose fragment counts are within 10% count as equally large. It is a convention: neither is a decal."""
_SAME_PLACE = 0.02
"""Two passes over one object have bounding boxes that agree within this fraction of their diagonal. It is a
convention, which leaves room for a pre-pass with slightly different vertices."""


class FrameAnalysis:
    is_partial = False
    """Whether only a few rows are replayed, and no perturbed view."""
    infers_intent = True
    """Whether a wrong order of surfaces is passed over where there is evidence that it is intended."""

    def __init__(
        self, scene: Scene, offset_units: OffsetUnits, limits: FixLimits = NO_LIMITS, others: Iterable[Self] = ()
    ) -> None:
        """Rows in which the scene is the same as one of the `others` are not replayed again."""
        self.scene, self.limits = scene, limits
        self.pixel_count = math.prod(scene.framebuffer.size)
        self.has_depth_buffer = scene.framebuffer.depth is not DepthFormat.NONE
        self.cpu = (PreviewBackend if self.is_partial else CpuBackend)(offset_units)
        self._replayer = Replayer(scene, offset_units)
        self.projections, self.roles = self._replayer.projections, self._replayer.roles
        rows = self._replayer.binned.preview_rows() if self.is_partial else None
        others = list(others)
        self.replay = self._replayer.run(rows, [other._replayer for other in others])
        self.shapes = Shapes(scene, self.roles, [other.shapes for other in others])
        self.fragment_counts: NDArray[np.int64] = self.replay.step_extents["fragments"]
        """By step number, before any test."""
        self._has_drawn_a_box = False

    # The steps and their state.

    def draw(self, number: int) -> Draw:
        step = self.scene.steps[number]
        assert isinstance(step, Draw)
        return step

    def is_draw(self, number: int) -> bool:
        return number >= 0 and isinstance(self.scene.steps[number], Draw)

    @cached_property
    def tested_draws(self) -> list[int]:
        """The draws that have fragments and GL_DEPTH_TEST enabled. There are none without a depth buffer."""
        draws = self.scene.draws() if self.has_depth_buffer else []
        return [number for number, draw in draws if draw.state.test and self.fragment_counts[number]]

    @cached_property
    def any_draw_tests(self) -> bool:
        return any(is_depth_tested(draw) for _, draw in self.scene.draws())

    @cached_property
    def any_draw_tests_and_writes(self) -> bool:
        return any(is_depth_tested(draw) and draw.state.mask for _, draw in self.scene.draws())

    def depth_sign(self, number: int) -> float:
        """1 if the draw's window depth grows with distance, or else -1."""
        return float(self.roles[number]["depth_sign"])

    def far_depth(self, number: int) -> float:
        """The end of the depth range that is far from the eye for this draw: 1, or 0 under reversed depth."""
        return float(self.depth_sign(number) > 0)

    def func_for_nearer(self, number: int) -> Func:
        """The func under which the nearer surface wins, for this draw."""
        return Func.LESS if self.depth_sign(number) > 0 else Func.GREATER

    def has_wrong_func(self, number: int) -> bool:
        """Whether a draw's func lets the farther surface win, or ignores which is nearer."""
        draw, role = self.draw(number), self.roles[number]
        ignores_distance = draw.state.func in (Func.NEVER, Func.NOTEQUAL)
        favours_farther = func_sign(draw.state.func) == -role["depth_sign"]
        return is_depth_tested(draw) and bool(role["expects_to_show"]) and (ignores_distance or favours_farther)

    @cached_property
    def main_draw(self) -> int:
        """A draw whose projection and depth range are those of most of the picture."""
        layers, weights = self.roles["layer"], Counter[int]()
        for number in (numbers := self.projections.main_steps() or [number for number, _ in self.scene.draws()]):
            near, far = self.draw(number).state.range
            weights[layers[number]] += int(self.fragment_counts[number]) * (near != far)
        return max(numbers, key=lambda number: weights[layers[number]])

    def has_main_depth(self, number: int) -> bool:
        """Whether a draw's depth follows its distance just as that of `main_draw` does."""
        draw, projections = self.draw(number), self.projections
        has_main_range = draw.state.range == self.draw(self.main_draw).state.range
        return projections.of.get(number) is projections.main and has_main_range and not has_measured_depth(draw)

    def has_flat_depth(self, number: int) -> bool:
        """Whether its range or its vertex shader gives a draw one depth at every distance."""
        (near, far), projection = self.draw(number).state.range, self.projections.of.get(number)
        if projection is self.projections.main or not len(depths := self.shapes.window_depths(number)):
            return near == far
        return near == far or bool(np.ptp(depths) < _ONE_DEPTH and (projection is None or not projection.near))

    @property
    def codes_per_offset_unit(self) -> float:
        return self.cpu.offset_units.unit_in(self.scene.framebuffer) or 1.0

    # Clears and loaded buffers.

    @cached_property
    def masked_clears(self) -> list[int]:
        return [number for number, clear in self.scene.clears() if not clear.state.mask]

    def clears_between(self, first: int, last: int) -> list[int]:
        """The program's clears of depth that take effect between two steps."""
        return [number for number in self._effective_clears if first < number < last]

    @cached_property
    def _effective_clears(self) -> list[int]:
        return [number for number, clear in self.scene.clears() if clear.state.mask and load_source(clear) is None]

    def clear_value(self, number: int) -> float:
        """The value of a clear. For -1 it is 1, which a buffer holds if it is never cleared."""
        step = self.scene.steps[number] if number >= 0 else None
        return step.value if isinstance(step, Clear) else 1.0

    def loaded_from(self, source: LoadSource) -> list[int]:
        """The steps, hidden or not, that model buffer contents from that source."""
        return [number for number, step in enumerate(self.scene.steps) if load_source(step) is source]

    def loads_depth_image(self, number: int) -> bool:
        return number >= 0 and number == self._replayer.binned.initial.depth_step

    def on_background(self, clear: int, pairs: Pairs) -> Pairs:
        """Keep the pairs at pixels that hold the value of that clear or load. A loaded image holds surfaces too."""
        if not self.loads_depth_image(clear):
            return pairs
        background = self.scene.framebuffer.depth.to_codes(self.clear_value(clear)).view(np.int32)
        return select_records(pairs, self._replayer.binned.initial.words.reshape(-1)[pairs["pixel"]] == background)

    # The picture.

    @cached_property
    def frame(self) -> Frame:
        return self.cpu.render_binned(self.scene, self._replayer.binned)

    def shown_fragments(self, pixels: NDArray[np.int32]) -> NDArray[np.int64]:
        """The id of the fragment that `frame` shows at each pixel. The first call draws only the box around them."""
        y, x = np.divmod(pixels, self.scene.framebuffer.size[0])
        if self._has_drawn_a_box or self.is_partial or "frame" in vars(self):
            return make_fragment_ids(self.frame.step[y, x], self.frame.primitive[y, x])
        self._has_drawn_a_box, rect = True, box_around(x, y)
        steps, primitives = self.cpu.ids_within(self.scene, rect)
        return make_fragment_ids(steps[y - rect[1], x - rect[0]], primitives[y - rect[1], x - rect[0]])

    @cached_property
    def owned_pixels(self) -> NDArray[np.int64]:
        """For each step, the number of pixels at which it is the last to write colour."""
        return self._count_pixels(self.frame)

    @cached_property
    def visible_pixels(self) -> NDArray[np.int64]:
        """Like `owned_pixels`, but seen through any glow or tint that is blended over the picture."""
        return self._count_pixels(self._render_without_tints(self.scene, ()))

    @cached_property
    def statistics(self) -> DrawStatistics:
        return count_draw_statistics(self.scene, self.cpu.offset_units)

    def render_without_color(self, numbers: Collection[int]) -> Frame:
        """The picture as it is seen through those draws."""
        return self._render_without_color(self.scene, {number for number in numbers if self.roles[number]["colors"]})

    def changed_pixels(
        self, fixed: Scene, winners: Iterable[int] | None = None, *, by_primitive: bool = False
    ) -> Pairs:
        """The pixels at which `fixed` shows another step than this scene does. Both must have the same steps.

        Each pair has the new fragment first and the old one second. `winners` limits the result to pixels that those
        steps gain. With `by_primitive`, another primitive of the same step counts as a change too.
        """
        winners = None if winners is None else list(winners)
        old, new = (self._render_without_tints(scene, winners or ()) for scene in (self.scene, fixed))
        changed = (old.step != new.step) | (by_primitive and old.primitive != new.primitive)
        changed &= new.step >= 0 if winners is None else np.isin(new.step, winners)
        first, second = (make_fragment_ids(frame.step[changed], frame.primitive[changed]) for frame in (new, old))
        return make_pairs(first, second, np.flatnonzero(changed))

    def first_loses(self, pairs: Pairs) -> bool:
        """Whether the first fragments really lose pixels, in this frame or with the near plane perturbed."""

        def loses_in(frame: Frame) -> bool:
            winners = make_fragment_ids(*(array.reshape(-1)[pairs["pixel"]] for array in (frame.step, frame.primitive)))
            return int(np.count_nonzero(winners != pairs["first"])) >= MIN_AREA

        return loses_in(self.frame) or (not self.is_partial and any(map(loses_in, self._perturbed_frames)))

    @cached_property
    def clipped_fragments(self) -> Pairs:
        """The fragments that would be visible if the near and far planes did not clip."""
        unclipped = self.cpu.render(_with_ties_passing(self.scene, clamp=True))
        clipped = self.cpu.render(_with_ties_passing(self.scene))
        changed = ((unclipped.step != clipped.step) | (unclipped.primitive != clipped.primitive)) & (
            unclipped.step >= 0
        )
        # Clipping changes the rounding, which is enough to change the winner of a z-fight.
        changed.reshape(-1)[self.replay.z_fights["pixel"]] = False
        return make_pairs(
            make_fragment_ids(unclipped.step[changed], unclipped.primitive[changed]), -1, np.flatnonzero(changed)
        )

    @cached_property
    def _perturbed_frames(self) -> list[Frame]:
        return [self.cpu.render(perturb_near(self.scene, fraction)) for fraction in _NEAR_PERTURBATIONS]

    def _count_pixels(self, frame: Frame) -> NDArray[np.int64]:
        steps = frame.step.reshape(-1)
        starts = np.append(0, np.flatnonzero(steps[1:] != steps[:-1]) + 1)  # there are far fewer runs than pixels
        counts = np.bincount(steps[starts] + 1, np.diff(starts, append=len(steps)), len(self.roles) + 1)
        return counts[1:].astype(np.int64)

    def _render_without_tints(self, scene: Scene, keep: Collection[int]) -> Frame:
        tints = {number for number, draw in scene.draws() if draw.blended and not is_depth_tested(draw)} - set(keep)
        return self._render_without_color(scene, tints)

    def _render_without_color(self, scene: Scene, numbers: set[int]) -> Frame:
        if scene is self.scene and not numbers:
            return self.frame
        steps = tuple(
            replace(step, state=replace(step.state, color_mask=False)) if number in numbers else step
            for number, step in enumerate(scene.steps)
        )
        return self.cpu.render(replace(scene, steps=steps))

    # Pairs of surfaces.

    def measure(self, pairs: Pairs) -> Metrics:
        return self._replayer.measure(pairs)

    def have_similar_size(self, one: int, other: int) -> bool:
        sizes = self.fragment_counts[[one, other]]
        return bool(sizes.min() >= _SIMILAR_SIZE * sizes.max())

    def intended_winner(self, one: int, other: int) -> int:
        """Which of two coplanar draws is meant to be on top.

        That is a line over a face, else a decal that the program marks as one, else the smaller, else the later.
        """
        if self.draw(one).mode is not self.draw(other).mode:
            return min(one, other, key=lambda number: self.draw(number).mode.corners)
        if self._is_marked_as_decal(max(one, other)) and self.draw(min(one, other)).state.mask:
            return max(one, other)
        if not self.have_similar_size(one, other):
            return min(one, other, key=lambda number: self.fragment_counts[number])
        return max(one, other)

    def _is_marked_as_decal(self, number: int) -> bool:
        """Its size says nothing: a heap of bullet marks has more fragments than the wall."""
        draw = self.draw(number)
        return not draw.state.mask and sum(offset_of(draw)) * self.depth_sign(number) < 0

    def look_alike(self, one: int, other: int) -> bool:
        return look_alike(self.draw(one), self.draw(other))

    def color_change(self, pairs: Pairs) -> NDArray[np.float64] | None:
        """How much the colour changes if the other surface wins, in levels of 255, at a sample of the pairs.

        Only the two draws of the first pair are compared. Returns None if their colours are not known well enough.
        """
        pairs = subsample(pairs, 2000)
        one, other = steps_of(pairs)
        if not colors_are_comparable(self.scene, self.draw(one), self.draw(other)):
            return None
        pairs = select_records(pairs, (step_of(pairs["first"]) == one) & (step_of(pairs["second"]) == other))
        pixels = pairs["pixel"].astype(np.intp)
        return color_difference(
            colors_of(self.scene, one, pixels, primitive_of(pairs["first"]).astype(np.int32)),
            colors_of(self.scene, other, pixels, primitive_of(pairs["second"]).astype(np.int32)),
        )

    def are_same_object(self, one: int, other: int) -> bool:
        """Whether two draws are one object in one place, as two passes over it are."""
        draws = self.draw(one), self.draw(other)
        if one == other or draws[0].mesh.indices.shape != draws[1].mesh.indices.shape:
            return False
        with np.errstate(all="ignore"):
            boxes = [np.array([points.min(axis=0), points.max(axis=0)]) for points in map(Draw.world_positions, draws)]
            return bool(np.abs(boxes[0] - boxes[1]).max() <= _SAME_PLACE * np.linalg.norm(boxes[0][1] - boxes[0][0]))

    def other_passes_of(self, number: int) -> list[int]:
        """The other passes over a draw's object: its depth pre-pass, or the passes that use GL_EQUAL against it."""
        state = self.draw(number).state
        return [
            other
            for other, draw in self.scene.draws()
            if (draw.state.color_mask != state.color_mask or Func.EQUAL in (draw.state.func, state.func))
            and self.are_same_object(number, other)
        ]

    # Geometry.

    def coordinate_magnitude(self, number: int) -> float:
        """The size of the numbers that float32 must hold for the part of a draw that is near the eye."""
        camera, draw = self.scene.camera, self.draw(number)
        if camera is None or draw.projection is not None:
            return 0.0
        in_model_space = math.dist(camera.eye, draw.model[:3, 3])
        return max(in_model_space, math.hypot(*camera.eye)) if camera.matrices is Matrices.SEPARATE else in_model_space

    @cached_property
    def fragment_distances(self) -> tuple[float, float] | None:
        """The distances from the eye to the nearest and the farthest fragment under the main projection."""
        return self.distances_of(self.projections.main_steps())

    def distances_of(self, numbers: list[int]) -> tuple[float, float] | None:
        """The same for those draws. All of them must be in perspective, or none."""
        extents = self.replay.step_extents[numbers]
        extents = extents[extents["fragments"] > 0]
        if not len(extents):
            return None
        low, high = float(extents["nearest"].min()), float(extents["farthest"].max())
        if self.roles[numbers[0]]["perspective"]:  # the replay keeps -1 / distance, which is linear on the screen
            return -1 / low if low < 0 else np.inf, -1 / high if high < 0 else np.inf
        return low, high

    @cached_property
    def vertex_distances(self) -> tuple[float, float] | None:
        """The same for the vertices, whether in view or not. A distance behind the eye is negative."""
        low, high = math.inf, -math.inf
        for number in self.projections.main_steps():
            clip, role = clip_positions(self.scene, number, self.draw(number).mesh.positions), self.roles[number]
            z, w = clip[:, 2], clip[:, 3]
            with np.errstate(all="ignore"):
                distances = w if role["perspective"] else z / w * role["scale"] + role["origin"]
            if len(distances := distances[np.isfinite(distances)]):
                low, high = min(low, distances.min()), max(high, distances.max())
        return (float(low), float(high)) if low <= high else None


def _with_ties_passing(scene: Scene, **changes: bool) -> Scene:
    states = {
        state: replace(state, func=OR_EQUAL.get(state.func, state.func), **changes)
        for state in {step.state for step in scene.steps}
    }
    return replace(scene, steps=tuple(replace(step, state=states[step.state]) for step in scene.steps))
