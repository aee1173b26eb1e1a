"""Converts a Document to the stored form of a bundle, and writes it."""

from collections.abc import Iterable
from dataclasses import fields
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import UNSET, structs
from numpy.typing import NDArray

from ..results.document import Captured, Document, GpuReadback
from ..scene import Draw, Scene
from ..scene.mesh import Mesh
from ..scene.texture import Image, opaque_rgba
from . import bundle_mapping as mapping
from .bundle_archive import ArrayStore, deflate_arrays, write_archive
from .bundle_run import store_run
from .bundle_schema import (
    StoredCopy,
    StoredDocument,
    StoredHistory,
    StoredMesh,
    StoredReadback,
    StoredTarget,
)
from .deflate import Segment
from .privacy import redacted, redacted_live_results
from .scene_writer import scene_table, texture_keys


class BundleDraft:
    """All of a document's bundle but the live results, which may still be coming in. It can be written once."""

    def __init__(self, document: Document, *, deflates_now: bool = False) -> None:
        self._document, self._writer = document, _BundleWriter()
        self._stored = self._writer.document(redacted(document))
        self._meshes = self._writer.meshes()
        segments = deflate_arrays(self._writer.store.arrays.copy())
        self._segments: Iterable[Segment] = list(segments) if deflates_now else segments

    def fits(self, document: Document) -> bool:
        """Whether that is the draft's document, apart from live results."""
        return _is_same_but_for_live_results(self._document, document)

    def write(self, document: Document, path: Path) -> None:
        """The draft must fit the document."""
        arrays = self._writer.store.arrays
        count = len(arrays)
        stored = self._writer.with_live_results(self._stored, document)
        write_archive(path, stored, self._meshes, arrays, chain(self._segments, deflate_arrays(arrays[count:])))


def _is_same_but_for_live_results(one: Any, other: Any) -> bool:
    """For two documents, their `captured`, or their `targets`. Any other field must hold the very same object."""
    if one is other:
        return True
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_is_same_but_for_live_results, one, other))
    if not (isinstance(one, Document | Captured) and type(other) is type(one)):
        return False
    names = (field.name for field in fields(one) if field.name != "live_results")
    return all(_is_same_but_for_live_results(getattr(one, name), getattr(other, name)) for name in names)


class _BundleWriter:
    """Converts a document to its stored form, and collects the arrays and meshes that it refers to."""

    def __init__(self) -> None:
        self.store = ArrayStore()
        self._mesh_indices: dict[Mesh, int] = {}
        self._image_indices: dict[Image, int] = {}

    def document(self, document: Document) -> StoredDocument:
        """Without its live results."""
        return StoredDocument(
            scene=scene_table(document.scene, self._asset_keys, self._image_name),
            view=mapping.store_view(document.view),
            pins=document.pins,
            notes=document.notes,
            targets=tuple(map(self.document, document.targets)),
            captured=self._captured(document.captured) if document.captured else UNSET,
            frame=mapping.store_frame(document.frame, self._image) if document.frame else UNSET,
            readback=self._readback(document.readback, document.scene) if document.readback else UNSET,
            watched=store_run(document.watched) if document.watched else UNSET,
            other_frames=tuple(map(self.document, document.other_frames)) or UNSET,
        )

    def with_live_results(self, stored: StoredDocument, document: Document) -> StoredDocument:
        captured = stored.captured
        if captured and document.live_results:
            results = mapping.store_live_results(redacted_live_results(document.live_results), self._image)
            captured = structs.replace(captured, live_results=results)
        targets = tuple(map(self.with_live_results, stored.targets, document.targets))
        others = tuple(map(self.with_live_results, stored.other_frames or (), document.other_frames)) or UNSET
        return structs.replace(stored, captured=captured, targets=targets, other_frames=others)

    def meshes(self) -> tuple[StoredMesh, ...]:
        """Store the meshes that the documents so far have used."""
        stored = []
        for mesh in self._mesh_indices:
            attributes = mesh.faces, mesh.uv, mesh.alpha, mesh.sizes
            faces, uv, alpha, sizes = (None if it is None else self.store.add(it.reshape(-1)) for it in attributes)
            positions, indices = self.store.add(mesh.positions), self.store.add(mesh.indices)
            stored.append(StoredMesh(mesh.mode, positions, indices, faces, uv, alpha, sizes))
        return tuple(stored)

    def _asset_keys(self, draw: Draw) -> dict[str, Any]:
        mesh_index = self._mesh_indices.setdefault(draw.mesh, len(self._mesh_indices))
        texture = texture_keys(draw.texture, self._image_name(draw.texture.image)) if draw.texture else {}
        return {"model": str(mesh_index), **texture}

    def _image(self, image: Image) -> int:
        # Store the texels and not the image file, whose metadata may name its author and its folder.
        if image not in self._image_indices:
            self._image_indices[image] = self._rgba(image.pixels)
        return self._image_indices[image]

    def _image_name(self, image: Image) -> str:
        return str(self._image(image))

    def _rgba(self, pixels: NDArray[np.uint8]) -> int:
        return self.store.add(pixels.view("<u4")[..., 0])

    def _captured(self, captured: Captured) -> StoredTarget:
        picture = None
        if captured.picture is not None:
            picture = self._rgba(opaque_rgba(captured.picture))
        return StoredTarget(
            name=captured.name,
            attachments=captured.attachments,
            copies=tuple(StoredCopy(copy.source, copy.buffers, copy.before_step) for copy in captured.copies),
            picture=picture,
            is_presented=captured.is_presented,
            placement=mapping.store_placement(captured.placement),
            overwritten=captured.overwritten,
            near_at_most=captured.fix_limits.near_at_most or UNSET,
            depth_readers=captured.fix_limits.depth_readers or UNSET,
            depth_reads=mapping.store_depth_reads(captured.depth_reads),
            nearest_in_run=captured.fix_limits.nearest_in_run or UNSET,
            is_nearest_unknown=captured.fix_limits.is_nearest_unknown or UNSET,
        )

    def _readback(self, readback: GpuReadback, scene: Scene) -> StoredReadback:
        depth = self.store.add(np.asarray(readback.depth, scene.framebuffer.depth.dtype))
        step, primitive, stencil = (
            None if buffer is None else self.store.add(np.asarray(buffer, np.int32))
            for buffer in (readback.step, readback.primitive, readback.stencil)
        )
        histories = tuple(
            StoredHistory(pixel, tuple(map(mapping.store_fragment, rows))) for pixel, rows in readback.histories.items()
        )
        driver = mapping.store_driver(readback.driver)
        return StoredReadback(driver, depth, step, primitive, histories, stencil, readback.sample)
