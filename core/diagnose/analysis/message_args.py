"""The names, figures and phrases that a cause's message is built from."""

import math

import numpy as np
from numpy.typing import NDArray

from ...raster.records import select_records
from ...scene import Origin
from ..exact.precision import resolution_at
from ..formatting import CLIP_UNITS, capitalise, format_length, name_step
from ..vocabulary import words_of
from .diagnostic import Diagnostic
from .fragment_pairs import Metrics, Pairs, primitive_of, step_of, subsample
from .frame_analysis import FrameAnalysis
from .safe_gap import Reason, explain_safe_gap, safe_gap_of

_NO_GAP = 0.01
"""A gap under this fraction of the coplanar tolerance is float64 noise, and is reported as 0."""
_REASONS = {
    Reason.FARTHEST_PART: "the surfaces reach {distance} from the eye, where the resolution is {part}",
    Reason.VIEW_SCALE: "the view matrix or a wide field of view shrinks such a gap to {part} of depth",
    Reason.SAMPLING: "the face is sloped: its depth changes by {part} from the line or point to a pixel's centre",
    Reason.OFFSET: "a {offset} takes {part} off the gap",
    Reason.SLOPE: "the surfaces are steep in this view, so rounding x and y moves their depth by {part}",
    Reason.COORDINATES: "float32 rounding of large coordinates moves the surfaces by {part}",
    Reason.ARITHMETIC: "float32 rounding moves the surfaces by {part} before the depth test",
    Reason.STORAGE: "the float32 positions cannot tell a gap of {part} from none",
}


class MessageArgs:
    """Lengths are in scene units, and None where they could not be measured."""

    distance: float | None = None
    gap: float | None = None
    buffer_step: float | None = None
    """The buffer's resolution at that distance."""
    safe_gap: float | None = None
    """Always larger than `gap`. It is None where a wider gap is not the cure."""
    _safe_gap_reason = ""
    float32_error = 0.0
    """How far rounding may move the two surfaces against each other."""

    def __init__(self, analysis: FrameAnalysis, diagnostic: Diagnostic, *, with_resolution: bool) -> None:
        """`with_resolution` says whether the buffer's resolution has a meaning under this cause."""
        self.analysis, self.diagnostic, self.scene = analysis, diagnostic, analysis.scene
        self.words = words_of(self.scene)
        self.victim = name_step(self.scene, diagnostic.victim) if analysis.is_draw(diagnostic.victim) else ""
        self.culprit = ""
        """Both names are quoted, or empty if the step is no draw."""
        width, height = self.scene.framebuffer.size
        self.pixel = width // 2, height // 2
        with np.errstate(all="ignore"):
            if len(diagnostic.pairs) and (metrics := self._measure_surfaces()) is not None and with_resolution:
                self._measure_resolution(metrics)

    def length(self, value: float | None) -> str:
        return format_length(value, self.scene.unit if self._has_projection else CLIP_UNITS) if value else "0"

    @property
    def func(self) -> str:
        """The victim's depth func."""
        return self.words.compare(self.analysis.draw(self.diagnostic.victim).state.func)

    @property
    def is_in_front(self) -> str:
        """The start of a sentence."""
        return capitalise(f"{self.victim} is {self.length(self.gap)} in front of {self.culprit}")

    @property
    def resolution(self) -> str:
        """A clause."""
        where = f"at {self.length(self.distance)}" if self._has_projection else "at that depth"
        return f"{where} this depth buffer's resolution is {self.length(self.buffer_step)}"

    @property
    def gap_and_resolution(self) -> str:
        return f"The gap is {self.length(self.gap)}, and {self.resolution}."

    @property
    def safe_gap_advice(self) -> str:
        if self.safe_gap is None:
            return "A wider gap would not help."
        return f"A gap of {self.length(self.safe_gap)} would be safe.{self._safe_gap_reason}"

    def too_little_precision(self) -> str:
        """Sentences that set the gap against the buffer's resolution."""
        if not self.analysis.is_draw(self.diagnostic.culprit):
            return capitalise(f"{self.victim} rounds to the cleared depth and is rejected: {self.resolution}.")
        if not np.isfinite(self.buffer_step or 0):
            distance = self.length(self.distance)
            return f"{self.is_in_front}, but at {distance} this depth buffer cannot tell any two distances apart."
        fact = f"{self.is_in_front}, but {self.resolution}"
        if (self.gap or 0) > (self.buffer_step or 0) / 2:
            fact += f", and float32 rounding adds {self.length(self.float32_error)}"
        return f"{fact}. {self.safe_gap_advice}{' No pixel is wrong yet.' if self.diagnostic.holds_so_far else ''}"

    @property
    def _has_projection(self) -> bool:
        return self.diagnostic.victim in self.analysis.projections.of

    def _choose_example(self, pairs: Pairs) -> tuple[int, int]:
        """Set `pixel` to one that the victim loses, in the middle of the others. Return the two fragment ids there."""
        y, x = np.divmod(pairs["pixel"], self.scene.framebuffer.size[0])
        victim_wins = self.analysis.shown_fragments(pairs["pixel"]) == pairs["first"]
        best = int(np.argmin(np.hypot(x - np.median(x), y - np.median(y)) + 1e6 * victim_wins))
        self.pixel = int(x[best]), int(y[best])
        return int(pairs["first"][best]), int(pairs["second"][best])

    def _measure_surfaces(self) -> Metrics | None:
        analysis, victim, culprit = self.analysis, self.diagnostic.victim, self.diagnostic.culprit
        pairs = subsample(self.diagnostic.members[0].pairs, 2000)
        first, second = self._choose_example(pairs)
        if not (analysis.is_draw(victim) and analysis.is_draw(step_of(first))):
            return None

        # In a model, or within one draw, the message names two faces, and the figures are those of these faces.
        if self.scene.origin is Origin.MODEL or victim == culprit:
            victim_face = primitive_of(first) if step_of(first) == victim else None
            culprit_face = {step_of(each): primitive_of(each) for each in (first, second)}.get(culprit)
            named = (pairs["first"] == first) & (pairs["second"] == second)
        else:
            victim_face = culprit_face = None
            named = step_of(pairs["first"]) == step_of(first)
        metrics = analysis.measure(select_records(pairs, named))
        self.victim, self.distance = name_step(self.scene, victim, victim_face), _finite(np.median(metrics["distance"]))
        if analysis.is_draw(culprit):
            self.culprit = name_step(self.scene, culprit, culprit_face)
            gap = np.median(np.abs(metrics["gap"]))
            self.gap = 0.0 if gap <= _NO_GAP * np.median(metrics["coplanar_tolerance"]) else _finite(gap)
        return None if self.distance is None else metrics

    def _measure_resolution(self, metrics: Metrics) -> None:
        scene, victim = self.scene, self.diagnostic.victim
        state, projection = self.analysis.draw(victim).state, self.analysis.projections.of.get(victim)
        depth_per_unit = self._depth_per_unit(metrics["distance"].astype(np.float64))
        if projection and scene.clip_of(state) is scene.framebuffer.clip:
            step = resolution_at(
                projection,
                scene.framebuffer,
                self.distance or 0,
                state.range,
                scene.log_far(state),
                scene.log_near(state),
            )
        else:
            step = float(np.median(metrics["spacing"] / depth_per_unit))
        self.buffer_step = step
        self.float32_error = float(np.median(metrics["error"] / depth_per_unit))
        safe = safe_gap_of(metrics, depth_per_unit, step, max(scene.framebuffer.size))
        if safe.length > (self.gap or 0):
            self.safe_gap = safe.length
        part, distance = self.length(safe.part), self.length(safe.distance)
        reason = _REASONS[safe.reason].format(part=part, distance=distance, offset=self.words.offset)
        self._safe_gap_reason = explain_safe_gap(safe.length, step, reason)

    def _depth_per_unit(self, distances: NDArray[np.float64]) -> NDArray[np.float64]:
        """How much the victim's window depth changes per scene unit, at those distances."""
        scene, victim = self.scene, self.diagnostic.victim
        state, role = self.analysis.draw(victim).state, self.analysis.roles[victim]
        if log_far := scene.log_far(state):
            if log_near := scene.log_near(state):
                return 1 / (math.log(log_far / log_near) * distances)
            return 1 / (math.log1p(log_far) * (1 + distances))
        clip, projection = scene.clip_of(state), self.analysis.projections.of.get(victim)
        depth_per_ndc = np.full(len(distances), abs(state.range[1] - state.range[0]) / (1 - clip.bottom))
        if projection and role["perspective"]:
            _, b = projection.depth_terms(scene.framebuffer.clip if projection is scene.camera else clip)
            return depth_per_ndc * (abs(b) / distances**2)
        return depth_per_ndc / abs(role["scale"])


def _finite(value: float | np.floating) -> float | None:
    return float(value) if np.isfinite(value) else None
