"""Keeps meshes in the driver's memory, so that editing a scene does not upload them again.

Vertices are stored without indices, one for each corner, so that the vertex shader can tell which primitive a vertex
belongs to. A large mesh has its own buffers, which all its instances share. Small meshes are packed into batches, so
that one call can draw many steps.
"""

import ctypes
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL

from ...core.scene import Draw
from ...core.scene.mesh import Mesh

TAG_PRIMITIVE_BITS = 12
"""A vertex of a batch has a 31-bit tag: its mesh's slot in the buffer, above this many bits of primitive number.

A mesh counts as small if its primitives can be numbered in these bits.
"""
MAX_BUFFER_PRIMITIVES = 1 << 21
"""This keeps a buffer's size well below any driver's limit."""
_MAX_BUFFER_MESHES = 1 << (31 - TAG_PRIMITIVE_BITS)
_CORNER_VALUE_BYTES = 16
"""The size of a vec4."""


class VertexBuffer:
    """A vertex array object with its buffers. Only a batch has `tags`."""

    def __init__(self, positions: NDArray[np.float32], tags: NDArray[np.int32] | None = None) -> None:
        self.batched = tags is not None
        self.bytes = positions.nbytes + (0 if tags is None else tags.nbytes)
        self._vertex_count, self._values_buffer = len(positions), 0
        self._uploaded_values: dict[int, object] = {}
        """What each range's corner values were computed from, by the range's first vertex."""
        self.vertex_array, self._vertex_buffer = int(GL.glGenVertexArrays(1)), int(GL.glGenBuffers(1))
        try:
            GL.glBindVertexArray(self.vertex_array)
            GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._vertex_buffer)
            GL.glBufferData(GL.GL_ARRAY_BUFFER, self.bytes, None, GL.GL_STATIC_DRAW)
            GL.glBufferSubData(GL.GL_ARRAY_BUFFER, 0, positions.nbytes, positions)
            GL.glEnableVertexAttribArray(0)
            GL.glVertexAttribPointer(0, positions.shape[1], GL.GL_FLOAT, False, 0, ctypes.c_void_p(0))
            if tags is not None:
                GL.glBufferSubData(GL.GL_ARRAY_BUFFER, positions.nbytes, tags.nbytes, tags)
                GL.glEnableVertexAttribArray(1)
                GL.glVertexAttribIPointer(1, 1, GL.GL_INT, 0, ctypes.c_void_p(positions.nbytes))
        except BaseException:
            self.delete()
            raise

    def upload_corner_values(self, mesh_range: "MeshRange", draw: Draw) -> None:
        """Upload a draw's uv, alpha and point sizes, which few draws need. This vertex array must be bound."""
        # Apart from the mesh, the values depend only on these.
        source = ("coverage mask",) if draw.coverage_mask else ("alpha", draw.color and draw.color[3])
        if self._uploaded_values.get(mesh_range.first_vertex) == source:
            return
        is_new = not self._values_buffer
        if is_new:
            self._values_buffer = int(GL.glGenBuffers(1))
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._values_buffer)
        if is_new:
            GL.glBufferData(GL.GL_ARRAY_BUFFER, _CORNER_VALUE_BYTES * self._vertex_count, None, GL.GL_STATIC_DRAW)
            GL.glEnableVertexAttribArray(2)
            GL.glVertexAttribPointer(2, 4, GL.GL_FLOAT, False, 0, ctypes.c_void_p(0))
        corners = draw.mesh.mode.corners
        values = draw.corner_values()[mesh_range.first_primitive * corners :][: mesh_range.primitive_count * corners]
        GL.glBufferSubData(GL.GL_ARRAY_BUFFER, _CORNER_VALUE_BYTES * mesh_range.first_vertex, values.nbytes, values)
        self._uploaded_values[mesh_range.first_vertex] = source

    def delete(self) -> None:
        GL.glDeleteVertexArrays(1, [self.vertex_array])
        GL.glDeleteBuffers(2, [self._vertex_buffer, self._values_buffer])


class MeshRange(NamedTuple):
    """Consecutive primitives of one mesh, stored in one buffer. Only a very large mesh has more than one range."""

    buffer: VertexBuffer
    slot: int
    """The mesh's index among the meshes of the buffer."""
    first_vertex: int
    """An index into the buffer."""
    first_primitive: int
    """An index into the mesh."""
    primitive_count: int


class _Upload:
    """The uploaded meshes of one scene. Any scene that uses some of those meshes, in any order, can reuse it."""

    def __init__(self) -> None:
        self.copies: dict[int, list[list[MeshRange]]] = {}
        """By the mesh's id: its ranges, once for each step that draws it."""
        self.buffers: set[VertexBuffer] = set()
        self.meshes: list[weakref.ref[Mesh]] = []
        self.freed_meshes: list[weakref.ref[Mesh]] = []
        """Once any mesh is freed, the upload is invalid, because Python may reuse that mesh's id."""
        self._keys: list[int] = []
        self._ranges: list[list[MeshRange]] = []

    def ranges_for(self, keys: list[int]) -> list[list[MeshRange]]:
        """Return the ranges of the meshes with these ids, or [] if any is missing.

        The last answer is cached, because most edits leave a scene's meshes unchanged.
        """
        if keys != self._keys:
            uses = Counter(keys)
            if any(len(self.copies.get(key, ())) < count for key, count in uses.items()):
                return []
            copies = {key: iter(self.copies[key]) for key in uses}
            self._keys, self._ranges = keys, [next(copies[key]) for key in keys]
        return self._ranges


class MeshCache:
    """Keeps the two latest uploads and the largest older one, so that small scenes do not evict the open scene."""

    def __init__(self) -> None:
        self._uploads: list[_Upload] = []
        self._buffers: set[VertexBuffer] = set()

    def locate(self, meshes: Sequence[Mesh]) -> list[list[MeshRange]]:
        """Return each mesh's ranges, and upload the meshes if necessary. This invalidates earlier results."""
        if not meshes:
            return []
        keys = list(map(id, meshes))
        self._uploads = [upload for upload in self._uploads if not upload.freed_meshes]
        try:
            found = next((upload for upload in reversed(self._uploads) if upload.ranges_for(keys)), None)
            found = found or self._upload(meshes)
            others = [upload for upload in self._uploads if upload is not found]
            older = sorted(others[:-1], key=lambda upload: sum(buffer.bytes for buffer in upload.buffers))
            self._uploads = [*older[-1:], *others[-1:], found]
        finally:
            self._delete_unused_buffers()
        return found.ranges_for(keys)

    def clear(self) -> None:
        self._uploads = []
        self._delete_unused_buffers()

    def _delete_unused_buffers(self) -> None:
        used = {buffer for upload in self._uploads for buffer in upload.buffers}
        for buffer in self._buffers - used:
            buffer.delete()
        self._buffers = used

    def _upload(self, meshes: Sequence[Mesh]) -> _Upload:
        self._delete_unused_buffers()
        upload = _Upload()
        for batch in _batches([mesh for mesh in meshes if len(mesh) <= 1 << TAG_PRIMITIVE_BITS]):
            for mesh, mesh_range in zip(batch, self._upload_batch(batch), strict=True):
                upload.copies.setdefault(id(mesh), []).append([mesh_range])
        for mesh in meshes:
            if len(mesh) > 1 << TAG_PRIMITIVE_BITS:
                known = (other.copies[id(mesh)][0] for other in (upload, *self._uploads) if id(mesh) in other.copies)
                ranges = next(known, None) or self._upload_large(mesh)
                upload.copies.setdefault(id(mesh), []).append(ranges)
        upload.meshes = [weakref.ref(mesh, upload.freed_meshes.append) for mesh in set(meshes)]
        upload.buffers = {
            mesh_range.buffer for copies in upload.copies.values() for ranges in copies for mesh_range in ranges
        }
        return upload

    def _upload_large(self, mesh: Mesh) -> list[MeshRange]:
        positions, ranges = _float32_positions(mesh), []
        for first in range(0, len(mesh), MAX_BUFFER_PRIMITIVES):
            indices = mesh.indices[first : first + MAX_BUFFER_PRIMITIVES]
            buffer = VertexBuffer(positions.take(indices.reshape(-1), axis=0))
            self._buffers.add(buffer)
            ranges.append(MeshRange(buffer, 0, 0, first, len(indices)))
        return ranges

    def _upload_batch(self, meshes: list[Mesh]) -> list[MeshRange]:
        starts = np.cumsum([0, *(mesh.indices.size for mesh in meshes)]).tolist()
        positions = np.ones((starts[-1], max(mesh.positions.shape[1] for mesh in meshes)), np.float32)
        tags = np.empty(starts[-1], np.int32)
        primitive_numbers = {
            corners: np.arange(1 << TAG_PRIMITIVE_BITS, dtype=np.int32).repeat(corners) for corners in (1, 2, 3)
        }
        with np.errstate(over="ignore"):
            for slot, mesh in enumerate(meshes):
                vertices = slice(starts[slot], starts[slot + 1])
                positions[vertices, : mesh.positions.shape[1]] = mesh.positions.take(mesh.indices.reshape(-1), axis=0)
                np.add(
                    primitive_numbers[mesh.indices.shape[1]][: mesh.indices.size],
                    slot << TAG_PRIMITIVE_BITS,
                    out=tags[vertices],
                )
        buffer = VertexBuffer(positions, tags)
        self._buffers.add(buffer)
        return [MeshRange(buffer, slot, starts[slot], 0, len(mesh)) for slot, mesh in enumerate(meshes)]


def _float32_positions(mesh: Mesh) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):  # overflow gives infinity, as it would in the user's program
        return mesh.positions.astype(np.float32)


def _batches(meshes: list[Mesh]) -> Iterator[list[Mesh]]:
    batch: list[Mesh] = []
    primitives = 0
    for mesh in meshes:
        if batch and (primitives + len(mesh) > MAX_BUFFER_PRIMITIVES or len(batch) == _MAX_BUFFER_MESHES):
            yield batch
            batch, primitives = [], 0
        batch.append(mesh)
        primitives += len(mesh)
    if batch:
        yield batch
