"""Probes: edits that make the other surface win, so that a running program can show whether that matters."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..results.edits import Edit
from ..results.frames import Frame
from ..scene import Scene
from ..scene.state import State
from .analysis.diagnostic import Diagnostic
from .analysis.fragment_pairs import subsample
from .analysis.frame_analysis import FrameAnalysis
from .analysis.roles import OR_EQUAL
from .analysis.sprites import is_face
from .causes import REPLAY_RULES
from .diagnoser import Diagnoser
from .exact.projections import func_sign
from .fixes.apply import apply_edits
from .fixes.blending import reblended_draws
from .fixes.candidate import change_state, set_state, state_edits

JITTERS = 0.0007, 0.0019, 0.0031
"""The fractions by which the depth range is shortened at its near end. All rounding changes, and no true order does."""
_BIAS_PER_JITTER = 500 * 2.0**-24
"""A depth that a shader writes ignores the range, so it gets a bias instead: from 0.35 to 1.55 codes of 24 bits."""
_FACE_FACTOR, _LINE_FACTOR = 1 / 16, 1.0
"""Offset factors. Between faces it covers snapping to 4 sub-pixel bits, and under a line a pixel's worth of slope."""
_MAX_LAYERS = 6
_MAX_CANDIDATES = 3
_OTHER_TIE_RULE = OR_EQUAL | {or_equal: strict for strict, or_equal in OR_EQUAL.items()}


@dataclass(frozen=True, eq=False)
class Probe:
    edits: list[Edit]
    frame: Frame
    """The replay with those edits, with the step numbers of the scene without them."""


def make_probe(analysis: FrameAnalysis, edits: list[Edit], suspects: list[Diagnostic]) -> Probe:
    """The replay looks through blended draws other than the suspects, since it keeps only the last surface drawn."""
    result, involved = apply_edits(analysis.scene, edits), {n for it in suspects for m in it.members for n in m.steps}
    veils = [n for n, draw in result.scene.draws() if draw.blended and result.original_number(n) not in involved]
    frame = analysis.cpu.render(apply_edits(result.scene, set_state(result.scene, veils, color_mask=False)).scene)
    if (numbers := result.original_numbers) is not None:
        frame = replace(frame, step=np.array([*numbers, -1], np.int32)[frame.step])
    if reblended := reblended_draws(result):  # any of their pixels may change
        frame = replace(frame, primitive=np.where(np.isin(frame.step, reblended), -1, frame.primitive))
    return Probe(edits, frame)


def other_winner(one: Frame, other: Frame) -> NDArray[np.bool_]:
    """Where two replays show different primitives."""
    return (one.step != other.step) | (one.primitive != other.primitive)


def jitter_edits(scene: Scene, fraction: float) -> list[Edit]:
    """Only the func of a draw that writes depth tells which end is near. An EQUAL or x-ray pass follows those draws."""

    def direction(state: State) -> int:
        return func_sign(state.func) if state.mask else 0

    tested = [draw.state for _, draw in scene.draws() if draw.state.test]
    usual = sum(map(direction, tested)) or sum(func_sign(state.func) for state in tested)

    def jitter(state: State) -> State:
        if state.shader_depth:
            return replace(state, shader_bias=state.shader_bias + _BIAS_PER_JITTER * fraction)
        start, end = state.range
        shift, near_is_at_end = fraction * (end - start), ((direction(state) or usual) < 0) == (end > start)
        return replace(state, range=(start, end - shift) if near_is_at_end else (start + shift, end))

    return change_state(scene, [number for number, draw in scene.draws() if draw.state.test and draw.calls], jitter)


def winner_edits(analysis: FrameAnalysis, z_fights: list[Diagnostic]) -> tuple[list[Edit], list[Edit]]:
    """The edits with which every victim wins, and those with which every culprit does.

    No offset separates a draw from itself, or two lines. Those get other rounding, and the other rule for ties.
    """
    scene, members = analysis.scene, [member for diagnostic in z_fights for member in diagnostic.members]
    separable = [member for member in members if member.victim != member.culprit and _faces(analysis, member)]
    inseparable = {max(member.steps) for member in members if member not in separable}
    edit_lists = []
    for victims_win, fraction in ((True, JITTERS[0]), (False, JITTERS[1])):
        states = _offset_states(analysis, separable, victims_win=victims_win)
        for number in () if victims_win else inseparable:
            state = states.get(number, scene.steps[number].state)
            states[number] = replace(state, func=_OTHER_TIE_RULE.get(state.func, state.func))
        edits = state_edits(scene, states)
        if inseparable:
            edits += jitter_edits(apply_edits(scene, edits).scene, fraction)
        edit_lists.append(edits)
    return edit_lists[0], edit_lists[1]


def cure_probes(analysis: Diagnoser, diagnostic: Diagnostic) -> Iterator[Probe]:
    """For a mistake that is no z-fight: its first candidate fixes, which give its pixels to the right surface."""

    def diagnose(scene: Scene, _kind: str = "") -> list[Diagnostic]:
        return (
            analysis if scene is analysis.scene else Diagnoser(scene, analysis.cpu.offset_units, others=[analysis])
        ).diagnostics

    for candidate in islice(REPLAY_RULES[diagnostic.cause].candidates(analysis, diagnostic, diagnose), _MAX_CANDIDATES):
        yield make_probe(analysis, list(candidate.edits), [diagnostic])
    # Only in a page can a patch reorder draws. But what writes no depth hides nothing, which shows what is missing.
    if culprits := {member.culprit for member in diagnostic.members if analysis.is_draw(member.culprit)}:
        yield make_probe(analysis, set_state(analysis.scene, culprits, mask=False), [diagnostic])


def _faces(analysis: FrameAnalysis, diagnostic: Diagnostic) -> list[int]:
    return [number for number in diagnostic.steps if is_face(analysis.draw(number))]


def _offset_states(analysis: FrameAnalysis, members: list[Diagnostic], *, victims_win: bool) -> dict[int, State]:
    """Add to each face's offset until it is on the wanted side of all the surfaces that it fights."""
    factors, units = defaultdict[int, float](float), defaultdict[int, float](float)
    orders = []
    for member in members:
        over, under = (member.victim, member.culprit) if victims_win else (member.culprit, member.victim)
        faces = _faces(analysis, member)
        factor = _FACE_FACTOR if len(faces) == len(member.steps) else _LINE_FACTOR
        orders.append((over, under, over in faces, factor, _units_to_decide(analysis, member)))
    # Two draws that each win somewhere cannot be put in one order, and would push each other for ever.
    counts = Counter(frozenset(order[:2]) for order in {order[:2] for order in orders})
    orders = [order for order in orders if counts[frozenset(order[:2])] == 1]
    for _ in range(_MAX_LAYERS):
        for over, under, over_is_face, factor, needed in orders:
            for amounts, lead in ((factors, factor), (units, needed)):
                if over_is_face:
                    amounts[over] = max(amounts[over], amounts[under] + lead)
                else:  # polygon offset does not move lines or points
                    amounts[under] = min(amounts[under], -lead)

    states = {}
    for number in [number for number, amount in units.items() if amount]:
        # A depth pre-pass must move with its colour pass, unless the two are what fights.
        for step in (number, *(other for other in analysis.other_passes_of(number) if other not in units)):
            towards_eye = -analysis.depth_sign(step)
            states[step] = _with_more_offset(analysis, step, towards_eye * factors[number], towards_eye * units[number])
    return states


def _units_to_decide(analysis: FrameAnalysis, diagnostic: Diagnostic) -> float:
    """The offset units that outweigh both the lead of either surface and all rounding, at nearly all their pixels."""
    metrics = analysis.measure(subsample(diagnostic.pairs, 500))
    with np.errstate(all="ignore"):
        lead = np.abs(metrics["depth_delta"]) + 2 * metrics["margin"]
        if analysis.draw(diagnostic.victim).state.shader_depth:  # a bias has no factor
            lead += metrics["sampling"] + _FACE_FACTOR * metrics["slope"]
        codes = np.nan_to_num(lead / metrics["spacing"], nan=0.0, posinf=0.0)
    return math.ceil(np.percentile(codes, 95) / analysis.codes_per_offset_unit) + 1


def _with_more_offset(analysis: FrameAnalysis, number: int, factor: float, units: float) -> State:
    state = analysis.draw(number).state
    if not state.shader_depth:
        return replace(state, offset=(state.offset[0] + factor, state.offset[1] + units))
    coarsest_spacing = float(analysis.scene.framebuffer.depth.spacing(0.75))
    return replace(state, shader_bias=state.shader_bias + units * analysis.codes_per_offset_unit * coarsest_spacing)
