"""The State, Camera and Framebuffer docks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from PySide6.QtWidgets import QComboBox

from ....core.diagnose.headline import short_names
from ....core.diagnose.vocabulary import OPENGL, Vocabulary, effective_state, words_of
from ....core.errors import InputError
from ....core.files.scene_values import STATE
from ....core.limits import MAX_CLIP_PLANES
from ....core.results.pixel_rows import PixelRows
from ....core.scene import Api, Clear, Load, Scene
from ....core.scene.camera import Camera, Matrices
from ....core.scene.formats import DepthFormat
from ....core.scene.state import Clip, Cull, Func, PolygonMode, ShaderDepth, State, Stencil, StencilOp, Winding
from ....core.scene.units import METRES
from ...workspace import Workspace
from ..widgets import plain_label, with_accessible_name
from .api_settings import CAMERA_TIPS, FRAMEBUFFER_TIPS, LABELS, STATE_TIPS, Tips, tips_in
from .fields import CheckField, ChoiceField, FieldForm, NumberField

_XYZ, _RECT = ("x", "y", "z"), ("x", "y", "width", "height")
_FUNCS: dict[Any, str] = {func: func.gl_name for func in Func}
_RECTS = "viewport", "scissor"
_STENCIL_OPS = ("fail", "depth_fail", "depth_pass")
_STENCIL_FACES = ("stencil", "stencil_back")
_CLIP_PLANE_FIELDS = ("clip_planes", *(f"clip_planes.{number}" for number in range(1, MAX_CLIP_PLANES)))
_WINDINGS: dict[Any, str] = {Winding.CCW: "counter-clockwise", Winding.CW: "clockwise"}
_CLIPS: dict[Any, str] = {Clip.NEGATIVE_ONE_TO_ONE: "−1 to 1", Clip.ZERO_TO_ONE: "0 to 1"}
_SHADER_DEPTHS: dict[Any, str] = {None: "none", ShaderDepth.LOG: "logarithmic"}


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
        del values["shader_far"], values["shader_near"], values["shader_bias"]
    return values


def _shown_values(scene: Scene, state: State) -> dict[str, Any]:
    """The same, as the scene's API has them."""
    rows = PixelRows.of(scene)
    rects = {key: rows.rect(rect) for key in _RECTS if (rect := getattr(state, key))}
    return _state_values(effective_state(state, scene.api)) | rects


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
    if key in ("line_width", "point_size", "shader_far", "shader_near", "shader_bias") and value is not None:
        STATE[key](value)  # raises InputError if a scene file could not have this value
    return key, value


def _check_for_webgpu(key: str, value: Any) -> None:
    if key == "cull" and value is Cull.BOTH:
        raise InputError("WebGPU cannot cull both faces.")
    if key == "range" and value[0] > value[1]:
        raise InputError("in WebGPU, minDepth cannot exceed maxDepth.")
    if key == "offset" and value[1] % 1:
        raise InputError("in WebGPU, depthBias is a whole number.")


class _SceneForm(FieldForm):
    """A form whose labels and tooltips are in the words of the scene's API."""

    tips: Tips

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._api = Api.OPENGL

    def refresh(self) -> None:
        if (api := self._workspace.scene.api) is not self._api:
            self._api = api
            self.reword(tips_in(api, self.tips), {} if api is Api.OPENGL else LABELS)
        self.rename_choices(words_of(self._workspace.scene))
        super().refresh()

    def rename_choices(self, words: Vocabulary) -> None:
        """Label the choices of fields that are the API's constants."""


class StateEditor(_SceneForm):
    """Edits the selected step's state. With no selection, it edits the state that all steps inherit."""

    tips = STATE_TIPS

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.scope = with_accessible_name(QComboBox(), "Draw calls to edit")
        self.scope.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.scope.activated.connect(lambda index: workspace.set_view(step=self._last_selected_step if index else None))
        self._last_selected_step: int | None = None
        self.overrides_note = plain_label(wrap=True, style="quiet")
        self.rows.addRow(self.scope)
        self._add_common_rows()
        self.add_fold()
        self._add_rare_rows()
        self.rows.addRow(self.overrides_note)
        self._shown: tuple[object, ...] = ()
        workspace.scene_changed.connect(self._on_scene_or_view_changed)
        workspace.view_changed.connect(self._on_scene_or_view_changed)
        self._on_scene_or_view_changed()

    def _add_common_rows(self) -> None:
        self.add("Clear depth to", "glClearDepth", value=NumberField(step=0.1))
        self.add("Depth test", "glEnable(GL_DEPTH_TEST)", test=CheckField())
        self.add("Depth function", "glDepthFunc", func=ChoiceField(_FUNCS))
        self.add("Depth write", "glDepthMask", mask=CheckField())
        self.add("Polygon offset", "glPolygonOffset(factor, units)", offset=NumberField("factor", "units"))
        self.add("Depth range", "glDepthRange(near, far)", range=NumberField("near", "far", step=0.05))
        self.add("Cull faces", "glEnable(GL_CULL_FACE), glCullFace", cull=ChoiceField(_labelled(Cull)))
        self.add("Move by", "Moves this draw call, in scene units", translate=NumberField(*_XYZ, step=0.01))

    def _add_rare_rows(self) -> None:
        self.add("Colour write", "glColorMask", color_mask=CheckField())
        self.add("Depth clamp", "glEnable(GL_DEPTH_CLAMP)", clamp=CheckField())
        tip = "glPolygonOffsetClamp: the greatest offset, or the least if it is negative. 0 sets no limit"
        self.add("Offset clamp", tip, offset_clamp=NumberField(step=1e-6))
        self.add("Front faces", "glFrontFace", front=ChoiceField(_WINDINGS))
        tip = "glViewport. Leave it blank for the whole framebuffer"
        self.add("Viewport", tip, viewport=NumberField(*_RECT, integer=True, empty="all"))
        tip = "glScissor. Leave it blank for no scissor test"
        self.add("Scissor box", tip, scissor=NumberField(*_RECT, integer=True, empty="off"))
        self.add("Clip depth", "glClipControl", clip=ChoiceField({None: "same as framebuffer"} | _CLIPS))
        ops = {op: op.name for op in StencilOp}
        faces = ("Stencil test", "off", ""), ("Back stencil", "same as front", "Separate(GL_BACK)")
        for key, (label, none_label, variant) in zip(_STENCIL_FACES, faces, strict=True):
            tip = f"glStencilFunc{variant}. The framebuffer must have a stencil buffer"
            self.add(label, tip, **{key: ChoiceField({None: none_label} | _FUNCS)})
            tip = f"The reference value and read mask of glStencilFunc{variant}, and glStencilMask{variant}"
            self.add("  Ref, masks", tip, **{f"{key}.numbers": NumberField("ref", "read", "write", integer=True)})
            for op, when in zip(_STENCIL_OPS, ("  On fail", "  On depth fail", "  On pass"), strict=True):
                self.add(when, f"glStencilOp{variant}", **{f"{key}.{op}": ChoiceField(ops)})
        tip = "glAlphaFunc, or a shader's discard. Leave the cutoff blank for no alpha test"
        self.add("Alpha test", tip, alpha_func=ChoiceField(_FUNCS), alpha_cutoff=NumberField(step=0.05, empty="off"))
        self.add("Alpha to coverage", "glEnable(GL_SAMPLE_ALPHA_TO_COVERAGE)", alpha_to_coverage=CheckField())
        self.add("Shader depth", "What the shader writes to gl_FragDepth", shader_depth=ChoiceField(_SHADER_DEPTHS))
        far, bias = NumberField(step=None, empty="camera's far"), NumberField(step=1e-6)
        self.add("  Far, bias", "The far distance in its formula, and what it adds", shader_far=far, shader_bias=bias)
        near = NumberField(step=None, empty="none")
        self.add("  Near", "With a near distance, the formula is log2(w / near) / log2(far / near)", shader_near=near)
        self.add("Polygon mode", "glPolygonMode", polygon_mode=ChoiceField(_labelled(PolygonMode)))
        self.add("Line width", "glLineWidth", line_width=NumberField())
        self.add("Point size", "glPointSize", point_size=NumberField())
        for key in _CLIP_PLANE_FIELDS:
            tip = "glClipPlane, or gl_ClipDistance. It cuts away where a x + b y + c z + d < 0, in world space"
            self.add("Clip plane", tip, **{key: NumberField(*"abcd", step=0.1, empty="–")})

    def rename_choices(self, words: Vocabulary) -> None:
        """Vulkan's prefix would leave no room for the part that differs."""
        funcs = _FUNCS if words is OPENGL else words.funcs
        for key in ("func", "alpha_func", *_STENCIL_FACES):
            self.fields[key].rename(funcs)
        for face, op in product(_STENCIL_FACES, _STENCIL_OPS):
            self.fields[f"{face}.{op}"].rename(words.stencil_ops)

    def file_key(self, key: str) -> str:
        whole, _, part = key.partition(".")
        parts = {"numbers": "ref, read, write", "depth_pass": "pass"}
        return f"{parts.get(part, part)} in {whole}" if part and whole in _STENCIL_FACES else whole

    def defaults(self) -> Mapping[str, Any]:
        """A capture gives most draws a viewport, which is usual if it is the whole framebuffer."""
        defaults, whole = _state_values(State()), (0, 0, *self._workspace.scene.framebuffer.size)
        return defaults | {"viewport": whole} if self.values()["viewport"] == whole else defaults

    def values(self) -> Mapping[str, Any]:
        scene, number = self._workspace.scene, self._workspace.view.step
        if number is None:
            return _shown_values(scene, scene.state)
        step = scene.steps[number]
        if isinstance(step, Clear):
            has_value = step.depth and not (isinstance(step, Load) and step.image)
            return _shown_values(scene, step.state) | ({"value": step.value} if has_value else {})
        return _shown_values(scene, step.state) | {"translate": step.translate}

    def change(self, key: str, value: Any, gesture: object) -> None:
        scene, number = self._workspace.scene, self._workspace.view.step
        if key in _RECTS and value:
            if min(value[2:]) < 0:
                raise InputError("width and height cannot be negative.")
            value = PixelRows.of(scene).rect(value)
        if scene.api is Api.WEBGPU:
            _check_for_webgpu(key, value)
        label, state = self.undo_label(key), scene.state if number is None else scene.steps[number].state
        key, value = _state_change(state, key, value)
        # An edit starts from the comparison and the mask that are shown.
        shown = effective_state(state, scene.api) if key in ("func", "mask") else state
        changes = {name: it for name, it in vars(shown).items() if it != getattr(state, name)} | {key: value}
        if number is None:
            scene = scene.with_state(**changes)
        elif key in ("value", "translate"):
            scene = scene.with_step(number, **{key: value})
        else:
            scene = scene.with_step_state(number, **changes)
        self._workspace.edit(scene, label, gesture=gesture)

    def _on_scene_or_view_changed(self) -> None:
        scene, number = self._workspace.scene, self._workspace.view.step
        if (shown := (scene.steps, scene.state, number, scene.api, scene.framebuffer.size)) == self._shown:
            return
        self._shown = shown
        if number is not None or (self._last_selected_step or 0) >= len(scene.steps):
            self._last_selected_step = number
        self.scope.clear()
        self.scope.addItem("All draw calls")
        if self._last_selected_step is not None:
            name = scene.steps[self._last_selected_step].name
            self.scope.addItem(f"Draw call {self._last_selected_step}: {short_names([name])[name]}")
        self.scope.setCurrentIndex(int(number is not None))
        states = {step.state for step in scene.steps} if number is None else ()
        keys = [
            key for key, value in vars(scene.state).items() if any(getattr(state, key) != value for state in states)
        ]
        self.refresh()
        names = ", ".join(dict.fromkeys(self.names[key].lower() for key in keys))
        self.overrides_note.setText(f"Some draw calls override: {names}. Select one to edit its state.")
        self.overrides_note.setVisible(bool(keys))


class CameraEditor(_SceneForm):
    tips = CAMERA_TIPS

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        kinds = {"perspective": "perspective", "orthographic": "orthographic", None: "none: clip coordinates"}
        self.add("Projection", "glFrustum or gluPerspective, or else glOrtho", kind=ChoiceField(kinds))
        tip = "zNear of gluPerspective or glOrtho. Up and Down step through round numbers"
        self.add("Near plane", tip, near=NumberField(step=None))
        self.add("Far plane", "zFar of gluPerspective or glOrtho, or inf", far=NumberField(step=None, infinite=True))
        tip = "The near plane maps to the largest depth. It goes with glDepthFunc(GL_GREATER)"
        self.add("Reversed Z", tip, reversed=CheckField())
        self.add("Field of view", "fovy of gluPerspective: vertical, in degrees", fov=NumberField())
        self.add("View height", "top − bottom of glOrtho, in scene units", height=NumberField(step=None))
        self.add("Position", "eye of gluLookAt", eye=NumberField(*_XYZ, step=0.1))
        self.add("Looks at", "center of gluLookAt", target=NumberField(*_XYZ, step=0.1))
        self.add("Unit", "The scene's unit of length", unit=ChoiceField({"": "unknown"} | _labelled(METRES)))
        self.add_fold()
        self.add("Up direction", "up of gluLookAt", up=NumberField(*_XYZ, step=0.1))
        tip = "Whether the vertex shader applies one float32 matrix, or model, view and projection in turn"
        self.add("Matrices", tip, matrices=ChoiceField(_labelled(Matrices)))
        tip = "aspect of gluPerspective: width over height"
        self.add("Aspect ratio", tip, aspect=NumberField(step=0.1, empty="same as framebuffer"))
        self.add("Lens shift", "The centre of an off-axis glFrustum", shift=NumberField("x", "y", step=0.05))
        workspace.scene_changed.connect(self.refresh)
        self.refresh()

    def file_key(self, key: str) -> str:
        return "" if key == "kind" else key

    def defaults(self) -> Mapping[str, Any]:
        return vars(Camera())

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
            self._workspace.edit(scene.with_camera(**{key: value}), self.undo_label(key), gesture=gesture)


def _with_projection_kind(camera: Camera, kind: str) -> Camera:
    """Switch between perspective and orthographic, keeping the size of the view at the target's distance."""
    if kind == "perspective":
        return replace(camera, height=None)
    distance = math.dist(camera.eye, camera.target)
    far = camera.far if math.isfinite(camera.far) else abs(camera.near) + 100 * distance
    return replace(camera, height=2 * distance * math.tan(math.radians(camera.fov) / 2), far=far)


class FramebufferEditor(_SceneForm):
    tips = FRAMEBUFFER_TIPS

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        tip = "width and height of glRenderbufferStorage, in pixels. A model follows its pane until you type a size"
        self.add("Size", tip, size=NumberField("width", "height", step=16, integer=True))
        tip = "internalformat of glRenderbufferStorage, such as GL_DEPTH_COMPONENT24"
        self.add("Depth format", tip, depth=ChoiceField(_labelled(DepthFormat)))
        self.add("Stencil buffer", "Eight bits, as in GL_DEPTH24_STENCIL8", stencil=CheckField())
        tip = "samples of glRenderbufferStorageMultisample: 1 or 4"
        self.add("Samples per pixel", tip, samples=NumberField(step=3, integer=True))
        self.add("Clip depth", "glClipControl", clip=ChoiceField(_CLIPS))
        workspace.scene_changed.connect(self.refresh)
        self.refresh()

    def rename_choices(self, words: Vocabulary) -> None:
        stencil = self._workspace.scene.framebuffer.stencil
        names = {depth: words.depth_format(depth, stencil).removeprefix("VK_FORMAT_") for depth in DepthFormat}
        self.fields["depth"].rename(names)

    def values(self) -> Mapping[str, Any]:
        return vars(self._workspace.scene.framebuffer)

    def change(self, key: str, value: Any, gesture: object) -> None:
        scene = self._workspace.scene
        changed = scene.resized(value) if key == "size" else scene.with_framebuffer(**{key: value})
        self._workspace.edit(changed, self.undo_label(key), gesture=gesture)
