"""A trouble in numbers, with the phrases that the causes' words are made of."""

import math

import numpy as np

from ...scene import Origin
from ..exact.precision import step_at
from ..formatting import CLIP_UNITS, format_length, named
from .diagnostic import Diagnostic
from .fragment_pairs import Rows, picked, sampled
from .frame_analysis import FrameAnalysis


class MessageArgs:
    distance: float | None = None
    gap: float | None = None
    buffer_step: float | None = None
    safe_gap: float | None = None
    lost = 0.0
    """The float32 error of the two surfaces, as a distance."""

    def __init__(self, seen: FrameAnalysis, trouble: Diagnostic, *, with_steps: bool) -> None:
        """`with_steps` says that the buffer's resolution has a meaning here."""
        self.seen, self.trouble = seen, trouble
        self.victim, self.culprit = named(seen.scene, trouble.victim) if seen.is_draw(trouble.victim) else "", ""
        self.pixel = seen.scene.framebuffer.size[0] // 2, seen.scene.framebuffer.size[1] // 2
        with np.errstate(all="ignore"):
            if len(trouble.meetings) and (rows := self._measure()) is not None and with_steps:
                self._measure_steps(rows)

    def size(self, value: float | None) -> str:
        seen = self.seen
        return (
            format_length(value, seen.scene.unit if self.trouble.victim in seen.projections.of else CLIP_UNITS)
            if value
            else "0"
        )

    @property
    def func(self) -> str:
        return self.seen.draw(self.trouble.victim).state.func.gl_name

    @property
    def ahead(self) -> str:
        return f"{self.victim} is {self.size(self.gap)} in front of {self.culprit}"

    @property
    def step(self) -> str:
        where = f"at {self.size(self.distance)}" if self.trouble.victim in self.seen.projections.of else "at that depth"
        return f"{where} this buffer's resolution is {self.size(self.buffer_step)}"

    @property
    def safe(self) -> str:
        return f"A gap of {self.size(self.safe_gap)} would be safe."

    def shortfall(self) -> str:
        """The gap set against the buffer's resolution, where the step is the coarser."""
        if not self.seen.is_draw(self.trouble.culprit):
            return f"{self.victim} rounds to the cleared depth and is rejected: {self.step}."
        if not np.isfinite(self.buffer_step or 0):
            return f"{self.ahead}, but at {self.size(self.distance)} this buffer cannot tell any two distances apart."
        noisy = (self.gap or 0) > (self.buffer_step or 0) / 2
        noise = f", and float32 rounding adds {self.size(self.lost)}" * noisy
        return f"{self.ahead}, but {self.step}{noise}. {self.safe}" + " No pixel is wrong yet." * self.trouble.holds

    def _measure(self) -> Rows | None:
        seen, trouble, scene = self.seen, self.trouble, self.seen.scene
        meetings = sampled(trouble.members[0].meetings, 2000)

        # A good pixel is one that the victim loses, in the thick of the others.
        y, x = np.divmod(meetings["pixel"], scene.framebuffer.size[0])
        shown = seen.frame.step[y, x].astype(np.int64) << 32 | seen.frame.primitive[y, x]
        best = int(np.argmin(np.hypot(x - np.median(x), y - np.median(y)) + 1e6 * (shown == meetings["first"])))
        self.pixel, tags = (int(x[best]), int(y[best])), (int(meetings["first"][best]), int(meetings["second"][best]))
        if not seen.is_draw(trouble.victim) or tags[0] < 0 or not seen.is_draw(tags[0] >> 32):
            return None

        with_faces = scene.origin is Origin.MODEL or trouble.victim == trouble.culprit
        faces = {tag >> 32: tag & 0xFFFFFFFF for tag in tags if with_faces}
        self.victim = named(
            scene, trouble.victim, tags[0] & 0xFFFFFFFF if faces and tags[0] >> 32 == trouble.victim else None
        )
        self.culprit = (
            named(scene, trouble.culprit, faces.get(trouble.culprit)) if seen.is_draw(trouble.culprit) else ""
        )
        # The figures are those of what is named: two faces, or else two whole steps.
        these = (meetings["first"] == tags[0]) & (meetings["second"] == tags[1])
        rows = seen.measure(picked(meetings, these if with_faces else meetings["first"] >> 32 == tags[0] >> 32))
        self.distance = _finite(np.median(rows["distance"]))
        if self.culprit:
            gap = np.median(np.abs(rows["gap"]))
            self.gap = 0.0 if gap <= 0.01 * np.median(rows["coplanar_tolerance"]) else _finite(gap)
        return None if self.distance is None else rows

    def _measure_steps(self, rows: Rows) -> None:
        seen, trouble, scene = self.seen, self.trouble, self.seen.scene
        # Window depth per scene unit turns margins into distances.
        draw, projection, role = (
            seen.draw(trouble.victim),
            seen.projections.of.get(trouble.victim),
            seen.roles[trouble.victim],
        )
        clip, (low, high) = scene.clip_of(draw.state), draw.state.range
        rate = np.full(len(rows), abs(high - low) / (1 - clip.bottom))
        if log_far := scene.log_far(draw.state):
            rate = 1 / (math.log1p(log_far) * (1 + rows["distance"].astype(np.float64)))
        elif projection and role["perspective"]:
            terms = projection.depth_terms(scene.framebuffer.clip if projection is scene.camera else clip)
            rate *= abs(terms[1]) / rows["distance"].astype(np.float64) ** 2
        else:
            rate /= abs(role["scale"])
        step = float(np.median(rows["spacing"] / rate))
        if projection and clip is scene.framebuffer.clip:
            step = step_at(projection, scene.framebuffer, self.distance or 0, draw.state.range, log_far)
        safe = max(2.5 * float(np.percentile((rows["margin"] + rows["sampling"]) / rate, 99)), 2 * step)
        self.buffer_step, self.safe_gap = step, max(safe, 2 * float(rows["coplanar_tolerance"].max()))
        self.lost = float(np.median(rows["error"] / rate))


def _finite(value: float | np.floating) -> float | None:
    return float(value) if np.isfinite(value) else None
