"""The evidence that a wrong order of surfaces is intended. What has none becomes a question for the user."""

from collections import defaultdict
from functools import cached_property
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from .fragment_pairs import Metrics
from .frame_analysis import FrameAnalysis
from .roles import is_depth_tested, is_stencil_tested, writes_depth

# These are conventions. Each separates the two kinds of draw that its comment names.
_PLAIN_GAP = 0.005
"""A person sees that a surface is behind another if their gap is this fraction of their distance, which is about two
pixels in a usual view. What lies closer under a surface is drawn on it, as a road is on terrain."""
_IMPOSTOR_DEPTH = 0.1
"""A shader that draws a sphere on a quad moves depth by its radius, which is under this fraction of its distance."""
_WHOLE_VIEW = 0.9
"""A background has fragments on this share of the picture. An object has fewer."""
_AT_FAR_PLANE, _CLOSE_TO_FAR_PLANE = 1e-4, 1e-3
"""A sky is held this close to the far end of depth, by its depth range or by a factor such as 0.9999 or 0.999."""
_SKY_DEPTH = 2
"""The sun, the moon and the stars are at the sky's own distance, within this factor."""
_ARMS_LENGTH = 30
"""A weapon ends within this many times the distance at which it enters the view. A floor runs on."""


class NoIntent:
    """For a pixel that the user calls wrong. Only a sky is set aside: it may be modelled at any distance."""

    def __init__(self, analysis: FrameAnalysis, draws: list[int]) -> None:
        """`draws` are the camera's."""
        self._analysis, self._draws = analysis, draws

    @cached_property
    def backgrounds(self) -> set[int]:
        """The draws that stand for what is infinitely far away, and so should hide nothing."""
        analysis, last = self._analysis, self._draws[-1]
        unusual = [
            number
            for number in self._draws
            if not (writes_depth(analysis.draw(number)) and analysis.has_main_depth(number))
            or analysis.clears_between(number, last)
        ]
        in_perspective = [number for number in unusual if analysis.roles[number]["perspective"]]
        return {
            *analysis.shapes.skies(in_perspective),
            *(number for number in unusual if analysis.roles[number]["backdrop"] or self._is_at_far_plane(number)),
        }

    def is_meant_to_show_through(self, number: int) -> bool:
        return False

    def is_plainly_behind(self, metrics: Metrics, *, by_shader: bool) -> NDArray[np.bool_]:
        """`by_shader` says that the depth which a fragment shader writes is what lets the culprit win."""
        return np.ones(len(metrics), np.bool_)

    def is_carried_by_the_camera(self, culprit: int, victim: int) -> bool:
        return False

    def _is_at_far_plane(self, number: int) -> bool:
        analysis = self._analysis
        if analysis.has_main_depth(number) or not len(depths := analysis.shapes.window_depths(number)):
            return False
        from_far = np.abs(depths - analysis.far_depth(analysis.main_draw)).max()
        if not (from_far <= _CLOSE_TO_FAR_PLANE and analysis.has_flat_depth(number)):
            return False
        # A map gives each of its 2D layers a depth just short of the far plane, but they lie among the other surfaces.
        (low, high), (nearest, farthest) = self._distances([number]), self._main_distances
        return bool(from_far <= _AT_FAR_PLANE) or high < nearest / _SKY_DEPTH or low > farthest * _SKY_DEPTH

    @cached_property
    def _main_distances(self) -> tuple[float, float]:
        return self._distances(list(filter(self._analysis.has_main_depth, self._draws)))

    def _distances(self, numbers: list[int]) -> tuple[float, float]:
        return self._analysis.distances_of(numbers) or (0.0, 0.0)


class Intent(NoIntent):
    @cached_property
    def backgrounds(self) -> set[int]:
        """Also what is painted before any depth is written, if it belongs to a sky or fills the view."""
        analysis, skies = self._analysis, super().backgrounds
        painted = list(
            takewhile(lambda number: number in skies or not writes_depth(analysis.draw(number)), self._draws)
        )
        if not (spans := [self._distances([number]) for number in painted if number in skies]):
            fills_the_view = analysis.fragment_counts[painted].sum() >= _WHOLE_VIEW * analysis.pixel_count
            return skies | set(painted if fills_the_view else ())
        nearest, farthest = min(low for low, _ in spans) / _SKY_DEPTH, max(high for _, high in spans) * _SKY_DEPTH
        spans = {number: self._distances([number]) for number in painted}
        return skies | {number for number, (low, high) in spans.items() if low <= farthest and nearest <= high}

    def is_meant_to_show_through(self, number: int) -> bool:
        """An x-ray pass, or a draw whose stencil test replaces the depth test, as in a portal or an outline."""
        analysis = self._analysis
        draw = analysis.draw(number)
        if not analysis.roles[number]["expects_to_show"] or is_stencil_tested(draw):
            return True
        return not is_depth_tested(draw) and self._is_also_drawn_tested(number)

    def is_plainly_behind(self, metrics: Metrics, *, by_shader: bool) -> NDArray[np.bool_]:
        scale, main = metrics["distance"], self._analysis.projections.main
        if main and main.orthographic:  # distances count from an arbitrary plane
            scale = np.ptp(self._analysis.fragment_distances or (0, 0))
        return metrics["gap"] > scale * (_IMPOSTOR_DEPTH if by_shader else _PLAIN_GAP)

    def is_carried_by_the_camera(self, culprit: int, victim: int) -> bool:
        """A weapon or a cockpit has a depth of its own, and reaches in from the edge of the view.

        It is the nearest thing of all, unless it has a camera of its own too.
        """
        group = self._depth_group(culprit)
        if group == self._depth_group(victim) or not self._analysis.roles[culprit]["perspective"]:
            return False
        return group in self._carried_groups

    def _depth_group(self, number: int) -> tuple[int, int]:
        """Equal for draws that share a depth buffer's contents, and one kind of depth."""
        return len(self._analysis.clears_between(-1, number)), int(self._analysis.roles[number]["layer"])

    @cached_property
    def _carried_groups(self) -> set[tuple[int, int]]:
        groups: dict[tuple[int, int], list[int]] = defaultdict(list)
        for number in self._draws:
            if number not in self.backgrounds and self._analysis.roles[number]["perspective"]:
                groups[self._depth_group(number)].append(number)
        spans, steps = {key: self._distances(group) for key, group in groups.items()}, self._analysis.frame.step
        at_the_edge = set(np.concatenate([steps[0], steps[-1], steps[:, 0], steps[:, -1]]).tolist())
        nearest = min((low for low, _ in spans.values()), default=0.0)
        projections = self._analysis.projections
        return {
            key
            for key, (low, high) in spans.items()
            if (low == nearest or projections.of[groups[key][0]] is not projections.main)
            and high < _ARMS_LENGTH * low
            and not at_the_edge.isdisjoint(groups[key])
        }

    def _is_also_drawn_tested(self, number: int) -> bool:
        """A silhouette is drawn before the object itself, or is blended over it. Otherwise it would hide the object."""
        analysis = self._analysis
        others = (other for other in self._draws if other > number or analysis.draw(number).blended)
        return any(
            is_depth_tested(analysis.draw(other)) and analysis.are_same_object(number, other) for other in others
        )
