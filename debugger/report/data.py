"""The content of a report: the scene as it is shown, its pinned pixels, its findings and each side's measurements."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core import diagnose
from ...core.compare import Comparison, compare
from ...core.diagnose.appearance import Appearances
from ...core.errors import DepthscopeError, InputError
from ...core.extract.reduce import SENDER_WARNING, reduce
from ...core.files.privacy import Redactor, redacted
from ...core.raster import CpuBackend
from ...core.results.document import Document, GpuReadback, Pixel
from ...core.results.finding_target import target_name, target_of
from ...core.results.findings import Finding
from ...core.results.frames import Backend, Driver, Frame, OffsetUnits
from ...core.results.live import LiveFixResult, LiveResults
from ...core.results.watched import WatchedFinding
from ...core.runtime.progress import Progress, silent
from ...core.scene import Api, Origin, Scene
from ..gpu import GpuBackend, describe_substitutions, for_readback_comparison, open_gpu
from ..pictures import Side
from ..pictures.side import clearest_pixel
from ..workspace.backends import PaneSource
from ..workspace.diagnosis import find_matching
from .thumbnails import Thumbnail, Thumbnails


@dataclass(frozen=True)
class ReportOptions:
    """The options that decide what a report measures."""

    reduce: bool = False
    """Whether to keep only the primitives that reach the pinned pixels."""
    finding: int | None = None
    """The finding to report, counted from 1 with the worst first. The default is the worst."""
    may_change_camera: bool = False
    """Whether a report with no pins may switch to the camera, render target or frame that shows the worst finding."""
    has_own_notes: bool = True
    """False if the notes are still the file's. Another frame or target is then shown with the notes that it has."""
    engine: str | None = None
    """The engine to give code for, in any letter case. The default is the program's own."""
    selected: Finding | None = None
    """A finding of another check of this document. If this check finds it too, the report leads with it."""


@dataclass(frozen=True)
class _CheckResult:
    """The findings of a check, with the inputs that they are valid for."""

    inputs: tuple[object, ...]
    findings: list[Finding]


class ReportData:
    """Measures a document on demand and caches the results.

    File paths and the user's name are removed first, so they cannot reach any format. Pass the `earlier` report of
    the same scene to reuse its findings.

    The findings are those of `checked`: of all its render targets, and of the whole run if it was watched. `document`
    is the one frame and target that the views show, and that a bundle or a script holds.
    """

    def __init__(
        self, document: Document, options: ReportOptions, progress: Progress = silent, earlier: ReportData | None = None
    ) -> None:
        for pin in document.pins:
            document.scene.framebuffer.check_pixel(*pin)
        self.progress, self.engine = progress, options.engine
        self._has_own_notes, self._selected = options.has_own_notes, options.selected
        self.remarks: list[str] = []
        """Sentences on how the export changed the scene."""
        self.missing_reasons: dict[PaneSource, str] = {}
        """For each source that is not in `sides`, why it is not."""
        self.gpu: GpuBackend | None = None
        self.original_camera = document.scene.camera
        """The camera of the findings that have no camera of their own."""
        self._chosen_finding: Finding | None = None
        self._findings: list[Finding] | None = None
        self._last_check: _CheckResult | None = earlier._last_check if earlier else None

        # Redacting makes new objects, so only the original ones can tell whether an earlier check still holds.
        parts = (document, *document.targets, *document.other_frames)
        self._inputs: tuple[object, ...] = document.watched, *((it.scene, it.captured, it.readback) for it in parts)
        document = replace(redacted(document), pins=tuple(dict.fromkeys(document.pins)))
        self._measure(document.kept_frames[0])
        self._set_checked(document)
        if options.finding is not None or not document.pins:
            self._chosen_finding = self._choose_finding(options)
            self._show_chosen_finding()
        if options.reduce:
            self._reduce()

    def _measure(self, document: Document) -> None:
        """Make `document` the report's document, and set up a side for each source that can show it."""
        self.document, self.pins, self.view = document, document.pins, document.view
        up_to, readback = self.view.up_to, document.readback
        scene = (document.scene if up_to is None else document.scene.up_to(up_to)).at_sample(self.view.sample)
        self.draws_all_steps = len(scene.steps) == len(document.scene.steps)
        readback_applies = readback is not None and self.draws_all_steps and readback.sample == self.view.sample
        program_picture = document.captured.picture if document.captured else None
        self.scene: Scene = scene
        self.appearances = Appearances(document)
        self.sides: dict[PaneSource, Side] = {}
        self._comparisons: dict[tuple[PaneSource, PaneSource], Comparison] = {}

        self.progress("Drawing on OpenGL", None)
        try:
            self.gpu = open_gpu()
            # The driver may allocate another depth format or sample count than the scene asks for.
            gpu_scene = (
                for_readback_comparison(self.gpu, scene)
                if readback_applies
                else self.gpu.with_actual_framebuffer(scene)
            )
            self.sides[PaneSource.GPU] = Side(gpu_scene, self.gpu, self.gpu.render(gpu_scene), program_picture)
            self.scene = scene if readback_applies else gpu_scene
            remark = describe_substitutions(scene.framebuffer, gpu_scene.framebuffer)
            if remark and remark not in self.remarks:
                self.remarks.append(remark)
        except DepthscopeError as error:
            self.gpu = None
            self.missing_reasons[PaneSource.GPU] = Redactor().paths(str(error))

        if readback and readback_applies:
            self.sides[PaneSource.READBACK] = Side(self.scene, readback, program_picture=program_picture)
        else:
            self.missing_reasons[PaneSource.READBACK] = (
                "The sender's GPU cannot be shown in this view. Only the end of its frame was recorded, for one sample."
            )
        driver = self.driver(PaneSource.GPU) or self.driver(PaneSource.READBACK)
        self.offset_units = driver.offset_units if driver else OffsetUnits()
        self.sides[PaneSource.CPU] = Side(self.scene, CpuBackend(self.offset_units), program_picture=program_picture)

    def _set_checked(self, document: Document) -> None:
        """What was measured in the program, or through a run, holds only for the whole frame."""
        shown = replace(document, scene=self.scene)
        if not self.draws_all_steps:
            captured = shown.captured and replace(shown.captured, live_results=None, depth_reads=None)
            shown = replace(shown, captured=captured, targets=(), watched=None, other_frames=())
        # The window may be showing an off-screen target, whose errors are only notes.
        main = next((it for it in (shown, *shown.targets) if it.captured and it.captured.is_presented), shown)
        self.checked = _with_main_target(shown, main) if shown.captured else shown
        self._shown_place = 0, target_name(self.checked, shown)
        self._thumbnails: dict[Document, Thumbnails] = {}

    def _choose_finding(self, options: ReportOptions) -> Finding | None:
        findings, document = self.findings, self.document
        if options.finding is None:
            # A region, a step and a readback are valid only for the document's own view.
            may_move = options.may_change_camera and not document.view.region
            any_camera = may_move and not document.readback
            any_target = may_move and document.view.step is None and self.checked.captured is document.captured
            candidates = (it for it in findings if any_target or self._is_in_shown_target(it))
            return next((finding for finding in candidates if any_camera or not finding.camera), None)
        if not 1 <= options.finding <= len(findings):
            cause = f"there is no finding {options.finding}: this scene has {len(findings)}, counted from 1."
            raise InputError(f"{cause} `depthscope check` lists them.", place="--finding")
        return findings[options.finding - 1]

    def _show_chosen_finding(self) -> None:
        """Switch to the chosen finding's target and camera, and pin a pixel if the user pinned none."""
        finding = self._chosen_finding
        if finding and not (self._is_in_shown_target(finding) or self.document.pins):
            self._show_target_of(finding)
        document = self.document
        if finding and finding.camera:
            scene, view = replace(document.scene, camera=finding.camera), replace(document.view, region=None)
            self.remarks.append("The scene's camera does not show this finding, so the report uses another viewpoint.")
            self._measure(replace(document, scene=scene, view=view, readback=None))
        if not document.pins:
            self.pins = (clearest_pixel(finding, list(self.sides.values())) if finding else self._central_pixel(),)
            self.document = replace(self.document, pins=self.pins)

    def _show_target_of(self, finding: Finding) -> None:
        self._shown_place = number, _ = _place_of(finding)
        target = target_of(self.checked, finding)
        frame = self.checked.kept_frames[number]
        shown = _with_main_target(frame, target) if target in frame.targets else frame
        self.original_camera = shown.scene.camera
        view = replace(self.view, region=None, step=None, up_to=None, sample=0)
        notes = self.document.notes if self._has_own_notes else shown.notes
        self._measure(replace(shown, view=view, pins=(), notes=notes))

    def _central_pixel(self) -> Pixel:
        """Return the drawn pixel that is nearest to the middle of the view."""
        width, height = self.scene.framebuffer.size
        left, bottom, view_width, view_height = self.view.region or (0, 0, width, height)
        x = int(np.clip(left + view_width / 2, 0, width - 1))
        y = int(np.clip(bottom + view_height / 2, 0, height - 1))
        ys, xs = np.nonzero(np.asarray(self.sides[PaneSource.CPU].buffers.step) >= 0)
        if not len(xs):
            return x, y
        nearest = np.argmin((xs - x) ** 2 + (ys - y) ** 2)
        return int(xs[nearest]), int(ys[nearest])

    def _reduce(self) -> None:
        backends: dict[str, Backend] = {"CPU": CpuBackend(self.offset_units)}
        if self.gpu:
            backends["GPU"] = self.gpu
        reduction = reduce(self.document, backends, self.progress)
        self.remarks.append(reduction.summary)
        self._measure(reduction.document)
        self._set_checked(reduction.document)
        # The findings of the full scene name parts that the user has chosen not to share.
        self._chosen_finding = self._findings = None
        self.original_camera = self.scene.camera

    @property
    def findings(self) -> list[Finding]:
        if self._findings is None:
            inputs = self.scene, *self._inputs
            if (check := self._last_check) is None or check.inputs != inputs:
                findings = diagnose.check_document(self.checked, gpu=self.gpu, progress=self.progress)
                check = self._last_check = _CheckResult(inputs, findings)
            self._findings = check.findings
        return self._findings

    def target_of(self, finding: Finding) -> Document:
        return target_of(self.checked, finding)

    def thumbnails(self, finding: Finding) -> list[Thumbnail]:
        if (target := self.target_of(finding)) not in self._thumbnails:
            self._thumbnails[target] = Thumbnails(target.scene, Appearances(target))
        return self._thumbnails[target].of(finding)

    @property
    def live_results(self) -> LiveResults | None:
        """The measurements from inside the program, if the report shows the frame as the program drew it."""
        is_unchanged = self.draws_all_steps and self.scene.camera == self.original_camera
        return self.document.live_results if is_unchanged else None

    @property
    def live_fix(self) -> LiveFixResult | None:
        """The in-program result of the fix that the report leads with, if it has pictures."""
        fixes = self.leading_finding.fixes if self.leading_finding else ()
        result = fixes[0].live_result if fixes else None
        return result if result and result.before and result.after else None

    @cached_property
    def leading_finding(self) -> Finding | None:
        """The chosen or selected finding. Otherwise one of the worst rank, preferably one that covers a pin."""
        if self._chosen_finding or not self.findings:
            return self._chosen_finding
        candidates = [it for it in self.findings if self._is_in_shown_target(it)] or self.findings
        if self._selected and (selected := find_matching(self._selected, candidates)):
            return selected
        worst = candidates[0]
        return next((it for it in candidates if it.severity is worst.severity and self._pin_on(it)), worst)

    def pixel_of(self, finding: Finding) -> Pixel:
        """The one pixel by which the report names and marks a finding. It is a pin, if one lies on the finding."""
        return self._pin_on(finding) or finding.pixel

    @property
    def highlighted_pixels(self) -> NDArray[np.int32] | None:
        """The leading finding's pixels, if the scene is a model, where a reader would not find them unaided."""
        finding = self.leading_finding
        return finding.where if finding and self.scene.origin is Origin.MODEL and self._pin_on(finding) else None

    def _pin_on(self, finding: Finding) -> Pixel | None:
        if finding.where is None or not self.is_in_view(finding):
            return None
        width = self.scene.framebuffer.size[0]
        return next(((x, y) for x, y in self.pins if y * width + x in finding.where), None)

    def is_in_view(self, finding: Finding) -> bool:
        """Return whether the finding is in the target that the views show, and was seen through their camera."""
        return self._is_in_shown_target(finding) and (finding.camera or self.original_camera) == self.scene.camera

    def _is_in_shown_target(self, finding: Finding) -> bool:
        return _place_of(finding) == self._shown_place

    def driver(self, source: PaneSource) -> Driver | None:
        if source is PaneSource.GPU and self.gpu:
            return self.gpu.driver
        if source is PaneSource.READBACK and self.document.readback:
            return self.document.readback.driver
        return None

    def label(self, source: PaneSource) -> str:
        if source is PaneSource.GPU and self.scene.api is not Api.OPENGL:
            return "OpenGL replay"
        if self.scene.origin is Origin.CAPTURE:
            return "Captured program's GPU" if source is PaneSource.READBACK else f"{source.name} replay"
        return "Sender's GPU" if source is PaneSource.READBACK else source.name

    def side(self, source: PaneSource, compared_with: PaneSource) -> Side:
        """Return a source's side. The CPU uses the offset units and framebuffer of the GPU it is compared with."""
        driver = self.driver(compared_with)
        scene = self.sides[compared_with].scene if compared_with in self.sides else self.scene
        if (
            source is PaneSource.CPU
            and driver
            and (driver.offset_units != self.offset_units or scene is not self.scene)
        ):
            return Side(scene, CpuBackend(driver.offset_units), program_picture=self.sides[source].program_picture)
        return self.sides[source]

    def comparison(self, one: PaneSource, other: PaneSource) -> Comparison | None:
        """Compare two sources, or return None unless both have a whole frame."""
        reference, measured = sorted((one, other), key=list(PaneSource).index)
        # Reducing a scene erases its readback everywhere but at the pins.
        is_erased = measured is PaneSource.READBACK and SENDER_WARNING in self.scene.warnings
        driver = self.driver(measured)
        if is_erased or not (driver and reference in self.sides and measured in self.sides):
            return None
        if (reference, measured) not in self._comparisons:
            self.progress("Comparing the two sides", None)
            frame, measured_side = self.side(reference, measured).buffers, self.sides[measured]
            assert isinstance(frame, Frame)
            self._comparisons[reference, measured] = compare(measured_side.scene, frame, measured_side.buffers, driver)
        return self._comparisons[reference, measured]

    def document_with_readback(self) -> Document:
        """Return the document to save as a bundle. It keeps its readback, or else gets one from this machine's GPU."""
        document, gpu, sample = self.document, self.gpu, self.view.sample
        if document.readback or not gpu:
            return document
        # The bundle stores the framebuffer that this driver really allocated, since that is what was measured.
        scene = gpu.with_actual_framebuffer(document.scene)
        measured_scene = scene.at_sample(sample)
        frame = gpu.render(measured_scene)
        histories = {pin: tuple(gpu.history(measured_scene, *pin)) for pin in document.pins}
        readback = GpuReadback(gpu.driver, frame.depth, frame.step, frame.primitive, histories, frame.stencil, sample)
        if warning := describe_substitutions(document.scene.framebuffer, scene.framebuffer):
            scene = replace(scene, warnings=(*scene.warnings, warning.replace("This driver", "the sender's driver")))
        return replace(document, scene=scene, readback=readback)


def _place_of(finding: Finding) -> tuple[int, str | None]:
    """The number of its frame among those kept of a run, and the name of its render target."""
    return finding.frame if isinstance(finding, WatchedFinding) else 0, finding.target


def _with_main_target(document: Document, target: Document) -> Document:
    """The same frame, with one of its targets as the document."""
    if target is document:
        return document
    former = replace(document, targets=(), frame=None, watched=None, other_frames=())
    others = (former, *(it for it in document.targets if it is not target))
    return replace(
        target, targets=others, frame=document.frame, watched=document.watched, other_frames=document.other_frames
    )
