"""Checks the document whenever it changes, and manages the selected finding and the preview of a fix."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DepthscopeError
from ...core.results.document import Document
from ...core.results.finding_target import target_of
from ...core.results.findings import Finding, Fix
from ...core.results.watched import WatchedRun
from ...core.runtime.progress import Cancelled, Progress, silent
from ...core.scene import Scene
from ...core.scene.camera import Camera
from ...core.scene.matrices import vec3
from .document_check import DocumentCheck, Edits, NeedsFixes, SoFar, key_of, with_scene
from .document_model import DocumentModel
from .navigation import with_pose_of
from .signals import Signal
from .storage import Storage

if TYPE_CHECKING:
    from ...core.diagnose.checking import CoplanarSearchCache
_JOB = "findings"
_DEBOUNCE_SECONDS = 0.35
"""The scene is checked once it has not been edited for this long."""
_READERS_UNEXAMINED = "The shaders that sample this depth are examined only in the frame as it was captured."
_MIN_ZOOM_PIXELS = 48
"""The smallest extent of the zoom on a finding, so that a finding of a few pixels is shown with its surroundings."""
_LEAST_ZOOM = 2


class Diagnosis:
    def __init__(self, model: DocumentModel, storage: Storage) -> None:
        self.changed: Signal[[]] = Signal()
        self.camera_jumped: Signal[[Camera]] = Signal()
        """Emitted with the previous camera when the view jumps to a finding's camera, or back."""
        self.findings: list[Finding] = []
        """The findings of all passes so far, worst first. After an edit the old ones stay until new ones arrive."""
        self.is_current = False
        """Whether `findings` describe the current scene."""
        self.is_complete = False
        """Whether the check has finished, so that no more findings or fixes will arrive."""
        self.scope_summary = ""
        """What the check covered and what it skipped. Set only when there are no findings."""
        self.error = ""
        """Why the check did not finish."""
        self.changes: list[tuple[Finding, str]] = []
        """After Capture again: each finding marked "new" or "same", then the earlier findings that are "gone"."""
        self.selected: Finding | None = None
        self.preview_fix: Fix | None = None
        """The fix that is being previewed. The preview survives camera moves, but no other edit."""
        self.preview_scene: Scene | None = None
        """The fixed scene that the panes show instead of the real one. None while the preview shows "before"."""
        self._model, self._storage = model, storage
        self._document_check = DocumentCheck(model.original)
        self._checked_document = model.original
        self._run: WatchedRun | None = None
        """The state of the open run that the latest check was given."""
        self._latest_run: WatchedRun | None = None
        """It is ahead of `_run` while a run that is being watched waits for its next check."""
        self._edits: Edits = {}
        """Those that the latest check was given."""
        self._checked_edits: Edits | None = None
        """Those that `findings` describe. None before the first result."""
        self._requested: object = None
        """Identifies the latest check. None before the first, and after a stop."""
        self._offered: tuple[Scene, tuple[Fix, ...]] | None = None
        self._finding_scene: Scene | None = None
        self._has_document = False
        self._search_cache: CoplanarSearchCache | None = None
        self._search_progress: Progress = silent
        self._baseline: tuple[Scene, list[Finding]] | None = None
        model.opened.connect(self._on_opened)
        model.scene_changed.connect(self._on_scene_changed)
        model.backends.changed.connect(self._on_scene_changed)
        model.live_results_changed.connect(self._on_live_results_changed)
        storage.kept.changed.connect(self._follow_run_when_free)

    @property
    def document(self) -> Document:
        """The whole document that `findings` describe, without its edits, whichever pass or frame is shown."""
        return self._checked_document

    @property
    def findings_here(self) -> list[Finding]:
        """Those in the pass that is shown."""
        return list(filter(self.is_here, self.findings))

    def is_here(self, finding: Finding) -> bool:
        return key_of(target_of(self.document, finding)) == key_of(self._model.original)

    def checked_target(self, finding: Finding) -> Document:
        """The finding's target, with the scene that it was found in."""
        target = target_of(self.document, finding)
        return with_scene(target, (self._checked_edits or {}).get(key_of(target), target.scene))

    def go_to(self, finding: Finding) -> None:
        """Show the finding's pass, and in a watched run its worst frame."""
        if self.is_here(finding):
            return
        if self._model.scene == self._finding_scene:
            self.select(None)
        key = key_of(target_of(self.document, finding))
        for frame in self._storage.kept.frames:
            if frame is not self._storage.kept.shown and key in map(key_of, (frame.document, *frame.document.targets)):
                self._storage.show_frame(frame)
                break
        if key != key_of(self._model.original):
            for target in (it for it in self._model.targets if key_of(it) == key):
                self._storage.show_target(target)

    @property
    def highlight(self) -> NDArray[np.int32] | None:
        """The selected finding's pixels. None during a preview, since a fix may change other pixels too."""
        return self.selected.where if self.selected and not self.preview_fix else None

    @property
    def is_zoomed_to_selection(self) -> bool:
        """Whether the view is still the one that selecting the finding chose."""
        model, finding = self._model, self.selected
        return finding is not None and model.view.region == _zoom_region(finding, model.scene.framebuffer.size)

    @property
    def user_camera(self) -> Camera | None:
        """The scene's camera, with the user's near and far planes if a finding's camera has replaced them."""
        scene = self._model.scene
        if scene == self._finding_scene and scene.camera and self._checked_scene and self._checked_scene.camera:
            return with_pose_of(self._checked_scene.camera, scene.camera)
        return scene.camera

    def select(self, finding: Finding | None) -> None:
        """Go to a finding's pass and camera, highlight it, zoom to it and pin its pixel. None goes back."""
        if finding:
            self.go_to(finding)
        model, old_camera = self._model, self._model.scene.camera
        if not (self.is_current and self._checked_scene) or (finding and not self.is_here(finding)):
            self.preview(None)
            return
        self.selected, self.preview_fix, self.preview_scene = finding, None, None
        if finding or model.scene == self._finding_scene:
            self._finding_scene = _scene_for_finding(finding, self._checked_scene)
            if old_camera and old_camera != self._finding_scene.camera:
                self.camera_jumped.emit(old_camera)
            model.edit(self._finding_scene, "Look at finding", gesture=self, camera_only=True)
        if finding:
            model.set_view(region=_zoom_region(finding, model.scene.framebuffer.size), up_to=None)
            model.pick(finding.pixel)
        else:
            model.set_view(region=None)
        self.changed.emit()

    def preview(self, fix: Fix | None, finding: Finding | None = None) -> None:
        """Show a fix without applying it. `finding` defaults to the selected one. A `fix` of None ends the preview."""
        if finding and finding is not self.selected:
            self.select(finding)
        was_previewing = self.preview_fix is not None
        is_usable = fix and (was_previewing or self.can_use(fix)) and (finding is None or self.is_here(finding))
        self.preview_fix = fix if is_usable else None
        self.preview_scene = self._scene_with_fix(self.preview_fix) if self.preview_fix else None
        if was_previewing and not (self.preview_fix or self.is_current):
            self._on_scene_changed()  # the camera moved during the preview, which postponed the check
        else:
            self.changed.emit()
        self._follow_run_when_free()

    def flip(self) -> None:
        """Switch the preview between before and after the fix."""
        if self.preview_fix:
            self.preview_scene = None if self.preview_scene else self._scene_with_fix(self.preview_fix)
            self.changed.emit()

    def offer(self, scene: Scene, fixes: tuple[Fix, ...]) -> None:
        """Allow fixes of `scene` that are no finding's to be previewed and applied, in place of the last ones."""
        self._offered = scene, fixes

    def can_use(self, fix: Fix) -> bool:
        """Whether the fix was made for the scene as it is now."""
        base = self._offered_for(fix)
        return fix is self.preview_fix or (self._model.scene == base if base else self.is_current)

    def apply(self, fix: Fix) -> None:
        """Apply a fix as an undoable edit. A fix for an earlier scene is ignored, since it would lose later edits."""
        if finding := next((it for it in self.findings if fix in it.fixes), None):
            self.go_to(finding)
        if self.can_use(fix) and (finding is None or self.is_here(finding)):
            scene = self._scene_with_fix(fix, keep_finding_planes=False)
            self.preview_fix = self.preview_scene = None
            self._model.edit(scene, "Apply fix")

    def set_baseline(self, scene: Scene, earlier: list[Finding]) -> None:
        """Compare the findings of `scene` with `earlier` once it has been checked. The result is `changes`."""
        self._baseline = scene, earlier

    def stop(self) -> bool:
        """Stop the check, and keep its findings so far. Return False if no check was running."""
        if busy := self._model.jobs.busy(_JOB):
            self._model.jobs.cancel(_JOB)
            self._requested, self.error = None, "The check was stopped before it finished."
            self.changed.emit()
        return busy

    def check_again(self) -> None:
        self.error, self.is_complete = "", False
        self._check(self._checked_scene if self.is_current and self._checked_scene else self._model.scene, 0)
        self.changed.emit()

    @property
    def _checked_scene(self) -> Scene | None:
        """The scene of the open pass that `findings` describe."""
        original = self._model.original
        return None if self._checked_edits is None else self._checked_edits.get(key_of(original), original.scene)

    @property
    def _requested_scene(self) -> Scene | None:
        original = self._model.original
        return self._edits.get(key_of(original), original.scene) if self._requested else None

    def _offered_for(self, fix: Fix | None) -> Scene | None:
        return self._offered[0] if self._offered and fix in self._offered[1] else None

    def _scene_with_fix(self, fix: Fix, keep_finding_planes: bool = True) -> Scene:
        """Return the fix's scene from the current viewpoint.

        With `keep_finding_planes`, a finding's camera that is in use keeps its own near and far planes.
        """
        scene, fix_camera = self._model.scene, fix.scene.camera
        base = self._offered_for(fix) or self._checked_scene
        checked_camera = base.camera if base else None
        if not (fix_camera and checked_camera and scene.camera) or scene.camera == checked_camera:
            return fix.scene
        if keep_finding_planes and scene == self._finding_scene:
            return replace(fix.scene, camera=scene.camera)
        camera = with_pose_of(fix_camera, scene.camera)
        shift = np.subtract(fix_camera.eye, checked_camera.eye)  # a fix that recentres the world moves the camera too
        camera = replace(camera, eye=vec3(camera.eye + shift), target=vec3(camera.target + shift))
        return replace(fix.scene, camera=camera)

    def _on_opened(self) -> None:
        model, self._has_document = self._model, True
        self.selected = self.preview_fix = self.preview_scene = self._offered = None
        main, run = model.targets[0] if model.targets else model.original, self._storage.kept.run
        is_known = self._document_check.holds(main)
        is_same_run = run and self._run and (is_known or run is self._latest_run)
        if is_same_run or (is_known and model.targets and not (run or self._run)):
            # Only another pass or frame is shown. The edits of a frame that is left go with it.
            edits, keys = self._edits, set(map(key_of, (main, *model.targets)))
            self._edits = {key: scene for key, scene in edits.items() if key in keys}
            if not is_known:
                self._follow_run()
            elif len(self._edits) < len(edits):
                self._check(model.scene, 0)
            return
        self._run, self._edits = run, {}
        self._document_check = DocumentCheck(self._whole_run() or main)
        self._checked_document = self._document_check.document
        self._requested = self._checked_edits = self._finding_scene = None
        self.findings, self.changes, self.is_current = [], [], False

    def _whole_run(self) -> Document | None:
        kept = self._storage.kept
        if not kept.run:
            return None
        first, *others = (frame.document for frame in kept.frames)
        run = replace(kept.run, moments=tuple(frame.moment for frame in kept.frames))
        return replace(first, watched=run, other_frames=tuple(others))

    def _follow_run_when_free(self) -> None:
        """A run that is being watched may grow faster than it is checked, so a check is left to finish."""
        self._latest_run = self._storage.kept.run
        is_free = not (self._model.jobs.busy(_JOB) or self.preview_fix or self.error)
        if self._run and self._latest_run is not self._run and is_free:
            self._follow_run()

    def _follow_run(self) -> None:
        if document := self._whole_run():
            self._run, self._document_check = self._storage.kept.run, self._document_check.with_document(document)
            if self._model.backends.ready:
                self._check(
                    self._checked_scene
                    if self._model.scene == self._finding_scene and self._checked_scene
                    else self._model.scene,
                    0,
                )

    def _on_live_results_changed(self) -> None:
        self._document_check = self._document_check.with_measurements(self._model.original)
        self.check_again()

    def _on_scene_changed(self) -> None:
        model, scene, checked = self._model, self._model.scene, self._checked_scene
        self.is_current = checked is not None and scene in (checked, self._finding_scene)
        # Drop a preview or a selection that no longer applies.
        offered = self._offered_for(self.preview_fix)
        base, is_unchanged = (offered, scene == offered) if offered else (checked, self.is_current)
        if self.preview_fix and not (is_unchanged or (base and _differs_only_in_pose(scene, base))):
            self.preview_fix = self.preview_scene = None
        if self.preview_fix:
            self.preview_scene = self.preview_scene and self._scene_with_fix(self.preview_fix)
        elif not (self.is_current and checked and scene == _scene_for_finding(self.selected, checked)):
            self.selected = None
        if not (self.is_current or self.preview_fix):
            self.error = ""
            is_under_way = self._requested_scene is scene and model.jobs.busy(_JOB)
            if self._has_document and model.backends.ready and not is_under_way:
                self._check(scene, _DEBOUNCE_SECONDS if self._requested else 0)
        elif checked and self._requested_scene is not checked:  # an edit was undone
            model.jobs.cancel(_JOB)
            self._request(checked)
            if not (self.is_complete and self._edits == self._checked_edits):
                self._check(checked, 0)
        self.changed.emit()

    def _request(self, scene: Scene) -> None:
        original = self._model.original
        others = {key: edited for key, edited in self._edits.items() if key != key_of(original)}
        self._edits = others if scene is original.scene else others | {key_of(original): scene}
        self._requested = object()

    def _check(self, scene: Scene, delay: float) -> None:
        model, gpu = self._model, self._model.backends.gpu
        self._request(model.original.scene if scene == model.original.scene else scene)
        request, edits, document_check, earlier = self._requested, self._edits, self._document_check, self.findings

        def work(progress: Progress) -> tuple[list[Finding], str]:
            from ...core.diagnose.checking import CoplanarSearchCache, check

            def search_progress(status: str, fraction: float | None) -> None:
                """Ignore a cancellation if the next check only has another viewpoint: it needs the same search."""
                try:
                    progress(status, fraction)
                except Cancelled:
                    next_scene = self._requested_scene
                    if not (next_scene and next_scene.steps is scene.steps and model.jobs.busy(_JOB)):
                        raise

            def check_target(target: Document, so_far: SoFar, needs_fixes: NeedsFixes) -> list[Finding]:
                return check(
                    target.scene,
                    gpu=gpu,
                    progress=progress,
                    live_results=target.live_results,
                    limits=target.fix_limits(),
                    needs_fixes=needs_fixes,
                    so_far=so_far,
                    search_cache=self._search_cache,
                )

            def so_far(findings: list[Finding]) -> None:
                model.jobs.post(lambda: accept_partial(findings))

            self._search_progress = search_progress
            self._search_cache = self._search_cache or CoplanarSearchCache(lambda *args: self._search_progress(*args))
            findings = document_check.findings(edits, check_target, progress, earlier, so_far)
            return findings, "" if findings else _describe_scope(document_check.document, edits)

        def accept_partial(findings: list[Finding]) -> None:
            if self._requested is request:
                self._accept_findings(document_check.document, edits, findings, complete=False)

        def done(result: tuple[list[Finding], str]) -> None:
            findings, self.scope_summary = result
            self._accept_findings(document_check.document, edits, findings, complete=True)
            self._follow_run_when_free()

        def failed(error: Exception) -> None:
            self.error = f"The scene could not be checked: {error}"
            self.findings, self._checked_edits, self.is_current = [], None, False
            self.selected = self.preview_fix = self.preview_scene = None
            self.changed.emit()
            if not isinstance(error, DepthscopeError):
                model.jobs.failed.emit(error)

        model.jobs.submit(_JOB, work, done, failed, title="Looking for depth bugs", delay=delay)

    def _accept_findings(self, document: Document, edits: Edits, findings: list[Finding], complete: bool) -> None:
        model, checked = self._model, self._checked_scene
        self._checked_document, self._checked_edits = document, edits
        if self._checked_scene is not checked:
            self._finding_scene, self.is_current = None, True
        self.findings, self.changes, self.is_complete = findings, [], complete
        here = self.findings_here
        self.selected = self.selected and find_matching(self.selected, here)
        if not (self.selected or self._offered_for(self.preview_fix)):
            self.preview_fix = self.preview_scene = None
        baseline_scene, baseline_findings = self._baseline or (None, [])
        if complete and baseline_scene is self.document.scene and not edits:
            from ...core.diagnose.baseline import compare_with_baseline

            self.changes = [*compare_with_baseline(findings, baseline_findings)]
        in_view = next((finding for finding in here if finding.camera is None), None)
        if in_view and model.pin_is_automatic:
            model.pick(in_view.pixel)
            model.pin_is_automatic = not complete  # only the complete findings have their final pixels
        self.changed.emit()


def _describe_scope(document: Document, edits: Edits) -> str:
    from ...core.diagnose import DrawExplainer, describe_readers
    from ...core.diagnose.targets import checked_targets

    edited = edits.get(key_of(document))
    sentences = [DrawExplainer(edited or document.scene).describe_scope()]
    if document.targets:
        sentences.append(f"Checked {len(checked_targets(document))} of {1 + len(document.targets)} render targets.")
    if edited is None:
        sentences += describe_readers(document)
    elif document.fix_limits().depth_readers:
        sentences.append(_READERS_UNEXAMINED)
    return " ".join(sentences)


def find_matching(finding: Finding, findings: list[Finding]) -> Finding | None:
    """Return the one of `findings` with the same cause, severity, target and names, and if possible the same steps."""
    key = finding.cause, finding.severity, finding.target, set(finding.names)
    candidates = [it for it in findings if (it.cause, it.severity, it.target, set(it.names)) == key]
    return next((other for other in candidates if other.steps == finding.steps), next(iter(candidates), None))


def _differs_only_in_pose(scene: Scene, checked: Scene) -> bool:
    if scene.camera is None or checked.camera is None:
        return False
    return scene == replace(checked, camera=with_pose_of(checked.camera, scene.camera))


def _scene_for_finding(finding: Finding | None, scene: Scene) -> Scene:
    return replace(scene, camera=finding.camera) if finding and finding.camera else scene


def _zoom_region(finding: Finding, size: tuple[int, int]) -> tuple[float, float, float, float] | None:
    """Return a region around the finding's pixels, with the frame's aspect ratio. None is the whole frame."""
    ys, xs = np.divmod(finding.where, size[0]) if finding.where is not None else ((), ())
    low = np.array([np.min(xs, initial=finding.pixel[0]), np.min(ys, initial=finding.pixel[1])])
    high = np.array([np.max(xs, initial=finding.pixel[0]), np.max(ys, initial=finding.pixel[1])]) + 1
    margin = 3 if finding.camera else 1.3  # an unfamiliar viewpoint needs more context
    extent = np.multiply(size, (np.maximum((high - low) * margin, _MIN_ZOOM_PIXELS) / size).max())
    # A finding's own camera already frames it, and a slight zoom would only make the picture jagged.
    if (extent * (_LEAST_ZOOM if finding.camera else 1) >= size).any():
        return None
    x, y, width, height = np.concatenate([np.clip((low + high - extent) / 2, 0, size - extent), extent]).tolist()
    return x, y, width, height
