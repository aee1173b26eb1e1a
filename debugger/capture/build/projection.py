"""Recovers a camera from clip coordinates.

Under any perspective projection w is the distance in front of the eye, and z = a * w + b, where a and b follow from
near and far. Two things tell a and b: the vertices, if they lie at several distances, and any matrix among the
uniforms that ends in the projection. Such a matrix also tells the field of view, which the vertices cannot.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ....core.scene import Draw, Scene
from ....core.scene.camera import Camera
from ....core.scene.state import Clip

Floats = NDArray[np.float64]
_ROUNDING = 2.0**-24
"""The most that rounding to float32 changes a number, as a part of it."""
_NOISE = 16 * _ROUNDING
"""What a few float32 matrix products do to z - a * w, as a part of the largest coordinate in the draw."""
_SAMPLES = 256
_MOST_CANDIDATES = 24
_MOST_MATRICES = 2000
_WIDEST = 1e5
"""A scale of x or y beyond this, or below its inverse, gives a field of view that rounds to 0 or 180 degrees."""


@dataclass(frozen=True)
class _Line:
    """z = a * w + b. From a matrix, it also has the w of that matrix's origin, and perhaps its scales of x and y."""

    a: float
    b: float
    origin: float | None = None
    scales: tuple[float, float] | None = None
    stretched: bool = False
    """Its w is not the distance itself. A matrix that is read the wrong way round gives such a line."""


def with_camera(scene: Scene, matrices: Iterable[Iterable[float]]) -> Scene | None:
    """The scene with its main projection as a Camera, and that projection's draws in eye space; None if it has none."""
    samples = {number: points for number, draw in scene.draws() if len(points := _sample(draw))}
    distinct = np.reshape(list(dict.fromkeys(map(tuple, matrices)))[:_MOST_MATRICES], (-1, 4, 4))
    lines = [line for matrix in distinct for line in _lines_of(matrix, scene.framebuffer.aspect)]
    # A projection on its own is known best, and so comes first.
    lines = sorted(lines, key=lambda line: (abs(line.origin or 0), line.stretched, line.scales is None))[
        :_MOST_CANDIDATES
    ]
    deep = sorted((points for points in samples.values() if (points[:, 3] != 1).any()), key=lambda p: -np.ptp(p[:, 3]))
    if not deep:
        return None
    lines += filter(None, (_fitted(group) for group in [deep, *([points] for points in deep[:_MOST_CANDIDATES])]))
    # b = 0 is a sky that is held at the far plane, unless a matrix says that near is 0.
    lines = [line for line in lines if abs(line.b) > _NOISE * abs(line.origin or 0) or line.origin is not None]
    reaches = {number: draw.world_magnitude for number, draw in scene.draws()}
    fits = [{number for number, points in samples.items() if _fits(points, line, reaches[number])} for line in lines]
    # A shader that writes logarithmic depth may put anything in z. It is taken to go with a matrix that it was given.
    logged = {number for number, draw in scene.draws() if draw.state.shader_depth and number in samples}
    votes = [sorted(fit | logged if line.origin is not None else fit) for line, fit in zip(lines, fits, strict=True)]
    sizes = {number: math.sqrt(len(draw.mesh)) for number, draw in scene.draws()}
    weights = [sum(sizes[n] / (1 if n in fit else 2) for n in vote) for vote, fit in zip(votes, fits, strict=True)]
    if not any(weights):
        return None
    best = weights.index(max(weights))
    members = [
        samples[n] if n in fits[best] and not reaches[n] else _on_line(samples[n], lines[best]) for n in votes[best]
    ]
    scales = next(
        (line.scales for line, vote in zip(lines, votes, strict=True) if line.scales and vote == votes[best]), None
    )
    # A matrix that was made for 0 to 1 may be used without clip control, and then reaches no far plane in -1 to 1.
    for clip in dict.fromkeys((scene.framebuffer.clip, Clip.ZERO_TO_ONE)):
        if camera := _planes(members, lines[best], clip):
            across, up = scales or (1.0, 1.0)
            middle = float(np.median(np.abs(np.concatenate(members)[:, 3]))) or 1.0
            view = {"eye": (0.0, 0.0, 0.0), "target": (0.0, 0.0, -middle), "aspect": up / across}
            camera = replace(camera, fov=round(math.degrees(2 * math.atan(1 / up)), 4), **view)
            return _in_eye_space(scene, camera, clip, set(votes[best]))
    return None


def _sample(draw: Draw) -> Floats:
    """Some of a draw's finite vertices, with its nearest and its farthest."""
    if draw.mesh.positions.shape[1] != 4:
        return np.zeros((0, 4))
    points = draw.mesh.positions[np.isfinite(draw.mesh.positions).all(axis=1) & draw.mesh.positions.any(axis=1)]
    if len(points) <= _SAMPLES:
        return points
    return points[np.argsort(points[:, 3])[np.linspace(0, len(points) - 1, _SAMPLES).astype(int)]]


def _lines_of(matrix: Floats, aspect: float) -> Iterator[_Line]:
    """A matrix that ends in a projection has a z row that is a multiple of its w row, but for the translation."""
    for rows in (matrix, matrix.T) if np.isfinite(matrix).all() else ():
        x, y, z, w = rows[:, :3]
        if not (length := np.linalg.norm(w)):
            continue
        a = float(z @ w / length**2)
        if np.linalg.norm(z - a * w) > _NOISE * length * max(abs(a), 1) or not (x.any() and y.any()):
            continue
        # The scales hold only if all that comes before the projection is rigid, or scales evenly.
        across, up = (np.linalg.norm(np.cross(row, w)) / length**2 for row in (x, y))
        even = abs(length - 1) < 1e-4 or abs(up - aspect * across) < 1e-4 * up
        is_a_lens = all(1 / _WIDEST < it < _WIDEST for it in (across, up))
        rigid = is_a_lens and even and abs(np.cross(x, w) @ np.cross(y, w)) < 1e-4 * across * up
        scales = (float(across), float(up)) if rigid else None
        yield _Line(a, float(rows[2, 3] - a * rows[3, 3]), float(rows[3, 3]), scales, bool(abs(length - 1) > 1e-4))


def _on_line(points: Floats, line: _Line) -> Floats:
    return np.column_stack([points[:, :2], line.a * points[:, 3] + line.b, points[:, 3]])


def _fits(points: Floats, line: _Line, reach: float) -> bool:
    largest = max(np.abs(points).max(), abs(line.origin or 0), abs(line.b), reach)
    return bool(np.abs(points[:, 2] - line.a * points[:, 3] - line.b).max() <= _NOISE * largest)


def _equations(groups: list[Floats], line: _Line | None) -> tuple[Floats, Floats]:
    """Rows (w, 1) and sides z, scaled so that an error of one rounding, in the vertices or the matrix, costs 1."""
    points = np.concatenate(groups)
    sizes = np.concatenate([np.maximum(np.abs(group[:, 2:]).max(axis=1), np.abs(group).max() / 8) for group in groups])
    weights = 1 / (_ROUNDING * sizes * math.sqrt(len(points)))
    rows, sides = np.column_stack([points[:, 3], np.ones(len(points))]) * weights[:, None], points[:, 2] * weights
    if line is None or line.origin is None:
        return rows, sides
    at_origin = line.a * line.origin + line.b
    trust = 1 / (2 * _ROUNDING * np.maximum([abs(line.a), max(abs(at_origin), abs(line.origin))], 1e-9))
    return np.vstack([rows, np.array([[1, 0], [line.origin, 1]]) * trust[:, None]]), np.append(
        sides, trust * [line.a, at_origin]
    )


def _fitted(groups: list[Floats]) -> _Line | None:
    """None if the vertices lie too nearly at one distance to tell b within a few percent."""
    rows, sides = _equations(groups, None)
    if np.ptp(np.concatenate(groups)[:, 3]) == 0:
        return None
    inverse = np.linalg.pinv(rows)
    a, b = inverse @ sides
    return _Line(float(a), float(b)) if np.linalg.norm(inverse[1]) < 0.03 * abs(b) else None


def _planes(members: list[Floats], line: _Line, clip: Clip) -> Camera | None:
    """The near and far with the fewest digits that explain the evidence as well as any, to within one rounding."""
    rows, sides = _equations(members, line)
    a, b = map(float, np.linalg.pinv(rows) @ sides)
    if abs(line.b) <= _NOISE * abs(line.origin or 0):
        return Camera(near=0.0, far=math.inf) if abs(a - 1) < _NOISE else None
    reverse = b > 0
    at_near, at_far = (1.0, clip.bottom) if reverse else (clip.bottom, 1.0)
    if (at_near - a) * b <= 0 or ((at_far - a) * b < 0 and abs(at_far - a) > _NOISE):
        return None

    def cost(terms: tuple[float, float]) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return min(float(np.sum((rows @ np.array(terms, kind) - sides) ** 2)) for kind in (np.float32, np.float64))

    least, camera = cost((a, b)), None
    # A program's own float32 arithmetic for its matrix costs a few roundings more, so short numbers get a second try.
    for slack, digits in (*product((1, 16), range(1, 5)), *product((1,), range(5, 9))):
        near = _rounded(b / (at_near - a), digits)
        # With near fixed, b = (at_near - a) * near, and only a is left to fit.
        column = rows @ [1, -near]
        slope = float(column @ (sides - rows[:, 1] * at_near * near) / (column @ column))
        far = (at_near - slope) * near / (at_far - slope) if slope != at_far else math.inf
        for plane in (math.inf, *(_rounded(far, places) for places in range(1, 9) if near < far < math.inf)):
            if plane > near:
                camera = Camera(near=near, far=plane, reversed=reverse)
                if cost(camera.depth_terms(clip)) <= least + slack:
                    return camera
    return camera


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _in_eye_space(scene: Scene, camera: Camera, clip: Clip, members: set[int]) -> Scene:
    """`clip` is the range that the camera's matrix was made for; each step keeps the one that it was drawn with."""
    projection = camera.projection(scene.framebuffer.aspect, clip).astype(np.float32).astype(np.float64)
    steps = list(scene.steps)
    for number, draw in scene.draws():
        if number in members:
            points = draw.mesh.positions[:, [0, 1, 3]] / (projection[0, 0], projection[1, 1], -1)
            steps[number] = replace(draw, mesh=draw.mesh.moved(points), projection=None)
    moved = replace(scene, steps=tuple(steps), camera=camera)
    if clip is scene.framebuffer.clip:
        return moved
    return moved.with_state(clip=scene.framebuffer.clip).with_framebuffer(clip=clip)


def with_parallel_camera(scene: Scene, matrices: Iterable[Iterable[float]]) -> Scene | None:
    """Vertices cannot tell an orthographic view's size. A matrix that is that projection alone can, if only one is."""
    cameras = {camera for matrix in dict.fromkeys(map(tuple, matrices)) if (camera := _parallel(matrix, scene))}
    if len(cameras) != 1 or any((draw.mesh.positions[:, 3:] != 1).any() for _, draw in scene.draws()):
        return None
    (camera,), steps = cameras, list(scene.steps)
    to_eye = np.linalg.inv(camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip))[:3].T
    for number, draw in scene.draws():
        if draw.state.test and draw.mesh.positions.shape[1] == 4:
            steps[number] = replace(draw, mesh=draw.mesh.moved(draw.mesh.positions @ to_eye), projection=None)
    return replace(scene, steps=tuple(steps), camera=camera)


def _parallel(numbers: tuple[float, ...], scene: Scene) -> Camera | None:
    """Model matrices may be scales and shifts too, but they neither mirror z nor keep pixels square."""
    matrix = np.reshape(numbers, (4, 4)).T
    (x, y, z, w), (dx, dy, b) = matrix.diagonal(), matrix[:3, 3]
    plain = np.isfinite(matrix).all() and np.count_nonzero(matrix[:, :3]) == 3 and w == 1 and min(x, y, -z) > 0
    if not plain or z == -1 or abs(y / x / scene.framebuffer.aspect - 1) > 0.01:
        return None
    near, far = (_rounded((end - b) / -z, 5) for end in (scene.framebuffer.clip.bottom, 1))
    view = {
        "eye": (0.0, 0.0, 0.0),
        "target": (0.0, 0.0, -max(abs(near + far) / 2, 1.0)),
        "shift": (-float(dx), -float(dy)),
    }
    return Camera(height=_rounded(2 / y, 6), aspect=float(y / x), near=near, far=far, **view) if near < far else None
