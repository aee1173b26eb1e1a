"""Applies typed edits to a scene. Nothing here knows whether they help."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np

from ...results import edits
from ...results.edits import Edit
from ...scene import Draw, Handle, Load, Scene, Step
from ...scene.blending import material_without_blending
from ...scene.camera import Matrices
from ...scene.caveats import Caveat
from ...scene.texture import Image
from ..analysis.true_order import without_measured_depth
from ..exact.projections import replace_projection, transform_clip_space
from .recentre import recentre

ADDED = -1
"""The original number of a step that an edit has added."""

_PLACEMENT_FIELDS = ("mesh", "translate", "rotate", "scale", "matrix", "projection", "source")


@dataclass(frozen=True, eq=False)
class EditedScene:
    """A scene after some edits, with the history that leads back to the original."""

    scene: Scene
    original_numbers: tuple[int, ...] | None = None
    """For each step, its number in the original scene, or ADDED. None as long as no step has moved."""
    last_edit: Edit | None = None
    previous: EditedScene | None = None
    """The scene before `last_edit`."""

    def original_number(self, number: int) -> int:
        """A negative number means "no step", and is returned as it is."""
        return number if self.original_numbers is None or number < 0 else self.original_numbers[number]

    def history(self) -> list[tuple[EditedScene, Edit, Scene]]:
        """Each edit in order, with the scene before it and the scene after it."""
        entries, current = [], self
        while current.previous and current.last_edit:
            entries.append((current.previous, current.last_edit, current.scene))
            current = current.previous
        return entries[::-1]

    def changes_depth_convention(self) -> bool:
        """Whether depth now stands for distance by another formula, and not only by other planes."""
        for before, edit, after in self.history():
            if isinstance(edit, edits.SetProjection) and (edit.clip or edit.old.reversed != edit.new.reversed):
                return True
            if isinstance(edit, edits.SetState) and _has_shader_depth(before.scene) != _has_shader_depth(after):
                return True
        return False

    def followed_by(self, other: EditedScene) -> EditedScene:
        """Join two histories without applying any edit again. `other` must start from this scene."""
        if not (other.previous and other.last_edit):
            return self
        previous = self.followed_by(other.previous)
        numbers = self.original_numbers
        if other.original_numbers is not None:
            numbers = tuple(map(self.original_number, other.original_numbers))
        return EditedScene(other.scene, numbers, other.last_edit, previous)


def _has_shader_depth(scene: Scene) -> bool:
    return any(draw.state.shader_depth for _, draw in scene.draws())


def apply_edits(scene: Scene, edit_list: Iterable[Edit]) -> EditedScene:
    result = EditedScene(scene)
    for edit in edit_list:
        numbers = result.original_numbers
        if (order := _new_order(len(result.scene.steps), edit)) is not None:
            numbers = tuple(map(result.original_number, order))
        result = EditedScene(_apply(result.scene, edit), numbers, edit, result)
    return result


def layer_draws(draw: Draw, edit: edits.SplitIntoLayers) -> dict[int, Draw]:
    """The draws that take the place of `draw`, by layer."""
    draws = {}
    for layer in np.unique(edit.layers).tolist():
        part = replace(draw, mesh=draw.mesh.subset(edit.layers == layer))
        if layer:
            name = f"{draw.name} (layer {layer})"
            handles = (Handle("", name),) if draw.handles else ()
            part = replace(part, name=name, handles=handles, state=replace(draw.state, **edit.values[layer]))
        draws[layer] = part
    return draws


def _new_order(step_count: int, edit: Edit) -> Sequence[int] | None:
    """For each step after the edit, its number before the edit. None if the numbers stay."""
    numbers = range(step_count)
    match edit:
        case edits.AddClear(replaces=None):
            return [ADDED, *numbers]
        case edits.DrawFirst(moved, before):
            rest = [number for number in numbers if number not in moved]
            return [*rest[: rest.index(before)], *moved, *rest[rest.index(before) :]]
        case edits.DrawAfter(moved, after):
            rest = [number for number in numbers if number not in moved]
            return [*rest[: rest.index(after) + 1], *moved, *rest[rest.index(after) + 1 :]]
        case edits.AddDepthPrePass(steps):
            return [each for number in numbers for each in ((ADDED, number) if number in steps else (number,))]
        case edits.SplitIntoLayers(step, layers):
            return [*numbers[:step], *[step] * len(np.unique(layers)), *numbers[step + 1 :]]
        case _:
            return None


def _apply(scene: Scene, edit: Edit) -> Scene:
    match edit:
        case edits.SetState():
            return _set_state(scene, edit)
        case edits.SetProjection():
            return replace_projection(scene, edit.steps, edit.new, edit.is_scene_camera, edit.clip)
        case edits.RemapClipZ(steps, z_scale, w_scale):
            matrix = np.eye(4)
            matrix[2, 2:] = z_scale, w_scale
            return _change_draws(scene, steps, lambda draw: transform_clip_space(draw, matrix))
        case edits.CombineMatrices():
            return scene.with_camera(matrices=Matrices.COMBINED)
        case edits.Recentre(origin):
            return recentre(scene, np.array(origin))
        case edits.SetDepthFormat(depth):
            return scene.with_framebuffer(depth=depth)
        case edits.AddStencilBuffer():
            return scene.with_framebuffer(stencil=True)
        case edits.ResizeDepthAttachment():
            return _resize_depth_attachment(scene)
        case edits.CopyDepth(steps):
            return _change_steps(scene, steps, lambda step: replace(step, hidden=False))
        case edits.SetClearValue(step, value):
            return scene.with_step(step, value=value)
        case edits.InvertLoadedDepth(step):
            load = scene.steps[step]
            assert isinstance(load, Load) and load.image
            return scene.with_step(step, image=Image.of_floats(1 - load.image.floats))
        case edits.AddClear(clear, replaces):
            if replaces is None:
                return replace(scene, steps=(clear, *scene.steps))
            return _change_steps(scene, [replaces], lambda _: clear)
        case edits.SkipSteps(steps):
            return _change_steps(scene, steps, lambda step: replace(step, hidden=True))
        case edits.DrawFirst() | edits.DrawAfter():
            order = _new_order(len(scene.steps), edit) or ()
            return replace(scene, steps=tuple(scene.steps[number] for number in order))
        case edits.MakeOpaque(steps):
            return _change_draws(scene, steps, _opaque)
        case edits.AddDepthPrePass(steps):
            return _with_pre_passes(scene, steps)
        case edits.SortPrimitives(step, primitives):
            return _change_draws(scene, [step], lambda draw: replace(draw, mesh=draw.mesh.subset(primitives)))
        case edits.RemovePrimitives(step, removed):
            return _change_draws(scene, [step], lambda draw: replace(draw, mesh=draw.mesh.subset(~removed)))
        case edits.SplitIntoLayers(step):
            layers = layer_draws(draw_at(scene, step), edit).values()
            return replace(scene, steps=(*scene.steps[:step], *layers, *scene.steps[step + 1 :]))
        case edits.MatchVertices(step, source):
            return scene.with_step(step, **{name: getattr(scene.steps[source], name) for name in _PLACEMENT_FIELDS})
        case edits.DefineFragDepth(steps):
            return _change_draws(scene, steps, _with_defined_depth)
        case edits.RemoveFragDepth(steps):
            return _change_draws(scene, steps, without_measured_depth)
        case edits.OffsetShadowPass():
            return scene
        case _:
            assert_never(edit)


def draw_at(scene: Scene, number: int) -> Draw:
    step = scene.steps[number]
    assert isinstance(step, Draw)
    return step


def _change_steps(scene: Scene, numbers: Iterable[int], change: Callable[[Step], Step]) -> Scene:
    steps = list(scene.steps)
    for number in numbers:
        steps[number] = change(steps[number])
    return replace(scene, steps=tuple(steps))


def _change_draws(scene: Scene, numbers: Iterable[int], change: Callable[[Draw], Draw]) -> Scene:
    return _change_steps(scene, numbers, lambda step: change(step) if isinstance(step, Draw) else step)


def _set_state(scene: Scene, edit: edits.SetState) -> Scene:
    # Thousands of steps may share a few states, so each state is changed once.
    states = {state: replace(state, **edit.values) for state in {scene.steps[number].state for number in edit.steps}}
    scene = _change_steps(scene, edit.steps, lambda step: replace(step, state=states[step.state]))
    return replace(scene, state=replace(scene.state, **edit.values)) if edit.includes_default else scene


def _opaque(draw: Draw) -> Draw:
    texture = draw.texture
    return replace(
        draw,
        state=replace(draw.state, mask=True),
        color=draw.color and (*draw.color[:3], 255),
        material=material_without_blending(draw),
        texture=replace(texture, opaque=True)
        if texture and texture.alpha is not None and not draw.state.reads_alpha
        else texture,
    )


def _with_pre_passes(scene: Scene, numbers: Sequence[int]) -> Scene:
    steps = list(scene.steps)
    for number in sorted(numbers, reverse=True):
        draw = draw_at(scene, number)
        state = replace(draw.state, mask=True, color_mask=False)
        steps.insert(number, replace(draw, name=f"{draw.name} (depth pre-pass)", state=state, calls=()))
    return replace(scene, steps=tuple(steps))


def cropped_steps(scene: Scene) -> tuple[int, ...]:
    """The steps whose scissor box only models a depth attachment that is too small."""
    crop = (0, 0, *(scene.framebuffer.depth_size or ()))
    return tuple(number for number, step in enumerate(scene.steps) if step.state.scissor == crop)


def _resize_depth_attachment(scene: Scene) -> Scene:
    steps = cropped_steps(scene)
    includes_default = any(scene.steps[number].state == scene.state for number in steps)
    scene = _set_state(scene, edits.SetState(steps, {"scissor": None}, includes_default))
    return scene.with_framebuffer(depth_size=None)


def _with_defined_depth(draw: Draw) -> Draw:
    """Use the rasteriser's depth for every fragment. A capture does not record which ones wrote their own."""
    caveats = tuple(caveat for caveat in draw.caveats if caveat not in (Caveat.UNDEFINED, Caveat.SHADER_DEPTH))
    if draw.coverage_mask:
        draw = replace(draw, texture=None, state=replace(draw.state, alpha_cutoff=None))
    return replace(draw, caveats=caveats)
