"""The document's file: opening, saving, and following its changes on disk."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ... import resources
from ...core.errors import DepthscopeError, InputError
from ...core.results.document import Document
from ...core.runtime.progress import Progress
from ...core.scene import Draw, Scene
from ..opening import open_document
from .desk import Desk
from .navigation import posed_as
from .signals import Signal

SCENE_SUFFIX, BUNDLE_SUFFIX = ".toml", ".depthscope"
Adjust = Callable[[Document], Document]
Confirm = Callable[[Callable[[], object]], object]
"""Calls what it is given once unsaved edits are saved or given up."""
_Stamps = dict[Path, tuple[int, int] | None]


class Storage:
    def __init__(self, desk: Desk) -> None:
        self.changed: Signal[[]] = Signal()
        """`path`, `conflict` or `problem` has changed, or the document was saved."""
        self.path: Path | None = None
        self.conflict = False
        """The file has changed on disk, and was not reloaded because of unsaved edits."""
        self.problem = ""
        """Why the changed file could not be reloaded."""
        self.reloading = False
        """True while the workspace tells of a document that is only a newer version of the last."""
        self._desk = desk
        self._adjust: Adjust | None = None
        self._saved: tuple[int | None, Scene, str] = 0, Scene(), ""
        self._stamps: _Stamps = {}
        self._polled: _Stamps = {}
        self._unsaved = False
        desk.opened.connect(self._mark_opened)

    @property
    def is_example(self) -> bool:
        return self.path is not None and self.path.is_relative_to(os.path.abspath(resources.FOLDER))

    @property
    def saves_in_place(self) -> bool:
        """Only the user's own scene file is written without asking where, and only if it can hold all there is."""
        own = self.path is not None and self.path.suffix.lower() == SCENE_SUFFIX and not self.is_example
        return own and self._desk.notes == self._saved[2]

    @property
    def edited(self) -> bool:
        """More has changed than the viewpoint."""
        return self._version != (self._saved[0], self._saved[2])

    @property
    def modified(self) -> bool:
        """There is something to lose. A look around a model or an example is not that."""
        return self.edited or (self.saves_in_place and self._desk.scene.camera != self._saved[1].camera)

    def open(
        self,
        path: Path,
        adjust: Adjust | None = None,
        failed: Callable[[Exception], object] | None = None,
        confirm: Confirm | None = None,
    ) -> None:
        """Open a file in the background, through `adjust`, as its reloads will be. A failure changes nothing.

        `confirm` is asked about edits that were made while the file was being read.
        """
        path, asked_at = Path(os.path.abspath(path)), self._version

        def done(loaded: tuple[Document, _Stamps]) -> None:
            take = partial(self._take, loaded[0], path, adjust, loaded[1], unsaved=False)
            confirm(take) if confirm and self._version != asked_at else take()

        self._load(path, adjust, done, failed)

    def adopt(self, document: Document, path: Path | None = None, *, unsaved: bool = False) -> None:
        """Show a document that is in memory. `path` is the file that it belongs to; `unsaved` says that it differs."""
        path = path and Path(os.path.abspath(path))
        self._desk.jobs.cancel("open")
        self._take(document, path, None, _stamps(_files(path, document.scene)), unsaved=unsaved)

    def show_target(self, target: Document) -> None:
        """Change to another of the workspace's depth targets."""
        self._take(target, self.path, self._adjust, self._stamps, unsaved=False)

    def save(self, path: Path, then: Callable[[], object] | None = None) -> None:
        """Write a scene file or a bundle, by the suffix, in the background and atomically."""
        desk, path = self._desk, Path(os.path.abspath(path))
        document, stack, revision = desk.document, desk.undo_stack, desk.undo_stack.revision

        def write(_progress: Progress) -> _Stamps:
            write_document(document, path)
            return _stamps(_files(path, document.scene))

        def done(stamps: _Stamps) -> None:
            if desk.undo_stack is stack:
                self.path, self._adjust, self._stamps = path, None, stamps
                self._saved = revision, document.scene, document.notes
                self.conflict, self.problem = False, ""
                self.changed.emit()
            if then:
                then()

        desk.jobs.submit("save", write, done, title=f"Saving {path.name}", let_finish=True)

    def poll(self) -> None:
        """Call every so often. Reloads once the file, or a model that it names, has changed and come to rest."""
        jobs = self._desk.jobs
        if jobs.busy("open") or jobs.busy("save"):
            return
        earlier, self._polled = self._polled, _stamps(list(self._stamps))
        if self._polled == self._stamps or self._polled != earlier:
            return
        self._stamps = self._polled
        if self.edited:
            self.conflict = True
            self.changed.emit()
        else:
            self.reload(keep_edits=True)

    def reload(self, *, keep_edits: bool = False) -> None:
        """Read the file again, keeping the view and the pins. With `keep_edits`, one made meanwhile stops it."""
        desk, path = self._desk, self.path
        if path is None:
            return

        def done(loaded: tuple[Document, _Stamps]) -> None:
            if keep_edits and self.edited:
                self.conflict = True
                self.changed.emit()
                return
            document, looking, was = loaded[0], desk.scene.camera, self._saved[1].camera
            same_size = document.scene.framebuffer.size == desk.scene.framebuffer.size
            view = desk.view if same_size else replace(desk.view, region=None)
            self.reloading = True
            try:
                self._take(replace(document, view=view, pins=desk.pins), path, self._adjust, loaded[1], False)
            finally:
                self.reloading = False
            # The user's viewpoint stays, unless the file's own has moved.
            camera = document.scene.camera
            if keep_edits and camera and was and looking and posed_as(camera, was) == camera:
                desk.edit(replace(document.scene, camera=posed_as(camera, looking)), "Move camera", looking=True)

        def failed(error: Exception) -> None:
            if not isinstance(error, DepthscopeError):
                desk.jobs.failed.emit(error)
            self.problem = str(error)
            self.changed.emit()

        self._load(path, self._adjust, done, failed)

    def dismiss(self) -> None:
        """Keep what is open, whatever is on disk."""
        self.conflict, self.problem = False, ""
        self.changed.emit()

    @property
    def _version(self) -> tuple[int, str]:
        return self._desk.undo_stack.revision, self._desk.notes

    def _load(
        self,
        path: Path,
        adjust: Adjust | None,
        done: Callable[[tuple[Document, _Stamps]], object],
        failed: Callable[[Exception], object] | None,
    ) -> None:
        def read(progress: Progress) -> tuple[Document, _Stamps]:
            before = _stamps([path])  # so that a change during the reading is seen as one
            document = open_document(path, progress)
            try:
                document = adjust(document) if adjust else document
            except InputError as error:
                raise InputError(error.cause, path, error.place) from None
            return document, _stamps(_files(path, document.scene)) | before

        self._desk.jobs.cancel("open")
        self._desk.jobs.submit("open", read, done, failed, title=f"Opening {path.name}", cancellable=True)

    def _take(
        self, document: Document, path: Path | None, adjust: Adjust | None, stamps: _Stamps, unsaved: bool
    ) -> None:
        self.path, self._adjust, self._stamps, self._unsaved = path, adjust, stamps, unsaved
        self.conflict, self.problem = False, ""
        self._desk.show(document)
        self.changed.emit()

    def _mark_opened(self) -> None:
        self._saved = None if self._unsaved else 0, self._desk.scene, self._desk.notes


def write_document(document: Document, path: Path) -> None:
    """A scene file or a bundle, by the suffix."""
    if path.suffix.lower() == BUNDLE_SUFFIX:
        from ...core.files.bundle import write_bundle

        write_bundle(document, path)
    elif path.suffix.lower() == SCENE_SUFFIX:
        from ...core.files.scene_writer import write_scene

        write_scene(document.scene, path)
    else:
        raise InputError(f"it cannot be saved under this name. End it in {SCENE_SUFFIX} or {BUNDLE_SUFFIX}.", path)


def _files(path: Path | None, scene: Scene) -> list[Path]:
    models = {step.source.path for step in scene.steps if isinstance(step, Draw) and step.source}
    return [path, *models] if path else []


def _stamps(paths: list[Path]) -> _Stamps:
    stamps: _Stamps = {}
    for path in paths:
        try:
            status = path.stat()
            stamps[path] = status.st_mtime_ns, status.st_size
        except (OSError, ValueError):
            stamps[path] = None
    return stamps
