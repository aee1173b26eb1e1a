"""Polygons, strips and loops as triangles and lines. The triangles of a simple polygon never overlap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...limits import check_primitives
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from .model import check_indices, mesh_of

Integers = NDArray[Any]

_BATCH = 1 << 17
_HUGE = 5_000  # ear clipping takes up to cubic time on a tangled outline, so larger ones go to a child process


def starts_of(sizes: Integers) -> Integers:
    """Where each run begins, when runs of these sizes are laid end to end."""
    return np.cumsum(sizes, dtype=np.int64) - sizes


def spans(starts: Integers, sizes: Integers) -> Integers:
    """`range(start, start + size)` for each pair, laid end to end."""
    return np.repeat(starts - starts_of(sizes), sizes) + np.arange(int(sizes.sum()))


def _windows(sizes: Integers, width: int) -> tuple[Integers, Integers]:
    """The start of each stretch of `width` corners that lies within one run, and the number of that run."""
    counts = np.maximum(sizes.astype(np.int64) - (width - 1), 0)
    check_primitives(int(counts.sum()))
    return spans(starts_of(sizes), counts), np.repeat(np.arange(len(sizes), dtype=np.int32), counts)


def polylines(corners: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """[segments, 2], and the run that each is from."""
    at, runs = _windows(sizes, 2)
    return np.stack([corners[at], corners[at + 1]], axis=1), runs


def strips(corners: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """[triangles, 3], each wound like the first of its strip, and the strip that each is from."""
    at, runs = _windows(sizes, 3)
    odd = (at - starts_of(sizes)[runs]) & 1
    return np.stack([corners[at], corners[at + 1 + odd], corners[at + 2 - odd]], axis=1), runs


def fans(corners: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """[triangles, 3] about each run's first corner, and the run that each is from."""
    at, runs = _windows(sizes, 3)
    return np.stack([corners[starts_of(sizes)[runs]], corners[at + 1], corners[at + 2]], axis=1), runs


def triangulate(
    positions: NDArray[np.float64], corners: Integers, sizes: Integers, progress: Progress
) -> tuple[Integers, Integers]:
    """[triangles, 3] in the polygons' order and winding, and the polygon that each is from.

    `corners` holds the polygons' vertex numbers end to end. One of fewer than three corners gives nothing.
    """
    check_indices(corners, len(positions))
    if (sizes == 3).all():
        return corners.reshape(-1, 3), np.arange(len(sizes), dtype=np.int32)
    bounds, pieces = np.append(starts_of(sizes), len(corners)), []
    for first in range(0, len(sizes), _BATCH):
        last = min(first + _BATCH, len(sizes))

        def report(_what: str, fraction: float | None, first: int = first, last: int = last) -> None:
            progress("Splitting polygons", (first + (fraction or 0) * (last - first)) / len(sizes))

        report("", 0)
        triangles, owners = _split(positions, corners[bounds[first] : bounds[last]], sizes[first:last], report)
        pieces.append((triangles, owners + first))
    return np.concatenate([piece[0] for piece in pieces]), np.concatenate([piece[1] for piece in pieces])


def _split(
    positions: NDArray[np.float64], corners: Integers, sizes: Integers, progress: Progress
) -> tuple[Integers, Integers]:
    # A fan tiles its polygon exactly when none of its triangles is turned over.
    triangles, owners = fans(corners, sizes)
    folded = _folded(positions, triangles, owners, len(sizes))
    if not folded.any():
        return triangles, owners

    # A concave quad needs only its other diagonal.
    starts = starts_of(sizes)
    quads = np.flatnonzero(folded & (sizes == 4))
    rows = np.searchsorted(owners, quads)[:, None] + np.arange(2)
    triangles[rows] = corners[starts[quads, None, None] + np.array([[1, 2, 3], [1, 3, 0]])]

    # The rest are cut ear by ear. One that has no ears (no area) keeps its fan.
    hard = np.flatnonzero(folded & (sizes > 4))
    outlines = [corners[starts[polygon] : starts[polygon] + sizes[polygon]] for polygon in hard]
    cuts = clip_ears([[positions[outline]] for outline in outlines], progress)
    counts = np.array([len(cut) for cut in cuts], np.int64)
    kept = ~np.isin(owners, hard[counts > 0])
    triangles = np.concatenate([triangles[kept], *(line[cut] for line, cut in zip(outlines, cuts, strict=True))])
    owners = np.concatenate([owners[kept], np.repeat(hard, counts).astype(np.int32)])
    order = np.argsort(owners, kind="stable")
    return triangles[order], owners[order]


def _folded(positions: NDArray[np.float64], triangles: Integers, owners: Integers, count: int) -> NDArray[np.bool_]:
    """For each polygon, whether one of its triangles faces against their sum. False where a vertex is not finite."""
    a, b, c = (positions[corner] for corner in triangles.T)
    normals = np.cross(b - a, c - a)
    whole = np.stack([np.bincount(owners, part, count) for part in normals.T], axis=1)[owners]
    against = np.einsum("ij,ij->i", normals, whole) < -1e-14 * np.einsum("ij,ij->i", whole, whole)
    return np.bincount(owners[against], minlength=count) > 0


def clip_ears(polygons: list[list[NDArray[np.float64]]], progress: Progress) -> list[Integers]:
    """For each polygon (its outline, then its holes), [triangles, 3] of places among those points."""
    largest = max((sum(map(len, rings)) for rings in polygons), default=0)
    if largest <= _HUGE:
        return _clip_ears(polygons, progress)
    from .isolate import isolated

    patience = 10 + largest / 10_000
    return isolated(_clip_ears, polygons, library="earcut", patience=patience, memory=8 << 30, progress=progress)


def _clip_ears(polygons: list[list[NDArray[np.float64]]], progress: Progress) -> list[Integers]:
    cuts = []
    for done, rings in enumerate(polygons):
        progress("Splitting polygons", done / len(polygons))
        cuts.append(_ears_of(rings))
    return cuts


def _ears_of(rings: list[NDArray[np.float64]]) -> Integers:
    import mapbox_earcut

    if min(map(len, rings)) < 3:
        return np.zeros((0, 3), np.uint32)
    points = np.concatenate(rings) - rings[0][0]
    if not np.abs(points).max() < 1e100:
        return np.zeros((0, 3), np.uint32)

    # Dropping the axis nearest the normal flattens the polygon with no rounding.
    outline = points[: len(rings[0])]
    products = outline[:-1].T @ outline[1:]
    normal = (products - products.T)[(1, 2, 0), (2, 0, 1)]
    axis = int(np.abs(normal).argmax())
    flat = np.ascontiguousarray(points[:, [(axis + 1) % 3, (axis + 2) % 3]])
    ends = np.cumsum([len(ring) for ring in rings]).astype(np.uint32)
    cut = np.array(mapbox_earcut.triangulate_float64(flat, ends)).reshape(-1, 3)

    # earcut winds its triangles one way, whichever way the outline runs.
    u, v = flat[cut[:, 1]] - flat[cut[:, 0]], flat[cut[:, 2]] - flat[cut[:, 0]]
    return cut[:, ::-1] if (u[:, 0] @ v[:, 1] - u[:, 1] @ v[:, 0]) * normal[axis] < 0 else cut


def meshes_of_faces(
    positions: NDArray[np.float64],
    corners: Integers,
    sizes: Integers,
    progress: Progress,
    numbers: Integers | None = None,
) -> list[Mesh]:
    """The polygons as triangles, then the faces of two corners as lines and of one as points, where there are any.

    `numbers` are the faces' numbers in the file, if they are not their places here.
    """
    triangles, owners = triangulate(positions, corners, sizes, progress)
    meshes = [mesh_of(positions, triangles, Mode.TRIANGLES, owners if numbers is None else numbers[owners])]
    for mode in (Mode.LINES, Mode.POINTS):
        if len(owners := np.flatnonzero(sizes == mode.corners)):
            indices = corners[spans(starts_of(sizes)[owners], sizes[owners])]
            meshes.append(mesh_of(positions, indices, mode, owners if numbers is None else numbers[owners]))
    return [mesh for mesh in meshes if len(mesh)]


def grouped(keys: Integers) -> list[Integers]:
    """The places of each distinct key, rising, with the keys in the order in which they first appear."""
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
    return sorted(groups, key=lambda places: places[0])
