"""How OpenGL (C++ with GLM), three.js, Godot 4 (GDScript) and Unity (C# and ShaderLab) spell each setting."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...camera import Camera
from ...state import Clip, Cull, Func


class Recipe(NamedTuple):
    """One change in each engine. None: the engine has no such setting. Empty: it needs nothing done."""

    opengl: str
    three: str | None
    godot: str | None
    unity: str | None


_FUNCS = {
    Func.NEVER: ("Never", "Never"),
    Func.LESS: ("Less", "Less"),
    Func.EQUAL: ("Equal", "Equal"),
    Func.LEQUAL: ("LessEqual", "LEqual"),
    Func.GREATER: ("Greater", "Greater"),
    Func.NOTEQUAL: ("NotEqual", "NotEqual"),
    Func.GEQUAL: ("GreaterEqual", "GEqual"),
    Func.ALWAYS: ("Always", "Always"),
}
# three.js names the side that is kept; the others name the side that goes.
_CULLS = {
    Cull.NONE: ("DoubleSide", "DISABLED", "Off"),
    Cull.BACK: ("FrontSide", "BACK", "Back"),
    Cull.FRONT: ("BackSide", "FRONT", "Front"),
}


def literal(name: str) -> str:
    """A string literal that is valid in all four languages, and stays on its line in a comment."""

    def escaped(character: str) -> str:
        if character in '"\\':
            return f"\\{character}"
        return character if character.isprintable() or ord(character) > 0xFFFF else f"\\u{ord(character):04x}"

    return f'"{"".join(map(escaped, name))}"'


def listed(items: Sequence[str] | Sequence[int], most: int = 5) -> str:
    shown = ", ".join(literal(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def number(value: float) -> str:
    return repr(float(f"{value + 0.0:.15g}"))


def c_float(value: float) -> str:
    return f"{np.float32(value + 0.0)!s}f"


def projection(camera: Camera, clip: Clip) -> str:
    """OpenGL's projection matrix. To swap the planes is to reverse depth."""
    if math.isinf(camera.far) or any(camera.shift):
        a, b = camera.depth_terms(clip)
        return (
            f"// near {camera.near:g}, far {camera.far:g}; the matrix is indexed [column][row]\n"
            f"projection[2][2] = {c_float(-a)};\nprojection[3][2] = {c_float(b)};"
        )
    planes = ", ".join(map(c_float, (camera.far, camera.near) if camera.reversed else (camera.near, camera.far)))
    suffix = "RH_ZO" if clip is Clip.ZERO_TO_ONE else ""
    remark = "far before near reverses depth" if camera.reversed else "the last two are near and far"
    if camera.orthographic:
        return f"projection = glm::ortho{suffix}(left, right, bottom, top, {planes});  // {remark}"
    return f"projection = glm::perspective{suffix}(glm::radians({c_float(camera.fov)}), aspect, {planes});  // {remark}"


def state(names: list[str] | None, changed: dict[str, Any], forward: dict[str, Any]) -> Recipe:
    """New state for the named draws, or for all. `forward` is the change as if depth were not reversed."""
    who = "every draw" if names is None else listed(names)
    calls = [_opengl(key, value) for key, value in changed.items()]
    heading = "// For every draw:" if names is None else f"// While drawing {who}, and put back afterwards:"
    opengl = "\n".join([heading, *calls]) if calls else ""
    if not forward:
        return Recipe(opengl, "", "", "")
    three, godot, unity = (_all(lines) for lines in zip(*(_material(*item) for item in forward.items()), strict=True))
    if three and names is None:
        three = ["scene.traverse(({ material }) => {", *_indented(["if (!material) return;", *three], "  "), "});"]
    elif three and names:
        own = "const material = (mesh.material = mesh.material.clone()); // others may share it"
        three = _three_each(names, [own, *three])
    if godot:
        own = "var material: BaseMaterial3D = mesh.get_active_material(0).duplicate()"
        godot = _godot_each(names, [own, *godot, "mesh.set_surface_override_material(0, material)"])
    if unity:
        unity = [f"// ShaderLab, in the Pass of {who}:", *unity]
    return Recipe(opengl, _text(three), _text(godot), _text(unity))


def log_depth(far: float | None) -> Recipe:
    """None turns it off."""
    if far is None:
        return Recipe(
            "// Write gl_FragDepth in no fragment shader.", "// Leave out logarithmicDepthBuffer.", None, None
        )
    return Recipe(
        "// In every vertex shader, with `out float clipW;`:\nclipW = gl_Position.w;\n"
        "// In every fragment shader, with `in float clipW;`:\n"
        f"gl_FragDepth = log2(1.0 + clipW) / log2(1.0 + {number(far)});",
        "const renderer = new THREE.WebGLRenderer({ logarithmicDepthBuffer: true });\n"
        "// A ShaderMaterial must #include logdepthbuf_pars_vertex, _vertex, _pars_fragment and _fragment itself.",
        None,
        None,
    )


def depth_bias(names: list[str], bias: float) -> Recipe:
    line, chunk = f"gl_FragDepth += {number(bias)};", "#include <logdepthbuf_fragment>"
    three = [
        "mesh.material = mesh.material.clone(); // others may share it",
        "mesh.material.onBeforeCompile = (shader) => {",
        f'  shader.fragmentShader = shader.fragmentShader.replace("{chunk}", "$&\\n{line}");',
        "};",
    ]
    opengl = f"// In the fragment shader of {listed(names)}, after it has written the depth:\n{line}"
    return Recipe(opengl, _text(_three_each(names, three)), None, None)


def remove(names: list[str]) -> Recipe:
    return Recipe(
        f"// Delete the draw call of {listed(names)}: the same triangles are drawn already.",
        _text(_three_each(names, ["mesh.removeFromParent();"])),
        _text(_godot_each(names, ["mesh.queue_free()"])),
        "\n".join(f"Destroy(GameObject.Find({literal(name)}));" for name in names),
    )


def reorder(names: list[str], after: str, see_through: bool) -> Recipe:
    """Draw these later. Engines sort what is see-through to the end, and Godot can order nothing else."""
    three = ["mesh.renderOrder = 1;", *["mesh.material.transparent = true;"] * see_through]
    godot = _godot_each(names, ["mesh.get_active_material(0).render_priority = 1"]) if see_through else None
    queue = "= 3000;  // the Transparent queue" if see_through else "+= 1;"
    return Recipe(
        f"// Draw {listed(names)} after {literal(after)}.",
        _text(_three_each(names, three)),
        _text(godot),
        "\n".join(
            f"GameObject.Find({literal(name)}).GetComponent<Renderer>().material.renderQueue {queue}" for name in names
        ),
    )


def move(name: str, by: Iterable[float]) -> Recipe:
    doubles, floats = _components(by)
    return Recipe(
        f"// For {literal(name)}:\nmodel = glm::translate(glm::mat4(1.0f), glm::vec3({floats})) * model;",
        _text(_three_each([name], [f"mesh.position.add(new THREE.Vector3({doubles}));"])),
        _text(_godot_each([name], [f"mesh.global_position += Vector3({doubles})"])),
        f"GameObject.Find({literal(name)}).transform.position += new Vector3({floats});  // on the model's axes",
    )


def recentre(origin: Iterable[float]) -> Recipe:
    doubles, floats = _components(origin)
    export = "Vertices that are themselves this large have lost the gap: subtract it before they become float32."
    return Recipe(
        "// Subtract the origin in double precision, before anything becomes float32.\n"
        f"const glm::dvec3 origin({doubles});\n"
        "glm::vec3 position = glm::vec3(worldPosition - origin);  // vertices, or the model's translation\n"
        "glm::mat4 view = glm::lookAt(glm::vec3(eye - origin), glm::vec3(target - origin), up);",
        f"// {export}\nconst origin = new THREE.Vector3({doubles});\n"
        "for (const object of new Set([...scene.children, camera])) object.position.sub(origin);",
        f"# {export}\nvar origin := Vector3({doubles})\n"
        "for node in get_children():  # the camera too\n\tif node is Node3D:\n\t\tnode.global_position -= origin",
        f"// {export}\nvar origin = new Vector3({floats});\n"
        "foreach (var root in SceneManager.GetActiveScene().GetRootGameObjects())\n"
        "    root.transform.position -= origin;",
    )


def _opengl(key: str, value: Any) -> str:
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
        case "clip":
            return f"glClipControl(GL_LOWER_LEFT, GL_{value.name});" if value else "// No glClipControl of its own."
        case "scissor" if value:
            return f"glEnable(GL_SCISSOR_TEST);\nglScissor{tuple(value)};"
        case "scissor":
            return "glDisable(GL_SCISSOR_TEST);"
        case _:
            return f"glViewport{tuple(value)};" if value else "glViewport(0, 0, width, height);"


def _material(key: str, value: Any) -> tuple[str | None, str | None, str | None]:
    """One state key in three.js, Godot and ShaderLab."""
    flag = "true" if value else "false"
    match key:
        case "test":
            godot = f"material.no_depth_test = {'false' if value else 'true'}"
            return f"material.depthTest = {flag};", godot, f"ZTest {'LEqual' if value else 'Always'}"
        case "func":
            three, unity = _FUNCS[value]
            return f"material.depthFunc = THREE.{three}Depth;", None, f"ZTest {unity}"
        case "mask":
            godot = f"material.depth_draw_mode = BaseMaterial3D.DEPTH_DRAW_{'ALWAYS' if value else 'DISABLED'}"
            return f"material.depthWrite = {flag};", godot, f"ZWrite {'On' if value else 'Off'}"
        case "color_mask":
            return f"material.colorWrite = {flag};", None, f"ColorMask {'RGBA' if value else '0'}"
        case "clamp":
            return None, None, f"ZClip {'False' if value else 'True'}"
        case "offset":
            factor, units = (f"{part + 0.0:.7g}" for part in value)
            three = f"material.polygonOffset = {'true' if any(value) else 'false'};"
            if any(value):
                three += f"\nmaterial.polygonOffsetFactor = {factor};\nmaterial.polygonOffsetUnits = {units};"
            return three, None, f"Offset {factor}, {units}"
        case "cull" if value in _CULLS:
            three, godot, unity = _CULLS[value]
            return (
                f"material.side = THREE.{three};",
                f"material.cull_mode = BaseMaterial3D.CULL_{godot}",
                f"Cull {unity}",
            )
        case _:
            return None, None, None


def _three_each(names: list[str], body: list[str]) -> list[str]:
    find = "const mesh = scene.getObjectByName(name)"
    if any(character.isspace() or character in "[].:/" for name in names for character in name):
        find += " ?? scene.getObjectByName(THREE.PropertyBinding.sanitizeNodeName(name))"  # as its glTF loader does
    return [f"for (const name of [{', '.join(map(literal, names))}]) {{", *_indented([f"{find};", *body], "  "), "}"]


def _godot_each(names: list[str] | None, body: list[str]) -> list[str]:
    if names is None:
        return ['for mesh in find_children("*", "MeshInstance3D", true, false):', *_indented(body, "\t")]
    find = "var mesh: MeshInstance3D = find_child(part.validate_node_name(), true, false)"
    return [f"for part in [{', '.join(map(literal, names))}]:", *_indented([find, *body], "\t")]


def _components(vector: Iterable[float]) -> tuple[str, str]:
    values = list(vector)
    return ", ".join(map(number, values)), ", ".join(map(c_float, values))


def _all(parts: Iterable[str | None]) -> list[str] | None:
    """The lines of all the parts, or None if an engine lacks one."""
    listing = list(parts)
    return None if None in listing else [line for part in listing if part for line in part.split("\n")]


def _indented(lines: list[str], by: str) -> list[str]:
    return [by + line for line in lines]


def _text(lines: list[str] | None) -> str | None:
    return None if lines is None else "\n".join(lines)
