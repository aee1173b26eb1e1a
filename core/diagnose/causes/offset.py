"""A polygon offset has the wrong sign, is too weak, or pushes a surface through another."""

import numpy as np

from ..evidence.clashes import (
    HOPELESS,
    Apart,
    Level,
    Pushed,
    typical,
)
from ..evidence.meetings import FEWEST_PIXELS, THIN, is_level, is_parallel, picked
from ..evidence.roles import offset_of
from ..evidence.trouble import Lie
from ..fixes.offsets import offset_remedies
from ..words import named
from .rule import Clash, Evidence, Figures, Remedies, Rule, Trial, Trouble


class Offset(Rule):
    def explain(self, it: Clash) -> Trouble | None:
        if isinstance(it, Pushed):
            return self._pushed(it)
        if isinstance(it, Level) and it.differ_in("offset"):
            rows, towards = it.rows, 1 if it.victim == it.later else -1
            lead = towards * np.median(rows["lead"] / (rows["margin"] + rows["sampling"]))
            # Surfaces in one plane that face the eye are rounded more alike, so there an offset may have less.
            hopeless = lead < (HOPELESS if np.median(rows["slope"] / rows["margin"]) > 1 else 0.25)
            lie = Lie.SUNK if towards * np.median(rows["push"]) < 0 else Lie.WEAK
            return self.found(it, hopeless or it.seen.loses(it.meetings), lie=lie)
        if isinstance(it, Apart) and (push := it.rows["push"]).any():
            enough = typical(np.abs(it.rows["lead"] - push) / it.rows["margin"]) > 1
            return self.found(it, it.lost, lie=Lie.THROUGH) if enough else None

    def _pushed(self, it: Pushed) -> Trouble | None:
        seen, victim, culprit, rows = it.seen, it.victim, it.culprit, it.rows
        level, pushed = is_level(rows), rows["push"] < 0
        if seen.should_win(victim, culprit) == culprit:
            # A decal that is sunk by a hair is what offsets are for.
            level |= np.abs(rows["gap"]) < 1e-4 * np.abs(rows["distance"])

        # Any offset shows a pixel or two of what is just behind, along the lines where surfaces meet.
        ordinary = -rows["push"] <= 2 * rows["slope"] + 16 * rows["spacing"]
        faces = seen.draw(victim).mesh.mode is seen.draw(culprit).mesh.mode
        wide = -rows["push"] > 2 * THIN * rows["parting"]
        through = pushed & ~level & (rows["gap"] > 0) & wide & (~ordinary | (faces & is_parallel(rows)))
        if np.count_nonzero(through & (rows["overlap"] > 0.5)) >= FEWEST_PIXELS:
            return self.found(it, meetings=picked(it.meetings, through), lie=Lie.THROUGH)

        buried = pushed & level & is_parallel(rows) if rows["slope"].max() > 1e-14 else pushed & level
        lost = int(np.count_nonzero(buried))
        if lost >= FEWEST_PIXELS and _is_buried(seen, victim, culprit, lost):
            return self.found(it, meetings=picked(it.meetings, buried), lie=Lie.SUNK)

    def tell(self, f: Figures) -> str:
        seen, trouble = f.seen, f.trouble
        offsets = [(n, seen.draw(n).state.offset) for n in (trouble.victim, trouble.culprit) if seen.roles[n]["offset"]]
        which = " and ".join(f"({factor:g}, {units:g}) of {named(seen.scene, n)}" for n, (factor, units) in offsets)
        if trouble.lie is Lie.THROUGH:
            return f"{f.ahead}, but the polygon offset {which} pushes one through the other ({f.step})."
        if trouble.lie is Lie.WEAK:
            return (
                f"{f.victim} lies in the plane of {f.culprit}, and the polygon offset {which} is too weak to part them "
                f"beyond rounding ({f.step}). {f.safe}"
            )
        nearer = "greater" if seen.roles[trouble.victim]["sense"] < 0 else "smaller"
        return (
            f"{f.victim} lies in the plane of {f.culprit}, and the polygon offset {which} puts it behind: here a "
            f"{nearer} depth is nearer."
        )

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        return offset_remedies(seen, trouble, trial)


def _is_buried(seen: Evidence, victim: int, culprit: int, lost: int) -> bool:
    """Whether the loser of two surfaces in one plane is the one that the offsets were meant to show."""
    if seen.should_win(victim, culprit) != victim:
        return False
    back = sum(offset_of(seen.draw(victim))) * seen.roles[victim]["sense"]
    if back > 0 or seen.draw(victim).mesh.mode is not seen.draw(culprit).mesh.mode:
        return True
    small, unseen = seen.coverage[victim] < 0.5 * seen.coverage[culprit], seen.shown[victim] < 0.1 * lost
    return bool(small and (unseen or (back == 0 and victim > culprit)))
