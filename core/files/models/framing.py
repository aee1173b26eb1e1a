"""Chooses the camera that a model opens with."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...runtime.progress import Progress
from ...scene.camera import Camera
from ...scene.matrices import Vec3, vec3
from ...scene.mesh import Mesh, Mode
from .model import Part

Box = NDArray[np.float64]
"""[[min xyz], [max xyz]]."""

_MAX_COORDINATE = 1e30
"""A vertex beyond this overflows float32 when it is projected, so the camera ignores it."""
_MAX_SAMPLED_PARTS, _MAX_SAMPLED_TRIANGLES = 64, 1024
"""How many parts, and triangles of each, are used to estimate which way a model faces."""
_MIN_FLATNESS = 0.7
"""A model counts as a sheet if its area-weighted mean normal is longer than this. A plane has 1, and a solid 0."""
_EDGE_ON_COSINE = 0.3
"""A sheet is seen edge-on if the cosine between its normal and the view direction is below this."""
_GOOD_VIEW_COSINE = 0.75


def bounding_box(parts: list[Part], progress: Progress) -> Box:
    """Return a box around every finite vertex. Each mesh is measured once, however many instances it has."""
    matrices_by_mesh: defaultdict[Mesh, list[NDArray[np.float64]]] = defaultdict(list)
    identity = np.eye(4)
    for part in parts:
        matrices_by_mesh[part.mesh].append(identity if part.matrix is None else part.matrix)
    corners = []
    for done, (mesh, matrices) in enumerate(matrices_by_mesh.items()):
        progress("Framing the model", done / len(matrices_by_mesh))
        low, high = _box_of_points(mesh.positions)
        stack = np.array(matrices)
        centres = stack[:, :3, :3] @ ((low + high) / 2) + stack[:, :3, 3]
        half_extents = np.abs(stack[:, :3, :3]) @ ((high - low) / 2)
        corners += [centres - half_extents, centres + half_extents]
    box = _box_of_points(np.concatenate(corners))
    return box if np.isfinite(box).all() else np.array([[-1.0] * 3, [1.0] * 3])


def _box_of_points(points: NDArray[np.float64]) -> Box:
    """Return the bounding box of the usable points, or NaN if there are none."""
    box = np.array([[column.min() for column in points.T], [column.max() for column in points.T]])
    if (np.abs(box) < _MAX_COORDINATE).all():
        return box
    usable = points[(np.abs(points) < _MAX_COORDINATE).all(axis=1)]
    return _box_of_points(usable) if len(usable) else np.full((2, 3), np.nan)


def framing_camera(parts: list[Part], box: Box, up: Vec3, aspect: float) -> Camera:
    """Return a three-quarter view. Near and far leave room to dolly in to a tenth of the distance, or far out."""
    up_axis = np.array(up)
    front = np.array([0.0, -up[2], 0.0]) if up[2] else np.array([0.0, 0.0, 1.0])
    back = _turn_to_face_sheet(parts, 0.75 * front + 0.5 * np.cross(up_axis, front) + 0.43 * up_axis)

    # Enlarge a box that is so small that the eye and the target would be equal in float64.
    min_size = max(float(np.abs(box).max()) * 1e-9, 1e-20)
    if math.dist(*box) < min_size:
        box = box + max(min_size, 1.0) * np.array([[-1.0], [1.0]])
    camera = Camera(vec3(back), (0.0, 0.0, 0.0), up, fov=45.0).framing(box, aspect)
    distance = math.dist(camera.eye, camera.target)
    return replace(camera, near=_round_down(distance / 10), far=_round_down(distance * 20))


def _turn_to_face_sheet(parts: list[Part], back: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the direction `back`, turned if the model is a sheet that would be culled or seen edge-on from there."""
    normal_sum, area, culled = np.zeros(3), 0.0, False
    for part in parts[:: len(parts) // _MAX_SAMPLED_PARTS + 1]:
        if part.mesh.mode is Mode.TRIANGLES:
            stride = len(part.mesh) // _MAX_SAMPLED_TRIANGLES + 1
            linear = np.eye(3) if part.matrix is None else part.matrix[:3, :3]
            a, b, c = (part.mesh.positions[corner] @ linear.T for corner in part.mesh.indices[::stride].T)
            normals = np.cross(b - a, c - a) * stride
            normal_sum += normals.sum(axis=0) * (-1 if part.mirrored != (np.linalg.det(linear) < 0) else 1)
            area += float(np.linalg.norm(normals, axis=1).sum())
            culled |= part.appearance.culled
    length = float(np.linalg.norm(normal_sum))
    if not _MIN_FLATNESS * area < length < math.inf:
        return back
    normal = normal_sum / length
    cosine = float(back @ normal)
    if cosine > _EDGE_ON_COSINE or (cosine < -_EDGE_ON_COSINE and not culled):
        return back
    return back + (_GOOD_VIEW_COSINE - cosine) * normal


def _round_down(value: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten, as a person would type it."""
    digits, exponent = f"{value:e}".split("e")
    return float(f"{max(step for step in (1, 2, 5) if step <= float(digits))}e{exponent}")


def with_target_at_model(camera: Camera, box: Box) -> Camera:
    """Move the target along the view direction to the model's distance, so that orbiting turns around the model."""
    eye, forward = np.array(camera.eye), -camera.view()[2, :3]
    distance = max(float((box.mean(axis=0) - eye) @ forward), math.dist(*box) / 10)
    target = vec3(eye + forward * distance)
    return replace(camera, target=target) if 1e-9 * math.hypot(*eye) < distance < _MAX_COORDINATE else camera
