"""Code for OpenGL, as C++ with GLM, and for WebGL, which has the same calls under other names."""

import math
import re
from typing import Any

from ....scene import Clear, Draw, Origin
from ....scene.formats import DepthFormat
from ....scene.state import Clip, Cull
from .engine import ClearChange, Engine, Lines, NoSettingError, list_names
from .text import c_float, components, literal, number

_FORMATS = {DepthFormat.D16: "16", DepthFormat.D24: "24", DepthFormat.D32F: "32F"}
_OR_STORAGE = "// or glTexStorage2D, as you have it"


class OpenGl(Engine):
    name = "OpenGL"
    has_fixed_function = True

    def translate(self, lines: Lines) -> Lines:
        """Turn C calls into this engine's language. The lines must hold none of the user's text."""
        return lines

    def depth_format(self, depth: DepthFormat) -> Lines:
        window = [] if self.limits.depth_attachment else self._default_framebuffer_depth(depth)
        return [*window, *self._depth_attachment()]

    def _default_framebuffer_depth(self, depth: DepthFormat) -> Lines:
        window = f"// For a window, ask for {depth.bits} depth bits before you create the context."
        return [] if depth.is_float else [window]

    def _depth_attachment(self) -> Lines:
        """Give the attachment its new format. A texture stays one, since a shader may sample it."""
        kind, framebuffer = self.limits.depth_attachment, self.after.framebuffer
        point = "GL_DEPTH_STENCIL_ATTACHMENT" if framebuffer.stencil else "GL_DEPTH_ATTACHMENT"
        if kind == "texture":
            target = "GL_TEXTURE_2D_MULTISAMPLE" if framebuffer.samples > 1 else "GL_TEXTURE_2D"
            heading = "// Where the depth texture is allocated, with it and its framebuffer bound:"
            attach = f"glFramebufferTexture2D(GL_FRAMEBUFFER, {point}, {target}, depthTexture, 0);"
        else:
            heading = "// A framebuffer object, with its renderbuffer bound:"
            attach = f"glFramebufferRenderbuffer(GL_FRAMEBUFFER, {point}, GL_RENDERBUFFER, depthBuffer);"
        lines = [self._storage(), attach]
        if kind:
            lines.append("// Any buffer that this depth is blitted or resolved to needs the same format.")
        elif self.before.framebuffer.depth.bits:
            lines.append(
                "// If its depth is a texture, keep the texture, and pass this format to glTexImage2D instead."
            )
        return [heading, *self.translate(lines)]

    def _storage(self) -> str:
        """The call that allocates the depth attachment."""
        framebuffer = self.after.framebuffer
        samples, is_float = framebuffer.samples, framebuffer.depth.is_float
        if framebuffer.stencil:
            kind, layout = f"GL_DEPTH{'32F' if is_float else '24'}_STENCIL8", "GL_DEPTH_STENCIL"
            texel = "GL_FLOAT_32_UNSIGNED_INT_24_8_REV" if is_float else "GL_UNSIGNED_INT_24_8"
        else:
            kind, layout = f"GL_DEPTH_COMPONENT{_FORMATS.get(framebuffer.depth, '24')}", "GL_DEPTH_COMPONENT"
            texel = "GL_FLOAT" if is_float else "GL_UNSIGNED_INT"
        if self.limits.depth_attachment != "texture":
            if samples > 1:
                return f"glRenderbufferStorageMultisample(GL_RENDERBUFFER, {samples}, {kind}, width, height);"
            return f"glRenderbufferStorage(GL_RENDERBUFFER, {kind}, width, height);"
        if samples > 1:
            return f"glTexImage2DMultisample(GL_TEXTURE_2D_MULTISAMPLE, {samples}, {kind}, width, height, GL_TRUE);"
        return f"glTexImage2D(GL_TEXTURE_2D, 0, {kind}, width, height, 0, {layout}, {texel}, nullptr);  {_OR_STORAGE}"

    def depth_size(self, width: int, height: int) -> Lines:
        note = f"// Wherever the picture is resized (it is {width}x{height} now)"
        if self.limits.depth_attachment == "texture":
            return [f"{note}, with the depth texture bound:", *self.translate([self._storage()])]
        calls = ["glBindRenderbuffer(GL_RENDERBUFFER, depthBuffer);", self._storage()]
        return [f"{note}. A depth texture needs the same.", *self.translate(calls)]

    def stencil_buffer(self) -> Lines:
        window = [] if self.limits.depth_attachment else self._default_framebuffer_stencil()
        return [*window, *self._depth_attachment()]

    def _default_framebuffer_stencil(self) -> Lines:
        return ["// For a window, ask for 8 stencil bits before you create the context."]

    def clear_stencil(self, value: int) -> Lines:
        calls = ["glStencilMask(0xFF);  // a clear obeys the mask", f"glClearStencil({value});"]
        return self.translate([*calls, "glClear(GL_STENCIL_BUFFER_BIT);"])

    def keep_depth(self, clear: Clear) -> Lines:
        (bit,) = self.translate(["GL_DEPTH_BUFFER_BIT"])
        where = literal(clear.name) if clear.name else "the clear between these draws"
        return self.comment(f"Leave {bit} out of {where}.")

    def copy_depth(self) -> Lines:
        calls = [
            "glBindFramebuffer(GL_READ_FRAMEBUFFER, source);",
            "glBlitFramebuffer(0, 0, width, height, 0, 0, width, height, GL_DEPTH_BUFFER_BIT, GL_NEAREST);",
        ]
        return [
            "// After the colour is copied. The two depth buffers must have the same format.",
            *self.translate(calls),
        ]

    def define_depth(self, draws: list[Draw]) -> Lines:
        return [f"// First in main() of the fragment shader of {list_names(draws)}:", "gl_FragDepth = gl_FragCoord.z;"]

    def draw_first(self, draws: list[Draw]) -> Lines:
        return self.comment(f"Draw {list_names(draws)} right after the clear, before everything else.")

    def pass_scope(self) -> Lines:
        note = "This is for the scene's pass only. Restore the state before other passes, such as a shadow map's."
        return self.comment(note) if self.limits.depth_attachment else []

    def clip_control(self, clip: Clip) -> Lines:
        return [f"glClipControl(GL_{self._origin}, GL_{clip.name});  // OpenGL 4.5 or ARB_clip_control"]

    @property
    def _origin(self) -> str:
        return "UPPER_LEFT" if self.before.upper_left else "LOWER_LEFT"

    def projection_z_row(self, draws: list[Draw], z_row: tuple[float, ...]) -> Lines:
        if self.before.origin is Origin.CAPTURE:  # its real matrix is unknown, so the row applies to its result
            lines = [f"gl_Position.z = dot(gl_Position, vec4({components(z_row)}));"]
            return [f"// At the end of the vertex shader of {list_names(draws)}:", *lines]
        lines = [self._set_z_row_element(column, value) for column, value in enumerate(z_row)]
        return [f"// The z row of the matrix of {list_names(draws)}:", *lines]

    def clip_z(self, draws: list[Draw], a: float, b: float) -> Lines:
        where = f"// At the end of the vertex shader of {list_names(draws)}:"
        return [where, f"gl_Position.z = {number(a)} * gl_Position.w + ({number(b)});"]

    def _set_z_row_element(self, column: int, value: float) -> str:
        return f"projection[{column}][2] = {c_float(value)};"

    def _z_row(self) -> Lines:
        camera = self.after.camera
        assert camera
        a, b = camera.depth_terms(self.after.framebuffer.clip)
        note = f"// near {camera.near:g}, far {camera.far:g}; the matrix is stored column by column"
        return [note, self._set_z_row_element(2, -a), self._set_z_row_element(3, b)]

    def projection(self, planes: dict[str, float]) -> Lines:
        """A capture's field of view may be unknown, so there only the matrix's z row is set."""
        camera = self.after.camera
        assert camera
        if math.isinf(camera.far) or any(camera.shift) or self.before.origin is Origin.CAPTURE:
            return self._z_row()
        both = ", ".join(map(c_float, (camera.far, camera.near) if camera.reversed else (camera.near, camera.far)))
        suffix = "RH_ZO" if self.after.framebuffer.clip is Clip.ZERO_TO_ONE else ""
        comment = "far before near reverses depth" if camera.reversed else "the last two are near and far"
        if camera.orthographic:
            return [f"projection = glm::ortho{suffix}(left, right, bottom, top, {both});  // {comment}"]
        fov = f"glm::radians({c_float(camera.fov)})"
        return [f"projection = glm::perspective{suffix}({fov}, aspect, {both});  // {comment}"]

    def combine_matrices(self) -> Lines:
        return [
            "// Compose the matrices in double precision, and round once.",
            "glm::mat4 mvp = glm::mat4(projection * view * model);  // all three are glm::dmat4",
        ]

    def clear(self, change: ClearChange) -> Lines:
        lines = ["glDepthMask(GL_TRUE);  // a clear obeys the mask"] if change.unmasks else []
        return self.translate([*lines, f"glClearDepth({number(change.value)});", "glClear(GL_DEPTH_BUFFER_BIT);"])

    def log_depth(self, far: float | None) -> Lines:
        if far is None:
            return ["// Remove the write to gl_FragDepth from every fragment shader."]
        return [
            "// In every vertex shader, with `out float clipW;`:",
            "clipW = gl_Position.w;",
            "// In every fragment shader, with `in float clipW;`:",
            f"gl_FragDepth = log2(1.0 + clipW) / log2(1.0 + {number(far)});",
        ]

    def depth_bias(self, draws: list[Draw], bias: float) -> Lines:
        where = f"// In the fragment shader of {list_names(draws)}, after it has written the depth:"
        return [where, f"gl_FragDepth += {number(bias)};"]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        if cutoff := values.get("alpha_cutoff"):
            where = (
                f"// In the fragment shader of {list_names(draws) if draws else 'every draw'}, once it has its colour:"
            )
            fixed = f"// In fixed function: glEnable(GL_ALPHA_TEST); glAlphaFunc(GL_GEQUAL, {c_float(cutoff)});"
            rest = self.state(draws, {key: values[key] for key in values if key != "alpha_cutoff"}, forward_values)
            discard = f"if (color.a < {number(cutoff)}) discard;"
            return [where, discard, fixed, *rest] if self.has_fixed_function else [where, discard, *rest]
        if "offset" in values and values.get("offset_clamp") == 0:  # glPolygonOffset removes the clamp
            values = {key: value for key, value in values.items() if key != "offset_clamp"}
        heading = (
            "// For every draw:" if draws is None else f"// While drawing {list_names(draws)} (restore it afterwards):"
        )
        return [heading, *self.translate([self._call(*item) for item in values.items()])] if values else []

    def make_opaque(self, draws: list[Draw]) -> Lines:
        heading = (
            f"// While drawing {list_names(draws)} (restore it afterwards). Draw what is opaque before what is blended."
        )
        return [heading, *self.translate(["glDisable(GL_BLEND);", _call("mask", True)])]

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        calls = [_call("color_mask", False), _call("mask", True), "draw();"]
        calls += [_call("color_mask", True), _call("mask", False), "draw();"]
        return [f"// In place of each draw call of {list_names(draws)}, which is draw() here:", *self.translate(calls)]

    def sort_primitives(self, draw: Draw) -> Lines:
        corners = draw.mesh.mode.corners
        return [
            *self._sorting_advice(draw),
            f"std::vector<std::array<GLuint, {corners}>> sorted(indices.size() / {corners});",
            "std::memcpy(sorted.data(), indices.data(), indices.size() * sizeof(GLuint));",
            "auto viewZ = [&](const auto &corners) {",
            "    float sum = 0.0f;",
            "    for (GLuint corner : corners)",
            "        for (int axis = 0; axis < 3; axis += 1) sum += modelView[axis][2] * positions[corner][axis];",
            "    return sum;",
            "};",
            "std::stable_sort(sorted.begin(), sorted.end(), [&](auto &a, auto &b) { return viewZ(a) < viewZ(b); });",
            "glBufferSubData(GL_ELEMENT_ARRAY_BUFFER, 0, indices.size() * sizeof(GLuint), sorted.data());",
        ]

    def _sorting_advice(self, draw: Draw) -> Lines:
        return [
            f"// Before drawing {literal(draw.name)}, whenever it or the camera moves, with its index buffer bound.",
            "// If it is instanced, sort the instances' attributes by the view z of their positions instead.",
        ]

    def _call(self, key: str, value: Any) -> str:
        if key == "clip":
            return self.clip_control(value or self.after.framebuffer.clip)[0]
        return _call(key, value)

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        return [
            "// Subtract the origin in double precision, before anything becomes float32.",
            f"const glm::dvec3 origin({components(origin)});",
            "glm::vec3 position = glm::vec3(worldPosition - origin);  // vertices, or the model's translation",
            "glm::mat4 view = glm::lookAt(glm::vec3(eye - origin), glm::vec3(target - origin), up);",
        ]

    def shadow_offset(self, factor: float, units: float) -> Lines:
        calls = [_call("offset", (factor, units)), "// ... draw ...", _call("offset", (0, 0))]
        return ["// Around the draws into the shadow map:", *self.translate(calls)]

    def match_vertices(self, draw: Draw, source: Draw) -> Lines:
        return [
            f"// Draw {literal(draw.name)} with exactly the vertices and matrices of {literal(source.name)}.",
            "// In the vertex shaders of both passes:",
            "invariant gl_Position;",
        ]

    def remove(self, draws: list[Draw]) -> Lines:
        return self.comment(f"Delete the draw call of {list_names(draws)}: the same triangles are drawn already.")

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        return self.comment(f"Draw {list_names(draws)} after {literal(after.name)}.")


class WebGl(OpenGl):
    name = "WebGL"
    has_fixed_function = False

    def translate(self, lines: Lines) -> Lines:
        text = "\n".join(lines).replace("GL_TRUE", "true").replace("GL_FALSE", "false").replace("nullptr", "null")
        text = text.replace("GL_DEPTH_CLAMP", 'gl.getExtension("EXT_depth_clamp").DEPTH_CLAMP_EXT')
        text = re.sub(r"\bgl([A-Z])", lambda found: f"gl.{found[1].lower()}", text.replace("GL_", "gl."))
        return re.sub(r"(?<=\d)f\b", "", text).split("\n")

    def _default_framebuffer_depth(self, depth: DepthFormat) -> Lines:
        if depth.is_float:
            return ["// A canvas has no float depth: draw into a WebGL 2 framebuffer."]
        canvas = 'const gl = canvas.getContext("webgl2", { depth: true });  // or "webgl", as you have it'
        return ["// For the canvas:", canvas, ""]

    def _default_framebuffer_stencil(self) -> Lines:
        return ["// For the canvas:", 'const gl = canvas.getContext("webgl2", { stencil: true });', ""]

    def clip_control(self, clip: Clip) -> Lines:
        call = f"control.clipControlEXT(control.{self._origin}_EXT, control.{clip.name}_EXT);"
        return [f'{{ const control = gl.getExtension("EXT_clip_control"); {call} }}']

    def sort_primitives(self, draw: Draw) -> Lines:
        corners = draw.mesh.mode.corners
        return [
            *self._sorting_advice(draw),
            "{",
            "  const viewZ = (corner) =>",
            "    [0, 1, 2].reduce((sum, axis) => sum + modelView[4 * axis + 2] * positions[3 * corner + axis], 0);",
            f"  const sorted = Array.from({{ length: indices.length / {corners} }}, (_, at) => {{",
            f"    const corners = [...indices.subarray({corners} * at, {corners} * (at + 1))];",
            "    return { corners, z: corners.reduce((sum, corner) => sum + viewZ(corner), 0) };",
            "  }).sort((a, b) => a.z - b.z);",
            "  indices.set(sorted.flatMap(({ corners }) => corners));",
            "  gl.bufferSubData(gl.ELEMENT_ARRAY_BUFFER, 0, indices);",
            "}",
        ]

    def _set_z_row_element(self, column: int, value: float) -> str:
        return f"projection[{4 * column + 2}] = {number(value)};"

    def projection(self, planes: dict[str, float]) -> Lines:
        return self._z_row()

    def combine_matrices(self) -> Lines:
        return self.comment(
            "Multiply projection, view and model as plain arrays, and make a Float32Array of the result."
        )

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        return [
            "// Apply this to the eye, its target and every world position, before they become float32.",
            f"const origin = [{components(origin)}];",
            "const recentred = (position) => position.map((value, axis) => value - origin[axis]);",
        ]


def _call(key: str, value: Any) -> str:
    switch, flag = ("glEnable", "GL_TRUE") if value else ("glDisable", "GL_FALSE")
    match key:
        case "test" | "clamp":
            return f"{switch}(GL_DEPTH_{key.upper()});"
        case "func":
            return f"glDepthFunc({value.gl_name});"
        case "mask":
            return f"glDepthMask({flag});"
        case "color_mask":
            return f"glColorMask({', '.join([flag] * 4)});"
        case "range":
            return f"glDepthRange({', '.join(map(number, value))});"
        case "offset" if any(value):
            return f"glEnable(GL_POLYGON_OFFSET_FILL);\nglPolygonOffset({', '.join(map(c_float, value))});"
        case "offset":
            return "glDisable(GL_POLYGON_OFFSET_FILL);"
        case "cull" if value is Cull.NONE:
            return "glDisable(GL_CULL_FACE);"
        case "cull":
            return f"glEnable(GL_CULL_FACE);\nglCullFace(GL_{'FRONT_AND_BACK' if value is Cull.BOTH else value.name});"
        case "front":
            return f"glFrontFace(GL_{value.name});"
        case "scissor" if value:
            return f"glEnable(GL_SCISSOR_TEST);\nglScissor{tuple(value)};"
        case "scissor":
            return "glDisable(GL_SCISSOR_TEST);"
        case "stencil" | "stencil_back" if value:
            return f"glStencilMask(0x{value.write & 255:02X});"
        case "viewport":
            return f"glViewport{tuple(value)};" if value else "glViewport(0, 0, width, height);"
        case _:
            raise NoSettingError
