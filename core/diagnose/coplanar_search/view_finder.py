"""Finds a camera that shows an overlap, and confirms it by rendering."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...raster import CpuBackend
from ...raster.fragment import FAILED_DEPTH
from ...results.frames import Frame
from ...scene import Draw, Scene
from ...scene.camera import Camera
from ...scene.matrices import vec3
from .arrays import Floats, Ints, Mask
from .faces import FaceTable
from .intersection import GAP
from .overlap_pixels import ProjectedFaces
from .visibility import VisibilityTester, VisibleSamples

_GOOD_COVERAGE = 1 / 600
"""The fraction of the frame at which a view is good enough to stop looking.

It is chosen as a patch that is easy to spot: 512 pixels at 640×480, or a square of 23. Only interior pixels count,
so a hairline counts for nothing.
"""
_MIN_COVERAGE = 1 / 20_000
"""The fraction of the frame below which an overlap is dropped. It is chosen as barely visible: 15 pixels at 640×480."""
_EROSIONS = 6
"""How many pixels away from the overlap's outline the reported pixel lies, if the overlap is that wide."""

# These chosen values only propose cameras. The render decides whether a camera shows the overlap.
_CAMERA_ATTEMPTS = 4
_VIEW_DISTANCE = 5
"""The preferred distance of the first camera, in widths of the overlap."""
_ZOOM_PER_ATTEMPT = 2.5
"""How many times nearer each further camera is."""
_REVISIT_SCORE = 0.2
_MAX_DISTANCE_SCORE = 0.8
"""After an attempt, a sample keeps `_REVISIT_SCORE` of its score, and up to this much more if it is far away."""
_MAX_VIEW_DISTANCE = 3
"""In model sizes."""
_USABLE_FREE_DISTANCE = 0.9
"""The fraction of a ray's free distance that a camera may use, which keeps it off the face behind it."""
_RETREAT_FACTORS = 1.5 ** np.arange(16)
"""The multiples of the preferred distance that are tried in turn, until the camera fits."""
_DISTANCE_PER_NEAR = 20
"""The overlap is at least this many near-plane distances from the eye."""
_MIN_NEAR = 1e-4
"""The least near plane that is chosen to provoke a z-fight, as a fraction of the distance to the overlap."""
_HALF_D24_STEP = 2.0**-25
"""A 24-bit buffer resolves distance² / (near * 2²⁴). With near = distance² * 2⁻²⁵ / gap, that is twice the gap."""


@dataclass(frozen=True, eq=False)
class OverlapView:
    """What one camera shows of the overlap of two parts."""

    camera: Camera
    pixels: NDArray[np.int32]
    """The pixels that both parts cover, as `y * width + x`."""
    interior_count: int
    """How many of those pixels have all four of their neighbours among them."""
    example_pixel: tuple[int, int]
    example_pair: Ints
    """The rows of the two faces at `example_pixel`, the earlier first."""
    distance: float
    """How far in front of the eye those faces are."""


class ViewFinder:
    def __init__(self, scene: Scene, faces: FaceTable, visibility: VisibilityTester) -> None:
        self._scene = scene
        self._faces = faces
        self._visibility = visibility
        self._transparent_steps = [step for step, draw in scene.draws() if draw.blended or not draw.state.mask]
        self._scene_camera_frames: dict[tuple[int, ...], Frame] = {}
        """Frames from the scene's camera, by the transparent steps that they include."""

    def best_view(self, pairs: Ints, intersections: Floats, samples: VisibleSamples) -> OverlapView | None:
        """Return the best view of the overlap of two parts, or None if no camera shows it.

        The scene's camera is used if it shows the overlap well.
        """
        width, height = self._scene.framebuffer.size
        best = None
        for camera in self._candidate_cameras(pairs, intersections, samples):
            view = self._view_from(camera, pairs)
            if view and (best is None or view.interior_count > best.interior_count):
                best = view
            if best and best.interior_count >= _GOOD_COVERAGE * width * height:
                break
        return best if best and best.interior_count >= _MIN_COVERAGE * width * height else None

    def _candidate_cameras(self, pairs: Ints, intersections: Floats, samples: VisibleSamples) -> Iterator[Camera]:
        if self._scene.camera:
            yield self._scene.camera

        # Start at the largest overlap with the most free space. Each further camera is nearer, and aims elsewhere.
        preferred = _VIEW_DISTANCE * float(samples.area.sum()) ** 0.5
        widths = np.sqrt(np.bincount(samples.pair, samples.area)[samples.pair])
        scores = widths * np.minimum(samples.free_distance, max(preferred, self._visibility.clearance))
        for _ in range(_CAMERA_ATTEMPTS):
            best = int(scores.argmax())
            point, direction, pair = samples.point[best], samples.direction[best], samples.pair[best]
            distance = self._fitting_distance(point, direction, samples.free_distance[best], preferred, pairs[pair])
            yield self._camera_facing(point, direction, distance, intersections[pair, GAP])
            remoteness = np.linalg.norm(samples.point - point, axis=1) / preferred
            scores = scores * (_REVISIT_SCORE + np.minimum(remoteness, _MAX_DISTANCE_SCORE))
            preferred /= _ZOOM_PER_ATTEMPT

    def _fitting_distance(self, point: Floats, direction: Floats, free: float, preferred: float, pair: Ints) -> float:
        """Return the first distance along a ray, from `preferred` outwards, at which a camera fits."""
        farthest = _USABLE_FREE_DISTANCE * min(free, _MAX_VIEW_DISTANCE * self._faces.size)
        distances = np.minimum(max(preferred, self._visibility.clearance) * _RETREAT_FACTORS, farthest)
        # The visibility test placed its camera halfway along the ray, so that is the last resort.
        distances = np.append(distances, min(free / 2, farthest))
        fits = self._visibility.camera_fits(point + distances[:, None] * direction, np.tile(pair, (len(distances), 1)))
        return float(distances[fits.argmax()])

    def _camera_facing(self, point: Floats, direction: Floats, distance: float, gap: float) -> Camera:
        """Return a camera that looks at `point`. Its numbers are rounded, because users see them in a command."""
        faces, original = self._faces, self._scene.camera
        # Keep the scene's planes, unless they would clip this view or resolve a gap that is only rounding.
        near = min(original.near if original and original.near > 0 else np.inf, distance / _DISTANCE_PER_NEAR)
        if gap:
            near = min(near, max(distance**2 * _HALF_D24_STEP / gap, distance * _MIN_NEAR))
        far = max(original.far if original else 0, 2 * (distance + 2 * faces.size))
        decimals = 4 - int(np.floor(np.log10(distance)))
        camera = Camera()
        if original:
            camera = Camera(up=original.up, fov=original.fov, matrices=original.matrices, reversed=original.reversed)
        return replace(
            camera,
            eye=vec3(np.round(faces.center + (point + distance * direction), decimals)),
            target=vec3(np.round(faces.center + point, decimals)),
            near=float(f"{near:.1g}"),
            far=float(f"{far:.2g}"),
        )

    def _view_from(self, camera: Camera, pairs: Ints) -> OverlapView | None:
        faces, framebuffer = self._faces, self._scene.framebuffer
        width, height = framebuffer.size
        steps = faces.step[pairs[0]].tolist()
        frame = self._render(camera, steps)
        pixels = np.flatnonzero((frame.step == steps[0]) | (frame.step == steps[1]))
        winners = faces.first_row[frame.step.flat[pixels]] + frame.primitive.flat[pixels]
        projected = ProjectedFaces(faces, framebuffer, camera)
        partners = projected.partners_at(pairs, pixels, winners)
        states = [self._scene.steps[step].state for step in steps]
        if (partners >= 0).any() and any(state.reads_alpha or state.clip_planes or state.stencil for state in states):
            partners[~self._reach_depth_test(camera, pixels, partners)] = -1
        shared_pixels = pixels[partners >= 0]
        if not len(shared_pixels):
            return None
        shared_pairs = np.sort([winners, partners], axis=0).T[partners >= 0]
        interior_count, example = _interior(shared_pixels, width, height)
        pair = shared_pairs[np.searchsorted(shared_pixels, example)].copy()
        return OverlapView(
            camera=camera,
            pixels=shared_pixels.astype(np.int32),
            interior_count=interior_count,
            example_pixel=(example % width, example // width),
            example_pair=pair,
            distance=projected.eye_distance(pair[0], example),
        )

    def _render(self, camera: Camera, steps: list[int]) -> Frame:
        """Render without the transparent draws other than `steps`. Glass in front would be recorded as the winner."""
        scene = self._scene
        included = tuple(step for step in steps if step in self._transparent_steps)
        if camera is scene.camera and included in self._scene_camera_frames:
            return self._scene_camera_frames[included]
        hidden = set(self._transparent_steps) - set(included)
        drawn = tuple(
            replace(step, hidden=True) if number in hidden and isinstance(step, Draw) else step
            for number, step in enumerate(scene.steps)
        )
        frame = CpuBackend().render(replace(scene, camera=camera, steps=drawn))
        if camera is scene.camera:
            self._scene_camera_frames[included] = frame
        return frame

    def _reach_depth_test(self, camera: Camera, pixels: Ints, partners: Ints) -> Mask:
        """Return whether each partner's fragment passes the clip planes, the alpha test and the stencil test."""
        faces = self._faces
        width, height = self._scene.framebuffer.size
        wanted = np.zeros(width * height, np.bool_)
        wanted[pixels[partners >= 0]] = True
        fragments = CpuBackend().fragments(replace(self._scene, camera=camera), wanted.reshape(height, width))
        fragments = fragments[(fragments["outcome"] <= FAILED_DEPTH) & (faces.first_row[fragments["step"]] >= 0)]
        rows = faces.first_row[fragments["step"]] + fragments["primitive"]
        return np.isin(partners * wanted.size + pixels, rows * wanted.size + fragments["y"] * width + fragments["x"])


def _interior(pixels: Ints, width: int, height: int) -> tuple[int, int]:
    """Return how many of the pixels are not on their outline, and a pixel well inside it, near the frame's centre."""
    padded = np.zeros((height + 2, width + 2), np.bool_)
    region = padded[1:-1, 1:-1]
    region[pixels // width, pixels % width] = True
    counts = []
    for _ in range(_EROSIONS):
        eroded = region & padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:]
        counts.append(int(eroded.sum()))
        if not counts[-1]:
            break
        region[:] = eroded
    y, x = np.nonzero(region)
    best = np.hypot(x - width / 2, y - height / 2).argmin()
    return counts[0], int(y[best] * width + x[best])
