"""The patches with which a target's z-fights are measured. Making them needs no program, so it can be done early."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.diagnose.analysis.diagnostic import Diagnostic
from ....core.diagnose.diagnoser import Diagnoser
from ....core.diagnose.probes import JITTERS, jitter_edits, make_probe, other_winner, winner_edits
from ....core.diagnose.shown_steps import ShownSteps
from ....core.diagnose.visibility import subject_of
from ....core.results.edits import Edit
from ....core.results.live import Z_FIGHTS
from .from_edits import patch_of
from .patch import Patch
from .pictures import Mask


class Winners(NamedTuple):
    """A patch is None if it would change nothing."""

    victims_win: Patch | None
    culprits_win: Patch | None
    victims_show_more: bool
    """Whether the victims have most of the pixels as it is."""


class ZFightProbes:
    """Whatever makes a patch raises CannotPatchError."""

    def __init__(self, analysis: Diagnoser) -> None:
        self.analysis = analysis
        self._jitters: dict[float, Patch] = {}

    @cached_property
    def suspects(self) -> list[Diagnostic]:
        analysis = self.analysis
        return [it for it in analysis.diagnostics if len(it.pairs) and subject_of(analysis, it) == Z_FIGHTS]

    @cached_property
    def winners(self) -> Winners:
        scene, members = self.analysis.scene, self._members
        victims_win, culprits_win = (patch_of(scene, edits) if edits else None for edits in self._winner_edits)
        shown = ShownSteps(self.analysis.cpu).at(scene, np.concatenate([member.pixels for member in members]))
        victims = np.repeat([member.victim for member in members], [len(member.pixels) for member in members])
        return Winners(victims_win, culprits_win, bool(np.mean(shown == victims) > 0.5))

    def prepare(self) -> None:
        """Make the patches now, if measuring is going to ask for them."""
        if any(it.is_error or it.is_question or it.harmless for it in self.suspects):
            _ = self.winners, *map(self.jitter, JITTERS[1:])

    def decided(self) -> Mask:
        """Where the `winners` give the pixel to different surfaces. Any thread may ask, once those are known."""
        as_it_is = make_probe(self.analysis, [], self.suspects).frame
        gained, lost = (
            other_winner(make_probe(self.analysis, edits, self.suspects).frame, as_it_is)
            for edits in self._winner_edits
        )
        decided = gained | lost
        # A draw that fights itself is only jittered, so a pixel may well keep its winner.
        for member in self._members:
            if member.victim == member.culprit:
                decided.reshape(-1)[member.pixels] = True
        return decided

    @property
    def _members(self) -> list[Diagnostic]:
        return [member for suspect in self.suspects for member in suspect.members]

    @cached_property
    def _winner_edits(self) -> tuple[list[Edit], list[Edit]]:
        return winner_edits(self.analysis, self.suspects)

    def jitter(self, fraction: float) -> Patch:
        """The patch that gives depth another rounding."""
        if fraction not in self._jitters:
            scene = self.analysis.scene
            self._jitters[fraction] = patch_of(scene, jitter_edits(scene, fraction))
        return self._jitters[fraction]
