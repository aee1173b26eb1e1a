"""Tries fixes in the captured program while it keeps running, and switches them on and off."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import TYPE_CHECKING

from ...core.errors import DepthscopeError
from ...core.results.document import Document
from ...core.results.findings import Finding, Fix
from ...core.results.live import LiveFixResult, LiveResults
from ...core.runtime.progress import Progress
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .signals import Signal

if TYPE_CHECKING:
    from ..capture import Request
    from ..capture.live_patch.patch import Patch
    from ..capture.live_patch.program import LiveProgram

_JOB = "live patch"


class LivePatchController:
    def __init__(self, model: DocumentModel, diagnosis: Diagnosis) -> None:
        self.changed: Signal[[]] = Signal()
        self.fix_requested: Signal[[]] = Signal()
        """Emitted when the user asks to try a fix in the program."""
        self.program: LiveProgram | None = None
        self.request: Request | None = None
        """The user's latest capture request."""
        self.finding: Finding | None = None
        self.fix: Fix | None = None
        """The fix of `finding` that the user last asked to try."""
        self.result: LiveFixResult | None = None
        self.patch_enabled = False
        """Whether the fix is active in the program now."""
        self.error = ""
        self._model, self._diagnosis = model, diagnosis
        self._capture: Document | None = None
        """The program's captured frame, with all of its targets."""
        self._patch: Patch | None = None
        self._retry_pending = False
        self._closing_threads: list[threading.Thread] = []
        model.opened.connect(self._on_document_opened)
        diagnosis.changed.connect(self._retry_if_ready)

    @property
    def target(self) -> Document | None:
        """The open target, if it was captured from the running program and has not been edited."""
        targets = self._capture.presented_targets if self._capture and self.program else ()
        return next((target for target in targets if target.scene == self._model.scene), None)

    @property
    def busy(self) -> bool:
        return self._model.jobs.busy(_JOB)

    @property
    def can_switch(self) -> bool:
        return bool(self.program and self._patch and not self.program.is_replayed) and not self.busy

    def set_program(self, program: LiveProgram) -> None:
        """Take ownership of a program that is about to start, and end the previous one."""
        self.end()
        self.program = program

    def set_capture(self, capture: Document) -> None:
        self._capture = capture

    def retry_after_capture(self) -> None:
        """Try `fix` as soon as a new capture has the same finding."""
        self._retry_pending = True

    def try_fix(self, finding: Finding, fix: Fix) -> None:
        """Try a fix in the running program. Without one, show only the stored result: this never starts a program."""
        self._diagnosis.go_to(finding)
        program, capture, target, gpu = self.program, self._capture, self.target, self._model.backends.gpu
        self.finding, self.fix, self.result = finding, fix, fix.live_result
        self._patch, self.patch_enabled = None, False
        self.error, self._retry_pending = "", False

        def work(progress: Progress) -> tuple[LiveFixResult, Patch | None]:
            from ..capture.live_patch.fix_check import check_fix_live, patch_for
            from ..capture.live_patch.session import PatchSession

            assert program and capture and target
            session = PatchSession(program, capture, target, gpu, progress)
            result = (
                fix.live_result if fix.live_result and fix.live_result.pixels else check_fix_live(session, finding, fix)
            )
            patch = patch_for(session, fix) if result.pixels else None
            if patch:
                program.set_patch(patch, progress)
            else:
                program.remove_patch()
            return result, patch

        def done(result_and_patch: tuple[LiveFixResult, Patch | None]) -> None:
            self.result, self._patch = result_and_patch
            self.patch_enabled = self._patch is not None
            if self.result is not fix.live_result:
                self._store_result(self.result, replacing=fix.live_result)
            self.changed.emit()

        if target:
            self._model.jobs.submit(_JOB, work, done, self._failed, title="Trying the fix in the program")
        self.fix_requested.emit()

    def switch(self, enabled: bool) -> None:
        """Turn the fix on or off in the running program."""
        program, patch = self.program, self._patch if enabled else None
        if program and self._patch and enabled != self.patch_enabled:
            self.patch_enabled, self.error = enabled, ""
            self._model.jobs.submit(
                _JOB, lambda progress: program.set_patch(patch, progress), lambda _: self.changed.emit(), self._failed
            )
            self.changed.emit()

    def remove_patch(self) -> None:
        """Stop trying a fix, and take it out of the program."""
        if self.busy and not self._patch and (program := self.program):
            self._model.jobs.submit(_JOB, lambda _: program.remove_patch(), lambda _: self.changed.emit())
        self.switch(False)

    def end(self, wait: bool = False) -> None:
        """End a program that Depthscope started, or detach from one that it attached to, leaving it unpatched."""
        program = self.program
        self.program = self._capture = self._patch = None
        self.patch_enabled = False
        self._model.jobs.cancel(_JOB)
        if program:
            thread = threading.Thread(target=program.close)
            self._closing_threads = [*filter(threading.Thread.is_alive, self._closing_threads), thread]
            thread.start()
            self.changed.emit()
        if wait:
            for thread in self._closing_threads:
                thread.join()

    def _store_result(self, result: LiveFixResult, replacing: LiveFixResult | None) -> None:
        live_results = self._model.original.live_results or LiveResults()
        others = (other for other in live_results.fix_results if other is not replacing)
        fixed = live_results.fixed_picture or (None if result.fails else result.after)
        self._model.set_live_results(replace(live_results, fix_results=(*others, result), fixed_picture=fixed))

    def _failed(self, error: Exception) -> None:
        from ..capture.live_patch.patch import CannotPatchError

        self.patch_enabled = False
        self.error = f"The program could not be patched: {str(error).splitlines()[0].rstrip('.')}."
        self.changed.emit()
        if not isinstance(error, CannotPatchError | DepthscopeError):
            self._model.jobs.failed.emit(error)

    def _on_document_opened(self) -> None:
        opened = self._model.all_targets[0].scene
        if self._capture and all(target.scene is not opened for target in (self._capture, *self._capture.targets)):
            self.end()
        if not (self._retry_pending and self.target):
            self.remove_patch()
            self.finding = self.fix = self.result = None
            self._retry_pending = False
            self.changed.emit()

    def _retry_if_ready(self) -> None:
        diagnosis = self._diagnosis
        is_checked = diagnosis.is_current and diagnosis.is_complete
        if not (self._retry_pending and self.finding and self.fix and self.target and is_checked):
            return
        from ...core.diagnose.baseline import matching_findings

        for finding in matching_findings(self.finding, diagnosis.findings_here):
            for fix in finding.fixes:
                if fix.kind == self.fix.kind:
                    self.try_fix(finding, fix)
                    return
        self._retry_pending, self.result = False, None
        self.error = "The new capture does not have this finding, or does not offer this fix."
        self.changed.emit()
