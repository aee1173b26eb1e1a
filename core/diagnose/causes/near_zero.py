"""A perspective near plane is at or below zero."""

from dataclasses import replace

import numpy as np

from ..evidence.meetings import by_steps, facing, picked, steps_of
from ..evidence.roles import tests
from ..exact.lenses import with_lens
from ..fixes.edits import Remedy, rounded
from ..fixes.precision import tightest_planes
from ..words import capitalised
from .rule import Evidence, Figures, Remedies, Rule, Stage, Trial, Trouble


class NearZero(Rule):
    stage = Stage.PROJECTION

    def root(self, seen: Evidence) -> Trouble | None:
        lens, members = seen.lenses.main, seen.lenses.members()
        if lens is None or lens.orthographic or lens.near > 0:
            return None
        if lens.near == 0 and all(seen.draw(number).state.shader_depth for number in members):
            return None
        # With no camera to ask, one draw whose z is its w is a sky.
        if lens is not seen.scene.camera and len(members) < 2:
            return None
        fights = seen.audit.fights
        meetings = np.concatenate([facing(fights, fights["first"] < 0), seen.audit.wrongs])
        meetings = picked(meetings, np.unique(meetings["pixel"], return_index=True)[1])
        error = any(tests(seen.draw(number)) for number in members) or lens.near < 0
        trouble = Trouble(self.cause, error, members[0], -1, meetings, at_fault=frozenset(members))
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

    def tell(self, f: Figures) -> str:
        lens = f.seen.lenses.main
        assert lens
        if (at := lens.near) < 0:
            return f"the near plane is at {at:g}, behind the eye, so what is in front falls outside the depth range."
        harm = f" {capitalised(f.ahead)}, and the test cannot tell." if f.culprit else ""
        return f"the near plane is at 0, so this perspective gives every distance the same depth.{harm}"

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        yield from tightest_planes(seen, far_too=False)
        # Behind the eye the plane clips everything, so that what is in view is not yet known.
        lens, span = seen.lenses.main, seen.extent
        if lens and span and span[1] > 0:
            near = rounded(min(span[1], lens.far) / 1000, up=False, figures=1)
            if near < lens.far:
                summary = f"Move the near plane from {lens.near:g} to {near:g}"
                yield Remedy("near-plane", summary, with_lens(seen.scene, seen.lenses, near=near))
