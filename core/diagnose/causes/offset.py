"""A polygon offset has the wrong sign, is too weak, pushes a surface through another, or is missing under a line."""

import numpy as np

from ..analysis.conflicts import HOPELESS, Apart, Level, Pushed, typical
from ..analysis.diagnostic import SurfaceRelation
from ..analysis.fragment_pairs import FEWEST_PIXELS, THIN, facing, is_level, is_parallel, picked
from ..analysis.roles import offset_of
from ..fixes.offsets import offset_remedies
from ..formatting import listed, named
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Trial


class Offset(Rule):
    def explain(self, it: Conflict) -> Diagnostic | None:
        if isinstance(it, Pushed):
            return self._pushed(it)
        if isinstance(it, Level) and not it.differ_in("offset") and (idle := _idle_offsets(it)):
            # The surface that was meant to win is the one pulled forward, or else the other is pushed back.
            victim = (
                it.victim
                if len(idle) > 1
                else idle[0]
                if sum(it.seen.draw(idle[0]).state.offset) < 0
                else it.victim + it.culprit - idle[0]
            )
            meetings = facing(it.meetings, np.full(len(it.meetings), victim != it.victim))
            turned = {"victim": victim, "culprit": it.victim + it.culprit - victim, "meetings": meetings}
            return self.found(it, variant="idle", lie=SurfaceRelation.LEVEL, at_fault=frozenset(idle), **turned)
        if isinstance(it, Level) and it.differ_in("offset"):
            rows, towards = it.rows, 1 if it.victim == it.later else -1
            lead = towards * np.median(rows["depth_delta"] / (rows["margin"] + rows["sampling"]))
            # Surfaces in one plane that face the eye are rounded more alike, so there an offset may have less.
            hopeless = lead < (HOPELESS if np.median(rows["slope"] / rows["margin"]) > 1 else 0.25)
            lie = SurfaceRelation.SUNK if towards * np.median(rows["offset_delta"]) < 0 else SurfaceRelation.WEAK
            return self.found(it, hopeless or it.seen.loses(it.meetings), lie=lie)
        if (
            isinstance(it, Level)
            and it.rows["sampling"].any()
            and np.median(abs(it.rows["gap"]) - it.rows["coplanar_tolerance"]) > 0
        ):
            return self.found(it, it.seen.loses(it.meetings), variant="line", lie=SurfaceRelation.LEVEL)
        if isinstance(it, Apart) and (push := it.rows["offset_delta"]).any():
            enough = typical(np.abs(it.rows["depth_delta"] - push) / it.rows["margin"]) > 1
            return self.found(it, it.lost, lie=SurfaceRelation.THROUGH) if enough else None

    def _pushed(self, it: Pushed) -> Diagnostic | None:
        seen, victim, culprit, rows = it.seen, it.victim, it.culprit, it.rows
        level, pushed = is_level(rows), rows["offset_delta"] < 0
        if seen.should_win(victim, culprit) == culprit:
            # A decal that is sunk by a hair is what offsets are for.
            level |= np.abs(rows["gap"]) < 1e-4 * np.abs(rows["distance"])

        # Any offset shows a pixel or two of what is just behind, along the lines where surfaces meet.
        ordinary = -rows["offset_delta"] <= 2 * rows["slope"] + 16 * rows["spacing"]
        faces = seen.draw(victim).mode is seen.draw(culprit).mode
        wide = -rows["offset_delta"] > 2 * THIN * rows["delta_gradient"]
        through = pushed & ~level & (rows["gap"] > 0) & wide & (~ordinary | (faces & is_parallel(rows)))
        if np.count_nonzero(through & (rows["overlap"] > 0.5)) >= FEWEST_PIXELS:
            return self.found(it, meetings=picked(it.meetings, through), lie=SurfaceRelation.THROUGH)

        buried = pushed & level & is_parallel(rows) if rows["slope"].max() > 1e-14 else pushed & level
        lost = int(np.count_nonzero(buried))
        if lost >= FEWEST_PIXELS and _is_buried(seen, victim, culprit, lost):
            return self.found(it, meetings=picked(it.meetings, buried), lie=SurfaceRelation.SUNK)

    def tell(self, f: MessageArgs) -> str:
        seen, trouble = f.seen, f.trouble
        if trouble.variant == "idle":
            return (
                f"{f.victim} lies in the plane of {f.culprit}, and the polygon offset of "
                f"{listed(seen.scene, trouble.at_fault)} does nothing: the shader writes logarithmic depth, and "
                f"OpenGL adds no offset to a depth that a shader writes ({f.step}). {f.safe}"
            )
        if trouble.variant == "line":
            return (
                f"{f.victim} is {f.size(f.gap)} off {f.culprit}, but its depth is taken up to half a pixel from the "
                f"face's. So it breaks up without a polygon offset, whatever the near plane or depth format. {f.safe}"
            )
        texts = [_offset_text(seen, n) for n in (trouble.victim, trouble.culprit) if seen.roles[n]["offset"]]
        which = " and ".join(texts).replace(" and the polygon offset (", " and (")
        if trouble.lie is SurfaceRelation.THROUGH:
            return f"{f.ahead}, but {which} pushes one through the other ({f.step})."
        if trouble.lie is SurfaceRelation.WEAK:
            return (
                f"{f.victim} lies in the plane of {f.culprit}, and {which} is too weak to part them "
                f"beyond rounding ({f.step}). {f.safe}"
            )
        nearer = "greater" if seen.roles[trouble.victim]["depth_sign"] < 0 else "smaller"
        return (
            f"{f.victim} lies in the plane of {f.culprit}, and {which} puts it behind: here a {nearer} depth is nearer."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        return offset_remedies(seen, trouble, trial)


def _idle_offsets(it: Level) -> list[int]:
    """Those of the two with an offset that the other lacks, and that a shader's depth makes void."""
    states = {number: it.seen.draw(number).state for number in (it.victim, it.culprit)}
    if len({state.offset for state in states.values()}) < 2:
        return []
    return [number for number, state in states.items() if state.shader_depth and any(state.offset)]


def _offset_text(seen: FrameAnalysis, number: int) -> str:
    state, name = seen.draw(number).state, named(seen.scene, number)
    if state.shader_depth:
        return f"the shader's depth bias {state.shader_bias:g} of {name}"
    return f"the polygon offset ({state.offset[0]:g}, {state.offset[1]:g}) of {name}"


def _is_buried(seen: FrameAnalysis, victim: int, culprit: int, lost: int) -> bool:
    """Whether the loser of two surfaces in one plane is the one that the offsets were meant to show."""
    if seen.should_win(victim, culprit) != victim:
        return False
    back = sum(offset_of(seen.draw(victim))) * seen.roles[victim]["depth_sign"]
    if back > 0 or seen.draw(victim).mode is not seen.draw(culprit).mode:
        return True
    small, unseen = seen.coverage[victim] < 0.5 * seen.coverage[culprit], seen.shown[victim] < 0.1 * lost
    return bool(small and (unseen or (back == 0 and victim > culprit)))
