"""The `.depthscope` bundle: a whole Document in one file that reopens bit for bit. See docs/bundle-format.md."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..limits import MAX_SIDE, MAX_TEXELS, check_primitives
from ..results.depth_readers import with_inferred_readers
from ..results.document import Captured, Copy, Document, FixLimits, GpuReadback, Pixel, View
from ..runtime.progress import Progress, silent
from ..scene import Draw, Scene
from ..scene.mesh import SHAPES, Mesh, shape
from ..scene.passes import CapturedFrame
from ..scene.texture import Image
from . import bundle_mapping as mapping
from .bundle_archive import damaged, read_archive
from .bundle_run import load_run
from .bundle_schema import (
    StoredDocument,
    StoredFrame,
    StoredLiveResults,
    StoredMesh,
    StoredReadback,
    StoredTarget,
)
from .bundle_writer import BundleDraft
from .scene_reader import BundleAssets, scene_from_table

_MAX_TARGET_NESTING = 8
_NO_OTHER_FILES = "and a bundle never reads another file"


def write_bundle(document: Document, path: Path) -> None:
    """Write the bundle atomically. Paths and the user's name are removed from all text."""
    BundleDraft(document).write(document, Path(path))


def read_bundle(path: Path, progress: Progress = silent) -> Document:
    """Read a bundle, and no other file. One that is truncated, damaged, too large or too new raises InputError."""
    try:
        manifest, arrays = read_archive(Path(path), progress)
        return with_inferred_readers(_BundleReader(arrays, manifest.meshes).document(manifest.document, "document"))
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


class _BundleReader:
    """Converts a stored document back. Its types are checked already; this checks that its parts fit each other."""

    def __init__(self, arrays: list[NDArray[Any]], meshes: tuple[StoredMesh, ...]) -> None:
        self._arrays = arrays
        self._stored_meshes = {str(index): mesh for index, mesh in enumerate(meshes)}
        self._meshes: dict[str, Mesh] = {}
        self._images: dict[int, Image] = {}

    def document(self, stored: StoredDocument, place: str, nesting: int = 0) -> Document:
        if nesting > _MAX_TARGET_NESTING:
            raise damaged("its targets are nested too deeply", place)
        scene = self._scene(stored.scene, f"{place}.scene")
        view = mapping.load_view(stored.view)
        _check_view(view, scene, f"{place}.view")
        _check_pixels(stored.pins, scene, f"{place}.pins")
        others = stored.other_frames or ()
        if nesting and stored.watched:
            raise damaged("a run holds another run", place)
        return Document(
            scene,
            view,
            stored.pins,
            stored.notes,
            readback=self._readback(stored.readback, scene, f"{place}.sender") if stored.readback else None,
            targets=tuple(
                self.document(target, f"{place}.targets[{index}]", nesting + 1)
                for index, target in enumerate(stored.targets)
            ),
            captured=self._captured(stored.captured, scene, f"{place}.captured") if stored.captured else None,
            frame=self._frame(stored.frame, f"{place}.frame") if stored.frame else None,
            watched=load_run(stored.watched, 1 + len(others), f"{place}.watched") if stored.watched else None,
            other_frames=tuple(
                with_inferred_readers(self.document(other, f"{place}.other_frames[{index}]", nesting + 1))
                for index, other in enumerate(others)
            ),
        )

    def _frame(self, stored: StoredFrame, place: str) -> CapturedFrame:
        frame = mapping.load_frame(stored, self._image)
        for index, render_pass in enumerate(stored.passes):
            pass_place = f"{place}.passes[{index}]"
            other_passes = [*(read.source for read in render_pass.reads), *(render_pass.path_to_screen or ())]
            first_step, end_step = render_pass.steps
            if not all(0 <= other < len(frame.passes) for other in other_passes) or not 0 <= first_step <= end_step:
                raise damaged("this pass refers to a pass or a step that does not exist", pass_place)
            if not all(1 <= side <= MAX_SIDE for side in render_pass.size):
                raise damaged("the size of this pass is out of range", pass_place)
            if not self._all_have_size([render_pass.depth, render_pass.color], render_pass.size):
                raise damaged("this pass and its images differ in size", pass_place)
        return frame

    def _captured(self, stored: StoredTarget, scene: Scene, place: str) -> Captured:
        size = scene.framebuffer.size
        if not self._all_have_size([stored.picture], size):
            raise damaged("the picture and the scene differ in size", place)
        live_results = None
        if stored.live_results:
            if not self._all_have_size(_full_size_images(stored.live_results), size):
                raise damaged("a picture and the scene differ in size", f"{place}.tried")
            live_results = mapping.load_live_results(stored.live_results, self._image)
        return Captured(
            name=stored.name,
            attachments=stored.attachments,
            copies=tuple(Copy(copy.source, copy.buffers, copy.before_step) for copy in stored.copies),
            picture=None if stored.picture is None else self._image(stored.picture).pixels[..., :3],
            is_presented=stored.is_presented,
            live_results=live_results,
            placement=mapping.load_placement(stored.placement),
            overwritten=stored.overwritten,
            fix_limits=FixLimits(
                stored.near_at_most or None,
                stored.depth_readers or (),
                nearest_in_run=stored.nearest_in_run or None,
                is_nearest_unknown=bool(stored.is_nearest_unknown and stored.nearest_in_run),
            ),
            depth_reads=mapping.load_depth_reads(stored.depth_reads),
        )

    def _all_have_size(self, images: list[int | None], size: tuple[int, int]) -> bool:
        return all(self._image(index).pixels.shape[1::-1] == size for index in images if index is not None)

    def _scene(self, table: dict[str, Any], place: str) -> Scene:
        primitives = 0

        def mesh_named(name: str) -> Mesh:
            nonlocal primitives
            if name not in self._meshes:
                self._meshes[name] = self._mesh(name)
            primitives += len(self._meshes[name])
            check_primitives(primitives)
            return self._meshes[name]

        try:
            return scene_from_table(table, BundleAssets(mesh_named, self._image_named))
        except InputError as error:
            raise InputError(error.cause, place=f"{place}: {error.place}" if error.place else place) from None

    def _image_named(self, name: str) -> Image:
        """Return the image that a scene's `texture` or `image` key names by its array index."""
        if not (name.isascii() and name.isdigit() and len(name) < 10):
            raise damaged(f'it has no image "{name}", {_NO_OTHER_FILES}')
        return self._image(int(name))

    def _image(self, index: int) -> Image:
        if index not in self._images:
            texels = self._array(index, "uint32", "texture")
            if texels.ndim != 2 or not 0 < texels.size <= MAX_TEXELS or max(texels.shape) > MAX_SIDE:
                raise damaged("the image is empty or too large", "texture")
            self._images[index] = Image(texels.view(np.uint8).reshape(*texels.shape, 4))
        return self._images[index]

    def _mesh(self, name: str) -> Mesh:
        if name not in self._stored_meshes:
            raise damaged(f'it has no mesh "{name}", {_NO_OTHER_FILES}')
        stored, place = self._stored_meshes[name], f"meshes[{name}]"
        positions = self._array(stored.positions, "float64", place)
        indices = self._array(stored.indices, "uint32", place)
        faces = None if stored.faces is None else self._array(stored.faces, "int32", place)
        attributes = stored.uv, stored.alpha, stored.sizes
        uv, alpha, sizes = (None if it is None else self._array(it, "float32", place) for it in attributes)
        mesh = Mesh.of(positions, indices, stored.mode, faces).with_attributes(uv, alpha).with_point_sizes(sizes)
        # Recognise the built-in shapes, so that a scene file saved from this bundle can say `shape = "quad"` again.
        return next((built_in for built_in in map(shape, SHAPES) if _is_copy_of(mesh, built_in)), mesh)

    def _readback(self, stored: StoredReadback, scene: Scene, place: str) -> GpuReadback:
        framebuffer = scene.framebuffer
        depth = self._array(stored.depth, framebuffer.depth.dtype.name, place)
        buffers = stored.step, stored.primitive, stored.stencil
        step, primitive, stencil = (None if it is None else self._array(it, "int32", place) for it in buffers)
        shapes = {array.shape for array in (depth, step, primitive, stencil) if array is not None}
        if (
            (step is None) != (primitive is None)
            or shapes != {framebuffer.size[::-1]}
            or not 0 <= stored.sample < framebuffer.samples
        ):
            raise damaged("the sender's buffers do not fit the framebuffer", place)

        _check_pixels(tuple(history.pixel for history in stored.histories), scene, place)
        rows = [row for history in stored.histories for row in history.rows]
        row_ids = np.array([(row.step, row.primitive) for row in rows], np.float64).reshape(-1, 2)
        _check_primitive_ids(scene, row_ids[:, 0], row_ids[:, 1], place)
        if step is not None and primitive is not None:
            covered = step != -1
            _check_primitive_ids(scene, step[covered], primitive[covered], place)
        codes = (code for row in rows for code in (row.incoming, row.stored, row.after) if code is not None)
        if not framebuffer.depth.is_float and not all(abs(code) < 2**32 for code in codes):
            raise damaged("a pixel history has a depth code that no buffer can store", place)

        histories = {history.pixel: tuple(map(mapping.load_fragment, history.rows)) for history in stored.histories}
        stencil = None if stencil is None else stencil.astype(np.uint8)
        return GpuReadback(
            mapping.load_driver(stored.driver), depth, step, primitive, histories, stencil, stored.sample
        )

    def _array(self, index: int, dtype: str, place: str) -> NDArray[Any]:
        if not 0 <= index < len(self._arrays) or self._arrays[index].dtype.name != dtype:
            raise damaged(f"array {index} is missing, or is not {dtype}", place)
        return self._arrays[index]


def _full_size_images(results: StoredLiveResults) -> list[int | None]:
    """List the images that must have the size of their target. The perturbed images are only crops."""
    images, fixes = [results.flicker_mask, results.fixed_image], list(results.fix_results)
    images += [each.image for each in results.visibility or ()]
    if results.acne:
        images.append(results.acne.mask)
        fixes.append(results.acne.fix_result)
    return images + [image for fix in fixes for image in (fix.before, fix.after)]


def _check_view(view: View, scene: Scene, place: str) -> None:
    if any(step is not None and step < 0 for step in (view.step, view.up_to)):
        raise damaged("a step number is negative", place)
    if not 0 <= view.sample < scene.framebuffer.samples:
        raise damaged("the framebuffer has no such sample", place)
    if view.region and not (all(map(math.isfinite, view.region)) and min(view.region[2:]) > 0):
        raise damaged("the region is empty or not finite", place)


def _check_pixels(pixels: tuple[Pixel, ...], scene: Scene, place: str) -> None:
    width, height = scene.framebuffer.size
    for x, y in pixels:
        if not (0 <= x < width and 0 <= y < height):
            raise damaged(f"pixel ({x}, {y}) is outside the {width}x{height} framebuffer", place)


def _check_primitive_ids(scene: Scene, steps: NDArray[Any], primitives: NDArray[Any], place: str) -> None:
    """Check that each (step, primitive) is in the scene, because pictures and the inspector use them as indices."""
    counts = np.array([len(step.mesh) if isinstance(step, Draw) else 0 for step in scene.steps], np.int64)
    steps_exist = ((steps >= 0) & (steps < len(counts))).all()
    if not (steps_exist and ((primitives >= 0) & (primitives < counts[steps.astype(np.intp)])).all()):
        raise damaged("the sender's measurements name a primitive that the scene does not have", place)


def _is_copy_of(mesh: Mesh, built_in: Mesh) -> bool:
    if mesh.mode is not built_in.mode or mesh.positions.shape != built_in.positions.shape:
        return False
    if mesh.faces is not None or mesh.alpha is not None:
        return False
    if mesh.uv is not None and not np.array_equal(mesh.uv, built_in.uv):  # pyright: ignore[reportArgumentType]
        return False
    return mesh.positions.tobytes() == built_in.positions.tobytes() and np.array_equal(mesh.indices, built_in.indices)
