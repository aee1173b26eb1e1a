"""Recognises what a draw is from its geometry: a flat layer, a backdrop or a sky.

The tolerances here are conventions. Each lies well between the shapes that it must tell apart, as its comment says.
"""

from collections.abc import Iterable
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ...scene import Scene
from ...scene.mesh import Mesh
from ..exact.projections import to_clip_space

Points = NDArray[np.float64]

_SAMPLED_VERTICES = 2048
_ONE_DEPTH = 1e-7
"""Clip z values within one float32 step of each other, for values near 1."""
_ROUNDED_W = 3e-7
"""A shader that widens a line computes w anew, and misses 1 by up to two float32 steps."""
_VIEW_EDGE = 0.95
"""A draw that reaches this far in normalized device coordinates fills the view, even if it is inset by some pixels."""
_CENTRED = 0.04
"""The relative error allowed in a sky's radius or centre. A sky that follows the camera has none; a room has more."""
_CUBE_FACE_COSINES, _COSINE_TOLERANCE = (-1 / 3, 1 / 3, 1 / 3), 0.03
"""From a cube's centre, the cosines between one corner of a face and the other three, within about two degrees."""
_EQUAL_VARIANCES = 1.05
"""A cube or a sphere has equal variance along every axis. This allows sides that differ by 2.5%."""
_SPHERE_RADIUS = 0.06
"""The spread of a sphere's radii about the centre of its bounding box, which is a little off in a coarse mesh."""
_CUBE_CORNERS, _FACE_CORNERS = 8, 4
_ROOM_TO_SPARE = 1e-12
"""As a fraction of the size of a clip coordinate's terms. It is far above the rounding of their sum in float64."""


class Reach(NamedTuple):
    """How far a draw's vertices reach in clip coordinates."""

    above_w: bool
    below_minus_w: bool
    below_zero: bool
    least_w: float
    greatest_w: float


class _MeshSummary:
    """A sample of a mesh's vertices, and its bounding box. They are in model space, so every view shares them."""

    def __init__(self, mesh: Mesh) -> None:
        self._positions, self._indices = mesh.positions, mesh.indices.reshape(-1)

    @cached_property
    def sample(self) -> Points:
        is_used = np.zeros(len(self._positions), np.bool_)
        is_used[self._indices[:: (self._indices.size // _SAMPLED_VERTICES) | 1]] = True
        return self._positions[is_used]

    @cached_property
    def box(self) -> Points:
        """The least and the greatest x, y, z and w."""
        box, columns = np.ones((2, 4)), np.ascontiguousarray(self._positions.T)
        box[:, : len(columns)] = columns.min(axis=1, initial=np.inf), columns.max(axis=1, initial=-np.inf)
        return box

    @cached_property
    def has_many_vertices(self) -> bool:
        """Whether the sample clearly has more distinct ones than a cube's face."""
        first = self.sample[: 4 * _FACE_CORNERS].astype(np.float32) + 0  # this turns -0.0 into 0.0
        return len({vertex.tobytes() for vertex in first}) > _FACE_CORNERS


_summaries: WeakKeyDictionary[Mesh, _MeshSummary] = WeakKeyDictionary()


def _summary_of(mesh: Mesh) -> _MeshSummary:
    return _summaries.get(mesh) or _summaries.setdefault(mesh, _MeshSummary(mesh))


class _Placed:
    """A mesh under one set of matrices. A fix leaves nearly all of these as they were, so analyses share them."""

    def __init__(self, mesh: Mesh, matrices: Points) -> None:
        self.mesh, self.matrices = mesh, matrices

    @cached_property
    def sample(self) -> Points:
        points = to_clip_space(self.matrices, _summary_of(self.mesh).sample)
        return points if np.isfinite(points).all() else points[np.isfinite(points).all(axis=1)]

    @cached_property
    def may_be_sky(self) -> bool:
        """A quick test, since finding the distinct vertices of every draw would take longer than drawing them."""
        return _extends_behind_the_eye(self.sample) or len(np.unique(self.sample[:, 0])) <= _FACE_CORNERS

    @cached_property
    def reach(self) -> Reach:
        z, w = to_clip_space(self.matrices, self.mesh.positions)[:, 2:].T
        with np.errstate(all="ignore"):
            above_w, below_minus_w, below_zero = (bool((it > 0).any()) for it in (z - w, -w - z, -z))
        return Reach(above_w, below_minus_w, below_zero, float(w.min()), float(w.max()))


class Shapes:
    def __init__(self, scene: Scene, roles: NDArray[Any], others: Iterable["Shapes"] = ()) -> None:
        """What is known of a draw is taken over from one of the `others` that has it in the same place."""
        self.scene, self.roles, self.draws = scene, roles, dict(scene.draws())
        self._placed: dict[int, _Placed] = {}
        for other in others:
            if len(other.scene.steps) == len(scene.steps):
                is_same = (other.scene.exact_matrices == scene.exact_matrices).all(axis=(1, 2, 3)).tolist()
                known = ((number, it) for number, it in other._placed.items() if is_same[number])
                self._placed |= {n: it for n, it in known if n in self.draws and self.draws[n].mesh is it.mesh}

    def _place(self, number: int) -> _Placed:
        if number not in self._placed:
            self._placed[number] = _Placed(self.draws[number].mesh, self.scene.exact_matrices[number])
        return self._placed[number]

    @cached_property
    def well_inside(self) -> dict[int, float]:
        """The draws whose bounding boxes lie between the near and the far plane, each with its box's greatest w.

        This takes all draws at once, and spares most of them a look at their vertices.
        """
        numbers = list(self.draws)
        boxes = np.reshape([_summary_of(draw.mesh).box for draw in self.draws.values()], (-1, 2, 1, 4))
        bottoms = np.reshape([self.scene.clip_of(draw.state).bottom for draw in self.draws.values()], (-1, 1))
        matrices = self.scene.exact_matrices[numbers]
        with np.errstate(all="ignore"):
            to_clip = matrices[:, 2] @ (matrices[:, 1] @ matrices[:, 0])
            z, w = to_clip[:, 2], to_clip[:, 3]
            terms = boxes * np.stack([w - z, z - bottoms * w], axis=1)[:, None]
            margins = _ROOM_TO_SPARE * (np.abs(boxes).max(axis=1) * (np.abs(z) + np.abs(w))[:, None]).sum(axis=2)
            is_inside = (terms.min(axis=1).sum(axis=2) > margins).all(axis=1)
            greatest_w = (boxes[:, :, 0] * w[:, None]).max(axis=1).sum(axis=1)
        return dict(compress(zip(numbers, greatest_w.tolist(), strict=True), is_inside.tolist()))

    def reach(self, number: int) -> Reach:
        """For a draw that has vertices."""
        return self._place(number).reach

    def clip_sample(self, number: int) -> Points:
        """The clip coordinates of some of the draw's vertices, spread over it."""
        return self._place(number).sample

    def clip_to_view(self, number: int) -> Points:
        """A 3×4 matrix from clip coordinates to a right-handed space whose z points at the eye."""
        role = self.roles[number]
        towards_eye = (0, 0, 0, -1) if role["perspective"] else (0, 0, -np.sign(role["scale"]), 0)
        return np.array([(1, 0, 0, 0), (0, 1, 0, 0), towards_eye], float)

    def bounding_box(self, numbers: list[int]) -> Points:
        """The lowest and the highest corner, in the space of `clip_to_view`."""
        points = np.concatenate([self.clip_sample(number) @ self.clip_to_view(number).T for number in numbers])
        return np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])

    @cached_property
    def flat_layers(self) -> dict[int, float]:
        """The clip z of each draw that has no perspective and lies at a single depth."""
        layers = {}
        for number in self.draws:
            points = np.zeros((0, 4)) if self.roles[number]["perspective"] else self.clip_sample(number)
            z, w = points[:, 2:].T
            if len(points) and (np.abs(w - 1) < _ROUNDED_W).all() and np.ptp(z / w) < _ONE_DEPTH:
                layers[number] = float(z[0] / w[0])
        return layers

    def window_depths(self, number: int) -> Points:
        """The depths of those sampled vertices that are in front of the eye, before any offset."""
        state, points = self.draws[number].state, self.clip_sample(number)
        _, _, z, w = points[points[:, 3] > 0].T
        (near, far), bottom = state.range, self.scene.clip_of(state).bottom
        return near + (far - near) * (z / w - bottom) / (1 - bottom)

    def fills_the_view(self, number: int) -> bool:
        x, y, _, w = self.clip_sample(number).T
        if not (len(w) and (w > 0).all()):
            return False
        return all(ndc.min() < -_VIEW_EDGE and ndc.max() > _VIEW_EDGE for ndc in (x / w, y / w))

    def skies(self, numbers: list[int]) -> list[int]:
        """Those of the draws that are centred on the eye: a cube, its separate faces, a sphere or a dome."""
        whole, faces = [], []
        for number in filter(self._may_be_sky, numbers):
            points = self._view_points(number)
            if len(points) == _FACE_CORNERS and _is_cube_face(points):
                faces.append(number)
            elif len(points) > _FACE_CORNERS and _extends_behind_the_eye(points) and self._is_whole_sky(points):
                whole.append(number)
        return whole + (faces if len(faces) > 1 else [])

    def _may_be_sky(self, number: int) -> bool:
        if number in self.well_inside and _summary_of(self.draws[number].mesh).has_many_vertices:
            return False
        return self._place(number).may_be_sky

    def encloses_the_eye(self, number: int) -> bool:
        """Whether the eye is in the inner half of a cube or a sphere, as in a sky that does not follow the camera."""
        if not _extends_behind_the_eye(self.clip_sample(number)):
            return False
        points = self._view_points(number)
        if len(points) < _CUBE_CORNERS or not _is_cube_or_sphere(points):
            return False
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        half_side = np.linalg.norm(points - centre, axis=1).max() / np.sqrt(3)
        return bool(np.linalg.norm(centre) < half_side / 2)

    def _view_points(self, number: int) -> Points:
        """The distinct vertices of a draw in perspective. With no camera, the field of view is taken to be 90°."""
        camera, framebuffer = self.scene.camera, self.scene.framebuffer
        scales = camera.projection(framebuffer.aspect, framebuffer.clip).diagonal()[:2] if camera else (1, 1)
        return np.unique(self.clip_sample(number)[:, [0, 1, 3]] / (*scales, 1), axis=0)

    def _is_whole_sky(self, points: Points) -> bool:
        if len(points) > _CUBE_CORNERS and _are_equidistant(points):
            return True
        low, high = points.min(axis=0), points.max(axis=0)
        if not (np.abs(low + high) < _CENTRED * (high - low)).all():
            return False
        camera = self.scene.camera
        if camera is not None and (camera.fov, camera.aspect) != (90, 1):
            return _is_cube_or_sphere(points)
        # The field of view is not known, so try each from 20° to 130°.
        tangents, aspect = np.tan(np.radians(np.arange(10, 65, 0.5))), self.scene.framebuffer.aspect
        return any(_is_cube_or_sphere(points * (aspect * tangent, tangent, 1)) for tangent in tangents)


def _extends_behind_the_eye(points: Points) -> bool:
    """The last coordinate is the distance in front of the eye."""
    return bool(points[:, -1].min(initial=0) < 0 < points[:, -1].max(initial=0))


def _are_equidistant(points: Points) -> bool:
    radii = np.linalg.norm(points, axis=1)
    return bool(np.ptp(radii) < _CENTRED * radii.max())


def _is_cube_face(points: Points) -> bool:
    cosines = np.sort(points[1:] @ points[0]) / np.linalg.norm(points[0]) ** 2
    return _are_equidistant(points) and np.allclose(cosines, _CUBE_FACE_COSINES, atol=_COSINE_TOLERANCE)


def _is_cube_or_sphere(points: Points) -> bool:
    """Any other box is taken to be a room."""
    smallest, _, largest = np.linalg.eigvalsh(np.cov(points.T))
    if largest < _EQUAL_VARIANCES * smallest:
        return True
    radii = np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1)
    return len(points) > _CUBE_CORNERS and bool(np.ptp(radii) < _SPHERE_RADIUS * radii.max())
