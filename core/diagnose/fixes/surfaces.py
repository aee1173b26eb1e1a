"""Ways to settle a tie between surfaces: take one of them away, or let ties pass."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Step
from ...scene.state import Cull
from ..analysis.diagnostic import Diagnostic, SurfaceRelation
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.roles import OR_EQUAL
from ..formatting import listed
from .edits import CandidateFix, Remedies, setting, with_steps


def culled(seen: FrameAnalysis, trouble: Diagnostic) -> Remedies:
    numbers = {n for member in trouble.members for n in member.pair if seen.is_draw(n)}
    numbers = {n for n in numbers if seen.draw(n).state.cull is Cull.NONE and seen.draw(n).mesh.mode.corners == 3}
    if numbers:
        summary = f"Cull the back faces of {listed(seen.scene, numbers)}"
        yield CandidateFix("cull", summary, setting(seen.scene, numbers, cull=Cull.BACK))


def passing_ties(seen: FrameAnalysis, trouble: Diagnostic) -> Remedies:
    numbers = {member.victim for member in trouble.members}
    if func := OR_EQUAL.get(seen.draw(trouble.victim).state.func):
        summary = f"Test {listed(seen.scene, numbers)} with {func.gl_name}"
        yield CandidateFix("depth-func", summary, setting(seen.scene, numbers, func=func))


def without_copies(seen: FrameAnalysis, trouble: Diagnostic) -> Remedies:
    """Of two copies, the one that cannot show goes. If they fight, the one that should lose."""
    changed: dict[int, Step] = {}
    count = 0
    for member in trouble.members:
        goes, stays = (member.victim, member.culprit)[:: 1 if trouble.lie is SurfaceRelation.COPY else -1]
        draw, other = seen.draw(goes), seen.draw(stays)
        if goes in changed or (stays in changed and stays != goes) or draw.mode is not other.mode:
            continue
        # The same triangles may yet have other holes.
        if other.state.reads_alpha and (draw.texture, draw.material) != (other.texture, other.material):
            continue
        copies = _repeated_primitives(draw, None if goes == stays else other)
        if trouble.lie is SurfaceRelation.COPY:
            copies[member.meetings["first"][member.meetings["first"] >> 32 == goes] & 0xFFFFFFFF] = True
        if copies.any():
            changed[goes] = (
                replace(draw, hidden=True) if copies.all() else replace(draw, mesh=draw.mesh.subset(~copies))
            )
            count += np.count_nonzero(copies)
    if changed:
        whole, who = all(step.hidden for step in changed.values()), listed(seen.scene, changed)
        summary = f"Remove the duplicate {who}" if whole else f"Remove the repeated primitives ({count:,}) from {who}"
        yield CandidateFix("remove-duplicate", summary, with_steps(seen.scene, changed))


def _repeated_primitives(draw: Draw, earlier: Draw | None) -> NDArray[np.bool_]:
    """Which of a draw's primitives have the corners of one of `earlier`'s; with None, of an earlier one of its own."""
    draws = [draw] if earlier is None else [earlier, draw]
    with np.errstate(all="ignore"):
        points = [one.world_positions().astype(np.float32) + np.float32(0) for one in draws]
    _, names = np.unique(np.ascontiguousarray(np.concatenate(points)).view("V12").reshape(-1), return_inverse=True)
    starts = np.cumsum([0, *map(len, points)])
    corners = np.concatenate([names[start:][one.mesh.indices] for one, start in zip(draws, starts, strict=False)])
    corners = np.ascontiguousarray(np.sort(corners, axis=1))
    keys = corners.view(f"V{corners.strides[0]}").reshape(-1)
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    if earlier is None:
        return firsts[kinds] != np.arange(len(kinds))
    return firsts[kinds[len(earlier.mesh) :]] < len(earlier.mesh)
