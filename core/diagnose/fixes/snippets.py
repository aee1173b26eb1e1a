"""Code to copy for a fix, worked out from the scene before it and the scene after it.

Each kind of change gives one `Recipe`. An engine is offered only if it has a setting for every change.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...camera import Matrices
from ...formats import DepthFormat
from ...mesh import Mesh
from ...scene import Clear, Draw, Scene, Step
from ...state import Clip
from ..evidence.roles import MIRRORED
from . import dialects
from .dialects import Recipe, c_float, listed, number

ENGINES = ("OpenGL", "three.js", "Godot", "Unity")

_FORMATS = {
    DepthFormat.D16: ("GL_DEPTH_COMPONENT16", "UnsignedShortType", "D16_UNorm"),
    DepthFormat.D24: ("GL_DEPTH_COMPONENT24", "UnsignedIntType", "D24_UNorm_S8_UInt"),
    DepthFormat.D32F: ("GL_DEPTH_COMPONENT32F", "FloatType", "D32_SFloat"),
}

_NOT_CALLS = ("shader_depth", "shader_far", "shader_bias", "clip_planes")
"""Keys of the state whose code comes with that of the shader, or of a move."""

Pairs = list[tuple[Step | None, Step | None]]


def snippets(before: Scene, after: Scene) -> tuple[tuple[str, str], ...]:
    """(engine, code) for each of ENGINES that can make the whole change, as `Fix.code` holds them."""
    pairs = _pairs(before, after)
    draws = [(old, new) for old, new in pairs if isinstance(old, Draw) and isinstance(new, Draw)]
    pieces = _pieces(pairs)
    recipes = [
        *_buffer(before, after),
        *_projection(before, after, draws),
        *_clears(before, after, pairs),
        *(
            _by_hand(f"Move {_faces(new)} of {listed([old.name])} to a mesh named {listed([new.name])}.")
            for old, new in pieces
        ),
        *_shader_depth(after, draws + pieces),
        *_states(before, after, draws + pieces),
        *_placement(before, after, draws),
        *_removals(pairs, [(old, new) for old, new in draws if all(old is not whole for whole, _ in pieces)]),
        *_order(before, draws),
    ]
    columns = zip(ENGINES, zip(*recipes, strict=True), strict=False)
    return tuple(
        (engine, "\n\n".join(filter(None, parts))) for engine, parts in columns if None not in parts and any(parts)
    )


def _pairs(before: Scene, after: Scene) -> Pairs:
    """Each step that is drawn with what it was, in the new order; then those that are gone."""
    old, new = ([step for step in scene.steps if not step.hidden] for scene in (before, after))
    partner: dict[int, int] = {}
    # Names need not be unique, so the surest likeness is tried first.
    for key in (id, lambda step: (step.name, id(getattr(step, "mesh", None))), lambda step: (step.name, type(step))):
        taken, waiting = set(partner.values()), defaultdict(list)
        for place in reversed(range(len(old))):
            if place not in taken:
                waiting[key(old[place])].append(place)
        for place, step in enumerate(new):
            if place not in partner and waiting[key(step)]:
                partner[place] = waiting[key(step)].pop()
    gone = sorted(set(range(len(old))) - set(partner.values()))
    kept: Pairs = [(old[partner[place]] if place in partner else None, step) for place, step in enumerate(new)]
    return kept + [(old[place], None) for place in gone]


def _pieces(pairs: Pairs) -> list[tuple[Draw, Draw]]:
    """Each new draw with the one that it was split from, which it follows."""
    whole, pieces = None, []
    for old, new in pairs:
        whole = old or whole
        if old is None and isinstance(whole, Draw) and isinstance(new, Draw):
            pieces.append((whole, new))
    return pieces


def _faces(draw: Draw, without: Draw | None = None) -> str:
    """The file's numbers of the draw's faces."""

    def numbers(mesh: Mesh) -> np.ndarray:
        return np.arange(len(mesh)) if mesh.faces is None else mesh.faces

    faces = np.setdiff1d(numbers(draw.mesh), numbers(without.mesh) if without else np.zeros(0, np.int32)).tolist()
    return f"face{'s' * (len(faces) > 1)} {listed(faces, most=20)} (counted from 0)" if faces else "the repeats"


def _by_hand(remark: str) -> Recipe:
    """A change to the model itself, which is the same in every engine."""
    return Recipe(f"// {remark}", f"// {remark}", f"# {remark}", f"// {remark}")


def _buffer(before: Scene, after: Scene) -> Iterator[Recipe]:
    was, depth = before.framebuffer.depth, after.framebuffer.depth
    if depth is not was and depth in _FORMATS:
        opengl, three, unity = _FORMATS[depth]
        window = f"// A window's own buffer: ask for {depth.bits} depth bits before the context is made.\n"
        yield Recipe(
            f"{'' if depth.is_float else window}// A framebuffer object, with its renderbuffer bound:\n"
            f"glRenderbufferStorage(GL_RENDERBUFFER, {opengl}, width, height);\n"
            "glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_RENDERBUFFER, depthBuffer);",
            "const renderer = new THREE.WebGLRenderer({ depth: true });"
            if was is DepthFormat.NONE and not depth.is_float
            else "// The canvas has no choice of format: draw into this target.\n"
            f"const depthTexture = new THREE.DepthTexture(width, height, THREE.{three});\n"
            "const target = new THREE.WebGLRenderTarget(width, height, { depthTexture });",
            None,
            f"// Before the texture is created:\nrenderTexture.depthStencilFormat = GraphicsFormat.{unity};",
        )
    if (clip := after.framebuffer.clip) is not before.framebuffer.clip:
        reverses = clip is Clip.ZERO_TO_ONE and _reversed(after)
        yield Recipe(
            f"glClipControl(GL_LOWER_LEFT, GL_{clip.name});  // OpenGL 4.5 or ARB_clip_control",
            "// This turns the projection, the func and the clear round too. It needs EXT_clip_control.\n"
            "const renderer = new THREE.WebGLRenderer({ reversedDepthBuffer: true });"
            if reverses
            else None,
            None,
            "" if reverses else None,  # Unity reverses depth by itself wherever the graphics API lets it
        )


def _projection(before: Scene, after: Scene, draws: list[tuple[Draw, Draw]]) -> Iterator[Recipe]:
    own: dict[Any, list[str]] = defaultdict(list)
    for old, new in draws:
        if new.projection is not None and new.projection != old.projection:
            own[new.projection[2]].append(new.name)
    for row, names in own.items():
        lines = [f"projection[{column}][2] = {c_float(value)};" for column, value in enumerate(row)]
        yield Recipe("\n".join([f"// The z row of the matrix of {listed(names)}:", *lines]), None, None, None)

    was, camera, clip = before.camera, after.camera, after.framebuffer.clip
    if not (was and camera):
        return
    planes = {key: getattr(camera, key) for key in ("near", "far") if getattr(camera, key) != getattr(was, key)}
    if planes or camera.reversed != was.reversed or clip is not before.framebuffer.clip:
        opengl = dialects.projection(camera, clip)
        if not all(map(math.isfinite, planes.values())):
            yield Recipe(opengl, None, None, None)
            return
        three = [f"camera.{key} = {number(value)};" for key, value in planes.items()]
        yield Recipe(
            opengl,
            "\n".join([*three, "camera.updateProjectionMatrix();"]) if planes else "",
            "\n".join(f"camera.{key} = {number(value)}" for key, value in planes.items()),
            "\n".join(f"Camera.main.{key}ClipPlane = {c_float(value)};" for key, value in planes.items()),
        )
    if (was.matrices, camera.matrices) == (Matrices.SEPARATE, Matrices.COMBINED):
        yield Recipe(
            "// Compose the matrices in double precision, and round once.\n"
            "glm::mat4 mvp = glm::mat4(projection * view * model);  // all three are glm::dmat4",
            *(("",) * 3 if camera.eye != was.eye else (None,) * 3),
        )


def _clears(before: Scene, after: Scene, pairs: Pairs) -> Iterator[Recipe]:
    for old, new in pairs:
        if not (isinstance(new, Clear) and new.depth):
            continue
        was = old if isinstance(old, Clear) else None
        unmasked = new.state.mask and not (was and was.state.mask)
        unscissored = was is not None and was.state.scissor is not None and new.state.scissor is None
        if not (unmasked or unscissored or (was and was.value != new.value)):
            continue
        opengl = ["glDepthMask(GL_TRUE);  // a clear obeys the mask"] * unmasked
        opengl += ["glDisable(GL_SCISSOR_TEST);"] * unscissored
        opengl += [f"glClearDepth({number(new.value)});", "glClear(GL_DEPTH_BUFFER_BIT);"]
        value = 1 - new.value if _reversed(after) else new.value
        if was and not (unmasked or unscissored) and value == (1 - was.value if _reversed(before) else was.value):
            yield Recipe("\n".join(opengl), "", "", "")
            continue
        three = ["renderer.state.buffers.depth.setMask(true);"] * unmasked
        three += ["renderer.setScissorTest(false);"] * unscissored
        three += [f"renderer.state.buffers.depth.setClear({number(value)});", "renderer.clearDepth();"]
        yield Recipe(
            "\n".join(opengl), "\n".join(three), None, f"GL.Clear(true, false, Color.clear, {c_float(value)});"
        )


def _states(before: Scene, after: Scene, draws: list[tuple[Draw, Draw]]) -> Iterator[Recipe]:
    groups: dict[tuple[Any, Any], list[str]] = defaultdict(list)
    reversals = _reversed(before), _reversed(after)
    for old, new in draws:
        changed = _changed(vars(old.state), vars(new.state))
        forward = _changed(_forward(old, reversals[0]), _forward(new, reversals[1]))
        if changed or forward:
            groups[changed, forward].append(new.name)
    for (changed, forward), names in groups.items():
        everything = len(names) == len(draws) > 1
        yield dialects.state(None if everything else names, dict(changed), dict(forward))


def _shader_depth(after: Scene, draws: list[tuple[Draw, Draw]]) -> Iterator[Recipe]:
    changed = [(old.state, new.state) for old, new in draws]
    fars = [after.log_far(new) for old, new in changed if after.log_far(old) != after.log_far(new)]
    if fars:
        yield dialects.log_depth(fars[0])
    biased: dict[float, list[str]] = defaultdict(list)
    for old, new in draws:
        if new.state.shader_depth and new.state.shader_bias != old.state.shader_bias:
            biased[new.state.shader_bias].append(new.name)
    for bias, names in biased.items():
        yield dialects.depth_bias(names, bias)


def _changed(old: dict[str, Any], new: dict[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((key, value) for key, value in new.items() if value != old[key] and key not in _NOT_CALLS)


def _forward(draw: Draw, reverse: bool) -> dict[str, Any]:
    """The state as engines take it: as if depth grew with distance, since they turn it round themselves."""
    state = draw.state
    if reverse == (state.range[0] > state.range[1]):
        return vars(state)
    return vars(state) | {"func": MIRRORED.get(state.func, state.func), "offset": tuple(-x for x in state.offset)}


def _reversed(scene: Scene) -> bool:
    """With no camera to ask, a clear to 0 is the sign of it."""
    if scene.camera:
        return scene.camera.reversed
    return any(clear.value == 0 for _, clear in scene.clears())


def _placement(before: Scene, after: Scene, draws: list[tuple[Draw, Draw]]) -> Iterator[Recipe]:
    if before.camera and after.camera and before.camera.eye != after.camera.eye:
        yield dialects.recentre(np.subtract(before.camera.eye, after.camera.eye))
        return
    for place, (old, new) in enumerate(draws):
        same_mesh = old.mesh is new.mesh or len(new.mesh) < len(old.mesh)
        if same_mesh and np.array_equal(old.model, new.model, equal_nan=True):
            continue
        twins = [
            other.name
            for _, other in draws[:place]
            if np.array_equal(other.model, new.model) and other.mesh is new.mesh
        ]
        if twins:
            yield Recipe(
                f"// Draw {listed([new.name])} with the very vertices and matrices of {listed(twins[:1])}.\n"
                "// In the vertex shaders of both passes:\ninvariant gl_Position;",
                None,
                None,
                None,
            )
        elif same_mesh and np.array_equal(old.model[:, :3], new.model[:, :3]):
            yield dialects.move(new.name, new.model[:3, 3] - old.model[:3, 3])
        else:
            yield Recipe(
                f"// Take the vertices and the matrix of {listed([new.name])} from the fixed scene.", None, None, None
            )


def _removals(pairs: Pairs, draws: list[tuple[Draw, Draw]]) -> Iterator[Recipe]:
    if gone := [old.name for old, new in pairs if isinstance(old, Draw) and new is None]:
        yield dialects.remove(gone)
    if any(isinstance(old, Clear) and new is None for old, new in pairs):
        yield Recipe(
            "// Leave GL_DEPTH_BUFFER_BIT out of this glClear.", "renderer.autoClearDepth = false;", None, None
        )
    for old, new in draws:
        if len(new.mesh) < len(old.mesh):
            yield _by_hand(f"Delete {_faces(old, without=new)} from {listed([new.name])}, and export the model again.")


def _order(before: Scene, draws: list[tuple[Draw, Draw]]) -> Iterator[Recipe]:
    places = {id(step): place for place, step in enumerate(before.steps)}
    latest, passed, later = -1, "", []
    for old, new in draws:
        if places[id(old)] < latest:
            later.append((new, passed))
        else:
            latest, passed = places[id(old)], new.name
    if later:
        see_through = all(draw.see_through for draw, _ in later)
        yield dialects.reorder([draw.name for draw, _ in later], later[-1][1], see_through)
