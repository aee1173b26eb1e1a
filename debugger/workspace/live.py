"""The captured program while it runs on: fixes are tried in it, and switched on and off."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import TYPE_CHECKING

from ...core.errors import DepthscopeError
from ...core.results.document import Document
from ...core.results.findings import Finding, Fix
from ...core.results.live import LiveFixResult, LiveResults
from ...core.runtime.progress import Progress
from .desk import Desk
from .diagnosis import Diagnosis
from .signals import Signal

if TYPE_CHECKING:
    from ..capture import Request
    from ..capture.live_patch.patch import Patch
    from ..capture.live_patch.program import LiveProgram

_LANE = "program"


class Live:
    def __init__(self, desk: Desk, diagnosis: Diagnosis) -> None:
        self.changed: Signal[[]] = Signal()
        self.asked: Signal[[]] = Signal()
        """About a fix."""
        self.program: LiveProgram | None = None
        self.request: Request | None = None
        """What the user last had captured."""
        self.shown: tuple[Finding, Fix] | None = None
        """The fix that was last asked about."""
        self.trial: LiveFixResult | None = None
        self.on = False
        """Whether that fix is in the program now."""
        self.problem = ""
        self._desk, self._diagnosis = desk, diagnosis
        self._whole: Document | None = None
        self._patch: Patch | None = None
        self._awaited = False
        self._closers: list[threading.Thread] = []
        desk.opened.connect(self._follow_document)
        diagnosis.changed.connect(self._resume)

    @property
    def part(self) -> Document | None:
        """The open target, if it is the kept program's and has not been edited."""
        parts = self._whole.presented_targets if self._whole and self.program else ()
        return next((it for it in parts if it.scene == self._desk.scene), None)

    @property
    def busy(self) -> bool:
        return self._desk.jobs.busy(_LANE)

    @property
    def can_switch(self) -> bool:
        return bool(self.program and self._patch) and not self.busy

    def keep(self, program: LiveProgram) -> None:
        """It is ours to end from now on, although it has yet to start."""
        self.end()
        self.program = program

    def captured(self, whole: Document) -> None:
        self._whole = whole

    def await_capture(self) -> None:
        """The `shown` fix is tried as soon as a new capture has the same finding."""
        self._awaited = True

    def try_fix(self, finding: Finding, fix: Fix) -> None:
        """With no program at hand, only what was stored of it is shown. None is ever started here."""
        program, whole, part, gpu = self.program, self._whole, self.part, self._desk.backends.gpu
        self.shown, self.trial, self.problem, self._awaited = (finding, fix), fix.trial, "", False
        self._patch, self.on = None, False

        def work(progress: Progress) -> tuple[LiveFixResult, Patch | None]:
            from ..capture.live_patch.fix_check import check_fix_live, patch_for
            from ..capture.live_patch.session import PatchSession

            assert program and whole and part
            bench = PatchSession(program, whole, part, gpu, progress)
            trial = fix.trial if fix.trial and fix.trial.pixels else check_fix_live(bench, finding, fix)
            patch = patch_for(bench, fix) if trial.pixels else None
            program.put(patch, progress) if patch else program.off()
            return trial, patch

        def done(result: tuple[LiveFixResult, Patch | None]) -> None:
            (self.trial, self._patch), live_results = result, self._desk.original.live_results or LiveResults()
            self.on = self._patch is not None
            if self.trial is not fix.trial:
                others = (it for it in live_results.trials if it is not fix.trial)
                fixed = live_results.fixed or (None if self.trial.fails else self.trial.after)
                self._desk.set_tried(replace(live_results, trials=(*others, self.trial), fixed=fixed))
            self.changed.emit()

        if part:
            self._desk.jobs.submit(_LANE, work, done, self._failed, title="Trying the fix in the program")
        self.asked.emit()

    def switch(self, on: bool) -> None:
        program, patch = self.program, self._patch if on else None
        if program and self._patch and on != self.on:
            self.on, self.problem = on, ""
            done = lambda _: self.changed.emit()  # noqa: E731
            self._desk.jobs.submit(_LANE, lambda progress: program.put(patch, progress), done, self._failed)
            self.changed.emit()

    def leave(self) -> None:
        """Stop a trial, and take the fix out."""
        if self.busy and not self._patch and (program := self.program):
            self._desk.jobs.submit(_LANE, lambda _: program.off(), lambda _: self.changed.emit())
        self.switch(False)

    def end(self, wait: bool = False) -> None:
        """A program that was joined runs on, as it was."""
        program, self.program, self._whole, self._patch, self.on = self.program, None, None, None, False
        self._desk.jobs.cancel(_LANE)
        if program:
            self._closers = [*filter(threading.Thread.is_alive, self._closers), threading.Thread(target=program.close)]
            self._closers[-1].start()
            self.changed.emit()
        for closer in self._closers if wait else ():
            closer.join()

    def _failed(self, error: Exception) -> None:
        from ..capture.live_patch.patch import CannotPatchError

        self.on, self.problem = False, f"The switch did nothing: {str(error).splitlines()[0].rstrip('.')}."
        self.changed.emit()
        if not isinstance(error, CannotPatchError | DepthscopeError):
            self._desk.jobs.failed.emit(error)

    def _follow_document(self) -> None:
        opened = self._desk.original.scene
        if self._whole and all(it.scene is not opened for it in (self._whole, *self._whole.targets)):
            self.end()
        if not (self._awaited and self.part):
            self.leave()
            self.shown, self.trial, self._awaited = None, None, False
            self.changed.emit()

    def _resume(self) -> None:
        if self._awaited and self.shown and self.part and self._diagnosis.current and self._diagnosis.complete:
            from ...core.diagnose.baseline import matching_findings

            finding, fix = self.shown
            like = ((it, own) for it in matching_findings(finding, self._diagnosis.findings) for own in it.fixes)
            if found := next((it for it in like if it[1].kind == fix.kind), None):
                self.try_fix(*found)
            else:
                self._awaited, self.trial, self.problem = (
                    False,
                    None,
                    "The new capture does not have this finding, or this fix.",
                )
                self.changed.emit()
