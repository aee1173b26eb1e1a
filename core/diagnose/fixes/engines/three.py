"""Code for three.js. It assumes that `THREE`, `scene`, `camera` and `renderer` are in scope."""

import math
from collections.abc import Callable
from typing import Any

from ....scene import Clear, Draw, Handle
from ....scene.formats import DepthFormat
from ....scene.state import Clip, Cull, Func
from .engine import ClearChange, Engine, Lines, NoSettingError, camel_case
from .page_library import boolean
from .text import components, indented, literal, number

_TYPES = {DepthFormat.D16: "UnsignedShortType", DepthFormat.D24: "UnsignedIntType", DepthFormat.D32F: "FloatType"}
_SIDES = {Cull.NONE: "DoubleSide", Cull.BACK: "FrontSide", Cull.FRONT: "BackSide"}
"""The side that is kept."""
_EVERY_MATERIAL = "for (const material of [mesh.material ?? []].flat()) {"
OPAQUE = {"transparent": "false", "blending": "THREE.NormalBlending", "depthWrite": "true", "needsUpdate": "true"}
"""The properties of a material that is not blended."""


class Three(Engine):
    name = "three.js"

    def _renderer_option(self, option: str) -> Lines:
        if self.is_webgpu:
            made = f"const renderer = new THREE.WebGPURenderer({{ canvas, {option} }});"
            return ["// Add this option where the renderer is created:", made]
        return [
            "// Add this option where the renderer is created. A WebGPURenderer takes it too.",
            f"const renderer = new THREE.WebGLRenderer({{ canvas, {option} }});",
        ]

    def _once(self, lines: Lines) -> Lines:
        """Place statements that run once. A library on top of three.js has a place of its own for them."""
        return lines

    def _each_frame(self, lines: Lines) -> Lines:
        return ["// In each frame, before renderer.render:", *lines]

    def depth_format(self, depth: DepthFormat) -> Lines:
        if self.before.framebuffer.depth is DepthFormat.NONE and not depth.is_float:
            return [*self._renderer_option("depth: true"), "// A render target takes `depthBuffer: true`."]
        if self._has_depth_texture:
            return self._depth_texture()
        if self.is_webgpu and self.is_reversed and depth.is_float:
            return []  # WebGPURenderer takes depth32float for reversed depth
        return self._own_target(depth)

    def _own_target(self, depth: DepthFormat) -> Lines:
        options = f"{{ depthTexture, type: THREE.HalfFloatType, samples: {self.after.framebuffer.samples // 2 * 2} }}"
        return [
            "// The canvas has no choice of format. Draw through this target, or give it to your EffectComposer.",
            "const size = renderer.getDrawingBufferSize(new THREE.Vector2());",
            f"const depthTexture = new THREE.DepthTexture(size.x, size.y, THREE.{_TYPES[depth]});",
            f"const target = new THREE.{'' if self.is_webgpu else 'WebGL'}RenderTarget(size.x, size.y, {options});",
            "const shown = new THREE.MeshBasicMaterial({ map: target.texture, depthTest: false });",
            "const screen = new THREE.Mesh(new THREE.PlaneGeometry(2, 2), shown);",
            *["screen.scale.y = -1; // a target's first row is its top"] * self.is_webgpu,
            "const flat = new THREE.OrthographicCamera(-1, 1, 1, -1, -1, 1);",
            "function render() { // in place of renderer.render(scene, camera)",
            "  renderer.setRenderTarget(target);",
            "  renderer.render(scene, camera);",
            "  renderer.setRenderTarget(null);",
            "  renderer.render(screen, flat);",
            "}",
        ]

    @property
    def _has_depth_texture(self) -> bool:
        """A multisampled target draws into a renderbuffer, which takes its format from the target's DepthTexture."""
        kind = self.limits.depth_attachment
        if self.is_webgpu:  # there the renderer's own depth is a texture too
            return bool(self.limits.depth_readers)
        return kind == "texture" or (kind == "renderbuffer" and bool(self.limits.depth_readers))

    def _depth_texture(self) -> Lines:
        depth, has_stencil = self.after.framebuffer.depth, self.after.framebuffer.stencil
        kind = "UnsignedInt248Type" if has_stencil and not depth.is_float else _TYPES[depth]
        lines = [f"target.depthTexture.type = THREE.{kind};"]
        if has_stencil:
            lines += ["target.depthTexture.format = THREE.DepthStencilFormat;", "target.stencilBuffer = true;"]
        return ["// For the render target that the scene is drawn into, before its first use:", *lines]

    def stencil_buffer(self) -> Lines:
        if self._has_depth_texture:
            return self._depth_texture()
        return [*self._renderer_option("stencil: true"), "// A render target takes `stencilBuffer: true`."]

    def clear_stencil(self, value: int) -> Lines:
        if self.is_webgpu:
            return self._once([f"renderer.setClearStencil({value});"]) + self._each_frame(["renderer.clearStencil();"])
        lines = ["renderer.state.buffers.stencil.setMask(0xff);", f"renderer.state.buffers.stencil.setClear({value});"]
        return self._each_frame([*lines, "renderer.clearStencil();"])

    def keep_depth(self, clear: Clear) -> Lines:
        return [
            f"// If {literal(clear.name)} is a call of renderer.clearDepth() or a pass's `clearDepth`, remove that.",
            "// Otherwise a further renderer.render clears depth by itself, so clear it once for all of them.",
            *self._once(["renderer.autoClearDepth = false;"]),
            *self._each_frame(["renderer.clearDepth();"]),
        ]

    def define_depth(self, draws: list[Draw]) -> Lines:
        if self.is_webgpu:  # WebGPURenderer never calls onBeforeCompile
            raise NoSettingError
        first = '.replace(/void\\s+main\\s*\\([^)]*\\)\\s*\\{/, "$& gl_FragDepth = gl_FragCoord.z;")'
        return self._for_each_material(draws, _patch_fragment_shader(first, "defined"))

    def draw_first(self, draws: list[Draw]) -> Lines:
        return self._for_each_mesh(draws, lambda _: ["mesh.renderOrder = -1000;"])

    def clip_control(self, clip: Clip) -> Lines:
        if not (clip is Clip.ZERO_TO_ONE and self.is_reversed):
            raise NoSettingError
        note = "// This also reverses the projection, the depth func and the clear value. It needs EXT_clip_control."
        if self.is_webgpu:
            note = "// This also reverses the projection, depthCompare and the clear value, and takes depth32float."
        return [note, *self._renderer_option("reversedDepthBuffer: true")]

    def projection_z_row(self, draws: list[Draw], z_row: tuple[float, ...]) -> Lines:
        if self.is_reversed == self.was_reversed:
            raise NoSettingError
        return []  # three.js reverses its own backgrounds too

    def projection(self, planes: dict[str, float]) -> Lines:
        if not all(map(math.isfinite, planes.values())):
            raise NoSettingError
        lines = [f"camera.{key} = {number(value)};" for key, value in planes.items()]
        return [*self._reversal(), *(lines and [*lines, "camera.updateProjectionMatrix();"])]

    def _reversal(self) -> Lines:
        """WebGPU has the clip range 0 to 1 already, so there no change of it comes with reversed depth."""
        return self.clip_control(Clip.ZERO_TO_ONE) if self.is_webgpu and self.is_reversed != self.was_reversed else []

    def combine_matrices(self) -> Lines:
        """WebGLRenderer does this already, so it is no fix there unless the scene is recentred too."""
        if self.is_webgpu:
            return self._once(["renderer.highPrecision = true; // not for instanced or skinned meshes"])
        if self.before.camera and self.after.camera and self.before.camera.eye == self.after.camera.eye:
            raise NoSettingError
        return []

    def clear(self, change: ClearChange) -> Lines:
        if change.only_reversed:
            return []
        if self.is_webgpu:
            value = f"renderer.setClearDepth({number(change.forward_value)});"
            return self._once([value]) + self._each_frame(["renderer.clearDepth();"])
        lines = ["renderer.state.buffers.depth.setMask(true);"] if change.unmasks else []
        lines += [f"renderer.state.buffers.depth.setClear({number(change.forward_value)});", "renderer.clearDepth();"]
        return self._each_frame(lines)

    def log_depth(self, far: float | None) -> Lines:
        if far is None:
            return ["// Leave out logarithmicDepthBuffer."]
        if self.is_webgpu:
            return self._renderer_option("logarithmicDepthBuffer: true")
        chunks = "logdepthbuf_pars_vertex, logdepthbuf_vertex, logdepthbuf_pars_fragment and logdepthbuf_fragment"
        own = f"// A ShaderMaterial must #include common, {chunks}."
        if any(draw.state.shader_depth for _, draw in self.before.draws()):
            return [own]
        return [*self._renderer_option("logarithmicDepthBuffer: true"), own]

    def depth_bias(self, draws: list[Draw], bias: float) -> Lines:
        if self.is_webgpu:
            lines = [
                "const { viewZToLogarithmicDepth, positionView, cameraNear, cameraFar } = THREE.TSL;",
                "const depth = viewZToLogarithmicDepth(positionView.z, cameraNear, cameraFar);",
                f"material.depthNode = depth.add({number(bias)});",
                "material.needsUpdate = true;",
            ]
            return self._for_each_material(draws, lines)
        chunk, line = "#include <logdepthbuf_fragment>", f"gl_FragDepth += {number(bias)};"
        return self._for_each_material(
            draws, _patch_fragment_shader(f'.replace("{chunk}", "$&\\n{line}")', number(bias))
        )

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        if not (lines := self.material_settings(forward_values, self._material_setting)):
            return []
        if draws is None:
            body = [_EVERY_MATERIAL, *indented(lines), "}"]
            return self._once(["scene.traverse((mesh) => {", *indented(body), "});"])
        return self._for_each_material(draws, lines)

    def _material_setting(self, key: str, value: Any) -> str | None:
        properties = self._material_properties(key, value)
        return _assignments(properties) if properties else None

    def _material_properties(self, key: str, value: Any) -> dict[str, str]:
        """WebGPURenderer turns `depthTest: false` into "always", and goes on writing depth."""
        if not (self.is_webgpu and key == "func"):
            return material_properties(key, value)
        if value is Func.ALWAYS:
            return {"depthTest": "false"}
        return {"depthTest": "true", **material_properties(key, value)}

    def make_opaque(self, draws: list[Draw]) -> Lines:
        return self._for_each_material(draws, [_assignments(OPAQUE)])

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        """A second mesh could be sorted anywhere. The groups of one mesh are drawn in their order."""

        def body(handle: Handle) -> Lines:
            groups = (
                "mesh.geometry.groups"
                if handle.slot is not None
                else "[{ start: 0, count: Infinity, materialIndex: 0 }]"
            )
            return [
                f"const material = {_material_of(handle)};",
                "const { uniforms, onBeforeCompile } = material;",
                "const depthOnly = Object.assign(material.clone(), { uniforms, onBeforeCompile });",
                "Object.assign(depthOnly, { colorWrite: false, depthWrite: true });",
                "const materials = (mesh.material = [mesh.material, depthOnly].flat());",
                f"const groups = {groups};",
                "const first = groups.filter((it) => materials[it.materialIndex] === material);",
                "mesh.geometry = mesh.geometry.clone();",
                "mesh.geometry.groups = first.map((it) => ({ ...it, materialIndex: materials.length - 1 }));",
                "mesh.geometry.groups.push(...groups);",
            ]

        return ["// This makes `mesh.material` an array.", *self._for_each_mesh(draws, body)]

    def shadow_offset(self, factor: float, units: float) -> Lines:
        offset = f"polygonOffset: true, polygonOffsetFactor: {number(factor)}, polygonOffsetUnits: {number(units)}"
        lines = [
            "scene.traverse((mesh) => {",
            "  mesh.onBeforeShadow = (renderer, object, camera, shadowCamera, geometry, depthMaterial) =>",
            f"    Object.assign(depthMaterial, {{ {offset} }});",
            "});",
        ]
        return self._once(lines)

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        lines = [
            f"const origin = new THREE.Vector3({components(origin)});",
            "for (const object of scene.children) object.position.sub(origin);",
            "if (!camera.parent) camera.position.sub(origin); // a camera in the scene has moved already",
        ]
        within = [
            "if (!mesh.geometry || mesh.isSkinnedMesh || mesh.isInstancedMesh) return;",
            "const shift = mesh.worldToLocal(new THREE.Vector3()).round();",
            "mesh.geometry.computeBoundingSphere();",
            "const { center } = mesh.geometry.boundingSphere;",
            "if (center.distanceTo(shift) > center.length() / 2) return;",
            "mesh.geometry = mesh.geometry.clone().translate(-shift.x, -shift.y, -shift.z);",
            "for (const child of mesh.children) child.position.sub(shift);",
            "mesh.position.add(shift.multiply(mesh.scale).applyQuaternion(mesh.quaternion));",
        ]
        note = "// Vertices that are themselves this large move too. Precision that is lost already needs a new export."
        if moves_vertices:
            lines += [note, "scene.traverse((mesh) => {", *indented(within), "});"]
        return self._once(lines)

    def remove(self, draws: list[Draw]) -> Lines:
        parts = [draw for draw in draws if self.handle(draw).slot is not None]
        whole = [draw for draw in draws if self.handle(draw).slot is None]
        hidden = self._for_each_mesh(whole, lambda _: ["mesh.layers.disableAll(); // its children stay"])
        return hidden + self._for_each_copy(parts, ["material.visible = false;"])

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        """three.js draws all transparent materials last, whatever their render order."""
        lines = [f"mesh.renderOrder = {self._find_object(self.handle(after))}.renderOrder + 1;"]
        if any(draw.blended for draw in (*draws, after)):
            return self._for_each_mesh(draws, lambda _: lines) + self._for_each_material(
                draws, ["material.transparent = true;", "material.needsUpdate = true;"]
            )
        return self._for_each_mesh(draws, lambda _: lines)

    def _for_each_material(self, draws: list[Draw], body: Lines) -> Lines:
        def in_place(users: list[Draw]) -> Lines:
            return self._for_each_mesh(users, lambda handle: [f"const material = {_material_of(handle)};", *body])

        return self.by_material(draws, in_place, lambda others: self._for_each_copy(others, body))

    def _for_each_copy(self, draws: list[Draw], body: Lines) -> Lines:
        return self._for_each_mesh(draws, lambda handle: [*_unshared_material(handle), *body])

    def _for_each_mesh(self, draws: list[Draw], body: Callable[[Handle], Lines]) -> Lines:
        lines = []
        for handles in self.group_handles(draws, lambda it: (it.slot, it.alone)).values():
            lines += [*self._loop_over(handles), *indented(body(handles[0])), "}"]
        return lines and self._once(lines)

    def _loop_over(self, handles: list[Handle]) -> Lines:
        """Open a loop that sets `mesh`."""
        if any(it.nth or it.path or not it.name for it in handles):
            return [f"for (const mesh of [{', '.join(map(self._find_object, handles))}]) {{"]
        find = "const mesh = scene.getObjectByName(name)"
        if any(not it.engine and (c.isspace() or c in "[].:/") for it in handles for c in it.name):
            find += " ?? scene.getObjectByName(THREE.PropertyBinding.sanitizeNodeName(name))"  # as loaders do
        return [f"for (const name of [{', '.join(literal(it.name) for it in handles)}]) {{", f"  {find};"]

    def _find_object(self, handle: Handle) -> str:
        name = literal(handle.name)
        anchor = f"scene.getObjectByName({name})" if handle.name else "scene"
        anchor = f'scene.getObjectsByProperty("name", {name})[{handle.nth}]' if handle.nth else anchor
        return anchor + "".join(f".children[{child}]" for child in handle.path)


def _patch_fragment_shader(edit: str, key: str) -> Lines:
    return [
        "const earlier = material.onBeforeCompile;",
        "material.onBeforeCompile = (shader, renderer) => {",
        "  earlier.call(material, shader, renderer);",
        f"  shader.fragmentShader = shader.fragmentShader{edit};",
        "};",
        f"material.customProgramCacheKey = () => `${{earlier}} {key}`;",
        "material.needsUpdate = true;",
    ]


def _material_of(handle: Handle) -> str:
    if isinstance(handle.slot, str):
        return f"mesh.material.find((it) => it.name === {literal(handle.slot)})"
    return "mesh.material" if handle.slot is None else f"mesh.material[{handle.slot}]"


def _unshared_material(handle: Handle) -> Lines:
    """Code that sets `material` to one that only this mesh uses."""
    old, slot = _material_of(handle), handle.slot
    if isinstance(slot, str):
        put = "mesh.material.map((it) => (it === shared ? material : it))"
    else:
        put = "material" if slot is None else f"mesh.material.with({slot}, material)"
    if handle.alone:
        return [f"const material = {old};"]
    return [
        f"const shared = {old}; // others may use it too",
        "const { uniforms, onBeforeCompile } = shared;",
        "const material = Object.assign(shared.clone(), { uniforms, onBeforeCompile });",
        f"mesh.material = {put};",
    ]


def _assignments(properties: dict[str, str]) -> str:
    return "\n".join(f"material.{name} = {value};" for name, value in properties.items())


def material_properties(key: str, value: Any) -> dict[str, str]:
    """The properties of a material that give it this state, as code. There are none if it has no such setting."""
    match key:
        case "test" | "mask" | "color_mask":
            return {dict(test="depthTest", mask="depthWrite", color_mask="colorWrite")[key]: boolean(value)}
        case "func":
            return {"depthFunc": f"THREE.{camel_case(value)}Depth"}
        case "offset" if any(value):
            factor, units = (f"{part + 0.0:.7g}" for part in value)
            return {"polygonOffset": "true", "polygonOffsetFactor": factor, "polygonOffsetUnits": units}
        case "offset":
            return {"polygonOffset": "false"}
        case "front":
            return {
                "side": "material.side === THREE.FrontSide ? THREE.BackSide : THREE.FrontSide",
                "needsUpdate": "true",
            }
        case "alpha_cutoff" if value:
            return {"alphaTest": number(value)}
        case "stencil" if value:
            return {"stencilWriteMask": f"{value.write & 255:#04x}"}
        case "cull" if value in _SIDES:
            return {"side": f"THREE.{_SIDES[value]}", "needsUpdate": "true"}
        case _:
            return {}
