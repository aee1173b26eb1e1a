"""How close the camera comes to things in all frames of a run, as the agents' depth gauges report it.

A gauge reads depths and knows nothing else. So each sample must bear it out, and says what distance a depth means.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.diagnose.analysis.depth_conversion import depth_at
from ...core.diagnose.exact.projections import projections_of
from ...core.diagnose.fixes.planes import PLANE_CLEARANCE
from ...core.results.depth_reads import DepthMapping
from ...core.results.document import Document
from ...core.scene import Clear, Scene
from ...core.scene.state import Func
from ..capture.build.depth_reads import depth_mappings
from ..capture.instructions import GAUGE_GRID
from ..capture.schema import GaugeReading
from .examination import DepthSpan, Examined

_TOLERANCE = (1 - PLANE_CLEARANCE) / 2
"""Distances agree if they differ by this share. A near plane keeps twice as much clearance."""
_TIE = 0.01
"""Pixels. A point of the grid that is this close to the border between two pixels may be given either."""
_UNREADABLE = "the depth buffer could not be copied"
_OTHER_DEPTHS = "at the end of a frame the depth buffer does not hold just the scene's depths"
_FAILURES = {
    "unreadable": _UNREADABLE,
    "moved": "the scene is not always drawn into the same buffer",
    "too fast": "the program draws faster than a display shows frames, and measuring each would slow it too much",
}


@dataclass(frozen=True)
class Approach:
    """It is immutable, as the ledger is."""

    mapping: DepthMapping | None = None
    """That of the first sample with a scene."""
    span: DepthSpan | None = None
    distrust: str = ""
    """A clause on why the span says nothing about distances."""
    gap: str = ""
    """A clause on what the span leaves out."""
    is_behind: bool = False

    def with_readings(self, readings: Iterable[GaugeReading]) -> Self:
        span, gap, is_behind = self.span, self.gap, False
        for reading in readings:
            gap = _FAILURES.get(reading.failure or "", gap)
            is_behind |= reading.is_behind
            if reading.frames:
                least, greatest = span or (1, 0)
                span = min(least, reading.least), max(greatest, reading.greatest)
        return replace(self, span=span, gap=gap, is_behind=is_behind)

    def with_sample(self, frame: Examined) -> Self:
        if self.distrust or not frame.gauged:
            return replace(self, gap=self.gap or _UNREADABLE)
        gauged, *others = frame.gauged
        if others or sum(map(_has_perspective, frame.document.presented_targets)) > 1:
            return replace(self, distrust="there are several views")
        if frame.nearest == math.inf:  # a menu, or an empty view
            return replace(self, distrust="" if gauged in ((0, 0), (1, 1)) else _OTHER_DEPTHS)
        target = next(filter(_has_perspective, frame.document.presented_targets))
        mapping = next(iter(depth_mappings(target.scene)), None)
        if not (mapping and _is_borne_out(target, mapping, frame.nearest, gauged)):
            return replace(self, distrust=_OTHER_DEPTHS)
        if self.mapping and not _mean_the_same(self.mapping, mapping, frame.nearest):
            return replace(self, distrust="the projection's planes change during the run")
        return replace(self, mapping=self.mapping or mapping, gap=self.gap or _left_out(target.scene))

    @property
    def nearest(self) -> float:
        """The least distance in the measured frames. It is infinite if none is known."""
        return _nearest_of(self.mapping, self.span) if self.mapping and self.span and not self.distrust else math.inf

    @property
    def why_incomplete(self) -> str:
        """A clause on why something may have come closer than `nearest`. It is empty if nothing can have."""
        if reason := self.distrust or self.gap:
            return reason
        if self.is_behind:
            return "the frames before the program came to rest could not be read"
        return "" if self.mapping and self.span else _UNREADABLE


def _has_perspective(target: Document) -> bool:
    main = projections_of(target.scene).main
    return bool(main and not main.orthographic)


def _nearest_of(mapping: DepthMapping, span: DepthSpan) -> float:
    return float(mapping.distance(span[mapping.reversed]))


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_TOLERANCE)


def _mean_the_same(one: DepthMapping, other: DepthMapping, distance: float) -> bool:
    return all(_agree(float(other.distance(depth_at(one, it))), it) for it in (one.near, distance))


def _is_borne_out(target: Document, mapping: DepthMapping, nearest: float, gauged: DepthSpan) -> bool:
    """Whether the program's nearest depth is the replay's nearest surface, and the gauge has read that same buffer."""
    if not target.readback or (codes := target.readback.depth) is None:
        return False
    to_depths = target.scene.framebuffer.depth.to_depths
    in_buffer = _nearest_of(mapping, (float(to_depths(codes.min())), float(to_depths(codes.max()))))
    rows, columns = (
        ((np.arange(count)[:, None] + 0.5) * side / count + (-_TIE, _TIE)).astype(np.intp).clip(0, side - 1)
        for count, side in zip(GAUGE_GRID[::-1], codes.shape, strict=True)
    )
    on_grid = mapping.distance(to_depths(codes[rows[:, :, None, None], columns])).max(axis=(1, 3)).min()
    is_same_buffer = (1 - _TOLERANCE) * in_buffer <= _nearest_of(mapping, gauged) <= (1 + _TOLERANCE) * on_grid
    return _agree(in_buffer, nearest) and bool(is_same_buffer)


def _left_out(scene: Scene) -> str:
    """A clause on the camera's draws that leave no depth at the end of the frame. A backdrop is not counted."""
    main_steps, has_begun = set(projections_of(scene).main_steps()), False
    for number, step in enumerate(scene.steps):
        if step.hidden:
            continue
        state = step.state
        if isinstance(step, Clear):
            if has_begun and step.depth and state.mask:
                return "the depth buffer is cleared in the middle of a frame"
        elif number in main_steps:
            if state.test and state.mask:
                has_begun = True
            elif has_begun and state.color_mask and not (state.test and state.func is Func.EQUAL):
                return "some surfaces write no depth"
    return ""
