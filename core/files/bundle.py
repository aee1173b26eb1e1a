"""The `.depthscope` bundle: a whole Document in one file that reopens bit for bit. See docs/bundle-format.md."""

import math
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..limits import MAX_SIDE, MAX_TEXELS, check_primitives
from ..results.document import Captured, Copy, Document, GpuReadback, Pixel, View
from ..results.frames import Driver, Fragment
from ..results.live import LiveResults
from ..runtime.progress import Progress, silent
from ..scene import Draw, Scene
from ..scene.mesh import SHAPES, Mesh, Mode, shape
from ..scene.passes import CapturedFrame, Placement
from ..scene.texture import Image
from .bundle_archive import ArrayStore, damaged, read_archive, write_archive
from .bundle_records import plain, typed
from .privacy import redacted
from .scene_reader import Stored, scene_from_table
from .scene_writer import scene_table, texture_keys

_MAX_NESTING = 8


@dataclass(frozen=True)
class _StoredMesh:
    """Here and below, a number in the place of an array is its place in the manifest's `arrays`."""

    mode: Mode
    positions: int
    indices: int
    faces: int | None = None
    uv: int | None = None
    alpha: int | None = None
    sizes: int | None = None


@dataclass(frozen=True)
class _StoredHistory:
    pixel: Pixel
    rows: tuple[Fragment, ...]


@dataclass(frozen=True)
class _StoredSender:
    driver: Driver
    depth: int
    step: int | None = None
    primitive: int | None = None
    histories: tuple[_StoredHistory, ...] = ()
    stencil: int | None = None
    sample: int = 0


@dataclass(frozen=True)
class _StoredCapture:
    name: str
    attachments: tuple[tuple[str, Pixel], ...] = ()
    copies: tuple[Copy, ...] = ()
    picture: int | None = None
    leads: bool = False
    placement: Placement | None = None
    overwritten: bool = False


def write_bundle(document: Document, path: Path) -> None:
    """Write atomically, with no path or user name in any text."""
    store, meshes = ArrayStore(), dict[Mesh, int]()
    table = _document_table(redacted(document), meshes, store)
    listed = []
    for mesh in meshes:
        optional = mesh.faces, mesh.uv, mesh.alpha, mesh.sizes
        others = [None if it is None else store.add(it.reshape(-1)) for it in optional]
        listed.append(asdict(_StoredMesh(mesh.mode, store.add(mesh.positions), store.add(mesh.indices), *others)))
    write_archive(Path(path), {"document": table, "meshes": listed}, store.arrays)


def _document_table(document: Document, meshes: dict[Mesh, int], store: ArrayStore) -> dict[str, Any]:
    @cache
    def stored(image: Image) -> str:
        """As texels, since an image file may name its author and its folder."""
        return str(store.add(image.pixels.view("<u4")[..., 0]))

    def own_keys(draw: Draw) -> dict[str, Any]:
        texture = texture_keys(draw.texture, stored(draw.texture.image)) if draw.texture else {}
        return {"model": str(meshes.setdefault(draw.mesh, len(meshes))), **texture}

    table = {
        "scene": scene_table(document.scene, own_keys, stored),
        "view": asdict(document.view),
        "pins": document.pins,
        "notes": document.notes,
        "targets": [_document_table(target, meshes, store) for target in document.targets],
    }
    if it := document.captured:
        padded = None if it.picture is None else np.pad(it.picture, ((0, 0), (0, 0), (0, 1)), constant_values=255)
        picture = None if padded is None else store.add(padded.view("<u4")[..., 0])
        kept = _StoredCapture(
            it.name, it.attachments, it.copies, picture, it.is_presented, it.placement, it.overwritten
        )
        table["captured"] = asdict(kept)
        table["captured"] |= {"tried": plain(it.live_results, stored)} if it.live_results else {}
    if document.frame:
        table["frame"] = plain(document.frame, stored)
    if readback := document.readback:
        depth = store.add(np.asarray(readback.depth, document.scene.framebuffer.depth.dtype))
        step, primitive, stencil = (
            None if ids is None else store.add(np.asarray(ids, np.int32))
            for ids in (readback.step, readback.primitive, readback.stencil)
        )
        histories = tuple(_StoredHistory(pixel, tuple(rows)) for pixel, rows in readback.histories.items())
        table["sender"] = asdict(
            _StoredSender(readback.driver, depth, step, primitive, histories, stencil, readback.sample)
        )
    return table


def read_bundle(path: Path, progress: Progress = silent) -> Document:
    """Reads nothing but `path`. A truncated, damaged, oversized or newer bundle raises InputError."""
    try:
        manifest, arrays = read_archive(Path(path), progress)
        reader = _Reader(arrays, typed(manifest.get("meshes"), tuple[_StoredMesh, ...], "meshes"))
        return reader.document(manifest.get("document"), "document")
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


class _Reader:
    def __init__(self, arrays: list[NDArray[Any]], meshes: tuple[_StoredMesh, ...]) -> None:
        self._arrays = arrays
        self._stored = {str(number): mesh for number, mesh in enumerate(meshes)}
        self._meshes: dict[str, Mesh] = {}
        self._images: dict[str, Image] = {}

    def document(self, value: Any, place: str, nesting: int = 0) -> Document:
        table = typed(value, dict, place)
        if nesting > _MAX_NESTING:
            raise damaged("its targets nest too deeply", place)
        scene = self._scene(typed(table.get("scene"), dict, f"{place}.scene"), f"{place}.scene")
        view = typed(table.get("view", {}), View, f"{place}.view")
        if any(step is not None and step < 0 for step in (view.step, view.up_to)):
            raise damaged("a step number is negative", f"{place}.view")
        if not 0 <= view.sample < scene.framebuffer.samples:
            raise damaged("the framebuffer has no such sample", f"{place}.view")
        if view.region and not (all(map(math.isfinite, view.region)) and min(view.region[2:]) > 0):
            raise damaged("the region is empty or not finite", f"{place}.view")
        pins = typed(table.get("pins", []), tuple[Pixel, ...], f"{place}.pins")
        _check_pixels(pins, scene, f"{place}.pins")
        readback = typed(table.get("sender"), _StoredSender, f"{place}.sender") if "sender" in table else None
        targets = typed(table.get("targets", []), list, f"{place}.targets")
        return Document(
            scene,
            view,
            pins,
            typed(table.get("notes", ""), str, f"{place}.notes"),
            readback and self._recording(readback, scene, f"{place}.sender"),
            tuple(self.document(target, f"{place}.targets[{n}]", nesting + 1) for n, target in enumerate(targets)),
            self._captured(table["captured"], scene, f"{place}.captured") if "captured" in table else None,
            self._frame(table["frame"], f"{place}.frame") if "frame" in table else None,
        )

    def _frame(self, value: Any, place: str) -> CapturedFrame:
        frame = typed(value, CapturedFrame, place, self._image)
        for number, it in enumerate(frame.passes):
            named = [*(read.source for read in it.reads), *(it.route or ())]
            if not all(0 <= other < len(frame.passes) for other in named) or not 0 <= it.steps[0] <= it.steps[1]:
                raise damaged("it names a pass or a step that is not there", f"{place}.passes[{number}]")
            images = (image.pixels.shape[1::-1] for image in (it.depth, it.color) if image)
            if not all(1 <= side <= MAX_SIDE for side in it.size) or any(size != it.size for size in images):
                raise damaged("its size is out of range, or is not that of its images", f"{place}.passes[{number}]")
        return frame

    def _captured(self, value: Any, scene: Scene, place: str) -> Captured:
        it = typed(value, _StoredCapture, place)
        picture = None if it.picture is None else self._image(str(it.picture)).pixels[..., :3]
        if picture is not None and picture.shape[1::-1] != scene.framebuffer.size:
            raise damaged("the picture has not the scene's size", place)
        tried = value.get("tried") and typed(value["tried"], LiveResults, f"{place}.tried", self._image)
        if tried:
            whole = [tried.flicker, tried.fixed, tried.stripes and tried.stripes.marks]
            whole += [image for trial in tried.all_fix_results for image in (trial.before, trial.after)]
            if any(image and image.pixels.shape[1::-1] != scene.framebuffer.size for image in whole):
                raise damaged("a picture has not the scene's size", f"{place}.tried")
        return Captured(
            it.name, it.attachments, it.copies, picture, it.leads, tried or None, it.placement, it.overwritten
        )

    def _scene(self, table: dict[str, Any], place: str) -> Scene:
        drawn = 0

        def mesh_of(name: str) -> Mesh:
            nonlocal drawn
            if name not in self._meshes:
                self._meshes[name] = self._mesh(name)
            drawn += len(self._meshes[name])
            check_primitives(drawn)
            return self._meshes[name]

        try:
            return scene_from_table(table, Stored(mesh_of, self._image))
        except InputError as error:
            raise InputError(error.cause, place=f"{place}: {error.place}" if error.place else place) from None

    def _image(self, name: str) -> Image:
        if name not in self._images:
            if not (name.isascii() and name.isdigit() and len(name) < 10):
                raise damaged(f'it holds no image "{name}", and a bundle never reads another file')
            words = self._array(int(name), "uint32", "texture")
            if words.ndim != 2 or not 0 < words.size <= MAX_TEXELS or max(words.shape) > MAX_SIDE:
                raise damaged("the image is empty or too large", "texture")
            self._images[name] = Image(words.view(np.uint8).reshape(*words.shape, 4))
        return self._images[name]

    def _mesh(self, name: str) -> Mesh:
        if name not in self._stored:
            raise damaged(f'it holds no mesh "{name}", and a bundle never reads another file')
        stored, place = self._stored[name], f"meshes[{name}]"
        positions = self._array(stored.positions, "float64", place)
        indices = self._array(stored.indices, "uint32", place)
        faces = None if stored.faces is None else self._array(stored.faces, "int32", place)
        optional = stored.uv, stored.alpha, stored.sizes
        uv, alpha, sizes = (None if it is None else self._array(it, "float32", place) for it in optional)
        mesh = Mesh.of(positions, indices, stored.mode, faces).painted(uv, alpha).sized(sizes)
        # A scene file that is saved from this one can then say `shape = "quad"` again.
        return next((shape(known) for known in SHAPES if _same(shape(known), mesh)), mesh)

    def _recording(self, stored: _StoredSender, scene: Scene, place: str) -> GpuReadback:
        depth = self._array(stored.depth, scene.framebuffer.depth.dtype.name, place)
        ids = [self._array(number, "int32", place) for number in (stored.step, stored.primitive) if number is not None]
        stencil = None if stored.stencil is None else self._array(stored.stencil, "int32", place).astype(np.uint8)
        shapes = {array.shape for array in (depth, *ids, stencil) if array is not None}
        if (
            len(ids) == 1
            or shapes != {scene.framebuffer.size[::-1]}
            or not 0 <= stored.sample < scene.framebuffer.samples
        ):
            raise damaged("the sender's buffers do not fit the framebuffer", place)
        _check_pixels(tuple(history.pixel for history in stored.histories), scene, place)
        rows = [row for history in stored.histories for row in history.rows]
        named = np.array([(row.step, row.primitive) for row in rows], np.float64).reshape(-1, 2)
        if not _are_drawn(scene, *named.T) or (ids and not _are_drawn(scene, *(a[ids[0] != -1] for a in ids))):
            raise damaged("the sender's measurements name a primitive that the scene does not have", place)
        codes = (code for row in rows for code in (row.incoming, row.stored, row.after) if code is not None)
        if not scene.framebuffer.depth.is_float and not all(abs(code) < 2**32 for code in codes):
            raise damaged("a history has a code that no buffer holds", place)
        histories = {history.pixel: history.rows for history in stored.histories}
        step, primitive = ids or (None, None)
        return GpuReadback(stored.driver, depth, step, primitive, histories, stencil, stored.sample)

    def _array(self, number: int, kind: str, place: str) -> NDArray[Any]:
        if not 0 <= number < len(self._arrays) or self._arrays[number].dtype.name != kind:
            raise damaged(f"array {number} is missing, or is not {kind}", place)
        return self._arrays[number]


def _check_pixels(pixels: tuple[Pixel, ...], scene: Scene, place: str) -> None:
    width, height = scene.framebuffer.size
    for x, y in pixels:
        if not (0 <= x < width and 0 <= y < height):
            raise damaged(f"pixel ({x}, {y}) is outside the {width}x{height} framebuffer", place)


def _are_drawn(scene: Scene, steps: NDArray[Any], primitives: NDArray[Any]) -> bool:
    """Pictures and inspectors index by these numbers."""
    counts = np.array([len(step.mesh) if isinstance(step, Draw) else 0 for step in scene.steps], np.int64)
    if not ((steps >= 0) & (steps < len(counts))).all():
        return False
    return bool(((primitives >= 0) & (primitives < counts[steps.astype(np.intp)])).all())


def _same(a: Mesh, b: Mesh) -> bool:
    if a.mode is not b.mode or b.faces is not None or a.positions.shape != b.positions.shape:
        return False
    if b.alpha is not None or not (b.uv is None or np.array_equal(a.uv, b.uv)):  # pyright: ignore[reportArgumentType]
        return False
    return a.positions.tobytes() == b.positions.tobytes() and np.array_equal(a.indices, b.indices)
