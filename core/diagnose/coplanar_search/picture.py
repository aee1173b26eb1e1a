"""Which pixels of a rendered frame show two overlapping faces at once."""

import numpy as np

from ...raster import CpuBackend
from ...scene import Draw, Framebuffer, Scene
from ...scene.camera import Camera
from ...scene.matrices import rows as matrix_rows
from ...scene.mesh import Mesh
from ...scene.state import Func, State
from .faces import BACK, FRONT, Faces, Floats, Numbers
from .overlap import SEEN_FROM, measure
from .search import PARTNERS


class Picture:
    """The faces as one camera projects them. A pixel is y * width + x."""

    def __init__(self, faces: Faces, framebuffer: Framebuffer, camera: Camera) -> None:
        self._faces, self._framebuffer, self._camera = faces, framebuffer, camera
        self._to_eye = camera.view()
        self._to_eye[:3, 3] = self._to_eye[:3, :3] @ (faces.centre - camera.eye)
        self._to_clip = camera.projection(framebuffer.aspect, framebuffer.clip) @ self._to_eye

    def rivals(self, pairs: Numbers, pixels: Numbers, winners: Numbers) -> Numbers:
        """For each pixel, a face that covers it too and overlaps the face that won it; -1 if there is none."""
        faces, found = self._faces, np.full(len(pixels), -1)

        def attempt(places: Numbers, rivals: Numbers, *, known_to_cover: bool = False) -> None:
            weights, winding = self._weights(rivals, pixels[places])
            keys, back = np.unique(rivals * len(faces.table) + winners[places], return_inverse=True)
            live_results = np.stack(np.divmod(keys, len(faces.table)), axis=1)
            measured = measure(faces.table, live_results, np.zeros((len(live_results), 2)))[back]
            unculled = measured[:, SEEN_FROM].astype(np.int64) & np.where(winding < 0, BACK, FRONT) > 0
            fighting = ((weights >= 0).all(axis=1) | known_to_cover) & unculled
            found[places[fighting]] = rivals[fighting]

        order = np.argsort(pairs.reshape(-1), kind="stable")
        members = pairs.reshape(-1)[order]
        first, last = np.searchsorted(members, winners), np.searchsorted(members, winners, "right")

        # A face may have thousands of partners, as a wall under lettering has, and not all of them are listed.
        # Renders of the earlier faces alone, and of the later ones, say which to try.
        if (last - first >= PARTNERS).any():
            for some in self._layers(pairs):
                nearest = self._nearest(some)[pixels]
                places = np.flatnonzero((found < 0) & (nearest >= 0) & (nearest != winners))
                attempt(places, nearest[places], known_to_cover=True)

        waiting = np.arange(len(pixels))
        for turn in range(PARTNERS):
            waiting = waiting[(found[waiting] < 0) & (first[waiting] + turn < last[waiting])]
            attempt(waiting, pairs.reshape(-1)[order[first[waiting] + turn] ^ 1])
        return found

    def _layers(self, pairs: Numbers) -> list[Numbers]:
        step = self._faces.step
        first, second = step[pairs[0]]
        if first == second:
            return [np.unique(side) for side in pairs.T]
        return [np.flatnonzero(step == first), np.flatnonzero(step == second)]

    def distance(self, row: int, pixel: int) -> float:
        """How far in front of the eye that face is at that pixel."""
        rows = np.array([row])
        weights = self._weights(rows, np.array([pixel]))[0][0]
        return -float(self._to_eye[2] @ [*(weights @ self._faces.corners(rows)[0] / weights.sum()), 1.0])

    def _nearest(self, rows: Numbers) -> Numbers:
        """For each pixel of the frame, the nearest of those faces; -1 for none."""
        reverse = self._camera.reversed
        state = State(test=True, func=Func.LEQUAL, range=(1.0, 0.0) if reverse else (0.0, 1.0))
        mesh = Mesh.of(self._faces.corners(rows).reshape(-1, 3))
        draw = Draw("partners", mesh, state, projection=matrix_rows(self._to_clip))
        return np.append(rows, -1)[CpuBackend().render(Scene((draw,), self._framebuffer)).primitive.reshape(-1)]

    def _weights(self, rows: Numbers, pixels: Numbers) -> tuple[Floats, Floats]:
        """Each corner's weight at the pixel, up to a positive factor, and the sign of the face's winding."""
        (width, height), to_clip = self._framebuffer.size, self._to_clip[[0, 1, 3]]
        unique, back = np.unique(rows, return_inverse=True)
        clip = self._faces.corners(unique) @ to_clip[:, :3].T + to_clip[:, 3]
        edges = np.cross(np.roll(clip, -1, axis=1), np.roll(clip, -2, axis=1))
        winding = np.sign((edges[:, 0] * clip[:, 0]).sum(axis=1))
        x, y = (pixels % width + 0.5) * 2 / width - 1, (pixels // width + 0.5) * 2 / height - 1
        centres = np.stack([x, y, np.ones(len(pixels))], axis=1)
        return np.einsum("pcx,px->pc", (edges * winding[:, None, None])[back], centres), winding[back]
