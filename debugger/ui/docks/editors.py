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
from ..widgets import with_accessible_name, plain_label
from .fields import Check, Choice, Form, Numbers

_XYZ, _RECT = ("x", "y", "z"), ("x", "y", "width", "height")
_FUNCS: dict[Any, str] = {func: func.gl_name for func in Func}
_OPS = ("fail", "depth_fail", "depth_pass")
_FACES = ("stencil", "stencil_back")
_PLANES = ("clip_planes", *(f"clip_planes.{number}" for number in range(1, MAX_CLIP_PLANES)))
_POSE = ("eye", "target", "up")


def _named(choices: Iterable[str]) -> dict[Any, str]:
    return {choice: str(choice) for choice in choices}


def _state_values(state: State) -> dict[str, Any]:
    """By field, as "key" or "key.part". What has no effect now is left out."""
    values = dict(vars(state))
    for key in _FACES:
        face = getattr(state, key)
        values[key] = face and face.func
        if face and state.stencil:
            values[f"{key}.numbers"] = face.ref, face.read, face.write
            values |= {f"{key}.{op}": getattr(face, op) for op in _OPS}
    values |= dict(zip(_PLANES, (*state.clip_planes, None), strict=False))
    idle = ["stencil_back"] * (not state.stencil) + ["shader_far", "shader_bias"] * (not state.shader_depth)
    return {key: value for key, value in values.items() if key not in idle}


def _state_change(state: State, field: str, value: Any) -> tuple[str, Any]:
    """The key and the value that an edit of that field comes to."""
    key, _, part = field.partition(".")
    if key in _FACES:
        changes = {part or "func": value}
        if part == "numbers":
            changes = dict(zip(("ref", "read", "write"), value, strict=True))
        return key, None if value is None else replace(getattr(state, key) or state.stencil or Stencil(), **changes)
    if key == "clip_planes":
        at = int(part or 0)
        return key, (*state.clip_planes[:at], *[value] * (value is not None), *state.clip_planes[at + 1 :])
    if key in ("line_width", "point_size", "shader_far", "shader_bias") and value is not None:
        STATE[key](value)
    return key, value


class StateEditor(Form):
    """Edits the chosen step, or with none chosen the state that all steps start from."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.scope = with_accessible_name(QComboBox(), "Steps to edit")
        self.scope.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.scope.activated.connect(lambda index: workspace.set_view(step=self._step if index else None))
        self._step: int | None = None
        self.own = plain_label(wrap=True, style="quiet")
        self.rows.addRow(self.scope)
        self.add("clear to", "glClearDepth", value=Numbers(step=0.1))
        self.add("", test=Check("test"), mask=Check("mask"), clamp=Check("clamp"), color_mask=Check("color_mask"))
        self.add("func", "glDepthFunc", func=Choice(_FUNCS))
        self.add("offset", "glPolygonOffset: factor, units", offset=Numbers("factor", "units"))
        self.add("range", "glDepthRange: near, far", range=Numbers("near", "far", step=0.05))
        windings = {winding: f"front is {winding}" for winding in Winding}
        self.add("cull", "glCullFace, glFrontFace", cull=Choice(_named(Cull)), front=Choice(windings))
        self.add("viewport", "Blank is the whole framebuffer", viewport=Numbers(*_RECT, whole=True, empty="all"))
        self.add("scissor", "Blank is no scissor test", scissor=Numbers(*_RECT, whole=True, empty="off"))
        self.add("clip", "glClipControl", clip=Choice({None: "as the framebuffer"} | _named(Clip)))
        ops = {op: op.name for op in StencilOp}
        for key, none in zip(_FACES, ("off", "as the front"), strict=True):
            self.add(key, "glStencilFunc. It needs the framebuffer's stencil", **{key: Choice({None: none} | _FUNCS)})
            numbers = Numbers("ref", "read", "write", whole=True)
            self.add("  ref, masks", "ref, read, write", **{f"{key}.numbers": numbers})
            for op, label in zip(_OPS, ("fail", "depth_fail", "pass"), strict=True):
                self.add(f"  {label}", "glStencilOp", **{f"{key}.{op}": Choice(ops)})
        self.add("alpha_cutoff", "The alpha test's reference", alpha_cutoff=Numbers(step=0.05, empty="off"))
        self.add("  func", "What passes the alpha test", alpha_func=Choice(_FUNCS))
        self.add("", alpha_to_coverage=Check("alpha_to_coverage"))
        depths = {None: "none"} | _named(ShaderDepth)
        self.add("shader_depth", "What the fragment shader writes", shader_depth=Choice(depths))
        far, bias = Numbers(step=None, empty="the camera's"), Numbers(step=1e-6)
        self.add("  far, bias", "shader_far, shader_bias", shader_far=far, shader_bias=bias)
        self.add("polygon_mode", "glPolygonMode", polygon_mode=Choice(_named(PolygonMode)))
        self.add("line, point", "glLineWidth, glPointSize", line_width=Numbers("line"), point_size=Numbers("point"))
        for key in _PLANES:
            plane = Numbers(*"abcd", step=0.1, empty="–")
            self.add("clip plane", "Cuts away where a x + b y + c z + d < 0, in world space", **{key: plane})
        self.add("translate", "Moves this step, in scene units", translate=Numbers(*_XYZ, step=0.01))
        self.rows.addRow(self.own)
        self._shown: tuple[object, ...] = ()
        workspace.scene_changed.connect(self._follow)
        workspace.view_changed.connect(self._follow)
        self._follow()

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

    def _follow(self) -> None:
        scene, number = self._workspace.scene, self._workspace.view.step
        if (shown := (scene.steps, scene.state, number)) == self._shown:
            return
        self._shown = shown
        if number is not None or (self._step or 0) >= len(scene.steps):
            self._step = number
        self.scope.clear()
        self.scope.addItem("All steps")
        if self._step is not None:
            self.scope.addItem(f"Step {self._step}: {scene.steps[self._step].name}")
        self.scope.setCurrentIndex(int(number is not None))
        states = {step.state for step in scene.steps} if number is None else ()
        keys = [key for key, value in vars(scene.state).items() if any(getattr(it, key) != value for it in states)]
        self.own.setText(f"Some steps keep their own {', '.join(keys)}. Choose one in Steps to edit it.")
        self.own.setVisible(bool(keys))
        self.refresh()


class CameraEditor(Form):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        kinds = {"perspective": "perspective", "orthographic": "orthographic", None: "none: clip coordinates"}
        self.add("camera", kind=Choice(kinds))
        self.add("unit", "Of the scene's lengths", unit=Choice({"": "not known"} | {it: it for it in METRES}))
        self.add("near", "Up and Down step through round numbers", near=Numbers(step=None))
        self.add("far", "A number, or inf", far=Numbers(step=None, infinite=True))
        self.add("fov", "Vertical, in degrees", fov=Numbers())
        self.add("height", "Of the view, in scene units", height=Numbers(step=None))
        for key in _POSE:
            self.add(key, "x, y, z", **{key: Numbers(*_XYZ, step=0.1)})
        self.add("", "Near maps to the top of the clip range", reversed=Check("reversed"))
        self.add("matrices", "One float32 matrix, or three in turn", matrices=Choice(_named(Matrices)))
        self.add("aspect", "Width over height", aspect=Numbers(step=0.1, empty="as the framebuffer"))
        self.add("shift", "The centre of an off-axis view", shift=Numbers("x", "y", step=0.05))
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
                camera = value and _as_kind(scene.camera or self._workspace.original.scene.camera or Camera(), value)
                self._workspace.edit(replace(scene, camera=camera), "Set camera")
        elif key == "unit":
            self._workspace.edit(replace(scene, unit=value), "Set unit")
        else:
            self._workspace.edit(scene.with_camera(**{key: value}), f"Set {key}", gesture=gesture)


def _as_kind(camera: Camera, kind: str) -> Camera:
    """An orthographic view shows at the target what the perspective one did."""
    if kind == "perspective":
        return replace(camera, height=None)
    distance = math.dist(camera.eye, camera.target)
    far = camera.far if math.isfinite(camera.far) else abs(camera.near) + 100 * distance
    return replace(camera, height=2 * distance * math.tan(math.radians(camera.fov) / 2), far=far)


class FramebufferEditor(Form):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.add("size", "In pixels", size=Numbers("width", "height", step=16, whole=True))
        self.add("depth", "The depth buffer's format", depth=Choice(_named(DepthFormat)))
        self.add("clip", "glClipControl", clip=Choice(_named(Clip)))
        self.add("", "8 bits beside the depth", stencil=Check("stencil"))
        self.add("samples", "In each pixel: 1 or 4", samples=Numbers(step=3, whole=True))
        workspace.scene_changed.connect(self.refresh)
        self.refresh()

    def values(self) -> Mapping[str, Any]:
        return vars(self._workspace.scene.framebuffer)

    def change(self, key: str, value: Any, gesture: object) -> None:
        scene = self._workspace.scene
        changed = scene.resized(value) if key == "size" else scene.with_framebuffer(**{key: value})
        self._workspace.edit(changed, f"Set {key}", gesture=gesture)
