"""Pictures of who won each pixel: lit surfaces, and a colour for each step."""

from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ...core.raster.colors import is_untinted
from ...core.results.document import GpuReadback
from ...core.results.frames import Frame
from ...core.runtime.jit import kernel
from ...core.scene import Draw, Origin, Scene, Step
from ...core.scene.mesh import Mesh, Mode
from . import palette
from .legend import Pixels, Rgb
from .side import Side
from .texturing import lay_textures

_CHUNK = 1 << 16
_LIGHT = (-0.36, 0.66, 0.66)
"""Towards the light, in eye space."""
_SRGB = np.rint(np.maximum(269 * np.linspace(0, 1, 256) ** (1 / 2.4) - 14, 0)).astype(np.uint8)
_mesh_normals: WeakKeyDictionary[Mesh, NDArray[np.float32]] = WeakKeyDictionary()


def shaded(side: Side) -> Pixels:
    """Each winner in its step's colour and texture, lit from beside the camera, with see-through steps blended."""
    scene = side.scene
    colors = [_base_color(scene, number) for number in range(len(scene.steps))]
    layers = [side.buffers, *side.beneath()]
    picture = _winners(scene, layers[-1], colors, lit=True)
    if len(layers) > 1:
        alphas = [step.color[3] if isinstance(step, Draw) and step.color else 255 for step in scene.steps]
        alphas = [alpha * (not _is_a_filter(scene, step)) for alpha, step in zip(alphas, scene.steps, strict=True)]
        opacity = np.array([*alphas, 255], np.float32) / 255
        for upper, lower in zip(layers[-2::-1], layers[:0:-1], strict=True):
            glass = np.nonzero(upper.step != lower.step)
            top = _winners(scene, upper, colors, lit=True)[glass]
            alpha = opacity[np.asarray(upper.step)[glass]][:, None] * (top[:, 3:] / np.float32(255))
            picture[glass] = np.rint(top * alpha + picture[glass] * (1 - alpha))
    picture[..., 3] = 255
    return picture if side.own is None else _as_shown(picture, side.own, np.asarray(layers[-1].step) < 0)


def _as_shown(picture: Pixels, own: NDArray[np.uint8], empty: NDArray[np.bool_]) -> Pixels:
    """A captured target may hold linear light that is encoded later; and no step has its clear colour."""
    some, theirs = picture[~empty][::97, :3], own[~empty][::97].astype(np.int16)
    if len(some) and np.median(np.abs(_SRGB[some] - theirs)) < np.median(np.abs(some - theirs)):
        picture[..., :3] = _SRGB[picture[..., :3]]
    if empty.any():
        picture[empty, :3] = np.median(own[empty][::97], axis=0)
    return picture


def _is_a_filter(scene: Scene, step: Step) -> bool:
    """A captured bloom or fade, whose one typical colour would only veil the picture."""
    if scene.origin is not Origin.CAPTURE or not isinstance(step, Draw) or step.projection is None:
        return False
    return len(step.mesh) <= 2 and not step.state.test and bool((np.abs(step.mesh.positions[:, :2]) >= 0.999).all())


def _base_color(scene: Scene, number: int) -> Rgb:
    draw = scene.steps[number]
    return (255, 255, 255) if isinstance(draw, Draw) and is_untinted(draw) else palette.surface_color(scene, number)


def objects(side: Side) -> Pixels:
    """Each step in its own colour. The tone varies by primitive, so that a mesh that fights itself shows."""
    colors = [palette.object_color(number) for number in range(len(side.scene.steps))]
    return _winners(side.scene, side.buffers, colors, lit=False)


def relief(codes: NDArray[Any], drawn: NDArray[np.bool_]) -> Pixels:
    """The shapes in a depth buffer, lit by its own slopes: all that can be shown where winners are unknown."""
    depth = np.pad(codes.astype(np.float64), ((0, 1), (0, 1)), mode="edge")
    across, up = depth[:-1, 1:] - depth[:-1, :-1], depth[1:, :-1] - depth[:-1, :-1]
    slopes = np.hypot(across, up)[drawn]
    typical = float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
    light = (across * _LIGHT[0] + up * _LIGHT[1] + typical * _LIGHT[2]) / np.sqrt(across**2 + up**2 + typical**2)
    greys: list[Rgb] = [palette.BACKGROUND, *((grey, grey, grey) for grey in range(1, 256))]
    return palette.lookup(greys, np.where(drawn, 145 + 80 * light, 0).astype(np.uint8))


def _winners(scene: Scene, buffers: Frame | GpuReadback, colors: list[Rgb], *, lit: bool) -> Pixels:
    normals, spans = _normal_table(tuple(step.mesh if isinstance(step, Draw) else None for step in scene.steps))

    # A normal is carried by the cofactors of the model-view matrix, which exist even if a scale is 0.
    with np.errstate(all="ignore"):
        linear = scene.exact_matrices[:, 1, :3, :3] @ scene.exact_matrices[:, 0, :3, :3]
        cofactors = np.ascontiguousarray(np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]]))

    picture = np.empty((*buffers.depth.shape, 4), np.uint8)
    table = np.array([*colors, palette.BACKGROUND], np.float64)
    steps, primitives = (_read_only(array) for array in (buffers.step, buffers.primitive))
    # A captured draw's colour has the program's own light in it. One that was plain gets none of ours.
    captured = scene.origin is Origin.CAPTURE
    shares = np.array([0.4 * bool(getattr(it, "material", "")) if captured else 1.0 for it in scene.steps], np.float64)
    _light(steps, primitives, spans, normals, cofactors, table, shares, lit, picture.reshape(-1, 4))
    if lit:
        lay_textures(scene, steps, primitives, picture)
    return picture


def _read_only(numbers: NDArray[np.int32] | None) -> NDArray[np.int32]:
    """numba would compile the kernel once for writeable arrays and again for others."""
    flat = np.ascontiguousarray(numbers, np.int32).reshape(-1)
    flat.flags.writeable = False
    return flat


@kernel
def _light(
    steps: NDArray[np.int32],
    primitives: NDArray[np.int32],
    spans: NDArray[np.int64],
    normals: NDArray[np.float32],
    cofactors: NDArray[np.float64],
    colors: NDArray[np.float64],
    shares: NDArray[np.float64],
    lit: bool,
    picture: NDArray[np.uint8],
) -> None:
    last_step, last_primitive, red, green, blue = -2, -2, 0, 0, 0
    for pixel in range(len(steps)):
        step, primitive = steps[pixel], primitives[pixel]
        if step != last_step or primitive != last_primitive:
            last_step, last_primitive, tone = step, primitive, 1.0
            # A recording comes from a file, so its numbers are not trusted as indices.
            if not (0 <= step < len(spans) and 0 <= primitive < spans[step, 1]):
                step = len(spans)
            elif lit:
                at = spans[step, 0] + primitive
                a, b, c = normals[at, 0], normals[at, 1], normals[at, 2]
                x = cofactors[step, 0, 0] * a + cofactors[step, 0, 1] * b + cofactors[step, 0, 2] * c
                y = cofactors[step, 1, 0] * a + cofactors[step, 1, 1] * b + cofactors[step, 1, 2] * c
                z = cofactors[step, 2, 0] * a + cofactors[step, 2, 1] * b + cofactors[step, 2, 2] * c
                length = np.sqrt(x * x + y * y + z * z)
                if 0 < length < np.inf:
                    key = abs(x * _LIGHT[0] + y * _LIGHT[1] + z * _LIGHT[2])
                    tone = min(1.0, 0.42 + (0.42 * key + 0.26 * abs(z)) / length)
                    tone = tone if shares[step] == 1 else 1 - shares[step] * (1 - tone)
            else:
                tone = 1.0 - 0.22 * (primitive * 0.6180339887 % 1.0)
            red, green, blue = int(colors[step, 0] * tone), int(colors[step, 1] * tone), int(colors[step, 2] * tone)
        picture[pixel, 0] = red
        picture[pixel, 1] = green
        picture[pixel, 2] = blue
        picture[pixel, 3] = 255


@lru_cache(maxsize=1)
def _normal_table(meshes: tuple[Mesh | None, ...]) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """The face normals of all meshes in one array, and each step's start and count in it."""
    parts, starts, total = [np.zeros((0, 3), np.float32)], {}, 0
    spans = np.zeros((len(meshes), 2), np.int64)
    for number, mesh in enumerate(meshes):
        if mesh is None:
            continue
        if mesh not in starts:
            if mesh not in _mesh_normals:
                _mesh_normals[mesh] = _face_normals(mesh)
            parts.append(_mesh_normals[mesh])
            starts[mesh], total = total, total + len(mesh)
        spans[number] = starts[mesh], len(mesh)
    return np.concatenate(parts), spans


def _face_normals(mesh: Mesh) -> NDArray[np.float32]:
    """Of no set length. Lines and points have none, and are not lit."""
    normals = np.zeros((len(mesh), 3), np.float32)
    if mesh.mode is not Mode.TRIANGLES or not len(mesh):
        return normals
    points = mesh.positions
    if points.shape[1] == 4:
        # Where w varies these are clip coordinates, and (x, y, -w) is eye space but for a scale.
        points = points[:, [0, 1, 3]] * (1, 1, -1) if (points[:, 3] != points[0, 3]).any() else points[:, :3]
    with np.errstate(all="ignore"):
        for start in range(0, len(mesh), _CHUNK):
            a, b, c = (points[corner] for corner in mesh.indices[start : start + _CHUNK].T)
            normals[start : start + _CHUNK] = np.cross(b - a, c - a)
    return normals
