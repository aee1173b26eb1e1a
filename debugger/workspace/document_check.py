"""Checks every pass of a document as `depthscope check` does. After an edit, it checks only the edited pass again."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...core.results.document import Document, FixLimits
from ...core.results.finding_target import target_name, target_of
from ...core.results.findings import Finding
from ...core.results.live import LiveResults
from ...core.results.watched import WatchedFinding
from ...core.runtime.progress import Progress
from ...core.scene import Scene

Edits = Mapping[int, Scene]
"""The scene of each target that was edited, by its `key_of`."""
SoFar = Callable[[list[Finding]], object]
NeedsFixes = Callable[[Finding], bool] | None
CheckTarget = Callable[[Document, SoFar, NeedsFixes], list[Finding]]
"""Checks the scene of one target, and reports the findings as they improve."""


class _Result(NamedTuple):
    scene: Scene
    live_results: LiveResults | None
    limits: FixLimits
    findings: list[Finding]


def key_of(target: Document) -> int:
    """Identifies a target as it was opened. Its `Document` is replaced when more is measured, but never its scene."""
    return id(target.scene)


def with_scene(target: Document, scene: Scene) -> Document:
    """The target with an edited scene, and without what was measured of the scene as it was captured."""
    if scene == target.scene:
        return target
    captured = target.captured and replace(target.captured, picture=None, live_results=None, depth_reads=None)
    return replace(target, scene=scene, readback=None, captured=captured)


class DocumentCheck:
    """`findings` runs on a worker. A newer call may begin before a cancelled one has ended."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.frames = [document, *document.other_frames]
        self._results: dict[tuple[int, bool], _Result] = {}
        """For each target, the last result as it was opened, and the last one after an edit."""
        self._run_findings: list[Finding] | None = None

    def holds(self, target: Document) -> bool:
        return any(key_of(it) == key_of(target) for frame in self.frames for it in (frame, *frame.targets))

    def with_measurements(self, measured: Document) -> DocumentCheck:
        """Return the check of the same document, in which this target has its new live results."""

        def updated(target: Document) -> Document:
            captured = measured.captured if key_of(target) == key_of(measured) else target.captured
            targets, frames = (tuple(map(updated, each)) for each in (target.targets, target.other_frames))
            return replace(target, captured=captured, targets=targets, other_frames=frames)

        return self.with_document(updated(self.document))

    def with_document(self, document: Document) -> DocumentCheck:
        """Return the check of a later state of the document. It keeps the results of the targets that remain."""
        check = DocumentCheck(document)
        keys = {key_of(it) for frame in check.frames for it in (frame, *frame.targets)}
        check._results = {key: result for key, result in self._results.copy().items() if key[0] in keys}
        return check

    def findings(
        self, edits: Edits, check: CheckTarget, progress: Progress, earlier: list[Finding], so_far: SoFar
    ) -> list[Finding]:
        """`so_far` gets the `earlier` findings, with the partial ones of the pass that is being checked."""
        from ...core.diagnose.targets import findings_of_targets, matters_offscreen
        from ...core.diagnose.watched.findings import run_findings
        from ...core.diagnose.wrong_pixel import with_wrong_pixels

        document, listed = self.document, earlier
        # Which frame of a run shows a finding best is known only at the end. So a run has stages only at first.
        staged = () if document.watched and earlier else document.presented_targets

        def check_target(frame: Document, target: Document, edits: Edits) -> list[Finding]:
            current = with_scene(target, edits.get(key_of(target), target.scene))
            key, name = (key_of(target), key_of(target) in edits), target_name(document, target)

            def report(first: list[Finding]) -> None:
                nonlocal listed
                if first and key_of(target) in map(key_of, staged):
                    found = [*(it for it in listed if it.target != name), *(replace(it, target=name) for it in first)]
                    so_far(listed := _in_order(document, found))

            result, given = self._results.get(key), (current.live_results, target.fix_limits())
            if not (result and result.scene is current.scene and (result.live_results, result.limits) == given):
                needs_fixes = None if target in frame.presented_targets else partial(matters_offscreen, frame, current)
                result = self._results[key] = _Result(current.scene, *given, check(current, report, needs_fixes))
            return result.findings

        def check_frame(frame: Document, edits: Edits) -> list[Finding]:
            prepared = [_prepared(frame, target, edits) for target in (frame, *frame.targets)]
            originals = dict(zip(prepared[1:], frame.targets, strict=True))
            main = replace(prepared[0], targets=tuple(prepared[1:]))
            return findings_of_targets(main, lambda target: check_target(frame, originals.get(target, frame), edits))

        if not document.watched:
            found = check_frame(document, edits)
            unedited = [it for it in found if key_of(target_of(document, it)) not in edits]
            moved = dict(zip(unedited, with_wrong_pixels(document, unedited), strict=True))
            return [moved.get(it, it) for it in found]
        if self._run_findings is None:
            found = run_findings(document, lambda frame: check_frame(frame, {}), progress)
            self._run_findings = with_wrong_pixels(document, found)
        findings = self._run_findings
        for index, frame in enumerate(self.frames):
            if names := {target_name(frame, it) for it in (frame, *frame.targets) if key_of(it) in edits}:
                findings = self._with_edited_frame(findings, index, names, check_frame(frame, edits))
        return findings

    def _with_edited_frame(
        self, findings: list[Finding], index: int, names: set[str | None], found: list[Finding]
    ) -> list[Finding]:
        """Put what was `found` in the edited targets of a run's frame in the place of their findings."""
        from ...core.diagnose.watched.findings import watched_finding
        from ...core.diagnose.watched.identity import marks_of, single_track

        assert self.document.watched
        moment, watched = (
            self.document.watched.moments[index],
            [it for it in findings if isinstance(it, WatchedFinding)],
        )
        places: dict[Finding, int] = {
            it: place for place, it in enumerate(watched) if it.frame != index or it.target not in names
        }
        for finding in (it for it in found if it.target in names):
            related = [it for it in watched if it.track.marks & marks_of(finding)]
            if own := next((it for it in related if it.frame == index and it.target in names), None):
                places[watched_finding(finding, own.track, moment)] = watched.index(own)
            elif all(it.rank > finding.rank for it in related):
                places[watched_finding(finding, single_track(finding, moment.time, index), moment)] = len(watched)
        return sorted(places, key=lambda finding: (finding.rank, places[finding]))


def _prepared(frame: Document, target: Document, edits: Edits) -> Document:
    """The target for `findings_of_targets`. Draws are described as they were captured, even after an edit."""
    if key_of(target) not in edits:
        return target
    if target not in frame.presented_targets:
        return with_scene(target, edits[key_of(target)])
    return replace(target, captured=target.captured and replace(target.captured, depth_reads=None))


def _in_order(frame: Document, findings: list[Finding]) -> list[Finding]:
    places = {target_name(frame, target): place for place, target in enumerate((frame, *frame.targets))}
    return sorted(findings, key=lambda finding: (finding.rank, places.get(finding.target, 0)))
