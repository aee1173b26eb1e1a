"""The order in which a view's draws must be blended: each blended surface after all that is seen through it."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...raster.fragment import FAILED_DEPTH
from ...raster.records import select_records
from ...scene import Draw
from .fragment_pairs import Pairs, concatenate_pairs, is_coplanar, make_fragment_ids, make_pairs, step_of
from .frame_analysis import FrameAnalysis
from .noticeable import speck_size
from .roles import is_additive, is_depth_tested, look_alike

_MAX_PIXELS, _MAX_PAIRS = 40_000, 300_000
"""The pixels of a grid are examined, and fewer of them where many surfaces overlap. These two bound the time."""


def order_cannot_matter(one: Draw, other: Draw) -> bool:
    """Whether blending two draws gives the same picture in either order: both add, or both are of one colour."""
    return one.blended and other.blended and ((is_additive(one) and is_additive(other)) or look_alike(one, other))


class BlendOrder:
    def __init__(self, analysis: FrameAnalysis, see_through: Collection[int], known: Iterable[tuple[int, int]]) -> None:
        """`see_through` are draws that count as blended. `known` pairs a draw with one that is seen through it."""
        self._analysis = analysis
        self._see_through = {number for number, draw in analysis.scene.draws() if draw.blended} | set(see_through)
        self.behind: dict[int, set[int]] = defaultdict(set)
        """For each blended draw, those seen through it. It lists itself if it draws a near part before a far one."""
        for near, far in (*known, *self._overlaps()):
            self.behind[near].add(far)

    def is_right_without_depth(self, numbers: Collection[int], order: Iterable[int]) -> bool:
        """Whether these draws give the sorted picture if they write no depth, and the steps come in that order."""
        place, draw = {number: index for index, number in enumerate(order)}, self._analysis.draw
        return all(
            place[far] < place[near] or order_cannot_matter(draw(near), draw(far))
            for near in numbers
            for far in self.behind[near]
        )

    def back_to_front(self, numbers: Collection[int]) -> list[list[int]] | None:
        """Group these draws, and the blended ones in front of them, so that each group lies behind the next.

        Returns None if one of these lies both in front of another and behind it.
        """
        chosen = set(numbers)
        while in_front := {near for near, far in self.behind.items() if far & chosen} - chosen:
            chosen |= in_front
        follows = {number: self.behind[number] & chosen - {number} for number in sorted(chosen)}
        while cycle := _find_cycle(follows):
            free = [(near, far) for far, near in pairwise(cycle) if self._may_stay_unsorted(near, far, numbers)]
            if not free:
                return None
            follows[free[0][0]].remove(free[0][1])
        sorter, groups = TopologicalSorter(follows), []
        sorter.prepare()
        while sorter.is_active():
            groups.append(sorted(sorter.get_ready()))
            sorter.done(*groups[-1])
        return groups

    def _may_stay_unsorted(self, near: int, far: int, numbers: Collection[int]) -> bool:
        """Whether two draws are out of order already, and that is harmless or has nothing to do with `numbers`."""
        draw = self._analysis.draw
        return near < far and (near not in numbers or order_cannot_matter(draw(near), draw(far)))

    def _overlaps(self) -> Iterator[tuple[int, int]]:
        """Yield each blended draw with each that is seen through it over more than a speck."""
        analysis = self._analysis
        width, height = analysis.scene.framebuffer.size
        stride = math.ceil(math.sqrt(width * height / _MAX_PIXELS))
        grid = np.zeros((height, width), np.bool_)
        grid[stride // 2 :: stride, stride // 2 :: stride] = True
        fragments = self._visible_if_sorted(analysis.cpu.fragments(analysis.scene, grid))
        pairs, thinned_by = _pairs_within_pixels(fragments, width)

        metrics = analysis.measure(pairs)
        earlier, later = step_of(pairs["first"]), step_of(pairs["second"])
        with np.errstate(all="ignore"):
            is_apart = ~is_coplanar(metrics) & (np.abs(metrics["depth_delta"]) > metrics["margin"])
        earlier_is_nearer = metrics["depth_delta"] > 0
        counts = (
            is_apart & (earlier_is_nearer | (earlier != later)) & (self._sections[earlier] == self._sections[later])
        )
        near, far = np.where(earlier_is_nearer, [earlier, later], [later, earlier])[:, counts].tolist()
        for (near_step, far_step), count in Counter(zip(near, far, strict=True)).items():
            if near_step in self._see_through and count * thinned_by * stride**2 >= speck_size(analysis):
                yield near_step, far_step

    @cached_property
    def _sections(self) -> NDArray[np.int64]:
        """For each step, how many clears of depth come before it. Depths compare only between two clears."""
        clears = [number for number, _ in self._analysis.scene.clears()]
        return np.searchsorted(clears, np.arange(len(self._analysis.roles)))

    def _visible_if_sorted(self, fragments: NDArray[Any]) -> NDArray[Any]:
        """Keep the tested fragments that have a colour, unless an opaque surface hides them."""
        analysis, steps = self._analysis, fragments["step"]
        tested = [n for n in analysis.tested_draws if is_depth_tested(analysis.draw(n)) and analysis.roles[n]["colors"]]
        fragments = select_records(fragments, np.isin(steps, tested) & (fragments["outcome"] <= FAILED_DEPTH))
        steps, depth_format = fragments["step"], analysis.scene.framebuffer.depth
        depths = depth_format.to_depths(np.ascontiguousarray(fragments["incoming"]).view(depth_format.dtype))
        depths = depths * analysis.roles["depth_sign"][steps]
        places = np.ravel_multi_index(
            (self._sections[steps], fragments["y"], fragments["x"]),
            (len(analysis.roles) + 1, *analysis.scene.framebuffer.size[::-1]),
        )
        _, place_of = np.unique(places, return_inverse=True)
        is_opaque, nearest_opaque = ~np.isin(steps, list(self._see_through)), np.full(len(steps), np.inf)
        np.minimum.at(nearest_opaque, place_of[is_opaque], depths[is_opaque])
        return select_records(fragments, depths <= nearest_opaque[place_of])


def _find_cycle(follows: dict[int, set[int]]) -> list[int]:
    """Draws of which each must follow the one before it, and the last is the first again. Empty if there are none."""
    try:
        TopologicalSorter(follows).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def _pairs_within_pixels(fragments: NDArray[Any], width: int) -> tuple[Pairs, int]:
    """Pair each fragment with each later one of its pixel. Also returns n, where only every nth pixel was used."""
    pixels = fragments["y"] * width + fragments["x"]
    _, pixel_of, layers = np.unique(pixels, return_inverse=True, return_counts=True)
    thinned_by = int((layers * (layers - 1) // 2).sum()) // _MAX_PAIRS + 1
    used = np.flatnonzero(pixel_of % thinned_by == 0)
    used = used[np.argsort(pixels[used], kind="stable")]
    ids, pixels = make_fragment_ids(fragments["step"][used], fragments["primitive"][used]), pixels[used]
    pairs, earlier = [], np.arange(len(ids))
    for distance in range(1, int(layers.max(initial=0))):
        earlier = earlier[earlier + distance < len(ids)]
        earlier = earlier[pixels[earlier] == pixels[earlier + distance]]
        pairs.append(make_pairs(ids[earlier], ids[earlier + distance], pixels[earlier]))
    return concatenate_pairs(pairs), thinned_by
