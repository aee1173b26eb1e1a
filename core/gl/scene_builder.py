"""Builds a Scene from the state machine's recording: chooses the camera, and expresses every draw relative to it."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..scene import Clear, Draw, Framebuffer, Origin, Scene, Step
from ..scene.caveats import Caveat
from ..scene.matrices import Matrix, rows, vec3
from ..scene.measure import bounds
from ..scene.state import PolygonMode, Stencil
from . import constants as gl
from .camera_recognition import RecognizedCamera, recognize_camera
from .enums import ENUMS, UNMODELED, enum_name
from .gl_state import CLIP_OF_DEPTH_MODE, GlState
from .polygon_mode import depends_on_view, fits_step_state, polygon_mode_meshes
from .recording import RecordedClear, RecordedDraw
from .transform import IDENTITY, Transform, product, transform_planes

Recording = Sequence[RecordedClear | RecordedDraw]
_TEXTURE_TARGETS = {ENUMS[f"GL_TEXTURE_{kind}"] for kind in ("1D", "2D", "3D", "CUBE_MAP", "RECTANGLE")}


class _DrawSetup(NamedTuple):
    transform: Transform
    gl_state: GlState


def build_scene(recording: Recording, framebuffer: Framebuffer, gl_state: GlState, transform: Transform) -> Scene:
    """Build the scene. If nothing has been drawn, the current `gl_state` and `transform` give its state and camera."""
    setups = [_DrawSetup(entry.transform, entry.gl_state) for entry in recording if isinstance(entry, RecordedDraw)]
    setups = setups or [_DrawSetup(transform, gl_state)]
    first_state = setups[0].gl_state
    camera_transform, recognized = _choose_camera(setups)
    clip = recognized.clip if recognized else CLIP_OF_DEPTH_MODE[first_state.depth_mode]
    framebuffer = replace(framebuffer, clip=clip)
    steps = build_steps(recording, framebuffer, camera_transform, recognized)
    states = Counter(step.state for step in steps if isinstance(step, Draw))
    common_state = states.most_common(1)[0][0] if states else gl_state.to_step_state(framebuffer.size, clip)
    scene = Scene(
        steps,
        framebuffer,
        recognized.camera if recognized else None,
        common_state,
        origin=Origin.CALLS,
        unit="",
        upper_left=first_state.origin == gl.GL_UPPER_LEFT,
    )
    return _aim_at_geometry(scene) if recognized and camera_transform.look_at_args is None else scene


def build_steps(
    recording: Recording,
    framebuffer: Framebuffer,
    camera_transform: Transform,
    recognized: RecognizedCamera | None,
    existing_names: Sequence[str] = (),
) -> tuple[Step, ...]:
    """Build the steps for the camera that was recognised in `camera_transform`. Every draw gets a unique name."""
    steps: list[Step] = []
    names, repeats = set(existing_names), Counter[str]()
    for entry in recording:
        if isinstance(entry, RecordedClear):
            if clear := _build_clear(entry, framebuffer):
                steps.append(clear)
            continue
        for draw in _build_draws(entry, framebuffer, _transform_fields(entry.transform, camera_transform, recognized)):
            name = draw.name
            while name in names:
                repeats[draw.name] += 1
                name = f"{draw.name} #{repeats[draw.name] + 1}"
            names.add(name)
            steps.append(replace(draw, name=name))
    return tuple(steps)


def view_dependence_warnings(recording: Recording) -> list[tuple[str, str]]:
    """Return (message, location) for each draw that is correct only from the viewpoint where it was drawn."""
    message = (
        "with this glPolygonMode, culling and polygon offset are computed once. "
        "They do not update if you move the camera or change the depth format."
    )
    return [
        (message, entry.location)
        for entry in recording
        if isinstance(entry, RecordedDraw) and not fits_step_state(entry) and depends_on_view(entry)
    ]


def _choose_camera(setups: Sequence[_DrawSetup]) -> tuple[Transform, RecognizedCamera | None]:
    """Prefer a perspective view, then the view with most depth-tested draws, then a gluLookAt, then the earliest."""
    views: dict[Hashable, list[_DrawSetup]] = {}
    for setup in setups:
        if setup.transform.projection is not None:
            key = setup.transform.projection.tobytes(), setup.transform.look_at_args
            views.setdefault(key, []).append(setup)

    def priority(view: list[_DrawSetup]) -> tuple[bool, int, bool]:
        transform = view[0].transform
        is_perspective = transform.projection is not None and bool(transform.projection[3, 2])
        tested_draws = sum(gl.GL_DEPTH_TEST in setup.gl_state.enabled for setup in view)
        return is_perspective, tested_draws, transform.look_at_args is not None

    for view in sorted(views.values(), key=priority, reverse=True):
        transform, gl_state = view[0]
        if recognized := recognize_camera(transform, CLIP_OF_DEPTH_MODE[gl_state.depth_mode]):
            return transform, recognized
    return Transform(), None


def _transform_fields(
    transform: Transform, camera_transform: Transform, recognized: RecognizedCamera | None
) -> dict[str, Any]:
    """Return the fields of a Draw that reproduce `transform` under the scene's camera."""
    if recognized is None and transform.projection is None:
        return _model_fields(transform.matrix)
    if (
        recognized is None
        or transform.projection is None
        or camera_transform.projection is None
        or not np.array_equal(transform.projection, camera_transform.projection)
    ):
        return {"projection": rows(transform.view_projection + 0.0), **_model_fields(transform.model)}
    model = transform.model
    if transform.look_at_args != camera_transform.look_at_args:
        model = product(np.linalg.inv(camera_transform.view).astype(np.float64), product(transform.view, model))
    return _model_fields(product(recognized.mirror, model))


def _model_fields(matrix: Matrix) -> dict[str, Any]:
    """Express a model matrix as `translate` and `scale` if possible, because people can read and edit those."""
    translate_and_scale = np.diag([*np.diag(matrix)[:3], 1.0])
    translate_and_scale[:3, 3] = matrix[:3, 3]
    if matrix is IDENTITY or np.array_equal(translate_and_scale, matrix):
        return {"translate": vec3(matrix[:3, 3] + 0.0), "scale": vec3(np.diag(matrix)[:3])}
    return {"matrix": rows(matrix + 0.0)}


def _build_clear(recorded: RecordedClear, framebuffer: Framebuffer) -> Clear | None:
    """Return None if the call clears only a stencil buffer that the framebuffer does not have."""
    gl_state = recorded.gl_state
    stencil = gl_state.clear_stencil & 255 if recorded.stencil and framebuffer.stencil else None
    if not recorded.depth and stencil is None:
        return None
    state = gl_state.to_step_state(framebuffer.size, framebuffer.clip)
    if stencil is not None and not state.stencil:
        # A clear obeys the front stencil write mask even while the stencil test is disabled.
        front, _ = gl_state.stencil_faces
        if front.write != 255:
            state = replace(state, stencil=Stencil(write=front.write))
    value = gl_state.clear_value if recorded.depth else 1.0
    return Clear(value, state, recorded.name, stencil=stencil, depth=recorded.depth)


def _build_draws(recorded: RecordedDraw, framebuffer: Framebuffer, transform_fields: dict[str, Any]) -> Iterator[Draw]:
    enabled, multisampled = recorded.gl_state.enabled, framebuffer.samples > 1
    state = recorded.gl_state.to_step_state(framebuffer.size, framebuffer.clip)
    if recorded.erased:
        state = replace(state, color_mask=False)
    caveats = [Caveat(enum_name(cap)) for cap in sorted(enabled & UNMODELED)]
    if multisampled and gl.GL_MULTISAMPLE not in enabled:
        caveats.append(Caveat.MULTISAMPLING)

    # Textures and materials are not recorded, so an alpha that comes from either is unknown.
    alpha_from_material = ENUMS["GL_LIGHTING"] in enabled and ENUMS["GL_COLOR_MATERIAL"] not in enabled
    tests_alpha = state.alpha_cutoff is not None or (state.alpha_to_coverage and multisampled)
    if tests_alpha and (alpha_from_material or enabled & _TEXTURE_TARGETS):
        state = replace(state, alpha_cutoff=None, alpha_to_coverage=False)
        caveats.append(Caveat.CUT_OUT)

    converted = not fits_step_state(recorded)
    if converted:
        state = replace(state, polygon_mode=PolygonMode.FILL)
    for mesh in polygon_mode_meshes(recorded, framebuffer) if converted else [recorded.mesh]:
        if state.reads_alpha:
            alphas = np.full(mesh.indices.shape, recorded.alphas.mean()) if converted else recorded.alphas[mesh.indices]
            mesh = mesh.with_attributes(alpha=alphas)
        draw = Draw(
            recorded.name,
            mesh,
            state,
            color=recorded.color,
            material=recorded.material,
            caveats=tuple(caveats),
            **transform_fields,
        )
        if len(recorded.clip_planes):
            world_planes = transform_planes(recorded.clip_planes, draw.model) + 0.0
            draw = replace(draw, state=replace(state, clip_planes=tuple(map(tuple, world_planes.tolist()))))
        yield draw


def _aim_at_geometry(scene: Scene) -> Scene:
    """Give a camera at the origin a target in the middle of the geometry, for the user to orbit around."""
    box = bounds(replace(scene, steps=tuple(draw for _, draw in scene.draws() if draw.projection is None)))
    distance = 0.0 if box is None else -float(box[0, 2] / 2 + box[1, 2] / 2)
    return scene.with_camera(target=(0.0, 0.0, -distance)) if distance > 0 else scene
