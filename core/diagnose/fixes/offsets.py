"""The smallest polygon offsets that part surfaces in one plane."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...raster.fragment import DEPTH
from ...raster.pieces import joined
from ...scene import Handle, Scene, Step
from ...scene.mesh import Mode
from ...scene.state import State
from ..analysis.diagnostic import Diagnostic, SurfaceRelation
from ..analysis.fragment_pairs import FRAGMENT_PAIR, is_area, is_level, picked, sampled
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.roles import tests
from ..exact.rounding import UNIT_ROUNDOFF
from ..formatting import capitalised, listed, named
from .edits import CandidateFix, Remedies, arranged, rounded, with_steps

Trial = Callable[[Scene], list[Diagnostic]]
"""The troubles of a scene, for a remedy that must feel its way."""

_FACTORS = 1.0, 0.0625
"""The usual factor, which is a pixel's worth of slope, and one for when that pushes through something close by. The
second still covers a vertex snapped to four sub-pixel bits."""
_MOST_LAYERS = 6


def offset_remedies(seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
    """Ever stronger offsets. Parting two surfaces may bury a third in the same plane, which then gets a layer too."""
    between = [member for member in trouble.members if member.victim != member.culprit and seen.is_draw(member.culprit)]
    if not between:
        return
    order = {(m.victim, m.culprit) for m in between if m.lie is not SurfaceRelation.THROUGH}
    order |= _with_third_parties(seen, [member for member in between if member.lie])
    involved = {number for pair in (*order, *(member.pair for member in between)) for number in pair}
    least, most = _units(seen, between)
    known = {(other.cause, other.pair) for other in trial(seen.scene) if other.error} - {
        (m.cause, m.pair) for m in between
    }
    for factor in _FACTORS:
        for units in sorted({least, 2 * least, most, 2 * most, 4 * most}):
            for _ in range(_MOST_LAYERS):
                remedy = _layered(seen, involved, order, factor, units)
                after = trial(remedy.scene)
                found = [
                    other
                    for other in after
                    if other.lie not in (None, SurfaceRelation.THROUGH)
                    and other.error
                    and other.pair & involved
                    and len(other.pair) == 2
                    and (other.cause, other.pair) not in known
                    and not {(other.victim, other.culprit), (other.culprit, other.victim)} & order
                ]
                if not found:
                    break
                order |= {(other.victim, other.culprit) for other in found}
                involved |= {number for other in found for number in other.pair}
            else:
                return
            yield remedy
            if not any(other.lie is SurfaceRelation.WEAK and other.pair & involved for other in after):
                break


def split_remedies(seen: FrameAnalysis, trouble: Diagnostic) -> Remedies:
    """For a mesh that fights itself: the faces that should win become a draw of their own, with an offset."""
    number, draw = trouble.victim, seen.draw(trouble.victim)
    if number != trouble.culprit or draw.mode is not Mode.TRIANGLES:
        return
    meetings = seen.replay.z_fights
    own = (meetings["first"] >> 32 == number) & (meetings["second"] >> 32 == number)
    meetings = picked(meetings, own & np.isin(meetings["pixel"], trouble.where))
    pairs = np.unique(np.stack([meetings["first"], meetings["second"]], axis=1) & 0xFFFFFFFF, axis=0)
    if not len(pairs):
        return
    under, over = np.sort(pairs, axis=1).T
    levels = np.zeros(len(draw.mesh), np.int64)
    for _ in range(_MOST_LAYERS):
        np.maximum.at(levels, over, levels[under] + 1)
    towards, units = -float(seen.roles[number]["depth_sign"]), _units(seen, [trouble])[1]
    for factor in _FACTORS:
        layers: list[tuple[int, Step]] = []
        for level in np.unique(levels).tolist():
            old, more = draw.state, _pulled(seen, draw.state, towards * level, factor, units)
            offset = old.offset[0] + more.offset[0], old.offset[1] + more.offset[1]
            state = replace(old, offset=offset, shader_bias=old.shader_bias + more.shader_bias * bool(old.shader_depth))
            name = f"{draw.name} (layer {level})" if level else draw.name
            part = replace(draw, name=name, mesh=draw.mesh.subset(levels == level))
            part = replace(part, handles=(Handle("", name),)) if level and draw.handles else part
            layers.append((number, replace(part, state=state)))
        steps = list(enumerate(seen.scene.steps))
        summary = (
            f"Draw the overlapping triangles ({np.count_nonzero(levels):,}) of {named(seen.scene, number)} apart from "
            f"the rest, with {_amount(_pulled(seen, draw.state, towards, factor, units))}"
        )
        yield arranged(_kind(draw.state), summary, seen.scene, [*steps[:number], *layers, *steps[number + 1 :]])


def _with_third_parties(seen: FrameAnalysis, troubles: list[Diagnostic]) -> set[tuple[int, int]]:
    """(over, under) for other surfaces in the same plane at the same pixels. A fight names only two at a time."""
    if not troubles:
        return set()
    width, height = seen.scene.framebuffer.size
    meetings = joined([np.ascontiguousarray(trouble.meetings) for trouble in troubles], FRAGMENT_PAIR)
    meetings = sampled(meetings, 20_000)
    at = np.full(width * height, -1, np.int32)
    at[meetings["pixel"]] = np.arange(len(meetings))
    fragments = seen.cpu.fragments(seen.scene, (at >= 0).reshape(height, width))
    pairs = picked(meetings, at[fragments["y"] * width + fragments["x"]])
    parties = np.stack([fragments["step"], pairs["first"] >> 32, pairs["second"] >> 32], axis=1)
    pairs["second"] = fragments["step"].astype(np.int64) << 32 | fragments["primitive"]
    roles = seen.roles[["layer", "colors"]][parties]
    third = (parties[:, 1:] != parties[:, :1]).all(axis=1) & (roles["layer"][:, 0] == roles["layer"][:, 1])
    third &= roles["colors"][:, 0] & (fragments["fate"] <= DEPTH)
    rows = seen.measure(picked(pairs, third))
    with np.errstate(all="ignore"):
        level = is_level(rows) & is_area(rows) & (rows["overlap"] > 0.5)
    order = set()
    for number, *pair in np.unique(parties[third][level], axis=0).tolist():
        for other in pair:
            if tests(seen.draw(number)) and number not in seen.passes_over(other):
                over = seen.should_win(number, other)
                order.add((over, number + other - over))
    return order


def _units(seen: FrameAnalysis, troubles: list[Diagnostic]) -> tuple[float, float]:
    """The units that clear the margin where the surfaces face the eye, and those that clear it here with no factor.

    The two differ by the part of the error that goes with the slope, which the factor is there to cover.
    """
    needed = np.ones(2)
    per_unit = seen.cpu.offset_units.of(seen.scene.framebuffer.depth) or 1.0
    for trouble in troubles[:50]:
        rows = seen.measure(sampled(trouble.meetings, 1000))
        with np.errstate(all="ignore"):
            whole = rows["margin"] + np.clip(rows["offset_delta"] - rows["depth_delta"], 0, 2 * rows["margin"])
            level = np.minimum(whole, rows["spacing"] + 4 * UNIT_ROUNDOFF * rows["depth"])
            # Large coordinates move a surface whichever way it faces.
            level = whole if seen.coordinates(trouble.victim) > 8 * np.median(np.abs(rows["distance"])) else level
            if seen.draw(trouble.victim).state.shader_depth:  # one bias must do the factor's work too
                level = whole = whole + rows["sampling"] + rows["slope"] / 256
            steps = np.nan_to_num(np.stack([level, whole]) / rows["spacing"], nan=0.0, posinf=0.0)
        needed = np.maximum(needed, np.percentile(steps, 95, axis=1) * (1.0, 1.25) / per_unit)
    least, most = (rounded(math.ceil(units - 0.25), up=True) for units in needed)
    return least, most


def _layered(
    seen: FrameAnalysis, involved: set[int], order: set[tuple[int, int]], factor: float, units: float
) -> CandidateFix:
    """Each surface one layer above the highest that it must beat. `order` holds pairs of (over, under)."""
    faces = {number for number in involved if seen.draw(number).mode is Mode.TRIANGLES}
    levels = dict.fromkeys(involved, 0)
    for _ in range(_MOST_LAYERS):
        for over, under in sorted(order):
            levels[over] = max(levels[over], levels[under] + 1)
    # An offset does not move lines or points, so the faces go back instead.
    lines_at = max((levels[number] for number in involved - faces), default=0)

    changed: dict[int, Step] = {}
    groups: dict[str, list[int]] = {}
    for number in sorted(faces):
        draw, pull = seen.draw(number), -float(seen.roles[number]["depth_sign"]) * (levels[number] - lines_at)
        if (state := _pulled(seen, draw.state, pull, factor, units)) != draw.state:
            groups.setdefault(_amount(state), []).append(number)
            # A pre-pass must move with its colour pass.
            for twin in (number, *seen.passes_over(number)):
                step = seen.draw(twin)
                changed[twin] = replace(step, state=_pulled(seen, step.state, pull, factor, units))

    def told(amount: str, numbers: list[int]) -> str:
        who = listed(seen.scene, numbers)
        return f"give {who} {amount}" if amount else f"take the polygon offset off {who}"

    summary = ", and ".join(told(*group) for group in groups.items())
    first = seen.draw(min(involved)).state
    if len(groups) > 3:
        summary = (
            f"put {listed(seen.scene, changed)} in layers, {_amount(_pulled(seen, first, 1, factor, units))} apart"
        )
    return CandidateFix(_kind(first), capitalised(summary), with_steps(seen.scene, changed))


def _pulled(seen: FrameAnalysis, state: State, layers: float, factor: float, units: float) -> State:
    """A shader that writes the depth must add the offset itself, and has no slope to go by."""
    if not state.shader_depth:
        return replace(state, offset=(layers * factor + 0.0, layers * units + 0.0))
    depth = seen.scene.framebuffer.depth
    unit = seen.cpu.offset_units.of(depth) * float(depth.spacing(0.75))
    return replace(state, offset=(0.0, 0.0), shader_bias=layers * rounded(units * unit, up=True) + 0.0)


def _amount(state: State) -> str:
    if state.shader_depth:
        return f"a bias of {state.shader_bias:g} on the depth that its shader writes" * bool(state.shader_bias)
    return f"a polygon offset of ({state.offset[0]:g}, {state.offset[1]:g})" * any(state.offset)


def _kind(state: State) -> str:
    return "shader-bias" if state.shader_depth else "polygon-offset"
