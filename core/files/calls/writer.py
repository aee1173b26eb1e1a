"""Writes a step's state as OpenGL calls in C. Reading them back as a call list gives the same state."""

import math
from collections.abc import Iterator

import numpy as np

from ...scene import Clear, Draw, Load, Scene
from ...scene.camera import Camera
from ...scene.matrices import Matrix
from ...scene.state import Clip, Cull, PolygonMode, State, Stencil

_MIN_UP_SINE = 1e-6
"""`up` counts as parallel to the view direction below this sine. It is a few times float32's rounding error."""
_FACES = {Cull.BACK: "GL_BACK", Cull.FRONT: "GL_FRONT", Cull.BOTH: "GL_FRONT_AND_BACK"}


def state_calls(scene: Scene, number: int | None) -> str:
    """Return the calls for step `number`. For None, return those for the scene's common state and its camera."""
    step = None if number is None else scene.steps[number]
    width, height = scene.framebuffer.size
    # The name is put on one line so that it cannot end the comment. The quotes keep a backslash from continuing it.
    heading = "The common state" if step is None else f'Draw call {number}: "{" ".join(step.name.split())}"'
    lines = ["// " + "".join(filter(str.isprintable, heading))]
    if isinstance(step, Load):
        lines.append("// These are the buffer's contents from before the frame. No call produces them.")
    elif isinstance(step, Clear):
        lines += [
            _call("glDepthMask", step.state.mask),
            *_scissor_calls(step.state),
            *[_call("glClearDepth", step.value)] * step.depth,
        ]
        if step.stencil is not None:
            lines += [
                _call("glStencilMask", (step.state.stencil or Stencil()).write),
                _call("glClearStencil", step.stencil),
            ]
        bits = ["GL_DEPTH_BUFFER_BIT"] * step.depth + ["GL_STENCIL_BUFFER_BIT"] * (step.stencil is not None)
        lines.append(_call("glClear", " | ".join(bits)))
    else:
        lines += [*_state_calls(scene, step.state if step else scene.state), "", *_matrix_calls(scene, step)]
    lines += ["", f"// depthscope: size={width}x{height} depth={scene.framebuffer.depth}"]
    lines[-1] += " stencil=true" * scene.framebuffer.stencil + " samples=4" * (scene.framebuffer.samples > 1)
    return "\n".join(lines) + "\n"


def _state_calls(scene: Scene, state: State) -> list[str]:
    return [
        _enable_call("GL_DEPTH_TEST", state.test),
        _call("glDepthFunc", state.func.gl_name),
        _call("glDepthMask", state.mask),
        _call("glDepthRange", *state.range),
        _enable_call(f"GL_POLYGON_OFFSET_{state.polygon_mode.name}", any(state.offset)),
        *_offset_calls(state),
        _enable_call("GL_DEPTH_CLAMP", state.clamp),
        _enable_call("GL_CULL_FACE", state.cull is not Cull.NONE),
        *([_call("glCullFace", _FACES[state.cull])] if state.cull in _FACES else []),
        _call("glFrontFace", f"GL_{state.front.name}"),
        _call("glColorMask", *[state.color_mask] * 4),
        _call("glViewport", *scene.viewport_of(state)),
        *_scissor_calls(state),
        _call("glClipControl", "GL_LOWER_LEFT", f"GL_{scene.clip_of(state).name}"),
        *_optional_stage_calls(scene, state),
    ]


def _optional_stage_calls(scene: Scene, state: State) -> Iterator[str]:
    """Yield calls only for the settings that differ from OpenGL's initial state."""
    if state.stencil:
        yield _enable_call("GL_STENCIL_TEST", True)
        for face in ("GL_FRONT", "GL_BACK") if state.stencil_back else ("GL_FRONT_AND_BACK",):
            stencil = state.stencil_of(face == "GL_BACK") or state.stencil
            yield _call("glStencilFuncSeparate", face, stencil.func.gl_name, stencil.ref, stencil.read)
            yield _call(
                "glStencilOpSeparate",
                face,
                *(f"GL_{op.name}" for op in (stencil.fail, stencil.depth_fail, stencil.depth_pass)),
            )
            yield _call("glStencilMaskSeparate", face, stencil.write)
    if state.alpha_cutoff is not None:
        yield from (
            _enable_call("GL_ALPHA_TEST", True),
            _call("glAlphaFunc", state.alpha_func.gl_name, state.alpha_cutoff),
        )
    if state.alpha_to_coverage:
        yield _enable_call("GL_SAMPLE_ALPHA_TO_COVERAGE", True)
    if state.line_width != 1:
        yield _call("glLineWidth", state.line_width)
    if state.point_size != 1:
        yield _call("glPointSize", state.point_size)
    if state.point_size % 1 != 0:  # only a sprite keeps a fractional size
        yield _enable_call("GL_POINT_SPRITE", True)
    if state.polygon_mode is not PolygonMode.FILL:
        yield _call("glPolygonMode", "GL_FRONT_AND_BACK", f"GL_{state.polygon_mode.name}")
    if far := scene.log_far(state):
        near = scene.log_near(state)
        depth = f"log2(w / {near:g}) / log2({far:g} / {near:g})" if near else f"log2(1 + w) / log2(1 + {far:g})"
        depth += f" + {state.shader_bias:g}"
        yield f"// The fragment shader writes {depth}, which no call can express."


def _offset_calls(state: State) -> list[str]:
    if not any(state.offset):
        return []
    if state.offset_clamp:
        return [_call("glPolygonOffsetClamp", *state.offset, state.offset_clamp)]
    return [_call("glPolygonOffset", *state.offset)]


def _scissor_calls(state: State) -> list[str]:
    box = [] if state.scissor is None else [_call("glScissor", *state.scissor)]
    return [_enable_call("GL_SCISSOR_TEST", bool(box)), *box]


def _matrix_calls(scene: Scene, draw: Draw | None) -> list[str]:
    camera, projection, modelview = scene.camera, [], []
    if draw and draw.projection is not None:
        projection = _multiply_calls("projection", np.array(draw.projection))
    elif camera:
        projection = _projection_calls(camera, scene.framebuffer.aspect, scene.framebuffer.clip)
        view = camera.view()
        # If `up` is parallel to the view direction, the camera substitutes another vector. gluLookAt needs that one.
        up = camera.up if abs(view[1, :3] @ camera.up) > _MIN_UP_SINE * math.hypot(*camera.up) else view[1, :3].tolist()
        modelview = [] if np.array_equal(view, np.eye(4)) else [_call("gluLookAt", *camera.eye, *camera.target, *up)]
    for number, plane in enumerate((draw.state if draw else scene.state).clip_planes):
        name = f"GL_CLIP_DISTANCE{number}"
        modelview.append(f"const GLdouble plane{number}[4] = {{{', '.join(map(_literal, plane))}}};")
        modelview += [_call("glClipPlane", name, f"plane{number}"), _enable_call(name, True)]
    if draw:
        rotations = reversed(list(zip(draw.rotate, np.eye(3).tolist(), strict=True)))
        modelview += [
            *([_call("glTranslated", *draw.translate)] if any(draw.translate) else []),
            *(_call("glRotated", degrees, *axis) for degrees, axis in rotations if degrees),
            *([_call("glScaled", *draw.scale)] if tuple(draw.scale) != (1, 1, 1) else []),
            *([] if draw.matrix is None else _multiply_calls("model", np.array(draw.matrix))),
        ]
    return [
        *("glMatrixMode(GL_PROJECTION);", "glLoadIdentity();", *projection),
        *("glMatrixMode(GL_MODELVIEW);", "glLoadIdentity();", *modelview),
    ]


def _projection_calls(camera: Camera, aspect: float, clip: Clip) -> list[str]:
    """Use gluPerspective, glFrustum or glOrtho if one of them can express the projection, and a matrix if not."""
    centred, aspect = not any(camera.shift), camera.aspect or aspect
    planes = (camera.far, camera.near) if camera.reversed else (camera.near, camera.far)
    if clip is Clip.ZERO_TO_ONE or math.isinf(camera.far) or not (camera.orthographic or centred or min(planes) > 0):
        return _multiply_calls("projection", camera.projection(aspect, clip))
    if centred and not camera.orthographic:
        return [_call("gluPerspective", camera.fov, aspect, *planes)]
    half_height = planes[0] * math.tan(math.radians(camera.fov) / 2) if camera.height is None else camera.height / 2
    dx, dy = camera.shift
    sides = (
        (dx - 1) * half_height * aspect,
        (dx + 1) * half_height * aspect,
        (dy - 1) * half_height,
        (dy + 1) * half_height,
    )
    return [_call("glOrtho" if camera.orthographic else "glFrustum", *sides, *planes)]


def _multiply_calls(name: str, matrix: Matrix) -> list[str]:
    if np.array_equal(matrix, np.eye(4)):
        return []
    columns = (f"    {', '.join(map(_literal, column))}," for column in matrix.T.tolist())
    return [f"const GLdouble {name}[16] = {{", *columns, "};", f"glMultMatrixd({name});"]


def _enable_call(cap: str, on: bool) -> str:
    return _call("glEnable" if on else "glDisable", cap)


def _call(name: str, *arguments: str | float) -> str:
    return f"{name}({', '.join(map(_literal, arguments))});"


def _literal(value: str | float) -> str:
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else f"GL_{str(value).upper()}"
    return repr(float(value) + 0.0).removesuffix(".0")
