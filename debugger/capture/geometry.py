"""A guest's raw vertices and pixels, as arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.formats import DepthFormat
from ...core.gl.assembly import assemble
from ...core.mesh import Mesh, Mode
from ...core.state import Cull, State, Winding

Record = dict[str, Any]
"""A part of a frame, as `guest.exchange` describes it."""


def depths(pixels: Record) -> NDArray[np.float64]:
    """[height, width] window depths, row 0 at the bottom."""
    (width, height), kind, stride = pixels["size"], pixels["type"], pixels["stride"]
    word = {"u16": "<u2", "u24": "<u4", "u32": "<u4", "f32": "<f4"}[kind]
    values = np.ndarray((height, width), word, pixels["bytes"] + bytes(1), strides=(width * stride, stride))
    if kind != "f32":
        top = 2 ** int(kind[1:]) - 1
        values = (values & top) / top
    return np.asarray(values[::-1] if pixels["top_down"] else values, np.float64)


def codes(pixels: Record, depth: DepthFormat) -> NDArray[Any]:
    values = depths(pixels)
    if pixels["type"] == "u32" and not (depth.is_float or "wider" in pixels):
        # A driver widens a code to 32 bits by scaling or by shifting. Either way its top bits are the code.
        return (np.rint(values * 0xFFFFFFFF).astype(np.int64) >> (32 - depth.bits)).astype(depth.dtype)
    return depth.to_codes(np.nan_to_num(values))


def meshes(draw: Record, state: State) -> list[Mesh]:
    """A draw's clip-space geometry with y up: a mesh for each kind of primitive, or one empty mesh."""
    found = []
    for mode in Mode:
        parts = [
            _batch(batch, state.clip.bottom if state.clip else -1.0)
            for batch in draw["batches"]
            if batch["shape"] == mode
        ]
        if not parts:
            continue
        starts = np.cumsum([0, *(len(positions) for positions, _ in parts)])
        positions = np.concatenate([positions for positions, _ in parts])
        indices = np.concatenate([indices + start for (_, indices), start in zip(parts, starts, strict=False)])
        if draw["flip"] and not any("window" in batch for batch in draw["batches"]):
            positions[:, 1] *= -1
        mesh = Mesh.of(positions, indices, mode)
        found.append(_outlined(mesh, Mode(draw["fill"]), state) if mode is Mode.TRIANGLES else mesh)
    return found or [Mesh.of([])]


def _batch(batch: Record, bottom: float) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    data, stride, corners = batch["vertices"], batch["stride"], Mode(batch["shape"]).corners
    count = max(0, (len(data) - 16) // stride + 1)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        positions = np.ndarray((count, 4), "<f4", data, strides=(stride, 4)).astype(np.float64)
    if "window" in batch:
        positions = _from_window(positions, batch["window"], bottom)
    if "mode" not in batch:
        return positions, np.arange(count).reshape(-1, corners)
    each = count // (instances := batch.get("instances", 1))
    runs = [np.arange(each)]
    if "indices" in batch:
        listed = np.frombuffer(batch["indices"], f"<u{batch['index_size']}").astype(np.int64)
        cuts = np.flatnonzero(listed == batch["restart"]).tolist()
        runs = [listed[a + 1 : b] + batch["base"] for a, b in zip([-1, *cuts], [*cuts, len(listed)], strict=True)]
    indices = np.concatenate([run[assemble(batch["mode"], len(run))].reshape(-1, corners) for run in runs])
    indices = indices[((indices >= 0) & (indices < each)).all(axis=1)]
    return positions, (indices + each * np.arange(instances)[:, None, None]).reshape(-1, corners)


def _from_window(points: NDArray[np.float64], window: tuple[float, ...], bottom: float) -> NDArray[np.float64]:
    x, y, width, height, near, far = window
    unit = (points[:, :3] - (x, y, near)) / (width or 1, height or 1, (far - near) or 1)
    low = np.array([-1, -1, bottom])
    return np.column_stack([low + unit * (1 - low), np.ones(len(points))]) * points[:, 3:]


def _outlined(mesh: Mesh, fill: Mode, state: State) -> Mesh:
    """Triangles under a polygon mode. They are culled first, as lines and points have no facing."""
    if fill is Mode.TRIANGLES:
        return mesh
    with np.errstate(all="ignore"):
        front = (np.linalg.det(mesh.positions[mesh.indices][..., [0, 1, 3]]) > 0) == (state.front is Winding.CCW)
    culled = (front & (state.cull in (Cull.FRONT, Cull.BOTH))) | (~front & (state.cull in (Cull.BACK, Cull.BOTH)))
    return Mesh.of(mesh.positions, mesh.indices[~culled]).drawn_as(fill)


def joined(parts: list[Mesh]) -> Mesh:
    starts = np.cumsum([0, *(len(part.positions) for part in parts)])
    indices = np.concatenate([part.indices + start for part, start in zip(parts, starts, strict=False)])
    return Mesh.of(np.concatenate([part.positions for part in parts]), indices, parts[0].mode)


def colors(pixels: Record) -> NDArray[np.uint8]:
    """[height, width, 3], row 0 at the bottom."""
    return np.frombuffer(pixels["bytes"], np.uint8).reshape(*pixels["size"][::-1], 4)[..., :3]
