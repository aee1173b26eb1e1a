"""Recovers a perspective camera from clip coordinates.

Under any perspective projection, w is the distance in front of the eye and z = a * w + b, where a and b follow from the
near and far planes. There are two sources for a and b: the vertices, if they lie at several distances, and any uniform
matrix that includes the projection. Such a matrix also gives the field of view, which the vertices cannot.

Each source proposes a line z = a * w + b, and the line that fits the most geometry becomes the camera.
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
_FLOAT32_ROUNDING = 2.0**-24
"""The largest relative error of rounding to float32."""
_NOISE = 16 * _FLOAT32_ROUNDING
"""The error that a few float32 matrix products leave in z - a * w, relative to the draw's largest coordinate."""
_MATRIX_TOLERANCE = 1e-4
"""The relative tolerance of the tests for unit length, equal scale and right angles in a matrix."""
_MAX_RELATIVE_ERROR = 0.03
"""A line is fitted to vertices only if they determine b to within this fraction."""
_MAX_SCALE = 1e5
"""A scale of x or y beyond this, or below its inverse, gives a field of view that rounds to 0 or 180 degrees."""
_VERTICES_PER_DRAW = 256
_MAX_CANDIDATES = 24
_MAX_MATRICES = 2000


@dataclass(frozen=True)
class _DepthLine:
    """The relation z = a * w + b. The other fields are known only if the line came from a matrix."""

    a: float
    b: float
    origin_w: float | None = None
    """The w to which the matrix maps the origin. It is 0 for a matrix that holds only the projection."""
    scales: tuple[float, float] | None = None
    """The projection's scales of x and y."""
    scales_w: bool = False
    """The matrix's w is a multiple of the distance. A matrix that is read transposed gives such a line."""

    @property
    def is_from_matrix(self) -> bool:
        return self.origin_w is not None

    @property
    def has_zero_b(self) -> bool:
        return abs(self.b) <= _NOISE * abs(self.origin_w or 0)


def with_camera(scene: Scene, matrices: Iterable[Iterable[float]]) -> Scene | None:
    """Return the scene with its main projection as its camera, and that projection's draws in eye space.

    Returns None if no perspective projection is found.
    """
    draws = dict(scene.draws())
    vertices = {number: points for number, draw in draws.items() if len(points := _sample_vertices(draw))}
    lines = _candidate_lines(list(vertices.values()), matrices, scene.framebuffer.aspect)

    # Each draw votes for the lines that its vertices fit. A shader that writes logarithmic depth may leave anything in
    # z, so its draw casts half a vote for every line that came from a matrix. If such a draw is not tested, it may be a
    # sky with planes of its own.
    fitting = _fitting_draws(vertices, [draws[number].world_magnitude for number in vertices], lines)
    log_depth_draws = {number for number in vertices if (state := draws[number].state).shader_depth and state.test}
    voters = [
        sorted(fits | log_depth_draws if line.is_from_matrix else fits)
        for line, fits in zip(lines, fitting, strict=True)
    ]
    votes = [
        sum(math.sqrt(len(draws[number].mesh)) / (1 if number in fits else 2) for number in numbers)
        for numbers, fits in zip(voters, fitting, strict=True)
    ]
    if not any(votes):
        return None
    best = votes.index(max(votes))
    line, members = lines[best], voters[best]

    # Where a draw's own z is unreliable, it is recomputed from w so that it does not disturb the fit.
    points = [
        vertices[number]
        if number in fitting[best] and not draws[number].world_magnitude
        else _with_z_from_line(vertices[number], line)
        for number in members
    ]
    known_scales = (other.scales for other, numbers in zip(lines, voters, strict=True) if numbers == members)
    scale_x, scale_y = next(filter(None, known_scales), (1.0, 1.0))
    # A matrix that was made for 0 to 1 may be used without clip control. It then has no far plane in -1 to 1.
    for clip in dict.fromkeys((scene.framebuffer.clip, Clip.ZERO_TO_ONE)):
        if camera := _fit_planes(points, line, clip):
            median_distance = float(np.median(np.abs(np.concatenate(points)[:, 3]))) or 1.0
            camera = replace(
                camera,
                eye=(0.0, 0.0, 0.0),
                target=(0.0, 0.0, -median_distance),
                fov=round(math.degrees(2 * math.atan(1 / scale_y)), 4),
                aspect=scale_y / scale_x,
            )
            return _in_eye_space(scene, camera, clip, set(members))
    return None


def round_to_digits(value: float, significant_digits: int) -> float:
    return float(f"{value:.{significant_digits}g}")


def _sample_vertices(draw: Draw) -> Floats:
    """Return some of a draw's finite vertices, including its nearest and its farthest."""
    positions = draw.mesh.positions
    if positions.shape[1] != 4:
        return np.zeros((0, 4))
    is_ordinary = np.isfinite(positions).all() and positions[:, 3].all()
    points = positions if is_ordinary else positions[np.isfinite(positions).all(axis=1) & positions.any(axis=1)]
    if len(points) <= _VERTICES_PER_DRAW:
        return points
    return points[np.argsort(points[:, 3])[np.linspace(0, len(points) - 1, _VERTICES_PER_DRAW).astype(int)]]


def _candidate_lines(vertices: list[Floats], matrices: Iterable[Iterable[float]], aspect: float) -> list[_DepthLine]:
    """Return the lines that the matrices and each draw's vertices propose, the most reliable first."""
    in_perspective = [points for points in vertices if (points[:, 3] != 1).any()]
    if not in_perspective:
        return []
    distinct = np.reshape(list(dict.fromkeys(map(tuple, matrices)))[:_MAX_MATRICES], (-1, 4, 4))
    lines = [line for matrix in distinct for line in _lines_of_matrix(matrix, aspect)]
    # A matrix that holds only the projection has the least rounding error.
    lines.sort(key=lambda line: (abs(line.origin_w or 0), line.scales_w, line.scales is None))
    del lines[_MAX_CANDIDATES:]

    # Fit one line to all draws together, and one to each of the draws that span the most distance.
    in_perspective.sort(key=lambda points: -np.ptp(points[:, 3]))
    groups = [in_perspective, *([points] for points in in_perspective[:_MAX_CANDIDATES])]
    lines += filter(None, map(_fit_line, groups))
    # b = 0 in the vertices alone is a sky that is held at the far plane. In a matrix it is a near plane at 0.
    return [line for line in lines if line.is_from_matrix or not line.has_zero_b]


def _lines_of_matrix(matrix: Floats, aspect: float) -> Iterator[_DepthLine]:
    """Yield the matrix's line if it includes a projection. It is read both row-major and column-major."""
    if not np.isfinite(matrix).all():
        return
    for rows in (matrix, matrix.T):
        x, y, z, w = rows[:, :3]
        length = np.linalg.norm(w)
        if not length:
            continue
        # Apart from the translation, a projection makes the z row a multiple of the w row.
        a = float(z @ w / length**2)
        if np.linalg.norm(z - a * w) > _NOISE * length * max(abs(a), 1) or not (x.any() and y.any()):
            continue
        # The scales are the projection's only if the rest of the matrix is a rotation with a uniform scale.
        scale_x, scale_y = (np.linalg.norm(np.cross(row, w)) / length**2 for row in (x, y))
        has_valid_scales = (
            all(1 / _MAX_SCALE < scale < _MAX_SCALE for scale in (scale_x, scale_y))
            and (abs(length - 1) < _MATRIX_TOLERANCE or abs(scale_y - aspect * scale_x) < _MATRIX_TOLERANCE * scale_y)
            and abs(np.cross(x, w) @ np.cross(y, w)) < _MATRIX_TOLERANCE * scale_x * scale_y
        )
        yield _DepthLine(
            a,
            b=float(rows[2, 3] - a * rows[3, 3]),
            origin_w=float(rows[3, 3]),
            scales=(float(scale_x), float(scale_y)) if has_valid_scales else None,
            scales_w=bool(abs(length - 1) > _MATRIX_TOLERANCE),
        )


def _with_z_from_line(points: Floats, line: _DepthLine) -> Floats:
    return np.column_stack([points[:, :2], line.a * points[:, 3] + line.b, points[:, 3]])


def _fitting_draws(vertices: dict[int, Floats], magnitudes: list[float], lines: list[_DepthLine]) -> list[set[int]]:
    """For each line, the draws whose vertices all lie on it. `magnitudes` has each draw's `world_magnitude`."""
    if not lines:
        return []
    numbers, points = np.array(list(vertices)), np.concatenate(list(vertices.values()))
    starts = np.cumsum([0, *map(len, vertices.values())])[:-1]
    largest = np.maximum(np.maximum.reduceat(np.abs(points).max(axis=1), starts), magnitudes)

    def fits(line: _DepthLine) -> NDArray[np.bool_]:
        errors = np.maximum.reduceat(np.abs(points[:, 2] - line.a * points[:, 3] - line.b), starts)
        return errors <= _NOISE * np.maximum(largest, max(abs(line.origin_w or 0), abs(line.b)))

    return [set(numbers[fits(line)].tolist()) for line in lines]


def _weighted_equations(groups: list[Floats], line: _DepthLine | None) -> tuple[Floats, Floats]:
    """Return the least-squares system for (a, b): the rows (w, 1), and the right-hand sides z.

    If the line came from a matrix, that adds two equations. The weights make an error of one float32 rounding, in the
    vertices or in the matrix, cost 1.
    """
    points = np.concatenate(groups)
    # A small z or w may be the difference of large numbers, so the draw's largest coordinate sets a floor.
    magnitudes = [np.maximum(np.abs(group[:, 2:]).max(axis=1), np.abs(group).max() / 8) for group in groups]
    weights = 1 / (_FLOAT32_ROUNDING * np.concatenate(magnitudes) * math.sqrt(len(points)))
    rows = np.column_stack([points[:, 3], np.ones(len(points))]) * weights[:, None]
    sides = points[:, 2] * weights
    if line is None or line.origin_w is None:
        return rows, sides
    origin_z = line.a * line.origin_w + line.b
    matrix_magnitudes = np.maximum([abs(line.a), max(abs(origin_z), abs(line.origin_w))], 1e-9)
    matrix_weights = 1 / (2 * _FLOAT32_ROUNDING * matrix_magnitudes)
    matrix_rows = np.array([[1, 0], [line.origin_w, 1]]) * matrix_weights[:, None]
    return np.vstack([rows, matrix_rows]), np.append(sides, matrix_weights * [line.a, origin_z])


def _fit_line(groups: list[Floats]) -> _DepthLine | None:
    """Fit a line to vertices. Returns None if their distances are too similar to determine it."""
    if np.ptp(np.concatenate(groups)[:, 3]) == 0:
        return None
    rows, sides = _weighted_equations(groups, None)
    inverse = np.linalg.pinv(rows)
    a, b = inverse @ sides
    error_of_b = np.linalg.norm(inverse[1])
    return _DepthLine(float(a), float(b)) if error_of_b < _MAX_RELATIVE_ERROR * abs(b) else None


def _fit_planes(groups: list[Floats], line: _DepthLine, clip: Clip) -> Camera | None:
    """Return a camera with the roundest near and far planes that fit as well as any, to within one rounding."""
    rows, sides = _weighted_equations(groups, line)
    a, b = map(float, np.linalg.pinv(rows) @ sides)
    if line.has_zero_b:
        return Camera(near=0.0, far=math.inf) if abs(a - 1) < _NOISE else None
    is_reversed = b > 0
    # z / w = a + b / w, so the plane on which z / w has the value `ndc` lies at w = b / (ndc - a).
    near_ndc, far_ndc = (1.0, clip.bottom) if is_reversed else (clip.bottom, 1.0)
    if (near_ndc - a) * b <= 0 or ((far_ndc - a) * b < 0 and abs(far_ndc - a) > _NOISE):
        return None

    def cost(terms: tuple[float, float]) -> float:
        """The program may have kept a and b in either precision, so the better of the two counts."""
        with np.errstate(over="ignore", invalid="ignore"):
            residuals = (rows @ np.array(terms, dtype) - sides for dtype in (np.float32, np.float64))
            return min(float(np.sum(residual**2)) for residual in residuals)

    best_cost, camera = cost((a, b)), None
    # A program that computes its matrix in float32 adds a few roundings. So near planes of up to four digits get a
    # second try with a larger tolerance, before longer ones are tried.
    for tolerance, digits in (*product((1, 16), range(1, 5)), *product((1,), range(5, 9))):
        near = round_to_digits(b / (near_ndc - a), digits)
        # With near fixed, b = (near_ndc - a) * near, and only a is left to fit.
        column = rows @ [1, -near]
        fitted_a = float(column @ (sides - rows[:, 1] * near_ndc * near) / (column @ column))
        exact_far = (near_ndc - fitted_a) * near / (far_ndc - fitted_a) if fitted_a != far_ndc else math.inf
        far_planes = [math.inf]
        if near < exact_far < math.inf:
            far_planes += [round_to_digits(exact_far, far_digits) for far_digits in range(1, 9)]
        for far in far_planes:
            if far > near:
                camera = Camera(near=near, far=far, reversed=is_reversed)
                if cost(camera.depth_terms(clip)) <= best_cost + tolerance:
                    return camera
    return camera


def _in_eye_space(scene: Scene, camera: Camera, clip: Clip, members: set[int]) -> Scene:
    """Unproject the draws `members`.

    `clip` is the range that the camera's matrix was made for. Each draw keeps the range that it was drawn with.
    """
    projection = camera.projection(scene.framebuffer.aspect, clip).astype(np.float32).astype(np.float64)
    steps = list(scene.steps)
    for number, draw in scene.draws():
        if number in members:
            points = draw.mesh.positions[:, [0, 1, 3]] / (projection[0, 0], projection[1, 1], -1)
            steps[number] = replace(draw, mesh=draw.mesh.with_positions(points), projection=None)
    unprojected = replace(scene, steps=tuple(steps), camera=camera)
    if clip is scene.framebuffer.clip:
        return unprojected
    return unprojected.with_state(clip=scene.framebuffer.clip).with_framebuffer(clip=clip)
