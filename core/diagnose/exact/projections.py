"""How each draw's depth follows from distance, whether a camera says so or only its matrices and vertices do.

A capture has no camera, but its clip coordinates still obey z = a·w + b. From a and b follow the near and far planes
and the direction of depth, so that such a scene gets the same diagnosis and the same fixes.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Scene
from ...scene.camera import Camera
from ...scene.matrices import rows
from ...scene.state import Clip, Func, State

_SAMPLES = 64
_FIT = 4e-6
"""How far, as a part of its size, a float32 clip z may lie from a·w + b."""

Terms = tuple[float, float]


@dataclass(frozen=True)
class Projections:
    of: dict[int, Camera]
    """By step. Of a camera that was worked out, only the planes and the direction mean anything."""
    main: Camera | None
    """The scene's camera if a draw uses it, or else the lens of the most draws."""

    def members(self) -> list[int]:
        return [number for number, lens in self.of.items() if lens is self.main]


def projections_of(scene: Scene) -> Projections:
    camera = scene.camera
    found = {number: camera for number, draw in scene.draws() if camera and draw.projection is None}
    main = camera if found else None
    known = [(main.depth_terms(scene.framebuffer.clip), main)] if main and not main.orthographic else []

    def assign(number: int, points: NDArray[np.float64], fitted: NDArray[np.float64]) -> bool:
        state = scene.steps[number].state
        lens = next((lens for old, lens in known if _obeys(points, old)), None)
        terms = None if lens else _fit(fitted)
        # Any two distances lie on a line, so that alone cannot show a func to be wrong.
        doubtful = (
            terms and terms[1] * func_sign(state.func) * range_sign(state) > 0 and len(np.unique(fitted[:, 1])) < 3
        )
        if terms and not doubtful and (lens := _camera(terms, scene.clip_of(state))):
            known.append((terms, lens))
        if lens:
            found[number] = lens
        return lens is not None

    # A draw that is deep gives the surest fit. Those that face the eye squarely give one only together.
    others = [(number, _depths(scene, number, draw)) for number, draw in scene.draws() if number not in found]
    others = [(number, points) for number, points in others if len(points) and (points[:, 1] != 1).any()]
    others.sort(key=lambda entry: -np.ptp(entry[1][:, 1]) / (np.abs(entry[1][:, 1]).max() or 1))
    left = [(number, points) for number, points in others if not assign(number, points, points)]
    pooled = np.concatenate([points for _, points in left]) if left else None
    if pooled is not None and _fit(pooled):
        for number, points in left:
            assign(number, points, pooled)

    if main is None and found:
        # A sky whose z is its w reads as a near plane of 0, and is not the scene's lens while there is another.
        counts = Counter(map(id, found.values()))
        main = max(found.values(), key=lambda lens: (lens.near > 0, counts[id(lens)]))
    return Projections(found, main)


def direction(lens: Camera) -> int:
    """1 if z / w grows with distance, or else -1."""
    return -1 if lens.reversed != (lens.far < lens.near) else 1


def func_sign(func: Func) -> int:
    """1 if the func lets smaller depths win, -1 if greater ones, or else 0."""
    return (func & 1) - (func >> 2 & 1)


def range_sign(state: State) -> int:
    return -1 if state.range[0] > state.range[1] else 1


def with_projection(scene: Scene, lenses: Projections, clip: Clip | None = None, **changes: Any) -> Scene:
    """Change `near`, `far` or `reversed` of the main lens, in whatever form the scene holds it."""
    assert lenses.main is not None
    lens, steps = replace(lenses.main, **changes), list(scene.steps)
    for number in lenses.members():
        draw = steps[number]
        if isinstance(draw, Draw) and (draw.projection is not None or scene.camera is None):
            steps[number] = _with_terms(draw, lens.depth_terms(clip or scene.clip_of(draw.state)))
    scene = replace(scene, steps=tuple(steps), camera=lens if lenses.main is scene.camera else scene.camera)
    return scene.with_framebuffer(clip=clip) if clip else scene


def in_clip_space(draw: Draw, change: NDArray[np.float64]) -> Draw:
    """A draw that does not use the camera, with its clip coordinates multiplied by `change`."""
    return replace(draw, projection=rows(change if draw.projection is None else change @ np.array(draw.projection)))


def clip_positions(scene: Scene, number: int, positions: NDArray[np.float64]) -> NDArray[np.float64]:
    model, view, projection = scene.exact_matrices[number]
    with np.errstate(all="ignore"):
        return _times(projection @ (view @ model), positions)


def _times(matrix: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.float64]:
    return points @ matrix.T if points.shape[1] == 4 else points @ matrix[:, :3].T + matrix[:, 3]


def _is_affine(draw: Draw) -> bool:
    return draw.mesh.positions.shape[1] == 3 and draw.model[3].tolist() == [0, 0, 0, 1]


def _depths(scene: Scene, number: int, draw: Draw) -> NDArray[np.float64]:
    """Clip z and w of some points that the draw's projection could be given."""
    points = draw.mesh.positions[draw.mesh.indices.reshape(-1)[:: draw.mesh.indices.size // _SAMPLES + 1]]
    depths = clip_positions(scene, number, points)[:, 2:]
    depths = depths[np.isfinite(depths).all(axis=1)]
    if len(depths) and draw.projection is not None and _is_affine(draw):
        # The matrix speaks for all of space, so a step along each axis will do as well as a vertex.
        axes = np.array(draw.projection)[2:, :3].T
        if 0 < (size := np.abs(axes[:, 1]).max()) < math.inf and np.isfinite(axes).all():
            depths = np.concatenate([depths, depths[0] + axes * (np.abs(depths[:, 1]).max() or 1) / size])
    return depths


def _fit(points: NDArray[np.float64]) -> Terms | None:
    z, w = points.T
    if np.ptp(w) <= 1e-3 * np.abs(w).max():
        return None
    for a in (1.0, 0.0, -1.0):
        if np.abs(z - a * w).max() <= 1e-12 * np.abs(w).max():
            return a, 0.0
    a = float(np.dot(w - w.mean(), z - z.mean()) / np.dot(w - w.mean(), w - w.mean()))
    terms = a, float(z.mean() - a * w.mean())
    return terms if _obeys(points, terms) else None


def _obeys(points: NDArray[np.float64], terms: Terms) -> bool:
    (z, w), (a, b) = points.T, terms
    return bool(np.abs(z - a * w - b).max() <= (_FIT if b else 1e-12) * (np.abs(a * w).max() + abs(b)))


def _camera(terms: Terms, clip: Clip) -> Camera | None:
    a, b = terms
    if b == 0:
        return Camera(near=0.0, far=math.inf, reversed=a < 1)
    at_near, at_far = (1.0, clip.bottom) if b > 0 else (clip.bottom, 1.0)
    near = b / (at_near - a) if at_near != a else 0.0
    far = b / (at_far - a) if at_far != a else math.inf
    if not 0 < near < math.inf:
        return None
    return Camera(near=near, far=far if far > near else math.inf, reversed=b > 0)


def _with_terms(draw: Draw, terms: Terms) -> Draw:
    a, b = terms
    projection = np.eye(4) if draw.projection is None else np.array(draw.projection)
    if _is_affine(draw):
        projection[2] = a * projection[3] + (0, 0, 0, b)
        return replace(draw, projection=rows(projection))
    with np.errstate(all="ignore"):
        clip = _times(projection @ draw.model, draw.mesh.positions)
        clip[:, 2] = a * clip[:, 3] + b
    mesh = draw.mesh.moved(clip)
    placed = replace(draw, translate=(0.0, 0.0, 0.0), rotate=(0.0, 0.0, 0.0), scale=(1.0, 1.0, 1.0), matrix=None)
    return replace(placed, mesh=mesh, projection=None if draw.projection is None else rows(np.eye(4)))
