"""Candidate fixes for a tie between two surfaces: remove one, let equal depths pass, or let the order decide."""

import numpy as np
from numpy.typing import NDArray

from ...results.edits import Edit, RemovePrimitives, SkipSteps
from ...scene import Draw
from ...scene.mesh import Mode
from ...scene.state import Cull, Func
from ..analysis.diagnostic import Diagnostic, SurfaceRelation
from ..analysis.fragment_pairs import primitive_of, step_of
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.roles import OR_EQUAL, writes_depth
from ..formatting import list_steps
from ..vocabulary import words_of
from .candidate import CandidateFix, Candidates, set_state


def cull_back_faces(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    scene = analysis.scene
    draws = {n: analysis.draw(n) for member in diagnostic.members for n in member.steps if analysis.is_draw(n)}
    unculled = [n for n, draw in draws.items() if draw.state.cull is Cull.NONE and draw.mesh.mode is Mode.TRIANGLES]
    if unculled:
        summary = f"Cull the back faces of {list_steps(scene, unculled)}"
        yield CandidateFix.of("cull", summary, scene, set_state(scene, unculled, cull=Cull.BACK))


def pass_equal_depths(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    scene, victims = analysis.scene, diagnostic.victims
    if func := OR_EQUAL.get(analysis.draw(diagnostic.victim).state.func):
        summary = f"Test {list_steps(scene, victims)} with {words_of(scene).compare(func)}"
        yield CandidateFix.of("depth-func", summary, scene, set_state(scene, victims, func=func))


def let_order_decide(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    """For draws that fight themselves: stop comparing their primitives with each other, so that the later one wins.

    Without depth writes a draw hides nothing that follows it, and with GL_ALWAYS nothing before it hides the draw.
    """
    if any(member.victim != member.culprit for member in diagnostic.members):
        return
    scene, numbers, words = analysis.scene, sorted(diagnostic.victims), words_of(analysis.scene)
    names, outcome = list_steps(scene, numbers), "so that the draw order decides: the later primitive is on top"
    always = f"Test {names} with {words.compare(Func.ALWAYS)}, {outcome}", set_state(scene, numbers, func=Func.ALWAYS)
    mask_off = f"Turn {words.depth_mask} off for {names}, {outcome}", set_state(scene, numbers, mask=False)
    is_drawn_first = not any(writes_depth(analysis.draw(n)) for n in analysis.tested_draws if n < numbers[-1])
    choices = [always, mask_off] if is_drawn_first else [mask_off, always]
    # A later pass that reads the depth would miss a draw that writes none.
    for summary, edits in [always] if analysis.limits.depth_readers else choices:
        yield CandidateFix.of("order-decides", summary, scene, edits)


def remove_duplicates(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    """Of two exact copies, remove the one that can never show. Of two that z-fight, remove the one that should lose."""
    is_exact_copy = diagnostic.relation is SurfaceRelation.DUPLICATE
    removals: dict[int, NDArray[np.bool_]] = {}
    for member in diagnostic.members:
        removed, kept = (member.victim, member.culprit) if is_exact_copy else (member.culprit, member.victim)
        draw, other = analysis.draw(removed), analysis.draw(kept)
        if removed in removals or kept in removals or draw.mode is not other.mode:
            continue
        # The same triangles may still have different cut-outs.
        if other.state.reads_alpha and (draw.texture, draw.material) != (other.texture, other.material):
            continue
        duplicates = _duplicate_primitives(draw, None if removed == kept else other)
        if is_exact_copy:
            rejected = member.pairs["first"]
            duplicates[primitive_of(rejected[step_of(rejected) == removed])] = True
        if duplicates.any():
            removals[removed] = duplicates
    if not removals:
        return

    whole_draws = tuple(sorted(number for number, duplicates in removals.items() if duplicates.all()))
    edits: list[Edit] = [SkipSteps(whole_draws)] if whole_draws else []
    edits += [RemovePrimitives(number, removals[number]) for number in sorted(removals) if number not in whole_draws]
    names = list_steps(analysis.scene, removals)
    if len(whole_draws) == len(removals):
        summary = f"Remove the duplicate {names}"
    else:
        summary = f"Remove the duplicate primitives ({sum(map(np.count_nonzero, removals.values())):,}) from {names}"
    yield CandidateFix.of("remove-duplicate", summary, analysis.scene, edits)


def _duplicate_primitives(draw: Draw, other: Draw | None) -> NDArray[np.bool_]:
    """Flag the primitives of `draw` that have the vertices of one in `other`, or with None, of an earlier one."""
    draws = [draw] if other is None else [other, draw]
    with np.errstate(all="ignore"):
        # Adding 0 turns -0 into 0, since positions are compared as bytes.
        points = [each.world_positions().astype(np.float32) + np.float32(0) for each in draws]
    _, vertex_ids = np.unique(np.ascontiguousarray(np.concatenate(points)).view("V12").reshape(-1), return_inverse=True)
    starts = np.cumsum([0, *map(len, points)])
    corners = [vertex_ids[start:][each.mesh.indices] for each, start in zip(draws, starts, strict=False)]
    sorted_corners = np.ascontiguousarray(np.sort(np.concatenate(corners), axis=1))
    keys = sorted_corners.view(f"V{sorted_corners.strides[0]}").reshape(-1)
    _, first_use, key_ids = np.unique(keys, return_index=True, return_inverse=True)
    if other is None:
        return first_use[key_ids] != np.arange(len(key_ids))
    return first_use[key_ids[len(other.mesh) :]] < len(other.mesh)
