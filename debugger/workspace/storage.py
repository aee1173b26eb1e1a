"""The document's file: opening it, saving it, and reloading it when it changes on disk."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ... import resources
from ...core.errors import DepthscopeError, InputError
from ...core.results.document import Document
from ...core.runtime.progress import Progress
from ...core.scene import Draw, Scene
from ..opening import open_document
from .document_model import DocumentModel
from .kept_frames import KeptFrame, KeptFrames
from .navigation import with_pose_of
from .signals import Signal

SCENE_SUFFIX, BUNDLE_SUFFIX = ".toml", ".depthscope"


class FrameOfRun(NamedTuple):
    """A document, and which of its kept frames to show."""

    document: Document
    number: int = 0


Adjust = Callable[[Document], Document | FrameOfRun]
"""Applies the command line's overrides to a document that has been read."""
ConfirmDiscard = Callable[[Callable[[], object]], object]
"""Calls its argument once unsaved edits are saved or discarded. It never calls it if the user cancels."""
_Stamps = dict[Path, tuple[int, int] | None]
"""Each file's modification time and size, or None if it cannot be read."""


class _SavedState(NamedTuple):
    revisions: tuple[int, ...] | None
    """The revision of each target, or None if the document has never been saved."""
    scene: Scene
    notes: str


class Storage:
    def __init__(self, model: DocumentModel) -> None:
        self.changed: Signal[[]] = Signal()
        """Emitted when `path`, `conflict` or `reload_error` changes, and after a save."""
        self.path: Path | None = None
        self.conflict = False
        """Whether the file has changed on disk, and was not reloaded because of unsaved edits."""
        self.reload_error = ""
        """Why the changed file could not be reloaded."""
        self.reloading = False
        """True while `opened` and the other signals are being emitted for a reload, rather than for another file."""
        self.kept = KeptFrames(model)
        self._model = model
        self.prepare: Callable[[Document, Path], Document] = lambda document, _path: document
        """Fits a document to the window, on the thread that has read it and before the command line's overrides."""
        self._adjust: Adjust | None = None
        self._saved = _SavedState((0,), Scene(), "")
        self._stamps: _Stamps = {}
        self._polled: _Stamps = {}
        self._unsaved = False
        model.opened.connect(self._mark_opened)

    @property
    def is_example(self) -> bool:
        return self.path is not None and self.path.is_relative_to(os.path.abspath(resources.FOLDER))

    @property
    def saves_in_place(self) -> bool:
        """Whether Save needs no file name: the file is the user's scene file, and no new notes would be lost."""
        is_scene_file = self.path is not None and self.path.suffix.lower() == SCENE_SUFFIX and not self.is_example
        return is_scene_file and self._model.notes == self._saved.notes and not self._model.targets

    @property
    def edited(self) -> bool:
        """Whether anything other than the viewpoint has changed since the last save."""
        return self._version != (self._saved.revisions, self._saved.notes)

    @property
    def modified(self) -> bool:
        """Whether closing would lose something. Moving the camera counts only in the user's own scene file."""
        return self.edited or (self.saves_in_place and self._model.scene.camera != self._saved.scene.camera)

    def open(
        self,
        path: Path,
        adjust: Adjust | None = None,
        failed: Callable[[Exception], object] | None = None,
        confirm: ConfirmDiscard | None = None,
    ) -> None:
        """Open a file in the background. If that fails, the open document stays as it is.

        `adjust` is applied now and at every reload. `confirm` is called if the user made edits during the load.
        """
        path, version = Path(os.path.abspath(path)), self._version

        def done(loaded: tuple[FrameOfRun, _Stamps]) -> None:
            opened, stamps = loaded

            def install() -> None:
                self._install(self.kept.open(*opened), path, adjust, stamps, unsaved=False)

            if confirm and self._version != version:
                confirm(install)
            else:
                install()

        self._load(path, adjust, done, failed)

    def adopt(self, document: Document, path: Path | None = None, *, unsaved: bool = False) -> None:
        """Open a document that is in memory. `path` is its file, and `unsaved` means that it differs from the file."""
        path = path and Path(os.path.abspath(path))
        self._model.jobs.cancel("open")
        stamps = _read_stamps(_watched_files(path, document.scene))
        self._install(self.kept.open(document, 0), path, None, stamps, unsaved=unsaved)

    def show_frame(self, frame: KeptFrame) -> None:
        """Switch to a kept frame of the open run. Edits of the frame that is left become a frame of their own."""
        is_unsaved, conflict = self.edited, self.conflict
        self._install(self.kept.choose(frame), self.path, self._adjust, self._stamps, is_unsaved, conflict)

    def update_run(self, document: Document) -> None:
        """Replace the open run by a later state of it. The frame that is shown stays as it is."""
        was_saved = not self.edited
        self.kept.update(document)
        self._saved = self._saved._replace(revisions=None)
        self.kept.changed.emit()
        if was_saved:
            self.changed.emit()

    def show_target(self, target: Document) -> None:
        """Switch to another target of the captured frame. Each keeps its edits, its view and its pins."""
        self._model.show_target(target)

    def save(self, path: Path, then: Callable[[], object] | None = None) -> None:
        """Write a scene file or a bundle, according to the suffix. The write is atomic and in the background."""
        model, path = self._model, Path(os.path.abspath(path))
        is_scene_file, stacks, revisions = path.suffix.lower() == SCENE_SUFFIX, model.undo_stacks, model.revisions
        document = model.shown_document if is_scene_file else model.document
        others_are_edited = any(revision for number, revision in enumerate(revisions) if number != model.target_number)
        run, saved = self.kept.run, _SavedState(revisions, model.scene, model.notes)

        def write(_progress: Progress) -> _Stamps:
            if is_scene_file and others_are_edited:
                raise InputError(
                    f"a scene file holds only this pass, and others have edits. Use {BUNDLE_SUFFIX}.", path
                )
            write_document(document, path)
            return _read_stamps(_watched_files(path, document.scene))

        def done(stamps: _Stamps) -> None:
            # A scene file holds only the shown scene of a run, which therefore stays unsaved.
            if model.undo_stacks is stacks and self.kept.run is run and not (run and is_scene_file):
                self.path, self._adjust, self._stamps = path, None, stamps
                self._saved = saved
                self.conflict, self.reload_error = False, ""
                self.changed.emit()
            if then:
                then()

        model.jobs.submit("save", write, done, title=f"Saving {path.name}", let_finish=True)

    def poll(self) -> None:
        """Reload if the file, or a model that it names, has changed. Call this periodically.

        A change counts only when two polls in a row agree, so that a file is not read while it is being written.
        """
        jobs = self._model.jobs
        if jobs.busy("open") or jobs.busy("save"):
            return
        earlier, self._polled = self._polled, _read_stamps(list(self._stamps))
        if self._polled == self._stamps or self._polled != earlier:
            return
        self._stamps = self._polled
        if self.edited:
            self.conflict = True
            self.changed.emit()
        else:
            self.reload(keep_edits=True)

    def reload(self, *, keep_edits: bool = False) -> None:
        """Read the file again, keeping the view and the pins. With `keep_edits`, an edit made meanwhile stops it."""
        model, path = self._model, self.path
        if path is None:
            return

        def done(loaded: tuple[FrameOfRun, _Stamps]) -> None:
            if keep_edits and self.edited:
                self.conflict = True
                self.changed.emit()
                return
            model.show_target(model.all_targets[0])  # the view and the pins below are the main target's
            document, stamps = self.kept.open(loaded[0].document, self.kept.number), loaded[1]
            user_camera, saved_camera = model.scene.camera, self._saved.scene.camera
            same_size = document.scene.framebuffer.size == model.scene.framebuffer.size
            view = model.view if same_size else replace(model.view, region=None)
            self.reloading = True
            try:
                self._install(replace(document, view=view, pins=model.pins), path, self._adjust, stamps, unsaved=False)
            finally:
                self.reloading = False
            # Keep the user's viewpoint, unless the camera in the file has moved.
            camera = document.scene.camera
            if keep_edits and camera and saved_camera and user_camera and with_pose_of(camera, saved_camera) == camera:
                scene = replace(document.scene, camera=with_pose_of(camera, user_camera))
                model.edit(scene, "Move camera", camera_only=True)

        def failed(error: Exception) -> None:
            if not isinstance(error, DepthscopeError):
                model.jobs.failed.emit(error)
            self.reload_error = str(error)
            self.changed.emit()

        self._load(path, self._adjust, done, failed)

    def dismiss(self) -> None:
        """Keep the open document, and forget the conflict or the failed reload."""
        self.conflict, self.reload_error = False, ""
        self.changed.emit()

    @property
    def _version(self) -> tuple[tuple[int, ...], str]:
        return self._model.revisions, self._model.notes

    def _load(
        self,
        path: Path,
        adjust: Adjust | None,
        done: Callable[[tuple[FrameOfRun, _Stamps]], object],
        failed: Callable[[Exception], object] | None,
    ) -> None:
        def read(progress: Progress) -> tuple[FrameOfRun, _Stamps]:
            before = _read_stamps([path])  # taken first, so that a change during the read triggers a reload
            document = self.prepare(open_document(path, progress), path)
            try:
                adjusted = adjust(document) if adjust else document
            except InputError as error:
                raise InputError(error.cause, path, error.place) from None
            opened = adjusted if isinstance(adjusted, FrameOfRun) else FrameOfRun(adjusted)
            return opened, _read_stamps(_watched_files(path, opened.document.scene)) | before

        self._model.jobs.cancel("open")
        self._model.jobs.submit("open", read, done, failed, title=f"Opening {path.name}", cancellable=True)

    def _install(
        self,
        document: Document,
        path: Path | None,
        adjust: Adjust | None,
        stamps: _Stamps,
        unsaved: bool,
        conflict: bool = False,
    ) -> None:
        self.path, self._adjust, self._stamps, self._unsaved = path, adjust, stamps, unsaved
        self.conflict, self.reload_error = conflict, ""
        self._model.set_document(document)
        self.kept.changed.emit()
        self.changed.emit()

    def _mark_opened(self) -> None:
        model = self._model
        if not model.switching_target:
            self._saved = _SavedState(None if self._unsaved else model.revisions, model.scene, model.notes)


def write_document(document: Document, path: Path) -> None:
    """Write a scene file or a bundle, according to the suffix."""
    if path.suffix.lower() == BUNDLE_SUFFIX:
        from ...core.files.bundle import write_bundle

        write_bundle(document, path)
    elif path.suffix.lower() == SCENE_SUFFIX:
        from ...core.files.scene_writer import write_scene

        write_scene(document.scene, path)
    else:
        raise InputError(f"cannot save with this extension. Use {SCENE_SUFFIX} or {BUNDLE_SUFFIX}.", path)


def _watched_files(path: Path | None, scene: Scene) -> list[Path]:
    models = {step.source.path for step in scene.steps if isinstance(step, Draw) and step.source}
    return [path, *models] if path else []


def _read_stamps(paths: list[Path]) -> _Stamps:
    stamps: _Stamps = {}
    for path in paths:
        try:
            status = path.stat()
            stamps[path] = status.st_mtime_ns, status.st_size
        except (OSError, ValueError):
            stamps[path] = None
    return stamps
