"""All that is known of one view of a scene."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...raster import CpuBackend
from ...raster.colors import change, colors_of
from ...raster.cpu import FewRows
from ...raster.draw_statistics import DrawStatistics, count_draw_statistics
from ...results.frames import Frame, OffsetUnits
from ...scene import Clear, Draw, LoadSource, Origin, Scene, load_source
from ...scene.camera import Matrices
from ...scene.formats import DepthFormat
from ...scene.state import Clip, Func
from ..exact.projections import clip_positions, direction, func_sign
from .fragment_pairs import FEWEST_PIXELS, FRAGMENT_PAIR, Rows, picked, sampled, steps_of
from .replayer import Replayer
from .roles import OR_EQUAL, look_alike, offset_of, tests, told_by_color
from .shapes import Shapes
from .views import perturb_near


class FrameAnalysis:
    partial = False
    """Only a few rows are looked at, and no nudged view."""

    def __init__(self, scene: Scene, offset_units: OffsetUnits) -> None:
        self.scene, self.buffered = scene, scene.framebuffer.depth is not DepthFormat.NONE
        self.cpu = (FewRows if self.partial else CpuBackend)(offset_units)
        self._replayer = Replayer(scene, offset_units)
        self.projections, self.roles = self._replayer.projections, self._replayer.roles
        self.replay = self._replayer.run(self._replayer.walk.few_rows() if self.partial else None)
        self.coverage: NDArray[np.int64] = self.replay.step_extents["fragments"]
        """How many fragments each step has."""

    def draw(self, number: int) -> Draw:
        step = self.scene.steps[number]
        assert isinstance(step, Draw)
        return step

    def is_draw(self, number: int) -> bool:
        return number >= 0 and isinstance(self.scene.steps[number], Draw)

    def measure(self, meetings: Rows) -> Rows:
        """An ENCOUNTER for each of the meetings."""
        return self._replayer.measure(meetings)

    @cached_property
    def frame(self) -> Frame:
        return self.cpu.render(self.scene)

    @cached_property
    def shown(self) -> NDArray[np.int64]:
        """How many pixels each step owns."""
        return np.bincount(self.frame.step.reshape(-1) + 1, minlength=len(self.roles) + 1)[1:]

    @cached_property
    def fates(self) -> DrawStatistics:
        return count_draw_statistics(self.scene, self.cpu.offset_units)

    def gained(self, cured: Scene, by: Iterable[int] | None = None, *, faces: bool = False) -> Rows:
        """Where `cured`, which has the same steps, shows another of them (one of `by`), or another of its `faces`."""
        by = None if by is None else list(by)
        now, then = self._unveiled(self.scene, by or ()), self._unveiled(cured, by or ())
        differs = (now.step != then.step) | (faces and now.primitive != then.primitive)
        differs &= then.step >= 0 if by is None else np.isin(then.step, by)
        meetings = np.zeros(np.count_nonzero(differs), FRAGMENT_PAIR)
        for key, frame in ("first", then), ("second", now):
            meetings[key] = frame.step[differs].astype(np.int64) << 32 | frame.primitive[differs]
        meetings["pixel"] = np.flatnonzero(differs)
        return meetings

    @cached_property
    def visible(self) -> NDArray[np.int64]:
        """As `shown`, but through a glow or a tint that is laid over the picture."""
        return np.bincount(self._unveiled(self.scene, ()).step.reshape(-1) + 1, minlength=len(self.roles) + 1)[1:]

    def _unveiled(self, scene: Scene, kept: Collection[int]) -> Frame:
        veils = {n for n, it in scene.draws() if it.blended and not tests(it)} - set(kept)
        if scene is self.scene and not veils:
            return self.frame
        steps = tuple(
            replace(it, state=replace(it.state, color_mask=False)) if n in veils else it
            for n, it in enumerate(scene.steps)
        )
        return self.cpu.render(replace(scene, steps=steps))

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.scene, self.roles)

    def loaded_from(self, source: LoadSource) -> list[int]:
        """The steps, hidden or not, that stand for buffer contents from that source."""
        return [number for number, step in enumerate(self.scene.steps) if load_source(step) is source]

    def loads_image(self, number: int) -> bool:
        return number >= 0 and number == self._replayer.walk.initial.depth_step

    def against_background(self, number: int, meetings: Rows) -> Rows:
        """Of meetings with a clear or a load, those with its plain value. Elsewhere an image holds surfaces."""
        if not self.loads_image(number):
            return meetings
        background = self.scene.framebuffer.depth.to_codes(self.cleared_to(number)).view(np.int32)
        return picked(meetings, self._replayer.walk.initial.words.reshape(-1)[meetings["pixel"]] == background)

    @cached_property
    def _nudged_frames(self) -> list[Frame]:
        return [self.cpu.render(perturb_near(self.scene, part)) for part in (0.0013, 0.0029, 0.0047)]

    def loses(self, meetings: Rows) -> bool:
        """Whether the first fragments really lose pixels, in this frame or with the near plane nudged."""

        def lost(frame: Frame) -> bool:
            step, primitive = (array.reshape(-1)[meetings["pixel"]] for array in (frame.step, frame.primitive))
            winners = step.astype(np.int64) << 32 | primitive
            return int(np.count_nonzero(winners != meetings["first"])) >= FEWEST_PIXELS

        return lost(self.frame) or (not self.partial and any(map(lost, self._nudged_frames)))

    def distances(self, numbers: list[int]) -> tuple[float, float] | None:
        """From the eye to the nearest and the farthest fragment of those steps, which share a lens."""
        step_extents = self.replay.step_extents[numbers]
        step_extents = step_extents[step_extents["fragments"] > 0]
        if not len(step_extents):
            return None
        low, high = float(step_extents["nearest"].min()), float(step_extents["farthest"].max())
        if self.roles[numbers[0]]["perspective"]:
            return -1 / low if low < 0 else np.inf, -1 / high if high < 0 else np.inf
        return low, high

    @cached_property
    def masked_clears(self) -> list[int]:
        return [number for number, clear in self.scene.clears() if not clear.state.mask]

    def cleared_to(self, number: int) -> float:
        """The value of a clear; for -1, that of a buffer that was never cleared."""
        step = self.scene.steps[number] if number >= 0 else None
        return step.value if isinstance(step, Clear) else 1.0

    def faces_the_wrong_way(self, number: int) -> bool:
        """Whether a draw's func lets the farther surface win, or has nothing to do with nearness."""
        draw, role = self.draw(number), self.roles[number]
        keeps_to_itself = draw.state.func in (Func.NEVER, Func.NOTEQUAL)
        backwards = func_sign(draw.state.func) == -role["depth_sign"]
        return tests(draw) and bool(role["expects_to_show"]) and (keeps_to_itself or backwards)

    def should_win(self, one: int, other: int) -> int:
        """Of two draws in one plane: a line over a face, or else the smaller, or else the later."""
        corners = [self.draw(number).mode.corners for number in (one, other)]
        if corners[0] != corners[1]:
            return one if corners[0] < corners[1] else other
        sizes = self.coverage[[one, other]]
        if sizes.min() < 0.9 * sizes.max():
            return one if sizes[0] < sizes[1] else other
        return max(one, other)

    def look_alike(self, one: int, other: int) -> bool:
        return look_alike(self.draw(one), self.draw(other))

    def color_change(self, meetings: Rows) -> NDArray[np.float64] | None:
        """For a sample of the meetings of the first two draws there. None unless their colours tell."""
        meetings = sampled(meetings, 2000)
        numbers = steps_of(meetings)
        meetings = picked(meetings, (meetings["first"] >> 32 == numbers[0]) & (meetings["second"] >> 32 == numbers[1]))
        if not told_by_color(self.scene, *map(self.draw, numbers)):
            return None
        pixels, faces = meetings["pixel"].astype(np.intp), (meetings[it].astype(np.int32) for it in ("first", "second"))
        return change(*(colors_of(self.scene, number, pixels, it) for number, it in zip(numbers, faces, strict=True)))

    def passes_over(self, number: int) -> list[int]:
        """The other passes over the object of a draw: its pre-pass, or those that test for equality with it."""
        draw = self.draw(number)
        return [
            other_number
            for other_number, other in self.scene.draws()
            if (other.state.color_mask != draw.state.color_mask or Func.EQUAL in (other.state.func, draw.state.func))
            and self.twins(number, other_number)
        ]

    def is_carved(self, number: int) -> bool:
        """Whether a pre-pass had this draw's very vertices, and left parts out on purpose, as solid modellers do."""
        return bool(self._carved_points) and self._points(number) <= self._carved_points

    @cached_property
    def _carved_points(self) -> set[object]:
        passes = {n: it.state for n, it in self.scene.draws() if it.state.mask and not it.state.color_mask}
        selects = any(it.reads_alpha or (it.stencil and it.stencil.func is not Func.ALWAYS) for it in passes.values())
        return set().union(*map(self._points, passes)) if selects and self.scene.origin is Origin.CAPTURE else set()

    def _points(self, number: int) -> set[object]:
        draw = self.draw(number)
        points = np.ascontiguousarray(clip_positions(self.scene, number, draw.mesh.positions))
        return {(point, offset_of(draw), draw.state.range) for point in points.view("V32").ravel().tolist()}

    def twins(self, one: int, other: int) -> bool:
        """Whether two draws are one object in one place, as two passes over it are."""
        draws = self.draw(one), self.draw(other)
        if one == other or draws[0].mesh.indices.shape != draws[1].mesh.indices.shape:
            return False
        with np.errstate(all="ignore"):
            boxes = [np.array([points.min(axis=0), points.max(axis=0)]) for points in map(Draw.world_positions, draws)]
            return bool(np.abs(boxes[0] - boxes[1]).max() <= 0.02 * np.linalg.norm(boxes[0][1] - boxes[0][0]))

    @cached_property
    def tested(self) -> list[int]:
        """The draws that have fragments and the depth test on. None has without a buffer."""
        return [n for n, draw in self.scene.draws() if self.buffered and draw.state.test and self.coverage[n]]

    @cached_property
    def any_tests(self) -> bool:
        return any(tests(draw) for _, draw in self.scene.draws())

    @cached_property
    def any_writes(self) -> bool:
        return any(tests(draw) and draw.state.mask for _, draw in self.scene.draws())

    def nearer_wins(self, number: int) -> Func:
        return Func.LESS if self.roles[number]["depth_sign"] > 0 else Func.GREATER

    def wastes_reversal(self, number: int) -> bool:
        projection = self.projections.of.get(number)
        reversed_ = projection is not None and not projection.orthographic and direction(projection) < 0
        reversed_ &= not self.draw(number).state.shader_depth
        return reversed_ and self.scene.clip_of(self.draw(number).state) is Clip.NEGATIVE_ONE_TO_ONE

    def coordinates(self, number: int) -> float:
        """The size of the numbers that float32 must hold for the part of a draw that is near the eye."""
        camera, draw = self.scene.camera, self.draw(number)
        if camera is None or draw.projection is not None:
            return 0.0
        in_the_mesh = math.dist(camera.eye, draw.model[:3, 3])
        return max(in_the_mesh, math.hypot(*camera.eye)) if camera.matrices is Matrices.SEPARATE else in_the_mesh

    @cached_property
    def extent(self) -> tuple[float, float] | None:
        """The least and greatest distance of the main lens's vertices, in view or not. Negative behind the eye."""
        low, high = math.inf, -math.inf
        for number in self.projections.members():
            clip, role = clip_positions(self.scene, number, self.draw(number).mesh.positions), self.roles[number]
            with np.errstate(all="ignore"):
                along = clip[:, 3] if role["perspective"] else clip[:, 2] / clip[:, 3] * role["scale"] + role["origin"]
            if len(along := along[np.isfinite(along)]):
                low, high = min(low, along.min()), max(high, along.max())
        return (float(low), float(high)) if low <= high else None

    @cached_property
    def cut_away(self) -> Rows:
        """The fragments that would be seen if the planes did not cut."""
        whole = self.cpu.render(_with_ties_passing(self.scene, clamp=True))
        cut = self.cpu.render(_with_ties_passing(self.scene))
        differs = ((whole.step != cut.step) | (whole.primitive != cut.primitive)) & (whole.step >= 0)
        # Clipping rounds differently, which is enough to change who wins a fight.
        differs.reshape(-1)[self.replay.z_fights["pixel"]] = False
        meetings = np.zeros(np.count_nonzero(differs), FRAGMENT_PAIR)
        meetings["first"] = whole.step[differs].astype(np.int64) << 32 | whole.primitive[differs]
        meetings["second"], meetings["pixel"] = -1, np.flatnonzero(differs)
        return meetings


def _with_ties_passing(scene: Scene, **changes: bool) -> Scene:
    states = {
        state: replace(state, func=OR_EQUAL.get(state.func, state.func), **changes)
        for state in {step.state for step in scene.steps}
    }
    return replace(scene, steps=tuple(replace(step, state=states[step.state]) for step in scene.steps))
