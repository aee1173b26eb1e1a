"""Finds the pixels of a rendered frame that are covered by two overlapping faces."""

import numpy as np

from ...raster import CpuBackend
from ...scene import Draw, Framebuffer, Scene
from ...scene.camera import Camera
from ...scene.matrices import rows as matrix_rows
from ...scene.mesh import Mesh
from ...scene.state import Func, State
from .arrays import Floats, Ints
from .faces import BACK, FRONT, FaceTable
from .intersection import UNCULLED_SIDES, measure_pairs
from .partition import MAX_PARTNERS


class ProjectedFaces:
    """The faces as one camera projects them. A pixel is given as the index `y * width + x`."""

    def __init__(self, faces: FaceTable, framebuffer: Framebuffer, camera: Camera) -> None:
        self._faces = faces
        self._framebuffer = framebuffer
        self._camera = camera
        self._to_eye = camera.view()
        self._to_eye[:3, 3] = self._to_eye[:3, :3] @ (faces.center - camera.eye)
        self._to_clip = camera.projection(framebuffer.aspect, framebuffer.clip) @ self._to_eye

    def partners_at(self, pairs: Ints, pixels: Ints, winners: Ints) -> Ints:
        """Return, for each pixel, another face that covers it and overlaps the face that won it, or -1."""
        faces = self._faces
        partners = np.full(len(pixels), -1)

        def try_candidates(indices: Ints, candidates: Ints, *, known_to_cover: bool = False) -> None:
            weights, winding = self._barycentrics(candidates, pixels[indices])
            keys, inverse = np.unique(candidates * len(faces.table) + winners[indices], return_inverse=True)
            distinct_pairs = np.stack(np.divmod(keys, len(faces.table)), axis=1)
            sides = measure_pairs(faces.table, distinct_pairs)[inverse, UNCULLED_SIDES].astype(np.int64)
            unculled = (sides & np.where(winding < 0, BACK, FRONT)) > 0
            accepted = ((weights >= 0).all(axis=1) | known_to_cover) & unculled
            partners[indices[accepted]] = candidates[accepted]

        # A winner's entries in the flattened pairs are `order[first:end]`. The partner of entry i is entry i ^ 1.
        flattened = pairs.reshape(-1)
        order = np.argsort(flattened, kind="stable")
        first = np.searchsorted(flattened[order], winners)
        end = np.searchsorted(flattened[order], winners, "right")

        # A face may have thousands of partners, as a wall under lettering does, and `pairs` may list only some. Then
        # the earlier faces and the later faces are rendered separately, which gives a candidate for each pixel.
        if (end - first >= MAX_PARTNERS).any():
            for layer in self._earlier_and_later_faces(pairs):
                nearest = self._nearest_faces(layer)[pixels]
                indices = np.flatnonzero((partners < 0) & (nearest >= 0) & (nearest != winners))
                try_candidates(indices, nearest[indices], known_to_cover=True)

        pending = np.arange(len(pixels))
        for entry in range(MAX_PARTNERS):
            pending = pending[(partners[pending] < 0) & (first[pending] + entry < end[pending])]
            try_candidates(pending, flattened[order[first[pending] + entry] ^ 1])
        return partners

    def eye_distance(self, row: int, pixel: int) -> float:
        """Return how far in front of the eye a face is at a pixel."""
        rows = np.array([row])
        (weights,), _ = self._barycentrics(rows, np.array([pixel]))
        point = weights @ self._faces.corners(rows)[0] / weights.sum()
        return -float(self._to_eye[2] @ [*point, 1.0])

    def _earlier_and_later_faces(self, pairs: Ints) -> list[Ints]:
        step = self._faces.step
        first, second = step[pairs[0]]
        if first == second:
            return [np.unique(column) for column in pairs.T]
        return [np.flatnonzero(step == first), np.flatnonzero(step == second)]

    def _nearest_faces(self, rows: Ints) -> Ints:
        """Render only the faces in `rows`. Return the nearest of them for each pixel of the frame, or -1."""
        state = State(test=True, func=Func.LEQUAL, range=(1.0, 0.0) if self._camera.reversed else (0.0, 1.0))
        mesh = Mesh.of(self._faces.corners(rows).reshape(-1, 3))
        draw = Draw("partners", mesh, state, projection=matrix_rows(self._to_clip))
        frame = CpuBackend().render(Scene((draw,), self._framebuffer))
        return np.append(rows, -1)[frame.primitive.reshape(-1)]

    def _barycentrics(self, rows: Ints, pixels: Ints) -> tuple[Floats, Floats]:
        """Return each face's barycentric coordinates at its pixel, up to a positive factor, and its winding's sign."""
        width, height = self._framebuffer.size
        to_xyw = self._to_clip[[0, 1, 3]]
        distinct, inverse = np.unique(rows, return_inverse=True)
        clip = self._faces.corners(distinct) @ to_xyw[:, :3].T + to_xyw[:, 3]
        edges = np.cross(np.roll(clip, -1, axis=1), np.roll(clip, -2, axis=1))
        winding = np.sign((edges[:, 0] * clip[:, 0]).sum(axis=1))
        ndc_x = (pixels % width + 0.5) * 2 / width - 1
        ndc_y = (pixels // width + 0.5) * 2 / height - 1
        centers = np.stack([ndc_x, ndc_y, np.ones(len(pixels))], axis=1)
        return np.einsum("pcx,px->pc", (edges * winding[:, None, None])[inverse], centers), winding[inverse]
