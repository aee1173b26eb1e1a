"""Turns a fix's edits into a patch for the program that the scene was captured from."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, assert_never

import numpy as np

from ....core.diagnose.fixes.apply import EditedScene, apply_edits, cropped_steps, draw_at
from ....core.gl import constants as gl
from ....core.gl.enums import ENUMS
from ....core.results import edits
from ....core.results.edits import Edit
from ....core.scene import Api, Clear, Draw, Scene, Step, load_source
from ....core.scene.state import Clip, Cull, State
from .call import Call
from .patch import CannotPatchError, Change, Patch, Scope

_CULL_FACES = {Cull.NONE: 0, Cull.BACK: gl.GL_BACK, Cull.FRONT: gl.GL_FRONT, Cull.BOTH: gl.GL_FRONT_AND_BACK}

_ZTerms = tuple[float, float, float]
"""p, q and r in: new clip z = p·z + q·w + r."""
_SAME_Z: _ZTerms = 1.0, 0.0, 0.0
_MAX_DELAYED_CALLS = 64
"""Saving a draw's state takes many queries, each of which is a round trip in a browser. This bounds the time."""
_CHANGES_VERTICES = "it changes a mesh's vertices, which are in the program's own buffers"


def patch_of(scene: Scene, edit_list: Iterable[Edit]) -> Patch:
    """`scene` is a target as it was captured, with its calls. Raises CannotPatchError."""
    result = apply_edits(scene, edit_list)
    builder = _PatchBuilder(scene, result)
    for before, edit, _ in result.history():
        builder.read(before, edit)
    return builder.build()


@dataclass
class _CallEdits:
    """What all of a fix's edits do to one captured call."""

    values: dict[str, Any] = field(default_factory=dict)
    z_terms: _ZTerms = _SAME_Z
    clear_value: float | None = None
    is_skipped: bool = False
    defines_depth: bool = False
    keeps_depth: bool = False
    is_made_opaque: bool = False
    has_pre_pass: bool = False

    def remap_z(self, p: float, q: float, r: float) -> None:
        """Apply one more mapping, after those so far."""
        old_p, old_q, old_r = self.z_terms
        self.z_terms = p * old_p, p * old_q + q, p * old_r + r


class _PatchBuilder:
    def __init__(self, original: Scene, result: EditedScene) -> None:
        self._original, self._fixed, self._new_order = original, result.scene, result.original_numbers or ()
        self._by_step: dict[int, _CallEdits] = defaultdict(_CallEdits)
        """By original step number."""
        self._new_states: dict[object, State] = {}
        self._added_clears: list[Clear] = []
        self._depth_sources: list[Call] = []
        self._replaces_buffer = self._reorders = False
        self._is_webgpu = original.api is Api.WEBGPU

    def read(self, before: EditedScene, edit: Edit) -> None:
        def edits_of(number: int) -> _CallEdits:
            return self._by_step[before.original_number(number)]

        scene = before.scene
        match edit:
            case edits.SetState(steps, values):
                for number in steps:
                    edits_of(number).values |= values
            case edits.SetProjection(steps):
                for number in steps:
                    edits_of(number).remap_z(*_z_terms(scene, draw_at(scene, number), edit))
            case edits.RemapClipZ(steps, z_scale, w_scale):
                for number in steps:
                    edits_of(number).remap_z(z_scale, w_scale, 0.0)
            case edits.SetClearValue(step, value):
                edits_of(step).clear_value = value
            case edits.SkipSteps(steps):
                for number in steps:
                    edits_of(number).is_skipped = True
            case edits.DefineFragDepth(steps):
                for number in steps:
                    edits_of(number).defines_depth = True
            case edits.RemoveFragDepth(steps):
                for number in steps:
                    edits_of(number).keeps_depth = True
            case edits.MakeOpaque(steps):
                for number in steps:
                    edits_of(number).values["mask"] = edits_of(number).is_made_opaque = True
            case edits.AddDepthPrePass(steps):
                for number in steps:
                    edits_of(number).has_pre_pass = True
            case edits.AddClear(clear):
                self._added_clears.append(clear)
            case edits.CopyDepth(steps):
                self._depth_sources += [call for number in steps for call in scene.steps[number].calls]
            case edits.SetDepthFormat() | edits.AddStencilBuffer():
                self._replaces_buffer = True
            case edits.ResizeDepthAttachment():
                self._replaces_buffer = True
                for number in cropped_steps(scene):
                    edits_of(number).values["scissor"] = None
            case edits.InvertLoadedDepth() | edits.OffsetShadowPass():
                pass  # These concern other targets, which get patches of their own.
            case edits.MatchVertices(step, source):
                if not _have_equal_vertices(draw_at(scene, step), draw_at(scene, source)):
                    raise CannotPatchError(_CHANGES_VERTICES)
            case edits.RemovePrimitives():
                raise CannotPatchError(_CHANGES_VERTICES)
            case edits.SortPrimitives():
                raise CannotPatchError("it reorders a mesh's primitives, which are in the program's own buffers")
            case edits.CombineMatrices() | edits.Recentre():
                raise CannotPatchError("it changes arithmetic that the program does before it draws")
            case edits.SplitIntoLayers():
                raise CannotPatchError("it splits a mesh, and a draw call can only be changed as a whole")
            case edits.DrawFirst() | edits.DrawAfter():
                self._reorders = True
            case _:
                assert_never(edit)

    def build(self) -> Patch:
        patch, steps = Patch(), {n: step for n, step in enumerate(self._original.steps) if _is_program_call(step)}
        before_first_draw = self._before_first_draw()
        for number, step in steps.items():
            call_edits = self._by_step[number]
            if isinstance(step, Clear):
                change = _clear_change(step, call_edits)
            elif call_edits.is_skipped or step.hidden:
                change = {"skip": True}
            else:
                change = self._draw_change(step, call_edits, before_first_draw)
            patch.changes |= {call: dict(change) for call in step.calls}
        patch.changes |= {call: {"source": True} for call in self._depth_sources}

        draws = [call for step in steps.values() if isinstance(step, Draw) for call in step.calls]
        if not draws:
            raise CannotPatchError("its target has no draw call that can be recognised in a later frame")
        defaults = {"tested": change} if (change := _change_for_unseen_draws(patch, draws)) else {}
        if self._reorders:
            self._delay_draws(
                patch, steps, can_delay=bool(self._original.engine) or self._original.api is not Api.OPENGL
            )
        if self._replaces_buffer:
            calls = program_calls(self._original)
            self._replace_depth_buffer(patch, defaults, calls, is_window=draws[0].place == "window")
        if defaults:
            patch.defaults[Scope.of(draws)] = defaults
        if not (any(patch.changes.values()) or defaults or patch.attributes):
            raise CannotPatchError("it changes no call that the program makes")
        return patch

    def _draw_change(self, draw: Draw, call_edits: _CallEdits, before_first_draw: Change) -> Change:
        old, values = draw.state, call_edits.values
        if (key := (id(old), *values.items())) not in self._new_states:  # thousands of draws may share a state
            self._new_states[key] = replace(old, **values)
        new = self._new_states[key]
        settings = {
            "test": new.test,
            "mask": new.mask,
            "clamp": new.clamp,
            "func": int(new.func),
            "range": list(new.range),
            "offset": [*new.offset, ENUMS[f"GL_POLYGON_OFFSET_{new.polygon_mode.name}"]],
            "cull": _CULL_FACES[new.cull],
        }
        change: Change = {key: value for key, value in settings.items() if key in call_edits.values}
        if "offset_clamp" in call_edits.values:
            change["offset"] = [*settings["offset"], new.offset_clamp]
        if call_edits.is_made_opaque:
            change["blend"] = False
        if call_edits.has_pre_pass:
            change["prePass"] = True
        if "front" in call_edits.values:
            change["turn"] = True
        if "stencil" in call_edits.values:
            change["stencilWrite"] = True
        if (clip := self._fixed.clip_of(new)) is not self._original.clip_of(old):
            change["clip"] = gl.GL_ZERO_TO_ONE if clip is Clip.ZERO_TO_ONE else gl.GL_NEGATIVE_ONE_TO_ONE

        if old.shader_depth and not new.shader_depth:
            raise CannotPatchError("it removes the logarithmic depth from the shaders")
        log_far = self._fixed.log_far(new)  # it follows the camera's far plane too
        is_same_formula = log_far == self._original.log_far(old)
        shader = {
            "z": None if call_edits.z_terms == _SAME_Z else list(call_edits.z_terms),
            "cutoff": call_edits.values.get("alpha_cutoff"),
            "define": call_edits.defines_depth,
            "keep": call_edits.keeps_depth,
            "log": None if is_same_formula else log_far,
            "logNear": None if is_same_formula else self._fixed.log_near(new),
            "bias": new.shader_bias - old.shader_bias,
        }
        if shader := {key: value for key, value in shader.items() if value}:
            change["shader"] = shader
        return change | before_first_draw if new.test or new.stencil else change

    def _delay_draws(self, patch: Patch, steps: dict[int, Step], *, can_delay: bool) -> None:
        """A call cannot be made early. So each draw waits for the last call that comes before it in the new order."""
        order = [number for number in self._new_order if number in steps and not steps[number].hidden]
        waits = [
            (number, latest) for number, latest in zip(order, accumulate(order, max), strict=True) if number < latest
        ]
        calls = [(call, latest) for number, latest in waits for call in steps[number].calls]
        if not can_delay:
            raise CannotPatchError("it changes the order of the draws, and only in a page can a patch delay a call")
        if len(calls) > _MAX_DELAYED_CALLS or any(isinstance(steps[number], Clear) for number, _ in waits):
            raise CannotPatchError(f"it would delay a clear, or more than {_MAX_DELAYED_CALLS} draws")
        for rank, (call, latest) in enumerate(calls):
            patch.changes[call]["delay"] = {"until": latest, "rank": rank}
            patch.changes[steps[latest].calls[-1]]["release"] = latest

    def _before_first_draw(self) -> Change:
        """Every tested draw carries this, and the agent carries it out at the first of them in each frame."""
        change: Change = {}
        if self._added_clears:
            depth = next((clear.value for clear in self._added_clears if clear.depth), None)
            stencil = next((clear.stencil for clear in self._added_clears if clear.stencil is not None), None)
            change["clearFirst"] = {"depth": depth, "stencil": stencil, "whole": True}
        if self._depth_sources:
            change["copy"] = list(self._depth_sources[0].view)
        return change

    def _replace_depth_buffer(self, patch: Patch, defaults: Change, calls: list[Call], *, is_window: bool) -> None:
        framebuffer = self._fixed.framebuffer
        is_webgl = self._original.engine and not self._is_webgpu
        if is_window and is_webgl and not framebuffer.depth.is_float:  # a canvas can ask for its own
            patch.attributes = {"depth": True, "stencil": True} if framebuffer.stencil else {"depth": True}
            return
        has_stencil, format_name = True, "GL_DEPTH24_STENCIL8"
        if framebuffer.depth.is_float:
            has_stencil = framebuffer.stencil
            format_name = "GL_DEPTH32F_STENCIL8" if has_stencil else "GL_DEPTH_COMPONENT32F"
        least_size = framebuffer.size if self._original.framebuffer.depth_size else None
        storage = {"storage": {"format": ENUMS[format_name], "stencil": has_stencil, "least": least_size}}
        if is_window:
            defaults["all"] = storage
        else:
            for change in [*(patch.changes[call] for call in calls), defaults.setdefault("tested", {})]:
                change |= storage


def program_calls(scene: Scene) -> list[Call]:
    return [call for step in scene.steps if _is_program_call(step) for call in step.calls]


def _is_program_call(step: Step) -> bool:
    """A step that models a buffer's contents may have calls too, but those drew into another target."""
    return bool(step.calls) and load_source(step) is None


def _z_terms(scene: Scene, draw: Draw, edit: edits.SetProjection) -> _ZTerms:
    """Under perspective the new z comes from w alone, since the old z has lost the digits that the fix is for."""
    old_clip = scene.framebuffer.clip if scene.camera and draw.projection is None else scene.clip_of(draw.state)
    (a, b), (c, d) = edit.old.depth_terms(old_clip), edit.new.depth_terms(edit.clip or old_clip)
    if (a, b) == (c, d):
        return _SAME_Z
    return (c / a, d - b * c / a, 0.0) if edit.new.orthographic else (0.0, c, d)


def _clear_change(clear: Clear, call_edits: _CallEdits) -> Change:
    if call_edits.is_skipped or clear.hidden:
        return {"skip": True}
    value = clear.value if call_edits.clear_value is None else call_edits.clear_value
    ignores_scissor = "scissor" in call_edits.values
    is_unmasked = call_edits.values.get("mask", clear.state.mask)
    clears_depth = clear.depth and is_unmasked and (ignores_scissor or not clear.state.mask or value != clear.value)
    stencil = clear.stencil if "stencil" in call_edits.values else None
    if not clears_depth and stencil is None:
        return {}
    return {"clear": {"depth": value if clears_depth else None, "stencil": stencil, "whole": ignores_scissor}}


def _change_for_unseen_draws(patch: Patch, draws: list[Call]) -> Change:
    """The change for draws that come into view later: one that all tested draws get, or a projection that most get."""
    counts = Counter(json.dumps(patch.changes[call]) for call in draws if call.tested)
    if not counts:
        return {}
    ((text, count),) = counts.most_common(1)
    change = json.loads(text)
    changes_projection = "clip" in change or "z" in change.get("shader", ())
    is_general = count == counts.total() or (changes_projection and 2 * count > counts.total())
    return change if is_general and count > 1 else {}


def _have_equal_vertices(one: Draw, other: Draw) -> bool:
    arrays = (
        (one.model, other.model),
        (one.mesh.positions, other.mesh.positions),
        (one.mesh.indices, other.mesh.indices),
    )
    return one.projection == other.projection and all(np.array_equal(a, b, equal_nan=True) for a, b in arrays)
