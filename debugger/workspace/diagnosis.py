"""The findings, which follow the scene by themselves, and the trial of their fixes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DepthscopeError
from ...core.results.findings import Finding, Fix
from ...core.runtime.progress import Cancelled, Progress, silent
from ...core.scene import Scene
from ...core.scene.camera import Camera
from ...core.scene.matrices import vec3
from .desk import Desk
from .navigation import posed_as
from .signals import Signal

if TYPE_CHECKING:
    from ...core.diagnose.checking import CoplanarSearchCache

_LANE = "findings"
_PAUSE = 0.35
"""Seconds without an edit before the scene is checked."""
_SMALLEST_REGION = 48
"""Pixels across, so that a finding of a few pixels is seen with its surroundings."""


class Diagnosis:
    def __init__(self, desk: Desk) -> None:
        self.changed: Signal[[]] = Signal()
        self.travelled: Signal[[Camera]] = Signal()
        """The camera has gone from there to a finding's, or back."""
        self.findings: list[Finding] = []
        """Worst first, as they are found. After an edit they stay, no longer `current`, until new ones arrive."""
        self.current = False
        self.complete = False
        """No more findings or fixes are to come."""
        self.examined = ""
        """What the check looked at, and what it could not."""
        self.problem = ""
        """Why the scene was not checked to the end."""
        self.changes: list[tuple[Finding, str]] = []
        """After Capture again: each finding as "new" or "same", and then the earlier ones that are "gone"."""
        self.chosen: Finding | None = None
        self.fix: Fix | None = None
        """The fix on trial. It stays while only the viewpoint moves."""
        self.previewed: Scene | None = None
        """What the panes show in place of the scene: the fix on trial, unless it is flipped to before."""
        self._desk = desk
        self._asked: Scene | None = None
        self._checked: Scene | None = None
        self._visited: Scene | None = None
        self._has_document = False
        self._surveys: CoplanarSearchCache | None = None
        self._search_progress: Progress = silent
        self._baseline: tuple[Scene, list[Finding]] | None = None
        desk.opened.connect(self._forget)
        desk.scene_changed.connect(self._follow_scene)
        desk.backends.changed.connect(self._follow_scene)
        desk.tried_changed.connect(self.check_again)

    @property
    def highlight(self) -> NDArray[np.int32] | None:
        """The chosen finding's pixels. A trial shows the whole picture, since a fix may change more than those."""
        return self.chosen.where if self.chosen and not self.fix else None

    @property
    def own_camera(self) -> Camera | None:
        """The scene's, with the user's own planes where a finding has lent others."""
        scene = self._desk.scene
        if scene == self._visited and scene.camera and self._checked and self._checked.camera:
            return posed_as(self._checked.camera, scene.camera)
        return scene.camera

    def choose(self, finding: Finding | None) -> None:
        """Highlight a finding, look at it (through its own camera if it has one), zoom there and pin its pixel."""
        desk, start = self._desk, self._desk.scene.camera
        if not (self.current and self._checked):
            self.preview(None)
            return
        self.chosen, self.fix, self.previewed = finding, None, None
        if finding or desk.scene == self._visited:
            self._visited = _seen_for(finding, self._checked)
            if start and start != self._visited.camera:
                self.travelled.emit(start)
            desk.edit(self._visited, "Look at finding", gesture=self, looking=True)
        if finding:
            desk.set_view(region=_region(finding, desk.scene.framebuffer.size), up_to=None)
            desk.pick(finding.pixel)
        else:
            desk.set_view(region=None)
        self.changed.emit()

    def preview(self, fix: Fix | None, finding: Finding | None = None) -> None:
        """Show a fix of `finding` (by default the chosen one) without applying it; None ends the trial."""
        if finding and finding is not self.chosen:
            self.choose(finding)
        live_results, self.fix = self.fix, fix if self.current or self.fix else None
        self.previewed = self.fix and self._fixed(self.fix)
        self._follow_scene() if live_results and not (self.fix or self.current) else self.changed.emit()

    def flip(self) -> None:
        """Change between before and after the fix on trial."""
        if self.fix:
            self.previewed = None if self.previewed else self._fixed(self.fix)
            self.changed.emit()

    def apply(self, fix: Fix) -> None:
        """Make a fix an edit, which can be undone. A fix for an earlier scene would lose later edits: it is refused."""
        if self.current or fix is self.fix:
            scene, self.fix, self.previewed = self._fixed(fix, lent=False), None, None
            self._desk.edit(scene, "Apply fix")

    def compare(self, scene: Scene, earlier: list[Finding]) -> None:
        """The findings of that scene, once it is open, are told against those."""
        self._baseline = scene, earlier

    def stop(self) -> bool:
        """What has been found stays. False if no check is running."""
        if busy := self._desk.jobs.busy(_LANE):
            self._desk.jobs.cancel(_LANE)
            self._asked, self.problem = None, "The check was stopped before its end."
            self.changed.emit()
        return busy

    def check_again(self) -> None:
        self.problem, self.complete = "", False
        self._check(self._checked if self.current and self._checked else self._desk.scene, 0)
        self.changed.emit()

    def _fixed(self, fix: Fix, lent: bool = True) -> Scene:
        """From the present viewpoint; and through a finding's own planes while they are `lent`."""
        scene, camera, checked = self._desk.scene, fix.scene.camera, self._checked and self._checked.camera
        if not (camera and checked and scene.camera) or scene.camera == checked:
            return fix.scene
        if lent and scene == self._visited:
            return replace(fix.scene, camera=scene.camera)
        posed, shift = posed_as(camera, scene.camera), np.subtract(camera.eye, checked.eye)  # as recentring moves it
        return replace(fix.scene, camera=replace(posed, eye=vec3(posed.eye + shift), target=vec3(posed.target + shift)))

    def _forget(self) -> None:
        self._has_document = True
        self._asked = self._checked = self._visited = None
        self.findings, self.changes, self.current = [], [], False
        self.chosen = self.fix = self.previewed = None

    def _follow_scene(self) -> None:
        desk, scene, checked = self._desk, self._desk.scene, self._checked
        self.current = checked is not None and scene in (checked, self._visited)
        if self.fix and not (self.current or (checked and _only_looked(scene, checked))):
            self.fix = self.previewed = None
        if self.fix:
            self.previewed = self.previewed and self._fixed(self.fix)
        elif not (self.current and checked and scene == _seen_for(self.chosen, checked)):
            self.chosen = None
        if not (self.current or self.fix):
            self.problem = ""
            if self._has_document and desk.backends.settled:
                self._check(scene, _PAUSE * (self._asked is not None))
        elif checked and self._asked is not checked:  # an edit was undone
            desk.jobs.cancel(_LANE)
            self._asked = checked
            if not self.complete:
                self._check(checked, 0)
        self.changed.emit()

    def _check(self, scene: Scene, delay: float) -> None:
        desk, gpu, self._asked = self._desk, self._desk.backends.gpu, scene
        live_results = desk.original.live_results if scene == desk.original.scene else None

        def work(progress: Progress) -> tuple[list[Finding], str]:
            from ...core.diagnose import DrawExplainer
            from ...core.diagnose.checking import CoplanarSearchCache, check

            def searching(what: str, fraction: float | None) -> None:
                """A check from another viewpoint is waiting, and wants this very search."""
                try:
                    progress(what, fraction)
                except Cancelled:
                    if not (self._asked and self._asked.steps is scene.steps and desk.jobs.busy(_LANE)):
                        raise

            def so_far(findings: list[Finding]) -> None:
                desk.jobs.tell(lambda: findings and self._asked is scene and self._take(scene, findings, False))

            self._search_progress = searching
            self._surveys = self._surveys or CoplanarSearchCache(lambda *news: self._search_progress(*news))
            findings = check(
                scene, gpu=gpu, progress=progress, live_results=live_results, so_far=so_far, search_cache=self._surveys
            )
            return findings, "" if findings else DrawExplainer(scene).examined()

        def done(result: tuple[list[Finding], str]) -> None:
            self.examined = result[1]
            self._take(scene, result[0], True)

        def failed(error: Exception) -> None:
            self.findings, self._checked, self.problem = [], None, f"The scene could not be checked: {error}"
            self.current, self.chosen, self.fix, self.previewed = False, None, None, None
            self.changed.emit()
            if not isinstance(error, DepthscopeError):
                desk.jobs.failed.emit(error)

        desk.jobs.submit(_LANE, work, done, failed, title="Looking for depth bugs", delay=delay)

    def _take(self, scene: Scene, findings: list[Finding], complete: bool) -> None:
        desk = self._desk
        if self._checked is not scene:
            self._checked, self._visited, self.current = scene, None, True
        self.findings, self.changes, self.complete = findings, [], complete
        self.chosen = self.chosen and same_finding(self.chosen, findings)
        if not self.chosen:
            self.fix = self.previewed = None
        if complete and self._baseline and self._baseline[0] is scene:
            from ...core.diagnose.baseline import against

            self.changes = [*against(findings, self._baseline[1])]
        in_view = next((finding for finding in findings if finding.camera is None), None)
        if in_view and desk.pin_is_ours:
            desk.pick(in_view.pixel)
        self.changed.emit()


def same_finding(finding: Finding, findings: list[Finding]) -> Finding | None:
    key = finding.cause, finding.severity, set(finding.names)
    like = [it for it in findings if (it.cause, it.severity, set(it.names)) == key]
    return next((it for it in like if it.steps == finding.steps), next(iter(like), None))


def _only_looked(scene: Scene, checked: Scene) -> bool:
    ours, theirs = scene.camera, checked.camera
    return ours is not None and theirs is not None and scene == replace(checked, camera=posed_as(theirs, ours))


def _seen_for(finding: Finding | None, scene: Scene) -> Scene:
    return replace(scene, camera=finding.camera) if finding and finding.camera else scene


def _region(finding: Finding, size: tuple[int, int]) -> tuple[float, float, float, float] | None:
    """The finding's pixels with a margin, in the frame's shape and inside it; None if that is all of the frame."""
    ys, xs = np.divmod(finding.where, size[0]) if finding.where is not None else ((), ())
    low = np.array([np.min(xs, initial=finding.pixel[0]), np.min(ys, initial=finding.pixel[1])])
    high = np.array([np.max(xs, initial=finding.pixel[0]), np.max(ys, initial=finding.pixel[1])]) + 1
    margin = 3 if finding.camera else 1.3  # a view that the user has never seen needs more around it
    extent = np.multiply(size, (np.maximum((high - low) * margin, _SMALLEST_REGION) / size).max())
    if (extent >= size).any():
        return None
    x, y, width, height = np.concatenate([np.clip((low + high - extent) / 2, 0, size - extent), extent]).tolist()
    return x, y, width, height
