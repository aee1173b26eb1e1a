"""Meshes in the driver's memory, where they stay while a scene is edited.

Vertices are stored corner by corner, with no indices, so that a vertex knows its primitive. A large mesh has
buffers of its own, which its instances share. Small ones lie end to end, so that one call can draw many steps.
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

TAG_BITS = 12
"""A mesh is small if its primitives can be numbered in this many bits."""
BUFFER_PRIMITIVES = 1 << 21
"""The most in one buffer, which keeps it well under any driver's limit."""
_BUFFER_MESHES = 1 << (31 - TAG_BITS)


class Buffer:
    """A vertex array. `tags` are, for each vertex of a batch, its mesh's slot and its primitive."""

    def __init__(self, positions: NDArray[np.float32], tags: NDArray[np.int32] | None = None) -> None:
        self.batched = tags is not None
        self.bytes = positions.nbytes + (0 if tags is None else tags.nbytes)
        self._vertices, self._values = len(positions), 0
        self._painted: dict[int, object] = {}
        self.array, self._store = int(GL.glGenVertexArrays(1)), int(GL.glGenBuffers(1))
        try:
            GL.glBindVertexArray(self.array)
            GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._store)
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

    def paint(self, piece: "Piece", draw: Draw) -> None:
        """Give a piece its draw's uv and alpha, which only a draw that reads alpha needs. The array is bound."""
        key, corners = -2 if draw.coverage_mask else draw.color and draw.color[3], draw.mesh.mode.corners
        if self._painted.get(piece.vertex, -1) == key:
            return
        fresh, self._values = not self._values, self._values or int(GL.glGenBuffers(1))
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._values)
        if fresh:
            GL.glBufferData(GL.GL_ARRAY_BUFFER, 16 * self._vertices, None, GL.GL_STATIC_DRAW)
            GL.glEnableVertexAttribArray(2)
            GL.glVertexAttribPointer(2, 4, GL.GL_FLOAT, False, 0, ctypes.c_void_p(0))
        values = draw.corner_values()[piece.primitive * corners :][: piece.primitives * corners]
        GL.glBufferSubData(GL.GL_ARRAY_BUFFER, 16 * piece.vertex, values.nbytes, values)
        self._painted[piece.vertex] = key

    def delete(self) -> None:
        GL.glDeleteVertexArrays(1, [self.array])
        GL.glDeleteBuffers(2, [self._store, self._values])


class Piece(NamedTuple):
    """Primitives of one mesh that lie together in a buffer."""

    buffer: Buffer
    slot: int
    """The mesh's place among those of the buffer."""
    vertex: int
    primitive: int
    primitives: int


class _Upload:
    """The meshes of one scene. It serves every scene made of some of them, in any order."""

    def __init__(self) -> None:
        self.copies: dict[int, list[list[Piece]]] = {}
        """By the mesh's id: its pieces, for each step that draws it."""
        self.buffers: set[Buffer] = set()
        self.meshes: list[weakref.ref[Mesh]] = []
        self.dead: list[weakref.ref[Mesh]] = []
        """Once a mesh is gone the upload is void, since the mesh's id may then be another's."""
        self._keys: list[int] = []
        self._pieces: list[list[Piece]] = []

    def pieces_of(self, keys: list[int]) -> list[list[Piece]]:
        """For the meshes of those ids; empty unless it has them all. Most edits ask for the same ones again."""
        if keys != self._keys:
            uses = Counter(keys)
            if any(len(self.copies.get(key, ())) < count for key, count in uses.items()):
                return []
            copies = {key: iter(self.copies[key]) for key in uses}
            self._keys, self._pieces = keys, [next(copies[key]) for key in keys]
        return self._pieces


class Geometry:
    """Keeps the latest two uploads and the largest, so that a small trial scene does not push out the open one."""

    def __init__(self) -> None:
        self._uploads: list[_Upload] = []
        self._buffers: set[Buffer] = set()

    def place(self, meshes: Sequence[Mesh]) -> list[list[Piece]]:
        """Where each mesh lies, uploading only if need be. What an earlier call returned is then void."""
        if not meshes:
            return []
        keys = list(map(id, meshes))
        self._uploads = [upload for upload in self._uploads if not upload.dead]
        try:
            found = next((upload for upload in reversed(self._uploads) if upload.pieces_of(keys)), None)
            found = found or self._upload(meshes)
            others = [upload for upload in self._uploads if upload is not found]
            older = sorted(others[:-1], key=lambda upload: sum(buffer.bytes for buffer in upload.buffers))
            self._uploads = [*older[-1:], *others[-1:], found]
        finally:
            self._collect()
        return found.pieces_of(keys)

    def clear(self) -> None:
        self._uploads = []
        self._collect()

    def _collect(self) -> None:
        used = {buffer for upload in self._uploads for buffer in upload.buffers}
        for buffer in self._buffers - used:
            buffer.delete()
        self._buffers = used

    def _upload(self, meshes: Sequence[Mesh]) -> _Upload:
        self._collect()
        upload = _Upload()
        for batch in _batches([mesh for mesh in meshes if len(mesh) <= 1 << TAG_BITS]):
            for mesh, piece in zip(batch, self._upload_batch(batch), strict=True):
                upload.copies.setdefault(id(mesh), []).append([piece])
        for mesh in meshes:
            if len(mesh) > 1 << TAG_BITS:
                known = (other.copies[id(mesh)][0] for other in (upload, *self._uploads) if id(mesh) in other.copies)
                pieces = next(known, None) or self._upload_large(mesh)
                upload.copies.setdefault(id(mesh), []).append(pieces)
        upload.meshes = [weakref.ref(mesh, upload.dead.append) for mesh in set(meshes)]
        upload.buffers = {piece.buffer for copies in upload.copies.values() for pieces in copies for piece in pieces}
        return upload

    def _upload_large(self, mesh: Mesh) -> list[Piece]:
        rounded, pieces = _rounded(mesh), []
        for first in range(0, len(mesh), BUFFER_PRIMITIVES):
            indices = mesh.indices[first : first + BUFFER_PRIMITIVES]
            buffer = Buffer(rounded.take(indices.reshape(-1), axis=0))
            self._buffers.add(buffer)
            pieces.append(Piece(buffer, 0, 0, first, len(indices)))
        return pieces

    def _upload_batch(self, meshes: list[Mesh]) -> list[Piece]:
        starts = np.cumsum([0, *(mesh.indices.size for mesh in meshes)]).tolist()
        positions = np.ones((starts[-1], max(mesh.positions.shape[1] for mesh in meshes)), np.float32)
        tags = np.empty(starts[-1], np.int32)
        numbers = {corners: np.arange(1 << TAG_BITS, dtype=np.int32).repeat(corners) for corners in (1, 2, 3)}
        with np.errstate(over="ignore"):
            for slot, mesh in enumerate(meshes):
                here = slice(starts[slot], starts[slot + 1])
                positions[here, : mesh.positions.shape[1]] = mesh.positions.take(mesh.indices.reshape(-1), axis=0)
                np.add(numbers[mesh.indices.shape[1]][: mesh.indices.size], slot << TAG_BITS, out=tags[here])
        buffer = Buffer(positions, tags)
        self._buffers.add(buffer)
        return [Piece(buffer, slot, starts[slot], 0, len(mesh)) for slot, mesh in enumerate(meshes)]


def _rounded(mesh: Mesh) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):  # past float32's range is infinity, as it would be in the user's program
        return mesh.positions.astype(np.float32)


def _batches(meshes: list[Mesh]) -> Iterator[list[Mesh]]:
    batch: list[Mesh] = []
    primitives = 0
    for mesh in meshes:
        if batch and (primitives + len(mesh) > BUFFER_PRIMITIVES or len(batch) == _BUFFER_MESHES):
            yield batch
            batch, primitives = [], 0
        batch.append(mesh)
        primitives += len(mesh)
    if batch:
        yield batch
