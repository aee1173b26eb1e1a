"""A perspective near plane is at or below zero."""

from dataclasses import replace

import numpy as np

from ..analysis.fragment_pairs import by_steps, facing, picked, steps_of
from ..analysis.roles import tests
from ..exact.projections import with_projection
from ..fixes.edits import CandidateFix, rounded
from ..fixes.precision import tightest_planes
from ..formatting import capitalised
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class NearZero(Rule):
    stage = Stage.PROJECTION

    def root(self, seen: FrameAnalysis) -> Diagnostic | None:
        projection, members = seen.projections.main, seen.projections.members()
        if projection is None or projection.orthographic or projection.near > 0:
            return None
        if projection.near == 0 and all(seen.draw(number).state.shader_depth for number in members):
            return None
        # With no camera to ask, one draw whose z is its w is a sky.
        if projection is not seen.scene.camera and len(members) < 2:
            return None
        fights = seen.replay.z_fights
        meetings = np.concatenate([facing(fights, fights["first"] < 0), seen.replay.order_errors])
        meetings = picked(meetings, np.unique(meetings["pixel"], return_index=True)[1])
        error = any(tests(seen.draw(number)) for number in members) or projection.near < 0
        trouble = Diagnostic(self.cause, error, members[0], -1, meetings, at_fault=frozenset(members))
        if not len(meetings):
            return trouble if seen.coverage.any() else replace(trouble, meetings=seen.cut_away)

        # One example tells it: the largest pair with the nearer surface first, of two draws if there is such a pair.
        pairs = by_steps(meetings, ordered=False)
        example = max(pairs, key=lambda pair: (sum(map(seen.is_draw, set(steps_of(pair)))), len(pair)))
        if all(map(seen.is_draw, steps_of(example))):
            example = max(by_steps(facing(example, seen.measure(example)["gap"] < 0), ordered=True), key=len)
        elif not seen.is_draw(steps_of(example)[0]):
            example = facing(example, np.ones(len(example), np.bool_))
        trouble.victim, trouble.culprit = steps_of(example)
        return replace(trouble, parts=(replace(trouble, meetings=example),))

    def tell(self, f: MessageArgs) -> str:
        projection = f.seen.projections.main
        assert projection
        if (at := projection.near) < 0:
            return f"the near plane is at {at:g}, behind the eye, so what is in front falls outside the depth range."
        harm = f" {capitalised(f.ahead)}, and the test cannot tell." if f.culprit else ""
        return f"the near plane is at 0, so this perspective gives every distance the same depth.{harm}"

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        yield from tightest_planes(seen, far_too=False)
        # Behind the eye the plane clips everything, so that what is in view is not yet known.
        projection, span = seen.projections.main, seen.extent
        if projection and span and span[1] > 0:
            near = rounded(min(span[1], projection.far) / 1000, up=False, figures=1)
            if near < projection.far:
                summary = f"Move the near plane from {projection.near:g} to {near:g}"
                yield CandidateFix("near-plane", summary, with_projection(seen.scene, seen.projections, near=near))
