"""Colours each pixel by the primitive that won it: lit surfaces, or a colour for each draw."""

from functools import lru_cache
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ...core.raster.colors import is_untinted
from ...core.results.document import GpuReadback
from ...core.results.frames import Frame
from ...core.runtime.jit import kernel
from ...core.scene import Draw, Origin, Scene, Step
from ...core.scene.blending import material_without_blending
from ...core.scene.mesh import Mesh, Mode
from . import palette
from .legend import Pixels, Rgb
from .palette import GOLDEN_RATIO_CONJUGATE
from .side import Side
from .texturing import apply_textures

_TO_LIGHT = (-0.36, 0.66, 0.66)
"""The direction of the key light in eye space: above the camera and to its left."""
# The weights of the three lights. A face that points at the key light is just about fully lit.
_AMBIENT, _KEY_LIGHT, _HEADLIGHT = 0.42, 0.42, 0.26
_CAPTURE_LIGHTING_STRENGTH = 0.4
"""A captured draw's colour already includes the program's lighting, so ours adds only enough to show its shape."""
_PRIMITIVE_TONE_RANGE = 0.22
"""In the objects mode, a draw's primitives are darkened by up to this fraction."""
_RELIEF_GREY, _RELIEF_CONTRAST = 145, 80

_LINEAR_TO_SRGB = np.rint(np.maximum(269 * np.linspace(0, 1, 256) ** (1 / 2.4) - 14, 0)).astype(np.uint8)
_SAMPLE_STRIDE = 97
"""A picture's typical colour is estimated from every 97th pixel. A prime stride does not fall into columns."""
_SCREEN_EDGE = 0.999
"""A clip coordinate at least this large lies on the viewport's edge or beyond it, allowing for rounding."""
_TRIANGLES_PER_CHUNK = 1 << 16
"""Normals are computed in chunks, to bound the temporary memory that a large mesh takes."""

_normal_cache: WeakKeyDictionary[Mesh, NDArray[np.float32]] = WeakKeyDictionary()


def shaded(side: Side) -> Pixels:
    """Paint each winner in its draw's colour and texture, lit from beside the camera. Blended draws are composited."""
    scene = side.scene
    colors = [_base_color(scene, step) for step in range(len(scene.steps))]
    layers = [*reversed(side.layers_under_blending()), side.buffers]  # from the opaque layer up
    picture = _paint_winners(scene, layers[0], colors, lit=True)
    if len(layers) > 1:
        # The extra entry is for the background, whose step is -1.
        opacities = np.array([*(_opacity(scene, step) for step in scene.steps), 255], np.float32) / 255
        for lower, upper in pairwise(layers):
            blended = np.nonzero(upper.step != lower.step)
            source = _paint_winners(scene, upper, colors, lit=True)[blended]
            alpha = opacities[np.asarray(upper.step)[blended]][:, None] * (source[:, 3:] / np.float32(255))
            picture[blended] = np.rint(source * alpha + picture[blended] * (1 - alpha))
    picture[..., 3] = 255
    if side.program_picture is not None:
        _match_program_colors(picture, side.program_picture, is_background=np.asarray(layers[0].step) < 0)
    return picture


def _match_program_colors(
    picture: Pixels, program_picture: NDArray[np.uint8], is_background: NDArray[np.bool_]
) -> None:
    """Adjust a replay's picture in place, so that it looks like the one that the captured program showed."""
    # The target may hold linear light that a later pass encodes as sRGB. Encode ours too if it then matches better.
    ours = picture[~is_background][::_SAMPLE_STRIDE, :3]
    theirs = program_picture[~is_background][::_SAMPLE_STRIDE].astype(np.int16)
    if len(ours) and np.median(np.abs(_LINEAR_TO_SRGB[ours] - theirs)) < np.median(np.abs(ours - theirs)):
        picture[..., :3] = _LINEAR_TO_SRGB[picture[..., :3]]
    # A scene does not record the clear colour, so take it from the program's picture.
    if is_background.any():
        picture[is_background, :3] = np.median(program_picture[is_background][::_SAMPLE_STRIDE], axis=0)


def _opacity(scene: Scene, step: Step) -> int:
    """Return a step's alpha, from 0 to 255."""
    if _is_full_screen_effect(scene, step):
        return 0  # only its typical colour was captured, and that would veil the whole picture
    return step.color[3] if isinstance(step, Draw) and step.color else 255


def _is_full_screen_effect(scene: Scene, step: Step) -> bool:
    """Return whether a step is a captured quad or triangle that covers the screen untested, such as a bloom."""
    if scene.origin is not Origin.CAPTURE or not isinstance(step, Draw) or step.projection is None:
        return False
    if len(step.mesh) > 2 or step.state.test:
        return False
    return bool((np.abs(step.mesh.positions[:, :2]) >= _SCREEN_EDGE).all())


def _base_color(scene: Scene, step: int) -> Rgb:
    draw = scene.steps[step]
    return (255, 255, 255) if isinstance(draw, Draw) and is_untinted(draw) else palette.surface_color(scene, step)


def objects(side: Side) -> Pixels:
    """Paint each draw in a colour of its own. The tone varies by primitive, to show a mesh that fights itself."""
    colors = [palette.object_color(step) for step in range(len(side.scene.steps))]
    return _paint_winners(side.scene, side.buffers, colors, lit=False)


def relief(codes: NDArray[Any], is_drawn: NDArray[np.bool_]) -> Pixels:
    """Light a depth buffer as a height field. This shows the shapes of a readback that has no winners."""
    depth = np.pad(codes.astype(np.float64), ((0, 1), (0, 1)), mode="edge")
    dz_dx, dz_dy = depth[:-1, 1:] - depth[:-1, :-1], depth[1:, :-1] - depth[:-1, :-1]
    # Depth codes have no natural scale against pixels, so the median slope is shown as 45 degrees.
    slopes = np.hypot(dz_dx, dz_dy)[is_drawn]
    normal_z = float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
    normal_length = np.sqrt(dz_dx**2 + dz_dy**2 + normal_z**2)
    light = (dz_dx * _TO_LIGHT[0] + dz_dy * _TO_LIGHT[1] + normal_z * _TO_LIGHT[2]) / normal_length
    greys: list[Rgb] = [palette.BACKGROUND, *((grey, grey, grey) for grey in range(1, 256))]
    return palette.lookup(greys, np.where(is_drawn, _RELIEF_GREY + _RELIEF_CONTRAST * light, 0).astype(np.uint8))


def _paint_winners(scene: Scene, buffers: Frame | GpuReadback, colors: list[Rgb], *, lit: bool) -> Pixels:
    """Paint each pixel in its winning step's entry of `colors`. With `lit`, add lighting and textures."""
    normals, spans = _normal_table(tuple(step.mesh if isinstance(step, Draw) else None for step in scene.steps))

    # Normals are transformed by the cofactors of the model-view matrix. Unlike its inverse, they always exist.
    with np.errstate(all="ignore"):
        model_view = scene.exact_matrices[:, 1, :3, :3] @ scene.exact_matrices[:, 0, :3, :3]
        cofactors = np.ascontiguousarray(np.cross(model_view[:, [1, 2, 0]], model_view[:, [2, 0, 1]]))

    picture = np.empty((*buffers.depth.shape, 4), np.uint8)
    color_table = np.array([*colors, palette.BACKGROUND], np.float64)
    steps, primitives = _flat_read_only(buffers.step), _flat_read_only(buffers.primitive)
    strengths = np.array([_lighting_strength(scene, step) for step in scene.steps], np.float64)
    _shade_pixels(steps, primitives, spans, normals, cofactors, color_table, strengths, lit, picture.reshape(-1, 4))
    if lit:
        apply_textures(scene, steps, primitives, picture)
    return picture


def _lighting_strength(scene: Scene, step: Step) -> float:
    if scene.origin is not Origin.CAPTURE:
        return 1.0
    # A captured draw that the program drew in one flat colour has no material, and it stays flat.
    return _CAPTURE_LIGHTING_STRENGTH if isinstance(step, Draw) and material_without_blending(step) else 0.0


def _flat_read_only(numbers: NDArray[np.int32] | None) -> NDArray[np.int32]:
    """Return a flat, read-only array. Otherwise numba compiles the kernel twice: for writeable arrays and the rest."""
    flat = np.ascontiguousarray(numbers, np.int32).reshape(-1)
    flat.flags.writeable = False
    return flat


@kernel
def _shade_pixels(
    steps: NDArray[np.int32],
    primitives: NDArray[np.int32],
    spans: NDArray[np.int64],
    normals: NDArray[np.float32],
    cofactors: NDArray[np.float64],
    colors: NDArray[np.float64],
    strengths: NDArray[np.float64],
    lit: bool,
    picture: NDArray[np.uint8],
) -> None:
    """Flat-shade each pixel. Neighbours usually share a primitive, so a colour is computed once for each run."""
    last_step, last_primitive, red, green, blue = -2, -2, 0, 0, 0
    for pixel in range(len(steps)):
        step, primitive = steps[pixel], primitives[pixel]
        if step != last_step or primitive != last_primitive:
            last_step, last_primitive, tone = step, primitive, 1.0
            # A readback comes from a file, so its numbers are not trusted as indices.
            if not (0 <= step < len(spans) and 0 <= primitive < spans[step, 1]):
                step = len(spans)  # the background's entry in `colors`
            elif lit:
                row = spans[step, 0] + primitive
                a, b, c = normals[row, 0], normals[row, 1], normals[row, 2]
                x = cofactors[step, 0, 0] * a + cofactors[step, 0, 1] * b + cofactors[step, 0, 2] * c
                y = cofactors[step, 1, 0] * a + cofactors[step, 1, 1] * b + cofactors[step, 1, 2] * c
                z = cofactors[step, 2, 0] * a + cofactors[step, 2, 1] * b + cofactors[step, 2, 2] * c
                length = np.sqrt(x * x + y * y + z * z)
                if 0 < length < np.inf:
                    towards_key = abs(x * _TO_LIGHT[0] + y * _TO_LIGHT[1] + z * _TO_LIGHT[2])
                    tone = min(1.0, _AMBIENT + (_KEY_LIGHT * towards_key + _HEADLIGHT * abs(z)) / length)
                    if strengths[step] != 1:
                        tone = 1 - strengths[step] * (1 - tone)
            else:
                tone = 1.0 - _PRIMITIVE_TONE_RANGE * (primitive * GOLDEN_RATIO_CONJUGATE % 1.0)
            red, green, blue = int(colors[step, 0] * tone), int(colors[step, 1] * tone), int(colors[step, 2] * tone)
        picture[pixel, 0] = red
        picture[pixel, 1] = green
        picture[pixel, 2] = blue
        picture[pixel, 3] = 255


@lru_cache(maxsize=1)
def _normal_table(meshes: tuple[Mesh | None, ...]) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """Return the face normals of all meshes in one array, and each step's start and count in that array."""
    arrays, starts, total = [np.zeros((0, 3), np.float32)], {}, 0
    spans = np.zeros((len(meshes), 2), np.int64)
    for step, mesh in enumerate(meshes):
        if mesh is None:
            continue
        if mesh not in starts:
            if mesh not in _normal_cache:
                _normal_cache[mesh] = _face_normals(mesh)
            arrays.append(_normal_cache[mesh])
            starts[mesh] = total
            total += len(mesh)
        spans[step] = starts[mesh], len(mesh)
    return np.concatenate(arrays), spans


def _face_normals(mesh: Mesh) -> NDArray[np.float32]:
    """Return unnormalised face normals. Lines and points get zero vectors, so they are not lit."""
    normals = np.zeros((len(mesh), 3), np.float32)
    if mesh.mode is not Mode.TRIANGLES or not len(mesh):
        return normals
    points = mesh.positions
    if points.shape[1] == 4:
        # If w varies, these are clip coordinates, and (x, y, -w) is eye space apart from a scale.
        w_varies = (points[:, 3] != points[0, 3]).any()
        points = points[:, [0, 1, 3]] * (1, 1, -1) if w_varies else points[:, :3]
    with np.errstate(all="ignore"):
        for start in range(0, len(mesh), _TRIANGLES_PER_CHUNK):
            chunk = slice(start, start + _TRIANGLES_PER_CHUNK)
            a, b, c = (points[corner] for corner in mesh.indices[chunk].T)
            normals[chunk] = np.cross(b - a, c - a)
    return normals
