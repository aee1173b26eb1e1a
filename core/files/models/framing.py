"""The camera that a model opens with."""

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

_LARGEST = 1e30  # a vertex beyond this overflows float32 on its way to the screen, so it is not worth framing
_SAMPLES = 64


def box_around(parts: list[Part], progress: Progress) -> Box:
    """Holds every finite vertex. Each mesh is measured once, however often it is placed."""
    placings: defaultdict[Mesh, list[NDArray[np.float64]]] = defaultdict(list)
    identity = np.eye(4)
    for part in parts:
        placings[part.mesh].append(identity if part.matrix is None else part.matrix)
    corners = []
    for done, (mesh, matrices) in enumerate(placings.items()):
        progress("Framing the model", done / len(placings))
        low, high = _extremes(mesh.positions)
        stack = np.array(matrices)
        centres = stack[:, :3, :3] @ ((low + high) / 2) + stack[:, :3, 3]
        reaches = np.abs(stack[:, :3, :3]) @ ((high - low) / 2)
        corners += [centres - reaches, centres + reaches]
    box = _extremes(np.concatenate(corners))
    return box if np.isfinite(box).all() else np.array([[-1.0] * 3, [1.0] * 3])


def _extremes(points: NDArray[np.float64]) -> Box:
    """NaN if no point is usable."""
    box = np.array([[column.min() for column in points.T], [column.max() for column in points.T]])
    if (np.abs(box) < _LARGEST).all():
        return box
    usable = points[(np.abs(points) < _LARGEST).all(axis=1)]
    return _extremes(usable) if len(usable) else np.full((2, 3), np.nan)


def framing_camera(parts: list[Part], box: Box, up: Vec3, aspect: float) -> Camera:
    """A three-quarter view. The planes leave room to dolly to a tenth of the distance, or to several times it."""
    above = np.array(up)
    front = np.array([0.0, -up[2], 0.0]) if up[2] else np.array([0.0, 0.0, 1.0])
    back = _facing(parts, 0.75 * front + 0.5 * np.cross(above, front) + 0.43 * above)

    # A box too small for float64 to tell the eye from the target is widened.
    least = max(float(np.abs(box).max()) * 1e-9, 1e-20)
    if math.dist(*box) < least:
        box = box + max(least, 1.0) * np.array([[-1.0], [1.0]])
    camera = Camera(vec3(back), (0.0, 0.0, 0.0), up, fov=45.0).framing(box, aspect)
    distance = math.dist(camera.eye, camera.target)
    return replace(camera, near=_round_down(distance / 10), far=_round_down(distance * 20))


def _facing(parts: list[Part], back: NDArray[np.float64]) -> NDArray[np.float64]:
    """`back`, turned if the model is a sheet that would be culled or seen edge-on from there."""
    facing, area, culled = np.zeros(3), 0.0, False
    for part in parts[:: len(parts) // _SAMPLES + 1]:
        if part.mesh.mode is Mode.TRIANGLES:
            stride = len(part.mesh) // (16 * _SAMPLES) + 1
            linear = np.eye(3) if part.matrix is None else part.matrix[:3, :3]
            a, b, c = (part.mesh.positions[corner] @ linear.T for corner in part.mesh.indices[::stride].T)
            normals = np.cross(b - a, c - a) * stride
            facing += normals.sum(axis=0) * (-1 if part.mirrored != (np.linalg.det(linear) < 0) else 1)
            area += float(np.linalg.norm(normals, axis=1).sum())
            culled |= part.look.culled
    length = float(np.linalg.norm(facing))
    if not 0.7 * area < length < math.inf:
        return back
    normal = facing / length
    along = float(back @ normal)
    if along > 0.3 or (along < -0.3 and not culled):
        return back
    return back + (0.75 - along) * normal


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten, as a person would type it."""
    digits, exponent = f"{value:e}".split("e")
    return float(f"{max(step for step in (1, 2, 5) if step <= float(digits))}e{exponent}")


def aimed_at(camera: Camera, box: Box) -> Camera:
    """The same view with its target as deep as the model, so that orbiting turns about what is seen."""
    eye, forward = np.array(camera.eye), -camera.view()[2, :3]
    distance = max(float((box.mean(axis=0) - eye) @ forward), math.dist(*box) / 10)
    target = vec3(eye + forward * distance)
    return replace(camera, target=target) if 1e-9 * math.hypot(*eye) < distance < _LARGEST else camera
