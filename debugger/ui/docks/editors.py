"""The State, Camera and Framebuffer docks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QComboBox

from ....core.errors import InputError
from ....core.files.scene_values import STATE
from ....core.limits import MAX_CLIP_PLANES
from ....core.scene import Clear, Load
from ....core.scene.camera import Camera, Matrices
from ....core.scene.formats import DepthFormat
from ....core.scene.state import Clip, Cull, Func, PolygonMode, ShaderDepth, State, Stencil, StencilOp, Winding
from ....core.scene.units import METRES
from ...workspace import Workspace
from ..widgets import plain_label, with_accessible_name
from .fields import CheckField, ChoiceField, FieldForm, NumberField

_XYZ, _RECT = ("x", "y", "z"), ("x", "y", "width", "height")
_FUNCS: dict[Any, str] = {func: func.gl_name for func in Func}
_STENCIL_OPS = ("fail", "depth_fail", "depth_pass")
_STENCIL_FACES = ("stencil", "stencil_back")
_CLIP_PLANE_FIELDS = ("clip_planes", *(f"clip_planes.{number}" for number in range(1, MAX_CLIP_PLANES)))
_POSE = ("eye", "target", "up")


def _labelled(choices: Iterable[str]) -> dict[Any, str]:
    return {choice: str(choice) for choice in choices}


def _state_values(state: State) -> dict[str, Any]:
    """Return the value of each field, by "key" or "key.part". Fields that have no effect are left out."""
    values = dict(vars(state))
    for key in _STENCIL_FACES:
        face = getattr(state, key)
        values[key] = face and face.func
        if face and state.stencil:
            values[f"{key}.numbers"] = face.ref, face.read, face.write
            values |= {f"{key}.{op}": getattr(face, op) for op in _STENCIL_OPS}
    values |= dict(zip(_CLIP_PLANE_FIELDS, (*state.clip_planes, None), strict=False))  # with one blank row
    if not state.stencil:
        del values["stencil_back"]
    if not state.shader_depth:
        del values["shader_far"], values["shader_bias"]
    return values


def _state_change(state: State, field: str, value: Any) -> tuple[str, Any]:
    """Translate an edit of a field into a `State` attribute and its new value."""
    key, _, part = field.partition(".")
    if key in _STENCIL_FACES:
        changes = {part or "func": value}
        if part == "numbers":
            changes = dict(zip(("ref", "read", "write"), value, strict=True))
        return key, None if value is None else replace(getattr(state, key) or state.stencil or Stencil(), **changes)
    if key == "clip_planes":
        index, replacement = int(part or 0), () if value is None else (value,)
        return key, (*state.clip_planes[:index], *replacement, *state.clip_planes[index + 1 :])
    if key in ("line_width", "point_size", "shader_far", "shader_bias") and value is not None:
        STATE[key](value)  # raises InputError if a scene file could not have this value
    return key, value


class StateEditor(FieldForm):
    """Edits the selected step's state. With no selection, it edits the state that all steps inherit."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.scope = with_accessible_name(QComboBox(), "Draw calls to edit")
        self.scope.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.scope.activated.connect(lambda index: workspace.set_view(step=self._last_selected_step if index else None))
        self._last_selected_step: int | None = None
        self.overrides_note = plain_label(wrap=True, style="quiet")
        self.rows.addRow(self.scope)
        self.add("clear to", "glClearDepth", value=NumberField(step=0.1))
        self.add(
            "",
            test=CheckField("test"),
            mask=CheckField("mask"),
            clamp=CheckField("clamp"),
            color_mask=CheckField("color_mask"),
        )
        self.add("func", "glDepthFunc", func=ChoiceField(_FUNCS))
        self.add("offset", "glPolygonOffset: factor, units", offset=NumberField("factor", "units"))
        self.add("range", "glDepthRange: near, far", range=NumberField("near", "far", step=0.05))
        windings = {winding: f"front is {winding}" for winding in Winding}
        self.add("cull", "glCullFace, glFrontFace", cull=ChoiceField(_labelled(Cull)), front=ChoiceField(windings))
        self.add(
            "viewport",
            "glViewport. Leave it blank for the whole framebuffer",
            viewport=NumberField(*_RECT, integer=True, empty="all"),
        )
        self.add(
            "scissor",
            "glScissor. Leave it blank for no scissor test",
            scissor=NumberField(*_RECT, integer=True, empty="off"),
        )
        self.add("clip", "glClipControl", clip=ChoiceField({None: "same as framebuffer"} | _labelled(Clip)))
        ops = {op: op.name for op in StencilOp}
        for key, none_label in zip(_STENCIL_FACES, ("off", "same as front"), strict=True):
            self.add(
                key,
                "glStencilFunc. The framebuffer must have a stencil buffer",
                **{key: ChoiceField({None: none_label} | _FUNCS)},
            )
            numbers = NumberField("ref", "read", "write", integer=True)
            self.add("  ref, masks", "Reference value, read mask, write mask", **{f"{key}.numbers": numbers})
            for op, label in zip(_STENCIL_OPS, ("fail", "depth_fail", "pass"), strict=True):
                self.add(f"  {label}", "glStencilOp", **{f"{key}.{op}": ChoiceField(ops)})
        self.add("alpha_cutoff", "The alpha test's reference value", alpha_cutoff=NumberField(step=0.05, empty="off"))
        self.add("  func", "The alpha test's comparison function", alpha_func=ChoiceField(_FUNCS))
        self.add("", alpha_to_coverage=CheckField("alpha_to_coverage"))
        depths = {None: "none"} | _labelled(ShaderDepth)
        self.add("shader_depth", "The depth that the fragment shader writes", shader_depth=ChoiceField(depths))
        far, bias = NumberField(step=None, empty="camera's far"), NumberField(step=1e-6)
        self.add("  far, bias", "shader_far, shader_bias", shader_far=far, shader_bias=bias)
        self.add("polygon_mode", "glPolygonMode", polygon_mode=ChoiceField(_labelled(PolygonMode)))
        self.add(
            "line, point", "glLineWidth, glPointSize", line_width=NumberField("line"), point_size=NumberField("point")
        )
        for key in _CLIP_PLANE_FIELDS:
            plane = NumberField(*"abcd", step=0.1, empty="–")
            self.add("clip plane", "Cuts away where a x + b y + c z + d < 0, in world space", **{key: plane})
        self.add("translate", "Moves this draw call, in scene units", translate=NumberField(*_XYZ, step=0.01))
        self.rows.addRow(self.overrides_note)
        self._shown: tuple[object, ...] = ()
        workspace.scene_changed.connect(self._on_scene_or_view_changed)
        workspace.view_changed.connect(self._on_scene_or_view_changed)
        self._on_scene_or_view_changed()

    def values(self) -> Mapping[str, Any]:
        scene, number = self._workspace.scene, self._workspace.view.step
        if number is None:
            return _state_values(scene.state)
        step = scene.steps[number]
        if isinstance(step, Clear):
            has_value = step.depth and not (isinstance(step, Load) and step.image)
            return _state_values(step.state) | ({"value": step.value} if has_value else {})
        return _state_values(step.state) | {"translate": step.translate}

    def change(self, key: str, value: Any, gesture: object) -> None:
        scene, number = self._workspace.scene, self._workspace.view.step
        if key in ("viewport", "scissor") and value and min(value[2:]) < 0:
            raise InputError("width and height cannot be negative.")
        key, value = _state_change(scene.state if number is None else scene.steps[number].state, key, value)
        if number is None:
            scene = scene.with_state(**{key: value})
        elif key in ("value", "translate"):
            scene = scene.with_step(number, **{key: value})
        else:
            scene = scene.with_step_state(number, **{key: value})
        self._workspace.edit(scene, f"Set {key}", gesture=gesture)

    def _on_scene_or_view_changed(self) -> None:
        scene, number = self._workspace.scene, self._workspace.view.step
        if (shown := (scene.steps, scene.state, number)) == self._shown:
            return
        self._shown = shown
        if number is not None or (self._last_selected_step or 0) >= len(scene.steps):
            self._last_selected_step = number
        self.scope.clear()
        self.scope.addItem("All draw calls")
        if self._last_selected_step is not None:
            self.scope.addItem(f"Draw call {self._last_selected_step}: {scene.steps[self._last_selected_step].name}")
        self.scope.setCurrentIndex(int(number is not None))
        states = {step.state for step in scene.steps} if number is None else ()
        keys = [
            key for key, value in vars(scene.state).items() if any(getattr(state, key) != value for state in states)
        ]
        self.overrides_note.setText(f"Some draw calls override {', '.join(keys)}. Select one to edit its state.")
        self.overrides_note.setVisible(bool(keys))
        self.refresh()


class CameraEditor(FieldForm):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        kinds = {"perspective": "perspective", "orthographic": "orthographic", None: "none: clip coordinates"}
        self.add("camera", kind=ChoiceField(kinds))
        self.add("unit", "The scene's unit of length", unit=ChoiceField({"": "unknown"} | _labelled(METRES)))
        self.add("near", "Up and Down step through round numbers", near=NumberField(step=None))
        self.add("far", "A number, or inf", far=NumberField(step=None, infinite=True))
        self.add("fov", "Vertical field of view, in degrees", fov=NumberField())
        self.add("height", "The view's height, in scene units", height=NumberField(step=None))
        for key in _POSE:
            self.add(key, "x, y, z", **{key: NumberField(*_XYZ, step=0.1)})
        self.add("", "Reversed Z: the near plane maps to the largest depth", reversed=CheckField("reversed"))
        self.add(
            "matrices",
            "Apply one combined float32 matrix, or model, view and projection in turn",
            matrices=ChoiceField(_labelled(Matrices)),
        )
        self.add("aspect", "Width over height", aspect=NumberField(step=0.1, empty="same as framebuffer"))
        self.add("shift", "The centre of an off-axis view", shift=NumberField("x", "y", step=0.05))
        workspace.scene_changed.connect(self.refresh)
        self.refresh()

    def values(self) -> Mapping[str, Any]:
        camera, unit = self._workspace.scene.camera, self._workspace.scene.unit
        if camera is None:
            return {"kind": None}
        values = vars(camera) | {"kind": "orthographic" if camera.orthographic else "perspective"}
        values["unit"] = unit if unit in METRES else ""
        del values["fov" if camera.orthographic else "height"]
        return values

    def change(self, key: str, value: Any, gesture: object) -> None:
        scene = self._workspace.scene
        if key == "kind":
            if value != self.values()["kind"]:
                camera = value and _with_projection_kind(
                    scene.camera or self._workspace.original.scene.camera or Camera(), value
                )
                self._workspace.edit(replace(scene, camera=camera), "Set camera")
        elif key == "unit":
            self._workspace.edit(replace(scene, unit=value), "Set unit")
        else:
            self._workspace.edit(scene.with_camera(**{key: value}), f"Set {key}", gesture=gesture)


def _with_projection_kind(camera: Camera, kind: str) -> Camera:
    """Switch between perspective and orthographic, keeping the size of the view at the target's distance."""
    if kind == "perspective":
        return replace(camera, height=None)
    distance = math.dist(camera.eye, camera.target)
    far = camera.far if math.isfinite(camera.far) else abs(camera.near) + 100 * distance
    return replace(camera, height=2 * distance * math.tan(math.radians(camera.fov) / 2), far=far)


class FramebufferEditor(FieldForm):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.add("size", "In pixels", size=NumberField("width", "height", step=16, integer=True))
        self.add("depth", "The depth buffer's format", depth=ChoiceField(_labelled(DepthFormat)))
        self.add("clip", "glClipControl", clip=ChoiceField(_labelled(Clip)))
        self.add("", "An 8-bit stencil buffer", stencil=CheckField("stencil"))
        self.add("samples", "Samples per pixel: 1 or 4", samples=NumberField(step=3, integer=True))
        workspace.scene_changed.connect(self.refresh)
        self.refresh()

    def values(self) -> Mapping[str, Any]:
        return vars(self._workspace.scene.framebuffer)

    def change(self, key: str, value: Any, gesture: object) -> None:
        scene = self._workspace.scene
        changed = scene.resized(value) if key == "size" else scene.with_framebuffer(**{key: value})
        self._workspace.edit(changed, f"Set {key}", gesture=gesture)
