"""Finds the smallest polygon offsets that separate coplanar surfaces."""

import math
from dataclasses import replace

import numpy as np

from ...raster.fragment import FAILED_DEPTH
from ...raster.records import select_records
from ...results.edits import SplitIntoLayers
from ...scene import Api
from ...scene.state import State
from ..analysis.diagnostic import Diagnostic, SurfaceRelation
from ..analysis.fragment_pairs import (
    concatenate_pairs,
    covers_area,
    is_coplanar,
    make_fragment_ids,
    primitive_of,
    step_of,
    subsample,
)
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.materials import users_of_materials
from ..analysis.roles import is_depth_tested
from ..analysis.sprites import is_face
from ..analysis.thresholds import INSIDE_BOTH, LARGE_COORDINATE_RATIO
from ..exact.rounding import UNIT_ROUNDOFF
from ..formatting import capitalise, list_steps, name_step
from ..vocabulary import words_of
from .candidate import CandidateFix, Candidates, Diagnose, changed_values, round_safely, state_edits

LayerOrder = set[tuple[int, int]]
"""Pairs of step numbers: the surface that must be on top, and the one under it."""

_FACTORS = (1.0, 1 / 16)
"""The offset factors to try. The usual 1 is one pixel's worth of slope. If that pushes a surface through another close
by, 1/16 is tried, which still covers a vertex snapped to the 4 sub-pixel bits that OpenGL guarantees."""
_MAX_LAYERS = 6
_MAX_MEASURED_DIAGNOSTICS = 50
"""The offset's size is measured on the largest diagnostics only, to bound the time."""
_SWIFTSHADER_STEPS = 16
"""The positions within a pixel to which SwiftShader, the browser's software WebGPU, snaps a vertex."""
_SUBPIXEL_STEPS = 256
"""The vertex positions within one pixel, at the usual 8 sub-pixel bits."""
_MAX_LISTED_OFFSETS = 3


def offset_fixes(analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
    """Yield offsets for whole materials, where several users of one need it. Then yield them for single draws."""
    steps = {number for member in diagnostic.members for number in member.steps}
    users = users_of_materials(analysis.scene).values()
    if materials := [numbers for numbers in users if len(steps.intersection(numbers)) > 1]:
        yield from _stronger_offsets(analysis, diagnostic, diagnose, materials)
    yield from _stronger_offsets(analysis, diagnostic, diagnose, [])


def _stronger_offsets(
    analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose, materials: list[list[int]]
) -> Candidates:
    """Yield ever stronger offsets. Separating two surfaces may bury a third, which then gets a layer of its own."""
    members = [it for it in diagnostic.members if it.victim != it.culprit and analysis.is_draw(it.culprit)]
    if not members:
        return
    order = {(it.victim, it.culprit) for it in members if it.relation is not SurfaceRelation.PUSHED_THROUGH}
    order |= _order_of_other_surfaces(analysis, [member for member in members if member.relation])
    involved = {number for steps in (*order, *(member.steps for member in members)) for number in steps}
    unrelated = {(other.cause, other.steps) for other in diagnose(analysis.scene) if other.is_error}
    unrelated -= {(member.cause, member.steps) for member in members}

    def needs_a_layer(other: Diagnostic) -> bool:
        return (
            other.relation not in (None, SurfaceRelation.PUSHED_THROUGH)
            and other.is_error
            and bool(other.steps & involved)
            and other.victim != other.culprit
            and (other.cause, other.steps) not in unrelated
            and order.isdisjoint({(other.victim, other.culprit), (other.culprit, other.victim)})
        )

    facing_units, sloped_units = _units_needed(analysis, members)
    for factor in _FACTORS:
        for units in sorted({facing_units, 2 * facing_units, sloped_units, 2 * sloped_units, 4 * sloped_units}):
            for _ in range(_MAX_LAYERS):
                candidate = _stack_layers(analysis, involved, order, materials, factor, units)
                remaining = diagnose(candidate.scene, candidate.kind)
                if not (buried := list(filter(needs_a_layer, remaining))):
                    break
                order |= {(other.victim, other.culprit) for other in buried}
                involved |= {number for other in buried for number in other.steps}
            else:
                return
            yield candidate
            if not any(it.relation is SurfaceRelation.OFFSET_TOO_WEAK and it.steps & involved for it in remaining):
                break


def split_fixes(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    """For a mesh that z-fights with itself: move the faces that should win to draws of their own, with offsets."""
    number, draw = diagnostic.victim, analysis.draw(diagnostic.victim)
    if number != diagnostic.culprit or not is_face(draw):
        return
    pairs = analysis.replay.z_fights
    within_the_draw = (step_of(pairs["first"]) == number) & (step_of(pairs["second"]) == number)
    pairs = select_records(pairs, within_the_draw & np.isin(pairs["pixel"], diagnostic.pixels))
    faces = np.unique(primitive_of(np.stack([pairs["first"], pairs["second"]], axis=1)), axis=0)
    if not len(faces):
        return
    earlier, later = np.sort(faces, axis=1).T
    layers = np.zeros(len(draw.mesh), np.int64)
    for _ in range(_MAX_LAYERS):
        np.maximum.at(layers, later, layers[earlier] + 1)

    state, towards_eye = draw.state, -analysis.depth_sign(number)
    _, units = _units_needed(analysis, [diagnostic])
    for factor in _FACTORS:
        values = {}
        for layer in filter(None, np.unique(layers).tolist()):
            added = _with_offset(analysis, state, towards_eye * layer, factor, units)
            offset = state.offset[0] + added.offset[0], state.offset[1] + added.offset[1]
            bias = state.shader_bias + (added.shader_bias if state.shader_depth else 0)
            values[layer] = changed_values(state, replace(state, offset=offset, offset_clamp=0.0, shader_bias=bias))
        summary = (
            f"Draw the overlapping triangles ({np.count_nonzero(layers):,}) of {name_step(analysis.scene, number)} "
            f"separately, with {_describe_offset(analysis, _with_offset(analysis, state, towards_eye, factor, units))}"
        )
        yield CandidateFix.of(_kind(state), summary, analysis.scene, [SplitIntoLayers(number, layers, values)])


def _order_of_other_surfaces(analysis: FrameAnalysis, diagnostics: list[Diagnostic]) -> LayerOrder:
    """Order any further surfaces that lie in the same plane at the same pixels. A diagnostic names only two."""
    if not diagnostics:
        return set()
    # Pair each diagnostic's victim with every fragment of its pixel.
    width, height = analysis.scene.framebuffer.size
    sample = subsample(concatenate_pairs([diagnostic.pairs for diagnostic in diagnostics]), 20_000)
    pair_at_pixel = np.full(width * height, -1, np.int32)
    pair_at_pixel[sample["pixel"]] = np.arange(len(sample))
    fragments = analysis.cpu.fragments(analysis.scene, (pair_at_pixel >= 0).reshape(height, width))
    pairs = select_records(sample, pair_at_pixel[fragments["y"] * width + fragments["x"]])
    steps = np.stack([fragments["step"], step_of(pairs["first"]), step_of(pairs["second"])], axis=1)
    pairs["second"] = make_fragment_ids(fragments["step"], fragments["primitive"])

    # Keep the fragments of other draws that reach the depth test and are coplanar with the victim.
    (own, first, second), layers = steps.T, analysis.roles["layer"]
    is_other = (own != first) & (own != second) & (layers[own] == layers[first])
    is_other &= analysis.roles["colors"][own] & (fragments["outcome"] <= FAILED_DEPTH)
    metrics = analysis.measure(select_records(pairs, is_other))
    with np.errstate(all="ignore"):
        coplanar = is_coplanar(metrics) & covers_area(metrics) & (metrics["overlap"] > INSIDE_BOTH)

    order = set()
    for other, *pair in np.unique(steps[is_other][coplanar], axis=0).tolist():
        for number in pair:
            if is_depth_tested(analysis.draw(other)) and other not in analysis.other_passes_of(number):
                on_top = analysis.intended_winner(other, number)
                order.add((on_top, number if on_top == other else other))
    return order


def _units_needed(analysis: FrameAnalysis, diagnostics: list[Diagnostic]) -> tuple[float, float]:
    """Return the offset units needed if the surfaces faced the eye, and those needed here with a factor of 0.

    The two differ by the part of the rounding error that grows with the slope, which the factor is there to cover.
    """
    needed = np.ones(2)
    for diagnostic in diagnostics[:_MAX_MEASURED_DIAGNOSTICS]:
        metrics = analysis.measure(subsample(diagnostic.pairs, 1000))
        with np.errstate(all="ignore"):
            behind = np.clip(metrics["offset_delta"] - metrics["depth_delta"], 0, 2 * metrics["margin"])
            sloped = metrics["margin"] + behind
            facing = np.minimum(sloped, metrics["spacing"] + 4 * UNIT_ROUNDOFF * metrics["depth"])
            # Large coordinates move a surface whichever way it faces.
            distance = np.median(np.abs(metrics["distance"]))
            if analysis.coordinate_magnitude(diagnostic.victim) > LARGE_COORDINATE_RATIO * distance:
                facing = sloped
            # A bias in the shader has no factor, so it must cover the slope too.
            if analysis.draw(diagnostic.victim).state.shader_depth:
                steps = _SWIFTSHADER_STEPS if analysis.scene.api is Api.WEBGPU else _SUBPIXEL_STEPS
                facing = sloped = sloped + metrics["sampling"] + metrics["slope"] / steps
            codes = np.nan_to_num(np.stack([facing, sloped]) / metrics["spacing"], nan=0.0, posinf=0.0)
        # The sloped figure gets a quarter more, since the slope changes with the view.
        needed = np.maximum(needed, np.percentile(codes, 95, axis=1) * (1.0, 1.25) / analysis.codes_per_offset_unit)
    # Up to a quarter of a unit is dropped: the verifier tries the doubled value if this one is too small.
    facing_units, sloped_units = (round_safely(math.ceil(units - 0.25), up=True) for units in needed)
    return facing_units, sloped_units


def _stack_layers(
    analysis: FrameAnalysis,
    involved: set[int],
    order: LayerOrder,
    materials: list[list[int]],
    factor: float,
    units: float,
) -> CandidateFix:
    """Put each surface one layer above the highest surface that it must cover.

    The users of each of `materials` get one layer, unless one of them must cover another.
    """
    scene = analysis.scene
    materials = [users for users in materials if not any(over in users and under in users for over, under in order)]
    involved = involved.union(*materials)
    faces = {number for number in involved if is_face(analysis.draw(number))}
    layers = dict.fromkeys(involved, 0)
    for _ in range(_MAX_LAYERS):
        for over, under in sorted(order):
            layers[over] = max(layers[over], layers[under] + 1)
        for users in materials:
            layers |= dict.fromkeys(users, max(layers[number] for number in users))
    # Polygon offset does not move lines or points, so they stay and the faces go back instead.
    fixed_layer = max((layers[number] for number in involved - faces), default=0)

    new_states: dict[int, State] = {}
    steps_by_offset: dict[str, list[int]] = {}
    for number in sorted(faces):
        multiple = -analysis.depth_sign(number) * (layers[number] - fixed_layer)
        state = _with_offset(analysis, scene.steps[number].state, multiple, factor, units)
        if state != scene.steps[number].state:
            steps_by_offset.setdefault(_describe_offset(analysis, state), []).append(number)
            # A depth pre-pass must move with its colour pass.
            for step in (number, *analysis.other_passes_of(number)):
                new_states[step] = _with_offset(analysis, scene.steps[step].state, multiple, factor, units)

    first_state = scene.steps[min(involved)].state
    if len(steps_by_offset) > _MAX_LISTED_OFFSETS:
        one_layer = _describe_offset(analysis, _with_offset(analysis, first_state, 1, factor, units))
        summary = f"stack {list_steps(scene, new_states)} in layers, with {one_layer} between each layer and the next"
    else:
        names = {offset: list_steps(scene, steps) for offset, steps in steps_by_offset.items()}
        summary = ", and ".join(
            f"give {steps} {offset}" if offset else f"remove the {words_of(scene).offset} from {steps}"
            for offset, steps in names.items()
        )
    if clamped := [number for number in new_states if scene.steps[number].state.offset_clamp]:
        summary += f", and remove the clamp from the {words_of(scene).offset} of {list_steps(scene, clamped)}"
    return CandidateFix.of(_kind(first_state), capitalise(summary), scene, state_edits(scene, new_states))


def _with_offset(analysis: FrameAnalysis, state: State, multiple: float, factor: float, units: float) -> State:
    """Set `multiple` times the offset. A shader that writes depth gets a constant bias, as OpenGL adds it no offset."""
    # Adding 0.0 turns -0 into 0.
    if not state.shader_depth:
        units = math.ceil(units) if analysis.scene.api is Api.WEBGPU else units  # its depthBias is an integer
        return replace(state, offset=(multiple * factor + 0.0, multiple * units + 0.0), offset_clamp=0.0)
    depth = analysis.scene.framebuffer.depth
    coarsest_spacing = float(depth.spacing(0.75))
    unit = analysis.cpu.offset_units.unit_in(analysis.scene.framebuffer) * coarsest_spacing
    return replace(state, offset=(0.0, 0.0), shader_bias=multiple * round_safely(units * unit, up=True) + 0.0)


def _describe_offset(analysis: FrameAnalysis, state: State) -> str:
    """Empty if the state has no offset."""
    if state.shader_depth:
        return f"a bias of {state.shader_bias:g} on the depth that its shader writes" if state.shader_bias else ""
    return words_of(analysis.scene).an_offset(state.offset) if any(state.offset) else ""


def _kind(state: State) -> str:
    return "shader-bias" if state.shader_depth else "polygon-offset"
