"""The patches with which a target's z-fights are measured. Making them needs no program, so it can be done early."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.diagnose.analysis.diagnostic import Diagnostic
from ....core.diagnose.diagnoser import Diagnoser
from ....core.diagnose.probes import jitter_edits, make_probe, other_winner, winner_probes
from ....core.diagnose.visibility import subject_of
from ....core.results.live import Z_FIGHTS
from .from_edits import patch_of
from .patch import Patch
from .pictures import Mask


class Winners(NamedTuple):
    """A patch is None if it would change nothing."""

    victims_win: Patch | None
    culprits_win: Patch | None
    culprits_change_more: bool
    decided: Mask
    """Where the two give the pixel to different surfaces."""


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
        probes = winner_probes(self.analysis, self.suspects)
        as_it_is = make_probe(self.analysis, [], self.suspects).frame
        gained, lost = (other_winner(probe.frame, as_it_is) for probe in probes)
        decided = gained | lost
        # A draw that fights itself is only jittered, so a pixel may well keep its winner.
        for member in (member for suspect in self.suspects for member in suspect.members):
            if member.victim == member.culprit:
                decided.reshape(-1)[member.pixels] = True
        victims_win, culprits_win = (patch_of(self.analysis.scene, it.edits) if it.edits else None for it in probes)
        return Winners(victims_win, culprits_win, bool(np.count_nonzero(lost) > np.count_nonzero(gained)), decided)

    def jitter(self, fraction: float) -> Patch:
        """The patch that gives depth another rounding."""
        if fraction not in self._jitters:
            scene = self.analysis.scene
            self._jitters[fraction] = patch_of(scene, jitter_edits(scene, fraction))
        return self._jitters[fraction]
