"""The distance from which two surfaces with a gap between them z-fight.

A gap makes the least difference in depth when it is seen face-on, in the middle of the picture. So the camera is backed
away from two of the surfaces' triangles along their normal, and their exact depths and rounding are measured there.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...raster.records import select_records
from ...scene import Draw, Framebuffer, Origin, Scene
from ...scene.camera import Camera
from ...scene.matrices import vec3
from ...scene.mesh import Mesh, Mode
from ..exact.precision import resolutions_at
from .diagnostic import Diagnostic
from .fragment_pairs import Metrics, Pairs, make_pairs, primitive_of, step_of, subsample
from .frame_analysis import FrameAnalysis
from .replayer import Replayer
from .thresholds import SMALL_AREA, UNSAFE_PART_OF_MARGIN

Floats = NDArray[np.float64]

_TILT = 0.1, 0.13
"""Steps along two tangents for each step along the normal, which make 9°. That changes the difference in depth by 1%,
and keeps a surface from having one depth and one rounding all over, as it has in no real view."""
_CLOSE_ENOUGH = 1.03
"""The search ends between two distances of this ratio. Rounding differs more than that from one view to the next."""
_LEAST_DISTANCE = 1e-12
"""As a fraction of the coordinates. Any closer, and float64 might not tell the eye from the point."""
_SAMPLED_PAIRS = 500
_MEASURED_MEMBERS = 3
_SAMPLED_DISTANCES = 200


@dataclass(frozen=True)
class Approach:
    """A line along which the scene's camera can back away from the place where one surface lies over another."""

    analysis: FrameAnalysis
    triangles: tuple[Draw, ...]
    """One of each surface, the nearer first."""
    origin: Floats
    """Of the triangles' coordinates."""
    point: Floats
    direction: Floats
    up: Floats

    def camera_at(self, distance: float) -> Camera:
        camera = self.analysis.scene.camera
        assert camera
        eye = self.point + distance * self.direction
        return replace(camera, eye=vec3(eye), target=vec3(self.point), up=vec3(self.up), shift=(0.0, 0.0))

    def measure_at(self, distance: float) -> Metrics:
        """One record, for the middle of the picture."""
        framebuffer = self.analysis.scene.framebuffer
        camera = replace(self, point=self.point - self.origin).camera_at(distance)
        camera = replace(camera, aspect=camera.aspect or framebuffer.aspect)
        one_pixel = Scene(self.triangles, Framebuffer((1, 1), framebuffer.depth, framebuffer.clip), camera)
        return Replayer(one_pixel, self.analysis.cpu.offset_units).measure(make_pairs(0, 1 << 32, np.zeros(1, int)))

    def is_lost_at(self, distance: float) -> bool:
        """By the rule that makes a gap within rounding an error."""
        (metrics,) = self.measure_at(distance)
        return bool(abs(metrics["depth_delta"]) < max(metrics["spacing"], UNSAFE_PART_OF_MARGIN * metrics["margin"]))

    def onset(self, limit: float) -> float | None:
        """The distance from which the gap is lost, or None if it holds up to `limit`."""
        camera = self.analysis.scene.camera
        assert camera
        holds, lost = max(camera.near, _LEAST_DISTANCE * float(np.abs(self.point).max())), limit
        if not (holds < lost < math.inf and self.is_lost_at(lost)):
            return None
        while lost > _CLOSE_ENOUGH * holds:
            middle = math.sqrt(holds) * math.sqrt(lost)
            holds, lost = (holds, middle) if self.is_lost_at(middle) else (middle, lost)
        return math.sqrt(holds * lost)


def can_move_camera(analysis: FrameAnalysis, number: int) -> bool:
    """Whether a draw is made of faces that the scene's own camera sees in perspective."""
    camera, draw = analysis.scene.camera, analysis.draw(number)
    is_perspective = camera is not None and not camera.orthographic and 0 < camera.near < camera.far
    return is_perspective and draw.projection is None and draw.mode is Mode.TRIANGLES


def world_corners(analysis: FrameAnalysis, fragments: NDArray[np.int64]) -> Floats:
    """[fragments, 3, 3]: the triangles of some fragments, which are all of one draw."""
    draw = analysis.draw(int(step_of(fragments[0])))
    points = draw.mesh.positions[draw.mesh.indices[primitive_of(fragments)].reshape(-1)]
    return replace(draw, mesh=Mesh.of(points)).world_positions().reshape(-1, 3, 3)


def unit_normals(corners: Floats) -> Floats:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def approach_to(analysis: FrameAnalysis, pairs: Pairs) -> Approach | None:
    """For the pair with the typical gap that is nearest to the middle of the others. None if it has no normal."""
    scene, pairs = analysis.scene, subsample(pairs, _SAMPLED_PAIRS)
    assert scene.camera
    metrics = analysis.measure(pairs)
    gaps, (y, x) = np.abs(metrics["gap"]), np.divmod(pairs["pixel"], scene.framebuffer.size[0])
    off_typical = np.abs(gaps - np.median(gaps))
    off_middle = np.where(off_typical <= np.median(off_typical), np.hypot(x - np.median(x), y - np.median(y)), np.inf)
    index = int(np.argmin(off_middle))
    fragments = [pairs[side][index : index + 1] for side in ("first", "second")][
        :: -1 if metrics["gap"][index] < 0 else 1
    ]
    draws = [analysis.draw(int(step_of(each[0]))) for each in fragments]

    left, bottom, width, height = scene.viewport_of(draws[0].state)
    ndc = 2 * (np.add((x[index], y[index]), scene.framebuffer.positions[scene.framebuffer.sample]) - (left, bottom))
    ndc, projection = (
        ndc / (width, height) - 1,
        scene.camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip),
    )
    ray = np.append((ndc + scene.camera.shift) / projection.diagonal()[:2], -1) @ scene.camera.view()[:3, :3]
    (normal,) = unit_normals(world_corners(analysis, fragments[0]))
    normal *= -np.sign(normal @ ray)
    across = np.cross(normal, np.eye(3)[np.argmin(np.abs(normal))])
    across /= np.linalg.norm(across)
    direction = normal + _TILT[0] * across + _TILT[1] * np.cross(normal, across)
    point = scene.camera.eye + ray * float(metrics["distance"][index])
    if not np.isfinite([point, direction]).all():
        return None
    # A capture's coordinates are from its own eye. They would be small again if the program's camera came close.
    origin = point if scene.origin is Origin.CAPTURE else np.zeros(3)
    triangles = tuple(_triangle(analysis, fragment, origin) for fragment in fragments)
    return Approach(analysis, triangles, origin, point, direction / np.linalg.norm(direction), across)


def _triangle(analysis: FrameAnalysis, fragment: NDArray[np.int64], origin: Floats) -> Draw:
    """A draw of one fragment's triangle, which keeps what decides its depth."""
    draw = analysis.draw(int(step_of(fragment[0])))
    state = replace(draw.state, viewport=None, scissor=None, alpha_cutoff=None, alpha_to_coverage=False)
    if origin.any():
        return Draw(draw.name, Mesh.of(world_corners(analysis, fragment)[0] - origin), state)
    mesh = Mesh.of(draw.mesh.positions[draw.mesh.indices[primitive_of(fragment[0])]])
    return Draw(draw.name, mesh, state, draw.translate, draw.rotate, draw.scale, draw.matrix)


def onset_of(analysis: FrameAnalysis, diagnostic: Diagnostic) -> float | None:
    """For a z-fight that lacks precision in this view. None without perspective, where distance makes no difference."""
    members = [it for it in diagnostic.members if it.cause is diagnostic.cause and analysis.is_draw(it.victim)]
    members = [it for it in members if len(it.pairs) and analysis.roles[it.victim]["perspective"]]
    members = [it for it in members if len(it.pairs) >= SMALL_AREA] or members
    with np.errstate(all="ignore"):
        members.sort(key=lambda it: np.median(np.abs(analysis.measure(subsample(it.pairs, _SAMPLED_PAIRS))["gap"])))
        onsets = [_onset_of_pair(analysis, member) for member in members[:_MEASURED_MEMBERS]]
    return min((onset for onset in onsets if 0 < onset < math.inf), default=None)


def _onset_of_pair(analysis: FrameAnalysis, member: Diagnostic) -> float:
    pairs = subsample(member.pairs, _SAMPLED_PAIRS)
    pairs = select_records(pairs, step_of(pairs["first"]) == step_of(pairs["first"][0]))
    metrics = analysis.measure(pairs)
    nearest, farthest = float(metrics["distance"].min()), float(metrics["distance"].max())
    if not (analysis.is_draw(member.culprit) and 0 < nearest <= farthest < math.inf):
        return nearest
    # What is within rounding but holds may be lost only farther out, though never twice as far.
    limit = 2 * farthest if member.holds_so_far else nearest
    if all(can_move_camera(analysis, number) for number in member.steps) and (line := approach_to(analysis, pairs)):
        return line.onset(limit) or limit
    # With no camera to move, the buffer's resolution alone is set against the gap.
    scene, state, projection = (
        analysis.scene,
        analysis.draw(member.victim).state,
        analysis.projections.of[member.victim],
    )
    if not 0 < projection.near < limit:
        return nearest
    distances = np.geomspace(projection.near, limit, _SAMPLED_DISTANCES)
    resolutions = resolutions_at(
        projection, scene.framebuffer, distances, state.range, scene.log_far(state), scene.log_near(state)
    )
    return float(distances[resolutions > np.median(np.abs(metrics["gap"]))].min(initial=limit))
