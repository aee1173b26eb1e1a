"""Finds each draw's projection: from the scene's camera, or else from the draw's own matrices and vertices.

A capture has no camera, but its clip coordinates still satisfy z = a·w + b. The terms a and b give the near plane, the
far plane and the direction of depth, so such a scene gets the same diagnosis and the same fixes as any other.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Scene
from ...scene.camera import Camera
from ...scene.matrices import rows
from ...scene.state import Clip, Func, State

DepthTerms = tuple[float, float]
"""a and b in z = a·w + b."""

_FITTED_VERTICES = 64
"""About this many vertices of a draw take part in the fit."""
_FLOAT32_FIT = 4e-6
"""The relative residual allowed in a fit: 64 float32 roundings, which covers a chain of matrix products."""
_FLOAT64_FIT = 1e-12
"""The same where the shader sets z to exactly w, -w or 0, as a sky's does. Only float64 rounding remains then."""
_MIN_W_SPREAD = 1e-3
"""The relative spread of w that a fit needs. It is 250 times the allowed residual, so the slope is known to 0.4%."""


@dataclass(frozen=True)
class Projections:
    of: dict[int, Camera]
    """By step number. In a recovered projection, only the planes and the direction of depth have a meaning."""
    main: Camera | None
    """The scene's camera if a draw uses it, or else the projection that most draws use."""

    def main_steps(self) -> list[int]:
        return [number for number, projection in self.of.items() if projection is self.main]


def projections_of(scene: Scene) -> Projections:
    camera = scene.camera
    by_step = {number: camera for number, draw in scene.draws() if camera and draw.projection is None}
    main = camera if by_step else None
    known = [(main.depth_terms(scene.framebuffer.clip), main)] if main and not main.orthographic else []

    def assign(number: int, own_points: NDArray[np.float64], points_to_fit: NDArray[np.float64]) -> bool:
        """Give a draw a known projection that its points satisfy, or else a newly fitted one."""
        state = scene.steps[number].state
        projection = next((projection for terms, projection in known if _satisfies(own_points, terms)), None)
        if projection is None and (terms := _fit(points_to_fit)):
            # Any two points lie on a line, so two distances are not enough to contradict the draw's func.
            contradicts_func = terms[1] * func_sign(state.func) * range_sign(state) > 0
            if contradicts_func and len(np.unique(points_to_fit[:, 1])) < 3:
                return False
            if projection := _camera_from_terms(terms, scene.clip_of(state)):
                known.append((terms, projection))
        if projection:
            by_step[number] = projection
        return projection is not None

    # The draw that spans the most depth gives the best fit, so it goes first.
    others = [(n, _sample_clip_zw(scene, n, draw)) for n, draw in scene.draws() if n not in by_step]
    others = [(number, points) for number, points in others if len(points) and (points[:, 1] != 1).any()]
    others.sort(key=lambda entry: -np.ptp(entry[1][:, 1]) / (np.abs(entry[1][:, 1]).max() or 1))
    unfitted = [(number, points) for number, points in others if not assign(number, points, points)]

    # Draws that face the eye squarely have one w each, and can only be fitted together.
    pooled = np.concatenate([points for _, points in unfitted]) if unfitted else None
    if pooled is not None and _fit(pooled):
        for number, points in unfitted:
            assign(number, points, pooled)

    if main is None and by_step:
        # A sky with z = w reads as a near plane of 0. Any other projection is preferred to it.
        uses = Counter(map(id, by_step.values()))
        main = max(by_step.values(), key=lambda projection: (projection.near > 0, uses[id(projection)]))
    return Projections(by_step, main)


def depth_direction(projection: Camera) -> int:
    """1 if z / w grows with distance, or else -1."""
    return -1 if projection.reversed != (projection.far < projection.near) else 1


def func_sign(func: Func) -> int:
    """1 if the func lets smaller depths win, -1 if greater ones, or else 0."""
    return (func & 1) - (func >> 2 & 1)


def range_sign(state: State) -> int:
    """-1 if the depth range is reversed, or else 1."""
    return -1 if state.range[0] > state.range[1] else 1


def with_projection(scene: Scene, projections: Projections, clip: Clip | None = None, **changes: Any) -> Scene:
    """Change `near`, `far` or `reversed` of the main projection."""
    main = projections.main
    assert main is not None
    return replace_projection(scene, projections.main_steps(), replace(main, **changes), main is scene.camera, clip)


def replace_projection(
    scene: Scene, numbers: Iterable[int], projection: Camera, is_scene_camera: bool, clip: Clip | None
) -> Scene:
    """Give those draws the depth mapping of `projection`, whether a camera, a matrix or the vertices hold theirs."""
    steps = list(scene.steps)
    for number in numbers:
        draw = steps[number]
        if isinstance(draw, Draw) and (draw.projection is not None or scene.camera is None):
            steps[number] = _with_depth_terms(draw, projection.depth_terms(clip or scene.clip_of(draw.state)))
    scene = replace(scene, steps=tuple(steps), camera=projection if is_scene_camera else scene.camera)
    return scene.with_framebuffer(clip=clip) if clip else scene


def transform_clip_space(draw: Draw, matrix: NDArray[np.float64]) -> Draw:
    """Multiply the clip coordinates of a draw by `matrix`. The draw must not use the scene's camera."""
    return replace(draw, projection=rows(matrix if draw.projection is None else matrix @ np.array(draw.projection)))


def clip_positions(scene: Scene, number: int, positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Transform positions of step `number` to clip space, in float64."""
    return to_clip_space(scene.exact_matrices[number], positions)


def to_clip_space(matrices: NDArray[np.float64], positions: NDArray[np.float64]) -> NDArray[np.float64]:
    model, view, projection = matrices
    with np.errstate(all="ignore"):
        return _transform(projection @ (view @ model), positions)


def _transform(matrix: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.float64]:
    return points @ matrix.T if points.shape[1] == 4 else points @ matrix[:, :3].T + matrix[:, 3]


def _is_affine(draw: Draw) -> bool:
    return draw.mesh.positions.shape[1] == 3 and draw.model[3].tolist() == [0, 0, 0, 1]


def _sample_clip_zw(scene: Scene, number: int, draw: Draw) -> NDArray[np.float64]:
    """Clip z and w of some points under the draw's projection."""
    indices = draw.mesh.indices.reshape(-1)[:: draw.mesh.indices.size // _FITTED_VERTICES + 1]
    points = clip_positions(scene, number, draw.mesh.positions[indices])[:, 2:]
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) and draw.projection is not None and _is_affine(draw):
        # A matrix holds for all of space, so a step along each axis is as good as another vertex.
        axes = np.array(draw.projection)[2:, :3].T
        if 0 < (size := np.abs(axes[:, 1]).max()) < math.inf and np.isfinite(axes).all():
            points = np.concatenate([points, points[0] + axes * (np.abs(points[:, 1]).max() or 1) / size])
    return points


def _fit(points: NDArray[np.float64]) -> DepthTerms | None:
    """Fit z = a·w + b by least squares. None if the points do not lie on such a line, or do not determine it."""
    z, w = points.T
    if np.ptp(w) <= _MIN_W_SPREAD * np.abs(w).max():
        return None
    for a in (1.0, 0.0, -1.0):
        if np.abs(z - a * w).max() <= _FLOAT64_FIT * np.abs(w).max():
            return a, 0.0
    a = float(np.dot(w - w.mean(), z - z.mean()) / np.dot(w - w.mean(), w - w.mean()))
    terms = a, float(z.mean() - a * w.mean())
    return terms if _satisfies(points, terms) else None


def _satisfies(points: NDArray[np.float64], terms: DepthTerms) -> bool:
    (z, w), (a, b) = points.T, terms
    tolerance = _FLOAT32_FIT if b else _FLOAT64_FIT
    return bool(np.abs(z - a * w - b).max() <= tolerance * (np.abs(a * w).max() + abs(b)))


def _camera_from_terms(terms: DepthTerms, clip: Clip) -> Camera | None:
    a, b = terms
    if b == 0:
        return Camera(near=0.0, far=math.inf, reversed=a < 1)
    ndc_near, ndc_far = (1.0, clip.bottom) if b > 0 else (clip.bottom, 1.0)
    near = b / (ndc_near - a) if ndc_near != a else 0.0
    far = b / (ndc_far - a) if ndc_far != a else math.inf
    if not 0 < near < math.inf:
        return None
    return Camera(near=near, far=far if far > near else math.inf, reversed=b > 0)


def _with_depth_terms(draw: Draw, terms: DepthTerms) -> Draw:
    a, b = terms
    projection = np.eye(4) if draw.projection is None else np.array(draw.projection)
    if _is_affine(draw):
        projection[2] = a * projection[3] + (0, 0, 0, b)
        return replace(draw, projection=rows(projection))
    # No matrix can add a constant to homogeneous positions, so the vertices themselves change.
    with np.errstate(all="ignore"):
        clip = _transform(projection @ draw.model, draw.mesh.positions)
        clip[:, 2] = a * clip[:, 3] + b
    unplaced = replace(draw, translate=(0.0, 0.0, 0.0), rotate=(0.0, 0.0, 0.0), scale=(1.0, 1.0, 1.0), matrix=None)
    return replace(
        unplaced, mesh=draw.mesh.with_positions(clip), projection=None if draw.projection is None else rows(np.eye(4))
    )
