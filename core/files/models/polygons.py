"""Converts polygons, strips and fans to triangles and lines. The triangles of a simple polygon never overlap.

Input is in runs: `corners` has the vertex indices of all polygons or strips in sequence, and `sizes` their lengths.
"""

import numpy as np
from numpy.typing import NDArray

from ...limits import check_primitives
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from .checks import check_indices
from .model import compact_mesh
from .runs import Integers, concatenated_ranges, run_starts

_POLYGONS_PER_BATCH = 1 << 17
_MAX_CORNERS_IN_PROCESS = 5_000
"""Ear clipping takes up to cubic time on a tangled outline, so larger polygons are sent to a child process."""
_FLIP_TOLERANCE = 1e-14
"""A few dozen float64 roundings, so that a degenerate triangle does not count as flipped."""
_MAX_EXTENT = 1e100
"""Keeps the products of coordinates finite."""


def _windows(sizes: Integers, width: int) -> tuple[Integers, Integers]:
    """Return the start of each window of `width` consecutive corners within a run, and the index of that run."""
    counts = np.maximum(sizes.astype(np.int64) - (width - 1), 0)
    check_primitives(int(counts.sum()))
    return concatenated_ranges(run_starts(sizes), counts), np.repeat(np.arange(len(sizes), dtype=np.int32), counts)


def polylines(corners: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """Return the segments as [segments, 2], and the index of the polyline that each came from."""
    first_corners, runs = _windows(sizes, 2)
    return np.stack([corners[first_corners], corners[first_corners + 1]], axis=1), runs


def strips(corners: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """Return the triangles as [triangles, 3], wound like the first of their strip, and the strip of each."""
    first_corners, runs = _windows(sizes, 3)
    odd = (first_corners - run_starts(sizes)[runs]) & 1
    return np.stack(
        [corners[first_corners], corners[first_corners + 1 + odd], corners[first_corners + 2 - odd]], axis=1
    ), runs


def fans(corners: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """Return the triangles around each run's first corner as [triangles, 3], and the run that each came from."""
    first_corners, runs = _windows(sizes, 3)
    return np.stack(
        [corners[run_starts(sizes)[runs]], corners[first_corners + 1], corners[first_corners + 2]], axis=1
    ), runs


def triangulate(
    positions: NDArray[np.float64], corners: Integers, sizes: Integers, progress: Progress
) -> tuple[Integers, Integers]:
    """Return the triangles as [triangles, 3], in the polygons' order and winding, and the polygon of each.

    A polygon with fewer than three corners gives no triangles.
    """
    check_indices(corners, len(positions))
    if (sizes == 3).all():
        return corners.reshape(-1, 3), np.arange(len(sizes), dtype=np.int32)
    bounds, batches = np.append(run_starts(sizes), len(corners)), []
    for first in range(0, len(sizes), _POLYGONS_PER_BATCH):
        last = min(first + _POLYGONS_PER_BATCH, len(sizes))

        def report(_what: str, fraction: float | None, first: int = first, last: int = last) -> None:
            progress("Splitting polygons", (first + (fraction or 0) * (last - first)) / len(sizes))

        report("", 0)
        triangles, faces = _triangulate_batch(
            positions, corners[bounds[first] : bounds[last]], sizes[first:last], report
        )
        batches.append((triangles, faces + first))
    all_triangles, all_faces = zip(*batches, strict=True)
    return np.concatenate(all_triangles), np.concatenate(all_faces)


def _triangulate_batch(
    positions: NDArray[np.float64], corners: Integers, sizes: Integers, progress: Progress
) -> tuple[Integers, Integers]:
    # A fan covers its polygon without overlap exactly if none of its triangles is flipped.
    triangles, faces = fans(corners, sizes)
    flipped = _has_flipped_triangle(positions, triangles, faces, len(sizes))
    if not flipped.any():
        return triangles, faces

    # A concave quad needs only its other diagonal.
    starts = run_starts(sizes)
    quads = np.flatnonzero(flipped & (sizes == 4))
    rows = np.searchsorted(faces, quads)[:, None] + np.arange(2)
    triangles[rows] = corners[starts[quads, None, None] + np.array([[1, 2, 3], [1, 3, 0]])]

    # Other concave polygons are ear-clipped. One that has no ears, because it has no area, keeps its fan.
    concave = np.flatnonzero(flipped & (sizes > 4))
    outlines = [corners[starts[polygon] : starts[polygon] + sizes[polygon]] for polygon in concave]
    triangulations = clip_ears([[positions[outline]] for outline in outlines], progress)
    counts = np.array([len(ears) for ears in triangulations], np.int64)
    kept = ~np.isin(faces, concave[counts > 0])
    clipped = [outline[ears] for outline, ears in zip(outlines, triangulations, strict=True)]
    triangles = np.concatenate([triangles[kept], *clipped])
    faces = np.concatenate([faces[kept], np.repeat(concave, counts).astype(np.int32)])
    order = np.argsort(faces, kind="stable")
    return triangles[order], faces[order]


def _has_flipped_triangle(
    positions: NDArray[np.float64], triangles: Integers, faces: Integers, count: int
) -> NDArray[np.bool_]:
    """Return whether each polygon has a triangle that faces against its normal. False if a vertex is not finite."""
    a, b, c = (positions[corner] for corner in triangles.T)
    normals = np.cross(b - a, c - a)
    polygon_normals = np.stack([np.bincount(faces, component, count) for component in normals.T], axis=1)[faces]
    alignment = np.einsum("ij,ij->i", normals, polygon_normals)
    flipped = alignment < -_FLIP_TOLERANCE * np.einsum("ij,ij->i", polygon_normals, polygon_normals)
    return np.bincount(faces[flipped], minlength=count) > 0


def clip_ears(polygons: list[list[NDArray[np.float64]]], progress: Progress) -> list[Integers]:
    """Triangulate polygons that are each an outline followed by holes. Indices count through all of its rings."""
    largest = max((sum(map(len, rings)) for rings in polygons), default=0)
    if largest <= _MAX_CORNERS_IN_PROCESS:
        return _clip_ears(polygons, progress)
    from .isolate import isolated

    timeout = 10 + largest / 10_000
    return isolated(_clip_ears, polygons, library="earcut", timeout=timeout, memory=8 << 30, progress=progress)


def _clip_ears(polygons: list[list[NDArray[np.float64]]], progress: Progress) -> list[Integers]:
    triangulations = []
    for done, rings in enumerate(polygons):
        progress("Splitting polygons", done / len(polygons))
        triangulations.append(_earcut(rings))
    return triangulations


def _earcut(rings: list[NDArray[np.float64]]) -> Integers:
    import mapbox_earcut

    if min(map(len, rings)) < 3:
        return np.zeros((0, 3), np.uint32)
    points = np.concatenate(rings) - rings[0][0]
    if not np.abs(points).max() < _MAX_EXTENT:
        return np.zeros((0, 3), np.uint32)

    # Project to 2D by dropping the axis that is closest to the normal. This introduces no rounding.
    outline = points[: len(rings[0])]
    products = outline[:-1].T @ outline[1:]
    normal = (products - products.T)[(1, 2, 0), (2, 0, 1)]
    axis = int(np.abs(normal).argmax())
    flat = np.ascontiguousarray(points[:, [(axis + 1) % 3, (axis + 2) % 3]])
    ends = np.cumsum([len(ring) for ring in rings]).astype(np.uint32)
    ears = np.array(mapbox_earcut.triangulate_float64(flat, ends)).reshape(-1, 3)

    # earcut always uses the same winding, so reverse the triangles if the outline runs the other way.
    u, v = flat[ears[:, 1]] - flat[ears[:, 0]], flat[ears[:, 2]] - flat[ears[:, 0]]
    return ears[:, ::-1] if (u[:, 0] @ v[:, 1] - u[:, 1] @ v[:, 0]) * normal[axis] < 0 else ears


def meshes_of_faces(
    positions: NDArray[np.float64],
    corners: Integers,
    sizes: Integers,
    progress: Progress,
    numbers: Integers | None = None,
) -> list[Mesh]:
    """Return up to three meshes: the polygons as triangles, two-corner faces as lines, one-corner faces as points.

    `numbers` gives the faces' numbers in the file, if those differ from their indices here.
    """
    triangles, faces = triangulate(positions, corners, sizes, progress)
    meshes = [compact_mesh(positions, triangles, Mode.TRIANGLES, faces if numbers is None else numbers[faces])]
    for mode in (Mode.LINES, Mode.POINTS):
        if len(faces := np.flatnonzero(sizes == mode.corners)):
            indices = corners[concatenated_ranges(run_starts(sizes)[faces], sizes[faces])]
            meshes.append(compact_mesh(positions, indices, mode, faces if numbers is None else numbers[faces]))
    return [mesh for mesh in meshes if len(mesh)]
