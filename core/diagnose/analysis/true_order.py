"""The true order of surfaces: which is nearest to the eye at each pixel, whatever state the program drew it with.

The camera's draws are drawn once more, with a depth that follows distance alone, and with no clear between them.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...raster.records import select_records
from ...results.frames import Frame
from ...scene import Clear, Draw, Load, Scene, Step
from ...scene.camera import Camera
from ...scene.caveats import Caveat
from ...scene.formats import DepthFormat
from ...scene.state import Clip, Func, State
from ...scene.texture import CoverageMaskKind, Image
from ..exact.projections import depth_direction, replace_projection
from .fragment_pairs import Metrics, Pairs, is_coplanar, make_fragment_ids, make_pairs, step_of
from .frame_analysis import FrameAnalysis
from .replayer import Replayer
from .roles import has_measured_depth

_ONE_STEP = 1 << 32
"""The sorted scene starts with an added clear, so each of its fragment ids is higher by this."""
_FALLBACK_NEAR = 1e-6
"""For draws whose own near plane is not known. Reversed float depth loses nothing to so close a plane."""
_UNSHIFTED = {
    key: getattr(State, key) for key in ("range", "offset", "shader_depth", "shader_far", "shader_near", "shader_bias")
}


def camera_draws(analysis: FrameAnalysis) -> list[int]:
    """The coloured draws that have a distance from the eye. A 2D layer has none."""
    roles, shapes, main = analysis.roles, analysis.shapes, analysis.projections.main
    drawn = [number for number, _ in analysis.scene.draws() if analysis.fragment_counts[number]]
    if main and main.orthographic:  # w is 1, so only draws of one projection compare
        members = [n for n in drawn if analysis.projections.of.get(n) is main and n not in shapes.flat_layers]
    else:
        members = [n for n in drawn if roles[n]["perspective"] or (shapes.clip_sample(n)[:, 3] != 1).any()]
    return [number for number in members if roles[number]["colors"]]


class TrueOrder:
    def __init__(self, analysis: FrameAnalysis, draws: Collection[int], occluders: Collection[int]) -> None:
        """`draws` are those that are compared. `occluders` are those of them that should hide what lies behind."""
        self._analysis, self._draws, self._occluders = analysis, set(draws), set(occluders)
        main = analysis.projections.main
        self.is_orthographic = bool(main and main.orthographic)

    @cached_property
    def nearest(self) -> NDArray[np.int64]:
        """For each pixel, the fragment id of the nearest occluder. It is negative where there is none."""
        return _ids_of(self._analysis.cpu.render(self._sorted_scene)) - _ONE_STEP

    def inversions(self, shown: Frame) -> Pairs:
        """The pixels at which that frame shows one of the draws, although an occluder is nearer.

        Each pair has the nearest fragment first, and the shown one second.
        """
        ids, nearest = _ids_of(shown), self.nearest
        pixels = np.flatnonzero((nearest >= 0) & (ids != nearest) & np.isin(shown.step.reshape(-1), list(self._draws)))
        pairs = make_pairs(nearest[pixels], ids[pixels], pixels)
        metrics = self.measure(pairs)
        is_inverted = (metrics["gap"] > 0) & ~is_coplanar(metrics) & self._is_between_its_planes(pairs, metrics)
        return select_records(pairs, is_inverted)

    def measure(self, pairs: Pairs) -> Metrics:
        """Distances and gaps hold for any two of the draws here, whatever their own projections do to depth."""
        second = np.where(pairs["second"] < 0, -1, pairs["second"] + _ONE_STEP)
        return self._replayer.measure(make_pairs(pairs["first"] + _ONE_STEP, second, pairs["pixel"]))

    def _is_between_its_planes(self, pairs: Pairs, metrics: Metrics) -> NDArray[np.bool_]:
        """The sorted scene has wider planes than the program's, so it has fragments that the program clipped."""
        planes = np.tile([-math.inf, math.inf], (len(self._analysis.roles), 1))
        for number, projection in self._analysis.projections.of.items():
            if not (self.is_orthographic or self._analysis.draw(number).state.clamp):
                planes[number] = sorted((projection.near, projection.far))
        near, far = planes[step_of(pairs["first"])].T
        return (near <= metrics["distance"]) & (metrics["distance"] <= far)

    @cached_property
    def _replayer(self) -> Replayer:
        return Replayer(self._sorted_scene, self._analysis.cpu.offset_units)

    @cached_property
    def _sorted_scene(self) -> Scene:
        scene, projections = self._analysis.scene, self._analysis.projections
        is_reversed = not (self.is_orthographic and projections.main and depth_direction(projections.main) > 0)
        func = Func.GREATER if is_reversed else Func.LESS
        scene = replace(scene, steps=tuple(self._sorted_step(n, step, func) for n, step in enumerate(scene.steps)))
        if not self.is_orthographic:
            nears = [projections.of[number].near for number in self._draws if number in projections.of]
            near = min((each for each in nears if each > 0), default=_FALLBACK_NEAR)
            own = scene.camera if scene.camera and not scene.camera.orthographic else None
            camera = replace(own or Camera(), near=near, far=math.inf, reversed=True)
            scene = replace_projection(scene, self._draws, camera, own is not None, Clip.ZERO_TO_ONE)
        scene = replace(scene, steps=(Clear(float(not is_reversed)), *scene.steps))
        return scene.with_framebuffer(depth=DepthFormat.D32F)

    def _sorted_step(self, number: int, step: Step, func: Func) -> Step:
        """All that decides where a draw has fragments stays as it is, and that includes the stencil buffer."""
        if not isinstance(step, Draw):
            clears_stencil = step.stencil is not None and not (isinstance(step, Load) and step.depth)
            return replace(step, depth=False) if clears_stencil else replace(step, hidden=True)
        if number not in self._draws and not step.state.stencil:
            return replace(step, hidden=True)
        hides = number in self._occluders
        state = replace(step.state, test=True, func=func, mask=hides, color_mask=hides, **_UNSHIFTED)
        step = replace(step, state=state if self.is_orthographic else replace(state, clip=None))
        return without_measured_depth(step)


def without_measured_depth(draw: Draw) -> Draw:
    """Keep what a captured shader discards, and drop the depth that it writes."""
    if not (draw.texture and has_measured_depth(draw)):
        return draw
    holes = Image.of_floats(np.where(draw.texture.depths < np.inf, -np.inf, np.inf).astype(np.float32))
    texture = replace(draw.texture, image=holes, measured=CoverageMaskKind.HOLES)
    return replace(draw, texture=texture, caveats=tuple(it for it in draw.caveats if it is not Caveat.SHADER_DEPTH))


def _ids_of(frame: Frame) -> NDArray[np.int64]:
    return make_fragment_ids(frame.step, frame.primitive).reshape(-1)
