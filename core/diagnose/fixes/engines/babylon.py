"""Code for Babylon.js. It assumes that `BABYLON`, `scene`, `camera` and `engine` are in scope."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from ....scene import Clear, Draw, Handle, Origin
from ....scene.formats import DepthFormat
from ....scene.state import Cull
from .engine import ClearChange, Engine, Lines, NoSettingError
from .page_library import draws_between
from .text import indented, literal, number

_ALL_MATERIALS = "[...scene.materials, scene.defaultMaterial]"
_INSTANCING_NOTE = (
    "// Load it with { pluginOptions: { gltf: { createInstances: false } } }: an instance has no material of its own."
)


class Babylon(Engine):
    name = "Babylon.js"

    def depth_format(self, depth: DepthFormat) -> Lines:
        if self.is_webgpu:
            return self._float_depth(depth)
        if self.before.framebuffer.depth is not DepthFormat.NONE or depth.is_float:
            raise NoSettingError
        return [
            "// Add this option where the engine is created. A RenderTargetTexture takes `generateDepthBuffer: true`.",
            "const engine = new BABYLON.Engine(canvas, true, { depth: true });",
        ]

    def _float_depth(self, depth: DepthFormat) -> Lines:
        """WebGPUEngine's canvas always has depth. It is depth32float unless it has a stencil part."""
        if not (depth.is_float and self.before.framebuffer.depth.bits) or self.limits.depth_readers:
            raise NoSettingError
        if any(draw.state.stencil for _, draw in self.before.draws()):
            raise NoSettingError
        return [
            "// Add this option where the engine is created. Without stencil, the canvas has depth32float.",
            "const engine = new BABYLON.WebGPUEngine(canvas, { stencil: false });",
        ]

    def stencil_buffer(self) -> Lines:
        made = "const engine = new BABYLON.Engine(canvas, true, { stencil: true });"
        if self.is_webgpu:
            made = "const engine = new BABYLON.WebGPUEngine(canvas, { stencil: true });"
        return ["// Add this option where the engine is created:", made]

    def draw_first(self, draws: list[Draw]) -> Lines:
        order = "(a, b) => Number(b.getMesh() === mesh) - Number(a.getMesh() === mesh)"
        return self._for_each_mesh(draws, lambda _: [f"scene.setRenderingOrder(mesh.renderingGroupId, {order});"])

    def projection(self, planes: dict[str, float]) -> Lines:
        keys = {"near": "minZ", "far": "maxZ"}
        lines = [f"camera.{keys[key]} = {number(it) if math.isfinite(it) else 0};" for key, it in planes.items()]
        if self.was_reversed == self.is_reversed:
            return lines
        if not (self.is_webgpu and self.is_reversed):
            raise NoSettingError
        # This device may keep depth24plus-stencil8 as floats, and then the fix does not change the format.
        framebuffer = self.before.framebuffer
        option = self._float_depth(framebuffer.depth) if framebuffer.depth.is_float and framebuffer.stencil else []
        note = "// Before the first frame. Reverse the depthFunction of any material that sets one yourself."
        return [*option, note, "engine.useReverseDepthBuffer = true;", *lines]

    def clear(self, change: ClearChange) -> Lines:
        if change.only_reversed and self.is_webgpu:
            return []
        if change.only_reversed or change.forward_value != 1:
            raise NoSettingError
        lines = ["scene.onBeforeRenderObservable.add(() => engine.setDepthWrite(true));"] if change.unmasks else []
        return [*lines, "scene.autoClearDepthAndStencil = true;"]

    def keep_depth(self, clear: Clear) -> Lines:
        """Depth is cleared before each rendering group but the first, and before each further scene."""
        later = draws_between(self.before, clear)[1][:1]
        lines = [
            "if (mesh.renderingGroupId) scene.setRenderingAutoClearDepthStencil(mesh.renderingGroupId, false);",
            "else scene.autoClearDepthAndStencil = false;",
        ]
        if not later:
            raise NoSettingError
        note = f"// `scene` is the one that holds {literal(later[0].name)}."
        return [note, *self._for_each_mesh(later, lambda _: lines)]

    def make_opaque(self, draws: list[Draw]) -> Lines:
        mode = "ALPHATEST" if any(draw.state.reads_alpha for draw in draws) else "OPAQUE"
        lines = [
            f"material.transparencyMode = BABYLON.Material.MATERIAL_{mode};",
            "material.disableDepthWrite = false;",
        ]
        return self._for_each_material(draws, lines)

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        return self._for_each_material(
            draws, ["material.needDepthPrePass = true;", "material.disableDepthWrite = false;"]
        )

    def log_depth(self, far: float | None) -> Lines:
        flag = "false" if far is None else "true"
        return [f"for (const material of {_ALL_MATERIALS}) material.useLogarithmicDepth = {flag};"]

    def depth_bias(self, draws: list[Draw], bias: float) -> Lines:
        output = "fragmentOutputs.fragDepth" if self.is_webgpu else "gl_FragDepth"
        code = f'{{ CUSTOM_FRAGMENT_MAIN_END: "{output} += {number(bias)};" }}'
        body = [
            "new (class extends BABYLON.MaterialPluginBase {",
            *["  isCompatible(language) { return language === BABYLON.ShaderLanguage.WGSL; }"] * self.is_webgpu,
            f'  getCustomCode(stage) {{ return stage === "fragment" ? {code} : null; }}',
            f'}})(material, "depth bias", 1000, {{ DEPTH_BIAS: {number(bias)} }}, true, true);',
        ]
        return self._for_each_material(draws, body)

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        """Under reversed depth, Babylon.js reverses a material's offset, but not its func."""
        offset = {"offset": forward_values["offset"]} if "offset" in forward_values else {}
        if not forward_values or not (lines := self.material_settings(values | offset, _material_setting)):
            return []
        if draws is None:
            return [f"for (const material of {_ALL_MATERIALS}) {{", *indented(lines), "}"]
        return self._for_each_material(draws, lines)

    def remove(self, draws: list[Draw]) -> Lines:
        def body(handle: Handle) -> Lines:
            if handle.slot is None:
                return ["mesh.isVisible = false; // its children stay"]
            return [f"mesh.subMeshes = mesh.subMeshes.filter((it) => it.materialIndex !== {handle.slot});"]

        return self._for_each_mesh(draws, body)

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        lines = [
            f"mesh.renderingGroupId = {_find_object(self.handle(after))}.renderingGroupId + 1;",
            "scene.setRenderingAutoClearDepthStencil(mesh.renderingGroupId, false);",
        ]
        return self._for_each_mesh(draws, lambda _: lines)

    def _for_each_material(self, draws: list[Draw], body: Lines) -> Lines:
        uses = Counter(draw.mesh for _, draw in self.before.draws())
        instanced = self.before.origin is Origin.MODEL and any(uses[draw.mesh] > 1 for draw in draws)
        lines = self.by_material(
            draws,
            lambda users: self._for_each_mesh(users, lambda _: ["const material = mesh.material;", *body]),
            lambda others: self._for_each_mesh(others, lambda handle: [*_unshared_material(handle), *body]),
        )
        return [_INSTANCING_NOTE, *lines] if instanced else lines

    def _for_each_mesh(self, draws: list[Draw], body: Callable[[Handle], Lines]) -> Lines:
        lines = []
        for handles in self.group_handles(draws, lambda it: (it.slot, it.alone)).values():
            if isinstance(handles[0].slot, str):  # its loaders split such a mesh, under names of their own
                raise NoSettingError
            lines += [
                f"for (const mesh of [{', '.join(map(_find_object, handles))}]) {{",
                *indented(body(handles[0])),
                "}",
            ]
        return lines


def _find_object(handle: Handle) -> str:
    name = literal(handle.name)
    return (
        f"scene.meshes.filter((it) => it.name === {name})[{handle.nth}]"
        if handle.nth
        else f"scene.getMeshByName({name})"
    )


def _unshared_material(handle: Handle) -> Lines:
    """Code that sets `material` to one that only this mesh uses."""
    if handle.slot is not None:
        own = f"mesh.material.subMaterials[{handle.slot}]"
        return [
            "mesh.material = mesh.material.clone(mesh.name); // others may use it too",
            f"const material = ({own} = {own}.clone(mesh.name));",
        ]
    if handle.alone:
        return ["const material = mesh.material;"]
    return [
        "const shared = mesh.material ?? scene.defaultMaterial; // others may use it too",
        "const material = (mesh.material = shared.clone(mesh.name));",
    ]


def _material_setting(key: str, value: Any) -> str | None:
    flag, opposite = ("true", "false") if value else ("false", "true")
    match key:
        case "func":
            return f"material.depthFunction = BABYLON.Constants.{value.name};"
        case "mask":
            return f"material.disableDepthWrite = {opposite};\nmaterial.forceDepthWrite = {flag};"
        case "color_mask":
            return f"material.disableColorWrite = {opposite};"
        case "offset":
            return "material.zOffset = {:.7g};\nmaterial.zOffsetUnits = {:.7g};".format(*(part + 0.0 for part in value))
        case "front":
            return "material.cullBackFaces = !material.cullBackFaces;"
        case "alpha_cutoff" if value:
            mode = "material.transparencyMode = BABYLON.Material.MATERIAL_ALPHATESTANDBLEND;"
            return f"{mode}\nmaterial.alphaCutOff = {number(value)};"
        case "stencil" if value:
            return f"material.stencil.mask = {value.write & 255:#04x};"
        case "cull" if value is Cull.NONE:
            return "material.backFaceCulling = false;"
        case "cull" if value is not Cull.BOTH:
            return f"material.backFaceCulling = true;\nmaterial.cullBackFaces = {str(value is Cull.BACK).lower()};"
        case _:
            return None
