"""The findings, which follow the scene by themselves, and the trial of their fixes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DepthscopeError
from ...core.findings import Finding, Fix
from ...core.progress import Progress
from ...core.scene import Scene
from .desk import Desk
from .signals import Signal

_PAUSE = 0.35
"""Seconds without an edit before the scene is checked."""
_SMALLEST_REGION = 48
"""Pixels across, so that a finding of a few pixels is seen with its surroundings."""


class Diagnosis:
    def __init__(self, desk: Desk) -> None:
        self.changed: Signal[[]] = Signal()
        self.findings: list[Finding] = []
        """Worst first. After an edit they stay, no longer `current`, until the new ones arrive."""
        self.current = False
        self.examined = ""
        """What the check looked at, and what it could not."""
        self.problem = ""
        """Why the scene could not be checked."""
        self.changes: list[tuple[Finding, str]] = []
        """After Capture again: each finding as "new" or "same", and then the earlier ones that are "gone"."""
        self.chosen: Finding | None = None
        self.fix: Fix | None = None
        """The fix on trial."""
        self.previewed: Scene | None = None
        """What the panes show in place of the scene: the fix on trial, unless it is flipped to before."""
        self._desk = desk
        self._checked: Scene | None = None
        self._visited: Scene | None = None
        self._has_document = False
        self._baseline: tuple[Scene, list[Finding]] | None = None
        desk.tried_changed.connect(lambda: self._check(desk.scene))
        desk.opened.connect(self._forget)
        desk.scene_changed.connect(self._follow_scene)
        desk.backends.changed.connect(self._follow_scene)

    @property
    def highlight(self) -> NDArray[np.int32] | None:
        """The chosen finding's pixels. A trial shows the whole picture, since a fix may change more than those."""
        return self.chosen.where if self.chosen and not self.fix else None

    def choose(self, finding: Finding | None) -> None:
        """Highlight a finding, look at it (through its own camera if it has one), zoom there and pin its pixel."""
        desk = self._desk
        if not (self.current and self._checked):
            return
        self.chosen, self.fix, self.previewed = finding, None, None
        if finding or desk.scene == self._visited:
            self._visited = _seen_for(finding, self._checked)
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
        self.fix = fix if self.current else None
        self.previewed = self.fix and _seen_for(self.chosen, self.fix.scene)
        self.changed.emit()

    def flip(self) -> None:
        """Change between before and after the fix on trial."""
        if self.fix:
            self.previewed = None if self.previewed else _seen_for(self.chosen, self.fix.scene)
            self.changed.emit()

    def apply(self, fix: Fix) -> None:
        """Make a fix an edit, which can be undone. A fix for an earlier scene would lose later edits: it is refused."""
        if self.current:
            self._desk.edit(_seen_for(self.chosen, fix.scene), "Apply fix")

    def compare(self, scene: Scene, earlier: list[Finding]) -> None:
        """The findings of that scene, once it is open, are told against those."""
        self._baseline = scene, earlier

    def _forget(self) -> None:
        self._has_document = True
        self._checked = self._visited = None
        self.findings, self.changes, self.current = [], [], False
        self.chosen = self.fix = self.previewed = None

    def _follow_scene(self) -> None:
        desk, scene = self._desk, self._desk.scene
        if self._checked and scene in (self._checked, self._visited):
            desk.jobs.cancel("findings")
            self.current = True
            if self.chosen and scene != _seen_for(self.chosen, self._checked):
                self.chosen = self.fix = self.previewed = None
        else:
            self.current, self.problem = False, ""
            self.chosen = self.fix = self.previewed = None
            if self._has_document and desk.backends.settled:
                self._check(scene)
        self.changed.emit()

    def _check(self, scene: Scene) -> None:
        desk, gpu = self._desk, self._desk.backends.gpu
        tried = desk.original.tried if scene == desk.original.scene else None

        def work(progress: Progress) -> tuple[list[Finding], str]:
            from ...core.diagnose import Why, check

            findings = check(scene, gpu=gpu, progress=progress, tried=tried)
            return findings, "" if findings else Why(scene).examined()

        def done(result: tuple[list[Finding], str]) -> None:
            findings, self.examined = result
            self.findings, self.changes, self.current = findings, [], True
            self.chosen = self.fix = self.previewed = None
            if self._baseline and self._baseline[0] is scene:
                from ...core.diagnose.baseline import against

                self.changes = [*against(findings, self._baseline[1])]
            self._checked, self._visited = scene, None
            in_view = next((finding for finding in findings if finding.camera is None), None)
            if in_view and desk.pin_is_ours:
                desk.pick(in_view.pixel)
            self.changed.emit()

        def failed(error: Exception) -> None:
            self.findings, self._checked, self.problem = [], None, f"The scene could not be checked: {error}"
            self.changed.emit()
            if not isinstance(error, DepthscopeError):
                desk.jobs.failed.emit(error)

        desk.jobs.submit("findings", work, done, failed, title="Looking for depth bugs", delay=_PAUSE)


def _seen_for(finding: Finding | None, scene: Scene) -> Scene:
    return replace(scene, camera=finding.camera) if finding and finding.camera else scene


def _region(finding: Finding, size: tuple[int, int]) -> tuple[float, float, float, float] | None:
    """The finding's pixels with a margin, in the frame's shape and inside it; None if that is all of the frame."""
    ys, xs = np.divmod(finding.where, size[0]) if finding.where is not None else ((), ())
    low = np.array([np.min(xs, initial=finding.pixel[0]), np.min(ys, initial=finding.pixel[1])])
    high = np.array([np.max(xs, initial=finding.pixel[0]), np.max(ys, initial=finding.pixel[1])]) + 1
    extent = np.multiply(size, (np.maximum((high - low) * 1.3, _SMALLEST_REGION) / size).max())
    if (extent >= size).any():
        return None
    x, y, width, height = np.concatenate([np.clip((low + high - extent) / 2, 0, size - extent), extent]).tolist()
    return x, y, width, height
